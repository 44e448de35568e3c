//! Guards for the tests that depend on the view alone. They are fitted to every possible view, so
//! the runs, which may be far too many, are never followed.

use kbc_core::dependence::reads_more_than_view;
use kbc_core::{Bound, Exam, Expr, Question, Result, Stop, attempt};

use crate::draft::Draft;
use crate::guards::atoms::Sizes;
use crate::guards::by_table;
use crate::job::Job;
use crate::language::Language;

/// A guard with more atoms is likelier to fit by chance, and is no clearer than a table.
const MOST_ATOMS: usize = 4;

/// Gives guards to those tests that it can. On an open family it looks one size above the bound.
pub fn resolve(job: &Job, draft: &mut Draft) -> Result<()> {
    let by_view = |e: &Expr| e.free_locals().is_empty() && !e.any(&mut reads_more_than_view);
    let (language, mut bound) = (
        Language::new(&draft.program).only(by_view),
        job.bound.one_up(),
    );
    // A larger view may need more imagined agents.
    if let Ok(larger) = Bound::choose(job.spec, Some(bound.size), None) {
        bound.margin = bound.margin.max(larger.margin);
    }
    let mut resolved = language.spec.clone();
    job.teach(&language, job.budget, |teacher, protocol| {
        let exam = Exam {
            bound,
            ..job.exam(&protocol, &language.terms, &[])
        };
        for test in (0..protocol.tests.len()).filter(|&test| teacher.goes_by_view(test)) {
            // A value is asked for once the test before says that there is one.
            let is_value = matches!(protocol.tests[test].question, Question::Value(_));
            let is_short = |guard: &Expr| {
                let used = |atom: &&Expr| guard.any(&mut |e| e == *atom || *e == atom.negated());
                language.words[test].atoms.iter().filter(used).count() <= MOST_ATOMS
            };
            let mut guard = None;
            let answers = attempt(
                teacher.at_all_views(&exam, test, is_value.then(|| test - 1)),
                &mut None,
            )?;
            if let Some((examples, is_sampled)) = answers {
                draft.is_sampled |= is_sampled;
                let rows = language.rows(&examples);
                let fit = |sizes| {
                    Ok::<_, Stop>(
                        language
                            .fit(test, &rows, sizes, job.budget)?
                            .filter(is_short),
                    )
                };
                guard = fit(Sizes::Forbidden)?;
                if guard.is_none() && job.is_closed() {
                    guard = fit(Sizes::Allowed)?;
                    draft.is_exact |= guard.is_some();
                }
            }
            let looked_up = || by_table(job.spec, test).inspect(|_| draft.is_exact = true);
            resolved.tests[test].guard = guard.or_else(looked_up);
        }
        Ok(())
    })?;
    draft.program = language.finish(&resolved);
    Ok(())
}
