//! Views: what `new_info` messages have told an agent about the network.
//!
//! Where agents can be told apart, a view is a set of [`facts`]. Otherwise it is a [`tree`].

mod anonymous;
mod facts;
mod local;
mod outline;
mod seen;
#[cfg(test)]
mod tests;
mod tree;
#[cfg(feature = "serde")]
pub mod wire;

use anonymous::Anonymous;
use facts::{Facts, Prefix};
pub use local::Local;
pub use outline::{Outline, OutlineLink};
pub use seen::{Seen, SeenAgents};
pub use tree::{Branch, Nodes, Tree};

use crate::{Id, Name};

/// How an agent appears in views.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Named(Id),
    /// No other agent has its local information. This id stands for that, and no program sees it.
    Distinct(Id),
    /// Its tree is cut at this depth.
    Anonymous(Option<usize>),
}

impl Kind {
    pub fn visible_id(self) -> Option<Id> {
        match self {
            Kind::Named(id) => Some(id),
            _ => None,
        }
    }
}

/// A view as it was when it was sent.
#[derive(Clone, Debug)]
pub(crate) struct Snapshot<I> {
    told: Contents<I>,
    /// The sender's name for the receiver.
    to: Name,
}

#[derive(Clone, Debug)]
pub(crate) enum Contents<I> {
    Facts(Prefix<I>),
    /// What came from the receiver is left out. `echo` is the number of its nodes.
    Tree {
        tree: Tree<I>,
        echo: u64,
    },
}

#[derive(Debug)]
pub(crate) enum View<I> {
    Facts(Facts<I>),
    Tree(Anonymous<I>),
}

impl<I: Clone> View<I> {
    pub fn new(kind: Kind, local: &Local<I>) -> View<I> {
        match kind {
            Kind::Named(id) | Kind::Distinct(id) => View::Facts(Facts::new(id, local)),
            Kind::Anonymous(depth) => View::Tree(Anonymous::new(local.clone(), depth)),
        }
    }

    /// How much the view has stored, in units of a fact. It never falls.
    pub fn facts(&self) -> usize {
        match self {
            View::Facts(view) => view.facts(),
            View::Tree(view) => view.stored,
        }
    }

    /// Whether it has grown since it was last sent to anyone.
    pub fn has_news(&self) -> bool {
        match self {
            View::Facts(view) => view.has_news(),
            View::Tree(view) => view.has_news,
        }
    }

    /// A number that grows whenever the view does, or more of one passes over a link.
    pub fn progress(&self) -> usize {
        match self {
            View::Facts(view) => view.progress(),
            View::Tree(view) => view.progress,
        }
    }

    pub fn send(&mut self, to: Name) -> Snapshot<I> {
        let told = match self {
            View::Facts(view) => Contents::Facts(view.send(to)),
            View::Tree(view) => view.send(to),
        };
        Snapshot { told, to }
    }

    /// Ends a step. Until now its sends have not counted.
    pub fn settle(&mut self) {
        match self {
            View::Facts(view) => view.settle(),
            View::Tree(view) => view.settle(),
        }
    }

    /// Adds a view that came from the neighbour `from`, and the link that it came over.
    pub fn merge(&mut self, from: Name, snapshot: &Snapshot<I>, two_way: bool) {
        match (self, &snapshot.told) {
            (View::Facts(view), Contents::Facts(told)) => {
                view.merge(from, snapshot.to, told, two_way)
            }
            (View::Tree(view), Contents::Tree { tree, echo }) => {
                view.merge(from, snapshot.to, tree, *echo);
            }
            // All agents of a protocol have one kind of view.
            _ => {}
        }
    }

    pub fn is_known_to(&self, name: Name) -> bool {
        match self {
            View::Facts(view) => view.is_known_to(name),
            View::Tree(view) => view.is_known_to(name),
        }
    }

    pub fn is_shared_with(&self, name: Name) -> bool {
        match self {
            View::Facts(view) => view.is_shared_with(name),
            View::Tree(view) => view.is_shared_with(name),
        }
    }
}
