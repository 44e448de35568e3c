//! A `def` is resolved where it is used. One that is never used still has its names checked.

use kbc_core::{Span, Value};
use kbc_grammar::ast::{self, ExprKind as Ast};

use super::Result;
use super::build::constant;
use super::call::FUNCTIONS;
use super::resolver::Resolver;
use super::types::HOLE;
use super::word::WORDS;

/// The first node, from the outside in, that satisfies `test`.
pub fn find<'e>(expr: &'e ast::Expr, test: &impl Fn(&ast::Expr) -> bool) -> Option<&'e ast::Expr> {
    let inside = || expr.children().into_iter().find_map(|e| find(e, test));
    test(expr).then_some(expr).or_else(inside)
}

impl<'a> Resolver<'a> {
    pub fn check_unused(&mut self, def: &'a ast::Def) -> Result<()> {
        if !self.used_defs.insert(&def.name.text) {
            return Ok(());
        }
        let outer = std::mem::take(&mut self.scope);
        def.params.iter().for_each(|param| self.assume(param));
        self.inlining.push(&def.name.text);
        let result = self.check_names(&def.body);
        self.inlining.pop();
        self.scope = outer;
        result
    }

    fn assume(&mut self, name: &ast::Ident) {
        let unknown = constant(Value::Undefined, HOLE, Span::default());
        self.alias(&name.text, unknown);
    }

    fn check_names(&mut self, expr: &ast::Expr) -> Result<()> {
        let mut children = expr.children();
        let mut bound = None;
        match &expr.kind {
            Ast::Name(name) if self.scope.iter().any(|(local, _)| local == name) => {}
            Ast::Name(name) => self.check_name(name, expr.span)?,
            Ast::Member(_, name) => self.check_name(&name.text, name.span)?,
            Ast::Path(outer, name) if outer.text != "builtin" => {
                self.qualified_variant(outer, name)?;
            }
            Ast::Call(name, _) if self.def(&name.text).is_some() => {
                self.check_name(&name.text, name.span)?;
            }
            Ast::Call(name, _) => {
                let word = &*name.text;
                if word != "decide"
                    && !FUNCTIONS.contains(&word)
                    && !self.messages.contains_key(word)
                {
                    return Err(self.unknown_function(name));
                }
            }
            Ast::Indexed(name, ..) => self.check_indexed(name)?,
            Ast::Fold(name, binder) => {
                bound = self.aggregate_named(name).map(|_| Some(&binder.name))?
            }
            Ast::Exists(binder) | Ast::Forall(binder) => bound = Some(&binder.name),
            Ast::Let(binding, _) => bound = Some(&binding.name),
            _ => {}
        }
        let body = bound.and_then(|name| Some(name).zip(children.pop()));
        self.deeper(1, expr.span, |r| {
            children.into_iter().try_for_each(|e| r.check_names(e))?;
            body.map_or(Ok(()), |(name, body)| {
                r.scoped(|r| {
                    r.assume(name);
                    r.check_names(body)
                })
            })
        })
    }

    fn check_name(&mut self, name: &str, span: ast::Span) -> Result<()> {
        if let Some(def) = self.def(name) {
            self.refuse_recursion(name, self.span(span))?;
            return self.deeper(1, span, |r| r.check_unused(def));
        }
        let declared = self.values.contains_key(name)
            || self.variants.contains_key(name)
            || self.enums.contains_key(name)
            || self.messages.contains_key(name);
        match declared || WORDS.contains(&name) {
            true => Ok(()),
            false => Err(self.unknown_name(name, span)),
        }
    }
}
