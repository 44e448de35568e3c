//! Each claim gets the verdict that the reference engine gives it.

use itertools::Itertools;
use kbc_core::{Budget, Claim, Planner, Verdict, Violation};
use kbc_driver::PLANNER;
use kbc_graph::GraphEngine;
use kbc_reference::ReferenceEngine;
use kbc_report::witness;
use kbc_testing::{Asks, Reach};

use crate::ask::{self, alone};
use crate::trial::{Failure, Trial, ensure, ensure_same_size, try_seeds};

/// The violations that the planner finds within its budget, once the reference agrees on each claim
/// and on the smallest network that breaks any.
pub fn verifies_alike(
    planner: Planner,
    trial: &Trial,
    ample: &Budget,
) -> Result<Vec<Violation>, Failure> {
    let (protocol, bound, claims) = (&trial.protocol, trial.bound, Claim::all(&trial.protocol));
    let answers = planner.verify(&alone(protocol, bound, ample), &claims)?;
    let found = answers
        .iter()
        .filter_map(|a| a.verdict.witness().cloned())
        .collect_vec();
    let least = found.iter().map(|v| v.run.network.size()).min();
    let compare = |claim: &Claim, found: &Verdict<Violation>| {
        let budget = trial.budget(found.witness().map(|violation| &violation.run));
        let problem = alone(protocol, bound, &budget);
        let confirm = |violation: &Violation| {
            witness::violation(protocol, violation)?;
            ask::confirm(&problem, violation)?;
            ensure(violation.property == claim.property, || {
                "the witness is of another claim".into()
            })
        };
        found.witness().into_iter().try_for_each(confirm)?;
        let wanted = ask::judge(&ReferenceEngine, &problem, claim)?
            .known()?
            .err();
        wanted.iter().try_for_each(confirm)?;
        // An engine may leave the other claims open once one fails, but not those that fail sooner.
        let is_sooner = |v: &Violation| Some(v.run.network.size()) < least;
        ensure(!wanted.iter().any(is_sooner), || {
            "a smaller network breaks a claim".into()
        })?;
        let found = found.clone().known()?.err();
        ensure_same_size(
            "verify",
            [&found, &wanted].map(|v| v.as_ref().map(|v| &v.run)),
        )
    };
    let mut compared = Vec::new();
    for (claim, answer) in claims.iter().zip_eq(&answers) {
        match compare(claim, &answer.verdict) {
            Err(Failure::Skipped) => {}
            outcome => compared.push(outcome.map(|()| answer.verdict.witness().is_some())?),
        }
    }
    match (compared.contains(&true), compared.contains(&false)) {
        (true, true) => ["fails", "mixed"]
            .into_iter()
            .for_each(|what| trial.count(what)),
        (true, false) => trial.count("fails"),
        _ if compared.len() == claims.len() => trial.count("holds"),
        _ => return Err(Failure::Skipped),
    }
    Ok(found)
}

fn assert_verifies_alike(planner: Planner, reach: Reach, seeds: u64) {
    let tally = try_seeds(seeds, reach, Asks::Anything, |trial| {
        verifies_alike(planner, trial, &trial.ample_budget()).map(drop)
    });
    tally.assert_balanced("holds", "fails");
    assert!(
        tally.of("mixed") > 0,
        "no case has claims with both verdicts"
    );
}

#[test]
fn the_graph_engine_verifies_alike() {
    assert_verifies_alike(Planner(&[&GraphEngine]), Reach::Everything, 120);
}

#[test]
fn the_history_engine_verifies_alike_with_the_others_behind_it() {
    assert_verifies_alike(PLANNER, Reach::History, 120);
}

#[test]
fn on_any_network_both_engines_verify_alike() {
    assert_verifies_alike(Planner(&[&GraphEngine]), Reach::EverythingAnywhere, 40);
    assert_verifies_alike(PLANNER, Reach::HistoryAnywhere, 40);
}
