//! Runs a protocol on a whole network, in one of the ways that its context allows.
//!
//! The seed picks the initial values, the schedule, the choices, the losses and the crashes, so a
//! run can be repeated exactly.

mod asynchronous;
mod clock;
mod initial;
mod outcome;
mod ring;
mod run;
mod synchronous;

use std::time::Duration;

pub use outcome::{End, Limit, Outcome, Sent};
#[cfg(feature = "tcp")]
pub(crate) use synchronous::Point;

use crate::{Context, Error, Links, Network, Protocol};
use clock::Clock;
use run::{Run, Watcher};

/// The settings of a simulated run.
#[must_use]
pub struct Simulator<'a, P: Protocol> {
    protocol: &'a P,
    network: &'a Network,
    seed: u64,
    inputs: Option<Vec<P::Input>>,
    presets: Option<Vec<P::Preset>>,
    loss: Option<f64>,
    crashes: Option<usize>,
    planned_crashes: Vec<(usize, u64)>,
    max_steps: u64,
    max_rounds: u64,
    max_memory: u64,
    timeout: Option<Duration>,
}

impl<'a, P: Protocol> Simulator<'a, P> {
    /// A run with the seed 0 and the default limits.
    pub fn new(protocol: &'a P, network: &'a Network) -> Self {
        let links = network.link_count() as u64;
        Simulator {
            protocol,
            network,
            seed: 0,
            inputs: None,
            presets: None,
            loss: None,
            crashes: None,
            planned_crashes: Vec::new(),
            max_steps: (100 * links * links).clamp(1_000_000, 100_000_000),
            max_rounds: 10_000.max(4 * network.size() as u64),
            max_memory: 2 << 30,
            timeout: None,
        }
    }

    /// Picks the run.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Each agent's input, in the network's order. By default they are those that the family's
    /// file states, or else come from the seed.
    pub fn inputs(mut self, inputs: impl IntoIterator<Item = P::Input>) -> Self {
        self.inputs = Some(self.one_each(inputs));
        self
    }

    /// Each agent's values for the variables that have no initialiser, in the network's order.
    /// Those left open come from the seed.
    pub fn presets(mut self, presets: impl IntoIterator<Item = P::Preset>) -> Self {
        self.presets = Some(self.one_each(presets));
        self
    }

    /// Keeps enough to see that there are too many, even if there is no end to them.
    fn one_each<T>(&self, values: impl IntoIterator<Item = T>) -> Vec<T> {
        values.into_iter().take(self.network.size() + 1).collect()
    }

    /// The chance that a lossy link loses a message. The default is 0.2, and 0 turns losses off.
    pub fn loss(mut self, probability: f64) -> Self {
        self.loss = Some(probability);
        self
    }

    /// How many agents the seed marks to crash within their first few steps. By default it picks
    /// any number that the context allows, and 0 turns that off.
    pub fn crashes(mut self, count: usize) -> Self {
        self.crashes = Some(count);
        self
    }

    /// Crashes the agent with this number in the step in which its `round` is this one. The seed
    /// then marks no others, unless [`crashes`](Simulator::crashes) asks for more.
    pub fn crash(mut self, agent: usize, round: u64) -> Self {
        self.planned_crashes.push((agent, round));
        self
    }

    /// The most steps of all agents together. Finding that a message must wait counts as one. The
    /// default is 100 times the square of the number of links, kept between 10⁶ and 10⁸.
    pub fn max_steps(mut self, steps: u64) -> Self {
        self.max_steps = steps;
        self
    }

    /// The last round of a synchronous run. The default is 10,000, or 4 for each agent if that is
    /// more.
    pub fn max_rounds(mut self, rounds: u64) -> Self {
        self.max_rounds = rounds;
        self
    }

    /// The most bytes that views and messages in flight may take, by an estimate that leaves out
    /// the contents of sets. The default is 2 GiB.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.max_memory = bytes;
        self
    }

    /// The longest that the run may take. By default it has no such limit.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Runs the protocol until it ends or reaches a limit. [`Outcome::end`] says which.
    pub fn run(&self) -> Result<Outcome<P>, Error> {
        self.simulate(Watcher::Nobody)
    }

    /// As [`run`](Simulator::run), and passes `trace` a line for each thing that happens.
    pub fn run_traced(&self, mut trace: impl FnMut(&str)) -> Result<Outcome<P>, Error> {
        self.simulate(Watcher::Trace(&mut trace))
    }

    /// As [`run`](Simulator::run), and shows `watch` each message as it leaves, lost or not.
    pub fn run_watched(&self, mut watch: impl FnMut(Sent<'_, P>)) -> Result<Outcome<P>, Error> {
        self.simulate(Watcher::Messages(&mut watch))
    }

    fn simulate<'r>(&'r self, watcher: Watcher<'r, P>) -> Result<Outcome<P>, Error> {
        let is_unwatched = matches!(watcher, Watcher::Nobody);
        let mut run = self.begin(watcher)?;
        if is_unwatched && run.early_limit.is_none() && ring::suits(&run) {
            if let Some(end) = ring::run(&mut run)? {
                return Ok(run.finish(end));
            }
            drop(run);
            run = self.begin(Watcher::Nobody)?;
        }
        let end = match (run.early_limit, run.context.first_round) {
            (Some(limit), _) => End::GaveUp(limit),
            (None, None) => asynchronous::run(&mut run)?,
            (None, Some(first)) => synchronous::run(&mut run, first)?,
        };
        Ok(run.finish(end))
    }

    fn begin<'r>(&'r self, watcher: Watcher<'r, P>) -> Result<Run<'r, P>, Error> {
        let context = self.protocol.context();
        let member = context.member(self.network, |member| initial::check_inputs(self, member))?;
        self.check(&context).map_err(Error::Setting)?;
        let mut clock = Clock::start(self.timeout);
        let (world, limit) = initial::world(self, &context, &member, &mut clock)?;
        let mut run = Run::new(self, context, world, clock, watcher);
        run.early_limit = limit;
        Ok(run)
    }

    fn check(&self, context: &Context) -> Result<(), String> {
        let size = self.network.size();
        let inputs = self.inputs.as_ref().map(|all| ("input", all.len()));
        let presets = self.presets.as_ref().map(|all| ("preset", all.len()));
        if let Some((what, _)) = inputs.into_iter().chain(presets).find(|(_, n)| *n != size) {
            return Err(format!(
                "each of the {size} agents needs exactly one {what}"
            ));
        }
        match self.loss {
            Some(loss) if !(0.0..=1.0).contains(&loss) => {
                return Err(format!("a chance of loss lies from 0 to 1, unlike {loss}"));
            }
            Some(loss) if loss > 0.0 && context.links != Links::Lossy => {
                return Err("the protocol's links lose no messages".into());
            }
            _ => {}
        }
        for (place, &(agent, round)) in self.planned_crashes.iter().enumerate() {
            if agent >= size {
                return Err(format!("there is no agent #{agent}"));
            }
            if round < context.first_round.unwrap_or(0) {
                return Err(format!("the protocol has no round {round}"));
            }
            if self.planned_crashes[..place].iter().any(|c| c.0 == agent) {
                return Err(format!("agent #{agent} can crash only once"));
            }
        }
        let crashes = (self.planned_crashes.len()).saturating_add(self.crashes.unwrap_or(0));
        let most = context.crashes.min(size);
        if crashes > most {
            return Err(format!(
                "at most {most} of the agents may crash, not {crashes}"
            ));
        }
        Ok(())
    }
}
