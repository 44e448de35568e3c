//! Replaying a run that an engine reports.

use itertools::Itertools;
use kbc_core::{Move, Result, Run, unreplayable};

use super::act::Change;
use super::chance::{Chance, Outcome};
use super::point::{Agent, Phase, Point};
use super::runs::{Runs, Transition, is_optional};
use super::violation::require;

/// What happened in a run.
pub struct Replay {
    pub first: Point,
    /// One for each move.
    pub transitions: Vec<Transition>,
    /// Whether, at the last point, no start, act or delivery is possible.
    pub is_over: bool,
}

impl Replay {
    /// The point after this many moves.
    pub fn after(&self, moves: usize) -> &Point {
        let last = self.transitions[..moves].last();
        last.map_or(&self.first, |transition| &transition.to)
    }

    pub fn agent(&self, moves: usize, agent: usize) -> &Agent {
        &self.after(moves).agents[agent]
    }

    /// The synchronous round that follows this many moves.
    pub fn round(&self, moves: usize) -> usize {
        moves + usize::from(self.first.agents[0].phase == Phase::Ready)
    }

    pub fn last(&self) -> &Point {
        self.after(self.transitions.len())
    }

    /// Its first moves.
    pub fn prefix(&self, moves: usize) -> Replay {
        Replay {
            first: self.first.clone(),
            transitions: self.transitions[..moves].to_vec(),
            is_over: self.is_over && moves == self.transitions.len(),
        }
    }
    /// Its first moves, after the beginning of `like`.
    pub fn run(&self, like: &Run, moves: usize) -> Run {
        Run {
            network: like.network.clone(),
            initial: like.initial.clone(),
            moves: (self.transitions[..moves].iter().map(|t| t.by.clone())).collect(),
        }
    }

    /// Whether, in the first `moves` moves, an agent drops a send that the protocol makes.
    pub fn deviates_within(&self, moves: usize) -> bool {
        let mut acts = self.transitions[..moves].iter().flat_map(Transition::acts);
        acts.any(|(_, act)| !act.dropped.is_empty())
    }
}

impl Runs<'_> {
    /// A send that is dropped, though no crash or lossy link explains it, is a deviation.
    pub fn replay(&self, run: &Run) -> Result<Replay> {
        self.check_beginning(run)?;
        let first = self.first_point(run)?;
        let mut replay = Replay {
            first: first.ok_or_else(|| unreplayable("`initially` excludes its first point"))?,
            transitions: Vec::new(),
            is_over: false,
        };
        for (index, by) in run.moves.iter().enumerate() {
            let transition = self.follow(replay.last(), by)?;
            let impossible = || unreplayable(format!("move {} is impossible: {by:?}", index + 1));
            replay.transitions.push(transition.ok_or_else(impossible)?);
        }
        replay.is_over = self.is_over(replay.last())?;
        Ok(replay)
    }

    /// As `replay`, but a deviation is an error.
    pub fn own_run(&self, run: &Run) -> Result<Replay> {
        let replay = self.replay(run)?;
        let deviates = replay.deviates_within(run.moves.len());
        require(!deviates, "it is not a run of the protocol")?;
        Ok(replay)
    }

    /// Whether no start, act or delivery is possible.
    pub fn is_over(&self, point: &Point) -> Result<bool> {
        Ok(point.those(Agent::is_ready).is_empty()
            && self.moves_but_acts(point)?.iter().all(is_optional))
    }

    fn check_beginning(&self, run: &Run) -> Result<()> {
        let (context, network) = (&self.protocol.context, &run.network);
        let size = network.size();
        let each_if = |present: bool, count: usize| if present { count } else { 0 };
        let mut inputs = itertools::iproduct!(&context.input, &network.inputs);
        let links = network.topology.links.len();
        if (context.distinct_ids && network.ids.len() != size)
            || !network.ids.iter().all_unique()
            || network.inputs.len() != each_if(context.input.is_some(), size)
            || !inputs.all(|(ty, input)| ty.admits(input))
            || network.weights.len() != each_if(context.weights.is_some(), links)
            || !network.belongs(self.protocol)?
        {
            return Err(unreplayable("its network is not one of the context's"));
        }
        let vars = &self.protocol.vars;
        let open = itertools::iproduct!(0..size, vars.iter().positions(|v| v.init.is_none()));
        let given = run.initial.iter().map(|(agent, var, _)| (*agent, *var));
        if !given.sorted().eq(open) || !run.initial.iter().all(|(_, x, v)| vars[*x].ty.admits(v)) {
            let why = "it must give a value to just the variables that have no initialiser";
            return Err(unreplayable(why));
        }
        Ok(())
    }

    /// Makes a move, if it is possible.
    pub fn follow(&self, point: &Point, by: &Move) -> Result<Option<Transition>> {
        let ready = point.those(Agent::is_ready);
        let (agents, mut outcome) = match by.clone() {
            Move::Act {
                agent,
                choices,
                dropped,
                crashes,
            } if !self.is_sync() && ready.contains(&agent) => {
                let outcome = Outcome {
                    choices,
                    crashes: crashes.then_some(agent).into_iter().collect(),
                    lost: dropped.into_iter().map(|place| (agent, place)).collect(),
                };
                (vec![agent], outcome)
            }
            Move::Round {
                choices,
                lost,
                crashes,
            } if self.is_sync() && !ready.is_empty() => {
                let outcome = Outcome {
                    choices,
                    crashes,
                    lost,
                };
                (ready, outcome)
            }
            by if self.moves_but_acts(point)?.contains(&by) => {
                return self.make(point, by).map(Some);
            }
            _ => return Ok(None),
        };
        outcome.crashes.sort_unstable();
        outcome.lost.sort_unstable();

        let mut from = point.clone();
        for &(agent, place) in &outcome.lost {
            if agents.contains(&agent)
                && !self.has_lossy_rounds()
                && !outcome.crashes.contains(&agent)
            {
                from.agents[agent].update(|me| me.changes.push(Change::DropAt(place)));
            }
        }
        let mut chance = Chance::following(outcome.clone());
        let transition = self.step(&from, &agents, &mut chance)?;
        Ok((chance.outcome == outcome).then_some(transition))
    }
}
