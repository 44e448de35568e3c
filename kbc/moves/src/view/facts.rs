//! The view of an agent that can tell others apart.

use kbc_core::{Link, Network, Value};
use kbc_runtime::{Chart, Id, Name};

use super::{Local, Peer, has, sender};

/// An end of a link: a place among the peers, and that agent's name for the other end.
type End = (u32, Name);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Facts {
    owner: u32,
    /// Sorted. Without ids, local information tells them apart.
    peers: Vec<(Option<Id>, Local)>,
    /// The sender and the receiver of each direction of each link. Sorted.
    wires: Vec<[End; 2]>,
}

fn sorted<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut all: Vec<T> = items.collect();
    all.sort();
    all.dedup();
    all
}

impl Facts {
    pub fn alone(id: Option<Id>, local: Local) -> Facts {
        Facts {
            owner: 0,
            peers: vec![(id, local)],
            wires: Vec::new(),
        }
    }

    /// The place here of each peer of a view that has no others.
    fn places_of(&self, part: &Facts) -> Vec<u32> {
        let place = |peer| self.peers.partition_point(|other| other < peer) as u32;
        part.peers.iter().map(place).collect()
    }

    /// The wires, with the peers in other places.
    fn moved(&self, places: &[u32]) -> impl Iterator<Item = [End; 2]> {
        let end = |(peer, name): End| (places[peer as usize], name);
        self.wires.iter().map(move |wire| wire.map(end))
    }

    pub fn with(&self, other: &Facts, link: &Link) -> Facts {
        let mut all = Facts {
            owner: 0,
            peers: sorted(self.peers.iter().chain(&other.peers).cloned()),
            wires: Vec::new(),
        };
        let (mine, theirs) = (all.places_of(self), all.places_of(other));
        all.owner = mine[self.owner as usize];
        let from = (theirs[other.owner as usize], link.out_name);
        let to = (all.owner, link.in_name);
        let shown = [[from, to]].into_iter();
        let shown = shown.chain(link.reverse.map(|_| [to, from]));
        all.wires = sorted(self.moved(&mine).chain(other.moved(&theirs)).chain(shown));
        all
    }

    /// The number of facts.
    pub(super) fn len(&self) -> usize {
        self.peers.len() + self.wires.len()
    }

    fn peer(&self, place: u32) -> Peer<'_> {
        let (id, local) = &self.peers[place as usize];
        (*id, local)
    }

    pub fn owner(&self) -> Peer<'_> {
        self.peer(self.owner)
    }

    pub fn peers(&self) -> impl DoubleEndedIterator<Item = Peer<'_>> + ExactSizeIterator {
        self.peers.iter().map(|(id, local)| (*id, local))
    }

    pub fn all_known(&self) -> bool {
        let degrees = self.peers().map(|(_, local)| local.nbr().len());
        degrees.sum::<usize>() == self.wires.len()
    }

    fn named(&self, name: Name) -> Option<u32> {
        let end = (self.owner, name);
        let other =
            |&[from, to]: &[End; 2]| (from == end).then_some(to).or((to == end).then_some(from));
        Some(self.wires.iter().find_map(other)?.0)
    }

    pub fn neighbour(&self, name: Name) -> Option<Peer<'_>> {
        Some(self.peer(self.named(name)?))
    }

    /// Whether some parts of this view, and the link to the neighbour `name`, hold all of it.
    pub fn is_covered(&self, parts: &[&Facts], name: Name) -> bool {
        let mut peers = Vec::from_iter([self.owner].into_iter().chain(self.named(name)));
        let mut wires = self.wires.clone();
        wires.retain(|wire| wire.contains(&(self.owner, name)));
        for part in parts {
            let places = self.places_of(part);
            wires.extend(part.moved(&places));
            peers.extend(places);
        }
        let covered = sorted(peers.into_iter()).len() + sorted(wires.into_iter()).len();
        !parts.is_empty() && covered == self.len()
    }

    pub fn fits(&self, network: &Network, agent: usize) -> bool {
        let find = |(id, local): Peer| {
            let is = |&a: &usize| network.ids.get(a).copied() == id && has(network, a, local);
            (0..network.size()).find(is)
        };
        let Some(image) = self.peers().map(find).collect::<Option<Vec<_>>>() else {
            return false;
        };
        let at = |peer: u32| image[peer as usize];
        let is_there =
            |&[from, to]: &[End; 2]| sender(network, at(to.0), to.1) == Some((at(from.0), from.1));
        at(self.owner) == agent && self.wires.iter().all(is_there)
    }

    pub fn chart(&self) -> Chart<Value> {
        // The owner changes places with the first.
        let place = |peer: u32| match peer {
            0 => self.owner,
            _ if peer == self.owner => 0,
            _ => peer,
        };
        let mut chart = Chart::new();
        for (id, local) in (0..self.peers.len() as u32).map(|peer| self.peer(place(peer))) {
            local.add_to(&mut chart, id);
        }
        for wire in &self.wires {
            let [from, to] = wire.map(|(peer, name)| (place(peer) as usize, name));
            if from < to || !self.peer(wire[1].0).1.is_nbr(to.1) {
                chart.add_link(from, to);
            }
        }
        chart
    }

    pub fn map_ids(&self, rename: &impl Fn(Id) -> Id) -> Facts {
        let mut facts = self.clone();
        (facts.peers.iter_mut()).for_each(|(id, _)| *id = id.map(rename));
        facts
    }
}
