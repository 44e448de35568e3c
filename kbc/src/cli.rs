//! The `kbc` command. This module is not part of the library's API.

mod cluster;
mod command;
mod completions;
mod deepening;
mod diagnostics;
mod fmt;
mod launch;
mod lsp;
mod new;
mod node;
mod options;
mod output;
mod processes;
mod report;
mod shards;
mod signals;
mod terminal;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use command::Command;
use kbc_core::workers::with_workers;
use options::Common;
use terminal::Terminal;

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
        // The watcher's thread shares it until the process ends.
        let terminal = Box::leak(Box::new(Terminal::new(cli.common, cli.command.is_search())));
        let mut session = terminal.session();
        let outcome = cli.command.run(&mut session, terminal);
        ExitCode::from(report::finish(outcome, &session, terminal))
    })
}
