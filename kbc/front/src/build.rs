//! Typed expressions that have a place in the text, with constants folded.

use kbc_core::{
    BinaryOp, Domain, Expr, ExprKind, FoldOp, LocalId, Modal, Own, Span, Type, Value, dependence,
    semantics,
};
use kbc_runtime::Name;

pub fn node(kind: ExprKind, ty: Type, span: Span) -> Expr {
    Expr::at(kind, ty, span)
}

pub fn formula(kind: ExprKind, span: Span) -> Expr {
    node(kind, Type::Bool, span)
}

pub fn constant(value: Value, ty: Type, span: Span) -> Expr {
    node(ExprKind::Const(value), ty, span)
}

pub fn as_agent(who: Expr) -> Expr {
    let span = who.span;
    match who.ty {
        Type::Name => node(ExprKind::Agent(who.into()), Type::Agent, span),
        _ => who,
    }
}

pub fn int(n: i64, span: Span) -> Expr {
    constant(Value::Int(n), Type::Int, span)
}

pub fn not(inner: Expr, span: Span) -> Expr {
    fold_constant(formula(ExprKind::Not(inner.into()), span))
}

pub fn binary(op: BinaryOp, a: Expr, b: Expr, ty: Type, span: Span) -> Expr {
    fold_constant(node(ExprKind::Binary(op, a.into(), b.into()), ty, span))
}

/// `body`, under a `let` if there is one.
pub fn within(bound: Option<(LocalId, Expr)>, body: Expr) -> Expr {
    let Some((local, value)) = bound else {
        return body;
    };
    let (ty, span) = (body.ty.clone(), body.span);
    node(ExprKind::Let(local, value.into(), body.into()), ty, span)
}

/// The value of the first case whose condition holds, or else that of the last.
pub fn first_of(mut cases: Vec<(Expr, Expr)>) -> Option<Expr> {
    let (_, last) = cases.pop()?;
    Some(cases.into_iter().rfold(last, |rest, (condition, value)| {
        let span = value.span;
        Expr::choice(condition, value, rest).placed(span)
    }))
}

pub fn value(expr: &Expr) -> Option<&Value> {
    match &expr.kind {
        ExprKind::Const(value) => Some(value),
        _ => None,
    }
}

/// Evaluates an operator whose operands are constants. One that fails is left for the run, which
/// may never reach it.
pub fn fold_constant(mut expr: Expr) -> Expr {
    let evaluate = || {
        let all =
            |all: &[Expr]| -> Option<Vec<_>> { all.iter().map(|e| value(e).cloned()).collect() };
        let apply =
            |op, a: &Value, b: &Value| semantics::binary(op, a.clone(), b.clone(), expr.span).ok();
        Some(match &expr.kind {
            ExprKind::Not(e) => Value::Bool(!value(e)?.is_true()),
            ExprKind::Negate(e) => apply(BinaryOp::Sub, &Value::Int(0), value(e)?)?,
            ExprKind::And(parts) => Value::Bool(all(parts)?.iter().all(Value::is_true)),
            ExprKind::Or(parts) => Value::Bool(all(parts)?.iter().any(Value::is_true)),
            ExprKind::Binary(op, a, b) => apply(*op, value(a)?, value(b)?)?,
            ExprKind::If(condition, a, b) => {
                let taken = value(if value(condition)?.is_true() { a } else { b })?;
                // The other branch still has to be placed, if it reads anything.
                (!expr.any(&mut dependence::reads_state)).then(|| taken.clone())?
            }
            ExprKind::Some(e) => Value::some(value(e)?.clone()),
            ExprKind::Tuple(parts) => Value::tuple(all(parts)?),
            ExprKind::Set(items) => Value::set(all(items)?),
            _ => return None,
        })
    };
    if let Some(value) = evaluate() {
        expr.kind = ExprKind::Const(value);
    }
    expr
}

/// `body`, relative to a name or an agent.
pub fn at(who: Expr, body: Expr, span: Span) -> Expr {
    if value(&who) == Some(&Value::Name(Name::I)) {
        return body;
    }
    let ty = body.ty.clone();
    node(ExprKind::At(who.into(), body.into()), ty, span)
}

pub fn own(what: Own, ty: Type, span: Span) -> Expr {
    node(ExprKind::Own { what, old: false }, ty, span)
}

pub fn modal(operator: fn(Box<Expr>) -> Modal, body: Expr, span: Span) -> Expr {
    formula(ExprKind::Modal(operator(body.into())), span)
}

pub fn name(name: Name, span: Span) -> Expr {
    constant(Value::Name(name), Type::Name, span)
}

pub fn equal(a: Expr, b: Expr, span: Span) -> Expr {
    binary(BinaryOp::Eq, a, b, Type::Bool, span)
}

pub fn quantified(op: FoldOp, local: LocalId, domain: Domain, body: Expr) -> Expr {
    let span = body.span;
    formula(ExprKind::fold(op, local, domain, body), span)
}

pub fn truth(value: bool, span: Span) -> Expr {
    constant(Value::Bool(value), Type::Bool, span)
}

pub fn equals(integer: &Expr, n: i64) -> Expr {
    equal(integer.clone(), int(n, integer.span), integer.span)
}
