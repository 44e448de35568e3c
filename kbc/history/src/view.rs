//! Views in a model: parts of the network if agents can be told apart, and otherwise trees.

mod content;
mod subgraph;

use std::hash::Hash;

use kbc_core::{Network, Value};
use kbc_moves::{Key, members};
use kbc_runtime::{Chart, Local, Name, Tree};

pub use content::Content;
pub use subgraph::{Embedding, Subgraph};

pub const MOST_AGENTS: usize = 16;
pub const MOST_LINKS: usize = 64;

/// A set of agents.
pub type Agents = u16;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum View {
    Subgraph(Subgraph),
    Tree(Tree<Value>),
}

impl View {
    pub fn alone(net: &Network, agent: usize) -> View {
        if !net.ids.is_empty() {
            return View::Subgraph(Subgraph::of_agent(agent));
        }
        let topology = &*net.topology;
        let weights = topology.outgoing[agent].iter().map(|&l| net.weight(l));
        let (nbr, weights) = (topology.nbr[agent][..].into(), weights.collect::<Vec<_>>());
        View::Tree(Tree::alone(Local::new(net.input(agent), nbr, &weights)))
    }

    /// Takes in a view that came over `link`, and says whether it was news.
    pub fn take(&mut self, net: &Network, link: usize, told: &View, depth: Option<usize>) -> bool {
        match (self, told) {
            (View::Subgraph(view), View::Subgraph(told)) => {
                let before = *view;
                *view = view.union(*told).with_link(&net.topology, link);
                *view != before
            }
            (View::Tree(view), View::Tree(told)) => {
                let link = &net.topology.links[link];
                view.deliver(link.in_name, link.out_name, told, depth)
            }
            _ => unreachable!("a network has one kind of view"),
        }
    }

    /// Trees compare only if they have one owner.
    pub fn covers(&self, other: &View) -> bool {
        match (self, other) {
            (View::Subgraph(view), View::Subgraph(other)) => view.covers(*other),
            (View::Tree(view), View::Tree(other)) => view.covers(other),
            _ => false,
        }
    }

    /// Those who are in it and can be told apart.
    pub fn agents(&self) -> Agents {
        match self {
            View::Subgraph(view) => view.agents,
            View::Tree(_) => 0,
        }
    }

    pub fn count(&self) -> i64 {
        match self {
            View::Subgraph(view) => view.agents.count_ones().into(),
            View::Tree(view) => view.count().try_into().unwrap_or(i64::MAX),
        }
    }

    pub fn all_known(&self, net: &Network) -> bool {
        match self {
            View::Subgraph(view) => view.all_known(&net.topology),
            View::Tree(view) => view.all_known(),
        }
    }

    /// The id and the input of each agent in it.
    pub fn seen(&self, net: &Network) -> Vec<(Value, Value)> {
        match self {
            View::Subgraph(view) => (members(view.agents))
                .map(|agent| (net.id(agent), net.input(agent)))
                .collect(),
            View::Tree(view) => (view.nodes())
                .map(|local| (Value::Undefined, local.input().clone()))
                .collect(),
        }
    }

    /// Whether it shows whom its owner calls `name`.
    pub fn shows(&self, net: &Network, owner: usize, name: Name) -> bool {
        let topology = &*net.topology;
        match self {
            View::Subgraph(view) => (topology.link_to(owner, name))
                .or_else(|| topology.link_from(owner, name))
                .is_some_and(|link| view.has_link(link)),
            View::Tree(view) => view.branch(name).is_some(),
        }
    }

    /// Notes in `shared` that this view went to a neighbour, or else came from it.
    pub fn share(&self, shared: &mut Option<View>, sent: bool) {
        match (self, shared.as_mut()) {
            (View::Subgraph(view), Some(View::Subgraph(both))) => *both = both.union(*view),
            (View::Tree(_), _) if !sent => {}
            _ => *shared = Some(self.clone()),
        }
    }

    /// `has_view` of the neighbour at the end of the outgoing `link`.
    pub fn is_shared(&self, net: &Network, link: usize, shared: Option<&View>) -> bool {
        let name = net.topology.links[link].out_name;
        match (self, shared) {
            (View::Subgraph(view), Some(View::Subgraph(both))) => {
                both.with_link(&net.topology, link).covers(*view)
            }
            (View::Tree(view), Some(View::Tree(sent))) => view.is_shared_with(name, Some(sent)),
            (View::Tree(view), None) => view.is_shared_with(name, None),
            _ => false,
        }
    }

    /// `knew_view` of the neighbour `from`, which has just told its view.
    pub fn was_known(&self, from: Name, told: &View) -> bool {
        match (self, told) {
            (View::Tree(view), View::Tree(told)) => view.is_known_to(from, told),
            _ => told.covers(self),
        }
    }

    /// Writes it in a form that does not depend on how agents are numbered. `code` must grow with
    /// an agent's id.
    pub fn encode(&self, key: &mut Key, net: &Network, owner: usize, code: impl Fn(usize) -> u8) {
        match self {
            View::Subgraph(view) => view.encode(key, net, owner, code),
            View::Tree(view) => view.hash(key),
        }
    }

    /// Ids are left out unless agents can see them.
    pub fn chart(&self, net: &Network, owner: usize, with_ids: bool) -> Chart<Value> {
        match self {
            View::Subgraph(view) => view.chart(net, owner, with_ids),
            View::Tree(view) => view.chart(),
        }
    }
}
