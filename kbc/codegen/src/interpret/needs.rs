//! What a standard program needs of the runtime. The interpreter and the emitter must agree on it.

use std::collections::BTreeSet;

use kbc_core::dependence::relative_part;
use kbc_core::{BinaryOp, Expr, ExprKind, Own, Program, Type, Value, VarId};

pub struct Needs {
    /// It has hidden variables, observations or an environment.
    pub world: bool,
    /// It treats all later rounds alike. `None` if that cannot be seen from its text.
    pub last_special_round: Option<u64>,
    /// The variables that it reads as `old`.
    pub old_vars: BTreeSet<VarId>,
    /// `initially` may differ from one agent to the next.
    pub initially_at_each: bool,
    /// Its views are trees, which are cut at this depth.
    pub tree_depth: Option<usize>,
}

impl Needs {
    pub fn of(program: &Program) -> Needs {
        let mut old_vars = BTreeSet::new();
        let (mut reads, mut comparisons, mut last) = (0, 0, 0);
        let mut visit = |expr: &Expr| {
            if let ExprKind::Var { var, old: true } = expr.kind {
                old_vars.insert(var);
            }
            reads += usize::from(expr.is_own(Own::Round));
            if let Some(round) = compared_round(expr) {
                comparisons += 1;
                last = last.max(round);
            }
            false
        };
        program.reads(&mut visit);
        for observation in &program.observations {
            observation.value.any(&mut visit);
        }
        for stmt in program.environment.iter().flat_map(|e| &e.body) {
            stmt.any(&mut |stmt| stmt.exprs().iter().any(|expr| expr.any(&mut visit)));
        }
        Needs {
            world: program.vars.iter().any(|var| var.hidden)
                || !program.observations.is_empty()
                || program.environment.is_some(),
            last_special_round: (reads == comparisons).then_some(last),
            old_vars,
            tree_depth: (program.context.view_depth())
                .filter(|_| program.sends_views() && !program.context.tells_apart()),
            initially_at_each: (program.context.initially.as_ref())
                .is_some_and(|e| relative_part(e, false).is_some()),
        }
    }
}

/// If this compares `round` with a bounded value, or caps it at one, a round after which the
/// result stays the same.
fn compared_round(expr: &Expr) -> Option<u64> {
    use BinaryOp::{Eq, Ge, Gt, Le, Lt, Min, Ne};
    let ExprKind::Binary(Eq | Ne | Lt | Le | Gt | Ge | Min, a, b) = &expr.kind else {
        return None;
    };
    let (round, other) = if a.is_own(Own::Round) { (a, b) } else { (b, a) };
    match (&other.kind, &other.ty) {
        (ExprKind::Const(Value::Int(most)), _) | (_, Type::Range(_, most))
            if round.is_own(Own::Round) =>
        {
            Some(u64::try_from(*most).unwrap_or(0))
        }
        _ => None,
    }
}
