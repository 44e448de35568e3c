//! The networks that agents know theirs to be among.

use std::fmt;
use std::sync::Arc;

use itertools::Itertools;
use kbc_runtime::{Edge, Id};

use super::{Expr, Value};

/// The networks of any of the parts that pass the filter.
#[derive(Clone, Debug, PartialEq)]
pub struct Family {
    /// Never empty.
    pub parts: Vec<Part>,
    /// Reads only the network, as `f` does.
    pub filter: Option<Expr>,
    /// The filter as the user wrote it, on one line.
    pub filter_text: Option<String>,
    /// The least size of any part. Some sizes from there on may have no network.
    pub least: usize,
    /// `None` for an open family.
    pub most: Option<usize>,
}

/// Networks of one shape, with sizes from `least` to `most`.
#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub shape: Shape,
    pub least: usize,
    pub most: Option<usize>,
    /// If set, the part is just this network, and the shape is `Graph` or `Digraph`.
    pub file: Option<Arc<NetworkFile>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct NetworkFile {
    /// As the program spells it.
    pub path: String,
    /// One for each agent, whether or not agents see them.
    pub ids: Vec<Id>,
    /// `None` if the file leaves them open.
    pub inputs: Option<Vec<Value>>,
    /// Each agent numbers its ports in this order: first those that it can send on.
    pub links: Vec<FileLink>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FileLink {
    pub from: usize,
    pub to: usize,
    pub two_way: bool,
    /// Forth and back. `None` if the file leaves them open.
    pub weights: Option<(i64, i64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Shape {
    Ring,
    Biring,
    Line,
    Star,
    Complete,
    Single,
    Tree,
    Graph,
    Digraph,
}

impl Shape {
    pub fn to_runtime(self) -> kbc_runtime::Shape {
        match self {
            Shape::Ring => kbc_runtime::Shape::Ring,
            Shape::Biring => kbc_runtime::Shape::Biring,
            Shape::Line => kbc_runtime::Shape::Line,
            Shape::Star => kbc_runtime::Shape::Star,
            Shape::Complete => kbc_runtime::Shape::Complete,
            Shape::Single => kbc_runtime::Shape::Single,
            Shape::Tree => kbc_runtime::Shape::Tree,
            Shape::Graph => kbc_runtime::Shape::Graph,
            Shape::Digraph => kbc_runtime::Shape::Digraph,
        }
    }

    /// Whether each size has many wirings, each with every numbering of its ports.
    pub fn is_general(self) -> bool {
        matches!(self, Shape::Tree | Shape::Graph | Shape::Digraph)
    }
}

impl NetworkFile {
    /// With these, a `Network` has the file's ports.
    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        self.edge_list().map(|(from, to, two_way, weight)| {
            let edge = match two_way {
                true => Edge::two_way(from, to),
                false => Edge::one_way(from, to),
            };
            weight.map_or(edge, |weight| edge.weight(weight))
        })
    }

    /// The ends of each of the runtime's edges, whether it goes both ways, and its weight.
    pub fn edge_list(&self) -> impl Iterator<Item = (usize, usize, bool, Option<i64>)> {
        self.links.iter().flat_map(|link| {
            let (forth, back) = link.weights.unzip();
            let is_split = link.two_way && forth != back;
            let first = (link.from, link.to, link.two_way && !is_split, forth);
            std::iter::once(first).chain(is_split.then_some((link.to, link.from, false, back)))
        })
    }
}

impl Part {
    pub fn has_size(&self, size: usize) -> bool {
        self.least <= size && self.most.is_none_or(|most| size <= most)
    }
}

impl Default for Family {
    fn default() -> Family {
        Family::of(Shape::Ring, 2, None)
    }
}

impl Family {
    pub fn of(shape: Shape, least: usize, most: Option<usize>) -> Family {
        Family::union(vec![Part {
            shape,
            least,
            most,
            file: None,
        }])
    }

    pub fn union(parts: Vec<Part>) -> Family {
        let mosts: Option<Vec<usize>> = parts.iter().map(|part| part.most).collect();
        Family {
            least: parts.iter().map(|part| part.least).min().unwrap_or(0),
            most: mosts.and_then(|mosts| mosts.into_iter().max()),
            parts,
            filter: None,
            filter_text: None,
        }
    }

    pub fn has(&self, shape: Shape) -> bool {
        self.parts.iter().any(|part| part.shape == shape)
    }

    /// Whether every part has this shape.
    pub fn is(&self, shape: Shape) -> bool {
        self.parts.iter().all(|part| part.shape == shape)
    }

    /// Whether every part has one of these shapes.
    pub fn is_among(&self, shapes: &[Shape]) -> bool {
        self.parts.iter().all(|part| shapes.contains(&part.shape))
    }

    /// Whether some agent can send to `R`, and hear from `L`.
    pub fn has_two_way_sides(&self) -> bool {
        self.has(Shape::Biring) || self.has(Shape::Line)
    }

    /// The most ports that an agent has, if there is a most.
    pub fn ports(&self) -> Option<usize> {
        let of = |part: &Part| match (&part.file, part.shape) {
            (Some(file), _) => {
                let ends = file.links.iter().flat_map(|link| [link.from, link.to]);
                ends.counts().into_values().max().or(Some(0))
            }
            (_, Shape::Ring | Shape::Biring | Shape::Line) => Some(0),
            _ => part.most.map(|most| most - 1),
        };
        (self.parts.iter()).try_fold(0, |most, part| Some(most.max(of(part)?)))
    }

    /// Gives each file the path that `path` makes of its own, for a program in another directory.
    pub fn move_files(&mut self, path: impl Fn(&str) -> String) {
        for file in self.parts.iter_mut().filter_map(|part| part.file.as_mut()) {
            Arc::make_mut(file).path = path(&file.path);
        }
    }

    /// Its networks of at most this size, which is not below the least.
    pub fn up_to(&self, size: usize) -> Family {
        let cut = |part: &Part| Part {
            most: Some(part.most.map_or(size, |most| most.min(size))),
            ..part.clone()
        };
        let parts = self.parts.iter().filter(|part| part.least <= size);
        Family {
            filter: self.filter.clone(),
            filter_text: self.filter_text.clone(),
            ..Family::union(parts.map(cut).collect())
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (shape, least) = (self.shape, self.least);
        match (&self.file, self.most) {
            (Some(file), _) => write!(f, "file({:?})", file.path),
            _ if shape == Shape::Single => write!(f, "{shape}"),
            (_, Some(most)) if most == least => write!(f, "{shape}({least})"),
            (_, Some(most)) => write!(f, "{shape}({least}..={most})"),
            (_, None) => write!(f, "{shape}({least}..)"),
        }
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.parts.iter().format(" | "))?;
        (self.filter_text.iter()).try_for_each(|filter| write!(f, " where {filter}"))
    }
}
