//! What a problem asks of an engine.
//!
//! Every structure is taken apart here without `..`, and every engine matches on [`Feature`] without
//! a wildcard. So a new construct does not compile until each engine has said whether it takes it.

#![deny(clippy::wildcard_enum_match_arm)]

use std::fmt;

use crate::dependence::{Source, source};
use crate::{
    Action, Context, Deviation, Domain, Expr, ExprKind, Handler, Links, Modal, Own, Part, Problem,
    Program, Ranking, Recall, Shape, Span, Stmt, StmtKind, Timing, Trigger, Var,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    Timing(Timing),
    Links(Links),
    Recall(Recall),
    Ranking(Ranking),
    /// A family of this shape that is not one network from a file.
    Shape(Shape),
    Crashes,
    Weights,
    Initially,
    /// A variable without an initialiser.
    OpenVariable,
    HiddenVariable,
    /// A variable of the program that the protocol lacks.
    GhostVariable,
    Observation,
    Environment,
    When,
    /// `choose` in a handler.
    Choose,
    /// A handler reads another agent's variables.
    RemoteRead,
    Views,
    /// An expression whose value holds ids.
    Ids,
    Round,
    /// `mst`, `diameter` and the like.
    NetworkFunction,
    /// `K` or `B`.
    Knowledge,
    /// `E` or `C`.
    GroupKnowledge,
    DistributedKnowledge,
    Next,
    Eventually,
    /// `do` of a send, a decision or `halt`.
    Does,
    /// `do` of an assignment, or of `skip`.
    DoesAssignment,
    /// A counterfactual that drops a send.
    DroppedSend,
    /// A counterfactual that changes an act in any other way.
    ChangedAct,
    /// A test whose answer depends on what is yet to happen.
    TestOfFuture,
}

impl Problem<'_> {
    /// Each feature once, with the first place that has it.
    pub fn features(&self) -> Vec<(Feature, Span)> {
        let mut found = Found(Vec::new());
        found.program(self.protocol);
        if !std::ptr::eq(self.spec, self.protocol) {
            found.program(self.spec);
        }
        self.formulas.iter().for_each(|formula| found.expr(formula));
        // A refusal names the first. The recall bars only tests, so what bars the runs goes before.
        found
            .0
            .sort_by_key(|(feature, _)| matches!(feature, Feature::Recall(_)));
        found.0
    }
}

struct Found(Vec<(Feature, Span)>);

impl Found {
    fn add(&mut self, is_present: bool, feature: Feature, span: Span) {
        if is_present && self.0.iter().all(|(other, _)| *other != feature) {
            self.0.push((feature, span));
        }
    }

    fn program(&mut self, program: &Program) {
        // A property counts only where it is asked, and then it is among the problem's formulas.
        let Program {
            name: _,
            context,
            enums: _,
            messages: _,
            vars,
            locals: _,
            observations,
            handlers,
            environment,
            properties: _,
            tests,
            decision: _,
            implicit_decide: _,
        } = program;
        self.context(context);
        for Var {
            name: _,
            ty: _,
            hidden,
            init,
            ghost,
            span,
        } in vars
        {
            self.add(init.is_none(), Feature::OpenVariable, *span);
            self.add(*hidden, Feature::HiddenVariable, *span);
            self.add(*ghost, Feature::GhostVariable, *span);
            init.iter().for_each(|init| self.expr(init));
        }
        for observation in observations {
            self.add(true, Feature::Observation, observation.value.span);
            self.expr(&observation.value);
        }
        for Handler {
            trigger,
            fields: _,
            from: _,
            when,
            body,
            span: _,
        } in handlers
        {
            let (Trigger::Start | Trigger::Message(_) | Trigger::NewInfo | Trigger::Step) = trigger;
            if let Some(when) = when {
                self.add(true, Feature::When, when.span);
                self.expr(when);
            }
            self.block(body, true);
        }
        if let Some(environment) = environment {
            self.add(true, Feature::Environment, context.span);
            self.block(&environment.body, false);
        }
        for test in tests {
            self.expr(test.question.expr());
            self.add(
                test.question.expr().looks_ahead(),
                Feature::TestOfFuture,
                test.span,
            );
            test.guard.iter().for_each(|guard| self.expr(guard));
        }
    }

    fn context(&mut self, context: &Context) {
        // Ids and inputs matter only through the expressions that read them.
        let Context {
            networks,
            distinct_ids: _,
            input: _,
            weights,
            f,
            timing,
            links,
            crashes,
            recall,
            ranking,
            initially,
            span,
            tables: _,
        } = context;
        let settings = [
            Feature::Timing(*timing),
            Feature::Links(*links),
            Feature::Recall(*recall),
            Feature::Ranking(*ranking),
        ];
        settings
            .into_iter()
            .for_each(|setting| self.add(true, setting, *span));
        self.add(weights.is_some(), Feature::Weights, *span);
        self.add(*crashes > 0, Feature::Crashes, *span);
        self.add(initially.is_some(), Feature::Initially, *span);
        for Part {
            shape,
            least: _,
            most: _,
            file,
        } in &networks.parts
        {
            self.add(file.is_none(), Feature::Shape(*shape), *span);
        }
        (initially.iter().chain(&networks.filter).chain(f)).for_each(|expr| self.expr(expr));
    }

    fn block(&mut self, block: &[Stmt], in_handler: bool) {
        for stmt in block {
            match &stmt.kind {
                StmtKind::Send {
                    to: _,
                    payload: _,
                    new_info,
                } => self.add(*new_info, Feature::Views, stmt.span),
                StmtKind::For(_, domain, _) => self.domain(domain, stmt.span),
                StmtKind::Choose(_) => self.add(in_handler, Feature::Choose, stmt.span),
                StmtKind::Let(..) | StmtKind::Assign { .. } | StmtKind::If(..) => {}
                StmtKind::Decide(_) | StmtKind::Halt => {}
            }
            for expr in stmt.exprs() {
                let is_remote = expr.any(&mut |e| matches!(e.kind, ExprKind::At(..)));
                self.add(in_handler && is_remote, Feature::RemoteRead, expr.span);
                self.expr(expr);
            }
            (stmt.blocks().into_iter()).for_each(|block| self.block(block, in_handler));
        }
    }

    fn domain(&mut self, domain: &Domain, span: Span) {
        match domain {
            Domain::Seen { .. } => self.add(true, Feature::Views, span),
            Domain::Ids => self.add(true, Feature::Ids, span),
            Domain::Agents | Domain::Nbr | Domain::Names | Domain::Values(_) => {}
            Domain::Range(..) | Domain::Set(_) | Domain::Among(_) => {}
        }
    }

    fn expr(&mut self, expr: &Expr) {
        use ExprKind as K;
        let span = expr.span;
        self.add(
            matches!(source(expr), Source::View { .. }),
            Feature::Views,
            span,
        );
        match &expr.kind {
            K::HasView(_) | K::KnewView(_) => self.add(true, Feature::Views, span),
            K::Weight(_) => self.add(true, Feature::Weights, span),
            K::Whole(..) => self.add(true, Feature::NetworkFunction, span),
            K::Own { what, old: _ } => self.add(*what == Own::Round, Feature::Round, span),
            K::Fold { domain, .. } => self.domain(domain, span),
            K::Modal(modal) => self.modal(modal, span),
            // Every engine evaluates these.
            K::Const(_) | K::Local(_) | K::Var { .. } | K::Observed(..) | K::Seen { .. } => {}
            K::Neighbour { .. } | K::IsNbr(_) | K::CameFrom(_) | K::Test(_) | K::Known(_) => {}
            K::Size | K::F | K::Agent(_) | K::At(..) | K::Not(_) | K::Negate(_) | K::And(_) => {}
            K::Or(_) | K::Binary(..) | K::If(..) | K::Let(..) | K::Defined(_) | K::Some(_) => {}
            K::Unwrap(_) | K::Tuple(_) | K::Field(..) | K::Set(_) => {}
        }
        self.add(expr.ty.holds_ids(), Feature::Ids, span);
        expr.children().into_iter().for_each(|e| self.expr(e));
    }

    fn modal(&mut self, modal: &Modal, span: Span) {
        let feature = match modal {
            Modal::Knows(_) | Modal::Believes(_) => Feature::Knowledge,
            Modal::Everyone(_) | Modal::Common(_) => Feature::GroupKnowledge,
            Modal::Distributed(_) => Feature::DistributedKnowledge,
            Modal::Next(_) => Feature::Next,
            Modal::Eventually(_) => Feature::Eventually,
            Modal::Content => Feature::Views,
            Modal::Does(action) => match **action {
                Action::Send { new_info, .. } => {
                    self.add(new_info, Feature::Views, span);
                    Feature::Does
                }
                Action::Decide(_) | Action::Halt => Feature::Does,
                Action::Assign(..) | Action::Skip => Feature::DoesAssignment,
            },
            Modal::Counterfactual(deviations, _) => {
                let drops = |d: &Deviation| !d.does && matches!(d.action, Action::Send { .. });
                match deviations.iter().all(drops) {
                    true => Feature::DroppedSend,
                    false => Feature::ChangedAct,
                }
            }
        };
        self.add(true, feature, span);
    }
}

/// As it completes "the engine does not handle".
impl fmt::Display for Feature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let setting = |value: &dyn fmt::Debug| format!("{value:?}").to_lowercase();
        f.write_str(match self {
            Feature::Timing(timing) => return write!(f, "`{}` timing", setting(timing)),
            Feature::Links(links) => return write!(f, "`{}` links", setting(links)),
            Feature::Recall(recall) => {
                return write!(f, "tests under `recall: {}`", setting(recall));
            }
            Feature::Ranking(ranking) => return write!(f, "`ranking: {}`", setting(ranking)),
            Feature::Shape(shape) => return write!(f, "families such as `{shape}`"),
            Feature::Crashes => "crashes",
            Feature::Weights => "weights",
            Feature::Initially => "`initially`",
            Feature::OpenVariable => "a variable without an initialiser",
            Feature::HiddenVariable => "a hidden variable",
            Feature::GhostVariable => "a variable that the protocol lacks",
            Feature::Observation => "observations",
            Feature::Environment => "an environment",
            Feature::When => "`when` in `check`",
            Feature::Choose => "`choose` in `check`",
            Feature::RemoteRead => "a handler that reads another agent's variables",
            Feature::Views => "views",
            Feature::Ids => "ids",
            Feature::Round => "`round` under `recall: none`",
            Feature::NetworkFunction => "functions of a whole network",
            Feature::Knowledge => "`K` and `B`",
            Feature::GroupKnowledge => "`E` and `C`",
            Feature::DistributedKnowledge => "`D` where all agents may crash",
            Feature::Next => "`next`",
            Feature::Eventually => "`eventually`",
            Feature::Does | Feature::DoesAssignment => "`do`",
            Feature::DroppedSend | Feature::ChangedAct => "counterfactuals",
            Feature::TestOfFuture => "a test about the future",
        })
    }
}
