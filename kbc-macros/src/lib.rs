//! The `kb_program!` macro.
