//! The synchroniser, which also finds the end of a run.
//!
//! A node closes each round by sending a mark to all its neighbours, whichever way the protocol's
//! links point. Links keep their order, so a node that has every neighbour's mark has every message
//! of the round. Asynchronous agents do not wait for this, but their messages fall into rounds too.
//!
//! A mark lists the reasons for which its round may be the last. A reason must hold at every node,
//! so neighbours exchange marks again and again, each time keeping the reasons that all of them
//! gave. A node that has none left goes on to the next round, which tells its neighbours to. After
//! `horizon` exchanges a node has heard from the farthest one, so all end in the same exchange.

use std::collections::VecDeque;
use std::ops::{BitAnd, BitOr};

use serde::{Deserialize, Serialize};

/// A set of things that are true of a node in a round.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reasons(u8);

impl Reasons {
    pub const NONE: Reasons = Reasons(0);
    /// It has halted or, under `async`, has sent nothing and can take no message.
    pub const IDLE: Reasons = Reasons(1);
    /// It has decided or halted, and has sent nothing.
    pub const DECIDED: Reasons = Reasons(2);
    /// It began the round just as it began the one before.
    pub const REPEATS: Reasons = Reasons(4);
    /// It repeats, and has sent nothing.
    pub const SETTLED: Reasons = Reasons(8);

    pub fn when(self, holds: bool) -> Reasons {
        if holds { self } else { Reasons::NONE }
    }

    pub fn has(self, reason: Reasons) -> bool {
        self & reason == reason
    }
}

impl BitAnd for Reasons {
    type Output = Reasons;

    fn bitand(self, other: Reasons) -> Reasons {
        Reasons(self.0 & other.0)
    }
}

impl BitOr for Reasons {
    type Output = Reasons;

    fn bitor(self, other: Reasons) -> Reasons {
        Reasons(self.0 | other.0)
    }
}

/// What a node does next.
pub enum Turn {
    /// All messages of the round are in, and it was not the last.
    Next,
    /// Sends all neighbours another mark for this round.
    Pass(Reasons),
    /// These reasons hold everywhere.
    Over(Reasons),
}

/// What has come from one neighbour.
#[derive(Clone, Default)]
struct Heard {
    /// How many rounds it has closed, which is the round of its next message.
    closed: u64,
    /// The round of its last message.
    spoke: Option<u64>,
    marks: VecDeque<(u64, Reasons)>,
    is_lost: bool,
}

pub struct Rounds {
    /// The last round that this node has closed, counted from 0.
    round: u64,
    reasons: Reasons,
    exchanges: usize,
    horizon: usize,
    neighbours: Vec<Heard>,
}

impl Rounds {
    /// No two nodes may be more than `horizon` hops apart.
    pub fn new(neighbours: usize, horizon: usize) -> Rounds {
        Rounds {
            round: 0,
            reasons: Reasons::NONE,
            exchanges: 0,
            horizon,
            neighbours: vec![Heard::default(); neighbours],
        }
    }

    pub fn round(&self) -> u64 {
        self.round
    }

    /// This node has sent its first mark for this round.
    pub fn close(&mut self, round: u64, reasons: Reasons) {
        (self.round, self.reasons, self.exchanges) = (round, reasons, 0);
        for heard in &mut self.neighbours {
            heard.marks.retain(|&(of, _)| of >= round);
        }
    }

    /// Notes a message, and gives its round.
    pub fn message(&mut self, neighbour: usize) -> u64 {
        let heard = &mut self.neighbours[neighbour];
        *heard.spoke.insert(heard.closed)
    }

    pub fn mark(&mut self, neighbour: usize, round: u64, reasons: Reasons) {
        let heard = &mut self.neighbours[neighbour];
        heard.closed = round.saturating_add(1);
        if round >= self.round {
            heard.marks.push_back((round, reasons));
        }
    }

    /// Nothing more will come from this neighbour.
    pub fn lose(&mut self, neighbour: usize) {
        self.neighbours[neighbour].is_lost = true;
    }

    /// `None` while a neighbour is awaited.
    pub fn turn(&mut self) -> Option<Turn> {
        let (round, all) = (self.round, &mut self.neighbours);
        if all.iter().any(|n| !n.is_lost && n.closed <= round) {
            return None;
        }
        let is_ahead = |n: &Heard| n.closed > round + 1 || n.spoke > Some(round);
        // One that was lost before its mark could not say that it had sent something.
        let was_busy = |n: &Heard| n.is_lost && n.spoke == Some(round);
        if self.reasons == Reasons::NONE || all.iter().any(|n| is_ahead(n) || was_busy(n)) {
            return Some(Turn::Next);
        }
        if all.iter().any(|n| !n.is_lost && n.marks.is_empty()) {
            return None;
        }
        let marks = all.iter_mut().filter_map(|n| n.marks.pop_front());
        self.reasons = marks.fold(self.reasons, |reasons, (_, theirs)| reasons & theirs);
        self.exchanges += 1;
        Some(match self.reasons {
            Reasons::NONE => Turn::Next,
            reasons if self.exchanges >= self.horizon => Turn::Over(reasons),
            reasons => Turn::Pass(reasons),
        })
    }
}
