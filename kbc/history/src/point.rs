//! Points of a run, and the moves between them.

use std::sync::Arc;

use kbc_core::semantics::{self, Delivery, Outgoing, Payload, accepts};
use kbc_core::{Actions, Limit, Move, Network, Result, Run, Stop, Value};
use kbc_moves::{Phase, Transition};
use kbc_runtime::Name;
use smallvec::SmallVec;

use super::at_point::{AtPoint, Stepper};
use super::key::{HalfStep, History};
use super::view::{Agents, View};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Agent {
    pub phase: Phase,
    pub view: View,
    pub old_view: View,
    /// Those whose ids it has met.
    pub known: Agents,
    pub some_new_info: bool,
    pub at_start: bool,
    pub round: u32,
    pub vars: SmallVec<[Value; 2]>,
    pub decision: Value,
    /// For each name in `Nbr`, the views that went either way. Kept only if `has_view` is read.
    pub shared: Vec<Option<View>>,
    /// The places in `Nbr` of which `knew_view` holds, if that is read.
    pub knew: Agents,
    /// The message that it is ready with.
    pub delivery: Option<Delivery>,
    /// The places of the sends that a counterfactual drops from the coming act.
    pub dropped: u32,
    /// Kept only if a nested modality needs it: without it, more points coincide.
    pub history: Option<Arc<History>>,
}

#[derive(Clone, Debug, Hash)]
pub struct Message {
    pub link: u8,
    pub payload: Option<Arc<Payload>>,
    pub view: Option<View>,
}

#[derive(Clone, Debug, Hash)]
pub struct Point {
    pub agents: SmallVec<[Arc<Agent>; 8]>,
    /// Ordered by link, then as sent.
    pub transit: Vec<Message>,
}

impl Point {
    pub fn initial(stepper: &Stepper, net: &Network) -> Result<Point> {
        let needs_histories = stepper.traits.needs_histories;
        let agent = |agent: usize| {
            let shared = net.topology.nbr[agent].len() * usize::from(stepper.traits.reads_has_view);
            let view = View::alone(net, agent);
            Arc::new(Agent {
                phase: Phase::Unstarted,
                view: view.clone(),
                old_view: view,
                known: Agents::from(!net.ids.is_empty()) << agent,
                some_new_info: true,
                at_start: true,
                round: 0,
                vars: smallvec::smallvec![Value::Undefined; stepper.protocol.vars.len()],
                decision: Value::Undefined,
                shared: vec![None; shared],
                knew: 0,
                delivery: None,
                dropped: 0,
                history: needs_histories.then(|| History::initial(net, agent)),
            })
        };
        let mut point = Point {
            agents: (0..net.size()).map(agent).collect(),
            transit: Vec::new(),
        };
        for agent in (0..net.size()).filter(|_| !stepper.protocol.vars.is_empty()) {
            let mut here = AtPoint::acting(net, &point, agent, stepper);
            semantics::initialise(stepper.protocol, &mut here, agent)?;
            let assigned = here.actions(agent).assigned;
            for (var, value) in assigned {
                Arc::make_mut(&mut point.agents[agent]).vars[var] = value;
            }
        }
        Ok(point)
    }

    /// The point that these transitions lead to.
    pub fn replay(stepper: &Stepper, net: &Network, path: &[Transition]) -> Result<Point> {
        let mut point = Point::initial(stepper, net)?;
        for &transition in path {
            point.take(stepper, net, transition)?;
        }
        Ok(point)
    }

    pub fn head(&self, link: usize) -> Option<&Message> {
        self.on_link(link).next()
    }

    pub fn on_link(&self, link: usize) -> impl Iterator<Item = &Message> {
        self.transit.iter().filter(move |m| m.link as usize == link)
    }

    /// How the receiver, who is at rest, would take the first message on the link, if at all.
    pub fn accepted(
        &self,
        stepper: &Stepper,
        net: &Network,
        link: usize,
    ) -> Result<Option<Delivery>> {
        let Some(message) = self.head(link) else {
            return Ok(None);
        };
        let link = &net.topology.links[link];
        let (to, from) = (link.to, link.in_name);
        let (payload, new_info) = (message.payload.as_deref(), message.view.is_some());
        let here = AtPoint::new(net, self, stepper);
        accepts(stepper.protocol, &here, to, from, payload, new_info)
    }

    /// Whether the receiver, at rest, takes nothing that can come over the link.
    pub fn is_blocked(&self, stepper: &Stepper, net: &Network, link: usize) -> bool {
        let (link, here) = (&net.topology.links[link], AtPoint::new(net, self, stepper));
        (stepper.sends).is_blocked(stepper.protocol, &here, link.to, link)
    }

    pub fn take(&mut self, stepper: &Stepper, net: &Network, transition: Transition) -> Result<()> {
        let Transition::Act { agent, dropped } = transition else {
            return self.arrive(stepper, net, transition, |_| ());
        };
        let actions = self.actions(stepper, net, agent as usize)?;
        self.act(net, agent as usize, &actions, dropped);
        Ok(())
    }

    /// Takes a transition that makes an agent ready. `describe` sees what it saw.
    pub fn arrive<T>(
        &mut self,
        stepper: &Stepper,
        net: &Network,
        transition: Transition,
        describe: impl FnOnce(&HalfStep) -> T,
    ) -> Result<T> {
        let Transition::Deliver { link, .. } = transition else {
            self.start(net, transition.agent(&net.topology));
            return Ok(describe(&HalfStep::Start));
        };
        let delivery = self.accepted(stepper, net, link as usize)?;
        let delivery = delivery.expect("the delivery is enabled");
        self.deliver(stepper, net, link as usize, delivery, describe)
    }

    pub fn start(&mut self, net: &Network, agent: usize) {
        let agent = Arc::make_mut(&mut self.agents[agent]);
        agent.phase = Phase::Ready;
        agent.record(net, &HalfStep::Start);
    }

    /// Makes the receiver ready with the first message on the link. `describe` sees what it saw.
    pub fn deliver<T>(
        &mut self,
        stepper: &Stepper,
        net: &Network,
        link: usize,
        delivery: Delivery,
        describe: impl FnOnce(&HalfStep) -> T,
    ) -> Result<T> {
        let place = self.transit.iter().position(|m| m.link as usize == link);
        let message = self.transit.remove(place.expect("it was accepted"));
        let receiver = net.topology.links[link].to;
        let agent = Arc::make_mut(&mut self.agents[receiver]);
        if agent.round >= stepper.rounds {
            return Err(Stop::GaveUp(Limit::Rounds(stepper.rounds)));
        }
        let known_before = agent.known;
        if let Some(told) = &message.view {
            if agent.view.take(net, link, told, stepper.traits.view_depth) {
                (agent.some_new_info, agent.knew) = (true, 0);
            }
            agent.known |= agent.view.agents();
            let sender = place_in_nbr(net, receiver, delivery.from);
            if let Some(shared) = sender.and_then(|k| agent.shared.get_mut(k)) {
                told.share(shared, false);
            }
            if let Some(sender) = sender.filter(|_| stepper.traits.reads_knew_view) {
                agent.knew |= Agents::from(agent.view.was_known(delivery.from, told)) << sender;
            }
        }
        for field in message.payload.iter().flat_map(|payload| &payload.fields) {
            field.each_id(&mut |id| {
                let owner = net.ids.iter().position(|&other| other == id);
                agent.known |= owner.map_or(0, |owner| 1 << owner);
            });
        }
        agent.phase = Phase::Ready;
        // Runs that are sure to end need no count, and without one more points coincide.
        agent.round += u32::from(stepper.traits.reads_round || !stepper.sends.ends);
        agent.delivery = Some(delivery);
        let half_step = HalfStep::Delivery {
            link,
            payload: message.payload.as_deref(),
            view: message.view.as_ref(),
            known_before,
            known: agent.known,
        };
        agent.record(net, &half_step);
        Ok(describe(&half_step))
    }

    /// What the protocol has a ready agent do.
    pub fn actions(&self, stepper: &Stepper, net: &Network, agent: usize) -> Result<Actions> {
        let delivery = self.agents[agent].delivery.as_ref();
        AtPoint::acting(net, self, agent, stepper).step(stepper.protocol, agent, delivery)
    }

    /// Carries out the actions, but for the sends at the places in `dropped`.
    pub fn act(&mut self, net: &Network, index: usize, actions: &Actions, dropped: u32) {
        let topology = &*net.topology;
        let view = self.agents[index].view.clone();
        for send in kept(actions, dropped) {
            let link = topology
                .link_to(index, send.to)
                .expect("a step sends to `Nbr`");
            if self.agents[topology.links[link].to].phase != Phase::Halted {
                let place = self.transit.partition_point(|m| m.link as usize <= link);
                let message = Message {
                    link: link as u8,
                    payload: send.payload.clone().map(Arc::new),
                    view: send.new_info.then(|| view.clone()),
                };
                self.transit.insert(place, message);
            }
        }
        let agent = Arc::make_mut(&mut self.agents[index]);
        for send in kept(actions, dropped).filter(|send| send.new_info) {
            agent.some_new_info = false;
            let receiver = place_in_nbr(net, index, send.to);
            if let Some(shared) = receiver.and_then(|k| agent.shared.get_mut(k)) {
                view.share(shared, true);
            }
        }
        for (var, value) in &actions.assigned {
            agent.vars[*var] = value.clone();
        }
        if let Some(decision) = &actions.decision {
            agent.decision = decision.clone();
        }
        agent.old_view = view;
        agent.at_start = false;
        agent.delivery = None;
        agent.dropped = 0;
        agent.phase = if actions.halts {
            Phase::Halted
        } else {
            Phase::AtRest
        };
        agent.record(net, &HalfStep::Act { dropped });
        if actions.halts {
            self.transit
                .retain(|m| topology.links[m.link as usize].to != index);
        }
    }
}

fn place_in_nbr(net: &Network, agent: usize, name: Name) -> Option<usize> {
    net.topology.nbr[agent].iter().position(|&own| own == name)
}

pub fn moves(net: &Network, path: &[Transition]) -> Vec<Move> {
    path.iter().map(|t| t.to_move(&net.topology)).collect()
}

/// This engine takes no variable without an initialiser, so the moves say all.
pub fn run(net: &Network, path: &[Transition]) -> Run {
    Run {
        network: net.clone(),
        initial: Vec::new(),
        moves: moves(net, path),
    }
}

/// The sends that are not at the places in `dropped`.
pub fn kept(actions: &Actions, dropped: u32) -> impl Iterator<Item = &Outgoing> {
    let places = actions.sends.iter().enumerate();
    places.filter_map(move |(k, send)| (k >= 32 || dropped >> k & 1 == 0).then_some(send))
}

impl Agent {
    fn record(&mut self, net: &Network, half_step: &HalfStep) {
        if let Some(history) = &self.history {
            self.history = Some(history.then(net, half_step));
        }
    }
}
