//! The worlds that an agent cannot tell from its own.
//!
//! Engines find them, and the reference checks that the agent has the same local state in each.
//! They are shown as the agent would have it: with the ids that it has met, and in its own place.

use std::rc::Rc;

use itertools::Itertools;
use kbc_core::network::model_id;
use kbc_core::semantics::Env;
use kbc_core::{CounterWorld, Expr, ExprKind, Modal, Result, Timing, Value, World, unreplayable};
use kbc_runtime::Id;
use rustc_hash::FxHashMap;

use super::explainer::{Explainer, Question, Site};
use super::report::{Card, Part};

/// So many other worlds are all shown, and of more a few.
const ALL: usize = 7;
const FEW: usize = 4;
/// How many places are tried for ids that a formula reads and the agent has not met.
const MOST_PLACINGS: usize = 200;
/// Once the pictures take this many bytes, only the worlds that settle a formula are drawn.
const CROWDED: usize = 1_100_000;
const OTHER_WORLDS: &str = "Some worlds that agents cannot tell apart";

#[derive(Default)]
pub struct Others {
    worlds: Vec<Site>,
    /// How many there are, in a sentence.
    pub census: Option<String>,
}

/// `count` ids between two, as round as they can be.
fn between(low: Id, high: Option<Id>, count: usize) -> Vec<Id> {
    let (one, count) = (model_id(0) as f64, count as u64);
    for unit in [1.0, 0.5, 0.1, 0.01, 0.001].map(|unit| unit * one) {
        let first = (low as f64 / unit + 1e-4).floor() as u64 + 1;
        let beyond = high.map_or(u64::MAX, |high| (high as f64 / unit - 1e-4).ceil() as u64);
        if beyond.saturating_sub(first) >= count {
            let first = if low == 0 && high.is_some() {
                beyond - count
            } else {
                first
            };
            return (first..first + count)
                .map(|k| (k as f64 * unit).round() as Id)
                .collect();
        }
    }
    let gap = (high.unwrap_or(low) - low) / (count + 1);
    (1..=count).map(|k| low + k * gap).collect()
}

/// The world with the first id of each pair renamed to the second, and the others in between.
fn renamed(world: &World, pairs: &[(Id, Id)]) -> World {
    let ids = world.run.network.ids.iter().copied().sorted();
    let strangers = ids.filter(|id| pairs.iter().all(|(old, _)| old != id));
    let mut all = FxHashMap::from_iter(pairs.iter().copied());
    for (gap, ids) in &strangers.chunk_by(|&id| pairs.partition_point(|&(old, _)| old < id)) {
        let low = pairs[..gap].last().map_or(0, |pair| pair.1);
        let ids = ids.collect_vec();
        let new = between(low, pairs.get(gap).map(|pair| pair.1), ids.len());
        all.extend(ids.into_iter().zip(new));
    }
    let rename = |id| all.get(&id).copied().unwrap_or(id);
    let mut world = world.clone();
    (world.run.network.ids.iter_mut()).for_each(|id| *id = rename(*id));
    (world.run.initial.iter_mut()).for_each(|(.., value)| *value = value.map_ids(&rename));
    world
}

impl Explainer<'_> {
    /// The world in each way that the `bound` values may stand in it.
    fn readings(
        &self,
        site: &Site,
        world: &World,
        bound: &[Value],
    ) -> Result<impl Iterator<Item = Result<Site>>> {
        let (program, size) = (self.runs.protocol, world.run.network.size());
        let by = (site.agent() + size - world.agent) % size;
        let turned = world.turned(by).filter(|_| program.environment.is_none());
        let world = turned.unwrap_or_else(|| world.clone());
        let replay = Rc::new(self.runs.replay(&world.run)?);
        let me = &site.point().agents[site.agent()];
        let matchings = (self.runs).matchings(me, (replay.last(), world.agent), bound);
        if matchings.is_empty() {
            return Err(unreplayable("the agent can tell a world from its own"));
        }
        Ok(matchings.into_iter().take(MOST_PLACINGS).map(move |pairs| {
            if !program.context.distinct_ids {
                return Ok(site.elsewhere(world.clone(), replay.clone()));
            }
            let world = renamed(&world, &pairs);
            let replay = self.runs.replay(&world.run)?;
            Ok(site.elsewhere(world, Rc::new(replay)))
        }))
    }

    /// Under `async`, runs that begin alike count as one world.
    fn key(&self, site: &Site) -> u64 {
        let point = match self.runs.spec.context.timing {
            Timing::Sync => site.point(),
            Timing::Async => &site.replay.first,
        };
        self.runs.likeness(point, site.agent())
    }

    /// For a site of the main run.
    pub fn others(&self, site: &Site) -> Rc<Others> {
        let find = || self.or_leave_out(OTHER_WORLDS, self.find_others(site));
        let mut known = self.others.borrow_mut();
        let others = known.entry((site.moves(), site.agent()));
        others
            .or_insert_with(|| find().unwrap_or_default().into())
            .clone()
    }

    fn find_others(&self, site: &Site) -> Result<Others> {
        let alike = self.ask(Question::Worlds, |oracle| oracle.alike(&site.place.world))?;
        let (mut keys, mut worlds, mut is_all) = (vec![self.key(site)], Vec::new(), alike.is_all);
        for world in &alike.some {
            if worlds.len() > ALL && (alike.count.is_some() || !is_all) {
                is_all = false;
                break;
            }
            let reading = self.readings(site, world, &[]);
            let reading = reading.and_then(|mut all| all.next().transpose());
            let Some(there) = self.or_leave_out(OTHER_WORLDS, reading).flatten() else {
                is_all = false;
                continue;
            };
            let key = self.key(&there);
            if !keys.contains(&key) {
                keys.push(key);
                worlds.push(there);
            }
        }
        let count = is_all.then_some(keys.len()).or(alike.count);
        if !is_all || worlds.len() > ALL {
            worlds.truncate(FEW);
            self.leave_out("Where an agent cannot tell many worlds apart, all but a few of them.");
        }
        let within = match self.runs.spec.context.networks.most {
            Some(_) => String::new(),
            None => format!(", on networks of up to {} agents", self.horizon),
        };
        let apart = match count {
            Some(1) => "can tell this world from every other".into(),
            Some(2) => "cannot tell this world from one other".into(),
            Some(count) => format!("cannot tell this world from {} others", count - 1),
            None => format!(
                "cannot tell this world from at least {} others",
                keys.len() - 1
            ),
        };
        let census = Some(format!("It {apart}{within}."));
        Ok(Others { worlds, census })
    }

    /// The site itself, and then the others.
    pub fn cards(&self, site: &Site) -> Vec<Card> {
        let others = self.others(site);
        let cards = (others.worlds.iter()).map(|other| self.card(other, false, true));
        let own = others.census.as_ref().map(|_| self.card(site, true, true));
        own.into_iter().chain(cards).collect()
    }

    /// Worlds that an operator about knowledge ranges over. `thorough` says whether a formula
    /// inside it gets worlds of its own.
    pub fn cases(&self, site: &Site, formula: &Expr, env: &Env, part: &mut Part, thorough: bool) {
        let ExprKind::Modal(modal) = &formula.kind else {
            return;
        };
        let Some(body) = modal.epistemic_body() else {
            return;
        };

        let case = |site: &Site, is_own, inner: Part| {
            (self.card(site, is_own, inner.runs.is_empty()), inner)
        };
        let of_body = |site: &Site, thorough| self.part(site, body, env, Some(formula), thorough);
        let is_outermost = site.is_main && site.place.depth == 0 && !site.place.supposed;
        let lists = is_outermost && matches!(modal, Modal::Knows(_) | Modal::Believes(_));
        let mut keys = Vec::new();
        if lists {
            let own = site.inside();
            part.cases.push(case(&own, true, of_body(&own, true)));
            keys.push(self.key(site));
        }
        let is_shown = part.cases.iter().any(|(_, body)| body.is(false));
        if part.is(false) && !is_shown && (lists || thorough) {
            let counter_world =
                self.or_leave_out(OTHER_WORLDS, self.counter_world(site, (formula, body), env));
            if let Some((who, there, fails)) = counter_world.flatten() {
                let inner = match fails {
                    true => of_body(&there.inside(), true),
                    false => self.part(&there, formula, env, None, true),
                };
                if !lists {
                    let who = self.words(site).agent(who);
                    part.notes.push(format!("{who} cannot rule out this world"));
                }
                let is_own = !lists && there.point() == site.point() && there.agent() == who;
                part.cases.push(case(&there, is_own, inner));
                keys.push(self.key(&there));
            }
        }
        if !lists {
            return;
        }
        for other in &self.others(site).worlds {
            let there = site
                .elsewhere(other.place.world.clone(), other.replay.clone())
                .inside();
            if self.assets.borrow().bytes > CROWDED {
                let note = "At some steps, the worlds that do not settle a test: the page would be too large.";
                return self.leave_out(note);
            } else if !keys.contains(&self.key(&there)) {
                part.cases.push(case(&there, false, of_body(&there, false)));
            }
        }
    }

    /// An agent, a world that it cannot rule out, and whether the body fails there. If not, that
    /// world leads to one where it does.
    fn counter_world(
        &self,
        site: &Site,
        (formula, body): (&Expr, &Expr),
        env: &Env,
    ) -> Result<Option<(usize, Site, bool)>> {
        let counter_world = self.ask(Question::Worlds, |oracle| {
            oracle.counter_world(&site.place, formula, env)
        })?;
        let Some(CounterWorld { who, world }) = counter_world else {
            return Ok(None);
        };
        let mut bound = Vec::from_iter(body.free_locals().iter().map(|&local| env[local].clone()));
        let reads_content = body.any(&mut |e| e.kind == ExprKind::Modal(Modal::Content));
        bound.extend(reads_content.then(|| site.content.clone()));
        let mut first = None;
        for there in self.readings(&site.of(who), &world, &bound)? {
            let there = there?;
            if !self.value(&there.inside(), body, env)?.is_true() {
                return Ok(Some((who, there, true)));
            }
            first.get_or_insert((who, there, false));
        }
        Ok(first.filter(|_| matches!(formula.kind, ExprKind::Modal(Modal::Common(_)))))
    }
}
