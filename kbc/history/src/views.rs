//! The answers to a test at every view that any protocol could give an agent.
//!
//! Some tests depend on the view alone. A guard that is right at all views is then right on all
//! runs, and no run need be followed.

use std::sync::Arc;

use kbc_core::semantics::new_env;
use kbc_core::{Bound, Example, Expr, Network, Result, TestId};
use kbc_moves::Key;
use rustc_hash::FxHashSet;

use super::at_point::AtPoint;
use super::key::Order;
use super::point::Point;
use super::system::System;
use super::view::{Content, Subgraph, View};

impl System<'_> {
    /// At each view on these networks where the test `given` holds: the values of `exprs`, and the
    /// answer to `test`.
    pub fn at_all_views(
        &self,
        nets: &[Network],
        bound: Bound,
        (test, given): (TestId, Option<TestId>),
        exprs: &[Expr],
    ) -> Result<Vec<Example>> {
        let (spec, meter) = (self.model.spec, self.model.budget.meter());
        let (mut met, mut views) = (FxHashSet::default(), Vec::new());
        for net in nets {
            for agent in 0..net.size() {
                for view in Subgraph::all(&net.topology, agent, &meter)? {
                    let (mut key, order) = (Key::default(), Order::of(net, view.agents));
                    view.encode(&mut key, net, agent, |a| order.place(net.ids[a]) as u8);
                    if met.insert(key.fingerprint()) {
                        views.push((net, agent, View::Subgraph(view)));
                    }
                }
            }
        }
        let ask = |&(net, agent, ref view): &(&Network, usize, View)| {
            let mut point = Point::initial(&self.stepper, net)?;
            let state = Arc::make_mut(&mut point.agents[agent]);
            (state.view, state.known) = (view.clone(), view.agents());
            let content = Content::new(net, agent, view);
            let scope = self.scope(bound).with(&content);
            let (here, env) = (AtPoint::new(net, &point, &scope), &mut new_env(spec));
            let question = |test: TestId| spec.tests[test].question.expr();
            if let Some(given) = given
                && !here.holds(agent, question(given), env)?
            {
                return Ok(None);
            }
            let answer = here.eval(agent, question(test), env)?;
            let example = Example::read(spec, &here, agent, (test, exprs), env, answer);
            Ok(Some(example))
        };
        Ok(self.each(&views, ask)?.into_iter().flatten().collect())
    }
}
