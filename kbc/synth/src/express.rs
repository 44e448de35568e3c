//! From an engine's table of answers to a standard program: short guards if any fit, and otherwise
//! the table itself.

use itertools::Itertools;
use kbc_core::{Coverage, Feedback, Program, Purpose, Resolved, Result, Table, Verdict};

use crate::guards::atoms::Sizes;
use crate::guards::by_table;
use crate::job::Job;
use crate::language::Language;
use crate::learn::{Fitter, Keep, refine};

pub fn express(
    job: &Job,
    language: &Language,
    table: &dyn Table,
    purpose: Purpose,
) -> Result<Option<Resolved>> {
    let (spec, tests) = (job.spec, (0..job.spec.tests.len()).collect_vec());
    let confirm = |program: &Program| match purpose {
        Purpose::Illustration => Ok(Some(Coverage::default())),
        Purpose::Implementation | Purpose::Beginning => job.confirm(program),
    };
    let examine = |protocol: &Program| {
        let examples = table.counterexamples(protocol)?;
        let coverage = match table.coverage() {
            _ if !examples.is_empty() => None,
            None => confirm(&language.finish(protocol))?,
            proved => proved,
        };
        let verdict = coverage.map_or(Verdict::Fails(None), Verdict::Holds);
        Ok(Feedback {
            examples,
            ..Feedback::new(Ok(verdict))
        })
    };
    let own = language.rows(&table.examples(false)?);
    let may_count = purpose != Purpose::Beginning && language.has_sized_atoms();
    for sizes in [Sizes::Forbidden]
        .into_iter()
        .chain(may_count.then_some(Sizes::Allowed))
    {
        let mut fitter = Fitter::new(language, &tests, sizes, Keep::All, job.budget);
        let mut protocol = language.protocol();
        fitter.rows = Some(own.clone());
        let mut passed = refine(&mut fitter, &mut protocol, &examine)?;
        // Guards that copy a table off its path are a last resort.
        if passed.is_none() && spec.has_counterfactual() {
            fitter.rows = Some(language.rows(&table.examples(true)?));
            passed = refine(&mut fitter, &mut protocol, &examine)?;
        }
        if let Some(passed) = passed {
            return Ok(Some(Resolved {
                program: language.finish(&protocol),
                exact: sizes == Sizes::Allowed,
                rounds: crate::rounds(&passed),
            }));
        }
    }
    if purpose == Purpose::Beginning || !job.is_closed() {
        return Ok(None);
    }
    // No table can spell out a value such as `mst`, but `known` can look it up.
    let looked_up = |short: bool| {
        let mut protocol = language.protocol();
        for &test in &tests {
            let short = short.then(|| language.fit(test, &own, Sizes::Allowed, job.budget));
            let guard = short.transpose().map(Option::flatten);
            protocol.tests[test].guard = match guard {
                Ok(guard) => Some(guard.or_else(|| by_table(&language.spec, test))?),
                Err(stop) => return Some(Err(stop)),
            };
        }
        Some(Ok(language.finish(&protocol)))
    };
    let once = |short: bool| {
        let is_of_use = purpose == Purpose::Implementation && (!short || spec.sends_views());
        [short]
            .into_iter()
            .filter(move |_| is_of_use)
            .filter_map(looked_up)
    };
    (job.budget).report(|| "no short guard fits: writing out the table".into());
    for program in once(false).chain(table.written(spec)).chain(once(true)) {
        let (program, exact) = (program?, true);
        if let Some(Coverage { rounds, .. }) = confirm(&program)? {
            return Ok(Some(Resolved {
                program,
                exact,
                rounds,
            }));
        }
    }
    Ok(None)
}
