//! Why a test came out as it did.

use std::cell::RefCell;

use kbc_core::{
    Action, Evidence, ExprKind, LocalId, Modal, Move, Reason, Result, Value, semantics,
};

use super::evaluator::Modals;
use super::knowledge::Attitude;
use super::system::{Model, PointId, Which};
use super::truth::Claim;

impl Model<'_> {
    pub(super) fn env_with(&self, locals: &[(LocalId, Value)]) -> Vec<Value> {
        let mut env = semantics::new_env(self.spec).into_vec();
        for (local, value) in locals {
            env[*local] = value.clone();
        }
        env
    }

    pub(super) fn evidence(
        &self,
        point: PointId,
        agent: usize,
        reason: &Reason,
    ) -> Result<Option<Evidence>> {
        let scope = self.scope_of_tests(point, agent);
        let at = self.at(point, &scope);
        // The last knowledge or belief that is evaluated is the one that settles the test.
        let last = RefCell::new(None);
        let modals: Modals = &|agent, formula, env| {
            last.replace(match &formula.kind {
                ExprKind::Modal(Modal::Knows(body)) => {
                    Some((Attitude::Knows, at.inside(body, env)))
                }
                ExprKind::Modal(Modal::Believes(body)) => {
                    Some((Attitude::Believes, at.inside(body, env)))
                }
                _ => None,
            });
            at.modal(agent, formula, env)
        };
        let test = self.spec.tests[reason.test].question.expr();
        let env = self.env_with(&reason.locals);
        (self.runs).value((&self.point(point), agent), test, &env, modals)?;
        let Some((attitude, claim)) = last.take() else {
            return Ok(None);
        };
        let counter_world = self.counter_world(attitude, &self.question(point, agent, &claim))?;
        let Some((there, claim)) = counter_world else {
            let horizon = self.bound.horizon(&self.spec.context.networks, 1);
            return Ok(Some(Evidence::Everywhere { horizon }));
        };
        let size = self.point(there.point).network.size();
        Ok(Some(Evidence::CounterWorld {
            run: self.system(size, Which::Own)?.run_to(there.point),
            agent: there.agent,
            future: self.future(there.point, there.agent, &claim)?,
        }))
    }

    /// How a run goes on to defeat a claim about the future, with its cycle taken once. Of the
    /// changes that a counterfactual makes, moves can show only dropped sends.
    fn future(&self, point: PointId, agent: usize, claim: &Claim) -> Result<Vec<Move>> {
        let (formula, mut env) = self.formulas.open(claim);
        if let ExprKind::Modal(Modal::Counterfactual(antecedent, body)) = &formula.kind {
            let at = self.at(point, &claim.scope);
            let mut changes = antecedent.iter();
            let shown = changes.all(|d| !d.does && matches!(d.action, Action::Send { .. }));
            return match at.closest(agent, antecedent, &mut env)? {
                Some(closest) if shown => self.future(closest, agent, &at.consequent(body, &env)),
                _ => Ok(Vec::new()),
            };
        }
        let lasso = self.run_against(point, agent, claim)?;
        Ok(lasso.map_or(Vec::new(), |l| {
            [l.stem, l.cycle.unwrap_or_default()].concat()
        }))
    }
}
