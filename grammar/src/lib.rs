//! The syntax of knowledge-based programs.
