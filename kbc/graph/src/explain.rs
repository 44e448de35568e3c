//! This engine as an [`Oracle`].

mod locate;

use std::collections::VecDeque;

use itertools::Itertools;
use kbc_core::semantics::Env;
use kbc_core::{
    Alike, Doubt, Expr, ExprKind, Modal, Move, Oracle, Place, Problem, Result, Run, Stop, Timing,
    Type, Value, World,
};
use rustc_hash::{FxHashMap, FxHashSet};

use self::locate::{Located, Twins, carried};
use super::agent::Phase;
use super::explore::{Graph, Spot};
use super::formula::Scope;
use super::knowledge::inside;
use super::logic::Logic;
use super::plan::{Plan, has_modal};

/// Lends `work` an oracle for the program's tests and the `others`, in a model that has `run`.
pub fn consult(problem: &Problem, run: &Run, work: &mut dyn FnMut(&dyn Oracle)) -> Result<()> {
    let Problem {
        spec,
        protocol,
        formulas: others,
        bound,
        budget,
    } = *problem;
    // Local states are kept only if something asks what agents know.
    let knows = Modal::Knows(Expr::truth(true).into());
    let knows = Expr::new(ExprKind::Modal(knows), Type::Bool);
    let formulas = [spec.questions(), others.to_vec(), vec![&knows]].concat();
    let mut plan = Plan::new(spec, protocol, &formulas, bound)?;
    let rounds = run.moves.len() as u32 + 2;
    (plan.rotates, plan.needed_layers) = (false, plan.needed_layers.max(rounds));

    let mut budget = budget.clone();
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
        let ids = |at: &Located| &graph.space.network(&graph.states[at.spot.state]).ids[..];
        let inward = carried(&place.world.run.network.ids, ids(&at));
        let mut own = env.iter().map(|v| v.map_ids(&inward)).collect_vec();
        own.resize(graph.space.plan.spec.locals.len(), Value::Undefined);
        let mut content = Value::Undefined;
        if has_modal(&[formula], |modal| *modal == Modal::Content) {
            let home = graph.locate(&place.asker)?;
            let outward = carried(ids(&home), &place.asker.run.network.ids);
            let there = self.logic.env_for(formula, home.spot, &own).pop();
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

    /// The spots that an agent considers, on the smallest networks first, and the ways to them.
    fn considered(
        &self,
        at: &Located,
        by_rank: bool,
        scope: Scope,
    ) -> Result<(Vec<Spot>, Twins<'g>)> {
        let graph = self.logic.graph;
        graph.need_knowledge(at.spot.state)?;
        let class = graph.class(at.spot);
        let mut spots = self.logic.possible(self.knows, class, by_rank, scope)?;
        let twins = Twins::of(graph, at, scope.deviant);
        spots.retain(|&spot| twins.has(spot));
        spots.sort_by_key(|spot| graph.states[spot.state].size());
        Ok((spots, twins))
    }

    fn survivors(&self, state: u32) -> impl Iterator<Item = Spot> {
        let graph = self.logic.graph;
        (graph.spots(state)).filter(move |&spot| graph.record(spot).phase != Phase::Crashed)
    }

    /// Of the `firsts`, one from which the shortest chain of beliefs leads to a doubt.
    fn shortest_chain(
        &self,
        firsts: &[Spot],
        body: &'g Expr,
        values: &[Value],
        scope: Scope,
    ) -> Result<Option<usize>> {
        let (logic, mut met) = (&self.logic, FxHashSet::default());
        let mut open: VecDeque<(Spot, usize)> = firsts.iter().copied().zip(0..).collect();
        while let Some((spot, first)) = open.pop_front() {
            if logic.doubt(body, &[spot], values, scope)?.is_some() {
                return Ok(Some(first));
            }
            for class in self.survivors(spot.state).map(|s| logic.graph.class(s)) {
                if met.insert(class) {
                    let next = logic.possible(body, class, true, scope)?;
                    open.extend(next.into_iter().map(|spot| (spot, first)));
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
            (self.logic).always(query.formula, query.at.spot, &mut query.env, scope)
        };
        match ask(false)? {
            true if graph.open && !ask(true)? => Err(graph.unfinished()),
            holds => Ok(holds),
        }
    }

    fn refutation(&self, at: &Place, formula: &Expr, env: &Env) -> Result<Option<Vec<Move>>> {
        let mut query = self.query(at, formula, env)?;
        let spot = query.at.spot;
        let moves = (self.logic).future(query.formula, spot, &mut query.env, query.scope)?;
        Ok(moves.and_then(|moves| query.at.back(self.logic.graph, moves)))
    }

    fn doubt(&self, at: &Place, formula: &Expr, env: &Env) -> Result<Option<Doubt>> {
        let (query, logic) = (self.query(at, formula, env)?, &self.logic);
        let (ExprKind::Modal(modal), here) = (&query.formula.kind, query.at.spot) else {
            return Ok(None);
        };
        let (body, group) = match modal {
            Modal::Knows(body) | Modal::Believes(body) => (&**body, vec![here]),
            Modal::Everyone(body) | Modal::Common(body) => {
                (&**body, self.survivors(here.state).collect())
            }
            _ => return Ok(None),
        };
        let (scope, values) = (inside(query.scope), logic.bound(body, &query.env));
        let doubt = |who: Spot, twins: &Twins, spot| {
            let who = query.at.own_number(logic.graph, who.agent());
            twins.world(spot).map(|world| Doubt { who, world })
        };
        let mut all = Vec::new();
        for who in group {
            let by_rank = !matches!(modal, Modal::Knows(_));
            let (spots, twins) = self.considered(&query.at.of(who), by_rank, scope)?;
            let (_, relative) = logic.standpoint(who, values.clone());
            if let Some((spot, _)) = logic.doubt(body, &spots, &relative, scope)? {
                return Ok(doubt(who, &twins, spot));
            }
            all.push((who, spots, twins));
        }
        // An id would have to be placed anew at each link of the chain.
        let mut has_ids = false;
        (values.iter()).for_each(|value| value.each_id(&mut |_| has_ids = true));
        if has_ids || !matches!(modal, Modal::Common(_)) {
            return Ok(None);
        }
        let each = (all.iter())
            .flat_map(|(who, spots, twins)| spots.iter().map(move |&spot| (*who, twins, spot)));
        let each = each.collect_vec();
        let firsts = each.iter().map(|&(.., spot)| spot).collect_vec();
        let first = self.shortest_chain(&firsts, body, &values, scope)?;
        Ok(first.and_then(|first| doubt(each[first].0, each[first].1, each[first].2)))
    }

    fn alike(&self, world: &World) -> Result<Alike> {
        let graph = self.logic.graph;
        let (at, scope) = (graph.locate(world)?, inside(Scope::top(false)));
        let (mut spots, twins) = self.considered(&at, false, scope)?;
        if graph.program.context.timing == Timing::Async {
            let beginning = |spot: &Spot| (graph.path_to(spot.state).0, spot.agent);
            spots = spots.into_iter().unique_by(beginning).collect();
        }
        let size = |spot: &Spot| graph.states[spot.state].size();
        let by_size = spots.chunk_by(|a, b| size(a) == size(b)).map(<[_]>::to_vec);
        let mut alike = Alike::among(by_size.collect(), false, |&spot| twins.world(spot));
        alike.is_all &= !graph.lacks_members();
        Ok(alike)
    }
}
