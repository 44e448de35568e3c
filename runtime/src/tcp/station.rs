//! A node as a state machine with no I/O and no clock.
//!
//! All that its run depends on is a sequence of [`Record`]s, so replaying them restores it, down to
//! the bytes that it has yet to send. The driver must store the records that
//! [`take_records`](Station::take_records) gives before it sends what
//! [`transmit`](Station::transmit) gives. Times are measured from the start of the process.

mod run;
#[cfg(test)]
mod tests;

use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use run::{Limits, Observer, Run};

use super::Error;
use super::cluster::Site;
use super::frame::{Epoch, Frame, Item, Resume};
use super::link::{Link, StateLoss};
use crate::wire::Portable;

/// How long a node waits for the goodbye of an absent neighbour that has all its items.
const LINGER: Duration = Duration::from_secs(5);
/// The most characters of a reason that travel.
const MOST_REASON: usize = 1000;

/// Something that happened to a node. The order of variants and fields is the journal's format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Record {
    Met(usize, Epoch),
    Received(usize, Item),
    Acknowledged(usize, u64),
    Crashed(usize),
    /// The neighbour needs nothing more from this node, or is past helping.
    Released(usize),
}

pub struct Station<P: Portable> {
    pub run: Run<P>,
    pub site: Site,
    epoch: Epoch,
    patience: Duration,
    links: Vec<Link>,
    released: Vec<bool>,
    /// How many neighbours have never been met.
    strangers: usize,
    troubles: Vec<Option<String>>,
    records: Vec<Record>,
}

impl<P: Portable> Station<P> {
    /// The agent takes its first step at the first [`tick`](Station::tick) or record.
    pub fn new(run: Run<P>, site: Site, epoch: Epoch, patience: Duration) -> Self {
        let count = site.neighbours.len();
        Station {
            run,
            site,
            epoch,
            patience,
            links: std::iter::repeat_with(Link::default).take(count).collect(),
            released: vec![false; count],
            strangers: count,
            troubles: vec![None; count],
            records: Vec::new(),
        }
    }

    /// Whether this record, which comes from a file, can be replayed.
    pub fn is_possible(&self, record: &Record) -> bool {
        use Record::{Acknowledged, Crashed, Met, Received, Released};
        match *record {
            Met(peer, _) => self
                .links
                .get(peer)
                .is_some_and(|link| link.epoch.is_none()),
            Received(peer, _) | Acknowledged(peer, _) | Crashed(peer) | Released(peer) => {
                peer < self.links.len()
            }
        }
    }

    pub fn replay(&mut self, record: &Record) -> Result<(), Error> {
        self.run.start(&mut self.links)?;
        match *record {
            Record::Met(peer, epoch) => {
                self.links[peer].epoch = Some(epoch);
                self.strangers -= 1;
            }
            Record::Received(peer, ref item) => {
                self.links[peer].count_received(item);
                self.run.receive(peer, item, &self.site.neighbours[peer])?;
            }
            Record::Acknowledged(peer, received) => self.links[peer].acknowledge(received),
            Record::Crashed(peer) => {
                self.links[peer].shun();
                self.run.lose(peer);
            }
            Record::Released(peer) => self.released[peer] = true,
        }
        self.run.advance(&mut self.links)
    }

    fn record(&mut self, record: Record) -> Result<(), Error> {
        self.replay(&record)?;
        self.records.push(record);
        Ok(())
    }

    pub fn take_records(&mut self) -> Vec<Record> {
        std::mem::take(&mut self.records)
    }

    /// There is a new connection to this neighbour. This gives the first frame to send on it.
    pub fn connect(&mut self, peer: usize, now: Duration) -> Frame {
        self.links[peer].open(self.epoch, now)
    }

    pub fn disconnect(&mut self, peer: usize, now: Duration) {
        self.links[peer].close(now);
    }

    /// Keeps what went wrong, for the error if the neighbour stays away. Says whether it is new.
    pub fn note(&mut self, peer: usize, trouble: &str) -> bool {
        self.troubles[peer].replace(trouble.into()).as_deref() != Some(trouble)
    }

    /// Takes a frame of the present connection, and says whether that is still of use.
    pub fn receive(&mut self, peer: usize, frame: Frame) -> Result<bool, Error> {
        let link = &self.links[peer];
        match frame {
            _ if link.is_shunned => return Ok(false),
            Frame::Abort(name, reason) => {
                let (name, reason) = (plain(&name), plain(&reason));
                self.lose(peer, Error::Elsewhere { name, reason })?;
                return Ok(false);
            }
            Frame::Resume(theirs) if !link.is_up() => return self.resume(peer, &theirs),
            _ if !link.is_up() => return Ok(false),
            Frame::Item(number, item) if link.expects(number) => {
                self.record(Record::Received(peer, item))?;
            }
            Frame::Ack(received) => self.acknowledge(peer, received)?,
            Frame::Bye => self.release(peer)?,
            Frame::Resume(_) | Frame::Item(..) => return Ok(false),
        }
        Ok(true)
    }

    fn resume(&mut self, peer: usize, theirs: &Resume) -> Result<bool, Error> {
        let name = self.site.neighbours[peer].name.clone();
        if theirs.shunned {
            let reason = format!("it has taken `{}` for crashed", self.site.name);
            return Err(Error::Elsewhere { name, reason });
        }
        match self.links[peer].resume(self.epoch, theirs) {
            Ok(()) => {}
            Err(StateLoss::Theirs) => {
                return self.lose(peer, Error::Restarted { name }).map(|()| false);
            }
            Err(StateLoss::Ours) => {
                let name = self.site.name.clone();
                return Err(Error::Restarted { name });
            }
        }
        self.troubles[peer] = None;
        if self.links[peer].epoch.is_none() {
            self.record(Record::Met(peer, theirs.epoch))?;
        }
        self.acknowledge(peer, theirs.received)?;
        Ok(true)
    }

    fn acknowledge(&mut self, peer: usize, received: u64) -> Result<(), Error> {
        match self.links[peer].is_news(received) {
            true => self.record(Record::Acknowledged(peer, received)),
            false => Ok(()),
        }
    }

    fn release(&mut self, peer: usize) -> Result<(), Error> {
        match self.released[peer] {
            true => Ok(()),
            false => self.record(Record::Released(peer)),
        }
    }

    /// Goes on without a neighbour, if the run is over or the context allows one more crash.
    fn lose(&mut self, peer: usize, error: Error) -> Result<(), Error> {
        if self.run.end().is_some() || self.released[peer] {
            return self.release(peer);
        }
        if self.crashed().count() >= self.site.crashes {
            return Err(error);
        }
        let name = &self.site.neighbours[peer].name;
        tracing::warn!("taking `{name}` for crashed: {error}");
        self.record(Record::Crashed(peer))
    }

    /// The names of the neighbours that this node has taken for crashed.
    pub fn crashed(&self) -> impl Iterator<Item = &str> {
        let all = self.links.iter().zip(&self.site.neighbours);
        all.filter_map(|(link, neighbour)| link.is_shunned.then_some(&*neighbour.name))
    }

    pub fn needs(&self, peer: usize) -> bool {
        !self.released[peer] && !self.links[peer].is_shunned
    }

    /// When this node will stop waiting for a neighbour that is absent.
    fn last_moment(&self, peer: usize) -> Option<Duration> {
        let link = &self.links[peer];
        let wait = match self.run.end().is_some() && link.backlog() == 0 {
            true => self.patience.min(LINGER),
            false => self.patience,
        };
        let since = link.absent_since().filter(|_| self.needs(peer))?;
        Some(since.saturating_add(wait))
    }

    /// When [`tick`](Station::tick) or [`transmit`](Station::transmit) next has work.
    pub fn deadline(&self) -> Option<Duration> {
        let heartbeats = self.links.iter().filter(|link| !link.is_shunned);
        let heartbeats = heartbeats.filter_map(Link::next_heartbeat);
        let absences = (0..self.links.len()).filter_map(|peer| self.last_moment(peer));
        let alone = self.links.is_empty().then_some(Duration::ZERO);
        heartbeats.chain(absences).chain(alone).min()
    }

    pub fn tick(&mut self, now: Duration) -> Result<(), Error> {
        for peer in 0..self.links.len() {
            if self.last_moment(peer).is_some_and(|last| now >= last) {
                let neighbour = &self.site.neighbours[peer];
                let error = Error::Absent {
                    name: neighbour.name.clone(),
                    address: neighbour.address.clone(),
                    patience: self.patience,
                    trouble: self.troubles[peer].clone(),
                };
                self.lose(peer, error)?;
            }
        }
        self.run.advance(&mut self.links)
    }

    /// The frames that are due on the connection to this neighbour.
    pub fn transmit(&mut self, peer: usize, now: Duration) -> Vec<Frame> {
        // Until all its neighbours have vouched for it, a node cannot know that this is its first
        // epoch. Where nodes may crash it cannot wait for them all.
        let is_held = self.strangers > 0 && self.site.crashes == 0;
        match &mut self.links[peer] {
            link if link.is_shunned => Vec::new(),
            link => link.transmit(is_held, self.run.end().is_some(), now),
        }
    }

    pub fn may_leave(&self) -> bool {
        self.run.end().is_some() && !(0..self.links.len()).any(|peer| self.needs(peer))
    }
}

/// The frame that tells the neighbours of the node with this name why it stops.
pub fn abort(name: &str, error: &Error) -> Frame {
    match error {
        Error::Elsewhere { name, reason } => Frame::Abort(name.clone(), reason.clone()),
        _ => Frame::Abort(name.into(), plain(&error.to_string())),
    }
}

/// Text that is safe to show on a terminal.
fn plain(text: &str) -> String {
    let tame = |c: char| if c.is_control() { ' ' } else { c };
    text.chars().take(MOST_REASON).map(tame).collect()
}
