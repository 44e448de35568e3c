//! The atoms that guards are made of. All come from the program: its context, its function, its
//! variables and messages, and the constants in its text.

use std::collections::BTreeSet;

use itertools::Itertools;
use kbc_core::{
    BinaryOp, Domain, Expr, ExprKind, FoldOp, Network, Own, Program, Recall, Shape, Summary,
    TestId, Type, Value,
};

use super::memory::remember_messages;
use super::neighbours::{directions, neighbourhood};
use super::terms::{Terms, degree};

/// A range with no more values than this is compared with each of them.
const FEW_VALUES: i64 = 8;
/// Later atoms are dropped: the search would drown in them.
const MOST_ATOMS: usize = 400;
/// Only the simplest terms are combined in pairs.
const MOST_COMBINED: usize = 8;

/// Whether a guard may count the agents that it has seen, which ties it to a closed family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sizes {
    Allowed,
    Forbidden,
}

/// The boolean atoms for each test that do not tell the size, simplest first. They are evaluated in
/// the test's place, in a step of the program as this leaves it: with variables that remember
/// messages, which [`forget_unused`](super::forget_unused) removes again.
pub fn derive(program: &mut Program) -> Vec<Vec<Expr>> {
    let (first_added, tests) = (program.vars.len(), program.tests.len());
    remember_messages(program);
    let mut needs_memory =
        |e: &Expr| matches!(e.kind, ExprKind::Var { var, .. } if var >= first_added);
    let for_test = |test| {
        let mut atoms = atoms(program, test);
        atoms.sort_by_cached_key(|atom| atom.any(&mut needs_memory));
        super::counts::add(program, &mut atoms);
        atoms
    };
    (0..tests).map(for_test).collect()
}

/// The expressions that could give the value that a test asks for, simplest first.
pub fn terms(program: &mut Program, test: TestId) -> Vec<Expr> {
    let ty = program.tests[test].question.expr().ty.clone();
    let mut terms = Vec::new();
    for value in Terms::at(program, test).values {
        match &value.ty {
            _ if is_partial(&value) => {}
            other if comparable(other, &ty) => terms.push(value),
            Type::Option(inner) if comparable(inner, &ty) => {
                terms.push(Expr::new(ExprKind::Unwrap(Box::new(value)), ty.clone()));
            }
            _ => {}
        }
    }
    // Where all are linked to one agent, it knows the size.
    if ty.is_int() && program.sends_views() {
        let near = Expr::binary(BinaryOp::Add, &degree(program), &Expr::int(1), Type::Int);
        let either = Expr::binary(
            BinaryOp::Max,
            &Expr::seen(Summary::Count, Type::Int),
            &near,
            Type::Int,
        );
        terms.extend([near, either]);
    }
    // A function may have one value on the whole family.
    if let Some(constant) = sampled_value(program, test) {
        terms.push(Expr::constant(constant, &ty));
    }
    for [a, b] in terms
        .clone()
        .iter()
        .take(MOST_COMBINED)
        .array_combinations()
    {
        let (ops, ty): (&[BinaryOp], _) = match &a.ty {
            Type::Id => (&[BinaryOp::Max, BinaryOp::Min], Type::Id),
            ty if ty.is_int() => (&[BinaryOp::Max, BinaryOp::Min, BinaryOp::Add], Type::Int),
            _ => continue,
        };
        terms.extend(ops.iter().map(|&op| Expr::binary(op, a, b, ty.clone())));
    }
    terms
}

/// What a test asks for, on one of the smallest networks, if that can be written down.
fn sampled_value(program: &Program, test: TestId) -> Option<Value> {
    let net = Network::samples(program, program.context.networks.least, 1, 0).pop()?;
    let value = net
        .value(program, program.tests[test].question.expr())
        .ok()?;
    matches!(value, Value::Int(_) | Value::Bool(_)).then_some(value)
}

fn atoms(program: &mut Program, test: TestId) -> Vec<Expr> {
    let terms = Terms::at(program, test);
    let views = program.sends_views();
    let mut atoms = Vec::new();

    let may_read = |what| program.context.recall == Recall::Perfect || program.reads_own(what);
    if may_read(Own::AtStart) {
        atoms.push(Expr::own(Own::AtStart, Type::Bool));
    }
    if views {
        atoms.push(Expr::seen(Summary::AllKnown, Type::Bool));
    }
    atoms.extend(terms.values.iter().filter(|v| v.ty == Type::Bool).cloned());
    let changed = |(value, before): &(Expr, Expr)| Expr::compare(BinaryOp::Ne, value, before);
    let is_variable = |(value, _): &&(Expr, Expr)| matches!(value.kind, ExprKind::Var { .. });
    let (variables, of_view): (Vec<_>, Vec<_>) = terms.changing.iter().partition(is_variable);
    atoms.extend(of_view.into_iter().map(changed));
    let pairs = terms.values.iter().array_combinations();
    let relations: Vec<Expr> = pairs.flat_map(|[a, b]| relations(a, b)).collect();
    let (equalities, others): (Vec<_>, Vec<_>) =
        (relations.into_iter()).partition(|e| matches!(e.kind, ExprKind::Binary(BinaryOp::Eq, ..)));
    atoms.extend(equalities);
    atoms.extend(variables.into_iter().map(changed));
    let constants = constants(program);
    for value in &terms.values {
        let counts_agents = matches!(
            value.kind,
            ExprKind::Seen {
                summary: Summary::Count,
                ..
            }
        );
        // A size that the program itself names is no sign of the bound.
        let named = |atom: &Expr| {
            !atom.children().contains(&&Expr::int(0)) && !atom.children().contains(&&Expr::int(1))
        };
        let against = against_constants(program, value, &constants).into_iter();
        atoms.extend(against.filter(|atom| !counts_agents || named(atom)));
    }
    atoms.extend(others);

    let may_read_news = may_read(Own::SomeNewInfo);
    if !program.context.networks.is(Shape::Ring) {
        atoms.extend(directions(program, &terms.names));
        atoms.extend(neighbourhood(program, &terms.names));
    }
    if views && may_read_news {
        atoms.push(Expr::own(Own::SomeNewInfo, Type::Bool));
    }
    if program.decision.is_some() && !program.implicit_decide {
        atoms.push(Expr::own(Own::Decided, Type::Bool));
    }

    let mut distinct = Vec::new();
    for atom in atoms {
        if distinct.len() < MOST_ATOMS && !distinct.contains(&atom) {
            distinct.push(atom);
        }
    }
    distinct
}

/// The atoms of one test that only `Sizes::Allowed` has, for a program that `derive` has seen.
pub fn sized(program: &mut Program, test: TestId) -> Vec<Expr> {
    let terms = Terms::at(program, test);
    let mut atoms = against_sizes(program, &terms);
    atoms.truncate(MOST_ATOMS);
    atoms
}

/// Counts of agents and of rounds, against the numbers that the largest size may make matter.
fn against_sizes(program: &mut Program, terms: &Terms) -> Vec<Expr> {
    let Some(most) = program.context.networks.most.map(|most| most as i64) else {
        return Vec::new();
    };
    let at_least = |count: &Expr, n| Expr::compare(BinaryOp::Ge, count, &Expr::int(n));
    let mut atoms = Vec::new();
    if program.sends_views() {
        for count in counts(program, terms) {
            atoms.extend((1..=most).rev().map(|size| at_least(&count, size)));
        }
    }
    for value in &terms.values {
        let last = match &value.kind {
            ExprKind::Own {
                what: Own::Round, ..
            } => (2 * most + 2).max(FEW_VALUES),
            ExprKind::Fold {
                domain: Domain::Nbr,
                ..
            } if value.ty.is_int() => most,
            _ => continue,
        };
        atoms.extend((2..=last).map(|n| at_least(value, n)));
    }
    atoms
}

/// How many agents are in the view, and how many of them have an id above each nearby one: now,
/// and before the step. In a small network these tell most views apart.
fn counts(program: &mut Program, terms: &Terms) -> Vec<Expr> {
    let local = program.add_local("a", Type::Peer);
    let peer = Expr::new(ExprKind::Local(local), Type::Peer);
    let peer_id = Expr::new(ExprKind::Field(Box::new(peer), 0), Type::Id);
    let is_nearby = |value: &&Expr| {
        value.ty == Type::Id
            && matches!(
                value.kind,
                ExprKind::Own { .. } | ExprKind::Neighbour { .. }
            )
    };
    let mut counts = Vec::new();
    for old in [false, true] {
        let summary = Summary::Count;
        counts.push(Expr::new(ExprKind::Seen { summary, old }, Type::Int));
        for id in terms.values.iter().filter(is_nearby) {
            let kind = ExprKind::Fold {
                op: FoldOp::Count,
                local,
                domain: Domain::Seen { old },
                body: Box::new(Expr::compare(BinaryOp::Gt, &peer_id, id)),
            };
            counts.push(Expr::new(kind, Type::Int));
        }
    }
    counts
}

fn comparable(a: &Type, b: &Type) -> bool {
    a == b || (a.is_int() && b.is_int())
}

fn relations(a: &Expr, b: &Expr) -> Vec<Expr> {
    use BinaryOp as Op;
    let all = |ops: &[Op]| ops.iter().map(|&op| Expr::compare(op, a, b)).collect();
    let inside = |item: &Expr, holder: &Expr| {
        match &holder.ty {
            Type::Set(inner) if comparable(inner, &item.ty) => {
                Some(Expr::compare(Op::In, item, holder))
            }
            Type::Option(inner) if comparable(inner, &item.ty) && !is_partial(item) => {
                let some = Expr::new(ExprKind::Some(Box::new(item.clone())), holder.ty.clone());
                Some(Expr::compare(Op::Eq, holder, &some))
            }
            _ => None,
        }
        .filter(|_| !is_partial(item))
    };
    let extreme = |e: &Expr| matches!(e.kind, ExprKind::Seen { .. }) && e.ty == Type::Id;
    match &a.ty {
        _ if !comparable(&a.ty, &b.ty) => {
            inside(a, b).or_else(|| inside(b, a)).into_iter().collect()
        }
        // A formula over both says the same.
        Type::Bool if is_partial(a) || is_partial(b) => Vec::new(),
        // No id in the view lies beyond its extremes.
        Type::Id if extreme(a) || extreme(b) => all(&[Op::Eq]),
        Type::Id | Type::Int | Type::Range(..) => all(&[Op::Eq, Op::Lt, Op::Gt]),
        _ => all(&[Op::Eq]),
    }
}

fn is_partial(value: &Expr) -> bool {
    value.any(&mut |e| matches!(e.kind, ExprKind::Neighbour { .. }))
}

fn against_constants(program: &Program, value: &Expr, constants: &BTreeSet<i64>) -> Vec<Expr> {
    let is = |constant| {
        let constant = Expr::new(ExprKind::Const(constant), value.ty.clone());
        Expr::compare(BinaryOp::Eq, value, &constant)
    };
    let at_least = |&n: &i64| Expr::compare(BinaryOp::Ge, value, &Expr::int(n));
    let few = |ty: &Type| {
        ty.count(&program.enums)
            .is_some_and(|n| n <= FEW_VALUES as u64)
    };
    let values = |ty: &Type| ty.values(&program.enums, &[], &[]).into_iter();
    match &value.ty {
        Type::Bool => Vec::new(),
        &Type::Range(lo, hi) => {
            let mut marks: BTreeSet<i64> = constants.range(lo..=hi).copied().collect();
            marks.extend([lo, hi]);
            marks.extend((lo..=hi).take(if few(&value.ty) {
                FEW_VALUES as usize
            } else {
                0
            }));
            let inner = marks
                .iter()
                .filter(|&&n| n > lo.saturating_add(1) && n < hi);
            let equal = marks
                .iter()
                .rev()
                .filter(|&&n| n > lo || hi > lo.saturating_add(1));
            equal
                .map(|&n| is(Value::Int(n)))
                .chain(inner.map(at_least))
                .collect()
        }
        Type::Int => (constants.iter().map(|&n| is(Value::Int(n))))
            .chain(constants.iter().filter(|&&n| n != 0).map(at_least))
            .collect(),
        Type::Set(inner) if few(inner) => {
            let item = |item| Expr::new(ExprKind::Const(item), (**inner).clone());
            let has = |v| Expr::compare(BinaryOp::In, &item(v), value);
            values(inner).map(has).collect()
        }
        Type::Set(_) => vec![is(Value::set(Vec::new()))],
        ty if few(ty) => values(ty).map(is).collect(),
        Type::Option(_) => vec![is(Value::None)],
        _ => Vec::new(),
    }
}

/// The integers in the function and the tests, with those after them, and 0 and 1.
fn constants(program: &Program) -> BTreeSet<i64> {
    let mut constants = BTreeSet::from([0, 1]);
    let questions = program.tests.iter().map(|test| test.question.expr());
    for source in program.context.f.iter().chain(questions) {
        source.any(&mut |e| {
            if let ExprKind::Const(Value::Int(n)) = e.kind {
                constants.extend([n, n.saturating_add(1)]);
            }
            false
        });
    }
    constants
}
