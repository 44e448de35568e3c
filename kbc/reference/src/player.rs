//! One run at a time: following it, going on with it, and reading its points.

mod asks;
mod play;

use std::hash::BuildHasher;

use indexmap::IndexSet;
use itertools::Itertools;
use kbc_core::semantics::{self, Env};
use kbc_core::{Budget, Deviation, Domain, Expr, Move, Program, Result, Run, TestId, Value};
use kbc_runtime::{Id, Name};
use rustc_hash::FxBuildHasher;

use super::counterfactual::closest_point;
use super::point::{Agent, Point};
use super::renaming::{ids_in, placements, to_ranks};
use super::replay::Replay;
use super::runs::{Runs, Transition, is_optional};
use super::scene::{Judge, Scene};

pub use self::play::Dice;

pub struct Player<'a> {
    pub spec: &'a Program,
    runs: Runs<'a>,
}

/// Says whether a modal formula holds relative to an agent.
pub type Modals<'m> = &'m dyn Fn(usize, &Expr, &Env) -> Result<bool>;

impl Judge for Modals<'_> {
    fn modal(&self, agent: usize, formula: &Expr, env: &mut Env) -> Result<bool> {
        self(agent, formula, env)
    }

    fn test(&self, _: usize, _: TestId, _: &mut Env) -> Result<Value> {
        unreachable!("only handlers have tests")
    }
}

/// A view that is a tree.
pub struct Branch {
    /// The name that the node above has for this one.
    pub from: Option<Name>,
    pub input: Value,
    pub heard: Vec<Branch>,
}

impl<'a> Player<'a> {
    pub fn new(spec: &'a Program, protocol: &'a Program, budget: &'a Budget) -> Result<Self> {
        let runs = Runs::new(spec, protocol, budget)?;
        Ok(Player { spec, runs })
    }

    pub fn protocol(&self) -> &'a Program {
        self.runs.protocol
    }

    pub fn replay(&self, run: &Run) -> Result<Replay> {
        self.runs.replay(run)
    }

    /// Makes the move, if it is possible, and says whether it was.
    pub fn push(&self, replay: &mut Replay, by: &Move) -> Result<bool> {
        self.runs.budget.check_time()?;
        let Some(transition) = self.runs.follow(replay.last(), by)? else {
            return Ok(false);
        };
        self.append(replay, transition).map(|()| true)
    }

    fn append(&self, replay: &mut Replay, transition: Transition) -> Result<()> {
        let last = &transition.to;
        replay.is_over = last.those(Agent::is_ready).is_empty()
            && self.runs.moves_but_acts(last)?.iter().all(is_optional);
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
        let closest = closest_point(&self.runs, self.spec, replay.last(), agent, antecedent, env)?;
        Ok(closest.map(|closest| {
            match replay.transitions.last_mut() {
                Some(last) => last.to = closest,
                None => replay.first = closest,
            }
            replay
        }))
    }

    /// Whether the agent does the same at two points.
    pub fn acts_alike(&self, [a, b]: [&Point; 2], agent: usize) -> Result<bool> {
        let actions = |point| self.runs.possible_actions(point, agent);
        Ok(!a.agents[agent].is_ready() || actions(a)? == actions(b)?)
    }

    pub fn value(
        &self,
        (point, agent): (&Point, usize),
        expr: &Expr,
        env: &Env,
        modals: Modals,
    ) -> Result<Value> {
        let mut scene = Scene::new(self.spec, point);
        scene.judge = Some(&modals);
        semantics::eval(self.spec, &scene, agent, expr, &mut env.to_vec())
    }

    pub fn range(&self, at: (&Point, usize), domain: &Domain, env: &Env) -> Result<Vec<Value>> {
        let (scene, mut env) = (Scene::new(self.spec, at.0), env.to_vec());
        Ok(semantics::domain_values(self.spec, &scene, at.1, domain, &mut env)?.into_vec())
    }

    /// The agent that a name or an agent stands for.
    pub fn resolve(&self, (point, agent): (&Point, usize), who: &Value) -> Option<usize> {
        semantics::resolve(&Scene::new(self.spec, point), agent, who)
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
            let state = self.runs.memory.local_state(agent);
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
            parts.push((self.runs.memory.local_state(me), &me.vars, links));
        }
        FxBuildHasher.hash_one(parts)
    }
}

impl Replay {
    /// Its first moves.
    pub fn prefix(&self, moves: usize) -> Replay {
        let transitions = self.transitions[..moves].iter().map(|t| Transition {
            by: t.by.clone(),
            events: t.events.clone(),
            to: t.to.clone(),
        });
        Replay {
            first: self.first.clone(),
            transitions: transitions.collect(),
            is_over: self.is_over && moves == self.transitions.len(),
        }
    }

    /// Its first moves, after the beginning of `like`.
    pub fn run(&self, like: &Run, moves: usize) -> Run {
        Run {
            network: like.network.clone(),
            initial: like.initial.clone(),
            moves: (self.transitions[..moves].iter().map(|t| t.by.clone())).collect(),
        }
    }
}

impl Agent {
    /// Its view as `cont(new_info)` states it.
    pub fn content(&self) -> Value {
        self.view.to_value()
    }

    /// Its view, which must be a tree.
    pub fn tree(&self) -> Branch {
        fn parts(value: &Value) -> &[Value] {
            match value {
                Value::Tuple(parts) => parts,
                _ => &[],
            }
        }
        fn branch(from: Option<Name>, tree: &Value) -> Branch {
            let heard = parts(tree).iter().filter_map(|part| match parts(part) {
                [Value::Name(name), _, below] => Some(branch(Some(*name), below)),
                _ => None,
            });
            let input = parts(tree).first().and_then(|local| parts(local).get(1));
            Branch {
                from,
                input: input.cloned().unwrap_or_default(),
                heard: heard.collect(),
            }
        }
        branch(None, &self.content())
    }
}
