//! Checking a run on which a property is said to fail.

use std::rc::Rc;

use itertools::Itertools;
use kbc_core::{Bound, Budget, Program, Result, Violation, unreplayable};

use super::fairness::{Arc, Edge, is_fair};
use super::point::Point;
use super::properties::with_deciding_f;
use super::system::Model;
use super::temporal::Track;

pub fn require(truth: bool, otherwise: &str) -> Result<()> {
    truth.then_some(()).ok_or_else(|| unreplayable(otherwise))
}

/// Fails unless the violation's run is fair and breaks the property. Without a cycle, every fair
/// continuation must break it.
pub fn confirm_violation(
    protocol: &Program,
    violation: &Violation,
    bound: Bound,
    budget: &Budget,
) -> Result<()> {
    let extended = with_deciding_f(protocol);
    // Unless the property is about knowledge, no other run needs listing.
    let model = Model::unlisted(&extended, &extended, bound, budget)?;
    // An engine may ignore differences that nothing reads, and one lap evens those out.
    let cycle = violation.cycle.clone().unwrap_or_default();
    let stem = violation.run.then(cycle.clone());
    let replay = model.runs.own_run(&stem.then(cycle.clone()))?;

    let mut edges = Vec::new();
    for (moves, transition) in replay.transitions.iter().enumerate() {
        edges.push(model.edge(&model.obligations(replay.after(moves))?, transition)?);
    }
    let loops_to = violation.cycle.as_ref().map(|_| stem.moves.len());
    if let Some(lap) = loops_to {
        let home = model.add(replay.after(lap).clone())?;
        if cycle.is_empty() {
            require(replay.is_over, "something can still move")?;
            edges.push(Edge::repeating(home));
        }
        let closes = timeless(replay.after(lap)) == timeless(replay.last());
        require(closes, "its cycle does not close")?;
        edges.last_mut().expect("a cycle has an edge").to = home;
    }
    let edges = edges.into_iter().map(Rc::new).collect_vec();
    if let Some(lap) = loops_to {
        let arcs = edges[lap..].iter().map(|edge| Arc {
            from: 0,
            to: 0,
            edge: edge.clone(),
            put_off: edge.put_off.clone(),
        });
        let fair = is_fair(&arcs.collect_vec().iter().collect_vec());
        require(fair, "its cycle is not fair")?;
    }

    let claim = model.property(violation.property.unwrap_or(protocol.properties.len()));
    let start = (
        model.add(replay.first.clone())?,
        claim.goal(violation.agent, true),
    );
    let keeps = model.fair_run([start], &Track { edges, loops_to })?;
    require(keeps.is_none(), "the property can hold on it")
}

/// The point, without what only grows as a run goes round a cycle.
pub fn timeless(point: &Point) -> Point {
    let mut point = point.clone();
    for agent in &mut point.agents {
        agent.update(|me| (me.round, me.rounds_stopped, me.history) = (0, 0, Vec::new()));
    }
    point
}
