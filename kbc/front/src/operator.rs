//! Operators with two operands.

use kbc_core::{BinaryOp, Expr, ExprKind, Span, Type};
use kbc_grammar::ast::{self, BinaryOp as Op};

use super::Result;
use super::build::{as_agent, binary, formula, int, not, value};
use super::expr::{misplaced, ordered};
use super::resolver::Resolver;

impl Resolver<'_> {
    pub fn binary(
        &mut self,
        op: Op,
        a: &ast::Expr,
        b: &ast::Expr,
        hint: &Type,
        span: Span,
    ) -> Result<Expr> {
        match op {
            Op::Counterfactual => self.counterfactual(a, b, span),
            Op::Implies => {
                let (a, b) = (self.formula(a)?, self.formula(b)?);
                let premise = a.span;
                Ok(formula(ExprKind::Or(vec![not(a, premise), b]), span))
            }
            Op::Iff => {
                let (p, q) = (self.formula(a)?, self.formula(b)?);
                if !p.is_temporal() && !q.is_temporal() {
                    return self.compare(BinaryOp::Eq, p, q, span);
                }
                let back = self.binary(Op::Implies, b, a, hint, span)?;
                let forth = formula(ExprKind::Or(vec![not(p, span), q]), span);
                Ok(formula(ExprKind::And(vec![forth, back]), span))
            }
            Op::In => self.membership(a, b, span),
            Op::Through | Op::Until => Err(misplaced("a range", span)),
            _ => {
                let (a, b) = self.both(a, b, hint)?;
                self.operate(op, a, b, span)
            }
        }
    }

    /// Applies an operator that takes two values of one type.
    pub fn operate(&mut self, op: Op, mut a: Expr, mut b: Expr, span: Span) -> Result<Expr> {
        let on_sets = [&a, &b].iter().any(|e| matches!(e.ty, Type::Set(_)));
        let on_truths = [&a, &b].iter().any(|e| e.ty == Type::Bool);
        let op = match op {
            Op::Xor if !on_truths => return self.exclusive_bits(a, b, span),
            Op::Union | Op::Intersection | Op::Xor if on_truths && !on_sets => {
                self.agree(&mut a, &mut b)?;
                return Ok(match op {
                    Op::Union => formula(ExprKind::Or(vec![a, b]), span),
                    Op::Intersection => formula(ExprKind::And(vec![a, b]), span),
                    _ => binary(BinaryOp::Ne, a, b, Type::Bool, span),
                });
            }
            Op::Xor => {
                return Err(self.mismatch(if a.ty == Type::Bool { &b } else { &a }, "`bool`"));
            }
            Op::Add if on_sets => BinaryOp::Union,
            Op::Add => BinaryOp::Add,
            Op::Eq => return self.compare(BinaryOp::Eq, a, b, span),
            Op::Ne => return self.compare(BinaryOp::Ne, a, b, span),
            Op::Lt => return self.compare(BinaryOp::Lt, a, b, span),
            Op::Le => return self.compare(BinaryOp::Le, a, b, span),
            Op::Gt => return self.compare(BinaryOp::Gt, a, b, span),
            Op::Ge => return self.compare(BinaryOp::Ge, a, b, span),
            Op::Union => BinaryOp::Union,
            Op::Intersection => BinaryOp::Intersection,
            Op::Sub if on_sets => BinaryOp::Difference,
            Op::Sub => BinaryOp::Sub,
            Op::Mul => BinaryOp::Mul,
            Op::Div => BinaryOp::Div,
            Op::Rem => BinaryOp::Rem,
            Op::Counterfactual | Op::Iff | Op::Implies | Op::In | Op::Through | Op::Until => {
                unreachable!("`binary` takes these")
            }
        };
        use BinaryOp::{Difference, Intersection, Union};
        if !matches!(op, Union | Intersection | Difference) {
            self.conform(&mut a, &Type::Int)?;
            self.conform(&mut b, &Type::Int)?;
            return Ok(binary(op, a, b, Type::Int, span));
        }
        if !on_sets {
            return Err(self.mismatch(&a, "a set or a `bool`"));
        }
        let ty = self.agree(&mut a, &mut b)?;
        Ok(binary(op, a, b, ty, span))
    }

    /// `a ^ b`, of values that are 0 or 1.
    fn exclusive_bits(&mut self, a: Expr, b: Expr, span: Span) -> Result<Expr> {
        const BIT: Type = Type::Range(0, 1);
        let is_bit = |e: &&Expr| match value(e) {
            Some(n) => e.ty.is_int() && BIT.admits(n),
            None => e.ty == BIT,
        };
        if let Some(other) = [&a, &b].into_iter().find(|e| !is_bit(e)) {
            return Err(self.mismatch(other, "`bool` or `0..=1`"));
        }
        let sum = binary(BinaryOp::Add, a, b, Type::Int, span);
        Ok(binary(BinaryOp::Rem, sum, int(2, span), BIT, span))
    }

    pub fn compare(&mut self, op: BinaryOp, mut a: Expr, mut b: Expr, span: Span) -> Result<Expr> {
        if a.ty == Type::Agent || b.ty == Type::Agent {
            (a, b) = (as_agent(a), as_agent(b));
        }
        self.agree(&mut a, &mut b)?;
        if !matches!(op, BinaryOp::Eq | BinaryOp::Ne) {
            ordered(&a)?;
        }
        Ok(binary(op, a, b, Type::Bool, span))
    }
}
