//! Between a model's networks and the runtime's.

use std::sync::Arc;

use itertools::Itertools;
use kbc_runtime::{Edge, Error, Id, Name};

use super::labels::ranked;
use super::{Connection, Network, Topology};
use crate::{Program, Shape, Value};

impl Topology {
    /// The wiring of one of the runtime's networks, with the same numbers and names.
    pub fn of_runtime(shape: Shape, network: &kbc_runtime::Network) -> Topology {
        let ends = (0..network.size()).flat_map(|agent| {
            let names = network.nbr_names(agent).iter();
            names.filter_map(move |&name| Some(((agent, name), network.route(agent, name)?)))
        });
        let connections = ends.filter_map(|(from, to)| {
            let two_way = network.route(to.0, to.1).is_some();
            (!two_way || from < to).then_some(Connection { from, to, two_way })
        });
        Topology::wired(shape, network.size(), connections)
    }
}

/// The agents in the order in which the shape numbers them.
pub fn in_order(shape: Shape, network: &kbc_runtime::Network) -> Vec<usize> {
    let agents = 0..network.size();
    let next = |agent, name| network.route(agent, name).map(|(other, _)| other);
    match shape {
        Shape::Ring | Shape::Biring | Shape::Line => {
            let end = agents
                .clone()
                .find(|&a| shape == Shape::Line && next(a, Name::R).is_none());
            let walk = std::iter::successors(end.or(Some(0)), |&a| next(a, Name::L));
            walk.take(agents.len()).collect()
        }
        Shape::Star | Shape::Complete => {
            let hub = agents
                .rev()
                .max_by_key(|&a| network.nbr_names(a).len())
                .unwrap_or(0);
            let others = network
                .nbr_names(hub)
                .iter()
                .filter_map(|&name| next(hub, name));
            [hub].into_iter().chain(others).collect()
        }
        _ => agents.collect(),
    }
}

impl Network {
    /// A network that the runtime has fitted to the program's family, with its agents' inputs.
    /// The agents are renumbered if its shape numbers them otherwise.
    pub fn of_runtime(
        program: &Program,
        fitted: &kbc_runtime::Network,
        inputs: &[Value],
    ) -> Network {
        let mut shapes = program.context.networks.parts.iter().map(|part| part.shape);
        let shape = shapes.find(|&shape| shape.to_runtime() == fitted.shape());
        let shape = shape.unwrap_or(Shape::Digraph);
        let (context, order) = (&program.context, in_order(shape, fitted));
        let topology = match shape.is_general() {
            true => Topology::of_runtime(shape, fitted),
            false => Topology::new(shape, fitted.size()),
        };
        let ids = order
            .iter()
            .filter(|_| context.distinct_ids)
            .map(|&a| fitted.ids()[a]);
        let inputs = order
            .iter()
            .filter(|_| context.input.is_some())
            .map(|&a| inputs[a].clone());
        let links = topology.links.iter().filter(|_| context.weights.is_some());
        let weights = links.map(|link| fitted.weight(order[link.from], link.out_name).unwrap_or(1));
        Network {
            ids: ranked(&ids.collect_vec()),
            inputs: inputs.collect(),
            weights: weights.collect(),
            topology: Arc::new(topology),
        }
    }

    /// The same wiring, names and weights, with these ids.
    pub fn to_runtime(
        &self,
        ids: impl IntoIterator<Item = Id>,
    ) -> Result<kbc_runtime::Network, Error> {
        let topology = &self.topology;
        if !topology.shape.is_general() {
            let network = kbc_runtime::Network::new(topology.shape.to_runtime(), ids)?;
            return match self.weights.is_empty() {
                true => Ok(network),
                false => network.with_weights(topology.connections().map(|(l, _)| self.weight(l))),
            };
        }
        let edges = topology
            .links
            .iter()
            .enumerate()
            .filter_map(|(index, link)| {
                let (Name::Port(here), Name::Port(there)) = (link.out_name, link.in_name) else {
                    return None;
                };
                let edge = match topology.shape {
                    Shape::Digraph => Edge::one_way(link.from, link.to),
                    _ if link.reverse < Some(index) => return None,
                    _ => Edge::two_way(link.from, link.to),
                };
                let edge = edge.ports(here, there);
                Some(
                    self.weights
                        .get(index)
                        .map_or(edge, |&weight| edge.weight(weight)),
                )
            });
        kbc_runtime::Network::from_edges(ids, edges)
    }
}
