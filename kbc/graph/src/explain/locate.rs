//! From a run to its state in a graph, and from a state back to a run.

use indexmap::IndexMap;
use itertools::Itertools;
use kbc_core::{Diagnostic, Move, Network, Result, Run, Stop, World};
use kbc_runtime::Id;
use rustc_hash::FxBuildHasher;

use crate::explore::{Edge, Graph, Position};
use crate::plan::{Memory, ignores_order};

/// A world's path through a graph.
#[derive(Clone)]
pub struct Located {
    pub position: Position,
    root: u32,
    path: Vec<Edge>,
    /// What was added to each agent's number to find it.
    rotation: usize,
}

/// The order-preserving map that takes the ids of one network to those of another.
pub fn carried(from: &[Id], to: &[Id]) -> impl Fn(Id) -> Id + use<> {
    let [from, to] = [from, to].map(|ids| ids.iter().copied().sorted());
    let posts = [(0, 0)].into_iter().chain(from.zip(to)).collect_vec();
    move |id| {
        let above = posts.partition_point(|&(post, _)| post <= id);
        let (low, image) = posts[above - 1];
        let (wide, narrow) = (posts.get(above)).map_or((1, 1), |&(a, b)| (a - low, b - image));
        image + (u128::from(id - low) * u128::from(narrow) / u128::from(wide)) as Id
    }
}

/// Whether the graph's network is this one, up to the order of the ids.
fn is_same(own: &Network, other: &Network) -> bool {
    let order = |ids: &[Id]| (0..ids.len()).sorted_by_key(|&a| ids[a]).collect_vec();
    own.topology.links == other.topology.links
        && (&own.inputs, &own.weights) == (&other.inputs, &other.weights)
        && (own.ids.is_empty() || order(&own.ids) == order(&other.ids))
}

/// The move, with its sets in order.
fn normal(mut by: Move) -> Move {
    if let Move::Round { lost, crashes, .. } = &mut by {
        lost.sort_unstable();
        crashes.sort_unstable();
    }
    by
}

impl Graph<'_> {
    pub(super) fn locate(&self, world: &World) -> Result<Located> {
        let rotations = match ignores_order(self.program) {
            true => world.run.network.size(),
            false => 1,
        };
        let mut rotated = (0..rotations).filter_map(|by| Some((by, world.turned(by)?)));
        let found = rotated.find_map(|(rotation, World { run, agent })| {
            let (root, path) = self.follow(&run)?;
            let state = path.last().map_or(root, |edge| edge.to);
            Some(Located {
                position: Position::new(state, agent),
                root,
                path,
                rotation,
            })
        });
        found.ok_or_else(|| self.unfinished())
    }

    /// Why something is not in the graph.
    pub(super) fn unfinished(&self) -> Stop {
        let lacks = || Diagnostic::new("the model does not have this run").into();
        self.cut.clone().unwrap_or_else(lacks)
    }

    fn follow(&self, run: &Run) -> Option<(u32, Vec<Edge>)> {
        let mut is_own = vec![None; self.space.networks.len()];
        let root = self.roots().find(|&root| {
            let state = &self.states[root];
            let network = self.space.network(state);
            *is_own[state.network()].get_or_insert_with(|| is_same(network, &run.network)) && {
                let carry = carried(&run.network.ids, &network.ids);
                let given = run.initial.iter().sorted();
                let given = given.map(|(agent, var, value)| (*agent, *var, value.map_ids(&carry)));
                given.eq(self.run(root, &[]).initial)
            }
        })?;
        let (mut state, mut path) = (root, Vec::new());
        for by in &run.moves {
            let by = Some(normal(by.clone()));
            let edges = self.edges(state).iter().copied();
            let edges = edges.filter(|&edge| self.told(edge).map(normal) == by);
            let edge = edges.min_by_key(|&edge| self.label(edge).deviates())?;
            state = edge.to;
            path.push(edge);
        }
        Some((root, path))
    }
}

impl Located {
    /// Another agent at the same point.
    pub fn of(&self, position: Position) -> Located {
        Located {
            position,
            ..self.clone()
        }
    }

    /// The world's own number for one of the graph's agents.
    pub fn own_number(&self, graph: &Graph, agent: usize) -> usize {
        let size = graph.states[self.root].size();
        (agent + size - self.rotation) % size
    }

    /// The graph's moves, in the world's own numbers.
    pub fn back(&self, graph: &Graph, moves: Vec<Move>) -> Option<Vec<Move>> {
        let run = graph.run(self.root, &[]).then(moves);
        let world = World { run, agent: 0 }.turned(self.own_number(graph, 0))?;
        Some(world.run.moves)
    }
}

/// For each position, the one before it and the edge between.
type Layer = IndexMap<Position, Option<(Position, Edge)>, FxBuildHasher>;

/// The runs that an agent cannot tell from its own. Layers merge states and close into loops, so
/// there the first path to a state may have another history, or another length.
pub struct Twins<'g> {
    graph: &'g Graph<'g>,
    /// Empty unless the graph has layers.
    layers: Vec<Layer>,
}

impl<'g> Twins<'g> {
    pub fn of(graph: &'g Graph<'g>, own: &Located, deviant: bool) -> Self {
        let (plan, mut layers) = (&graph.space.plan, Vec::<Layer>::new());
        if !plan.layered {
            return Twins { graph, layers };
        }
        let matches = |at: Position, state| {
            plan.memory != Memory::History
                || graph.observed(at) == graph.observed(own.position.in_state(state))
        };
        let firsts = graph.starts().filter(|&at| matches(at, own.root));
        layers.push(firsts.map(|at| (at, None)).collect());
        for step in &own.path {
            let mut next = Layer::default();
            for &at in layers[layers.len() - 1].keys() {
                for &edge in graph.edges(at.state) {
                    let (to, deviates) = (at.in_state(edge.to), graph.label(edge).deviates());
                    if (deviant || !deviates) && matches(to, step.to) {
                        next.entry(to).or_insert(Some((at, edge)));
                    }
                }
            }
            layers.push(next);
        }
        Twins { graph, layers }
    }

    pub fn has(&self, position: Position) -> bool {
        (self.layers.last()).is_none_or(|last| last.contains_key(&position))
    }

    /// `None` if moves cannot tell how the position is reached.
    pub fn world(&self, position: Position) -> Option<World> {
        let (mut first, mut path) = (position, Vec::new());
        for layer in self.layers.iter().rev() {
            if let Some((before, edge)) = *layer.get(&first)? {
                first = before;
                path.insert(0, edge);
            }
        }
        if self.layers.is_empty() {
            (first.state, path) = self.graph.path_to(position.state);
        }
        let moves = self.graph.as_moves(path.iter());
        Some(World {
            run: self.graph.run(first.state, &[]).then(moves?),
            agent: position.agent(),
        })
    }
}
