//! The value of a modal formula at a point.

use std::sync::Mutex;

use kbc_core::semantics::{Env, holds};
use kbc_core::{Bound, Budget, Evidence, Expr, ExprKind, Modal, Program, Result, Stop, Value};
use kbc_moves::Transition;

use super::actions::{closest, does};
use super::analysis::Analysis;
use super::division::Share;
use super::future;
use super::here::{Here, ModalEvaluator, Rules};
use super::key::History;
use super::knowledge::knows;
use super::stream::Visit;
use super::system::{Forest, Model};
use super::view::Content;
use super::worlds::CausalPast;

/// All that a formula's value depends on, besides the point and the locals.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub spec: &'a Program,
    pub analysis: &'a Analysis,
    pub budget: &'a Budget,
    pub inputs: &'a [Value],
    pub weights: &'a [i64],
    pub model: &'a Model<'a>,
    pub forest: &'a dyn Forest,
    pub rules: Rules<'a>,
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
    pub suspect: Option<&'a CausalPast<'a>>,
    /// Set to learn why the outermost modality came out as it did.
    pub evidence: Option<&'a Mutex<Option<Evidence>>>,
    /// Set to learn the run that refutes a counterfactual at this very point.
    pub future: Option<&'a Mutex<Vec<Transition>>>,
    /// Set while networks are streamed: the outermost modality then looks at one world only.
    pub visit: Option<&'a Visit<'a>>,
}

impl ModalEvaluator for Scope<'_> {
    fn modal(
        &self,
        here: &Here<Self>,
        agent: usize,
        formula: &Expr,
        env: &mut Env,
    ) -> Result<bool> {
        let ExprKind::Modal(modal) = &formula.kind else {
            unreachable!("only modal formulas are handed over")
        };
        let net = here.net;
        match modal {
            Modal::Content => Ok(self
                .content
                .is_some_and(|content| content.holds(net, agent, self.spec.context.distinct_ids))),
            Modal::Does(action) => does(here, agent, action, env),
            Modal::Counterfactual(deviations, body) => {
                let point = closest(here, agent, deviations, env)?;
                let deviated = self.deviated || point.agents[agent].dropped != 0;
                let scope = Scope { deviated, ..*self };
                scope.on_all_runs(&Here::new(net, &point, &scope), agent, body, env)
            }
            Modal::Knows(body) | Modal::Believes(body) => knows(here, agent, formula, body, env),
            _ => Err(Stop::fault(formula.span, "this operator cannot stand here")),
        }
    }
}

impl Scope<'_> {
    pub fn on_all_runs(
        &self,
        here: &Here<Self>,
        agent: usize,
        body: &Expr,
        env: &mut Env,
    ) -> Result<bool> {
        if !self.analysis.of(body).temporal {
            return holds(self.spec, here, agent, body, env);
        }
        let later = Scope {
            future: None,
            ..*self
        };
        let refutation = future::refute(&later, here.net, here.point.clone(), agent, body, env)?;
        if let (Some(turns), Some(future)) = (&refutation, self.future) {
            future.lock().expect("no holder panics").clone_from(turns);
        }
        Ok(refutation.is_none())
    }
}
