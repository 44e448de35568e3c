//! Moves the message handlers' bodies into `on step`.
//!
//! Under `sync`, a test in one handler may depend on a message whose handler runs later. So the
//! handlers only file their messages, each with its place in the round, and `on step` goes through
//! them in that order.

use kbc_core::{
    BinaryOp, Domain, Expr, ExprKind, Handler, Program, Stmt, StmtKind, Trigger, Type, Value,
};

/// The most messages in one round.
const MOST: i64 = 1 << 12;

pub fn defer(program: &mut Program) {
    let is_step = |handler: &Handler| handler.trigger == Trigger::Step;
    let step = program.handlers.iter().position(is_step);
    let step = step.expect("the program has an `on step`");
    let binary = |op, a: &Expr, b: Expr| Expr::binary(op, a, &b, a.ty.clone());
    let zero = Expr::constant(Value::Int(0), &Type::Range(0, MOST));
    let counter = program.add_var("delivered", zero.clone());
    let count = program.var(counter);
    let place = program.add_local("place", zero.ty.clone());
    let (mut replays, mut resets) = (Vec::new(), vec![Stmt::assign(counter, zero)]);

    for index in 0..program.handlers.len() {
        let handler = program.handlers[index].clone();
        let Some(from) = handler.from.filter(|_| !handler.body.is_empty()) else {
            continue;
        };
        // The handler keeps its locals for its `when`, and the body gets the same ones again.
        let bound: Vec<usize> = handler.fields.iter().copied().chain([from]).collect();
        let parts = bound.iter().map(|&field| program.local(field));
        let parts: Vec<Expr> = [count.clone()].into_iter().chain(parts).collect();
        let ty = Type::Tuple(parts.iter().map(|part| part.ty.clone()).collect());
        let empty = Expr::constant(Value::set(Vec::new()), &Type::Set(Box::new(ty.clone())));
        let tray = program.add_var(&format!("mail_{index}"), empty.clone());
        let filed = ExprKind::Set(vec![Expr::new(ExprKind::Tuple(parts), ty.clone())]);
        let (mail, filed) = (program.var(tray), Expr::new(filed, empty.ty.clone()));
        program.handlers[index].body = vec![
            Stmt::assign(counter, binary(BinaryOp::Add, &count, Expr::int(1))),
            Stmt::assign(tray, binary(BinaryOp::Union, &mail, filed)),
        ];

        let letter = program.add_local("letter", ty);
        let part = |index, ty: &Type| program.local(letter).field(index, ty);
        let value = |nth, field: usize| part(nth, &program.locals[field].ty);
        let bind = |(nth, field)| Stmt::new(StmtKind::Let(field, value(nth, field)));
        let body = (1..).zip(bound).map(bind).chain(handler.body).collect();
        let is_next = Expr::compare(BinaryOp::Eq, &part(0, &count.ty), &program.local(place));
        let body = vec![Stmt::new(StmtKind::If(is_next, body, Vec::new()))];
        let replay = StmtKind::For(letter, Domain::Set(mail.into()), body);
        replays.push(Stmt::new(replay));
        resets.push(Stmt::assign(tray, empty));
        for test in program.tests.iter_mut().filter(|t| t.handler == index) {
            test.handler = step;
        }
    }
    let places = Domain::Range(Expr::int(1).into(), count.into());
    resets.insert(0, Stmt::new(StmtKind::For(place, places, replays)));
    program.handlers[step].body.splice(0..0, resets);
}
