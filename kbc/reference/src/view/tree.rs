//! The view of an agent that cannot tell others apart, written out in full.

use std::collections::BTreeMap;

use kbc_core::{Link, Network, Value};
use kbc_runtime::{Chart, Name};

use super::Local;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Tree {
    pub local: Local,
    /// For each name that it has heard from: the sender's name for it, and what came.
    heard: BTreeMap<Name, (Name, Tree)>,
}

impl Tree {
    pub fn alone(local: Local) -> Tree {
        let heard = BTreeMap::new();
        Tree { local, heard }
    }

    pub fn learn(&mut self, told: &Tree, link: &Link, depth: Option<usize>) {
        self.join(link.in_name, link.out_name, &told.without(link.out_name));
        depth.into_iter().for_each(|depth| self.cut(depth));
    }

    /// Adds all that `other` has, and the branch from `name` lacks.
    fn join(&mut self, name: Name, back: Name, other: &Tree) {
        let leaf = || (back, Tree::alone(other.local.clone()));
        let (_, branch) = self.heard.entry(name).or_insert_with(leaf);
        for (name, (back, below)) in &other.heard {
            branch.join(*name, *back, below);
        }
    }

    fn cut(&mut self, depth: usize) {
        match depth {
            0 => self.heard.clear(),
            _ => self.heard.values_mut().for_each(|(_, t)| t.cut(depth - 1)),
        }
    }

    fn without(&self, name: Name) -> Tree {
        let mut rest = self.clone();
        rest.heard.remove(&name);
        rest
    }

    fn branches(&self) -> impl Iterator<Item = &Tree> {
        self.heard.values().map(|(_, tree)| tree)
    }

    pub fn nodes(&self) -> Vec<&Local> {
        let below = self.branches().flat_map(Tree::nodes);
        [&self.local].into_iter().chain(below).collect()
    }

    pub fn outline(&self, depth: usize, name: Name) -> Vec<(usize, Name, &Value)> {
        let below =
            (self.heard.iter()).flat_map(|(name, (_, tree))| tree.outline(depth + 1, *name));
        [(depth, name, &self.local.input)]
            .into_iter()
            .chain(below)
            .collect()
    }

    pub fn depth(&self) -> usize {
        self.branches().map(|t| t.depth() + 1).max().unwrap_or(0)
    }

    pub fn neighbour(&self, name: Name) -> Option<&Local> {
        self.heard.get(&name).map(|(_, tree)| &tree.local)
    }

    /// Each link leads to a branch, or is the one to the node above.
    pub fn all_known(&self, above: Option<Name>) -> bool {
        (self.local.nbr()).all(|name| Some(name) == above || self.heard.contains_key(&name))
            && (self.heard.values()).all(|(back, tree)| tree.all_known(Some(*back)))
    }

    /// All that did not come from `name` is the owner itself, or has been sent there.
    pub fn has_passed(&self, name: Name, told: Option<&Tree>) -> bool {
        let rest = self.without(name);
        rest.heard.is_empty() || told.is_some_and(|told| told.without(name) == rest)
    }

    /// The view from `name` holds all that did not come from there.
    pub fn is_within(&self, name: Name, heard: &Tree) -> bool {
        let echo = (self.heard.get(&name)).and_then(|(back, _)| heard.heard.get(back));
        echo.is_some_and(|(_, echo)| *echo == self.without(name))
    }

    pub fn chart(&self) -> Chart<Value> {
        let mut chart = Chart::shared_tree();
        self.add_to(&mut chart);
        chart
    }

    fn add_to(&self, chart: &mut Chart<Value>) -> usize {
        let here = self.local.add_to(chart);
        for (&name, (back, tree)) in &self.heard {
            let below = tree.add_to(chart);
            chart.add_link((below, *back), (here, name));
        }
        here
    }

    pub fn to_value(&self) -> Value {
        let branches = self.heard.iter().map(|(name, (back, tree))| {
            Value::tuple(vec![
                Value::Name(*name),
                Value::Name(*back),
                tree.to_value(),
            ])
        });
        let all = [self.local.to_value()].into_iter().chain(branches);
        Value::tuple(all.collect())
    }
}

/// The root is like `agent`, and each branch fits the sender on a link with its two names.
pub fn fits(view: &Value, network: &Network, agent: usize) -> bool {
    let [local, branches @ ..] = view.parts() else {
        return false;
    };
    let came_over = |branch: &Value, link: &Link| {
        let names = [link.in_name, link.out_name].map(Value::Name);
        link.to == agent
            && branch.parts()[..2] == names
            && fits(&branch.parts()[2], network, link.from)
    };
    let links = &network.topology.links;
    *local == Local::of(network, agent).to_value()
        && (branches.iter()).all(|branch| links.iter().any(|link| came_over(branch, link)))
}
