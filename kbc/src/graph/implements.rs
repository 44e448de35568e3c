//! De facto implementation: the program's step, run at each local state of the protocol.

use itertools::Itertools;

use super::explore::Graph;
use super::logic::Logic;
use super::plan::{Plan, questions};
use super::visit::{Visit, Wish, deeds, has_ghosts, visit_all};
use crate::model::Bound;
use crate::model::deeds::{Deeds, compare};
use crate::model::verdict::{Deed, Kind, Mismatch};
use crate::program::{Program, Question};
use crate::stop::{Budget, Result};

pub struct Checked {
    pub mismatch: Option<Mismatch>,
    /// Set if knowledge never settles, so that only the rounds up to this one were checked.
    pub rounds: Option<u32>,
}

/// Finds the first local state at which `protocol` does not do as `spec` says: on the smallest
/// network, and there after the shortest run.
pub fn check(spec: &Program, protocol: &Program, bound: Bound, budget: &Budget) -> Result<Checked> {
    let skipped = spec.passive_tests();
    plan(spec, protocol, &skipped, bound)?.with_retries(budget, |plan| {
        let graph = Graph::of(plan, protocol, budget)?;
        first_mismatch(&Logic::new(&graph, budget))
    })
}

/// The answer to each test that the program's step asks, at each local state.
#[cfg(test)]
pub fn rulings(
    spec: &Program,
    protocol: &Program,
    bound: Bound,
    budget: &Budget,
) -> Result<Vec<crate::model::verdict::Ruling>> {
    use crate::model::verdict::{Reason, Ruling};

    let skipped = vec![false; spec.tests.len()];
    plan(spec, protocol, &skipped, bound)?.with_retries(budget, |plan| {
        let graph = Graph::of(plan, protocol, budget)?;
        graph.cut.clone().map_or(Ok(()), Err)?;
        let (logic, mut rulings) = (Logic::new(&graph, budget), Vec::new());
        let mut seen = std::collections::HashSet::new();
        visit_all(&logic, &mut |visit| {
            for ask in visit.wishes.iter().flat_map(|wish| &wish.asks) {
                let Reason {
                    test,
                    locals,
                    answer,
                    ..
                } = ask.reason(spec);
                let values = locals.iter().map(|(_, value)| value.clone()).collect();
                if seen.insert((test, logic.standpoint(visit.spot, values))) {
                    let (run, agent) = ((visit.run)(), visit.spot.agent());
                    rulings.push(Ruling {
                        run,
                        agent,
                        test,
                        locals,
                        answer,
                    });
                }
            }
            Ok(false)
        })?;
        Ok(rulings)
    })
}

/// The plan for asking those of the program's tests that are not `skipped`.
pub fn plan<'a>(
    spec: &'a Program,
    protocol: &Program,
    skipped: &[bool],
    bound: Bound,
) -> Result<Plan<'a>> {
    let asked = questions(spec)
        .into_iter()
        .zip(skipped)
        .filter(|(_, skipped)| !**skipped);
    let mut plan = Plan::new(
        spec,
        protocol,
        &asked.map(|(test, _)| test).collect_vec(),
        bound,
    )?;
    plan.kept.earlier = spec.handlers.iter().any(|handler| handler.when.is_some());
    plan.skipped = skipped.to_vec();
    plan.notes_acts |= has_ghosts(spec, protocol);
    Ok(plan)
}

pub fn first_mismatch(logic: &Logic) -> Result<Checked> {
    let graph = logic.graph;
    let (spec, mut mismatch) = (graph.space.plan.spec, None);
    let is_settled = visit_all(logic, &mut |visit| {
        let Some((kind, deed, wish)) = difference(logic, &visit)? else {
            return Ok(false);
        };
        let mut reasons = Vec::new();
        for ask in wish
            .asks
            .iter()
            .filter(|ask| !graph.space.plan.skipped[ask.test])
        {
            let mut reason = ask.reason(spec);
            if matches!(spec.tests[ask.test].question, Question::Holds(_)) {
                reason.evidence = logic.evidence(ask.test, visit.spot, &ask.env)?;
            }
            reasons.push(reason);
        }
        let (run, agent) = ((visit.run)(), visit.spot.agent());
        mismatch = Some(Mismatch {
            kind,
            deed,
            run,
            agent,
            reasons,
        });
        Ok(true)
    })?;
    let rounds = graph
        .settled_up_to()
        .filter(|_| is_settled && mismatch.is_none());
    match &graph.cut {
        Some(stop) if mismatch.is_none() && rounds.is_none() => Err(stop.clone()),
        _ => Ok(Checked { mismatch, rounds }),
    }
}

/// An outcome that only one side allows.
fn difference<'v>(logic: &Logic, visit: &Visit<'v>) -> Result<Option<(Kind, Deed, &'v Wish)>> {
    let (spec, protocol) = (logic.graph.space.plan.spec, logic.graph.program);
    let effects = logic
        .world(visit.spot)
        .steps(protocol, &logic.budget.meter())?;
    let world = logic.world(visit.spot);
    let possible = effects
        .iter()
        .map(|effect| deeds(&world, &effect.act()))
        .collect_vec();
    let differ = |wish: &'v Wish, done: &Deeds| {
        compare(spec, protocol, &wish.deeds, done).map(|(kind, deed)| (kind, deed, wish))
    };
    let wishes = || visit.wishes.iter();
    let unwanted = (possible.iter()).map(|done| wishes().map(|wish| differ(wish, done)).collect());
    let unmet = wishes().map(|wish| possible.iter().map(|done| differ(wish, done)).collect());
    let mut lonely = unwanted.chain(unmet).flat_map(|all: Option<Vec<_>>| all);
    Ok(lonely.next().and_then(|all| all.into_iter().next()))
}
