//! The symbolic engine against the reference.

use kbc_core::{
    Budget, Engine, Expr, ExprKind, Modal, Program, Property, Question, Result, Stop, Type,
};
use kbc_reference as reference;
use kbc_reference::Model;

use super::trial::{Failure, Outcome, Trial, ensure, try_seeds};
use super::{ensure_same_size, verifies_alike};
use crate::random::{Asks, Reach};
use crate::{symbolic, witness};

/// A state of the budget buys less here than in the reference.
fn forced(budget: &Budget) -> Budget {
    Budget {
        engine: Engine::Symbolic,
        states: budget.states * 4,
        ..budget.clone()
    }
}

/// A program that the engine turns away is skipped, and at most half of them may be.
fn supported<T>(result: Result<Option<T>>) -> Result<T> {
    match result {
        Err(Stop::Fault(error)) if error.message.contains("does not handle") => {
            Err(Stop::GaveUp(kbc_core::Limit::Inexpressible))
        }
        result => Ok(result?.expect("the engine was forced")),
    }
}

fn verifies(trial: &Trial) -> Outcome {
    verifies_alike(trial, |protocol, bound, budget| {
        let budget = Budget {
            rounds: 8,
            ..forced(budget)
        };
        let verified = supported(symbolic::verify(protocol, bound, &budget))?;
        if let Some(violation) = &verified.violation {
            assert!(supported(symbolic::breaks(
                protocol, violation, bound, &budget
            ))?);
        }
        Ok(verified)
    })
}

#[test]
fn it_verifies_alike() {
    let tally = try_seeds(120, Reach::Rounds, Asks::Anything, verifies);
    tally.assert_balanced("holds", "fails");
}

/// Random properties are shallow, so the deeper formulas of the tests are made into properties.
#[test]
fn it_agrees_on_deep_formulas() {
    let tally = try_seeds(40, Reach::Rounds, Asks::Anything, |trial| {
        let closed = trial
            .spec
            .tests
            .iter()
            .filter_map(|test| match &test.question {
                Question::Holds(formula) if formula.free_locals().is_empty() => Some(formula),
                _ => None,
            });
        let ever = |e: Expr| Expr::new(ExprKind::Modal(Modal::Eventually(e.into())), Type::Bool);
        let mut outcome = Err(Failure::Skipped);
        for formula in closed.flat_map(|e| [ever(e.negated()).negated(), ever(e.clone()).negated()])
        {
            let (name, mut protocol) = ("deep".into(), trial.protocol.clone());
            protocol.properties = vec![Property { name, formula }];
            if protocol.locals.len() < trial.spec.locals.len() {
                (protocol.locals).extend_from_slice(&trial.spec.locals[protocol.locals.len()..]);
            }
            match verifies(&trial.with_protocol(protocol)) {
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
    let tally = try_seeds(80, Reach::Rounds, Asks::Anything, |trial| {
        let (Trial { spec, protocol, .. }, bound) = (trial, trial.bound);
        let ample = forced(&trial.budget(None));
        let found = supported(symbolic::check(spec, protocol, bound, &ample))?.mismatch;
        let budget = trial.budget(found.as_ref().map(|mismatch| &mismatch.run));
        let model = Model::new(spec, protocol, bound, &budget)?;
        if let Some(mismatch) = &found {
            model.confirm_mismatch(mismatch)?;
            witness::mismatch(spec, protocol, mismatch)?;
            let at = (&mismatch.run, mismatch.agent);
            let again = supported(symbolic::differs(spec, protocol, at, bound, &ample))?;
            ensure(
                again.is_some_and(|again| again.performed == mismatch.performed),
                || "the mismatch does not happen again".into(),
            )?;
        }
        let wanted = model.first_mismatch()?;
        trial.count(if found.is_some() { "fails" } else { "holds" });
        let both = [&found, &wanted].map(Option::as_ref);
        ensure_same_size("check", both.map(|m| m.map(|m| m.run.network.size())))?;
        let [found, wanted] = both.map(|m| m.map(|m| m.run.moves.len()));
        ensure(found == wanted, || {
            "the mismatch is not the earliest".into()
        })
    });
    tally.assert_balanced("holds", "fails");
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
    let tally = try_seeds(50, Reach::Rounds, Asks::Anything, |trial| {
        let (mut spec, budget) = (causal(&trial.spec), trial.budget(None));
        let context = &mut spec.context;
        if context.networks.most.is_none() && trial.spec.chooses() {
            context.networks = context.networks.up_to(trial.bound.size);
        }
        if context.recall == kbc_core::Recall::None {
            context.recall = kbc_core::Recall::Clock;
        }
        let budget = Budget {
            rounds: 5,
            ..budget
        };
        let found = supported(symbolic::synthesise(&spec, trial.bound, &forced(&budget)))?;
        spec.implicit_decide = false;
        if let Some(mismatch) = reference::check(&spec, &found.program, trial.bound, &budget)? {
            let told = witness::mismatch(&spec, &found.program, &mismatch)?.text;
            return ensure(false, || format!("a synthesised protocol fails\n{told}"));
        }
        let mut guards = found
            .program
            .tests
            .iter()
            .filter_map(|test| test.guard.as_ref());
        let is_constant = guards.all(|guard| matches!(guard.kind, ExprKind::Const(_)));
        trial.count(if is_constant { "constant" } else { "varying" });
        Ok(())
    });
    assert!(tally.of("varying") > tally.of("constant") / 2);
}
