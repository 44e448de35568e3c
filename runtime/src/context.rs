//! What a protocol assumes about its runs.

use std::ops::{Bound, RangeBounds};

use crate::{Error, Network, Shape};

/// What links do with messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Links {
    /// Each link delivers in order, and a message that waits blocks those behind it.
    Fifo,
    /// Any message on a link may come next.
    Unordered,
    /// As `Fifo`, but any message may be lost.
    Lossy,
}

/// The networks that a protocol is made for, and the rules of its runs.
#[derive(Clone, Debug)]
pub struct Context {
    shape: Shape,
    least: usize,
    most: usize,
    pub(crate) distinct_ids: bool,
    /// `None` if runs are asynchronous.
    pub(crate) first_round: Option<u64>,
    pub(crate) last_special_round: u64,
    pub(crate) links: Links,
    pub(crate) crashes: usize,
    pub(crate) needs_world: bool,
}

impl Context {
    /// Anonymous, asynchronous agents that never crash, with FIFO links, on the networks of this
    /// shape and these sizes.
    pub fn new(shape: Shape, sizes: impl RangeBounds<usize>) -> Context {
        Context {
            shape,
            least: match sizes.start_bound() {
                Bound::Included(&size) => size,
                Bound::Excluded(&size) => size.saturating_add(1),
                Bound::Unbounded => 1,
            },
            most: match sizes.end_bound() {
                Bound::Included(&size) => size,
                Bound::Excluded(&size) => size.saturating_sub(1),
                Bound::Unbounded => usize::MAX,
            },
            distinct_ids: false,
            first_round: None,
            last_special_round: u64::MAX,
            links: Links::Fifo,
            crashes: 0,
            needs_world: false,
        }
    }

    /// Agents see their ids.
    #[must_use]
    pub fn distinct_ids(mut self) -> Context {
        self.distinct_ids = true;
        self
    }

    /// Agents step together, in rounds counted from 1.
    #[must_use]
    pub fn synchronous(mut self) -> Context {
        self.first_round = Some(1);
        self
    }

    /// Agents step together, and `on start` runs alone in a round 0.
    #[must_use]
    pub fn synchronous_from_zero(mut self) -> Context {
        self.first_round = Some(0);
        self
    }

    /// The protocol treats all rounds after this one alike. This lets the simulator see that a
    /// synchronous run has settled.
    #[must_use]
    pub fn rounds_alike_after(mut self, round: u64) -> Context {
        self.last_special_round = round;
        self
    }

    /// Links behave in this way.
    #[must_use]
    pub fn links(mut self, links: Links) -> Context {
        self.links = links;
        self
    }

    /// Up to this many agents may stop for good.
    #[must_use]
    pub fn crashes(mut self, most: usize) -> Context {
        self.crashes = most;
        self
    }

    /// The protocol has hidden variables, observations or an environment.
    #[must_use]
    pub fn needs_world(mut self) -> Context {
        self.needs_world = true;
        self
    }

    /// Refuses a network outside the family.
    pub fn admit(&self, network: &Network) -> Result<(), Error> {
        let (shape, size) = (network.shape(), network.size());
        if shape == self.shape && (self.least..=self.most).contains(&size) {
            return Ok(());
        }
        Err(Error::OutsideFamily {
            family: spell(self.shape, self.least, self.most),
            network: spell(shape, size, size),
        })
    }
}

fn spell(shape: Shape, least: usize, most: usize) -> String {
    match most {
        _ if shape == Shape::Single => shape.to_string(),
        usize::MAX => format!("{shape}({least}..)"),
        _ if least == most => format!("{shape}({least})"),
        _ => format!("{shape}({least}..={most})"),
    }
}
