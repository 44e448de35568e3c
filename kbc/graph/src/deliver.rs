//! The first half of a step: agents become ready.

use kbc_core::semantics::{Delivery, accepts, observe};
use kbc_core::{Limit, Result, Stop};

use super::act::Mover;
use super::clock::Clock;
use super::scene::Scene;
use super::space::{EMPTY, Space, State};
use kbc_moves::agent::Agent;

/// The most nodes in an anonymous view. Each aggregate over `seen` visits them all.
const MOST_NODES: u64 = 1 << 16;

impl Mover<'_> {
    fn accepts(
        &self,
        space: &Space,
        state: &State,
        link: usize,
        envelope: u32,
    ) -> Result<Option<Delivery>> {
        let (wire, envelope) = (
            space.network(state).topology.links[link],
            &space.envelopes[envelope],
        );
        let world = Scene::new(space, state, wire.to);
        let (payload, new_info) = (envelope.payload.as_ref(), envelope.view.is_some());
        accepts(
            self.program,
            &world,
            wire.to,
            wire.in_name,
            payload,
            new_info,
        )
    }

    /// The agent's record once it is ready with this mail: deliveries, their messages and links.
    fn received(
        &self,
        space: &Space,
        state: &State,
        agent: usize,
        mail: Vec<(Delivery, u32, usize)>,
    ) -> Result<Agent> {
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

    /// The receiver's record once it is ready with one message, if it takes it.
    pub fn deliver(
        &mut self,
        space: &mut Space,
        state: &State,
        link: usize,
        envelope: u32,
    ) -> Result<Option<u32>> {
        let wire = space.network(state).topology.links[link];
        let key = (
            state.record(wire.to),
            envelope,
            [wire.out_name, wire.in_name],
        );
        if let Some(&known) = self.deliveries.get(&key) {
            return Ok(known);
        }
        let record = (self.accepts(space, state, link, envelope)?)
            .map(|delivery| self.received(space, state, wire.to, vec![(delivery, envelope, link)]))
            .transpose()?
            .map(|record| space.agents.intern(record));
        self.deliveries.insert(key, record);
        Ok(record)
    }

    /// Makes the agent ready with all that it takes from its links.
    pub fn deliver_all(&self, space: &mut Space, state: &mut State, agent: usize) -> Result<()> {
        let topology = space.network(state).topology.clone();

        let mut mail = Vec::new();
        for &link in &topology.incoming[agent] {
            let mut waiting = Vec::new();
            for &envelope in &space.queues[state.queue(link)] {
                let is_next = kbc_moves::deliverable(self.program.context.links, waiting.len());
                match is_next
                    .then(|| self.accepts(space, state, link, envelope))
                    .transpose()?
                {
                    Some(Some(delivery)) => mail.push((delivery, envelope, link)),
                    _ => waiting.push(envelope),
                }
            }
            if state.queue(link) != EMPTY {
                state.set_queue(link, space.queues.intern(waiting));
            }
        }
        let record = self.received(space, state, agent, mail)?;
        state.set_record(agent, space.agents.intern(record));
        Ok(())
    }

    pub fn observe(&self, space: &mut Space, state: &mut State, agents: &[usize]) -> Result<()> {
        if self.program.observations.is_empty() {
            return Ok(());
        }
        let before = state.clone();
        for &agent in agents {
            let readings = observe(self.program, &Scene::new(space, &before, agent), agent)?;
            space.update(state, agent, |record| record.readings = readings);
        }
        Ok(())
    }
}
