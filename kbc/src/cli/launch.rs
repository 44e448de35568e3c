//! `kbc run --tcp`: one process for each agent, on loopback.
//!
//! Each child listens on a port that the system picks and reports it, is handed its order, and
//! reports its end. It exits when its standard input closes, so it cannot outlive this process,
//! however that ends.

pub mod child;
mod children;
mod pipe;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use children::Children;
use itertools::Itertools;
use kbc_codegen::Interpreter;
use kbc_core::{Diagnostic, Program, Span};
use kbc_front::print;
use kbc_runtime::tcp::Key;
use kbc_runtime::{End, Limit};
use pipe::{ENDS, Order, Word};
use serde_json::json;

use super::report::{Failure, Outcome, Report};
use super::run::advice;
use super::run::ending::Ending;
use super::run::net::Net;
use super::session::Session;
use super::{cluster, node, output};

/// Each process takes two of this one's descriptors, of which 1,024 is a common limit.
const MOST_PROCESSES: usize = 500;
/// Counting each direction.
const MOST_LINKS: usize = 20_000;
const FIRST_PORT: usize = 7001;
/// Beyond these lie the ports that systems give to outgoing connections.
const MOST_NODES: usize = 25_000;
const DEFAULT_STEPS: u64 = 1_000_000;

#[derive(clap::Args)]
#[group(id = "launch")]
pub struct Args {
    /// Run each agent as a process of its own, over TCP on loopback
    #[arg(long, conflicts_with = "trace")]
    tcp: bool,
    /// Instead of running, write the cluster file for `kbc node`, and a key file beside it
    #[arg(long, value_name = "FILE", conflicts_with = "trace")]
    write_cluster: Option<PathBuf>,
}

/// What `kbc run` was asked to do.
pub struct Job<'a> {
    pub path: &'a Path,
    pub program: &'a Program,
    pub net: &'a Net,
    pub seed: u64,
    pub loss: Option<f64>,
    pub crashes: Option<usize>,
    pub max_steps: Option<u64>,
}

impl Args {
    /// The first point of the run, as the simulator draws it, unless the run is to be simulated.
    pub fn prepare(&self, job: &Job, session: &mut Session) -> Result<Option<Ending>, Failure> {
        if !self.tcp && self.write_cluster.is_none() {
            return Ok(None);
        }
        let network = &job.net.network;
        let links: usize = (0..network.size())
            .map(|a| network.nbr_names(a).len())
            .sum();
        let refusal = match self.write_cluster {
            _ if job.loss.is_some_and(|loss| loss != 0.0) || job.crashes > Some(0) => {
                Some("only the simulator loses messages and crashes agents".into())
            }
            Some(_) => (network.size() > MOST_NODES || links > 4 * MOST_NODES).then(|| {
                let links = 4 * MOST_NODES;
                format!(
                    "--write-cluster takes at most {MOST_NODES} agents and {links} one-way links"
                )
            }),
            None => (network.size() > MOST_PROCESSES || links > MOST_LINKS).then(|| {
                format!(
                    "--tcp takes at most {MOST_PROCESSES} agents and {MOST_LINKS} one-way links"
                )
            }),
        };
        refusal.map_or(Ok(()), |message| Err(Failure::message(message)))?;
        if self.write_cluster.is_none() {
            node::refuse_world(job.program)?;
        }
        let protocol = Interpreter::new(job.program);
        let start = job
            .net
            .simulator(&protocol, job.seed)
            .max_steps(0)
            .max_rounds(0);
        match start.timeout(session.time_left()).run() {
            Ok(outcome) => match outcome.end() {
                End::GaveUp(limit @ Limit::Time(_)) => Err(Failure::GaveUp(advice(limit))),
                _ => Ok(Some(Ending::of(&outcome))),
            },
            Err(error) => Err(job.net.failure(error, job.program, session)),
        }
    }

    /// Writes the cluster file, if that is what was asked for.
    pub fn write(&self, job: &Job, first: &Ending) -> Option<Outcome> {
        Some(write(self.write_cluster.as_ref()?, job, first))
    }
}

fn write(path: &Path, job: &Job, first: &Ending) -> Outcome {
    output::check_writable(path, job.path)?;
    let key_path = path.with_extension("key");
    let key_name = key_path.file_name().and_then(|name| name.to_str());
    let Some(key_name) = key_name.filter(|_| key_path != path) else {
        return Err(Failure::message(
            "give the cluster file a name like cluster.toml",
        ));
    };
    let is_new = write_key(&key_path)?;
    // JSON and TOML spell a string alike.
    let mut settings = format!("key_file = {}\n", json!(key_name));
    settings.extend(job.crashes.map(|_| "crashes = 0\n"));
    let ports = (FIRST_PORT..).take(first.agents.len());
    let addresses = ports.map(|port| format!("127.0.0.1:{port}")).collect_vec();
    let text = cluster::text(
        (job.program, &first.network),
        &addresses,
        &first.agents,
        &settings,
    );
    output::write(path, &text)?;

    let (program, path, key_path) = (job.path.display(), path.display(), key_path.display());
    let key = if is_new {
        "a new key in"
    } else {
        "kept the key in"
    };
    let text = format!(
        "Wrote {path}, and {key} {key_path}.\nPut each host's address in the file, copy both to \
         the hosts, and start each node:\n\n  kbc node {program} --cluster {path} --name a\n"
    );
    let nodes = (0..first.agents.len()).map(cluster::name).collect_vec();
    let json = json!({ "cluster": path.to_string(), "key": key_path.to_string(), "nodes": nodes });
    Ok(Report::new(true, text, json))
}

/// Hosts may have a key that is there already, so that one stays. Says whether it wrote one.
fn write_key(path: &Path) -> Result<bool, Failure> {
    if fs::symlink_metadata(path).is_ok() {
        return Ok(false);
    }
    let text = Key::generate()?.to_hex() + "\n";
    // Only its owner can read a temporary file.
    let draft = tempfile::NamedTempFile::new_in(output::directory(path));
    let written = draft.and_then(|mut draft| {
        draft.write_all(text.as_bytes())?;
        draft
            .persist_noclobber(path)
            .map_err(|failure| failure.error)
    });
    written
        .map(|_| true)
        .map_err(|error| output::cannot_write(path, error))
}

/// Runs the protocol from its first point to its end.
pub fn run(
    job: &Job,
    protocol: &Program,
    mut ending: Ending,
    session: &Session,
) -> Result<Ending, Failure> {
    let size = ending.agents.len();
    let mut children = Children::start(job.path, size)
        .map_err(|error| Failure::message(format!("cannot start {size} processes: {error}")))?;
    let (mut addresses, mut has_ended) = (vec![String::new(); size], vec![false; size]);
    while has_ended.contains(&false) {
        let Some((agent, word)) = children.next_word(|| session.time_left()) else {
            return Err(Failure::GaveUp(advice(Limit::Time(session.budget.timeout))));
        };
        let who = job.net.agent(job.program, agent);
        match word {
            Some(Word::Listening(address)) => {
                addresses[agent] = address;
                if !addresses.iter().any(String::is_empty) {
                    let mut order = order(job, protocol, (&ending, &addresses), session)?;
                    for (agent, first) in ending.agents.iter().enumerate() {
                        order.first = pipe::pack(first);
                        children.tell(agent, &order);
                    }
                }
            }
            Some(Word::Ended(end, messages, last)) => {
                let last = pipe::unpack(&last, protocol);
                ending.agents[agent] =
                    last.map_err(|why| Failure::message(format!("{who}: {why}")))?;
                (ending.end, has_ended[agent]) = (ENDS[end], true);
                ending.messages += messages;
            }
            Some(Word::GaveUp(reason)) => return Err(Failure::GaveUp(reason)),
            Some(Word::Failed(message, place)) => {
                // Only a standard program reaches the children as the user wrote it.
                let diagnostic = match place.filter(|_| job.program.is_standard()) {
                    Some((start, end)) => {
                        let span = Span {
                            source: 0,
                            start,
                            end,
                        };
                        Diagnostic::new(message).label(span, format!("here, at {who}"))
                    }
                    None => Diagnostic::new(format!("{who}: {message}")),
                };
                return Err(Failure::Input(vec![diagnostic]));
            }
            None if has_ended[agent] => {}
            None => return Err(Failure::message(format!("the process of {who} has died"))),
        }
    }
    Ok(ending)
}

/// What all children are told. It holds no agent's values.
fn order(
    job: &Job,
    protocol: &Program,
    (first, addresses): (&Ending, &[String]),
    session: &Session,
) -> Result<Order, Failure> {
    let (program, defines) = match job.program.is_standard() {
        true => (
            session.sources[0].text.clone(),
            session.common.define.clone(),
        ),
        false => (print::program(protocol, &[]), Vec::new()),
    };
    let rounds = session.common.rounds.map(u64::from);
    Ok(Order {
        program,
        defines,
        cluster: cluster::text((protocol, &first.network), addresses, &[], "crashes = 0\n"),
        key: Key::generate()?.to_hex(),
        seed: job.seed,
        steps: job.max_steps.unwrap_or(DEFAULT_STEPS),
        rounds: rounds.unwrap_or(10_000),
        first: Vec::new(),
    })
}
