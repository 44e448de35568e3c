//! Literals and compound values, with constants folded.

use kbc_core::{
    BinaryOp, Code, Diagnostic, Expr, ExprKind, FoldOp, LocalId, Span, Type, Value, dependence,
    semantics,
};
use kbc_grammar::ast::{self, ExprKind as Ast};

use super::resolver::{Resolver, constant, formula, node};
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
            Ast::Bool(truth) => Ok(constant(Value::Bool(*truth), Type::Bool, span)),
            Ast::Int(n) => self.literal(i128::from(*n), expr.span),
            Ast::Name(_) | Ast::Path(..) => self.word(expr, hint),
            Ast::Member(owner, name) => self.member(owner, name, span),
            Ast::Call(name, arguments) => self.call(name, arguments, hint, span),
            Ast::Method(owner, name, arguments) => self.method(owner, name, arguments, expr.span),
            Ast::Indexed(name, who, body) => self.indexed(name, who, body, span),
            Ast::Exists(binder) => self.fold(FoldOp::Any, binder, true, span),
            Ast::Forall(binder) => self.fold(FoldOp::All, binder, false, span),
            Ast::Fold(name, binder) => self.named_fold(name, binder, span),
            Ast::Not(inner) => self.formula(inner).map(|inner| not(inner, span)),
            Ast::Negate(inner) => self.negate(inner, span),
            Ast::And(all) => self.connect(ExprKind::And, all, span),
            Ast::Or(all) => self.connect(ExprKind::Or, all, span),
            Ast::Binary(op, a, b) => self.binary(*op, a, b, hint, span),
            Ast::If(condition, a, b) => self.conditional(condition, a, b, hint, span),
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
            Err(_) => Err(self.error(
                Code::Number,
                span,
                "this number is too large",
                "integers have 64 bits",
            )),
        }
    }

    fn negate(&mut self, inner: &ast::Expr, span: Span) -> Result<Expr> {
        if let Ast::Int(n) = inner.kind {
            return self.literal(-i128::from(n), inner.span);
        }
        let inner = self.typed(inner, &Type::Int)?;
        Ok(node(ExprKind::Negate(inner.into()), Type::Int, span))
    }

    fn connect(
        &mut self,
        connective: fn(Vec<Expr>) -> ExprKind,
        all: &[ast::Expr],
        span: Span,
    ) -> Result<Expr> {
        let all = all.iter().map(|e| self.formula(e)).collect::<Result<_>>()?;
        Ok(formula(connective(all), span))
    }

    fn conditional(
        &mut self,
        condition: &ast::Expr,
        a: &ast::Expr,
        b: &ast::Expr,
        hint: &Type,
        span: Span,
    ) -> Result<Expr> {
        let condition = self.formula(condition)?;
        let (mut a, mut b) = self.both(a, b, hint)?;
        let ty = self.agree(&mut a, &mut b)?;
        let kind = ExprKind::If(condition.into(), a.into(), b.into());
        Ok(node(kind, ty, span))
    }

    pub fn both(&mut self, a: &ast::Expr, b: &ast::Expr, hint: &Type) -> Result<(Expr, Expr)> {
        let a = self.hinted(a, hint)?;
        let b = self.hinted(b, if has_hole(&a.ty) { hint } else { &a.ty })?;
        Ok((a, b))
    }

    /// Brings a `let` into scope. Returns its local and value, unless it needs no slot.
    pub fn binding(&mut self, binding: &ast::Binding) -> Result<Option<(LocalId, Expr)>> {
        let value = match &binding.ty {
            Some(ty) => self
                .ty(ty)
                .and_then(|ty| self.stored(&binding.value, &ty))?,
            None => self.expr(&binding.value)?,
        };
        let substitute = has_hole(&value.ty);
        Ok(self.name_value(&binding.name.text, value, substitute))
    }

    /// With `substitute`, a constant or a local takes no slot: the name just stands for it.
    pub fn name_value(
        &mut self,
        name: &str,
        mut value: Expr,
        substitute: bool,
    ) -> Option<(LocalId, Expr)> {
        if substitute && matches!(value.kind, ExprKind::Const(_) | ExprKind::Local(_)) {
            self.alias(name, value);
            return None;
        }
        super::types::close(&mut value.ty);
        Some((self.bind(name, value.ty.clone()), value))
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

/// The value of the first case whose condition holds, or else that of the last.
pub fn first_of(mut cases: Vec<(Expr, Expr)>) -> Option<Expr> {
    let (_, last) = cases.pop()?;
    Some(cases.into_iter().rfold(last, |rest, (condition, value)| {
        let (ty, span) = (value.ty.clone(), value.span);
        node(
            ExprKind::If(condition.into(), value.into(), rest.into()),
            ty,
            span,
        )
    }))
}
