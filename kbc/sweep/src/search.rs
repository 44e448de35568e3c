//! The ends of all runs on one network after another.
//!
//! Turns of different agents commute, so it is enough to try a persistent set of them at each
//! point. A turn that is such a set alone is *forced*: the start, and a delivery to an agent that
//! listens to one link only. Forced turns do not depend on the agents that have yet to start, so
//! networks that differ only in those share them.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use kbc_core::{
    Budget, Context, Limit, Network, Program, Reads, Result, Stop, Topology, Value, Violation,
};
use kbc_moves::{Fingerprint, Phase, Transition, Transitions, only_link, persistent_set};
use rustc_hash::FxHashMap;

use super::automaton::{Automaton, Step};
use super::point::Point;

/// A larger table is dropped between networks, so that memory does not grow with the networks.
const MOST_ENTRIES: usize = 1 << 19;
/// The search recurses at each turn that is not forced.
const LONGEST_RUN: usize = 10_000;

pub enum Finding {
    Undecided(Box<Violation>),
    /// A run loops, or is very long.
    Endless,
}

pub struct Search<'a> {
    protocol: &'a Program,
    budget: &'a Budget,
    automaton: Automaton<'a>,
    point: Point,
    /// The network that `point` is on.
    last: Option<Network>,
    /// For each agent, the time just before it started.
    starts: Vec<usize>,
    /// The points with a choice of turns, and whether all that follows them has been searched.
    met: FxHashMap<Fingerprint, bool>,
    steps: u64,
    f: Value,
    /// Networks of one size have the same ids, so `f` stays as it is if it reads no more.
    f_varies: bool,
}

impl<'a> Search<'a> {
    /// For the networks of one size.
    pub fn new(protocol: &'a Program, budget: &'a Budget) -> Self {
        let reads = (protocol.context.f.as_ref()).map(|f| Reads::of(protocol, f));
        Search {
            f: Value::Undefined,
            f_varies: reads.is_some_and(|reads| reads.wiring || reads.inputs || reads.weights),
            protocol,
            budget,
            automaton: Automaton::new(protocol),
            point: Point::default(),
            last: None,
            starts: Vec::new(),
            met: FxHashMap::default(),
            steps: 0,
        }
    }

    /// What it finds does not depend on the networks before.
    pub fn network(&mut self, net: &Network) -> Result<Option<Finding>> {
        if self.automaton.entries() > MOST_ENTRIES {
            (self.automaton, self.last) = (Automaton::new(self.protocol), None);
        }
        let shared = self.share_with_last(net);
        for agent in shared..net.size() {
            self.starts.push(self.point.time());
            let step = self.automaton.start(net, agent)?;
            if !self.advance(net, Transition::Start(agent as u16), step)? {
                return Ok(Some(Finding::Endless));
            }
        }
        if self.f_varies || self.f == Value::Undefined {
            let f = self.protocol.context.f.as_ref().expect("it is supported");
            self.f = net.value(self.protocol, f)?;
        }
        self.met.clear();
        self.explore(net)
    }

    /// Goes back to just before the start of the first agent that differs, and says which it is.
    fn share_with_last(&mut self, net: &Network) -> usize {
        let is_wired_alike = |last: &&mut Network| {
            Arc::ptr_eq(&last.topology, &net.topology) && last.weights.iter().eq(&net.weights)
        };
        let Some(last) = self.last.as_mut().filter(is_wired_alike) else {
            (self.last, self.point) = (Some(net.clone()), Point::first(&net.topology));
            self.starts.clear();
            self.steps = 0;
            return 0;
        };
        let differs = |&a: &usize| {
            last.ids.get(a) != net.ids.get(a) || last.inputs.get(a) != net.inputs.get(a)
        };
        let shared = (0..net.size()).find(differs).unwrap_or(0);
        last.ids.clone_from(&net.ids);
        last.inputs.clone_from(&net.inputs);
        self.point.go_back(&net.topology, self.starts[shared]);
        self.starts.truncate(shared);
        self.steps = self.point.time() as u64;
        shared
    }

    /// Takes a turn, and all that are then forced. Says whether the run is still short enough.
    fn advance(&mut self, net: &Network, turn: Transition, step: Step) -> Result<bool> {
        let (topology, before) = (&*net.topology, self.point.time());
        let longest = LONGEST_RUN.min((self.budget.rounds as usize + 1) * topology.size);
        let actor = turn.agent(topology);
        let mut stirred = self.point.take(topology, &self.automaton, turn, step) | 1 << actor;
        while stirred != 0 && self.point.time() <= longest {
            let agent = stirred.trailing_zeros() as usize;
            match self.forced(net, agent)? {
                Some((turn, step)) => {
                    stirred |= self.point.take(topology, &self.automaton, turn, step);
                }
                None => stirred &= stirred - 1,
            }
        }
        self.steps += (self.point.time() - before) as u64;
        match self.steps > self.budget.states {
            true => Err(Stop::GaveUp(Limit::States(self.budget.states))),
            false => Ok(self.point.time() <= longest),
        }
    }

    #[inline(always)]
    fn forced(&mut self, net: &Network, agent: usize) -> Result<Option<(Transition, Step)>> {
        if !self.point.is_listening(agent) {
            return Ok(None);
        }
        let only = only_link(&mut OnNetwork(self, net), agent);
        only.map_or(Ok(None), |link| self.delivery(net, link))
    }

    #[inline(always)]
    fn delivery(&mut self, net: &Network, link: usize) -> Result<Option<(Transition, Step)>> {
        let Some(message) = self.point.head(link) else {
            return Ok(None);
        };
        let ends = &net.topology.links[link];
        let step = (self.automaton).deliver(self.point.states[ends.to], message, ends.in_name)?;
        Ok(step.map(|step| (Transition::deliver(link), step)))
    }

    fn explore(&mut self, net: &Network) -> Result<Option<Finding>> {
        // Where each agent reads one link, each turn was forced, and so has been taken.
        let turns = match net.topology.incoming.iter().all(|links| links.len() <= 1) {
            true => Transitions::new(),
            false => persistent_set(&mut OnNetwork(self, net), 0, 0, 0)?,
        };
        if turns.is_empty() {
            let is_wrong = |&state: &u32| self.automaton.local(state).decision != self.f;
            let agent = self.point.states.iter().position(is_wrong);
            return Ok(agent.map(|agent| self.undecided(net, agent)));
        }
        let (time, here) = (self.point.time(), self.point.fingerprint(&net.topology));
        match self.met.entry(here) {
            Entry::Occupied(done) => return Ok((!done.get()).then_some(Finding::Endless)),
            Entry::Vacant(new) => _ = new.insert(false),
        }
        if self.met.len().is_multiple_of(1024) {
            self.budget.check_time()?;
        }
        for turn in turns {
            let Transition::Deliver { link, .. } = turn else {
                unreachable!("all have started")
            };
            let (_, step) = self.delivery(net, link.into())?.expect("it is enabled");
            if !self.advance(net, turn, step)? {
                return Ok(Some(Finding::Endless));
            } else if let Some(finding) = self.explore(net)? {
                return Ok(Some(finding));
            }
            self.point.go_back(&net.topology, time);
        }
        self.met.insert(here, true);
        Ok(None)
    }

    fn undecided(&self, net: &Network, agent: usize) -> Finding {
        Finding::Undecided(Box::new(Violation {
            property: None,
            run: self.point.run(net.clone().told_apart(self.protocol)),
            agent,
            cycle: Some(Vec::new()),
        }))
    }
}

struct OnNetwork<'s, 'a>(&'s mut Search<'a>, &'s Network);

impl kbc_moves::Point for OnNetwork<'_, '_> {
    fn context(&self) -> &Context {
        &self.0.protocol.context
    }

    fn topology(&self) -> &Topology {
        &self.1.topology
    }

    fn phase(&self, agent: usize) -> Phase {
        if self.0.point.is_listening(agent) {
            Phase::AtRest
        } else {
            Phase::Halted
        }
    }

    fn queued(&self, link: usize) -> usize {
        self.0.point.queued(link)
    }

    fn accepts(&mut self, link: usize, _: usize) -> Result<bool> {
        Ok(self.0.delivery(self.1, link)?.is_some())
    }

    fn is_blocked(&mut self, link: usize) -> bool {
        let link = &self.1.topology.links[link];
        self.0
            .automaton
            .is_blocked(self.0.point.states[link.to], link)
    }
}
