//! A count of the steps of searches that keep nothing, and so spend no states.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use kbc_core::{Budget, Limit, Result, Stop};

#[derive(Clone, Copy)]
pub struct StepLimit<'a> {
    /// `None` if there is no limit.
    pub steps_left: Option<&'a AtomicU64>,
    pub budget: &'a Budget,
}

impl StepLimit<'_> {
    pub fn step(self) -> Result<()> {
        let take = |left: &AtomicU64| left.fetch_update(Relaxed, Relaxed, |n| n.checked_sub(1));
        match self.steps_left.map(take) {
            Some(Err(_)) => Err(Stop::GaveUp(Limit::States(self.budget.states))),
            _ => Ok(()),
        }
    }
}
