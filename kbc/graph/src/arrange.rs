//! Orders implementations by their messages, and shows where they differ.

use std::collections::BTreeSet;
use std::iter::successors;

use itertools::Itertools;
use kbc_core::{Actions, Divergence, Problem, Resolved, Result, Run, attempt};
use kbc_moves::components;

use crate::explore::{Edge, Graph, Position};
use crate::plan::Plan;
use crate::pool::Pool;
use crate::space::Acted;
use crate::visit::actions;

/// The distinct implementations, fewest messages first, and where each parts from an earlier one.
pub fn arrange(
    problem: &Problem,
    found: Vec<Resolved>,
    all: bool,
) -> Result<(Vec<Resolved>, Vec<Divergence>)> {
    if found.len() < 2 {
        return Ok((found, Vec::new()));
    }
    let mut graphs = Vec::new();
    for (index, Resolved { program, .. }) in found.iter().enumerate() {
        let mut plan = Plan::new(program, program, &[], problem.bound)?;
        (plan.notes_acts, plan.rotates) = (true, false);
        let build = |plan: &Plan<'_>| {
            Graph::of(plan, program, problem.budget)?
                .cut
                .map_or(Ok(plan.clock), Err)
        };
        plan.clock = attempt(plan.clone().with_retries(problem.budget, build), &mut None)?
            .unwrap_or(plan.clock);
        graphs.push((index, Graph::of(&plan, program, problem.budget)?));
    }
    graphs.sort_by_cached_key(|(index, graph)| (messages(graph), found[*index].exact));

    let (mut kept, mut differences): (Vec<&(usize, Graph)>, _) = (Vec::new(), Vec::new());
    for new in graphs.iter().take(if all { usize::MAX } else { 1 }) {
        let parts = kept.iter().map(|old| parting(problem, &old.1, &new.1));
        let Some(parts) = parts.collect::<Result<Option<Vec<_>>>>()? else {
            continue;
        };
        // The one that it follows for longest shows best what is its own.
        let latest_first = parts.iter().enumerate().rev();
        if let Some((old, runs)) = latest_first.max_by_key(|(_, runs)| runs[0].moves.len()) {
            let [first, second] = runs.clone();
            differences.push([(old, first), (kept.len(), second)]);
        }
        kept.push(new);
    }
    let ordered = kept.iter().map(|(index, _)| found[*index].clone());
    Ok((ordered.collect(), differences))
}

/// Over all first points: how many have a run that never stops sending, and the sum of the most
/// messages that a run sends, with a cycle counted by its busiest step.
fn messages(graph: &Graph) -> (u64, u64) {
    let mut most = vec![(graph.open, 0u64); graph.states.len()];
    let successors = |state| graph.edges(state).iter().map(|edge| edge.to);
    for mut component in components(graph.states.len(), successors) {
        component.sort_unstable();
        let (mut is_endless, mut inside, mut onward) = (false, 0, 0);
        for &edge in component.iter().flat_map(|&state| graph.edges(state)) {
            let (sends, after) = (u64::from(graph.label(edge).sends), most[edge.to as usize]);
            match component.binary_search(&edge.to) {
                Ok(_) => inside = inside.max(sends),
                Err(_) => onward = onward.max(sends + after.1),
            }
            is_endless |= after.0 || inside > 0;
        }
        (component.into_iter())
            .for_each(|state| most[state as usize] = (is_endless, inside + onward));
    }
    let roots = graph.roots().map(|root| most[root as usize]);
    roots.fold((0, 0), |(endless, sum), root| {
        (endless + u64::from(root.0), sum + root.1)
    })
}

/// The shortest runs of two protocols that agree in all but their last steps.
fn parting(problem: &Problem, first: &Graph, second: &Graph) -> Result<Option<[Run; 2]>> {
    let graphs = [first, second];
    let acts = |graph: &Graph, state: u32, edge: Edge| -> Vec<(u32, Actions)> {
        let act = |acted: &Acted| {
            let at = graph.at(Position::new(state, acted.agent as usize));
            let mut actions = actions(&at, &graph.space.acts[acted.did]);
            (actions.assigned).retain(|(var, _)| *var < problem.spec.vars.len());
            (acted.agent, actions)
        };
        graph.label(edge).acts.iter().map(act).collect()
    };
    let mut pairs: Pool<[u32; 2]> = Pool::default();
    first.roots().for_each(|root| _ = pairs.intern([root; 2]));
    let mut parents: Vec<Option<(u32, [Edge; 2])>> = vec![None; pairs.len()];
    let mut next = 0;
    while next < pairs.len() as u32 {
        problem.budget.check_time()?;
        let (here, states) = (next, pairs[next]);
        next += 1;
        let [ours, theirs] = [0, 1].map(|side| {
            let (graph, state) = (graphs[side], states[side]);
            let with_acts = |&edge| (acts(graph, state, edge), edge);
            graph.edges(state).iter().map(with_acts).collect_vec()
        });
        let last = [unmatched(&ours, &theirs), unmatched(&theirs, &ours)];
        if let ([(_, a), ..], [(_, b), ..]) = (&ours[..], &theirs[..])
            && last.iter().any(Option::is_some)
        {
            let last = (here, [last[0].unwrap_or(*a), last[1].unwrap_or(*b)]);
            let steps = successors(Some(last), |(pair, _)| parents[*pair as usize]).collect_vec();
            let root = pairs[steps[steps.len() - 1].0][0];
            let path = |side: usize| Vec::from_iter(steps.iter().rev().map(|step| step.1[side]));
            return Ok(Some([0, 1].map(|side| graphs[side].run(root, &path(side)))));
        }
        let by_move = (theirs.iter()).into_group_map_by(|(acts, b)| (acts, &second.label(*b).step));
        for (acts, a) in &ours {
            let alike = by_move.get(&(acts, &first.label(*a).step));
            for (_, b) in alike.into_iter().flatten() {
                if pairs.meet([a.to, b.to]).1 {
                    parents.push(Some((here, [*a, *b])));
                }
            }
        }
    }
    Ok(None)
}

/// The first edge whose acts are those of no other.
fn unmatched<A: Ord>(some: &[(A, Edge)], others: &[(A, Edge)]) -> Option<Edge> {
    let others: BTreeSet<_> = others.iter().map(|(acts, _)| acts).collect();
    Some(some.iter().find(|(acts, _)| !others.contains(acts))?.1)
}
