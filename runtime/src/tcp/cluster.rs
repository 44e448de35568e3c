//! The nodes of a run: their names, their addresses and their links.

mod file;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use super::frame::encode;
use super::{Error, Key, hash};
use crate::{Context, Name, Network};

/// The nodes of a run: their names, their addresses and their links. Clones share the tables.
///
/// ```
/// let cluster = kbc_runtime::tcp::Cluster::parse(r#"
///     version = 1
///     shape = "ring"
///     node = [
///         { name = "a", address = 7001, id = 3 },
///         { name = "b", address = 7002, id = 1, input = true },
///     ]
/// "#)?;
/// assert_eq!(cluster.network().ids(), [3, 1]);
/// assert!(cluster.values("b").eq([("input", "true")]));
/// # Ok::<(), kbc_runtime::tcp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Cluster {
    /// What errors call it.
    origin: Arc<str>,
    nodes: Arc<[Entry]>,
    network: Network,
    crashes: Option<usize>,
    key: Option<Key>,
}

#[derive(Debug)]
struct Entry {
    name: String,
    address: String,
    listen: Option<String>,
    has_id: bool,
    values: BTreeMap<String, String>,
}

/// What the transport of one node keeps of the cluster. Its agent sees none of it.
#[derive(Clone)]
pub(super) struct Site {
    pub number: usize,
    pub name: String,
    pub listen: String,
    pub neighbours: Vec<Neighbour>,
    /// The hash of all that the nodes must agree on.
    pub cluster: [u8; 16],
    /// No two nodes are, or will be, more hops apart.
    pub horizon: usize,
    /// How many neighbours may be taken for crashed.
    pub crashes: usize,
}

#[derive(Clone)]
pub(super) struct Neighbour {
    pub number: usize,
    pub name: String,
    pub address: String,
    /// For each link to it, this agent's name for it and its name for this agent.
    pub sends: Vec<(Name, Name)>,
    /// For each link from it, this agent's name for it.
    pub hears: Vec<Name>,
}

impl Cluster {
    /// Reads a cluster file, and the key file that it names.
    pub fn read(path: impl AsRef<Path>) -> Result<Cluster, Error> {
        let path = path.as_ref();
        let directory = path.parent().unwrap_or(Path::new(""));
        file::parse(&file::read(path)?, &path.display().to_string(), directory)
    }

    /// Takes the text of a cluster file. A key file is relative to the working directory.
    pub fn parse(text: &str) -> Result<Cluster, Error> {
        file::parse(text, "the cluster", Path::new(""))
    }

    /// The same cluster with this key, instead of one from a file.
    #[must_use]
    pub fn with_key(mut self, key: Key) -> Cluster {
        self.key = Some(key);
        self
    }

    /// The nodes' names, in the order of the network's agents.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().map(|node| node.name.as_str())
    }

    /// The network, as the file has it.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The `input` of the node with this name and the variables under its `set`, as a program
    /// spells their values. It is for the caller to hand them to a [`Member`](super::Member).
    pub fn values(&self, name: &str) -> impl Iterator<Item = (&str, &str)> {
        let node = self.nodes.iter().find(|node| node.name == name);
        let values = node.into_iter().flat_map(|node| &node.values);
        values.map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Refuses what [`Member::start`](super::Member::start) would: a name that no node has, a
    /// network outside the context's family, missing ids or weights, or crashes that cannot be
    /// told from delays. Otherwise it gives the number of the node's agent.
    pub fn admit(&self, name: &str, context: &Context) -> Result<usize, Error> {
        Ok(self.site(name, context)?.0.number)
    }

    pub(super) fn key(&self) -> Option<&Key> {
        self.key.as_ref()
    }

    pub(super) fn refuse(&self, why: impl Display) -> Error {
        Error::Cluster(format!("{}: {why}", self.origin))
    }

    /// The place of the node with this name, and the network as the protocol's agents meet it.
    pub(super) fn site(&self, name: &str, context: &Context) -> Result<(Site, Network), Error> {
        let Some(number) = self.names().position(|own| own == name) else {
            let some: Vec<_> = self.names().take(8).collect();
            let more = if self.nodes.len() > 8 {
                " and more"
            } else {
                ""
            };
            let some = some.join("`, `");
            return Err(self.refuse(format!("there is no node `{name}`, only `{some}`{more}")));
        };
        let (network, crashes) = (self.fit(context)?, self.crashes(context)?);
        let mut neighbours = BTreeMap::new();
        let mut link_with = |other: usize, add: &dyn Fn(&mut Neighbour)| {
            add(neighbours.entry(other).or_insert_with(|| Neighbour {
                number: other,
                name: self.nodes[other].name.clone(),
                address: self.nodes[other].address.clone(),
                sends: Vec::new(),
                hears: Vec::new(),
            }));
        };
        for (link, &name) in network.outgoing(number).zip(network.nbr_names(number)) {
            let link = network.link(link);
            link_with(link.to as usize, &|n| n.sends.push((name, link.in_name)));
        }
        for &link in network.incoming(number) {
            let link = network.link(link as usize);
            link_with(link.from as usize, &|n| n.hears.push(link.in_name));
        }
        let own = &self.nodes[number];
        let site = Site {
            number,
            name: own.name.clone(),
            listen: own.listen.as_ref().unwrap_or(&own.address).clone(),
            neighbours: neighbours.into_values().collect(),
            cluster: self.hash(&network, crashes),
            // A crash can leave only the long way round.
            horizon: match crashes {
                0 => (2 * farthest(&network)).min(network.size() - 1),
                _ => network.size(),
            },
            crashes,
        };
        Ok((site, network))
    }

    fn fit(&self, context: &Context) -> Result<Network, Error> {
        if context.distinct_ids
            && let Some(node) = self.nodes.iter().find(|node| !node.has_id)
        {
            return Err(self.refuse(format!(
                "the protocol needs an `id` for node `{}`",
                node.name
            )));
        }
        let member = context.member(&self.network, |_| Ok(()));
        let network = member.map_err(|error| self.misfit(&error))?.network;
        let is_open =
            |&link: &usize| context.weights.is_some() && network.link_weight(link).is_none();
        if let Some(link) = (0..network.link_count()).find(is_open) {
            let ends = [network.link(link).from, network.link(link).to];
            let [from, to] = ends.map(|agent| &self.nodes[agent as usize].name);
            let why = format!("the protocol needs a weight for the link from `{from}` to `{to}`");
            return Err(self.refuse(why));
        }
        Ok(network)
    }

    /// An error about the network, with names in place of the agents' numbers.
    pub(super) fn misfit(&self, error: &crate::Error) -> Error {
        let crate::Error::OutsideFamily {
            family, reason, at, ..
        } = error
        else {
            return self.refuse(error);
        };
        let names: Vec<_> = at.iter().map(|&agent| &*self.nodes[agent].name).collect();
        let place = match names.is_empty() {
            true => String::new(),
            false => format!(", at `{}`", names.join("` and `")),
        };
        self.refuse(format!(
            "the protocol runs on `{family}`, not on this network: {reason}{place}"
        ))
    }

    fn crashes(&self, context: &Context) -> Result<usize, Error> {
        let (most, crashes) = (context.crashes, self.crashes.unwrap_or(context.crashes));
        if crashes > most {
            return Err(self.refuse(format!("the protocol allows {most} crashes, not {crashes}")));
        }
        if crashes > 0 && context.first_round.is_some() {
            return Err(Error::Refused(
                "the protocol counts on a silent neighbour having crashed, and on a real network \
                 that neighbour may only be slow; with `crashes = 0` in the cluster file, rounds \
                 wait for every node and the loss of one is an error"
                    .into(),
            ));
        }
        Ok(crashes)
    }

    /// Addresses may differ from host to host, and inputs may be secret.
    fn hash(&self, network: &Network, crashes: usize) -> [u8; 16] {
        let links = (0..network.link_count()).map(|index| {
            let link = network.link(index);
            (link.from, link.to, link.in_name, network.link_weight(index))
        });
        let (names, links): (Vec<_>, Vec<_>) = (self.names().collect(), links.collect());
        hash(&encode(&(names, network.ids(), links, crashes)))
    }
}

/// The most hops from agent 0 to another, along links in either direction.
fn farthest(network: &Network) -> usize {
    let mut hops = vec![None; network.size()];
    let mut queue = VecDeque::from([(0, 0)]);
    while let Some((agent, distance)) = queue.pop_front() {
        if hops[agent].is_none() {
            hops[agent] = Some(distance);
            let ahead = network.outgoing(agent).map(|link| network.link(link).to);
            let behind = (network.incoming(agent).iter()).map(|&l| network.link(l as usize).from);
            queue.extend(
                ahead
                    .chain(behind)
                    .map(|other| (other as usize, distance + 1)),
            );
        }
    }
    hops.into_iter().flatten().max().unwrap_or(0)
}
