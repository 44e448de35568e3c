//! `kbc node`.

mod values;

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use kbc_codegen::{Interpreter, Needs};
use kbc_core::{Diagnostic, Program};
use kbc_driver::commands::run::{advice, show};
use kbc_driver::commands::{Outcome, Report};
use kbc_driver::{Failure, Session};
use kbc_runtime::tcp::{Cluster, Error};
use kbc_runtime::{End, Limit, Protocol};
use kbc_simulate::node;
use serde_json::json;
use tracing::level_filters::LevelFilter;

use super::command::read;
use super::options::seconds;

#[derive(clap::Args)]
pub struct Args {
    /// The program, a .kb file
    program: PathBuf,
    /// The cluster file, which `kbc run --write-cluster` can write
    #[arg(long, value_name = "FILE")]
    cluster: PathBuf,
    /// The name of this node in the cluster
    #[arg(long)]
    name: String,
    /// This node's input, or a variable without an initialiser [default: from the cluster file]
    #[arg(long, value_name = "NAME=V")]
    set: Vec<String>,
    /// Run although the file lacks the other nodes' values that `initially` or a filter speaks of
    #[arg(long)]
    trust_values: bool,
    /// Keep a journal in DIR, and resume from the one that is there
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Listen here; a port alone is on loopback [default: where the cluster file says]
    #[arg(long, value_name = "HOST:PORT")]
    listen: Option<String>,
    /// Give up on a neighbour that is out of reach for this long (--timeout limits only synthesis)
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "60")]
    patience: Duration,
    /// Settles `choose`, and the variables that are left open
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// What to log on standard error: off, error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log: LevelFilter,
}

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let program = session.load(read(&args.program)?)?;
    refuse_world(&program)?;
    // All that the user wrote is checked before the long work of synthesis.
    let cluster = Cluster::read(&args.cluster).map_err(failure)?;
    let context = Interpreter::new(&program).context();
    let number = cluster.admit(&args.name, &context).map_err(failure)?;
    let own = values::of(args, &program, (&cluster, number), session)?;
    let implementation = session.implement_to_run(&program)?;

    log(args.log);
    let mut member = node::member(implementation.protocol, &cluster, &args.name, own.input)
        .preset(own.preset)
        .seed(args.seed)
        .patience(args.patience)
        .max_rounds(session.options.max_rounds.unwrap_or(u64::MAX));
    if let Some(directory) = &args.state {
        member = member.state(directory);
    }
    if let Some(address) = &args.listen {
        member = member.listen(address);
    }
    let name = &args.name;
    let announce = |decision| {
        // The others may need this node for much longer. If this fails, so does the report.
        if !session.options.json {
            _ = writeln!(std::io::stdout(), "Node {name} decided {decision}.");
        }
    };
    let (last, crashed) = node::run(member, None, &announce).map_err(failure)?;

    let messages = show::counted(last.messages, "message");
    let mut text = format!("The run is over. Node {name} sent {messages}.\n");
    if program.decision.is_some() && last.agents[0].decision.is_none() {
        text.insert_str(0, &format!("Node {name} did not decide.\n"));
    }
    for other in &crashed {
        text += &format!("It took node {other} for crashed.\n");
    }
    let mut agent = show::agents(&program, &last, &[])
        .next()
        .unwrap_or_default();
    let mut json = json!({ "name": name });
    let fields = ["id", "decided", "decision", "round", "values"];
    for key in fields {
        if let Some(value) = agent.get_mut(key) {
            json[key] = value.take();
        }
    }
    json["messages"] = json!(last.messages);
    json["repeats"] = json!(last.end == End::Repeats);
    json["crashed_neighbours"] = json!(crashed);
    Ok(Report::new(true, text, json))
}

pub fn log(level: LevelFilter) {
    let lines = tracing_subscriber::fmt()
        .with_max_level(level)
        .with_target(false);
    // Its own way to report a closed pipe is to panic.
    _ = (lines
        .log_internal_errors(false)
        .with_writer(std::io::stderr))
    .try_init();
}

pub fn refuse_world(program: &Program) -> Result<(), Failure> {
    if !Needs::of(program).world {
        return Ok(());
    }
    let message = "the program has hidden variables, observations or an environment, \
                   which a real network does not supply";
    let help = "the simulator runs it, and Rust code can supply them with `Member::observe`";
    Err(Diagnostic::new(message).help(help).into())
}

pub fn failure(error: Error) -> Failure {
    match error {
        Error::GaveUp(Limit::Memory(bytes)) => Failure::GaveUp(format!(
            "a node's queue would take over {} MiB",
            bytes >> 20
        )),
        Error::GaveUp(limit) => Failure::GaveUp(advice(limit)),
        Error::Absent { .. } | Error::Elsewhere { .. } => Failure::GaveUp(error.to_string()),
        Error::Fault(fault) => kbc_simulate::diagnostic(&fault).into(),
        Error::Restarted { .. } => {
            let help = "start all nodes afresh, with --state DIR so that they can resume";
            Diagnostic::new(error.to_string()).help(help).into()
        }
        _ => Failure::message(error.to_string()),
    }
}
