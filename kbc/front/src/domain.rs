//! What variables range over, and membership.

use kbc_core::{Attribute, BinaryOp, Domain, Expr, ExprKind, FoldOp, Own, Span, Type, Value};
use kbc_grammar::ast::{self, BinaryOp as Op, ExprKind as Ast};

use super::Result;
use super::build::{as_agent, at, binary, formula, int, node, own, truth, value};
use super::expr::inner;
use super::resolver::Resolver;
use super::types::{HOLE, close};

impl Resolver<'_> {
    /// `Agents`, `Nbr`, `seen` or `old(seen)`, with the type of its elements.
    pub fn collection(&self, expr: &ast::Expr) -> Option<(Domain, Type)> {
        if let Some(aged) = self.argument_of("old", expr) {
            let seen = self.builtin(aged) == Some("seen");
            return seen.then_some((Domain::Seen { old: true }, Type::Peer));
        }
        match self.builtin(expr)? {
            "Agents" => Some((Domain::Agents, Type::Agent)),
            "Nbr" => Some((Domain::Nbr, Type::Name)),
            "seen" => Some((Domain::Seen { old: false }, Type::Peer)),
            _ => None,
        }
    }

    /// The argument, if `expr` calls this built-in function with one.
    pub fn argument_of<'e>(&self, function: &str, expr: &'e ast::Expr) -> Option<&'e ast::Expr> {
        match &expr.kind {
            Ast::Call(name, arguments) if name.text == function && arguments.len() == 1 => {
                self.def(function).is_none().then(|| &arguments[0])
            }
            _ => None,
        }
    }

    /// A domain, and the type of its elements.
    pub fn domain(&mut self, expr: &ast::Expr) -> Result<(Domain, Type)> {
        if let Some(collection) = self.collection(expr) {
            return Ok(collection);
        }
        if let Ast::Binary(op @ (Op::Through | Op::Until), lo, hi) = &expr.kind {
            let (lo, hi) = self.bounds(*op, lo, hi)?;
            let ty = match (value(&lo), value(&hi)) {
                (Some(&Value::Int(lo)), Some(&Value::Int(hi))) if lo <= hi => Type::Range(lo, hi),
                _ => Type::Int,
            };
            if ty != Type::Int {
                self.finite(&ty, expr.span, "a bound variable")?;
            }
            return Ok((Domain::Range(lo.into(), hi.into()), ty));
        }
        if self.is_type(expr) {
            let ty = self.ty(expr)?;
            return Ok((self.whole_type(&ty, expr.span)?, ty));
        }
        let set = self.expr(expr)?;
        if !matches!(set.ty, Type::Set(_)) {
            return Err(self.mismatch(&set, "a set, a range or a type"));
        }
        let mut ty = inner(&set.ty);
        close(&mut ty);
        Ok((Domain::Set(set.into()), ty))
    }

    pub fn whole_type(&self, ty: &Type, span: ast::Span) -> Result<Domain> {
        Ok(match ty {
            Type::Id => Domain::Ids,
            Type::Name => Domain::Names,
            Type::Agent => Domain::Agents,
            _ => {
                self.finite(ty, span, "a bound variable")?;
                let end = |n| Box::new(int(n, self.span(span)));
                match *ty {
                    Type::Range(lo, hi) => Domain::Range(end(lo), end(hi)),
                    _ => Domain::Values(ty.clone()),
                }
            }
        })
    }

    /// The least and the greatest integer of a range.
    fn bounds(&mut self, op: Op, lo: &ast::Expr, hi: &ast::Expr) -> Result<(Expr, Expr)> {
        let (lo, hi) = (self.typed(lo, &Type::Int)?, self.typed(hi, &Type::Int)?);
        let span = hi.span;
        Ok(match op {
            Op::Until => (lo, binary(BinaryOp::Sub, hi, int(1, span), Type::Int, span)),
            _ => (lo, hi),
        })
    }

    /// `item in group`
    pub fn membership(&mut self, item: &ast::Expr, group: &ast::Expr, span: Span) -> Result<Expr> {
        if let Ast::Binary(op @ (Op::Through | Op::Until), lo, hi) = &group.kind {
            let item = self.typed(item, &Type::Int)?;
            let (lo, hi) = self.bounds(*op, lo, hi)?;
            return self.shared("x", item, |x| {
                let above = binary(BinaryOp::Ge, x.clone(), lo, Type::Bool, span);
                let below = binary(BinaryOp::Le, x, hi, Type::Bool, span);
                Ok(formula(ExprKind::And(vec![above, below]), span))
            });
        }
        if let Some((domain, ty)) = self.collection(group) {
            let item = self.hinted(item, &Type::Name)?;
            return self.in_collection(item, domain, ty, span);
        }
        let mut set = self.expr(group)?;
        let mut item = self.hinted(item, &inner(&set.ty))?;
        if !matches!(set.ty, Type::Set(_)) && set.ty != HOLE {
            return Err(self.mismatch(&set, "a set or a range"));
        }
        if inner(&set.ty) == Type::Agent {
            item = as_agent(item);
        }
        self.conform(&mut item, &inner(&set.ty))?;
        self.conform(&mut set, &Type::Set(item.ty.clone().into()))?;
        Ok(binary(BinaryOp::In, item, set, Type::Bool, span))
    }

    fn in_collection(
        &mut self,
        mut item: Expr,
        domain: Domain,
        ty: Type,
        span: Span,
    ) -> Result<Expr> {
        if !matches!(item.ty, Type::Agent | Type::Id) {
            self.conform(&mut item, &Type::Name)?;
        }
        let defined = |e: Expr| formula(ExprKind::Defined(e.into()), span);
        let (local, element) = match (&domain, &item.ty) {
            (Domain::Nbr, Type::Name) => return Ok(formula(ExprKind::IsNbr(item.into()), span)),
            (Domain::Agents, Type::Name) => return Ok(defined(as_agent(item))),
            (Domain::Agents, Type::Agent) => return Ok(truth(true, span)),
            (&Domain::Seen { old }, Type::Name) => {
                let (name, attribute) = (item.into(), Attribute::Id);
                let kind = ExprKind::Neighbour {
                    name,
                    attribute,
                    old,
                };
                return Ok(defined(node(kind, Type::Id, span)));
            }
            (Domain::Seen { .. }, _) => {
                let (start, end) = (span.start, span.end);
                self.need_ids("finding an agent in `seen`", ast::Span { start, end })?;
                if item.ty == Type::Agent {
                    item = at(item, own(Own::Id, Type::Id, span), span);
                }
                let local = self.program.add_local("a", ty);
                let id = ExprKind::Field(self.read(local, span).into(), 0);
                (local, node(id, Type::Id, span))
            }
            _ => {
                let local = self.program.add_local("n", ty);
                (local, self.read(local, span))
            }
        };
        let body = self.compare(BinaryOp::Eq, element, item, span)?;
        self.finish_fold(FoldOp::Any, local, domain, body, span)
    }
}
