//! Trees on the wire. Both ends number the nodes and the local information that have passed. A
//! message lists the new nodes, each after its branches, and then names the root.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Portable, Reader, Result, Writer, malformed};
use crate::Name;
use crate::view::{Branch, Local, Tree};

/// A node: the number of its local information, and its branches' names and numbers.
type Shape = (usize, Vec<(Name, Name, usize)>);

#[derive(Default)]
pub struct Sender<I> {
    /// By its encoding, since inputs need not be comparable.
    locals: FxHashMap<Vec<u8>, usize>,
    nodes: FxHashMap<Shape, usize>,
    /// Spares a second walk. Keeping the tree keeps its address from being used again.
    copies: FxHashMap<(usize, Name), (usize, Tree<I>)>,
}

impl<I> Sender<I> {
    pub fn write<P: Portable<Input = I>>(
        &mut self,
        protocol: &P,
        view: &Tree<I>,
        out: &mut Writer,
    ) -> Result<()> {
        let (before, mut fresh) = (self.nodes.len(), Writer(Vec::new()));
        let mut pending = vec![(view, false)];
        while let Some((tree, is_ripe)) = pending.pop() {
            if is_ripe {
                let number = self.node(protocol, tree, &mut fresh)?;
                self.copies.insert(tree.address(), (number, tree.clone()));
            } else if !self.copies.contains_key(&tree.address()) {
                pending.push((tree, true));
                pending.extend(tree.branches().map(|branch| (&branch.tree, false)));
            }
        }
        out.put(&(self.nodes.len() - before))?;
        out.0.append(&mut fresh.0);
        out.put(&(self.nodes.len() - self.number(view)))
    }

    fn number(&self, tree: &Tree<I>) -> usize {
        self.copies[&tree.address()].0
    }

    /// The number of a node whose branches have theirs. It is written if it is new.
    fn node<P: Portable<Input = I>>(
        &mut self,
        protocol: &P,
        tree: &Tree<I>,
        out: &mut Writer,
    ) -> Result<usize> {
        let mut spelled = Writer(Vec::new());
        spelled.local(protocol, tree.local())?;
        let known = self.locals.get(&spelled.0).copied();
        let local = known.unwrap_or(self.locals.len());
        let branches = (tree.branches()).map(|b| (b.from, b.back, self.number(&b.tree)));
        let shape = (local, branches.collect());
        if let Some(&number) = self.nodes.get(&shape) {
            return Ok(number);
        }
        out.put(&local)?;
        if known.is_none() {
            out.0.extend(&spelled.0);
            self.locals.insert(spelled.0, local);
        }
        let number = self.nodes.len();
        out.put(&shape.1.len())?;
        for &(from, back, below) in &shape.1 {
            out.name(from)?;
            out.name(back)?;
            out.put(&(number - below))?;
        }
        self.nodes.insert(shape, number);
        Ok(number)
    }
}

#[derive(Default)]
pub struct Receiver<I> {
    locals: Vec<Arc<Local<I>>>,
    nodes: Vec<Tree<I>>,
}

impl<I> Receiver<I> {
    pub fn read<P: Portable<Input = I>>(
        &mut self,
        protocol: &P,
        input: &mut Reader,
    ) -> Result<Tree<I>> {
        for _ in 0..input.take::<usize>()? {
            let number: usize = input.take()?;
            if number == self.locals.len() {
                self.locals.push(Arc::new(input.local(protocol)?));
            }
            let local = self.locals.get(number).cloned();
            let local =
                local.ok_or_else(|| malformed("it refers to an agent that was not sent"))?;
            let mut branches: Vec<Branch<I>> = Vec::new();
            for _ in 0..input.take::<usize>()? {
                branches.push(Branch {
                    from: input.name_after(branches.last().map(|last| last.from))?,
                    back: input.name()?,
                    tree: self.earlier(input)?,
                });
            }
            self.nodes.push(Tree::unlabelled(local, branches));
        }
        self.earlier(input)
    }

    /// A node, given by how far back it came.
    fn earlier(&self, input: &mut Reader) -> Result<Tree<I>> {
        let number = self.nodes.len().checked_sub(input.take()?);
        let tree = number.and_then(|number| self.nodes.get(number).cloned());
        tree.ok_or_else(|| malformed("it refers to a subtree that was not sent"))
    }
}
