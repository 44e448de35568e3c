//! `kbc replay`.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use kbc_core::{Diagnostic, Program};
use kbc_front as front;
use kbc_reference::Runs;
use kbc_report::explain::Subject;
use kbc_report::explain::again::{self, Finding};
use kbc_report::witness::{self, Saved};
use kbc_solvable as solvable;
use serde_json::{Value as Json, json};

use super::explain::show::{self, Story};
use super::explain::{bound_of, listings, texts};
use super::report::{Failure, Outcome, Report};
use super::session::{Session, read_bytes};

const MOST_BYTES: usize = 64 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// A run saved by `kbc explain`, a witness, or the --json output of a command that has one
    saved: PathBuf,
    /// The program, a .kb file
    program: PathBuf,
    /// For a witness of `kbc check`: the protocol that was checked against the program
    #[arg(value_name = "IMPL")]
    protocol: Option<PathBuf>,
    /// Exit with 0 if it does not happen again, and with 1 if it does
    #[arg(long)]
    fixed: bool,
    #[command(flatten)]
    show: show::Args,
}

pub fn read(path: &Path) -> Result<Json, Failure> {
    let cannot = |why: String| Failure::message(format!("cannot read {}: {why}", path.display()));
    let bytes = read_bytes(path, MOST_BYTES).map_err(cannot)?;
    let text = front::decode(&bytes).map_err(|error| cannot(error.to_string()))?;
    serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(|error| {
        let error = Diagnostic::new(format!("{} is not JSON: {error}", path.display()));
        Failure::Input(vec![
            error.help("`kbc explain P.kb -o FILE.json` saves a run"),
        ])
    })
}

pub fn parse(protocol: &Program, json: &Json, path: &Path) -> Result<Saved, Failure> {
    let cannot = |why| Failure::message(format!("cannot use {}: {why}", path.display()));
    witness::saved(protocol, json).map_err(cannot)
}

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let inputs = [&args.saved, &args.program]
        .into_iter()
        .chain(&args.protocol);
    args.show
        .check(&inputs.map(PathBuf::as_path).collect_vec())?;
    let json = read(&args.saved)?;
    let (program, other) = match &args.protocol {
        Some(path) => session
            .load_pair(&args.program, path)
            .map(|(spec, other)| (spec, Some(other)))?,
        None => (session.load(&args.program)?, None),
    };
    let (mut run, actions) = match parse(other.as_ref().unwrap_or(&program), &json, &args.saved)? {
        Saved::Alike {
            sides,
            rounds,
            despite_ports,
        } => {
            let objection =
                solvable::objection(&program, &sides, rounds, despite_ports, &session.budget)?;
            let lasting = rounds.map_or("for ever".into(), |rounds| format!("for {rounds} rounds"));
            let finding = objection.map_or(
                Ok(format!("two agents look alike {lasting}, and f differs")),
                |why| Err(why.into()),
            );
            let mut story = args.story(&program, finding);
            (story.twins, story.listings) = (&sides, listings(session, &program, None, false));
            return args.tell(story, session);
        }
        Saved::Mismatch { .. } if other.is_none() => {
            let error =
                Diagnostic::new("a witness of `kbc check` needs the program and the protocol");
            return Err(Failure::Input(vec![
                error.help("write `kbc replay FILE SPEC.kb IMPL.kb`"),
            ]));
        }
        Saved::Run { run, actions } => (run, actions),
        Saved::Mismatch { run, .. } | Saved::Violation { run, .. } => (run, None),
    };
    // The tests are asked at the bound that found the witness, unless the user gives another.
    let stated = (json["guards_bound"].as_u64())
        .or(json["bound"].as_u64())
        .filter(|_| json.get("witness").is_some());
    session.common.bound = session.common.bound.or(stated.map(|bound| bound as usize));
    let protocol = session
        .implement(other.as_ref().unwrap_or(&program))?
        .protocol;
    let mut bound = bound_of(&program, session)?;
    let (spec, budget) = (
        if other.is_some() { &program } else { &protocol },
        &session.budget,
    );
    let saved = parse(&protocol, &json, &args.saved)?;
    if !matches!(saved, Saved::Run { .. }) {
        bound.size = bound.size.max(run.network.size());
    }

    let stop = again::follow(
        &Runs::new(spec, &protocol, budget)?,
        &mut run,
        actions.as_deref(),
    )?;
    let subject = Subject {
        planner: kbc_driver::PLANNER,
        spec,
        protocol: &protocol,
        run: &run,
        names: &[],
        asked: None,
        bound,
        sources: &texts(session),
    };
    let (finding, hero) = match (stop, saved) {
        (Some(why), _) => (Err(why), None),
        (
            _,
            Saved::Mismatch {
                kind,
                agent,
                action,
                ..
            },
        ) => (
            again::mismatch(&subject, (kind, agent, &action), budget)?,
            Some(agent),
        ),
        (
            _,
            Saved::Violation {
                agent,
                property,
                cycle,
                ..
            },
        ) => (
            again::violation(&subject, (property.as_deref(), agent), cycle, budget)?,
            Some(agent),
        ),
        _ => {
            let same = if actions.is_some() {
                ", and the agents do the same in each"
            } else {
                ""
            };
            (
                Ok(format!("all {} moves are possible{same}", run.moves.len())),
                None,
            )
        }
    };
    let mut story = args.story(&program, finding);
    story.json["bound"] = json!(bound.size);
    story.listings = listings(session, &program, Some(&protocol), other.is_some());
    (story.subject, story.hero) = (Some(&subject), hero);
    args.tell(story, session)
}

impl Args {
    fn story<'a>(&self, program: &'a Program, finding: Finding) -> Story<'a> {
        let yes = finding.is_ok() != self.fixed;
        let (verdict, reason) =
            finding.map_or_else(|why| ("differs", why), |what| ("reproduced", what));
        Story {
            yes,
            verdict: Some(format!("{verdict}: {reason}.\n")),
            ..Story::new(
                program,
                Vec::new(),
                json!({ "verdict": verdict, "reason": reason }),
            )
        }
    }

    fn tell(&self, story: Story, session: &Session) -> Outcome {
        match self.show.is_wanted() {
            true => self.show.tell(story, session),
            false => Ok(Report::new(
                story.yes,
                story.verdict.unwrap_or_default(),
                story.json,
            )),
        }
    }
}
