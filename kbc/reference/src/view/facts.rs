//! The view of an agent that can tell others apart.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use kbc_core::{Network, Value};
use kbc_runtime::{Chart, Name};

use super::Local;

/// What tells an agent from all others: its id, or else the rest of its local information.
type Who = Value;

fn who(local: &Local) -> Who {
    match local.id {
        Value::Undefined => local.to_value(),
        _ => local.id.clone(),
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Fact {
    Agent(Local),
    /// One direction of a link: the sender and the receiver, each with its name for the other.
    Link([(Who, Name); 2]),
}

impl Fact {
    fn link(network: &Network, link: usize) -> Fact {
        let link = network.topology.links[link];
        let ends = [(link.from, link.out_name), (link.to, link.in_name)];
        Fact::Link(ends.map(|(agent, name)| (who(&Local::of(network, agent)), name)))
    }

    /// The other end, if this is a link to or from the agent that `me` calls `name`.
    fn other_end(&self, me: &Who, name: Name) -> Option<&Who> {
        match self {
            Fact::Link([near, far]) if (&near.0, near.1) == (me, name) => Some(&far.0),
            Fact::Link([far, near]) if (&near.0, near.1) == (me, name) => Some(&far.0),
            _ => None,
        }
    }

    fn to_value(&self) -> Value {
        match self {
            Fact::Agent(local) => local.to_value(),
            Fact::Link(ends) => {
                let end = |(who, name): &(Who, Name)| [Value::Name(*name), who.clone()];
                Value::tuple(ends.iter().flat_map(end).collect())
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Facts {
    owner: Local,
    all: BTreeSet<Fact>,
}

impl Facts {
    pub fn alone(owner: Local) -> Facts {
        let all = [Fact::Agent(owner.clone())].into();
        Facts { owner, all }
    }

    pub fn learn(&mut self, told: &Facts, network: &Network, link: usize) {
        let reverse = network.topology.links[link].reverse;
        self.all.extend(told.all.iter().cloned());
        self.all.insert(Fact::link(network, link));
        (self.all).extend(reverse.map(|link| Fact::link(network, link)));
    }

    pub fn owner(&self) -> &Local {
        &self.owner
    }

    pub fn agents(&self) -> impl Iterator<Item = &Local> {
        self.all.iter().filter_map(|fact| match fact {
            Fact::Agent(local) => Some(local),
            Fact::Link(_) => None,
        })
    }

    fn named(&self, by: &Local, name: Name) -> Option<&Local> {
        let by = who(by);
        let other = self.all.iter().find_map(|fact| fact.other_end(&by, name))?;
        self.agents().find(|local| who(local) == *other)
    }

    pub fn neighbour(&self, name: Name) -> Option<&Local> {
        self.named(&self.owner, name)
    }

    pub fn all_known(&self) -> bool {
        (self.agents()).all(|agent| agent.nbr().all(|name| self.named(agent, name).is_some()))
    }

    pub fn has_passed(&self, name: Name, views: &[&Facts]) -> bool {
        let of_link = |fact: &Fact| match fact {
            Fact::Agent(local) => *local == self.owner || Some(local) == self.neighbour(name),
            Fact::Link(_) => fact.other_end(&who(&self.owner), name).is_some(),
        };
        let passed = |fact| views.iter().any(|view| view.all.contains(fact));
        self.all.iter().all(|fact| of_link(fact) || passed(fact))
    }

    pub fn is_within(&self, other: &Facts) -> bool {
        self.all.is_subset(&other.all)
    }

    pub fn chart(&self) -> Chart<Value> {
        let (mut chart, mut places) = (Chart::new(), BTreeMap::new());
        for local in self.agents().sorted_by_key(|&local| *local != self.owner) {
            places.insert(who(local), local.add_to(&mut chart));
        }
        for fact in &self.all {
            if let Fact::Link([from, to]) = fact
                && (from < to || !self.all.contains(&Fact::Link([to.clone(), from.clone()])))
            {
                chart.add_link((places[&from.0], from.1), (places[&to.0], to.1));
            }
        }
        chart
    }

    pub fn to_value(&self) -> Value {
        let facts = Value::set(self.all.iter().map(Fact::to_value).collect());
        Value::tuple(vec![who(&self.owner), facts])
    }
}

/// The view's owner is `agent`, and each of its facts is true.
pub fn fits(view: &Value, network: &Network, agent: usize) -> bool {
    let [owner, told] = view.parts() else {
        return false;
    };
    *owner == who(&Local::of(network, agent)) && {
        let agents = (0..network.size()).map(|agent| Fact::Agent(Local::of(network, agent)));
        let links = (0..network.topology.links.len()).map(|link| Fact::link(network, link));
        let truths = agents.chain(links).map(|f| f.to_value()).collect_vec();
        told.parts().iter().all(|fact| truths.contains(fact))
    }
}
