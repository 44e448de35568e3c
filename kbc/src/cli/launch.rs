//! `kbc run` outside the driver: streaming the trace, writing a cluster file, and `--tcp`, which
//! starts one process for each agent, on loopback.
//!
//! Each child listens on a port that the system picks and reports it, is handed its assignment, and
//! reports its end. It exits when its standard input closes, so it cannot outlive this process,
//! however that ends.

pub mod child;
mod children;
mod pipe;

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use children::Children;
use itertools::Itertools;
use kbc_core::{Diagnostic, Program, Span};
use kbc_driver::commands::net::Net;
use kbc_driver::commands::run::{self, advice};
use kbc_driver::commands::{Outcome, Report};
use kbc_driver::{Failure, Session};
use kbc_front::print;
use kbc_runtime::Limit;
use kbc_runtime::tcp::Key;
use kbc_simulate::{Settings, Snapshot};
use pipe::{Assignment, ENDS, Event};
use serde_json::json;

use super::command::read;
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
pub struct Args {
    /// The program, a .kb file
    program: PathBuf,
    #[command(flatten)]
    options: run::Options,
    /// Run each agent as a process of its own, over TCP on loopback
    #[arg(long, conflicts_with = "trace")]
    tcp: bool,
    /// Instead of running, write the cluster file for `kbc node`, and a key file beside it
    #[arg(long, value_name = "FILE", conflicts_with = "trace")]
    write_cluster: Option<PathBuf>,
}

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let program = read(&args.program)?;
    if !args.tcp && args.write_cluster.is_none() {
        // If standard output fails, so does the report that follows, and says why.
        let mut out = BufWriter::new(std::io::stdout());
        let mut stream = |line: &str| _ = writeln!(out, "{line}");
        return run::run(session, program, &args.options, &mut stream);
    }
    let program = session.load(program)?;
    let (net, settings) = (
        args.options.load_net(&program, session)?,
        args.options.settings,
    );
    check_limits(args, &net)?;
    // The first values are those that the simulator draws.
    let first = run::in_time(net.first_point(session)?)?;
    if let Some(path) = &args.write_cluster {
        output::check_writable([path], [&args.program])?;
        return write(path, args, &program, &first);
    }
    let implementation = session.implement_to_run(&program)?;
    let last = over_tcp(&net, settings, &implementation.protocol, first, session)?;
    args.options.report(&net, &implementation, &last, session)
}

fn check_limits(args: &Args, net: &Net) -> Result<(), Failure> {
    let (network, options) = (&net.start.network, args.options.settings);
    let (size, most_links) = (network.size(), 4 * MOST_NODES);
    let links: usize = (0..size).map(|a| network.nbr_names(a).len()).sum();
    Err(Failure::message(match args.write_cluster {
        _ if options.loss.is_some_and(|loss| loss != 0.0) || options.crashes > Some(0) => {
            "only the simulator loses messages and crashes agents".into()
        }
        Some(_) if size > MOST_NODES || links > most_links => {
            format!(
                "--write-cluster takes at most {MOST_NODES} agents and {most_links} one-way links"
            )
        }
        None if size > MOST_PROCESSES || links > MOST_LINKS => {
            format!("--tcp takes at most {MOST_PROCESSES} agents and {MOST_LINKS} one-way links")
        }
        Some(_) => return Ok(()),
        None => return node::refuse_world(net.program),
    }))
}

fn write(path: &Path, args: &Args, program: &Program, first: &Snapshot) -> Outcome {
    let key_path = path.with_extension("key");
    let key_name = key_path.file_name().and_then(|name| name.to_str());
    let Some(key_name) = key_name.filter(|_| key_path != path) else {
        return Err(Failure::message(
            "give the cluster file a name like cluster.toml",
        ));
    };
    // Hosts may have a key that is there already, so that one stays.
    let is_new = std::fs::symlink_metadata(&key_path).is_err();
    if is_new {
        output::create_secret(&key_path, &(new_key()? + "\n"))?;
    }
    // JSON and TOML spell a string alike.
    let mut settings = format!("key_file = {}\n", json!(key_name));
    settings.extend(args.options.settings.crashes.map(|_| "crashes = 0\n"));
    let ports = (FIRST_PORT..).take(first.agents.len());
    let addresses = ports.map(|port| format!("127.0.0.1:{port}")).collect_vec();
    let text = cluster::text(
        (program, &first.network),
        &addresses,
        &first.agents,
        &settings,
    );
    output::write(path, &text)?;

    let (program, path, key_path) = (args.program.display(), path.display(), key_path.display());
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

fn new_key() -> Result<String, Failure> {
    Ok(Key::generate().map_err(node::failure)?.to_hex())
}

/// Runs the protocol from its first point to its end.
fn over_tcp(
    net: &Net,
    settings: Settings,
    protocol: &Program,
    mut last: Snapshot,
    session: &Session,
) -> Result<Snapshot, Failure> {
    let size = last.agents.len();
    let mut children = Children::start(&session.sources[0].path, size)
        .map_err(|error| Failure::message(format!("cannot start {size} processes: {error}")))?;
    let (mut addresses, mut has_ended) = (vec![String::new(); size], vec![false; size]);
    while has_ended.contains(&false) {
        let Some((agent, event)) = children.next_event(|| session.budget.time_left()) else {
            return Err(Failure::GaveUp(advice(Limit::Time(session.budget.timeout))));
        };
        let who = net.agent(agent);
        match event {
            Some(Event::Listening(address)) => {
                addresses[agent] = address;
                if !addresses.iter().any(String::is_empty) {
                    let mut assignment =
                        assignment((net, settings), protocol, (&last, &addresses), session)?;
                    for (agent, first) in last.agents.iter().enumerate() {
                        assignment.first = pipe::pack(first);
                        children.tell(agent, &assignment);
                    }
                }
            }
            Some(Event::Ended(end, messages, state)) => {
                let state = pipe::unpack(&state, protocol);
                last.agents[agent] =
                    state.map_err(|why| Failure::message(format!("{who}: {why}")))?;
                (last.end, has_ended[agent]) = (ENDS[end], true);
                last.messages += messages;
            }
            Some(Event::GaveUp(reason)) => return Err(Failure::GaveUp(reason)),
            Some(Event::Failed(message, place)) => {
                // Only a standard program reaches the children as the user wrote it.
                let diagnostic = match place.filter(|_| net.program.is_standard()) {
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
                return Err(diagnostic.into());
            }
            None if has_ended[agent] => {}
            None => return Err(Failure::message(format!("the process of {who} has died"))),
        }
    }
    Ok(last)
}

/// What all children are told. It holds no agent's values.
fn assignment(
    (net, settings): (&Net, Settings),
    protocol: &Program,
    (first, addresses): (&Snapshot, &[String]),
    session: &Session,
) -> Result<Assignment, Failure> {
    let (program, defines) = match net.program.is_standard() {
        true => (
            session.sources[0].text.clone(),
            session.options.define.clone(),
        ),
        false => (print::program(protocol, &[]), Vec::new()),
    };

    Ok(Assignment {
        program,
        defines,
        cluster: cluster::text((protocol, &first.network), addresses, &[], "crashes = 0\n"),
        key: new_key()?,
        seed: settings.seed,
        steps: settings.max_steps.unwrap_or(DEFAULT_STEPS),
        rounds: session.options.max_rounds.unwrap_or(10_000),
        first: Vec::new(),
    })
}
