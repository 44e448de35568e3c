//! `kbc compare`.

mod plot;
mod sizes;
mod table;

use std::path::PathBuf;

use itertools::Itertools;
use kbc_core::{Diagnostic, Program};
use kbc_runtime::{End, Limit};
use kbc_simulate::measure::{Benchmark, Row, Sampling, Unmeasured};

use super::{Outcome, Report};
use crate::{Failure, Session, Source};

pub use sizes::Sizes;

#[derive(clap::Args)]
pub struct Options {
    /// The sizes of the networks, such as 2..=6,16,64 [default: the five least, then doubling to 64]
    #[arg(long, value_name = "LIST")]
    pub sizes: Option<Sizes>,
    /// Also write the figures to this file, as CSV
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Also write a plot to this file, as SVG
    #[arg(long, value_name = "FILE")]
    pub svg: Option<PathBuf>,
    #[command(flatten)]
    pub sampling: Sampling,
}

/// One program's figures.
pub struct Series {
    /// The protocol's name, with a number if others have it too.
    label: String,
    file: String,
    /// Whether the program ever decides.
    decides: bool,
    rows: Vec<Row>,
    /// Sizes within the family's range at which no network was found.
    empty: Vec<usize>,
}

pub fn run(session: &mut Session, programs: Vec<Source>, options: &Options) -> Outcome {
    // All that the user typed is checked before the long work.
    let mut loaded = load(programs, session)?;
    let families = loaded.iter().map(|(program, _)| &program.context.networks);
    let sizes = (options.sizes.clone()).unwrap_or_else(|| Sizes::usual(families));
    if let Some(at) = loaded.iter().position(|(p, _)| sizes.of(p).is_empty()) {
        let (program, sources) = loaded.swap_remove(at);
        session.sources = sources;
        return Err(no_network(&program));
    }

    let names = loaded
        .iter()
        .map(|(program, _)| program.name.clone())
        .counts();
    let mut all = Vec::new();
    for (place, (program, sources)) in loaded.into_iter().enumerate() {
        session.sources = sources;
        let mut series = measure(options, &program, &sizes.of(&program), session)?;
        if names[&program.name] > 1 {
            series.label += &format!(" #{}", place + 1);
        }
        all.push(series);
    }

    let plot = options.svg.as_ref().map(|_| plot::svg(&all)).transpose();
    let plot = plot.map_err(|error| Failure::message(format!("cannot draw the plot: {error}")))?;
    let mut report = Report::new(
        true,
        table::text(&all),
        table::json(&all, options.sampling.seed),
    );
    let files = [(&options.csv, Some(table::csv(&all))), (&options.svg, plot)];
    for (file, text) in files {
        if let Some((file, text)) = file.as_ref().zip(text) {
            let line = report.add_file(file, text);
            report.notes.extend((!session.options.json).then_some(line));
        }
    }
    Ok(report)
}

/// Each program, with the text that its spans point into. A `-D` goes to those with that constant.
fn load(
    programs: Vec<Source>,
    session: &mut Session,
) -> Result<Vec<(Program, Vec<Source>)>, Failure> {
    let defined = session.options.define.clone();
    let (mut unused, mut loaded) = (defined.clone(), Vec::new());
    for program in programs {
        session.options.define = crate::applicable_defines(&program.text, &defined);
        unused.retain(|define| !session.options.define.contains(define));
        loaded.push((session.load(program)?, std::mem::take(&mut session.sources)));
    }
    match unused.first() {
        Some((name, _)) => Err(Failure::message(format!(
            "-D {name}: no program has a constant of that name"
        ))),
        None => Ok(loaded),
    }
}

fn measure(
    options: &Options,
    program: &Program,
    sizes: &[usize],
    session: &mut Session,
) -> Result<Series, Failure> {
    let (name, file) = (&program.name, session.sources[0].name());
    let implemented = session.implement(program).map_err(|failure| match failure {
        Failure::GaveUp(reason) => Failure::GaveUp(format!("synthesising {name}: {reason}")),
        Failure::NoImplementation { circle } => Failure::NoImplementation {
            circle: format!("That is {name}, in {file}.\n\n{circle}"),
        },
        other => other,
    });
    let protocol = implemented?.protocol;
    // From here on, no limit has to do with the bound.
    session.bound = None;
    let mut sampling = options.sampling;
    sampling.max_rounds = session.options.max_rounds;
    let mut benchmark = Benchmark::new(&protocol, sampling, &session.budget);
    let (mut rows, mut empty) = (Vec::new(), Vec::new());
    for &size in sizes {
        let what = format!("{name} at size {size}");
        session.budget.report(|| what.clone());
        match benchmark.row(size).map_err(|why| failure(why, &what))? {
            Some(row) => rows.push(row),
            None => empty.push(size),
        }
    }
    if rows.is_empty() {
        return Err(no_network(program));
    }
    Ok(Series {
        label: name.clone(),
        file,
        decides: program.decision.is_some(),
        rows,
        empty,
    })
}

fn no_network(program: &Program) -> Failure {
    let (name, context) = (&program.name, &program.context);
    let message = format!("no network for {name} was found at any of these sizes");
    let label = format!("its networks are `{}`", context.networks);
    let error = Diagnostic::new(message).label(context.span, label);
    error.help("choose others with --sizes").into()
}

fn failure(why: Unmeasured, what: &str) -> Failure {
    let reason = match why {
        Unmeasured::Stop(stop) => match stop.into() {
            Failure::GaveUp(reason) => reason,
            other => return other,
        },
        Unmeasured::Unfinished(End::GaveUp(limit @ Limit::Memory(_))) => {
            format!("{limit}; lower --sizes")
        }
        Unmeasured::Unfinished(End::GaveUp(limit)) => super::run::advice(limit),
        Unmeasured::Unfinished(_) => "a run sends for ever, so its cost has no bound".into(),
    };
    Failure::GaveUp(format!("{what}: {reason}"))
}
