//! The context: the networks, and the rules that a run obeys.

use std::ops::RangeInclusive;

use super::{Enum, Expr, ExprKind, Extent, Family, Type, Whole};
use crate::Span;
use crate::semantics::Tables;

/// The default is that of a program without a `context` block.
#[derive(Clone, Debug, Default)]
pub struct Context {
    pub networks: Family,
    pub distinct_ids: bool,
    /// A finite type.
    pub input: Option<Type>,
    /// A finite type. A weight that is not an integer is kept as its place among the type's values.
    pub weights: Option<Type>,
    /// Reads only the network: its wiring, ids, inputs and weights.
    pub f: Option<Expr>,
    pub timing: Timing,
    pub links: Links,
    pub crashes: usize,
    pub recall: Recall,
    pub ranking: Ranking,
    /// Global, and free of modalities.
    pub initially: Option<Expr>,
    pub span: Span,
    /// What `known` has worked out.
    pub tables: Tables,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Timing {
    #[default]
    Async,
    Sync,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Links {
    #[default]
    Fifo,
    Unordered,
    Lossy,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Recall {
    #[default]
    Perfect,
    Clock,
    None,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ranking {
    #[default]
    Characteristic,
    Deviations,
}

impl Context {
    /// Whether it is common knowledge that no two agents are locally the same, so that a view can
    /// tell when it meets an agent again.
    pub fn tells_apart(&self) -> bool {
        fn demands(filter: &Expr) -> bool {
            match &filter.kind {
                ExprKind::And(all) => all.iter().any(demands),
                kind => *kind == ExprKind::Whole(Whole::LocallyDistinct, Extent::Network),
            }
        }
        self.distinct_ids || self.networks.filter.as_ref().is_some_and(demands)
    }

    /// The type of `weight(n)`.
    pub fn weight(&self) -> Type {
        self.weights.clone().unwrap_or(Type::Range(1, 1))
    }

    /// The integers that stand for the weights, if the context has any.
    pub fn weight_range(&self, enums: &[Enum]) -> Option<RangeInclusive<i64>> {
        Some(match self.weights.as_ref()? {
            Type::Range(lo, hi) => *lo..=*hi,
            other => 0..=other.count(enums)? as i64 - 1,
        })
    }

    pub fn type_of(&self, whole: Whole) -> Type {
        let agent = || {
            if self.distinct_ids {
                Type::Id
            } else {
                Type::Int
            }
        };
        let triples = |third| Type::Set(Type::Tuple(vec![agent(), agent(), third]).into());
        match whole {
            Whole::Diameter => Type::Int,
            Whole::LocallyDistinct => Type::Bool,
            Whole::Links | Whole::Mst => triples(self.weight()),
            Whole::Distances => triples(Type::Int),
            Whole::Network => {
                let with_input = |input: &Type| Type::Tuple(vec![agent(), input.clone()]);
                let each = self.input.as_ref().map_or_else(agent, with_input);
                Type::Tuple(vec![Type::Set(each.into()), triples(self.weight())])
            }
        }
    }

    /// The depth at which an anonymous view stops growing, if there is one.
    pub fn view_depth(&self) -> Option<usize> {
        self.networks.most.map(|most| 2 * most - 1)
    }
}
