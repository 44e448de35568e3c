//! De facto implementation: the program's step, run at each local state of the protocol.

use indexmap::IndexSet;
use itertools::Itertools;
use kbc_core::actions::compare;
use kbc_core::{
    Actions, Bound, Coverage, Kind, Mismatch, Performed, Problem, Program, Question, Result,
    Verdict,
};

use super::explore::Graph;
use super::logic::Logic;
use super::plan::Plan;
use super::visit::{Prescription, actions, has_ghosts, visit_all};
use crate::explore::Position;

/// Builds the model in which the protocol is held against the program.
pub fn with_model<T>(problem: &Problem, mut work: impl FnMut(&Logic) -> Result<T>) -> Result<T> {
    let (spec, protocol, budget) = (problem.spec, problem.protocol, problem.budget);
    plan(spec, protocol, &spec.passive_tests(), problem.bound)?.with_retries(budget, |plan| {
        work(&Logic::new(&Graph::of(plan, protocol, budget)?, budget))
    })
}

pub fn survey(logic: &Logic, show: &mut dyn FnMut(&kbc_core::Visit)) -> Result<Coverage> {
    let (graph, mut states) = (logic.graph, IndexSet::new());
    let plan = &graph.space.plan;
    let is_settled = visit_all(logic, &mut |position, prescriptions, run| {
        // Where no test asks about knowledge, the graph keeps no classes.
        let (observed, _) = graph.record(position).sight(plan.shown);
        let asks = prescriptions.iter().flat_map(|one| &one.asks);
        show(&kbc_core::Visit {
            state: states.insert_full((graph.class(position), observed)).0,
            agent: position.agent(),
            run,
            wanted: &Vec::from_iter(prescriptions.iter().map(|one| one.actions.clone())),
            reasons: &asks.map(|ask| ask.reason(plan.spec)).collect_vec(),
            done: &possible(logic, position)?,
        });
        Ok(false)
    })?;
    coverage(graph, is_settled)
}

/// What a search that found nothing has covered.
fn coverage(graph: &Graph, is_settled: bool) -> Result<Coverage> {
    let rounds = graph.settled_up_to().filter(|_| is_settled);
    (graph.cut.clone().filter(|_| rounds.is_none())).map_or(Ok(Coverage::up_to(rounds)), Err)
}

/// What the protocol may have a ready agent do.
fn possible(logic: &Logic, position: Position) -> Result<Vec<Actions>> {
    let effects = (logic.graph.at(position)).steps(logic.graph.program, &logic.budget.meter())?;
    let at = logic.graph.at(position);
    Ok(effects.iter().map(|e| actions(&at, &e.act())).collect())
}

/// The plan for asking those of the program's tests that are not `skipped`.
pub fn plan<'a>(
    spec: &'a Program,
    protocol: &Program,
    skipped: &[bool],
    bound: Bound,
) -> Result<Plan<'a>> {
    let tests = spec.questions().into_iter().zip(skipped);
    let asked = tests.filter_map(|(test, skipped)| (!skipped).then_some(test));
    let mut plan = Plan::new(spec, protocol, &asked.collect_vec(), bound)?;
    plan.kept.earlier = spec.handlers.iter().any(|handler| handler.when.is_some());
    plan.skipped = skipped.to_vec();
    plan.notes_acts |= has_ghosts(spec, protocol);
    Ok(plan)
}

/// The first local state at which the protocol does not do as the program says: on the smallest
/// network, and there after the shortest run.
pub fn first_mismatch(logic: &Logic) -> Result<Verdict<Mismatch>> {
    let graph = logic.graph;
    let (spec, skipped, mut mismatch) = (logic.spec, &graph.space.plan.skipped, None);
    let is_settled = visit_all(logic, &mut |position, wanted, run| {
        let Some((kind, performed, prescription)) = difference(logic, position, wanted)? else {
            return Ok(false);
        };
        let mut reasons = Vec::new();
        for ask in prescription.asks.iter().filter(|ask| !skipped[ask.test]) {
            let mut reason = ask.reason(spec);
            if matches!(spec.tests[ask.test].question, Question::Holds(_)) {
                reason.evidence = logic.evidence(ask.test, position, &ask.env)?;
            }
            reasons.push(reason);
        }

        mismatch = Some(Mismatch {
            kind,
            performed,
            run: run(),
            agent: position.agent(),
            reasons,
        });
        Ok(true)
    })?;
    match mismatch {
        Some(mismatch) => Ok(Verdict::Fails(mismatch)),
        None => coverage(graph, is_settled).map(Verdict::Holds),
    }
}

/// An outcome that only one side allows.
fn difference<'v>(
    logic: &Logic,
    position: Position,
    wanted: &'v [Prescription],
) -> Result<Option<(Kind, Performed, &'v Prescription)>> {
    let (spec, protocol) = (logic.spec, logic.graph.program);
    let possible = possible(logic, position)?;
    let differ = |prescription: &'v Prescription, done: &Actions| {
        compare(spec, protocol, &prescription.actions, done)
            .map(|(kind, performed)| (kind, performed, prescription))
    };

    let unwanted = (possible.iter()).map(|done| wanted.iter().map(|w| differ(w, done)).collect());
    let unmet = (wanted.iter()).map(|w| possible.iter().map(|done| differ(w, done)).collect());
    let mut unmatched = unwanted.chain(unmet).flat_map(|all: Option<Vec<_>>| all);
    Ok(unmatched.next().and_then(|all| all.into_iter().next()))
}
