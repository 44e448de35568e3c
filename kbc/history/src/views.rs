//! The answers to a test at every view that any protocol could give an agent.
//!
//! Some tests depend on the view alone. A guard that is right at all views is then right on all
//! runs, and no run need be followed.

use std::sync::Arc;

use kbc_core::semantics::{eval, holds, new_env};
use kbc_core::{Bound, Example, Expr, Network, Result, TestId};
use kbc_moves::Key;
use rustc_hash::FxHashSet;

use super::here::Here;
use super::key::Order;
use super::point::Point;
use super::scope::Scope;
use super::system::{Model, System};
use super::view::{Content, Subgraph, View};

impl Model<'_> {
    pub fn goes_by_view(&self, test: TestId) -> bool {
        let facts = self.analysis.of(self.spec.tests[test].question.expr());
        self.analysis.traits.views_say_all
            && facts.of_the_point
            && !facts.reads_state
            && facts.captures.is_empty()
    }
}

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
            let mut point = Point::initial(&self.rules, net)?;
            let state = Arc::make_mut(&mut point.agents[agent]);
            (state.view, state.known) = (view.clone(), view.agents());
            let content = Content::new(net, agent, view);
            let scope = Scope {
                content: Some(&content),
                ..self.scope(bound)
            };
            let (here, env) = (Here::new(net, &point, &scope), &mut new_env(spec));
            let question = |test: TestId| spec.tests[test].question.expr();
            if let Some(given) = given
                && !holds(spec, &here, agent, question(given), env)?
            {
                return Ok(None);
            }
            let answer = eval(spec, &here, agent, question(test), env)?;
            Ok(Some(Example::read(
                spec,
                &here,
                agent,
                (test, exprs),
                env,
                answer,
            )))
        };
        Ok(self.each(&views, ask)?.into_iter().flatten().collect())
    }
}
