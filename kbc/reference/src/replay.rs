//! Replaying a run that an engine reports.

use itertools::Itertools;
use kbc_core::{Links, Move, Result, Run, unreplayable};

use super::act::Change;
use super::chance::{Chance, Luck};
use super::point::{Agent, Point};
use super::runs::{Event, Runs, Transition, is_optional};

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

    pub fn last(&self) -> &Point {
        self.after(self.transitions.len())
    }

    /// Whether, in the first `moves` moves, an agent drops a send that the protocol makes.
    pub fn deviates_within(&self, moves: usize) -> bool {
        let mut events = self.transitions[..moves].iter().flat_map(|t| &t.events);
        events.any(|event| matches!(event, Event::Acted { act, .. } if !act.dropped.is_empty()))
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
        replay.is_over = replay.last().those(Agent::is_ready).is_empty()
            && self.moves_but_acts(replay.last())?.iter().all(is_optional);
        Ok(replay)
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
        let (agents, mut luck) = match by.clone() {
            Move::Act {
                agent,
                choices,
                dropped,
                crashes,
            } if !self.is_sync() && ready.contains(&agent) => {
                let luck = Luck {
                    choices,
                    crashes: crashes.then_some(agent).into_iter().collect(),
                    lost: dropped.into_iter().map(|place| (agent, place)).collect(),
                };
                (vec![agent], luck)
            }
            Move::Round {
                choices,
                lost,
                crashes,
            } if self.is_sync() && !ready.is_empty() => {
                let luck = Luck {
                    choices,
                    crashes,
                    lost,
                };
                (ready, luck)
            }
            by if self.moves_but_acts(point)?.contains(&by) => {
                return self.make(point, by).map(Some);
            }
            _ => return Ok(None),
        };
        luck.crashes.sort_unstable();
        luck.lost.sort_unstable();

        let lossy_round = self.is_sync() && self.protocol.context.links == Links::Lossy;
        let mut from = point.clone();
        for &(agent, place) in &luck.lost {
            if agents.contains(&agent) && !lossy_round && !luck.crashes.contains(&agent) {
                from.agents[agent].update(|me| me.changes.push(Change::DropAt(place)));
            }
        }
        let mut chance = Chance::following(luck.clone());
        let transition = self.step(&from, &agents, &mut chance)?;
        Ok((chance.luck == luck).then_some(transition))
    }
}
