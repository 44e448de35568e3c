//! Going on with a run.

use itertools::Itertools;
use kbc_core::{Links, Move, Result};
use oorandom::Rand64;

use super::Player;
use crate::chance::{Chance, Luck};
use crate::point::{Agent, Point};
use crate::replay::Replay;
use crate::runs::Transition;
use crate::violation::timeless;

/// Unless its length is given, a run is followed for this many rounds or steps.
const PATIENCE: [usize; 2] = [40, 240];
/// If it has not ended by then, this many are kept.
const GLIMPSE: [usize; 2] = [8, 30];
/// A run whose last rounds, this many, change nothing is taken to be at rest.
const IDLE: usize = 8;
/// A run ends at a larger view: trees are written out in full here.
const LARGEST_VIEW: usize = 2_000;
/// More than a `choose` has branches, or a step sends.
const PLENTY: usize = 64;

/// Settles what a run leaves open.
pub struct Dice {
    random: Rand64,
    /// Otherwise all agents start, and then the oldest message comes first.
    pub shuffles: bool,
    pub loss: f64,
    pub crashes: usize,
}

impl Dice {
    /// No message is lost, and no agent crashes.
    pub fn new(seed: u64) -> Dice {
        Dice {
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
fn note(post: &mut Vec<usize>, point: &Point) {
    let mut surplus: Vec<isize> = point.links.iter().map(|on| -(on.len() as isize)).collect();
    post.iter().for_each(|&link| surplus[link] += 1);
    post.retain(|&link| {
        let is_gone = surplus[link] > 0;
        surplus[link] -= isize::from(is_gone);
        !is_gone
    });
    for (link, surplus) in surplus.into_iter().enumerate() {
        post.extend((surplus..0).map(|_| link));
    }
}

impl Player<'_> {
    /// Adds that many steps or rounds, or else as many as it takes to show how the run ends.
    pub fn play(&self, replay: &mut Replay, dice: &mut Dice, steps: Option<usize>) -> Result<()> {
        let (timing, from) = (usize::from(!self.runs.is_sync()), replay.transitions.len());
        let (mut post, mut ends) = (Vec::new(), Vec::new());
        (replay.transitions.iter()).for_each(|transition| note(&mut post, &transition.to));
        while !replay.is_over && ends.len() < steps.unwrap_or(PATIENCE[timing]) {
            self.runs.budget.check_time()?;
            let point = replay.last();
            let is_large = |me: &Agent| me.view.agents().count() > LARGEST_VIEW;
            if !point.those(is_large).is_empty() {
                break;
            }
            let transition = match self.runs.those_who_act_together(point).first() {
                Some(agents) => self.act(point, agents, dice)?,
                None => self.runs.make(point, self.next(point, &post, dice)?)?,
            };
            let is_half = matches!(transition.by, Move::Start { .. } | Move::Deliver { .. });
            note(&mut post, &transition.to);
            self.append(replay, transition)?;
            ends.extend((!is_half).then_some(replay.transitions.len()));
        }
        if steps.is_none() && !replay.is_over {
            let (end, last) = (replay.transitions.len(), timeless(replay.last()));
            let idle = (from..end).rev();
            let idle = idle.take_while(|&moves| timeless(replay.after(moves)) == last);
            let keep = match idle.count() {
                idle if idle >= IDLE => (end - idle).max(from + 1),
                _ => ends.get(GLIMPSE[timing] - 1).copied().unwrap_or(end),
            };
            replay.transitions.truncate(keep);
        }
        Ok(())
    }

    /// A start, a delivery or a loss.
    fn next(&self, point: &Point, post: &[usize], dice: &mut Dice) -> Result<Move> {
        let mut moves = self.runs.moves_but_acts(point)?;
        moves.retain(|by| matches!(by, Move::Start { .. } | Move::Deliver { .. }));
        let age = |by: &Move| match by {
            Move::Deliver { agent, from, .. } => {
                let link = point.network.topology.link_from(*agent, *from);
                post.iter().position(|&other| Some(other) == link)
            }
            _ => None,
        };
        let picked = match dice.shuffles {
            true => dice.below(moves.len()),
            false => moves.iter().position_min_by_key(age).unwrap_or(0),
        };
        let by = moves.swap_remove(picked);
        let is_lossy = self.protocol().context.links == Links::Lossy;
        Ok(match by {
            Move::Deliver { agent, from, place } if is_lossy && dice.chance(dice.loss) => {
                Move::Lose { agent, from, place }
            }
            by => by,
        })
    }

    fn act(&self, point: &Point, agents: &[usize], dice: &mut Dice) -> Result<Transition> {
        let mut luck = Luck::default();
        let share = agents.len() as f64 / point.agents.len() as f64;
        if point.agents.len() - point.not_crashed().len() < dice.crashes && dice.chance(0.7 * share)
        {
            luck.crashes.push(agents[dice.below(agents.len())]);
        }
        for (&agent, place) in itertools::iproduct!(agents, 0..PLENTY) {
            let crashes = luck.crashes.contains(&agent);
            let risk = if crashes { 0.5 } else { dice.loss };
            luck.lost
                .extend(dice.chance(risk).then_some((agent, place)));
        }
        // A step does not say how many branches were open. Each redraw is below the last.
        loop {
            let mut chance = Chance::following(luck.clone());
            let transition = self.runs.step(point, agents, &mut chance)?;
            let made = chance.luck.choices;
            match (0..made.len()).find(|&k| luck.choices.get(k) != Some(&made[k])) {
                None => return Ok(transition),
                Some(k) if k == luck.choices.len() => luck.choices.push(dice.below(PLENTY)),
                Some(k) => luck.choices[k] = dice.below(luck.choices[k]),
            }
        }
    }
}
