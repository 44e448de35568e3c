//! Quantifiers and aggregates.

use std::collections::BTreeMap;

use kbc_core::{BinaryOp, Domain, Expr, FoldOp, LocalId, Span, Stop, Value};

use super::clock::settled;
use super::eval::{Env, Frame, with};
use super::sets::Set;
use super::values::{SymVal, Try, undefined};

/// A sum of terms with no more nodes than this is taken over all runs, and remembered.
const SMALL: usize = 64;

impl Frame<'_> {
    /// The values of a domain in order, each with the runs in which it is one.
    pub fn items(&self, domain: &Domain, env: &mut Env, care: &Set) -> Try<Vec<(Value, Set)>> {
        let (space, layout) = (&self.system.space, &self.system.layout);
        let exact = self.exact();
        let (net, mut items) = (layout.net(self.pid), BTreeMap::<Value, Set>::new());
        let mut add = |value: Value, runs: &Set| {
            let known = items.entry(value).or_insert(space.none.clone());
            *known = space.or(known, runs);
        };
        let always =
            |all: Vec<Value>| Ok(all.into_iter().map(|v| (v, space.all.clone())).collect());
        let names = |all: &[_]| always(all.iter().copied().map(Value::Name).collect());
        match domain {
            Domain::Agents => return always((0..net.size() as u32).map(Value::Agent).collect()),
            Domain::Nbr => return names(layout.nbr(self.pid)),
            Domain::Names => return names(&net.topology.names),
            Domain::Values(ty) => return always(ty.values(&self.program.enums, &[], &[])),
            Domain::Range(from, to) => {
                let lo = exact.definite(from, env, care)?;
                let hi = exact.definite(to, env, care)?;
                let ranges = space.zip(&lo, &hi, care, |lo, hi| match (lo, hi) {
                    (Value::Int(lo), Value::Int(hi))
                        if hi > lo && hi.abs_diff(*lo) >= Domain::MOST =>
                    {
                        let message = format!("a range may have at most {} values", Domain::MOST);
                        Err(Stop::fault(to.span, message).into())
                    }
                    _ => Ok(Value::tuple(vec![lo.clone(), hi.clone()])),
                })?;
                for (ends, runs) in space.split(&ranges, care) {
                    if let [Value::Int(lo), Value::Int(hi)] = *ends.parts() {
                        (lo..=hi).for_each(|n| add(Value::Int(n), &runs));
                    }
                }
            }
            Domain::Set(set) => {
                for (set, runs) in space.split(&exact.definite(set, env, care)?, care) {
                    set.parts().iter().for_each(|item| add(item.clone(), &runs));
                }
            }
            Domain::Among(candidates) => {
                for candidate in candidates {
                    for (value, runs) in space.split(&exact.eval(candidate, env, care)?, care) {
                        add(settled(&value)?, &runs);
                    }
                }
                items.remove(&Value::Undefined);
            }
            Domain::Seen { .. } | Domain::Ids => return Err(undefined(Span::default())),
        }
        Ok(items.into_iter().collect())
    }

    pub fn fold(
        &self,
        (op, local, domain, body): (FoldOp, LocalId, &Domain, &Expr),
        env: &mut Env,
        care: &Set,
    ) -> Try<SymVal> {
        let (space, items) = (&self.system.space, self.items(domain, env, care)?);
        if let FoldOp::Any | FoldOp::All = op {
            let holds = |item, runs: &Set| {
                with(env, local, SymVal::Const(item), |env| {
                    self.holds(body, env, runs)
                })
            };
            let truth = self.until(op == FoldOp::Any, items, care, holds)?;
            return Ok(SymVal::truth(truth));
        }
        let (exact, mut terms) = (self.exact(), Vec::new());
        for (item, counts) in items {
            let runs = space.and(care, &counts);
            let term = with(env, local, SymVal::Const(item), |env| match op {
                FoldOp::Count => exact.holds(body, env, &runs).map(SymVal::truth),
                _ => exact.definite(body, env, &runs),
            })?;
            terms.push((term, counts));
        }
        let mut result = match op {
            FoldOp::Count | FoldOp::Sum => return self.sum(op, terms, care, body.span),
            FoldOp::Collect => SymVal::Const(Value::set(Vec::new())),
            _ => SymVal::UNDEFINED,
        };
        for (term, counts) in terms {
            let with_term = space.zip(&result, &term, care, |so_far, term| {
                Ok(match (op, so_far) {
                    (FoldOp::Collect, Value::Set(all)) => {
                        Value::set([&all[..], std::slice::from_ref(term)].concat())
                    }
                    (_, Value::Undefined) => term.clone(),
                    (FoldOp::Max, _) => so_far.max(term).clone(),
                    _ => so_far.min(term).clone(),
                })
            })?;
            result = space.select(&counts, &with_term, &result);
        }
        space.map(&result, care, |value| match value {
            Value::Undefined => Err(Stop::fault(body.span, "an empty set has no extreme").into()),
            value => Ok(value.clone()),
        })
    }

    /// Adds up numbers, or counts truths, each of which counts in some runs.
    pub fn sum(
        &self,
        op: FoldOp,
        terms: Vec<(SymVal, Set)>,
        care: &Set,
        span: Span,
    ) -> Try<SymVal> {
        let (space, sums) = (&self.system.space, &self.system.sums);
        let is_count = op == FoldOp::Count;
        let zero = match is_count {
            true => SymVal::bool(false),
            false => SymVal::int(0),
        };
        let is_small = (terms.iter()).all(|(term, counts)| term.nodes() + counts.nodes() <= SMALL);
        // Large terms tend to be related, and in the runs that are cared for more so.
        let runs = if is_small { &space.all } else { care };
        let counted =
            |(term, counts): &(SymVal, Set)| space.select(&space.and(runs, counts), term, &zero);
        let terms = Vec::from_iter(terms.iter().map(counted));
        if let Some(known) = sums.get(&terms) {
            return Ok(known);
        }
        let add = |a: &SymVal, b: &SymVal, care| space.binary(BinaryOp::Add, a, b, care, span);
        let total = |care| {
            terms
                .iter()
                .try_fold(SymVal::int(0), |total, term| match is_count {
                    true => {
                        let more = add(&total, &SymVal::int(1), care)?;
                        Ok(space.select(&space.such_that(term, Value::is_true), &more, &total))
                    }
                    false => add(&total, term, care),
                })
        };
        // An overflow may lie outside the runs that are cared for.
        let Ok(total) = total(&space.all) else {
            return total(care);
        };
        if !matches!(total, SymVal::Const(_)) {
            let nodes = total.nodes() + terms.iter().map(SymVal::nodes).sum::<usize>();
            sums.set(terms, total.clone(), nodes, space.budget);
        }
        Ok(total)
    }
}
