//! The values that an agent can read where a test stands.

use kbc_core::{
    Attribute, BinaryOp, Domain, Expr, ExprKind, Extent, Family, FoldOp, LocalId, Own, Program,
    Recall, Shape, Stmt, StmtKind, Summary, TestId, Timing, Trigger, Type, VarId,
};
use kbc_runtime::Name;

#[derive(Default)]
pub struct Terms {
    /// Simplest first.
    pub values: Vec<Expr>,
    /// Values that the step may have changed, each with what it was before.
    pub changing: Vec<(Expr, Expr)>,
    /// The names that the test may be about.
    pub names: Vec<Expr>,
}

/// Whether some agent can send both to `L` and to `R`.
pub fn has_sides(family: &Family) -> bool {
    family.has(Shape::Biring) || family.has(Shape::Line)
}

/// The number of the agent's neighbours.
pub fn degree(program: &mut Program) -> Expr {
    program.fold(FoldOp::Count, ("m", Type::Name), Domain::Nbr, |_| {
        Expr::truth(true)
    })
}

/// An expression over the network, taken over the view instead.
pub fn viewed(program: &mut Program, expr: Expr) -> Option<Expr> {
    viewed_with(program, expr, &mut Vec::new())
}

/// Sharing the locals over seen agents, `peers`, keeps equal aggregates equal.
fn viewed_with(program: &mut Program, expr: Expr, peers: &mut Vec<LocalId>) -> Option<Expr> {
    let viewed = program.over_view(&expr, peers).ok()?;
    let is_modal = viewed.any(&mut |e| matches!(e.kind, ExprKind::Modal(_)));
    (!is_modal && viewed.free_locals().is_empty()).then_some(viewed)
}

impl Terms {
    pub fn at(program: &mut Program, test: TestId) -> Terms {
        let mut terms = Terms::default();
        terms.scope(program, test);
        if program.context.distinct_ids {
            terms.values.push(Expr::own(Own::Id, Type::Id));
        }
        if program.sends_views() {
            terms.view(program);
        }
        terms.variables(program, test);
        terms.observations(program);
        let context = &program.context;
        if let Some(ty) = &context.input {
            terms.values.push(Expr::own(Own::Input, ty.clone()));
        }
        if context.timing == Timing::Sync && context.recall != Recall::None {
            terms.values.push(Expr::own(Own::Round, Type::Int));
        }
        terms
    }

    fn add(&mut self, value: Expr) {
        if !self.values.contains(&value) {
            self.values.push(value);
        }
    }

    fn add_changing(&mut self, value: Expr) {
        if self.values.contains(&value) {
            return;
        }
        let mut before = value.clone();
        before.rewrite(&mut |e| match &mut e.kind {
            ExprKind::Seen { old, .. }
            | ExprKind::Var { old, .. }
            | ExprKind::Whole(_, Extent::View { old })
            | ExprKind::Fold {
                domain: Domain::Seen { old },
                ..
            } => *old = true,
            _ => {}
        });
        self.changing.push((value.clone(), before));
        self.values.push(value);
    }

    fn scope(&mut self, program: &Program, test: TestId) {
        let test = &program.tests[test];
        let asked_about = test.question.expr().free_locals();
        let mut scope = test.scope.clone();
        scope.sort_by_key(|local| !asked_about.contains(local));
        let family = &program.context.networks;
        for local in scope {
            let value = program.local(local);
            match value.ty {
                // A one-way ring has one sender, so its name says nothing.
                Type::Name
                    if family.is(Shape::Ring)
                        && program.handlers[test.handler].from == Some(local) => {}
                Type::Name => self.names.push(value),
                Type::Peer | Type::Agent => {}
                _ => self.values.push(value),
            }
        }
        if !self
            .names
            .iter()
            .any(|name| asked_about.contains(&name.free_locals()[0]))
        {
            let fixed: &[Name] = match family.is(Shape::Ring) {
                true => &[Name::L],
                false if has_sides(family) => &[Name::L, Name::R],
                false => &[],
            };
            let constant = |&name| Expr::name(name);
            self.names.extend(fixed.iter().map(constant));
        }
    }

    /// The aggregates of the network that the program mentions, taken over the view instead.
    fn view(&mut self, program: &mut Program) {
        let questions = program.tests.iter().map(|test| test.question.expr());
        let mut aggregates: Vec<Expr> = program.context.f.iter().cloned().collect();
        for source in program.context.f.iter().chain(questions) {
            source.any(&mut |e| {
                if let ExprKind::Fold {
                    domain: Domain::Agents,
                    ..
                }
                | ExprKind::Size
                | ExprKind::Whole(_, Extent::Network) = e.kind
                {
                    aggregates.push(e.clone());
                }
                false
            });
        }
        let mut peers = Vec::new();
        for aggregate in aggregates {
            if let Some(value) = viewed_with(program, aggregate, &mut peers) {
                self.add_changing(value);
            }
        }
        let has_ids = program.context.distinct_ids;
        if has_ids {
            self.add_changing(Expr::seen(Summary::MaxId, Type::Id));
            self.add_changing(Expr::seen(Summary::MinId, Type::Id));
        }
        let count = Expr::seen(Summary::Count, Type::Int);
        if program.reads(|e| *e == count) {
            self.add_changing(count);
        }
        let mut names = self.names.clone();
        // Once the size is known, the sender's id tells how far news has come.
        if program.context.networks.most.is_some() && program.context.networks.is(Shape::Ring) {
            names.push(Expr::name(Name::R));
        }
        let input = program
            .context
            .input
            .clone()
            .map(|ty| (Attribute::Input, ty));
        for (attribute, ty) in has_ids
            .then_some((Attribute::Id, Type::Id))
            .into_iter()
            .chain(input)
        {
            for name in &names {
                let mut value = Expr::neighbour(name, attribute, ty.clone());
                // A comparison is false, not an error, while the neighbour is unknown.
                if ty == Type::Bool {
                    self.add(Expr::compare(BinaryOp::Eq, &value, &Expr::truth(false)));
                    value = Expr::compare(BinaryOp::Eq, &value, &Expr::truth(true));
                }
                self.add(value);
            }
        }
    }

    fn variables(&mut self, program: &Program, test: TestId) {
        for (var, declared) in program.vars.iter().enumerate() {
            let value = program.var(var);
            match declared.hidden || declared.ghost {
                true => {}
                false if assigned_before(program, test, var) => self.add_changing(value),
                false => self.add(value),
            }
        }
    }

    fn observations(&mut self, program: &mut Program) {
        for (id, observation) in program.observations.clone().into_iter().enumerate() {
            let ty = observation.value.ty;
            let reading = |name: Option<Expr>| {
                Expr::new(ExprKind::Observed(id, name.map(Box::new)), ty.clone())
            };
            if !observation.per_neighbour {
                self.add(reading(None));
                continue;
            }
            let folds: &[FoldOp] = match ty {
                Type::Bool => &[FoldOp::Any, FoldOp::All, FoldOp::Count],
                Type::Int | Type::Range(..) => &[FoldOp::Sum],
                _ => &[],
            };
            for &op in folds {
                self.add(program.fold(op, ("n", Type::Name), Domain::Nbr, |n| reading(Some(n))));
            }
            for name in self.names.clone() {
                // On a ring every name that a test may hold is a neighbour's.
                let family = &program.context.networks;
                let is_ring = family.is(Shape::Ring) || family.is(Shape::Biring);
                if is_ring || ranges_over_nbr(program, &name) {
                    self.add(reading(Some(name)));
                }
            }
        }
    }
}

fn ranges_over_nbr(program: &Program, name: &Expr) -> bool {
    program.any_stmt(|stmt| {
        matches!(stmt.kind, StmtKind::For(local, Domain::Nbr, _) if name.kind == ExprKind::Local(local))
    })
}

/// Whether the step may have assigned `var` by the time that it reaches the test.
fn assigned_before(program: &Program, test: TestId, var: VarId) -> bool {
    let mut assigns = |s: &Stmt| matches!(s.kind, StmtKind::Assign { var: v, .. } if v == var);
    let mut asks = |s: &Stmt| {
        let mut is_test = |e: &Expr| e.kind == ExprKind::Test(test);
        s.exprs().iter().any(|e| e.any(&mut is_test))
    };
    let home = &program.handlers[program.tests[test].handler];
    let runs_earlier = |trigger| {
        trigger != Trigger::Step
            && (home.trigger == Trigger::Step || program.context.timing == Timing::Sync)
    };
    let earlier = program.handlers.iter().filter(|h| runs_earlier(h.trigger));
    if earlier.flat_map(|h| &h.body).any(|s| s.any(&mut assigns)) {
        return true;
    }
    for stmt in &home.body {
        if asks(stmt) {
            return false;
        } else if stmt.any(&mut assigns) {
            return true;
        } else if stmt.any(&mut asks) {
            return false;
        }
    }
    false
}
