//! Feeds a station from its connections and the clock, and carries out what it asks for.

use std::io::ErrorKind;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep_until, timeout};

use super::channel::append;
use super::connection::{Event, Serial};
use super::frame::{self, Frame};
use super::journal::Journal;
use super::link::HEARTBEAT;
use super::station::{Station, abort};
use super::{Ending, Error};
use crate::wire::Portable;

/// How many events may wait for the driver, and how many share one write to the journal.
pub const BATCH: usize = 256;

struct Connection {
    serial: Serial,
    /// The link's window bounds what is in it.
    outlet: mpsc::UnboundedSender<Vec<u8>>,
}

impl Connection {
    fn send(&self, frames: &[Frame]) {
        let mut bytes = Vec::new();
        for frame in frames {
            append(&mut bytes, &frame::encode(frame));
        }
        if !bytes.is_empty() {
            // If the connection has ended, an event that says so is on its way.
            _ = self.outlet.send(bytes);
        }
    }
}

pub struct Driver<P: Portable> {
    station: Station<P>,
    journal: Option<Journal>,
    events: mpsc::Receiver<(usize, Event)>,
    decision: Option<oneshot::Sender<P::Decision>>,
    connections: Vec<Option<Connection>>,
    /// Connections that the station has yet to hear of.
    opened: Vec<usize>,
    began: Instant,
}

impl<P: Portable> Driver<P> {
    pub fn new(
        station: Station<P>,
        journal: Option<Journal>,
        events: mpsc::Receiver<(usize, Event)>,
        decision: oneshot::Sender<P::Decision>,
    ) -> Self {
        Driver {
            connections: station.site.neighbours.iter().map(|_| None).collect(),
            station,
            journal,
            events,
            decision: Some(decision),
            opened: Vec::new(),
            began: Instant::now(),
        }
    }

    pub async fn run(mut self) -> Result<Ending<P>, Error> {
        let result = self.serve().await;
        // With its journal mended a node can come back, so its neighbours should wait for it.
        if let Err(error) = &result
            && !matches!(error, Error::Journal { .. })
        {
            let last = [abort(&self.station.site.name, error)];
            (self.connections.iter().flatten()).for_each(|connection| connection.send(&last));
        }
        self.hang_up().await;
        result?;
        let crashed = self.station.crashed().map(String::from).collect();
        let run = self.station.run;
        let end = run.end().expect("a node leaves only a run that is over");
        tracing::info!("leaves, having sent {} messages", run.messages());
        Ok(Ending {
            end,
            messages: run.messages(),
            crashed,
            agent: run.into_agent(),
        })
    }

    async fn serve(&mut self) -> Result<(), Error> {
        let mut batch = Vec::new();
        self.station.tick(Duration::ZERO)?;
        loop {
            self.flush()?;
            if self.station.may_leave() {
                return Ok(());
            }
            let soon = self.began.elapsed() + HEARTBEAT;
            let deadline = self.station.deadline().map_or(soon, |at| at.min(soon));
            if deadline.is_zero() {
                tokio::task::yield_now().await;
            } else {
                tokio::select! {
                    biased;
                    _ = self.events.recv_many(&mut batch, BATCH) => {}
                    () = sleep_until(self.began + deadline) => {}
                }
            }
            let now = self.began.elapsed();
            for (peer, event) in batch.drain(..) {
                self.handle(peer, event, now)?;
            }
            self.station.tick(now)?;
        }
    }

    fn handle(&mut self, peer: usize, event: Event, now: Duration) -> Result<(), Error> {
        let present = self.connections[peer].as_ref().map(|c| c.serial);
        let name = &self.station.site.neighbours[peer].name;
        match event {
            Event::Opened(serial, outlet) => {
                tracing::debug!("connected to `{name}`");
                self.connections[peer] = Some(Connection { serial, outlet });
                self.station.disconnect(peer, now);
                self.opened.push(peer);
            }
            Event::Frame(serial, frame) if present == Some(serial) => {
                if !self.opened.is_empty() {
                    self.flush()?;
                }
                if !self.station.receive(peer, frame)? {
                    self.close(peer, now);
                }
            }
            Event::Closed(serial) if present == Some(serial) => self.close(peer, now),
            Event::Frame(..) | Event::Closed(_) => {}
            Event::Trouble(error) => {
                let trouble = match error.kind() {
                    ErrorKind::UnexpectedEof => "it closed the connection".into(),
                    _ => error.to_string(),
                };
                let line = format!("no link to `{name}`: {trouble}");
                let is_new = self.station.note(peer, &trouble) && self.station.needs(peer);
                match error.kind() {
                    ErrorKind::InvalidData if is_new => tracing::warn!("{line}"),
                    _ if is_new => tracing::info!("{line}"),
                    _ => tracing::trace!("{line}"),
                }
            }
        }
        Ok(())
    }

    fn close(&mut self, peer: usize, now: Duration) {
        self.connections[peer] = None;
        self.station.disconnect(peer, now);
    }

    /// Nothing is said or decided until the journal holds all that led to it.
    fn flush(&mut self) -> Result<(), Error> {
        let records = self.station.take_records();
        if let Some(journal) = self.journal.as_mut().filter(|_| !records.is_empty()) {
            journal.append(&records, self.station.run.digest())?;
        }
        let now = self.began.elapsed();
        self.opened.sort_unstable();
        self.opened.dedup();
        for peer in self.opened.drain(..) {
            if let Some(connection) = &self.connections[peer] {
                connection.send(&[self.station.connect(peer, now)]);
            }
        }
        for (peer, connection) in self.connections.iter().enumerate() {
            if let Some(connection) = connection {
                connection.send(&self.station.transmit(peer, now));
            }
        }
        if self.decision.is_some()
            && let Some(decision) = self.station.run.agent().decision()
            && let Some(waiter) = self.decision.take()
        {
            tracing::info!("decides {decision:?}");
            _ = waiter.send(decision);
        }
        Ok(())
    }

    /// Lets the last frames go out.
    async fn hang_up(&mut self) {
        let closing = self.connections.drain(..).flatten();
        let mut open: Vec<Serial> = closing.map(|connection| connection.serial).collect();
        let closed = async {
            while !open.is_empty()
                && let Some((_, event)) = self.events.recv().await
            {
                if let Event::Closed(serial) = event {
                    open.retain(|&other| other != serial);
                }
            }
        };
        _ = timeout(HEARTBEAT, closed).await;
    }
}
