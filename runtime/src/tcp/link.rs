//! One end of a link that delivers once and in order, over connections that come and go.
//!
//! Items are numbered, and kept until they are acknowledged. Each connection begins with both ends
//! saying how many they have, so nothing is sent twice on one connection or needs to be sorted.

use std::collections::VecDeque;
use std::time::Duration;

use super::frame::{Epoch, Frame, Item, Resume};

/// No item is sent while this many bytes are on their way.
const WINDOW: usize = 1 << 20;
/// An acknowledgement waits for another frame to go with, unless it covers this many bytes.
const ACK_BYTES: usize = WINDOW / 16;
/// The longest that a connection goes without a frame.
pub const HEARTBEAT: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    #[default]
    Down,
    /// There is a connection, but no `Resume` from the other end yet.
    Greeting,
    Up,
}

/// Which end has forgotten what it once said.
pub enum StateLoss {
    Ours,
    Theirs,
}

#[derive(Default)]
pub struct Link {
    /// The items from number `acked` on.
    queue: VecDeque<Item>,
    queued_bytes: usize,
    acked: u64,
    received: u64,
    /// The other end's, once it has been met.
    pub epoch: Option<Epoch>,
    pub is_shunned: bool,

    phase: Phase,
    /// When it was last up.
    down_since: Duration,
    /// How many items of the queue have gone on this connection, and their bytes.
    flying: (usize, usize),
    /// The bytes of items that have arrived since the last acknowledgement.
    owed: usize,
    last_spoke: Duration,
    said_bye: bool,
}

impl Link {
    pub fn push(&mut self, item: Item) {
        if !self.is_shunned {
            self.queued_bytes += item.size();
            self.queue.push_back(item);
        }
    }

    /// The bytes that have yet to be acknowledged.
    pub fn backlog(&self) -> usize {
        self.queued_bytes
    }

    pub fn is_up(&self) -> bool {
        self.phase == Phase::Up
    }

    /// Since when the other end has been out of reach, if it is.
    pub fn absent_since(&self) -> Option<Duration> {
        (!self.is_up()).then_some(self.down_since)
    }

    /// A new connection replaces the last. This gives its first frame.
    pub fn open(&mut self, epoch: Epoch, now: Duration) -> Frame {
        self.close(now);
        self.phase = Phase::Greeting;
        (self.owed, self.last_spoke, self.said_bye) = (0, now, false);
        Frame::Resume(Resume {
            epoch,
            yours: self.epoch,
            received: self.received,
            shunned: self.is_shunned,
        })
    }

    pub fn close(&mut self, now: Duration) {
        self.down_since = self.absent_since().unwrap_or(now);
        (self.phase, self.flying) = (Phase::Down, (0, 0));
    }

    /// Compares the other end's memory with this one's, and if they agree lets items flow.
    pub fn resume(&mut self, epoch: Epoch, theirs: &Resume) -> Result<(), StateLoss> {
        let pushed = self.acked + self.queue.len() as u64;
        if theirs.yours.is_some_and(|known| known != epoch) {
            return Err(StateLoss::Ours);
        }
        if self.epoch.is_some_and(|known| known != theirs.epoch) || theirs.received < self.acked {
            return Err(StateLoss::Theirs);
        }
        if theirs.received > pushed {
            return Err(StateLoss::Ours);
        }
        self.phase = Phase::Up;
        Ok(())
    }

    /// Whether this number is that of the next item.
    pub fn expects(&self, number: u64) -> bool {
        number == self.received
    }

    pub fn count_received(&mut self, item: &Item) {
        self.received += 1;
        self.owed += item.size();
    }

    /// Whether an acknowledgement of this many items says something new, and could be true.
    pub fn is_news(&self, received: u64) -> bool {
        received > self.acked && received - self.acked <= self.queue.len() as u64
    }

    pub fn acknowledge(&mut self, received: u64) {
        while self.acked < received
            && let Some(item) = self.queue.pop_front()
        {
            self.acked += 1;
            self.queued_bytes -= item.size();
            if self.flying.0 > 0 {
                self.flying = (self.flying.0 - 1, self.flying.1 - item.size());
            }
        }
    }

    /// Nothing more goes to the other end, or is taken from it.
    pub fn shun(&mut self) {
        self.is_shunned = true;
        (self.queue, self.queued_bytes, self.flying) = (VecDeque::new(), 0, (0, 0));
    }

    /// When [`transmit`](Link::transmit) will next have a frame, even if nothing happens.
    pub fn next_heartbeat(&self) -> Option<Duration> {
        self.is_up().then(|| self.last_spoke + HEARTBEAT)
    }

    /// The frames that are due. Items wait while `is_held`.
    pub fn transmit(&mut self, is_held: bool, is_over: bool, now: Duration) -> Vec<Frame> {
        let mut frames = Vec::new();
        if !self.is_up() {
            return frames;
        }
        while !is_held
            && self.flying.1 < WINDOW
            && let Some(item) = self.queue.get(self.flying.0)
        {
            frames.push(Frame::Item(self.acked + self.flying.0 as u64, item.clone()));
            self.flying = (self.flying.0 + 1, self.flying.1 + item.size());
        }
        let is_due = self.owed > 0 && (is_over || !frames.is_empty() || self.owed >= ACK_BYTES);
        if is_due || now >= self.last_spoke + HEARTBEAT {
            frames.push(Frame::Ack(self.received));
            self.owed = 0;
        }
        if is_over && self.queue.is_empty() && !std::mem::replace(&mut self.said_bye, true) {
            frames.push(Frame::Bye);
        }
        if !frames.is_empty() {
            self.last_spoke = now;
        }
        frames
    }
}
