//! Puts one question to one engine. An unknown verdict comes back as the spent budget.

use itertools::Itertools;
use kbc_core::{
    Bound, Budget, Claim, Engine, Mismatch, Problem, Program, Reason, Result, Run, Thresholds,
    Verdict, Violation, Witness,
};
use kbc_reference::ReferenceEngine;
use rustc_hash::FxHashSet;

/// Thresholds at which small models take the shortcuts. Streaming replaces the usual search, so
/// a trial turns that on for every other seed.
pub const LOW: Thresholds = Thresholds {
    block: (2, 3),
    networks_in_tree: 2,
    networks_streamed: 500,
    branches_before_mail: 1,
    branches_before_endings: 2,
};

/// The default budget, with `LOW` thresholds.
pub fn budget() -> Budget {
    Budget {
        thresholds: LOW,
        ..Budget::default()
    }
}

pub fn within(states: u64) -> Budget {
    Budget { states, ..budget() }
}

pub fn up_to(size: usize) -> Bound {
    Bound { size, margin: 1 }
}

/// The problem of a protocol that is held against no other program.
pub fn alone<'a>(protocol: &'a Program, bound: Bound, budget: &'a Budget) -> Problem<'a> {
    Problem::new(protocol, protocol, bound, budget)
}

pub fn check(engine: &dyn Engine, problem: &Problem) -> Result<Option<Mismatch>> {
    Ok(engine.check(problem)?.known()?.err())
}

pub fn judge(engine: &dyn Engine, problem: &Problem, claim: &Claim) -> Result<Verdict<Violation>> {
    let formulas = &[&claim.formula];
    let verdicts = engine.verify(
        &Problem {
            formulas,
            ..*problem
        },
        &[claim],
    );
    verdicts
        .map(|mut all| all.remove(0))
        .or_else(Verdict::unknown)
}

/// For a protocol with one claim.
pub fn verify(engine: &dyn Engine, problem: &Problem) -> Result<Option<Violation>> {
    let claim = Claim::all(problem.protocol)
        .into_iter()
        .exactly_one()
        .unwrap();
    Ok(judge(engine, problem, &claim)?.known()?.err())
}

pub fn confirm(problem: &Problem, violation: &Violation) -> Result<()> {
    ReferenceEngine.confirm(problem, Witness::Violation(violation))
}

/// An engine's answer to a test, for an agent that is ready at the end of a run.
#[derive(Debug)]
pub struct TestAnswer {
    pub run: Run,
    pub agent: usize,
    pub reason: Reason,
}

/// One for each test that the program asks at each local state, the passive tests included.
pub fn answers(engine: &dyn Engine, problem: &Problem) -> Result<Vec<TestAnswer>> {
    let (spec, mut seen, mut answers) = (&problem.spec.strict(), FxHashSet::default(), Vec::new());
    engine.survey(&Problem { spec, ..*problem }, &mut |visit| {
        for reason in visit.reasons {
            let Reason {
                test,
                locals,
                answer,
                ..
            } = reason.clone();
            // A local state is the same up to the order of ids, so equal ids need not be alike.
            let has_ids = locals
                .iter()
                .any(|(local, _)| spec.locals[*local].ty.holds_ids());
            if has_ids || seen.insert((visit.state, test, locals, answer)) {
                let (run, agent, reason) = ((visit.run)(), visit.agent, reason.clone());
                answers.push(TestAnswer { run, agent, reason });
            }
        }
    })?;
    Ok(answers)
}
