//! Synthesis by short guards, on the history engine.

use super::learn::{Learned, learn};
use super::search::search;
use super::trial::{Trial, is_protocols_fault};
use crate::guards::atoms::{self, Sizes};
use crate::guards::forget_unused;
use crate::history::Engine;
use crate::model::Bound;
use crate::program::{Expr, ExprKind, Program, Question, Value};
use crate::stop::{Budget, Result};

/// How many sizes beyond the bound guards may need correcting at, before they count as fitted to
/// the size.
const MOST_CORRECTIONS: usize = 2;

/// A guard with more literals is a table in disguise.
const LONGEST_LIFTED: usize = 20;

/// A protocol that passes at the bound and, on an open family, one size up.
pub fn lifted(
    program: &Program,
    bound: Bound,
    sizes: Sizes,
    budget: &Budget,
) -> Result<Option<Program>> {
    let mut spec = program.clone();
    let mut readings = atoms::derive(&mut spec, sizes);
    let mut searched = readings.clone();
    let passive = spec.passive_tests();
    for test in 0..spec.tests.len() {
        if let Question::Value(_) = spec.tests[test].question {
            readings[test] = atoms::terms(&mut spec, test);
        }
        if passive[test] {
            searched[test].clear();
        }
    }
    let mut protocol = spec.clone();
    for (test, readings) in protocol.tests.iter_mut().zip(&readings) {
        test.guard = Some(match &test.question {
            Question::Holds(_) => Expr::truth(false),
            Question::Value(asked) => (readings.first().cloned())
                .unwrap_or_else(|| Expr::new(ExprKind::Const(Value::Undefined), asked.ty.clone())),
        });
    }
    let all_readings: Vec<&Expr> = readings.iter().flatten().collect();
    let engine = Engine::new(&spec, &protocol, &all_readings, budget);
    let settle = |protocol: &mut Program, skipped: &[bool]| {
        settle(&engine, protocol, &readings, skipped, bound)
    };

    // Asking a counterfactual again and again only swings between "all" and "none".
    let learned = match spec.has_counterfactual() {
        true => Ok(false),
        false => settle(&mut protocol, &passive),
    };
    match learned {
        Ok(true) => {}
        Err(stop) if !is_protocols_fault(&stop) => return Err(stop),
        failure => {
            // The search is over formulas alone, so a value that matters is chosen beforehand.
            let supplied = spec.supplied_tests();
            if supplied != passive {
                let others: Vec<bool> = supplied.iter().map(|supplied| !supplied).collect();
                _ = learn(&engine, &mut protocol, &readings, &others, bound);
            }
            let trial = Trial {
                engine: &engine,
                searched: &searched,
                skipped: &passive,
                careful: false,
            };
            // On a closed family the graph engine comes next. It misses nothing, but is slow on
            // counterfactuals.
            let open = spec.context.networks.most.is_none();
            let longest = if sizes == Sizes::Allowed {
                usize::MAX
            } else {
                LONGEST_LIFTED
            };
            let worthwhile = open || spec.has_counterfactual();
            match worthwhile.then(|| search(&trial, &mut protocol, bound, longest)) {
                Some(Ok(true)) => {}
                // A fault in the program is a better explanation than a search that found nothing.
                other => return failure.and(other.transpose()).map(|_| None),
            }
        }
    }
    let active: Vec<bool> = passive.iter().map(|passive| !passive).collect();
    if passive.contains(&true) && !settle(&mut protocol, &active)? {
        return Ok(None);
    }
    forget_unused(&mut protocol, program.vars.len());
    Ok(Some(protocol))
}

/// Learns guards, then goes up in size until they need no correction.
fn settle(
    engine: &Engine,
    protocol: &mut Program,
    readings: &[Vec<Expr>],
    skipped: &[bool],
    mut bound: Bound,
) -> Result<bool> {
    let closed = protocol.context.networks.most.is_some();
    for beyond in 0..=MOST_CORRECTIONS {
        match learn(engine, protocol, readings, skipped, bound)? {
            Learned::Nothing => break,
            _ if closed => return Ok(true),
            Learned::AlreadyRight if beyond > 0 => return Ok(true),
            _ => bound = bound.one_up(),
        }
    }
    Ok(false)
}
