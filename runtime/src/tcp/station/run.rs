//! The agent's part of a station: when it steps, and where its messages go.

use std::collections::{BTreeMap, VecDeque};

use blake2::{Blake2s256, Digest};

use crate::simulator::Point;
use crate::tcp::Error;
use crate::tcp::cluster::{Neighbour, Site};
use crate::tcp::frame::{Item, MOST_MESSAGE};
use crate::tcp::link::Link;
use crate::tcp::rounds::{Reasons, Rounds, Turn};
use crate::wire::{Decoder, Encoder, Portable};
use crate::{Agent, Delivery, End, Envelope, Fault, Limit, Name, Node, Protocol};

/// An asynchronous agent that has sent this many messages in a round waits for the round to end, so
/// it cannot run far ahead of a slow neighbour. Rounds never wait for room in a queue, so this
/// cannot deadlock.
const BURST: u64 = 1024;
/// The most bytes that one neighbour may leave unacknowledged, or that may wait for the agent.
const MOST_QUEUED: usize = 256 << 20;

pub type Observer<P> = Box<dyn FnMut(&mut Agent<P>) + Send>;

#[derive(Clone, Copy)]
pub struct Limits {
    pub steps: u64,
    pub rounds: u64,
}

/// A link on which the agent sends.
struct Route<P: Protocol> {
    peer: usize,
    /// The receiver's name for this agent.
    back: Name,
    encoder: Encoder<P>,
}

pub struct Run<P: Portable> {
    node: Node<P>,
    observer: Option<Observer<P>>,
    limits: Limits,
    routes: BTreeMap<Name, Route<P>>,
    decoders: BTreeMap<(usize, Name), Decoder<P>>,
    rounds: Rounds,
    /// Synchronous messages, with their rounds, until the agent may have them.
    held: VecDeque<(u64, Name, Envelope<P>)>,
    last: Option<Point<P>>,
    steps: u64,
    messages: u64,
    /// How many had been sent when the last round was closed, and the one before.
    sent_by: [u64; 2],
    digest: Blake2s256,
    end: Option<End>,
}

impl<P: Portable> Run<P> {
    pub fn new(node: Node<P>, site: &Site, observer: Option<Observer<P>>, limits: Limits) -> Self {
        let (mut routes, mut decoders) = (BTreeMap::new(), BTreeMap::new());
        for (peer, neighbour) in site.neighbours.iter().enumerate() {
            for &(name, back) in &neighbour.sends {
                let encoder = Encoder::new();
                routes.insert(
                    name,
                    Route {
                        peer,
                        back,
                        encoder,
                    },
                );
            }
            for &name in &neighbour.hears {
                decoders.insert((peer, name), Decoder::new(&node.context));
            }
        }
        Run {
            node,
            observer,
            limits,
            routes,
            decoders,
            rounds: Rounds::new(site.neighbours.len(), site.horizon),
            held: VecDeque::new(),
            last: None,
            steps: 0,
            messages: 0,
            sent_by: [0; 2],
            digest: Blake2s256::new(),
            end: None,
        }
    }

    pub fn agent(&self) -> &Agent<P> {
        self.node.agent()
    }

    pub fn into_agent(self) -> Agent<P> {
        self.node.agent
    }

    /// Why the run is over at every node, once it is.
    pub fn end(&self) -> Option<End> {
        self.end
    }

    /// As the simulator counts them, which stops before a round that repeats the last.
    pub fn messages(&self) -> u64 {
        match self.end {
            Some(End::Repeats) => self.sent_by[1],
            _ => self.messages,
        }
    }

    /// Of all the messages sent, to see that a replay sends the same.
    pub fn digest(&self) -> [u8; 8] {
        let whole = self.digest.clone().finalize();
        std::array::from_fn(|place| whole[place])
    }

    /// Takes the first round, unless it has been taken.
    pub fn start(&mut self, links: &mut [Link]) -> Result<(), Error> {
        match self.steps {
            0 => self.play(0, links),
            _ => Ok(()),
        }
    }

    pub fn receive(&mut self, peer: usize, item: &Item, sender: &Neighbour) -> Result<(), Error> {
        let (from, bytes) = match *item {
            Item::Message(from, ref bytes) => (from, bytes),
            Item::Mark(round, reasons) => {
                self.rounds.mark(peer, round, reasons);
                return Ok(());
            }
        };
        let refuse = |why: &dyn std::fmt::Display| {
            Fault::new(format!("cannot read what `{}` sent: {why}", sender.name))
        };
        let decoder = self.decoders.get_mut(&(peer, from));
        let decoder = decoder.ok_or_else(|| refuse(&"it has no such link"))?;
        let envelope = (decoder.decode(&self.node.protocol, bytes)).map_err(|why| refuse(&why))?;
        let round = self.rounds.message(peer);
        match self.node.context.first_round {
            Some(_) => self.held.push_back((round, from, envelope)),
            None => self.node.receive(from, envelope),
        }
        within_memory((self.held.len() + self.node.inbox.len()) * size_of::<Envelope<P>>())
    }

    pub fn lose(&mut self, peer: usize) {
        self.rounds.lose(peer);
    }

    /// Does all that can be done without another item. A node without neighbours, which never has
    /// to wait, takes one turn.
    pub fn advance(&mut self, links: &mut [Link]) -> Result<(), Error> {
        if self.end.is_some() {
            return Ok(());
        }
        self.start(links)?;
        let is_async = self.node.context.first_round.is_none();
        while is_async && self.messages - self.sent_by[0] < BURST && self.take_one(links)? {}
        while let Some(turn) = self.rounds.turn() {
            match turn {
                Turn::Next => self.play(self.rounds.round() + 1, links)?,
                Turn::Pass(reasons) => self.mark(reasons, links),
                Turn::Over(reasons) => self.end = Some(end_for(reasons)),
            }
            if self.end.is_some() || links.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// Takes the agent through a round, and closes it.
    fn play(&mut self, round: u64, links: &mut [Link]) -> Result<(), Error> {
        let reasons = match self.node.context.first_round {
            Some(first) => self.take_round(round, first, links)?,
            None => {
                while self.take_one(links)? {}
                Reasons::IDLE.when(self.messages == self.sent_by[0])
            }
        };
        self.sent_by = [self.messages, self.sent_by[0]];
        self.rounds.close(round, reasons);
        self.mark(reasons, links);
        Ok(())
    }

    fn mark(&self, reasons: Reasons, links: &mut [Link]) {
        for link in links {
            link.push(Item::Mark(self.rounds.round(), reasons));
        }
    }

    fn take_one(&mut self, links: &mut [Link]) -> Result<bool, Error> {
        let Some(deliveries) = self.ready()? else {
            return Ok(false);
        };
        self.act(&deliveries, links)?;
        Ok(true)
    }

    fn take_round(&mut self, index: u64, first: u64, links: &mut [Link]) -> Result<Reasons, Error> {
        let round = first + index;
        if round > self.limits.rounds {
            return Err(Error::GaveUp(Limit::Rounds(self.limits.rounds)));
        }
        for (sent_in, from, envelope) in std::mem::take(&mut self.held) {
            match sent_in < index {
                true => self.node.receive(from, envelope),
                false => self.held.push_back((sent_in, from, envelope)),
            }
        }
        let deliveries = self.ready()?;
        let is_live = deliveries.is_some();
        let point = Point {
            states: vec![self.agent().state.clone()],
            deliveries: vec![deliveries.unwrap_or_default()],
            progress: self.agent().progress(),
            waiting: if is_live { self.node.inbox.len() } else { 0 },
            choices: self.node.choices.clone(),
        };
        // What is observed may change at any time.
        let repeats = self.observer.is_none()
            && round.saturating_sub(1) > self.node.context.last_special_round
            && self.last.as_ref().is_some_and(|last| point.repeats(last));
        if is_live {
            self.act(&point.deliveries[0], links)?;
        }
        self.last = Some(point);
        let (agent, is_silent) = (self.agent(), self.messages == self.sent_by[0]);
        Ok(Reasons::IDLE.when(agent.halted())
            | Reasons::DECIDED.when(is_silent && (agent.decided() || agent.halted()))
            | Reasons::REPEATS.when(repeats)
            | Reasons::SETTLED.when(repeats && is_silent))
    }

    fn ready(&mut self) -> Result<Option<Vec<Delivery<P::Message>>>, Error> {
        let deliveries = self.node.ready()?;
        if let (Some(_), Some(observe)) = (&deliveries, &mut self.observer) {
            observe(&mut self.node.agent);
        }
        Ok(deliveries)
    }

    fn act(&mut self, taken: &[Delivery<P::Message>], links: &mut [Link]) -> Result<(), Error> {
        self.steps += 1;
        if self.steps > self.limits.steps {
            return Err(Error::GaveUp(Limit::Steps(self.limits.steps)));
        }
        self.node.act(taken)?;
        for (to, envelope) in self.node.outbox.drain(..) {
            let route = self.routes.get_mut(&to).expect("it sends only to `Nbr`");
            let bytes = route.encoder.encode(&self.node.protocol, &envelope);
            let bytes = bytes.map_err(Fault::new)?;
            if bytes.len() > MOST_MESSAGE {
                let (size, most) = (bytes.len(), MOST_MESSAGE >> 20);
                let message = format!("a message takes {size} bytes, and may take {most} MiB");
                return Err(Fault::new(message).into());
            }
            self.messages += 1;
            self.digest.update((route.peer as u64).to_le_bytes());
            self.digest.update(&bytes);
            links[route.peer].push(Item::Message(route.back, bytes));
            within_memory(links[route.peer].backlog())?;
        }
        Ok(())
    }
}

fn within_memory(bytes: usize) -> Result<(), Error> {
    match bytes > MOST_QUEUED {
        true => Err(Error::GaveUp(Limit::Memory(MOST_QUEUED as u64))),
        false => Ok(()),
    }
}

fn end_for(reasons: Reasons) -> End {
    match reasons {
        _ if reasons.has(Reasons::IDLE) || reasons.has(Reasons::SETTLED) => End::Quiet,
        _ if reasons.has(Reasons::REPEATS) => End::Repeats,
        _ => End::Decided,
    }
}
