//! Expressions and formulas, which are one type.
//!
//! Every expression is evaluated relative to an agent. A *standard* one reads only that agent's
//! local state. A *global* one may read anything at the point. Each variant says where it may
//! stand, if not in both.

use std::sync::atomic::{AtomicU64, Ordering};

use super::{LocalId, MessageId, ObservationId, TestId, Type, Value, VarId};
use crate::Span;

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
    pub id: ExprId,
}

/// Tells an expression from every other, so that engines can keep tables about subformulas. A copy
/// gets its own, since it may be changed.
#[derive(Debug, PartialEq, Eq)]
pub struct ExprId(u64);

impl Default for ExprId {
    fn default() -> ExprId {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        ExprId(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

impl Clone for ExprId {
    fn clone(&self) -> ExprId {
        ExprId::default()
    }
}

/// Two expressions are equal if they say the same, wherever they stand.
impl PartialEq for Expr {
    fn eq(&self, other: &Expr) -> bool {
        self.kind == other.kind
    }
}

/// `old` means "before this step's delivery", and appears only in standard expressions.
#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    Const(Value),
    Local(LocalId),
    /// A hidden variable is global.
    Var {
        var: VarId,
        old: bool,
    },
    Own {
        what: Own,
        old: bool,
    },
    /// Standard. The name is there if the observation has a reading for each neighbour.
    Observed(ObservationId, Option<Box<Expr>>),
    /// An aggregate of the view that needs no loop.
    Seen {
        summary: Summary,
        old: bool,
    },
    /// `L.id` as the view has it: undefined until then. `n in seen` is `Defined` of this.
    Neighbour {
        name: Box<Expr>,
        attribute: Attribute,
        old: bool,
    },
    /// Whether a name is in `Nbr`.
    IsNbr(Box<Expr>),
    /// Standard: whether, as the step began, this neighbour had been sent or had itself sent all
    /// of my view: my last `new_info` to it, its last to me and the link between them cover it.
    HasView(Box<Expr>),
    /// Standard: whether the last view that this neighbour sent me covers all of mine.
    KnewView(Box<Expr>),
    /// Standard: whether this step delivers a message from that name.
    CameFrom(Box<Expr>),
    /// Standard: the answer to a test, from its guard once there is one.
    Test(TestId),
    /// The weight of my link to a name, of the type `Context::weight`. Undefined outside `Nbr`.
    Weight(Box<Expr>),
    /// Global if it is of the network, and standard if of the view.
    Whole(Whole, Extent),
    /// Standard: `Some(v)` if this expression over the network is v in every network of the closed
    /// family that my view fits.
    Known(Box<Expr>),

    /// Global: the number of agents.
    Size,
    /// Global: the context's `f`.
    F,
    /// Global: the agent that a name stands for. Undefined if I have no such name.
    Agent(Box<Expr>),
    /// Global: the body, relative to a name or an agent. If I have no such name, it is false
    /// for a formula and undefined otherwise. `K[n](φ)` is `At(n, Knows(φ))`, but `K[I]` has no
    /// `At`; `n.x` is `At(n, x)`; `Calls(n, k, m)` compares `Agent`s.
    At(Box<Expr>, Box<Expr>),
    /// Global.
    Modal(Modal),

    Not(Box<Expr>),
    Negate(Box<Expr>),
    /// Stops at the first false operand.
    And(Vec<Expr>),
    /// Stops at the first true operand. `a -> b` is `!a || b`.
    Or(Vec<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    Let(LocalId, Box<Expr>, Box<Expr>),
    Defined(Box<Expr>),
    Some(Box<Expr>),
    /// An error on `None`.
    Unwrap(Box<Expr>),
    Tuple(Vec<Expr>),
    /// A part of a tuple. Of a seen agent, 0 is the id and 1 the input.
    Field(Box<Expr>, usize),
    Set(Vec<Expr>),
    /// `exists` is `Any`, and `forall` is `All`.
    Fold {
        op: FoldOp,
        local: LocalId,
        domain: Domain,
        body: Box<Expr>,
    },
}

/// A function of a whole network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Whole {
    Links,
    Mst,
    Distances,
    Diameter,
    Network,
    LocallyDistinct,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Network,
    View { old: bool },
}

/// Facts about one agent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Own {
    Id,
    Input,
    Decided,
    Decision,
    Round,
    AtStart,
    SomeNewInfo,
    /// Global.
    Halted,
    /// Global.
    Crashed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Summary {
    MaxId,
    MinId,
    Count,
    AllKnown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attribute {
    Id,
    Input,
}

/// Between a temporal operator and the modality, counterfactual or property above it stand only
/// `Not`, `And`, `Or`, `Let`, `At`, `Any`, `All` and other temporal operators.
#[derive(Clone, Debug, PartialEq)]
pub enum Modal {
    /// No local that is bound outside it and read inside it is an agent.
    Knows(Box<Expr>),
    Believes(Box<Expr>),
    Everyone(Box<Expr>),
    Common(Box<Expr>),
    Distributed(Box<Expr>),
    Next(Box<Expr>),
    /// `always(φ)` is `!eventually(!φ)`.
    Eventually(Box<Expr>),
    Does(Box<Action>),
    Counterfactual(Vec<Deviation>, Box<Expr>),
    /// `cont(new_info)`. It stands only in tests.
    Content,
}

/// The arguments are global and free of modalities.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Matches a message to that name that has at least these parts.
    Send {
        to: Expr,
        payload: Option<(MessageId, Vec<Expr>)>,
        new_info: bool,
    },
    Decide(Expr),
    Assign(VarId, Expr),
    Halt,
    /// No action at all. It is never negated in a `Deviation`.
    Skip,
}

/// `do(action)` if `does`, and otherwise `!do(action)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Deviation {
    pub does: bool,
    pub action: Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Max,
    Min,
    /// An element, then a set.
    In,
    Union,
    Intersection,
    Difference,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FoldOp {
    Any,
    All,
    Count,
    Sum,
    /// An error on an empty domain, like `Min`.
    Max,
    Min,
    /// The set of the body's values, as in `seen.id`.
    Collect,
}

/// What a bound variable ranges over.
#[derive(Clone, Debug, PartialEq)]
pub enum Domain {
    /// Global.
    Agents,
    Seen {
        old: bool,
    },
    Nbr,
    /// Global: `I`, and every name that any agent of the network has.
    Names,
    /// Global: the ids of the network and of the locals, and one in each gap.
    Ids,
    /// A type with at most `Domain::MOST` values, none of them ids or names.
    Values(Type),
    /// Inclusive at both ends.
    Range(Box<Expr>, Box<Expr>),
    Set(Box<Expr>),
    /// Those of these values that are defined. The front end uses it for a quantifier whose body
    /// can hold of no others, as in `exists v: K[I](f == v)`. They are global and not modal.
    Among(Vec<Expr>),
}

impl Whole {
    const WORDS: [(&str, Whole); 6] = [
        ("links", Whole::Links),
        ("mst", Whole::Mst),
        ("distances", Whole::Distances),
        ("diameter", Whole::Diameter),
        ("network", Whole::Network),
        ("locally_distinct", Whole::LocallyDistinct),
    ];

    pub fn named(word: &str) -> Option<Whole> {
        Some(Whole::WORDS.iter().find(|(own, _)| *own == word)?.1)
    }

    pub fn word(self) -> &'static str {
        Whole::WORDS[self as usize].0
    }
}

impl Domain {
    /// The most values that one variable may range over.
    pub const MOST: u64 = 1 << 16;
}

impl Modal {
    /// The body, if this is an operator about knowledge or belief.
    pub fn epistemic_body(&self) -> Option<&Expr> {
        match self {
            Modal::Knows(body)
            | Modal::Believes(body)
            | Modal::Everyone(body)
            | Modal::Common(body)
            | Modal::Distributed(body) => Some(body),
            Modal::Next(_)
            | Modal::Eventually(_)
            | Modal::Does(_)
            | Modal::Counterfactual(..)
            | Modal::Content => None,
        }
    }

    /// Whether it is an operator about the rest of the run.
    pub fn is_temporal(&self) -> bool {
        match self {
            Modal::Next(_) | Modal::Eventually(_) => true,
            Modal::Knows(_) | Modal::Believes(_) | Modal::Everyone(_) | Modal::Common(_) => false,
            Modal::Distributed(_) | Modal::Does(_) | Modal::Counterfactual(..) => false,
            Modal::Content => false,
        }
    }
}

impl Expr {
    /// An expression that stands nowhere in the text.
    pub fn new(kind: ExprKind, ty: Type) -> Expr {
        Expr::at(kind, ty, Span::default())
    }

    pub fn at(kind: ExprKind, ty: Type, span: Span) -> Expr {
        let id = ExprId::default();
        Expr { kind, ty, span, id }
    }

    pub fn placed(self, span: Span) -> Expr {
        Expr { span, ..self }
    }

    /// The key of this very subformula in an engine's tables.
    pub fn key(&self) -> u64 {
        self.id.0
    }

    /// Whether this expression, or one inside it, satisfies `test`.
    pub fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        test(self) || self.children().into_iter().any(|child| child.any(test))
    }

    /// Whether it reads this fact about the agent, as it is or as it was.
    pub fn is_own(&self, wanted: Own) -> bool {
        matches!(self.kind, ExprKind::Own { what, .. } if what == wanted)
    }

    /// Its outermost operator, if that is modal.
    pub fn modal(&self) -> Option<&Modal> {
        match &self.kind {
            ExprKind::Modal(modal) => Some(modal),
            _ => None,
        }
    }

    pub fn is_modal(&self) -> bool {
        self.any(&mut |e| matches!(e.kind, ExprKind::Modal(_)))
    }

    /// Whether its value depends on the rest of the run, and not on the point alone.
    pub fn is_temporal(&self) -> bool {
        match self.modal() {
            Some(modal) => modal.is_temporal(),
            None => self.children().into_iter().any(Expr::is_temporal),
        }
    }

    /// Whether it speaks anywhere of what is yet to happen.
    pub fn looks_ahead(&self) -> bool {
        let is_ahead = |m: &Modal| m.epistemic_body().is_none() && *m != Modal::Content;
        self.any(&mut |e| matches!(&e.kind, ExprKind::Modal(modal) if is_ahead(modal)))
    }

    /// How deeply operators about knowledge and belief nest in it.
    pub fn modal_depth(&self) -> usize {
        let below = self.children().into_iter().map(Expr::modal_depth).max();
        let here = matches!(&self.kind, ExprKind::Modal(m) if m.epistemic_body().is_some());
        below.unwrap_or(0) + usize::from(here)
    }

    /// The locals that it reads and does not bind, in ascending order.
    pub fn free_locals(&self) -> Vec<LocalId> {
        let (mut read, mut bound) = (Vec::new(), Vec::new());
        self.any(&mut |e| {
            match e.kind {
                ExprKind::Local(local) => read.push(local),
                ExprKind::Let(local, ..) | ExprKind::Fold { local, .. } => bound.push(local),
                _ => {}
            }
            false
        });
        read.retain(|local| !bound.contains(local));
        read.sort_unstable();
        read.dedup();
        read
    }
}
