//! The first half of a step: agents become ready.

use kbc_core::semantics::{Delivery, accepts, observe};
use kbc_core::{Limit, Result, Stop};
use kbc_moves::agent::{Agent, Envelope};

use super::act::Stepper;
use super::at_state::AtState;
use super::clock::Clock;
use super::space::{EMPTY, Space, State};
use crate::moves::Expansion;

/// The most nodes in an anonymous view. Each aggregate over `seen` visits them all.
const MOST_NODES: u64 = 1 << 16;

impl Stepper<'_> {
    /// How the receiver, as `at` shows it, would take a message on this link, if at all.
    fn accepts(&self, at: &AtState, link: usize, envelope: u32) -> Result<Option<Delivery>> {
        let from = at.space.network(at.state).topology.links[link].in_name;
        let Envelope { payload, view } = &at.space.envelopes[envelope];
        let (payload, new_info) = (payload.as_ref(), view.is_some());
        accepts(self.program, at, at.focus, from, payload, new_info)
    }

    /// The agent's record once it is ready with this mail: deliveries, their messages and links.
    fn received(&self, at: &AtState, mail: Vec<(Delivery, u32, usize)>) -> Result<Agent> {
        let (space, state, agent) = (at.space, at.state, at.focus);
        let links = &space.network(state).topology.links;
        let open = |(delivery, envelope, link): (_, u32, usize)| {
            (delivery, &space.envelopes[envelope], &links[link])
        };
        let mut record = space.agent(state, agent).clone();
        record.receive(mail.into_iter().map(open).collect(), space.plan.kept);
        // On an open family a tree may grow for ever, and fast.
        match record.view.tree() {
            Some(tree) if tree.count() > MOST_NODES => {
                return Err(Stop::GaveUp(Limit::States(MOST_NODES)));
            }
            Some(tree) if tree.depth() > self.meter.budget.rounds as usize => {
                return Err(self.too_long());
            }
            _ => {}
        }
        record.earlier = space.plan.kept.earlier.then(|| state.record(agent));
        if space.plan.kept.round {
            record.round = space.plan.clock.after(record.round);
            if record.round > self.meter.budget.rounds.into() && !Clock::is_late(record.round) {
                return Err(self.too_long());
            }
        }
        Ok(record)
    }

    /// Makes the agent ready with all that it takes from its links.
    pub fn deliver_all(&self, space: &mut Space, state: &mut State, agent: usize) -> Result<()> {
        let topology = space.network(state).topology.clone();

        let mut mail = Vec::new();
        for &link in &topology.incoming[agent] {
            let (at, mut waiting) = (AtState::new(space, state, agent), Vec::new());
            for &envelope in &space.queues[state.queue(link)] {
                let is_next = kbc_moves::deliverable(self.program.context.links, waiting.len());
                let taken = is_next.then(|| self.accepts(&at, link, envelope));
                match taken.transpose()? {
                    Some(Some(delivery)) => mail.push((delivery, envelope, link)),
                    _ => waiting.push(envelope),
                }
            }
            if state.queue(link) != EMPTY {
                state.set_queue(link, space.queues.intern(waiting));
            }
        }
        let record = self.received(&AtState::new(space, state, agent), mail)?;
        state.set_record(agent, space.agents.intern(record));
        Ok(())
    }

    pub fn observe(&self, space: &mut Space, state: &mut State, agents: &[usize]) -> Result<()> {
        if self.program.observations.is_empty() {
            return Ok(());
        }
        let before = state.clone();
        for &agent in agents {
            let readings = observe(self.program, &AtState::new(space, &before, agent), agent)?;
            space.update(state, agent, |record| record.readings = readings);
        }
        Ok(())
    }
}

impl Expansion<'_, '_, '_> {
    /// The receiver's record once it is ready with one message, if it takes it.
    pub fn deliver(&mut self, link: usize, envelope: u32) -> Result<Option<u32>> {
        let (stepper, state) = (&mut *self.stepper, self.state);
        let wire = self.space.network(state).topology.links[link];
        let names = [wire.out_name, wire.in_name];
        let key = (state.record(wire.to), envelope, names);
        if let Some(&known) = stepper.deliveries.get(&key) {
            return Ok(known);
        }
        let at = AtState::new(self.space, state, wire.to);
        let record = (stepper.accepts(&at, link, envelope)?)
            .map(|delivery| stepper.received(&at, vec![(delivery, envelope, link)]))
            .transpose()?
            .map(|record| self.space.agents.intern(record));
        stepper.deliveries.insert(key, record);
        Ok(record)
    }
}
