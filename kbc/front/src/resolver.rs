//! The state of resolution: what names mean, and how much work is left.

use std::rc::Rc;

use kbc_core::{
    Code, Diagnostic, EnumId, Expr, LocalId, MessageId, ObservationId, Program, Span, Type, VarId,
};
use kbc_grammar::ast;
use rustc_hash::{FxHashMap, FxHashSet};

use super::def::Argument;
use super::{Result, Source, handler, locate, walk};

const MOST_ERRORS: usize = 20;
/// These three count after `def`s are inlined.
const MOST_NODES: usize = 1_000_000;
pub const MOST_DEPTH: usize = 300;
const MOST_LOCALS: usize = 10_000;

/// What a declaration makes a name mean.
#[derive(Clone)]
pub enum Meaning<'a> {
    Const(Expr),
    Var(VarId),
    Observation(ObservationId),
    Def(&'a ast::Def),
    /// Its declaration has not been resolved yet.
    Pending,
}

/// What a parameter or a bound name stands for.
#[derive(Clone)]
pub enum Bound<'a> {
    /// A `Local` or a `Const`.
    Value(Expr),
    Argument(Rc<Argument<'a>>),
}

pub struct Resolver<'a> {
    pub source: &'a Source<'a>,
    pub program: Program,
    pub errors: Vec<Diagnostic>,

    pub values: FxHashMap<&'a str, Meaning<'a>>,
    pub enums: FxHashMap<&'a str, EnumId>,
    pub variants: FxHashMap<&'a str, Vec<(EnumId, u32)>>,
    pub messages: FxHashMap<&'a str, MessageId>,
    /// The locals in scope, innermost last.
    pub scope: Vec<(String, Bound<'a>)>,
    /// The `def`s that are being inlined, outermost first.
    pub inlining: Vec<&'a str>,
    pub used_defs: FxHashSet<&'a str>,
    /// The names that quantifiers have bound so far, for advice.
    pub quantified: FxHashSet<String>,
    /// How many locals the context, variables, observations and environment have between them.
    pub shared_locals: usize,

    /// Whether the expression in hand is a global one.
    pub global: bool,
    /// Whether it must be a function of the network.
    pub in_network: bool,
    /// Whether it must be a constant.
    pub constant: bool,
    /// The type that `decision` is taken to have.
    pub assumed_decision: Option<Type>,
    pub reads_decision: bool,
    pub has_decide: bool,
    /// Whether a handler's `n.input` is the view's.
    pub has_views: bool,

    nodes: usize,
    depth: usize,
}

impl<'a> Resolver<'a> {
    pub fn new(source: &'a Source<'a>, assumed_decision: Option<Type>) -> Self {
        let mut program = Program {
            name: source.file.name.text.clone(),
            ..Program::default()
        };
        program.context.span = locate(source.index, source.file.name.span);
        Resolver {
            source,
            program,
            errors: Vec::new(),
            values: FxHashMap::default(),
            enums: FxHashMap::default(),
            variants: FxHashMap::default(),
            messages: FxHashMap::default(),
            scope: Vec::new(),
            inlining: Vec::new(),
            used_defs: FxHashSet::default(),
            quantified: FxHashSet::default(),
            shared_locals: 0,
            global: false,
            in_network: false,
            constant: false,
            assumed_decision,
            reads_decision: false,
            has_decide: handler::has_decide(&source.file),
            has_views: handler::sends_views(&source.file),
            nodes: 0,
            depth: 0,
        }
    }

    pub fn span(&self, span: ast::Span) -> Span {
        locate(self.source.index, span)
    }

    /// "unknown type `T`", and the like.
    pub fn undeclared(&self, code: Code, what: &str, name: &str, span: ast::Span) -> Diagnostic {
        let message = format!("unknown {what} `{name}`");
        code.error(message).label(self.span(span), "not declared")
    }

    /// Runs one piece of work, and notes its error so that the next can go on.
    pub fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Option<T> {
        let spent = |r: &Self| r.nodes > MOST_NODES || r.program.locals.len() > MOST_LOCALS;
        if self.errors.len() >= MOST_ERRORS || !self.errors.is_empty() && spent(self) {
            return None;
        }
        match work(self) {
            Ok(done) => return Some(done),
            Err(error) if self.errors.contains(&error) => {}
            Err(error) => self.errors.push(error),
        }
        None
    }

    /// The source of an expression, on one line and without comments.
    pub fn text(&self, span: Span) -> String {
        let own = span.source == self.source.index;
        let text = self.source.text.get(span.range()).filter(|_| own);
        let text = text.unwrap_or("this");
        kbc_grammar::parse_expr(text).map_or_else(|_| text.to_owned(), |expr| expr.to_string())
    }

    /// How a message refers to an expression.
    pub fn quote(&self, span: Span) -> String {
        match self.text(span) {
            long if long.chars().count() > 50 => "this".to_owned(),
            text => format!("`{text}`"),
        }
    }

    pub fn show(&self, ty: &Type) -> String {
        ty.show(&self.program.enums).replace("()", "_")
    }

    pub fn spend(&mut self, nodes: usize, span: Span) -> Result<()> {
        self.nodes += nodes;
        let (most, what) = match self.program.locals.len() > MOST_LOCALS {
            true => (MOST_LOCALS, "bound names"),
            false if self.nodes > MOST_NODES => (MOST_NODES, "terms"),
            false => return Ok(()),
        };
        let message = format!("with its `def`s written out, the program has over {most} {what}");
        Err(Code::Limit
            .error(message)
            .label(span, "the limit was reached here"))
    }

    /// A copy that counts towards the size of the program.
    pub fn copy(&mut self, expr: &Expr) -> Result<Expr> {
        self.spend(walk::size(expr), expr.span)?;
        Ok(expr.clone())
    }

    pub fn deeper<T>(
        &mut self,
        levels: usize,
        span: ast::Span,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.spend(1, self.span(span))?;
        if self.depth + levels > MOST_DEPTH {
            let message = format!("with `def`s written out, this nests over {MOST_DEPTH} deep");
            return Err(Code::Limit
                .error(message)
                .label(self.span(span), "the limit was reached here"));
        }
        self.depth += levels;
        let result = work(self);
        self.depth -= levels;
        result
    }

    /// Runs `work`, and then forgets the names that it bound.
    pub fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.len();
        let result = work(self);
        self.scope.truncate(outer);
        result
    }

    pub fn globally<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.global, true);
        let result = work(self);
        self.global = outer;
        result
    }

    /// Brings a new local into scope.
    pub fn bind(&mut self, name: &str, ty: Type) -> LocalId {
        let local = self.program.add_local(name, ty);
        let read = self.read(local, Span::default());
        self.alias(name, read);
        local
    }

    /// Lets a name stand for a `Local` or a `Const`.
    pub fn alias(&mut self, name: &str, value: Expr) {
        self.scope.push((name.to_owned(), Bound::Value(value)));
    }

    pub fn bound(&self, name: &str) -> Option<&Bound<'a>> {
        let found = self.scope.iter().rfind(|(local, _)| local == name);
        found.filter(|_| name != "_").map(|(_, bound)| bound)
    }

    pub fn read(&self, local: LocalId, span: Span) -> Expr {
        self.program.local(local).placed(span)
    }

    /// Refuses a name that stands twice among `names`.
    pub fn distinct<'n>(
        &self,
        what: &str,
        names: impl IntoIterator<Item = &'n ast::Ident>,
    ) -> Result<()> {
        let mut seen = FxHashMap::default();
        for name in names.into_iter().filter(|name| name.text != "_") {
            if let Some(first) = seen.insert(&name.text, name.span) {
                let message = format!("the {what} `{}` is declared twice", name.text);
                let error = Code::Duplicate
                    .error(message)
                    .label(self.span(name.span), "again here");
                return Err(error.label(self.span(first), "first here"));
            }
        }
        Ok(())
    }
}
