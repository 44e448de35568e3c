//! Property tests that hold the fast engines to the reference engine, on random programs.
//!
//! `KBC_SEEDS=1000..5000` tries other seeds. A failure prints its seed and its shrunken text.

#[cfg(feature = "cli")]
mod approximations;
mod costs;
mod group;
mod election;
#[cfg(feature = "cli")]
mod explain;
mod generated;
mod known;
mod margin;
mod networks;
pub mod reference;
mod regressions;
mod shrink;
mod simulator;
mod sweep;
mod symbolic;
mod trial;
mod waste;

use std::collections::{BTreeMap, BTreeSet};

use kbc_core::{Bound, Budget, Limit, Mismatch, Program, Recall, Result, Ruling, Stop, Value};
use kbc_reference::Model;

use self::trial::{Outcome, Trial, ensure, try_seeds};
use crate::random::{Asks, Reach};
use crate::{graph, history, synth, witness};

pub use self::trial::seeds;

type Ask<T> = fn(&Program, &Program, Bound, &Budget) -> Result<T>;

struct Engine {
    check: Ask<Option<Mismatch>>,
    rulings: Ask<Vec<Ruling>>,
}

const REFERENCE: Engine = Engine {
    check: kbc_reference::check,
    rulings: |spec, protocol, bound, budget| {
        let rulings = Model::new(spec, protocol, bound, budget)?.rulings()?;
        Ok(rulings.into_values().collect())
    },
};

const HISTORY: Engine = Engine {
    check: history::check,
    rulings: history::rulings,
};

const GRAPH: Engine = Engine {
    check: |spec, protocol, bound, budget| Ok(graph::check(spec, protocol, bound, budget)?.mismatch),
    rulings: graph::rulings,
};

impl Engine {
    /// The same answers at the same local states, and the same verdict on the same size.
    fn agrees(&self, trial: &Trial) -> Outcome {
        let (Trial { spec, protocol, .. }, ample) = (trial, trial.ample_budget());
        let found = (self.check)(spec, protocol, trial.bound, &ample)?;
        let budget = trial.budget(found.as_ref().map(|mismatch| &mismatch.run));
        let model = Model::new(spec, protocol, trial.bound, &budget)?;
        let in_reach = |ruling: &Ruling| {
            !trial.counts_rounds() || ruling.run.moves.len() < budget.rounds as usize
        };

        let rulings = match (self.rulings)(spec, protocol, trial.bound, &ample) {
            // Knowledge never settles, and only the verdict on the first rounds can be compared.
            Err(Stop::GaveUp(_)) if trial.counts_rounds() => Vec::new(),
            rulings => rulings?,
        };
        let mut covered = BTreeMap::new();
        for ruling in rulings.iter().filter(|ruling| in_reach(ruling)) {
            let (asked, answer) = match model.rule(ruling) {
                Err(Stop::GaveUp(Limit::Rounds(_))) => continue,
                ruled => ruled?,
            };
            let differs = || format!("a ruling should be {answer:?}\n{}", trial.show(ruling));
            ensure(answer == ruling.answer, differs)?;
            trial.count(if answer.is_true() { "true" } else { "other" });
            covered.insert(asked, ruling);
        }

        let wanted = model.first_mismatch()?;
        let sizes = [&found, &wanted].map(|m| m.as_ref().map(|m| m.run.network.size()));
        ensure_same_size("check", sizes)?;
        trial.count(if found.is_some() { "fails" } else { "holds" });
        for mismatch in found.iter().chain(&wanted) {
            model.confirm_mismatch(mismatch)?;
            witness::mismatch(spec, protocol, mismatch)?;
        }

        // Past a mismatch, nothing says what the ghost variables hold.
        if found.is_some() && protocol.vars.iter().any(|var| var.ghost) {
            return Ok(());
        }
        // Under `sync`, a fast engine may merge the local states of a round that no formula tells
        // apart, and stop at the round from which the run loops.
        let outline = |r: &Ruling| (r.run.moves.len(), r.test, r.answer.is_true());
        let outlines: BTreeSet<_> = rulings.iter().map(outline).collect();
        let last_round = outlines.last().map(|(round, ..)| *round);
        for (asked, ruling) in model.rulings()?.iter().filter(|(_, r)| in_reach(r)) {
            let is_merged = trial.counts_rounds()
                && (outlines.contains(&outline(ruling)) || Some(outline(ruling).0) > last_round);
            let missed = || format!("a local state is missed\n{}", trial.show(ruling));
            ensure(covered.remove(asked).is_some() || is_merged, missed)?;
        }
        match covered.values().next() {
            Some(extra) => ensure(false, || format!("no test is asked\n{}", trial.show(extra))),
            None => Ok(()),
        }
    }

    /// Every test of the trial is true, wherever it is asked.
    fn affirms(&self, trial: &Trial) -> Outcome {
        let rulings = (self.rulings)(
            &trial.spec,
            &trial.protocol,
            trial.bound,
            &trial.budget(None),
        )?;
        for ruling in &rulings {
            let broken = || format!("a law is broken\n{}", trial.show(ruling));
            ensure(ruling.answer == Value::Bool(true), broken)?;
            trial.count("true");
        }
        Ok(())
    }
}

/// The sizes of the smallest witnesses: a fast engine's, then the reference engine's.
fn ensure_same_size(command: &str, [found, wanted]: [Option<usize>; 2]) -> Outcome {
    let differs = || format!("`{command}` fails at size {found:?}, but should at {wanted:?}");
    ensure(found == wanted, differs)
}

type Verify = fn(&Program, Bound, &Budget) -> Result<graph::Verified>;

/// The same verdict on the protocol's properties, on the same size.
fn verifies_alike(trial: &Trial, verify: Verify) -> Outcome {
    let (protocol, bound) = (&trial.protocol, trial.bound);
    let found = verify(protocol, bound, &trial.ample_budget())?.violation;
    let budget = trial.budget(found.as_ref().map(|violation| &violation.run));
    let confirm = |violation| {
        witness::violation(protocol, violation)?;
        kbc_reference::confirm_violation(protocol, violation, bound, &budget)
    };
    found.iter().try_for_each(confirm)?;
    let wanted = kbc_reference::verify(protocol, bound, &budget)?;
    wanted.iter().try_for_each(confirm)?;
    trial.count(if found.is_some() { "fails" } else { "holds" });
    let sizes = [&found, &wanted].map(|v| v.as_ref().map(|v| v.run.network.size()));
    ensure_same_size("verify", sizes)
}

/// Whatever synthesis finds implements the program, and it does not deny one that is known.
fn synthesises_soundly(trial: &Trial) -> Outcome {
    let small = Budget {
        states: 2_000,
        effort: 20,
        ..trial.budget(None)
    };
    let synthesis = synth::synthesise(&trial.spec, trial.bound, false, &small)?;
    let synth::Synthesis::Found(found) = synthesis else {
        trial.count("none");
        // With perfect recall and the same variables, the case's protocol is a candidate.
        let Trial { spec, protocol, .. } = trial;
        let is_candidate = spec.context.recall == Recall::Perfect
            && protocol.vars.len() == spec.vars.len()
            && !protocol.vars.iter().any(|var| var.ghost)
            && !spec.implicit_decide;
        let refuted = is_candidate
            && kbc_reference::check(spec, protocol, trial.bound, &trial.ample_budget())?.is_none();
        return ensure(!refuted, || "there is an implementation".into());
    };
    for found in found.implementations {
        let mut budget = trial.budget(None);
        budget.rounds = budget.rounds.min(found.rounds.unwrap_or(u32::MAX));
        if let Some(mismatch) =
            kbc_reference::check(&trial.spec, &found.protocol, found.bound, &budget)?
        {
            let told = witness::mismatch(&trial.spec, &found.protocol, &mismatch)?.text;
            return ensure(false, || format!("a synthesised protocol fails\n{told}"));
        }
        trial.count("found");
    }
    Ok(())
}

fn assert_agrees(engine: &Engine, reach: Reach, seeds: u64) {
    let tally = try_seeds(seeds, reach, Asks::Anything, |trial| engine.agrees(trial));
    tally.assert_balanced("true", "other");
    tally.assert_balanced("holds", "fails");
}

fn assert_lawful(engine: &Engine, reach: Reach, seeds: u64) {
    let tally = try_seeds(seeds, reach, Asks::Laws, |trial| engine.affirms(trial));
    assert!(tally.of("true") > 0);
}

#[test]
fn the_history_engine_agrees() {
    assert_agrees(&HISTORY, Reach::History, 40);
}

#[test]
fn the_graph_engine_agrees() {
    assert_agrees(&GRAPH, Reach::Everything, 100);
}

#[test]
fn on_any_network_the_graph_engine_agrees() {
    assert_agrees(&GRAPH, Reach::EverythingAnywhere, 60);
}

#[test]
fn on_any_network_the_history_engine_agrees() {
    assert_agrees(&HISTORY, Reach::HistoryAnywhere, 30);
}

#[test]
fn on_floods_the_history_engine_agrees() {
    let agrees = |trial: &Trial| HISTORY.agrees(trial);
    let tally = try_seeds(30, Reach::Floods, Asks::Anything, agrees);
    tally.assert_balanced("true", "other");
    // A random guard is seldom exactly right for a counterfactual.
    assert!(tally.of("holds") > 1 && tally.of("fails") > 1);
}

#[test]
fn on_any_network_both_engines_verify_alike() {
    let engines: [(Reach, Verify); 2] = [
        (Reach::EverythingAnywhere, graph::verify),
        (Reach::HistoryAnywhere, crate::verify::verify),
    ];
    for (reach, verify) in engines {
        let tally = try_seeds(40, reach, Asks::Anything, |t| verifies_alike(t, verify));
        tally.assert_balanced("holds", "fails");
    }
}

#[test]
fn on_any_network_synthesis_is_sound() {
    for (reach, seeds) in [(Reach::EverythingAnywhere, 16), (Reach::Floods, 8)] {
        let tally = try_seeds(seeds, reach, Asks::Anything, synthesises_soundly);
        assert!(tally.of("found") > 0);
    }
}

#[test]
fn the_graph_engine_verifies_alike() {
    let tally = try_seeds(120, Reach::Everything, Asks::Anything, |trial| {
        verifies_alike(trial, graph::verify)
    });
    tally.assert_balanced("holds", "fails");
}

#[test]
fn the_history_engine_verifies_alike() {
    let tally = try_seeds(120, Reach::History, Asks::Anything, |trial| {
        verifies_alike(trial, crate::verify::verify)
    });
    tally.assert_balanced("holds", "fails");
}

#[test]
fn lifted_synthesis_is_sound() {
    let tally = try_seeds(10, Reach::History, Asks::Anything, synthesises_soundly);
    assert!(tally.of("found") > 0);
}

#[test]
fn general_synthesis_is_sound() {
    let tally = try_seeds(30, Reach::Everything, Asks::Anything, synthesises_soundly);
    assert!(tally.of("found") > 0);
}

#[test]
fn the_graph_engine_obeys_s5_and_kd45() {
    assert_lawful(&GRAPH, Reach::Everything, 24);
}

#[test]
fn the_reference_engine_obeys_s5_and_kd45() {
    assert_lawful(&REFERENCE, Reach::Everything, 24);
}

#[test]
fn the_history_engine_obeys_s5_and_kd45() {
    assert_lawful(&HISTORY, Reach::History, 20);
}

/// So the laws above are tried at states where belief and knowledge differ.
#[test]
fn under_a_counterfactual_belief_is_not_knowledge() {
    let tally = try_seeds(20, Reach::History, Asks::Certainty, |trial| {
        match REFERENCE.affirms(trial) {
            Err(trial::Failure::Differs(_)) => trial.count("uncertain"),
            other => other?,
        }
        Ok(())
    });
    assert!(tally.of("uncertain") > 0);
}
