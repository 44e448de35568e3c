//! What a long computation and whoever watches it tell each other.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use crate::Limit;

/// The unit in which work is counted.
#[derive(Clone, Copy)]
pub enum Work {
    States,
    Networks,
}

#[derive(Default)]
pub struct Progress {
    alarm: OnceLock<Limit>,
    work: [AtomicU64; 2],
    /// 0 until a bound is completed.
    completed: AtomicUsize,
}

impl Progress {
    /// Makes every later `Budget::check_time` fail. The first alarm stands.
    pub fn raise(&self, limit: Limit) {
        _ = self.alarm.set(limit);
    }

    pub fn alarm(&self) -> Option<Limit> {
        self.alarm.get().copied()
    }

    pub fn count(&self, work: Work, amount: u64) {
        self.work[work as usize].fetch_add(amount, Relaxed);
    }

    pub fn counted(&self, work: Work) -> u64 {
        self.work[work as usize].load(Relaxed)
    }

    pub fn complete(&self, bound: usize) {
        self.completed.fetch_max(bound, Relaxed);
    }

    /// The largest bound at which the command's answer was found to be yes.
    pub fn completed(&self) -> Option<usize> {
        Some(self.completed.load(Relaxed)).filter(|&bound| bound > 0)
    }
}
