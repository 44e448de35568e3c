//! `kbc run`.

mod decisions;
pub mod show;

use kbc_core::Program;
use kbc_runtime::{End, Limit};
use kbc_simulate::{Settings, Snapshot};
use kbc_synth::Implementation;
use serde_json::json;

use super::net::{self, Net};
use super::synth::{add_provenance, guards_json, guards_text};
use super::{Outcome, Report};
use crate::{Failure, Session, Source};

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
    #[command(flatten)]
    pub settings: Settings,
}

/// Without `--json`, the lines of `--trace` go to `stream` as they come.
pub fn run(
    session: &mut Session,
    program: Source,
    options: &Options,
    stream: &mut dyn FnMut(&str),
) -> Outcome {
    let program = session.load(program)?;
    let net = options.load_net(&program, session)?;
    let implementation = session.implement_to_run(&program)?;
    let mut settings = options.settings;
    settings.max_rounds = session.options.max_rounds;
    let (is_json, mut lines, mut bytes) = (session.options.json, Vec::new(), 0);
    let trace = &mut |line: &str| {
        if is_json {
            bytes += line.len();
            lines.extend((bytes <= MOST_TRACE).then(|| line.to_owned()));
        } else {
            stream(line);
        }
    };
    let last = (net.start).run(&implementation.protocol, settings, &session.budget, trace);
    if settings.trace && !is_json {
        stream("");
    }
    let last = last.map_err(|error| net.failure(error, session))?;
    let mut report = options.report(&net, &implementation, &last, session)?;
    if bytes > MOST_TRACE {
        let most = MOST_TRACE >> 20;
        let reason = format!("the trace is longer than {most} MiB; leave out --json to stream it");
        return Err(Failure::GaveUp(reason));
    } else if settings.trace {
        report.json["trace"] = lines.into();
    }
    Ok(report)
}

/// The steps before and after the simulation, which a run on a real network shares.
impl Options {
    /// Checks all that the user typed, before the long work of synthesis.
    pub fn load_net<'p>(
        &self,
        program: &'p Program,
        session: &mut Session,
    ) -> Result<Net<'p>, Failure> {
        let (given, seed) = ((&*self.net, &*self.set), self.settings.seed);
        let net = self.reading.load(given, program, seed, session)?;
        net.check_values(session)?;
        Ok(net)
    }

    pub fn report(
        &self,
        net: &Net,
        implementation: &Implementation,
        last: &Snapshot,
        session: &Session,
    ) -> Outcome {
        let (program, labels) = (net.program, &net.labels);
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
                "seed": net.seed,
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
        let mut text = format!("{} on {}, seed {}\n", program.name, self.net, net.seed);
        let literal = show::literal(program, &last.network);
        if let Some(literal) = literal.filter(|own| labels.is_empty() && *own != self.net) {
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
