//! The tests that need several of the compiler's crates, in one binary so that it is linked once.
//! Most hold a fast engine to the reference engine, on random programs.
//!
//! `KBC_SEEDS=1000..5000` tries other seeds. A failure prints its seed and its shrunken text.

mod approximations;
mod ask;
mod check;
mod costs;
mod crates;
mod election;
mod explain;
mod generated;
mod generator;
mod known;
mod laws;
mod margin;
mod networks;
mod persistent_sets;
mod planner;
mod process_group;
mod reference;
mod regressions;
mod shrink;
mod simulator;
mod sweep;
mod symbolic;
mod synthesis;
mod trial;
mod verify;
mod waste;
mod witness;
