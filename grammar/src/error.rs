//! Syntax errors.

use std::fmt;

use crate::ast::Span;

/// The first place at which a text stops being a program.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Error {
    /// What is wrong, in one line.
    pub message: String,
    /// The places involved, the cause first.
    pub labels: Vec<(Span, String)>,
    /// What to do about it.
    pub help: Option<String>,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>, span: Span, label: impl Into<String>) -> Error {
        Error {
            message: message.into(),
            labels: vec![(span, label.into())],
            help: None,
        }
    }

    pub(crate) fn label(mut self, span: Span, label: impl Into<String>) -> Error {
        self.labels.push((span, label.into()));
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Error {
        self.help = Some(help.into());
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
