//! Names that mean the same when they are read again.

use kbc_core::{
    EnumId, Expr, ExprKind, Extent, LocalId, ObservationId, Own, Program, Test, TestId,
};
use kbc_grammar::ast::{self, ExprKind as Ast};
use rustc_hash::FxHashSet;

use super::expr::{ident, name, syntax};
use crate::is_builtin;

pub struct Writer<'a> {
    pub program: &'a Program,
    /// The names of variables, observations and guards.
    values: FxHashSet<String>,
    /// The names of enums and their variants.
    types: FxHashSet<&'a str>,
    observations: Vec<Option<String>>,
    /// Empty if guards are written in their place.
    guards: Vec<String>,
    scope: Vec<(LocalId, String)>,
    /// Whether the expression in hand is a global one.
    pub global: bool,
}

/// What stands for a test.
pub fn answer(test: &Test) -> &Expr {
    test.guard.as_ref().unwrap_or(test.question.expr())
}

/// The locals that a guard reads, outermost first.
pub fn parameters(test: &Test) -> Vec<LocalId> {
    let mut free = answer(test).free_locals();
    free.sort_by_key(|local| test.scope.iter().position(|l| l == local));
    free
}

impl<'a> Writer<'a> {
    pub fn new(program: &'a Program) -> Self {
        let observations = program.observations.iter();
        let observations: Vec<_> = observations
            .map(|o| o.named.then(|| o.text.clone()))
            .collect();
        let vars = program.vars.iter().map(|var| &var.name);
        let types = (program.enums.iter()).flat_map(|e| e.variants.iter().chain([&e.name]));
        Writer {
            program,
            values: vars.chain(observations.iter().flatten()).cloned().collect(),
            types: types.map(|name| &**name).collect(),
            observations,
            guards: Vec::new(),
            scope: Vec::new(),
            global: false,
        }
    }

    pub fn for_file(program: &'a Program) -> Self {
        let mut writer = Writer::new(program);
        for test in &program.tests {
            let name = writer.declare(&test.name);
            writer.guards.push(name);
        }
        for (id, observation) in program.observations.iter().enumerate() {
            // Written out, it would mean the agent's own state as it is now, not the reading.
            let mut is_remote = |e: &Expr| match e.kind {
                ExprKind::Var { var, .. } => program.vars[var].hidden,
                ExprKind::Own { what, .. } => matches!(what, Own::Halted | Own::Crashed),
                ExprKind::Whole(_, extent) => extent == Extent::Network,
                _ => matches!(e.kind, ExprKind::At(..) | ExprKind::Size | ExprKind::F),
            };
            let is_read = program.reads(|e| e.kind == ExprKind::Observed(id, None));
            if is_read && !observation.named && !observation.value.any(&mut is_remote) {
                writer.observations[id] = Some(writer.declare("reading"));
            }
        }
        writer
    }

    fn is_declared(&self, name: &str) -> bool {
        self.values.contains(name) || self.types.contains(name)
    }

    pub fn fresh(&self, stem: &str) -> String {
        let taken = |name: &String| {
            self.is_declared(name) || is_builtin(name) || self.scope.iter().any(|(_, n)| n == name)
        };
        let numbered = (2..).map(|n| format!("{stem}{n}"));
        let mut names = std::iter::once(stem.to_owned()).chain(numbered);
        names.find(|name| !taken(name)).unwrap_or_default()
    }

    fn declare(&mut self, stem: &str) -> String {
        let name = self.fresh(stem);
        self.values.insert(name.clone());
        name
    }

    /// Brings a local into scope, under a name that hides nothing.
    pub fn bind(&mut self, local: LocalId) -> ast::Ident {
        let name = self.fresh(match &*self.program.locals[local].name {
            "_" => "x",
            written => written,
        });
        self.scope.push((local, name.clone()));
        ident(&name)
    }

    pub fn scoped<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.len();
        let written = write(self);
        self.scope.truncate(outer);
        written
    }

    pub fn globally<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.global, true);
        let written = write(self);
        self.global = outer;
        written
    }

    pub fn local(&self, local: LocalId) -> ast::Expr {
        let bound = self.scope.iter().rfind(|(bound, _)| *bound == local);
        name(bound.map_or(&self.program.locals[local].name, |(_, name)| name))
    }

    pub fn observation_name(&self, observation: ObservationId) -> Option<&str> {
        self.observations[observation].as_deref()
    }

    pub fn guard_name(&self, test: TestId) -> Option<&str> {
        self.guards.get(test).map(|name| &**name)
    }

    /// A built-in word, even if a declaration hides it.
    pub fn word(&self, word: &str) -> ast::Expr {
        match self.is_declared(word) {
            true => syntax(Ast::Path(ident("builtin"), ident(word))),
            false => name(word),
        }
    }

    pub fn variant(&self, id: EnumId, index: u32) -> ast::Expr {
        let enums = &self.program.enums;
        let variant = &enums[id].variants[index as usize];
        let shared = enums
            .iter()
            .filter(|e| e.variants.contains(variant))
            .count()
            > 1;
        match shared || is_builtin(variant) || self.values.contains(variant) {
            true => syntax(Ast::Path(ident(&enums[id].name), ident(variant))),
            false => name(variant),
        }
    }
}
