//! The commands. Most read their programs, check where they will write, and call the driver.

use std::path::{Path, PathBuf};

use clap::Subcommand;
use itertools::{Itertools, chain};
use kbc_driver::commands::{Outcome, check, compare, explain, replay, solvable, synth, verify};
use kbc_driver::{Failure, Session, Source};

use super::options::EngineChoice;
use super::output::{self, check_writable};
use super::terminal::Terminal;
use super::{completions, fmt, launch, lsp, new, node, watch};
use crate::read_file;

#[derive(Subcommand)]
pub enum Command {
    /// Resolve a program's tests, and write the protocol as Rust or as a standard program
    Synth {
        /// The program, a .kb file
        program: PathBuf,
        #[command(flatten)]
        options: synth::Options,
    },
    /// Check that a protocol de facto implements a program
    Check {
        /// The program, whose context is used
        spec: PathBuf,
        /// The protocol; if it has tests of its own, they are resolved first
        #[arg(value_name = "IMPL")]
        protocol: PathBuf,
        #[command(flatten)]
        options: check::Options,
    },
    /// Check a program's properties, and that all agents decide f
    Verify {
        /// The program, a .kb file; if it has tests, its default implementation is verified
        program: PathBuf,
    },
    /// Run a program on one network, after synthesis if it has tests
    Run(launch::Args),
    /// Say whether any protocol can compute f on the networks, and in how many rounds
    Solvable {
        /// The program, a .kb file; only its context matters
        program: PathBuf,
        #[command(flatten)]
        options: solvable::Options,
    },
    /// Show why agents act as they do, in the terminal or as a page to step through
    Explain {
        /// The program, a .kb file
        program: PathBuf,
        #[command(flatten)]
        options: explain::Options,
    },
    /// Run a saved run or witness again, and say whether it still happens
    Replay {
        /// A run saved by `kbc explain`, a witness, or the --json output of a command that has one
        saved: PathBuf,
        /// The program, a .kb file
        program: PathBuf,
        /// For a witness of `kbc check`: the protocol that was checked against the program
        #[arg(value_name = "IMPL")]
        protocol: Option<PathBuf>,
        #[command(flatten)]
        options: replay::Options,
    },
    /// Measure the messages, bytes and time steps of programs, by the size of the network
    Compare {
        /// The programs, each in its own context; any tests are resolved first
        #[arg(required = true, value_name = "PROGRAM")]
        programs: Vec<PathBuf>,
        #[command(flatten)]
        options: compare::Options,
    },
    /// Run one agent of a program as a node of a real network
    Node(node::Args),
    #[command(hide = true)]
    NodeOfRun(launch::child::Args),
    /// Start a program from an example
    New(new::Args),
    /// Format programs, keeping their comments
    Fmt(fmt::Args),
    /// Serve an editor, by the Language Server Protocol on standard input and output
    Lsp(lsp::Args),
    #[command(hide = true)]
    GuardsOfText(lsp::guards::Args),
    /// Print a script that completes kbc's commands and options in a shell
    Completions(completions::Args),
}

pub fn read(program: &Path) -> Result<Source, Failure> {
    Ok(Source::read(&read_file, program, Source::MOST_BYTES)?)
}

impl Command {
    fn can_share(&self) -> bool {
        matches!(
            self,
            Self::Synth { .. } | Self::Check { .. } | Self::Verify { .. }
        )
    }

    /// Whether it answers a question up to a bound.
    pub fn is_search(&self) -> bool {
        self.can_share() || matches!(self, Self::Solvable { .. })
    }

    pub fn run(self, session: &mut Session<'static>, terminal: &'static Terminal) -> Outcome {
        let common = &terminal.common;
        if common.engine == EngineChoice::Reference && !matches!(self, Self::Check { .. }) {
            return Err(Failure::message(
                "only `kbc check` has `--engine reference`",
            ));
        }
        common.shards.check(self.can_share())?;
        watch::start(session, terminal)?;
        match self {
            Self::Synth {
                program,
                mut options,
            } => {
                let source = read(&program)?;
                if let Some(path) = options.output.as_ref().filter(|_| common.shards.is_first()) {
                    check_writable([path], [&program])?;
                    options.directory = output::directory_from(path, &program);
                }
                let (report, _implementation) = synth::run(session, source, &options)?;
                #[cfg(feature = "shards")]
                super::shards::agree(&_implementation, session, terminal)?;
                Ok(report)
            }
            Self::Check {
                spec,
                protocol,
                options,
            } => check::run(session, read(&spec)?, read(&protocol)?, &options),
            Self::Verify { program } => verify::run(session, read(&program)?),
            Self::Run(args) => launch::run(&args, session),
            Self::Solvable { program, options } => {
                solvable::run(session, read(&program)?, &options)
            }
            Self::Explain { program, options } => {
                let net = options.start.net.as_ref().map(PathBuf::from);
                let inputs = chain!([&program], &options.check, &options.run, &net);
                check_writable(&options.show.output, inputs)?;
                explain::run(session, read(&program)?, &options)
            }
            Self::Replay {
                saved,
                program,
                protocol,
                options,
            } => {
                check_writable(&options.show.output, chain([&saved, &program], &protocol))?;
                let (saved, program) =
                    (replay::SavedFile::read(terminal, &saved)?, read(&program)?);
                let protocol = protocol.as_deref().map(read).transpose()?;
                replay::run(session, &saved, program, protocol, &options)
            }
            Self::Compare { programs, options } => {
                check_writable(chain(&options.csv, &options.svg), &programs)?;
                let [csv, svg] = [&options.csv, &options.svg]
                    .map(|file| std::path::absolute(file.as_ref()?).ok());
                if csv.is_some() && csv == svg {
                    return Err(Failure::message("--csv and --svg name the same file"));
                }
                let programs = programs.iter().map(|path| read(path)).try_collect()?;
                compare::run(session, programs, &options)
            }
            Self::Node(args) => node::run(&args, session),
            Self::NodeOfRun(args) => launch::child::run(&args, session),
            Self::New(args) => new::run(&args),
            Self::Fmt(args) => fmt::run(&args, session),
            Self::Lsp(args) => lsp::run(&args, session),
            Self::GuardsOfText(args) => lsp::guards::run(&args, session),
            Self::Completions(args) => completions::run(&args),
        }
    }
}
