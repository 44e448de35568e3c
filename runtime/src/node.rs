//! One agent, for a transport to drive.

use crate::draw::{Rng, Stream};
use crate::inbox::Inbox;
use crate::step::{Outbox, Place};
use crate::{Agent, Context, Delivery, Draw, Envelope, Error, Event, Fault, Name, Network};
use crate::{Protocol, Step};

/// One agent of a protocol, as a state machine without I/O.
///
/// Hand it what arrives with [`receive`](Node::receive), call [`step`](Node::step), and carry off
/// what [`outgoing`](Node::outgoing) yields. The transport must give the links that the protocol's
/// context assumes.
pub struct Node<P: Protocol> {
    pub(crate) protocol: P,
    pub(crate) context: Context,
    pub(crate) agent: Agent<P>,
    pub(crate) inbox: Inbox<P>,
    pub(crate) outbox: Outbox<P>,
    pub(crate) choices: Rng,
}

impl<P: Protocol> Node<P> {
    /// The agent with this number in the network. It keeps only its own id and names.
    ///
    /// The seed settles `choose`, and the variables that `preset` leaves open. One agent cannot
    /// check `initially`, so that is left to the caller.
    pub fn new(
        protocol: P,
        network: &Network,
        agent: usize,
        input: P::Input,
        preset: &P::Preset,
        seed: u64,
    ) -> Result<Node<P>, Error> {
        let context = protocol.context();
        let network = &context.fit(network, seed)?;
        if context.needs_world {
            return Err(Error::NeedsWorld);
        }
        if agent >= network.size() {
            return Err(Error::Setting(format!("there is no agent #{agent}")));
        }
        Node::placed(protocol, (network, agent), input, preset, seed).map_err(|f| f.at(agent))
    }

    /// As [`new`](Node::new), for a place in a network that has been fitted to the protocol.
    pub(crate) fn placed(
        protocol: P,
        place: (&Network, usize),
        input: P::Input,
        preset: &P::Preset,
        seed: u64,
    ) -> Result<Node<P>, Fault> {
        let (context, mut draw) = (protocol.context(), Draw::new(seed));
        Ok(Node {
            agent: Agent::new(&protocol, &context, place, input, preset, &mut draw)?,
            protocol,
            context,
            inbox: Inbox::new(),
            outbox: Vec::new(),
            choices: Rng::new(seed, Stream::Choices),
        })
    }

    /// The agent, with its state and its decision.
    pub fn agent(&self) -> &Agent<P> {
        &self.agent
    }

    /// Queues a message from the neighbour that this agent calls `from`.
    pub fn receive(&mut self, from: Name, envelope: Envelope<P>) {
        if self.agent.is_live() {
            self.inbox.push(from, envelope);
        }
    }

    /// Takes one step, and says whether there was one to take.
    ///
    /// An asynchronous agent starts, or takes one queued message: call this until it gives `false`.
    /// A synchronous agent runs one round: call this once all messages of the round before are in,
    /// and none of this round's. After a fault the agent has crashed, and sends nothing more.
    pub fn step(&mut self) -> Result<bool, Fault> {
        let sent = self.outbox.len();
        self.try_step().inspect_err(|_| {
            self.agent.own.crashed = true;
            self.outbox.truncate(sent);
        })
    }

    fn try_step(&mut self) -> Result<bool, Fault> {
        match self.ready()? {
            Some(deliveries) => self.act(&deliveries).map(|()| true),
            None => Ok(false),
        }
    }

    /// The first half of a step, if there is one to take.
    pub(crate) fn ready(&mut self) -> Result<Option<Vec<Delivery<P::Message>>>, Fault> {
        let (protocol, agent, links) = (&self.protocol, &mut self.agent, self.context.links);
        let (started, first_round) = (agent.own.started, self.context.first_round);
        let taken = match first_round {
            _ if !agent.is_live() => return Ok(None),
            _ if !started => Vec::new(),
            Some(_) => self.inbox.take_round(protocol, agent, links)?,
            None => match self.inbox.take_one(protocol, agent, links)? {
                Some(envelope) => vec![envelope],
                None => return Ok(None),
            },
        };
        agent.own.round += u64::from(started);
        let deliveries: Vec<_> = taken.into_iter().map(|e| agent.receive(e)).collect();
        protocol.remember(&mut agent.state);
        Ok(Some(deliveries))
    }

    /// The second half.
    pub(crate) fn act(&mut self, deliveries: &[Delivery<P::Message>]) -> Result<(), Fault> {
        let started = self.agent.own.started;
        let event = match self.context.first_round {
            None if !started => Event::Start,
            Some(0) if !started => Event::RoundZero,
            _ => Event::Deliveries(deliveries),
        };
        let place = Place::Alone(&mut self.agent, &mut self.choices);
        Step::take(&self.protocol, place, event, &mut self.outbox)
    }

    /// Removes what the agent has sent, in order, each with its name for the receiver.
    pub fn outgoing(&mut self) -> impl Iterator<Item = (Name, Envelope<P>)> {
        self.outbox.drain(..)
    }
}
