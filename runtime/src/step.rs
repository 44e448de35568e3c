//! What an agent can do while it acts.

use std::fmt;
use std::ops::{Deref, DerefMut};

use crate::draw::Rng;
use crate::view::Snapshot;
use crate::{Agent, Delivery, Event, Fault, Name, Network, Protocol, World};

/// Limits on memory are checked between steps, so one step must not exhaust it.
const MOST_SENDS: usize = Network::MAX_AGENTS;

/// A message on its way. A view in it is shared with its sender, not copied.
pub struct Envelope<P: Protocol> {
    /// Its `from` and `handler` are filled in on arrival.
    pub(crate) delivery: Delivery<P::Message>,
    pub(crate) view: Option<Snapshot<P::Input>>,
}

impl<P: Protocol> Envelope<P> {
    pub(crate) fn new(message: Option<P::Message>, view: Option<Snapshot<P::Input>>) -> Self {
        let delivery = Delivery {
            from: Name::I,
            message,
            new_info: view.is_some(),
            handler: 0,
        };
        Envelope { delivery, view }
    }

    /// The typed part of the message.
    pub fn message(&self) -> Option<&P::Message> {
        self.delivery.message.as_ref()
    }
}

impl<P: Protocol> Clone for Envelope<P> {
    fn clone(&self) -> Self {
        Envelope {
            delivery: self.delivery.clone(),
            view: self.view.clone(),
        }
    }
}

/// As a program spells it in a `send`.
impl<P: Protocol> fmt::Debug for Envelope<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.message(), &self.view) {
            (Some(message), None) => write!(f, "{message:?}"),
            (Some(message), Some(_)) => write!(f, "{message:?} with new_info"),
            (None, _) => f.write_str("new_info"),
        }
    }
}

/// The sends of a step, each with the name of its receiver.
pub(crate) type Outbox<P> = Vec<(Name, Envelope<P>)>;

pub(crate) enum Place<'a, P: Protocol> {
    Alone(&'a mut Agent<P>, &'a mut Rng),
    Within(&'a mut World<P>, usize),
}

/// An agent in the middle of its act. It dereferences to the [`Agent`].
pub struct Step<'a, P: Protocol> {
    place: Place<'a, P>,
    outbox: &'a mut Outbox<P>,
    sends: usize,
}

impl<'a, P: Protocol> Step<'a, P> {
    /// Lets an agent that is ready act.
    pub(crate) fn take(
        protocol: &P,
        place: Place<'a, P>,
        event: Event<P::Message>,
        outbox: &'a mut Outbox<P>,
    ) -> Result<(), Fault> {
        let round_zero = matches!(event, Event::RoundZero);
        let mut step = Step {
            place,
            outbox,
            sends: 0,
        };
        protocol.step(&mut step, event)?;
        step.settle(round_zero);
        Ok(())
    }

    /// `send(to, message)`.
    pub fn send(&mut self, to: Name, message: P::Message) -> Result<(), Fault> {
        self.post(to, Some(message), false)
    }

    /// `send(to, new_info)`.
    pub fn send_new_info(&mut self, to: Name) -> Result<(), Fault> {
        self.post(to, None, true)
    }

    /// `send(to, message, new_info)`.
    pub fn send_with_new_info(&mut self, to: Name, message: P::Message) -> Result<(), Fault> {
        self.post(to, Some(message), true)
    }

    fn post(&mut self, to: Name, message: Option<P::Message>, new_info: bool) -> Result<(), Fault> {
        if !self.is_nbr(to) {
            let message = format!("an agent sends to `{to}`, but has no link to it");
            return Err(Fault::new(message));
        }
        self.sends += 1;
        if self.sends > MOST_SENDS {
            let message = format!("a step may send at most {MOST_SENDS} messages");
            return Err(Fault::new(message));
        }
        let view = new_info.then(|| self.snapshot(to));
        self.outbox.push((to, Envelope::new(message, view)));
        Ok(())
    }

    /// `decide(value)`. The first decision stands.
    pub fn decide(&mut self, value: P::Decision) {
        let own = &mut self.own;
        own.decision.get_or_insert((value, own.round));
    }

    /// `halt`. The handler should return at once.
    pub fn halt(&mut self) {
        self.own.halted = true;
    }

    /// `choose`: the place of any one branch that is enabled.
    pub fn choose(&mut self, enabled: &[bool]) -> Option<usize> {
        match &mut self.place {
            Place::Alone(_, rng) => rng.choose(enabled),
            Place::Within(world, _) => world.choose(enabled),
        }
    }

    /// The world and the agent's number in it, for the value of a hidden variable. A lone
    /// [`Node`](crate::Node) has none.
    pub fn world(&self) -> Option<(&World<P>, usize)> {
        match &self.place {
            Place::Alone(..) => None,
            Place::Within(world, agent) => Some((world, *agent)),
        }
    }
}

impl<P: Protocol> Deref for Step<'_, P> {
    type Target = Agent<P>;

    fn deref(&self) -> &Agent<P> {
        match &self.place {
            Place::Alone(agent, _) => agent,
            Place::Within(world, agent) => &world[*agent],
        }
    }
}

impl<P: Protocol> DerefMut for Step<'_, P> {
    fn deref_mut(&mut self) -> &mut Agent<P> {
        match &mut self.place {
            Place::Alone(agent, _) => agent,
            Place::Within(world, agent) => &mut world[*agent],
        }
    }
}
