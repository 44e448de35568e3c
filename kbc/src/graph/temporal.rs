//! Formulas about the rest of a run.
//!
//! A formula holds on every fair run unless one refutes it. That run is sought in the product of
//! the graph with the goals that the run has yet to meet. A counterfactual enters as a change that
//! is pending until its agent acts.

use std::ops::Range;

use itertools::Itertools;

use super::components::components;
use super::deviate::{Pattern, changed};
use super::explore::{Edge, Spot};
use super::fair::Core;
use super::logic::{Formula, Logic, Parts, Scope, with};
use super::pool::Pool;
use super::space::Label;
use crate::diagnostic::Diagnostic;
use crate::program::{Expr, Modal, Value};
use crate::semantics::Env;
use crate::stop::{Limit, Result, Stop};

/// A product may have this many nodes for each state that the budget allows.
const NODES_PER_STATE: u64 = 4;
/// The most ways of meeting the goals at one point.
const MOST_WAYS: usize = 1 << 12;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Goal<'g> {
    /// The formula has this truth value, relative to the agent and with these values bound.
    Formula(Formula<'g>, bool, usize, Vec<Value>),
    /// The agent's next act does or does not include this.
    Act(usize, Pattern, bool),
}

/// One way to meet some goals now: the goals that it leaves, and those of them that it puts off.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Way {
    left: Vec<u32>,
    put_off: Vec<u32>,
}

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
pub enum Fate {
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
    goals: Pool<Goal<'g>>,
    pub sets: Pool<Vec<u32>>,
    pub nodes: Pool<Node>,
    ranges: Vec<Range<u32>>,
    arcs: Vec<Arc>,
    pub fates: Vec<Fate>,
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
    /// Which of the spots it begins at.
    pub start: Spot,
    pub stem: Vec<Edge>,
    /// What repeats after the stem, unless the stem is enough.
    pub cycle: Option<Vec<Edge>>,
}

fn merged(a: &[u32], b: &[u32]) -> Vec<u32> {
    a.iter().merge(b).dedup().copied().collect()
}

impl<'g> Logic<'g> {
    pub fn on_all_runs(
        &self,
        formula: &'g Expr,
        spot: Spot,
        env: &Env,
        scope: Scope,
    ) -> Result<bool> {
        self.with_product(formula, &[spot], env, scope, |product, roots| {
            product.fates[roots[0] as usize] == Fate::Dead
        })
    }

    /// The shortest refutation from any of the spots.
    pub fn refute(
        &self,
        formula: &'g Expr,
        spots: &[Spot],
        env: &Env,
        scope: Scope,
    ) -> Result<Option<Refutation>> {
        self.with_product(formula, spots, env, scope, |product, roots| {
            let (root, stem, cycle) = product.lasso(self.graph, roots)?;
            Some(Refutation {
                start: spots[roots.iter().position(|&other| other == root)?],
                stem,
                cycle,
            })
        })
    }

    fn with_product<T>(
        &self,
        formula: &'g Expr,
        spots: &[Spot],
        env: &Env,
        scope: Scope,
        read: impl FnOnce(&Product<'g>, &[u32]) -> T,
    ) -> Result<T> {
        // Formulas inside this one have products of their own, so this one can be taken out.
        let key = (
            Formula(formula),
            Scope {
                pending: 0,
                ..scope
            },
        );
        let mut product = self.products.borrow_mut().remove(&key).unwrap_or_default();
        let mut roots = Vec::new();
        for spot in spots {
            let goal = Goal::Formula(
                Formula(formula),
                false,
                spot.agent(),
                self.bound(formula, env),
            );
            let goals = product.sets.intern(vec![product.goals.intern(goal)]);
            roots.push(product.nodes.intern(Node {
                state: spot.state,
                goals,
                pending: scope.pending,
            }));
        }
        let first = product.fates.len() as u32;
        while product.fates.len() < product.nodes.len() {
            self.tick()?;
            if product.nodes.len() as u64 / NODES_PER_STATE > self.budget.states {
                return Err(Stop::GaveUp(Limit::States(self.budget.states)));
            }
            let (node, begin) = (
                product.nodes[product.fates.len() as u32],
                product.arcs.len(),
            );
            let fate = self.expand(&mut product, formula, node, scope)?;
            product.fates.push(fate);
            product.ranges.push(begin as u32..product.arcs.len() as u32);
        }
        self.settle(&mut product, first);
        let result = read(&product, &roots);
        self.products.borrow_mut().insert(key, product);
        Ok(result)
    }

    /// Finds the fates of the nodes from `first` on.
    fn settle(&self, product: &mut Product, first: u32) {
        let new = |node: u32| {
            product
                .arcs(first + node)
                .iter()
                .filter_map(|arc| arc.to.checked_sub(first))
        };
        for mut component in components(product.fates.len() - first as usize, new) {
            component.iter_mut().for_each(|node| *node += first);
            for core in product.fair_cores(self.graph, &component) {
                let fate = Fate::Loops(product.cores.len() as u32);
                core.nodes
                    .iter()
                    .for_each(|&node| product.fates[node as usize] = fate);
                product.cores.push(core);
            }
            let mut arcs = component.iter().flat_map(|&node| product.arcs(node));
            if arcs.any(|arc| product.fates[arc.to as usize] != Fate::Dead) {
                for node in component {
                    if product.fates[node as usize] == Fate::Dead {
                        product.fates[node as usize] = Fate::Live;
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
    ) -> Result<Fate> {
        let wary = self.is_wary(scope);
        let scope = Scope {
            pending: node.pending,
            ..self.flip(scope)
        };
        let mut ways = vec![Way::default()];
        for number in product.sets[node.goals].clone() {
            let more = match product.goals[number].clone() {
                Goal::Act(..) => leaving(number, false),
                Goal::Formula(Formula(formula), truth, agent, values) => {
                    let (state, agent) = (node.state, agent as u32);
                    let mut env = self.env(formula, values);
                    let spot = Spot { state, agent };
                    match self.ways(product, formula, truth, spot, &mut env, scope) {
                        Err(Stop::Fault(_)) if !self.graph.states[state].is_sure() => now(wary),
                        ways => ways?,
                    }
                }
            };
            ways = self.both(&ways, &more)?;
        }
        let edges = self.graph.edges(node.state);
        if ways
            .iter()
            .any(|way| way.left.is_empty() || (wary && edges.is_empty()))
        {
            return Ok(Fate::Done);
        }
        let mut is_followed = false;
        for &edge in edges {
            let label = self.graph.label(edge);
            let Some(pending) = self.follows(label, node.pending) else {
                continue;
            };
            is_followed |= !label.acts.is_empty();
            for way in ways.iter().filter(|_| wary || !label.guessed) {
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
            let refusal = Diagnostic::new("a counterfactual adds an action with too many forms")
                .label(root.span, "this is asked after it")
                .help(
                    "a value that is bound outside `do(..)` needs a type with at most 256 values",
                );
            return Err(refusal.into());
        }
        Ok(Fate::Dead)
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
                && let Some(acted) = label
                    .acts
                    .iter()
                    .find(|acted| acted.agent as usize == *agent)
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

    /// The ways in which the formula can have this truth value at the spot.
    fn ways(
        &self,
        product: &mut Product<'g>,
        formula: &'g Expr,
        truth: bool,
        spot: Spot,
        env: &mut Env,
        scope: Scope,
    ) -> Result<Vec<Way>> {
        if !self.facts(formula).is_about_run {
            let scope = if truth { scope } else { self.flip(scope) };
            return Ok(now(self.at_point(formula, spot, env, scope)? == truth));
        }
        let later = |product: &mut Product<'g>, formula: &'g Expr, env: &Env, put_off| {
            let goal = Goal::Formula(
                Formula(formula),
                truth,
                spot.agent(),
                self.bound(formula, env),
            );
            leaving(product.goals.intern(goal), put_off)
        };
        match self.parts(formula, spot, env)? {
            Parts::Not(inner) => self.ways(product, inner, !truth, spot, env, scope),
            Parts::Each(all, parts) => {
                let is_conjunction = all == truth;
                let mut ways = now(is_conjunction);
                for (part, agent, binding) in parts {
                    let more = with(env, binding, |env| {
                        self.ways(product, part, truth, spot.with(agent), env, scope)
                    })?;
                    ways = match is_conjunction {
                        true => self.both(&ways, &more)?,
                        false => either([ways, more].concat()),
                    };
                    if ways == now(!is_conjunction) {
                        break;
                    }
                }
                Ok(ways)
            }
            Parts::Modal(Modal::Next(body)) => Ok(later(product, body, env, false)),
            Parts::Modal(Modal::Eventually(body)) => {
                let at_once = self.ways(product, body, truth, spot, env, scope)?;
                let later = later(product, formula, env, truth);
                match truth {
                    true => Ok(either([at_once, later].concat())),
                    false => self.both(&at_once, &later),
                }
            }
            Parts::Modal(Modal::Does(action)) if self.graph.record(spot).phase.is_ready() => {
                let pattern = Pattern::new(&self.world(spot), spot.agent(), action, env)?;
                let goal = Goal::Act(spot.agent(), pattern, truth);
                Ok(leaving(product.goals.intern(goal), false))
            }
            // An agent that is not ready does nothing.
            _ => Ok(now(!truth)),
        }
    }

    fn both(&self, some: &[Way], others: &[Way]) -> Result<Vec<Way>> {
        if some.len() * others.len() > MOST_WAYS {
            let span = self.graph.program.context.span;
            return Err(Stop::fault(
                span,
                "a formula joins too many temporal operators",
            ));
        }
        let join = |(a, b): (&Way, &Way)| Way {
            left: merged(&a.left, &b.left),
            put_off: merged(&a.put_off, &b.put_off),
        };
        Ok(either(
            some.iter().cartesian_product(others).map(join).collect(),
        ))
    }
}

/// The one way that leaves nothing to do, or none.
fn now(is_met: bool) -> Vec<Way> {
    is_met.then(Way::default).into_iter().collect()
}

fn leaving(goal: u32, put_off: bool) -> Vec<Way> {
    let put_off = put_off.then_some(goal).into_iter().collect();
    let left = vec![goal];
    vec![Way { left, put_off }]
}

/// The ways, without those that ask all that another does.
fn either(mut ways: Vec<Way>) -> Vec<Way> {
    ways.sort_by_key(|way| way.left.len() + way.put_off.len());
    let within = |a: &[u32], b: &[u32]| a.iter().all(|goal| b.contains(goal));
    let mut kept: Vec<Way> = Vec::new();
    for way in ways {
        if !(kept.iter()).any(|k| within(&k.left, &way.left) && within(&k.put_off, &way.put_off)) {
            kept.push(way);
        }
    }
    kept
}
