//! Compiles knowledge-based and counterfactual programs into distributed protocols.

mod diagnostic;
mod guards;
mod model;
mod program;
mod semantics;
mod stop;
