//! Parsing and printing.
