//! The runs of a protocol in its context: where they begin, and the moves from each point.

use kbc_core::{
    Budget, Links, Move, Network, Program, Recall, Result, Run, Timing, Trigger, Value, VarId,
    semantics,
};

use super::act::Act;
use super::chance::{Chance, check_room};
use super::evaluator::Evaluator;
use super::local::Memory;
use super::point::{Agent, Message, Net, Phase, Point};
use super::shared::Shared;

pub struct Runs<'a> {
    /// The program whose tests are asked of these runs. It may be the protocol itself.
    pub spec: &'a Program,
    pub protocol: &'a Program,
    pub memory: Memory,
    /// Whether a handler has a `choose`.
    pub chooses: bool,
    pub budget: &'a Budget,
}

/// One move, what happened in it, and the point after it.
#[derive(Clone)]
pub struct Transition {
    pub by: Move,
    pub events: Vec<Event>,
    pub to: Point,
}

#[derive(Clone, Debug)]
pub enum Event {
    /// The agent became ready. The point after the move has its inbox.
    Ready {
        agent: usize,
        before: Shared<Agent>,
    },
    Acted {
        agent: usize,
        /// The agent as it was when it acted.
        ready: Shared<Agent>,
        act: Act,
        /// The places of the sends that a crash or a lossy link kept from arriving.
        lost: Vec<usize>,
    },
    /// The environment changed a variable.
    Assigned {
        agent: usize,
        var: VarId,
        value: Value,
    },
    Lost {
        link: usize,
        message: Shared<Message>,
    },
    /// The message can no longer be lost.
    GotThrough {
        link: usize,
        message: Shared<Message>,
    },
    Crashed {
        agent: usize,
    },
}

impl Transition {
    pub fn crashes(&self, who: usize) -> bool {
        (self.events.iter()).any(|e| matches!(e, Event::Crashed { agent } if *agent == who))
    }

    pub fn acts(&self) -> impl Iterator<Item = (usize, &Act)> {
        self.events.iter().filter_map(|event| match event {
            Event::Acted { agent, act, .. } => Some((*agent, act)),
            _ => None,
        })
    }
}

impl<'a> Runs<'a> {
    pub fn new(spec: &'a Program, protocol: &'a Program, budget: &'a Budget) -> Result<Self> {
        Ok(Runs {
            spec,
            protocol,
            memory: Memory::new(spec, protocol),
            chooses: protocol.chooses(),
            budget,
        })
    }

    pub fn is_sync(&self) -> bool {
        self.protocol.context.timing == Timing::Sync
    }

    pub fn has_lossy_rounds(&self) -> bool {
        self.is_sync() && self.protocol.context.links == Links::Lossy
    }

    pub fn check_room(&self, listed: usize) -> Result<()> {
        check_room(self.budget, listed)
    }

    /// Every way to give values to the variables that have no initialiser, as a run with no moves.
    pub fn beginnings(&self, network: &Network) -> Result<Vec<Run>> {
        let enums = &self.protocol.enums;
        let mut open = Vec::new();
        for (var, declared) in self.protocol.vars.iter().enumerate() {
            if declared.init.is_none() {
                self.check_room(declared.ty.count(enums).unwrap_or(0) as usize)?;
                let names = &network.topology.names;
                open.push((var, declared.ty.values(enums, &network.ids, names)));
            }
        }
        if open.iter().any(|(_, values)| values.is_empty()) {
            return Ok(Vec::new());
        }
        Chance::every_way(self.budget, |chance| {
            let places = itertools::iproduct!(0..network.size(), &open);
            let initial = places.map(|(agent, (var, values))| {
                (agent, *var, values[chance.picks.pick(values.len())].clone())
            });
            Ok(Run {
                network: network.clone(),
                initial: initial.collect(),
                moves: Vec::new(),
            })
        })
    }

    /// The first point of a run, if `initially` allows it.
    pub fn first_point(&self, run: &Run) -> Result<Option<Point>> {
        let (protocol, mut network) = (self.protocol, run.network.clone());
        // Agents that are only locally distinct go by their local information, not by hidden ids.
        network.ids.retain(|_| protocol.context.distinct_ids);
        let network = &network;
        let everyone: Vec<usize> = (0..network.size()).collect();
        let fresh = |&agent: &usize| Shared::new(Agent::new(protocol, network, agent));
        let mut point = Point {
            network: Net::new(network.clone()),
            agents: everyone.iter().map(fresh).collect(),
            links: vec![Vec::new(); network.topology.links.len()],
        };

        let mut evaluator = Evaluator::new(protocol, &point);
        let given = run.initial.iter().cloned();
        evaluator.assigned = given.map(|(a, var, value)| ((a, var), value)).collect();
        for &agent in &everyone {
            semantics::initialise(protocol, &mut evaluator, agent)?;
        }
        if let Some(initially) = &protocol.context.initially {
            let mut env = semantics::new_env(protocol);
            for &agent in &everyone {
                if !semantics::holds(protocol, &evaluator, agent, initially, &mut env)? {
                    return Ok(None);
                }
            }
        }
        for ((agent, var), value) in evaluator.assigned {
            point.agents[agent].update(|me| me.vars[var] = value);
        }

        if self.is_sync() {
            let phase = match protocol.handler(Trigger::Start) {
                Some(_) => Phase::ReadyToStart,
                None => Phase::Ready,
            };
            for &agent in &everyone {
                self.become_ready(&mut point, agent, phase, &[], &mut Vec::new())?;
            }
            self.observe(&mut point, &everyone)?;
        }
        Ok(Some(point))
    }

    /// Every move from a point.
    pub fn transitions(&self, point: &Point) -> Result<Vec<Transition>> {
        let mut all = Vec::new();
        for by in self.moves_but_acts(point)? {
            all.push(self.make(point, by)?);
        }
        for agents in self.those_who_act_together(point) {
            all.extend(self.steps(point, &agents)?);
        }
        Ok(all)
    }

    /// Under `sync`, all the ready agents. Under `async`, each by itself.
    pub fn those_who_act_together(&self, point: &Point) -> Vec<Vec<usize>> {
        let ready = point.those(Agent::is_ready);
        match self.is_sync() && !ready.is_empty() {
            true => vec![ready],
            false => ready.into_iter().map(|agent| vec![agent]).collect(),
        }
    }

    /// Every move in which these agents act.
    pub fn steps(&self, point: &Point, agents: &[usize]) -> Result<Vec<Transition>> {
        Chance::every_way(self.budget, |chance| self.step(point, agents, chance))
    }

    /// The asynchronous starts, deliveries, losses and crashes that are possible.
    pub fn moves_but_acts(&self, point: &Point) -> Result<Vec<Move>> {
        let mut moves = Vec::new();
        if self.is_sync() {
            return Ok(moves);
        }
        let (links, topology) = (self.protocol.context.links, &point.network.topology);
        for (agent, me) in point.agents.iter().enumerate() {
            if me.phase == Phase::Unstarted {
                moves.push(Move::Start { agent });
            }
            for &link in &topology.incoming[agent] {
                let from = topology.links[link].in_name;
                for place in 0..point.links[link].len() {
                    if me.phase == Phase::Resting
                        && (place == 0 || links == Links::Unordered)
                        && self.accepts(point, link, place)?.is_some()
                    {
                        moves.push(Move::Deliver { agent, from, place });
                    }
                    if links == Links::Lossy {
                        moves.push(Move::Lose { agent, from, place });
                    }
                }
            }
            if matches!(me.phase, Phase::Unstarted | Phase::Resting) && self.may_crash(point) {
                moves.push(Move::Crash { agent });
            }
        }
        Ok(moves)
    }

    /// Makes one of [`Self::moves_but_acts`].
    pub fn make(&self, point: &Point, by: Move) -> Result<Transition> {
        let (mut to, mut events) = (point.clone(), Vec::new());
        let link = |agent, from| {
            let link = point.network.topology.link_from(agent, from);
            link.expect("the move is possible")
        };
        match by {
            Move::Start { agent } => {
                self.become_ready(&mut to, agent, Phase::ReadyToStart, &[], &mut events)?;
                self.observe(&mut to, &[agent])?;
            }
            Move::Deliver { agent, from, place } => {
                let link = link(agent, from);
                let message = point.links[link][place].clone();
                events.push(Event::GotThrough { link, message });
                self.become_ready(&mut to, agent, Phase::Ready, &[(link, place)], &mut events)?;
                self.observe(&mut to, &[agent])?;
            }
            Move::Lose { agent, from, place } => {
                let link = link(agent, from);
                let message = to.links[link].remove(place);
                events.push(Event::Lost { link, message });
            }
            Move::Crash { agent } => {
                to.agents[agent].update(|me| me.phase = Phase::Crashed);
                events.push(Event::Crashed { agent });
                vanish(&mut to);
            }
            Move::Act { .. } | Move::Round { .. } => unreachable!("`step` makes these"),
        }
        Ok(Transition { by, events, to })
    }

    /// The agents act, and then the environment. Under `sync` they become ready again.
    pub fn step(&self, point: &Point, agents: &[usize], chance: &mut Chance) -> Result<Transition> {
        let (mut to, mut events) = (point.clone(), Vec::new());
        for &agent in agents {
            self.perform(&mut to, agent, chance, &mut events)?;
        }
        vanish(&mut to);
        let round_zero = self.is_sync() && point.agents[agents[0]].phase == Phase::ReadyToStart;
        if !round_zero {
            self.environment(&mut to, agents, chance, &mut events)?;
        }
        let outcome = chance.outcome.clone();
        let by = if self.is_sync() {
            if self.protocol.context.recall != Recall::None {
                for agent in to.those(Agent::has_stopped) {
                    to.agents[agent].update(|me| me.rounds_stopped += 1);
                }
            }
            let resting = to.those(|me| me.phase == Phase::Resting);
            for &agent in &resting {
                let due = self.due(&to, agent)?;
                self.become_ready(&mut to, agent, Phase::Ready, &due, &mut events)?;
            }
            self.observe(&mut to, &resting)?;
            Move::Round {
                choices: outcome.choices,
                lost: outcome.lost,
                crashes: outcome.crashes,
            }
        } else {
            Move::Act {
                agent: agents[0],
                choices: outcome.choices,
                dropped: outcome.lost.into_iter().map(|(_, place)| place).collect(),
                crashes: !outcome.crashes.is_empty(),
            }
        };
        Ok(Transition { by, events, to })
    }

    pub fn may_crash(&self, point: &Point) -> bool {
        point.agents.len() - point.not_crashed().len() < self.protocol.context.crashes
    }

    /// The links and places of the messages that a synchronous round delivers to an agent.
    fn due(&self, point: &Point, agent: usize) -> Result<Vec<(usize, usize)>> {
        let mut due = Vec::new();
        for &link in &point.network.topology.incoming[agent] {
            for place in 0..point.links[link].len() {
                if self.accepts(point, link, place)?.is_some() {
                    due.push((link, place));
                } else if self.protocol.context.links != Links::Unordered {
                    break;
                }
            }
        }
        Ok(due)
    }
}

/// Messages to a halted or crashed agent vanish.
fn vanish(point: &mut Point) {
    for (link, messages) in point.network.topology.links.iter().zip(&mut point.links) {
        if point.agents[link.to].has_stopped() {
            messages.clear();
        }
    }
}

/// Whether fairness lets a run put off this move for ever.
pub fn is_optional(by: &Move) -> bool {
    matches!(by, Move::Lose { .. } | Move::Crash { .. })
}
