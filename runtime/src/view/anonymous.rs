//! An anonymous agent's tree, and what it has sent of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Contents, Local, Tree};
use crate::Name;

/// The room that a node and each of its branches take, in units of a fact.
const NODE: usize = 3;
const BRANCH: usize = 2;

#[derive(Debug)]
pub(crate) struct Anonymous<I> {
    pub now: Tree<I>,
    pub old: Tree<I>,
    depth: Option<usize>,
    /// The last view sent to each name.
    sent: BTreeMap<Name, Tree<I>>,
    /// How many nodes of this view came back in the last view from each name.
    echoes: BTreeMap<Name, u64>,
    /// The names that this step has sent the view to.
    sending: Vec<Name>,
    pub has_news: bool,
    pub progress: usize,
    /// Counts the roots that it has replaced too, since other agents' trees may hold them.
    pub stored: usize,
}

impl<I> Anonymous<I> {
    pub fn new(local: Local<I>, depth: Option<usize>) -> Self {
        let tree = Tree::unlabelled(Arc::new(local), []);
        Anonymous {
            now: tree.clone(),
            old: tree,
            depth,
            sent: BTreeMap::new(),
            echoes: BTreeMap::new(),
            sending: Vec::new(),
            has_news: true,
            progress: 0,
            stored: NODE,
        }
    }

    pub fn send(&mut self, to: Name) -> Contents<I> {
        self.sending.push(to);
        Contents::Tree {
            tree: self.now.without(to),
            echo: self.now.branch(to).map_or(0, |branch| branch.tree.count()),
        }
    }

    pub fn settle(&mut self) {
        if self.old != self.now {
            self.progress += 1;
            self.old = self.now.clone();
        }
        for to in self.sending.drain(..) {
            self.has_news = false;
            let last = self.sent.insert(to, self.now.clone());
            self.progress += usize::from(last.as_ref() != Some(&self.now));
        }
    }

    pub fn merge(&mut self, from: Name, back: Name, told: &Tree<I>, echo: u64) {
        if echo > self.echoes.insert(from, echo).unwrap_or(0) {
            self.progress += 1;
        }
        // Only the first news of a step makes a new root.
        let is_first = self.old == self.now;
        if self.now.deliver(from, back, told, self.depth) {
            self.has_news = true;
            self.progress += 1;
            self.stored += match is_first {
                true => NODE + BRANCH * self.now.width(),
                false => BRANCH,
            };
        }
    }

    /// As [`Tree::is_known_to`]. What comes back is part of this view, so its size tells.
    pub fn is_known_to(&self, name: Name) -> bool {
        let count = self.now.without(name).count();
        count < u64::MAX && self.echoes.get(&name) == Some(&count)
    }

    pub fn is_shared_with(&self, name: Name) -> bool {
        self.now.is_shared_with(name, self.sent.get(&name))
    }
}
