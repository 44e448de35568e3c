//! The moves of an asynchronous run, for every engine that lists states.
//!
//! Engines store points as suits them, and show them through [`Point`]. Which moves are
//! [`enabled`] there, and which of them a search may leave out ([`persistent_set`]), is decided here.

pub mod agent;
mod components;
mod independence;
mod key;
mod sends;
mod transition;
pub mod view;

pub use components::components;
pub use independence::{Agents, enablers, members, only_link, persistent_set};
pub use key::{Fingerprint, Key};
pub use sends::SendSummary;
pub use transition::{Phase, Point, Transition, Transitions, deliverable, enabled};

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");
