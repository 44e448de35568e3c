//! The typed program: what the front end makes, and what every later stage reads.
//!
//! Names are resolved, constants folded and `def`s inlined. A *standard* program is one whose
//! tests all have guards.

mod children;
mod context;
mod edit;
mod expr;
mod family;
mod rewrite;
mod stmt;
mod value;
mod view;

pub use context::{Context, Links, Ranking, Recall, Timing};
pub use expr::{
    Action, Attribute, BinaryOp, Deviation, Domain, Expr, ExprKind, Extent, FoldOp, Modal, Own,
    Summary, Whole,
};
pub use family::{Family, FileLink, NetworkFile, Part, Shape};
pub use stmt::{Handler, Stmt, StmtKind, Trigger};
pub use value::{Type, Value};

use crate::Span;

// Indices into the tables of a `Program`.
pub type EnumId = usize;
pub type MessageId = usize;
pub type VarId = usize;
pub type LocalId = usize;
pub type ObservationId = usize;
pub type TestId = usize;

/// When a protocol is checked against a program, the protocol has the program's context,
/// observations and environment, and its `enums`, `messages` and `vars` begin with the program's.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub name: String,
    pub context: Context,
    pub enums: Vec<Enum>,
    pub messages: Vec<Message>,
    pub vars: Vec<Var>,
    /// Every `let`, message field, loop variable and bound variable has a slot of its own.
    pub locals: Vec<Local>,
    pub observations: Vec<Observation>,
    /// In the order of the text. At most one has `Trigger::Start`, and one `Trigger::Step`.
    pub handlers: Vec<Handler>,
    pub environment: Option<Environment>,
    pub properties: Vec<Property>,
    pub tests: Vec<Test>,
    /// The type of the values passed to `decide`, if any are.
    pub decision: Option<Type>,
    /// The program has an `f` and no `decide`, so the front end supplied one.
    pub implicit_decide: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Enum {
    pub name: String,
    pub variants: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    pub name: String,
    pub fields: Vec<(String, Type)>,
}

#[derive(Clone, Debug)]
pub struct Var {
    pub name: String,
    pub ty: Type,
    pub hidden: bool,
    /// Reads constants, `id`, `input`, `Nbr` and earlier variables. `None` means any value.
    pub init: Option<Expr>,
    /// Only the program that this protocol is checked against declares it.
    pub ghost: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Local {
    pub name: String,
    pub ty: Type,
}

/// Something that an agent reads from the world as it becomes ready.
#[derive(Clone, Debug)]
pub struct Observation {
    /// How standard code spells it, after `n.` if there is a reading for each neighbour.
    pub text: String,
    /// The user gave it the name in `text`, as in `observe total = a + b;`.
    pub named: bool,
    /// One reading relative to each name in `Nbr`, instead of one relative to the agent.
    pub per_neighbour: bool,
    /// Global, and free of modalities.
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub struct Environment {
    /// Whether the body speaks of a particular agent, and so runs once for each.
    pub relative: bool,
    pub body: Vec<Stmt>,
}

#[derive(Clone, Debug)]
pub struct Property {
    pub name: String,
    /// Must hold at the first point of every run, relative to every agent.
    pub formula: Expr,
}

/// One place where a handler asks what the agent knows.
#[derive(Clone, Debug)]
pub struct Test {
    /// A snake-case name for its guard, unique in the program.
    pub name: String,
    /// The test as the user wrote it, on one line.
    pub text: String,
    pub span: Span,
    pub question: Question,
    /// The index of the handler that it stands in.
    pub handler: usize,
    /// The locals that have values there, outermost first.
    pub scope: Vec<LocalId>,
    /// A standard expression over `scope` that replaces the test, evaluated in its place.
    pub guard: Option<Expr>,
}

#[derive(Clone, Debug)]
pub enum Question {
    /// Does this hold? It is `Knows` and `Believes` formulas joined by connectives, quantifiers
    /// and `let`s that read nothing but constants and locals.
    Holds(Expr),
    /// Which value does the agent believe this to have? Only asked once it believes one.
    Value(Expr),
}

impl Question {
    pub fn expr(&self) -> &Expr {
        match self {
            Question::Holds(expr) | Question::Value(expr) => expr,
        }
    }
}

impl Program {
    pub fn is_standard(&self) -> bool {
        self.tests.iter().all(|test| test.guard.is_some())
    }

    pub fn add_local(&mut self, name: &str, ty: Type) -> LocalId {
        self.locals.push(Local {
            name: name.to_owned(),
            ty,
        });
        self.locals.len() - 1
    }

    pub fn handler(&self, trigger: Trigger) -> Option<&Handler> {
        self.handlers.iter().find(|h| h.trigger == trigger)
    }

    /// Whether any statement of a handler, at any depth, satisfies `test`.
    pub fn any_stmt(&self, mut test: impl FnMut(&Stmt) -> bool) -> bool {
        let mut bodies = self.handlers.iter().flat_map(|h| &h.body);
        bodies.any(|stmt| stmt.any(&mut test))
    }

    /// Whether standard code, guards included, has a subexpression that satisfies `test`.
    pub fn reads(&self, mut test: impl FnMut(&Expr) -> bool) -> bool {
        let whens = self.handlers.iter().filter_map(|h| h.when.as_ref());
        let guards = self.tests.iter().filter_map(|t| t.guard.as_ref());
        whens.chain(guards).any(|expr| expr.any(&mut test))
            || self.any_stmt(|stmt| stmt.exprs().iter().any(|expr| expr.any(&mut test)))
    }

    /// Whether any test has a subformula that satisfies `test`.
    pub fn asks(&self, mut test: impl FnMut(&Expr) -> bool) -> bool {
        self.tests.iter().any(|t| t.question.expr().any(&mut test))
    }

    /// For each test, whether it belongs to the supplied `decide`.
    pub fn supplied_tests(&self) -> Vec<bool> {
        let asked_by_supplied = |test| {
            let mut is_test = |e: &Expr| e.kind == ExprKind::Test(test);
            self.any_stmt(|s| self.is_supplied(s) && s.exprs().iter().any(|e| e.any(&mut is_test)))
        };
        (0..self.tests.len()).map(asked_by_supplied).collect()
    }

    /// For each test, whether it belongs to a supplied `decide` that nothing else looks at.
    pub fn passive_tests(&self) -> Vec<bool> {
        let mut reads_decision = |e: &Expr| match &e.kind {
            ExprKind::Own { what, .. } => matches!(what, Own::Decided | Own::Decision),
            ExprKind::Modal(Modal::Does(a)) => matches!(**a, Action::Decide(_) | Action::Skip),
            _ => false,
        };
        let whens = self.handlers.iter().filter_map(|h| h.when.as_ref());
        let mut others = whens.chain(self.observations.iter().map(|o| &o.value));
        let looked_at = self.environment.is_some()
            || self.asks(reads_decision)
            || others.any(|e| e.any(&mut reads_decision))
            || self.any_stmt(|s| {
                !self.is_supplied(s) && s.exprs().iter().any(|e| e.any(&mut reads_decision))
            });
        self.supplied_tests()
            .into_iter()
            .map(|supplied| supplied && !looked_at)
            .collect()
    }

    /// Those of them that synthesis can leave until last. Without perfect recall, even a decision
    /// that nothing reads adds to what an agent knows.
    pub fn deferred_tests(&self) -> Vec<bool> {
        let remembers = self.context.recall == Recall::Perfect;
        (self.passive_tests().into_iter())
            .map(|passive| passive && remembers)
            .collect()
    }

    /// Whether it is the supplied `decide`, or the `if` round it.
    fn is_supplied(&self, stmt: &Stmt) -> bool {
        let decides = |s: &Stmt| matches!(s.kind, StmtKind::Decide(_));
        self.implicit_decide && (decides(stmt) || stmt.blocks().into_iter().flatten().any(decides))
    }

    /// Whether anything that agents do or ask can depend on the order of the ids.
    pub fn uses_ids(&self) -> bool {
        let mut is_id = |e: &Expr| e.ty.holds_ids() || e.kind == ExprKind::Modal(Modal::Content);
        let inits = self.vars.iter().filter_map(|var| var.init.as_ref());
        self.context.distinct_ids
            && (self.sends_views()
                || self.reads(is_id)
                || self.asks(is_id)
                || inits.chain(&self.context.f).any(|e| e.any(&mut is_id)))
    }

    pub fn questions(&self) -> Vec<&Expr> {
        self.tests.iter().map(|test| test.question.expr()).collect()
    }

    /// The types of what the beginning of a run leaves open for each agent.
    pub fn open_types(&self) -> impl Iterator<Item = &Type> {
        let open = self.vars.iter().filter(|var| var.init.is_none());
        open.map(|var| &var.ty).chain(&self.context.input)
    }

    /// Whether standard code reads this fact about the agent.
    pub fn reads_own(&self, wanted: Own) -> bool {
        self.reads(|e| e.is_own(wanted))
    }

    /// Whether each round's answers to the tests follow from the rounds before it.
    pub fn is_causal(&self) -> bool {
        let context = &self.context;
        context.timing == Timing::Sync
            && context.recall != Recall::None
            && !self.questions().into_iter().any(Expr::looks_ahead)
    }

    /// The program, with a supplied `decide` compared like any other.
    pub fn strict(&self) -> Program {
        Program {
            implicit_decide: false,
            ..self.clone()
        }
    }

    pub fn chooses(&self) -> bool {
        self.any_stmt(|stmt| matches!(stmt.kind, StmtKind::Choose(_)))
    }

    pub fn has_counterfactual(&self) -> bool {
        self.asks(|e| matches!(e.kind, ExprKind::Modal(Modal::Counterfactual(..))))
    }

    pub fn sends_views(&self) -> bool {
        self.any_stmt(|stmt| matches!(stmt.kind, StmtKind::Send { new_info: true, .. }))
    }
}
