//! Knowledge obeys S5, and belief KD45, in every engine that lists local states.

use kbc_core::{Engine, Value};
use kbc_graph::GraphEngine;
use kbc_history::HistoryEngine;
use kbc_reference::ReferenceEngine;
use kbc_testing::{Asks, Reach};

use crate::ask;
use crate::trial::{Failure, Outcome, Trial, ensure, try_seeds};

/// Every test of the trial is true, wherever it is asked.
fn affirms(engine: &dyn Engine, trial: &Trial) -> Outcome {
    for given in ask::answers(engine, &trial.problem(&trial.budget(None)))? {
        let broken = || format!("a law is broken\n{}", trial.show(&given));
        ensure(given.reason.answer == Value::Bool(true), broken)?;
        trial.count("true");
    }
    Ok(())
}

fn assert_lawful(engine: &dyn Engine, reach: Reach, seeds: u64) {
    let tally = try_seeds(seeds, reach, Asks::Laws, |trial| affirms(engine, trial));
    assert!(tally.of("true") > 0);
}

#[test]
fn the_graph_engine_obeys_s5_and_kd45() {
    assert_lawful(&GraphEngine, Reach::Everything, 24);
}

#[test]
fn the_reference_engine_obeys_s5_and_kd45() {
    assert_lawful(&ReferenceEngine, Reach::Everything, 24);
}

#[test]
fn the_history_engine_obeys_s5_and_kd45() {
    assert_lawful(&HistoryEngine, Reach::History, 20);
}

/// So the laws above are tried at states where belief and knowledge differ.
#[test]
fn under_a_counterfactual_belief_is_not_knowledge() {
    let tally = try_seeds(20, Reach::History, Asks::Certainty, |trial| {
        match affirms(&ReferenceEngine, trial) {
            Err(Failure::Differs(_)) => trial.count("uncertain"),
            other => other?,
        }
        Ok(())
    });
    assert!(tally.of("uncertain") > 0);
}
