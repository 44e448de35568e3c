//! A point as the layer of moves sees it, and the agents whose steps a formula can see.

use kbc_core::dependence::is_changeable;
use kbc_core::semantics::{Env, resolve};
use kbc_core::{Context, Expr, ExprKind, Modal, Network, Result, Topology};
use kbc_moves::{Phase, Transition, Transitions};

use super::analysis::Trend;
use super::at_point::{AtPoint, Stepper};
use super::point::Point;
use super::scope::Scope;
use super::view::Agents;

pub struct Scheduler<'a> {
    stepper: &'a Stepper<'a>,
    net: &'a Network,
    point: &'a Point,
    frozen: u64,
}

impl<'a> Scheduler<'a> {
    pub fn new(stepper: &'a Stepper, net: &'a Network, point: &'a Point) -> Self {
        Scheduler {
            stepper,
            net,
            point,
            frozen: 0,
        }
    }

    /// The same, with `agent` taking no transitions.
    pub fn without(self, agent: usize) -> Self {
        Scheduler {
            frozen: 1 << agent,
            ..self
        }
    }

    /// Enough transitions to reach every end of a run.
    pub fn reduced(self, first: usize) -> Result<Transitions> {
        self.persistent_set(0, first)
    }

    pub fn all(self) -> Result<Transitions> {
        self.persistent_set(Agents::MAX, 0)
    }

    pub fn persistent_set(mut self, watched: Agents, first: usize) -> Result<Transitions> {
        let frozen = self.frozen;
        kbc_moves::persistent_set(&mut self, watched.into(), frozen, first)
    }
}

impl kbc_moves::Point for Scheduler<'_> {
    fn context(&self) -> &Context {
        &self.stepper.protocol.context
    }

    fn topology(&self) -> &Topology {
        &self.net.topology
    }

    fn phase(&self, agent: usize) -> Phase {
        self.point.agents[agent].phase
    }

    fn queued(&self, link: usize) -> usize {
        self.point.on_link(link).count()
    }

    fn accepts(&mut self, link: usize, _: usize) -> Result<bool> {
        Ok(self.point.accepted(self.stepper, self.net, link)?.is_some())
    }

    fn is_blocked(&mut self, link: usize) -> bool {
        self.point.is_blocked(self.stepper, self.net, link)
    }

    fn dropped(&self, agent: usize) -> u32 {
        self.point.agents[agent].dropped
    }
}

/// The agent to try first after this transition, so that steps go round the network in order.
pub fn next_agent(net: &Network, transition: Transition) -> usize {
    transition.agent(&net.topology) + usize::from(matches!(transition, Transition::Act { .. }))
}

/// The agents whose state `expr` may read, given the locals in `bound`. An agent of `None`
/// could be anyone.
pub fn read_by(
    here: &AtPoint<Scope>,
    agent: Option<usize>,
    expr: &Expr,
    env: &mut Env,
    bound: &[usize],
) -> Agents {
    let analysis = here.evaluator.analysis;
    let me = agent.map_or(Agents::MAX, |agent| 1 << agent);
    match &expr.kind {
        _ if analysis.of(expr).trend == Trend::Constant && !analysis.of(expr).temporal => 0,
        ExprKind::Modal(Modal::Knows(_) | Modal::Believes(_)) => me,
        ExprKind::At(who, body) => {
            let facts = analysis.of(who);
            let fixed = facts.trend == Trend::Constant
                && facts.captures.iter().all(|local| bound.contains(local));
            let named = |agent| resolve(here, agent, &here.eval(agent, who, env).ok()?);
            let other = agent.filter(|_| fixed).and_then(named);
            read_by(here, agent, who, env, bound) | read_by(here, other, body, env, bound)
        }
        kind => {
            let own = match kind {
                ExprKind::Modal(Modal::Does(_)) => true,
                ExprKind::Modal(Modal::Eventually(_) | Modal::Content) => false,
                ExprKind::Modal(_) => return Agents::MAX,
                _ => is_changeable(expr),
            };
            let children = expr.children().into_iter();
            let inner = children.map(|child| read_by(here, agent, child, env, bound));
            inner.fold(if own { me } else { 0 }, |a, b| a | b)
        }
    }
}
