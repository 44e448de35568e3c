//! Divides the networks among the processes of a group.
//!
//! Every process visits every local state, but seeks a counter-world only on its own share of each size,
//! and so grows only those trees. Where it finds none it supposes that there is none. The
//! processes then tell each other which queries they refuted, judge again where they supposed
//! wrongly, and go on to the next size. Once nothing new is refuted and the horizon is reached,
//! all have asked the same queries, and each answer is the one that a single process gives.

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use dashmap::DashMap;
use itertools::Itertools;
use kbc_core::{Limit, Result, Stop};
use kbc_moves::Fingerprint;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::survey::{Judged, Options};
use super::system::System;
use super::worlds::Node;

/// The first word that a process says in a round. Of those said, the largest counts.
const SETTLED: u64 = 0;
const UNSETTLED: u64 = 1;
const FAULTED: u64 = 2;
const SPENT: u64 = 3;

/// How far this process has searched its share for a counter-world.
#[derive(Clone, Copy, PartialEq)]
enum Searched {
    UpTo(usize),
    Refuted,
}

/// The queries of one level of a survey.
#[derive(Default)]
struct Queries {
    /// The largest size that this round searches.
    reach: usize,
    own: DashMap<Fingerprint, Searched, FxBuildHasher>,
    /// By any process, in earlier rounds.
    refuted: FxHashSet<Fingerprint>,
}

/// What this process does for one local state in one round.
pub struct Share<'a> {
    queries: &'a Queries,
    asked: Mutex<Asked>,
}

#[derive(Default)]
struct Asked {
    refuted: Vec<Fingerprint>,
    supposed: Vec<Fingerprint>,
    falls_short: bool,
}

impl Share<'_> {
    /// Whether the query holds as far as is known. `counter_worlds` searches the share of some sizes.
    pub fn answer(
        &self,
        query: Fingerprint,
        horizon: usize,
        counter_worlds: impl FnOnce(RangeInclusive<usize>) -> Result<bool>,
    ) -> Result<bool> {
        let queries = self.queries;
        let (reach, is_refuted) = (queries.reach.min(horizon), queries.refuted.contains(&query));
        let first = match queries.own.get(&query).map(|searched| *searched) {
            None => 0,
            Some(Searched::UpTo(size)) if !is_refuted => size + 1,
            Some(_) => return Ok(false),
        };
        let is_refuted_here = counter_worlds(first..=reach)?;
        let mut asked = self.asked.lock().expect("no holder panics");
        if is_refuted_here {
            queries.own.insert(query, Searched::Refuted);
            asked.refuted.push(query);
        } else {
            queries.own.insert(query, Searched::UpTo(reach));
            asked.supposed.extend((!is_refuted).then_some(query));
            asked.falls_short |= !is_refuted && reach < horizon;
        }
        Ok(!is_refuted_here && !is_refuted)
    }
}

/// One survey, as a group makes it.
pub struct Division<'s, 'a> {
    system: &'s System<'a>,
    /// Until the processes have learned that one of them is out of states.
    is_shared: Cell<bool>,
}

impl<'s, 'a> Division<'s, 'a> {
    pub fn new(system: &'s System<'a>, options: &Options) -> Self {
        let is_plain = !options.explain && options.probe.is_none();
        Division {
            system,
            is_shared: Cell::new(system.is_shared() && is_plain),
        }
    }

    /// Judges local states that were first met on networks of this size.
    pub fn judge(
        &self,
        nodes: &[&'s Node<'a>],
        size: usize,
        options: &Options,
    ) -> Result<Vec<Judged<'s, 'a>>> {
        let system = self.system;
        if self.is_shared.get()
            && !nodes.is_empty()
            && let Some(judged) = self.in_rounds(nodes, size, options)?
        {
            return Ok(judged);
        }
        system.each(nodes, |node| system.judge(node, options))
    }

    /// `None` after a fault, which a single process might not have come to.
    fn in_rounds(
        &self,
        nodes: &[&'s Node<'a>],
        size: usize,
        options: &Options,
    ) -> Result<Option<Vec<Judged<'s, 'a>>>> {
        let system = self.system;
        let mut all: Vec<Option<(Judged, Asked)>> = nodes.iter().map(|_| None).collect();
        let mut open = (0..nodes.len()).collect_vec();
        let mut queries = Queries {
            reach: size,
            ..Queries::default()
        };
        loop {
            let round = system.each(&open, |&place| {
                let share = Share {
                    queries: &queries,
                    asked: Mutex::default(),
                };
                let judged = system.judge_on(Some(&share), nodes[place], options)?;
                Ok((judged, share.asked.into_inner().expect("no holder panics")))
            });
            let mut words = vec![status(&round)?];
            for (&place, (judged, asked)) in open.iter().zip(round.unwrap_or_default()) {
                if asked.falls_short || !asked.refuted.is_empty() {
                    words[0] = UNSETTLED;
                }
                let halves = |&query: &Fingerprint| [(query >> 64) as u64, query as u64];
                words.extend(asked.refuted.iter().flat_map(halves));
                all[place] = Some((judged, asked));
            }
            let (status, said) = self.exchange(&words)?;
            match status {
                SETTLED => break,
                FAULTED => return Ok(None),
                _ => queries.reach += 1,
            }
            let halves = said.iter().flat_map(|words| words.iter().skip(1).tuples());
            let whole = |(&high, &low): (&u64, &u64)| u128::from(high) << 64 | u128::from(low);
            queries.refuted.extend(halves.map(whole));
            let is_open = |(_, asked): &(Judged, Asked)| {
                asked.falls_short || asked.supposed.iter().any(|q| queries.refuted.contains(q))
            };
            open = (all.iter().flatten()).positions(is_open).collect();
        }
        let (judged, asked): (Vec<_>, Vec<_>) = all.into_iter().flatten().unzip();
        // Evidence for a query that is known to hold needs no search.
        for query in asked.into_iter().flat_map(|asked| asked.supposed) {
            system.memos.answers.insert(query, true);
        }
        Ok(Some(judged))
    }

    /// Ends the survey. If one process ran out of states, then all have.
    pub fn close<T>(self, result: Result<T>) -> Result<T> {
        if self.is_shared.get() {
            self.exchange(&[status(&result)?])?;
        }
        result
    }

    fn exchange(&self, words: &[u64]) -> Result<(u64, Vec<Vec<u64>>)> {
        let budget = self.system.model.budget;
        let said = budget.gather("survey", words)?;
        match said.iter().filter_map(|words| words.first()).max() {
            Some(&SPENT) => {
                self.is_shared.set(false);
                Err(Stop::GaveUp(Limit::States(budget.states)))
            }
            status => Ok((status.copied().unwrap_or(SETTLED), said)),
        }
    }
}

fn status<T>(result: &Result<T>) -> Result<u64> {
    match result {
        Ok(_) => Ok(SETTLED),
        Err(stop) if stop.is_final() => Err(stop.clone()),
        Err(Stop::GaveUp(Limit::States(_))) => Ok(SPENT),
        Err(_) => Ok(FAULTED),
    }
}

impl System<'_> {
    fn is_shared(&self) -> bool {
        self.parallel && !self.model.budget.group.is_alone()
    }

    /// The first of the cheapest findings, or else the first error. Each process of a group names
    /// one item of its share, and all work those out again.
    pub fn cheapest<I: Sync, T: Send>(
        &self,
        items: &[I],
        work: impl Fn(&I) -> Result<Option<T>> + Sync,
        cost: impl Fn(&T) -> usize,
    ) -> Result<Option<T>> {
        let (budget, failed) = (self.model.budget, AtomicUsize::new(usize::MAX));
        let among = |places: &[usize]| {
            let found = self.each(places, |&place| {
                let found =
                    work(&items[place]).inspect_err(|_| _ = failed.fetch_min(place, Relaxed));
                Ok(found?.map(|found| (place, found)))
            })?;
            let found = found.into_iter().flatten();
            Ok(found.min_by_key(|(_, found)| cost(found)))
        };
        if !self.is_shared() {
            let found: Result<_> = among(&(0..items.len()).collect_vec());
            return Ok(found?.map(|(_, found)| found));
        }
        let division = Division {
            system: self,
            is_shared: Cell::new(true),
        };
        let own = among(&budget.group.share(items.len()));
        let named = match &own {
            Ok(found) => found.as_ref().map_or(usize::MAX, |(place, _)| *place),
            Err(_) => failed.load(Relaxed),
        };
        let (_, said) = division.exchange(&[status(&own)?, named as u64])?;
        let named = said
            .iter()
            .filter_map(|words| Some(*words.get(1)? as usize));
        let named = named.filter(|&place| place < items.len()).sorted();
        let found = division.close(among(&named.collect_vec()))?;
        Ok(found.map(|(_, found)| found))
    }
}
