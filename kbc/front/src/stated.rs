//! The domain that a quantifier's body states, as in `exists n: n in Nbr && ..`.

use std::borrow::Cow;

use kbc_core::FoldOp;
use kbc_grammar::ast::{self, BinaryOp as Op, ExprKind as Ast};

use super::resolver::Resolver;
use super::unused::find;

/// Collects what must hold for `expr` to have this truth value, and the names bound on the way.
fn premises<'e>(
    expr: &'e ast::Expr,
    truth: bool,
    found: &mut Vec<&'e ast::Expr>,
    bound: &mut Vec<&'e str>,
) {
    match (&expr.kind, truth) {
        (Ast::And(all), true) | (Ast::Or(all), false) => {
            all.iter().for_each(|e| premises(e, truth, found, bound));
        }
        (Ast::Not(inner), _) => premises(inner, !truth, found, bound),
        (Ast::Binary(Op::Implies, a, b), false) => {
            premises(a, true, found, bound);
            premises(b, false, found, bound);
        }
        (Ast::Exists(binder), true) | (Ast::Forall(binder), false) => {
            bound.push(&binder.name.text);
            premises(&binder.body, truth, found, bound);
        }
        (_, true) => found.push(expr),
        _ => {}
    }
}

/// `a <= b` or `a < b`, whichever way it is written, with the range that ends as it does.
fn ascending(expr: &ast::Expr) -> Option<(&ast::Expr, Op, &ast::Expr)> {
    match &expr.kind {
        Ast::Binary(Op::Le, a, b) | Ast::Binary(Op::Ge, b, a) => Some((a, Op::Through, b)),
        Ast::Binary(Op::Lt, a, b) | Ast::Binary(Op::Gt, b, a) => Some((a, Op::Until, b)),
        _ => None,
    }
}

impl Resolver<'_> {
    /// A domain outside which the body cannot affect the fold.
    pub fn stated_domain<'e>(
        &self,
        op: FoldOp,
        binder: &'e ast::Binder,
    ) -> Option<Cow<'e, ast::Expr>> {
        if !matches!(op, FoldOp::Any | FoldOp::All | FoldOp::Count) {
            return None;
        }
        let (mut found, mut bound) = (Vec::new(), Vec::new());
        premises(&binder.body, op != FoldOp::All, &mut found, &mut bound);
        let v = &*binder.name.text;
        if bound.contains(&v) {
            return None;
        }
        let is_v = |e: &ast::Expr| matches!(&e.kind, Ast::Name(name) if name == v);
        // A call or a division may fail where the operands before it would have stopped the run.
        let stays_inside = |e: &ast::Expr| match &e.kind {
            Ast::Name(name) => name == v || bound.contains(&&**name) || self.def(name).is_some(),
            Ast::Call(name, _) => !matches!(&*name.text, "port" | "old" | "count" | "Some"),
            Ast::Method(..) | Ast::Binary(Op::Div | Op::Rem, ..) => true,
            _ => false,
        };
        let is_movable = |e: &ast::Expr| find(e, &stays_inside).is_none();
        // `n in seen` speaks of a name, and the elements of `seen` are not names.
        let is_seen = |e| self.builtin(self.argument_of("old", e).unwrap_or(e)) == Some("seen");
        let group = found.iter().find_map(|e| match &e.kind {
            Ast::Binary(Op::In, item, group) if is_v(item) && is_movable(group) => {
                (!is_seen(group)).then_some(&**group)
            }
            _ => None,
        });
        group.map(Cow::Borrowed).or_else(|| {
            let mut orders = found.iter().filter_map(|e| ascending(e));
            let is_number = |e: &ast::Expr| matches!(e.kind, Ast::Int(_));
            let (lo, ..) = orders.clone().find(|(a, _, b)| is_number(a) && is_v(b))?;
            let (_, op, hi) = orders.find(|(a, _, b)| is_v(a) && is_movable(b))?;
            let kind = Ast::Binary(op, lo.clone().into(), hi.clone().into());
            Some(Cow::Owned(ast::Expr {
                kind,
                span: hi.span,
            }))
        })
    }
}
