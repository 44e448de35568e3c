//! The successors of a global state.

use itertools::Itertools;

use super::act::{Mover, Sent, Turn};
use super::agent::Phase;
use super::plan::Memory;
use super::space::{EMPTY, Label, NO_PAST, Post, Space, State};
use super::table::Table;
use crate::model::run::Move;
use crate::program::{Links, Timing, Trigger};
use crate::stop::Result;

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
                let posts = |is_lost: bool| -> Vec<Post> {
                    let all = turn.sent.iter().enumerate();
                    all.filter(|(nth, _)| lossy && lost.contains(nth) == is_lost)
                        .map(|(_, sent)| (sent.link as u32, sent.letter))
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
        let context = &self.program.context;
        let topology = space.network(state).topology.clone();
        let phase = |space: &Space, agent| space.agent(state, agent).phase;
        let everyone = 0..state.size();
        let crashed = everyone
            .clone()
            .filter(|&a| phase(space, a) == Phase::Crashed);
        let may_crash = crashed.count() < context.crashes;
        // Nothing that others do can change such an agent's moves, so they may as well come first.
        let is_independent = |&agent: &usize| match phase(space, agent) {
            Phase::Rest => {
                let mut queues = topology.incoming[agent].iter().map(|&l| state.queue(l));
                context.links == Links::Fifo
                    && !topology.incoming[agent].is_empty()
                    && self.program.handlers.iter().all(|h| h.when.is_none())
                    && queues.all(|queue| queue != EMPTY)
            }
            phase => !phase.has_stopped(),
        };
        let first = everyone
            .clone()
            .filter(|_| space.plan.ends_only)
            .find(is_independent);
        let mut must_move = false;
        let mut emit = |space: &mut Space, label: Label, next| {
            must_move |= label.task.is_some();
            pass_on(space, label, next)
        };
        for agent in first.map_or(everyone, |agent| agent..agent + 1) {
            let phase = phase(space, agent);
            if phase.is_ready() {
                self.act(space, table, state, agent, &mut emit)?;
            } else if phase == Phase::Unborn {
                let mut next = state.clone();
                space.update(&mut next, agent, |a| a.phase = Phase::Starting);
                self.observe(space, &mut next, &[agent])?;
                let mut label = plain(Move::Start { agent });
                label.task = Some((agent as u32, None));
                emit(space, label, next)?;
            }
            for &link in &topology.incoming[agent] {
                self.link_moves(space, state, link, &mut emit)?;
            }
            if may_crash && matches!(phase, Phase::Unborn | Phase::Rest) {
                let mut next = state.clone();
                space.update(&mut next, agent, |a| a.phase = Phase::Crashed);
                (topology.incoming[agent].iter()).for_each(|&link| next.set_queue(link, EMPTY));
                emit(space, plain(Move::Crash { agent }), next)?;
            }
        }
        match must_move {
            true => Ok(()),
            false => pass_on(space, Label::default(), state.clone()),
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

    /// The deliveries and losses on one link.
    fn link_moves(
        &mut self,
        space: &mut Space,
        state: &State,
        link: usize,
        emit: &mut Emit,
    ) -> Result<()> {
        if state.queue(link) == EMPTY {
            return Ok(());
        }
        let (links, wire) = (
            self.program.context.links,
            space.network(state).topology.links[link],
        );
        let (agent, from) = (wire.to, wire.in_name);
        let queue = space.queues[state.queue(link)].clone();
        let without = |space: &mut Space, place: usize| {
            let (mut rest, mut next) = (queue.clone(), state.clone());
            rest.remove(place);
            next.set_queue(link, space.queues.intern(rest));
            next
        };
        for (place, &letter) in queue.iter().enumerate() {
            let post = (link as u32, letter);
            let is_next =
                place == 0 || (links == Links::Unordered && !queue[..place].contains(&letter));
            if is_next
                && space.agent(state, agent).phase == Phase::Rest
                && let Some(record) = self.deliver(space, state, link, letter)?
            {
                let mut next = without(space, place);
                next.set_record(agent, record);
                self.observe(space, &mut next, &[agent])?;
                let mut label = plain(Move::Deliver { agent, from, place });
                label.task = Some((agent as u32, Some(post)));
                label
                    .through
                    .extend((links == Links::Lossy).then_some(post));
                emit(space, label, next)?;
            }
            if links == Links::Lossy && (place == 0 || queue[place - 1] != letter) {
                let (mut label, next) = (
                    plain(Move::Lose { agent, from, place }),
                    without(space, place),
                );
                label.lost.push(post);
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
            queue.push(sent.letter);
            if queue.len() > self.meter.budget.rounds as usize {
                return Err(self.too_long());
            }
            next.set_queue(sent.link, space.queues.intern(queue));
        }
        Ok(next)
    }
}

type Emit<'e> = dyn FnMut(&mut Space, Label, State) -> Result<()> + 'e;

fn plain(step: Move) -> Label {
    Label {
        step: Some(step),
        ..Label::default()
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
