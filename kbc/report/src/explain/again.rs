//! Whether a saved run or witness happens again.

use std::cell::RefCell;
use std::rc::Rc;

use kbc_core::semantics::Env;
use kbc_core::{
    Budget, EngineKind, Kind, Limit, Move, Problem, Result, Run, Stop, Violation, Witness,
};
use kbc_reference::Runs;
use serde_json::Value as Json;

use super::subject::Subject;
use crate::witness::{json, sides};

/// The reference replays the moves of such a run, but cannot list the others.
const BY_SYMBOLIC: &str = ", as the symbolic engine judges the replayed run";

/// A sentence that says what happened again, or else what did not.
pub type Finding = std::result::Result<String, String>;

/// Cuts the run at the first move that is impossible, or in which the agents do not do the
/// `actions`, and says why.
pub fn follow(runs: &Runs, run: &mut Run, actions: Option<&[Json]>) -> Result<Option<String>> {
    let moves = std::mem::take(&mut run.moves);
    let mut replay = runs.replay(run)?;
    for (index, by) in moves.iter().enumerate() {
        let number = index + 1;
        if !runs.push(&mut replay, by)? {
            let by = &json::moves(std::slice::from_ref(by))[0];
            return Ok(Some(format!("move {number} is no longer possible: {by}")));
        }
        run.moves.push(by.clone());
        let done = json::actions(runs.protocol, &replay.transitions[index]);
        if let Some(saved) = actions.map(|all| &all[index])
            && *saved != done
        {
            return Ok(Some(format!(
                "in move {number} the actions were {saved}, and are now {done}"
            )));
        }
    }
    Ok(None)
}

/// Whether protocol and program still differ in this way at the end of the subject's run.
pub fn mismatch(
    subject: &Subject,
    (kind, agent, action): (Kind, usize, &Json),
    budget: &Budget,
) -> Result<Finding> {
    let (words, moves) = (subject.words(), subject.run.moves.len());
    let (who, (_, has, lacks)) = (words.agent(agent), sides(kind));

    subject.explain(&RefCell::default(), budget, true, |explainer| {
        let runs = explainer.runs;
        let replay = Rc::new(runs.replay(subject.run)?);
        if replay.deviates_within(moves) || !replay.last().agents[agent].is_ready() {
            return Ok(Err(format!(
                "the run is not one of the protocol that leaves {who} ready"
            )));
        }
        let site = subject.site(&replay, moves, agent);
        let answers = |moves, test, env: &Env| explainer.answer(&site, moves, test, env);
        let prescriptions = runs.prescriptions(&replay, moves, agent, &answers)?;
        let differences = runs.differences(replay.last(), agent, &prescriptions)?;
        let mut same = differences.iter().filter(|(other, ..)| *other == kind);
        let same = same.find(|(_, one, _)| json::performed(subject.protocol, one) == *action);
        Ok(match same.map(|(_, one, _)| words.order(agent, one)) {
            Some(order) => Ok(format!(
                "the {has} has {who} {order}, but the {lacks} does not"
            )),
            None if differences.is_empty() => Err(format!("{who} now does as the program says")),
            None => Err(format!("{who} now departs from the program in another way")),
        })
    })
}

/// Whether the subject's run, with this cycle after it, still breaks the property.
pub fn violation(
    subject: &Subject,
    (property, agent): (Option<&str>, usize),
    cycle: Option<Vec<Move>>,
    budget: &Budget,
) -> Result<Finding> {
    let (protocol, who) = (subject.protocol, subject.words().agent(agent));
    let index = property.map(|name| protocol.properties.iter().position(|p| p.name == name));
    let index = match (index, property) {
        (Some(None), Some(name)) => return Err(missing(format!("no property `{name}`"))),
        (None, _) if protocol.context.f.is_none() => return Err(missing("no `f`".into())),
        (index, _) => index.flatten(),
    };
    let claim = property.map_or("deciding f".into(), |name| format!("the property `{name}`"));
    let violation = Violation {
        property: index,
        run: subject.run.clone(),
        agent,
        cycle,
    };
    let is_cut = violation.cycle.is_none() && violation.rounds_needed(protocol).is_some();
    let problem = Problem::new(protocol, protocol, subject.bound, budget);
    match (subject.planner).confirm(&problem, Witness::Violation(&violation)) {
        Ok(EngineKind::Symbolic) => Ok(Ok(format!("{claim} fails for {who}{BY_SYMBOLIC}"))),
        Ok(_) => Ok(Ok(format!("{claim} fails for {who}"))),
        // The search got beyond the run, and the property was still open.
        Err(Stop::GaveUp(Limit::Rounds(_))) if is_cut => {
            Ok(Err(format!("the run alone no longer breaks {claim}")))
        }
        Err(stop) => match kbc_core::why_unreplayable(&stop) {
            Some(why) => Ok(Err(format!("the run no longer breaks {claim}: {why}"))),
            None => Err(stop),
        },
    }
}

fn missing(what: String) -> Stop {
    let message = format!("the program has {what}, which the witness is about");
    kbc_core::Diagnostic::new(message).into()
}
