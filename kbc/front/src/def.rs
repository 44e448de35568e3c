//! A `def` is written out where it is used.

use std::mem::replace;
use std::rc::Rc;

use kbc_core::{Code, Expr, ExprKind, LocalId, Modal, Span, Type, dependence};
use kbc_grammar::ast::{self, ExprKind as Ast};

use super::build::within;
use super::call::arity;
use super::resolver::{Bound, Resolver};
use super::{Result, walk};

/// An argument that is passed by name, with what its words meant at the call.
pub struct Argument<'a> {
    written: ast::Expr,
    scope: Vec<(String, Bound<'a>)>,
    inlining: Vec<&'a str>,
}

/// Whether a modality in `body` speaks of `local` and of no fact, so that a value would settle it.
fn is_the_topic(local: LocalId, body: &Expr) -> bool {
    body.any(&mut |e| {
        let operand = match &e.kind {
            ExprKind::Modal(Modal::Next(body) | Modal::Eventually(body)) => Some(&**body),
            ExprKind::Modal(modal) => modal.epistemic_body(),
            _ => None,
        };
        operand.is_some_and(|e| !e.any(&mut dependence::reads_state) && walk::mentions(e, local))
    })
}

impl<'a> Resolver<'a> {
    /// Formulas are passed by name, and so is a term that a modality is about, as in
    /// `def knows(e) = exists v: K[I](e == v)`. Other arguments are passed by value.
    pub fn inline(
        &mut self,
        def: &'a ast::Def,
        arguments: &[ast::Expr],
        hint: &Type,
        span: Span,
    ) -> Result<Expr> {
        arity(&def.name.text, def.params.len(), arguments.len(), span)?;
        self.refuse_recursion(&def.name.text, span)?;
        let (mut parameters, mut slots) = (Vec::new(), Vec::new());
        for (parameter, argument) in def.params.iter().zip(arguments) {
            let locals = self.program.locals.len();
            let mut value = self.expr(argument)?;
            let bound = match value.kind {
                ExprKind::Const(_) | ExprKind::Local(_) => Bound::Value(value),
                _ if value.ty == Type::Bool => {
                    self.program.locals.truncate(locals);
                    self.by_name(argument)?
                }
                _ => {
                    super::types::close(&mut value.ty);
                    let local = self.program.add_local(&parameter.text, value.ty.clone());
                    slots.push((parameters.len(), local, value));
                    Bound::Value(self.read(local, span))
                }
            };
            parameters.push((parameter.text.clone(), bound));
        }
        loop {
            let body = self.body(def, parameters.clone(), slots.len(), hint, span)?;
            let topics = slots.extract_if(.., |(_, local, value)| {
                value.any(&mut dependence::reads_state) && is_the_topic(*local, &body)
            });
            let topics = Vec::from_iter(topics.map(|(index, ..)| index));
            if topics.is_empty() {
                let slots = slots.into_iter().map(|(_, local, value)| (local, value));
                return Ok(slots.rfold(body, |body, slot| within(Some(slot), body)));
            }
            for index in topics {
                parameters[index].1 = self.by_name(&arguments[index])?;
            }
        }
    }

    /// The body sees no local but its parameters.
    fn body(
        &mut self,
        def: &'a ast::Def,
        parameters: Vec<(String, Bound<'a>)>,
        slots: usize,
        hint: &Type,
        call: Span,
    ) -> Result<Expr> {
        let name = &*def.name.text;
        let outer = replace(&mut self.scope, parameters);
        self.used_defs.insert(name);
        self.inlining.push(name);
        let body = self.deeper(slots, def.body.span, |r| r.hinted(&def.body, hint));
        self.inlining.pop();
        self.scope = outer;
        body.map_err(|error| match self.inlining.is_empty() {
            true => error.label(call, format!("in this use of `{name}`")),
            false => error,
        })
    }

    fn by_name(&mut self, written: &ast::Expr) -> Result<Bound<'a>> {
        self.spend(self.scope.len(), self.span(written.span))?;
        Ok(Bound::Argument(Rc::new(Argument {
            written: written.clone(),
            scope: self.scope.clone(),
            inlining: self.inlining.clone(),
        })))
    }

    /// Whether this is a parameter that was passed by name.
    pub fn is_argument(&self, expr: &ast::Expr) -> bool {
        matches!(&expr.kind, Ast::Name(name) if matches!(self.bound(name), Some(Bound::Argument(_))))
    }

    pub fn write_out(&mut self, argument: &Argument<'a>, hint: &Type) -> Result<Expr> {
        self.spend(argument.scope.len(), self.span(argument.written.span))?;
        let scope = replace(&mut self.scope, argument.scope.clone());
        let inlining = replace(&mut self.inlining, argument.inlining.clone());
        let resolved = self.hinted(&argument.written, hint);
        (self.scope, self.inlining) = (scope, inlining);
        resolved
    }

    pub fn refuse_recursion(&self, name: &str, span: Span) -> Result<()> {
        if self.inlining.contains(&name) {
            let message = format!("`{name}` is defined in terms of itself");
            return Err(Code::Circular
                .error(message)
                .label(span, "a `def` cannot be recursive"));
        }
        Ok(())
    }
}
