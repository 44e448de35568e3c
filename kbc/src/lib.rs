//! Compiles knowledge-based and counterfactual programs into distributed protocols.

mod diagnostic;
mod emit;
mod guards;
mod history;
mod interpret;
mod model;
mod program;
mod reference;
mod semantics;
mod stop;
mod witness;
