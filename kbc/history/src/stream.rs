//! A survey that holds one network's histories at a time, and that processes can share.
//!
//! The usual search for a counter-world goes from a local state to its worlds, and so keeps every tree.
//! This goes the other way. In each world it asks what the program asks there, and looks for a
//! counter-world in that world alone. An agent knows a fact if that was asked, and not refuted, in
//! all the worlds with its history. The counts show whether it was. What they leave open, and all
//! that goes wrong, is left to the usual search, so the answers are the same either way.

mod counts;
mod walk;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use dashmap::DashSet;
use kbc_core::workers::in_parallel;
use kbc_core::{Bound, Result, Stop, Topology, Work};
use kbc_moves::Fingerprint;
use rustc_hash::FxBuildHasher;

use self::counts::WorldCounts;
use self::walk::{Net, Visitor, Walk};
use super::scope::Scope;
use super::survey::{Judged, Options};
use super::system::System;
use super::worlds::Node;

pub use self::counts::Visit;

/// A test that is asked only if another comes out one way needs a further pass.
const MOST_PASSES: usize = 3;

type Passes<'p> = dyn Fn(&Judged) -> Result<bool> + Sync + 'p;

impl<'a> System<'a> {
    /// Whether every local state within the bound was shown to pass. If not, `survey` must decide,
    /// and will find some answers ready.
    pub fn all_pass(&self, options: &Options, passes: &Passes) -> Result<bool> {
        if !self.streams(options) {
            return Ok(false);
        }
        // A failure mostly shows at a lower bound too, and then only its size needs answers.
        let (bound, least) = (options.bound, self.model.spec.context.networks.least);
        if self.model.spec.context.networks.most.is_none() && bound.size >= least + 2 {
            let size = bound.size - 2;
            let lower = Options {
                bound: Bound { size, ..bound },
                ..options.clone()
            };
            if let Some(size) = self.first_failure(&lower, size, passes)?
                && self.first_failure(options, size, passes)?.is_some()
            {
                return Ok(false);
            }
        }
        Ok((self.first_failure(options, bound.size, passes)?).is_none())
    }

    /// As `survey`, for a `visit` that finds nothing unless a guard is wrong. It may be shown
    /// nothing if none is.
    pub fn survey_guards<'s, T>(
        &'s self,
        options: &Options,
        visit: impl FnMut(Vec<Judged<'s, 'a>>) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        match self.all_pass(options, &|judged| Ok(!judged.has_wrong_guard()))? {
            true => Ok(None),
            false => self.survey(options, visit),
        }
    }

    /// Where agents have several neighbours, most counter-worlds are found in the first few worlds of very
    /// many, so the usual search is better.
    fn streams(&self, options: &Options) -> bool {
        let model = self.model;
        let fewest = model.budget.thresholds.networks_streamed;
        if fewest == 0 {
            return self.parallel;
        }
        let pays = |wiring: &Arc<Topology>| {
            let branches = wiring.links.len() > wiring.size;
            !branches && !wiring.has_free_ports()
        };
        let horizon = options.bound.horizon(&model.spec.context.networks, 1);
        self.parallel
            && (model.wirings(horizon)).is_ok_and(|wirings| wirings.iter().all(pays))
            && (model.count(horizon)).is_ok_and(|count| count >= fewest.into())
    }

    /// The least size, up to `last`, with a local state that was not shown to pass.
    fn first_failure(
        &self,
        options: &Options,
        last: usize,
        passes: &Passes,
    ) -> Result<Option<usize>> {
        for _ in 0..MOST_PASSES {
            if !self.prime(options, last)? {
                break;
            }
        }
        let (budget, family) = (self.model.budget, &self.model.spec.context.networks);
        let met = DashSet::<Fingerprint, FxBuildHasher>::default();
        let judge = |node: &Node, _: &Net| match met.insert(node.history.fingerprint) {
            true if !passes(&self.judge(node, options)?)? => Ok(Walk::Fail),
            _ => Ok(Walk::Below),
        };
        for size in options.bound.sizes(family).take_while(|&size| size <= last) {
            let has_failed = !self.each_node((size, true), "judging", &judge)?;
            if (budget.least("judged", has_failed.then_some(0))?).is_some() {
                return Ok(Some(size));
            }
        }
        Ok(None)
    }

    /// Answers what is asked on networks up to `last`. Says whether another pass would add more.
    fn prime(&self, options: &Options, last: usize) -> Result<bool> {
        let (budget, family) = (self.model.budget, &self.model.spec.context.networks);
        let (counts, horizon) = (WorldCounts::default(), options.bound.horizon(family, 1));
        let mut tests = self.model.spec.tests.iter().zip(&options.skipped);
        let analysis = &self.model.analysis;
        let any_world = tests
            .all(|(test, &skipped)| skipped || analysis.any_world_will_do(test.question.expr()));
        let mut is_whole = true;
        for size in family.least..=horizon {
            let ask = |node: &Node, net: &Net| {
                let history = node.history.fingerprint;
                if size > last && !counts.has(history) {
                    return Ok(Walk::Past);
                }
                for world in &node.worlds {
                    let visit = counts.visit(history, world, net);
                    let scope = Scope {
                        visit: Some(&visit),
                        ..self.scope(options.bound)
                    };
                    // An answer that is not final can lead a step into a fault.
                    match self.step_in(scope, &node.history, world, options) {
                        Err(stop @ Stop::GaveUp(_)) => return Err(stop),
                        _ => counts.enter(visit),
                    }
                }
                Ok(Walk::Below)
            };
            is_whole = is_whole && self.each_node((size, any_world), "asking", &ask)?;
            if size == last && size < horizon {
                counts.share_histories(budget)?;
                if counts.refutes_all() {
                    break;
                }
            }
        }
        if (budget.least("asked", (!is_whole).then_some(0))?).is_some() {
            return Ok(false);
        }
        counts.settle(budget, &self.memos.streamed)
    }

    /// Visits this process's share of the networks of one size. Says whether it got through them.
    fn each_node(
        &self,
        (size, any_world): (usize, bool),
        doing: &str,
        visit: &Visitor,
    ) -> Result<bool> {
        let budget = self.model.budget;
        let Ok(networks) = self.model.networks(size) else {
            return budget.check_time().map(|()| false);
        };
        let has_failed = AtomicBool::new(false);
        let (share, done) = (budget.group.share(networks.len()), AtomicUsize::new(0));
        let on_network = |place: usize| {
            let passes = || self.walk(&networks[place], any_world, visit) == Ok(true);
            if has_failed.load(Relaxed) || budget.check_time().is_err() || !passes() {
                has_failed.store(true, Relaxed);
            }
            let done = done.fetch_add(1, Relaxed) + 1;
            if done.is_multiple_of(256) {
                budget.count(Work::Networks, 256);
                budget.report(|| format!("{doing}: {done} of {} networks of {size}", share.len()));
            }
        };
        in_parallel(share.len(), |nth| on_network(share[nth]));
        budget.check_time()?;
        Ok(!has_failed.into_inner())
    }
}
