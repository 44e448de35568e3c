//! The reference engine: the definitions of `docs/semantics.md`, computed as they are written.
//!
//! It lists every point of every run, under every schedule, and takes no shortcut but remembering
//! answers. That makes it slow and easy to trust, and the other engines are tested against it.
//!
//! | definition | where |
//! |---|---|
//! | points, views of both kinds, local states | [`point`], [`view`], [`local`] |
//! | steps and runs | [`step`], [`runs`] |
//! | systems, situations and ranks | [`system`] |
//! | relative names, `At`, `Calls`, quantifiers | [`evaluator`], through [`kbc_core::semantics`] |
//! | when a formula holds | [`truth`] |
//! | `K`, `B`, `E`, `C`, `D` | [`knowledge`], with [`renaming`] for ids |
//! | `next` and `eventually`, over fair runs | [`temporal`], [`fairness`] |
//! | `do`, closest worlds, deviations | [`counterfactual`] |
//! | de facto implementation | [`prescription`], [`implements`] |
//!
//! A synchronous system with a clock never runs out of points. The engine takes its first
//! `Budget::rounds` rounds, and gives up on a temporal formula that those do not settle.

mod act;
mod chance;
mod confirm;
mod counterfactual;
mod evaluator;
mod evidence;
mod fairness;
mod implements;
mod inspect;
mod knowledge;
mod local;
mod point;
mod prescription;
mod properties;
mod renaming;
mod replay;
mod runs;
mod schedule;
mod shared;
mod step;
mod system;
mod temporal;

mod truth;
mod view;
mod violation;

pub use act::Act;
pub use point::{Agent, Phase, Point};
pub use replay::Replay;
pub use runs::{Event, Runs, Transition};
pub use schedule::Scheduler;
pub use system::Model;

use kbc_core::{
    Actions, AgentState, Budget, Claim, Coverage, Engine, EngineKind, Feature, Mismatch, Problem,
    Program, Recall, Result, Run, Task, Timing, Verdict, Violation, Visit, Witness,
};

pub struct ReferenceEngine;

impl Engine for ReferenceEngine {
    fn kind(&self) -> EngineKind {
        EngineKind::Reference
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn accepts(&self, feature: Feature, _: Task, _: &Problem) -> bool {
        use Feature::*;
        match feature {
            Timing(_) | Links(_) | Recall(_) | Ranking(_) | Shape(_) | Crashes | Weights => true,
            Initially | OpenVariable | HiddenVariable | GhostVariable | Observation => true,
            Environment | When | Choose | RemoteRead | Views | Ids | Round | NetworkFunction => {
                true
            }
            Knowledge | GroupKnowledge | DistributedKnowledge | Next | Eventually | Does => true,
            DoesAssignment | DroppedSend | ChangedAct | TestOfFuture => true,
        }
    }

    fn cost(&self, task: Task, problem: &Problem) -> std::result::Result<f64, &'static str> {
        match task {
            Task::Confirm | Task::Check | Task::Survey | Task::Verify { .. } => {
                Ok(problem.beginnings())
            }
            Task::Explain | Task::Synthesise { .. } => Err("this command"),
        }
    }

    fn verify(&self, problem: &Problem, claims: &[&Claim]) -> Result<Vec<Verdict<Violation>>> {
        let extended = properties::with_deciding_f(problem.protocol);
        let model = Model::new(&extended, &extended, problem.bound, problem.budget)?;
        let verdict = |claim: &&Claim| Ok(Verdict::unless(model.violation(claim.property)?, None));
        claims.iter().map(verdict).collect()
    }

    fn check(&self, problem: &Problem) -> Result<Verdict<Mismatch>> {
        let mismatch = model(problem)?.first_mismatch()?;
        Ok(Verdict::unless(mismatch, last_round(problem)))
    }

    fn survey(&self, problem: &Problem, visit: &mut dyn FnMut(&Visit)) -> Result<Coverage> {
        let model = model(problem)?;
        model.find_ready(&mut |point, agent, prescriptions, run| {
            let all = prescriptions.iter();
            visit(&Visit {
                state: model.local_state(point, agent).class,
                agent,
                run,
                wanted: &Vec::from_iter(all.clone().map(|p| p.actions.clone())),
                reasons: &Vec::from_iter(all.flat_map(|p| p.reasons(problem.spec))),
                done: &model.runs.possible_actions(&model.point(point), agent)?,
            });
            Ok(None::<()>)
        })?;
        Ok(Coverage::up_to(last_round(problem)))
    }

    fn confirm(&self, problem: &Problem, witness: Witness) -> Result<()> {
        match witness {
            Witness::Mismatch(mismatch) => model(problem)?.confirm_mismatch(mismatch),
            Witness::Violation(violation) => {
                let mut budget = problem.budget.clone();
                budget.rounds = violation
                    .rounds_needed(problem.protocol)
                    .unwrap_or(budget.rounds);
                violation::confirm_violation(problem.protocol, violation, problem.bound, &budget)
            }
        }
    }
}

fn model<'a>(problem: &Problem<'a>) -> Result<Model<'a>> {
    Model::new(
        problem.spec,
        problem.protocol,
        problem.bound,
        problem.budget,
    )
}

/// A synchronous system with a clock never repeats, and this engine does not fold it.
fn last_round(problem: &Problem) -> Option<u32> {
    let context = &problem.spec.context;
    let is_endless = context.timing == Timing::Sync && context.recall != Recall::None;
    is_endless.then_some(problem.budget.rounds)
}

/// What happens at each move of a run. An impossible move is an error.
pub fn replay(protocol: &Program, run: &Run) -> Result<Replay> {
    Runs::new(protocol, protocol, &Budget::default())?.replay(run)
}

/// A [`Replayer`](kbc_core::Replayer).
pub fn agent_states(protocol: &Program, run: &Run) -> Result<Vec<Vec<AgentState>>> {
    let replay = Runs::new(protocol, protocol, &Budget::default())?.own_run(run)?;
    let at = |moves| {
        replay.after(moves).agents.iter().map(|agent| AgentState {
            input: agent.input.clone(),
            vars: agent.vars.clone(),
            decision: agent.decision.clone(),
            inbox: agent.deliveries(),
            is_ready: agent.is_ready(),
            has_crashed: agent.phase == Phase::Crashed,
        })
    };
    Ok((0..=run.moves.len())
        .map(|moves| at(moves).collect())
        .collect())
}

/// Everything that the protocol may do, for an agent that is ready.
pub fn possible_actions(protocol: &Program, point: &Point, agent: usize) -> Result<Vec<Actions>> {
    Runs::new(protocol, protocol, &Budget::default())?.possible_actions(point, agent)
}

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");
