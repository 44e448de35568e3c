//! Extra variables that remember something about the messages received so far.

use heck::ToSnakeCase;
use kbc_core::{
    BinaryOp, Expr, ExprKind, Own, Program, Recall, Stmt, StmtKind, Trigger, Type, Value, VarId,
};

/// Adds running extremes of each message field, updated at the top of the message's handlers.
/// Tests in `on step` cannot see messages, so for them the latest value is kept too.
pub fn remember_messages(program: &mut Program) {
    if program.context.recall != Recall::Perfect {
        return;
    }
    let trigger = |test: &kbc_core::Test| program.handlers[test.handler].trigger;
    let tests_in_step = program
        .tests
        .iter()
        .any(|test| trigger(test) == Trigger::Step);
    for (message, declared) in program.messages.clone().into_iter().enumerate() {
        if !program.handle(message) {
            continue;
        }
        let stem = declared.name.to_snake_case();
        let got = |_: Expr, _: &[Expr]| Expr::truth(true);
        track(
            program,
            message,
            &format!("got_{stem}"),
            Expr::truth(false),
            &got,
        );
        for (field, (field_name, ty)) in declared.fields.iter().enumerate() {
            let stem = match declared.fields.len() {
                1 => stem.clone(),
                _ => format!("{stem}_{field_name}"),
            };
            for (name, op) in [("highest", BinaryOp::Max), ("lowest", BinaryOp::Min)] {
                let Some(first) = neutral(ty, op) else {
                    continue;
                };
                let update = |so_far: Expr, fields: &[Expr]| {
                    let parts = (Box::new(so_far), Box::new(fields[field].clone()));
                    match (ty, op) {
                        (Type::Bool, BinaryOp::Max) => ExprKind::Or(vec![*parts.0, *parts.1]),
                        (Type::Bool, _) => ExprKind::And(vec![*parts.0, *parts.1]),
                        _ => ExprKind::Binary(op, parts.0, parts.1),
                    }
                };
                let update =
                    |so_far, fields: &[Expr]| Expr::new(update(so_far, fields), ty.clone());
                track(program, message, &format!("{name}_{stem}"), first, &update);
            }
            if tests_in_step {
                let ty = Type::Option(Box::new(ty.clone()));
                let latest = |_: Expr, fields: &[Expr]| {
                    Expr::new(ExprKind::Some(Box::new(fields[field].clone())), ty.clone())
                };
                let none = Expr::new(ExprKind::Const(Value::None), ty.clone());
                track(program, message, &format!("latest_{stem}"), none, &latest);
            }
        }
    }
}

/// Where a running extreme starts. For ids that is the agent's own, the first that it meets.
fn neutral(ty: &Type, op: BinaryOp) -> Option<Expr> {
    let highest = op == BinaryOp::Max;
    let kind = match *ty {
        Type::Id => ExprKind::Own {
            what: Own::Id,
            old: false,
        },
        Type::Bool => ExprKind::Const(Value::Bool(!highest)),
        Type::Range(lo, hi) => ExprKind::Const(Value::Int(if highest { lo } else { hi })),
        _ => return None,
    };
    Some(Expr::new(kind, ty.clone()))
}

fn track(
    program: &mut Program,
    message: usize,
    name: &str,
    first: Expr,
    update: &dyn Fn(Expr, &[Expr]) -> Expr,
) {
    let (ty, var) = (first.ty.clone(), program.add_var(name, first));
    let locals = &program.locals;
    for handler in &mut program.handlers {
        if handler.trigger == Trigger::Message(message) {
            let field =
                |&local: &usize| Expr::new(ExprKind::Local(local), locals[local].ty.clone());
            let fields: Vec<Expr> = handler.fields.iter().map(field).collect();
            let so_far = Expr::new(ExprKind::Var { var, old: false }, ty.clone());
            let kind = StmtKind::Assign {
                owner: None,
                var,
                value: update(so_far, &fields),
            };
            let span = handler.span;
            handler.body.insert(0, Stmt { kind, span });
        }
    }
}

/// Removes the variables from `first` on that no guard reads. Only statements at the top of a
/// handler may assign them, and their values may read no other such variable.
pub fn forget_unused(program: &mut Program, first: VarId) {
    for var in (first..program.vars.len()).rev() {
        let mut reads = |e: &Expr| matches!(e.kind, ExprKind::Var { var: v, .. } if v == var);
        let mut guards = program.tests.iter().filter_map(|test| test.guard.as_ref());
        if guards.any(|guard| guard.any(&mut reads)) {
            continue;
        }
        program.vars.remove(var);
        let close_up = |other: &mut VarId| *other -= usize::from(*other > var);
        let mut renumber = |e: &mut Expr| {
            if let ExprKind::Var { var, .. } = &mut e.kind {
                close_up(var);
            }
        };
        for handler in &mut program.handlers {
            handler.body.retain_mut(|stmt| match &mut stmt.kind {
                StmtKind::Assign { var: v, .. } if *v == var => false,
                StmtKind::Assign { var, value, .. } => {
                    close_up(var);
                    value.rewrite(&mut renumber);
                    true
                }
                _ => true,
            });
        }
        for guard in program
            .tests
            .iter_mut()
            .filter_map(|test| test.guard.as_mut())
        {
            guard.rewrite(&mut renumber);
        }
    }
    program.drop_idle_handlers();
}
