//! What engines report.

use super::run::{Move, Run};
use crate::program::{LocalId, TestId, Value, VarId};
use crate::semantics::Outgoing;

/// The answer to one test at one local state.
#[cfg(test)]
#[derive(Clone, Debug)]
pub struct Ruling {
    /// Ends with the agent ready, in that local state.
    pub run: Run,
    pub agent: usize,
    pub test: TestId,
    /// The values of the test's `scope`.
    pub locals: Vec<(LocalId, Value)>,
    pub answer: Value,
}

/// One action of a step.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Deed {
    Send(Outgoing),
    /// The agent's first decision.
    Decide(Value),
    /// The variable ends the step with this new value.
    Assign(VarId, Value),
    Halt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The protocol does it, and the program does not.
    Needless,
    /// The program does it, and the protocol does not.
    Missing,
}

/// A local state at which a protocol and a program disagree.
#[derive(Clone, Debug)]
pub struct Mismatch {
    pub kind: Kind,
    pub deed: Deed,
    /// Ends with the agent ready. No smaller network has a mismatch.
    pub run: Run,
    pub agent: usize,
    /// The program's tests in this step, in the order asked.
    pub reasons: Vec<Reason>,
}

/// Why a test came out as it did.
#[derive(Clone, Debug)]
pub struct Reason {
    pub test: TestId,
    pub locals: Vec<(LocalId, Value)>,
    pub answer: Value,
    /// For the knowledge or belief that settled it, if the engine says.
    pub evidence: Option<Evidence>,
}

#[derive(Clone, Debug)]
pub enum Evidence {
    /// The body holds at every situation that the agent cannot tell from this one, on networks
    /// up to the `horizon`.
    Everywhere { horizon: usize },
    /// The body fails here, where the agent has the same local state.
    Doubt {
        run: Run,
        agent: usize,
        /// How the run goes on, if the body speaks of the future.
        future: Vec<Move>,
    },
}

/// A run on which a property fails, or on which agents do not all decide `f`.
#[derive(Clone, Debug)]
pub struct Violation {
    /// An index into the program's properties, or `None` for deciding `f`.
    pub property: Option<usize>,
    pub run: Run,
    pub agent: usize,
    /// If the failure needs the whole future: the moves that then repeat for ever, fairly. They
    /// are none if nothing can move.
    pub cycle: Option<Vec<Move>>,
}
