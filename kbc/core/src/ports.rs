//! Whether a program treats all ports alike. If it does, renumbering an agent's ports renumbers
//! its runs and changes nothing else, so one numbering stands for all.

use crate::{
    BinaryOp, Domain, Expr, ExprKind, FoldOp, LocalId, Program, Stmt, StmtKind, Type, Value,
};
use kbc_runtime::Name;
use rustc_hash::FxHashMap;

/// The `At`s that lead to the agent whose names these are.
type Frame<'e> = Vec<&'e Expr>;

#[derive(Default)]
struct Owners<'e>(FxHashMap<LocalId, Frame<'e>>);

/// Whether these formulas, and the `f` and filter of `program`, are blind to the numbering.
pub fn blind_formulas<'e>(program: &'e Program, formulas: impl Iterator<Item = &'e Expr>) -> bool {
    let context = &program.context;
    let mut owners = Owners::default();
    let bound = program.tests.iter().flat_map(|test| &test.scope);
    owners.0.extend(bound.map(|&local| (local, Vec::new())));
    let mut all = formulas.chain(&context.f).chain(&context.networks.filter);
    all.all(|formula| owners.blind(formula, &Vec::new()))
}

/// Whether what the protocol does is blind to it, leaving its guards aside.
pub fn blind_handlers(protocol: &Program) -> bool {
    let fields = protocol.messages.iter().flat_map(|message| &message.fields);
    let mut told = fields.map(|(_, ty)| ty).chain(&protocol.decision);
    let whens = protocol.handlers.iter().filter_map(|h| h.when.as_ref());
    let inits = protocol.vars.iter().filter_map(|var| var.init.as_ref());
    let depends_on_order = |stmt: &Stmt| {
        match &stmt.kind {
        StmtKind::For(local, ..) if protocol.locals[*local].ty.holds_names() => stmt.any(&mut |s| {
            !matches!(
                s.kind,
                StmtKind::For(..) | StmtKind::If(..) | StmtKind::Let(..)
            ) && !matches!(&s.kind, StmtKind::Send { to, .. } if to.kind == ExprKind::Local(*local))
        }),
        _ => false,
    }
    };
    let blind = |expr: &Expr| Owners::default().blind(expr, &Vec::new());
    !told.any(Type::holds_names)
        && whens.chain(inits).all(blind)
        && !protocol.any_stmt(|s| depends_on_order(s) || !s.exprs().into_iter().all(blind))
}

impl<'e> Owners<'e> {
    fn blind(&mut self, expr: &'e Expr, frame: &Frame<'e>) -> bool {
        use {BinaryOp as Op, ExprKind as K};
        let here = match &expr.kind {
            K::Const(value) => !has_port(value),
            K::Known(body) => self.blind(body, frame),
            K::Binary(Op::Lt | Op::Le | Op::Gt | Op::Ge | Op::Max | Op::Min, a, _) => {
                !a.ty.holds_names()
            }
            K::Fold {
                op: FoldOp::Max | FoldOp::Min,
                body,
                ..
            } if body.ty.holds_names() => false,
            // A name from `Names` belongs to whoever first uses it.
            K::Fold { local, domain, .. } if *domain != Domain::Names => self.owns(*local, frame),
            K::Let(local, ..) => self.owns(*local, frame),
            K::Local(local) => !expr.ty.holds_names() || self.owns(*local, frame),
            K::At(who, body) => {
                let inner = frame.iter().copied().chain([&**who]).collect();
                return !body.ty.holds_names()
                    && self.blind(who, frame)
                    && self.blind(body, &inner);
            }
            _ => true,
        };
        here && expr.children().into_iter().all(|e| self.blind(e, frame))
    }

    /// One agent's name must not be read as another's.
    fn owns(&mut self, local: LocalId, frame: &Frame<'e>) -> bool {
        self.0.entry(local).or_insert_with(|| frame.clone()) == frame
    }
}

fn has_port(value: &Value) -> bool {
    matches!(value, Value::Name(Name::Port(_))) || value.parts().iter().any(has_port)
}
