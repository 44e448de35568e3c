//! The time limit.

use std::time::{Duration, Instant};

use super::Limit;

pub(super) struct Clock {
    limit: Option<(Instant, Duration)>,
    ticks: u32,
}

impl Clock {
    /// Without a timeout it never reads the time.
    pub fn start(timeout: Option<Duration>) -> Clock {
        let limit = timeout.map(|timeout| (Instant::now(), timeout));
        Clock { limit, ticks: 0 }
    }

    /// Counts a piece of work, and gives the limit once it has passed.
    pub fn tick(&mut self) -> Option<Limit> {
        let (began, timeout) = self.limit?;
        self.ticks = self.ticks.wrapping_add(1);
        // Reading the time costs as much as a step.
        let is_over = self.ticks.is_multiple_of(64) && began.elapsed() > timeout;
        is_over.then_some(Limit::Time(timeout))
    }
}
