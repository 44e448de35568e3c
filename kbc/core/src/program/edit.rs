//! Adding to a program, as synthesis does.

use kbc_runtime::Name;

use crate::{
    Domain, Expr, ExprKind, FoldOp, Handler, LocalId, MessageId, Own, Program, Span, Stmt,
    StmtKind, Trigger, Type, Value, Var, VarId,
};

impl Stmt {
    /// A statement that stands nowhere in the text.
    pub fn new(kind: StmtKind) -> Stmt {
        let span = Span::default();
        Stmt { kind, span }
    }

    pub fn assign(var: VarId, value: Expr) -> Stmt {
        let owner = None;
        Stmt::new(StmtKind::Assign { owner, var, value })
    }
}

impl Program {
    pub fn local(&self, local: LocalId) -> Expr {
        Expr::new(ExprKind::Local(local), self.locals[local].ty.clone())
    }

    /// A variable, as it is now.
    pub fn var(&self, var: VarId) -> Expr {
        Expr::new(ExprKind::Var { var, old: false }, self.vars[var].ty.clone())
    }

    /// A fold over a new local, which has this name and type.
    pub fn fold(
        &mut self,
        op: FoldOp,
        (name, element): (&str, Type),
        domain: Domain,
        body: impl FnOnce(Expr) -> Expr,
    ) -> Expr {
        let local = self.add_local(name, element);
        let body = Box::new(body(self.local(local)));
        let ty = match op {
            FoldOp::Any | FoldOp::All => Type::Bool,
            FoldOp::Count | FoldOp::Sum => Type::Int,
            FoldOp::Max | FoldOp::Min => body.ty.clone(),
            FoldOp::Collect => Type::Set(body.ty.clone().into()),
        };
        Expr::new(
            ExprKind::Fold {
                op,
                local,
                domain,
                body,
            },
            ty,
        )
    }

    /// Some standard expression of this type, for a value that is never needed.
    pub fn any_value(&self, ty: &Type) -> Option<Expr> {
        Some(match ty {
            Type::Id => Expr::own(Own::Id, Type::Id),
            Type::Bool => Expr::truth(false),
            Type::Int => Expr::int(0),
            Type::Range(lo, _) => Expr::int(*lo),
            Type::Name => Expr::constant(Value::Name(Name::I), ty),
            Type::Enum(_) => {
                Expr::constant(ty.values(&self.enums, &[], &[]).into_iter().next()?, ty)
            }
            Type::Option(_) => Expr::constant(Value::None, ty),
            Type::Set(_) => Expr::constant(Value::set(Vec::new()), ty),
            Type::Tuple(parts) => {
                let parts = parts.iter().map(|part| self.any_value(part));
                Expr::new(ExprKind::Tuple(parts.collect::<Option<_>>()?), ty.clone())
            }
            Type::Agent | Type::Peer => return None,
        })
    }

    pub fn add_var(&mut self, stem: &str, init: Expr) -> VarId {
        let mut name = stem.to_owned();
        while self.vars.iter().any(|var| var.name == name) {
            name.push_str("_so_far");
        }
        self.vars.push(Var {
            name,
            ty: init.ty.clone(),
            hidden: false,
            init: Some(init),
            ghost: false,
            span: Span::default(),
        });
        self.vars.len() - 1
    }

    /// Gives a message that no handler takes an empty one. Says whether it has one of its own now.
    pub fn handle(&mut self, message: MessageId) -> bool {
        let trigger = Trigger::Message(message);
        if self.handler(trigger).is_none() && self.handler(Trigger::NewInfo).is_none() {
            let declared = self.messages[message].fields.clone().into_iter();
            let handler = Handler {
                trigger,
                fields: declared
                    .map(|(name, ty)| self.add_local(&name, ty))
                    .collect(),
                from: Some(self.add_local("sender", Type::Name)),
                when: None,
                body: Vec::new(),
                span: Span::default(),
            };
            self.handlers.push(handler);
        }
        self.handler(trigger).is_some()
    }

    /// Removes the handlers that were added to the program's text, and have nothing to do.
    pub fn drop_idle_handlers(&mut self) {
        let is_idle =
            |handler: &Handler| handler.body.is_empty() && handler.span == Span::default();
        let kept = |index: usize| {
            self.handlers[..index]
                .iter()
                .filter(|h| !is_idle(h))
                .count()
        };
        self.tests
            .iter_mut()
            .for_each(|test| test.handler = kept(test.handler));
        self.handlers.retain(|handler| !is_idle(handler));
    }
}
