//! The tasks that make connections, check who is there, and carry frames to and from the driver.
//!
//! Two neighbours share one connection, which the earlier in the cluster dials.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;
use tokio::task::{JoinHandle, spawn_local};
use tokio::time::sleep;
use tracing::Instrument;

use super::channel::{self, Receiver, Sender, in_time, refusal};
use super::cluster::Site;
use super::frame::{self, Frame, Hello, MOST_FRAME};
use super::{Key, Transport};

const MOST_HELLO: usize = 128;
/// The pause before the next attempt doubles from the first of these to the second.
const BACKOFF: (Duration, Duration) = (Duration::from_millis(10), Duration::from_secs(1));
/// How many handshakes may be under way, beyond one for each neighbour. The oldest makes room.
const MOST_STRANGERS: usize = 128;

/// Tells a connection from earlier ones to the same neighbour.
pub type Serial = u64;

/// What happens on the connections to one neighbour.
pub enum Event {
    /// With where to put its bytes. Dropping that closes the connection.
    Opened(Serial, mpsc::UnboundedSender<Vec<u8>>),
    Frame(Serial, Frame),
    Closed(Serial),
    Trouble(io::Error),
}

pub struct Connector<T> {
    pub transport: T,
    pub key: Key,
    pub site: Site,
    pub protocol: u128,
    pub events: mpsc::Sender<(usize, Event)>,
    pub serial: Cell<Serial>,
}

type Channel<T> = (
    Receiver<<T as Transport>::Stream>,
    Sender<<T as Transport>::Stream>,
);

fn spawn(task: impl Future<Output = ()> + 'static) -> JoinHandle<()> {
    spawn_local(task.in_current_span())
}

impl<T: Transport> Connector<T> {
    pub fn start(self) {
        let this = Rc::new(self);
        for (peer, neighbour) in this.site.neighbours.iter().enumerate() {
            if neighbour.number > this.site.number {
                spawn(this.clone().dial(peer));
            }
        }
        spawn(this.listen());
    }

    async fn dial(self: Rc<Self>, peer: usize) {
        let mut pause = BACKOFF.0;
        loop {
            match in_time(self.call(peer)).await {
                Ok(channel) => {
                    let began = Instant::now();
                    if self.carry(peer, channel).await > 1 || began.elapsed() > BACKOFF.1 {
                        pause = BACKOFF.0;
                    }
                }
                Err(error) => self.tell(peer, Event::Trouble(error)).await,
            }
            sleep(pause).await;
            pause = (pause * 2).min(BACKOFF.1);
        }
    }

    async fn call(&self, peer: usize) -> io::Result<Channel<T>> {
        let neighbour = &self.site.neighbours[peer];
        let stream = self.transport.connect(&neighbour.address).await?;
        let mut channel = channel::open(stream, &self.key, true).await?;
        self.say_hello(&mut channel, neighbour.number).await?;
        let hello = Self::hear_hello(&mut channel).await?;
        self.check(&hello, neighbour.number)?;
        Ok(channel)
    }

    async fn listen(self: Rc<Self>) {
        let mut handshakes: VecDeque<JoinHandle<()>> = VecDeque::new();
        // A caller that is turned away tries again and again, and one warning is enough.
        let last_warning = Rc::new(RefCell::new(String::new()));
        loop {
            let stream = match self.transport.accept().await {
                Ok(stream) => stream,
                Err(error) => {
                    tracing::debug!("cannot accept a connection: {error}");
                    // Strangers may hold the descriptors that are lacking.
                    handshakes.pop_front().inspect(|oldest| oldest.abort());
                    sleep(BACKOFF.0).await;
                    continue;
                }
            };
            handshakes.retain(|task| !task.is_finished());
            if handshakes.len() >= MOST_STRANGERS + self.site.neighbours.len() {
                handshakes.pop_front().inspect(|oldest| oldest.abort());
            }
            let (this, last_warning) = (self.clone(), last_warning.clone());
            handshakes.push_back(spawn(async move {
                match in_time(this.answer(stream)).await {
                    Ok(Some((peer, channel))) => {
                        spawn(async move { _ = this.carry(peer, channel).await });
                    }
                    Ok(None) => {}
                    Err(error)
                        if error.kind() == ErrorKind::InvalidData
                            && last_warning.replace(error.to_string()) != error.to_string() =>
                    {
                        tracing::warn!("dropped a caller: {error}");
                    }
                    Err(error) => tracing::debug!("dropped a caller: {error}"),
                }
            }));
            // Lets handshakes finish before a flood of callers pushes them out.
            tokio::task::yield_now().await;
        }
    }

    /// `None` if it claims to be a neighbour and does not fit, of which the driver is told.
    async fn answer(&self, stream: T::Stream) -> io::Result<Option<(usize, Channel<T>)>> {
        let mut channel = channel::open(stream, &self.key, false).await?;
        let hello = Self::hear_hello(&mut channel).await?;
        self.say_hello(&mut channel, hello.from).await?;
        let fits = self.check(&hello, hello.from);
        let mut callers = self.site.neighbours.iter();
        match (
            callers.position(|n| n.number == hello.from && n.number < self.site.number),
            fits,
        ) {
            (Some(peer), Ok(())) => Ok(Some((peer, channel))),
            (Some(peer), Err(error)) => {
                self.tell(peer, Event::Trouble(error)).await;
                Ok(None)
            }
            (None, fits) => fits.and(Err(refusal("it is not a neighbour"))),
        }
    }

    async fn say_hello(&self, (_, sender): &mut Channel<T>, to: usize) -> io::Result<()> {
        let hello = Hello {
            protocol: self.protocol,
            cluster: self.site.cluster,
            from: self.site.number,
            to,
        };
        let mut bytes = Vec::new();
        channel::append(&mut bytes, &frame::encode(&hello));
        sender.send(&bytes).await
    }

    async fn hear_hello((receiver, _): &mut Channel<T>) -> io::Result<Hello> {
        let hello = frame::decode(receiver.frame(MOST_HELLO).await?);
        hello.ok_or_else(|| refusal("it does not say who it is"))
    }

    fn check(&self, hello: &Hello, from: usize) -> io::Result<()> {
        Err(refusal(match hello {
            _ if hello.protocol != self.protocol => "it runs another protocol",
            _ if hello.cluster != self.site.cluster => "its cluster has other nodes or links",
            _ if (hello.from, hello.to) != (from, self.site.number) => {
                "an address leads to the wrong node"
            }
            _ => return Ok(()),
        }))
    }

    /// Serves a connection until it ends, and gives the number of frames that came.
    async fn carry(&self, peer: usize, (mut receiver, mut sender): Channel<T>) -> u64 {
        let serial = self.serial.replace(self.serial.get() + 1);
        let (outlet, mut outgoing) = mpsc::unbounded_channel::<Vec<u8>>();
        self.tell(peer, Event::Opened(serial, outlet)).await;
        let write = async {
            while let Some(bytes) = outgoing.recv().await {
                sender.send(&bytes).await?;
            }
            sender.close().await
        };
        // Closing a socket with bytes unread would destroy those that it has just sent.
        let write_then_wait = async {
            let result = write.await;
            sleep(BACKOFF.1).await;
            result.err()
        };
        let mut frames = 0;
        let read = async {
            loop {
                match receiver.frame(MOST_FRAME).await.map(frame::decode) {
                    Ok(Some(frame)) => self.tell(peer, Event::Frame(serial, frame)).await,
                    Ok(None) => return refusal("it sends a malformed frame"),
                    Err(error) => return error,
                }
                frames += 1;
            }
        };
        let error = tokio::select! {
            error = read => Some(error),
            error = write_then_wait => error,
        };
        if let Some(error) = error {
            self.tell(peer, Event::Trouble(error)).await;
        }
        self.tell(peer, Event::Closed(serial)).await;
        frames
    }

    async fn tell(&self, peer: usize, event: Event) {
        // If the driver has gone, this task is about to be dropped.
        _ = self.events.send((peer, event)).await;
    }
}
