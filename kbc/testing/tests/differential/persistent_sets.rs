//! A search that takes only persistent sets misses nothing, under faults and reordering too.

use itertools::{Itertools, iproduct};
use kbc_core::{Context, Move, Network, Program, Result, Stop, Topology};
use kbc_front as front;
use kbc_graph::GraphEngine;
use kbc_moves::{Phase, persistent_set};
use kbc_reference::{Point, ReferenceEngine, Runs, Transition};
use rustc_hash::FxHashSet;

use crate::ask::{self, alone, up_to, within};
use crate::sweep::flood;
use crate::trial::seeds;

const CONTEXTS: [&str; 5] = [
    "links: fifo;",
    "links: unordered;",
    "links: lossy;",
    "crashes: 1;",
    "links: lossy; crashes: 1;",
];

fn load(seed: u64, context: &str) -> Program {
    let text = flood(seed).replace("f: max", &format!(" {context} f: max"));
    front::load(&text, &[]).unwrap()
}

/// A point of the reference engine, with all of its transitions.
struct Shown<'p>(&'p Context, &'p Point, &'p [Transition]);

impl kbc_moves::Point for Shown<'_> {
    fn context(&self) -> &Context {
        self.0
    }

    fn topology(&self) -> &Topology {
        &self.1.network.topology
    }

    fn phase(&self, agent: usize) -> Phase {
        use kbc_reference::Phase::*;
        match self.1.agents[agent].phase {
            Unstarted => Phase::Unstarted,
            ReadyToStart | Ready => Phase::Ready,
            Resting => Phase::AtRest,
            Halted => Phase::Halted,
            Crashed => Phase::Crashed,
        }
    }

    fn queued(&self, link: usize) -> usize {
        self.1.links[link].len()
    }

    fn accepts(&mut self, link: usize, place: usize) -> Result<bool> {
        let link = &self.topology().links[link];
        let (agent, from) = (link.to, link.in_name);
        Ok(self
            .2
            .iter()
            .any(|t| t.by == Move::Deliver { agent, from, place }))
    }

    fn is_blocked(&mut self, _: usize) -> bool {
        false
    }
}

/// The points at which nothing more can happen, and how many points were passed on the way.
fn ends(runs: &Runs, first: &Point, reduces: bool) -> Result<(FxHashSet<Point>, usize)> {
    let (mut pending, mut met) = (vec![first.clone()], FxHashSet::default());
    let mut ends = FxHashSet::default();
    while let Some(point) = pending.pop() {
        runs.check_room(met.len())?;
        let all = runs.transitions(&point)?;
        let set = persistent_set(&mut Shown(&runs.protocol.context, &point, &all), 0, 0, 0)?;
        let moves = set
            .iter()
            .map(|t| t.to_move(&point.network.topology))
            .collect_vec();
        // An act stands for all its outcomes, such as a crash in the middle.
        let is_same = |a: &Move, b: &Move| match (a, b) {
            (Move::Act { agent, .. }, Move::Act { agent: other, .. }) => agent == other,
            _ => a == b,
        };
        if all
            .iter()
            .all(|t| matches!(t.by, Move::Lose { .. } | Move::Crash { .. }))
        {
            ends.insert(point);
        }
        let taken = all
            .into_iter()
            .filter(|t| !reduces || moves.iter().any(|m| is_same(m, &t.by)));
        pending.extend(taken.map(|t| t.to).filter(|to| met.insert(to.clone())));
    }
    Ok((ends, met.len()))
}

#[test]
fn every_end_of_a_run_is_still_reached() {
    for context in CONTEXTS {
        let mut reduced = 0;
        for (seed, size) in iproduct!(seeds(12), 2..=3) {
            let (protocol, budget) = (load(seed, context), within(4_000));
            let runs = Runs::new(&protocol, &protocol, &budget).unwrap();
            let network = &Network::samples(&protocol, size, 1, seed)[0];
            let first = runs
                .first_point(&runs.beginnings(network).unwrap()[0])
                .unwrap()
                .unwrap();
            let (wanted, points) = match ends(&runs, &first, false) {
                Err(Stop::GaveUp(_)) => continue,
                all => all.unwrap(),
            };
            let (found, fewer) = ends(&runs, &first, true).unwrap();
            assert!(
                found == wanted,
                "{context} on {size} agents\n{}",
                flood(seed)
            );
            reduced += usize::from(fewer < points);
        }
        assert!(
            reduced >= 8,
            "{context} only {reduced} searches were reduced"
        );
    }
}

/// The graph engine says that all decide `f` from a reduced search alone.
#[test]
fn deciding_f_is_judged_as_in_the_reference() {
    let mut counts = [[0; 2]; CONTEXTS.len()];
    for (seed, (nth, context)) in iproduct!(seeds(30), CONTEXTS.into_iter().enumerate()) {
        let (protocol, budget) = (load(seed, context), within(8_000));
        let problem = alone(&protocol, up_to(2), &budget);
        let wanted = match ask::verify(&ReferenceEngine, &problem) {
            Err(Stop::GaveUp(_)) => continue,
            wanted => wanted.unwrap(),
        };
        let found = ask::verify(&GraphEngine, &problem).unwrap();
        assert_eq!(
            found.is_some(),
            wanted.is_some(),
            "{context}\n{}",
            flood(seed)
        );
        found
            .iter()
            .for_each(|violation| ask::confirm(&problem, violation).unwrap());
        counts[nth][usize::from(found.is_some())] += 1;
    }
    // Some hold on reliable links, and each fault breaks some of those.
    let [fifo, unordered, faulty @ ..] = counts;
    assert!(fifo[0] > 4 && unordered[0] > 4, "{counts:?}");
    assert!(
        faulty.iter().all(|[_, fails]| *fails > fifo[1]),
        "{counts:?}"
    );
}
