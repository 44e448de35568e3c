//! Literals and compound values.

use kbc_core::{BinaryOp, Code, Diagnostic, Expr, ExprKind, FoldOp, LocalId, Span, Type, Value};
use kbc_grammar::ast::{self, ExprKind as Ast};

use super::build::{fold_constant, formula, int, node, not, truth, value, within};
use super::resolver::Resolver;
use super::types::{HOLE, check_size, has_hole, join};
use super::{Result, walk};

impl Resolver<'_> {
    pub fn expr(&mut self, expr: &ast::Expr) -> Result<Expr> {
        self.hinted(expr, &HOLE)
    }

    pub fn typed(&mut self, expr: &ast::Expr, want: &Type) -> Result<Expr> {
        let mut expr = self.hinted(expr, want)?;
        self.conform(&mut expr, want)?;
        Ok(expr)
    }

    pub fn formula(&mut self, expr: &ast::Expr) -> Result<Expr> {
        self.typed(expr, &Type::Bool)
    }

    fn formulas(&mut self, all: &[ast::Expr]) -> Result<Vec<Expr>> {
        all.iter().map(|e| self.formula(e)).collect()
    }

    /// `hint` only picks among the meanings of a bare variant.
    pub fn hinted(&mut self, expr: &ast::Expr, hint: &Type) -> Result<Expr> {
        let mut resolved = self.deeper(1, expr.span, |r| r.compound(expr, hint))?;
        if !self.is_argument(expr) {
            resolved.span = self.span(expr.span);
        }
        check_size(&resolved.ty, resolved.span)?;
        Ok(fold_constant(resolved))
    }

    fn compound(&mut self, expr: &ast::Expr, hint: &Type) -> Result<Expr> {
        let span = self.span(expr.span);
        match &expr.kind {
            Ast::Bool(value) => Ok(truth(*value, span)),
            Ast::Int(n) => self.literal(i128::from(*n), expr.span),
            Ast::Name(_) | Ast::Path(..) => self.word(expr, hint),
            Ast::Member(owner, name) => self.member(owner, name, span),
            Ast::Call(name, arguments) => self.call(name, arguments, hint, span),
            Ast::Method(owner, name, arguments) => self.method(owner, name, arguments, expr.span),
            Ast::Indexed(name, who, body) => self.indexed(name, who, body, span),
            Ast::Exists(binder) => self.fold(FoldOp::Any, binder, true, span),
            Ast::Forall(binder) => self.fold(FoldOp::All, binder, false, span),
            Ast::Fold(name, binder) => self.fold(self.aggregate_named(name)?, binder, false, span),
            Ast::Not(inner) => self.formula(inner).map(|inner| not(inner, span)),
            Ast::Negate(inner) => self.negate(inner, span),
            Ast::And(all) => Ok(formula(ExprKind::And(self.formulas(all)?), span)),
            Ast::Or(all) => Ok(formula(ExprKind::Or(self.formulas(all)?), span)),
            Ast::Binary(op, a, b) => self.binary(*op, a, b, hint, span),
            Ast::If(condition, a, b) => {
                let condition = self.formula(condition)?.into();
                let (mut a, mut b) = self.both(a, b, hint)?;
                let ty = self.agree(&mut a, &mut b)?;
                Ok(node(ExprKind::If(condition, a.into(), b.into()), ty, span))
            }
            Ast::Let(binding, body) => self.scoped(|r| {
                let bound = r.binding(binding)?;
                r.hinted(body, hint).map(|body| within(bound, body))
            }),
            Ast::Part(tuple, index) => self.part(tuple, *index, span),
            Ast::Tuple(parts) => self.tuple(parts, hint, span),
            Ast::Set(items) => self.set(items, hint, span),
            Ast::Text(_) => Err(misplaced("a string", span)),
            Ast::Generic(..) => Err(misplaced("a type", span)),
            Ast::From(_) => Err(misplaced("a range", span)),
            Ast::Assign(..) => Err(misplaced("an assignment", span).help("to compare, write `==`")),
        }
    }

    fn literal(&self, n: i128, span: ast::Span) -> Result<Expr> {
        match i64::try_from(n) {
            Ok(n) => Ok(int(n, self.span(span))),
            Err(_) => Err(Code::Number
                .error("this number is too large")
                .label(self.span(span), "integers have 64 bits")),
        }
    }

    fn negate(&mut self, inner: &ast::Expr, span: Span) -> Result<Expr> {
        if let Ast::Int(n) = inner.kind {
            return self.literal(-i128::from(n), inner.span);
        }
        let inner = self.typed(inner, &Type::Int)?;
        Ok(node(ExprKind::Negate(inner.into()), Type::Int, span))
    }

    pub fn both(&mut self, a: &ast::Expr, b: &ast::Expr, hint: &Type) -> Result<(Expr, Expr)> {
        let a = self.hinted(a, hint)?;
        let b = self.hinted(b, if has_hole(&a.ty) { hint } else { &a.ty })?;
        Ok((a, b))
    }

    /// Brings a `let` into scope. Returns its local and value, unless it needs no slot.
    pub fn binding(&mut self, binding: &ast::Binding) -> Result<Option<(LocalId, Expr)>> {
        let mut value = match &binding.ty {
            Some(ty) => self
                .ty(ty)
                .and_then(|ty| self.stored(&binding.value, &ty))?,
            None => self.expr(&binding.value)?,
        };
        // Its type is still open, so the name just stands for the constant or the local.
        if has_hole(&value.ty) && matches!(value.kind, ExprKind::Const(_) | ExprKind::Local(_)) {
            self.alias(&binding.name.text, value);
            return Ok(None);
        }
        super::types::close(&mut value.ty);
        Ok(Some((
            self.bind(&binding.name.text, value.ty.clone()),
            value,
        )))
    }

    fn part(&mut self, tuple: &ast::Expr, index: u64, span: Span) -> Result<Expr> {
        let tuple = self.expr(tuple)?;
        let index = usize::try_from(index).unwrap_or(usize::MAX);
        match &tuple.ty {
            Type::Tuple(parts) if index < parts.len() => {
                let ty = parts[index].clone();
                Ok(node(ExprKind::Field(tuple.into(), index), ty, span))
            }
            other => {
                let error = self.mismatch(&tuple, &format!("a tuple with a part {index}"));
                Err(match other {
                    Type::Set(_) => error.help(format!("go through it: `sum(e in s: e.{index})`")),
                    _ => error,
                })
            }
        }
    }

    fn tuple(&mut self, parts: &[ast::Expr], hint: &Type, span: Span) -> Result<Expr> {
        let hint = |index| match hint {
            Type::Tuple(hints) => hints.get(index).cloned().unwrap_or(HOLE),
            _ => HOLE,
        };
        let parts = (parts.iter().enumerate())
            .map(|(index, part)| self.hinted(part, &hint(index)))
            .collect::<Result<Vec<_>>>()?;
        let ty = Type::Tuple(parts.iter().map(|part| part.ty.clone()).collect());
        Ok(node(ExprKind::Tuple(parts), ty, span))
    }

    fn set(&mut self, items: &[ast::Expr], hint: &Type, span: Span) -> Result<Expr> {
        let (mut all, mut ty) = (Vec::new(), HOLE);
        for item in items {
            let mut item = self.hinted(item, &inner(hint))?;
            self.conform(&mut item, &ty)?;
            ty = join(&ty, &item.ty).unwrap_or(ty);
            all.push(item);
        }
        for item in &mut all {
            self.conform(item, &ty)?;
        }
        Ok(node(ExprKind::Set(all), Type::Set(ty.into()), span))
    }

    /// Resolves an expression that may read only constants.
    pub fn constant(&mut self, expr: &ast::Expr) -> Result<Expr> {
        let outer = std::mem::replace(&mut self.constant, true);
        let resolved = self.expr(expr);
        self.constant = outer;
        let resolved = resolved?;
        if let ExprKind::Const(_) = resolved.kind {
            return Ok(resolved);
        }
        let stuck =
            |e: &Expr| value(e).is_none() && e.children().iter().all(|c| value(c).is_some());
        let stuck = walk::find(&resolved, &stuck).unwrap_or(&resolved);
        let message = match &stuck.kind {
            ExprKind::Binary(BinaryOp::Div | BinaryOp::Rem, _, divisor)
                if value(divisor) == Some(&Value::Int(0)) =>
            {
                "division by zero"
            }
            ExprKind::Binary(..) | ExprKind::Negate(_) => "arithmetic overflow",
            _ => return Err(self.not_constant(stuck.span)),
        };
        Err(Code::Fault
            .error(message)
            .label(stuck.span, "in this constant"))
    }

    pub fn not_constant(&self, span: Span) -> Diagnostic {
        Code::NotConstant
            .error(format!("{} is not a constant", self.quote(span)))
            .label(span, "only constants can stand here")
    }

    pub fn integer(&mut self, expr: &ast::Expr) -> Result<i64> {
        let resolved = self.constant(expr)?;
        match resolved.kind {
            ExprKind::Const(Value::Int(n)) => Ok(n),
            _ => Err(self.mismatch(&resolved, "an integer")),
        }
    }
}

pub fn misplaced(what: &str, span: Span) -> Diagnostic {
    Code::NotAValue
        .error(format!("expected a value, found {what}"))
        .label(span, "this is not a value")
}

/// Refuses to order agents, which would tell them apart by their numbers.
pub fn ordered(expr: &Expr) -> Result<()> {
    if expr.ty.any(&|ty| *ty == Type::Agent) {
        let error = Code::AgentAsValue
            .error("agents have no order")
            .label(expr.span, "this is an agent");
        return Err(error.help("compare their ids"));
    }
    Ok(())
}

/// What an option or a set holds.
pub fn inner(ty: &Type) -> Type {
    match ty {
        Type::Option(inner) | Type::Set(inner) => (**inner).clone(),
        _ => HOLE,
    }
}
