//! `kbc explain`: why an agent does what it does, and how a test became a guard.
//!
//! A report follows one run, which the reference engine replays. What agents know comes from
//! another engine, through [`Oracle`](kbc_core::Oracle). Nothing here does I/O.

pub mod again;
mod draw;
mod explainer;
mod futures;
pub mod listing;
mod moment;
mod page;
mod parts;
pub mod report;
mod search;
mod snapshot;
mod subject;
pub mod text;
mod timeline;
mod trace;
mod twins;
mod worlds;

pub use page::page;
pub use search::attempts;
pub use subject::Subject;
pub use trace::{Focus, Trace};
pub use twins::{export_twins, twins};

/// The largest network that is drawn.
pub const MOST_AGENTS: usize = 64;
