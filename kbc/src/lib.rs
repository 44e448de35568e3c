//! Compiles knowledge-based and counterfactual programs into distributed protocols.
//!
//! [`compile`] takes a program's text to Rust that depends on `kbc-runtime` alone. Most users want
//! the `kbc` command or the `kb_program!` macro of `kbc-macros`, which are built on this crate.

// Checking, verifying and running are reached through the command only.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod api;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod compare;
#[cfg(feature = "fuzz")]
#[doc(hidden)]
pub mod fuzz;

pub use api::{Build, BuildError, Compiled, Error, Options, compile, decode};
pub use kbc_core::{Diagnostic, Span};
