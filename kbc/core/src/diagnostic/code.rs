//! The kinds of error. `docs/errors.md` explains each, and a number never changes its meaning.

use std::fmt;

use super::Diagnostic;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    // What a command was given.
    Input = 1,
    NotText = 2,
    Define = 3,
    NetworkFile = 4,

    // Syntax.
    Character = 101,
    Unclosed = 102,
    Syntax = 103,
    Chained = 104,
    Number = 105,
    Limit = 106,

    // Names.
    UnknownName = 201,
    UnknownFunction = 202,
    UnknownType = 203,
    UnknownMessage = 204,
    Duplicate = 205,
    Circular = 206,
    Ambiguous = 207,
    Reserved = 208,

    // The context.
    Setting = 301,
    Family = 302,
    NotInContext = 303,
    NoSuchNeighbour = 304,
    NotOfNetwork = 305,

    // Types.
    Mismatch = 401,
    Arity = 402,
    NotAValue = 403,
    CannotInfer = 404,
    NotConstant = 405,
    OutOfRange = 406,
    NotFinite = 407,
    AgentAsValue = 408,

    // Handlers.
    NotAssignable = 501,
    Action = 502,
    Handler = 503,
    Initialiser = 504,
    NotInView = 505,

    // Knowledge.
    NotLocal = 601,
    MisplacedModality = 602,
    MalformedModality = 603,
    AboutTheStep = 604,
    TemporalValue = 605,
    Antecedent = 606,
    Nondeterministic = 607,
    CarriedAgent = 608,

    // The program as a whole.
    Disagreement = 701,
    EmptyModel = 702,
    Fault = 703,
    NothingAsked = 704,
    NoImplementation = 705,
    GaveUp = 706,
}

impl Code {
    pub fn error(self, message: impl Into<String>) -> Diagnostic {
        Diagnostic {
            code: self,
            ..Diagnostic::new(message)
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "E{:03}", *self as u16)
    }
}
