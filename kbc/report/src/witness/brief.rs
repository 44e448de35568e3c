//! A step in a few lines, for lists that have no room for whole runs.

use kbc_core::{Performed, Program, Result, Run};

use super::story::Story;
use super::{Told, json, told};

/// The network of `run`, and what the agent is ready for at its end. The JSON has the whole run.
pub fn brief(protocol: &Program, run: &Run, agent: usize, performed: &Performed) -> Result<Told> {
    let story = Story::of_ready(protocol, run, agent, &[])?;
    let mut lines = story.setting();
    lines.push(story.readiness(run.moves.len(), agent));
    lines.push(format!(
        "The action: {}.",
        story.words.order(agent, performed)
    ));
    let more = json!({ "agent": agent, "action": json::performed(protocol, performed) });
    Ok(told(lines, json::witness(protocol, "run", run, more)))
}
