//! What a protocol's runs cost on the networks of one size.
//!
//! Two things vary: how a run begins ([`cases`]) and its schedule ([`schedules`]). Each is covered
//! whole if that fits the [`Sampling`], and is sampled otherwise. A [`Row`] says which.

mod cases;
mod cost;
mod schedules;

use cases::Case;
use clap::builder::RangedU64ValueParser;
use cost::{Cost, Encoders};
use kbc_codegen::Interpreter;
use kbc_core::workers::in_parallel;
use kbc_core::{Budget, Diagnostic, Links, Program, StmtKind, Stop, Timing};
use kbc_runtime::{End, Error};

use crate::{Settings, diagnostic};

pub use cost::{Spread, Summary};

#[derive(Clone, Copy, clap::Args)]
pub struct Sampling {
    /// Try all networks of a size, with all inputs and first values, if there are at most N
    #[arg(long, value_name = "N", default_value_t = 1000)]
    #[arg(value_parser = clap::value_parser!(u64).range(..=10_000_000))]
    pub max_networks: u64,
    /// Try all schedules on those, if they pass through at most N points
    #[arg(long, value_name = "N", default_value_t = 1_000_000)]
    pub max_points: usize,
    /// Otherwise make N random runs
    #[arg(long, value_name = "N", default_value_t = 20)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=1_000_000))]
    pub samples: usize,
    /// Picks the samples
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub seed: u64,
    /// Give up on a run after N steps of all agents together [default: 1 to 100 million, by size]
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// The last round of a synchronous run.
    #[arg(skip)]
    pub max_rounds: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedules {
    /// Every one was followed.
    All,
    /// Every one gives each agent the same history, so one was followed.
    One,
    /// Random ones, with random choices, losses and crashes.
    Sampled,
}

pub struct Row {
    pub size: usize,
    /// Networks, each with its inputs and the first values of its variables.
    pub cases: usize,
    pub all_cases: bool,
    pub schedules: Schedules,
    pub summary: Summary,
}

impl Row {
    pub fn is_exhaustive(&self) -> bool {
        self.all_cases && self.schedules != Schedules::Sampled
    }
}

/// Why a size has no row.
pub enum Unmeasured {
    Stop(Stop),
    /// A run ended like this, so it has no cost.
    Unfinished(End),
}

type Result<T> = std::result::Result<T, Unmeasured>;

impl From<Stop> for Unmeasured {
    fn from(stop: Stop) -> Unmeasured {
        Unmeasured::Stop(stop)
    }
}

impl From<Error> for Unmeasured {
    fn from(error: Error) -> Unmeasured {
        match &error {
            Error::Fault { fault, .. } => faulty(fault),
            _ => Unmeasured::Stop(Diagnostic::new(error.to_string()).into()),
        }
    }
}

fn faulty(fault: &kbc_runtime::Fault) -> Unmeasured {
    Unmeasured::Stop(diagnostic(fault).into())
}

/// Measures a standard program, at one size after another, upward.
pub struct Benchmark<'a> {
    program: &'a Program,
    protocol: Interpreter<'a>,
    sampling: Sampling,
    budget: &'a Budget,
    /// A smaller size had too many points, so a larger one is not tried.
    has_too_many_points: bool,
}

impl<'a> Benchmark<'a> {
    pub fn new(program: &'a Program, sampling: Sampling, budget: &'a Budget) -> Self {
        Benchmark {
            program,
            protocol: Interpreter::new(program),
            sampling,
            budget,
            has_too_many_points: false,
        }
    }

    /// `None` if no run begins on a network of this size.
    pub fn row(&mut self, size: usize) -> Result<Option<Row>> {
        let Some(cases) = cases::all(self, size)? else {
            return self.sampled_row(size);
        };
        if cases.is_empty() {
            return Ok(None);
        }
        let (schedules, summaries) = self.over_schedules(&cases)?;
        Ok(Summary::of(&summaries, &[]).map(|summary| Row {
            size,
            cases: cases.len(),
            all_cases: true,
            schedules,
            summary,
        }))
    }

    /// One summary for each case, or equally many for each.
    fn over_schedules(&mut self, cases: &[Case]) -> Result<(Schedules, Vec<Summary>)> {
        let seed = self.sampling.seed;
        if cases.iter().all(|case| self.has_one_history(case)) {
            return Ok((Schedules::One, each(cases, |case| self.run(case, seed))?));
        }
        if self.is_deterministic() && self.program.context.timing == Timing::Async {
            if let Some(all) = every(cases, |case| schedules::only_one(self, case))? {
                return Ok((Schedules::One, all));
            }
            let share = self.sampling.max_points / cases.len();
            if !self.has_too_many_points
                && let Some(all) = every(cases, |case| schedules::all(self, case, share))?
            {
                return Ok((Schedules::All, all));
            }
            self.has_too_many_points = true;
        }
        let runs = self.sampling.samples.next_multiple_of(cases.len());
        let runs: Vec<_> = cases.iter().cycle().zip(0..runs as u64).collect();
        let run = |&(case, k): &(&Case, u64)| self.run(case, seed.wrapping_add(k));
        Ok((Schedules::Sampled, each(&runs, run)?))
    }

    fn sampled_row(&self, size: usize) -> Result<Option<Row>> {
        let batches = cases::batches(self, size)?;
        let measure = |cases: Vec<Case>, seed: u64| -> Result<Vec<(Summary, bool)>> {
            let run = |case| Ok((self.run(case, seed)?, self.has_one_history(case)));
            cases.iter().map(run).collect()
        };
        let random = each(&batches, |&seed| {
            measure(cases::drawn(self, size, seed)?, seed)
        })?;
        let ordered = each(&cases::ORDERS, |&order| {
            measure(cases::ordered(self, size, order)?, self.sampling.seed)
        })?;
        let (random, ordered) = (random.concat(), ordered.concat());
        let summaries = |runs: &[(Summary, bool)]| Vec::from_iter(runs.iter().map(|run| run.0));
        let summary = Summary::of(&summaries(&random), &summaries(&ordered));
        Ok(summary.map(|summary| Row {
            size,
            cases: random.len() + ordered.len(),
            all_cases: false,
            schedules: match random.iter().chain(&ordered).all(|run| run.1) {
                true => Schedules::One,
                false => Schedules::Sampled,
            },
            summary,
        }))
    }

    /// Whether the schedule is all that a case leaves open, and all that agents share is messages.
    fn is_deterministic(&self) -> bool {
        let (program, context) = (self.program, &self.program.context);
        let mut world = program.environment.iter().flat_map(|e| &e.body);
        let settled = match context.timing {
            Timing::Sync => !world.any(|s| s.any(&mut |s| matches!(s.kind, StmtKind::Choose(_)))),
            Timing::Async => !kbc_codegen::Needs::of(program).world,
        };
        settled && !program.chooses() && context.crashes == 0 && context.links != Links::Lossy
    }

    /// Whether the context alone leaves each agent no choice of what to take next.
    fn has_one_history(&self, case: &Case) -> bool {
        let context = &self.program.context;
        let one_queue = context.links == Links::Fifo && case.one_link_in;
        self.is_deterministic() && (context.timing == Timing::Sync || one_queue)
    }

    /// The run that the seed picks, as `kbc run` has it.
    fn run(&self, case: &Case, seed: u64) -> Result<Summary> {
        self.budget.check_time()?;
        let settings = Settings {
            seed,
            max_steps: self.sampling.max_steps,
            max_rounds: self.sampling.max_rounds,
            ..Settings::default()
        };
        let simulator = case.start.simulator(&self.protocol, settings, self.budget);
        let (mut cost, mut encoders, mut failed) =
            (Cost::default(), Encoders::new(&self.protocol), None);
        let outcome = simulator.run_watched(|sent| {
            match encoders.bytes(sent.agent, sent.to, sent.envelope) {
                Ok(bytes) => cost = cost.with(Cost::message(bytes, sent.time)),
                Err(error) => failed = Some(error),
            }
        })?;
        if !matches!(outcome.end(), End::Quiet | End::Decided) {
            return Err(Unmeasured::Unfinished(outcome.end()));
        }
        let mut agents = outcome.agents().iter();
        let undecided = agents.any(|agent| !agent.decided() && !agent.crashed());
        failed.map_or(Ok(Summary::run(cost, undecided)), Err)
    }
}

/// The results in order, or the first error in order.
fn each<I: Sync, T: Send>(items: &[I], work: impl Fn(&I) -> Result<T> + Sync) -> Result<Vec<T>> {
    let Some((first, rest)) = items.split_first() else {
        return Ok(Vec::new());
    };
    // What fails for one mostly fails for all, and may take long to.
    let first = work(first)?;
    let rest = in_parallel(rest.len(), |place| work(&rest[place]));
    std::iter::once(Ok(first)).chain(rest).collect()
}

/// The summaries of all cases, unless one has none.
fn every(
    cases: &[Case],
    work: impl Fn(&Case) -> Result<Option<Summary>> + Sync,
) -> Result<Option<Vec<Summary>>> {
    let Some(first) = work(&cases[0])? else {
        return Ok(None);
    };
    let rest = each(&cases[1..], work)?;
    Ok(std::iter::once(Some(first)).chain(rest).collect())
}
