//! Runs the protocols that kbc generates.
//!
//! A [`Protocol`] says what one [`Agent`] does in one [`Step`]. It does no I/O and reads no clock.
//! A [`Simulator`] runs it on a whole [`Network`] under a seeded schedule, and a [`Node`] runs one
//! agent of it over a transport of your own. With the feature `tcp`, the module `tcp` runs it on a
//! real network.
//!
//! ```
//! use kbc_runtime::{Agent, Context, Delivery, Draw, Fault, Id, Name, Network, Protocol};
//! use kbc_runtime::{Shape, Simulator, Step};
//!
//! /// Each agent learns the id of the one before it.
//! struct Greet;
//!
//! impl Protocol for Greet {
//!     type Input = ();
//!     type Preset = ();
//!     type State = ();
//!     type Message = Id;
//!     type Decision = Id;
//!
//!     fn context(&self) -> Context {
//!         Context::new(Shape::Ring, 2..).distinct_ids()
//!     }
//!
//!     fn init(&self, _: &Agent<Self, ()>, _: &(), _: &mut Draw) -> Result<(), Fault> {
//!         Ok(())
//!     }
//!
//!     fn on_start(&self, me: &mut Step<Self>) -> Result<(), Fault> {
//!         me.send(Name::L, me.id())
//!     }
//!
//!     fn on_message(&self, me: &mut Step<Self>, delivery: &Delivery<Id>) -> Result<(), Fault> {
//!         if let Some(id) = delivery.message {
//!             me.decide(id);
//!         }
//!         Ok(())
//!     }
//! }
//!
//! let ring = Network::new(Shape::Ring, [3, 1, 2])?;
//! let outcome = Simulator::new(&Greet, &ring).seed(7).run()?;
//! assert!(outcome.decisions().eq([Some(2), Some(3), Some(1)]));
//! assert_eq!(outcome.messages(), 3);
//! # Ok::<(), kbc_runtime::Error>(())
//! ```

#![warn(missing_docs)]

mod agent;
mod chart;
mod context;
mod draw;
mod error;
mod inbox;
mod name;
mod network;
mod node;
pub mod ops;
mod portable;
mod protocol;
mod simulator;
mod step;
#[cfg(feature = "tcp")]
pub mod tcp;
mod view;
mod world;

pub use agent::Agent;
pub use chart::{Atlas, Chart, Charted, Entry};
pub use context::{Context, Links};
pub use draw::Draw;
pub use error::{Error, Fault};
pub use name::Name;
pub use network::{Edge, Network, Shape};
pub use node::Node;
pub use protocol::{Delivery, Event, Protocol};
pub use simulator::{End, Limit, Outcome, Sent, Simulator};
pub use step::{Envelope, Step};
#[cfg(feature = "serde")]
pub use view::wire;
#[doc(hidden)]
pub use view::{Branch, Local, Nodes, Outline, OutlineLink, Tree};
pub use view::{Seen, SeenAgents};
pub use world::World;

/// For [`portable!`], whose callers need not depend on serde.
#[cfg(feature = "serde")]
#[doc(hidden)]
pub use serde as __serde;

/// An agent's identifier. Programs can only compare ids.
pub type Id = u64;

/// The newest format of generated code that this runtime runs. It also runs all older ones.
pub const FORMAT: u32 = 2;

/// Stops the build of generated code whose format this runtime does not know.
///
/// ```compile_fail
/// const _: () = kbc_runtime::require_format(kbc_runtime::FORMAT + 1);
/// ```
pub const fn require_format(format: u32) {
    assert!(
        format <= FORMAT,
        "this code comes from a newer kbc; update the kbc-runtime dependency"
    );
}

#[doc(hidden)]
pub const DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");
