//! What a report says that agents know, held to the reference engine.

use std::cell::RefCell;
use std::rc::Rc;

use kbc_core::semantics::new_env;
use kbc_reference::Model;

use super::trial::{Outcome, Trial, ensure, try_seeds};
use crate::explain::Subject;
use crate::random::{Asks, Reach};

const RULINGS: usize = 3;

/// The same answers, and no world or run that the reference refuses.
fn explains_alike(trial: &Trial) -> Outcome {
    let (Trial { spec, protocol, .. }, budget) = (trial, trial.budget(None));
    let rulings = Model::new(spec, protocol, trial.bound, &budget)?.rulings()?;
    let in_reach = rulings.values().filter(|ruling| ruling.run.moves.len() < 6);
    for ruling in in_reach.step_by(rulings.len() / RULINGS + 1) {
        let subject = Subject {
            spec,
            protocol,
            run: &ruling.run,
            names: &[],
            asked: None,
            bound: trial.bound,
            sources: &[],
        };
        let (album, mut env) = (RefCell::default(), new_env(spec));
        (ruling.locals.iter()).for_each(|(local, value)| env[*local] = value.clone());
        let answer = subject.tell(&album, &trial.ample_budget(), true, |teller| {
            let replay = Rc::new(teller.player.replay(&ruling.run)?);
            let site = subject.site(&replay, ruling.run.moves.len(), ruling.agent);
            teller.moment(&site, 0, None, true)?;
            teller.value(&site, spec.tests[ruling.test].question.expr(), &env)
        })?;
        let differs = || format!("an answer should not be {answer:?}\n{}", trial.show(ruling));
        ensure(answer == ruling.answer, differs)?;
        trial.count(if answer.is_true() { "true" } else { "other" });
        let gaps = album.into_inner().left_out;
        let refused = gaps.iter().find(|gap| gap.contains("does not replay"));
        ensure(refused.is_none(), || {
            format!("{refused:?}\n{}", trial.show(ruling))
        })?;
    }
    Ok(())
}

#[test]
fn reports_tell_what_the_reference_rules() {
    for reach in [Reach::HistoryAnywhere, Reach::Everything] {
        try_seeds(12, reach, Asks::Anything, explains_alike).assert_balanced("true", "other");
    }
}
