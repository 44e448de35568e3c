//! A network as a view is held against it. One that is only imagined settles each detail when it
//! is first asked for.

use kbc_core::{Link, Network, Topology, Value};
use kbc_runtime::Name;

/// What lies behind one of an agent's names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct End {
    pub other: usize,
    /// The other's name for the agent.
    pub back: Name,
    pub sends: bool,
    pub receives: bool,
}

impl End {
    /// A link as its sender sees it, or else its receiver, with that agent's name for it.
    pub fn at(link: &Link, sends: bool) -> (Name, End) {
        let (name, other, back) = match sends {
            true => (link.out_name, link.to, link.in_name),
            false => (link.in_name, link.from, link.out_name),
        };
        let receives = !sends || link.reverse.is_some();
        let end = End {
            other,
            back,
            sends,
            receives,
        };
        (name, end)
    }
}

pub trait Wiring {
    fn nbr(&self, agent: usize) -> &[Name];
    fn end(&self, agent: usize, name: Name) -> Option<End>;
}

/// A wiring, with what the agents are given.
pub trait Labelled: Wiring {
    fn id(&self, agent: usize) -> Value;
    fn input(&self, agent: usize) -> Value;
    /// `name` is in `Nbr`.
    fn weight_to(&self, agent: usize, name: Name) -> i64;
}

impl Wiring for Topology {
    fn nbr(&self, agent: usize) -> &[Name] {
        &self.nbr[agent]
    }

    fn end(&self, agent: usize, name: Name) -> Option<End> {
        let outgoing = self.link_to(agent, name);
        let link = outgoing.or_else(|| self.link_from(agent, name))?;
        Some(End::at(&self.links[link], outgoing.is_some()).1)
    }
}

impl Wiring for Network {
    fn nbr(&self, agent: usize) -> &[Name] {
        self.topology.nbr(agent)
    }

    fn end(&self, agent: usize, name: Name) -> Option<End> {
        self.topology.end(agent, name)
    }
}

impl Labelled for Network {
    fn id(&self, agent: usize) -> Value {
        Network::id(self, agent)
    }

    fn input(&self, agent: usize) -> Value {
        Network::input(self, agent)
    }

    fn weight_to(&self, agent: usize, name: Name) -> i64 {
        let link = self.topology.link_to(agent, name);
        link.map_or(1, |link| self.weight(link))
    }
}
