//! What all parts of the compiler share: the typed program, the meaning of a step, networks,
//! budgets and verdicts.

pub mod actions;
mod bound;
mod budget;
pub mod census;
mod choices;
mod claim;
pub mod dependence;
mod diagnostic;
mod engine;
mod features;
mod group;
mod margin;
pub mod network;
mod oracle;
mod planner;
pub mod ports;
mod program;
mod progress;
mod run;
pub mod semantics;
mod teacher;
mod verdict;
mod waste;
pub mod workers;

pub use actions::Actions;
pub use margin::margin;
pub use network::{Connection, Link, Listing, Network, Ports, Reads, Topology};
pub use {bound::*, budget::*, diagnostic::*, group::*, oracle::*, program::*, progress::*};
pub use {run::*, verdict::*, waste::*};

pub use dependence::{Extras, Source, source};
pub use {choices::*, claim::*, engine::*, features::*, planner::*, teacher::*};

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");
