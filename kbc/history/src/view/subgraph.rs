//! Views as sets of a network's agents and links.

use std::hash::Hash;

use indexmap::IndexSet;
use itertools::Itertools;
use kbc_core::{Meter, Network, Result, Topology, Value};
use kbc_moves::{Key, members};
use kbc_runtime::{Chart, Name};
use smallvec::SmallVec;

use super::{Agents, MOST_AGENTS};
use crate::wiring::{End, Wiring};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Subgraph {
    pub agents: Agents,
    pub links: u64,
}

/// For each agent of a view, the agent of another network that plays its part.
pub type Embedding = [u8; MOST_AGENTS];

impl Subgraph {
    pub fn of_agent(agent: usize) -> Subgraph {
        Subgraph {
            agents: 1 << agent,
            links: 0,
        }
    }

    /// Every view that `owner` could have under any protocol: those in which all reach the owner.
    pub fn all(topology: &Topology, owner: usize, meter: &Meter) -> Result<IndexSet<Subgraph>> {
        let mut views = IndexSet::from([Subgraph::of_agent(owner)]);
        let mut done = 0;
        while let Some(&view) = views.get_index(done) {
            let links = members(view.agents).flat_map(|agent| &topology.incoming[agent]);
            views.extend(links.map(|&link| view.with_link(topology, link)));
            done += 1;
            meter.spend(1)?;
        }
        Ok(views)
    }

    pub fn with_link(self, topology: &Topology, index: usize) -> Subgraph {
        let link = &topology.links[index];
        self.union(Subgraph {
            agents: 1 << link.from | 1 << link.to,
            links: 1 << index | link.reverse.map_or(0, |reverse| 1 << reverse),
        })
    }

    pub fn union(self, other: Subgraph) -> Subgraph {
        Subgraph {
            agents: self.agents | other.agents,
            links: self.links | other.links,
        }
    }

    pub fn covers(self, other: Subgraph) -> bool {
        self.union(other) == self
    }

    pub fn has_link(self, link: usize) -> bool {
        self.links >> link & 1 == 1
    }

    /// Every network is strongly connected, so a view with no open link has all links.
    pub fn all_known(self, topology: &Topology) -> bool {
        self.links.count_ones() as usize == topology.links.len()
    }

    /// The agent's names for the links in the view, each with what lies behind it.
    pub fn ends(self, home: &Topology, agent: usize) -> impl Iterator<Item = (Name, End)> {
        let outgoing = home.outgoing[agent].iter().map(|&link| (link, true));
        let one_way = |&&link: &&usize| home.links[link].reverse.is_none();
        let incoming = home.incoming[agent].iter().filter(one_way);
        let all = outgoing.chain(incoming.map(|&link| (link, false)));
        all.filter(move |&(link, _)| self.has_link(link))
            .map(|(link, sends)| End::at(&home.links[link], sends))
    }

    /// Lays the view over another network with `owner` on `anchor`, if its wiring fits there.
    pub fn embed(
        self,
        home: &Topology,
        owner: usize,
        target: &impl Wiring,
        anchor: usize,
    ) -> Option<Embedding> {
        let mut image = Embedding::default();
        let (mut placed, mut taken): (Agents, Agents) = (0, 0);
        let mut pending: SmallVec<[(usize, usize); 16]> = smallvec::smallvec![(owner, anchor)];
        while let Some((agent, there)) = pending.pop() {
            if placed >> agent & 1 == 1 {
                if image[agent] as usize == there {
                    continue;
                }
                return None;
            } else if taken >> there & 1 == 1 || home.nbr[agent] != target.nbr(there) {
                return None;
            }
            image[agent] = there as u8;
            (placed, taken) = (placed | 1 << agent, taken | 1 << there);
            for (name, end) in self.ends(home, agent) {
                let twin = target.end(there, name)?;
                let other = twin.other;
                if twin != (End { other, ..end }) {
                    return None;
                }
                pending.push((end.other, other));
            }
        }
        Some(image)
    }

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
                if let Some(weight) = net.weights.get(index) {
                    weight.hash(key);
                }
                if self.has_link(index) {
                    code(link.to).hash(key);
                    key.name(link.in_name);
                } else {
                    u8::MAX.hash(key);
                }
            }
        }
    }

    pub fn chart(self, net: &Network, owner: usize, with_ids: bool) -> Chart<Value> {
        let topology = &*net.topology;
        let order = members(self.agents).sorted_by_key(|&agent| (agent != owner, net.ids[agent]));
        let (mut chart, mut places) = (Chart::new(), [0; MOST_AGENTS]);
        for agent in order {
            let outgoing = topology.outgoing[agent].iter();
            let out = outgoing.map(|&link| (topology.links[link].out_name, net.weight(link)));
            let id = with_ids.then(|| net.ids[agent]);
            places[agent] = chart.add_agent(id, net.input(agent), out);
        }
        for (_, link) in topology
            .connections()
            .filter(|(link, _)| self.has_link(*link))
        {
            let [from, to] = [link.from, link.to].map(|(agent, name)| (places[agent], name));
            chart.add_link(from, to);
        }
        chart
    }
}
