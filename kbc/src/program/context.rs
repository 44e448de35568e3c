//! The context: the networks, and the rules that a run obeys.

use std::fmt;

use super::{Expr, Type};
use crate::diagnostic::Span;

#[derive(Clone, Debug)]
pub struct Context {
    pub networks: Family,
    pub distinct_ids: bool,
    /// A finite type.
    pub input: Option<Type>,
    /// Reads only the network: folds over `Domain::Agents` of ids and inputs, and `Size`.
    pub f: Option<Expr>,
    pub timing: Timing,
    pub links: Links,
    pub crashes: usize,
    pub recall: Recall,
    pub ranking: Ranking,
    /// Global, and free of modalities.
    pub initially: Option<Expr>,
    pub span: Span,
}

/// Networks of one shape, with sizes from `least` to `most`. Never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Family {
    pub shape: Shape,
    pub least: usize,
    /// `None` for an open family.
    pub most: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Shape {
    Ring,
    Biring,
    Line,
    Star,
    Complete,
    Single,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    Async,
    Sync,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Links {
    Fifo,
    Unordered,
    Lossy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recall {
    Perfect,
    Clock,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ranking {
    Characteristic,
    Deviations,
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Shape::Ring => "ring",
            Shape::Biring => "biring",
            Shape::Line => "line",
            Shape::Star => "star",
            Shape::Complete => "complete",
            Shape::Single => "single",
        })
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Family { shape, least, most } = *self;
        match most {
            _ if shape == Shape::Single => write!(f, "{shape}"),
            Some(most) if most == least => write!(f, "{shape}({least})"),
            Some(most) => write!(f, "{shape}({least}..={most})"),
            None => write!(f, "{shape}({least}..)"),
        }
    }
}
