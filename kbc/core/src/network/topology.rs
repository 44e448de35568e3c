//! Who is linked to whom, and under which names.

use std::sync::Arc;

use itertools::Itertools;
use kbc_runtime::Name;

use crate::{NetworkFile, Shape};

/// One direction of a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub from: usize,
    pub to: usize,
    /// The sender's name for the receiver.
    pub out_name: Name,
    /// The receiver's name for the sender.
    pub in_name: Name,
    /// The other direction, if the connection has one.
    pub reverse: Option<usize>,
}

/// The wiring of a network.
#[derive(Debug)]
pub struct Topology {
    pub shape: Shape,
    pub size: usize,
    pub links: Vec<Link>,
    /// For each agent, the names that it can send to, in order.
    pub nbr: Vec<Vec<Name>>,
    /// For each agent, its outgoing links, in the order of `nbr`.
    pub outgoing: Vec<Vec<usize>>,
    /// For each agent, its incoming links, ordered by its names for them.
    pub incoming: Vec<Vec<usize>>,
    /// `I`, and every name that any agent has.
    pub names: Vec<Name>,
    /// Whether the shape is one in which turning the agents' numbers round by one keeps every name.
    pub rotates: bool,
    /// The file that it comes from. Its ports are then fixed, although the shape is general.
    pub file: Option<Arc<NetworkFile>>,
}

/// A link, with the one back if there is one. Each end is an agent and its name for the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Connection {
    pub from: (usize, Name),
    pub to: (usize, Name),
    pub two_way: bool,
}

impl Topology {
    /// The one wiring of a shape that is not general.
    pub fn new(shape: Shape, size: usize) -> Topology {
        let port = |k: usize| Name::Port(k as u32);
        let around = |a: usize| ((a, Name::L), ((a + 1) % size, Name::R));
        let ends: Vec<_> = match shape {
            Shape::Single | Shape::Tree | Shape::Graph | Shape::Digraph => Vec::new(),
            Shape::Ring | Shape::Biring => (0..size).map(around).collect(),
            Shape::Line => (0..size - 1).map(around).collect(),
            Shape::Star => ((1..size).map(|a| ((0, port(a - 1)), (a, port(0))))).collect(),
            Shape::Complete => ((0..size).array_combinations())
                .map(|[a, b]| ((a, port(b - a - 1)), (b, port(size + a - b - 1))))
                .collect(),
        };
        let two_way = shape != Shape::Ring;
        let connections = ends.into_iter();
        let connections = connections.map(|(from, to)| Connection { from, to, two_way });
        Topology::wired(shape, size, connections)
    }

    /// Links are numbered in this order, each followed by the one back.
    pub fn wired(
        shape: Shape,
        size: usize,
        connections: impl IntoIterator<Item = Connection>,
    ) -> Topology {
        let mut links = Vec::new();
        for Connection { from, to, two_way } in connections {
            let link = |(from, out_name), (to, in_name), reverse| Link {
                from,
                to,
                out_name,
                in_name,
                reverse: two_way.then_some(reverse),
            };
            let index = links.len();
            links.push(link(from, to, index + 1));
            if two_way {
                links.push(link(to, from, index));
            }
        }
        let at_each = |end: fn(&Link) -> (usize, Name)| -> Vec<Vec<usize>> {
            let mut lists = vec![Vec::new(); size];
            for (index, link) in links.iter().enumerate() {
                lists[end(link).0].push(index);
            }
            for list in &mut lists {
                list.sort_unstable_by_key(|&link| end(&links[link]).1);
            }
            lists
        };
        let outgoing = at_each(|link| (link.from, link.out_name));
        let all_names = links.iter().flat_map(|link| [link.out_name, link.in_name]);
        let mut names = all_names
            .chain([Name::I])
            .sorted_unstable()
            .dedup()
            .collect_vec();
        names.shrink_to_fit();
        Topology {
            shape,
            size,
            nbr: (outgoing.iter())
                .map(|out| out.iter().map(|&link| links[link].out_name).collect())
                .collect(),
            incoming: at_each(|link| (link.to, link.in_name)),
            outgoing,
            names,
            rotates: matches!(shape, Shape::Ring | Shape::Biring | Shape::Complete),
            file: None,
            links,
        }
    }

    /// From senders, receivers, and whether each link is two-way. Each agent numbers its ports in
    /// this order, first those that it can send on.
    pub fn with_ports(shape: Shape, size: usize, links: &[(usize, usize, bool)]) -> Topology {
        // For each agent, its next port to send on, and its next to only hear from.
        let mut next = vec![[0, 0]; size];
        for &(from, to, two_way) in links {
            next[from][1] += 1;
            next[to][1] += u32::from(two_way);
        }
        let mut end = |agent: usize, sends: bool| {
            let port = &mut next[agent][usize::from(!sends)];
            *port += 1;
            (agent, Name::Port(*port - 1))
        };
        let connections = links.iter().map(|&(from, to, two_way)| Connection {
            from: end(from, true),
            to: end(to, two_way),
            two_way,
        });
        Topology::wired(shape, size, connections)
    }

    pub fn of_file(shape: Shape, file: &Arc<NetworkFile>) -> Topology {
        let links = file.links.iter();
        let links = links.map(|l| (l.from, l.to, l.two_way)).collect_vec();
        Topology {
            file: Some(file.clone()),
            ..Topology::with_ports(shape, file.ids.len(), &links)
        }
    }

    /// Whether the family holds this wiring under every numbering of the ports.
    pub fn has_free_ports(&self) -> bool {
        self.shape.is_general() && self.file.is_none()
    }

    /// Each connection, with the number of its first link.
    pub fn connections(&self) -> impl Iterator<Item = (usize, Connection)> {
        let links = self.links.iter().enumerate();
        let first = links.filter(|(index, link)| link.reverse.is_none_or(|back| back > *index));
        first.map(|(index, link)| {
            let connection = Connection {
                from: (link.from, link.out_name),
                to: (link.to, link.in_name),
                two_way: link.reverse.is_some(),
            };
            (index, connection)
        })
    }

    pub fn link_to(&self, agent: usize, name: Name) -> Option<usize> {
        let place = self.nbr[agent].binary_search(&name).ok()?;
        Some(self.outgoing[agent][place])
    }

    pub fn link_from(&self, agent: usize, name: Name) -> Option<usize> {
        let links = &self.incoming[agent];
        let place = links.binary_search_by_key(&name, |&link| self.links[link].in_name);
        Some(links[place.ok()?])
    }

    /// The agent that `agent` calls `name`.
    pub fn named(&self, agent: usize, name: Name) -> Option<usize> {
        let receiver = self.link_to(agent, name).map(|link| self.links[link].to);
        receiver.or_else(|| Some(self.links[self.link_from(agent, name)?].from))
    }
}
