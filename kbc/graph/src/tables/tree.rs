//! Small decision trees.

use std::collections::BTreeMap;

use itertools::Itertools;
use kbc_core::{BinaryOp, Budget, Expr, ExprKind, Result, Type, Value};

/// From this depth on, only the balance of a split counts, so that the tree can still be parsed.
const GREEDY_DEPTH: usize = 16;
const MOST_DEPTH: usize = 40;

/// The values of the terms, and the number of the leaf that they lead to.
pub type Case = (Vec<Value>, usize);

/// An expression over `terms` that picks each case's leaf. There must be a case.
pub fn tree(
    terms: &[Expr],
    leaves: &[Expr],
    cases: Vec<&Case>,
    depth: usize,
    budget: &Budget,
) -> Result<Option<Expr>> {
    budget.check_time()?;
    if cases.iter().map(|case| case.1).all_equal() {
        return Ok(cases.first().map(|case| leaves[case.1].clone()));
    }
    let Some((term, op, value)) =
        best_split(terms.len(), &cases, depth).filter(|_| depth < MOST_DEPTH)
    else {
        return Ok(None);
    };
    let (yes, no) = cases.into_iter().partition(|case| match op {
        BinaryOp::Le => case.0[term] <= value,
        _ => case.0[term] == value,
    });
    let [yes, no] = [yes, no].map(|cases| tree(terms, leaves, cases, depth + 1, budget));
    let condition = match value {
        Value::Bool(true) => terms[term].clone(),
        value => Expr::compare(op, &terms[term], &Expr::constant(value, &terms[term].ty)),
    };
    Ok(yes?.zip(no?).map(|(yes, no)| branch(condition, yes, no)))
}

/// How many cases lead to each leaf.
type Tally = BTreeMap<usize, u64>;

/// The question that leaves the purest parts, by Gini's measure, and then the most even ones.
fn best_split(terms: usize, cases: &[&Case], depth: usize) -> Option<(usize, BinaryOp, Value)> {
    let mut all = Tally::new();
    (cases.iter()).for_each(|case| *all.entry(case.1).or_default() += 1);
    let total = cases.len() as u64;
    let score = |part: &Tally| {
        let size: u64 = part.values().sum();
        let count = |leaf| part.get(leaf).copied().unwrap_or(0);
        let inside: u64 = part.values().map(|n| n * n).sum();
        let outside: u64 = all.iter().map(|(leaf, n)| (n - count(leaf)).pow(2)).sum();
        let purity = || {
            (u128::from(inside) << 20) / u128::from(size)
                + (u128::from(outside) << 20) / u128::from(total - size)
        };
        let purity = || if depth < GREEDY_DEPTH { purity() } else { 0 };
        (size < total).then(|| (purity(), size.min(total - size)))
    };
    let mut best = None;
    for term in 0..terms {
        let mut by_value: BTreeMap<&Value, Tally> = BTreeMap::new();
        for (values, leaf) in cases {
            let tally = by_value.entry(&values[term]).or_default();
            *tally.entry(*leaf).or_default() += 1;
        }
        let is_ordered = by_value.keys().all(|value| matches!(value, Value::Int(_)));
        let mut below = Tally::new();
        for (&value, tally) in &by_value {
            (tally.iter()).for_each(|(leaf, n)| *below.entry(*leaf).or_default() += n);
            let equal = (!matches!(value, Value::Undefined | Value::Bool(false)))
                .then_some((BinaryOp::Eq, tally));
            let at_most = is_ordered.then_some((BinaryOp::Le, &below));
            for (op, part) in equal.into_iter().chain(at_most) {
                let score = score(part);
                if score > best.as_ref().map(|(best, _)| *best) {
                    best = score.map(|score| (score, (term, op, value.clone())));
                }
            }
        }
    }
    best.map(|(_, split)| split)
}

/// `if condition { yes } else { no }`, as a person would write it.
fn branch(condition: Expr, yes: Expr, no: Expr) -> Expr {
    let join = |all: bool, first: Expr, rest: Expr| {
        let rest = match (rest.kind, all) {
            (ExprKind::And(parts), true) | (ExprKind::Or(parts), false) => parts,
            (kind, _) => vec![Expr::new(kind, Type::Bool)],
        };
        let parts = [first].into_iter().chain(rest).collect();
        if all {
            Expr::and(parts)
        } else {
            Expr::or(parts)
        }
    };
    let truth = |expr: &Expr| match expr.kind {
        ExprKind::Const(Value::Bool(truth)) => Some(truth),
        _ => None,
    };
    match (truth(&yes), truth(&no)) {
        _ if yes == no => yes,
        (Some(true), Some(_)) => condition,
        (Some(false), Some(_)) => condition.negated(),
        (Some(true), None) => join(false, condition, no),
        (Some(false), None) => join(true, condition.negated(), no),
        (None, Some(true)) => join(false, condition.negated(), yes),
        (None, Some(false)) => join(true, condition, yes),
        (None, None) => Expr::choice(condition, yes, no),
    }
}
