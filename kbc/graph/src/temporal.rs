//! Formulas about the rest of a run.
//!
//! A formula holds on every fair run unless one refutes it. That run is sought in the product of
//! the graph with the goals that the run has yet to meet. A counterfactual enters as a change that
//! is pending until its agent acts.

use std::ops::Range;

use kbc_core::semantics::Env;
use kbc_core::{Code, Expr, Limit, Result, Stop};
use kbc_moves::components;

use super::deviate::changed;
use super::explore::{Edge, Position};
use super::fair::Core;
use super::formula::{Formula, Scope};
use super::goals::{Goal, Way, leaving, now};
use super::logic::Logic;
use super::pool::Pool;
use super::space::Label;

/// A product may have this many nodes for each state that the budget allows.
const NODES_PER_STATE: u64 = 4;
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Node {
    pub state: u32,
    goals: u32,
    pending: u32,
}

#[derive(Clone, Copy)]
pub struct Arc {
    pub to: u32,
    pub label: u32,
    /// A set of goals.
    pub put_off: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    /// No fair run from here meets the goals.
    Dead,
    /// One does, further on.
    Live,
    /// Every run from here does.
    Done,
    /// One does by staying in this core.
    Loops(u32),
}

#[derive(Default)]
pub struct Product<'g> {
    pub goals: Pool<Goal<'g>>,
    pub sets: Pool<Vec<u32>>,
    pub nodes: Pool<Node>,
    ranges: Vec<Range<u32>>,
    arcs: Vec<Arc>,
    pub statuses: Vec<Status>,
    pub cores: Vec<Core>,
}

impl Product<'_> {
    pub fn arcs(&self, node: u32) -> &[Arc] {
        let range = &self.ranges[node as usize];
        &self.arcs[range.start as usize..range.end as usize]
    }
}

/// A run that refutes a formula.
pub struct Refutation {
    /// Which of the positions it begins at.
    pub start: Position,
    pub stem: Vec<Edge>,
    /// What repeats after the stem, unless the stem is enough.
    pub cycle: Option<Vec<Edge>>,
}

impl<'g> Logic<'g> {
    pub fn on_all_runs(
        &self,
        formula: &'g Expr,
        position: Position,
        env: &Env,
        scope: Scope,
    ) -> Result<bool> {
        self.with_product(formula, &[position], env, scope, |product, roots| {
            product.statuses[roots[0] as usize] == Status::Dead
        })
    }

    /// The shortest refutation from any of the positions.
    pub fn refute(
        &self,
        formula: &'g Expr,
        positions: &[Position],
        env: &Env,
        scope: Scope,
    ) -> Result<Option<Refutation>> {
        self.with_product(formula, positions, env, scope, |product, roots| {
            product.lasso(self.graph, roots, positions)
        })
    }

    fn with_product<T>(
        &self,
        formula: &'g Expr,
        positions: &[Position],
        env: &Env,
        scope: Scope,
        read: impl FnOnce(&Product<'g>, &[u32]) -> T,
    ) -> Result<T> {
        // Formulas inside this one have products of their own, so this one can be taken out.
        let mut key = (Formula(formula), scope);
        key.1.pending = 0;
        let mut product = self.products.borrow_mut().remove(&key).unwrap_or_default();
        let mut roots = Vec::new();
        for position in positions {
            let goal = self.goal(formula, false, *position, env);
            let goals = product.sets.intern(vec![product.goals.intern(goal)]);
            roots.push(product.nodes.intern(Node {
                state: position.state,
                goals,
                pending: scope.pending,
            }));
        }
        let first = product.statuses.len() as u32;
        while product.statuses.len() < product.nodes.len() {
            self.tick()?;
            if product.nodes.len() as u64 / NODES_PER_STATE > self.budget.states {
                return Err(Stop::GaveUp(Limit::States(self.budget.states)));
            }
            let node = product.nodes[product.statuses.len() as u32];
            let begin = product.arcs.len();
            let status = self.expand(&mut product, formula, node, scope)?;
            product.statuses.push(status);
            product.ranges.push(begin as u32..product.arcs.len() as u32);
        }
        self.settle(&mut product, first);
        let result = read(&product, &roots);
        self.products.borrow_mut().insert(key, product);
        Ok(result)
    }

    /// Finds the statuses of the nodes from `first` on.
    fn settle(&self, product: &mut Product, first: u32) {
        let new = |node: u32| {
            let arcs = product.arcs(first + node).iter();
            arcs.filter_map(|arc| arc.to.checked_sub(first))
        };
        for mut component in components(product.statuses.len() - first as usize, new) {
            component.iter_mut().for_each(|node| *node += first);
            for core in product.fair_cores(self.graph, &component) {
                let status = Status::Loops(product.cores.len() as u32);
                (core.nodes.iter()).for_each(|&node| product.statuses[node as usize] = status);
                product.cores.push(core);
            }
            let mut arcs = component.iter().flat_map(|&node| product.arcs(node));
            if arcs.any(|arc| product.statuses[arc.to as usize] != Status::Dead) {
                for node in component {
                    if product.statuses[node as usize] == Status::Dead {
                        product.statuses[node as usize] = Status::Live;
                    }
                }
            }
        }
    }

    /// Adds the arcs of a node. `scope` is that of the formula to be refuted.
    fn expand(
        &self,
        product: &mut Product<'g>,
        root: &Expr,
        node: Node,
        scope: Scope,
    ) -> Result<Status> {
        let pessimistic = self.is_pessimistic(scope);
        let scope = Scope {
            pending: node.pending,
            ..self.flip(scope)
        };
        let mut ways = vec![Way::default()];
        for number in product.sets[node.goals].clone() {
            let more = match product.goals[number].clone() {
                Goal::Act(..) => leaving(number, false),
                Goal::Formula(Formula(formula), truth, agent, values) => {
                    let position = Position::new(node.state, agent);
                    let mut env = self.env(formula, values);
                    match self.ways(product, formula, truth, position, &mut env, scope) {
                        Err(Stop::Fault(_)) if !self.graph.state(position).is_sure() => {
                            now(pessimistic)
                        }
                        ways => ways?,
                    }
                }
            };
            ways = self.both(&ways, &more)?;
        }
        let edges = self.graph.edges(node.state);
        let is_enough = |way: &Way| way.left.is_empty() || (pessimistic && edges.is_empty());
        if ways.iter().any(is_enough) {
            return Ok(Status::Done);
        }
        let mut is_followed = false;
        for &edge in edges {
            let label = self.graph.label(edge);
            let Some(pending) = self.follows(label, node.pending) else {
                continue;
            };
            is_followed |= !label.acts.is_empty();
            for way in ways.iter().filter(|_| pessimistic || !label.guessed) {
                if let Some(left) = self.after(product, &way.left, label) {
                    let (state, goals) = (edge.to, product.sets.intern(left));
                    let arc = Arc {
                        to: product.nodes.intern(Node {
                            state,
                            goals,
                            pending,
                        }),
                        label: edge.label,
                        put_off: product.sets.intern(way.put_off.clone()),
                    };
                    product.arcs.push(arc);
                }
            }
        }
        if node.pending != 0 && !edges.is_empty() && !is_followed {
            let refusal = Code::Limit
                .error("a counterfactual adds an action with too many forms")
                .label(root.span, "this is asked after it")
                .help(
                    "a value that is bound outside `do(..)` needs a type with at most 256 values",
                );
            return Err(refusal.into());
        }
        Ok(Status::Dead)
    }

    /// If all agents on the edge do as the protocol and the pending changes say, those left.
    fn follows(&self, label: &Label, pending: u32) -> Option<u32> {
        if pending == 0 {
            return (!label.deviates()).then_some(0);
        }
        let (space, mut changes) = (&self.graph.space, self.changes.borrow_mut());
        let mut left = changes[pending].clone();
        for acted in &label.acts {
            let mut act = space.acts[acted.meant].clone();
            for (_, change) in left.extract_if(.., |(agent, _)| *agent == acted.agent as usize) {
                act = changed(space.plan.spec, &act, &change)?;
            }
            if act != space.acts[acted.did] {
                return None;
            }
        }
        Some(changes.intern(left))
    }

    /// The goals after an edge, unless its acts go against them.
    fn after(&self, product: &Product, goals: &[u32], label: &Label) -> Option<Vec<u32>> {
        let space = &self.graph.space;
        let mut left = Vec::new();
        for &goal in goals {
            if let Goal::Act(agent, pattern, truth) = &product.goals[goal]
                && let Some(acted) = label.acted(*agent)
            {
                if pattern.is_in(space.plan.spec, &space.acts[acted.did]) != *truth {
                    return None;
                }
            } else {
                left.push(goal);
            }
        }
        Some(left)
    }
}
