//! `kbc run`.

mod show;
mod spec;

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use kbc_runtime::{End, Error, Limit, Network, Protocol, Simulator};
use serde_json::json;

use super::report::{Failure, Outcome, Report};
use super::session::Session;
use super::synth::{guards_json, guards_text};
use crate::diagnostic::Diagnostic;
use crate::interpret::Interpreter;
use crate::program::Program;

/// The most bytes of trace that `--json` holds in memory.
const MOST_TRACE: usize = 256 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// The program, a .kb file
    program: PathBuf,
    /// The network: a shape with ids (ring:3,1,4) or with a size (ring:1000), or `single`
    ///
    /// The shapes are ring, biring, line, star (hub first) and complete. With a size, the ids are 1
    /// to that size, shuffled by the seed. A network may have 4,000,000 agents and 16,000,000
    /// one-way links.
    #[arg(long, value_name = "NET")]
    net: String,
    /// Each agent's input, or its value of a variable without an initialiser [default: from the seed]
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
}

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let program = session.load(&args.program)?;
    // All that the user typed is checked before the long work of synthesis.
    let network = spec::network(&args.net, &program, args.seed)?;
    let family = Interpreter::new(&program).context().admit(&network);
    family.map_err(|error| failure(error, &program, &network))?;
    let given = spec::values(&args.set, &program, network.size())?;
    let implementation = session.implement(&program)?;
    session.spinner.finish_and_clear();
    // From here on, no limit has to do with the bound.
    session.bound = None;

    let protocol = Interpreter::new(&implementation.protocol);
    let budget = &session.budget;
    let mut simulator = Simulator::new(&protocol, &network)
        .seed(args.seed)
        .max_memory(args.max_memory.saturating_mul(1 << 20))
        .timeout(budget.timeout.saturating_sub(budget.started.elapsed()));
    simulator = set(simulator, given.inputs, Simulator::inputs);
    simulator = set(simulator, given.presets, Simulator::presets);
    simulator = set(simulator, args.loss, Simulator::loss);
    simulator = set(simulator, args.crashes, Simulator::crashes);
    simulator = set(simulator, args.max_steps, Simulator::max_steps);
    let rounds = session.common.rounds.map(u64::from);
    simulator = set(simulator, rounds, Simulator::max_rounds);

    let (mut trace, mut traced) = (Vec::new(), 0);
    let outcome = if !args.trace {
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
    };
    let outcome = outcome.map_err(|error| failure(error, &program, &network))?;
    if let End::GaveUp(limit) = outcome.end() {
        let so_far = show::progress(&outcome);
        return Err(Failure::GaveUp(format!("{}. {so_far}", advice(limit))));
    }
    if traced > MOST_TRACE {
        let most = MOST_TRACE >> 20;
        let reason = format!("the trace is longer than {most} MiB; leave out --json to stream it");
        return Err(Failure::GaveUp(reason));
    }

    let mut text = String::new();
    let mut json = json!({});
    if session.common.json {
        json = show::json(&program, &network, &outcome);
        json["seed"] = json!(args.seed);
        json["guards"] = guards_json(&implementation);
        if args.trace {
            json["trace"] = trace.into();
        }
    } else {
        text += &format!("{} on {}, seed {}\n", program.name, args.net, args.seed);
        if !program.is_standard() {
            text += &guards_text(&implementation);
            text += &format!("\n{}\n", implementation.checked().join("\n"));
        }
        text += &format!("\n{}", show::text(&program, &outcome));
    }
    Ok(Report::new(true, text, json))
}

fn set<S, T>(simulator: S, value: Option<T>, setter: impl FnOnce(S, T) -> S) -> S {
    match value {
        Some(value) => setter(simulator, value),
        None => simulator,
    }
}

fn advice(limit: Limit) -> String {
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

fn failure(error: Error, program: &Program, network: &Network) -> Failure {
    let plain = Diagnostic::new(error.to_string());
    let context = &program.context;
    Failure::Input(vec![match error {
        Error::OutsideFamily { .. } => plain.label(context.span, "its networks are set here"),
        Error::Initially { draws, .. } => {
            let span = context.initially.as_ref().map_or(context.span, |e| e.span);
            plain
                .label(span, "this must hold relative to every agent")
                .help(match draws {
                    0 => "give other values with --set, or another network",
                    _ => "if it can hold on this network, give the values with --set",
                })
        }
        Error::Fault { agent, fault, .. } => {
            let cause = fault.cause().downcast_ref::<Diagnostic>().cloned();
            let mut diagnostic = cause.unwrap_or_else(|| Diagnostic::new(fault.to_string()));
            if let Some((agent, (_, label))) = agent.zip(diagnostic.labels.first_mut()) {
                let name = show::label(program, agent, network.ids()[agent]);
                *label = format!("here, at {name}");
            }
            diagnostic
        }
        _ => plain,
    }])
}
