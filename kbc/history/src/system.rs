//! What is built once for a program, and once for each protocol that is held against it.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use kbc_core::ports::{blind_formulas, blind_handlers};
use kbc_core::{
    Bound, Budget, Expr, Limit, Listing, Meter, Network, Ports, Problem, Program, Result, Stop,
    Topology, Value, network,
};
use kbc_moves::{Fingerprint, SendSummary};
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;

use super::analysis::Analysis;
use super::at_point::{Probe, Stepper};
use super::endings::Endings;
use super::key::History;
use super::scope::Scope;
use super::view::{MOST_AGENTS, MOST_LINKS};
use super::worlds::{CausalPast, Expander, Node, Shard};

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
    pub inputs: Vec<Value>,
    pub weights: Vec<i64>,
    /// The numberings of the ports that it takes to see all that can happen.
    ports: Ports,
    wirings: BySize<Vec<Arc<Topology>>>,
    /// With one numbering of the ports, and with all.
    networks: [BySize<Vec<Network>>; 2],
}

impl<'a> Model<'a> {
    pub fn new(problem: &Problem<'a>) -> Self {
        let (spec, protocol, others) = (problem.spec, problem.protocol, problem.formulas);
        let guards = protocol.tests.iter().filter_map(|test| test.guard.as_ref());
        let tests = spec.tests.iter().map(|test| test.question.expr());
        let formulas = tests.chain(guards).chain(others.iter().copied());
        let is_blind = blind_handlers(protocol) && blind_formulas(spec, formulas);
        let has_ids = |other: &&Expr| other.any(&mut |e| e.ty.holds_ids());
        Model {
            spec,
            budget: problem.budget,
            known_by_view: Memo::default(),

            uses_ids: spec.uses_ids() || protocol.uses_ids() || others.iter().any(has_ids),
            analysis: Analysis::new(spec, protocol, others),
            inputs: network::inputs(spec),
            weights: network::weights(spec),
            ports: if is_blind { Ports::One } else { Ports::Every },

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
        self.listed(size, Ports::Every)
    }

    /// Nearly how many `networks` lists.
    pub fn count(&self, size: usize) -> Result<f64> {
        Ok(Listing::new(self.spec, size, self.uses_ids, Ports::Every, self.budget)?.count)
    }

    /// Enough networks for a question that compares no histories.
    pub fn representatives(&self, size: usize) -> Result<&[Network]> {
        let has_choice = self.wirings(size)?.iter().any(|w| w.has_free_ports());
        match self.ports == Ports::One && has_choice {
            true => self.listed(size, Ports::One),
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

    fn listed(&self, size: usize, ports: Ports) -> Result<&[Network]> {
        self.wirings(size)?;
        let slots = &self.networks[usize::from(ports == Ports::Every)];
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
    pub stepper: Stepper<'a>,
    /// Whether to use all cores. Small models do not repay it, and steps are counted on one, so that
    /// they always run out at the same place.
    pub parallel: bool,
    pub step_limit: StepLimit,
    meter: Meter<'a>,
    /// Without deviations, and with.
    shards: [BySize<Vec<Shard<'a>>>; 2],
    pub memos: Memos,
}

/// What the searches in one system have found.
pub struct Memos {
    pub answers: Memo,
    /// Unlike the other answers, these are the same in each process of a group.
    pub streamed: Memo,
    pub endings: Endings,
}

/// A count of the steps of searches that keep nothing, and so spend no states.
pub struct StepLimit {
    /// `None` if there is no limit.
    pub left: Option<AtomicU64>,
    reached: Limit,
}

impl StepLimit {
    pub fn step(&self) -> Result<()> {
        let take = |left: &AtomicU64| left.fetch_update(Relaxed, Relaxed, |n| n.checked_sub(1));
        match self.left.as_ref().map(take) {
            Some(Err(_)) => Err(Stop::GaveUp(self.reached)),
            _ => Ok(()),
        }
    }

    /// Lets the searches from now on take so many steps together. Says how many were left.
    pub fn allow(&self, steps: u64) -> Option<u64> {
        Some(self.left.as_ref()?.swap(steps, Relaxed))
    }
}

/// The size of a tree's networks, whether its runs may deviate, and its place among such trees.
pub type TreeId = (usize, bool, usize);

/// A `System`, without the lifetime that its lazily grown trees pin down.
pub trait Trees: Sync {
    fn shards(&self, size: usize, deviant: bool) -> Result<usize>;
    fn worlds(&self, tree: TreeId, history: &History) -> Result<&[CausalPast<'_>]>;
}

impl<'a> System<'a> {
    pub fn new(model: &'a Model<'a>, protocol: &'a Program, probe: Option<&'a Probe<'a>>) -> Self {
        System {
            model,
            stepper: Stepper {
                protocol,
                traits: model.analysis.traits,
                sends: SendSummary::of(protocol),
                rounds: model.budget.rounds,
                probe,
            },
            parallel: probe.is_none() && model.budget.steps.is_none(),
            step_limit: StepLimit {
                left: model.budget.steps.map(AtomicU64::new),
                reached: Limit::States(model.budget.states),
            },
            meter: model.budget.meter(),
            shards: Default::default(),
            memos: Memos {
                answers: Memo::with_hasher_and_shard_amount(FxBuildHasher, 8),
                streamed: Memo::with_hasher_and_shard_amount(FxBuildHasher, 8),
                endings: Endings::default(),
            },
        }
    }

    pub fn scope(&self, bound: Bound) -> Scope<'_> {
        let model = self.model;
        Scope {
            spec: model.spec,
            analysis: &model.analysis,
            budget: model.budget,

            deviated: false,
            model,
            trees: self,
            memos: &self.memos,
            meter: &self.meter,
            step_limit: &self.step_limit,
            stepper: self.stepper,
            bound,
            parallel: self.parallel,
            content: None,
            asker: None,
            share: None,
            hint: None,
            evidence: None,
            future: None,
            visit: None,
        }
    }

    pub fn expander(&self, deviant: bool) -> Expander<'_> {
        Expander {
            stepper: self.stepper,
            meter: &self.meter,
            step_limit: &self.step_limit,
            deviant,
        }
    }

    pub fn trees(&self, size: usize, deviant: bool) -> Result<&[Shard<'a>]> {
        let least = self.model.budget.thresholds.networks_in_tree;
        let split = || Ok(Shard::split(self.model.networks(size)?, least));
        let slots = &self.shards[usize::from(deviant)];
        Ok(self.model.sized(slots, size, split)?)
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

impl Trees for System<'_> {
    fn shards(&self, size: usize, deviant: bool) -> Result<usize> {
        Ok(self.trees(size, deviant)?.len())
    }

    fn worlds(&self, tree: TreeId, history: &History) -> Result<&[CausalPast<'_>]> {
        let (size, deviant, shard) = tree;
        let node = self.trees(size, deviant)?[shard].find(&self.expander(deviant), history)?;
        Ok(node.map_or(&[], |node: &Node| &node.worlds))
    }
}
