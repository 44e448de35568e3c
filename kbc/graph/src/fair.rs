//! Fair cycles in a product.

use std::collections::{BTreeSet, VecDeque};

use kbc_moves::components;
use rustc_hash::FxHashMap;

use super::explore::{Edge, Graph, Position};
use super::space::{Task, Transmission};
use super::temporal::{Arc, Product, Status};
use crate::temporal::Refutation;

/// Nodes through which a fair cycle leads, if it never loses the messages in `spared`.
pub struct Core {
    /// Sorted.
    pub nodes: Vec<u32>,
    spared: Vec<Transmission>,
}

/// Something that a fair cycle must do somewhere.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Obligation {
    /// Take this move, or pass a point where it is not possible.
    Task(Task),
    /// Stop putting off this goal.
    Goal(u32),
    /// Let through a message that it also loses.
    Transmission(Transmission),
}

/// An arc, with the node that it leaves.
type Step = (u32, Arc);

impl Core {
    fn allows(&self, graph: &Graph, arc: &Arc) -> bool {
        let lost = &graph.space.labels[arc.label].lost;
        self.nodes.binary_search(&arc.to).is_ok() && !lost.iter().any(|p| self.spared.contains(p))
    }
}

impl Product<'_> {
    pub fn fair_cores(&self, graph: &Graph, component: &[u32]) -> Vec<Core> {
        if matches!(*component, [node] if self.arcs(node).iter().all(|arc| arc.to != node)) {
            return Vec::new();
        }
        let mut cores = Vec::new();
        let mut work = vec![(component.to_vec(), Vec::new())];
        while let Some((mut nodes, spared)) = work.pop() {
            nodes.sort_unstable();
            let mut core = Core { nodes, spared };
            let steps = |&node: &u32| self.arcs(node).iter().map(move |&arc| (node, arc));
            let mut steps: Vec<Step> = core.nodes.iter().flat_map(steps).collect();
            steps.retain(|(_, arc)| core.allows(graph, arc));
            let undone = self.undone(graph, &steps);
            // A smaller cycle can shed the obligation to let a message through, and no other.
            let spared = undone.iter().map(|obligation| match obligation {
                Obligation::Transmission(message) => Some(*message),
                Obligation::Task(_) | Obligation::Goal(_) => None,
            });
            match spared
                .collect::<Option<Vec<_>>>()
                .filter(|_| !steps.is_empty())
            {
                None => continue,
                Some(spared) if spared.is_empty() => {
                    cores.push(core);
                    continue;
                }
                Some(spared) => core.spared.extend(spared),
            }
            let inner = |place: u32| {
                let arcs = self.arcs(core.nodes[place as usize]).iter();
                let allowed = arcs.filter(|arc| core.allows(graph, arc));
                allowed.map(|arc| core.nodes.partition_point(|&node| node < arc.to) as u32)
            };
            for part in components(core.nodes.len(), inner) {
                let nodes = part.iter().map(|&place| core.nodes[place as usize]);
                work.push((nodes.collect(), core.spared.clone()));
            }
        }
        cores
    }

    /// The obligations that repeating these steps for ever would leave undone.
    fn undone(&self, graph: &Graph, steps: &[Step]) -> Vec<Obligation> {
        let mut obligations = BTreeSet::new();
        let mut last = None;
        for (node, arc) in steps {
            if last.replace(node) != Some(node) {
                obligations.extend(self.tasks(graph, *node).map(Obligation::Task));
            }
            let (put_off, lost) = (&self.sets[arc.put_off], &graph.space.labels[arc.label].lost);
            obligations.extend(put_off.iter().copied().map(Obligation::Goal));
            obligations.extend(lost.iter().copied().map(Obligation::Transmission));
        }
        let is_undone =
            |&obligation: &Obligation| !steps.iter().any(|step| self.does(graph, step, obligation));
        obligations.into_iter().filter(is_undone).collect()
    }

    fn tasks(&self, graph: &Graph, node: u32) -> impl Iterator<Item = Task> {
        let edges = graph.edges(self.nodes[node].state).iter();
        edges.filter_map(|&edge| graph.label(edge).task)
    }

    fn does(&self, graph: &Graph, &(node, arc): &Step, obligation: Obligation) -> bool {
        let label = &graph.space.labels[arc.label];
        match obligation {
            Obligation::Goal(goal) => !self.sets[arc.put_off].contains(&goal),
            Obligation::Transmission(message) => label.through.contains(&message),
            Obligation::Task(task @ (agent, message)) => {
                // A delivery stays possible while its receiver is busy with another.
                let state = self.nodes[node].state;
                let is_busy =
                    message.is_some() && graph.record(Position { state, agent }).phase.is_ready();
                label.task == Some(task) || !(is_busy || self.tasks(graph, node).any(|t| t == task))
            }
        }
    }

    /// The shortest walk from one of the nodes, along allowed arcs, whose last step is wanted.
    fn walk(
        &self,
        from: &[u32],
        allows: impl Fn(&Arc) -> bool,
        wants: impl Fn(&Step) -> bool,
    ) -> Option<Vec<Step>> {
        let mut came: FxHashMap<u32, Option<Step>> = from.iter().map(|&n| (n, None)).collect();
        let mut queue: VecDeque<u32> = from.iter().copied().collect();
        while let Some(node) = queue.pop_front() {
            for &arc in self.arcs(node).iter().filter(|arc| allows(arc)) {
                if wants(&(node, arc)) {
                    let back = std::iter::successors(Some((node, arc)), |(node, _)| came[node]);
                    let mut walk: Vec<Step> = back.collect();
                    walk.reverse();
                    return Some(walk);
                }
                came.entry(arc.to).or_insert_with(|| {
                    queue.push_back(arc.to);
                    Some((node, arc))
                });
            }
        }
        None
    }

    /// The shortest way to meet the goals of one of the roots, which stand at `starts`. A stem that
    /// is enough comes before any that needs a cycle.
    pub fn lasso(&self, graph: &Graph, roots: &[u32], starts: &[Position]) -> Option<Refutation> {
        let status = |node: u32| self.statuses[node as usize];
        let stem_to = |is_end: &dyn Fn(Status) -> bool| {
            if let Some(&root) = roots.iter().find(|&&root| is_end(status(root))) {
                return Some((root, Vec::new()));
            }
            let is_live = |arc: &Arc| status(arc.to) != Status::Dead;
            let stem = self.walk(roots, is_live, |(_, arc)| is_end(status(arc.to)))?;
            Some((stem[0].0, stem))
        };
        let (root, stem) = stem_to(&|status| status == Status::Done)
            .or_else(|| stem_to(&|status| matches!(status, Status::Loops(_))))?;
        let end = stem.last().map_or(root, |(_, arc)| arc.to);
        let edges = |steps: Vec<Step>| {
            let edge = |(_, arc): Step| Edge {
                to: self.nodes[arc.to].state,
                label: arc.label,
            };
            steps.into_iter().map(edge).collect()
        };
        let cycle = match status(end) {
            Status::Loops(core) => {
                Some(edges(self.cycle(graph, &self.cores[core as usize], end)?))
            }
            _ => None,
        };
        Some(Refutation {
            start: starts[roots.iter().position(|&other| other == root)?],
            stem: edges(stem),
            cycle,
        })
    }

    fn cycle(&self, graph: &Graph, core: &Core, entry: u32) -> Option<Vec<Step>> {
        let allows = |arc: &Arc| core.allows(graph, arc);
        let mut outward: Vec<Step> = Vec::new();
        loop {
            let end = outward.last().map_or(entry, |(_, arc)| arc.to);
            let mut cycle = outward.clone();
            if end != entry || cycle.is_empty() {
                cycle.extend(self.walk(&[end], allows, |(_, arc)| arc.to == entry)?);
            }
            let Some(&obligation) = self.undone(graph, &cycle).first() else {
                return Some(cycle);
            };
            outward.extend(self.walk(&[end], allows, |step| self.does(graph, step, obligation))?);
        }
    }
}
