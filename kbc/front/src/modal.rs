//! Knowledge, time, actions and counterfactuals.

use kbc_core::{
    Action, Code, Deviation, Diagnostic, Expr, ExprKind, MessageId, Modal, Span, Type, VarId,
};
use kbc_grammar::ast::{self, ExprKind as Ast};

use super::Result;
use super::build::{as_agent, at, equal, formula, modal, not};
use super::call::arity;
use super::fix::suggest;
use super::handler::is_view;
use super::resolver::{Meaning, Resolver};

impl Resolver<'_> {
    /// `K[who](body)`, `B[who](body)` or `At[who](body)`.
    pub fn indexed(
        &mut self,
        name: &ast::Ident,
        who: &ast::Expr,
        body: &ast::Expr,
        span: Span,
    ) -> Result<Expr> {
        self.check_indexed(name)?;
        let who = self.who(who)?;
        let body = self.globally(|r| match &*name.text {
            "K" => Ok(modal(Modal::Knows, r.formula(body)?, span)),
            "B" => Ok(modal(Modal::Believes, r.formula(body)?, span)),
            _ => r.expr(body),
        })?;
        Ok(at(who, body, span))
    }

    pub fn check_indexed(&self, name: &ast::Ident) -> Result<()> {
        if matches!(&*name.text, "K" | "B" | "At") {
            return Ok(());
        }
        let message = format!("unknown operator `{}[..]`", name.text);
        Err(Code::MalformedModality
            .error(message)
            .label(self.span(name.span), "only `K`, `B` and `At` take an agent"))
    }

    /// The operators that are written as calls.
    pub fn modality(&mut self, name: &ast::Ident, body: &ast::Expr, span: Span) -> Result<Expr> {
        let operator = match &*name.text {
            "E" => Modal::Everyone,
            "C" => Modal::Common,
            "D" => Modal::Distributed,
            "next" => Modal::Next,
            "eventually" => Modal::Eventually,
            "always" => {
                let fails = not(self.formula(body)?, span);
                return Ok(not(modal(Modal::Eventually, fails, span), span));
            }
            "do" => {
                let does = Modal::Does(self.action(body)?.into());
                return Ok(formula(ExprKind::Modal(does), span));
            }
            _ if self.builtin(body) == Some("new_info") => {
                return Ok(formula(ExprKind::Modal(Modal::Content), span));
            }
            _ => {
                return Err(Code::MalformedModality
                    .error("`cont` takes `new_info`")
                    .label(self.span(body.span), "this is not it"));
            }
        };
        let mut body = self.hinted(body, &Type::Bool)?;
        self.conform(&mut body, &Type::Bool)
            .map_err(|error| match &*name.text {
                "next" => error.help("to compare two points, write `{ let v = x; next(x >= v) }`"),
                _ => error,
            })?;
        Ok(modal(operator, body, span))
    }

    /// `Calls(n, k, m)`: n's name for k is m.
    pub fn calls(&mut self, arguments: &[ast::Expr], span: Span) -> Result<Expr> {
        arity("Calls", 3, arguments.len(), span)?;
        let (caller, called) = (self.who(&arguments[0])?, self.who(&arguments[1])?);
        let mut name = as_agent(self.typed(&arguments[2], &Type::Name)?);
        name.span = span;
        let named = at(caller, name, span);
        Ok(equal(named, as_agent(called), span))
    }

    pub fn counterfactual(
        &mut self,
        left: &ast::Expr,
        right: &ast::Expr,
        span: Span,
    ) -> Result<Expr> {
        self.globally(|r| {
            let mut deviations = Vec::new();
            collect_deviations(r.formula(left)?, true, &mut deviations)?;
            let modal = Modal::Counterfactual(deviations, r.formula(right)?.into());
            Ok(formula(ExprKind::Modal(modal), span))
        })
    }

    /// What a statement or a `do` does.
    pub fn action(&mut self, action: &ast::Expr) -> Result<Action> {
        let span = self.span(action.span);
        match &action.kind {
            Ast::Name(word) if word == "halt" => Ok(Action::Halt),
            Ast::Call(name, none) if name.text == "halt" && none.is_empty() => Ok(Action::Halt),
            Ast::Name(word) if word == "skip" => Ok(Action::Skip),
            Ast::Call(name, arguments) if name.text == "send" => self.send(arguments, span),
            Ast::Call(name, arguments) if name.text == "decide" => {
                arity("decide", 1, arguments.len(), span)?;
                let ty = self.decision_type(name.span)?;
                Ok(Action::Decide(self.typed(&arguments[0], &ty)?))
            }
            Ast::Assign(place, value) => {
                let var = self.variable(place)?;
                let ty = self.program.vars[var].ty.clone();
                Ok(Action::Assign(var, self.stored(value, &ty)?))
            }
            other => {
                let error = Code::Action
                    .error("expected an action")
                    .label(self.span(action.span), "this is not one")
                    .help(
                        "the actions are `send(..)`, `decide(..)`, `halt`, `skip` and `x = value`",
                    );
                Err(match other {
                    Ast::Name(text) if matches!(&**text, "stop" | "exit" | "quit") => {
                        error.help("did you mean `halt`?").fix(span, "halt")
                    }
                    Ast::Name(text) | Ast::Call(ast::Ident { text, .. }, _) => {
                        suggest(error, text, ["send", "decide", "halt", "skip"])
                    }
                    _ => error,
                })
            }
        }
    }

    /// The variable that an assignment names.
    pub fn variable(&self, place: &ast::Expr) -> Result<VarId> {
        match &place.kind {
            Ast::Name(name) if self.scope.iter().all(|(local, _)| local != name) => {
                self.variable_named(name, place.span)
            }
            _ => Err(self.not_a_variable(place.span)),
        }
    }

    pub fn variable_named(&self, name: &str, span: ast::Span) -> Result<VarId> {
        match self.values.get(name) {
            Some(Meaning::Var(var)) => Ok(*var),
            None if !super::is_builtin(name) => Err(self.unknown_name(name, span)),
            _ => Err(self.not_a_variable(span)),
        }
    }

    fn not_a_variable(&self, span: ast::Span) -> Diagnostic {
        let message = format!("cannot assign to {}", self.quote(self.span(span)));
        Code::NotAssignable.error(message).label(
            self.span(span),
            "this is not a `var` or a `hidden` variable",
        )
    }

    fn send(&mut self, arguments: &[ast::Expr], span: Span) -> Result<Action> {
        let malformed = || {
            Code::Action
                .error("malformed `send`")
                .label(span, "it takes a name, then a message, `new_info` or both")
                .help(
                    "write `send(n, Msg(..))`, `send(n, new_info)` or `send(n, Msg(..), new_info)`",
                )
        };

        let (to, message, view) = match arguments {
            [to, view] if is_view(view) => (to, None, Some(view)),
            [to, message] => (to, Some(message), None),
            [to, message, view] if is_view(view) && !is_view(message) => {
                (to, Some(message), Some(view))
            }
            _ => return Err(malformed()),
        };
        let mut to = self.hinted(to, &Type::Name)?;
        self.conform(&mut to, &Type::Name)
            .map_err(|error| match to.ty {
                Type::Set(_) => error.help("send to each in turn: `for n in Nbr { send(n, ..); }`"),
                _ => {
                    error.help("an agent sends to its names for its neighbours, which are in `Nbr`")
                }
            })?;
        self.check_neighbour(&to, "send to")?;
        let payload = match message.map(|message| (&message.kind, message.span)) {
            None => None,
            Some((Ast::Name(name), span)) => Some(self.payload(name, &[], span)?),
            Some((Ast::Call(name, fields), span)) => Some(self.payload(&name.text, fields, span)?),
            Some(_) => return Err(malformed()),
        };
        let new_info = view.is_some();
        Ok(Action::Send {
            to,
            payload,
            new_info,
        })
    }

    pub fn message(&self, name: &str, span: ast::Span, also: &[&str]) -> Result<MessageId> {
        self.messages.get(name).copied().ok_or_else(|| {
            let error = self.undeclared(Code::UnknownMessage, "message", name, span);
            let error = error.help(format!("declare it, as in `message {name}(x: bool);`"));
            let known = self.messages.keys().chain(also).copied();
            suggest(error, name, known)
        })
    }

    fn payload(
        &mut self,
        name: &str,
        fields: &[ast::Expr],
        span: ast::Span,
    ) -> Result<(MessageId, Vec<Expr>)> {
        let message = self.message(name, span, &["new_info"])?;
        let declared = self.program.messages[message].fields.clone();
        arity(name, declared.len(), fields.len(), self.span(span))?;
        let fields = (fields.iter().zip(declared)).map(|(field, (_, ty))| self.stored(field, &ty));
        Ok((message, fields.collect::<Result<_>>()?))
    }
}

fn collect_deviations(left: Expr, does: bool, deviations: &mut Vec<Deviation>) -> Result<()> {
    match left.kind {
        ExprKind::And(all) if does => {
            (all.into_iter()).try_for_each(|e| collect_deviations(e, does, deviations))
        }
        ExprKind::Not(inner) if does => collect_deviations(*inner, false, deviations),
        ExprKind::Modal(Modal::Does(action)) if does || *action != Action::Skip => {
            let action = *action;
            deviations.push(Deviation { does, action });
            Ok(())
        }
        _ => Err(Code::Antecedent
            .error("the left side of `~>` must say what the agent does")
            .label(left.span, "this does not pick out one change to the step")
            .help("write `do(a)`, `!do(a)` or `do(skip)`, or join several with `&&`")),
    }
}
