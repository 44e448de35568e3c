//! An expression over the network, taken over the agent's view instead.

use super::{
    BinaryOp, Domain, Expr, ExprKind, Extent, FoldOp, LocalId, Own, Program, Shape, Summary, Type,
    Value, Whole,
};
use crate::Span;

impl Program {
    /// A standard expression that has the value of `expr` once the view is the whole network, or
    /// else the place of a part that no view shows.
    ///
    /// New binders take their locals from `pool` in order, and add to it as needed. So expressions
    /// that differ only in the names of their agents become equal.
    pub fn over_view(&mut self, expr: &Expr, pool: &mut Vec<LocalId>) -> Result<Expr, Span> {
        let mut viewer = Viewer {
            program: self,
            pool,
            taken: Vec::new(),
            bound: Vec::new(),
        };
        let mut expr = expr.clone();
        viewer.view(&mut expr, None).map(|()| expr)
    }
}

impl ExprKind {
    /// A fold, or the summary of the view that has its value.
    pub fn fold(op: FoldOp, local: LocalId, domain: Domain, body: Expr) -> ExprKind {
        let is_id = matches!(&body.kind, ExprKind::Field(a, 0) if a.kind == ExprKind::Local(local));
        let summary = match op {
            FoldOp::Max if is_id => Some(Summary::MaxId),
            FoldOp::Min if is_id => Some(Summary::MinId),
            FoldOp::Count if body == Expr::truth(true) => Some(Summary::Count),
            _ => None,
        };
        match (summary, &domain) {
            (Some(summary), &Domain::Seen { old }) => ExprKind::Seen { summary, old },
            _ => ExprKind::Fold {
                op,
                local,
                domain,
                body: body.into(),
            },
        }
    }
}

/// What stands for an agent: an element of `seen`, or one of `viewed(links)` that leads to it.
#[derive(Clone, Copy)]
enum Seen {
    Peer(LocalId),
    Link(LocalId),
}

struct Viewer<'a> {
    program: &'a mut Program,
    pool: &'a mut Vec<LocalId>,
    taken: Vec<LocalId>,
    /// The locals that range over `Agents` or over an agent's `Nbr`.
    bound: Vec<(LocalId, Seen)>,
}

impl Viewer<'_> {
    fn local(&mut self, name: &str, ty: Type) -> LocalId {
        let is_free = |l: &&LocalId| self.program.locals[**l].ty == ty && !self.taken.contains(l);
        let local = self.pool.iter().find(is_free).copied().unwrap_or_else(|| {
            self.pool.push(self.program.locals.len());
            self.program.add_local(name, ty)
        });
        self.taken.push(local);
        local
    }

    fn field(&self, local: LocalId, index: usize, ty: &Type, span: Span) -> Expr {
        let whole = Expr::new(
            ExprKind::Local(local),
            self.program.locals[local].ty.clone(),
        );
        let (kind, ty) = (ExprKind::Field(whole.into(), index), ty.clone());
        Expr::at(kind, ty, span)
    }

    fn id(&self, agent: Seen, span: Span) -> Result<Expr, Span> {
        match agent {
            _ if !self.program.context.distinct_ids => Err(span),
            Seen::Peer(peer) => Ok(self.field(peer, 0, &Type::Id, span)),
            Seen::Link(link) => Ok(self.field(link, 1, &Type::Id, span)),
        }
    }

    fn agent(&self, who: &Expr) -> Result<Seen, Span> {
        if let ExprKind::Agent(name) = &who.kind {
            return self.agent(name);
        }
        let found = (self.bound.iter()).rfind(|(local, _)| who.kind == ExprKind::Local(*local));
        found.map(|&(_, agent)| agent).ok_or(who.span)
    }

    /// `expr` is relative to `here`, if that is anyone.
    fn view(&mut self, expr: &mut Expr, here: Option<Seen>) -> Result<(), Span> {
        use ExprKind as K;
        let (span, ty, old) = (expr.span, expr.ty.clone(), false);
        let reads_state = crate::dependence::reads_state(expr);
        match (&mut expr.kind, here) {
            (K::F, _) => {
                *expr = self.program.context.f.clone().ok_or(span)?;
                self.view(expr, None)?;
            }
            (K::Size, _) => {
                let summary = Summary::Count;
                expr.kind = K::Seen { summary, old };
            }
            (K::Whole(_, extent @ Extent::Network), _) => *extent = Extent::View { old },
            (K::Own { what: Own::Id, .. }, Some(here)) => *expr = self.id(here, span)?,
            (K::Own { what, .. }, Some(Seen::Peer(peer))) if *what == Own::Input => {
                *expr = self.field(peer, 1, &ty, span);
            }
            (K::Weight(name), _) if let Ok(Seen::Link(link)) = self.agent(name) => {
                *expr = self.field(link, 2, &ty, span);
            }
            (K::At(who, body), _) => {
                let there = self.agent(who).map_err(|_| span)?;
                *expr = (**body).clone();
                self.view(expr, Some(there))?;
            }
            (K::Binary(BinaryOp::Eq | BinaryOp::Ne, a, b), _) if a.ty == Type::Agent => {
                for who in [a, b] {
                    **who = self.id(self.agent(who)?, span)?;
                }
            }
            (
                K::Fold {
                    op,
                    local,
                    domain: Domain::Agents,
                    body,
                },
                _,
            ) => {
                let peer = self.local(&self.program.locals[*local].name.clone(), Type::Peer);
                self.bound.push((*local, Seen::Peer(peer)));
                self.view(body, here)?;
                expr.kind = K::fold(*op, peer, Domain::Seen { old }, (**body).clone());
            }
            (
                K::Fold {
                    op,
                    local,
                    domain: Domain::Nbr,
                    body,
                },
                Some(here),
            ) => {
                let folded = self.over_links(*op, *local, (**body).clone(), here, span)?;
                *expr = Expr { span, ..folded };
            }
            (K::Local(local), _) if self.bound.iter().any(|(bound, _)| bound == local) => {
                return Err(span);
            }
            _ if reads_state => return Err(span),
            _ => (expr.children_mut().into_iter()).try_for_each(|e| self.view(e, here))?,
        }
        Ok(())
    }

    /// A fold over the `Nbr` of `here`, as one over all links that passes over those of others.
    fn over_links(
        &mut self,
        op: FoldOp,
        name: LocalId,
        mut body: Expr,
        here: Seen,
        span: Span,
    ) -> Result<Expr, Span> {
        use ExprKind as K;
        let context = &self.program.context;
        // The two links between two agents of a two-way ring may be one element of `links`.
        let mut parts = context.networks.parts.iter();
        if parts.any(|part| part.shape == Shape::Biring && part.has_size(2)) {
            return Err(span);
        }
        let links = K::Whole(Whole::Links, Extent::View { old: false });
        let links = Expr::new(links, context.type_of(Whole::Links));
        let link = self.local("e", Type::Tuple(vec![Type::Id, Type::Id, context.weight()]));
        let sender = self.field(link, 0, &Type::Id, span);
        let is_own = Expr::compare(BinaryOp::Eq, &sender, &self.id(here, span)?);
        self.bound.push((name, Seen::Link(link)));
        self.view(&mut body, Some(here))?;

        let ty = body.ty.clone();
        let or_else = |value: Expr, other: i64| {
            let other = Expr::new(K::Const(Value::Int(other)), Type::Int);
            let choice = K::If(is_own.clone().into(), value.into(), other.into());
            Expr::new(choice, Type::Int)
        };
        let fold =
            |body: Expr, ty| Expr::new(K::fold(op, link, Domain::Set(links.into()), body), ty);
        let formula = |kind| Expr::new(kind, Type::Bool);
        Ok(match op {
            FoldOp::Count if body == Expr::truth(true) => fold(is_own, Type::Int),
            FoldOp::Count => fold(formula(K::And(vec![is_own, body])), Type::Int),
            FoldOp::Any => fold(formula(K::And(vec![is_own, body])), Type::Bool),
            FoldOp::All => fold(formula(K::Or(vec![is_own.negated(), body])), Type::Bool),
            FoldOp::Sum => fold(or_else(body, 0), Type::Int),
            // The others' links count as the end of the range that cannot win.
            FoldOp::Max | FoldOp::Min if let Type::Range(lo, hi) = ty => {
                let last = if op == FoldOp::Max { lo } else { hi };
                fold(or_else(body, last), Type::Int)
            }
            _ => return Err(span),
        })
    }
}
