//! One run at a time, as a report needs it: extending it, and reading its points.

use std::hash::BuildHasher;

use indexmap::IndexSet;
use itertools::Itertools;
use kbc_core::semantics::{self, Env};
use kbc_core::{Deviation, Domain, Expr, Move, Result, TestId, Value};
use kbc_runtime::Id;
use rustc_hash::FxBuildHasher;

use super::chance::Chance;
use super::evaluator::{Evaluator, Modals, Tests};
use super::point::{Agent, Point};
use super::renaming::{ids_in, placements, to_ranks};
use super::replay::Replay;
use super::runs::{Runs, Transition};

/// Evaluates a standard expression where a test stands.
type Reader<'r> = &'r dyn Fn(&Expr) -> Result<Value>;

impl Runs<'_> {
    /// Makes the move, if it is possible, and says whether it was.
    pub fn push(&self, replay: &mut Replay, by: &Move) -> Result<bool> {
        self.budget.check_time()?;
        let Some(transition) = self.follow(replay.last(), by)? else {
            return Ok(false);
        };
        self.append(replay, transition).map(|()| true)
    }

    pub fn append(&self, replay: &mut Replay, transition: Transition) -> Result<()> {
        replay.is_over = self.is_over(&transition.to)?;
        replay.transitions.push(transition);
        Ok(())
    }

    /// The run up to a point, with the agent's coming act changed, if it has a closest world.
    pub fn suppose(
        &self,
        mut replay: Replay,
        agent: usize,
        antecedent: &[Deviation],
        env: &mut Env,
    ) -> Result<Option<Replay>> {
        let closest = self.closest(replay.last(), agent, antecedent, env)?;
        Ok(closest.map(|closest| {
            match replay.transitions.last_mut() {
                Some(last) => last.to = closest,
                None => replay.first = closest,
            }
            replay
        }))
    }

    /// Shows `visit` each test that a ready agent reaches, on any branch of a `choose`.
    pub fn watch(
        &self,
        (point, agent): (&Point, usize),
        visit: &dyn Fn(TestId, &Env, Reader),
    ) -> Result<()> {
        let (protocol, deliveries) = (self.protocol, point.agents[agent].deliveries());
        let tests: Tests = &|evaluator, test, env| {
            let read = |e: &Expr| semantics::eval(protocol, evaluator, agent, e, &mut env.to_vec());
            visit(test, env, &read);
            semantics::guard(protocol, evaluator, agent, test, env)
        };
        let step = |chance: &mut _| {
            self.run_step(protocol, (point, agent), &deliveries, chance, Some(tests))
        };
        Chance::every_way(self.budget, step).map(drop)
    }

    /// Whether the agent does the same at two points.
    pub fn acts_alike(&self, [a, b]: [&Point; 2], agent: usize) -> Result<bool> {
        let actions = |point| self.possible_actions(point, agent);
        Ok(!a.agents[agent].is_ready() || actions(a)? == actions(b)?)
    }

    pub fn value(
        &self,
        (point, agent): (&Point, usize),
        expr: &Expr,
        env: &Env,
        modals: Modals,
    ) -> Result<Value> {
        let mut evaluator = Evaluator::new(self.spec, point);
        evaluator.modals = Some(modals);
        semantics::eval(self.spec, &evaluator, agent, expr, &mut env.to_vec())
    }

    pub fn range(&self, at: (&Point, usize), domain: &Domain, env: &Env) -> Result<Vec<Value>> {
        let (evaluator, mut env) = (Evaluator::new(self.spec, at.0), env.to_vec());
        Ok(semantics::domain_values(self.spec, &evaluator, at.1, domain, &mut env)?.into_vec())
    }

    /// The agent that a name or an agent stands for.
    pub fn resolve(&self, (point, agent): (&Point, usize), who: &Value) -> Option<usize> {
        semantics::resolve(&Evaluator::new(self.spec, point), agent, who)
    }

    /// If two agents have one local state: each way to match the ids that `there` has met, and
    /// places among the ids of its network, with those that `here` has met and the `bound` ones.
    pub fn matchings(
        &self,
        here: &Agent,
        (point, agent): (&Point, usize),
        bound: &[Value],
    ) -> Vec<Vec<(Id, Id)>> {
        let [(own, met), (theirs, met_there)] = [here, &*point.agents[agent]].map(|agent| {
            let state = self.memory.local_state(agent);
            let met = ids_in([&state]);
            let ranked = state.map_ids(&to_ranks(&met, &[]));
            (ranked, met)
        });
        if own != theirs {
            return Vec::new();
        }
        let mut strange = ids_in(bound);
        strange.retain(|id| !met.contains(id));
        let ranks = strange.iter().copied().map(to_ranks(&met, &strange));
        let placed = placements(&ranks.collect_vec(), &met_there, &point.network.ids);
        let pairs = |placed: Vec<Id>| {
            let there = met_there.iter().copied().chain(placed);
            let here = met.iter().chain(&strange).copied();
            there.zip(here).sorted().collect()
        };
        placed.into_iter().map(pairs).collect()
    }

    /// A hash of the point as it stands round the agent, whatever the agents' numbers.
    pub fn likeness(&self, point: &Point, agent: usize) -> u64 {
        let (network, mut order) = (&*point.network, IndexSet::from([agent]));
        let (topology, mut parts) = (&network.topology, Vec::new());
        while let Some(&next) = order.get_index(parts.len()) {
            let link = |&index: &usize| {
                let link = &topology.links[index];
                let far = order.insert_full(link.to).0;
                let names = (link.out_name, link.in_name);
                (far, names, network.weight(index), &point.links[index])
            };
            let links = topology.outgoing[next].iter().map(link).collect_vec();
            let me = &point.agents[next];
            parts.push((self.memory.local_state(me), &me.vars, links));
        }
        FxBuildHasher.hash_one(parts)
    }
}
