//! Why a test came out as it did.

use kbc_core::semantics::Env;
use kbc_core::{Evidence, Expr, ExprKind, Modal, Move, Performed, Result, TestId, Value};
use rustc_hash::FxHashMap;

use super::explore::{Edge, Graph, Position};
use super::formula::Scope;
use super::knowledge::inside;
use super::logic::Logic;
use super::plan::Memory;
use crate::temporal::Refutation;

impl<'g> Logic<'g> {
    /// The evidence for the knowledge or belief that settled a test, if one did.
    pub fn evidence(
        &self,
        test: TestId,
        position: Position,
        locals: &Env,
    ) -> Result<Option<Evidence>> {
        self.knowledge.last.take();
        let is_settled = self.answer(test, position, locals)?.is_some();
        let Some((formula, at, values)) = self.knowledge.last.take().filter(|_| is_settled) else {
            return Ok(None);
        };
        let (graph, scope) = (self.graph, inside(Scope::top(false)));
        let (plan, body) = (&graph.space.plan, formula.children()[0]);
        let (class, values) = self.standpoint(at, values);
        let mut positions = self.possible(body, class, false, scope)?;
        if (self.counter_world(body, &positions, &values, scope)?).is_none() {
            let horizon = plan.bound.horizon(&plan.spec.context.networks, 1);
            return Ok(Some(Evidence::Everywhere { horizon }));
        }
        // A merged local state stands for several histories, and the counter-world must share the agent's.
        if plan.longest_history == Some(0) {
            return Ok(None);
        }
        let twins = (plan.layered && plan.memory == Memory::History).then(|| graph.twins(at));
        positions.retain(|position| twins.iter().all(|twins| twins.contains_key(position)));
        positions.sort_by_key(|position| graph.state(*position).size());
        let Some((counter_world, mut env)) =
            self.counter_world(body, &positions, &values, scope)?
        else {
            return Ok(None);
        };
        let (root, path) = match twins {
            Some(twins) => twins[&counter_world].clone(),
            None => graph.path_to(counter_world.state),
        };
        let future = self.future(body, counter_world, &mut env, scope)?;
        Ok(Some(Evidence::CounterWorld {
            run: graph.run(root, &path),
            agent: counter_world.agent(),
            future: future.unwrap_or_default(),
        }))
    }

    /// The moves that refute a body about the future, if moves can tell them.
    pub(super) fn future(
        &self,
        body: &'g Expr,
        position: Position,
        env: &mut [Value],
        scope: Scope,
    ) -> Result<Option<Vec<Move>>> {
        let (body, scope) = match &body.kind {
            ExprKind::Modal(Modal::Counterfactual(left, right)) => {
                (&**right, self.closest(left, position, env, scope)?)
            }
            _ => (body, Some(scope)),
        };
        let refutation = scope.map(|scope| self.refute(body, &[position], env, scope));
        let Some(Refutation { stem, cycle, .. }) = refutation.transpose()?.flatten() else {
            return Ok(None);
        };
        Ok(self
            .graph
            .as_moves(stem.iter().chain(cycle.iter().flatten())))
    }
}

impl Graph<'_> {
    /// The positions with the very history that the first path to `position` gives, each with its path.
    fn twins(&self, position: Position) -> FxHashMap<Position, (u32, Vec<Edge>)> {
        let matches =
            |at: Position, state: u32| self.observed(at) == self.observed(position.in_state(state));
        let (root, path) = self.path_to(position.state);
        let starts = self.starts().filter(|&at| matches(at, root));
        let mut twins: FxHashMap<_, _> = starts.map(|at| (at, (at.state, Vec::new()))).collect();
        for step in path {
            for (at, (root, path)) in std::mem::take(&mut twins) {
                for &edge in self.edges(at.state) {
                    let (next, label) = (at.in_state(edge.to), self.label(edge));
                    if !label.deviates() && !label.guessed && matches(next, step.to) {
                        let longer = || (root, [&path[..], &[edge]].concat());
                        twins.entry(next).or_insert_with(longer);
                    }
                }
            }
        }
        twins
    }

    /// `None` if some edge is no move.
    pub fn as_moves<'e>(&self, path: impl Iterator<Item = &'e Edge>) -> Option<Vec<Move>> {
        let steps = path.filter(|&&edge| self.label(edge).step.is_some());
        steps.map(|&edge| self.told(edge)).collect()
    }

    /// The edge as a move. A move can drop sends, and has no words for other deviations.
    pub(super) fn told(&self, edge: Edge) -> Option<Move> {
        let label = self.label(edge);
        let mut step = label.step.clone()?;
        for acted in label.acts.iter().filter(|acted| acted.meant != acted.did) {
            let mut did = self.space.acts[acted.did].iter().peekable();
            let mut places = Vec::new();
            for (place, performed) in self.space.acts[acted.meant].iter().enumerate() {
                if did.next_if_eq(&performed).is_none() {
                    places.push(matches!(performed, Performed::Send(_)).then_some(place)?);
                }
            }
            let agent = acted.agent as usize;
            match &mut step {
                _ if did.peek().is_some() => return None,
                Move::Act { dropped, .. } if dropped.is_empty() => *dropped = places,
                Move::Round { lost, .. } if lost.iter().all(|(sender, _)| *sender != agent) => {
                    lost.extend(places.into_iter().map(|place| (agent, place)));
                }
                _ => return None,
            }
        }
        Some(step)
    }
}
