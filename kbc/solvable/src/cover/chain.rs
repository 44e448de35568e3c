//! Large networks that look like a small one: copies of it, chained at a link that lies on a cycle.

use std::sync::Arc;

use itertools::Itertools;
use kbc_core::{Connection, Family, Network, Part, Shape, Topology};
use kbc_runtime::Name;
use petgraph::unionfind::UnionFind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The last copy leads back to the first.
    Closed,
    /// It does not.
    Open,
    /// It does, and one more agent hangs from the last copy's agent with the most links.
    Tailed,
}

/// The first link of a connection without which its receiver still reaches its sender. In a ring
/// it is the last, so that a chain of rings is numbered as a ring.
pub fn cut(topology: &Topology) -> Option<usize> {
    let one_way = topology.connections().filter(|(_, c)| !c.two_way).last();
    let mut joined = UnionFind::new(topology.size);
    let closes = |(_, c): &(usize, Connection)| !joined.union(c.from.0, c.to.0);
    one_way
        .or_else(|| topology.connections().find(closes))
        .map(|(link, _)| link)
}

/// Chains networks with one wiring: in each, the link `cut` leads into the next instead. The
/// result is `None` unless it is a network of one of the family's parts.
pub fn chain(family: &Family, copies: &[&Network], cut: usize, ending: Ending) -> Option<Network> {
    let (base, last) = (&*copies[0].topology, copies.len() - 1);
    let has_ports = matches!(base.links[cut].out_name, Name::Port(_));
    let is_two_way = base.links.iter().all(|link| link.reverse.is_some());
    let size = base.size * copies.len() + usize::from(ending == Ending::Tailed);
    let is_tree = ending == Ending::Open && base.links.len() == 2 * base.size;
    let is_even = |network: &&Network| {
        let mut links = base.links.iter().enumerate();
        links.all(|(l, link)| {
            link.reverse.map(|back| network.weight(back)) == Some(network.weight(l))
        })
    };
    let fits = |part: &&Part| match (part.shape, ending) {
        _ if part.file.is_some() || !part.has_size(size) => false,
        (Shape::Ring | Shape::Biring, Ending::Closed) => base.shape == part.shape,
        (Shape::Line, Ending::Open) => base.shape == Shape::Biring,
        // With fewer agents a link would be a loop, or double another.
        _ if !has_ports || size < 3 => false,
        (Shape::Tree, _) => is_tree && copies.iter().all(is_even),
        (Shape::Graph, _) => copies.iter().all(is_even),
        (Shape::Digraph, _) => is_two_way || ending == Ending::Closed,
        _ => false,
    };
    let shape = family.parts.iter().find(fits)?.shape;

    let (mut connections, mut weights) = (Vec::new(), Vec::new());
    let mut missing = Vec::new();
    for (nth, copy) in copies.iter().enumerate() {
        for (link, mut connection) in base.connections() {
            connection.from.0 += base.size * nth;
            connection.to.0 += base.size * ((nth + usize::from(link == cut)) % copies.len());
            if link == cut && nth == last && ending == Ending::Open {
                missing.extend([connection.from, connection.to]);
                continue;
            }
            connections.push(connection);
            let own = link..=link + usize::from(connection.two_way);
            weights.extend(copy.weights.get(own).unwrap_or_default());
        }
    }
    for (agent, name) in connections
        .iter_mut()
        .flat_map(|c| [&mut c.from, &mut c.to])
    {
        if missing.iter().any(|end| end.0 == *agent && end.1 < *name)
            && let Name::Port(port) = name
        {
            *port -= 1;
        }
    }
    let mut inputs = copies
        .iter()
        .flat_map(|copy| copy.inputs.clone())
        .collect_vec();
    if ending == Ending::Tailed {
        let hub = base.nbr.iter().position_max_by_key(|nbr| nbr.len())?;
        connections.push(Connection {
            from: (
                base.size * last + hub,
                Name::Port(base.nbr[hub].len() as u32),
            ),
            to: (size - 1, Name::Port(0)),
            two_way: true,
        });
        inputs.extend(copies[last].inputs.first().cloned());
        weights.extend(copies[last].weights.iter().take(1).flat_map(|&w| [w, w]));
    }
    Some(Network {
        topology: Arc::new(Topology::wired(shape, size, connections)),
        ids: Vec::new(),
        inputs,
        weights,
    })
}
