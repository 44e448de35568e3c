//! All the agents at once.

use std::ops::{Index, IndexMut, Range};

use crate::draw::Rng;
use crate::{Agent, Name, Network, Protocol};

/// Every agent of a simulated run, indexed by its number. Agents never see it: it serves
/// `initially`, observations, hidden variables and the environment.
pub struct World<P: Protocol> {
    pub(crate) network: Network,
    pub(crate) agents: Vec<Agent<P>>,
    pub(crate) choices: Rng,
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

    /// `I`, and every name that any agent has, in order.
    pub fn names(&self) -> &[Name] {
        self.network.names()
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
