//! One module for each command. Its `run` takes a session, the programs' texts and its options.

pub mod check;
pub mod compare;
mod conclusion;
mod deepening;
pub mod explain;
pub mod fmt;
pub mod net;
pub mod replay;
mod report;
pub mod run;
pub mod solvable;
pub mod synth;
pub mod verify;

pub use report::{Outcome, Report, Status};
