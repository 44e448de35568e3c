//! The parts of an expression. Every traversal comes from this one list.

use super::{Action, Domain, Expr, ExprKind, Modal};

/// The same methods for shared and for mutable references.
macro_rules! parts {
    ($children:ident, $exprs:ident, $iter:ident $(, $mutable:tt)?) => {
        impl Expr {
            pub fn $children(&$($mutable)? self) -> Vec<&$($mutable)? Expr> {
                use {ExprKind as K, Modal as M};
                match &$($mutable)? self.kind {
                    K::Const(_) | K::Local(_) | K::Var { .. } | K::Own { .. } => vec![],
                    K::Seen { .. } | K::Test(_) | K::Size | K::F | K::Whole(..) => vec![],
                    // The body of `Known` is about other networks, so nothing here reads it.
                    K::Known(_) | K::Observed(_, None) | K::Modal(M::Content) => vec![],
                    K::Observed(_, Some(e)) | K::Neighbour { name: e, .. } | K::IsNbr(e) => vec![e],
                    K::HasView(e) | K::KnewView(e) | K::CameFrom(e) | K::Weight(e) => vec![e],
                    K::Agent(e) | K::Not(e) | K::Negate(e) | K::Defined(e) => vec![e],
                    K::Some(e) | K::Unwrap(e) | K::Field(e, _) => vec![e],
                    K::At(a, b) | K::Binary(_, a, b) | K::Let(_, a, b) => vec![a, b],
                    K::If(a, b, c) => vec![a, b, c],
                    K::And(all) | K::Or(all) | K::Tuple(all) | K::Set(all) => all.$iter().collect(),
                    K::Fold { domain, body, .. } => then(domain.$exprs(), &$($mutable)? **body),
                    K::Modal(M::Knows(e) | M::Believes(e) | M::Everyone(e) | M::Common(e)) => vec![e],
                    K::Modal(M::Distributed(e) | M::Next(e) | M::Eventually(e)) => vec![e],
                    K::Modal(M::Does(action)) => action.$exprs(),
                    K::Modal(M::Counterfactual(deviations, body)) => {
                        then(deviations.$iter().flat_map(|d| d.action.$exprs()).collect(), &$($mutable)? **body)
                    }
                }
            }
        }

        impl Domain {
            pub fn $exprs(&$($mutable)? self) -> Vec<&$($mutable)? Expr> {
                match self {
                    Domain::Range(lo, hi) => vec![lo, hi],
                    Domain::Set(set) => vec![set],
                    Domain::Among(values) => values.$iter().collect(),
                    Domain::Agents | Domain::Seen { .. } | Domain::Nbr => vec![],
                    Domain::Names | Domain::Ids | Domain::Values(_) => vec![],
                }
            }
        }

        impl Action {
            pub fn $exprs(&$($mutable)? self) -> Vec<&$($mutable)? Expr> {
                match self {
                    Action::Send { to, payload, .. } => {
                        let fields = payload.$iter().flat_map(|(_, fields)| fields);
                        [to].into_iter().chain(fields).collect()
                    }
                    Action::Decide(value) | Action::Assign(_, value) => vec![value],
                    Action::Halt | Action::Skip => vec![],
                }
            }
        }
    };
}

parts!(children, exprs, iter);
parts!(children_mut, exprs_mut, iter_mut, mut);

fn then<T>(mut all: Vec<T>, last: T) -> Vec<T> {
    all.push(last);
    all
}
