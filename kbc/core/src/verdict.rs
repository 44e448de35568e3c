//! What engines report.

use super::run::{Move, Run};
use crate::semantics::Outgoing;
use crate::{
    Actions, Diagnostic, Expr, ExprKind, Limit, LocalId, Modal, Program, Result, Span, Stop,
    TestId, Timing, Value, VarId,
};

/// The answer to any question about a bounded model.
#[derive(Clone, Debug)]
pub enum Verdict<W> {
    Holds(Coverage),
    Fails(W),
    Unknown(Limit),
}

/// How much of the bounded model a verdict speaks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Coverage {
    /// Set if only the rounds up to this one were checked.
    pub rounds: Option<u32>,
    /// A premise of the property that is never met where it matters.
    pub vacuous: Option<Span>,
}

impl Coverage {
    pub fn up_to(rounds: Option<u32>) -> Coverage {
        let vacuous = None;
        Coverage { rounds, vacuous }
    }
}

impl<W> Verdict<W> {
    /// It holds, up to this round if there is one, unless there is a witness.
    pub fn unless(witness: Option<W>, rounds: Option<u32>) -> Self {
        witness.map_or(Verdict::Holds(Coverage::up_to(rounds)), Verdict::Fails)
    }

    /// A spent budget is a verdict, and a fault is not.
    pub fn unknown(stop: Stop) -> Result<Self> {
        match stop {
            Stop::GaveUp(limit) => Ok(Verdict::Unknown(limit)),
            Stop::Fault(_) => Err(stop),
        }
    }

    /// The inverse of `unknown`.
    pub fn known(self) -> Result<std::result::Result<Coverage, W>> {
        match self {
            Verdict::Holds(coverage) => Ok(Ok(coverage)),
            Verdict::Fails(witness) => Ok(Err(witness)),
            Verdict::Unknown(limit) => Err(Stop::GaveUp(limit)),
        }
    }

    pub fn witness(&self) -> Option<&W> {
        if let Verdict::Fails(witness) = self {
            Some(witness)
        } else {
            None
        }
    }

    pub fn limit(&self) -> Option<Limit> {
        if let Verdict::Unknown(limit) = self {
            Some(*limit)
        } else {
            None
        }
    }

    pub fn convert<V: From<W>>(self) -> Verdict<V> {
        match self {
            Verdict::Holds(coverage) => Verdict::Holds(coverage),
            Verdict::Fails(witness) => Verdict::Fails(witness.into()),
            Verdict::Unknown(limit) => Verdict::Unknown(limit),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Witness<'w> {
    Mismatch(&'w Mismatch),
    Violation(&'w Violation),
}

const UNREPLAYABLE: &str = "the witness does not replay: ";

/// The error for a witness that is not what it claims to be.
pub fn unreplayable(why: impl std::fmt::Display) -> Stop {
    Diagnostic::new(format!("{UNREPLAYABLE}{why}")).into()
}

/// The reason, if it is that error.
pub fn why_unreplayable(stop: &Stop) -> Option<&str> {
    match stop {
        Stop::Fault(fault) => fault.message.strip_prefix(UNREPLAYABLE),
        Stop::GaveUp(_) => None,
    }
}

/// One action of a step.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Performed {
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
    pub performed: Performed,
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
    CounterWorld {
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

impl Reason {
    /// `env` holds the locals where the test was asked.
    pub fn new(spec: &Program, test: TestId, env: &[Value], answer: Value) -> Reason {
        let scope = spec.tests[test].scope.iter();
        Reason {
            test,
            locals: scope.map(|&local| (local, env[local].clone())).collect(),
            answer,
            evidence: None,
        }
    }
}

impl Violation {
    /// The least is on the smallest network, and then the easiest to follow.
    pub fn length(&self) -> (usize, bool, usize) {
        (
            self.run.network.size(),
            self.cycle.is_some(),
            self.run.moves.len(),
        )
    }

    /// The synchronous rounds that it takes to judge it, unless its property asks what is known of
    /// the future, or what would happen.
    pub fn rounds_needed(&self, protocol: &Program) -> Option<u32> {
        let is_ahead = |e: &Expr| {
            matches!(
                e.kind,
                ExprKind::Modal(Modal::Next(_) | Modal::Eventually(_))
            )
        };
        let mut encloses = |e: &Expr| {
            matches!(e.kind, ExprKind::Modal(_)) && !is_ahead(e) && e.any(&mut { is_ahead })
        };
        let foresees = |index: usize| protocol.properties[index].formula.any(&mut encloses);
        let rounds = self.run.moves.len() + 2 * self.cycle.as_ref().map_or(0, Vec::len) + 2;
        (protocol.context.timing == Timing::Sync && !self.property.is_some_and(foresees))
            .then_some(rounds as u32)
    }
}

/// A local state at which an agent is ready. Without `choose`, each side has one outcome.
pub struct Visit<'a> {
    /// The same number for the same local state.
    pub state: usize,
    pub agent: usize,
    pub run: &'a dyn Fn() -> Run,
    /// What the program prescribes there, and the tests that it asks on the way.
    pub wanted: &'a [Actions],
    pub reasons: &'a [Reason],
    /// What the protocol does.
    pub done: &'a [Actions],
}
