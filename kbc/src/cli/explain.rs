//! `kbc explain`.

pub mod show;
mod start;

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use kbc_core::{Bound, Claim, Expr, Problem, Program, Property, Run};
use kbc_driver::{PLANNER, overall};
use kbc_front as front;
use kbc_report::explain::report::Listing;
use kbc_report::explain::{Subject, listing};
use kbc_report::witness::{self, Saved};
use kbc_solvable as solvable;
use kbc_solvable::Verdict;
use kbc_synth::Implementation;
use serde_json::json;

use self::show::Story;
use super::report::{Failure, Outcome};
use super::session::{Session, Source, files_beside};
use super::synth::{guards_json, guards_text};

#[derive(clap::Args)]
pub struct Args {
    /// The program, a .kb file
    program: PathBuf,
    /// Evaluate a formula or a term for --agent at --step; exits with 1 if it is false
    #[arg(long, value_name = "FORMULA", conflicts_with_all = ["check", "verify", "solvable"])]
    ask: Option<String>,
    /// Follow the run in this saved file
    #[arg(long, value_name = "FILE", group = "given")]
    run: Option<PathBuf>,
    /// Show the witness of `kbc check` against this protocol
    #[arg(long, value_name = "IMPL", group = "given")]
    check: Option<PathBuf>,
    /// Show the witness of `kbc verify`
    #[arg(long, group = "given")]
    verify: bool,
    /// Show the witness of `kbc solvable`
    #[arg(long, group = "given")]
    solvable: bool,
    #[command(flatten)]
    start: start::Args,
    #[command(flatten)]
    show: show::Args,
}

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let inputs = [Some(&args.program), args.check.as_ref(), args.run.as_ref()];
    let inputs = inputs.into_iter().flatten().map(PathBuf::as_path);
    let net = args.start.net.iter().map(Path::new);
    args.show.check(&inputs.chain(net).collect_vec())?;
    match &args.check {
        Some(protocol) => check(args, protocol, session),
        None if args.solvable => solvable(args, session),
        None => follow(args, session),
    }
}

/// The program, beside its guards or beside the protocol that is checked against it.
pub fn listings(
    session: &Session,
    spec: &Program,
    protocol: Option<&Program>,
    is_pair: bool,
) -> Vec<Listing> {
    let text = |source: usize| &session.sources[source].text;
    let title = if spec.tests.is_empty() {
        "The program"
    } else {
        "The knowledge-based program"
    };
    let mut listings = vec![listing::written(title, text(0), spec, 0)];
    if is_pair {
        let pieces = vec![(text(1).clone(), None)];
        let title = "The protocol".into();
        listings.push(Listing { title, pieces });
    } else {
        listings.extend(
            protocol
                .filter(|p| !p.tests.is_empty())
                .map(listing::standard),
        );
    }
    listings
}

/// A standard program may run on networks that no model could hold.
pub fn bound_of(program: &Program, session: &mut Session) -> Result<Bound, Failure> {
    match session.choose_bound(program) {
        Err(_) if program.is_standard() && session.common.bound.is_none() => {
            Ok(Bound { size: 1, margin: 1 })
        }
        bound => bound,
    }
}

pub fn texts(session: &Session) -> Vec<&str> {
    session
        .sources
        .iter()
        .map(|source| &source.text[..])
        .collect()
}

fn load(args: &Args, session: &mut Session) -> Result<(Program, Option<Expr>), Failure> {
    let program = session.load(&args.program)?;
    let Some(formula) = &args.ask else {
        return Ok((program, None));
    };
    let (name, text) = ("--ask".into(), formula.clone());
    session.sources.push(Source { name, text });
    let (text, files) = (&session.sources[0].text, files_beside(&args.program));
    let loaded = front::load_asking(text, &session.common.define, &files, (formula, 1));
    let (program, asked) = loaded.map_err(Failure::Input)?;
    Ok((program, Some(asked)))
}

/// A run of the program's own protocol: one that the user picks, or one that breaks a property.
fn follow(args: &Args, session: &mut Session) -> Outcome {
    let (program, asked) = load(args, session)?;
    if args.verify {
        Claim::required(&program)?;
    }
    let bound = bound_of(&program, session)?;
    // All that the user typed is checked before the long work of synthesis.
    let saved = args
        .run
        .as_ref()
        .map(|path| super::replay::read(path))
        .transpose()?;
    let begins = saved.is_none() && !args.verify;
    let beginning = begins
        .then(|| args.start.begin(&program, bound, session))
        .transpose()?;

    session.log = Some(RefCell::default());
    let implementation = session.implement(&program);
    let attempts = session.log.take().unwrap_or_default().into_inner();
    let implementation = match implementation {
        Err(Failure::NoImplementation { circle }) => {
            let json = json!({ "verdict": "none", "bound": bound.size, "circle": circle });
            let story = Story {
                yes: false,
                verdict: Some(format!(
                    "none: the program has no implementation.\n\n{circle}"
                )),
                attempts,
                ..Story::new(&program, listings(session, &program, None, false), json)
            };
            return args.show.tell(story, session);
        }
        implementation => implementation?,
    };
    let mut protocol = implementation.protocol.clone();
    let json = json!({ "verdict": "explained", "bound": bound.size, "guards": guards_json(&implementation) });
    let mut story = Story {
        guards: guards_text(&implementation),
        checked: if program.is_standard() {
            Vec::new()
        } else {
            implementation.checked()
        },
        attempts,
        ..Story::new(
            &program,
            listings(session, &program, Some(&protocol), false),
            json,
        )
    };
    let run = match (&beginning, saved.zip(args.run.as_ref())) {
        (Some(beginning), _) => Some(args.start.play(
            &protocol,
            &beginning.run,
            &session.budget,
        )?),
        (_, Some((json, path))) => match super::replay::parse(&protocol, &json, path)? {
            Saved::Run { run, .. } | Saved::Mismatch { run, .. } | Saved::Violation { run, .. } => {
                Some(run)
            }
            Saved::Alike { .. } => {
                return Err(Failure::message(format!("{} holds no run", path.display())));
            }
        },
        _ => violation(&implementation, bound, &mut story, session)?,
    };
    if beginning
        .as_ref()
        .is_some_and(|beginning| beginning.is_ranked)
    {
        let note = "The ids as given: they can only be compared, so agents go by their ranks.";
        story.left_out.push(note.into());
    }
    // As a property, it has the engines keep what it reads.
    let name = String::new();
    let has_asked = asked.is_some();
    protocol
        .properties
        .extend(asked.map(|formula| Property { name, formula }));
    let sources = texts(session);
    let subject = run.as_ref().map(|run| Subject {
        planner: kbc_driver::PLANNER,
        spec: &protocol,
        protocol: &protocol,
        run,
        names: beginning.as_ref().map_or(&[], |beginning| &beginning.names),
        asked: protocol
            .properties
            .last()
            .map(|last| &last.formula)
            .filter(|_| has_asked),
        bound,
        sources: &sources,
    });
    story.subject = subject.as_ref();
    args.show.tell(story, session)
}

/// The run that breaks a property, with its cycle taken once.
fn violation(
    implementation: &Implementation,
    bound: Bound,
    story: &mut Story,
    session: &Session,
) -> Result<Option<Run>, Failure> {
    let (protocol, name) = (&implementation.protocol, &implementation.protocol.name);
    let problem = Problem::new(protocol, protocol, bound, &session.budget);
    let verdict = overall(&PLANNER.verify(&problem, &Claim::all(protocol))?)
        .verdict
        .known()?;
    story.attempts.clear();
    let Err(violation) = verdict else {
        let rounds = (verdict
            .ok()
            .and_then(|coverage| coverage.rounds)
            .into_iter())
        .chain(implementation.rounds)
        .min();
        story.verdict = Some(no_witness(
            format!("holds: {name},"),
            protocol,
            bound,
            rounds,
        ));
        (story.json["verdict"], story.json["rounds"]) = (json!("holds"), json!(rounds));
        return Ok(None);
    };
    let told = witness::violation(protocol, &violation)?;
    story.verdict = Some(format!(
        "fails: {name} (bound {}).\n\n{}",
        bound.size, told.text
    ));
    (story.json["verdict"], story.json["witness"]) = (json!("fails"), told.json.clone());
    (story.yes, story.hero, story.saved) = (false, Some(violation.agent), Some(told.json));
    Ok(Some(
        violation.run.then(violation.cycle.unwrap_or_default()),
    ))
}

fn no_witness(verdict: String, program: &Program, bound: Bound, rounds: Option<u32>) -> String {
    let rounds = rounds.map_or(String::new(), |last| format!(", up to round {last}"));
    let within = bound.describe(&program.context.networks);
    format!("{verdict} {within}{rounds}. There is no witness to show.")
}

fn check(args: &Args, path: &Path, session: &mut Session) -> Outcome {
    let (spec, protocol) = session.load_pair(&args.program, path)?;
    let protocol = session.implement(&protocol)?.protocol;
    let (bound, budget) = (session.choose_bound(&spec)?, &session.budget);
    let verdict = PLANNER
        .check(&Problem::new(&spec, &protocol, bound, budget))?
        .verdict
        .known()?;
    let (listings, name) = (listings(session, &spec, None, true), &protocol.name);
    let Err(mismatch) = verdict else {
        let rounds = verdict.ok().and_then(|coverage| coverage.rounds);
        let json = json!({ "verdict": "implements", "bound": bound.size, "rounds": rounds });
        let mut story = Story::new(&spec, listings, json);
        let verdict = format!("implements: {name} does as {} says", spec.name);
        story.verdict = Some(no_witness(verdict, &spec, bound, rounds));
        return args.show.tell(story, session);
    };
    let (told, size) = (witness::mismatch(&spec, &protocol, &mismatch)?, bound.size);
    let json = json!({ "verdict": "fails", "bound": size, "witness": told.json });
    let subject = Subject {
        planner: kbc_driver::PLANNER,
        spec: &spec,
        protocol: &protocol,
        run: &mismatch.run,
        names: &[],
        asked: None,
        bound,
        sources: &texts(session),
    };
    let verdict = format!(
        "fails: {name} does not implement {} (bound {size}).",
        spec.name
    );
    let story = Story {
        yes: false,
        verdict: Some(format!("{verdict}\n\n{}", told.text)),
        subject: Some(&subject),
        hero: Some(mismatch.agent),
        saved: Some(told.json),
        ..Story::new(&spec, listings, json)
    };
    args.show.tell(story, session)
}

fn solvable(args: &Args, session: &mut Session) -> Outcome {
    let program = session.load(&args.program)?;
    let net = args.start.only_network(&program, session)?;
    let answer = solvable::solvable(
        &program,
        session.common.bound,
        net.as_ref(),
        &session.budget,
    )?;
    let told = solvable::tell(&program, &answer, true)?;
    let (twins, saved) = match answer.verdict {
        Verdict::GaveUp(_) => {
            return Err(Failure::GaveUp(
                told.text.trim_start_matches("gave up ").trim_end().into(),
            ));
        }
        Verdict::Solvable { .. } => (Vec::new(), None),
        Verdict::Unsolvable(_) => {
            match super::replay::parse(&program, &told.json, &args.program)? {
                Saved::Alike { sides, .. } => (sides.into(), Some(told.json["witness"].clone())),
                _ => unreachable!("`solvable` has no other witness"),
            }
        }
    };
    let story = Story {
        yes: saved.is_none(),
        verdict: Some(told.text),
        twins: &twins,
        saved,
        ..Story::new(
            &program,
            listings(session, &program, None, false),
            told.json,
        )
    };
    args.show.tell(story, session)
}
