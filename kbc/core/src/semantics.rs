//! The one definition of an expression's value and of a step.
//!
//! The engines and `kbc run` differ only in how they store agents, which they show through
//! [`Situation`] and [`Actor`].

mod bare;
mod charted;
mod eval;
mod known;
mod operators;
mod step;
mod whole;

pub use bare::{Bare, NoNetwork};
pub use charted::on_chart;
pub use eval::{Env, Situation, domain_values, eval, holds, new_env, resolve};
pub use known::{Tables, can_be_known, table};
pub use operators::{binary, undefined};
pub use step::{
    Actor, Delivery, Event, Outgoing, Payload, accepts, environment, guard, guard_or_false,
    initialise, matching_handler, observe, step,
};
