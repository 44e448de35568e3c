//! This engine as an [`Oracle`].

mod locate;

use std::collections::VecDeque;

use itertools::Itertools;
use kbc_core::semantics::Env;
use kbc_core::{
    Alike, CounterWorld, Expr, ExprKind, Modal, Move, Oracle, Place, Problem, Result, Run, Stop,
    Timing, Value, World,
};
use rustc_hash::{FxHashMap, FxHashSet};

use self::locate::{Located, Twins, carried};
use super::explore::{Graph, Position};
use super::formula::Scope;
use super::knowledge::inside;
use super::logic::Logic;
use super::plan::{Plan, has_modal};

/// Lends `work` an oracle for the program's tests and the `others`, in a model that has `run`.
pub fn consult(problem: &Problem, run: &Run, work: &mut dyn FnMut(&dyn Oracle)) -> Result<()> {
    let (spec, protocol) = (problem.spec, problem.protocol);
    // Local states are kept only if something asks what agents know.
    let knows = Expr::formula(ExprKind::Modal(Modal::Knows(Expr::truth(true).into())));
    let formulas = [spec.questions(), problem.formulas.to_vec(), vec![&knows]].concat();
    let mut plan = Plan::new(spec, protocol, &formulas, problem.bound)?;
    let rounds = run.moves.len() as u32 + 2;
    (plan.rotates, plan.needed_layers) = (false, plan.needed_layers.max(rounds));

    let mut budget = problem.budget.clone();
    if plan.layered && !formulas.iter().any(|formula| formula.looks_ahead()) {
        budget.rounds = rounds;
    }
    let mut parts = FxHashMap::default();
    let mut open = formulas.clone();
    while let Some(part) = open.pop() {
        parts.insert(part.key(), part);
        open.extend(part.children());
    }
    plan.with_retries(&budget, |plan| {
        let mut graph = Graph::with(plan, protocol, Some(&run.network), &budget)?;
        graph.explore_protocol(&budget)?;
        graph.need_clock(&budget)?;
        if let Some(fault @ Stop::Fault(_)) = &graph.cut {
            return Err(fault.clone());
        }
        work(&Consulted {
            logic: Logic::new(&graph, &budget),
            parts: &parts,
            knows: &knows,
        });
        Ok(())
    })
}

struct Consulted<'g> {
    logic: Logic<'g>,
    /// Each subformula by its key, with the lifetime that the logic wants.
    parts: &'g FxHashMap<u64, &'g Expr>,
    knows: &'g Expr,
}

/// A formula at a place, in this engine's terms.
struct Query<'g> {
    formula: &'g Expr,
    at: Located,
    env: Vec<Value>,
    scope: Scope,
}

impl<'g> Consulted<'g> {
    fn query(&self, place: &Place, formula: &Expr, env: &Env) -> Result<Query<'g>> {
        let (formula, graph) = (self.parts[&formula.key()], self.logic.graph);
        let at = graph.locate(&place.world)?;
        let ids = |at: &Located| &graph.network(at.position).ids[..];
        let inward = carried(&place.world.run.network.ids, ids(&at));
        let mut own = env.iter().map(|v| v.map_ids(&inward)).collect_vec();
        own.resize(graph.space.plan.spec.locals.len(), Value::Undefined);
        let mut content = Value::Undefined;
        if has_modal(&[formula], |modal| *modal == Modal::Content) {
            let home = graph.locate(&place.asker)?;
            let outward = carried(ids(&home), &place.asker.run.network.ids);
            let there = self.logic.env_for(formula, home.position, &own).pop();
            content = there.unwrap_or_default().map_ids(&|id| inward(outward(id)));
        }
        own.push(content);
        let scope = Scope {
            depth: place.depth as u16,
            deviant: place.supposed,
            ..Scope::top(false)
        };
        Ok(Query {
            formula,
            at,
            env: own,
            scope,
        })
    }

    /// The positions that an agent considers, on the smallest networks first, and the ways to them.
    fn considered(
        &self,
        at: &Located,
        by_rank: bool,
        scope: Scope,
    ) -> Result<(Vec<Position>, Twins<'g>)> {
        let graph = self.logic.graph;
        graph.need_knowledge(at.position.state)?;
        let class = graph.class(at.position);
        let mut positions = self.logic.possible(self.knows, class, by_rank, scope)?;
        let twins = Twins::of(graph, at, scope.deviant);
        positions.retain(|&position| twins.has(position));
        positions.sort_by_key(|position| graph.states[position.state].size());
        Ok((positions, twins))
    }

    /// Of the `firsts`, one from which the shortest chain of beliefs leads to a counter-world.
    fn shortest_chain(
        &self,
        firsts: &[Position],
        body: &'g Expr,
        values: &[Value],
        scope: Scope,
    ) -> Result<Option<usize>> {
        let (logic, graph, mut met) = (&self.logic, self.logic.graph, FxHashSet::default());
        let mut open: VecDeque<(Position, usize)> = firsts.iter().copied().zip(0..).collect();
        while let Some((position, first)) = open.pop_front() {
            if (logic.counter_world(body, &[position], values, scope)?).is_some() {
                return Ok(Some(first));
            }
            for class in graph.survivors(position.state).map(|s| graph.class(s)) {
                if met.insert(class) {
                    let next = logic.possible(body, class, true, scope)?;
                    open.extend(next.into_iter().map(|position| (position, first)));
                }
            }
        }
        Ok(None)
    }
}

impl Oracle for Consulted<'_> {
    fn holds(&self, at: &Place, formula: &Expr, env: &Env) -> Result<bool> {
        let (mut query, graph) = (self.query(at, formula, env)?, self.logic.graph);
        let mut ask = |surely| {
            let scope = Scope {
                surely,
                ..query.scope
            };
            (self.logic).always(query.formula, query.at.position, &mut query.env, scope)
        };
        match ask(false)? {
            true if graph.open && !ask(true)? => Err(graph.unfinished()),
            holds => Ok(holds),
        }
    }

    fn refutation(&self, at: &Place, formula: &Expr, env: &Env) -> Result<Option<Vec<Move>>> {
        let mut query = self.query(at, formula, env)?;
        let position = query.at.position;
        let moves = (self.logic).future(query.formula, position, &mut query.env, query.scope)?;
        Ok(moves.and_then(|moves| query.at.back(self.logic.graph, moves)))
    }

    fn counter_world(&self, at: &Place, formula: &Expr, env: &Env) -> Result<Option<CounterWorld>> {
        let (query, logic) = (self.query(at, formula, env)?, &self.logic);
        let (ExprKind::Modal(modal), here) = (&query.formula.kind, query.at.position) else {
            return Ok(None);
        };
        let (body, group) = match modal {
            Modal::Knows(body) | Modal::Believes(body) => (&**body, vec![here]),
            Modal::Everyone(body) | Modal::Common(body) => {
                (&**body, logic.graph.survivors(here.state).collect())
            }
            _ => return Ok(None),
        };
        let (scope, values) = (inside(query.scope), logic.bound(body, &query.env));
        let counter_world = |who: Position, twins: &Twins, position| {
            let who = query.at.own_number(logic.graph, who.agent());
            let world = twins.world(position)?;
            Some(CounterWorld { who, world })
        };
        let mut all = Vec::new();
        for who in group {
            let by_rank = !matches!(modal, Modal::Knows(_));
            let (positions, twins) = self.considered(&query.at.of(who), by_rank, scope)?;
            let (_, relative) = logic.standpoint(who, values.clone());
            if let Some((position, _)) = logic.counter_world(body, &positions, &relative, scope)? {
                return Ok(counter_world(who, &twins, position));
            }
            all.push((who, positions, twins));
        }
        // An id would have to be placed anew at each link of the chain.
        let mut has_ids = false;
        (values.iter()).for_each(|value| value.each_id(&mut |_| has_ids = true));
        if has_ids || !matches!(modal, Modal::Common(_)) {
            return Ok(None);
        }
        let each =
            (all.iter()).flat_map(|(who, at, twins)| at.iter().map(move |&at| (*who, twins, at)));
        let each = each.collect_vec();
        let firsts = each.iter().map(|&(.., position)| position).collect_vec();
        let first = self.shortest_chain(&firsts, body, &values, scope)?;
        Ok(first.and_then(|first| counter_world(each[first].0, each[first].1, each[first].2)))
    }

    fn alike(&self, world: &World) -> Result<Alike> {
        let graph = self.logic.graph;
        let (at, scope) = (graph.locate(world)?, inside(Scope::top(false)));
        let (mut positions, twins) = self.considered(&at, false, scope)?;
        if graph.program.context.timing == Timing::Async {
            let beginning = |position: &Position| (graph.path_to(position.state).0, position.agent);
            positions = positions.into_iter().unique_by(beginning).collect();
        }
        let size = |position: &Position| graph.states[position.state].size();
        let by_size = positions.chunk_by(|a, b| size(a) == size(b));
        let by_size = by_size.map(<[_]>::to_vec).collect();
        let mut alike = Alike::among(by_size, false, |&position| twins.world(position));
        alike.is_all &= !graph.lacks_members();
        Ok(alike)
    }
}
