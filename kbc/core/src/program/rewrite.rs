//! Building and changing expressions.

use kbc_runtime::Name;

use super::{BinaryOp, Expr, ExprKind, Modal, Own, Type, Value};
use crate::{Attribute, Summary};

impl Expr {
    pub fn truth(value: bool) -> Expr {
        Expr::new(ExprKind::Const(Value::Bool(value)), Type::Bool)
    }

    pub fn int(value: i64) -> Expr {
        Expr::new(ExprKind::Const(Value::Int(value)), Type::Int)
    }

    /// A fact about the agent, as it is now.
    pub fn own(what: Own, ty: Type) -> Expr {
        Expr::new(ExprKind::Own { what, old: false }, ty)
    }

    pub fn constant(value: Value, ty: &Type) -> Expr {
        Expr::new(ExprKind::Const(value), ty.clone())
    }

    pub fn name(name: Name) -> Expr {
        Expr::constant(Value::Name(name), &Type::Name)
    }

    pub fn formula(kind: ExprKind) -> Expr {
        Expr::new(kind, Type::Bool)
    }

    pub fn and(parts: Vec<Expr>) -> Expr {
        Expr::formula(ExprKind::And(parts))
    }

    pub fn or(parts: Vec<Expr>) -> Expr {
        Expr::formula(ExprKind::Or(parts))
    }

    pub fn eventually(self) -> Expr {
        Expr::formula(ExprKind::Modal(Modal::Eventually(self.into())))
    }

    /// An aggregate of the view, as it is now.
    pub fn seen(summary: Summary, ty: Type) -> Expr {
        let old = false;
        Expr::new(ExprKind::Seen { summary, old }, ty)
    }

    /// A neighbour's id or input, as the view has it now.
    pub fn neighbour(name: &Expr, attribute: Attribute, ty: Type) -> Expr {
        let (name, old) = (name.clone().into(), false);
        Expr::new(
            ExprKind::Neighbour {
                name,
                attribute,
                old,
            },
            ty,
        )
    }

    pub fn binary(op: BinaryOp, a: &Expr, b: &Expr, ty: Type) -> Expr {
        Expr::new(ExprKind::Binary(op, a.clone().into(), b.clone().into()), ty)
    }

    pub fn compare(op: BinaryOp, a: &Expr, b: &Expr) -> Expr {
        Expr::binary(op, a, b, Type::Bool)
    }

    /// `if condition { then } else { otherwise }`.
    pub fn choice(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
        let ty = then.ty.clone();
        Expr::new(
            ExprKind::If(condition.into(), then.into(), otherwise.into()),
            ty,
        )
    }

    /// A part of a tuple.
    pub fn field(&self, index: usize, ty: &Type) -> Expr {
        Expr::new(ExprKind::Field(self.clone().into(), index), ty.clone())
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
            K::Neighbour { .. } | K::Observed(_, Some(_)) | K::Weight(_) => true,
            K::Own { what, .. } => what == Own::Decision,
            _ => false,
        })
    }

    /// Applies `change` to every subexpression outside modalities, innermost first.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Expr)) {
        if !matches!(self.kind, ExprKind::Modal(_)) {
            for child in self.children_mut() {
                child.rewrite(change);
            }
        }
        change(self);
    }
}
