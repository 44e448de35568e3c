//! The processes that share one computation.
//!
//! All of them run the same deterministic search. At a large step each takes its share of the
//! items, and they then gather a few words, such as the first item that failed, from which each
//! can work out what one process would have found. So all must gather equally often and in the
//! same order: from one thread, and only where no clock has steered the search.

use std::sync::Arc;

use crate::{Budget, Result};

/// What joins the processes.
pub trait Transport: Send + Sync {
    /// The words of each process in order, this one's among them. `patience` ends the wait.
    fn gather(
        &self,
        step: &str,
        words: &[u64],
        patience: &dyn Fn() -> Result<()>,
    ) -> Result<Vec<Vec<u64>>>;
}

/// The default is one process alone.
#[derive(Clone)]
pub struct ProcessGroup {
    pub index: usize,
    pub count: usize,
    pub link: Option<Arc<dyn Transport>>,
}

impl Default for ProcessGroup {
    fn default() -> ProcessGroup {
        ProcessGroup {
            index: 0,
            count: 1,
            link: None,
        }
    }
}

impl ProcessGroup {
    pub fn is_alone(&self) -> bool {
        self.count == 1
    }

    pub fn owns(&self, item: usize) -> bool {
        item % self.count == self.index
    }

    /// The items below `all` that this process owns.
    pub fn share(&self, all: usize) -> Vec<usize> {
        (0..all).filter(|&item| self.owns(item)).collect()
    }
}

impl Budget {
    /// The words of each process, in order. `step` names the place in the search, so that
    /// processes which have parted ways get an error.
    pub fn gather(&self, step: &str, words: &[u64]) -> Result<Vec<Vec<u64>>> {
        let Some(link) = &self.group.link else {
            return Ok(vec![words.to_vec()]);
        };
        self.check_time()?;
        link.gather(step, words, &|| self.check_time())
    }

    /// The least number that any process names.
    pub fn least(&self, step: &str, own: Option<u64>) -> Result<Option<u64>> {
        let all = self.gather(step, own.as_slice())?;
        Ok(all.into_iter().flatten().min())
    }
}
