//! Declared types, and the agreement of inferred ones.
//!
//! The part of a type that is not known yet, as in that of `None`, is a *hole*. Whatever uses the
//! value fills it in.

use kbc_core::{Code, Diagnostic, Domain, Expr, ExprKind, Span, Type};
use kbc_grammar::ast::{self, BinaryOp as Op, ExprKind as Ast};

use super::fix::suggest;
use super::resolver::Resolver;
use super::{Result, walk};

/// No program can write the empty tuple.
pub const HOLE: Type = Type::Tuple(Vec::new());
const MOST_PARTS: usize = 64;
/// Rust compares no longer tuples.
const MOST_TUPLE: usize = 12;

pub fn has_hole(ty: &Type) -> bool {
    ty.any(&|ty| *ty == HOLE)
}

pub fn holds_agents(ty: &Type) -> bool {
    ty.any(&|ty| matches!(ty, Type::Agent | Type::Peer))
}

/// Combines two types of one shape, with `ints` for their integers.
fn merge(a: &Type, b: &Type, ints: fn(&Type, &Type) -> Type) -> Option<Type> {
    Some(match (a, b) {
        _ if *a == HOLE => b.clone(),
        _ if *b == HOLE || a == b => a.clone(),
        _ if a.is_int() && b.is_int() => ints(a, b),
        (Type::Option(a), Type::Option(b)) => Type::Option(merge(a, b, ints)?.into()),
        (Type::Set(a), Type::Set(b)) => Type::Set(merge(a, b, ints)?.into()),
        (Type::Tuple(a), Type::Tuple(b)) if a.len() == b.len() => {
            let parts = a.iter().zip(b).map(|(a, b)| merge(a, b, ints));
            Type::Tuple(parts.collect::<Option<_>>()?)
        }
        _ => return None,
    })
}

/// The least type that has the values of both.
pub fn join(a: &Type, b: &Type) -> Option<Type> {
    merge(a, b, |a, b| match (a, b) {
        (Type::Range(a, b), Type::Range(c, d)) => Type::Range(*a.min(c), *b.max(d)),
        _ => Type::Int,
    })
}

fn fill(ty: &mut Type, from: &Type) {
    if let Some(filled) = merge(ty, from, |a, _| a.clone()) {
        *ty = filled;
    }
}

/// Closes the holes that nothing has filled. No value ever stands in them.
pub fn close(ty: &mut Type) {
    match ty {
        _ if *ty == HOLE => *ty = Type::Bool,
        Type::Option(inner) | Type::Set(inner) => close(inner),
        Type::Tuple(parts) => parts.iter_mut().for_each(close),
        Type::Bool | Type::Int | Type::Range(..) | Type::Enum(_) => {}
        Type::Id | Type::Name | Type::Agent | Type::Peer => {}
    }
}

pub fn close_all(expr: &mut Expr) {
    walk::each_mut(expr, &mut |e| close(&mut e.ty));
}

pub fn check_size(ty: &Type, span: Span) -> Result<()> {
    fn size(ty: &Type) -> usize {
        1 + ty.parts().iter().map(size).sum::<usize>()
    }
    let message = match ty {
        Type::Tuple(parts) if parts.len() > MOST_TUPLE => {
            format!("a tuple may have at most {MOST_TUPLE} parts")
        }
        _ if size(ty) > MOST_PARTS => format!("a type may have at most {MOST_PARTS} parts"),
        _ => return Ok(()),
    };
    Err(Code::Limit.error(message).label(span, "this has more"))
}

impl Resolver<'_> {
    /// Fills the holes in the type of `expr`, and in those of the parts that it comes from.
    fn settle(&mut self, expr: &mut Expr, from: &Type) {
        if !has_hole(&expr.ty) {
            return;
        }
        fill(&mut expr.ty, from);
        let ty = &expr.ty.clone();
        match &mut expr.kind {
            ExprKind::Local(local) => fill(&mut self.program.locals[*local].ty, ty),
            ExprKind::Some(inner) => self.settle(inner, &ty.parts()[0]),
            ExprKind::Set(items) => (items.iter_mut()).for_each(|e| self.settle(e, &ty.parts()[0])),
            ExprKind::Tuple(items) => {
                (items.iter_mut().zip(ty.parts())).for_each(|(e, ty)| self.settle(e, ty));
            }
            ExprKind::Let(_, _, body) | ExprKind::At(_, body) => self.settle(body, ty),
            ExprKind::If(_, a, b) | ExprKind::Binary(_, a, b) => {
                self.settle(a, ty);
                self.settle(b, ty);
            }
            _ => {}
        }
    }

    /// Requires a value that could be of type `want`. Ranges are checked where values are stored.
    pub fn conform(&mut self, expr: &mut Expr, want: &Type) -> Result<()> {
        if join(&expr.ty, want).is_none() {
            let wanted = match want {
                Type::Int => "an integer".to_owned(),
                _ => format!("`{}`", self.show(want)),
            };
            return Err(self.mismatch(expr, &wanted));
        }
        self.settle(expr, want);
        Ok(())
    }

    pub fn mismatch(&self, expr: &Expr, wanted: &str) -> Diagnostic {
        if expr.ty == HOLE {
            return self.unknown_type(expr.span);
        }
        let found = match &expr.ty {
            Type::Int => "an integer".to_owned(),
            Type::Agent => "an agent".to_owned(),
            Type::Peer => "a seen agent".to_owned(),
            other => format!("`{}`", self.show(other)),
        };
        let error = Code::Mismatch
            .error(format!("expected {wanted}, found {found}"))
            .label(expr.span, format!("this is {found}"));
        match (&expr.ty, wanted) {
            (Type::Id, "an integer") | (Type::Int, "`Id`") => {
                error.help("ids can only be compared with each other")
            }
            (Type::Option(_), _) if !wanted.starts_with("`Option") => error.help(
                "`x.unwrap()` opens an option and `Some(v)` makes one; `decision` is not one, \
                 and `decided` says whether it has a value",
            ),
            (ty, "`bool`") if ty.is_int() => error.help("compare it, as in `x != 0`"),
            _ => error,
        }
    }

    pub fn unknown_type(&self, span: Span) -> Diagnostic {
        Code::CannotInfer
            .error(format!("cannot tell the type of {}", self.quote(span)))
            .label(span, "its type is not known here")
            .help("give the variable a domain, as in `exists v in 0..=3: ..`")
    }

    /// Requires two values of one type, and returns it.
    pub fn agree(&mut self, a: &mut Expr, b: &mut Expr) -> Result<Type> {
        self.conform(b, &a.ty)?;
        self.settle(a, &b.ty);
        match join(&a.ty, &b.ty) {
            Some(ty) if ty != HOLE => Ok(ty),
            _ => Err(self.unknown_type(a.span)),
        }
    }

    /// Resolves a value that is stored in a place of the declared type `ty`.
    pub fn stored(&mut self, value: &ast::Expr, ty: &Type) -> Result<Expr> {
        let value = self.typed(value, ty)?;
        self.check_range(&value, ty)?;
        Ok(value)
    }

    pub fn check_range(&self, value: &Expr, ty: &Type) -> Result<()> {
        match &value.kind {
            ExprKind::Const(constant) if !ty.admits(constant) => {
                let shown = constant.show(ty, &self.program.enums);
                let message = format!("{shown} is outside `{}`", self.show(ty));
                Err(Code::OutOfRange
                    .error(message)
                    .label(value.span, "out of range"))
            }
            _ => Ok(()),
        }
    }

    /// Whether this is written as a type, and not as a value.
    pub fn is_type(&self, expr: &ast::Expr) -> bool {
        match &expr.kind {
            Ast::Generic(..) | Ast::Binary(Op::Through | Op::Until, ..) => true,
            Ast::Tuple(parts) => parts.iter().all(|part| self.is_type(part)),
            Ast::Name(name) if self.enums.contains_key(&**name) => !self.is_value(name),
            _ => matches!(self.builtin(expr), Some("bool" | "Id" | "Name")),
        }
    }

    pub fn ty(&mut self, expr: &ast::Expr) -> Result<Type> {
        let ty = match &expr.kind {
            Ast::Generic(name, inner) if name.text == "Set" => Type::Set(self.ty(inner)?.into()),
            Ast::Generic(_, inner) => Type::Option(self.ty(inner)?.into()),
            Ast::Tuple(parts) => {
                Type::Tuple(parts.iter().map(|p| self.ty(p)).collect::<Result<_>>()?)
            }
            Ast::Binary(op @ (Op::Through | Op::Until), lo, hi) => {
                let (lo, hi) = (self.integer(lo)?, self.integer(hi)?);
                match hi.checked_sub(i64::from(*op == Op::Until)) {
                    Some(hi) if lo <= hi => Type::Range(lo, hi),
                    _ => {
                        let message = format!("the range `{lo}{}{hi}` is empty", op.symbol());
                        return Err(Code::OutOfRange
                            .error(message)
                            .label(self.span(expr.span), "a type needs a value"));
                    }
                }
            }
            Ast::Name(name) if self.enums.contains_key(&**name) => Type::Enum(self.enums[&**name]),
            Ast::Name(name) => self.named_type(name, expr.span)?,
            Ast::Path(outer, name) if outer.text == "builtin" => {
                self.named_type(&name.text, name.span)?
            }
            _ => {
                return Err(Code::UnknownType
                    .error("expected a type")
                    .label(self.span(expr.span), "this is not one")
                    .help(TYPES));
            }
        };
        check_size(&ty, self.span(expr.span))?;
        Ok(ty)
    }

    fn named_type(&self, name: &str, span: ast::Span) -> Result<Type> {
        match name {
            "bool" => Ok(Type::Bool),
            "Name" => Ok(Type::Name),
            "Id" => self.need_ids("`Id`", span).map(|()| Type::Id),
            _ => {
                let error = self.undeclared(Code::UnknownType, "type", name, span);
                let known = self.enums.keys().copied().chain(["bool", "Id", "Name"]);
                Err(suggest(error.help(TYPES), name, known))
            }
        }
    }

    /// Requires a type whose values can be listed. `why` says what needs that.
    pub fn finite(&self, ty: &Type, span: ast::Span, why: &str) -> Result<()> {
        let shown = self.show(ty);
        let label = match ty.count(&self.program.enums) {
            Some(count) if count <= Domain::MOST => return Ok(()),
            Some(_) => format!("`{shown}` has more"),
            None => format!("`{shown}` has no fixed set of values"),
        };
        let message = format!(
            "{why} needs a finite type of at most {} values",
            Domain::MOST
        );
        Err(Code::NotFinite.error(message).label(self.span(span), label))
    }
}

const TYPES: &str = "the types are `bool`, ranges such as `0..=3`, `Id`, `Name`, enums, `Option<T>`, `Set<T>` \
     and tuples";
