//! Witnesses, told in plain words and as JSON. Each is replayed before it is told.

mod clauses;
pub mod json;
mod parse;
pub mod synthesis;
mod transcript;
mod words;

use itertools::Itertools;
use kbc_core::{
    Actions, Evidence, Kind, Mismatch, Performed, Program, Reason, Result, Run, Violation,
    unreplayable,
};
use kbc_reference as reference;
use serde_json::json;

use self::transcript::Transcript;

pub use self::clauses::{fate, setting};
pub use self::parse::{LARGEST_ID, Saved, saved};
pub use self::words::{Words, and, capital, unless_empty};

/// One witness, in both forms.
#[derive(Clone, Debug)]
pub struct Rendered {
    /// Whole lines.
    pub text: String,
    /// As `docs/witnesses.md` describes it.
    pub json: serde_json::Value,
}

/// A local state at which `protocol` does not do as `spec` says.
pub fn mismatch(spec: &Program, protocol: &Program, mismatch: &Mismatch) -> Result<Rendered> {
    let (run, agent, performed) = (&mismatch.run, mismatch.agent, &mismatch.performed);
    let transcript = Transcript::of_ready(protocol, run, agent, &[])?;
    let words = transcript.words;
    let possible = reference::possible_actions(protocol, transcript.replay.last(), agent)?;
    let has_it = |actions: &Actions| words::listed(actions.clone()).contains(performed);
    if mismatch.kind == Kind::Needless && !possible.iter().any(has_it) {
        return Err(unreplayable("the protocol does not take that action"));
    }

    let (who, action) = (words.agent(agent), words.order(agent, performed));
    let (kind, has, lacks) = sides(mismatch.kind);
    let mut lines = vec![format!(
        "The {has} has {who} {action}, but the {lacks} does not."
    )];
    lines.push(String::new());
    lines.extend(transcript.setting());
    lines.extend(transcript.steps("The steps so far:", 0..run.moves.len()));
    lines.push(String::new());
    lines.extend(transcript.present(run.moves.len(), agent));
    let acts = words.alternatives(agent, possible);
    lines.push(format!("The protocol has it {acts}."));
    lines.push(String::new());

    let (reasons, passive) = (mismatch.reasons.iter(), spec.passive_tests());
    let reasons = reasons.filter(|r| !passive[r.test]).collect_vec();
    lines.push(match reasons.len() {
        0 => "The program says otherwise, without asking what the agent knows.".into(),
        _ => "The program says otherwise, because:".into(),
    });
    for reason in &reasons {
        let why = explain(spec, &transcript, agent, reason)?;
        lines.extend(why.iter().map(|line| format!("  {line}")));
    }

    let reasons = reasons.iter().map(|r| json::reason(spec, protocol, r));
    let more = json!({
        "agent": agent,
        "action": json::performed(protocol, performed),
        "reasons": reasons.collect_vec(),
    });
    Ok(render(lines, json::witness(protocol, kind, run, more)))
}

/// Its name in JSON, the side that has the action, and the side that lacks it.
pub(crate) fn sides(kind: Kind) -> (&'static str, &'static str, &'static str) {
    match kind {
        Kind::Needless => ("needless", "protocol", "program"),
        Kind::Missing => ("missing", "program", "protocol"),
    }
}

fn explain(
    spec: &Program,
    real: &Transcript,
    asker: usize,
    reason: &Reason,
) -> Result<Vec<String>> {
    let (test, words) = (&spec.tests[reason.test], real.words);
    let with = words.with_locals(spec, reason);
    let answer = words.value(&reason.answer, &test.question.expr().ty);
    let mut lines = vec![format!("`{}`{with} is {answer}.", test.text)];
    let evidence = match &reason.evidence {
        None => Vec::new(),
        Some(Evidence::Everywhere { horizon }) => vec![format!(
            "What it asks about holds in every situation that the agent cannot tell from this \
             one, on networks of up to {horizon} {}.",
            if *horizon == 1 { "agent" } else { "agents" }
        )],
        Some(Evidence::CounterWorld { run, agent, future }) => {
            let transcript = Transcript::of_ready(words.program, run, *agent, future)?;
            let (now, end) = (run.moves.len(), run.moves.len() + future.len());
            let mut lines = Vec::new();
            if *agent == asker && transcript.replay.after(now) == real.replay.last() {
                lines.push("What it asks about fails in this very situation.".into());
            } else {
                let who = transcript.words.agent(*agent);
                lines.push(format!(
                    "The agent cannot rule out that it is {who} in this run, where what it asks \
                     about fails."
                ));
                lines.extend(transcript.setting());
                lines.extend(transcript.steps("The steps so far:", 0..now));
                lines.push(transcript.readiness(now, *agent));
            }
            if !future.is_empty() {
                lines.extend(transcript.steps("The run goes on:", now..end));
                lines.extend(transcript.ending());
            }
            lines
        }
    };
    lines.extend(evidence.iter().map(|line| format!("  {line}")));
    Ok(lines)
}

/// A run on which a property fails, or on which the agents do not all decide `f`.
pub fn violation(protocol: &Program, violation: &Violation) -> Result<Rendered> {
    let (run, agent, cycle) = (&violation.run, &violation.agent, &violation.cycle);
    let lap = cycle.clone().unwrap_or_default();
    let (stem, end) = (run.moves.len(), run.moves.len() + lap.len());
    // A second lap shows that the cycle can be repeated.
    let twice = reference::replay(protocol, &run.then([&lap[..], &lap[..]].concat()))?;
    let transcript = Transcript::new(protocol, run, &lap, Some(*agent))?;
    if twice.deviates_within(twice.transitions.len()) {
        return Err(unreplayable("it is not a run of the protocol"));
    }
    if cycle.is_some() && lap.is_empty() && !transcript.replay.is_over {
        return Err(unreplayable("it stops while something can move"));
    }

    let who = transcript.words.agent(*agent);
    let property = violation.property.map(|p| &protocol.properties[p].name);
    let mut lines = vec![match property {
        Some(name) => format!("The property `{name}` fails for {who}."),
        None => format!("{} does not decide f.", capital(&who)),
    }];
    lines.push(String::new());
    lines.extend(transcript.setting());
    lines.extend(transcript.steps("The steps:", 0..stem));
    if !lap.is_empty() {
        lines.extend(transcript.steps("Then these repeat for ever, which is fair:", stem..end));
    }
    lines.push(String::new());
    lines.extend(transcript.ending());
    if cycle.is_none() && !transcript.replay.is_over {
        lines.push("However the run goes on, it is too late.".into());
    }

    let more = json!({
        "agent": agent,
        "property": property,
        "cycle": cycle.as_deref().map(json::moves),
    });
    Ok(render(
        lines,
        json::witness(protocol, "violation", run, more),
    ))
}

/// Any run.
pub fn run(protocol: &Program, run: &Run) -> Result<Rendered> {
    let transcript = Transcript::new(protocol, run, &[], None)?;
    let mut lines = transcript.setting();
    lines.extend(transcript.steps("The steps:", 0..run.moves.len()));
    lines.extend(transcript.ending());
    Ok(render(
        lines,
        json::witness(protocol, "run", run, json!({})),
    ))
}

/// A step in a few lines, for lists that have no room for whole runs: the network of `run`, and
/// what the agent is ready for at its end. The JSON has the whole run.
pub fn brief(
    protocol: &Program,
    run: &Run,
    agent: usize,
    performed: &Performed,
) -> Result<Rendered> {
    let transcript = Transcript::of_ready(protocol, run, agent, &[])?;
    let mut lines = transcript.setting();
    lines.push(transcript.readiness(run.moves.len(), agent));
    let action = transcript.words.order(agent, performed);
    lines.push(format!("The action: {action}."));
    let more = json!({ "agent": agent, "action": json::performed(protocol, performed) });
    Ok(render(lines, json::witness(protocol, "run", run, more)))
}

/// A run with what the agents do in it, so that `kbc replay` notices any change.
pub fn saved_run(protocol: &Program, run: &Run) -> Result<serde_json::Value> {
    let replay = reference::replay(protocol, run)?;
    let actions = replay
        .transitions
        .iter()
        .map(|t| json::actions(protocol, t));
    let more = json!({ "actions": actions.collect_vec() });
    Ok(json::witness(protocol, "run", run, more))
}

fn render(lines: Vec<String>, json: serde_json::Value) -> Rendered {
    let text = lines.join("\n") + "\n";
    Rendered { text, json }
}
