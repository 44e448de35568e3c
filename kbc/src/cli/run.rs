//! `kbc run`.

pub mod ending;
mod long;
pub mod net;
pub mod show;
pub mod spec;

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use ending::Ending;
use kbc_codegen::Interpreter;
use kbc_runtime::{End, Limit, Simulator};
use serde_json::json;

use super::launch::{self, Job};
use super::report::{Failure, Long, Outcome, Report};
use super::session::Session;
use super::synth::{add_provenance, guards_json, guards_text};

/// The most bytes of trace that `--json` holds in memory.
const MOST_TRACE: usize = 256 << 20;
/// The most values that it holds of all decisions together.
const MOST_DECIDED: usize = 16_000_000;

#[derive(clap::Args)]
pub struct Args {
    /// The program, a .kb file
    program: PathBuf,
    /// The network: a file, or a shape with ids (ring:3,1,4), a size (tree:50) or links (graph:1-2,2-3)
    ///
    /// A file is DOT, GraphML, GML, node-link JSON, or an edge list such as CSV. The shapes are
    /// ring, biring, line, star (hub first), complete, single, tree, graph and digraph. With a size,
    /// the ids are 1 to that size, shuffled by the seed, which also links a tree, a graph or a
    /// digraph. A network may have 4,000,000 agents and 16,000,000 one-way links.
    #[arg(long, value_name = "NET")]
    net: String,
    #[command(flatten)]
    reading: net::Args,
    /// Each agent's input or variable without an initialiser, or each link's weight [default: from the seed]
    #[arg(long, value_name = "NAME=V,V,..")]
    set: Vec<String>,
    /// Picks the schedule, and all else that is left open
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Show each thing that happens
    #[arg(long)]
    trace: bool,
    /// The chance that a lossy link loses a message [default: 0.2]
    #[arg(long, value_name = "P")]
    loss: Option<f64>,
    /// Crash N agents early in the run [default: from the seed, up to the context's number]
    #[arg(long, value_name = "N")]
    crashes: Option<usize>,
    /// Give up after N steps of all agents together [default: 1 to 100 million, by size]
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
    /// Give up when views and messages need more than this many MiB
    #[arg(long, value_name = "MIB", default_value_t = 2048)]
    max_memory: u64,
    #[command(flatten)]
    launch: launch::Args,
}

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let program = session.load(&args.program)?;
    // All that the user typed is checked before the long work of synthesis.
    let net = (args.reading).load((&args.net, &args.set), &program, args.seed, session)?;
    net.check_values(&program, args.seed, session)?;
    let job = Job {
        path: &args.program,
        program: &program,
        net: &net,
        seed: args.seed,
        loss: args.loss,
        crashes: args.crashes,
        max_steps: args.max_steps,
    };
    let first = args.launch.prepare(&job, session)?;
    if let Some(outcome) = (first.as_ref()).and_then(|first| args.launch.write(&job, first)) {
        return outcome;
    }
    let implementation = session.implement(&program)?;
    session.spinner.finish_and_clear();
    // From here on, no limit has to do with the bound.
    session.bound = None;

    let protocol = Interpreter::new(&implementation.protocol);
    let mut simulator = (net.simulator(&protocol, args.seed))
        .max_memory(args.max_memory.saturating_mul(1 << 20))
        .timeout(session.time_left());
    simulator = set(simulator, args.loss, Simulator::loss);
    simulator = set(simulator, args.crashes, Simulator::crashes);
    simulator = set(simulator, args.max_steps, Simulator::max_steps);
    let rounds = session.common.rounds.map(u64::from);
    simulator = set(simulator, rounds, Simulator::max_rounds);

    let (mut trace, mut traced) = (Vec::new(), 0);
    let mut simulate = || {
        if !args.trace {
            simulator.run()
        } else if session.common.json {
            simulator.run_traced(|line| {
                traced += line.len();
                trace.extend((traced <= MOST_TRACE).then(|| line.to_owned()));
            })
        } else {
            // If standard output fails, so does the report that follows, and says why.
            let mut out = BufWriter::new(std::io::stdout().lock());
            let outcome = simulator.run_traced(|line| _ = writeln!(out, "{line}"));
            _ = writeln!(out);
            outcome
        }
    };
    let ending = match first {
        Some(first) => launch::run(&job, &implementation.protocol, first, session)?,
        None => Ending::of(&simulate().map_err(|error| net.failure(error, &program, session))?),
    };
    if let End::GaveUp(limit) = ending.end {
        let so_far = show::progress(&ending);
        return Err(Failure::GaveUp(format!("{}. {so_far}", advice(limit))));
    }
    if traced > MOST_TRACE {
        let most = MOST_TRACE >> 20;
        let reason = format!("the trace is longer than {most} MiB; leave out --json to stream it");
        return Err(Failure::GaveUp(reason));
    }

    let mut text = String::new();
    let (mut json, mut long) = (json!({}), None);
    if session.common.json {
        if show::decided_values(&ending) > MOST_DECIDED {
            let reason = format!("the decisions hold over {MOST_DECIDED} values; leave out --json");
            return Err(Failure::GaveUp(reason));
        }
        json = show::json(&ending);
        long = Some(Long::new(
            "agents",
            show::agents(&program, &ending, &net.labels),
        ));
        json["seed"] = json!(args.seed);
        json["guards"] = guards_json(&implementation);
        if !program.is_standard() {
            json["engine"] = json!(implementation.engine.name());
        }
        add_provenance(&mut json, &implementation);
        if args.trace {
            json["trace"] = trace.into();
        }
    } else {
        text += &format!("{} on {}, seed {}\n", program.name, args.net, args.seed);
        let literal = show::literal(&program, &ending.network);
        if let Some(literal) = literal.filter(|own| net.labels.is_empty() && *own != args.net) {
            text += &format!("That is {literal}\n");
        }
        if !program.is_standard() {
            text += &guards_text(&implementation);
            text += &format!("\n{}\n", implementation.checked().join("\n"));
        }
        text += &format!("\n{}", show::text(&program, &ending, &net.labels));
    }
    Ok(Report {
        long,
        ..Report::new(true, text, json)
    })
}

fn set<S, T>(simulator: S, value: Option<T>, setter: impl FnOnce(S, T) -> S) -> S {
    match value {
        Some(value) => setter(simulator, value),
        None => simulator,
    }
}

pub fn advice(limit: Limit) -> String {
    match limit {
        Limit::Steps(_) => format!("{limit}; raise --max-steps"),
        Limit::Rounds(_) => format!("{limit}; raise --rounds"),
        Limit::Memory(bytes) => {
            format!(
                "views and messages need over {} MiB; raise --max-memory",
                bytes >> 20
            )
        }
        Limit::Time(_) => "the time limit passed; raise --timeout".into(),
        _ => limit.to_string(),
    }
}
