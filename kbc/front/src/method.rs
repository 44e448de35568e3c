//! Rust's methods on sets, options and integers, as other spellings of the operators.

use kbc_core::{BinaryOp, Code, Expr, ExprKind, Span, Type, Value};
use kbc_grammar::ast::{self, BinaryOp as Op, ExprKind as Ast};

use super::Result;
use super::build::{constant, equal, formula, node};
use super::call::arity;
use super::expr::inner;
use super::fix::suggest;
use super::resolver::Resolver;
use super::types::HOLE;

/// Each method, with the number of its arguments.
#[rustfmt::skip]
const METHODS: [(&str, usize); 12] = [
    ("contains", 1), ("len", 0), ("is_empty", 0), ("is_subset", 1), ("union", 1),
    ("intersection", 1), ("difference", 1), ("is_some", 0), ("is_none", 0), ("unwrap", 0),
    ("unwrap_or", 1), ("abs", 0),
];
const UPDATES: [&str; 3] = ["insert", "remove", "clear"];

/// `s.insert(x)`, `s.remove(x)` or `s.clear()`, as the parts of an assignment.
pub fn update(action: &ast::Expr, at: Span) -> Result<Option<(&ast::Expr, Option<Op>, ast::Expr)>> {
    let Ast::Method(set, name, items) = &action.kind else {
        return Ok(None);
    };
    let op = match &*name.text {
        "insert" => Some(Op::Union),
        "remove" => Some(Op::Sub),
        "clear" => None,
        _ => return Ok(None),
    };
    arity(&name.text, usize::from(op.is_some()), items.len(), at)?;
    let (kind, span) = (Ast::Set(items.clone()), action.span);
    Ok(Some((set, op, ast::Expr { kind, span })))
}

impl Resolver<'_> {
    pub fn method(
        &mut self,
        owner: &ast::Expr,
        name: &ast::Ident,
        arguments: &[ast::Expr],
        at: ast::Span,
    ) -> Result<Expr> {
        let (word, span) = (&*name.text, self.span(at));
        if self.def(word).is_some() {
            if !arguments.is_empty() {
                let error = Code::UnknownFunction
                    .error(format!("`{word}` is not a method"))
                    .label(self.span(name.span), "it is a `def`");
                return Err(error.help(format!("for another agent's, write `At[n]({word}(..))`")));
            }
            return self.member(owner, name, span);
        }
        self.check_method(name, arguments.len(), span)?;
        match word {
            "contains" => self.membership(&arguments[0], owner, span),
            "union" => self.binary(Op::Union, owner, &arguments[0], &HOLE, span),
            "intersection" => self.binary(Op::Intersection, owner, &arguments[0], &HOLE, span),
            "difference" => self.binary(Op::Sub, owner, &arguments[0], &HOLE, span),
            "len" if self.collection(owner).is_some() => {
                self.aggregate(kbc_core::FoldOp::Count, owner, span)
            }
            "len" | "is_empty" | "is_subset" => self.of_set(word, owner, arguments, span),
            "min" | "max" if arguments.is_empty() => self.of_set(word, owner, arguments, span),
            "is_some" | "is_none" | "unwrap_or" => self.of_option(word, owner, arguments, span),
            _ => {
                let all = Vec::from_iter([owner].into_iter().chain(arguments).cloned());
                self.call(name, &all, &HOLE, span)
            }
        }
    }

    fn check_method(&self, name: &ast::Ident, arguments: usize, span: Span) -> Result<()> {
        let word = &*name.text;
        match METHODS.iter().find(|(method, _)| *method == word) {
            Some(&(_, takes)) => arity(word, takes, arguments, span),
            None if matches!(word, "min" | "max") => Ok(()),
            None if UPDATES.contains(&word) => {
                let message = format!("`{word}` is a statement, not a value");
                Err(Code::NotAValue
                    .error(message)
                    .label(self.span(name.span), "used here"))
            }
            None => {
                let known = METHODS.map(|(method, _)| method);
                let error = Code::UnknownFunction
                    .error(format!("unknown method `{word}`"))
                    .label(self.span(name.span), "not a method");
                let help = format!(
                    "the methods are `{}`, `min` and `max`; to go through a set, write `count(x in s: ..)` or `exists x in s: ..`",
                    known.join("`, `")
                );
                Err(suggest(error.help(help), word, known))
            }
        }
    }

    fn of_set(
        &mut self,
        word: &str,
        owner: &ast::Expr,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Result<Expr> {
        let mut set = self.typed(owner, &Type::Set(HOLE.into()))?;
        if let Some(op) = super::fold::operator(if word == "len" { "count" } else { word }) {
            return self.over_set(op, set, span);
        }
        if let [other] = arguments {
            let other = self.hinted(other, &set.ty)?;
            set = self.operate(Op::Sub, set, other, span)?;
        }
        let empty = constant(Value::set(Vec::new()), set.ty.clone(), span);
        Ok(equal(set, empty, span))
    }

    fn of_option(
        &mut self,
        word: &str,
        owner: &ast::Expr,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Result<Expr> {
        let option = self.typed(owner, &Type::Option(HOLE.into()))?;
        let none = constant(Value::None, option.ty.clone(), span);
        let op = if word == "is_none" {
            BinaryOp::Eq
        } else {
            BinaryOp::Ne
        };
        let test = |option: Expr| formula(ExprKind::Binary(op, option.into(), none.into()), span);
        let [default] = arguments else {
            return Ok(test(option));
        };
        let held = inner(&option.ty);
        let default = self.typed(default, &held)?;
        let ty = super::types::join(&held, &default.ty).unwrap_or(HOLE);
        self.shared("option", option, |option| {
            let value = node(ExprKind::Unwrap(option.clone().into()), held, span);
            let kind = ExprKind::If(test(option).into(), value.into(), default.into());
            Ok(node(kind, ty, span))
        })
    }
}
