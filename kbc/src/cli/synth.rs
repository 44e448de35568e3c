//! `kbc synth`.

use std::fmt::Write;
use std::path::{Component, Path, PathBuf};

use itertools::Itertools;
use kbc_core::{Program, Stop};
use kbc_driver::PLANNER;
use kbc_front::print;
use kbc_synth::{Found, Implementation};
use serde_json::{Value as Json, json};

use super::report::{Outcome, Report};
use super::session::Session;
use super::{output, shards};

#[derive(clap::Args)]
pub struct Args {
    /// The program, a .kb file
    program: PathBuf,
    /// Write Rust to FILE, or a standard program if it ends in .kb [default: Rust, to standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// List all implementations, and show where they differ
    #[arg(long, conflicts_with = "approximate")]
    all: bool,
}

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let program = session.load(&args.program)?;
    let writes = session.common.shards.is_first();
    if let Some(path) = args.output.as_ref().filter(|_| writes) {
        output::check_writable(path, &args.program)?;
    }
    shards::enlist(session)?;
    if !program.is_standard() {
        session.deepen(&[&program], |session| {
            session.synthesise(&program, args.all).map(|_| true)
        })?;
    }
    let found = session.synthesise(&program, args.all)?;
    let best = &found.implementations[0];
    let mut json = json!({
        "verdict": "found",
        "tier": best.tier.name(),
        "bound": best.bound.size,
        "rounds": best.rounds,
        "guards": guards_json(best),
        "engine": best.engine.name(),
    });
    add_provenance(&mut json, best);
    let mut text = format!("found: {} ({} tier)\n", program.name, best.tier.name());
    if args.all {
        text += &all(&found, &mut json)?;
    } else {
        text += &guards_text(best);
    }
    _ = writeln!(text, "\n{}", best.checked().join("\n"));

    let within = best.bound.describe(&program.context.networks);
    let solves = match best.solves(PLANNER, &session.budget) {
        Ok(None) => None,
        Ok(Some(true)) => Some((json!(true), format!("Every agent decides f {within}."))),
        Ok(Some(false)) => Some((
            json!(false),
            "Not every agent decides f: `kbc verify` shows a run.".into(),
        )),
        Err(Stop::GaveUp(limit)) => Some((
            Json::Null,
            format!("Whether all decide f is not known: {limit}."),
        )),
        Err(fault) => return Err(fault.into()),
    };
    if let Some((solves, sentence)) = solves {
        json["solves"] = solves;
        _ = writeln!(text, "{sentence}");
    }

    let rust = || kbc_codegen::rust::file(&best.protocol, &best.header());
    session.watch.take_last_word();
    shards::agree(session, rust)?;
    match &args.output {
        Some(_) if !writes => {}
        Some(path) => {
            let code = match path
                .extension()
                .is_some_and(|e| e.eq_ignore_ascii_case("kb"))
            {
                true => print::program(&moved(best, &args.program, path), &best.header()),
                false => rust(),
            };
            output::write(path, &code)?;
            _ = writeln!(text, "Wrote {}.", path.display());
        }
        None if args.all || session.common.json => {}
        None => {
            return Ok(Report {
                aside: text + "\n",
                ..Report::new(true, rust(), json)
            });
        }
    }
    Ok(Report::new(true, text, json))
}

/// The protocol, with the paths of its networks as they must be in a file at `to`.
fn moved(implementation: &Implementation, from: &Path, to: &Path) -> Program {
    let directory = |file: &Path| Path::new(".").join(file).parent()?.canonicalize().ok();
    let mut protocol = implementation.protocol.clone();
    if let (Some(from), Some(to)) = (directory(from), directory(to)) {
        let pairs = from.components().zip(to.components());
        let shared = pairs.take_while(|(a, b)| a == b).count();
        let up = to.components().skip(shared).map(|_| Component::ParentDir);
        let way: PathBuf = up.chain(from.components().skip(shared)).collect();
        (protocol.context.networks).move_files(|path| way.join(path).display().to_string());
    }
    protocol
}

fn all(found: &Found, json: &mut Json) -> kbc_core::Result<String> {
    let protocols = found
        .implementations
        .iter()
        .map(|i| &i.protocol)
        .collect_vec();
    let tell = |runs| kbc_report::witness::synthesis::divergence(&protocols, runs);
    let differences: Vec<String> = found.differences.iter().map(tell).try_collect()?;
    let count = found.implementations.len();
    json["implementations"] = json!(count);
    json["exhaustive"] = json!(found.exhaustive);
    json["all"] = found.implementations.iter().map(guards_json).collect();
    json["differences"] = json!(differences);
    let plural = if count == 1 { "" } else { "s" };
    let others = if found.exhaustive {
        "There are no others."
    } else {
        "There may be others."
    };
    let mut text = format!("{count} implementation{plural}. {others}\n");
    for (number, implementation) in (1..).zip(&found.implementations) {
        _ = write!(
            text,
            "\nImplementation {number}:\n{}",
            guards_text(implementation)
        );
    }
    for difference in &differences {
        _ = writeln!(text, "\n{}", difference.trim_end());
    }
    Ok(text)
}

/// Each test beside the guard that replaces it.
pub fn guards_text(implementation: &Implementation) -> String {
    let pair = |(test, guard)| format!("\n  test   {test}\n  guard  {guard}\n");
    let mut text: String = kbc_driver::guards(implementation)
        .into_iter()
        .map(pair)
        .collect();
    // A variable that stands nowhere in the text is one that synthesis added.
    let added = implementation
        .protocol
        .vars
        .iter()
        .filter(|var| var.span.range().is_empty());
    let added = added.map(|var| format!("`{}`", var.name)).join(", ");
    if !added.is_empty() {
        _ = writeln!(
            text,
            "\n  The protocol keeps extra state in {added}. `kbc synth -o FILE.kb` shows how."
        );
    }
    text
}

/// Says how far the protocol can be taken for the program.
pub fn add_provenance(json: &mut Json, implementation: &Implementation) {
    json["approximate"] = json!(implementation.approximation.is_some());
    if let Some(approximation) = &implementation.approximation {
        json["decides_late"] = json!(approximation.decides_late);
        json["needless"] = approximation.sends.map_or(Json::Null, |tally| {
            json!({
                "share": tally.needless as f64 / tally.sends.max(1) as f64,
                "count": tally.needless,
                "unjudged": tally.unjudged,
                "sends": tally.sends,
                "runs": tally.runs,
            })
        });
    }
    if implementation.is_sampled {
        json["sampled"] = json!(true);
    }
}

pub fn guards_json(implementation: &Implementation) -> Json {
    let pair = |(test, guard)| json!({ "test": test, "guard": guard });
    kbc_driver::guards(implementation)
        .into_iter()
        .map(pair)
        .collect()
}
