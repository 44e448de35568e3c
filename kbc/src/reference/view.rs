//! Views: sets of facts about the network.

use std::collections::BTreeSet;

use kbc_runtime::Name;

use super::shared::Shared;
use crate::model::network::Network;
use crate::program::Value;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Fact {
    Agent {
        id: Value,
        input: Value,
        nbr: Vec<Name>,
    },
    /// The ends are ids. `from` calls `to` `out_name`, and `to` calls `from` `in_name`.
    Link {
        from: Value,
        out_name: Name,
        to: Value,
        in_name: Name,
    },
}

impl Fact {
    fn agent(network: &Network, agent: usize) -> Fact {
        Fact::Agent {
            id: network.id(agent),
            input: network.input(agent),
            nbr: network.topology.nbr[agent].clone(),
        }
    }

    fn link(network: &Network, link: usize) -> Fact {
        let link = network.topology.links[link];
        Fact::Link {
            from: network.id(link.from),
            out_name: link.out_name,
            to: network.id(link.to),
            in_name: link.in_name,
        }
    }

    /// The other end, if this is a link to or from the agent that `me` calls `name`.
    pub fn other_end(&self, me: &Value, name: Name) -> Option<&Value> {
        let Fact::Link {
            from,
            out_name,
            to,
            in_name,
        } = self
        else {
            return None;
        };
        let outward = (from == me && *out_name == name).then_some(to);
        outward.or((to == me && *in_name == name).then_some(from))
    }

    fn to_value(&self) -> Value {
        Value::tuple(match self.clone() {
            Fact::Agent { id, input, nbr } => {
                let nbr = Value::set(nbr.into_iter().map(Value::Name).collect());
                vec![id, input, nbr]
            }
            Fact::Link {
                from,
                out_name,
                to,
                in_name,
            } => vec![from, Value::Name(out_name), to, Value::Name(in_name)],
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct View(Shared<BTreeSet<Fact>>);

impl View {
    pub fn alone(network: &Network, agent: usize) -> View {
        View(Shared::new([Fact::agent(network, agent)].into()))
    }

    pub fn whole(network: &Network) -> View {
        let agents = (0..network.size()).map(|agent| Fact::agent(network, agent));
        let links = (0..network.topology.links.len()).map(|link| Fact::link(network, link));
        View(Shared::new(agents.chain(links).collect()))
    }

    /// Adds a view that came over `link`, and that link.
    pub fn learn(&mut self, told: &View, network: &Network, link: usize) {
        let reverse = network.topology.links[link].reverse;
        self.0.update(|facts| {
            facts.extend(told.facts().iter().cloned());
            facts.insert(Fact::link(network, link));
            facts.extend(reverse.map(|link| Fact::link(network, link)));
        });
    }

    pub fn facts(&self) -> &BTreeSet<Fact> {
        &self.0
    }

    /// The id and the input of each agent in it, by ascending id.
    pub fn agents(&self) -> impl Iterator<Item = (&Value, &Value)> {
        self.0.iter().filter_map(|fact| match fact {
            Fact::Agent { id, input, .. } => Some((id, input)),
            Fact::Link { .. } => None,
        })
    }

    /// The id and the input of the agent that `me` calls `name`, once that link is in the view.
    pub fn neighbour(&self, me: &Value, name: Name) -> Option<(&Value, &Value)> {
        let other = self.0.iter().find_map(|fact| fact.other_end(me, name))?;
        self.agents().find(|(id, _)| *id == other)
    }

    /// Every outgoing link of every agent in the view is in the view.
    pub fn all_known(&self) -> bool {
        self.0.iter().all(|fact| match fact {
            Fact::Agent { id, nbr, .. } => nbr.iter().all(|&n| self.neighbour(id, n).is_some()),
            Fact::Link { .. } => true,
        })
    }

    /// As a value, whose ids can be renamed.
    pub fn to_value(&self) -> Value {
        Value::set(self.0.iter().map(Fact::to_value).collect())
    }

    /// The proposition `cont(new_info)`, for the agent with this view and this id.
    pub fn content(&self, id: Value) -> Value {
        Value::tuple(vec![id, self.to_value()])
    }
}

/// Whether the network around `agent` fits a [`View::content`].
pub fn fits(content: &Value, network: &Network, agent: usize) -> bool {
    let Value::Tuple(parts) = content else {
        return false;
    };
    let Value::Set(told) = &parts[1] else {
        return false;
    };
    parts[0] == network.id(agent) && {
        let whole = View::whole(network);
        let truths: Vec<Value> = whole.facts().iter().map(Fact::to_value).collect();
        told.iter().all(|fact| truths.contains(fact))
    }
}
