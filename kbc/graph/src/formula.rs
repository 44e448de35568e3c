//! Formulas, as the logic takes them apart.

use std::hash::{Hash, Hasher};

use kbc_core::semantics::Env;
use kbc_core::{Expr, ExprKind, FoldOp, LocalId, Modal, Type, Value};

/// A formula, known by its key.
#[derive(Clone, Copy, Debug)]
pub struct Formula<'g>(pub &'g Expr);

impl PartialEq for Formula<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.0.key() == other.0.key()
    }
}

impl Eq for Formula<'_> {}

impl Hash for Formula<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.key().hash(state);
    }
}

/// What the operators above a formula mean for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scope {
    pub surely: bool,
    /// How many operators about knowledge stand above.
    pub depth: u16,
    /// Whether it stands on the right of a counterfactual.
    pub deviant: bool,
    /// The changes that counterfactuals have made to acts that are yet to come. 0 is none.
    pub pending: u32,
}

impl Scope {
    pub fn top(surely: bool) -> Scope {
        Scope {
            surely,
            depth: 0,
            deviant: false,
            pending: 0,
        }
    }
}

pub struct Facts {
    /// The locals that it reads. The slot after the last local holds `cont(new_info)`.
    pub reads: Vec<LocalId>,
    /// Whether it is a connective over something modal.
    pub has_parts: bool,
    /// Whether it depends on the run, and not on the point alone.
    pub is_about_run: bool,
}

pub type Binding = Option<(LocalId, Value)>;

/// How a formula is built from others, with the parts that are not formulas evaluated.
pub enum Parts<'g> {
    Not(&'g Expr),
    /// Whether all must hold, or any; then each part, its agent, and the local that it binds.
    Each(bool, Vec<(&'g Expr, usize, Binding)>),
    Modal(&'g Modal),
    Atom,
}

/// Whether `parts` takes the expression apart.
pub fn is_connective(expr: &Expr) -> bool {
    use ExprKind as K;
    expr.ty == Type::Bool
        && match &expr.kind {
            K::Not(_) | K::And(_) | K::Or(_) => true,
            K::Let(_, first, _) | K::At(first, _) => !first.is_modal(),
            K::Fold { op, domain, .. } => {
                matches!(op, FoldOp::Any | FoldOp::All)
                    && !domain.exprs().iter().any(|e| e.is_modal())
            }
            _ => false,
        }
}

pub fn is_about_run(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Modal(modal) => modal.is_temporal() || matches!(modal, Modal::Does(_)),
        _ => is_connective(expr) && expr.children().into_iter().any(is_about_run),
    }
}

/// Runs `body` with a local bound.
pub fn with<T>(env: &mut Env, binding: Binding, body: impl FnOnce(&mut Env) -> T) -> T {
    let Some((local, value)) = binding else {
        return body(env);
    };
    let outer = std::mem::replace(&mut env[local], value);
    let result = body(env);
    env[local] = outer;
    result
}
