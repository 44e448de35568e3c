//! A network in one word that a shell leaves alone.
//!
//! | form | meaning |
//! |---|---|
//! | `ring:1000`, `graph:50` | a size; the seed picks the rest |
//! | `ring:3,1,4`, `ring:3,1,4=7,7,2` | ids, and a weight for each link |
//! | `graph:1-2,2-3=7`, `graph:1.0-2.1` | links, with weights or ports; one-way in a `digraph` |

use std::num::IntErrorKind;

use indexmap::IndexSet;
use itertools::Itertools;
use kbc_runtime::{Context, Edge, Error, Id, Name, Network, Shape};

use super::{Fault, Result, Wanted, shown};

pub const FORMS: &str = "give a file, or a shape with ids (ring:3,1,4), with a size (ring:1000) or \
    with links (graph:1-2,2-3); the shapes are ring, biring, line, star, complete, single, tree, \
    graph and digraph";

fn refuse(message: String) -> Fault {
    Fault::new(message).help(FORMS)
}

fn is_general(shape: Shape) -> bool {
    matches!(shape, Shape::Tree | Shape::Graph | Shape::Digraph)
}

/// The shape that a literal begins with.
pub fn shape(text: &str) -> Option<Shape> {
    let name = text.split(':').next()?.trim();
    let mut shapes = crate::family::SHAPES.into_iter();
    let (_, shape) = shapes.find(|(word, _)| word.eq_ignore_ascii_case(name))?;
    Some(shape.to_runtime())
}

pub fn parse(text: &str, wanted: &Wanted, seed: u64) -> Result<Network> {
    let (name, list) = text.split_once(':').unwrap_or((text, ""));
    let unknown = || refuse(format!("`{}` is not a shape of network", shown(name)));
    let shape = shape(text).ok_or_else(unknown)?;
    if is_general(shape) && list.contains(['-', ',']) {
        return linked(shape, list, wanted);
    }
    let (list, weights) = split(list, '=');
    let numbers: Vec<Id> = match list.trim() {
        "" if shape == Shape::Single => vec![1],
        "" => return Err(refuse(format!("`{shape}` needs ids or a size"))),
        list => list.split(',').map(number).try_collect()?,
    };
    let built = match numbers[..] {
        [id] if shape == Shape::Single => Network::new(shape, [id]),
        [size] => Network::shuffled(shape, size.try_into().unwrap_or(usize::MAX), seed),
        _ if wanted.distinct_ids || numbers.iter().all_unique() => Network::new(shape, numbers),
        _ => Network::shuffled(shape, numbers.len(), seed),
    };
    let network = built.map_err(|error| match error {
        Error::Size(..) => Fault::new(error.to_string()).help("one number alone is a size"),
        _ => Fault::new(error.to_string()),
    })?;
    weights.map_or(Ok(network.clone()), |list| weighed(&network, list, wanted))
}

/// The network with a list of weights, one for each link.
pub fn weighed(network: &Network, list: &str, wanted: &Wanted) -> Result<Network> {
    let weights: Vec<i64> = items(list).map(|item| wanted.weight(item)).try_collect()?;
    let found = weights.len();
    (network.with_weights(weights)).map_err(|error| Fault::new(format!("{error}; found {found}")))
}

/// Splits at the commas that stand outside all brackets.
pub fn items(list: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0isize;
    let parts = list.split(move |c| {
        depth += isize::from(matches!(c, '(' | '{')) - isize::from(matches!(c, ')' | '}'));
        c == ',' && depth <= 0
    });
    parts.map(str::trim)
}

fn split(text: &str, sign: char) -> (&str, Option<&str>) {
    let parts = text.split_once(sign);
    parts.map_or((text, None), |(first, rest)| (first, Some(rest)))
}

fn number(text: &str) -> Result<Id> {
    let text = text.trim();
    text.parse().map_err(|error: std::num::ParseIntError| {
        refuse(match error.kind() {
            IntErrorKind::Empty => "a number is missing".into(),
            IntErrorKind::PosOverflow => format!("{} is larger than {}", shown(text), Id::MAX),
            _ => format!("`{}` is not a whole number from 0 up", shown(text)),
        })
    })
}

fn linked(shape: Shape, list: &str, wanted: &Wanted) -> Result<Network> {
    let mut ids = IndexSet::new();
    let (mut edges, mut written) = (Vec::new(), Vec::new());
    for item in items(list) {
        let (link, weight) = split(item, '=');
        let Some((from, to)) = link.split_once('-') else {
            let id = number(item)?;
            if !ids.insert(id) {
                return Err(Fault::new(Error::DuplicateId(id).to_string()));
            }
            continue;
        };
        let mut end = |text| -> Result<(usize, Option<u32>)> {
            let (id, port) = split(text, '.');
            let port = port.map(number).transpose()?;
            let port = port.map(|port| port.try_into().unwrap_or(u32::MAX));
            Ok((ids.insert_full(number(id)?).0, port))
        };
        let ((from, here), (to, there)) = (end(from)?, end(to)?);
        let edge = match shape {
            Shape::Digraph => Edge::one_way(from, to),
            _ => Edge::two_way(from, to),
        };
        let edge = match (here, there) {
            (Some(here), Some(there)) => edge.ports(here, there),
            (None, None) => edge,
            _ => return Err(refuse(format!("`{}` needs both ports", shown(item)))),
        };
        let weight = weight.map(|text| wanted.weight(text)).transpose()?;
        edges.push(weight.map_or(edge, |weight| edge.weight(weight)));
        written.push(item);
    }
    if edges.is_empty() {
        return Err(refuse(format!("`{shape}` needs links or a size")));
    }
    let network = Network::from_edges(ids.iter().copied(), edges).map_err(|error| {
        Fault::new(match error {
            Error::Edge { edge, reason, .. } => format!("`{}` {reason}", shown(written[edge])),
            Error::Disconnected { from, to, .. } => {
                let (from, to) = (ids[from], ids[to]);
                format!("the network is not connected: no path leads from {from} to {to}")
            }
            _ => error.to_string(),
        })
    })?;
    match Context::new(shape, ..).admit(&network) {
        Err(Error::OutsideFamily { reason, .. }) => {
            Err(Fault::new(format!("this is not a `{shape}`: {reason}")))
        }
        _ => Ok(network),
    }
}

/// One direction of a link.
#[derive(Clone, Copy, PartialEq)]
struct Way {
    ends: (usize, usize),
    names: (Name, Name),
}

fn ways(network: &Network) -> impl Iterator<Item = Way> {
    (0..network.size()).flat_map(move |from| {
        network.nbr_names(from).iter().filter_map(move |&name| {
            let (to, back) = network.route(from, name)?;
            let (ends, names) = ((from, to), (name, back));
            Some(Way { ends, names })
        })
    })
}

/// The literal that gives this network, once a family that has it has named its links.
pub fn print(network: &Network, show: impl Fn(i64) -> String) -> String {
    let (shape, ids) = (network.shape(), network.ids());
    let weight = |way: &Way| network.weight(way.ends.0, way.names.0);
    let is_like = |other: std::result::Result<Network, Error>| {
        other.is_ok_and(|other| ways(&other).eq(ways(network)))
    };
    let is_first = |way: &Way| match way.names.0 {
        Name::Port(_) => shape == Shape::Digraph || way.ends.0 < way.ends.1,
        name => name == Name::L,
    };
    let links: Vec<Way> = ways(network).filter(is_first).collect();
    let weights = links.iter().filter_map(weight).map(&show).collect_vec();
    if is_like(Network::new(shape, ids.iter().copied())) {
        match weights.len() {
            0 => return format!("{shape}:{}", ids.iter().join(",")),
            count if count == links.len() => {
                return format!("{shape}:{}={}", ids.iter().join(","), weights.join(","));
            }
            _ => {}
        }
    }
    let (word, edge): (_, fn(usize, usize) -> Edge) = match shape {
        Shape::Ring | Shape::Digraph => (Shape::Digraph, Edge::one_way),
        Shape::Tree => (Shape::Tree, Edge::two_way),
        _ => (Shape::Graph, Edge::two_way),
    };
    let plain = links.iter().map(|way| edge(way.ends.0, way.ends.1));
    let needs_ports = !is_like(Network::from_edges(ids.iter().copied(), plain));
    // A family with `L` and `R` walks from an agent's first port.
    let port = |agent: usize, name: Name| match name {
        _ if !needs_ports => String::new(),
        Name::Port(port) => format!(".{port}"),
        Name::R if network.route(agent, Name::L).is_some() => ".1".into(),
        _ => ".0".into(),
    };
    let written = links.iter().map(|way| {
        let ((from, to), (here, there)) = (way.ends, way.names);
        let weight = weight(way).map_or(String::new(), |weight| format!("={}", show(weight)));
        let (here, there) = (port(from, here), port(to, there));
        format!("{}{here}-{}{there}{weight}", ids[from], ids[to])
    });
    let mentioned = links.iter().flat_map(|way| [way.ends.0, way.ends.1]);
    let in_order = mentioned.unique().eq(0..ids.len());
    let listed = ids.iter().filter(|_| !in_order).map(Id::to_string);
    format!("{word}:{}", listed.chain(written).join(","))
}
