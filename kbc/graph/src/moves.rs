//! The successors of a global state.

use itertools::Itertools;
use kbc_core::{Context, Links, Move, Result, Timing, Topology, Trigger};
use kbc_moves::agent::Phase;
use kbc_moves::{Transition, Transitions, enabled, persistent_set};

use super::act::{JointAct, Sent, Stepper};
use super::plan::Memory;
use super::space::{EMPTY, Label, NO_PAST, Space, State, Transmission};
use super::table::Table;
use crate::at_state::AtState;

/// Takes each successor, with the label of the edge to it.
pub type Sink<'s> = dyn FnMut(u32, State) -> Result<()> + 's;

impl Stepper<'_> {
    /// The first point of the runs from an initial state.
    pub fn first_point(&mut self, space: &mut Space, mut state: State) -> Result<State> {
        let everyone: Vec<usize> = (0..state.size()).collect();
        if self.program.context.timing == Timing::Sync {
            for &agent in &everyone {
                match self.program.handler(Trigger::Start) {
                    Some(_) => space.set_phase(&mut state, agent, Phase::RoundZero),
                    None => self.deliver_all(space, &mut state, agent)?,
                }
            }
            self.observe(space, &mut state, &everyone)?;
        }
        (everyone.into_iter()).for_each(|agent| space.classify(&mut state, agent, NO_PAST));
        Ok(state)
    }

    /// Tests are answered by `table`, if there is one, and otherwise by their guards. `layer`
    /// counts the synchronous rounds before `state`.
    pub fn successors(
        &mut self,
        space: &mut Space,
        table: Option<&Table>,
        (state, layer): (&State, u32),
        sink: &mut Sink,
    ) -> Result<()> {
        let mut expansion = Expansion {
            stepper: self,
            space,
            table,
            state,
            layer,
            sink,
        };
        match expansion.stepper.program.context.timing {
            Timing::Sync => expansion.rounds(),
            Timing::Async => expansion.interleave(),
        }
    }
}

/// The work of listing the successors of one state.
pub struct Expansion<'e, 'm, 'a> {
    pub stepper: &'e mut Stepper<'m>,
    pub space: &'e mut Space<'a>,
    pub table: Option<&'e Table>,
    pub state: &'e State,
    layer: u32,
    sink: &'e mut Sink<'e>,
}

impl Expansion<'_, '_, '_> {
    /// Gives the successor its local states, and passes it on.
    fn emit(&mut self, label: Label, mut next: State) -> Result<()> {
        let (space, state) = (&mut *self.space, self.state);
        let acted = match label.step {
            Some(Move::Act { agent, .. }) if space.plan.longest_history != Some(0) => Some(agent),
            _ => None,
        };
        for agent in 0..state.size() {
            let class = state.class(agent);
            let past = match space.plan.memory {
                Memory::Unused => break,
                Memory::Round => self.layer,
                Memory::History if space.plan.layered || acted == Some(agent) => class,
                _ if next.record(agent) == state.record(agent) => continue,
                Memory::History | Memory::Present => space.past(class),
            };
            space.classify(&mut next, agent, past);
        }
        (self.sink)(space.labels.intern(label), next)
    }

    fn agents_in(&self, state: &State, test: fn(Phase) -> bool) -> Vec<usize> {
        let passes = |&agent: &usize| test(self.space.agent(state, agent).phase);
        (0..state.size()).filter(passes).collect()
    }

    fn rounds(&mut self) -> Result<()> {
        let acting = self.agents_in(self.state, Phase::is_ready);
        if acting.is_empty() {
            return self.emit(Label::default(), self.state.clone());
        }
        let lossy = self.stepper.program.context.links == Links::Lossy;
        for mut joint in self.joint_acts(&acting)? {
            let label = label_of(self.space, &mut joint);
            let going_on = self.agents_in(&joint.state, |phase| phase == Phase::Rest);
            let at_risk = |sent: &Sent| lossy || joint.crashes.contains(&sent.sender);
            for lost in joint.sent.iter().positions(at_risk).powerset() {
                let mut next = self.enqueue(&joint, &lost)?;
                for &agent in &going_on {
                    self.stepper.deliver_all(self.space, &mut next, agent)?;
                }
                self.stepper.observe(self.space, &mut next, &going_on)?;
                let messages = |is_lost: bool| -> Vec<Transmission> {
                    let all = joint.sent.iter().enumerate();
                    all.filter(|(nth, _)| lossy && lost.contains(nth) == is_lost)
                        .map(|(_, sent)| (sent.link as u32, sent.envelope))
                        .collect()
                };
                let place = |&nth: &usize| (joint.sent[nth].sender, joint.sent[nth].place);
                let label = Label {
                    step: Some(Move::Round {
                        choices: joint.choices.clone(),
                        lost: lost.iter().map(place).collect(),
                        crashes: joint.crashes.clone(),
                    }),
                    lost: messages(true),
                    through: messages(false),
                    ..label.clone()
                };
                self.emit(label, next)?;
            }
        }
        Ok(())
    }

    fn interleave(&mut self) -> Result<()> {
        let (state, mut transitions) = (self.state, Transitions::new());
        let topology = self.space.network(state).topology.clone();
        match self.space.plan.ends_only {
            true => transitions = persistent_set(self, 0, 0, 0)?,
            false => (0..state.size()).try_for_each(|a| enabled(self, a, &mut transitions))?,
        }
        let is_lossy = self.stepper.program.context.links == Links::Lossy;
        for &transition in &transitions {
            let (agent, mut next) = (transition.agent(&topology), state.clone());
            let mut label = Label {
                step: Some(transition.to_move(&topology)),
                ..Label::default()
            };
            let mut take = |link: u16, place: u16| {
                let mut rest = self.queue(link.into()).to_vec();
                let envelope = rest.remove(place.into());
                next.set_queue(link.into(), self.space.queues.intern(rest));
                (link.into(), envelope)
            };
            match transition {
                Transition::Act { .. } => {
                    self.act(agent)?;
                    continue;
                }
                Transition::Start(_) => {
                    self.space.set_phase(&mut next, agent, Phase::Starting);
                    self.stepper.observe(self.space, &mut next, &[agent])?;
                    label.task = Some((agent as u32, None));
                }
                Transition::Deliver { link, place } => {
                    let message = take(link, place);
                    let record = self.deliver(link.into(), message.1)?;
                    next.set_record(agent, record.expect("the delivery is enabled"));
                    self.stepper.observe(self.space, &mut next, &[agent])?;
                    label.task = Some((agent as u32, Some(message)));
                    label.through.extend(is_lossy.then_some(message));
                }
                Transition::Lose { link, place } => label.lost.push(take(link, place)),
                Transition::Crash(_) => {
                    self.space.set_phase(&mut next, agent, Phase::Crashed);
                    (topology.incoming[agent].iter()).for_each(|&link| next.set_queue(link, EMPTY));
                }
            }
            self.emit(label, next)?;
        }
        match transitions.iter().all(|transition| transition.is_fault()) {
            true => self.emit(Label::default(), state.clone()),
            false => Ok(()),
        }
    }

    fn act(&mut self, agent: usize) -> Result<()> {
        for mut joint in self.joint_acts(&[agent])? {
            let label = label_of(self.space, &mut joint);
            let crashes = !joint.crashes.is_empty();
            for lost in (0..if crashes { joint.sent.len() } else { 0 }).powerset() {
                let next = self.enqueue(&joint, &lost)?;
                let label = Label {
                    step: Some(Move::Act {
                        agent,
                        choices: joint.choices.clone(),
                        dropped: lost.iter().map(|&nth| joint.sent[nth].place).collect(),
                        crashes,
                    }),
                    task: Some((agent as u32, None)),
                    ..label.clone()
                };
                self.emit(label, next)?;
            }
        }
        Ok(())
    }

    /// The state after a joint act, with the sends that are not `lost` on their links.
    fn enqueue(&mut self, joint: &JointAct, lost: &[usize]) -> Result<State> {
        let mut next = joint.state.clone();
        for (_, sent) in (joint.sent.iter().enumerate()).filter(|(nth, _)| !lost.contains(nth)) {
            let mut queue = self.space.queues[next.queue(sent.link)].clone();
            queue.push(sent.envelope);
            if queue.len() > self.stepper.meter.budget.rounds as usize {
                return Err(self.stepper.too_long());
            }
            next.set_queue(sent.link, self.space.queues.intern(queue));
        }
        Ok(next)
    }

    fn queue(&self, link: usize) -> &[u32] {
        &self.space.queues[self.state.queue(link)]
    }
}

impl kbc_moves::Point for Expansion<'_, '_, '_> {
    fn context(&self) -> &Context {
        &self.stepper.program.context
    }

    fn topology(&self) -> &Topology {
        &self.space.network(self.state).topology
    }

    fn phase(&self, agent: usize) -> kbc_moves::Phase {
        self.space.agent(self.state, agent).phase.of_point()
    }

    fn queued(&self, link: usize) -> usize {
        self.queue(link).len()
    }

    fn accepts(&mut self, link: usize, place: usize) -> Result<bool> {
        let envelope = self.queue(link)[place];
        Ok(self.deliver(link, envelope)?.is_some())
    }

    fn is_blocked(&mut self, link: usize) -> bool {
        let link = &self.topology().links[link];
        let at = AtState::new(self.space, self.state, link.to);
        (self.stepper.sends).is_blocked(self.stepper.program, &at, link.to, link)
    }

    fn are_equal(&self, link: usize, (a, b): (usize, usize)) -> bool {
        self.queue(link)[a] == self.queue(link)[b]
    }
}

/// What all edges of a joint act share. Messages to agents that have stopped vanish here.
fn label_of(space: &Space, joint: &mut JointAct) -> Label {
    let label = Label {
        acts: std::mem::take(&mut joint.acts),
        sends: joint.sent.len() as u32,
        guessed: joint.guessed,
        ..Label::default()
    };
    let topology = &space.network(&joint.state).topology;
    for (agent, links) in topology.incoming.iter().enumerate() {
        if space.agent(&joint.state, agent).phase.has_stopped() {
            (links.iter()).for_each(|&link| joint.state.set_queue(link, EMPTY));
            joint.sent.retain(|sent| !links.contains(&sent.link));
        }
    }
    label
}
