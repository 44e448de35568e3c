//! Compiles knowledge-based and counterfactual programs into distributed protocols.

mod diagnostic;
mod guards;
mod history;
mod model;
mod program;
mod semantics;
mod stop;
