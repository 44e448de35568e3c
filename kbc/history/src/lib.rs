//! The fast engine for asynchronous FIFO networks whose agents have perfect recall, and ids or views.
//!
//! It never builds the whole system. A local state is a history up to the order of its ids
//! ([`key`]), and leads to the least worlds in which it arises ([`worlds`]). From there a test is
//! settled with as little search as its text allows ([`analysis`]): on one schedule where moves
//! commute ([`schedule`], [`future`]), and from the view alone where that is all that an agent
//! can learn ([`completions`]).

mod actions;
mod analysis;
mod at_point;
mod captured;
mod claims;
mod completions;
mod division;
mod endings;
mod explain;
mod future;
mod key;
mod knowledge;
mod point;

mod sample;
mod schedule;
mod scope;
mod soundness;

mod stream;
mod survey;
mod system;
mod teacher;
mod view;
mod views;
mod wiring;
mod worlds;

use kbc_core::actions::compare;
use kbc_core::{
    Claim, Coverage, Expr, Feature, Mismatch, Oracle, Problem, Result, Run, Task, Teacher, Verdict,
    Violation, Visit,
};

use crate::claims::violation;
use crate::survey::{Judged, Options};
use crate::system::{Model, System};

pub struct HistoryEngine;

impl kbc_core::Engine for HistoryEngine {
    #[deny(clippy::wildcard_enum_match_arm)]
    fn accepts(&self, feature: Feature, _: Task, _: &Problem) -> bool {
        use Feature::*;
        match feature {
            Timing(timing) => timing == kbc_core::Timing::Async,
            Links(links) => links == kbc_core::Links::Fifo,
            Recall(recall) => recall == kbc_core::Recall::Perfect,
            Ranking(kbc_core::Ranking::Characteristic | kbc_core::Ranking::Deviations) => true,
            Shape(_) | Weights | When | Views | Ids | Round | NetworkFunction => true,
            Knowledge | Eventually | Does | DroppedSend | TestOfFuture => true,
            Crashes | Initially | OpenVariable | HiddenVariable | GhostVariable => false,
            Observation | Environment | Choose | RemoteRead => false,
            GroupKnowledge | DistributedKnowledge | Next | DoesAssignment | ChangedAct => false,
        }
    }

    fn cost(&self, task: Task, problem: &Problem) -> std::result::Result<f64, &'static str> {
        let sends_views = problem.spec.sends_views() || problem.protocol.sends_views();
        match task {
            _ if !problem.spec.context.distinct_ids && !sends_views => {
                Err("agents without ids or views")
            }
            // Other claims can see too many steps for its schedules to be fewer.
            Task::Verify { decides_f } if !decides_f && problem.modal_depth() == 0 => {
                Err("this claim")
            }
            Task::Synthesise { all: true } if !problem.is_open() => Err("--all"),
            Task::Confirm => Err("witnesses"),
            _ => Ok(problem.beginnings() / 2.0),
        }
    }

    fn finds_shortest_runs(&self) -> bool {
        false
    }

    fn verify(&self, problem: &Problem, claims: &[&Claim]) -> Result<Vec<Verdict<Violation>>> {
        let verdict = |claim: &Claim| match violation(problem, &claim.formula)? {
            Some(violation) => Ok(Verdict::Fails(Violation {
                property: claim.property,
                ..violation
            })),
            None => {
                let holds = |formula: &Expr| matches!(violation(problem, formula), Ok(None));
                let (rounds, vacuous) = (None, claim.idle_premise(holds));
                problem.budget.check_time()?;
                Ok(Verdict::Holds(Coverage { rounds, vacuous }))
            }
        };
        let verdict = |claim: &&Claim| verdict(claim).or_else(Verdict::unknown);
        claims.iter().map(verdict).collect()
    }

    fn check(&self, problem: &Problem) -> Result<Verdict<Mismatch>> {
        let (spec, protocol, model) = (problem.spec, problem.protocol, Model::new(problem));
        let system = System::new(&model, protocol, None);
        let mut options = Options::new(problem.bound, spec.passive_tests());
        let difference = |judged: &Judged| -> Result<_> {
            let done = judged.world().actions(&system.stepper)?;
            Ok(compare(spec, protocol, &judged.wanted, &done))
        };
        if system.all_pass(&options, &|judged| Ok(difference(judged)?.is_none()))? {
            return Ok(Verdict::unless(None, None));
        }
        let mismatch = system.survey(&options, |level| {
            let mut found = Vec::new();
            for judged in level {
                found.extend(difference(&judged)?.map(|difference| (difference, judged)));
            }
            let found = found.into_iter();
            Ok(found.min_by_key(|(_, judged)| judged.world().path().len()))
        })?;
        let Some(((kind, performed), judged)) = mismatch else {
            return Ok(Verdict::unless(None, None));
        };
        options.explain = true;
        Ok(Verdict::Fails(Mismatch {
            kind,
            performed,
            run: judged.world().run(),
            agent: judged.world().agent,
            reasons: system.judge(judged.node, &options)?.reasons(),
        }))
    }

    fn survey(&self, problem: &Problem, visit: &mut dyn FnMut(&Visit)) -> Result<Coverage> {
        let model = Model::new(problem);
        let system = System::new(&model, problem.protocol, None);
        let (options, mut state) = (Options::new(problem.bound, problem.spec.passive_tests()), 0);
        // Where networks are streamed, this leaves the answers ready.
        system.all_pass(&options, &|_| Ok(true))?;
        system.survey(&options, |level| {
            for judged in level {
                let world = judged.world();
                state += 1;
                visit(&Visit {
                    state,
                    agent: world.agent,
                    run: &|| world.run(),
                    reasons: &judged.reasons(),
                    wanted: &[judged.wanted],
                    done: &[world.actions(&system.stepper)?],
                });
            }
            Ok(None::<()>)
        })?;
        Ok(Coverage::default())
    }

    fn consult(&self, problem: &Problem, _: &Run, work: &mut dyn FnMut(&dyn Oracle)) -> Result<()> {
        explain::consult(problem, work);
        Ok(())
    }

    fn teacher<'a>(&self, problem: &Problem<'a>) -> Option<Box<dyn Teacher + 'a>> {
        Some(Box::new(Model::new(problem)))
    }
}

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");
