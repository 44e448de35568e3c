//! The fast engine for asynchronous FIFO networks whose agents have perfect recall, and ids or views.
//!
//! It never builds the whole system. A local state is a history up to the order of its ids
//! ([`key`]), and leads to the least worlds in which it arises ([`worlds`]). From there a test is
//! settled with as little search as its text allows ([`analysis`]): on one schedule where turns
//! commute ([`schedule`], [`future`]), and from the view alone where that is all that an agent
//! can learn ([`completions`]).

mod actions;
mod analysis;
mod captured;
mod claims;
mod completions;
mod division;
mod endings;
mod explain;
mod future;
mod here;
mod key;
mod knowledge;
mod point;

mod sample;
mod schedule;
mod scope;
mod soundness;
mod step_limit;
mod stream;
mod survey;
mod system;
mod teacher;
mod view;
mod views;
mod wiring;
mod worlds;

use kbc_core::{
    Claim, Coverage, Feature, Mismatch, Oracle, Problem, Result, Run, Stop, Task, Teacher, Verdict,
    Violation, Visit,
};

use crate::survey::{Inquiry, Judged};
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
        let verdict = |claim: &Claim| match claims::violation(problem, &claim.formula)? {
            Some(violation) => Ok(Verdict::Fails(Violation {
                property: claim.property,
                ..violation
            })),
            None => {
                let vacuous = claim.idle_premise(|formula| {
                    matches!(claims::violation(problem, formula), Ok(None))
                });
                problem.budget.check_time()?;
                Ok(Verdict::Holds(Coverage {
                    rounds: None,
                    vacuous,
                }))
            }
        };
        claims
            .iter()
            .map(|claim| verdict(claim).or_else(Verdict::unknown))
            .collect()
    }

    fn check(&self, problem: &Problem) -> Result<Verdict<Mismatch>> {
        let (
            Problem {
                spec,
                protocol,
                bound,
                ..
            },
            engine,
        ) = (*problem, Model::new(problem));
        let system = System::new(&engine, protocol, None);
        let inquiry = Inquiry::new(bound, spec.passive_tests());
        let difference = |judged: &Judged| {
            let world = &judged.node.worlds[0];
            let done = world.point.actions(&system.rules, world.net, world.agent)?;
            Ok::<_, Stop>(kbc_core::actions::compare(
                spec,
                protocol,
                &judged.wanted,
                &done,
            ))
        };
        if system.all_pass(&inquiry, &|judged| Ok(difference(judged)?.is_none()))? {
            return Ok(Verdict::unless(None, None));
        }
        let mismatch = system.survey(&inquiry, |level| {
            let mut found = Vec::new();
            for judged in level {
                found.extend(difference(&judged)?.map(|difference| (difference, judged.node)));
            }
            Ok(found
                .into_iter()
                .min_by_key(|(_, node)| node.worlds[0].turns().len()))
        })?;
        let Some(((kind, performed), node)) = mismatch else {
            return Ok(Verdict::unless(None, None));
        };
        let explained = system.judge(
            node,
            &Inquiry {
                explain: true,
                ..inquiry
            },
        )?;
        Ok(Verdict::Fails(Mismatch {
            kind,
            performed,
            run: node.worlds[0].run(),
            agent: node.worlds[0].agent,
            reasons: explained
                .asked
                .into_iter()
                .map(|asked| asked.reason)
                .collect(),
        }))
    }

    fn survey(&self, problem: &Problem, visit: &mut dyn FnMut(&Visit)) -> Result<Coverage> {
        let engine = Model::new(problem);
        let system = System::new(&engine, problem.protocol, None);
        let (inquiry, mut state) = (Inquiry::new(problem.bound, problem.spec.passive_tests()), 0);
        // Where networks are streamed, this leaves the answers ready.
        system.all_pass(&inquiry, &|_| Ok(true))?;
        system.survey(&inquiry, |level| {
            for Judged {
                node,
                asked,
                wanted,
            } in level
            {
                let world = &node.worlds[0];
                state += 1;
                visit(&Visit {
                    state,
                    agent: world.agent,
                    run: &|| world.run(),
                    wanted: &[wanted],
                    reasons: &Vec::from_iter(asked.into_iter().map(|asked| asked.reason)),
                    done: &[world.point.actions(&system.rules, world.net, world.agent)?],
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
