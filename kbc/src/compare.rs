//! What a protocol's runs cost on the networks of one size.
//!
//! Two things vary: how a run begins ([`cases`]) and its schedule ([`schedules`]). Each is covered
//! whole if that fits the [`Effort`], and is sampled otherwise. A [`Row`] says which.

mod cases;
mod cost;
mod schedules;

use cases::Case;
use cost::{Cost, Wires};
use kbc_codegen::Interpreter;
use kbc_core::workers::in_parallel;
use kbc_core::{Budget, Diagnostic, Links, Program, StmtKind, Stop, Timing};
use kbc_runtime::{End, Error, Simulator};

pub use cost::{Spread, Summary};

#[derive(Clone, Copy)]
pub struct Effort {
    /// The most cases of one size that are all tried.
    pub cases: u64,
    /// The most points that all schedules of one size may pass through.
    pub points: usize,
    /// How many random runs stand in for more than that.
    pub samples: usize,
    pub seed: u64,
    pub steps: Option<u64>,
    pub rounds: Option<u64>,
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
pub enum Trouble {
    Stop(Stop),
    /// A run ended like this, so it has no cost.
    Unfinished(End),
}

type Result<T> = std::result::Result<T, Trouble>;

impl From<Stop> for Trouble {
    fn from(stop: Stop) -> Trouble {
        Trouble::Stop(stop)
    }
}

impl From<Error> for Trouble {
    fn from(error: Error) -> Trouble {
        match &error {
            Error::Fault { fault, .. } => faulty(fault),
            _ => Trouble::Stop(Diagnostic::new(error.to_string()).into()),
        }
    }
}

fn faulty(fault: &kbc_runtime::Fault) -> Trouble {
    let cause = fault.cause().downcast_ref::<Diagnostic>().cloned();
    Trouble::Stop((cause.unwrap_or_else(|| Diagnostic::new(fault.to_string()))).into())
}

/// Measures a standard program, at one size after another, upward.
pub struct Bench<'a> {
    program: &'a Program,
    protocol: Interpreter<'a>,
    effort: Effort,
    budget: &'a Budget,
    /// A smaller size had too many points, so a larger one is not tried.
    outgrown: bool,
}

impl<'a> Bench<'a> {
    pub fn new(program: &'a Program, effort: Effort, budget: &'a Budget) -> Self {
        Bench {
            program,
            protocol: Interpreter::new(program),
            effort,
            budget,
            outgrown: false,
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
        let seed = self.effort.seed;
        if cases.iter().all(|case| self.has_one_history(case)) {
            return Ok((Schedules::One, each(cases, |case| self.run(case, seed))?));
        }
        if self.is_deterministic() && self.program.context.timing == Timing::Async {
            if let Some(all) = every(cases, |case| schedules::only_one(self, case))? {
                return Ok((Schedules::One, all));
            }
            let share = self.effort.points / cases.len();
            if !self.outgrown
                && let Some(all) = every(cases, |case| schedules::all(self, case, share))?
            {
                return Ok((Schedules::All, all));
            }
            self.outgrown = true;
        }
        let runs = self.effort.samples.next_multiple_of(cases.len());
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
            measure(cases::ordered(self, size, order)?, self.effort.seed)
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

    fn simulator<'s>(&'s self, case: &'s Case) -> Simulator<'s, Interpreter<'a>> {
        let left = (self.budget.timeout).saturating_sub(self.budget.started.elapsed());
        let mut simulator = Simulator::new(&self.protocol, &case.network).timeout(left);
        if let Some(inputs) = &case.inputs {
            simulator = simulator.inputs(inputs.clone());
        }
        if let Some(presets) = &case.presets {
            simulator = simulator.presets(presets.clone());
        }
        simulator
    }

    /// The run that the seed picks, as `kbc run` has it.
    fn run(&self, case: &Case, seed: u64) -> Result<Summary> {
        self.budget.check_time()?;
        let mut simulator = self.simulator(case).seed(seed);
        if let Some(steps) = self.effort.steps {
            simulator = simulator.max_steps(steps);
        }
        if let Some(rounds) = self.effort.rounds {
            simulator = simulator.max_rounds(rounds);
        }
        let (mut cost, mut wires, mut failed) = (Cost::default(), Wires::new(&self.protocol), None);
        let outcome = simulator.run_watched(|sent| {
            match wires.bytes(sent.agent, sent.to, sent.envelope) {
                Ok(bytes) => cost = cost.with(Cost::message(bytes, sent.time)),
                Err(trouble) => failed = Some(trouble),
            }
        })?;
        if !matches!(outcome.end(), End::Quiet | End::Decided) {
            return Err(Trouble::Unfinished(outcome.end()));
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
