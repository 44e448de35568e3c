//! The compiler as a library call.

mod build;

use std::panic::RefUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use kbc_core::workers::with_workers;
use kbc_core::{Budget, Code, Diagnostic, Program};
use kbc_driver::{Failure, Host, Session, Source};
use kbc_front::{self as front, print};
use kbc_synth::Implementation;

pub use build::{Build, BuildError};

/// Settings for [`compile`].
#[derive(Clone, Debug, Default)]
pub struct Options {
    bound: Option<usize>,
    defines: Vec<(String, String)>,
    timeout: Option<Duration>,
    files: Option<Reader>,
}

#[derive(Clone)]
struct Reader(Arc<ReadFile>);

type ReadFile = dyn Fn(&str) -> io::Result<Vec<u8>> + Send + Sync + RefUnwindSafe;

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

impl Options {
    /// Decides the local states met on networks of up to this many agents, like `--bound`.
    /// The default is one less than the command's, and at least 3.
    pub fn bound(mut self, agents: usize) -> Self {
        self.bound = Some(agents);
        self
    }

    /// Overrides a constant, like `-D`.
    pub fn define(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.defines.push((name.into(), value.to_string()));
        self
    }

    /// Reads the network that a program names in `file("path")`. `read` is given that path, which
    /// by convention is relative to the program's file. Without it, such a program is refused.
    pub fn files(
        mut self,
        read: impl Fn(&str) -> io::Result<Vec<u8>> + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        self.files = Some(Reader(Arc::new(read)));
        self
    }

    /// Gives up after this long, like `--timeout`.
    pub fn timeout(mut self, limit: Duration) -> Self {
        self.timeout = Some(limit);
        self
    }

    fn load<'h>(
        &self,
        program: Source,
        host: &'h dyn Host,
    ) -> Result<(Session<'h>, Program), Error> {
        let options = kbc_driver::Options {
            bound: self.bound,
            define: self.defines.clone(),
            is_quick: true,
            ..Default::default()
        };
        let mut budget = Budget::default();
        budget.timeout = self.timeout.unwrap_or(budget.timeout);
        let mut session = Session::new(options, budget, host);
        let program = with_workers(Some(1), || session.load(program)).map_err(Error)?;
        Ok((session, program))
    }
}

/// A protocol that implements a program.
pub struct Compiled(Implementation);

impl Compiled {
    /// The protocol as a Rust file that depends on `kbc-runtime` alone.
    pub fn rust(&self) -> String {
        with_workers(Some(1), || {
            kbc_codegen::rust::file(&self.0.protocol, &self.0.header())
        })
    }

    /// The protocol as a standard `.kb` program.
    pub fn kb(&self) -> String {
        with_workers(Some(1), || {
            print::program(&self.0.protocol, &self.0.header())
        })
    }
}

impl fmt::Debug for Compiled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Compiled")
            .field(&self.0.protocol.name)
            .finish()
    }
}

/// Why a program was not compiled: it has mistakes, it has no implementation, or kbc gave up.
#[derive(Clone, Debug)]
pub struct Error(Vec<Diagnostic>);

impl Error {
    /// At least one. Their spans are byte ranges of the source.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", itertools::join(&self.0, "\n"))
    }
}

impl std::error::Error for Error {}

/// Resolves a program's tests, as `kbc synth` does.
///
/// ```
/// let source = "
///     protocol Quiet;
///     context { networks: ring(2..); ids: distinct; }
///     on start { decide(K[I](size > 1)); }
/// ";
/// let compiled = kbc::compile(source, &kbc::Options::default().bound(3))?;
/// assert!(compiled.rust().contains("pub struct Quiet"));
/// # Ok::<(), kbc::Error>(())
/// ```
pub fn compile(source: &str, options: &Options) -> Result<Compiled, Error> {
    let read = |path: &Path, _| match &options.files {
        Some(Reader(read)) => read(&path.to_string_lossy()).map_err(|error| error.to_string()),
        None => Err("`Options::files` gives no way to read it".to_owned()),
    };
    let (path, text) = (PathBuf::new(), source.to_owned());
    let (session, program) = options.load(Source { path, text }, &read)?;
    resolve(session, &program)
}

fn resolve(mut session: Session, program: &Program) -> Result<Compiled, Error> {
    let error = match with_workers(None, || session.implement(program)) {
        Ok(implementation) => return Ok(Compiled(implementation)),
        Err(Failure::Input(diagnostics)) => return Err(Error(diagnostics)),
        Err(Failure::NoImplementation { circle }) => Code::NoImplementation
            .error("the program has no implementation")
            .help(circle),
        Err(Failure::GaveUp(reason)) => Code::GaveUp.error(format!("gave up: {reason}")),
    };
    let place = (program.tests.first()).map_or(program.context.span, |test| test.span);
    Err(Error(vec![error.label(place, "in resolving this")]))
}

/// The text of a program file, which may be UTF-8, UTF-16 or Windows-1252.
pub fn decode(bytes: &[u8]) -> Result<String, Diagnostic> {
    front::decode(bytes)
}
