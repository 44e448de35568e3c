//! Which parts of a handler are tests.

use kbc_core::{Domain, Expr, ExprKind, Family, FoldOp, Modal, Shape, Type, dependence};

pub fn is_own_modality(expr: &Expr) -> bool {
    use Modal::{Believes, Common, Knows};
    matches!(
        expr.kind,
        ExprKind::Modal(Knows(_) | Believes(_) | Common(_))
    )
}

/// Whether it is made of `K[I]` and `B[I]` formulas alone.
pub fn is_question(expr: &Expr) -> bool {
    let fixed = |e: &Expr| !e.any(&mut dependence::reads_state);
    match &expr.kind {
        ExprKind::Not(inner) => is_question(inner),
        ExprKind::And(all) | ExprKind::Or(all) => all.iter().all(is_question),
        ExprKind::Let(_, bound, body) => fixed(bound) && is_question(body),
        ExprKind::Fold {
            op: FoldOp::Any | FoldOp::All,
            domain,
            body,
            ..
        } => match domain {
            Domain::Values(_) | Domain::Range(..) => {
                domain.exprs().into_iter().all(fixed) && is_question(body)
            }
            _ => is_open_question(expr) && is_question(body),
        },
        _ => is_own_modality(expr),
    }
}

/// Whether it quantifies over more than an agent can list, and so can only be a test.
pub fn is_open_question(expr: &Expr) -> bool {
    matches!(&expr.kind, ExprKind::Fold {
        op: FoldOp::Any | FoldOp::All,
        domain: Domain::Names | Domain::Ids | Domain::Among(_),
        body,
        ..
    } if body.is_modal())
}

/// Whether only the agent's local state settles it, though its quantifiers read the network, as
/// in `forall a in Agents: K[I](a.x)`. Then it holds just if the agent believes it.
pub fn needs_introspection(expr: &Expr, family: &Family) -> bool {
    use ExprKind as K;
    let over = |wanted: Domain| move |e: &Expr| matches!(&e.kind, K::Fold { domain, .. } if *domain == wanted);
    let is_condition = matches!(expr.kind, K::Fold { .. } | K::Binary(..)) && expr.ty == Type::Bool;
    if !is_condition || !expr.is_modal() {
        return false;
    }
    // The agent must know by which names or paths it reaches all the others.
    let knows_the_way = family.is_among(&[Shape::Complete, Shape::Single])
        || family.is_among(&[Shape::Ring, Shape::Biring]) && family.most == Some(family.least);
    let reads_more = |e: &Expr| match &e.kind {
        K::Modal(modal) => !matches!(modal, Modal::Knows(_) | Modal::Believes(_)),
        K::Agent(_) => !knows_the_way,
        K::Fold { domain, .. } => *domain == Domain::Agents && !knows_the_way,
        K::IsNbr(_) | K::Weight(_) => false,
        _ => dependence::reads_state(e),
    };
    let reads_network = outside(expr, &over(Domain::Agents))
        || is_open_question(expr) && outside(expr, &over(Domain::Nbr));
    reads_network && !outside(expr, &reads_more)
}

/// Whether a node that stands under no modality satisfies `test`. The terms that pin a variable
/// only spare the search for it.
fn outside(expr: &Expr, test: &impl Fn(&Expr) -> bool) -> bool {
    test(expr)
        || match &expr.kind {
            ExprKind::Modal(_) => false,
            ExprKind::Fold {
                domain: Domain::Among(_),
                body,
                ..
            } => outside(body, test),
            _ => expr.children().into_iter().any(|e| outside(e, test)),
        }
}
