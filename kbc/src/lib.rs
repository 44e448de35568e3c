//! kbc.
