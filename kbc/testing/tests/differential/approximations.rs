//! A guard that is proved to omit no send omits none, and sampled sends are judged rightly.

use kbc_core::{Engine, Exam, Expr, ExprKind, Kind, Own, Problem, Summary, Type, Wanted};
use kbc_history::HistoryEngine;
use kbc_reference::ReferenceEngine;
use kbc_testing::{Asks, Reach};

use crate::ask::alone;
use crate::trial::{Outcome, Trial, ensure, try_seeds};
use crate::waste::waste;

/// Reasons to keep quiet, about the neighbour `name`.
fn guards(name: Expr) -> Vec<Expr> {
    let about = [ExprKind::KnewView, ExprKind::HasView, ExprKind::CameFrom];
    let (summary, old) = (Summary::AllKnown, false);
    let kinds = about.into_iter().map(|kind| kind(name.clone().into()));
    let kinds = kinds.chain([ExprKind::Seen { summary, old }]);
    let later = Expr::own(Own::AtStart, Type::Bool).negated();
    let guards = kinds.map(|kind| Expr::new(kind, Type::Bool));
    guards.chain([later]).collect()
}

fn keeps_its_word(trial: &Trial) -> Outcome {
    let (spec, bound, budget) = (&trial.spec, trial.bound, trial.ample_budget());
    let passive = spec.passive_tests();
    let Some(test) = passive.iter().position(|passive| !passive) else {
        return Ok(());
    };
    let local = *spec.tests[test].scope.last().expect("it stands in a loop");
    for guard in guards(Expr::new(ExprKind::Local(local), Type::Name)) {
        let mut protocol = spec.clone();
        (protocol.tests.iter_mut()).for_each(|test| test.guard = Some(Expr::truth(false)));
        protocol.tests[test].guard = Some(guard);
        let teacher = HistoryEngine
            .teacher(&alone(&protocol, bound, &budget))
            .unwrap();
        let exam = Exam {
            protocol: &protocol,
            bound,
            terms: &vec![Vec::new(); passive.len()],
            skipped: &passive,
            trusted: &[(test, true)],
            wanted: Wanted::Verdict,
        };
        let mut is_kept = None;
        teacher.sample(&exam, test, &mut |sampler| {
            Ok(*is_kept.insert(sampler.prove()?))
        })?;
        let Some(is_kept) = is_kept else {
            return Ok(());
        };
        let tally = teacher.count_needless(&exam)?.unwrap();

        let waste = waste(
            &ReferenceEngine,
            &Problem::new(spec, &protocol, bound, &trial.budget(None)),
        )?;
        let has = |kind| waste.lines.iter().any(|line| line.kind == kind);
        ensure(!is_kept || !has(Kind::Missing), || {
            "a guard that omits a send is proved not to".into()
        })?;
        ensure(tally.needless == 0 || has(Kind::Needless), || {
            "a needed send is counted as needless".into()
        })?;
        trial.count(if is_kept { "proved" } else { "unproved" });
        trial.count(if tally.needless > 0 {
            "wasteful"
        } else {
            "sparing"
        });
    }
    Ok(())
}

#[test]
fn proofs_and_counts_hold_in_the_reference_engine() {
    let tally = try_seeds(24, Reach::Floods, Asks::Anything, keeps_its_word);
    tally.assert_balanced("proved", "unproved");
    tally.assert_balanced("wasteful", "sparing");
}
