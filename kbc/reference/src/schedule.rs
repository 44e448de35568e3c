//! Extending a run by a seeded schedule.

use itertools::Itertools;
use kbc_core::{Links, Move, Result};
use oorandom::Rand64;

use super::chance::{Chance, Outcome};
use super::point::{Agent, Point};
use super::replay::Replay;
use super::runs::{Runs, Transition};
use super::violation::timeless;

/// Unless its length is given, a run is followed for this many rounds or steps.
const LONGEST: [usize; 2] = [40, 240];
/// If it has not ended by then, this many are kept.
const KEPT: [usize; 2] = [8, 30];
/// A run whose last rounds, this many, change nothing is taken to be at rest.
const IDLE: usize = 8;
/// A run ends at a larger view: trees are written out in full here.
const LARGEST_VIEW: usize = 2_000;
/// More than a `choose` has branches, or a step sends.
const PLENTY: usize = 64;

/// Settles what a run leaves open.
pub struct Scheduler {
    random: Rand64,
    /// Otherwise all agents start, and then the oldest message comes first.
    pub shuffles: bool,
    pub loss: f64,
    pub crashes: usize,
}

impl Scheduler {
    /// No message is lost, and no agent crashes.
    pub fn new(seed: u64) -> Scheduler {
        Scheduler {
            random: Rand64::new(seed.into()),
            shuffles: false,
            loss: 0.0,
            crashes: 0,
        }
    }

    fn below(&mut self, count: usize) -> usize {
        self.random.rand_range(0..count as u64) as usize
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.random.rand_float() < probability
    }
}

/// Brings up to date the list that has the link of each message, oldest first.
fn track_links(in_flight: &mut Vec<usize>, point: &Point) {
    let mut surplus: Vec<isize> = point.links.iter().map(|on| -(on.len() as isize)).collect();
    in_flight.iter().for_each(|&link| surplus[link] += 1);
    in_flight.retain(|&link| {
        let is_gone = surplus[link] > 0;
        surplus[link] -= isize::from(is_gone);
        !is_gone
    });
    for (link, surplus) in surplus.into_iter().enumerate() {
        in_flight.extend((surplus..0).map(|_| link));
    }
}

impl Runs<'_> {
    /// Adds that many steps or rounds, or else as many as it takes to show how the run ends.
    pub fn play(
        &self,
        replay: &mut Replay,
        scheduler: &mut Scheduler,
        steps: Option<usize>,
    ) -> Result<()> {
        let (timing, from) = (usize::from(!self.is_sync()), replay.transitions.len());
        let (mut in_flight, mut ends) = (Vec::new(), Vec::new());
        (replay.transitions.iter())
            .for_each(|transition| track_links(&mut in_flight, &transition.to));
        while !replay.is_over && ends.len() < steps.unwrap_or(LONGEST[timing]) {
            self.budget.check_time()?;
            let point = replay.last();
            let is_large = |me: &Agent| me.view.agents().count() > LARGEST_VIEW;
            if !point.those(is_large).is_empty() {
                break;
            }
            let transition = match self.those_who_act_together(point).first() {
                Some(agents) => self.random_step(point, agents, scheduler)?,
                None => self.make(point, self.next_move(point, &in_flight, scheduler)?)?,
            };
            let is_half = matches!(transition.by, Move::Start { .. } | Move::Deliver { .. });
            track_links(&mut in_flight, &transition.to);
            self.append(replay, transition)?;
            ends.extend((!is_half).then_some(replay.transitions.len()));
        }
        if steps.is_none() && !replay.is_over {
            let (end, last) = (replay.transitions.len(), timeless(replay.last()));
            let idle = (from..end).rev();
            let idle = idle.take_while(|&moves| timeless(replay.after(moves)) == last);
            let keep = match idle.count() {
                idle if idle >= IDLE => (end - idle).max(from + 1),
                _ => ends.get(KEPT[timing] - 1).copied().unwrap_or(end),
            };
            replay.transitions.truncate(keep);
        }
        Ok(())
    }

    /// A start, a delivery or a loss.
    fn next_move(
        &self,
        point: &Point,
        in_flight: &[usize],
        scheduler: &mut Scheduler,
    ) -> Result<Move> {
        let mut moves = self.moves_but_acts(point)?;
        moves.retain(|by| matches!(by, Move::Start { .. } | Move::Deliver { .. }));
        let age = |by: &Move| match by {
            Move::Deliver { agent, from, .. } => {
                let link = point.network.topology.link_from(*agent, *from);
                in_flight.iter().position(|&other| Some(other) == link)
            }
            _ => None,
        };
        let picked = match scheduler.shuffles {
            true => scheduler.below(moves.len()),
            false => moves.iter().position_min_by_key(age).unwrap_or(0),
        };
        let by = moves.swap_remove(picked);
        let is_lossy = self.protocol.context.links == Links::Lossy;
        Ok(match by {
            Move::Deliver { agent, from, place }
                if is_lossy && scheduler.chance(scheduler.loss) =>
            {
                Move::Lose { agent, from, place }
            }
            by => by,
        })
    }

    fn random_step(
        &self,
        point: &Point,
        agents: &[usize],
        scheduler: &mut Scheduler,
    ) -> Result<Transition> {
        let mut outcome = Outcome::default();
        let share = agents.len() as f64 / point.agents.len() as f64;
        if point.agents.len() - point.not_crashed().len() < scheduler.crashes
            && scheduler.chance(0.7 * share)
        {
            outcome.crashes.push(agents[scheduler.below(agents.len())]);
        }
        for (&agent, place) in itertools::iproduct!(agents, 0..PLENTY) {
            let crashes = outcome.crashes.contains(&agent);
            let risk = if crashes { 0.5 } else { scheduler.loss };
            outcome
                .lost
                .extend(scheduler.chance(risk).then_some((agent, place)));
        }
        // A step does not say how many branches were open. Each redraw is below the last.
        loop {
            let mut chance = Chance::following(outcome.clone());
            let transition = self.step(point, agents, &mut chance)?;
            let made = chance.outcome.choices;
            match (0..made.len()).find(|&k| outcome.choices.get(k) != Some(&made[k])) {
                None => return Ok(transition),
                Some(k) if k == outcome.choices.len() => {
                    outcome.choices.push(scheduler.below(PLENTY))
                }
                Some(k) => outcome.choices[k] = scheduler.below(outcome.choices[k]),
            }
        }
    }
}
