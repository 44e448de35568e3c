//! The syntax tree.
//!
//! It knows few words. Types, domains, network families and actions are all [`Expr`]s, and
//! `K[I](..)` or `send(..)` get their meaning only when names are resolved.

/// A range of bytes in the source text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// The bytes that it covers.
    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span {
            start: self.start,
            end: last.end,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Ident {
    pub text: String,
    pub span: Span,
}

/// `protocol Name;` and the items after it.
#[derive(Clone, Debug, PartialEq)]
pub struct File {
    pub name: Ident,
    pub items: Vec<Item>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Item {
    pub kind: ItemKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ItemKind {
    Const(Ident, Expr),
    Context(Vec<Setting>),
    Enum(Ident, Vec<Ident>),
    /// Each field has a name and a type.
    Message(Ident, Vec<(Ident, Expr)>),
    Var(Var),
    /// Each observation may have a name.
    Observe(Vec<(Option<Ident>, Expr)>),
    Def(Def),
    Handler(Handler),
    Environment(Vec<Stmt>),
    Property(Ident, Expr),
}

/// `key: value where filter;`
#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    pub key: Ident,
    pub value: Expr,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Var {
    pub hidden: bool,
    pub name: Ident,
    pub ty: Expr,
    pub init: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Def {
    pub name: Ident,
    pub params: Vec<Ident>,
    pub body: Expr,
}

/// `on trigger(fields) from sender when condition { body }`
#[derive(Clone, Debug, PartialEq)]
pub struct Handler {
    pub trigger: Ident,
    pub fields: Vec<Ident>,
    pub from: Option<Expr>,
    pub when: Option<Expr>,
    pub body: Vec<Stmt>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum StmtKind {
    Let(Binding),
    /// `place = value;`, or with an operator, `place += value;`.
    Assign(Expr, Option<BinaryOp>, Expr),
    /// `send(..);`, `decide(..);`, `halt;` and whatever else looks like them.
    Act(Expr),
    If(Expr, Vec<Stmt>, Vec<Stmt>),
    For(Ident, Expr, Vec<Stmt>),
    Choose(Vec<(Expr, Vec<Stmt>)>),
}

/// `let name: ty = value;`
#[derive(Clone, Debug, PartialEq)]
pub struct Binding {
    pub name: Ident,
    pub ty: Option<Expr>,
    pub value: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    Bool(bool),
    Int(u64),
    /// A string, as written between its quotes.
    Text(String),
    Name(String),
    /// `Status::Active`
    Path(Ident, Ident),
    /// `max(a, b)`. `◇φ` is the call `eventually(φ)`.
    Call(Ident, Vec<Expr>),
    /// `K[n](φ)`. `m's φ` is `At[m](φ)`.
    Indexed(Ident, Box<Expr>, Box<Expr>),
    /// `Option<T>` or `Set<T>`
    Generic(Ident, Box<Expr>),
    /// `n.x`
    Member(Box<Expr>, Ident),
    /// `s.contains(x)`
    Method(Box<Expr>, Ident, Vec<Expr>),
    /// `t.0`
    Part(Box<Expr>, u64),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    /// Two or more operands.
    And(Vec<Expr>),
    /// Two or more operands.
    Or(Vec<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    /// `lo..`
    From(Box<Expr>),
    Exists(Box<Binder>),
    Forall(Box<Binder>),
    /// `sum(x in D: e)`
    Fold(Ident, Box<Binder>),
    /// `x = e`, as the argument of a call.
    Assign(Box<Expr>, Box<Expr>),
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    /// `{ let x = e; body }`
    Let(Box<Binding>, Box<Expr>),
    Tuple(Vec<Expr>),
    Set(Vec<Expr>),
}

/// `name in domain: body`
#[derive(Clone, Debug, PartialEq)]
pub struct Binder {
    pub name: Ident,
    pub domain: Option<Expr>,
    pub body: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Counterfactual,
    Iff,
    Implies,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    In,
    /// `lo..=hi`
    Through,
    /// `lo..hi`
    Until,
    Union,
    Xor,
    Intersection,
    Add,
    Sub,
    Mul,
    Div,
    Rem,
}

impl BinaryOp {
    /// Its ASCII spelling.
    pub fn symbol(self) -> &'static str {
        self.syntax().0
    }

    pub(crate) fn level(self) -> Level {
        self.syntax().1
    }

    fn syntax(self) -> (&'static str, Level) {
        match self {
            BinaryOp::Counterfactual => ("~>", Level::Counterfactual),
            BinaryOp::Iff => ("<->", Level::Iff),
            BinaryOp::Implies => ("->", Level::Implies),
            BinaryOp::Eq => ("==", Level::Comparison),
            BinaryOp::Ne => ("!=", Level::Comparison),
            BinaryOp::Lt => ("<", Level::Comparison),
            BinaryOp::Le => ("<=", Level::Comparison),
            BinaryOp::Gt => (">", Level::Comparison),
            BinaryOp::Ge => (">=", Level::Comparison),
            BinaryOp::In => ("in", Level::Comparison),
            BinaryOp::Through => ("..=", Level::Range),
            BinaryOp::Until => ("..", Level::Range),
            BinaryOp::Union => ("|", Level::Union),
            BinaryOp::Xor => ("^", Level::Xor),
            BinaryOp::Intersection => ("&", Level::Intersection),
            BinaryOp::Add => ("+", Level::Sum),
            BinaryOp::Sub => ("-", Level::Sum),
            BinaryOp::Mul => ("*", Level::Product),
            BinaryOp::Div => ("/", Level::Product),
            BinaryOp::Rem => ("%", Level::Product),
        }
    }
}

/// Precedence, loosest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Quantifier,
    Counterfactual,
    Iff,
    Implies,
    Or,
    And,
    Comparison,
    Range,
    Union,
    Xor,
    Intersection,
    Sum,
    Product,
    Unary,
    Atom,
}

impl Expr {
    pub(crate) fn level(&self) -> Level {
        match &self.kind {
            ExprKind::Exists(_) | ExprKind::Forall(_) | ExprKind::Assign(..) => Level::Quantifier,
            ExprKind::Binary(op, ..) => op.level(),
            ExprKind::Or(_) => Level::Or,
            ExprKind::And(_) => Level::And,
            ExprKind::From(_) => Level::Range,
            ExprKind::Not(_) | ExprKind::Negate(_) => Level::Unary,
            _ => Level::Atom,
        }
    }

    /// The expressions directly inside this one, in the order of the text.
    pub fn children(&self) -> Vec<&Expr> {
        use ExprKind as K;
        match &self.kind {
            K::Bool(_) | K::Int(_) | K::Text(_) | K::Name(_) | K::Path(..) => Vec::new(),
            K::Generic(_, e) | K::Member(e, _) | K::Part(e, _) => vec![e],
            K::Not(e) | K::Negate(e) | K::From(e) => vec![e],
            K::Indexed(_, a, b) | K::Binary(_, a, b) | K::Assign(a, b) => vec![a, b],
            K::Method(owner, _, all) => [&**owner].into_iter().chain(all).collect(),
            K::If(a, b, c) => vec![a, b, c],
            K::Call(_, all) | K::And(all) | K::Or(all) | K::Tuple(all) | K::Set(all) => {
                all.iter().collect()
            }
            K::Exists(binder) | K::Forall(binder) | K::Fold(_, binder) => {
                binder.domain.iter().chain([&binder.body]).collect()
            }
            K::Let(binding, body) => binding.ty.iter().chain([&binding.value, body]).collect(),
        }
    }
}
