//! The `kbc` command. This module is not part of the library's API.

mod check;
mod cluster;
mod compare;
mod completions;
mod deepening;
mod explain;
mod fmt;
mod launch;
mod lsp;
mod new;
mod node;
mod output;
mod replay;
mod report;
mod run;
mod session;
mod shards;
mod signals;
mod solvable;
mod synth;
mod verify;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use kbc_core::workers::with_workers;
use report::{Failure, Outcome};
use session::{Common, EngineChoice, Session};

/// Compiles knowledge-based and counterfactual programs into distributed protocols.
#[derive(Parser)]
#[command(name = "kbc", version)]
#[command(after_help = "Exit codes: 0 yes, 1 no, 2 bad input or usage, 3 gave up.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Command {
    /// Resolve a program's tests, and write the protocol as Rust or as a standard program
    Synth(synth::Args),
    /// Check that a protocol de facto implements a program
    Check(check::Args),
    /// Check a program's properties, and that all agents decide f
    Verify(verify::Args),
    /// Run a program on one network, after synthesis if it has tests
    Run(run::Args),
    /// Say whether any protocol can compute f on the networks, and in how many rounds
    Solvable(solvable::Args),
    /// Show why agents act as they do, in the terminal or as a page to step through
    Explain(explain::Args),
    /// Run a saved run or witness again, and say whether it still happens
    Replay(replay::Args),
    /// Measure the messages, bytes and time steps of programs, by the size of the network
    Compare(compare::Args),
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

impl Command {
    fn run(&self, session: &mut Session) -> Outcome {
        if session.common.engine == EngineChoice::Reference && !matches!(self, Command::Check(_)) {
            return Err(Failure::message(
                "only `kbc check` has `--engine reference`",
            ));
        }
        let can_share = matches!(
            self,
            Command::Synth(_) | Command::Check(_) | Command::Verify(_)
        );
        session.common.shards.check(can_share)?;
        session.is_search = can_share || matches!(self, Command::Solvable(_));
        watch::start(session)?;
        match self {
            Command::Synth(args) => synth::run(args, session),
            Command::Check(args) => check::run(args, session),
            Command::Verify(args) => verify::run(args, session),
            Command::Run(args) => run::run(args, session),
            Command::Solvable(args) => solvable::run(args, session),
            Command::Explain(args) => explain::run(args, session),
            Command::Replay(args) => replay::run(args, session),
            Command::Compare(args) => compare::run(args, session),
            Command::Node(args) => node::run(args, session),
            Command::NodeOfRun(args) => launch::child::run(args),
            Command::New(args) => new::run(args),
            Command::Fmt(args) => fmt::run(args, session),
            Command::Lsp(args) => lsp::run(args, session),
            Command::GuardsOfText(args) => lsp::guards::run(args, session),
            Command::Completions(args) => completions::run(args),
        }
    }
}

fn parse() -> Result<Cli, clap::Error> {
    let matches = Cli::command().try_get_matches()?;
    let mut cli = Cli::from_arg_matches(&matches)?;
    cli.common.shards.note_terms(&matches);
    Ok(cli)
}

pub fn main() -> ExitCode {
    let cli = match parse() {
        Ok(cli) => cli,
        Err(error) => return report::usage(&error),
    };
    let threads = cli.common.threads.map(usize::from);
    with_workers(threads.or_else(|| cli.common.shards.threads()), || {
        let mut session = Session::new(cli.common);
        let outcome = cli.command.run(&mut session);
        ExitCode::from(report::finish(outcome, &session))
    })
}
