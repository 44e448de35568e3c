//! Errors as data. Only the command and the macro render them.

mod code;

use std::fmt;
use std::ops::Range;

pub use code::Code;

/// A range of bytes in one of the sources that a command was given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    /// 0 for the program, 1 for the protocol that is checked against it.
    #[doc(hidden)]
    pub source: u8,
    #[doc(hidden)]
    pub start: u32,
    #[doc(hidden)]
    pub end: u32,
}

impl Span {
    /// The bytes of the source text that this span covers.
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A mistake in a program, or a reason why it has no protocol.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// What is wrong, in one line.
    pub message: String,
    /// The places involved, the cause first.
    pub labels: Vec<(Span, String)>,
    /// What to do about it.
    pub help: Option<String>,
    #[doc(hidden)]
    pub code: Code,
    #[doc(hidden)]
    pub fix: Option<Box<Fix>>,
}

/// Text to put in the place of a span.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fix {
    pub span: Span,
    pub text: String,
}

impl Diagnostic {
    /// The kind of error, such as `E601`.
    pub fn code(&self) -> String {
        self.code.to_string()
    }

    /// An error in what a command was given. [`Code::error`] makes the other kinds.
    #[doc(hidden)]
    pub fn new(message: impl Into<String>) -> Self {
        Diagnostic {
            message: message.into(),
            labels: Vec::new(),
            help: None,
            code: Code::Input,
            fix: None,
        }
    }

    #[doc(hidden)]
    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push((span, text.into()));
        self
    }

    #[doc(hidden)]
    pub fn fix(mut self, span: Span, text: impl Into<String>) -> Self {
        let text = text.into();
        self.fix = Some(Box::new(Fix { span, text }));
        self
    }

    #[doc(hidden)]
    pub fn help(mut self, text: impl Into<String>) -> Self {
        self.help = Some(text.into());
        self
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        match &self.help {
            Some(help) => write!(f, "\nhelp: {help}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Diagnostic {}
