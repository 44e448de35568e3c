//! Small networks, and all those of a family up to symmetry.

mod facts;
pub mod graph;
mod labels;
mod listing;
mod runtime;
mod sample;
mod symmetry;
mod topology;
mod wirings;

use std::sync::Arc;

use kbc_runtime::Id;

use crate::Value;

pub use facts::{Reads, conjuncts};
pub use labels::{inputs, ranked, weight_value, weights};
pub use listing::Listing;
pub use runtime::in_order;
pub use topology::{Connection, Link, Topology};

#[derive(Clone, Debug)]
pub struct Network {
    pub topology: Arc<Topology>,
    /// Empty if agents cannot be told apart. Where they are only locally distinct, the ids are
    /// hidden, and rank their local information.
    pub ids: Vec<Id>,
    /// Empty if there are no inputs.
    pub inputs: Vec<Value>,
    /// One for each link. Empty if there are no weights.
    pub weights: Vec<i64>,
}

/// Which numberings of the ports to list, where a shape has many.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ports {
    Every,
    /// Enough for a program that treats all ports alike.
    One,
}

/// The id of the given rank, from 0, in a model. The gaps leave room for imagined ids.
pub fn model_id(rank: usize) -> Id {
    (rank as Id + 1) << 32
}

/// How a model's id is shown: the smallest as 1.
pub fn shown_id(id: Id) -> Id {
    id >> 32
}

impl Network {
    pub fn size(&self) -> usize {
        self.topology.size
    }

    pub fn id(&self, agent: usize) -> Value {
        self.ids
            .get(agent)
            .map_or(Value::Undefined, |&id| Value::Id(id))
    }

    pub fn input(&self, agent: usize) -> Value {
        self.inputs.get(agent).cloned().unwrap_or_default()
    }

    pub fn weight(&self, link: usize) -> i64 {
        self.weights.get(link).copied().unwrap_or(1)
    }
}
