//! Whether all agents of a standard asynchronous protocol decide `f`, on very many networks.
//!
//! An agent is a finite automaton whose steps are worked out once ([`automaton`]), so a point of a
//! run is a few numbers ([`point`]). Networks are streamed, in blocks that threads and processes
//! share out, and each takes over the steps that it has in common with the last ([`search`]).

mod automaton;
mod lone;
mod point;
mod search;

use std::cell::Cell;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use kbc_core::workers::in_parallel;
use kbc_core::{
    Bound, Budget, Claim, Engine, Feature, Limit, Listing, Network, Problem, Program, Result, Task,
    Verdict, Violation, Work,
};

use self::search::{Finding, Search};

pub struct SweepEngine;

impl Engine for SweepEngine {
    #[deny(clippy::wildcard_enum_match_arm)]
    fn accepts(&self, feature: Feature, _: Task, _: &Problem) -> bool {
        use Feature::*;
        match feature {
            Timing(timing) => timing == kbc_core::Timing::Async,
            Links(links) => links == kbc_core::Links::Fifo,
            Shape(_) | Weights | When | Ids | Round | NetworkFunction | GhostVariable => true,
            // These stand only in tests, which have guards, and in the one claim that it takes.
            Recall(_) | Ranking(_) | Knowledge | GroupKnowledge | DistributedKnowledge | Next => {
                true
            }
            Eventually | Does | DoesAssignment | DroppedSend | ChangedAct | TestOfFuture => true,
            Crashes | Initially | OpenVariable | HiddenVariable | Observation => false,
            Environment | Choose | RemoteRead | Views => false,
        }
    }

    fn cost(&self, task: Task, problem: &Problem) -> std::result::Result<f64, &'static str> {
        let is_able = task == Task::Verify { decides_f: true };
        is_able
            .then(|| problem.beginnings() / 4.0)
            .ok_or("this claim")
    }

    fn finds_shortest_runs(&self) -> bool {
        false
    }

    fn verify(&self, problem: &Problem, _: &[&Claim]) -> Result<Vec<Verdict<Violation>>> {
        Ok(vec![sweep(
            problem.protocol,
            problem.bound,
            problem.budget,
        )?])
    }
}

fn sweep(protocol: &Program, bound: Bound, budget: &Budget) -> Result<Verdict<Violation>> {
    // An empty model is for another engine to report.
    let mut swept = Verdict::Unknown(Limit::NoEngine);
    for size in bound.sizes(&protocol.context.networks) {
        let listing = Listing::streamed(protocol, size, budget)?;
        let sweep = Sweep {
            protocol,
            listing: &listing,
            size,
            budget,
            visited: AtomicU64::new(0),
        };
        let (block, networks) = sweep.first_bad_block()?;
        if let Some(block) = block {
            // Only its number was passed round.
            let finding = sweep.blocks(|other| (other <= block).then_some(other == block));
            budget.check_time()?;
            return match finding.expect("the block was bad").1? {
                Finding::Undecided(violation) => Ok(Verdict::Fails(*violation)),
                Finding::Endless => Ok(Verdict::Unknown(Limit::Rounds(budget.rounds))),
            };
        } else if networks > 0 {
            swept = Verdict::unless(None, None);
        }
        if swept.limit().is_none() {
            budget.completed(size);
        }
    }
    Ok(swept)
}

/// The networks of one size.
struct Sweep<'a> {
    protocol: &'a Program,
    listing: &'a Listing<'a>,
    size: usize,
    budget: &'a Budget,
    visited: AtomicU64,
}

impl Sweep<'_> {
    /// The first block with a finding or an error, and how many networks were visited.
    fn first_bad_block(&self) -> Result<(Option<u64>, u64)> {
        let group = &self.budget.group;
        let (first_bad, tickets) = (AtomicU64::new(u64::MAX), AtomicU64::new(0));
        let take = || tickets.fetch_add(1, Relaxed) * group.count as u64 + group.index as u64;
        let work = |_| {
            let mut mine = take();
            let wanted = |block| {
                if block > mine {
                    mine = take();
                }
                (block < first_bad.load(Relaxed)).then_some(block == mine)
            };
            if let Some((block, _)) = self.blocks(wanted) {
                first_bad.fetch_min(block, Relaxed);
            }
        };
        in_parallel(rayon::current_num_threads(), work);
        self.budget.check_time()?;
        let own = [first_bad.into_inner(), self.visited.load(Relaxed)];
        let all = self.budget.gather("swept", &own)?;
        let first_bad = all.iter().map(|words| words[0]).min();
        let visited = all.iter().map(|words| words[1]).sum();
        Ok((first_bad.filter(|&block| block < u64::MAX), visited))
    }

    /// Searches the blocks that are `wanted`, until that gives `None` or something is found.
    fn blocks(
        &self,
        mut wanted: impl FnMut(u64) -> Option<bool>,
    ) -> Option<(u64, Result<Finding>)> {
        let mut search = Search::new(self.protocol, self.budget);
        let (entered, mut finding, mut uncounted) = (Cell::new(0u64), None, 0);
        let mut enter = || {
            let block = entered.replace(entered.get() + 1);
            let is_late = block.is_multiple_of(64) && self.budget.check_time().is_err();
            wanted(block).filter(|_| !is_late)
        };
        let visit = |net: &Network| {
            uncounted += 1;
            if uncounted == 1024 {
                self.count(std::mem::take(&mut uncounted));
            }
            finding = search.network(net)?;
            Ok(finding.is_none())
        };
        let result = self.listing.each_block(self.budget, &mut enter, visit);
        self.count(uncounted);
        let finding = result.map(|_| finding).transpose()?;
        Some((entered.get().saturating_sub(1), finding))
    }

    fn count(&self, networks: u64) {
        let visited = self.visited.fetch_add(networks, Relaxed) + networks;
        self.budget.count(Work::Networks, networks);
        let (size, all) = (self.size, self.listing.count);
        let share = (all / self.budget.group.count as f64).max(visited as f64);
        (self.budget).report(|| format!("{visited} of about {share:.0} networks of {size}"));
    }
}

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");
