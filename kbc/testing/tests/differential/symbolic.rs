//! The symbolic engine against the reference.

use kbc_core::{
    Budget, EngineKind, Expr, ExprKind, Planner, Problem, Program, Property, Question, Recall,
    Witness,
};
use kbc_reference::{Model, agent_states};
use kbc_report::explain::again;
use kbc_report::witness::json;
use kbc_symbolic::SymbolicEngine;
use kbc_synth::{Aim, Synthesis, synthesise};
use kbc_testing::{Asks, Reach};

use crate::ask::alone;
use crate::check::same_verdict;
use crate::explain::{explains_alike, subject};
use crate::synthesis::implements;
use crate::trial::{Failure, Outcome, Tally, Trial, ensure, try_seeds};
use crate::verify::verifies_alike;

const SYMBOLIC: Planner = Planner(&[&SymbolicEngine(agent_states)]);

/// A state of the budget buys less here than in the reference.
fn budget(trial: &Trial, rounds: u32) -> Budget {
    let usual = trial.budget(None);
    let (engine, states) = (Some(EngineKind::Symbolic), usual.states * 4);
    Budget {
        engine,
        states,
        rounds,
        ..usual
    }
}

/// A program that the engine turns away is skipped, and at most half of them may be.
fn supported(outcome: Outcome) -> Outcome {
    match outcome {
        Err(Failure::Differs(how)) if how.contains("does not handle") => Err(Failure::Skipped),
        outcome => outcome,
    }
}

fn try_rounds(seeds: u64, compare: impl Fn(&Trial) -> Outcome) -> Tally {
    try_seeds(seeds, Reach::Rounds, Asks::Anything, |trial| {
        supported(compare(trial))
    })
}

fn verifies(trial: &Trial) -> Outcome {
    let budget = budget(trial, 8);
    for violation in verifies_alike(SYMBOLIC, trial, &budget)? {
        let problem = alone(&trial.protocol, trial.bound, &budget);
        SYMBOLIC.confirm(&problem, Witness::Violation(&violation))?;
    }
    Ok(())
}

#[test]
fn it_verifies_alike() {
    let tally = try_rounds(120, verifies);
    tally.assert_balanced("holds", "fails");
}

/// Random properties are shallow, so the deeper formulas of the tests are made into properties.
#[test]
fn it_agrees_on_deep_formulas() {
    let tally = try_rounds(40, |trial| {
        let closed = trial
            .spec
            .tests
            .iter()
            .filter_map(|test| match &test.question {
                Question::Holds(formula) if formula.free_locals().is_empty() => Some(formula),
                _ => None,
            });

        let mut outcome = Err(Failure::Skipped);
        for formula in
            closed.flat_map(|e| [e.negated(), e.clone()].map(|e| e.eventually().negated()))
        {
            let (name, mut protocol) = ("deep".into(), trial.protocol.clone());
            protocol.properties = vec![Property { name, formula }];
            if protocol.locals.len() < trial.spec.locals.len() {
                (protocol.locals).extend_from_slice(&trial.spec.locals[protocol.locals.len()..]);
            }
            match supported(verifies(&trial.with_protocol(protocol))) {
                Err(Failure::Skipped) => break,
                other => outcome = Ok(other?),
            }
        }
        outcome
    });
    tally.assert_balanced("holds", "fails");
}

#[test]
fn it_checks_alike() {
    let tally = try_rounds(80, |trial| {
        let (Trial { spec, protocol, .. }, bound) = (trial, trial.bound);
        let ample = budget(trial, trial.budget(None).rounds);
        let found = SYMBOLIC
            .check(&trial.problem(&ample))?
            .verdict
            .known()?
            .err();
        let budget = trial.budget(found.as_ref().map(|mismatch| &mismatch.run));
        if let Some(found) = &found {
            let action = json::performed(protocol, &found.performed);
            let saved = (found.kind, found.agent, &action);
            let again = again::mismatch(&subject(SYMBOLIC, trial, &found.run), saved, &ample)?;
            ensure(again.is_ok(), || {
                format!("the mismatch does not happen again\n{again:?}")
            })?;
        }
        let model = Model::new(spec, protocol, bound, &budget)?;
        let wanted = same_verdict(trial, &model, found.as_ref())?;
        let [found, wanted] = [found, wanted].map(|m| m.map(|m| m.run.moves.len()));
        ensure(found == wanted, || {
            "the mismatch is not the earliest".into()
        })
    });
    tally.assert_balanced("holds", "fails");
}

#[test]
fn it_explains_alike() {
    let tally = try_rounds(60, |trial| {
        explains_alike(SYMBOLIC, trial, &budget(trial, 8))
    });
    tally.assert_balanced("true", "other");
}

/// The program, without the tests that the engine cannot answer round by round.
fn causal(spec: &Program) -> Program {
    let mut spec = spec.clone();
    for test in &mut spec.tests {
        let mut is_ahead =
            |e: &Expr| matches!(&e.kind, ExprKind::Modal(m) if m.epistemic_body().is_none());
        if test.question.expr().any(&mut is_ahead) {
            test.question = Question::Holds(Expr::truth(true));
        }
    }
    spec
}

#[test]
fn its_synthesis_is_sound() {
    let tally = try_rounds(50, |trial| {
        let mut spec = causal(&trial.spec);
        let context = &mut spec.context;
        if context.networks.most.is_none() && trial.spec.chooses() {
            context.networks = context.networks.up_to(trial.bound.size);
        }
        if context.recall == Recall::None {
            context.recall = Recall::Clock;
        }
        let ample = budget(trial, 5);
        let synthesis = synthesise(SYMBOLIC, &alone(&spec, trial.bound, &ample), Aim::One, None)?;
        let Synthesis::Found(found) = synthesis else {
            return ensure(false, || "a causal program has an implementation".into());
        };
        let protocol = &found.implementations[0].protocol;
        let budget = Budget {
            rounds: 5,
            ..trial.budget(None)
        };
        implements(&Problem::new(
            &spec.strict(),
            protocol,
            trial.bound,
            &budget,
        ))?;
        let mut guards = protocol.tests.iter().filter_map(|test| test.guard.as_ref());
        let is_constant = guards.all(|guard| matches!(guard.kind, ExprKind::Const(_)));
        trial.count(if is_constant { "constant" } else { "varying" });
        Ok(())
    });
    assert!(tally.of("varying") > tally.of("constant") / 2);
}
