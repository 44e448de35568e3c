//! Witnesses, told in plain words and as JSON. Each is replayed before it is told.

mod brief;
mod clauses;
pub mod json;
mod parse;
mod story;
pub mod synthesis;
mod words;

use itertools::Itertools;
use kbc_core::{
    Evidence, Kind, Mismatch, Performed, Program, Reason, Result, Run, Violation, unreplayable,
};
use kbc_reference as reference;
use serde_json::json;

use self::story::Story;

pub use self::brief::brief;
pub use self::clauses::setting;
pub use self::parse::{LARGEST_ID, Saved, saved};
pub use self::words::{and, capital, listed};
pub use words::Words;

/// One witness, in both forms.
#[derive(Clone, Debug)]
pub struct Told {
    /// Whole lines.
    pub text: String,
    /// As `docs/witnesses.md` describes it.
    pub json: serde_json::Value,
}

/// A local state at which `protocol` does not do as `spec` says.
pub fn mismatch(spec: &Program, protocol: &Program, mismatch: &Mismatch) -> Result<Told> {
    let Mismatch {
        kind,
        performed,
        run,
        ..
    } = mismatch;
    let agent = mismatch.agent;
    let story = Story::of_ready(protocol, run, agent, &[])?;
    let words = story.words;
    let possible = reference::possible_actions(protocol, story.replay.last(), agent)?;
    let possible: Vec<Vec<Performed>> = possible.into_iter().map(words::listed).unique().collect();
    if *kind == Kind::Needless && !possible.iter().any(|actions| actions.contains(performed)) {
        return Err(unreplayable("the protocol does not take that action"));
    }

    let (who, action) = (words.agent(agent), words.order(agent, performed));
    let mut lines = vec![match kind {
        Kind::Needless => format!("The protocol has {who} {action}, but the program does not."),
        Kind::Missing => format!("The program has {who} {action}, but the protocol does not."),
    }];
    lines.push(String::new());
    lines.extend(story.setting());
    lines.extend(story.steps("The steps so far:", 0..run.moves.len()));
    lines.push(String::new());
    lines.extend(story.present(run.moves.len(), agent));
    let acts = possible.iter().map(|actions| match &actions[..] {
        [] => "do nothing".into(),
        actions => and(actions
            .iter()
            .map(|performed| words.order(agent, performed))),
    });
    lines.push(format!("The protocol has it {}.", { acts }.join("; or ")));
    lines.push(String::new());

    let (reasons, passive) = (mismatch.reasons.iter(), spec.passive_tests());
    let reasons = reasons.filter(|r| !passive[r.test]).collect_vec();
    lines.push(match reasons.len() {
        0 => "The program says otherwise, without asking what the agent knows.".into(),
        _ => "The program says otherwise, because:".into(),
    });
    for reason in &reasons {
        let told = explain(spec, &story, agent, reason)?;
        lines.extend(told.iter().map(|line| format!("  {line}")));
    }

    let kind = match kind {
        Kind::Needless => "needless",
        Kind::Missing => "missing",
    };
    let reasons = reasons.iter().map(|r| json::reason(spec, protocol, r));
    let more = json!({
        "agent": agent,
        "action": json::performed(protocol, performed),
        "reasons": reasons.collect_vec(),
    });
    Ok(told(lines, json::witness(protocol, kind, run, more)))
}

fn explain(spec: &Program, real: &Story, asker: usize, reason: &Reason) -> Result<Vec<String>> {
    let (test, words) = (&spec.tests[reason.test], real.words);
    let locals = reason.locals.iter().map(|(local, value)| {
        let local = &spec.locals[*local];
        format!("{} = {}", local.name, words.value(value, &local.ty))
    });
    let with = match and(locals) {
        none if none.is_empty() => none,
        locals => format!(", with {locals},"),
    };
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
            let story = Story::of_ready(words.program, run, *agent, future)?;
            let (now, end) = (run.moves.len(), run.moves.len() + future.len());
            let mut lines = Vec::new();
            if *agent == asker && story.replay.after(now) == real.replay.last() {
                lines.push("What it asks about fails in this very situation.".into());
            } else {
                let who = story.words.agent(*agent);
                lines.push(format!(
                    "The agent cannot rule out that it is {who} in this run, where what it asks \
                     about fails."
                ));
                lines.extend(story.setting());
                lines.extend(story.steps("The steps so far:", 0..now));
                lines.push(story.readiness(now, *agent));
            }
            if !future.is_empty() {
                lines.extend(story.steps("The run goes on:", now..end));
                lines.extend(story.ending());
            }
            lines
        }
    };
    lines.extend(evidence.iter().map(|line| format!("  {line}")));
    Ok(lines)
}

/// A run on which a property fails, or on which the agents do not all decide `f`.
pub fn violation(protocol: &Program, violation: &Violation) -> Result<Told> {
    let Violation {
        run, agent, cycle, ..
    } = violation;
    let lap = cycle.clone().unwrap_or_default();
    let (stem, end) = (run.moves.len(), run.moves.len() + lap.len());
    // A second lap shows that the cycle can be repeated.
    let twice = reference::replay(protocol, &run.then([&lap[..], &lap[..]].concat()))?;
    let story = Story::new(protocol, run, &lap, Some(*agent))?;
    if twice.deviates_within(twice.transitions.len()) {
        return Err(unreplayable("it is not a run of the protocol"));
    }
    if cycle.is_some() && lap.is_empty() && !story.replay.is_over {
        return Err(unreplayable("it stops while something can move"));
    }

    let who = story.words.agent(*agent);
    let property = violation.property.map(|p| &protocol.properties[p].name);
    let mut lines = vec![match property {
        Some(name) => format!("The property `{name}` fails for {who}."),
        None => format!("{} does not decide f.", capital(&who)),
    }];
    lines.push(String::new());
    lines.extend(story.setting());
    lines.extend(story.steps("The steps:", 0..stem));
    if !lap.is_empty() {
        lines.extend(story.steps("Then these repeat for ever, which is fair:", stem..end));
    }
    lines.push(String::new());
    lines.extend(story.ending());
    if cycle.is_none() && !story.replay.is_over {
        lines.push("However the run goes on, it is too late.".into());
    }

    let more = json!({
        "agent": agent,
        "property": property,
        "cycle": cycle.as_deref().map(json::moves),
    });
    Ok(told(lines, json::witness(protocol, "violation", run, more)))
}

/// Any run.
pub fn run(protocol: &Program, run: &Run) -> Result<Told> {
    let story = Story::new(protocol, run, &[], None)?;
    let mut lines = story.setting();
    lines.extend(story.steps("The steps:", 0..run.moves.len()));
    lines.extend(story.ending());
    Ok(told(lines, json::witness(protocol, "run", run, json!({}))))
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

fn told(lines: Vec<String>, json: serde_json::Value) -> Told {
    let text = lines.join("\n") + "\n";
    Told { text, json }
}
