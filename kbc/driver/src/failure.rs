//! The ways in which a command ends without its answer.

use std::fmt::Display;
use std::path::Path;

use kbc_core::{Diagnostic, Limit, Stop};

pub enum Failure {
    Input(Vec<Diagnostic>),
    /// Says which budget ran out, and how to raise it.
    GaveUp(String),
    NoImplementation {
        circle: String,
    },
}

impl Failure {
    pub fn message(message: impl Into<String>) -> Failure {
        Failure::Input(vec![Diagnostic::new(message)])
    }

    pub fn cannot_write(path: &Path, why: impl Display) -> Failure {
        Failure::message(format!("cannot write {}: {why}", path.display()))
    }
}

impl From<Vec<Diagnostic>> for Failure {
    fn from(diagnostics: Vec<Diagnostic>) -> Failure {
        Failure::Input(diagnostics)
    }
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Failure {
        Failure::Input(vec![diagnostic])
    }
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Failure {
        match stop {
            Stop::Fault(diagnostic) => Failure::Input(vec![*diagnostic]),
            Stop::GaveUp(limit) => limit.into(),
        }
    }
}

impl From<Limit> for Failure {
    fn from(limit: Limit) -> Failure {
        Failure::GaveUp(limit.to_string())
    }
}
