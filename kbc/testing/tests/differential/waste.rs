//! The engines count the same waste, and find some exactly where `check` finds a wrong send.

use kbc_core::{Engine, Performed, Problem, Result, Tally, Waste};
use kbc_graph::GraphEngine;
use kbc_history::HistoryEngine;
use kbc_reference::ReferenceEngine;
use kbc_testing::{Asks, Reach};

use crate::ask;
use crate::trial::{Outcome, Trial, ensure, try_seeds};

pub fn waste(engine: &dyn Engine, problem: &Problem) -> Result<Waste> {
    let mut tally = Tally::new(problem.spec, problem.protocol);
    let coverage = engine.survey(problem, &mut |visit| tally.add(visit))?;
    Ok(tally.finish(coverage.rounds))
}

fn agrees(engine: &dyn Engine, trial: &Trial) -> Outcome {
    let (Trial { spec, protocol, .. }, budget) = (trial, trial.ample_budget());
    let found = waste(engine, &trial.problem(&budget))?;
    let first = ask::check(engine, &trial.problem(&budget))?;
    ensure(found.differs == first.is_some(), || {
        "the verdicts differ".into()
    })?;
    if let Some(first) = first.filter(|first| matches!(first.performed, Performed::Send(_))) {
        let least = found.lines.iter().map(|line| line.run.network.size()).min();
        ensure(least == Some(first.run.network.size()), || {
            "the first is missed".into()
        })?;
    }
    trial.count(if found.lines.is_empty() {
        "none"
    } else {
        "some"
    });

    // The reference cuts endless runs short, and past a mismatch nothing says what ghosts hold.
    if trial.counts_rounds() || protocol.vars.iter().any(|var| var.ghost) {
        return Ok(());
    }
    let wanted = waste(&ReferenceEngine, &trial.problem(&trial.budget(None)))?;
    // Without a test, the graph engine keeps no histories to tell local states apart by.
    let counted = spec.passive_tests().contains(&false);
    let outline = |waste: &Waste| {
        let lines = waste.lines.iter().map(|line| {
            let counts = counted.then(|| (line.by_size.clone(), line.of));
            (line.kind, line.span, line.run.network.size(), counts)
        });
        (counted.then_some(waste.sends), lines.collect::<Vec<_>>())
    };
    let (found, wanted) = (outline(&found), outline(&wanted));
    ensure(found == wanted, || {
        format!("the counts differ\n{found:?}\n{wanted:?}")
    })
}

#[test]
fn the_history_engine_counts_as_the_reference_does() {
    let compare = |trial: &Trial| agrees(&HistoryEngine, trial);
    try_seeds(60, Reach::History, Asks::Anything, compare).assert_balanced("none", "some");
}

#[test]
fn the_graph_engine_counts_as_the_reference_does() {
    let compare = |trial: &Trial| agrees(&GraphEngine, trial);
    try_seeds(60, Reach::Everything, Asks::Anything, compare).assert_balanced("none", "some");
}
