//! Single runs under seeded schedules.

use std::collections::VecDeque;
use std::sync::Arc;

use kbc_core::{Limit, Needless, Network, Result, Stop};
use kbc_moves::{Fingerprint, Key, Transition};
use rustc_hash::FxHashSet;

use super::here::Rules;
use super::key::{HalfStep, History};
use super::point::Point;
use super::schedule::Scheduler;
use super::survey::Inquiry;
use super::system::System;
use super::worlds::{CausalPast, Node};

/// For how many turns the order of preference among turns stays the same. A schedule that keeps it
/// for long starves some links, as a uniform one hardly ever does.
const PATIENCE: [u64; 3] = [1, u64::MAX, 6];

/// Proving a send needless is dear, and finding it needed is cheap. Each gets at least this.
const STEPS_PER_SEND: u64 = 1_500;

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub net: &'a Network,
    pub seed: u64,
}

struct Count {
    tally: Needless,
    /// The histories at which the budget ran out.
    unjudged: FxHashSet<Fingerprint>,
    steps_left: u64,
}

impl Sample<'_> {
    /// The start or delivery that comes after `taken` others. No agent may be ready.
    pub fn next(&self, rules: &Rules, point: &Point, taken: u64) -> Result<Option<Transition>> {
        let era = taken / PATIENCE[self.seed as usize % PATIENCE.len()];
        let turns = Scheduler::new(rules, self.net, point).all()?.into_iter();
        let code = |turn: &Transition| match *turn {
            Transition::Deliver { link, .. } => (1u8, link as u8),
            _ => (0, turn.agent(&self.net.topology) as u8),
        };
        Ok(turns.min_by_key(|turn| Key::of(&(self.seed, era, code(turn)))))
    }
}

/// A run so far, and what in it each agent has heard of.
struct Past {
    turns: Vec<Transition>,
    /// For each agent, how many turns of each agent lie behind its state.
    clocks: Vec<Vec<usize>>,
    /// For each link, the senders' clocks of the messages on it.
    stamps: Vec<VecDeque<Vec<usize>>>,
}

impl Past {
    fn of(net: &Network) -> Past {
        Past {
            turns: Vec::new(),
            clocks: vec![vec![0; net.size()]; net.size()],
            stamps: vec![VecDeque::new(); net.topology.links.len()],
        }
    }

    /// `point` is where the turn led.
    fn note(&mut self, net: &Network, turn: Transition, point: &Point) {
        let agent = turn.agent(&net.topology);
        let clock = &mut self.clocks[agent];
        clock[agent] += 1;
        if let Transition::Deliver { link, .. } = turn {
            let stamp = self.stamps[link as usize].pop_front().unwrap_or_default();
            (clock.iter_mut().zip(stamp)).for_each(|(own, told)| *own = told.max(*own));
        }
        for &link in &net.topology.outgoing[agent] {
            let on_link = point.transit.iter().filter(|m| m.link as usize == link);
            self.stamps[link].resize(on_link.count(), clock.clone());
        }
        self.turns.push(turn);
    }

    /// The world in which no one has done more than the agent's history needs.
    fn least<'a>(&self, rules: &Rules, net: &'a Network, agent: usize) -> Result<CausalPast<'a>> {
        let mut left = self.clocks[agent].clone();
        let mut world = CausalPast::new(net, agent, Point::initial(rules, net)?);
        for &turn in &self.turns {
            if let Some(fewer) = left[turn.agent(&net.topology)].checked_sub(1) {
                left[turn.agent(&net.topology)] = fewer;
                world.point.take(rules, net, turn)?;
                world.note(turn);
            }
        }
        Ok(world)
    }
}

impl<'a> System<'a> {
    /// Holds each send of these runs against the program.
    pub fn tally(&self, samples: &[Sample<'a>], inquiry: &Inquiry) -> Result<Needless> {
        let inquiry = Inquiry {
            suspects_own_world: true,
            ..inquiry.clone()
        };
        let mut count = Count {
            tally: Needless::default(),
            unjudged: FxHashSet::default(),
            steps_left: self.model.budget.states,
        };
        for (run, &sample) in (1..).zip(samples) {
            let line = || format!("counting needless sends, in run {run} of {}", samples.len());
            self.model.budget.report(line);
            self.tally_run(sample, &inquiry, &mut count)?;
        }
        Ok(count.tally)
    }

    fn tally_run(&self, sample: Sample<'a>, inquiry: &Inquiry, count: &mut Count) -> Result<()> {
        let (rules, net) = (&self.rules, sample.net);
        let Count {
            tally,
            unjudged,
            steps_left,
        } = count;
        let first = |agent| History {
            before: None,
            fingerprint: History::first(net, agent),
        };
        let mut histories: Vec<_> = (0..net.size()).map(first).map(Arc::new).collect();
        let (mut point, mut past) = (Point::initial(rules, net)?, Past::of(net));
        for taken in 0.. {
            let Some(turn) = sample.next(rules, &point, taken)? else {
                break;
            };
            let agent = turn.agent(&net.topology);
            let history = &mut histories[agent];
            let after = |half_step: &HalfStep| history.extended(history.after(net, half_step));
            *history = point.arrive(rules, net, turn, after)?;
            past.note(net, turn, &point);

            let actions = point.actions(rules, net, agent)?;
            let sends = actions.sends.len() as u64;
            tally.sends += sends;
            if unjudged.contains(&history.fingerprint) {
                tally.unjudged += sends;
            } else if sends > 0 {
                let node = Node::alone(history.clone(), past.least(rules, net, agent)?);
                let allowed = (*steps_left / 2).max(STEPS_PER_SEND);
                self.allow(allowed);
                let wanted = self
                    .judge(&node, inquiry)
                    .map(|judged| judged.wanted.sends.len());
                *steps_left = steps_left.saturating_sub(allowed - self.allow(0));
                match wanted {
                    Ok(wanted) => tally.needless += sends - wanted as u64,
                    Err(Stop::GaveUp(Limit::States(_) | Limit::Rounds(_))) => {
                        tally.unjudged += sends;
                        unjudged.insert(history.fingerprint);
                    }
                    Err(stop) => return Err(stop),
                }
            }
            let dropped = 0;
            point.act(rules, net, agent, &actions, dropped);
            past.note(net, Transition::act(agent, dropped), &point);
            *history = history.extended(history.after(net, &HalfStep::Act { dropped }));
        }
        tally.runs += 1;
        Ok(())
    }
}
