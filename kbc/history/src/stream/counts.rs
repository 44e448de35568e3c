//! For each history, how many worlds have it, and in how many each question left no counter-world.

use std::sync::Mutex;

use dashmap::DashMap;
use itertools::Itertools;
use kbc_core::{Budget, Result};
use kbc_moves::Fingerprint;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::walk::Net;
use crate::system::Memo;
use crate::worlds::CausalPast;

/// The count of a question that some world refutes. Sums saturate at it.
const REFUTED: u64 = u64::MAX;

/// Each question is a key of the memo.
type Counts = SmallVec<[(Fingerprint, u64); 1]>;

#[derive(Default)]
struct Entry {
    worlds: u64,
    questions: Counts,
}

impl Entry {
    fn add(&mut self, worlds: u64, questions: impl IntoIterator<Item = (Fingerprint, u64)>) {
        self.worlds += worlds;
        for (question, count) in questions {
            match self.questions.iter_mut().find(|(q, _)| *q == question) {
                Some((_, sum)) => *sum = sum.saturating_add(count),
                None => self.questions.push((question, count)),
            }
        }
    }
}

#[derive(Default)]
pub struct WorldCounts {
    entries: DashMap<Fingerprint, Entry, FxBuildHasher>,
}

/// The questions of one step in one world.
pub struct Visit<'a> {
    pub world: &'a CausalPast<'a>,
    pub net: &'a Net<'a>,
    history: Fingerprint,
    answers: Mutex<Counts>,
}

impl Visit<'_> {
    /// Whether no counter-world is known, once `has_counter_world` has looked for one in this world.
    pub fn ask(
        &self,
        question: Fingerprint,
        has_counter_world: impl FnOnce() -> Result<bool>,
    ) -> Result<bool> {
        let answers = || self.answers.lock().expect("no holder panics");
        if let Some(&(_, count)) = answers().iter().find(|(q, _)| *q == question) {
            return Ok(count != REFUTED);
        }
        let has_counter_world = has_counter_world()?;
        answers().push((question, if has_counter_world { REFUTED } else { 1 }));
        Ok(!has_counter_world)
    }
}

impl WorldCounts {
    pub fn has(&self, history: Fingerprint) -> bool {
        self.entries.contains_key(&history)
    }

    /// Whether more worlds could change no answer.
    pub fn refutes_all(&self) -> bool {
        let mut entries = self.entries.iter();
        entries.all(|entry| entry.questions.iter().all(|&(_, count)| count == REFUTED))
    }

    pub fn visit<'a>(
        &self,
        history: Fingerprint,
        world: &'a CausalPast<'a>,
        net: &'a Net<'a>,
    ) -> Visit<'a> {
        let refuted = self.entries.get(&history).map(|entry| {
            let all = entry.questions.iter().copied();
            all.filter(|&(_, count)| count == REFUTED).collect()
        });
        Visit {
            world,
            net,
            history,
            answers: Mutex::new(refuted.unwrap_or_default()),
        }
    }

    pub fn enter(&self, visit: Visit) {
        let answers = visit.answers.into_inner().expect("no holder panics");
        self.add(visit.history, 1, answers);
    }

    fn add(&self, history: Fingerprint, worlds: u64, questions: Counts) {
        (self.entries.entry(history).or_default()).add(worlds, questions);
    }

    /// Learns which histories, questions and counter-worlds the other processes have met.
    pub fn share_histories(&self, budget: &Budget) -> Result<()> {
        self.exchange(budget, |count| if count == REFUTED { count } else { 0 })
    }

    /// Puts the answers that are certain in the memo. Says whether there were some, and others.
    pub fn settle(self, budget: &Budget, memo: &Memo) -> Result<bool> {
        self.exchange(budget, |count| count)?;
        let (mut some_settled, mut some_open) = (false, false);
        for (_, entry) in self.entries {
            for (question, count) in entry.questions {
                if count == REFUTED || count == entry.worlds {
                    memo.insert(question, count != REFUTED);
                    some_settled = true;
                } else {
                    some_open = true;
                }
            }
        }
        Ok(some_settled && some_open)
    }

    /// Adds the entries of the other processes, with each count as `told` has it.
    fn exchange(&self, budget: &Budget, told: impl Fn(u64) -> u64) -> Result<()> {
        if budget.group.is_alone() {
            return Ok(());
        }
        let halves = |key: Fingerprint| [(key >> 64) as u64, key as u64];
        let whole = |high: u64, low: u64| Fingerprint::from(high) << 64 | Fingerprint::from(low);
        let mut words = Vec::new();
        for entry in &self.entries {
            words.extend(halves(*entry.key()));
            words.extend([told(entry.worlds), entry.questions.len() as u64]);
            for &(question, count) in &entry.questions {
                words.extend(halves(question));
                words.push(told(count));
            }
        }
        let all = budget.gather("counts", &words)?.into_iter().enumerate();
        for (_, words) in all.filter(|&(process, _)| process != budget.group.index) {
            let mut words = words.into_iter();
            while let Some([high, low, worlds, length]) = words.next_array() {
                let questions = words.by_ref().tuples().take(length as usize);
                let questions = questions.map(|(high, low, count)| (whole(high, low), count));
                self.add(whole(high, low), worlds, questions.collect());
            }
        }
        Ok(())
    }
}
