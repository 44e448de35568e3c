//! The explicit-state engine, for every context and every operator.
//!
//! A [`plan`] says what the formulas need tracked. [`explore`] builds the graph of a protocol's
//! global states from interned parts, [`layers`] closes synchronous runs into loops, and [`logic`]
//! evaluates formulas in the result. Each task stands on those.

mod act;

mod arrange;
mod beliefs;
mod clock;

mod at_state;
mod deliver;
mod deviate;
mod evidence;
mod examples;
mod explain;
mod explore;
mod fair;
mod formula;
mod goals;
mod ids;
mod implements;
mod initial;
mod knowledge;
mod layers;
mod logic;
mod moves;
mod plan;
mod pool;
mod properties;
mod space;
mod table;
mod tables;
mod teacher;
mod temporal;

mod visit;

use kbc_core::{
    Bound, Claim, Coverage, Divergence, Engine, Feature, Mismatch, Oracle, Problem, Resolved,
    Result, Run, TableSearch, Tables, Task, Teacher, Verdict, Violation, Visit,
};

pub struct GraphEngine;

impl Engine for GraphEngine {
    #[deny(clippy::wildcard_enum_match_arm)]
    fn accepts(&self, feature: Feature, _: Task, _: &Problem) -> bool {
        use {Feature::*, kbc_core::Links::*};
        match feature {
            Timing(kbc_core::Timing::Async | kbc_core::Timing::Sync) => true,
            Links(Fifo | Unordered | Lossy) | Recall(_) | Ranking(_) | Shape(_) => true,
            Crashes | Weights | Initially | OpenVariable => true,
            HiddenVariable | GhostVariable | Observation | Environment | When | Choose => true,
            RemoteRead | Views | Ids | Round | NetworkFunction | Knowledge | GroupKnowledge => true,
            DistributedKnowledge | Next | Eventually | Does | DoesAssignment | DroppedSend => true,
            ChangedAct | TestOfFuture => true,
        }
    }

    fn cost(&self, task: Task, problem: &Problem) -> std::result::Result<f64, &'static str> {
        let family = &problem.spec.context.networks;
        match task {
            Task::Confirm => Err("witnesses"),
            _ if family.most.unwrap_or(problem.bound.size) > Bound::LARGEST_LISTED => {
                Err("so many agents")
            }
            _ => Ok(problem.beginnings()),
        }
    }

    fn verify(&self, problem: &Problem, claims: &[&Claim]) -> Result<Vec<Verdict<Violation>>> {
        properties::verify(problem, claims)
    }

    fn check(&self, problem: &Problem) -> Result<Verdict<Mismatch>> {
        implements::with_model(problem, implements::first_mismatch)
    }

    fn survey(&self, problem: &Problem, visit: &mut dyn FnMut(&Visit)) -> Result<Coverage> {
        // The model may be built several times, and only the last is to be shown.
        implements::with_model(problem, |logic| {
            implements::survey(logic, &mut |_| ())?;
            implements::survey(logic, visit)
        })
    }

    fn consult(
        &self,
        problem: &Problem,
        run: &Run,
        work: &mut dyn FnMut(&dyn Oracle),
    ) -> Result<()> {
        explain::consult(problem, run, work)
    }

    fn teacher<'a>(&self, problem: &Problem<'a>) -> Option<Box<dyn Teacher + 'a>> {
        let (problem, screens) = (*problem, Default::default());
        Some(Box::new(teacher::GraphTeacher { problem, screens }))
    }

    fn tables(&self, problem: &Problem, search: &TableSearch) -> Result<Option<Tables>> {
        (!problem.is_open())
            .then(|| tables::tables(problem, search))
            .transpose()
    }

    fn arrange(
        &self,
        problem: &Problem,
        found: Vec<Resolved>,
        all: bool,
    ) -> Result<(Vec<Resolved>, Vec<Divergence>)> {
        arrange::arrange(problem, found, all)
    }
}

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");
