//! Stations on a network in virtual time, which a seed disturbs.

use std::collections::VecDeque;
use std::time::Duration;

use crate::draw::{Rng, Stream};
use crate::tcp::frame::Frame;
use crate::tcp::station::{Limits, Record, Run, Station, abort};
use crate::tcp::tests::protocols::cluster;
use crate::tcp::{Cluster, Error};
use crate::wire::Portable;
use crate::{Network, Node};

pub const PATIENCE: Duration = Duration::from_secs(60);

pub struct Host<P: Portable> {
    /// `None` while the node is not running.
    pub station: Option<Station<P>>,
    pub journal: Vec<Record>,
    pub epoch: u8,
    began: Duration,
    pub outcome: Option<Result<Run<P>, Error>>,
    /// It is not started.
    pub is_dead: bool,
}

/// One direction of a connection.
#[derive(Default)]
struct Pipe {
    frames: VecDeque<Frame>,
    /// The sender has closed it, or it has broken.
    is_shut: bool,
}

/// Two neighbours, each with its number for the other.
struct Pair {
    ends: [(usize, usize); 2],
    is_open: [bool; 2],
    /// Towards each end.
    pipes: [Pipe; 2],
}

pub struct Simulation<P: Portable> {
    protocol: P,
    cluster: Cluster,
    inputs: Vec<u64>,
    pub hosts: Vec<Host<P>>,
    pairs: Vec<Pair>,
    pub rng: Rng,
    pub now: Duration,
    /// The chances that a move cuts a connection, and that it kills a node.
    pub faults: (f64, f64),
    pub cuts: u64,
    pub kills: u64,
}

impl<P: Portable<Input = u64> + Clone> Simulation<P> {
    pub fn new(protocol: &P, network: &Network, inputs: &[u64], seed: u64) -> Self {
        let cluster = cluster(network, |agent| format!("host:{agent}"));
        let site = |agent| {
            cluster
                .site(&format!("n{agent}"), &protocol.context())
                .unwrap()
                .0
        };
        let sites: Vec<_> = (0..network.size()).map(site).collect();
        let mut pairs = Vec::new();
        for (a, site) in sites.iter().enumerate() {
            for (peer, b) in site.neighbours.iter().map(|n| n.number).enumerate() {
                let back = sites[b].neighbours.iter().position(|n| n.number == a);
                pairs.extend((a < b).then(|| Pair {
                    ends: [(a, peer), (b, back.unwrap())],
                    is_open: [false; 2],
                    pipes: Default::default(),
                }));
            }
        }
        let host = |_| Host {
            station: None,
            journal: Vec::new(),
            epoch: 0,
            began: Duration::ZERO,
            outcome: None,
            is_dead: false,
        };
        Simulation {
            protocol: protocol.clone(),
            cluster,
            inputs: inputs.into(),
            hosts: (0..network.size()).map(host).collect(),
            pairs,
            rng: Rng::new(seed, Stream::Schedule),
            now: Duration::ZERO,
            faults: (0.0, 0.0),
            cuts: 0,
            kills: 0,
        }
    }

    /// The network as the agents meet it.
    pub fn network(&self) -> Network {
        self.cluster.site("n0", &self.protocol.context()).unwrap().1
    }

    pub fn is_over(&self) -> bool {
        self.hosts
            .iter()
            .all(|host| host.outcome.is_some() || host.is_dead)
    }

    pub fn run(&mut self) {
        while !self.is_over() {
            self.step();
            assert!(self.now < 20 * PATIENCE, "the run does not end");
        }
    }

    /// A few moves, or else a leap in time.
    pub fn step(&mut self) {
        let agent = self.rng.below(self.hosts.len());
        if self.rng.chance(self.faults.1) && self.hosts[agent].station.is_some() {
            self.kills += 1;
            self.kill(agent);
        } else if self.rng.chance(0.2) {
            self.start(agent);
        }
        for _ in 0..self.pairs.len().min(4) {
            let (pair, side) = (self.rng.below(self.pairs.len()), self.rng.below(2));
            if self.rng.chance(self.faults.0) {
                self.cut(pair);
            }
            self.connect(pair);
            self.deliver(pair, side);
        }
        let is_busy = |pair: &Pair| {
            (0..2).any(|side| pair.is_open[side] && !pair.pipes[side].frames.is_empty())
        };
        self.now += Duration::from_millis(if self.pairs.iter().any(is_busy) {
            0
        } else {
            20
        });
        self.with(agent, |station, now| station.tick(now));
        self.flush(agent);
    }

    pub fn start(&mut self, agent: usize) {
        let host = &mut self.hosts[agent];
        if host.station.is_some() || host.outcome.is_some() || host.is_dead {
            return;
        }
        let protocol = self.protocol.clone();
        let (site, network) =
            (self.cluster.site(&format!("n{agent}"), &protocol.context())).unwrap();
        let (place, preset) = ((&network, agent), P::Preset::default());
        let node = Node::placed(protocol, place, self.inputs[agent], &preset, agent as u64);
        let (steps, rounds) = (u64::MAX, 1000);
        let run = Run::new(node.unwrap(), &site, None, Limits { steps, rounds });
        let mut station = Station::new(run, site, [host.epoch; 16], PATIENCE);
        host.journal
            .iter()
            .for_each(|record| station.replay(record).unwrap());
        (host.station, host.began) = (Some(station), self.now);
        self.with(agent, |station, now| station.tick(now));
    }

    /// What it has not flushed is lost.
    pub fn kill(&mut self, agent: usize) -> Option<Station<P>> {
        for pair in &mut self.pairs {
            for side in (0..2).filter(|&side| pair.ends[side].0 == agent) {
                (pair.is_open[side], pair.pipes[1 - side].is_shut) = (false, true);
            }
        }
        self.hosts[agent].station.take()
    }

    /// Any part of what is on its way still arrives.
    fn cut(&mut self, pair: usize) {
        self.cuts += u64::from(self.pairs[pair].is_open == [true; 2]);
        for pipe in &mut self.pairs[pair].pipes {
            pipe.frames.truncate(self.rng.below(pipe.frames.len() + 1));
            pipe.is_shut = true;
        }
    }

    /// The one that is dialled may not have seen the last connection end.
    fn connect(&mut self, index: usize) {
        let pair = &self.pairs[index];
        let runs = |&(agent, _): &(usize, usize)| self.hosts[agent].station.is_some();
        if pair.is_open[0] || !pair.ends.iter().all(runs) {
            return;
        }
        let ends = pair.ends;
        (self.pairs[index].is_open, self.pairs[index].pipes) = ([false; 2], Default::default());
        for (side, (agent, peer)) in ends.into_iter().enumerate() {
            let host = &mut self.hosts[agent];
            let station = host.station.as_mut().unwrap();
            host.journal.append(&mut station.take_records());
            let first = station.connect(peer, self.now - host.began);
            self.pairs[index].is_open[side] = true;
            self.pairs[index].pipes[1 - side].frames.push_back(first);
        }
    }

    fn deliver(&mut self, index: usize, side: usize) {
        let (agent, peer) = self.pairs[index].ends[side];
        for _ in 0..1 + self.rng.below(8) {
            let pair = &mut self.pairs[index];
            if !pair.is_open[side] {
                return;
            }
            let is_kept = match pair.pipes[side].frames.pop_front() {
                Some(frame) => self.with(agent, |station, _| station.receive(peer, frame)),
                None => Some(!pair.pipes[side].is_shut),
            };
            if is_kept == Some(false) {
                let pair = &mut self.pairs[index];
                (pair.is_open[side], pair.pipes[1 - side].is_shut) = (false, true);
                self.with(agent, |station, now| {
                    station.disconnect(peer, now);
                    Ok(())
                });
            }
        }
        if self.rng.chance(0.7) {
            self.flush(agent);
        }
    }

    /// Lets a node that is running do something, and ends it if that fails.
    fn with<T>(
        &mut self,
        agent: usize,
        act: impl FnOnce(&mut Station<P>, Duration) -> Result<T, Error>,
    ) -> Option<T> {
        let host = &mut self.hosts[agent];
        let error = match act(host.station.as_mut()?, self.now - host.began) {
            Ok(result) => return Some(result),
            Err(error) => error,
        };
        self.post(agent, |station, _| vec![abort(&station.site.name, &error)]);
        self.kill(agent);
        self.hosts[agent].outcome = Some(Err(error));
        None
    }

    fn flush(&mut self, agent: usize) {
        let host = &mut self.hosts[agent];
        let Some(station) = &mut host.station else {
            return;
        };
        host.journal.append(&mut station.take_records());
        let (now, may_leave) = (self.now - host.began, station.may_leave());
        self.post(agent, |station, peer| station.transmit(peer, now));
        if may_leave {
            self.hosts[agent].outcome = self.kill(agent).map(|station| Ok(station.run));
        }
    }

    fn post(&mut self, agent: usize, mut frames: impl FnMut(&mut Station<P>, usize) -> Vec<Frame>) {
        let station = self.hosts[agent].station.as_mut().unwrap();
        for pair in &mut self.pairs {
            for side in (0..2).filter(|&side| pair.ends[side].0 == agent && pair.is_open[side]) {
                let (frames, pipe) = (
                    frames(station, pair.ends[side].1),
                    &mut pair.pipes[1 - side],
                );
                if !pipe.is_shut {
                    pipe.frames.extend(frames);
                }
            }
        }
    }
}
