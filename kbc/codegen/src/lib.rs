//! Makes a standard program run: as generated Rust, or in an interpreter that gives the same trace.

mod interpret;
pub mod rust;
#[cfg(feature = "wire")]
pub mod wire;

pub use interpret::*;

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");
