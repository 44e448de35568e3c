//! `kbc compare`.

mod plot;
mod sizes;
mod table;

use std::path::{Path, PathBuf};

use clap::builder::RangedU64ValueParser;
use itertools::Itertools;
use kbc_core::{Diagnostic, Program};
use kbc_grammar::ast::ItemKind;
use kbc_runtime::{End, Limit};
use sizes::Sizes;

use super::output;
use super::report::{Failure, Outcome, Report};
use super::session::{Session, Source};
use crate::compare::{Bench, Effort, Row, Trouble};

#[derive(clap::Args)]
pub struct Args {
    /// The programs, each in its own context; any tests are resolved first
    #[arg(required = true, value_name = "PROGRAM")]
    programs: Vec<PathBuf>,
    /// The sizes of the networks, such as 2..=6,16,64 [default: the five least, then doubling to 64]
    #[arg(long, value_name = "LIST")]
    sizes: Option<Sizes>,
    /// Also write the figures to this file, as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Also write a plot to this file, as SVG
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Try all networks of a size, with all inputs and first values, if there are at most N
    #[arg(long, value_name = "N", default_value_t = 1000)]
    #[arg(value_parser = clap::value_parser!(u64).range(..=10_000_000))]
    max_networks: u64,
    /// Try all schedules on those, if they pass through at most N points
    #[arg(long, value_name = "N", default_value_t = 1_000_000)]
    max_points: usize,
    /// Otherwise make N random runs
    #[arg(long, value_name = "N", default_value_t = 20)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=1_000_000))]
    samples: usize,
    /// Picks the samples
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Give up on a run after N steps of all agents together [default: 1 to 100 million, by size]
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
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

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    // All that the user typed is checked before the long work.
    for (file, program) in (args.csv.iter().chain(&args.svg)).cartesian_product(&args.programs) {
        output::check_writable(file, program)?;
    }
    let [csv, svg] = [&args.csv, &args.svg].map(|file| std::path::absolute(file.as_ref()?).ok());
    if csv.is_some() && csv == svg {
        return Err(Failure::message("--csv and --svg name the same file"));
    }
    let mut loaded = load(&args.programs, session)?;
    let families = loaded.iter().map(|(program, _)| &program.context.networks);
    let sizes = (args.sizes.clone()).unwrap_or_else(|| Sizes::usual(families));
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
        let mut series = measure(args, &program, &sizes.of(&program), session)?;
        if names[&program.name] > 1 {
            series.label += &format!(" #{}", place + 1);
        }
        all.push(series);
    }

    let plot = args.svg.as_ref().map(|_| plot::svg(&all)).transpose();
    let plot = plot.map_err(|error| Failure::message(format!("cannot draw the plot: {error}")))?;
    let mut report = Report::new(true, table::text(&all), table::json(&all, args.seed));
    let files = [(&args.csv, Some(table::csv(&all))), (&args.svg, plot)];
    for (file, text) in files {
        if let Some((file, text)) = file.as_ref().zip(text) {
            output::write(file, &text)?;
            report.aside += &format!("Wrote {}.\n", file.display());
        }
    }
    Ok(report)
}

/// Each program, with the text that its spans point into. A `-D` goes to those with that constant.
fn load(paths: &[PathBuf], session: &mut Session) -> Result<Vec<(Program, Vec<Source>)>, Failure> {
    let defined = std::mem::take(&mut session.common.define);
    let (mut unused, mut loaded) = (
        defined.iter().map(|(name, _)| name).collect_vec(),
        Vec::new(),
    );
    for path in paths {
        if !defined.is_empty() {
            let constants = constants(path, session);
            unused.retain(|name| !constants.contains(name));
            session.common.define = defined.clone();
            (session.common.define).retain(|(name, _)| constants.contains(name));
        }
        let program = session.load(path)?;
        loaded.push((program, std::mem::take(&mut session.sources)));
    }
    match unused.first() {
        Some(name) => Err(Failure::message(format!(
            "-D {name}: no program has a constant of that name"
        ))),
        None => Ok(loaded),
    }
}

/// The names of a program's constants. Any mistake in it is left for the real loading to report.
fn constants(path: &Path, session: &mut Session) -> Vec<String> {
    session.common.define.clear();
    _ = session.load(path);
    let sources = std::mem::take(&mut session.sources);
    let file = sources
        .first()
        .and_then(|s| kbc_grammar::parse(&s.text).ok());
    let items = file.into_iter().flat_map(|file| file.items);
    let name = |kind| match kind {
        ItemKind::Const(name, _) => Some(name.text),
        _ => None,
    };
    items.filter_map(|item| name(item.kind)).collect()
}

fn measure(
    args: &Args,
    program: &Program,
    sizes: &[usize],
    session: &mut Session,
) -> Result<Series, Failure> {
    let (name, file) = (&program.name, session.sources[0].name.clone());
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
    let effort = Effort {
        cases: args.max_networks,
        points: args.max_points,
        samples: args.samples,
        seed: args.seed,
        steps: args.max_steps,
        rounds: session.common.rounds.map(u64::from),
    };
    let mut bench = Bench::new(&protocol, effort, &session.budget);
    let (mut rows, mut empty) = (Vec::new(), Vec::new());
    for &size in sizes {
        let what = format!("{name} at size {size}");
        session.budget.report(|| what.clone());
        match bench.row(size).map_err(|trouble| failure(trouble, &what))? {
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
    Failure::Input(vec![error.help("choose others with --sizes")])
}

fn failure(trouble: Trouble, what: &str) -> Failure {
    let reason = match trouble {
        Trouble::Stop(stop) => match stop.into() {
            Failure::GaveUp(reason) => reason,
            other => return other,
        },
        Trouble::Unfinished(End::GaveUp(limit @ Limit::Memory(_))) => {
            format!("{limit}; lower --sizes")
        }
        Trouble::Unfinished(End::GaveUp(limit)) => super::run::advice(limit),
        Trouble::Unfinished(_) => "a run sends for ever, so its cost has no bound".into(),
    };
    Failure::GaveUp(format!("{what}: {reason}"))
}
