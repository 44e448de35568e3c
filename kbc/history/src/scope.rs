//! The value of a modal formula at a point.

use std::sync::Mutex;

use kbc_core::semantics::{Env, eval, holds};
use kbc_core::{Bound, Budget, Evidence, Expr, Meter, Modal, Program, Result, Stop, Value};
use kbc_moves::Transition;

use super::analysis::Analysis;
use super::at_point::{AtPoint, ModalEvaluator, Stepper};
use super::division::Share;
use super::future;
use super::key::History;
use super::stream::Visit;
use super::system::{Model, Trees};
use super::view::Content;
use super::worlds::CausalPast;
use crate::system::{Memos, StepLimit};

/// All that a formula's value depends on, besides the point and the locals.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub spec: &'a Program,
    pub analysis: &'a Analysis,
    pub budget: &'a Budget,

    pub model: &'a Model<'a>,
    pub trees: &'a dyn Trees,
    pub memos: &'a Memos,
    pub meter: &'a Meter<'a>,
    pub step_limit: &'a StepLimit,
    pub stepper: Stepper<'a>,
    pub bound: Bound,
    pub parallel: bool,
    /// Whether the run up to this point may have left the protocol.
    pub deviated: bool,
    pub content: Option<&'a Content<'a>>,
    /// The history of the agent that asks, until the first modality is entered.
    pub asker: Option<&'a History>,
    /// Set while the asker's counter-worlds are sought only on this process's share of the networks.
    pub share: Option<&'a Share<'a>>,
    /// A world with the asker's history, in which a counter-world is sought first.
    pub hint: Option<&'a CausalPast<'a>>,
    /// Set to learn why the outermost modality came out as it did.
    pub evidence: Option<&'a Mutex<Option<Evidence>>>,
    /// Set to learn the run that refutes a counterfactual at this very point.
    pub future: Option<&'a Mutex<Vec<Transition>>>,
    /// Set while networks are streamed: the outermost modality then looks at one world only.
    pub visit: Option<&'a Visit<'a>>,
}

impl ModalEvaluator for Scope<'_> {
    fn modal(&self, at: &AtPoint<Self>, agent: usize, expr: &Expr, env: &mut Env) -> Result<bool> {
        let (net, with_ids) = (at.net, self.spec.context.distinct_ids);
        match expr.modal().expect("only modal formulas are handed over") {
            Modal::Content => Ok(self.content.is_some_and(|c| c.holds(net, agent, with_ids))),
            Modal::Does(action) => at.does(agent, action, env),
            Modal::Counterfactual(deviations, body) => {
                let point = at.closest(agent, deviations, env)?;
                let deviated = self.deviated || point.agents[agent].dropped != 0;
                let scope = Scope { deviated, ..*self };
                AtPoint::new(net, &point, &scope).on_all_runs(agent, body, env)
            }
            Modal::Knows(body) | Modal::Believes(body) => at.knows(agent, expr, body, env),
            _ => Err(Stop::fault(expr.span, "this operator cannot stand here")),
        }
    }
}

impl<'a> Scope<'a> {
    /// The scope in which `cont(new_info)` stands for this.
    pub fn with(self, content: &'a Content<'a>) -> Self {
        let content = Some(content);
        Scope { content, ..self }
    }
}

impl AtPoint<'_, Scope<'_>> {
    pub fn eval(&self, agent: usize, expr: &Expr, env: &mut Env) -> Result<Value> {
        eval(self.evaluator.spec, self, agent, expr, env)
    }

    pub fn holds(&self, agent: usize, formula: &Expr, env: &mut Env) -> Result<bool> {
        holds(self.evaluator.spec, self, agent, formula, env)
    }

    pub fn on_all_runs(&self, agent: usize, body: &Expr, env: &mut Env) -> Result<bool> {
        if !self.evaluator.analysis.of(body).temporal {
            return self.holds(agent, body, env);
        }
        let mut scope = *self.evaluator;
        let future = scope.future.take();
        let refutation = future::refute(&scope, self.net, self.point.clone(), agent, body, env)?;
        if let (Some(path), Some(future)) = (&refutation, future) {
            future.lock().expect("no holder panics").clone_from(path);
        }
        Ok(refutation.is_none())
    }
}
