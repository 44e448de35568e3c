//! Runs the protocols that kbc generates.

mod name;

pub use name::Name;

/// An agent's identifier. Programs can only compare ids.
pub type Id = u64;
