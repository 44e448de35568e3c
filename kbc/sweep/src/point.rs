//! A point of a run as a few numbers, which a search can go back to.

use std::hash::Hash;

use kbc_core::{Network, Run, Topology};
use kbc_moves::{Agents, Fingerprint, Key, Transition};

use super::automaton::{Automaton, Message, State, Step};

/// All that was sent on a link, and how much of it was delivered.
#[derive(Clone, Default)]
struct Queue {
    sent: Vec<Message>,
    delivered: usize,
}

/// Each step is taken whole. Agents start in order, and those that have yet to have no state.
#[derive(Default)]
pub struct Point {
    pub states: Vec<State>,
    pub halted: Agents,
    queues: Vec<Queue>,
    /// Each with the state that it replaced, and the length of `posted` before it.
    turns: Vec<(Transition, State, u32)>,
    /// The link of each message that was sent.
    posted: Vec<u32>,
}

impl Point {
    pub fn first(topology: &Topology) -> Point {
        Point {
            queues: vec![Queue::default(); topology.links.len()],
            ..Point::default()
        }
    }

    /// How many turns led here.
    pub fn time(&self) -> usize {
        self.turns.len()
    }

    pub fn is_listening(&self, agent: usize) -> bool {
        agent < self.states.len() && self.halted >> agent & 1 == 0
    }

    pub fn queued(&self, link: usize) -> usize {
        self.queues[link].sent.len() - self.queues[link].delivered
    }

    #[inline]
    pub fn head(&self, link: usize) -> Option<Message> {
        let queue = &self.queues[link];
        queue.sent.get(queue.delivered).copied()
    }

    /// Says who was sent something.
    #[inline(always)]
    pub fn take(
        &mut self,
        topology: &Topology,
        automaton: &Automaton,
        turn: Transition,
        step: Step,
    ) -> Agents {
        let step = automaton.effect(step);
        let agent = turn.agent(topology);
        match turn {
            Transition::Deliver { link, .. } => self.queues[link as usize].delivered += 1,
            _ => self.states.push(step.next),
        }
        let old = std::mem::replace(&mut self.states[agent], step.next);
        self.turns.push((turn, old, self.posted.len() as u32));
        self.halted |= Agents::from(step.halts) << agent;
        let mut receivers = 0;
        for &(place, message) in &step.sends {
            let link = topology.outgoing[agent][place as usize];
            self.queues[link].sent.push(message);
            self.posted.push(link as u32);
            receivers |= 1 << topology.links[link].to;
        }
        receivers
    }

    /// Undoes the turns after this time.
    pub fn go_back(&mut self, topology: &Topology, time: usize) {
        let Some(&(.., posted)) = self.turns.get(time) else {
            return;
        };
        for link in self.posted.drain(posted as usize..) {
            self.queues[link as usize].sent.pop();
        }
        for (turn, old, _) in self.turns.drain(time..).rev() {
            let agent = turn.agent(topology);
            self.states[agent] = old;
            match turn {
                Transition::Deliver { link, .. } => self.queues[link as usize].delivered -= 1,
                _ => self.states.truncate(agent),
            }
            self.halted &= !(1 << agent);
        }
    }

    pub fn fingerprint(&self, topology: &Topology) -> Fingerprint {
        let mut key = Key::default();
        self.states.hash(&mut key);
        for (queue, link) in self.queues.iter().zip(&topology.links) {
            if self.is_listening(link.to) {
                queue.sent[queue.delivered..].hash(&mut key);
            }
        }
        key.fingerprint()
    }

    pub fn run(&self, network: Network) -> Run {
        let topology = &network.topology;
        let halves = |&(turn, ..): &(Transition, State, u32)| {
            [turn, Transition::act(turn.agent(topology), 0)].map(|half| half.to_move(topology))
        };
        Run {
            moves: self.turns.iter().flat_map(halves).collect(),
            initial: Vec::new(),
            network,
        }
    }
}
