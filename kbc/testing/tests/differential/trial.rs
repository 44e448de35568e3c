//! Runs one comparison over many seeds, and reports the cases that fail it.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use kbc_core::{
    Bound, Budget, Engine, Planner, Problem, Program, Reason, Recall, Run, Stop, Task, Thresholds,
    Timing,
};
use kbc_history::HistoryEngine;
use kbc_report::witness;
use kbc_testing::{Asks, Case, Reach};

use crate::ask::{LOW, TestAnswer};
use crate::shrink::shrink;

#[derive(Debug)]
pub enum Failure {
    /// An engine ran out of budget, which says nothing either way.
    Skipped,
    Unloadable(String),
    /// The first line says how, in words that stay the same as the case shrinks.
    Differs(String),
}

pub type Outcome = Result<(), Failure>;

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Failure {
        match stop {
            Stop::GaveUp(_) => Failure::Skipped,
            Stop::Fault(fault) => Failure::Differs(fault.to_string()),
        }
    }
}

pub fn ensure(truth: bool, otherwise: impl FnOnce() -> String) -> Outcome {
    truth
        .then_some(())
        .ok_or_else(|| Failure::Differs(otherwise()))
}

/// The runs of the smallest witnesses: a fast engine's, then the reference engine's.
pub fn ensure_same_size(command: &str, runs: [Option<&Run>; 2]) -> Outcome {
    let [found, wanted] = runs.map(|run| run.map(|run| run.network.size()));
    let differs = || format!("`{command}` fails at size {found:?}, but should at {wanted:?}");
    ensure(found == wanted, differs)
}

/// A case, loaded.
pub struct Trial<'t> {
    pub spec: Program,
    pub protocol: Program,
    pub bound: Bound,
    seed: u64,
    tally: &'t Tally,
}

impl Trial<'_> {
    pub fn with_protocol(&self, protocol: Program) -> Trial<'_> {
        let spec = self.spec.clone();
        Trial {
            spec,
            protocol,
            ..*self
        }
    }

    pub fn problem<'a>(&'a self, budget: &'a Budget) -> Problem<'a> {
        Problem::new(&self.spec, &self.protocol, self.bound, budget)
    }

    pub fn suits(&self, engine: &dyn Engine, task: Task) -> bool {
        Planner(&[engine])
            .plan(task, &self.problem(&self.budget(None)))
            .is_ok()
    }

    /// Whether the reference engine stops after its budget's rounds.
    pub fn counts_rounds(&self) -> bool {
        let context = &self.spec.context;
        context.timing == Timing::Sync && context.recall != Recall::None
    }

    /// What the reference engine gets, with enough rounds for a run that it must look at.
    pub fn budget(&self, run: Option<&Run>) -> Budget {
        let moves = run.map_or(0, |run| run.moves.len() as u32);
        Budget {
            states: variable("KBC_STATES").map_or(8_000, |states| states.parse().unwrap()),
            rounds: (moves + 1).max(if self.counts_rounds() { 7 } else { 20 }),
            timeout: Duration::from_secs(20),
            thresholds: Thresholds {
                networks_streamed: if self.seed % 2 == 1 {
                    0
                } else {
                    LOW.networks_streamed
                },
                ..LOW
            },
            ..Budget::default()
        }
    }

    /// What a fast engine gets.
    pub fn ample_budget(&self) -> Budget {
        let budget = self.budget(None);
        Budget {
            rounds: 20,
            ..budget
        }
    }

    pub fn count(&self, what: &'static str) {
        self.tally.count(what);
    }

    pub fn show(&self, TestAnswer { run, agent, reason }: &TestAnswer) -> String {
        let Reason { test, locals, .. } = reason;
        let test = &self.spec.tests[*test].text;
        let run = witness::run(&self.protocol, run);
        let run = run.map_or_else(|stop| format!("{stop:?}"), |told| told.text);
        format!("`{test}` with {locals:?}, for agent number {agent}\n{run}")
    }
}

#[derive(Debug, Default)]
pub struct Tally(RefCell<BTreeMap<&'static str, usize>>);

impl Tally {
    fn count(&self, what: &'static str) {
        *self.0.borrow_mut().entry(what).or_default() += 1;
    }

    pub fn of(&self, what: &str) -> usize {
        self.0.borrow().get(what).copied().unwrap_or(0)
    }

    /// Agreement shows little if the answer is nearly always the same.
    pub fn assert_balanced(&self, a: &str, b: &str) {
        let (a, b) = (self.of(a), self.of(b));
        assert!(a.min(b) * 6 > a + b, "the cases are one-sided: {self:?}");
    }
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok()
}

pub fn seeds(default: u64) -> Range<u64> {
    let Some(range) = variable("KBC_SEEDS") else {
        return 0..default;
    };
    let (from, to) = range.split_once("..").expect("KBC_SEEDS is FROM..TO");
    from.parse().unwrap()..to.parse().unwrap()
}

pub fn attempt(case: &Case, tally: &Tally, compare: &impl Fn(&Trial) -> Outcome) -> Outcome {
    let (spec, protocol) = case.load().map_err(Failure::Unloadable)?;
    let trial = Trial {
        spec,
        protocol,
        bound: case.bound,
        seed: case.seed,
        tally,
    };
    if case.reach.is_history() && !trial.suits(&HistoryEngine, Task::Check) {
        return Err(Failure::Skipped);
    }
    let outcome = catch_unwind(AssertUnwindSafe(|| compare(&trial)));
    outcome.unwrap_or_else(|_| Err(Failure::Differs("an engine panicked".into())))
}

/// Panics if any case fails, or if half of them are skipped.
pub fn try_seeds(
    count: u64,
    reach: Reach,
    asks: Asks,
    compare: impl Fn(&Trial) -> Outcome,
) -> Tally {
    let tally = Tally::default();
    let mut failed = Vec::new();
    for seed in seeds(count) {
        let case = Case::new(seed, reach, asks);
        let started = Instant::now();
        let outcome = attempt(&case, &tally, &compare);
        if started.elapsed().as_secs() >= 15 {
            println!("seed {seed} took {:?}", started.elapsed());
        }
        match outcome {
            Ok(()) => tally.count("passed"),
            Err(Failure::Skipped) => tally.count("skipped"),
            Err(Failure::Unloadable(why)) => panic!("{why}\n{case}"),
            Err(Failure::Differs(how)) => {
                println!("seed {seed}: {}", how.lines().next().unwrap_or(""));
                // Shrinking is slow, and later failures tend to repeat the first.
                if failed.len() < 3 {
                    let (case, how) = shrink(case, how, |smaller| {
                        attempt(smaller, &Tally::default(), &compare)
                    });
                    println!("{how}\n{case}");
                }
                failed.push(seed);
            }
        }
    }
    println!("{:?}", tally.0.borrow());
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
    let enough = tally.of("passed") > tally.of("skipped");
    assert!(enough, "too many cases are skipped: {tally:?}");
    tally
}
