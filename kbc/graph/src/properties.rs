//! Claims about every fair run.

use itertools::Itertools;
use kbc_core::{Budget, Claim, Coverage, Expr, Problem, Result, Share, Timing, Verdict, Violation};
use kbc_moves::components;

use crate::explore::{Graph, Position};
use crate::formula::Scope;
use crate::logic::Logic;
use crate::plan::Plan;

type Verdicts = Vec<Verdict<Violation>>;

pub fn verify(problem: &Problem, claims: &[&Claim]) -> Result<Verdicts> {
    let mut verdicts = vec![None; claims.len()];
    if let Some(place) = claims.iter().position(|claim| claim.decides_f)
        && ends_decided(problem, claims[place])?
    {
        verdicts[place] = Some(Verdict::unless(None, None));
    }
    // Knowledge can make the graph much larger, or endless, so other claims get one without it.
    for knows in [false, true] {
        let family = &problem.spec.context.networks;
        // A violation on a small network spares the large ones, unless knowledge ranges over them.
        let small = (family.least..*problem.bound.sizes(family).end()).filter(|_| !knows);
        for size in small.map(Some).chain([None]) {
            let is_open = |&c: &usize| {
                verdicts[c].is_none() && (claims[c].formula.modal_depth() > 0) == knows
            };
            let open = (0..claims.len()).filter(is_open).collect_vec();
            if open.is_empty() {
                break;
            }
            let budget = &match verdicts.iter().flatten().any(|v| v.witness().is_some()) {
                true => problem.budget.share(Share::Afterthought),
                false => problem.budget.clone(),
            };
            let asked = open.iter().map(|&claim| claims[claim]).collect_vec();
            let formulas = asked.iter().map(|claim| &claim.formula).collect_vec();
            let mut plan = Plan::new(problem.spec, problem.spec, &formulas, problem.bound)?;
            plan.sizes = size.map_or(plan.sizes, |size| size..=size);
            let judged = match plan
                .with_retries(budget, |plan| judge(plan, &asked, size.is_none(), budget))
            {
                // Whatever else goes wrong on a small network comes up again with them all.
                Err(_) if size.is_some() => continue,
                Err(stop) => vec![Verdict::unknown(stop)?; open.len()],
                Ok(judged) => judged,
            };
            for (claim, verdict) in open.into_iter().zip(judged) {
                verdicts[claim] = Some(verdict).filter(|v| size.is_none() || v.witness().is_some());
            }
        }
    }
    Ok(verdicts.into_iter().flatten().collect())
}

/// Whether the ends of the runs show that all decide `f`. Where agents affect each other only by
/// messages, and all runs end, one order of the moves that commute will do.
fn ends_decided(problem: &Problem, claim: &Claim) -> Result<bool> {
    let Problem {
        protocol,
        bound,
        budget,
        ..
    } = *problem;
    if protocol.context.timing == Timing::Sync
        || !protocol.observations.is_empty()
        || protocol.environment.is_some()
        || protocol.vars.iter().any(|var| var.hidden)
    {
        return Ok(false);
    }
    let mut plan = Plan::new(protocol, protocol, &[&claim.formula], bound)?;
    plan.ends_only = true;
    let graph = Graph::of(&plan, protocol, budget)?;
    let successors = |state| {
        let edges = graph.edges(state).iter();
        edges
            .filter(|&&edge| graph.label(edge).step.is_some())
            .map(|edge| edge.to)
    };
    Ok(!graph.open
        && components(graph.states.len(), successors).len() == graph.states.len()
        && refute(&Logic::new(&graph, budget), None, &claim.formula)?.is_none())
}

fn judge(plan: &Plan, claims: &[&Claim], is_whole: bool, budget: &Budget) -> Result<Verdicts> {
    let graph = Graph::of(plan, plan.spec, budget)?;
    let verdict = |claim: &&Claim| {
        if let Some(violation) =
            refute(&Logic::new(&graph, budget), claim.property, &claim.formula)?
        {
            return Ok(Verdict::Fails(violation));
        }
        let rounds = graph.settled_up_to().filter(|_| claim.is_safety());
        if let Some(stop) = graph.cut.clone().filter(|_| rounds.is_none()) {
            return Verdict::unknown(stop);
        }
        // Without its conclusion, a formula may be made to read what is undefined.
        let holds = |formula: &Expr| {
            is_whole && matches!(refute(&Logic::new(&graph, budget), None, formula), Ok(None))
        };
        let vacuous = claim.idle_premise(holds);
        budget.check_time()?;
        Ok(Verdict::Holds(Coverage { rounds, vacuous }))
    };
    let verdicts: Verdicts = claims.iter().map(verdict).try_collect()?;
    if verdicts.iter().any(|verdict| verdict.limit().is_some())
        && verdicts.iter().all(|verdict| verdict.witness().is_none())
    {
        graph.need_clock(budget)?;
    }
    Ok(verdicts)
}

/// A run on which the claim surely fails.
fn refute<'g>(
    logic: &Logic<'g>,
    property: Option<usize>,
    claim: &'g Expr,
) -> Result<Option<Violation>> {
    let graph = logic.graph;
    let (plan, env) = (&graph.space.plan, logic.env(claim, Vec::new()));
    for size in plan.sizes.clone().filter(|&size| plan.meets(size)) {
        let of_size = |&start: &Position| graph.state(start).size() == size;
        let positions = graph.starts().filter(of_size).collect_vec();
        if let Some(refutation) = logic.refute(claim, &positions, &env, Scope::top(false))? {
            return Ok(Some(Violation {
                property,
                run: graph.run(refutation.start.state, &refutation.stem),
                agent: refutation.start.agent(),
                cycle: refutation.cycle.map(|cycle| graph.moves(&cycle)),
            }));
        }
    }
    Ok(None)
}
