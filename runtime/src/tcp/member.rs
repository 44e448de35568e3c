//! The settings of one node, and its start.

use std::cell::Cell;
use std::path::PathBuf;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::task::LocalSet;

use super::cluster::Site;
use super::connection::Connector;
use super::driver::{BATCH, Driver};
use super::journal::{Header, Journal};
use super::running::Thread;
use super::station::{Limits, Observer, Run, Station};
use super::transport::{host, is_loopback, on_loopback};
use super::{Cluster, Error, Key, Running, Tcp, Transport, hash, key};
use crate::wire::{Portable, Writer};
use crate::{Agent, Fault, Node, Protocol, Simulator};

/// An interpreted protocol walks its expressions by recursion.
const STACK: usize = 64 << 20;

/// The settings of one node of a cluster.
#[must_use]
pub struct Member<P: Protocol> {
    protocol: P,
    cluster: Cluster,
    name: String,
    input: P::Input,
    preset: P::Preset,
    seed: u64,
    listen: Option<String>,
    state: Option<PathBuf>,
    patience: Duration,
    limits: Limits,
    observer: Option<Observer<P>>,
}

impl<P> Member<P>
where
    P: Portable<Input: Send + Sync, State: Send, Message: Send, Decision: Send> + Send + 'static,
{
    /// The node that has this name in the cluster, with this input.
    ///
    /// One node cannot check what the context says of all inputs and first states together, in
    /// `initially` or in a filter. That is left to the caller.
    pub fn new(protocol: P, cluster: &Cluster, name: &str, input: P::Input) -> Self {
        Member {
            protocol,
            cluster: cluster.clone(),
            name: name.into(),
            input,
            preset: P::Preset::default(),
            seed: 0,
            listen: None,
            state: None,
            patience: Duration::from_secs(60),
            limits: Limits {
                steps: u64::MAX,
                rounds: u64::MAX,
            },
            observer: None,
        }
    }

    /// The values of variables that have no initialiser. Those left open come from the seed.
    pub fn preset(mut self, preset: P::Preset) -> Self {
        self.preset = preset;
        self
    }

    /// Settles `choose`. Nodes that have the same seed still choose differently. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Where [`start`](Member::start) listens, instead of where the cluster says. A port alone is
    /// one on loopback.
    pub fn listen(mut self, address: impl Into<String>) -> Self {
        let address = address.into();
        self.listen = Some(address.parse().map_or(address, on_loopback));
        self
    }

    /// Keeps a journal in this directory, and resumes from the one that is there.
    pub fn state(mut self, directory: impl Into<PathBuf>) -> Self {
        self.state = Some(directory.into());
        self
    }

    /// How long a neighbour may be out of reach. The default is a minute.
    pub fn patience(mut self, patience: Duration) -> Self {
        self.patience = patience;
        self
    }

    /// The most steps of this agent. By default there is no limit.
    pub fn max_steps(mut self, steps: u64) -> Self {
        self.limits.steps = steps;
        self
    }

    /// The last round of a synchronous run. By default there is no limit.
    pub fn max_rounds(mut self, rounds: u64) -> Self {
        self.limits.rounds = rounds;
        self
    }

    /// Stands in for the protocol's observations and environment: it is called before each step,
    /// to store readings in the agent's state. The protocol is right only if they are true.
    pub fn observe(mut self, observe: impl FnMut(&mut Agent<P>) + Send + 'static) -> Self {
        self.observer = Some(Box::new(observe));
        self
    }

    /// Starts the node over TCP.
    pub fn start(self) -> Result<Running<P>, Error> {
        let (mut site, _) = self.cluster.site(&self.name, &self.protocol.context())?;
        site.listen = self.listen.clone().unwrap_or(site.listen);
        let mut addresses = site
            .neighbours
            .iter()
            .map(|n| &n.address)
            .chain([&site.listen]);
        if let Some(address) = addresses.find(|address| host(address).is_none()) {
            let why = format!("`{address}` is not of the form host:port");
            return Err(match self.listen.as_ref() == Some(address) {
                true => Error::Refused(format!("cannot listen: {why}")),
                false => self.cluster.refuse(why),
            });
        }
        self.key(&site, |address| {
            is_loopback(address) && is_loopback(&site.listen)
        })?;
        let tcp = Tcp::bind(&site.listen)?;
        tracing::info!("`{}` listens on {}", site.name, tcp.address());
        self.start_on(tcp)
    }

    /// Starts the node over this transport.
    pub fn start_on(self, transport: impl Transport) -> Result<Running<P>, Error> {
        let context = self.protocol.context();
        self.check_world(context.needs_world)?;
        let (site, network) = self.cluster.site(&self.name, &context)?;
        // Where there are no inputs, a node knows all that the filter reads.
        if context.filter.is_some() && size_of::<P::Input>() == 0 {
            let trial = Simulator::new(&self.protocol, &network)
                .max_steps(0)
                .max_rounds(0);
            if let Err(error @ crate::Error::OutsideFamily { .. }) = trial.run() {
                return Err(self.cluster.misfit(&error));
            }
        }
        let key = self.key(&site, |address| transport.is_local(address))?;
        let mut input = Writer::default();
        (self.protocol.write_input(&self.input, &mut input)).map_err(Fault::new)?;
        let header = Header {
            epoch: key::random()?,
            protocol: fingerprint(&self.protocol),
            cluster: site.cluster,
            name: self.name.clone(),
            seed: self.seed,
            input: input.into_bytes(),
        };
        let seed = self.seed ^ (site.number as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let place = (&network, site.number);
        let node = Node::placed(self.protocol, place, self.input, &self.preset, seed)?;
        let (mut journal, epoch) = match &self.state {
            Some(directory) => {
                Journal::open(directory, &header).map(|(j, epoch)| (Some(j), epoch))?
            }
            None => (None, header.epoch),
        };

        let (decided, pending) = oneshot::channel();
        let (ended, outcome) = oneshot::channel();
        let (stop, stopped) = oneshot::channel();
        let (observer, limits, patience) = (self.observer, self.limits, self.patience);
        let serve = async move || {
            let run = Run::new(node, &site, observer, limits);
            let (events, inlet) = mpsc::channel(BATCH);
            let connector = Connector {
                transport,
                key,
                site: site.clone(),
                protocol: header.protocol,
                events,
                serial: Cell::new(0),
            };
            let mut station = Station::new(run, site, epoch, patience);
            if let Some(journal) = &mut journal {
                journal.replay(&mut station)?;
            }
            connector.start();
            Driver::new(station, journal, inlet, decided).run().await
        };
        let span = tracing::error_span!("node", name = %self.name);
        let work = move || {
            let _entered = span.enter();
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build();
            let until_stopped = async {
                tokio::select! {
                    result = serve() => Some(result),
                    _ = stopped => None,
                }
            };
            let result = match runtime {
                Ok(runtime) => LocalSet::new().block_on(&runtime, until_stopped),
                Err(error) => Some(Err(Error::System(error))),
            };
            if let Some(result) = result {
                _ = ended.send(result);
            }
        };
        let thread = std::thread::Builder::new().name(format!("kbc node {}", self.name));
        let thread = thread
            .stack_size(STACK)
            .spawn(work)
            .map_err(Error::System)?;
        Ok(Running {
            pending: Some(pending),
            decision: None,
            outcome,
            thread: Thread {
                parts: Some((stop, thread)),
            },
        })
    }

    fn check_world(&self, needs_world: bool) -> Result<(), Error> {
        let reason = match (&self.observer, &self.state) {
            (None, _) if needs_world => {
                "the protocol has hidden variables, observations or an environment, which a \
                 network does not supply; Rust code can, with `Member::observe`"
            }
            (Some(_), Some(_)) => "a journal cannot replay what the agent has observed",
            _ => return Ok(()),
        };
        Err(Error::Refused(reason.into()))
    }

    fn key(&self, site: &Site, is_local: impl Fn(&str) -> bool) -> Result<Key, Error> {
        match self.cluster.key() {
            Some(key) => Ok(key.clone()),
            None if site.neighbours.iter().all(|n| is_local(&n.address)) => Ok(Key::PUBLIC),
            None => Err(Error::Refused(format!(
                "node `{}` would listen or connect beyond loopback, so the cluster needs a \
                 `key_file`",
                site.name
            ))),
        }
    }
}

/// A protocol that has none is known by the name of its type, in whichever module that is.
pub(super) fn fingerprint<P: Protocol>(protocol: &P) -> u128 {
    match protocol.fingerprint() {
        0 => {
            let path = std::any::type_name::<P>().split('<').next();
            let name = path.and_then(|path| path.rsplit("::").next());
            u128::from_be_bytes(hash(name.unwrap_or_default().as_bytes()))
        }
        own => own,
    }
}
