//! Compiles knowledge-based and counterfactual programs into distributed protocols.

mod diagnostic;
mod guards;
mod history;
mod model;
mod program;
mod reference;
mod semantics;
mod stop;
mod witness;
