//! Standard programs as text.

pub mod kb;
pub mod rust;
