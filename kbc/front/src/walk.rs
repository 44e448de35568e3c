//! Traversals of typed expressions.

use kbc_core::{Expr, ExprKind, LocalId, Type, Value};

/// Visits each node before its children.
pub fn each_mut(expr: &mut Expr, visit: &mut impl FnMut(&mut Expr)) {
    visit(expr);
    for child in expr.children_mut() {
        each_mut(child, visit);
    }
}

/// The first node, from the outside in, that satisfies `test`.
pub fn find<'e>(expr: &'e Expr, test: &impl Fn(&Expr) -> bool) -> Option<&'e Expr> {
    if test(expr) {
        return Some(expr);
    }
    (expr.children().into_iter()).find_map(|child| find(child, test))
}

/// Moves the expression out, and leaves a constant in its place.
pub fn take(expr: &mut Expr) -> Expr {
    let nothing = Expr::new(ExprKind::Const(Value::Undefined), Type::Bool);
    std::mem::replace(expr, nothing)
}

pub fn size(expr: &Expr) -> usize {
    1 + expr.children().into_iter().map(size).sum::<usize>()
}

pub fn depth(expr: &Expr) -> usize {
    1 + expr.children().into_iter().map(depth).max().unwrap_or(0)
}

pub fn mentions(expr: &Expr, local: LocalId) -> bool {
    expr.any(&mut |e| e.kind == ExprKind::Local(local))
}

/// Whether two expressions are equal but for the slots of the locals that they bind.
pub fn same(a: &Expr, b: &Expr) -> bool {
    let canonical = |expr: &Expr| {
        let (mut expr, mut bound) = (expr.clone(), Vec::new());
        each_mut(&mut expr, &mut |e| {
            if let ExprKind::Let(local, ..) | ExprKind::Fold { local, .. } = e.kind {
                bound.push(local);
            }
            if let ExprKind::Let(local, ..) | ExprKind::Fold { local, .. } | ExprKind::Local(local) =
                &mut e.kind
                && let Some(index) = bound.iter().position(|b| b == local)
            {
                *local = usize::MAX - index;
            }
        });
        expr
    };
    let alike = std::mem::discriminant(&a.kind) == std::mem::discriminant(&b.kind);
    alike && a.ty == b.ty && size(a) == size(b) && canonical(a) == canonical(b)
}
