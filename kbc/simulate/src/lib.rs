//! Runs a standard program on the runtime.
//!
//! Generic code is compiled in the crate that instantiates it. So only this crate runs the runtime's
//! simulator and nodes on the interpreter, behind functions that are not generic, and the crates
//! that call it need no optimisation.

pub mod measure;
#[cfg(feature = "tcp")]
pub mod node;
mod snapshot;

use kbc_codegen::Interpreter;
use kbc_core::{Budget, Diagnostic, Program, Value};
use kbc_runtime::{Error, Fault, Network, Simulator};

pub use snapshot::{AgentState, Snapshot};

/// The agents' first values. The seed picks those that are `None`.
#[derive(Default)]
pub struct Values {
    pub inputs: Option<Vec<Value>>,
    /// For each agent, the value of each variable.
    pub presets: Option<Vec<Vec<Option<Value>>>>,
}

/// How a run begins.
pub struct Start {
    pub network: Network,
    pub values: Values,
}

/// The options of a run.
#[derive(Clone, Copy, Default, clap::Args)]
pub struct Settings {
    /// Picks the schedule, and all else that is left open
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub seed: u64,
    /// Show each thing that happens
    #[arg(long)]
    pub trace: bool,
    /// The chance that a lossy link loses a message [default: 0.2]
    #[arg(long, value_name = "P")]
    pub loss: Option<f64>,
    /// Crash N agents early in the run [default: from the seed, up to the context's number]
    #[arg(long, value_name = "N")]
    pub crashes: Option<usize>,
    /// Give up after N steps of all agents together [default: 1 to 100 million, by size]
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// Give up when views and messages need more than this many MiB
    #[arg(long, value_name = "MIB", default_value = "2048")]
    pub max_memory: Option<u64>,
    /// The last round of a synchronous run.
    #[arg(skip)]
    pub max_rounds: Option<u64>,
}

impl Start {
    /// The end of the run that the seed picks. If it is traced, `trace` gets each line.
    pub fn run(
        &self,
        program: &Program,
        settings: Settings,
        budget: &Budget,
        trace: &mut dyn FnMut(&str),
    ) -> Result<Snapshot, Error> {
        let protocol = Interpreter::new(program);
        let simulator = self.simulator(&protocol, settings, budget);
        let outcome = match settings.trace {
            true => simulator.run_traced(trace),
            false => simulator.run(),
        };
        Ok(Snapshot::of(&outcome?))
    }

    /// That run before its first step, or the reason why the context allows no such run.
    pub fn first_point(
        &self,
        program: &Program,
        seed: u64,
        budget: &Budget,
    ) -> Result<Snapshot, Error> {
        let settings = Settings {
            seed,
            max_steps: Some(0),
            max_rounds: Some(0),
            ..Settings::default()
        };
        self.run(program, settings, budget, &mut |_| {})
    }

    fn simulator<'a, 'p>(
        &'a self,
        protocol: &'a Interpreter<'p>,
        settings: Settings,
        budget: &Budget,
    ) -> Simulator<'a, Interpreter<'p>> {
        fn set<S, T>(simulator: S, value: Option<T>, setter: fn(S, T) -> S) -> S {
            value.into_iter().fold(simulator, setter)
        }
        let mut simulator = Simulator::new(protocol, &self.network).seed(settings.seed);
        simulator = set(simulator, self.values.inputs.clone(), Simulator::inputs);
        simulator = set(simulator, self.values.presets.clone(), Simulator::presets);
        simulator = set(simulator, settings.loss, Simulator::loss);
        simulator = set(simulator, settings.crashes, Simulator::crashes);
        simulator = set(simulator, settings.max_steps, Simulator::max_steps);
        simulator = set(simulator, settings.max_rounds, Simulator::max_rounds);
        let bytes = settings.max_memory.map(|mib| mib.saturating_mul(1 << 20));
        simulator = set(simulator, bytes, Simulator::max_memory);
        simulator.timeout(budget.time_left())
    }
}

/// The interpreter's faults have their place in the program.
pub fn diagnostic(fault: &Fault) -> Diagnostic {
    let cause = fault.cause().downcast_ref::<Diagnostic>().cloned();
    cause.unwrap_or_else(|| Diagnostic::new(fault.to_string()))
}
