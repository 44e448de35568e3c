//! Example programs for kbc.
