//! How all runs end, worked out without listing their schedules.
//!
//! Each agent is explored alone, against every view that a neighbour might ever send it
//! ([`summaries`]). When a run is over, each agent holds just what it began with and what it was
//! last sent, and few choices of one state for each agent are consistent with that. Every real
//! ending is among them. A false one may be too, so this proves things and refutes nothing.

mod summaries;

use std::sync::Arc;

use dashmap::DashMap;
use itertools::Itertools;
use kbc_core::{Budget, Network, Result};
use kbc_moves::{Fingerprint, Key};
use rustc_hash::FxBuildHasher;

use self::summaries::Summary;
use super::at_point::Stepper;
use super::point::Point;
use super::scope::Scope;
use super::view::View;

pub use summaries::{Memory, Step};

/// Past this many partial choices, the search gives no proof.
const MOST_CHOICES: usize = 4_000;

#[derive(Default)]
pub struct Endings(DashMap<Fingerprint, Option<Arc<Vec<Point>>>, FxBuildHasher>);

impl Endings {
    /// Whether `holds` is proved of the last point of every run from `point`.
    pub fn all(
        &self,
        scope: &Scope,
        net: &Network,
        point: &Point,
        mut holds: impl FnMut(&Point) -> bool,
    ) -> Result<bool> {
        let stepper = &scope.stepper;
        // The endings of the protocol's own runs are worked out once for a network.
        let from = match scope.deviated {
            true => point.clone(),
            false => Point::initial(stepper, net)?,
        };
        for memory in Memory::ALL {
            let key = Key::of(&(std::ptr::from_ref(net), memory as u8, &from));
            if !self.0.contains_key(&key) {
                let step = &mut |point: &Point, agent| {
                    scope.step_limit.step()?;
                    point.actions(stepper, net, agent)
                };
                let found = possible(stepper, net, &from, memory, step, scope.budget)?;
                self.0.insert(key, found.map(Arc::new));
            }
            let Some(endings) = self.0.get(&key).and_then(|found| found.clone()) else {
                break;
            };
            let follows = |end: &&Point| {
                let mut agents = end.agents.iter().zip(&point.agents);
                agents.all(|(last, now)| last.view.covers(&now.view))
            };
            if endings.iter().filter(follows).all(&mut holds) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Points that include, as far as views and decisions go, the last one of every run from `from`.
/// `step` is asked at every state in which an agent can be ready, among others.
pub fn possible(
    stepper: &Stepper,
    net: &Network,
    from: &Point,
    memory: Memory,
    step: &mut Step,
    budget: &Budget,
) -> Result<Option<Vec<Point>>> {
    let Some(all) = summaries::explore(stepper, net, from, memory, step, budget)? else {
        return Ok(None);
    };
    let search = Search {
        net,
        from,
        depth: stepper.traits.view_depth,
    };
    let mut open: Vec<Candidates> = vec![all.iter().map(|own| own.iter().collect()).collect()];
    let mut endings = Vec::new();
    for _ in 0..MOST_CHOICES {
        let Some(mut candidates) = open.pop() else {
            return Ok(Some(endings));
        };
        budget.check_time()?;
        if !search.narrow(&mut candidates) {
            continue;
        }
        let is_open = |own: &Vec<&Summary>| !own.iter().map(|s| s.outcome()).all_equal();
        match candidates.iter().position(is_open) {
            Some(agent) => {
                let own = std::mem::take(&mut candidates[agent]);
                for outcome in own.iter().map(|summary| summary.outcome()).unique() {
                    let alike = own.iter().filter(|summary| summary.outcome() == outcome);
                    candidates[agent] = alike.copied().collect();
                    open.push(candidates.clone());
                }
            }
            None => endings.push(Point {
                agents: candidates.iter().map(|own| own[0].state.clone()).collect(),
                transit: Vec::new(),
            }),
        }
    }
    Ok(None)
}

/// For each agent, the states that it may still end in.
type Candidates<'s> = Vec<Vec<&'s Summary>>;

struct Search<'a> {
    net: &'a Network,
    from: &'a Point,
    depth: Option<usize>,
}

impl Search<'_> {
    /// Drops the states that fit none of the neighbours'. Says whether each agent has some left.
    fn narrow(&self, candidates: &mut Candidates) -> bool {
        loop {
            let before: usize = candidates.iter().map(Vec::len).sum();
            for agent in 0..self.net.size() {
                self.narrow_around(agent, candidates);
                if candidates[agent].is_empty() {
                    return false;
                }
            }
            if before == candidates.iter().map(Vec::len).sum::<usize>() {
                return true;
            }
        }
    }

    fn narrow_around(&self, agent: usize, candidates: &mut Candidates) {
        let (net, topology) = (self.net, &*self.net.topology);
        let holds = |view: &View, link, sent: &Option<View>| {
            (sent.as_ref()).is_none_or(|sent| !view.clone().take(net, link, sent, self.depth))
        };
        let views = |own: &[&Summary]| -> Vec<View> {
            let all = own.iter().map(|summary| &summary.state.view);
            all.unique().cloned().collect()
        };
        // For each incoming link, what may have been sent on it last.
        let mut offers: Vec<(usize, Vec<Option<View>>)> = Vec::new();
        let mine = views(&candidates[agent]);
        for &link in &topology.incoming[agent] {
            let sender = topology.links[link].from;
            let place = topology.outgoing[sender].iter().position(|&l| l == link);
            let last = |summary: &'_ Summary| place.and_then(|k| summary.sent[k].clone());
            let all = candidates[sender].iter().map(|s| last(s)).unique();
            let taken = all.filter(|sent| mine.iter().any(|view| holds(view, link, sent)));
            let taken: Vec<_> = taken.collect();
            candidates[sender].retain(|summary| taken.contains(&last(summary)));
            offers.push((link, taken));
        }
        let is_explained = |view: &&View| {
            let mut most = self.from.agents[agent].view.clone();
            for (link, offers) in &offers {
                let held = offers.iter().filter(|sent| holds(view, *link, sent));
                (held.flatten()).for_each(|sent| _ = most.take(net, *link, sent, self.depth));
            }
            most == **view
        };
        let explained: Vec<&View> = mine.iter().filter(is_explained).collect();
        let receivers = topology.outgoing[agent].iter();
        let theirs = receivers.map(|&link| (link, views(&candidates[topology.links[link].to])));
        let theirs: Vec<_> = theirs.collect();
        candidates[agent].retain(|summary| {
            let view = &summary.state.view;
            let was_sent =
                |((link, offers), heard): (&(usize, Vec<Option<View>>), &Option<View>)| {
                    let includes = |sent: &Option<View>| match (sent, heard) {
                        (Some(sent), Some(heard)) => sent.covers(heard),
                        (_, heard) => heard.is_none(),
                    };
                    (offers.iter()).any(|sent| includes(sent) && holds(view, *link, sent))
                };
            let is_theirs = |(place, (link, views)): (usize, &(usize, Vec<View>))| {
                (views.iter()).any(|theirs| summary.allows(net, (place, *link), theirs))
            };
            explained.contains(&view)
                && offers.iter().zip(&summary.heard).all(was_sent)
                && theirs.iter().enumerate().all(is_theirs)
        });
    }
}
