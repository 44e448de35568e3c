//! `kbc run`.

mod decisions;
pub mod show;

use super::Outcome;
use super::Report;
use crate::Failure;
use crate::Session;
use crate::Source;
use kbc_core::Program;
use kbc_runtime::{End, Limit};
use kbc_simulate::{Settings, Snapshot};
use kbc_synth::Implementation;
use serde_json::json;

use super::net::{self, Net};
use super::synth::{add_provenance, guards_json, guards_text};

/// The most bytes of trace that `--json` holds in memory.
const MOST_TRACE: usize = 256 << 20;
/// The most values that it holds of all decisions together.
const MOST_DECIDED: usize = 16_000_000;

#[derive(clap::Args)]
pub struct Options {
    /// The network: a file, or a shape with ids (ring:3,1,4), a size (tree:50) or links (graph:1-2,2-3)
    ///
    /// A file is DOT, GraphML, GML, node-link JSON, or an edge list such as CSV. The shapes are
    /// ring, biring, line, star (hub first), complete, single, tree, graph and digraph. With a size,
    /// the ids are 1 to that size, shuffled by the seed, which also links a tree, a graph or a
    /// digraph. A network may have 4,000,000 agents and 16,000,000 one-way links.
    #[arg(long, value_name = "NET")]
    pub net: String,
    #[command(flatten)]
    pub reading: net::FileOptions,
    /// Each agent's input or variable without an initialiser, or each link's weight [default: from the seed]
    #[arg(long, value_name = "NAME=V,V,..")]
    pub set: Vec<String>,
    /// Picks the schedule, and all else that is left open
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub seed: u64,
    /// Show each thing that happens
    #[arg(long)]
    pub trace: bool,
    /// The chance that a lossy link loses a message [default: 0.2]
    #[arg(long, value_name = "P")]
    pub loss: Option<f64>,
    /// Crash N agents early in the run [default: from the seed, up to the context's number]
    #[arg(long, value_name = "N")]
    pub crashes: Option<usize>,
    /// Give up after N steps of all agents together [default: 1 to 100 million, by size]
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// Give up when views and messages need more than this many MiB
    #[arg(long, value_name = "MIB", default_value_t = 2048)]
    pub max_memory: u64,
}

/// A run that is about to be made, by the simulator or by a caller that has a real network.
pub struct Job<'a> {
    pub program: Program,
    pub net: Net,
    pub options: &'a Options,
}

/// Without `--json`, the lines of `--trace` go to `stream` as they come.
pub fn run(
    session: &mut Session,
    program: Source,
    options: &Options,
    stream: &mut dyn FnMut(&str),
) -> Outcome {
    let job = Job::load(session, program, options)?;
    let implementation = session.implement_to_run(&job.program)?;
    let settings = Settings {
        seed: options.seed,
        loss: options.loss,
        crashes: options.crashes,
        max_steps: options.max_steps,
        max_rounds: session.options.max_rounds,
        max_memory: Some(options.max_memory.saturating_mul(1 << 20)),
    };
    let (is_json, mut lines, mut bytes) = (session.options.json, Vec::new(), 0);
    let trace: &mut dyn FnMut(&str) = &mut |line| {
        if is_json {
            bytes += line.len();
            lines.extend((bytes <= MOST_TRACE).then(|| line.to_owned()));
        } else {
            stream(line);
        }
    };
    let (protocol, trace) = (&implementation.protocol, options.trace.then_some(trace));
    let last = (job.net.start).run(protocol, settings, &session.budget, trace);
    if options.trace && !is_json {
        stream("");
    }
    let last = last.map_err(|error| job.net.failure(error, &job.program, session))?;
    let mut report = job.report(session, &implementation, &last)?;
    if bytes > MOST_TRACE {
        let most = MOST_TRACE >> 20;
        let reason = format!("the trace is longer than {most} MiB; leave out --json to stream it");
        return Err(Failure::GaveUp(reason));
    } else if options.trace {
        report.json["trace"] = lines.into();
    }
    Ok(report)
}

impl<'a> Job<'a> {
    /// Checks all that the user typed, before the long work of synthesis.
    pub fn load(
        session: &mut Session,
        program: Source,
        options: &'a Options,
    ) -> Result<Self, Failure> {
        let (program, given) = (session.load(program)?, (&*options.net, &*options.set));
        let net = (options.reading).load(given, &program, options.seed, session)?;
        net.check_values(&program, options.seed, session)?;
        Ok(Job {
            program,
            net,
            options,
        })
    }

    pub fn report(
        &self,
        session: &Session,
        implementation: &Implementation,
        last: &Snapshot,
    ) -> Outcome {
        let (program, labels, options) = (&self.program, &self.net.labels, self.options);
        if let End::GaveUp(limit) = last.end {
            let so_far = show::progress(last);
            return Err(Failure::GaveUp(format!("{}. {so_far}", advice(limit))));
        }
        if session.options.json {
            if show::decided_values(last) > MOST_DECIDED {
                let reason =
                    format!("the decisions hold over {MOST_DECIDED} values; leave out --json");
                return Err(Failure::GaveUp(reason));
            }
            let mut json = json!({
                "messages": last.messages,
                "lost": last.lost,
                "repeats": last.end == End::Repeats,
                "agents": null,
                "seed": options.seed,
                "guards": guards_json(implementation),
            });
            if !program.is_standard() {
                json["engine"] = json!(implementation.engine.name());
            }
            add_provenance(&mut json, implementation);
            let mut report = Report::new(true, String::new(), json);
            report.set_long_array("agents", show::agents(program, last, labels));
            return Ok(report);
        }
        let mut text = format!(
            "{} on {}, seed {}\n",
            program.name, options.net, options.seed
        );
        let literal = show::literal(program, &last.network);
        if let Some(literal) = literal.filter(|own| labels.is_empty() && *own != options.net) {
            text += &format!("That is {literal}\n");
        }
        if !program.is_standard() {
            text += &guards_text(implementation);
            text += &format!("\n{}\n", implementation.checked().join("\n"));
        }
        text += &format!("\n{}", show::text(program, last, labels));
        Ok(Report::new(true, text, json!({})))
    }
}

/// A run's first point, unless the time ran out while its values were drawn.
pub fn in_time(first: Snapshot) -> Result<Snapshot, Failure> {
    match first.end {
        End::GaveUp(limit @ Limit::Time(_)) => Err(Failure::GaveUp(advice(limit))),
        _ => Ok(first),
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
