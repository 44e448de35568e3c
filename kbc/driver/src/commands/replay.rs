//! `kbc replay`.

use std::path::Path;

use kbc_core::{Diagnostic, Problem, Program};
use kbc_reference::Runs;
use kbc_report::explain::again::{self, Finding};
use kbc_report::witness::{self, Saved};
use kbc_solvable as solvable;
use serde_json::{Value as Json, json};

use super::explain::show::{self, Explanation};
use super::explain::{bound_of, subject, texts};
use super::{Outcome, Report};
use crate::{Failure, Host, Session, Source};

const MOST_BYTES: usize = 64 << 20;

#[derive(clap::Args)]
pub struct Options {
    /// Exit with 0 if it does not happen again, and with 1 if it does
    #[arg(long)]
    pub fixed: bool,
    #[command(flatten)]
    pub show: show::Options,
}

/// A saved run or witness.
pub struct SavedFile {
    pub name: String,
    pub json: Json,
}

impl SavedFile {
    pub fn read(host: &dyn Host, path: &Path) -> Result<SavedFile, Failure> {
        let source =
            Source::read(host, path, MOST_BYTES).map_err(|e| Failure::message(e.message))?;
        let (name, text) = (source.name(), source.text.trim_start_matches('\u{feff}'));
        let json = serde_json::from_str(text).map_err(|error| {
            Diagnostic::new(format!("{name} is not JSON: {error}"))
                .help("`kbc explain P.kb -o FILE.json` saves a run")
        })?;
        Ok(SavedFile { name, json })
    }

    pub(super) fn parse(&self, protocol: &Program) -> Result<Saved, Failure> {
        let cannot = |why| Failure::message(format!("cannot use {}: {why}", self.name));
        witness::saved(protocol, &self.json).map_err(cannot)
    }
}

/// A witness of `kbc check` needs the protocol that was checked against the program.
pub fn run(
    session: &mut Session,
    file: &SavedFile,
    program: Source,
    protocol: Option<Source>,
    options: &Options,
) -> Outcome {
    options.show.formats()?;
    let (program, other) = match protocol {
        Some(protocol) => session
            .load_pair(program, protocol)
            .map(|(spec, other)| (spec, Some(other)))?,
        None => (session.load(program)?, None),
    };
    let (written, json) = (other.as_ref().unwrap_or(&program), &file.json);
    let (mut run, actions) = match file.parse(written)? {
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
            let mut explanation = Explanation::of(options.report(finding));
            explanation.alike = sides.into();
            return options.tell(&program, explanation, session);
        }
        Saved::Mismatch { .. } if other.is_none() => {
            let error =
                Diagnostic::new("a witness of `kbc check` needs the program and the protocol");
            return Err(error.help("write `kbc replay FILE SPEC.kb IMPL.kb`").into());
        }
        Saved::Run { run, actions } => (run, actions),
        Saved::Mismatch { run, .. } | Saved::Violation { run, .. } => (run, None),
    };
    // The tests are asked at the bound that found the witness, unless the user gives another.
    let stated = (json["guards_bound"].as_u64())
        .or(json["bound"].as_u64())
        .filter(|_| json.get("witness").is_some());
    session.options.bound = session.options.bound.or(stated.map(|bound| bound as usize));
    let protocol = session.implement(written)?.protocol;
    let mut bound = bound_of(&program, session)?;
    let spec = if other.is_some() { &program } else { &protocol };
    let (saved, budget) = (file.parse(&protocol)?, &session.budget);
    if !matches!(saved, Saved::Run { .. }) {
        bound.size = bound.size.max(run.network.size());
    }

    let player = Runs::new(spec, &protocol, budget)?;
    let stop = again::follow(&player, &mut run, actions.as_deref())?;
    let sources = texts(session);
    let subject = subject(Problem::new(spec, &protocol, bound, budget), &run, &sources);
    let (finding, agent) = match stop.map_or(Ok(saved), Err) {
        Err(why) => (Err(why), None),
        Ok(Saved::Mismatch {
            kind,
            agent,
            action,
            ..
        }) => {
            let finding = again::mismatch(&subject, (kind, agent, &action), budget)?;
            (finding, Some(agent))
        }
        Ok(Saved::Violation {
            agent,
            property,
            cycle,
            ..
        }) => {
            let finding = again::violation(&subject, (property.as_deref(), agent), cycle, budget)?;
            (finding, Some(agent))
        }
        Ok(_) => {
            let mut what = format!("all {} moves are possible", run.moves.len());
            what.extend(actions.map(|_| ", and the agents do the same in each"));
            (Ok(what), None)
        }
    };
    let mut explanation = Explanation::of(options.report(finding));
    explanation.report.json["bound"] = json!(bound.size);
    (explanation.protocol, explanation.is_pair) = (Some(&protocol), other.is_some());
    (explanation.subject, explanation.agent) = (Some(subject), agent);
    options.tell(&program, explanation, session)
}

impl Options {
    fn report(&self, finding: Finding) -> Report {
        let yes = finding.is_ok() != self.fixed;
        let (verdict, reason) =
            finding.map_or_else(|why| ("differs", why), |what| ("reproduced", what));
        let json = json!({ "verdict": verdict, "reason": reason });
        Report::new(yes, format!("{verdict}: {reason}.\n"), json)
    }

    fn tell(&self, program: &Program, explanation: Explanation, session: &Session) -> Outcome {
        match self.show.is_wanted() {
            true => self.show.tell(program, explanation, session),
            false => Ok(explanation.report),
        }
    }
}
