//! Puts probes into a program's handlers, and in the end replaces them with code.
//!
//! Until then a probe is `memory = test`, with a test of its own that comes after the program's.

use std::iter::chain;
use std::sync::Arc;

use itertools::Itertools;
use kbc_core::semantics::Delivery;
use kbc_core::{
    BinaryOp, Domain, Expr, ExprKind, FoldOp, Handler, LocalId, Own, Performed, Program, Question,
    Recall, Span, Stmt, StmtKind, Test, Trigger, Type, Value, Var, VarId,
};

use super::super::features::Features;
use super::Style;
use super::defer::defer;
use crate::explore::Graph;
use crate::plan::Memory;

pub struct Probed {
    pub program: Program,
    pub own_tests: usize,
    own_vars: usize,
    own_handlers: usize,
    /// The variable for the ids met so far.
    pub met: Option<VarId>,
    /// The automaton's variable, which is the last.
    memory: VarId,
    /// For each test and probe, what it may read.
    pub terms: Vec<Vec<Expr>>,
    /// For each test and probe, the ids that its answer may be.
    pub ids: Vec<Vec<Expr>>,
}

/// Changes a block, and each block inside it, which is told whether it is a branch of `choose`.
fn each_block(
    block: &mut Vec<Stmt>,
    is_branch: bool,
    change: &mut impl FnMut(&mut Vec<Stmt>, bool),
) {
    for stmt in block.iter_mut() {
        match &mut stmt.kind {
            StmtKind::If(_, then, otherwise) => {
                each_block(then, false, change);
                each_block(otherwise, false, change);
            }
            StmtKind::For(_, _, body) => each_block(body, false, change),
            StmtKind::Choose(branches) => {
                (branches.iter_mut()).for_each(|(_, body)| each_block(body, true, change))
            }
            StmtKind::Let(..) | StmtKind::Assign { .. } | StmtKind::Send { .. } => {}
            StmtKind::Decide(_) | StmtKind::Halt => {}
        }
    }
    change(block, is_branch);
}

/// Gives a handler to each message that has none, and adds `on step`.
fn add_handlers(program: &mut Program) {
    (0..program.messages.len()).for_each(|message| _ = program.handle(message));
    if program.handler(Trigger::Step).is_none() {
        program.handlers.push(Handler {
            trigger: Trigger::Step,
            fields: Vec::new(),
            from: None,
            when: None,
            body: Vec::new(),
            span: Span::default(),
        });
    }
}

/// What an agent of the graph's networks can read anywhere, within its recall.
fn readable(program: &mut Program, own_vars: usize, graph: &Graph) -> Features {
    let topologies = graph.space.networks.iter().map(|n| &n.topology);
    let topologies = topologies.unique_by(|t| Arc::as_ptr(t)).collect_vec();
    let lists = Vec::from_iter(topologies.iter().flat_map(|t| &t.nbr).unique());
    // A view that comes alone may have no handler to bind its sender's name.
    let links = topologies.iter().flat_map(|topology| &topology.links);
    let senders = links.filter(|_| program.sends_views()).map(|l| &l.in_name);
    let names = lists.iter().copied().flatten().chain(senders);
    let names = names.sorted().dedup();
    let names = names.map(|name| (*name, lists.iter().all(|nbr| nbr.contains(name))));
    let names = names.collect_vec();
    let mut features = Features::of_agent(program, own_vars, &names);
    let (plan, layers) = (&graph.space.plan, &graph.layers);
    let flags = [
        (plan.shown.at_start, Own::AtStart),
        (plan.shown.some_new_info, Own::SomeNewInfo),
    ];
    for (_, what) in flags.into_iter().filter(|(is_shown, _)| *is_shown) {
        features.scalars.push(Expr::own(what, Type::Bool));
    }
    if plan.memory == Memory::Round || plan.shown.round {
        // Past the last layer the rounds repeat, so only the place in the loop may be read.
        let mut round = Expr::own(Own::Round, Type::Int);
        if let Some(first) = layers.loops_to {
            let int = |op, a: Expr, b: u32| Expr::binary(op, &a, &Expr::int(b.into()), Type::Int);
            let period = layers.len() - first;
            let place = int(BinaryOp::Rem, round.clone(), period);
            features.scalars.extend((period > 1).then_some(place));
            round = int(BinaryOp::Min, round, graph.round(0) + first);
        }
        features.scalars.push(round);
    }
    features
}

impl Probed {
    pub fn new(spec: &Program, graph: &Graph, style: Style) -> Probed {
        let mut program = spec.clone();
        add_handlers(&mut program);
        if style.defers {
            defer(&mut program);
        }
        let mut features = readable(&mut program, spec.vars.len(), graph);
        let none = Expr::constant(Value::set(Vec::new()), &Type::Set(Type::Id.into()));
        let met = style.stores_ids.then(|| program.add_var("met", none));
        let stored = met.map(|var| program.var(var));
        features.id_sets.extend(stored.clone());
        let mut probed = Probed {
            memory: program.add_var("memory", Expr::int(0)),
            program,
            own_tests: spec.tests.len(),
            own_vars: spec.vars.len(),
            own_handlers: spec.handlers.len(),
            met,
            terms: Vec::new(),
            ids: Vec::new(),
        };
        for test in &spec.tests {
            let mut features = features.with(spec, &test.scope);
            probed.terms.push(features.terms(&mut probed.program));
            for (set, op) in stored.iter().cartesian_product([FoldOp::Max, FoldOp::Min]) {
                let (program, domain) = (&mut probed.program, Domain::Set(set.clone().into()));
                (features.ids).push(program.fold(op, ("other", Type::Id), domain, |id| id));
            }
            features.ids.retain(|_| test.question.expr().ty == Type::Id);
            probed.ids.push(features.ids);
        }
        let remembers = spec.context.recall == Recall::Perfect;
        for index in 0..probed.program.handlers.len() {
            let handler = &mut probed.program.handlers[index];
            let (mut body, is_delivery) =
                (std::mem::take(&mut handler.body), handler.from.is_some());
            let locals: Vec<LocalId> = handler.fields.iter().copied().chain(handler.from).collect();
            if remembers {
                each_block(&mut body, false, &mut |block, is_branch| {
                    if is_branch {
                        block.insert(0, probed.probe(index, &Features::default()));
                    }
                });
            }
            if remembers || is_delivery {
                let features = features.with(&probed.program, &locals);
                let ids = stored.clone().map(|set| with_ids(set, &features));
                let update = met.zip(ids).map(|(var, ids)| Stmt::assign(var, ids));
                body.splice(0..0, chain([probed.probe(index, &features)], update));
            }
            probed.program.handlers[index].body = body;
        }
        probed
    }

    fn probe(&mut self, handler: usize, features: &Features) -> Stmt {
        self.terms.push(features.terms(&mut self.program));
        self.ids.push(Vec::new());
        self.program.tests.push(Test {
            name: String::new(),
            text: String::new(),
            span: Span::default(),
            question: Question::Value(Expr::int(0)),
            handler,
            scope: Vec::new(),
            guard: None,
        });
        let test = ExprKind::Test(self.program.tests.len() - 1);
        Stmt::assign(self.memory, Expr::new(test, Type::Int))
    }

    /// The values of the extra variables at the beginning of a step.
    pub fn supposed(&self, met: &Value) -> Vec<(VarId, Value)> {
        let extra = self.program.vars.iter().enumerate().skip(self.own_vars);
        let value = |(var, declared): (VarId, &Var)| match &declared.init.as_ref()?.kind {
            _ if Some(var) == self.met => Some((var, met.clone())),
            ExprKind::Const(first) => Some((var, first.clone())),
            _ => None,
        };
        extra.filter_map(value).collect()
    }

    /// The deliveries, with the added handlers taking those that had none.
    pub fn inbox(&self, inbox: &[Delivery]) -> Vec<Delivery> {
        let mut inbox = inbox.to_vec();
        let is_unhandled = |d: &&mut Delivery| d.handler.is_none_or(|h| h >= self.own_handlers);
        for delivery in inbox.iter_mut().filter(is_unhandled) {
            let trigger = (delivery.payload.as_ref()).map(|p| Trigger::Message(p.message));
            let mut handlers = self.program.handlers.iter();
            delivery.handler = handlers.position(|handler| Some(handler.trigger) == trigger);
        }
        inbox
    }

    /// The act without the assignments to extra variables.
    pub fn own_part(&self, act: &[Performed]) -> Vec<Performed> {
        let is_own = |performed: &&Performed| !matches!(performed, Performed::Assign(var, _) if *var >= self.own_vars);
        act.iter().filter(is_own).cloned().collect()
    }

    /// The state of an automaton with this many.
    pub fn memory(&self, states: usize) -> Expr {
        let mut memory = self.program.var(self.memory);
        memory.ty = Type::Range(0, states as i64 - 1);
        memory
    }

    /// The standard program, given the code for each test and probe.
    pub fn finish(self, states: usize, mut code: Vec<Expr>) -> Program {
        let memory = self.memory(states);
        let mut program = self.program;
        let forgets = states > 1 && program.context.recall != Recall::Perfect;
        let forget = || Stmt::assign(self.memory, Expr::int(0));
        for handler in &mut program.handlers {
            each_block(&mut handler.body, false, &mut |block, _| {
                block.retain_mut(|stmt| match &mut stmt.kind {
                    StmtKind::Assign { var, value, .. } if *var == self.memory => {
                        if let ExprKind::Test(probe) = value.kind {
                            *value = code[probe].clone();
                        }
                        *value != memory
                    }
                    _ => true,
                });
                let halt = block.iter().position(|s| matches!(s.kind, StmtKind::Halt));
                if let Some(place) = halt.filter(|_| forgets) {
                    block.insert(place, forget());
                }
            });
            (handler.body).extend((forgets && handler.trigger == Trigger::Step).then(forget));
        }
        program.tests.truncate(self.own_tests);
        code.truncate(self.own_tests);
        (program.tests.iter_mut().zip(code)).for_each(|(test, guard)| test.guard = Some(guard));
        program.drop_idle_handlers();
        program.vars[self.memory].ty = memory.ty;
        program.vars.truncate(self.memory + usize::from(states > 1));
        program
    }
}

/// The set, with all the ids that the features hold.
fn with_ids(set: Expr, features: &Features) -> Expr {
    let singles = Expr::new(ExprKind::Set(features.ids.clone()), set.ty.clone());
    let others = features.id_sets.iter().filter(|other| **other != set);
    chain([singles], others.cloned()).fold(set.clone(), |all, more| {
        Expr::binary(BinaryOp::Union, &all, &more, all.ty.clone())
    })
}
