//! `kbc explain`.

pub mod show;
pub mod start;

use std::cell::RefCell;
use std::path::PathBuf;

use kbc_core::{Bound, Claim, Expr, Problem, Program, Property, Run};
use kbc_front as front;
use kbc_report::explain::Subject;
use kbc_report::witness::{self, Saved};
use serde_json::json;

use self::show::Explanation;
use super::conclusion::Conclusion;
use super::replay::SavedFile;
use super::synth::{guards_json, guards_text};
use super::{Outcome, Report, Status};
use crate::{Failure, PLANNER, Session, Source, overall};

#[derive(clap::Args)]
pub struct Options {
    /// Evaluate a formula or a term for --agent at --step; exits with 1 if it is false
    #[arg(long, value_name = "FORMULA", conflicts_with_all = ["check", "verify", "solvable"])]
    pub ask: Option<String>,
    /// Follow the run in this saved file
    #[arg(long, value_name = "FILE", group = "given")]
    pub run: Option<PathBuf>,
    /// Show the witness of `kbc check` against this protocol
    #[arg(long, value_name = "IMPL", group = "given")]
    pub check: Option<PathBuf>,
    /// Show the witness of `kbc verify`
    #[arg(long, group = "given")]
    pub verify: bool,
    /// Show the witness of `kbc solvable`
    #[arg(long, group = "given")]
    pub solvable: bool,
    #[command(flatten)]
    pub start: start::Options,
    #[command(flatten)]
    pub show: show::Options,
}

pub fn run(session: &mut Session, program: Source, options: &Options) -> Outcome {
    options.show.formats()?;
    match &options.check {
        Some(path) => {
            let protocol = Source::read(session.host, path, Source::MOST_BYTES)?;
            check(session, program, protocol, options)
        }
        None if options.solvable => solvable(session, program, options),
        None => follow(session, program, options),
    }
}

/// A standard program may run on networks that no model could hold.
pub fn bound_of(program: &Program, session: &mut Session) -> Result<Bound, Failure> {
    match session.choose_bound(program) {
        Err(_) if program.is_standard() && session.options.bound.is_none() => {
            Ok(Bound { size: 1, margin: 1 })
        }
        bound => bound,
    }
}

pub fn texts<'a>(session: &'a Session) -> Vec<&'a str> {
    session.sources.iter().map(|source| &*source.text).collect()
}

/// A run of the problem's protocol, with no names and no formula of the user's.
pub fn subject<'a>(problem: Problem<'a>, run: &'a Run, sources: &'a [&'a str]) -> Subject<'a> {
    Subject {
        planner: PLANNER,
        spec: problem.spec,
        protocol: problem.protocol,
        run,
        names: &[],
        asked: None,
        bound: problem.bound,
        sources,
    }
}

fn load(
    session: &mut Session,
    program: Source,
    options: &Options,
) -> Result<(Program, Option<Expr>), Failure> {
    let program = session.load(program)?;
    let Some(formula) = &options.ask else {
        return Ok((program, None));
    };
    let (path, text) = ("--ask".into(), formula.clone());
    session.sources.push(Source { path, text });
    let (source, defines) = (&session.sources[0], &session.options.define);
    let files = source.files(session.host);
    let (program, asked) = front::load_asking(&source.text, defines, &files, (formula, 1))?;
    Ok((program, Some(asked)))
}

/// A run of the program's own protocol: one that the user picks, or one that breaks a property.
fn follow(session: &mut Session, program: Source, options: &Options) -> Outcome {
    let (program, asked) = load(session, program, options)?;
    if options.verify {
        Claim::required(&program)?;
    }
    let bound = bound_of(&program, session)?;
    // All that the user typed is checked before the long work of synthesis.
    let read = |path| SavedFile::read(session.host, path);
    let saved = options.run.as_deref().map(read).transpose()?;
    let begins = saved.is_none() && !options.verify;
    let beginning = begins
        .then(|| options.start.begin(&program, bound, session))
        .transpose()?;

    session.log = Some(RefCell::default());
    let implementation = session.implement(&program);
    let attempts = session.log.take().unwrap_or_default().into_inner();
    let implementation = match implementation {
        Err(Failure::NoImplementation { circle }) => {
            let mut explanation = Explanation::of(session.no_implementation(&circle));
            explanation.attempts = attempts;
            return options.show.tell(&program, explanation, session);
        }
        implementation => implementation?,
    };
    let mut protocol = implementation.protocol.clone();
    let json = json!({ "verdict": "explained", "bound": bound.size, "guards": guards_json(&implementation) });
    let mut explanation = Explanation::of(Report::new(true, String::new(), json));
    explanation.protocol = Some(&implementation.protocol);
    explanation.guards = guards_text(&implementation);
    if !program.is_standard() {
        explanation.checked = implementation.checked();
    }
    explanation.attempts = attempts;
    let run = match (&beginning, saved) {
        (Some(beginning), _) => Some(options.start.play(
            &protocol,
            &beginning.run,
            &session.budget,
        )?),
        (_, Some(saved)) => match saved.parse(&protocol)? {
            Saved::Run { run, .. } | Saved::Mismatch { run, .. } | Saved::Violation { run, .. } => {
                Some(run)
            }
            Saved::Alike { .. } => {
                let message = format!("{} holds no run", saved.name);
                return Err(Failure::message(message));
            }
        },
        _ => {
            let problem = Problem::new(&protocol, &protocol, bound, &session.budget);
            let verdict = overall(&PLANNER.verify(&problem, &Claim::all(&protocol))?).verdict;
            let conclusion = Conclusion::of_verify(&problem, verdict, implementation.rounds)?;
            explanation.attempts.clear();
            explanation.conclude(&problem, conclusion)
        }
    };
    let (names, is_ranked) = beginning
        .map(|b| (b.names, b.is_ranked))
        .unwrap_or_default();
    if is_ranked {
        let note = "The ids as given: they can only be compared, so agents go by their ranks.";
        explanation.left_out.push(note.into());
    }
    // As a property, it has the engines keep what it reads.
    let (name, place) = (String::new(), protocol.properties.len());
    (protocol.properties).extend(asked.map(|formula| Property { name, formula }));
    let problem = Problem::new(&protocol, &protocol, bound, &session.budget);
    let sources = texts(session);
    explanation.subject = run.as_ref().map(|run| Subject {
        names: &names,
        asked: protocol.properties.get(place).map(|asked| &asked.formula),
        ..subject(problem, run, &sources)
    });
    options.show.tell(&program, explanation, session)
}

fn check(session: &mut Session, spec: Source, protocol: Source, options: &Options) -> Outcome {
    let (spec, protocol) = session.load_pair(spec, protocol)?;
    let protocol = session.implement(&protocol)?.protocol;
    let bound = session.choose_bound(&spec)?;
    let problem = Problem::new(&spec, &protocol, bound, &session.budget);
    let conclusion = Conclusion::of_check(&problem, PLANNER.check(&problem)?.verdict)?;
    let (mut explanation, sources) = (Explanation::default(), texts(session));
    explanation.is_pair = true;
    let run = explanation.conclude(&problem, conclusion);
    explanation.subject = run.as_ref().map(|run| subject(problem, run, &sources));
    options.show.tell(&spec, explanation, session)
}

fn solvable(session: &mut Session, program: Source, options: &Options) -> Outcome {
    let program = session.load(program)?;
    let on = |net| options.start.on(net, &program, session);
    let beginning = options.start.net.as_deref().map(on).transpose()?;
    let net = beginning.as_ref().map(|beginning| &beginning.run.network);
    let answer = kbc_solvable::solvable(&program, session.options.bound, net, &session.budget)?;
    let report = super::solvable::report(&program, &answer, true, session)?;
    let mut explanation = Explanation::of(report);
    if explanation.report.status == Status::No {
        let json = &explanation.report.json;
        let Saved::Alike { sides, .. } =
            witness::saved(&program, json).map_err(Failure::message)?
        else {
            unreachable!("`solvable` has no other witness");
        };
        (explanation.alike, explanation.saved) = (sides.into(), Some(json["witness"].clone()));
    }
    options.show.tell(&program, explanation, session)
}
