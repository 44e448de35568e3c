//! Automata that answer questions, and their minimisation.
//!
//! Most transitions and answers are left open, so the least automaton is hard to find. Each state
//! is merged into the first earlier one that it can be, as in Oncina and García's RPNI.

use std::collections::BTreeMap;

use kbc_core::{Budget, Result};

#[derive(Clone, Default)]
pub struct Node {
    /// By letter.
    pub next: BTreeMap<u32, u32>,
    /// By question.
    pub answers: BTreeMap<u32, u32>,
}

enum Undo {
    Merge(u32),
    Next(u32, u32),
    Answer(u32, u32),
}

/// Node 0 is the first.
#[derive(Default)]
pub struct Automaton {
    nodes: Vec<Node>,
    merged_into: Vec<u32>,
    /// The nodes that others may be merged into, and that are never merged away.
    is_kept: Vec<bool>,
    trail: Vec<Undo>,
    is_contradictory: bool,
}

impl Automaton {
    pub fn add(&mut self) -> u32 {
        self.nodes.push(Node::default());
        self.merged_into.push(self.merged_into.len() as u32);
        self.is_kept.push(self.is_kept.is_empty());
        self.nodes.len() as u32 - 1
    }

    fn find(&self, mut node: u32) -> u32 {
        while self.merged_into[node as usize] != node {
            node = self.merged_into[node as usize];
        }
        node
    }

    pub fn link(&mut self, from: u32, letter: u32, to: u32) {
        let from = self.find(from) as usize;
        let other = *self.nodes[from].next.entry(letter).or_insert(to);
        self.is_contradictory |= !self.merge(other, to);
    }

    pub fn answer(&mut self, node: u32, question: u32, answer: u32) {
        let node = self.find(node) as usize;
        self.is_contradictory |=
            *self.nodes[node].answers.entry(question).or_insert(answer) != answer;
    }

    /// Merges two nodes, and those that a letter leads to from both. Fails if answers clash.
    fn merge(&mut self, first: u32, second: u32) -> bool {
        self.trail.clear();
        let mut work = vec![(first, second)];
        while let Some((a, b)) = work.pop() {
            let (a, b) = (self.find(a), self.find(b));
            let is_kept = |node: u32| self.is_kept[node as usize];
            if a == b {
                continue;
            } else if is_kept(a) && is_kept(b) {
                return false;
            }
            let keeps_b = is_kept(b) || (!is_kept(a) && b < a);
            let (into, from) = if keeps_b { (b, a) } else { (a, b) };
            self.merged_into[from as usize] = into;
            self.trail.push(Undo::Merge(from));
            let Ok([target, source]) = self.nodes.get_disjoint_mut([into as usize, from as usize])
            else {
                continue;
            };
            for (&question, &answer) in &source.answers {
                match target.answers.get(&question) {
                    Some(&other) if other != answer => return false,
                    Some(_) => {}
                    None => {
                        target.answers.insert(question, answer);
                        self.trail.push(Undo::Answer(into, question));
                    }
                }
            }
            for (&letter, &to) in &source.next {
                match target.next.get(&letter) {
                    Some(&other) => work.push((other, to)),
                    None => {
                        target.next.insert(letter, to);
                        self.trail.push(Undo::Next(into, letter));
                    }
                }
            }
        }
        true
    }

    fn undo(&mut self) {
        while let Some(step) = self.trail.pop() {
            match step {
                Undo::Merge(node) => self.merged_into[node as usize] = node,
                Undo::Next(node, letter) => _ = self.nodes[node as usize].next.remove(&letter),
                Undo::Answer(node, question) => {
                    _ = self.nodes[node as usize].answers.remove(&question)
                }
            }
        }
    }

    /// The states of a small automaton that gives all these answers, unless they contradict.
    pub fn minimised(mut self, budget: &Budget) -> Result<Option<Vec<Node>>> {
        if self.is_contradictory {
            return Ok(None);
        }
        let mut kept = vec![0];
        loop {
            let mut fringe = Vec::new();
            for &from in &kept {
                let targets = self.nodes[from as usize].next.values();
                fringe.extend(targets.map(|&node| (self.find(node), from)));
            }
            fringe.retain(|&(node, _)| !self.is_kept[node as usize]);
            fringe.sort_unstable();
            if fringe.is_empty() {
                break;
            }
            for (node, from) in fringe {
                budget.check_time()?;
                let node = self.find(node);
                if self.is_kept[node as usize] {
                    continue;
                }
                let mut fits = |&other: &u32| {
                    let fits = self.merge(other, node);
                    if !fits {
                        self.undo();
                    }
                    fits
                };
                // A letter that changes nothing needs no code.
                if !fits(&from) && !kept.iter().any(fits) {
                    self.is_kept[node as usize] = true;
                    kept.push(node);
                }
            }
        }
        let numbers: BTreeMap<u32, u32> = kept.iter().copied().zip(0..).collect();
        let renumbered = |&node: &u32| {
            let mut node = self.nodes[node as usize].clone();
            (node.next.values_mut()).for_each(|to| *to = numbers[&self.find(*to)]);
            node
        };
        Ok(Some(kept.iter().map(renumbered).collect()))
    }
}
