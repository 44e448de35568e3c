//! The symbolic engine, for synchronous programs whose runs are too many to list.
//!
//! All that a run leaves open is a bit: first values, choices, crashes and losses. The program is
//! run once, on [`values`] that are functions of those bits, held as [`sets`]. That gives a
//! [`system`] with a layer for each round. [`alike`] pairs the runs that an agent cannot tell apart,
//! and [`knowledge`] and [`temporal`] give the set of runs in which a formula holds.

mod again;
mod alike;
mod clock;
mod eval;
mod explain;
mod folds;
mod implements;
mod knowledge;
mod layout;
mod messages;
mod properties;
mod rounds;
mod runs;
mod sets;
mod space;
mod state;
mod step;
mod support;
mod system;
mod table;
mod temporal;
mod values;

use kbc_core::{
    Claim, Engine, EngineKind, Expr, ExprKind, Feature, Limit, Mismatch, Modal, Oracle, Problem,
    Replayer, Result, Run, Stop, TableSearch, Tables, Task, Verdict, Violation, Witness,
    unreplayable,
};

use crate::system::System;

/// The explicit engines list this many states in about the time that this one needs at least.
const LEAST_COST: f64 = 10_000.0;

/// It finds a given run among its bits by the states that a replay shows.
pub struct SymbolicEngine(pub Replayer);

impl Engine for SymbolicEngine {
    fn kind(&self) -> EngineKind {
        EngineKind::Symbolic
    }

    fn accepts(&self, feature: Feature, task: Task, problem: &Problem) -> bool {
        support::accepts(feature, task, problem)
    }

    fn cost(&self, task: Task, problem: &Problem) -> std::result::Result<f64, &'static str> {
        let questions = problem
            .spec
            .questions()
            .into_iter()
            .filter(|_| matches!(task, Task::Check | Task::Explain));
        let formulas = Vec::from_iter(questions.chain(problem.formulas.iter().copied()));
        let largest = system::largest(problem.protocol, &formulas, problem.bound);
        // Guards for an open family are rechecked one size up.
        let largest = largest.saturating_add(problem.is_open().into());
        match task {
            Task::Survey => Err("--waste"),
            Task::Confirm if problem.formulas.is_empty() => Err("this witness"),
            _ => support::obstacle(problem.protocol, largest).map_or(Ok(LEAST_COST), Err),
        }
    }

    fn verify(&self, problem: &Problem, claims: &[&Claim]) -> Result<Vec<Verdict<Violation>>> {
        properties::verify(problem, claims)
    }

    fn check(&self, problem: &Problem) -> Result<Verdict<Mismatch>> {
        implements::check(problem)
    }

    fn consult(
        &self,
        problem: &Problem,
        run: &Run,
        work: &mut dyn FnMut(&dyn Oracle),
    ) -> Result<()> {
        let Problem {
            spec,
            protocol,
            bound,
            ..
        } = *problem;
        // The worlds that an agent cannot rule out may be asked for even if no test is.
        let knows = Expr::formula(ExprKind::Modal(Modal::Knows(Expr::truth(true).into())));
        let formulas = [&spec.questions()[..], problem.formulas, &[&knows]].concat();
        let mut budget = problem.budget.clone();
        if spec.is_causal() && !formulas.iter().any(|formula| formula.looks_ahead()) {
            budget.rounds = run.moves.len() as u32 + 2;
        }
        let mut system = System::new(spec, protocol, &formulas, bound, &budget)?;
        while system.advance()? {}
        let (system, replay) = (&system, self.0);
        work(&explain::Consulted {
            system,
            spec,
            replay,
        });
        Ok(())
    }

    fn confirm(&self, problem: &Problem, witness: Witness) -> Result<()> {
        let Witness::Violation(violation) = witness else {
            return Err(Stop::GaveUp(Limit::NoEngine));
        };
        let breaks = again::breaks(problem, violation, self.0)?;
        breaks
            .then_some(())
            .ok_or_else(|| unreplayable("the property can hold on it"))
    }

    fn tables(&self, problem: &Problem, search: &TableSearch) -> Result<Option<Tables>> {
        table::tables(problem, search).map(Some)
    }
}

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");
