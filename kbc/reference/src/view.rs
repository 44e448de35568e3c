//! Views: sets of [`facts`] where agents can be told apart, and otherwise [`tree`]s.

mod facts;
mod tree;

use kbc_core::{Context, Network, Value};
use kbc_runtime::{Chart, Name};

use self::facts::Facts;
use self::tree::Tree;
use super::shared::Shared;

/// An agent's local information.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Local {
    pub id: Value,
    pub input: Value,
    /// `Nbr`, each with its link's weight.
    pub links: Vec<(Name, i64)>,
}

impl Local {
    fn of(network: &Network, agent: usize) -> Local {
        let topology = &network.topology;
        let link = |&link: &usize| (topology.links[link].out_name, network.weight(link));
        Local {
            id: network.id(agent),
            input: network.input(agent),
            links: topology.outgoing[agent].iter().map(link).collect(),
        }
    }

    pub fn weight(&self, name: Name) -> Option<i64> {
        let link = self.links.iter().find(|(other, _)| *other == name);
        link.map(|&(_, weight)| weight)
    }

    fn nbr(&self) -> impl Iterator<Item = Name> {
        self.links.iter().map(|&(name, _)| name)
    }

    fn to_value(&self) -> Value {
        let links = self.links.iter();
        let links = links.flat_map(|&(name, weight)| [Value::Name(name), Value::Int(weight)]);
        let own = [self.id.clone(), self.input.clone()];
        Value::tuple(own.into_iter().chain(links).collect())
    }

    fn add_to(&self, chart: &mut Chart<Value>) -> usize {
        let id = match self.id {
            Value::Id(id) => Some(id),
            _ => None,
        };
        chart.add_agent(id, self.input.clone(), self.links.clone())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum View {
    Facts(Shared<Facts>),
    Tree(Shared<Tree>),
}

impl View {
    pub fn alone(context: &Context, network: &Network, agent: usize) -> View {
        let local = Local::of(network, agent);
        match context.tells_apart() {
            true => View::Facts(Shared::new(Facts::alone(local))),
            false => View::Tree(Shared::new(Tree::alone(local))),
        }
    }

    /// Adds a view that came over `link`, and that link.
    pub fn learn(&mut self, told: &View, context: &Context, network: &Network, link: usize) {
        match (self, told) {
            (View::Facts(facts), View::Facts(told)) => {
                facts.update(|facts| facts.learn(told, network, link));
            }
            (View::Tree(tree), View::Tree(told)) => {
                let link = &network.topology.links[link];
                tree.update(|tree| tree.learn(told, link, context.view_depth()));
            }
            _ => unreachable!("a context has one kind of view"),
        }
    }

    fn facts(&self) -> Option<&Facts> {
        match self {
            View::Facts(facts) => Some(facts),
            View::Tree(_) => None,
        }
    }

    fn tree(&self) -> Option<&Tree> {
        match self {
            View::Facts(_) => None,
            View::Tree(tree) => Some(tree),
        }
    }

    /// The local information of the agent whose view it is.
    pub fn owner(&self) -> &Local {
        match self {
            View::Facts(facts) => facts.owner(),
            View::Tree(tree) => &tree.local,
        }
    }

    /// The id and the input of each element of `seen`. Ids ascend.
    pub fn agents(&self) -> impl Iterator<Item = (&Value, &Value)> {
        let all = match self {
            View::Facts(facts) => facts.agents().collect(),
            View::Tree(tree) => tree.nodes(),
        };
        all.into_iter().map(|local| (&local.id, &local.input))
    }

    /// The nodes of a tree, each before its branches: its depth, the name that the node above has
    /// for it, and its input.
    pub fn outline(&self) -> Vec<(usize, Name, &Value)> {
        self.tree()
            .map_or(Vec::new(), |tree| tree.outline(0, Name::I))
    }

    /// How deep it is, if it may grow for ever.
    pub fn depth(&self) -> usize {
        self.tree().map_or(0, Tree::depth)
    }

    /// The agent that the owner calls `name`, once that link is in the view.
    pub fn neighbour(&self, name: Name) -> Option<&Local> {
        match self {
            View::Facts(facts) => facts.neighbour(name),
            View::Tree(tree) => tree.neighbour(name),
        }
    }

    /// Every outgoing link of every agent in the view is in the view.
    pub fn all_known(&self) -> bool {
        match self {
            View::Facts(facts) => facts.all_known(),
            View::Tree(tree) => tree.all_known(None),
        }
    }

    /// Whether the last views to and from `name`, with the link and its two ends, cover this one.
    pub fn has_passed(&self, name: Name, told: Option<&View>, heard: Option<&View>) -> bool {
        match self {
            View::Facts(facts) => {
                let passed = [told, heard].into_iter().flatten().filter_map(View::facts);
                facts.has_passed(name, &passed.collect::<Vec<_>>())
            }
            View::Tree(tree) => tree.has_passed(name, told.and_then(View::tree)),
        }
    }

    /// Whether a view that came from `name` covers this one.
    pub fn is_within(&self, name: Name, heard: &View) -> bool {
        match self {
            View::Facts(facts) => heard.facts().is_some_and(|heard| facts.is_within(heard)),
            View::Tree(tree) => heard.tree().is_some_and(|h| tree.is_within(name, h)),
        }
    }

    pub fn chart(&self) -> Chart<Value> {
        match self {
            View::Facts(facts) => facts.chart(),
            View::Tree(tree) => tree.chart(),
        }
    }

    /// As a value, whose ids can be renamed. It also stands for the proposition `cont(new_info)`.
    pub fn to_value(&self) -> Value {
        match self {
            View::Facts(facts) => facts.to_value(),
            View::Tree(tree) => tree.to_value(),
        }
    }
}

/// Whether the network around `agent` fits a view, given as a value.
pub fn fits(view: &Value, context: &Context, network: &Network, agent: usize) -> bool {
    match context.tells_apart() {
        true => facts::fits(view, network, agent),
        false => tree::fits(view, network, agent),
    }
}
