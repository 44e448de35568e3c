//! What every engine shares: the networks of a family, runs, and verdicts.

pub mod deeds;
pub mod network;
pub mod run;
pub mod verdict;

use crate::program::Family;

/// How much of a family a command looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bound {
    /// Local states are those met on networks of at most this size.
    pub size: usize,
    /// How many more agents each nested modality may imagine.
    pub margin: usize,
}

impl Bound {
    /// The sizes on which local states are met.
    pub fn sizes(self, family: Family) -> std::ops::RangeInclusive<usize> {
        family.least..=family.most.map_or(self.size, |most| most.min(self.size))
    }

    /// The largest network that a modality at this depth, counted from 1, ranges over.
    pub fn horizon(self, family: Family, depth: usize) -> usize {
        family.most.unwrap_or(self.size + self.margin * depth)
    }
}
