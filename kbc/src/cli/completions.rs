//! `kbc completions`.

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use kbc_driver::commands::{Outcome, Report};
use serde_json::json;

use super::Cli;

#[derive(clap::Args)]
pub struct Args {
    /// The shell that will read the script
    shell: Shell,
}

pub fn run(args: &Args) -> Outcome {
    // The generators would offer the commands that only kbc itself calls.
    let all = Cli::command();
    let mut shown = Command::new("kbc")
        .version(env!("CARGO_PKG_VERSION"))
        .args(all.get_arguments())
        .subcommands(all.get_subcommands().filter(|c| !c.is_hide_set()));
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut shown, "kbc", &mut script);
    let script = String::from_utf8_lossy(&script).into_owned();
    let json = json!({ "script": script });
    Ok(Report::new(true, script, json))
}
