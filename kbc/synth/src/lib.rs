//! Finds the protocols that implement a program, with whichever engine the planner picks.
//!
//! There is one [`language`] of guards, and one loop that refines them ([`learn`]). An engine either
//! examines guards that a learner proposes ([`draft`]), or works out a table of answers for a
//! learner to fit ([`express`]).

mod approximate;
mod by_view;
mod draft;
mod effort;
mod express;
mod guards;
mod implementation;
mod job;
mod language;
mod learn;
mod search;
mod shortest;

use std::cell::RefCell;

use kbc_core::{
    Attempt, Budget, Circle, Claim, Divergence, EngineKind, Expr, Feedback, Limit, Planner,
    Problem, Resolved, Result, Share, Stop, TableSearch, Tables, Task, Turn, Verdict, attempt,
};

use crate::draft::{Draft, Drafts};
use crate::job::Job;
use crate::language::Language;
use kbc_core::Table;

pub use approximate::Approximation;
pub use implementation::{Implementation, Tier};

/// The states that a search may build for each candidate that the budget allows.
const WORK_PER_CANDIDATE: u64 = 256;
/// What is spent on looking for faults in a program without tests.
const STATES_FOR_FAULTS: u64 = 25_000;
const STEPS_FOR_FAULTS: u64 = 10_000_000;

pub enum Synthesis {
    Found(Found),
    None(Circle),
}

pub struct Found {
    /// Fewest messages first. Never empty.
    pub implementations: Vec<Implementation>,
    /// Whether there are no others.
    pub exhaustive: bool,
    pub differences: Vec<Divergence>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aim {
    One,
    All,
    /// An approximation will do if no short guard is exact.
    OneOrApproximation,
}

/// Resolves the tests of the problem's program. `log` is told which guards are tried.
pub fn synthesise(
    planner: Planner,
    problem: &Problem,
    aim: Aim,
    log: Option<&RefCell<Vec<Attempt>>>,
) -> Result<Synthesis> {
    let (spec, mut bound) = (problem.spec, problem.bound);
    // A protocol for a closed family must be right on all of it.
    bound.size = spec.context.networks.most.unwrap_or(bound.size);
    let problem = Problem { bound, ..*problem };
    if spec.is_standard() {
        return standard(planner, &problem);
    }
    let all = aim == Aim::All;
    let mut turns = planner.plan(Task::Synthesise { all }, &problem)?;
    loop {
        let turn = turns.remove(0);
        let job = Job {
            planner,
            engine: turn.engine,
            spec,
            bound,
            aim,
            budget: &turn.budget,
            log,
        };
        let stop = match with_approximation(&job) {
            Ok(Synthesis::Found(found))
                if turn.is_trial && found.implementations[0].rounds.is_some() =>
            {
                continue;
            }
            Err(stop) if !stop.is_final() => stop,
            settled => return settled,
        };
        // All engines of a kind share the language, so the next can add only a table, or loops.
        let is_endless = matches!(stop, Stop::GaveUp(Limit::Rounds(_)));
        let has_table = job.is_closed() && !effort::is_crowded(spec, bound);
        let kind = turn.engine.kind();
        turns.retain(|next| match next.engine.kind() == kind {
            true => is_endless || has_table,
            false => matches!(stop, Stop::GaveUp(_)) && turn.is_trial,
        });
        if turns.is_empty() {
            return Err(stop);
        }
    }
}

/// A program without tests implements itself. Its runs are searched only for faults.
fn standard(planner: Planner, problem: &Problem) -> Result<Synthesis> {
    let claim = Claim::new(Expr::truth(true));
    let Turn { engine, budget, .. } = planner.plan(claim.task(), problem)?.remove(0);
    let budget = &match engine.kind() {
        EngineKind::Symbolic => Budget {
            steps: Some(STEPS_FOR_FAULTS),
            ..budget
        },
        _ => budget.for_attempt(budget.states.min(STATES_FOR_FAULTS)),
    };
    attempt(
        engine.verify(&Problem { budget, ..*problem }, &[&claim]),
        &mut None,
    )?;
    budget.check_time()?;
    let itself = Implementation::new(Draft::new(problem.spec), problem.bound, engine.kind());
    Ok(Synthesis::Found(Found {
        implementations: vec![itself],
        exhaustive: true,
        differences: Vec::new(),
    }))
}

/// An engine that cannot sample runs can approximate only by deciding late.
fn with_approximation(job: &Job) -> Result<Synthesis> {
    let is_explicit = job.engine.kind() == EngineKind::Explicit;
    if job.aim != Aim::OneOrApproximation || !is_explicit || !Drafts::new(job).is_coarse {
        return run(job);
    }
    let late = Approximation::of_decisions(job.spec);
    let budget = &late
        .as_ref()
        .map_or(job.budget.clone(), |_| job.budget.share(Share::LongShot));
    if let Some(exact) = attempt(run(&Job { budget, ..*job }), &mut None)? {
        return Ok(exact);
    }
    let (protocol, approximation) = late.ok_or(Stop::GaveUp(Limit::NoApproximationHere))?;
    let approximation = Some(approximation);
    finish(
        job,
        vec![Draft {
            approximation,
            ..Draft::new(&protocol)
        }],
        false,
    )
}

fn run(job: &Job) -> Result<Synthesis> {
    let (mut drafts, all, spec) = (Drafts::new(job), job.aim == Aim::All, job.spec);
    // Off its path a table may be anything, so with counterfactuals guards are more sensible.
    if spec.has_counterfactual() {
        drafts.learn()?;
        drafts.enumerate()?;
    }
    let (language, mut gap) = (Language::new(spec), None);
    let express = &|table: &dyn Table, purpose| express::express(job, &language, table, purpose);
    let problem = Problem::new(&language.spec, &language.spec, job.bound, job.budget);
    // A short search settles most programs, and learned guards most of the others.
    let (terms, mut work, mut is_last) = (&language.terms, work(job.budget) / 16, false);
    while all || drafts.found.is_empty() || is_last {
        let (found, ran_out) = match job.engine.tables(
            &problem,
            &TableSearch {
                terms,
                all,
                work,
                express,
            },
        )? {
            None => (Vec::new(), false),
            Some(Tables::None(circle)) => return Ok(Synthesis::None(circle)),
            Some(Tables::Some { found, gap, .. })
                if gap.is_none() || !(all || found.is_empty()) =>
            {
                return finish(job, found.into_iter().map(draft).collect(), gap.is_none());
            }
            Some(Tables::Some {
                found,
                gap: why,
                ran_out,
            }) => {
                gap = why;
                (found, ran_out)
            }
        };
        drafts.learn()?;
        let has_any = !drafts.found.is_empty() || !found.is_empty();
        if ran_out && !is_last && !drafts.is_conclusive && (all || !has_any) {
            (work, is_last) = (work.saturating_mul(if has_any { 4 } else { 16 }), true);
            continue;
        } else if all || !has_any {
            drafts.enumerate()?;
        }
        drafts.found.extend(found.into_iter().map(draft));
        break;
    }
    if drafts.found.is_empty() {
        let no_guard = if job.is_closed() {
            Limit::NoExactGuard
        } else {
            Limit::ShortGuards
        };
        let why = gap.filter(|_| !drafts.is_conclusive).or(drafts.failure);
        return Err(why.unwrap_or(Stop::GaveUp(no_guard)));
    }
    finish(job, drafts.found, spec.is_causal())
}

fn draft(
    Resolved {
        program,
        exact,
        rounds,
    }: Resolved,
) -> Draft {
    Draft {
        is_exact: exact,
        rounds,
        ..Draft::new(&program)
    }
}

fn finish(job: &Job, mut drafts: Vec<Draft>, exhaustive: bool) -> Result<Synthesis> {
    let mut differences = Vec::new();
    if drafts.len() > 1 {
        let resolved = |draft: Draft| Resolved {
            program: draft.program,
            exact: draft.is_exact,
            rounds: draft.rounds,
        };
        let problem = Problem::new(job.spec, job.spec, job.bound, job.budget);
        let found = drafts.into_iter().map(resolved).collect();
        let arranged = job.engine.arrange(&problem, found, job.aim == Aim::All)?;
        (drafts, differences) = (arranged.0.into_iter().map(draft).collect(), arranged.1);
    }
    let implementation = |draft| Implementation::new(draft, job.bound, job.engine.kind());
    Ok(Synthesis::Found(Found {
        implementations: drafts.into_iter().map(implementation).collect(),
        exhaustive,
        differences,
    }))
}

/// The states that the searches among tables or guards may build.
fn work(budget: &Budget) -> u64 {
    budget.effort.saturating_mul(WORK_PER_CANDIDATE)
}

/// The last round that a passed exam covers, unless it covers all.
fn rounds(passed: &Feedback) -> Option<u32> {
    if let Ok(Verdict::Holds(coverage)) = passed.verdict {
        coverage.rounds
    } else {
        None
    }
}

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");
