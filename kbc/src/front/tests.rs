//! Programs that load, and those that do not.
