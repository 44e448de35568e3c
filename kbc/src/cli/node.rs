//! `kbc node`.

mod values;

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use kbc_codegen::{Interpreter, Needs};
use kbc_core::{Diagnostic, Program};
use kbc_runtime::tcp::{Cluster, Error, Member};
use kbc_runtime::{Limit, Network, Protocol, Shape};
use serde_json::json;
use tracing::level_filters::LevelFilter;

use super::report::{Failure, Outcome, Report};
use super::run::ending::{Ending, Last};
use super::run::{advice, show};
use super::session::{Session, seconds};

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
    let program = session.load(&args.program)?;
    refuse_world(&program)?;
    // All that the user wrote is checked before the long work of synthesis.
    let cluster = Cluster::read(&args.cluster)?;
    let number = cluster.admit(&args.name, &Interpreter::new(&program).context())?;
    let own = values::of(args, &program, (&cluster, number), session)?;
    let implementation = session.implement(&program)?;
    session.spinner.finish_and_clear();
    session.bound = None;

    log(args.log);
    let mut member = Member::new(
        for_ever(implementation.protocol),
        &cluster,
        &args.name,
        own.input,
    )
    .preset(own.preset)
    .seed(args.seed)
    .patience(args.patience)
    .max_rounds(session.common.rounds.map_or(u64::MAX, u64::from));
    if let Some(directory) = &args.state {
        member = member.state(directory);
    }
    if let Some(address) = &args.listen {
        member = member.listen(address);
    }
    let mut node = member.start()?;
    let name = &args.name;
    if let Some(decision) = node.blocking_decision().filter(|_| !session.common.json) {
        // The others may need this node for much longer. If this fails, so does the report.
        _ = writeln!(std::io::stdout(), "Node {name} decided {decision:?}.");
    }
    let end = node.blocking_finish()?;

    let messages = show::counted(end.messages, "message");
    let mut text = format!("The run is over. Node {name} sent {messages}.\n");
    if program.decision.is_some() && !end.agent.decided() {
        text.insert_str(0, &format!("Node {name} did not decide.\n"));
    }
    text.extend(
        end.crashed
            .iter()
            .map(|other| format!("It took node {other} for crashed.\n")),
    );
    let alone = Ending {
        network: Network::new(Shape::Single, [0]).expect("one agent makes a `single`"),
        agents: vec![Last::of(&end.agent)],
        end: end.end,
        messages: end.messages,
        lost: 0,
    };
    let mut agent = show::agents(&program, &alone, &[])
        .next()
        .unwrap_or_default();
    let mut json = json!({ "name": name });
    let fields = ["id", "decided", "decision", "round", "values"];
    for key in fields {
        if let Some(value) = agent.get_mut(key) {
            json[key] = value.take();
        }
    }
    json["messages"] = json!(end.messages);
    json["repeats"] = show::json(&alone)["repeats"].take();
    json["crashed_neighbours"] = json!(end.crashed);
    Ok(Report::new(true, text, json))
}

/// A node has a thread of its own, which may outlive any borrow.
pub fn for_ever(protocol: Program) -> Interpreter<'static> {
    Interpreter::new(Box::leak(Box::new(protocol)))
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
    Err(Failure::Input(vec![Diagnostic::new(message).help(help)]))
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        match error {
            Error::GaveUp(Limit::Memory(bytes)) => Failure::GaveUp(format!(
                "a node's queue would take over {} MiB",
                bytes >> 20
            )),
            Error::GaveUp(limit) => Failure::GaveUp(advice(limit)),
            Error::Absent { .. } | Error::Elsewhere { .. } => Failure::GaveUp(error.to_string()),
            Error::Fault(fault) => {
                let cause = fault.cause().downcast_ref::<Diagnostic>().cloned();
                Failure::Input(vec![
                    cause.unwrap_or_else(|| Diagnostic::new(fault.to_string())),
                ])
            }
            Error::Restarted { .. } => {
                let help = "start all nodes afresh, with --state DIR so that they can resume";
                Failure::Input(vec![Diagnostic::new(error.to_string()).help(help)])
            }
            _ => Failure::message(error.to_string()),
        }
    }
}
