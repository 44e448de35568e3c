//! Tells what the engines found: in words, as JSON and in pictures.

#[cfg(feature = "explain")]
pub mod explain;
pub mod witness;
