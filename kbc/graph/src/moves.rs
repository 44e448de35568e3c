//! The successors of a global state.

use itertools::Itertools;
use kbc_core::{Context, Links, Move, Result, Timing, Topology, Trigger};
use kbc_moves::{Transition, Transitions, enabled, persistent_set};

use super::act::{Mover, Sent, Turn};
use super::plan::Memory;
use super::space::{EMPTY, Label, NO_PAST, Space, State, Transmission};
use super::table::Table;
use crate::scene::Scene;
use kbc_moves::agent::Phase;

/// Takes each successor, with the label of the edge to it.
pub type Sink<'s> = dyn FnMut(u32, State) -> Result<()> + 's;

impl Mover<'_> {
    /// The first point of the runs from an initial state.
    pub fn first_point(&mut self, space: &mut Space, mut state: State) -> Result<State> {
        let everyone: Vec<usize> = (0..state.size()).collect();
        if self.program.context.timing == Timing::Sync {
            for &agent in &everyone {
                match self.program.handler(Trigger::Start) {
                    Some(_) => space.update(&mut state, agent, |a| a.phase = Phase::RoundZero),
                    None => self.deliver_all(space, &mut state, agent)?,
                }
            }
            self.observe(space, &mut state, &everyone)?;
        }
        (everyone.into_iter()).for_each(|agent| space.classify(&mut state, agent, NO_PAST));
        Ok(state)
    }

    /// `layer` counts the synchronous rounds before `state`.
    pub fn successors(
        &mut self,
        space: &mut Space,
        table: Option<&Table>,
        (state, layer): (&State, u32),
        sink: &mut Sink,
    ) -> Result<()> {
        let mut emit = |space: &mut Space, label: Label, mut next: State| {
            let acted = match label.step {
                Some(Move::Act { agent, .. }) if space.plan.longest_history != Some(0) => {
                    Some(agent)
                }
                _ => None,
            };
            for agent in 0..state.size() {
                let class = state.class(agent);
                let past = match space.plan.memory {
                    Memory::Unused => break,
                    Memory::Round => layer,
                    Memory::History if space.plan.layered || acted == Some(agent) => class,
                    _ if next.record(agent) == state.record(agent) => continue,
                    Memory::History | Memory::Present => space.past(class),
                };
                space.classify(&mut next, agent, past);
            }
            sink(space.labels.intern(label), next)
        };
        match self.program.context.timing {
            Timing::Sync => self.rounds(space, table, state, &mut emit),
            Timing::Async => self.interleave(space, table, state, &mut emit),
        }
    }

    fn rounds(
        &mut self,
        space: &mut Space,
        table: Option<&Table>,
        state: &State,
        emit: &mut Emit,
    ) -> Result<()> {
        let ready = |space: &Space, state: &State, test: fn(Phase) -> bool| -> Vec<usize> {
            let agents = 0..state.size();
            agents
                .filter(|&a| test(space.agent(state, a).phase))
                .collect()
        };
        let acting = ready(space, state, Phase::is_ready);
        if acting.is_empty() {
            return emit(space, Label::default(), state.clone());
        }
        let lossy = self.program.context.links == Links::Lossy;
        for mut turn in self.turns(space, table, state, &acting)? {
            let label = label_of(space, &mut turn);
            let going_on = ready(space, &turn.state, |phase| phase == Phase::Rest);
            let at_risk = |sent: &Sent| lossy || turn.crashes.contains(&sent.sender);
            for lost in turn.sent.iter().positions(at_risk).powerset() {
                let mut next = self.post(space, &turn, &lost)?;
                for &agent in &going_on {
                    self.deliver_all(space, &mut next, agent)?;
                }
                self.observe(space, &mut next, &going_on)?;
                let posts = |is_lost: bool| -> Vec<Transmission> {
                    let all = turn.sent.iter().enumerate();
                    all.filter(|(nth, _)| lossy && lost.contains(nth) == is_lost)
                        .map(|(_, sent)| (sent.link as u32, sent.envelope))
                        .collect()
                };
                let place = |&nth: &usize| (turn.sent[nth].sender, turn.sent[nth].place);
                let label = Label {
                    step: Some(Move::Round {
                        choices: turn.choices.clone(),
                        lost: lost.iter().map(place).collect(),
                        crashes: turn.crashes.clone(),
                    }),
                    lost: posts(true),
                    through: posts(false),
                    ..label.clone()
                };
                emit(space, label, next)?;
            }
        }
        Ok(())
    }

    fn interleave(
        &mut self,
        space: &mut Space,
        table: Option<&Table>,
        state: &State,
        pass_on: &mut Emit,
    ) -> Result<()> {
        let topology = space.network(state).topology.clone();
        let (ends_only, mut transitions) = (space.plan.ends_only, Transitions::new());
        let point = &mut AtState(self, space, state);
        match ends_only {
            true => transitions = persistent_set(point, 0, 0, 0)?,
            false => {
                (0..state.size()).try_for_each(|agent| enabled(point, agent, &mut transitions))?
            }
        }
        let is_lossy = self.program.context.links == Links::Lossy;
        for &transition in &transitions {
            let (agent, mut next) = (transition.agent(&topology), state.clone());
            let mut label = Label {
                step: Some(transition.to_move(&topology)),
                ..Label::default()
            };
            let mut take = |link: u16, place: u16| {
                let mut rest = space.queues[state.queue(link.into())].clone();
                let envelope = rest.remove(place.into());
                next.set_queue(link.into(), space.queues.intern(rest));
                (link.into(), envelope)
            };
            match transition {
                Transition::Act { .. } => {
                    self.act(space, table, state, agent, pass_on)?;
                    continue;
                }
                Transition::Start(_) => {
                    space.update(&mut next, agent, |a| a.phase = Phase::Starting);
                    self.observe(space, &mut next, &[agent])?;
                    label.task = Some((agent as u32, None));
                }
                Transition::Deliver { link, place } => {
                    let post = take(link, place);
                    let record = self.deliver(space, state, link.into(), post.1)?;
                    next.set_record(agent, record.expect("the delivery is enabled"));
                    self.observe(space, &mut next, &[agent])?;
                    label.task = Some((agent as u32, Some(post)));
                    label.through.extend(is_lossy.then_some(post));
                }
                Transition::Lose { link, place } => label.lost.push(take(link, place)),
                Transition::Crash(_) => {
                    space.update(&mut next, agent, |a| a.phase = Phase::Crashed);
                    (topology.incoming[agent].iter()).for_each(|&link| next.set_queue(link, EMPTY));
                }
            }
            pass_on(space, label, next)?;
        }
        match transitions.iter().all(|transition| transition.is_fault()) {
            true => pass_on(space, Label::default(), state.clone()),
            false => Ok(()),
        }
    }

    fn act(
        &mut self,
        space: &mut Space,
        table: Option<&Table>,
        state: &State,
        agent: usize,
        emit: &mut Emit,
    ) -> Result<()> {
        for mut turn in self.turns(space, table, state, &[agent])? {
            let label = label_of(space, &mut turn);
            let crashes = !turn.crashes.is_empty();
            for lost in (0..if crashes { turn.sent.len() } else { 0 }).powerset() {
                let next = self.post(space, &turn, &lost)?;
                let label = Label {
                    step: Some(Move::Act {
                        agent,
                        choices: turn.choices.clone(),
                        dropped: lost.iter().map(|&nth| turn.sent[nth].place).collect(),
                        crashes,
                    }),
                    task: Some((agent as u32, None)),
                    ..label.clone()
                };
                emit(space, label, next)?;
            }
        }
        Ok(())
    }

    /// The state after a turn, with the sends that are not `lost` on their links.
    fn post(&self, space: &mut Space, turn: &Turn, lost: &[usize]) -> Result<State> {
        let mut next = turn.state.clone();
        for (_, sent) in (turn.sent.iter().enumerate()).filter(|(nth, _)| !lost.contains(nth)) {
            let mut queue = space.queues[next.queue(sent.link)].clone();
            queue.push(sent.envelope);
            if queue.len() > self.meter.budget.rounds as usize {
                return Err(self.too_long());
            }
            next.set_queue(sent.link, space.queues.intern(queue));
        }
        Ok(next)
    }
}

type Emit<'e> = dyn FnMut(&mut Space, Label, State) -> Result<()> + 'e;

struct AtState<'p, 'm, 'a>(&'p mut Mover<'m>, &'p mut Space<'a>, &'p State);

impl AtState<'_, '_, '_> {
    fn queue(&self, link: usize) -> &[u32] {
        &self.1.queues[self.2.queue(link)]
    }
}

impl kbc_moves::Point for AtState<'_, '_, '_> {
    fn context(&self) -> &Context {
        &self.0.program.context
    }

    fn topology(&self) -> &Topology {
        &self.1.network(self.2).topology
    }

    fn phase(&self, agent: usize) -> kbc_moves::Phase {
        self.1.agent(self.2, agent).phase.of_point()
    }

    fn queued(&self, link: usize) -> usize {
        self.queue(link).len()
    }

    fn accepts(&mut self, link: usize, place: usize) -> Result<bool> {
        let envelope = self.queue(link)[place];
        Ok(self.0.deliver(self.1, self.2, link, envelope)?.is_some())
    }

    fn is_blocked(&mut self, link: usize) -> bool {
        let link = &self.topology().links[link];
        let world = Scene::new(self.1, self.2, link.to);
        (self.0.sends).is_blocked(self.0.program, &world, link.to, link)
    }

    fn are_equal(&self, link: usize, (a, b): (usize, usize)) -> bool {
        self.queue(link)[a] == self.queue(link)[b]
    }
}

/// What all edges of a turn have in common. Messages to agents that have stopped vanish here.
fn label_of(space: &Space, turn: &mut Turn) -> Label {
    let label = Label {
        acts: std::mem::take(&mut turn.acts),
        sends: turn.sent.len() as u32,
        guessed: turn.guessed,
        ..Label::default()
    };
    let topology = &space.network(&turn.state).topology;
    for (agent, links) in topology.incoming.iter().enumerate() {
        if space.agent(&turn.state, agent).phase.has_stopped() {
            links
                .iter()
                .for_each(|&link| turn.state.set_queue(link, EMPTY));
            turn.sent.retain(|sent| !links.contains(&sent.link));
        }
    }
    label
}
