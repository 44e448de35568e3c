//! Single runs under seeded schedules.

use std::collections::VecDeque;
use std::sync::Arc;

use kbc_core::{Limit, Needless, Network, Result, Stop};
use kbc_moves::{Key, Transition};
use rustc_hash::FxHashSet;

use super::at_point::Stepper;
use super::key::{HalfStep, History};
use super::point::Point;
use super::schedule::Scheduler;
use super::survey::Options;
use super::system::System;
use super::worlds::{CausalPast, Node};

/// For how many steps the priorities of the transitions stay the same. A schedule that keeps them
/// for long starves some links, as a uniform one hardly ever does.
const PERIODS: [u64; 3] = [1, u64::MAX, 6];

/// Proving a send needless is dear, and finding it needed is cheap. Each gets at least this.
const STEPS_PER_SEND: u64 = 1_500;

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub net: &'a Network,
    pub seed: u64,
}

impl Sample<'_> {
    /// The start or delivery that comes after `taken` others. No agent may be ready.
    pub fn next(&self, stepper: &Stepper, point: &Point, taken: u64) -> Result<Option<Transition>> {
        let era = taken / PERIODS[self.seed as usize % PERIODS.len()];
        let moves = Scheduler::new(stepper, self.net, point).all()?.into_iter();
        let code = |transition: &Transition| match *transition {
            Transition::Deliver { link, .. } => (1u8, link as u8),
            _ => (0, transition.agent(&self.net.topology) as u8),
        };
        Ok(moves.min_by_key(|transition| Key::of(&(self.seed, era, code(transition)))))
    }
}

/// A run so far, and what in it each agent has heard of.
struct Past {
    moves: Vec<Transition>,
    /// For each agent, how many transitions of each agent lie behind its state.
    clocks: Vec<Vec<usize>>,
    /// For each link, the senders' clocks of the messages on it.
    stamps: Vec<VecDeque<Vec<usize>>>,
}

impl Past {
    fn of(net: &Network) -> Past {
        Past {
            moves: Vec::new(),
            clocks: vec![vec![0; net.size()]; net.size()],
            stamps: vec![VecDeque::new(); net.topology.links.len()],
        }
    }

    /// `point` is where the transition led.
    fn note(&mut self, net: &Network, transition: Transition, point: &Point) {
        let agent = transition.agent(&net.topology);
        let clock = &mut self.clocks[agent];
        clock[agent] += 1;
        if let Transition::Deliver { link, .. } = transition {
            let stamp = self.stamps[link as usize].pop_front().unwrap_or_default();
            (clock.iter_mut().zip(stamp)).for_each(|(own, told)| *own = told.max(*own));
        }
        for &link in &net.topology.outgoing[agent] {
            self.stamps[link].resize(point.on_link(link).count(), clock.clone());
        }
        self.moves.push(transition);
    }

    /// The world in which no one has done more than the agent's history needs.
    fn least<'a>(
        &self,
        stepper: &Stepper,
        net: &'a Network,
        agent: usize,
    ) -> Result<CausalPast<'a>> {
        let mut left = self.clocks[agent].clone();
        let mut world = CausalPast::new(net, agent, Point::initial(stepper, net)?);
        for &transition in &self.moves {
            if let Some(fewer) = left[transition.agent(&net.topology)].checked_sub(1) {
                left[transition.agent(&net.topology)] = fewer;
                world.take(stepper, transition)?;
            }
        }
        Ok(world)
    }
}

/// Counts the sends that the program wants at a history and its least world, if the budget allows.
type Judge<'a, 'j> =
    dyn FnMut(&Arc<History>, &dyn Fn() -> Result<CausalPast<'a>>) -> Result<Option<u64>> + 'j;

impl<'a> System<'a> {
    /// Holds each send of these runs against the program.
    pub fn tally(&self, samples: &[Sample<'a>], options: &Options) -> Result<Needless> {
        let options = Options {
            own_world_first: true,
            ..options.clone()
        };
        let (mut tally, mut steps_left) = (Needless::default(), self.model.budget.states);
        // The histories at which the budget ran out.
        let mut unjudged = FxHashSet::default();
        let mut judge = |history: &Arc<History>, least: &dyn Fn() -> Result<CausalPast<'a>>| {
            if unjudged.contains(&history.fingerprint) {
                return Ok(None);
            }
            let node = Node::alone(history.clone(), least()?);
            let allowed = (steps_left / 2).max(STEPS_PER_SEND);
            self.step_limit.allow(allowed);
            let judged = self.judge(&node, &options);
            let taken = self.step_limit.allow(0).map_or(0, |left| allowed - left);
            steps_left = steps_left.saturating_sub(taken);
            if let Err(Stop::GaveUp(Limit::States(_) | Limit::Rounds(_))) = judged {
                unjudged.insert(history.fingerprint);
                return Ok(None);
            }
            Ok(Some(judged?.wanted.sends.len() as u64))
        };
        for (run, &sample) in (1..).zip(samples) {
            let line = || format!("counting needless sends, in run {run} of {}", samples.len());
            self.model.budget.report(line);
            self.tally_run(sample, &mut tally, &mut judge)?;
        }
        Ok(tally)
    }

    fn tally_run(
        &self,
        sample: Sample<'a>,
        tally: &mut Needless,
        judge: &mut Judge<'a, '_>,
    ) -> Result<()> {
        let (stepper, net) = (&self.stepper, sample.net);
        let mut histories: Vec<_> = (0..net.size()).map(|a| History::initial(net, a)).collect();
        let (mut point, mut past) = (Point::initial(stepper, net)?, Past::of(net));
        for taken in 0.. {
            let Some(transition) = sample.next(stepper, &point, taken)? else {
                break;
            };
            let agent = transition.agent(&net.topology);
            let history = &mut histories[agent];
            let after = |half_step: &HalfStep| history.then(net, half_step);
            *history = point.arrive(stepper, net, transition, after)?;
            past.note(net, transition, &point);

            let actions = point.actions(stepper, net, agent)?;
            let sends = actions.sends.len() as u64;
            tally.sends += sends;
            if sends > 0 {
                match judge(history, &|| past.least(stepper, net, agent))? {
                    Some(wanted) => tally.needless += sends - wanted,
                    None => tally.unjudged += sends,
                }
            }
            let dropped = 0;
            point.act(net, agent, &actions, dropped);
            past.note(net, Transition::act(agent, dropped), &point);
            *history = history.then(net, &HalfStep::Act { dropped });
        }
        tally.runs += 1;
        Ok(())
    }
}
