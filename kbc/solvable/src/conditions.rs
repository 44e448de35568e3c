//! What one conjunct of a filter, or of `initially`, says about all networks of a family.

use kbc_core::census::{Needs, needs};
use kbc_core::{
    BinaryOp, Domain, Expr, ExprKind, Family, FoldOp, Own, Part, Program, Shape, Type, Value,
};

/// The largest value of `quantity` that the formula allows, if it compares it with a number.
pub fn upper_limit(formula: &Expr, quantity: &ExprKind) -> Option<usize> {
    use BinaryOp::{Eq, Ge, Gt, Le, Lt};
    let ExprKind::Binary(op, a, b) = &formula.kind else {
        return None;
    };
    let (compared, limit) = match (op, &a.kind, &b.kind) {
        (Le | Lt | Eq, of, ExprKind::Const(Value::Int(limit)))
        | (Ge | Gt | Eq, ExprKind::Const(Value::Int(limit)), of) => (of, *limit),
        _ => return None,
    };
    let limit = limit.saturating_sub(matches!(op, Lt | Gt).into());
    (compared == quantity).then(|| usize::try_from(limit).unwrap_or(0))
}

/// The size that no network of the family exceeds, if none exceeds this diameter.
pub fn most_agents(family: &Family, diameter: Option<usize>) -> Option<usize> {
    let of_part = |part: &Part| {
        let by_diameter = diameter.and_then(|diameter| match part.shape {
            Shape::Ring | Shape::Line => diameter.checked_add(1),
            Shape::Biring => diameter.checked_mul(2)?.checked_add(1),
            _ => None,
        });
        part.most.into_iter().chain(by_diameter).min()
    };
    (family.parts.iter()).try_fold(0, |most, part| Some(most.max(of_part(part)?)))
}

/// Whether the formula says how many agents, at least one, have some local information.
pub fn fixes_a_count(program: &Program, formula: &Expr) -> bool {
    // With negative inputs, any number of agents could cancel each other.
    let is_never_negative = matches!(program.context.input, Some(Type::Range(0.., _)));

    let is_count = |term: &Expr| match &term.kind {
        ExprKind::Size => true,
        ExprKind::Fold {
            op,
            domain: Domain::Agents,
            local,
            body,
        } => match (op, &body.kind) {
            (FoldOp::Count, _) => needs(body) == Needs::Own,
            (FoldOp::Sum, ExprKind::At(who, e)) => {
                who.kind == ExprKind::Local(*local) && e.is_own(Own::Input) && is_never_negative
            }
            _ => false,
        },
        _ => false,
    };
    let is_positive = |term: &Expr| matches!(term.kind, ExprKind::Const(Value::Int(1..)));
    matches!(&formula.kind, ExprKind::Binary(BinaryOp::Eq, a, b)
        if is_count(a) && is_positive(b) || is_positive(a) && is_count(b))
}
