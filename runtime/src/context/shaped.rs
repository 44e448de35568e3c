//! Recognises a graph as one of some shape, and gives it that shape's names.

use super::family::Misfit;
use crate::{Edge, Name, Network, Shape};

pub(super) fn rename(network: &Network, shape: Shape) -> Result<Network, Misfit> {
    if network.shape() == shape {
        return Ok(network.clone());
    }
    let network = with_ports(network)?;
    let size = network.size();
    if !matches!(shape, Shape::Ring | Shape::Digraph)
        && let Some(link) = (0..network.link_count()).find(|&l| network.reverse(l).is_none())
    {
        return Err(Misfit::link(&network, link, "it has a one-way link"));
    }
    if matches!(shape, Shape::Tree | Shape::Line | Shape::Star)
        && let Some(link) = closes_cycle(&network)
    {
        return Err(Misfit::link(&network, link, "it has a cycle"));
    }
    let degree = |agent: usize| network.nbr(agent).len();
    let degrees = match shape {
        Shape::Ring => 1..=1,
        Shape::Biring => 2..=2,
        Shape::Line => 1..=2,
        Shape::Complete => size - 1..=size - 1,
        Shape::Single => 0..=0,
        _ => 0..=size,
    };
    if let Some(agent) = (0..size).find(|&agent| !degrees.contains(&degree(agent))) {
        let (has, most) = (degree(agent), degrees.end());
        let links = if has == 1 { "link" } else { "links" };
        let reason = format!("an agent sends on {has} {links}, not {most}");
        return Err(Misfit::agent(agent, reason));
    }
    let order = match shape {
        Shape::Ring | Shape::Biring => walk(&network, 0),
        Shape::Line => walk(&network, (0..size).find(|&a| degree(a) == 1).unwrap_or(0)),
        // If the ports of a complete network already go round in some order, this is it.
        Shape::Star | Shape::Complete => {
            let hub = (0..size).find(|&agent| degree(agent) == size - 1);
            let hub = hub.ok_or_else(|| Misfit::whole("no agent is linked to all the others"))?;
            let others = network.outgoing(hub).map(|link| network.link(link).to);
            [hub as u32].into_iter().chain(others).collect()
        }
        _ => return Ok(network),
    };
    let mut place = vec![0; size];
    for (index, &agent) in order.iter().enumerate() {
        place[agent as usize] = index as u32;
    }
    let renamed = Network::wire(shape, network.ids().to_vec(), |agent, visit| {
        shape.links_from(place[agent as usize], size as u32, |name, to, in_name| {
            visit(name, order[to as usize], in_name);
        });
    });
    let weights = same_links(&renamed, &network).map(|link| network.link_weight(link?));
    Ok(renamed.weighed(weights.collect()))
}

/// The same graph with ports, if it has `L` and `R`.
pub(super) fn with_ports(network: &Network) -> Result<Network, Misfit> {
    if !network.names().contains(&Name::L) {
        return Ok(network.clone());
    }
    let forward = (0..network.link_count()).filter(|&link| network.link(link).in_name == Name::R);
    let edges = forward.map(|index| {
        let link = network.link(index);
        let edge = match network.reverse(index) {
            Some(_) => Edge::two_way(link.from as usize, link.to as usize),
            None => Edge::one_way(link.from as usize, link.to as usize),
        };
        network.link_weight(index).map_or(edge, |w| edge.weight(w))
    });
    // Only `biring(2)` is not a simple graph.
    Network::from_edges(network.ids().iter().copied(), edges)
        .map_err(|_| Misfit::whole("its two agents are linked twice"))
}

/// For each link of `network`, the one of `other` from the same agent to the same agent.
pub(super) fn same_links<'a>(
    network: &'a Network,
    other: &'a Network,
) -> impl Iterator<Item = Option<usize>> + 'a {
    let ends = |network: &Network, link| (network.link(link).from, network.link(link).to);
    let mut sorted: Vec<usize> = (0..other.link_count()).collect();
    sorted.sort_by_key(|&link| ends(other, link));
    (0..network.link_count()).map(move |link| {
        let place = sorted.binary_search_by_key(&ends(network, link), |&l| ends(other, l));
        Some(sorted[place.ok()?])
    })
}

/// The agents along a ring or a line, by the first port that leads somewhere new.
fn walk(network: &Network, start: usize) -> Vec<u32> {
    let mut seen = vec![false; network.size()];
    let next = |&agent: &u32| {
        seen[agent as usize] = true;
        let mut others = (network.outgoing(agent as usize)).map(|link| network.link(link).to);
        others.find(|&other| !seen[other as usize])
    };
    std::iter::successors(Some(start as u32), next).collect()
}

/// A link on a cycle, in a network whose links are all two-way.
fn closes_cycle(network: &Network) -> Option<usize> {
    let mut parents = vec![None; network.size()];
    parents[0] = Some(0);
    let mut stack = vec![0];
    while let Some(agent) = stack.pop() {
        for link in network.outgoing(agent) {
            let other = network.link(link).to as usize;
            if parents[agent] != Some(other) {
                if parents[other].replace(agent).is_some() {
                    return Some(link);
                }
                stack.push(other);
            }
        }
    }
    None
}
