//! Each explicit engine answers tests as the reference does, and finds a mismatch where it does.

use std::collections::{BTreeMap, BTreeSet};

use kbc_core::{Engine, Limit, Mismatch, Stop};
use kbc_graph::GraphEngine;
use kbc_history::HistoryEngine;
use kbc_reference::{Model, ReferenceEngine};
use kbc_report::witness;
use kbc_testing::{Asks, Reach};

use crate::ask::{self, TestAnswer};
use crate::trial::{Failure, Outcome, Trial, ensure, ensure_same_size, try_seeds};

/// The same answers at the same local states, and the same verdict on the same size.
pub fn agrees(engine: &dyn Engine, trial: &Trial) -> Outcome {
    let (Trial { spec, protocol, .. }, ample) = (trial, trial.ample_budget());
    let found = ask::check(engine, &trial.problem(&ample))?;
    let budget = trial.budget(found.as_ref().map(|mismatch| &mismatch.run));
    let model = Model::new(spec, protocol, trial.bound, &budget)?;
    let in_reach = |given: &&TestAnswer| {
        !trial.counts_rounds() || given.run.moves.len() < budget.rounds as usize
    };

    let answers = match ask::answers(engine, &trial.problem(&ample)) {
        // Knowledge never settles, and only the verdict on the first rounds can be compared.
        Err(Stop::GaveUp(_)) if trial.counts_rounds() => Vec::new(),
        answers => answers?,
    };
    let mut covered = BTreeMap::new();
    for given in answers.iter().filter(in_reach) {
        let (asked, answer) = match model.rule(&given.run, given.agent, &given.reason) {
            Err(Stop::GaveUp(Limit::Rounds(_))) => continue,
            ruled => ruled?,
        };
        let differs = || format!("an answer should be {answer:?}\n{}", trial.show(given));
        ensure(answer == given.reason.answer, differs)?;
        if covered.insert(asked, given).is_none() {
            trial.count(if answer.is_true() { "true" } else { "other" });
        }
    }
    same_verdict(trial, &model, found.as_ref())?;

    // Past a mismatch, nothing says what the ghost variables hold.
    if found.is_some() && protocol.vars.iter().any(|var| var.ghost) {
        return Ok(());
    }
    // Under `sync`, a fast engine may merge the local states of a round that no formula tells
    // apart, and stop at the round from which the run loops.
    let outline = |a: &TestAnswer| (a.run.moves.len(), a.reason.test, a.reason.answer.is_true());
    let outlines: BTreeSet<_> = answers.iter().map(outline).collect();
    let last_round = outlines.last().map(|(round, ..)| *round);
    let mut all_asked = BTreeSet::new();
    for wanted in ask::answers(&ReferenceEngine, &trial.problem(&budget))?
        .iter()
        .filter(in_reach)
    {
        let (asked, _) = model.rule(&wanted.run, wanted.agent, &wanted.reason)?;
        let is_merged = trial.counts_rounds()
            && (outlines.contains(&outline(wanted)) || Some(outline(wanted).0) > last_round);
        let missed = || format!("a local state is missed\n{}", trial.show(wanted));
        ensure(covered.contains_key(&asked) || is_merged, missed)?;
        all_asked.insert(asked);
    }
    match covered.iter().find(|(asked, _)| !all_asked.contains(asked)) {
        Some((_, extra)) => ensure(false, || format!("no test is asked\n{}", trial.show(extra))),
        None => Ok(()),
    }
}

/// Holds an engine's mismatch against the reference's own, which it returns.
pub fn same_verdict(
    trial: &Trial,
    model: &Model,
    found: Option<&Mismatch>,
) -> Result<Option<Mismatch>, Failure> {
    let confirm = |mismatch| {
        model.confirm_mismatch(mismatch)?;
        witness::mismatch(&trial.spec, &trial.protocol, mismatch).map(drop)
    };
    found.into_iter().try_for_each(confirm)?;
    let wanted = model.first_mismatch()?;
    ensure_same_size("check", [found, wanted.as_ref()].map(|m| m.map(|m| &m.run)))?;
    trial.count(if found.is_some() { "fails" } else { "holds" });
    wanted.iter().try_for_each(confirm)?;
    Ok(wanted)
}

fn assert_agrees(engine: &dyn Engine, reach: Reach, seeds: u64) {
    let tally = try_seeds(seeds, reach, Asks::Anything, |trial| agrees(engine, trial));
    tally.assert_balanced("true", "other");
    tally.assert_balanced("holds", "fails");
}

#[test]
fn the_history_engine_agrees() {
    assert_agrees(&HistoryEngine, Reach::History, 40);
}

#[test]
fn the_graph_engine_agrees() {
    assert_agrees(&GraphEngine, Reach::Everything, 100);
}

#[test]
fn on_any_network_the_graph_engine_agrees() {
    assert_agrees(&GraphEngine, Reach::EverythingAnywhere, 60);
}

#[test]
fn on_any_network_the_history_engine_agrees() {
    assert_agrees(&HistoryEngine, Reach::HistoryAnywhere, 30);
}

#[test]
fn on_floods_the_history_engine_agrees() {
    let agrees = |trial: &Trial| agrees(&HistoryEngine, trial);
    let tally = try_seeds(30, Reach::Floods, Asks::Anything, agrees);
    tally.assert_balanced("true", "other");
    // A random guard is seldom exactly right for a counterfactual.
    assert!(tally.of("holds") > 1 && tally.of("fails") > 1);
}
