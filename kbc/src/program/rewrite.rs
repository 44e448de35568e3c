//! Building and changing standard expressions.

use super::{BinaryOp, Domain, Expr, ExprKind, Type, Value};

impl Expr {
    pub fn truth(value: bool) -> Expr {
        Expr::new(ExprKind::Const(Value::Bool(value)), Type::Bool)
    }

    pub fn int(value: i64) -> Expr {
        Expr::new(ExprKind::Const(Value::Int(value)), Type::Int)
    }

    pub fn compare(op: BinaryOp, a: &Expr, b: &Expr) -> Expr {
        let kind = ExprKind::Binary(op, Box::new(a.clone()), Box::new(b.clone()));
        Expr::new(kind, Type::Bool)
    }

    /// The negation, as a person would write it.
    pub fn negated(&self) -> Expr {
        use BinaryOp as Op;
        let opposite = match &self.kind {
            ExprKind::Not(inner) => return (**inner).clone(),
            ExprKind::Binary(op, a, b) => match op {
                Op::Eq => Some((Op::Ne, a, b)),
                Op::Ne => Some((Op::Eq, a, b)),
                _ if a.may_be_undefined() || b.may_be_undefined() => None,
                Op::Lt => Some((Op::Ge, a, b)),
                Op::Le => Some((Op::Gt, a, b)),
                Op::Gt => Some((Op::Le, a, b)),
                Op::Ge => Some((Op::Lt, a, b)),
                _ => None,
            },
            _ => None,
        };
        match opposite {
            Some((op, a, b)) => Expr::compare(op, a, b),
            None => Expr::new(ExprKind::Not(Box::new(self.clone())), Type::Bool),
        }
    }

    fn may_be_undefined(&self) -> bool {
        use ExprKind as K;
        self.any(&mut |e| match e.kind {
            K::Neighbour { .. } | K::Observed(_, Some(_)) => true,
            K::Own { what, .. } => what == super::Own::Decision,
            _ => false,
        })
    }

    /// Applies `change` to every subexpression outside modalities, innermost first.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Expr)) {
        use ExprKind as K;
        let children: Vec<&mut Expr> = match &mut self.kind {
            K::Observed(_, Some(e)) | K::Neighbour { name: e, .. } | K::IsNbr(e) => vec![e],
            K::HasView(e) | K::CameFrom(e) | K::Agent(e) | K::Not(e) | K::Negate(e) => vec![e],
            K::Defined(e) | K::Some(e) | K::Unwrap(e) | K::Field(e, _) => vec![e],
            K::At(a, b) | K::Binary(_, a, b) | K::Let(_, a, b) => vec![a, b],
            K::If(a, b, c) => vec![a, b, c],
            K::And(all) | K::Or(all) | K::Tuple(all) | K::Set(all) => all.iter_mut().collect(),
            K::Fold { domain, body, .. } => match domain {
                Domain::Range(lo, hi) => vec![lo, hi, body],
                Domain::Set(set) => vec![set, body],
                Domain::Among(values) => values.iter_mut().chain([&mut **body]).collect(),
                _ => vec![body],
            },
            _ => Vec::new(),
        };
        for child in children {
            child.rewrite(change);
        }
        change(self);
    }
}
