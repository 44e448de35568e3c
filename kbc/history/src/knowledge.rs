//! Knowledge and belief: the search for a counter-world.

use std::hash::Hash;
use std::ops::RangeInclusive;
use std::sync::Mutex;

use kbc_core::semantics::{Env, new_env};
use kbc_core::{Evidence, Expr, Limit, Modal, Ranking, Result, Stop};
use kbc_moves::{Key, Transition};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::analysis::Facts;
use super::at_point::AtPoint;
use super::captured::Captured;
use super::completions;
use super::key::{History, Order};
use super::point::Point;
use super::schedule::{Scheduler, read_by};
use super::scope::Scope;
use super::system::Memo;
use super::view::{Agents, Subgraph, View};
use super::worlds::{CausalPast, Expander};
use crate::point::moves;

impl AtPoint<'_, Scope<'_>> {
    /// Whether `formula`, a `K` or a `B` with this body, holds of `agent`.
    pub fn knows(&self, agent: usize, formula: &Expr, body: &Expr, env: &mut Env) -> Result<bool> {
        let (scope, state) = (self.evaluator, &self.point.agents[agent]);
        let (facts, family) = (scope.analysis.of(formula), &scope.spec.context.networks);
        let query = |env: &Env| Query {
            scope,
            believes: matches!(formula.modal(), Some(Modal::Believes(_))),
            body,
            facts,
            horizon: scope.bound.horizon(family, facts.depth),
            captured: Captured::new(facts, env, scope.content, Order::of(self.net, state.known)),
        };
        match state.view {
            View::Subgraph(view) if facts.by_view && scope.evidence.is_none() => {
                // The real network is one that the view fits, and may be the only one.
                Ok(self.holds(agent, body, env)?
                    && (view.all_known(&self.net.topology)
                        || query(env).by_view(self, agent, view)?))
            }
            _ => {
                let history = scope.asker.or(state.history.as_deref());
                query(env).by_history(history.expect("the analysis asked for histories"))
            }
        }
    }
}

/// One `K` or `B` that is being asked.
struct Query<'a> {
    scope: &'a Scope<'a>,
    believes: bool,
    body: &'a Expr,
    facts: &'a Facts,
    horizon: usize,
    captured: Captured<'a>,
}

/// A world at which the body fails, and the run from there that shows it.
type Found<'a> = Option<(CausalPast<'a>, Vec<Transition>)>;

/// The runs that a modality ranges over.
#[derive(Clone, Copy, PartialEq)]
enum Runs {
    OfProtocol,
    WithDeviations(u32),
    All,
}

impl<'a> Query<'a> {
    fn by_history(&self, history: &History) -> Result<bool> {
        let (scope, mut key) = (self.scope, self.key(&self.captured.order()));
        history.hash(&mut key);
        let (memo, question) = (&scope.memos.answers, key.fingerprint());
        let streamed = scope.memos.streamed.get(&question).map(|known| *known);
        let is_refuted = |sizes| Ok(self.counter_world(history, sizes)?.is_some());
        match (scope.evidence, streamed, scope.visit, scope.share) {
            (Some(evidence), ..) => {
                let known = streamed.or_else(|| memo.get(&question).map(|known| *known));
                let found = self.explain(history, known == Some(true))?;
                let holds = matches!(found, Evidence::Everywhere { .. });
                *evidence.lock().expect("no holder panics") = Some(found);
                Ok(holds)
            }
            (_, Some(known), ..) => Ok(known),
            (.., Some(visit), _) if scope.asker.is_some() => visit.ask(question, || {
                Ok(self.search(visit.world, Runs::OfProtocol)?.is_some())
            }),
            (.., Some(share)) => share.answer(question, self.horizon, is_refuted),
            (.., None) => remembered(memo, &key, || Ok(!is_refuted(0..=self.horizon)?)),
        }
    }

    fn key(&self, order: &Order) -> Key {
        let mut key = Key::default();
        (self.facts.number, self.horizon).hash(&mut key);
        self.captured.encode(&mut key, order);
        key
    }

    fn by_view(&self, here: &AtPoint<Scope>, agent: usize, view: Subgraph) -> Result<bool> {
        let (scope, net, state) = (self.scope, here.net, &here.point.agents[agent]);
        let (captured, order) = (&self.captured, self.captured.order());
        let mut key = self.key(&order);
        view.encode(&mut key, net, agent, |a| order.place(net.ids[a]) as u8);
        if self.facts.reads_state {
            (state.phase, state.round).hash(&mut key);
            (state.at_start, state.some_new_info).hash(&mut key);
            for value in state.vars.iter().chain([&state.decision]) {
                value.map_ids(&|id| order.place(id) as u64).hash(&mut key);
            }
        }
        remembered(&scope.model.known_by_view, &key, || {
            for size in scope.spec.context.networks.least..=self.horizon {
                for wiring in scope.model.wirings(size)? {
                    if !completions::hold_in(wiring, here, (agent, view), self.body, captured)? {
                        return Ok(false);
                    }
                }
            }
            Ok(true)
        })
    }

    /// If the answer is `known` to be yes, no counter-world is sought. A probe is shown just the
    /// runs that the answer rests on.
    fn explain(&self, history: &History, known: bool) -> Result<Evidence> {
        let (mut unprobed, stepper, horizon) = (*self.scope, &self.scope.stepper, self.horizon);
        unprobed.stepper.probe = None;
        let query = Query {
            scope: &unprobed,
            captured: self.captured.clone(),
            ..*self
        };
        let found = match known {
            true => None,
            false => query.counter_world(history, 0..=horizon)?,
        };
        if stepper.probe.is_some() && !self.facts.by_view {
            let mut blamed = self.worlds(history, Runs::OfProtocol)?;
            if found.is_some() {
                let fails = |w: &&_| !matches!(query.search(w, Runs::OfProtocol), Ok(None));
                blamed = blamed.into_iter().find(fails).into_iter().collect();
            }
            for world in blamed {
                Point::replay(stepper, world.net, &world.path())?;
                self.search(world, Runs::OfProtocol)?;
            }
        }
        Ok(match found {
            Some((world, future)) => Evidence::CounterWorld {
                run: world.run(),
                agent: world.agent,
                future: moves(world.net, &future),
            },
            None => Evidence::Everywhere { horizon },
        })
    }

    /// The least worlds with this history, on all networks up to the horizon.
    fn worlds(&self, history: &History, runs: Runs) -> Result<Vec<&'a CausalPast<'a>>> {
        let (trees, deviant) = (self.scope.trees, runs != Runs::OfProtocol);
        let mut worlds = Vec::new();
        for size in self.scope.spec.context.networks.least..=self.horizon {
            for shard in 0..trees.shards(size, deviant)? {
                worlds.extend(trees.worlds((size, deviant, shard), history)?);
            }
        }
        Ok(worlds)
    }

    /// Belief looks at the lowest-ranked runs that have the local state.
    fn runs(&self, history: &History) -> Result<Runs> {
        Ok(match self.scope.spec.context.ranking {
            _ if !self.facts.in_counterfactual => Runs::OfProtocol,
            _ if !self.believes => Runs::All,
            _ if !self.worlds(history, Runs::OfProtocol)?.is_empty() => Runs::OfProtocol,
            Ranking::Characteristic => Runs::All,
            Ranking::Deviations => {
                let worlds = self.worlds(history, Runs::All)?;
                Runs::WithDeviations(worlds.iter().map(|w| w.deviations).min().unwrap_or(0))
            }
        })
    }

    /// The first situation with this local state at which the body fails, smallest network first.
    fn counter_world(&self, history: &History, sizes: RangeInclusive<usize>) -> Result<Found<'a>> {
        let (scope, runs) = (self.scope, self.runs(history)?);
        let deviant = runs != Runs::OfProtocol;
        // Searching the future is dear, and alike in worlds that differ only in their ports.
        let is_blind = scope.model.ignores_ports() && !deviant && self.facts.looks_ahead;
        let counts = |world: &CausalPast, met: &mut FxHashSet<_>| match runs {
            Runs::WithDeviations(fewest) => world.deviations == fewest,
            _ if is_blind && world.net.topology.has_free_ports() => met.insert(world.portless()),
            _ => true,
        };
        if let Some(hint) = scope.hint.filter(|_| scope.asker.is_some() && !deviant)
            && *sizes.start() == 0
            && let Some(found) = self.search(hint, runs)?
        {
            return Ok(Some(found));
        }
        for size in sizes.filter(|&size| size >= scope.spec.context.networks.least) {
            let search = |shard, met: &mut FxHashSet<_>| match scope
                .trees
                .worlds((size, deviant, shard), history)
            {
                Ok(worlds) => (worlds.iter().filter(|world| counts(world, met)))
                    .find_map(|world| self.search(world, runs).transpose()),
                Err(stop) => Some(Err(stop)),
            };
            let shards = scope.trees.shards(size, deviant)?;
            // A size that is not worth splitting is searched by all, which saves them a round.
            let shards = match scope.share.is_some() && shards > 1 {
                true => scope.budget.group.share(shards),
                false => (0..shards).collect(),
            };
            let met = &mut FxHashSet::default();
            let found = match scope.parallel && scope.asker.is_some() && shards.len() > 1 {
                true => (shards.into_par_iter())
                    .find_map_first(|shard| search(shard, &mut FxHashSet::default())),
                false => shards.into_iter().find_map(|shard| search(shard, met)),
            };
            if found.is_some() {
                return found.transpose();
            }
            scope.budget.check_time()?;
        }
        Ok(None)
    }

    /// The first situation that extends this least world, and at which the body fails.
    fn search(&self, world: &CausalPast<'a>, runs: Runs) -> Result<Found<'a>> {
        let known = Order::of(world.net, world.point.agents[world.agent].known);
        let (captured, mut env) = (&self.captured, new_env(self.scope.spec));
        captured.find_renaming(&known, &world.net.ids, &mut |rename| {
            captured.bind(&mut env, &rename);
            let content = captured.content.map(|content| content.renamed(rename));
            let future = Mutex::default();
            let scope = Scope {
                content: content.as_ref(),
                deviated: runs != Runs::OfProtocol,
                asker: None,
                share: None,
                evidence: None,
                future: Some(&future),
                ..*self.scope
            };
            let mut fails = |world: &CausalPast<'a>, env: &mut Env| {
                let here = AtPoint::new(world.net, &world.point, &scope);
                let failed = !here.on_all_runs(world.agent, self.body, env)?;
                let path = std::mem::take(&mut *future.lock().expect("no holder panics"));
                Ok(failed.then(|| (world.clone(), path)))
            };
            let facts = scope.analysis.of(self.body);
            match facts.trend_at_rest.never_falls() && !(facts.looks_ahead && runs == Runs::All) {
                true => fails(world, &mut env),
                false => self.while_at_rest(world, &scope, runs, &mut env, &mut fails),
            }
        })
    }

    /// Searches the points that the others can reach while the world's agent stands still.
    fn while_at_rest(
        &self,
        world: &CausalPast<'a>,
        scope: &Scope,
        runs: Runs,
        env: &mut Env,
        fails: &mut impl FnMut(&CausalPast<'a>, &mut Env) -> Result<Found<'a>>,
    ) -> Result<Found<'a>> {
        let (net, agent, facts) = (world.net, world.agent, scope.analysis.of(self.body));
        let here = AtPoint::new(net, &world.point, scope);
        let watched = match facts.temporal {
            true => Agents::MAX,
            false => read_by(&here, Some(agent), self.body, env, &facts.captures),
        };
        let expander = Expander {
            stepper: scope.stepper,
            meter: scope.meter,
            step_limit: scope.step_limit,
            deviant: runs == Runs::All,
        };
        let mut met = FxHashSet::default();
        let mut open = vec![(world.clone(), true)];
        while let Some((world, changed)) = open.pop() {
            expander.step_limit.step()?;
            if changed && let Some(found) = fails(&world, env)? {
                return Ok(Some(found));
            }
            let scheduler = Scheduler::new(&scope.stepper, net, &world.point).without(agent);
            for transition in scheduler.persistent_set(watched, 0)? {
                let mut next = world.clone();
                let outcomes = match transition {
                    Transition::Act { agent, .. } => expander.acts(next, agent as usize)?,
                    _ => {
                        next.take(&scope.stepper, transition)?;
                        smallvec::smallvec![(0, next)]
                    }
                };
                let changed = watched >> transition.agent(&net.topology) & 1 == 1;
                let outcomes = outcomes.into_iter().map(|(_, next)| (next, changed));
                open.extend(outcomes.filter(|(next, _)| met.insert(Key::of(&next.point))));
            }
            if met.len() as u64 > scope.budget.states {
                return Err(Stop::GaveUp(Limit::States(scope.budget.states)));
            } else if met.len().is_multiple_of(64) {
                scope.budget.check_time()?;
            }
        }
        Ok(None)
    }
}

fn remembered(memo: &Memo, key: &Key, compute: impl FnOnce() -> Result<bool>) -> Result<bool> {
    let key = key.fingerprint();
    if let Some(known) = memo.get(&key).map(|known| *known) {
        return Ok(known);
    }
    let answer = compute()?;
    memo.insert(key, answer);
    Ok(answer)
}
