//! Compiles knowledge-based and counterfactual programs into distributed protocols.

mod diagnostic;
mod emit;
mod front;
mod guards;
mod history;
mod interpret;
mod model;
mod program;
mod reference;
mod semantics;
mod stop;
mod witness;
