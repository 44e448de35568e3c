//! Tells what the engines found: in words, as JSON and in pictures.

#[cfg(feature = "explain")]
pub mod explain;
pub mod witness;

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");
