//! The engines, and each command as a function from texts and options to a report.
//!
//! The driver opens no file, prints nothing, starts no thread or process, and reads no clock. It
//! asks its [`Host`] for files, its `Budget` has the time, and the files to write are in the report.

#[cfg(feature = "commands")]
pub mod commands;
mod failure;
mod host;
mod session;
mod source;

use kbc_core::{
    Answer, Engine, EngineKind, Planner, Problem, Result, Share, Stop, Verdict, Violation, Witness,
};
use kbc_front::print;
use kbc_synth::Implementation;

pub use failure::Failure;
pub use host::{Host, Question};
pub use session::{Options, Session};
pub use source::{Source, applicable_defines, position};

/// Every engine. Where two would cost the same, the earlier is tried first.
pub const PLANNER: Planner<'static> = Planner(&ENGINES);

static ENGINES: [&dyn Engine; 5] = [
    &kbc_sweep::SweepEngine,
    &kbc_history::HistoryEngine,
    &kbc_graph::GraphEngine,
    &kbc_reference::ReferenceEngine,
    &kbc_symbolic::SymbolicEngine(kbc_reference::agent_states),
];

/// Where Cargo has this crate, and each one that it uses to compile a program.
pub const DIRECTORIES: &[&str] = &[
    env!("CARGO_MANIFEST_DIR"),
    kbc_core::DIRECTORY,
    kbc_front::DIRECTORY,
    kbc_grammar::DIRECTORY,
    kbc_graph::DIRECTORY,
    kbc_history::DIRECTORY,
    kbc_moves::DIRECTORY,
    kbc_reference::DIRECTORY,
    kbc_report::DIRECTORY,
    kbc_runtime::DIRECTORY,
    kbc_sweep::DIRECTORY,
    kbc_symbolic::DIRECTORY,
    kbc_synth::DIRECTORY,
];

/// Each test, and the guard that replaces it.
pub fn guards(Implementation { protocol, .. }: &Implementation) -> Vec<(&str, String)> {
    let tests = protocol.tests.iter();
    let guards = tests.filter_map(|test| Some((test.text.as_str(), test.guard.as_ref()?)));
    guards
        .map(|(test, guard)| (test, print::expr(protocol, guard)))
        .collect()
}

/// The claims' verdicts as one: the shortest violation, or else the first that is unknown.
pub fn overall(answers: &[Answer<Violation>]) -> Answer<Violation> {
    let rank = |answer: &&Answer<Violation>| match &answer.verdict {
        Verdict::Fails(violation) => (0, Some(violation.length()), 0),
        Verdict::Unknown(_) => (1, None, 0),
        Verdict::Holds(coverage) => (2, None, coverage.rounds.unwrap_or(u32::MAX)),
    };
    answers
        .iter()
        .min_by_key(rank)
        .expect("there is a claim")
        .clone()
}

/// Whether the reference engine, on a small budget, agrees that the witness shows what it claims
/// to. It is an error if it disagrees.
pub fn is_confirmed(problem: &Problem, witness: Witness) -> Result<bool> {
    let mut budget = problem.budget.share(Share::SecondOpinion);
    budget.engine = Some(EngineKind::Reference);
    let confirmed = PLANNER.confirm(
        &Problem {
            budget: &budget,
            ..*problem
        },
        witness,
    );
    Ok(!matches!(confirmed, Err(Stop::GaveUp(_))) && confirmed.map(|_| true)?)
}
