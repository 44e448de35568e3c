//! Atoms about counts of neighbours. Among a few agents the other atoms can spell these out, but not
//! among many.

use std::collections::BTreeSet;

use itertools::Itertools;
use kbc_core::{BinaryOp, Domain, Expr, ExprKind, FoldOp, Own, Program, Type, Value};

/// The neighbours are counted for each value of an observation that has no more than these.
const FEW_VALUES: u64 = 4;

/// Adds them to the atoms of one test.
pub fn add(program: &mut Program, atoms: &mut Vec<Expr>) {
    let (by_value, round) = (counts_by_value(program), Expr::own(Own::Round, Type::Int));
    let terms = atoms.iter().flat_map(Expr::children).collect_vec();
    let is_total = |term: &&Expr| matches!(&term.kind, ExprKind::Fold { op: FoldOp::Count | FoldOp::Sum, body, .. } if matches!(body.kind, ExprKind::Observed(..)));
    let totals = terms
        .iter()
        .copied()
        .filter(is_total)
        .chain(&by_value)
        .collect_vec();
    let mut more = Vec::new();
    for &total in &totals {
        let rest = arithmetic(BinaryOp::Rem, total, 2);
        more.extend([total, &rest].map(|e| Expr::compare(BinaryOp::Eq, e, &Expr::int(0))));
    }
    let leads = leads(program)
        .into_iter()
        .filter(|_| terms.contains(&&round));
    for (lead, &total) in leads.cartesian_product(&totals) {
        let ahead = |e| arithmetic(BinaryOp::Add, e, lead);
        more.push(Expr::compare(BinaryOp::Lt, total, &ahead(&round)));
        more.push(Expr::compare(BinaryOp::Lt, &ahead(total), &round));
    }
    for atom in more {
        if !atoms.contains(&atom) {
            atoms.push(atom);
        }
    }
}

fn arithmetic(op: BinaryOp, a: &Expr, b: i64) -> Expr {
    match b {
        0 => a.clone(),
        _ => Expr::binary(op, a, &Expr::int(b), Type::Int),
    }
}

fn counts_by_value(program: &mut Program) -> Vec<Expr> {
    let mut counts = Vec::new();
    for (id, observation) in program.observations.clone().iter().enumerate() {
        let ty = &observation.value.ty;
        let is_few = ty.count(&program.enums).is_some_and(|n| n <= FEW_VALUES);
        if !observation.per_neighbour || !is_few || *ty == Type::Bool {
            continue;
        }
        for value in ty.values(&program.enums, &[], &[]) {
            counts.push(
                program.fold(FoldOp::Count, ("n", Type::Name), Domain::Nbr, |name| {
                    let reading = Expr::new(ExprKind::Observed(id, Some(name.into())), ty.clone());
                    Expr::compare(BinaryOp::Eq, &reading, &Expr::constant(value, ty))
                }),
            );
        }
    }
    counts
}

/// How far a count may be ahead of the round or behind it: a little, or about as much as a number
/// that all know from `initially`.
fn leads(program: &Program) -> BTreeSet<i64> {
    let mut leads = BTreeSet::from([0, 1, 2]);
    if let Some(formula) = &program.context.initially {
        formula.any(&mut |e| {
            if let ExprKind::Const(Value::Int(n @ 1..1_000)) = e.kind {
                leads.extend([n - 1, n]);
            }
            false
        });
    }
    leads
}
