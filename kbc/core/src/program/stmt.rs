//! Handlers and their statements.

use super::{Expr, LocalId, MessageId, VarId};
use crate::{Domain, Span};

#[derive(Clone, Debug)]
pub struct Handler {
    pub trigger: Trigger,
    /// One local for each field of the message.
    pub fields: Vec<LocalId>,
    /// Bound to the sender's name. Every message handler has one, written or not.
    pub from: Option<LocalId>,
    /// Standard, without tests. `from L` becomes a condition here.
    pub when: Option<Expr>,
    pub body: Vec<Stmt>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    Start,
    Message(MessageId),
    NewInfo,
    Step,
}

#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StmtKind {
    Let(LocalId, Expr),
    /// Only the environment names an `owner`, by a name or an agent. The value is a global
    /// expression in the environment and for a hidden variable, and standard otherwise.
    Assign {
        owner: Option<Expr>,
        var: VarId,
        value: Expr,
    },
    If(Expr, Vec<Stmt>, Vec<Stmt>),
    For(LocalId, Domain, Vec<Stmt>),
    /// One message. It has a payload, the view, or both.
    Send {
        to: Expr,
        payload: Option<(MessageId, Vec<Expr>)>,
        new_info: bool,
    },
    Decide(Expr),
    Halt,
    Choose(Vec<(Expr, Vec<Stmt>)>),
}

impl Stmt {
    /// The expressions directly in this statement, not those in its blocks.
    pub fn exprs(&self) -> Vec<&Expr> {
        match &self.kind {
            StmtKind::Let(_, e) | StmtKind::If(e, ..) | StmtKind::Decide(e) => vec![e],
            StmtKind::Assign { owner, value, .. } => owner.iter().chain([value]).collect(),
            StmtKind::For(_, domain, _) => domain.exprs(),
            StmtKind::Send { to, payload, .. } => std::iter::once(to)
                .chain(payload.iter().flat_map(|(_, fields)| fields))
                .collect(),
            StmtKind::Halt => Vec::new(),
            StmtKind::Choose(branches) => branches.iter().map(|(guard, _)| guard).collect(),
        }
    }

    pub fn blocks(&self) -> Vec<&[Stmt]> {
        match &self.kind {
            StmtKind::If(_, then, otherwise) => vec![then, otherwise],
            StmtKind::For(_, _, body) => vec![body],
            StmtKind::Choose(branches) => branches.iter().map(|(_, body)| &body[..]).collect(),
            StmtKind::Let(..) | StmtKind::Assign { .. } | StmtKind::Send { .. } => Vec::new(),
            StmtKind::Decide(_) | StmtKind::Halt => Vec::new(),
        }
    }

    /// Whether this statement, or one inside it, satisfies `test`.
    pub fn any(&self, test: &mut impl FnMut(&Stmt) -> bool) -> bool {
        test(self) || self.blocks().into_iter().flatten().any(|s| s.any(test))
    }
}
