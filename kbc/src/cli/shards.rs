//! The options that share a command among processes. The feature `shards` puts them to work.

#[cfg(feature = "shards")]
mod group;
#[cfg(feature = "shards")]
mod stats;

use std::path::PathBuf;
use std::time::Duration;

use clap::ArgMatches;
use kbc_driver::Failure;

use super::options::seconds;

#[cfg(feature = "shards")]
pub use group::{Sharing, agree, join, settle};

/// What may differ from one process to the next. Programs are compared by their text.
const LOCAL_OPTIONS: &str =
    "program spec protocol output json threads timeout memory hosts process processes wait stats";

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Sharing check, verify and synth among processes")]
pub struct Args {
    /// Share the work among the processes that FILE lists, one host:port on each line
    #[arg(long, global = true, value_name = "FILE", requires = "process")]
    hosts: Option<PathBuf>,
    /// Which of those processes this is, counted from 0
    #[arg(long, global = true, value_name = "K", requires = "hosts")]
    process: Option<usize>,
    /// Start N processes on this machine, and share the work among them
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=128))]
    processes: Option<u16>,
    /// How long another process may take to come, or stay silent [default: 30]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = wait)]
    wait: Option<Duration>,
    /// Report each process's work, memory and traffic
    #[arg(long = "shard-stats", global = true)]
    stats: bool,
    /// The command and its options, on which all processes must agree.
    #[arg(skip)]
    terms: Vec<(String, String)>,
}

fn wait(text: &str) -> Result<Duration, String> {
    let is_sensible = |wait: &Duration| (1..=86_400).contains(&wait.as_secs());
    let wait = Some(seconds(text)?).filter(is_sensible);
    wait.ok_or_else(|| "expected from 1 to 86400 seconds".into())
}

impl Args {
    pub fn note_terms(&mut self, matches: &ArgMatches) {
        let Some((command, matches)) = matches.subcommand() else {
            return;
        };
        self.terms.push(("the command".into(), command.into()));
        for id in matches.ids().map(clap::Id::as_str) {
            // Groups of options have the names of types.
            if LOCAL_OPTIONS.split(' ').any(|own| own == id) || id.starts_with(char::is_uppercase) {
                continue;
            }
            let values = matches.try_get_raw(id).ok().flatten().into_iter().flatten();
            let values = Vec::from_iter(values.map(|value| value.to_string_lossy()));
            let flag = match id {
                "define" => "-D".into(),
                _ => format!("--{}", id.replace('_', "-")),
            };
            self.terms.push((flag, values.join(" ")));
        }
    }

    /// Processes that share a machine share its cores.
    pub fn threads(&self) -> Option<usize> {
        let cores = std::thread::available_parallelism().ok()?.get();
        Some((cores / usize::from(self.processes?)).max(1))
    }

    /// Whether this process writes files.
    pub fn is_first(&self) -> bool {
        self.process.is_none_or(|process| process == 0)
    }

    pub fn check(&self, can_share: bool) -> Result<(), Failure> {
        let is_shared = self.hosts.is_some() || self.processes.is_some();
        let problem = if !is_shared && (self.wait.is_some() || self.stats) {
            "--wait and --shard-stats need --hosts or --processes"
        } else if self.hosts.is_some() && self.processes.is_some() {
            "--processes writes a host file of its own, so it cannot go with --hosts"
        } else if is_shared && !can_share {
            "only `check`, `verify` and `synth` can be shared among processes"
        } else if is_shared && !cfg!(feature = "shards") {
            "this kbc cannot share work among processes; build it with `--features shards`"
        } else {
            return Ok(());
        };
        Err(Failure::message(problem))
    }
}
