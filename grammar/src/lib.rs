//! The syntax of knowledge-based programs: text to tree, and back.
//!
//! A lexer normalises the paper's spellings, drops comments and refuses input that nests too
//! deeply. `kb.pest` then parses the tokens. Every node of the tree prints with [`Display`].
//!
//! ```
//! let formula = kbc_grammar::parse_expr("¬(p ∧ (q)) ∨ ◇r").unwrap();
//! assert_eq!(formula.to_string(), "!(p && q) || eventually(r)");
//! ```
//!
//! [`Display`]: std::fmt::Display

pub mod ast;
mod error;
mod format;
mod lexer;
mod nesting;
mod parser;
mod print;

pub use error::{Error, ErrorKind};
pub use format::format;
pub use lexer::{MOST_BYTES, TokenKind, tokens};
pub use parser::{parse, parse_expr, recover};

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");

#[cfg(test)]
mod tests;
