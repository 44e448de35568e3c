//! Standard programs as text.

pub mod rust;
