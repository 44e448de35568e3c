//! `kbc synth`.

use std::fmt::Write;
use std::path::PathBuf;

use itertools::Itertools;
use kbc_core::Stop;
use kbc_front::print;
use kbc_synth::{Found, Implementation};
use serde_json::{Value as Json, json};

use super::Report;
use super::run::show::counted;
use crate::{Failure, PLANNER, Session, Source};

#[derive(clap::Args)]
pub struct Options {
    /// Write Rust to FILE, or a standard program if it ends in .kb [default: Rust, to standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// List all implementations, and show where they differ
    #[arg(long, conflicts_with = "approximate")]
    pub all: bool,
    /// The program's directory as seen from the output's, for the networks that it names.
    #[arg(skip)]
    pub directory: Option<PathBuf>,
}

/// The report, and the default implementation.
pub fn run(
    session: &mut Session,
    program: Source,
    options: &Options,
) -> Result<(Report, Implementation), Failure> {
    let program = session.load(program)?;
    session.host.join_group(session)?;
    if !program.is_standard() {
        session.deepen(&[&program], &|session| {
            session.synthesise(&program, options.all).map(|_| true)
        })?;
    }
    let mut found = session.synthesise(&program, options.all)?;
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
    if options.all {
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
    let mut report = Report::new(true, text, json);
    match &options.output {
        // Only the first process of a group writes files.
        Some(_) if session.budget.group.index > 0 => {}
        Some(path) => {
            let is_kb = path
                .extension()
                .is_some_and(|e| e.eq_ignore_ascii_case("kb"));
            let line = report.add_file(path, if is_kb { kb(best, options) } else { rust() });
            report.text += &line;
        }
        None if options.all || session.options.json => {}
        None => report.notes = std::mem::replace(&mut report.text, rust()) + "\n",
    }
    Ok((report, found.implementations.remove(0)))
}

fn kb(implementation: &Implementation, options: &Options) -> String {
    let mut protocol = implementation.protocol.clone();
    if let Some(directory) = &options.directory {
        (protocol.context.networks).move_files(|path| directory.join(path).display().to_string());
    }
    print::program(&protocol, &implementation.header())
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

    let others = if found.exhaustive {
        "There are no others."
    } else {
        "There may be others."
    };
    let mut text = format!("{}. {others}\n", counted(count as u64, "implementation"));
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
    let mut text: String = crate::guards(implementation)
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
    crate::guards(implementation)
        .into_iter()
        .map(pair)
        .collect()
}
