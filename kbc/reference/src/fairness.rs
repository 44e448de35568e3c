//! Fair runs. In a finite system, one ends by going round a fair cycle for ever.

use std::collections::VecDeque;
use std::rc::Rc;

use itertools::Itertools;
use kbc_core::{Links, Move, Result};
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::FxHashMap;

use super::act::Act;
use super::point::{Message, Phase, Point};
use super::runs::{Event, Transition, is_optional};
use super::shared::Shared;
use super::system::{Model, PointId};

/// Something that a run may put off, but not for ever.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Obligation {
    /// The agent's start, or its act.
    Step(usize),
    /// A delivery on this link. If the link is unordered, of this message.
    Deliver(usize, Option<Shared<Message>>),
    /// An `eventually` that the run has promised, by the number of its goal.
    Eventually(usize),
}

type OnLink = (usize, Shared<Message>);

/// A move, with what fairness and `do` need to know of it.
#[derive(Debug, Default)]
pub struct Edge {
    /// `None` if the point repeats, because nothing has to move.
    pub by: Option<Move>,
    pub to: PointId,
    pub put_off: Vec<Obligation>,
    pub acts: Vec<(usize, Act)>,
    lost: Vec<OnLink>,
    got_through: Vec<OnLink>,
}

impl Model<'_> {
    pub(super) fn edges_from(&self, point: PointId) -> Result<Vec<Rc<Edge>>> {
        let from = self.point(point);
        let transitions = self.runs.transitions(&from)?;
        let mut edges = Vec::new();
        if transitions.iter().all(|t| is_optional(&t.by)) {
            edges.push(Rc::new(Edge::repeating(point)));
        }
        let obligations = self.obligations(&from)?;
        for transition in &transitions {
            edges.push(Rc::new(self.edge(&obligations, transition)?));
        }
        Ok(edges)
    }

    /// The starts, acts and deliveries that are possible. A delivery stays possible while its
    /// receiver is busy with another step, so that one link cannot starve another.
    pub(super) fn obligations(&self, point: &Point) -> Result<Vec<Obligation>> {
        if self.runs.is_sync() {
            return Ok(Vec::new());
        }
        let busy = point.those(|me| me.is_ready() || me.phase == Phase::Unstarted);
        let mut obligations: Vec<_> = busy.iter().copied().map(Obligation::Step).collect();
        let unordered = self.spec.context.links == Links::Unordered;
        for (link, messages) in point.links.iter().enumerate() {
            let receiver = point.network.topology.links[link].to;
            let next = if unordered { messages.len() } else { 1 };
            for (place, message) in messages.iter().enumerate().take(next) {
                if busy.contains(&receiver) || self.runs.accepts(point, link, place)?.is_some() {
                    let which = unordered.then(|| message.clone());
                    obligations.push(Obligation::Deliver(link, which));
                }
            }
        }
        Ok(obligations)
    }

    pub(super) fn edge(&self, obligations: &[Obligation], transition: &Transition) -> Result<Edge> {
        let mut edge = Edge::repeating(self.add(transition.to.clone())?);
        edge.by = Some(transition.by.clone());
        for event in transition.events.iter().cloned() {
            match event {
                Event::Acted { agent, act, .. } => edge.acts.push((agent, act)),
                Event::Lost { link, message } => edge.lost.push((link, message)),
                Event::GotThrough { link, message } => edge.got_through.push((link, message)),
                _ => {}
            }
        }
        let is_done = |obligation: &Obligation| match (obligation, &transition.by) {
            (Obligation::Step(who), Move::Start { agent } | Move::Act { agent, .. }) => {
                who == agent
            }
            (Obligation::Deliver(link, wanted), _) => {
                edge.got_through.iter().any(|(over, message)| {
                    over == link && wanted.as_ref().is_none_or(|wanted| wanted == message)
                })
            }
            _ => false,
        };
        let put_off = obligations.iter().filter(|o| !is_done(o));
        edge.put_off = put_off.cloned().collect();
        Ok(edge)
    }
}

impl Edge {
    pub fn repeating(point: PointId) -> Edge {
        Edge {
            to: point,
            ..Edge::default()
        }
    }
}

/// An edge between two nodes of a search.
pub struct Arc {
    pub from: usize,
    pub to: usize,
    pub edge: Rc<Edge>,
    /// What the edge puts off, and what the formula does.
    pub put_off: Vec<Obligation>,
}

/// The obligations that every one of the arcs puts off.
fn neglected<'a>(arcs: &[&'a Arc]) -> Vec<&'a Obligation> {
    let candidates = arcs.iter().take(1).flat_map(|arc| &arc.put_off);
    let by_all = |obligation: &&Obligation| arcs.iter().all(|arc| arc.put_off.contains(obligation));
    candidates.filter(by_all).collect()
}

/// The messages that some of the arcs lose, and none lets through.
fn starved<'a>(arcs: &[&'a Arc]) -> Vec<&'a OnLink> {
    let lost = arcs.iter().flat_map(|arc| &arc.edge.lost).unique();
    lost.filter(|m| !arcs.iter().any(|arc| arc.edge.got_through.contains(m)))
        .collect()
}

/// Whether a run that takes just these arcs, each infinitely often, is fair.
pub fn is_fair(arcs: &[&Arc]) -> bool {
    !arcs.is_empty() && neglected(arcs).is_empty() && starved(arcs).is_empty()
}

/// A fair cycle among the arcs, if there is one.
pub fn fair_cycle(arcs: &[Arc]) -> Option<Vec<&Arc>> {
    let mut candidates = VecDeque::from(components(arcs.iter().collect()));
    while let Some(mut component) = candidates.pop_front() {
        if is_fair(&component) {
            return Some(covering_cycle(&component));
        }
        if neglected(&component).is_empty() {
            // A fair run that stays here stops losing the messages that cannot get through.
            let starved = starved(&component);
            component.retain(|arc| !arc.edge.lost.iter().any(|m| starved.contains(&m)));
            candidates.extend(components(component));
        }
    }
    None
}

/// The arcs inside each strongly connected component, the component with the earliest node first.
fn components(arcs: Vec<&Arc>) -> Vec<Vec<&Arc>> {
    let graph = DiGraphMap::<usize, ()>::from_edges(arcs.iter().map(|arc| (arc.from, arc.to)));
    let mut earliest = FxHashMap::default();
    for nodes in kosaraju_scc(&graph) {
        let least = nodes.iter().min().copied();
        earliest.extend(nodes.into_iter().map(|node| (node, least)));
    }
    let inner = (arcs.into_iter()).filter(|arc| earliest[&arc.from] == earliest[&arc.to]);
    let groups = inner.into_group_map_by(|arc| earliest[&arc.from]);
    let sorted = groups.into_iter().sorted_by_key(|(least, _)| *least);
    sorted.map(|(_, arcs)| arcs).collect()
}

/// A fair cycle in a fair component: round trips from its first node, until the cycle is fair.
fn covering_cycle<'a>(component: &[&'a Arc]) -> Vec<&'a Arc> {
    let home = component[0].from;
    let mut cycle = Vec::new();
    while !is_fair(&cycle) {
        let (neglected, starved) = (neglected(&cycle), starved(&cycle));
        let helps = |arc: &Arc| {
            cycle.is_empty()
                || neglected.iter().any(|o| !arc.put_off.contains(o))
                || starved.iter().any(|m| arc.edge.got_through.contains(m))
        };
        let out = shortest_path(component, home, helps);
        let far = out[out.len() - 1].to;
        cycle.extend(out);
        if far != home {
            cycle.extend(shortest_path(component, far, |arc| arc.to == home));
        }
    }
    cycle
}

/// A shortest path whose last arc is `wanted`. The component has such an arc.
fn shortest_path<'a>(
    component: &[&'a Arc],
    from: usize,
    wanted: impl Fn(&Arc) -> bool,
) -> Vec<&'a Arc> {
    let leaving = component.iter().copied().into_group_map_by(|arc| arc.from);
    let mut reached_by: FxHashMap<usize, Option<&Arc>> = [(from, None)].into_iter().collect();
    let mut queue = VecDeque::from([from]);
    while let Some(node) = queue.pop_front() {
        for &arc in &leaving[&node] {
            if wanted(arc) {
                let back = std::iter::successors(Some(arc), |arc| reached_by[&arc.from]);
                return back.collect_vec().into_iter().rev().collect();
            }
            reached_by.entry(arc.to).or_insert_with(|| {
                queue.push_back(arc.to);
                Some(arc)
            });
        }
    }
    unreachable!("a component is strongly connected")
}
