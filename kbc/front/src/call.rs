//! Calls, and the built-in functions.

use kbc_core::{
    BinaryOp, Code, Diagnostic, Domain, Expr, ExprKind, Extent, Own, Source, Span, Type,
    dependence, source,
};
use kbc_grammar::ast;

use super::build::{as_agent, binary, fold_constant, formula, node, within};
use super::expr::{inner, ordered};
use super::fix::suggest;
use super::resolver::{Meaning, Resolver};
use super::types::{HOLE, has_hole};
use super::{Result, fold};

#[rustfmt::skip]
pub const FUNCTIONS: [&str; 30] = [
    "Some", "unwrap", "abs", "max", "min", "sum", "count", "any", "all", "collect", "port", "old",
    "defined", "viewed", "has_view", "came_from", "agent", "E", "C", "D", "next", "eventually",
    "always", "do", "cont", "Calls", "send", "weight", "known", "knew_view",
];

pub fn arity(name: &str, takes: usize, given: usize, span: Span) -> Result<()> {
    if takes == given {
        return Ok(());
    }
    let plural = if takes == 1 { "" } else { "s" };
    let message = format!("`{name}` takes {takes} argument{plural}");
    Err(Code::Arity
        .error(message)
        .label(span, format!("this gives it {given}")))
}

impl<'a> Resolver<'a> {
    pub fn def(&self, name: &str) -> Option<&'a ast::Def> {
        match self.values.get(name) {
            Some(Meaning::Def(def)) => Some(def),
            _ => None,
        }
    }

    pub fn call(
        &mut self,
        name: &ast::Ident,
        arguments: &[ast::Expr],
        hint: &Type,
        span: Span,
    ) -> Result<Expr> {
        if let Some(def) = self.def(&name.text) {
            return self.inline(def, arguments, hint, span);
        }
        match (&*name.text, arguments) {
            ("max", [_, _, ..]) => self.extreme(BinaryOp::Max, arguments, span),
            ("min", [_, _, ..]) => self.extreme(BinaryOp::Min, arguments, span),
            ("Calls", _) => self.calls(arguments, span),
            (word, _) if word == "send" || !FUNCTIONS.contains(&word) => {
                Err(self.unknown_function(name))
            }
            (word, _) => {
                arity(word, 1, arguments.len(), span)?;
                self.function(name, &arguments[0], hint, span)
            }
        }
    }

    pub fn unknown_function(&self, name: &ast::Ident) -> Diagnostic {
        let word = &*name.text;
        let span = self.span(name.span);
        let no_value = |what, label| {
            let message = format!("`{word}` is {what}, not a value");
            Code::NotAValue.error(message).label(span, label)
        };
        match word {
            "K" | "B" | "At" => Code::MalformedModality
                .error(format!("`{word}` needs an agent"))
                .label(span, "whose?")
                .help(format!("write `{word}[I](..)`"))
                .fix(span, format!("{word}[I]")),
            _ if word.starts_with("K_") || word.starts_with("B_") => {
                let meant = format!("{}[{}]", &word[..1], &word[2..]);
                self.undeclared(Code::MalformedModality, "function", word, name.span)
                    .help(format!("write `{meant}(..)`"))
                    .fix(span, meant)
            }
            "send" | "decide" => no_value("an action", "used here")
                .help(format!("a formula speaks of it as `do({word}(..))`")),
            _ if self.in_network && super::family::is_family(word) => {
                no_value("a family", "used here")
                    .help("`where` comes last, and filters the whole union")
            }
            _ if self.messages.contains_key(word) => no_value("a message", "only `send` takes it"),
            _ => {
                let defs = (self.values.keys().copied()).filter(|name| self.def(name).is_some());
                let error = self.undeclared(Code::UnknownFunction, "function", word, name.span);
                suggest(error, word, defs.chain(FUNCTIONS))
            }
        }
    }

    fn function(
        &mut self,
        name: &ast::Ident,
        argument: &ast::Expr,
        hint: &Type,
        span: Span,
    ) -> Result<Expr> {
        if let Some(op) = fold::operator(&name.text) {
            return self.aggregate(op, argument, span);
        }
        let mut of_name = |kind: fn(Box<Expr>) -> ExprKind| {
            let who = self.typed(argument, &Type::Name);
            who.map(|who| formula(kind(who.into()), span))
        };
        Ok(match &*name.text {
            "Some" => {
                let value = self.hinted(argument, &inner(hint))?;
                let ty = Type::Option(value.ty.clone().into());
                node(ExprKind::Some(value.into()), ty, span)
            }
            "unwrap" => {
                let option = self.typed(argument, &Type::Option(HOLE.into()))?;
                if has_hole(&option.ty) {
                    return Err(self.unknown_type(option.span));
                }
                let ty = inner(&option.ty);
                node(ExprKind::Unwrap(option.into()), ty, span)
            }
            "abs" => {
                let value = self.typed(argument, &Type::Int)?;
                self.shared("x", value, |x| {
                    let negated =
                        fold_constant(node(ExprKind::Negate(x.clone().into()), Type::Int, span));
                    Ok(binary(BinaryOp::Max, x, negated, Type::Int, span))
                })?
            }
            "port" => {
                let (start, end) = (name.span.start, span.end);
                self.port(argument, ast::Span { start, end })?
            }
            "old" => {
                let mut value = self.hinted(argument, hint)?;
                self.age(&mut value)?;
                value
            }
            "defined" => formula(ExprKind::Defined(self.expr(argument)?.into()), span),
            "agent" => as_agent(self.who(argument)?),
            "viewed" => self.viewed(argument)?,
            "known" => self.known(argument, span)?,
            "weight" => self.weight(argument, span)?,
            "has_view" => of_name(ExprKind::HasView)?,
            "knew_view" => of_name(ExprKind::KnewView)?,
            "came_from" => of_name(ExprKind::CameFrom)?,
            _ => self.globally(|r| r.modality(name, argument, span))?,
        })
    }

    /// Lets `body` use `value` several times, while it is computed once.
    pub fn shared(
        &mut self,
        name: &str,
        value: Expr,
        body: impl FnOnce(Expr) -> Result<Expr>,
    ) -> Result<Expr> {
        if value.children().is_empty() {
            return body(value);
        }
        let local = self.program.add_local(name, value.ty.clone());
        let body = body(self.read(local, value.span))?;
        Ok(within(Some((local, value)), body))
    }

    fn extreme(&mut self, op: BinaryOp, all: &[ast::Expr], span: Span) -> Result<Expr> {
        let (first, rest) = (&all[0], &all[1..]);
        self.deeper(rest.len(), first.span, |r| {
            let mut best = r.expr(first)?;
            for other in rest {
                let mut other = r.hinted(other, &best.ty)?;
                let ty = r.agree(&mut best, &mut other)?;
                ordered(&best)?;
                best = binary(op, best, other, ty, span);
            }
            Ok(best)
        })
    }

    /// Pushes `old` down to the leaves.
    pub fn age(&self, expr: &mut Expr) -> Result<()> {
        use ExprKind as K;
        let can_change = dependence::is_changeable(expr) || source(expr) == Source::Model;
        let is_kept = |what| !matches!(what, Own::Round | Own::AtStart | Own::SomeNewInfo);
        match &mut expr.kind {
            K::Own { what, old } if is_kept(*what) => *old = true,
            K::Var { old, .. } | K::Seen { old, .. } | K::Neighbour { old, .. } => *old = true,
            K::Whole(_, Extent::View { old }) => *old = true,
            K::Fold {
                domain: Domain::Seen { old },
                ..
            } => *old = true,
            _ if can_change => {
                let message = format!("`old` cannot look back at {}", self.quote(expr.span));
                return Err(Code::AboutTheStep
                    .error(message)
                    .label(expr.span, "only its present value is kept")
                    .help("`old` applies to variables, the decision and the view"));
            }
            _ => {}
        }
        expr.children_mut()
            .into_iter()
            .try_for_each(|child| self.age(child))
    }
}
