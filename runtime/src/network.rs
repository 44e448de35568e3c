//! Networks: who is linked to whom, and under which names.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::draw::{Rng, Stream};
use crate::{Error, Id, Name};

/// How agents `0..n` are linked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Shape {
    /// Agent `a` sends to `L`, which is `a + 1`, and hears from `R`, which is `a - 1`.
    Ring,
    /// A ring whose links go both ways.
    Biring,
    /// As `Biring`, but the last agent has no `L` and the first no `R`.
    Line,
    /// Agent 0 calls agent `k + 1` `Port(k)`, and the others call it `Port(0)`.
    Star,
    /// Agent `a` calls agent `a + 1 + k`, modulo `n`, `Port(k)`.
    Complete,
    /// One agent and no links.
    Single,
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl Shape {
    /// Refuses a size that the shape does not have or that is too large, before any work is done.
    fn admit(self, size: usize) -> Result<(), Error> {
        if size == 0 || (size == 1) != (self == Shape::Single) {
            return Err(Error::Size(self, size));
        }
        let degree = if self == Shape::Complete { size - 1 } else { 2 };
        if size > Network::MAX_AGENTS || size.saturating_mul(degree) > Network::MAX_LINKS {
            return Err(Error::TooLarge);
        }
        Ok(())
    }

    /// Visits the links out of agent `a` in the order of its names: its name for the receiver,
    /// the receiver, and the receiver's name for it.
    fn links_from(self, a: u32, n: u32, mut visit: impl FnMut(Name, u32, Name)) {
        use Name::{L, Port, R};
        match self {
            Shape::Single => {}
            Shape::Ring | Shape::Biring | Shape::Line => {
                if self != Shape::Line || a + 1 < n {
                    visit(L, (a + 1) % n, R);
                }
                if self == Shape::Biring || (self == Shape::Line && a > 0) {
                    visit(R, (a + n - 1) % n, L);
                }
            }
            Shape::Star if a == 0 => (1..n).for_each(|leaf| visit(Port(leaf - 1), leaf, Port(0))),
            Shape::Star => visit(Port(0), 0, Port(a - 1)),
            Shape::Complete => {
                (0..n - 1).for_each(|k| visit(Port(k), (a + 1 + k) % n, Port(n - 2 - k)));
            }
        }
    }
}

/// One direction of a connection.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub from: u32,
    pub to: u32,
    /// The receiver's name for the sender.
    pub in_name: Name,
}

/// Agents, their ids and their links. Clones share the tables.
#[derive(Clone, Debug)]
pub struct Network(Arc<Tables>);

#[derive(Debug)]
struct Tables {
    shape: Shape,
    ids: Vec<Id>,
    /// Agents with the same names share one list.
    nbr: Vec<Arc<[Name]>>,
    /// Ordered by sender, and then as its `nbr` is.
    links: Vec<Link>,
    /// Where each agent's outgoing links begin.
    first_out: Vec<u32>,
    /// Indices of links, ordered by receiver and then by its name for the sender.
    incoming: Vec<u32>,
    first_in: Vec<u32>,
    names: Vec<Name>,
}

impl Network {
    /// The most agents that a network may have.
    pub const MAX_AGENTS: usize = 4_000_000;
    /// The most links that a network may have, counting each direction.
    pub const MAX_LINKS: usize = 16_000_000;

    /// One agent for each of these ids, which must be distinct.
    pub fn new(shape: Shape, ids: impl IntoIterator<Item = Id>) -> Result<Network, Error> {
        let ids: Vec<Id> = ids.into_iter().take(Self::MAX_AGENTS + 1).collect();
        shape.admit(ids.len())?;
        let mut sorted = ids.clone();
        sorted.sort_unstable();
        match sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => Err(Error::DuplicateId(pair[0])),
            None => Ok(Network::wire(shape, ids)),
        }
    }

    /// Agents with the ids `1..=size`, in an order that the seed picks.
    pub fn shuffled(shape: Shape, size: usize, seed: u64) -> Result<Network, Error> {
        shape.admit(size)?;
        let mut ids: Vec<Id> = (1..=size as Id).collect();
        let mut rng = Rng::new(seed, Stream::Ids);
        for last in (1..size).rev() {
            ids.swap(last, rng.below(last + 1));
        }
        Ok(Network::wire(shape, ids))
    }

    fn wire(shape: Shape, ids: Vec<Id>) -> Network {
        let size = ids.len();
        let mut nbr: Vec<Arc<[Name]>> = Vec::with_capacity(size);
        let (mut links, mut first_out) = (Vec::new(), Vec::with_capacity(size));
        let (mut own, mut names) = (Vec::new(), vec![Name::I]);
        let mut first_in = vec![0; size + 1];
        for from in 0..size as u32 {
            first_out.push(links.len() as u32);
            let first = links.len();
            own.clear();
            shape.links_from(from, size as u32, |name, to, in_name| {
                own.push(name);
                links.push(Link { from, to, in_name });
                first_in[to as usize + 1] += 1;
            });
            let shared = nbr.last().filter(|last| last[..] == own[..]).cloned();
            nbr.push(shared.unwrap_or_else(|| {
                names.extend(&own);
                names.extend(links[first..].iter().map(|link| link.in_name));
                own[..].into()
            }));
        }
        names.sort_unstable();
        names.dedup();
        for agent in 0..size {
            first_in[agent + 1] += first_in[agent];
        }
        let mut incoming = vec![0; links.len()];
        let mut next = first_in.clone();
        for (index, link) in links.iter().enumerate() {
            incoming[next[link.to as usize] as usize] = index as u32;
            next[link.to as usize] += 1;
        }
        for ends in first_in.windows(2) {
            let own = &mut incoming[ends[0] as usize..ends[1] as usize];
            own.sort_unstable_by_key(|&link| links[link as usize].in_name);
        }
        Network(Arc::new(Tables {
            shape,
            ids,
            nbr,
            links,
            first_out,
            incoming,
            first_in,
            names,
        }))
    }

    /// The number of agents.
    pub fn size(&self) -> usize {
        self.0.ids.len()
    }

    /// The agents' ids, in order. An anonymous protocol does not see them.
    pub fn ids(&self) -> &[Id] {
        &self.0.ids
    }

    /// Where a message goes that `agent` sends to `name`: the receiver, and its name for the
    /// sender.
    pub fn route(&self, agent: usize, name: Name) -> Option<(usize, Name)> {
        let link = self.link(self.link_to(agent, name)?);
        Some((link.to as usize, link.in_name))
    }

    pub(crate) fn shape(&self) -> Shape {
        self.0.shape
    }

    pub(crate) fn is_two_way(&self) -> bool {
        self.0.shape != Shape::Ring
    }

    pub(crate) fn nbr(&self, agent: usize) -> &Arc<[Name]> {
        &self.0.nbr[agent]
    }

    pub(crate) fn names(&self) -> &[Name] {
        &self.0.names
    }

    pub(crate) fn link_count(&self) -> usize {
        self.0.links.len()
    }

    pub(crate) fn link(&self, link: usize) -> Link {
        self.0.links[link]
    }

    pub(crate) fn link_to(&self, agent: usize, name: Name) -> Option<usize> {
        let place = self.0.nbr.get(agent)?.binary_search(&name).ok()?;
        Some(self.0.first_out[agent] as usize + place)
    }

    /// The links into `agent`, ordered by its names for their senders.
    pub(crate) fn incoming(&self, agent: usize) -> &[u32] {
        let ends: Range<u32> = self.0.first_in[agent]..self.0.first_in[agent + 1];
        &self.0.incoming[ends.start as usize..ends.end as usize]
    }

    /// The agent that `agent` calls `name`.
    pub(crate) fn named(&self, agent: usize, name: Name) -> Option<usize> {
        if name == Name::I {
            return Some(agent);
        }
        if let Some((receiver, _)) = self.route(agent, name) {
            return Some(receiver);
        }
        let incoming = self.incoming(agent);
        let place = incoming.binary_search_by_key(&name, |&l| self.link(l as usize).in_name);
        Some(self.link(incoming[place.ok()?] as usize).from as usize)
    }
}
