//! Expressions that depend on which local information occurs, but not on where.

use crate::{Domain, Expr, ExprKind, Extent, FoldOp, LocalId, Type, Whole};

/// What is needed to evaluate an expression, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Needs {
    /// The local information of the agents that it is relative to, at most.
    Own,
    /// The set of all agents' local information.
    Kinds,
    /// How many agents have each.
    Counts,
    Network,
}

pub fn needs(expr: &Expr) -> Needs {
    use ExprKind as K;
    let over_all = |op| match op {
        FoldOp::Count | FoldOp::Sum => Needs::Counts,
        _ => Needs::Kinds,
    };
    let here = match &expr.kind {
        K::At(who, body) if who.ty == Type::Agent && matches!(who.kind, K::Local(_)) => {
            return needs(body);
        }
        K::Weight(name) if matches!(name.kind, K::Local(_)) => return Needs::Own,
        K::Fold { op, body, .. } if is_over_weights(expr) => return over_all(*op).max(needs(body)),
        _ if matches!(expr.ty, Type::Agent | Type::Name) => Needs::Network,
        K::Size => Needs::Counts,
        K::Fold { op, domain, .. } => match domain {
            Domain::Agents => over_all(*op),
            Domain::Names | Domain::Ids => Needs::Network,
            _ => Needs::Own,
        },
        K::F | K::Whole(..) => Needs::Network,
        _ => Needs::Own,
    };
    expr.children()
        .into_iter()
        .map(needs)
        .fold(here, Needs::max)
}

/// Whether it is a fold over `links` that reads only their weights.
pub fn is_over_weights(expr: &Expr) -> bool {
    fn reads_ends(expr: &Expr, link: LocalId) -> bool {
        match &expr.kind {
            ExprKind::Field(of, 2) if of.kind == ExprKind::Local(link) => false,
            ExprKind::Local(local) => *local == link,
            _ => expr.children().into_iter().any(|e| reads_ends(e, link)),
        }
    }
    matches!(&expr.kind, ExprKind::Fold { local, domain: Domain::Set(set), body, .. }
        if set.kind == ExprKind::Whole(Whole::Links, Extent::Network) && !reads_ends(body, *local))
}
