//! Whatever synthesis finds implements the program, and it does not deny one that is known.

use kbc_core::{Budget, Problem, Recall};
use kbc_driver::PLANNER;
use kbc_reference::ReferenceEngine;
use kbc_report::witness;
use kbc_synth::{Aim, Synthesis, synthesise};
use kbc_testing::{Asks, Reach};

use crate::ask::{self, alone};
use crate::trial::{Outcome, Trial, ensure, try_seeds};

pub fn implements(problem: &Problem) -> Outcome {
    let Some(mismatch) = ask::check(&ReferenceEngine, problem)? else {
        return Ok(());
    };
    let told = witness::mismatch(problem.spec, problem.protocol, &mismatch)?.text;
    ensure(false, || format!("a synthesised protocol fails\n{told}"))
}

fn synthesises_soundly(trial: &Trial) -> Outcome {
    let Trial { spec, protocol, .. } = trial;
    let small = Budget {
        states: 2_000,
        effort: 20,
        ..trial.budget(None)
    };
    let synthesis = synthesise(PLANNER, &alone(spec, trial.bound, &small), Aim::One, None)?;
    let Synthesis::Found(found) = synthesis else {
        trial.count("none");
        // With perfect recall and the same variables, the case's protocol is a candidate.
        let is_candidate = spec.context.recall == Recall::Perfect
            && protocol.vars.len() == spec.vars.len()
            && !protocol.vars.iter().any(|var| var.ghost)
            && !spec.implicit_decide;
        let refuted = is_candidate
            && ask::check(&ReferenceEngine, &trial.problem(&trial.ample_budget()))?.is_none();
        return ensure(!refuted, || "there is an implementation".into());
    };
    for found in found.implementations {
        let mut budget = trial.budget(None);
        budget.rounds = budget.rounds.min(found.rounds.unwrap_or(u32::MAX));
        implements(&Problem::new(spec, &found.protocol, found.bound, &budget))?;
        trial.count("found");
    }
    Ok(())
}

fn assert_sound(reach: Reach, seeds: u64) {
    assert!(try_seeds(seeds, reach, Asks::Anything, synthesises_soundly).of("found") > 0);
}

#[test]
fn lifted_synthesis_is_sound() {
    assert_sound(Reach::History, 10);
}

#[test]
fn general_synthesis_is_sound() {
    assert_sound(Reach::Everything, 30);
}

#[test]
fn on_any_network_synthesis_is_sound() {
    assert_sound(Reach::EverythingAnywhere, 16);
    assert_sound(Reach::Floods, 8);
}
