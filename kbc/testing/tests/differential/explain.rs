//! What a report says that agents know, held to the reference engine.

use std::cell::RefCell;
use std::rc::Rc;

use kbc_core::semantics::new_env;
use kbc_report::explain::Subject;

use crate::*;

const ANSWERS: usize = 3;

pub fn subject<'a>(planner: Planner<'a>, trial: &'a Trial, run: &'a Run) -> Subject<'a> {
    Subject {
        planner,
        spec: &trial.spec,
        protocol: &trial.protocol,
        run,
        names: &[],
        asked: None,
        bound: trial.bound,
        sources: &[],
    }
}

/// The same answers, and no world or run that the reference refuses.
pub fn explains_alike(planner: Planner, trial: &Trial, ample: &Budget) -> Outcome {
    let (spec, all) = (
        &trial.spec,
        ask::answers(&ReferenceEngine, &trial.problem(&trial.budget(None)))?,
    );
    let in_reach = all.iter().filter(|wanted| wanted.run.moves.len() < 6);
    for wanted @ TestAnswer { run, agent, reason } in in_reach.step_by(all.len() / ANSWERS + 1) {
        let subject = subject(planner, trial, run);
        let (album, mut env) = (RefCell::default(), new_env(spec));
        (reason.locals.iter()).for_each(|(local, value)| env[*local] = value.clone());
        let answer = subject.explain(&album, ample, true, |teller| {
            let replay = Rc::new(teller.runs.replay(run)?);
            let site = subject.site(&replay, run.moves.len(), *agent);
            teller.moment(&site, 0, None, true)?;
            teller.value(&site, spec.tests[reason.test].question.expr(), &env)
        })?;
        let differs = || format!("an answer should not be {answer:?}\n{}", trial.show(wanted));
        ensure(answer == reason.answer, differs)?;
        trial.count(if answer.is_true() { "true" } else { "other" });
        let gaps = album.into_inner().left_out;
        let refused = gaps.iter().find(|gap| gap.contains("does not replay"));
        ensure(refused.is_none(), || {
            format!("{refused:?}\n{}", trial.show(wanted))
        })?;
    }
    Ok(())
}

#[test]
fn reports_tell_what_the_reference_answers() {
    for reach in [Reach::HistoryAnywhere, Reach::Everything] {
        let explains = |trial: &Trial| explains_alike(PLANNER, trial, &trial.ample_budget());
        try_seeds(12, reach, Asks::Anything, explains).assert_balanced("true", "other");
    }
}
