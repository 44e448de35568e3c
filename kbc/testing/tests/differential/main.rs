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

use itertools::{Itertools, iproduct};
use kbc_core::*;
use kbc_driver::PLANNER;
use kbc_front as front;
use kbc_graph::GraphEngine;
use kbc_history::HistoryEngine;
use kbc_reference::{Model, ReferenceEngine, Runs};
use kbc_testing::{Asks, Case, Reach};
use rustc_hash::FxHashSet;

use crate::ask::{LOW, TestAnswer, alone, budget, up_to, within};
use crate::trial::{
    Failure, Outcome, Tally, Trial, attempt, ensure, ensure_same_size, seeds, try_seeds,
};

type Result<T, E = Stop> = std::result::Result<T, E>;
