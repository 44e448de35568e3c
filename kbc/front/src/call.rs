//! Calls, and the built-in functions.

use kbc_core::{BinaryOp, Code, Diagnostic, Domain, Expr, ExprKind, Extent, Own, Span, Type};
use kbc_grammar::ast;

use super::expr::{binary, fold_constant, inner, ordered, within};
use super::fix::suggest;
use super::resolver::{Meaning, Resolver, formula, node};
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
            ("max", [first, rest @ ..]) if !rest.is_empty() => {
                self.extreme(BinaryOp::Max, first, rest, span)
            }
            ("min", [first, rest @ ..]) if !rest.is_empty() => {
                self.extreme(BinaryOp::Min, first, rest, span)
            }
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
        let error = |code, message: String, label| self.error(code, name.span, message, label);
        match word {
            "K" | "B" | "At" => {
                let message = format!("`{word}` needs an agent");
                error(Code::MalformedModality, message, "whose?")
                    .help(format!("write `{word}[I](..)`"))
                    .fix(self.span(name.span), format!("{word}[I]"))
            }
            _ if word.starts_with("K_") || word.starts_with("B_") => {
                let meant = format!("{}[{}]", &word[..1], &word[2..]);
                let message = format!("unknown function `{word}`");
                error(Code::MalformedModality, message, "not declared")
                    .help(format!("write `{meant}(..)`"))
                    .fix(self.span(name.span), meant)
            }
            "send" | "decide" => error(
                Code::NotAValue,
                format!("`{word}` is an action, not a value"),
                "used here",
            )
            .help(format!("a formula speaks of it as `do({word}(..))`")),
            _ if self.in_network && super::family::is_family(word) => error(
                Code::NotAValue,
                format!("`{word}` is a family, not a value"),
                "used here",
            )
            .help("`where` comes last, and filters the whole union"),
            _ if self.messages.contains_key(word) => error(
                Code::NotAValue,
                format!("`{word}` is a message, not a value"),
                "only `send` takes it",
            ),
            _ => {
                let defs = (self.values.keys().copied()).filter(|name| self.def(name).is_some());
                let message = format!("unknown function `{word}`");
                let error = error(Code::UnknownFunction, message, "not declared");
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
            "port" => self.port(
                argument,
                ast::Span {
                    end: span.end,
                    ..name.span
                },
            )?,
            "old" => {
                let mut value = self.hinted(argument, hint)?;
                self.age(&mut value)?;
                value
            }
            "defined" => formula(ExprKind::Defined(self.expr(argument)?.into()), span),
            "agent" => super::expr::as_agent(self.who(argument)?),
            "viewed" => self.viewed(argument)?,
            "known" => self.known(argument, span)?,
            "weight" => self.weight(argument, span)?,
            "has_view" => {
                let who = self.typed(argument, &Type::Name)?;
                formula(ExprKind::HasView(who.into()), span)
            }
            "knew_view" => {
                let who = self.typed(argument, &Type::Name)?;
                formula(ExprKind::KnewView(who.into()), span)
            }
            "came_from" => {
                let who = self.typed(argument, &Type::Name)?;
                formula(ExprKind::CameFrom(who.into()), span)
            }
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

    fn extreme(
        &mut self,
        op: BinaryOp,
        first: &ast::Expr,
        rest: &[ast::Expr],
        span: Span,
    ) -> Result<Expr> {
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
        let ageless = match &expr.kind {
            K::Own { what, .. } => matches!(what, Own::Round | Own::AtStart | Own::SomeNewInfo),
            K::Observed(..) | K::HasView(_) | K::CameFrom(_) | K::Modal(_) => true,
            K::KnewView(_) | K::Known(_) => true,
            _ => false,
        };
        if ageless {
            let message = format!("`old` cannot look back at {}", self.quote(expr.span));
            return Err(Code::AboutTheStep
                .error(message)
                .label(expr.span, "only its present value is kept")
                .help("`old` applies to variables, the decision and the view"));
        }
        match &mut expr.kind {
            K::Var { old, .. } | K::Own { old, .. } | K::Seen { old, .. } => *old = true,
            K::Neighbour { old, .. } | K::Whole(_, Extent::View { old }) => *old = true,
            K::Fold {
                domain: Domain::Seen { old },
                ..
            } => *old = true,
            _ => {}
        }
        expr.children_mut()
            .into_iter()
            .try_for_each(|child| self.age(child))
    }
}
