//! Views: sets of [`facts`] where agents can be told apart, and otherwise the runtime's trees.

mod facts;

use kbc_core::{Attribute, Context, Link, Network, Summary, Value};
use kbc_runtime::{Chart, Id, Name, Tree};

use self::facts::Facts;

pub type Local = kbc_runtime::Local<Value>;

/// An agent in a view: its id, if agents have ids, and the rest of its local information.
pub type Peer<'v> = (Option<Id>, &'v Local);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum View {
    Facts(Facts),
    /// With the depth at which it is cut.
    Tree(Tree<Value>, Option<usize>),
}

pub fn local(network: &Network, agent: usize) -> Local {
    let topology = &network.topology;
    let weights = topology.outgoing[agent].iter().map(|&l| network.weight(l));
    let nbr = topology.nbr[agent][..].into();
    Local::new(network.input(agent), nbr, &weights.collect::<Vec<_>>())
}

/// Whether `local` is this agent's.
fn has(network: &Network, agent: usize, local: &Local) -> bool {
    let topology = &network.topology;
    let link = |&link: &usize| (topology.links[link].out_name, network.weight(link));
    *local.input() == network.input(agent)
        && local.links().eq(topology.outgoing[agent].iter().map(link))
}

/// The agent that `agent` hears as `name`, and its name for `agent`.
fn sender(network: &Network, agent: usize, name: Name) -> Option<(usize, Name)> {
    let link = &network.topology.links[network.topology.link_from(agent, name)?];
    Some((link.from, link.out_name))
}

impl View {
    pub fn alone(context: &Context, network: &Network, agent: usize) -> View {
        let local = local(network, agent);
        match context.tells_apart() {
            true => View::Facts(Facts::alone(network.ids.get(agent).copied(), local)),
            false => View::Tree(Tree::alone(local), context.view_depth()),
        }
    }

    /// This view, once `other` has come over `link`.
    pub fn with(&self, other: &View, link: &Link) -> View {
        match (self, other) {
            (View::Facts(mine), View::Facts(other)) => View::Facts(mine.with(other, link)),
            (View::Tree(mine, depth), View::Tree(other, _)) => {
                let mut tree = mine.clone();
                tree.deliver(link.in_name, link.out_name, other, *depth);
                View::Tree(tree, *depth)
            }
            _ => unreachable!("a context has one kind of view"),
        }
    }

    fn facts(&self) -> Option<&Facts> {
        match self {
            View::Facts(facts) => Some(facts),
            View::Tree(..) => None,
        }
    }

    pub fn tree(&self) -> Option<&Tree<Value>> {
        match self {
            View::Facts(_) => None,
            View::Tree(tree, _) => Some(tree),
        }
    }

    /// The local information of the agent whose view it is.
    pub fn owner(&self) -> &Local {
        match self {
            View::Facts(facts) => facts.owner().1,
            View::Tree(tree, _) => tree.local(),
        }
    }

    pub fn summary(&self, summary: Summary) -> Value {
        match (summary, self) {
            (Summary::MaxId, _) => self.ids().next_back().map_or(Value::Undefined, Value::Id),
            (Summary::MinId, _) => self.ids().next().map_or(Value::Undefined, Value::Id),
            (Summary::Count, View::Facts(facts)) => Value::Int(facts.peers().len() as i64),
            (Summary::Count, View::Tree(tree, _)) => Value::Int(tree.count() as i64),
            (Summary::AllKnown, View::Facts(facts)) => Value::Bool(facts.all_known()),
            (Summary::AllKnown, View::Tree(tree, _)) => Value::Bool(tree.all_known()),
        }
    }

    /// The id and the input of each agent.
    pub fn seen(&self) -> Vec<(Value, Value)> {
        let peer = |(id, local): Peer| {
            (
                id.map_or(Value::Undefined, Value::Id),
                local.input().clone(),
            )
        };
        match self {
            View::Facts(facts) => facts.peers().map(peer).collect(),
            View::Tree(tree, _) => tree.nodes().map(|local| peer((None, local))).collect(),
        }
    }

    /// Without ids, `n in seen` still asks whether the id is defined.
    pub fn attribute(&self, name: Name, attribute: Attribute) -> Value {
        let peer = match self {
            View::Facts(facts) => facts.neighbour(name),
            View::Tree(tree, _) => tree.neighbour(name).map(|local| (None, local)),
        };
        peer.map_or(Value::Undefined, |(id, local)| match attribute {
            Attribute::Id => Value::Id(id.unwrap_or(0)),
            Attribute::Input => local.input().clone(),
        })
    }

    /// `has_view(name)`, given the last views sent to it and heard from it.
    pub fn is_shared_with(&self, name: Name, [sent, heard]: [Option<&View>; 2]) -> bool {
        match self {
            View::Facts(facts) => {
                let passed = [sent, heard].into_iter().flatten().filter_map(View::facts);
                facts.is_covered(&passed.collect::<Vec<_>>(), name)
            }
            View::Tree(tree, _) => tree.is_shared_with(name, sent.and_then(View::tree)),
        }
    }

    /// `knew_view(name)`, given the last view heard from it, which is part of this one.
    pub fn is_known_to(&self, name: Name, heard: &View) -> bool {
        match self {
            View::Facts(facts) => heard.facts().is_some_and(|h| h.len() == facts.len()),
            View::Tree(tree, _) => heard.tree().is_some_and(|h| tree.is_known_to(name, h)),
        }
    }

    /// Whether the network around `agent` fits this view.
    pub fn fits(&self, network: &Network, agent: usize) -> bool {
        match self {
            View::Facts(facts) => facts.fits(network, agent),
            View::Tree(tree, _) => tree.fits(
                agent,
                |agent, local| has(network, agent, local),
                |agent, name| sender(network, agent, name),
            ),
        }
    }

    pub fn chart(&self) -> Chart<Value> {
        match self {
            View::Facts(facts) => facts.chart(),
            View::Tree(tree, _) => tree.chart(),
        }
    }

    /// In ascending order.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = Id> {
        let peers = self.facts().into_iter().flat_map(Facts::peers);
        peers.filter_map(|(id, _)| id)
    }

    /// `rename` must preserve the order of ids.
    pub fn map_ids(&self, rename: &impl Fn(Id) -> Id) -> View {
        match self {
            View::Facts(facts) => View::Facts(facts.map_ids(rename)),
            View::Tree(..) => self.clone(),
        }
    }
}
