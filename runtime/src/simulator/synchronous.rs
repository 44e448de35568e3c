//! Synchronous runs: all agents become ready, all act in order, and the environment follows.

use super::run::Run;
use super::{End, Limit};
use crate::draw::Rng;
use crate::inbox::Inbox;
use crate::{Delivery, Error, Event, Protocol};

/// The moment at which the agents are ready, in enough detail to see that it has come again.
pub(crate) struct Point<P: Protocol> {
    pub states: Vec<P::State>,
    /// One list for each live agent.
    pub deliveries: Vec<Vec<Delivery<P::Message>>>,
    pub progress: usize,
    pub waiting: usize,
    pub choices: Rng,
}

impl<P: Protocol> Point<P> {
    pub fn repeats(&self, last: &Point<P>) -> bool {
        // Queues that both fill and drain may differ, though their lengths do not.
        let queues_same = self.waiting == 0 || self.deliveries.iter().all(Vec::is_empty);
        queues_same
            && (self.progress, self.waiting) == (last.progress, last.waiting)
            && self.choices == last.choices
            && self.states == last.states
            && self.deliveries == last.deliveries
    }
}

pub(super) fn run<P: Protocol>(run: &mut Run<P>, first: u64) -> Result<End, Error> {
    let network = run.world.network.clone();
    let mut inboxes: Vec<Inbox<P>> = run.world.agents().map(|_| Inbox::new()).collect();
    let mut live: Vec<usize> = run.world.agents().collect();
    let mut last: Option<Point<P>> = None;
    let mut sent = false;
    for round in first..=run.settings.max_rounds {
        run.note(format_args!("round {round}"));
        let deliveries = deliver(run, &live, &mut inboxes, round)?;
        for &agent in &live {
            if let Some(limit) = run.clock.tick() {
                return Ok(End::GaveUp(limit));
            }
            run.observe(agent)?;
        }
        let agents = &run.world.agents;
        let point = Point {
            states: agents.iter().map(|agent| agent.state.clone()).collect(),
            deliveries,
            progress: agents.iter().map(|agent| agent.progress()).sum(),
            waiting: inboxes.iter().map(Inbox::len).sum(),
            choices: run.world.choices.clone(),
        };
        let settled = round.saturating_sub(1) > run.context.last_special_round
            && last.is_some_and(|last| point.repeats(&last))
            && !run.expects_crash();
        if settled && !sent {
            return Ok(End::Quiet);
        }
        if settled && run.loss == 0.0 {
            return Ok(End::Repeats);
        }

        let (before, mut in_flight) = (run.messages, point.waiting);
        for (&agent, deliveries) in live.iter().zip(&point.deliveries) {
            if let Some(limit) = run.spend(1, in_flight) {
                return Ok(End::GaveUp(limit));
            }
            let event = match round {
                0 => Event::RoundZero,
                _ => Event::Deliveries(deliveries),
            };
            run.act(agent, event, round - first + 1, |link, envelope| {
                let link = network.link(link);
                inboxes[link.to as usize].push(link.in_name, envelope);
                in_flight += 1;
            })?;
        }
        if round > 0 {
            run.environment(&live)?;
        }
        sent = run.messages > before;
        live.retain(|&agent| run.world[agent].is_live());
        if live.is_empty() {
            return Ok(End::Quiet);
        }
        if !sent && live.iter().all(|&agent| run.world[agent].decided()) {
            return Ok(End::Decided);
        }
        // Each message that the next round has to look at counts as a step.
        if let Some(limit) = run.spend(in_flight, in_flight) {
            return Ok(End::GaveUp(limit));
        }
        last = Some(point);
    }
    Ok(End::GaveUp(Limit::Rounds(run.settings.max_rounds)))
}

fn deliver<P: Protocol>(
    run: &mut Run<P>,
    live: &[usize],
    inboxes: &mut [Inbox<P>],
    round: u64,
) -> Result<Vec<Vec<Delivery<P::Message>>>, Error> {
    let (protocol, links) = (run.settings.protocol, run.context.links);
    for agent in run.world.agents().filter(|&a| !run.world[a].is_live()) {
        inboxes[agent] = Inbox::new();
    }
    let mut deliveries = Vec::with_capacity(live.len());
    for &agent in live {
        let taken = inboxes[agent].take_round(protocol, &run.world[agent], links);
        let taken = taken.map_err(|fault| fault.at(agent))?;
        deliveries.push(taken.into_iter().map(|e| run.receive(agent, e)).collect());
    }
    // The round is common to all, and the environment may read it from one that has stopped.
    for agent in &mut run.world.agents {
        agent.own.round = round;
    }
    Ok(deliveries)
}
