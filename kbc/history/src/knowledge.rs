//! Knowledge and belief: the search for a situation that casts doubt.

use std::hash::Hash;
use std::ops::RangeInclusive;
use std::sync::Mutex;

use kbc_core::semantics::{Env, holds, new_env};
use kbc_core::{Evidence, Expr, ExprKind, Limit, Modal, Ranking, Result, Stop};
use kbc_moves::{Key, Transition};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::analysis::Facts;
use super::captured::Captured;
use super::completions;
use super::here::{Here, Rules};
use super::key::{History, Order};
use super::point::Point;
use super::schedule::{Scheduler, read_by};
use super::scope::Scope;
use super::system::Memo;
use super::view::{Agents, Subgraph, View};
use super::worlds::{CausalPast, Growth};

/// Whether `formula`, a `K` or a `B` with this body, holds of `agent`.
pub fn knows(
    here: &Here<Scope>,
    agent: usize,
    formula: &Expr,
    body: &Expr,
    env: &mut Env,
) -> Result<bool> {
    let scope = here.evaluator;
    let facts = scope.analysis.of(formula);
    let horizon = scope
        .bound
        .horizon(&scope.spec.context.networks, facts.depth);
    Query {
        scope,
        formula,
        body,
        facts,
        horizon,
    }
    .answer(here, agent, env)
}

/// One `K` or `B` that is being asked.
struct Query<'a> {
    scope: &'a Scope<'a>,
    formula: &'a Expr,
    body: &'a Expr,
    facts: &'a Facts,
    horizon: usize,
}

/// The runs that a modality ranges over.
#[derive(Clone, Copy, PartialEq)]
enum Runs {
    OfProtocol,
    WithDeviations(u32),
    All,
}

impl Query<'_> {
    fn answer(&self, here: &Here<Scope>, agent: usize, env: &mut Env) -> Result<bool> {
        let (scope, state) = (self.scope, &here.point.agents[agent]);
        if let View::Subgraph(view) = state.view
            && self.facts.by_view
            && scope.evidence.is_none()
        {
            return self.by_view(here, (agent, view), env);
        }
        let history = scope.asker.or(state.history.as_deref());
        let history = history.expect("the analysis asked for histories");
        let captured = Captured::new(
            self.facts,
            env,
            scope.content,
            Order::of(here.net, state.known),
        );
        let mut key = self.key(&captured, &captured.order());
        history.hash(&mut key);
        let (memo, question) = (scope.forest.memo(), key.fingerprint());
        let streamed = scope.forest.streamed().get(&question).map(|known| *known);
        match (scope.evidence, streamed, scope.visit) {
            (Some(evidence), ..) => {
                let known = streamed.or_else(|| memo.get(&question).map(|known| *known));
                self.explain(history, &captured, known == Some(true), evidence)
            }
            (_, Some(known), _) => Ok(known),
            (.., Some(visit)) if scope.asker.is_some() => visit.ask(question, || {
                let counter_world =
                    self.counter_world_in(visit.world, &captured, Runs::OfProtocol, &|_, _| ());
                Ok(counter_world?.is_some())
            }),
            _ => {
                let counter_worlds = |sizes| {
                    Ok(self
                        .counter_world(history, &captured, sizes, |_, _| ())?
                        .is_some())
                };
                match scope.share {
                    Some(share) => share.answer(question, self.horizon, counter_worlds),
                    None => remembered(memo, &key, || Ok(!counter_worlds(0..=self.horizon)?)),
                }
            }
        }
    }

    fn key(&self, captured: &Captured, order: &Order) -> Key {
        let mut key = Key::default();
        (self.facts.number, self.horizon).hash(&mut key);
        captured.encode(&mut key, order);
        key
    }

    fn by_view(
        &self,
        here: &Here<Scope>,
        (agent, view): (usize, Subgraph),
        env: &mut Env,
    ) -> Result<bool> {
        let (scope, net, state) = (self.scope, here.net, &here.point.agents[agent]);
        // The real network is one that the view fits, and may be the only one.
        if !holds(scope.spec, here, agent, self.body, env)? {
            return Ok(false);
        } else if view.all_known(&net.topology) {
            return Ok(true);
        }
        let captured = Captured::new(self.facts, env, scope.content, Order::of(net, state.known));
        let order = captured.order();
        let mut key = self.key(&captured, &order);
        view.encode(&mut key, net, agent, |a| order.place(net.ids[a]) as u8);
        if self.facts.reads_state {
            (
                state.phase,
                state.round,
                state.at_start,
                state.some_new_info,
            )
                .hash(&mut key);
            for value in state.vars.iter().chain([&state.decision]) {
                value.map_ids(&|id| order.place(id) as u64).hash(&mut key);
            }
        }
        remembered(&scope.model.known_by_view, &key, || {
            for size in scope.spec.context.networks.least..=self.horizon {
                for wiring in scope.model.wirings(size)? {
                    if !completions::hold_in(wiring, here, (agent, view), self.body, &captured)? {
                        return Ok(false);
                    }
                }
            }
            Ok(true)
        })
    }

    /// Answers, and leaves evidence. If it is `known` to hold, no counter-world is sought. A probe is shown
    /// just the runs that the answer rests on.
    fn explain(
        &self,
        history: &History,
        captured: &Captured,
        known: bool,
        evidence: &Mutex<Option<Evidence>>,
    ) -> Result<bool> {
        let (scope, rules) = (self.scope, self.scope.rules);
        let unprobed = Scope {
            rules: Rules {
                probe: None,
                ..rules
            },
            ..*scope
        };
        let query = Query {
            scope: &unprobed,
            ..*self
        };
        let keep = |world: &CausalPast, future: Vec<Transition>| Evidence::CounterWorld {
            run: world.run(),
            agent: world.agent,
            future: future
                .into_iter()
                .map(|turn| turn.to_move(&world.net.topology))
                .collect(),
        };
        let counter_world = if known {
            None
        } else {
            query.counter_world(history, captured, 0..=self.horizon, keep)?
        };
        if rules.probe.is_some() && !self.facts.by_view {
            let mut blamed = Vec::new();
            self.each_shard(history, Runs::OfProtocol, |worlds| {
                blamed.extend(worlds);
                Ok(())
            })?;
            if counter_world.is_some() {
                let fails = |world: &&CausalPast| {
                    query.counter_world_in(world, captured, Runs::OfProtocol, &|_, _| ())
                        != Ok(None)
                };
                blamed = blamed.into_iter().find(fails).into_iter().collect();
            }
            for world in blamed {
                Point::replay(&rules, world.net, &world.turns())?;
                self.counter_world_in(world, captured, Runs::OfProtocol, &|_, _| ())?;
            }
        }
        let (known, horizon) = (counter_world.is_none(), self.horizon);
        *evidence.lock().expect("no holder panics") =
            counter_world.or(Some(Evidence::Everywhere { horizon }));
        Ok(known)
    }

    fn each_shard<'w>(
        &'w self,
        history: &History,
        runs: Runs,
        mut visit: impl FnMut(&'w [CausalPast<'w>]) -> Result<()>,
    ) -> Result<()> {
        let (forest, deviant) = (self.scope.forest, runs != Runs::OfProtocol);
        for size in self.scope.spec.context.networks.least..=self.horizon {
            for shard in 0..forest.shards(size, deviant)? {
                visit(forest.worlds(size, deviant, shard, history)?)?;
            }
        }
        Ok(())
    }

    /// Belief looks at the lowest-ranked runs that have the local state.
    fn runs(&self, history: &History) -> Result<Runs> {
        let believes = matches!(self.formula.kind, ExprKind::Modal(Modal::Believes(_)));
        let fewest_deviations = |runs| {
            let mut fewest = None;
            self.each_shard(history, runs, |worlds| {
                fewest = worlds
                    .iter()
                    .map(|world| world.deviations)
                    .chain(fewest)
                    .min();
                Ok(())
            })?;
            Ok::<_, Stop>(fewest)
        };
        Ok(match self.scope.spec.context.ranking {
            _ if !self.facts.in_counterfactual => Runs::OfProtocol,
            _ if !believes => Runs::All,
            _ if fewest_deviations(Runs::OfProtocol)?.is_some() => Runs::OfProtocol,
            Ranking::Characteristic => Runs::All,
            Ranking::Deviations => Runs::WithDeviations(fewest_deviations(Runs::All)?.unwrap_or(0)),
        })
    }

    /// The first situation with this local state at which the body fails, smallest network first.
    fn counter_world<T: Send>(
        &self,
        history: &History,
        captured: &Captured,
        sizes: RangeInclusive<usize>,
        keep: impl Fn(&CausalPast, Vec<Transition>) -> T + Sync,
    ) -> Result<Option<T>> {
        let (scope, runs) = (self.scope, self.runs(history)?);
        let deviant = runs != Runs::OfProtocol;
        // Searching the future is dear, and alike in worlds that differ only in their ports.
        let is_blind = scope.model.ignores_ports() && !deviant && self.facts.looks_ahead;
        let counts = |world: &CausalPast, met: &mut FxHashSet<_>| match runs {
            Runs::WithDeviations(fewest) => world.deviations == fewest,
            _ if is_blind && world.net.topology.has_free_ports() => met.insert(world.portless()),
            _ => true,
        };
        if let Some(suspect) = scope.suspect.filter(|_| scope.asker.is_some() && !deviant)
            && *sizes.start() == 0
            && let Some(found) = self.counter_world_in(suspect, captured, runs, &keep)?
        {
            return Ok(Some(found));
        }
        for size in sizes.filter(|&size| size >= scope.spec.context.networks.least) {
            let search = |shard, met: &mut FxHashSet<_>| match scope
                .forest
                .worlds(size, deviant, shard, history)
            {
                Ok(worlds) => {
                    (worlds.iter().filter(|world| counts(world, met))).find_map(|world| {
                        self.counter_world_in(world, captured, runs, &keep)
                            .transpose()
                    })
                }
                Err(stop) => Some(Err(stop)),
            };
            let shards = scope.forest.shards(size, deviant)?;
            // A size that is not worth splitting is searched by all, which saves them a round.
            let shards = match scope.share.is_some() && shards > 1 {
                true => scope.budget.group.share(shards),
                false => (0..shards).collect(),
            };
            let found = match scope.parallel && scope.asker.is_some() && shards.len() > 1 {
                true => (shards.into_par_iter())
                    .find_map_first(|shard| search(shard, &mut FxHashSet::default())),
                false => {
                    let met = &mut FxHashSet::default();
                    shards.into_iter().find_map(|shard| search(shard, met))
                }
            };
            if found.is_some() {
                return found.transpose();
            }
            scope.budget.check_time()?;
        }
        Ok(None)
    }

    fn counter_world_in<T>(
        &self,
        world: &CausalPast,
        captured: &Captured,
        runs: Runs,
        keep: &impl Fn(&CausalPast, Vec<Transition>) -> T,
    ) -> Result<Option<T>> {
        let known = Order::of(world.net, world.point.agents[world.agent].known);
        let mut env = new_env(self.scope.spec);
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
            let mut fails = |world: &CausalPast, env: &mut Env| {
                let here = Here::new(world.net, &world.point, &scope);
                let failed = !scope.on_all_runs(&here, world.agent, self.body, env)?;
                let turns = std::mem::take(&mut *future.lock().expect("no holder panics"));
                Ok(failed.then(|| keep(world, turns)))
            };
            let facts = scope.analysis.of(self.body);
            match facts.trend_at_rest.never_falls() && !(facts.looks_ahead && runs == Runs::All) {
                true => fails(world, &mut env),
                false => self.while_at_rest(world, &scope, runs, &mut env, &mut fails),
            }
        })
    }

    /// Searches the points that the others can reach while the world's agent takes no turn.
    fn while_at_rest<T>(
        &self,
        world: &CausalPast,
        scope: &Scope,
        runs: Runs,
        env: &mut Env,
        fails: &mut impl FnMut(&CausalPast, &mut Env) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let (net, agent, facts) = (world.net, world.agent, scope.analysis.of(self.body));
        let here = Here::new(net, &world.point, scope);
        let watched = match facts.temporal {
            true => Agents::MAX,
            false => read_by(&here, Some(agent), self.body, env, &facts.captures),
        };
        let growth = Growth {
            rules: scope.rules,
            meter: scope.forest.meter(),
            step_limit: scope.forest.step_limit(),
            deviant: runs == Runs::All,
        };
        let mut met = FxHashSet::default();
        let mut open = vec![(world.clone(), true)];
        while let Some((world, changed)) = open.pop() {
            growth.step_limit.step()?;
            if changed && let Some(found) = fails(&world, env)? {
                return Ok(Some(found));
            }
            let scheduler = Scheduler::new(&scope.rules, net, &world.point).without(agent);
            for turn in scheduler.persistent_set(watched, 0)? {
                let mut next = world.clone();
                let outcomes = match turn {
                    Transition::Act { agent, .. } => growth.acts(next, agent as usize)?,
                    _ => {
                        next.point.take(&scope.rules, net, turn)?;
                        next.note(turn);
                        smallvec::smallvec![(0, next)]
                    }
                };
                let fresh = outcomes
                    .into_iter()
                    .filter(|(_, next)| met.insert(Key::of(&next.point)));
                open.extend(
                    fresh.map(|(_, next)| (next, watched >> turn.agent(&net.topology) & 1 == 1)),
                );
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
