//! Views as sets of a network's agents and links.

use std::hash::Hash;

use itertools::Itertools;
use kbc_runtime::Id;
use smallvec::SmallVec;

use super::key::Key;
use crate::model::network::{Network, Topology};
use crate::program::Value;

pub const MOST_AGENTS: usize = 16;
pub const MOST_LINKS: usize = 64;

/// A set of agents.
pub type Agents = u16;

pub fn members(set: impl Into<u64>) -> impl Iterator<Item = usize> {
    let mut rest = set.into();
    std::iter::from_fn(move || {
        let next = (rest != 0).then(|| rest.trailing_zeros() as usize);
        rest &= rest.wrapping_sub(1);
        next
    })
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct View {
    pub agents: Agents,
    pub links: u64,
}

/// For each agent of one network, the agent of another that plays its part.
pub type Embedding = [Option<u8>; MOST_AGENTS];

impl View {
    pub fn of_agent(agent: usize) -> View {
        View {
            agents: 1 << agent,
            links: 0,
        }
    }

    pub fn of_link(topology: &Topology, index: usize) -> View {
        let link = &topology.links[index];
        View {
            agents: 1 << link.from | 1 << link.to,
            links: 1 << index | link.reverse.map_or(0, |reverse| 1 << reverse),
        }
    }

    pub fn union(self, other: View) -> View {
        View {
            agents: self.agents | other.agents,
            links: self.links | other.links,
        }
    }

    pub fn covers(self, other: View) -> bool {
        self.union(other) == self
    }

    pub fn has_link(self, link: usize) -> bool {
        self.links >> link & 1 == 1
    }

    /// Every shape is strongly connected, so a view with no open link has all links.
    pub fn all_known(self, topology: &Topology) -> bool {
        self.links.count_ones() as usize == topology.links.len()
    }

    /// Lays the view over another network with `owner` on `anchor`, if its wiring fits there.
    pub fn embed(
        self,
        home: &Topology,
        owner: usize,
        target: &Topology,
        anchor: usize,
    ) -> Option<Embedding> {
        let mut image = Embedding::default();
        let mut taken: Agents = 0;
        let mut pending: SmallVec<[(usize, usize); 16]> = smallvec::smallvec![(owner, anchor)];
        while let Some((agent, there)) = pending.pop() {
            match image[agent] {
                Some(placed) if placed as usize == there => continue,
                Some(_) => return None,
                None if taken >> there & 1 == 1 || home.nbr[agent] != target.nbr[there] => {
                    return None;
                }
                None => {}
            }
            image[agent] = Some(there as u8);
            taken |= 1 << there;
            for &index in home.outgoing[agent].iter().chain(&home.incoming[agent]) {
                if !self.has_link(index) {
                    continue;
                }
                let link = &home.links[index];
                let twin = match link.from == agent {
                    true => target.link_to(there, link.out_name)?,
                    false => target.link_from(there, link.in_name)?,
                };
                let twin = &target.links[twin];
                if (twin.out_name, twin.in_name) != (link.out_name, link.in_name) {
                    return None;
                }
                pending.push(match link.from == agent {
                    true => (link.to, twin.to),
                    false => (link.from, twin.from),
                });
            }
        }
        Some(image)
    }

    /// Writes the view in a form that does not depend on how agents are numbered. `code` must
    /// grow with an agent's id.
    pub fn encode(self, key: &mut Key, net: &Network, owner: usize, code: impl Fn(usize) -> u8) {
        let topology = &*net.topology;
        let mut agents: SmallVec<[(u8, u8); MOST_AGENTS]> =
            members(self.agents).map(|a| (code(a), a as u8)).collect();
        agents.sort_unstable();
        (code(owner), agents.len() as u8).hash(key);
        for (own_code, agent) in agents {
            let agent = agent as usize;
            (own_code, topology.nbr[agent].len() as u8).hash(key);
            if let Some(input) = net.inputs.get(agent) {
                input.hash(key);
            }
            for &index in &topology.outgoing[agent] {
                let link = &topology.links[index];
                key.name(link.out_name);
                if self.has_link(index) {
                    code(link.to).hash(key);
                    key.name(link.in_name);
                } else {
                    u8::MAX.hash(key);
                }
            }
        }
    }
}

/// The proposition `cont(new_info)`: a view, with its ids as the current network calls them.
#[derive(Clone, Copy)]
pub struct Content<'a> {
    pub home: &'a Network,
    pub owner: usize,
    pub view: View,
    pub ids: [Id; MOST_AGENTS],
}

impl<'a> Content<'a> {
    pub fn new(home: &'a Network, owner: usize, view: View) -> Self {
        let mut ids = [0; MOST_AGENTS];
        ids[..home.ids.len()].copy_from_slice(&home.ids);
        Content {
            home,
            owner,
            view,
            ids,
        }
    }

    pub fn ids(&self) -> impl Iterator<Item = Id> {
        members(self.view.agents).map(|agent| self.ids[agent])
    }

    pub fn renamed(mut self, rename: impl Fn(Id) -> Id) -> Self {
        for agent in members(self.view.agents) {
            self.ids[agent] = rename(self.ids[agent]);
        }
        self
    }

    /// Whether it holds relative to `agent`, where agents have these ids and inputs.
    pub fn holds(
        &self,
        topology: &Topology,
        agent: usize,
        id: impl Fn(usize) -> Value,
        input: impl Fn(usize) -> Value,
    ) -> bool {
        let image = self
            .view
            .embed(&self.home.topology, self.owner, topology, agent);
        image.is_some_and(|image| {
            let mut placed = image
                .iter()
                .positions(Option::is_some)
                .zip(image.iter().flatten());
            placed.all(|(agent, &there)| {
                id(there as usize) == Value::Id(self.ids[agent])
                    && input(there as usize) == self.home.input(agent)
            })
        })
    }
}
