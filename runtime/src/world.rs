//! All the agents at once.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Index, IndexMut, Range};

use crate::draw::Rng;
use crate::{Agent, Chart, Fault, Id, Name, Network, Protocol};

/// Every agent of a simulated run, indexed by its number. Agents never see it: it serves
/// `initially`, observations, hidden variables and the environment.
pub struct World<P: Protocol> {
    pub(crate) network: Network,
    pub(crate) agents: Vec<Agent<P>>,
    pub(crate) choices: Rng,
    pub(crate) distinct_ids: bool,
}

impl<P: Protocol> World<P> {
    /// `Agents`: the agents' numbers.
    pub fn agents(&self) -> Range<usize> {
        0..self.agents.len()
    }

    /// The number of agents.
    pub fn size(&self) -> i64 {
        self.agents.len() as i64
    }

    /// The agent that `agent` calls `name`.
    pub fn named(&self, agent: usize, name: Name) -> Option<usize> {
        self.network.named(agent, name)
    }

    /// What `read` gives for each agent in the `Nbr` of `agent`, under its name, if it is defined.
    pub fn around<T>(
        &self,
        agent: usize,
        mut read: impl FnMut(usize) -> Result<Option<T>, Fault>,
    ) -> Result<BTreeMap<Name, T>, Fault> {
        let mut readings = BTreeMap::new();
        for &name in self[agent].nbr_names() {
            let reading = self.named(agent, name).map_or(Ok(None), &mut read)?;
            readings.extend(reading.map(|reading| (name, reading)));
        }
        Ok(readings)
    }

    /// What a quantifier over `Id` covers: the agents' ids, these others, and one in each gap.
    pub fn ids_and_gaps(&self, others: &[Id]) -> Vec<Id> {
        let own = self.agents.iter().map(Agent::id);
        let ids: BTreeSet<Id> = own.chain(others.iter().copied()).chain([0]).collect();
        let pairs = ids.iter().zip(ids.iter().skip(1));
        let beyond = ids.last().map(|last| last.saturating_add(1 << 32));
        (pairs.flat_map(|(&a, &b)| [a.midpoint(b), b]).chain(beyond)).collect()
    }

    /// `I`, and every name that any agent has, in order.
    pub fn names(&self) -> &[Name] {
        self.network.names()
    }

    /// The whole network, with its inputs and weights, and with ids if agents see them.
    pub fn chart(&self) -> Chart<P::Input> {
        let (network, mut chart) = (&self.network, Chart::new());
        for agent in &self.agents {
            (agent.own.local).add_to(&mut chart, self.distinct_ids.then(|| agent.id()));
        }
        for from in self.agents() {
            for (link, name) in network.outgoing(from).zip(self[from].nbr()) {
                let link = network.link(link);
                chart.add_link((from, name), (link.to as usize, link.in_name));
            }
        }
        chart
    }

    /// `choose`: the place of any one branch that is enabled.
    pub fn choose(&mut self, enabled: &[bool]) -> Option<usize> {
        self.choices.choose(enabled)
    }
}

impl<P: Protocol> Index<usize> for World<P> {
    type Output = Agent<P>;

    fn index(&self, agent: usize) -> &Agent<P> {
        &self.agents[agent]
    }
}

impl<P: Protocol> IndexMut<usize> for World<P> {
    fn index_mut(&mut self, agent: usize) -> &mut Agent<P> {
        &mut self.agents[agent]
    }
}
