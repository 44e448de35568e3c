//! Views, as sets of facts.

use kbc_runtime::{Id, Name};

use crate::model::network::{Link, Network};
use crate::program::Value;

/// An agent in a view. Its id is 0 if agents are anonymous.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Peer {
    pub id: Id,
    pub input: Value,
    pub nbr: Vec<Name>,
}

/// A link in a view: each end, with its name for the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Wire {
    from: (Id, Name),
    to: (Id, Name),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct View {
    owner: Id,
    /// Sorted.
    pub peers: Vec<Peer>,
    /// Sorted.
    wires: Vec<Wire>,
}

fn id_of(network: &Network, agent: usize) -> Id {
    network.ids.get(agent).copied().unwrap_or(0)
}

fn peer(network: &Network, agent: usize) -> Peer {
    Peer {
        id: id_of(network, agent),
        input: network.input(agent),
        nbr: network.topology.nbr[agent].clone(),
    }
}

fn union<T: Ord + Clone>(parts: &[&[T]]) -> Vec<T> {
    let mut all = parts.concat();
    all.sort();
    all.dedup();
    all
}

impl View {
    pub fn alone(network: &Network, agent: usize) -> View {
        View {
            owner: id_of(network, agent),
            peers: vec![peer(network, agent)],
            wires: Vec::new(),
        }
    }

    /// This view, once `other` has come over `link`.
    pub fn with(&self, other: &View, link: &Link) -> View {
        let (from, to) = ((other.owner, link.out_name), (self.owner, link.in_name));
        let both = [Wire { from, to }, Wire { from: to, to: from }];
        let shown = &both[..1 + usize::from(link.reverse.is_some())];
        View {
            owner: self.owner,
            peers: union(&[&self.peers, &other.peers]),
            wires: union(&[&self.wires, &other.wires, shown]),
        }
    }

    pub fn all_known(&self) -> bool {
        self.peers.iter().map(|peer| peer.nbr.len()).sum::<usize>() == self.wires.len()
    }

    pub fn neighbour(&self, name: Name) -> Option<&Peer> {
        let end = (self.owner, name);
        let id = self.wires.iter().find_map(|wire| {
            let other = (wire.from == end).then_some(wire.to);
            other.or((wire.to == end).then_some(wire.from))
        })?;
        self.peers.iter().find(|peer| peer.id == id.0)
    }

    /// Whether `others`, and the link to the neighbour `name`, hold all of this view.
    pub fn is_covered(&self, others: &[&View], name: Name) -> bool {
        let end = (self.owner, name);
        let has_wire = |wire: &Wire| {
            wire.from == end || wire.to == end || others.iter().any(|o| o.wires.contains(wire))
        };
        let has_peer = |peer: &Peer| {
            peer.id == self.owner
                || Some(peer) == self.neighbour(name)
                || others.iter().any(|other| other.peers.contains(peer))
        };
        !others.is_empty() && self.peers.iter().all(has_peer) && self.wires.iter().all(has_wire)
    }

    /// Whether the network around `agent` fits this view.
    pub fn fits(&self, network: &Network, agent: usize) -> bool {
        let topology = &network.topology;
        let find = |id: Id| match id == self.owner {
            true => Some(agent),
            false => network.ids.iter().position(|&other| other == id),
        };
        let is_there = |wire: &Wire| {
            let link = find(wire.from.0).and_then(|from| topology.link_to(from, wire.from.1));
            link.map(|link| &topology.links[link])
                .is_some_and(|link| (id_of(network, link.to), link.in_name) == wire.to)
        };
        let exists = |seen: &Peer| find(seen.id).is_some_and(|a| peer(network, a) == *seen);
        self.peers.iter().all(exists) && self.wires.iter().all(is_there)
    }

    pub fn ids(&self) -> impl Iterator<Item = Id> {
        self.peers.iter().map(|peer| peer.id).filter(|&id| id != 0)
    }

    /// `rename` must preserve the order of ids.
    pub fn map_ids(&self, rename: &impl Fn(Id) -> Id) -> View {
        let mut view = self.clone();
        let ends = view.wires.iter_mut();
        let ends = ends.flat_map(|wire| [&mut wire.from.0, &mut wire.to.0]);
        let peers = view.peers.iter_mut().map(|peer| &mut peer.id);
        for id in ends.chain(peers).chain([&mut view.owner]) {
            if *id != 0 {
                *id = rename(*id);
            }
        }
        view
    }
}
