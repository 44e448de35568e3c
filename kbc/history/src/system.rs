//! What is built once for a program, and once for each protocol that is held against it.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use kbc_core::{
    Bound, Budget, Limit, Listing, Meter, Network, Ports, Problem, Program, Result, Stop, Topology,
    Value, network,
};
use kbc_moves::{Fingerprint, SendSummary};
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;

use super::analysis::Analysis;
use super::endings::Endings;
use super::here::{Probe, Rules};
use super::key::History;
use super::scope::Scope;
use super::step_limit::StepLimit;
use super::view::{MOST_AGENTS, MOST_LINKS};
use super::worlds::{CausalPast, Growth, Node, Shard};
use kbc_core::ports::{blind_formulas, blind_handlers};

pub type Memo = DashMap<Fingerprint, bool, FxBuildHasher>;

/// One slot for each size, filled when first needed.
type BySize<T> = [OnceLock<Result<T>>; MOST_AGENTS + 1];

/// Serves any number of protocols that differ only in their guards.
pub struct Model<'a> {
    pub spec: &'a Program,
    pub budget: &'a Budget,
    pub known_by_view: Memo,
    pub(super) analysis: Analysis,
    uses_ids: bool,
    inputs: Vec<Value>,
    weights: Vec<i64>,
    /// The numberings of the ports that it takes to see all that can happen.
    ports: Ports,
    wirings: BySize<Vec<Arc<Topology>>>,
    representatives: BySize<Vec<Network>>,
    networks: BySize<Vec<Network>>,
}

impl<'a> Model<'a> {
    pub fn new(problem: &Problem<'a>) -> Self {
        let Problem {
            spec,
            protocol,
            formulas: others,
            budget,
            ..
        } = *problem;
        let guards = protocol.tests.iter().filter_map(|test| test.guard.as_ref());
        let tests = spec.tests.iter().map(|test| test.question.expr());
        let formulas = tests.chain(guards).chain(others.iter().copied());
        let is_blind = blind_handlers(protocol) && blind_formulas(spec, formulas);
        Model {
            spec,
            budget,
            known_by_view: Memo::default(),

            uses_ids: spec.uses_ids()
                || protocol.uses_ids()
                || others
                    .iter()
                    .any(|other| other.any(&mut |e| e.ty.holds_ids())),
            analysis: Analysis::new(spec, protocol, others),
            inputs: network::inputs(spec),
            weights: network::weights(spec),
            ports: match is_blind {
                true => Ports::One,
                false => Ports::Every,
            },
            representatives: Default::default(),
            wirings: Default::default(),
            networks: Default::default(),
        }
    }

    /// Whether the numbers of ports make no difference, not even to who is in the family.
    pub fn ignores_ports(&self) -> bool {
        self.ports == Ports::One && self.spec.context.distinct_ids
    }

    /// One for each graph, with its ports numbered anyhow.
    pub fn wirings(&self, size: usize) -> Result<&[Arc<Topology>]> {
        let all = || {
            let family = &self.spec.context.networks;
            let all = Topology::all(family, size, Ports::One, &self.budget.meter())?;
            let fit = all.iter().all(|wiring| wiring.links.len() <= MOST_LINKS);
            fit.then_some(all).ok_or(self.too_large())
        };
        Ok(self.sized(&self.wirings, size, all)?)
    }

    pub fn networks(&self, size: usize) -> Result<&[Network]> {
        self.listed(&self.networks, size, Ports::Every)
    }

    /// Nearly how many `networks` lists.
    pub fn count(&self, size: usize) -> Result<f64> {
        Ok(Listing::new(self.spec, size, self.uses_ids, Ports::Every, self.budget)?.count)
    }

    /// Enough networks for a question that compares no histories.
    pub fn representatives(&self, size: usize) -> Result<&[Network]> {
        let has_choice = self.wirings(size)?.iter().any(|w| w.has_free_ports());
        match self.ports == Ports::One && has_choice {
            true => self.listed(&self.representatives, size, Ports::One),
            false => self.networks(size),
        }
    }

    /// The representatives if there are at most `most`, and otherwise up to `drawn` networks at
    /// random. Says whether they are all.
    pub fn some_networks(
        &self,
        size: usize,
        most: usize,
        drawn: usize,
    ) -> Result<(Vec<Network>, bool)> {
        self.wirings(size)?;
        let listing = Listing::new(self.spec, size, self.uses_ids, self.ports, self.budget);
        match listing.map(|listing| listing.count <= most as f64) {
            Ok(true) => Ok((self.representatives(size)?.to_vec(), true)),
            Ok(false) | Err(Stop::GaveUp(Limit::States(_))) => {
                Ok((Network::samples(self.spec, size, drawn, size as u64), false))
            }
            Err(stop) => Err(stop),
        }
    }

    fn listed<'s>(
        &self,
        slots: &'s BySize<Vec<Network>>,
        size: usize,
        ports: Ports,
    ) -> Result<&'s [Network]> {
        self.wirings(size)?;
        let all = || Network::listed(self.spec, size, self.uses_ids, ports, &self.budget.meter());
        Ok(self.sized(slots, size, all)?)
    }

    fn sized<'s, T>(
        &self,
        slots: &'s BySize<T>,
        size: usize,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<&'s T> {
        let slot = slots.get(size).ok_or(self.too_large())?;
        slot.get_or_init(make).as_ref().map_err(Stop::clone)
    }

    /// A size whose views do not fit in a word has more orders of ids than any budget allows.
    fn too_large(&self) -> Stop {
        Stop::GaveUp(Limit::States(self.budget.states))
    }
}

/// The runs of one protocol, as far as they have been needed.
pub struct System<'a> {
    pub model: &'a Model<'a>,
    pub rules: Rules<'a>,
    /// Whether to use all cores. Small models do not repay it, and steps are counted on one, so that
    /// they always run out at the same place.
    pub parallel: bool,
    steps_left: AtomicU64,
    meter: Meter<'a>,
    /// Without deviations, and with.
    shards: [BySize<Vec<Shard<'a>>>; 2],
    memo: Memo,
    /// Unlike the memo, these answers are the same in each process of a group.
    streamed: Memo,
    endings: Endings,
}

/// A `System`, without the lifetime that its lazily grown trees pin down.
pub trait Forest: Sync {
    fn shards(&self, size: usize, deviant: bool) -> Result<usize>;
    fn worlds(
        &self,
        size: usize,
        deviant: bool,
        shard: usize,
        history: &History,
    ) -> Result<&[CausalPast<'_>]>;
    fn memo(&self) -> &Memo;
    fn streamed(&self) -> &Memo;
    fn endings(&self) -> &Endings;
    fn meter(&self) -> &Meter<'_>;
    fn step_limit(&self) -> StepLimit<'_>;
}

impl<'a> System<'a> {
    pub fn new(model: &'a Model<'a>, protocol: &'a Program, probe: Option<&'a Probe<'a>>) -> Self {
        System {
            model,
            rules: Rules {
                protocol,
                traits: model.analysis.traits,
                sends: SendSummary::of(protocol),
                rounds: model.budget.rounds,
                probe,
            },
            parallel: probe.is_none() && model.budget.steps.is_none(),
            steps_left: AtomicU64::new(model.budget.steps.unwrap_or(0)),
            meter: model.budget.meter(),
            shards: Default::default(),
            endings: Endings::default(),
            streamed: Memo::with_hasher_and_shard_amount(FxBuildHasher, 8),
            memo: Memo::with_hasher_and_shard_amount(FxBuildHasher, 8),
        }
    }

    /// Lets the searches from now on take so many steps together. Says how many were left.
    pub fn allow(&self, steps: u64) -> u64 {
        self.steps_left.swap(steps, Ordering::Relaxed)
    }

    pub fn scope(&self, bound: Bound) -> Scope<'_> {
        let model = self.model;
        Scope {
            spec: model.spec,
            analysis: &model.analysis,
            budget: model.budget,
            inputs: &model.inputs,
            weights: &model.weights,
            deviated: false,
            model,
            forest: self,
            rules: self.rules,
            bound,
            parallel: self.parallel,
            content: None,
            asker: None,
            share: None,
            suspect: None,
            evidence: None,
            future: None,
            visit: None,
        }
    }

    pub fn growth(&self, deviant: bool) -> Growth<'_> {
        Growth {
            rules: self.rules,
            meter: &self.meter,
            step_limit: self.step_limit(),
            deviant,
        }
    }

    pub fn trees(&self, size: usize, deviant: bool) -> Result<&[Shard<'a>]> {
        let least = self.model.budget.thresholds.networks_in_tree;
        let split = || Ok(Shard::split(self.model.networks(size)?, least));
        Ok(self
            .model
            .sized(&self.shards[usize::from(deviant)], size, split)?)
    }
}

/// Freeing the trees takes a tenth as long as growing them.
impl Drop for System<'_> {
    fn drop(&mut self) {
        let slots = self.shards.iter_mut().flatten().filter(|_| self.parallel);
        for shards in slots.filter_map(|slot| slot.take()?.ok()) {
            shards.into_par_iter().for_each(drop);
        }
    }
}

impl Forest for System<'_> {
    fn shards(&self, size: usize, deviant: bool) -> Result<usize> {
        Ok(self.trees(size, deviant)?.len())
    }

    fn worlds(
        &self,
        size: usize,
        deviant: bool,
        shard: usize,
        history: &History,
    ) -> Result<&[CausalPast<'_>]> {
        let node = self.trees(size, deviant)?[shard].find(&self.growth(deviant), history)?;
        Ok(node.map_or(&[], |node: &Node| &node.worlds))
    }

    fn endings(&self) -> &Endings {
        &self.endings
    }

    fn step_limit(&self) -> StepLimit<'_> {
        StepLimit {
            steps_left: self.model.budget.steps.map(|_| &self.steps_left),
            budget: self.model.budget,
        }
    }

    fn memo(&self) -> &Memo {
        &self.memo
    }

    fn streamed(&self) -> &Memo {
        &self.streamed
    }

    fn meter(&self) -> &Meter<'_> {
        &self.meter
    }
}
