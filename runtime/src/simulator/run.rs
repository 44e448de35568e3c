//! What asynchronous and synchronous runs share: steps, losses, crashes, limits and the trace.

use std::fmt;

use rustc_hash::FxHashMap;

use super::clock::Clock;
use super::{End, Limit, Outcome, Sent, Simulator};
use crate::draw::{Rng, Stream};
use crate::step::{Outbox, Place};
use crate::{Context, Delivery, Envelope, Error, Event, Links, Protocol, Step, World};

const DEFAULT_LOSS: f64 = 0.2;
/// A fact's entries in a view's log and index, with their spare room.
const FACT_BYTES: usize = 64;

pub(super) enum Watcher<'a, P: Protocol> {
    Nobody,
    Trace(&'a mut dyn FnMut(&str)),
    Messages(&'a mut dyn FnMut(Sent<'_, P>)),
}

pub(super) struct Run<'a, P: Protocol> {
    pub settings: &'a Simulator<'a, P>,
    pub context: Context,
    pub world: World<P>,
    pub loss: f64,
    pub messages: u64,
    /// Set if a limit was reached in the search for a first point.
    pub early_limit: Option<Limit>,
    /// The round in which each marked agent crashes.
    crash_at: FxHashMap<usize, u64>,
    losses: Rng,
    crashes: Rng,
    outbox: Outbox<P>,
    lost: u64,
    steps: u64,
    facts: usize,
    pub clock: Clock,
    watcher: Watcher<'a, P>,
}

impl<'a, P: Protocol> Run<'a, P> {
    pub fn new(
        settings: &'a Simulator<'a, P>,
        context: Context,
        world: World<P>,
        clock: Clock,
        watcher: Watcher<'a, P>,
    ) -> Self {
        let size = settings.network.size();
        let most = context.crashes.min(size);
        let mut crashes = Rng::new(settings.seed, Stream::Crashes);
        let mut crash_at: FxHashMap<_, _> = settings.planned_crashes.iter().copied().collect();
        let count = match settings.crashes {
            Some(count) => crash_at.len() + count,
            None if crash_at.is_empty() => crashes.below(most + 1),
            None => crash_at.len(),
        };
        while crash_at.len() < count {
            let round = context.first_round.unwrap_or(0) + crashes.below(most + 1) as u64;
            crash_at.entry(crashes.below(size)).or_insert(round);
        }
        Run {
            loss: match context.links {
                Links::Lossy => settings.loss.unwrap_or(DEFAULT_LOSS),
                _ => 0.0,
            },
            settings,
            context,
            world,
            messages: 0,
            early_limit: None,
            crash_at,
            losses: Rng::new(settings.seed, Stream::Losses),
            crashes,
            outbox: Vec::new(),
            lost: 0,
            steps: 0,
            facts: 0,
            clock,
            watcher,
        }
    }

    pub fn finish(self, end: End) -> Outcome<P> {
        Outcome {
            network: self.world.network,
            agents: self.world.agents,
            end,
            messages: self.messages,
            lost: self.lost,
        }
    }

    pub fn note(&mut self, line: fmt::Arguments) {
        if let Watcher::Trace(trace) = &mut self.watcher {
            trace(&line.to_string());
        }
    }

    pub fn note_of(&mut self, agent: usize, what: fmt::Arguments) {
        if matches!(self.watcher, Watcher::Trace(_)) {
            let (mark, label) = match self.context.distinct_ids {
                true => ("", self.world[agent].id()),
                false => ("#", agent as u64),
            };
            self.note(format_args!("agent {mark}{label} {what}"));
        }
    }

    /// Counts steps, and says which limit, if any, forbids them.
    pub fn spend(&mut self, steps: usize, in_flight: usize) -> Option<Limit> {
        let settings = self.settings;
        self.steps += steps as u64;
        // Queues double as they grow.
        let bytes = self.facts * FACT_BYTES + in_flight * 2 * size_of::<Envelope<P>>();
        if self.steps > settings.max_steps {
            return Some(Limit::Steps(settings.max_steps));
        }
        if bytes as u64 > settings.max_memory {
            return Some(Limit::Memory(settings.max_memory));
        }
        self.clock.tick()
    }

    pub fn receive(&mut self, agent: usize, envelope: Envelope<P>) -> Delivery<P::Message> {
        let from = envelope.delivery.from;
        self.note_of(agent, format_args!("receives {envelope:?} from {from}"));
        let receiver = &mut self.world[agent];
        let before = receiver.facts();
        let delivery = receiver.receive(envelope);
        self.facts += receiver.facts() - before;
        delivery
    }

    /// The rest of becoming ready, once the messages are delivered.
    pub fn observe(&mut self, agent: usize) -> Result<(), Error> {
        let protocol = self.settings.protocol;
        protocol.remember(&mut self.world[agent].state);
        (protocol.observe(&mut self.world, agent)).map_err(|fault| fault.at(agent))
    }

    /// Whether a crash is still to come.
    pub fn expects_crash(&self) -> bool {
        (self.crash_at.keys()).any(|&agent| self.world[agent].is_live())
    }

    /// Half of the asynchronous crashes come just before the step, instead of in it.
    pub fn crashes_before(&mut self, agent: usize, round: u64) -> bool {
        let crashes = self.crash_at.get(&agent) == Some(&round) && self.crashes.chance(0.5);
        if crashes {
            self.crash(agent);
        }
        crashes
    }

    fn crash(&mut self, agent: usize) {
        self.world[agent].own.crashed = true;
        self.note_of(agent, format_args!("crashes"));
    }

    /// Lets a ready agent act, and hands `post` each message that will arrive, with its link.
    /// `time` is that of [`Sent`].
    pub fn act(
        &mut self,
        agent: usize,
        event: Event<P::Message>,
        time: u64,
        mut post: impl FnMut(usize, Envelope<P>),
    ) -> Result<(), Error> {
        let protocol = self.settings.protocol;
        let undecided = !self.world[agent].decided();
        let mut outbox = std::mem::take(&mut self.outbox);
        let place = Place::Within(&mut self.world, agent);
        Step::take(protocol, place, event, &mut outbox).map_err(|fault| fault.at(agent))?;

        if undecided && let Some(decision) = self.world[agent].decision() {
            self.note_of(agent, format_args!("decides {decision:?}"));
        }
        let crashes = self.crash_at.get(&agent) == Some(&self.world[agent].own.round);
        for (to, mut envelope) in outbox.drain(..) {
            if crashes && self.crashes.chance(0.5) {
                self.note_of(agent, format_args!("fails to send {envelope:?} to {to}"));
                continue;
            }
            let lost = self.loss > 0.0 && self.losses.chance(self.loss);
            let fate = if lost { ", which is lost" } else { "" };
            self.note_of(agent, format_args!("sends {envelope:?} to {to}{fate}"));
            if let Watcher::Messages(watch) = &mut self.watcher {
                let envelope = &envelope;
                watch(Sent {
                    agent,
                    to,
                    envelope,
                    time,
                });
            }
            self.messages += 1;
            self.lost += u64::from(lost);
            let network = &self.world.network;
            if !lost && let Some(link) = network.link_to(agent, to) {
                envelope.delivery.from = network.link(link).in_name;
                post(link, envelope);
            }
        }
        self.outbox = outbox;
        if self.world[agent].halted() {
            self.note_of(agent, format_args!("halts"));
        }
        if crashes {
            self.crash(agent);
        }
        Ok(())
    }

    pub fn environment(&mut self, agents: &[usize]) -> Result<(), Error> {
        let result = self.settings.protocol.environment(&mut self.world, agents);
        result.map_err(|fault| Error::Fault { agent: None, fault })
    }
}
