//! Knowledge about the network, from the view alone: a fact is known if it holds in every
//! network that the view fits.
//!
//! What the view leaves open is settled only when the formula reads it, so a formula about inputs
//! is not tried under every order of the ids or numbering of the ports.

mod imagined;
mod placements;

use kbc_core::semantics::{Env, Situation, holds, new_env};
use kbc_core::{
    Attribute, Choices, Expr, ObservationId, Own, Program, Result, Summary, Topology, Value, VarId,
};
use kbc_runtime::{Chart, Name};

use self::imagined::Imagined;
use super::at_point::AtPoint;
use super::captured::Captured;
use super::scope::Scope;
use super::view::Subgraph;
use super::wiring::{Labelled, Wiring};

/// Whether `body` holds relative to `agent` in every network of `topology` that its view fits.
pub fn hold_in(
    topology: &Topology,
    real: &AtPoint<Scope>,
    (agent, view): (usize, Subgraph),
    body: &Expr,
    captured: &Captured,
) -> Result<bool> {
    let (scope, spec) = (real.evaluator, real.evaluator.spec);
    let mut env = new_env(spec);
    captured.bind(&mut env, &|id| id);
    let mut tried = 0u64;
    placements::all(view, &real.net.topology, agent, topology, &mut |image| {
        let (mut choices, anchor) = (Choices::default(), image[agent] as usize);
        loop {
            let completion = Completion {
                real,
                knower: agent,
                net: Imagined::new(real, (view, image), topology, captured, choices),
            };
            // A formula may fault on a network that the family does not hold.
            let verdict = holds(spec, &completion, anchor, body, &mut env);
            if verdict != Ok(true) && completion.is_in_family(&mut env)? {
                return verdict;
            }
            choices = completion.net.into_choices();
            tried += 1;
            if tried.is_multiple_of(1024) {
                scope.budget.check_time()?;
            }
            if !choices.advance() {
                return Ok(true);
            }
        }
    })
}

/// A network that the view fits. Only the knower's own state is ever read.
struct Completion<'a> {
    real: &'a AtPoint<'a, Scope<'a>>,
    knower: usize,
    net: Imagined<'a>,
}

impl Completion<'_> {
    fn is_in_family(&self, env: &mut Env) -> Result<bool> {
        let spec = self.real.evaluator.spec;
        let passes = |filter| holds(spec, self, 0, filter, env);
        let filter = spec.context.networks.filter.as_ref();
        Ok(self.net.is_consistent() && filter.map_or(Ok(true), passes)?)
    }
}

impl Situation for Completion<'_> {
    fn var(&self, _: usize, var: VarId, old: bool) -> Value {
        self.real.var(self.knower, var, old)
    }

    fn own(&self, agent: usize, what: Own, old: bool) -> Value {
        match what {
            Own::Id => self.net.id(agent),
            Own::Input => self.net.input(agent),
            _ => self.real.own(self.knower, what, old),
        }
    }

    fn observed(&self, _: usize, observation: ObservationId, name: Name) -> Value {
        self.real.observed(self.knower, observation, name)
    }

    fn summary(&self, _: usize, summary: Summary, old: bool) -> Value {
        self.real.summary(self.knower, summary, old)
    }

    fn seen(&self, _: usize, old: bool) -> Vec<(Value, Value)> {
        self.real.seen(self.knower, old)
    }

    fn neighbour(&self, _: usize, name: Name, attribute: Attribute, old: bool) -> Value {
        self.real.neighbour(self.knower, name, attribute, old)
    }

    fn nbr(&self, agent: usize) -> &[Name] {
        self.net.nbr(agent)
    }

    fn has_view(&self, _: usize, name: Name) -> bool {
        self.real.has_view(self.knower, name)
    }

    fn knew_view(&self, _: usize, name: Name) -> bool {
        self.real.knew_view(self.knower, name)
    }

    fn came_from(&self, _: usize, name: Name) -> bool {
        self.real.came_from(self.knower, name)
    }

    fn size(&self) -> usize {
        self.net.topology.size
    }

    fn named(&self, agent: usize, name: Name) -> Option<usize> {
        self.net.named(agent, name)
    }

    fn names(&self) -> &[Name] {
        &self.net.topology.names
    }

    fn weight(&self, agent: usize, name: Name) -> i64 {
        self.net.weight_to(agent, name)
    }

    fn chart(&self, program: &Program, _: usize, old: bool) -> Chart<Value> {
        self.real.chart(program, self.knower, old)
    }

    fn arcs(&self, weighed: bool) -> Vec<(usize, usize, i64)> {
        let weight = |link| if weighed { self.net.weight(link) } else { 1 };
        let links = self.net.topology.links.iter().enumerate();
        links.map(|(k, l)| (l.from, l.to, weight(k))).collect()
    }

    /// `cont(new_info)` is the only one that such a formula has.
    fn modal(&self, program: &Program, agent: usize, _: &Expr, _: &mut Env) -> Result<bool> {
        let content = self.net.captured.content.as_ref();
        Ok(content.is_some_and(|c| c.holds(&self.net, agent, program.context.distinct_ids)))
    }
}
