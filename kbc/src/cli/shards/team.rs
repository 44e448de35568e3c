//! This process among the others: how it joins them, and how all come to one outcome.

use std::ffi::OsString;
use std::io::Write;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use kbc_core::{Limit, ProcessGroup, Result, Stop, Transport};
use kbc_front as front;
use kbc_shards::{Hosts, Invitation, Party, Trouble};
use tempfile::NamedTempFile;
use twox_hash::XxHash3_128;

use super::stats;
use crate::cli::report::{Failure, Outcome};
use crate::cli::session::{Session, read_bytes};

const WAIT: Duration = Duration::from_secs(30);
/// The fields of a report that name no file.
const COMPARED: [&str; 6] = ["verdict", "bound", "rounds", "witness", "guards", "solves"];

pub struct Team {
    party: Arc<Party>,
    children: Mutex<Children>,
}

/// The processes that `--processes` started. They are ended when this is dropped.
#[derive(Default)]
struct Children(Vec<Child>);

impl Drop for Children {
    fn drop(&mut self) {
        for child in &mut self.0 {
            _ = child.kill();
            _ = child.wait();
        }
    }
}

struct Dataflow(Arc<Party>);

impl Transport for Dataflow {
    fn gather(
        &self,
        step: &str,
        words: &[u64],
        patience: &dyn Fn() -> Result<()>,
    ) -> Result<Vec<Vec<u64>>> {
        let said = self.0.exchange(step, words, &|| patience().is_ok());
        said.ok_or_else(|| {
            patience()
                .err()
                .unwrap_or(Stop::GaveUp(Limit::ProcessStopped))
        })
    }
}

fn digest(bytes: &[u8]) -> u64 {
    XxHash3_128::oneshot(bytes) as u64
}

/// Waits for the other processes, if there are any. The programs have been read.
pub fn enlist(session: &mut Session) -> std::result::Result<(), Failure> {
    let args = &session.common.shards;
    let (hosts, mut children, _file) = match (&args.hosts, args.processes) {
        (Some(path), _) => {
            let problem = |why| Failure::message(format!("{}: {why}", path.display()));
            let bytes = read_bytes(path, 1 << 20).map_err(problem)?;
            let text = front::decode(&bytes).map_err(|error| problem(error.to_string()))?;
            let hosts = Hosts::parse(&text).map_err(problem)?;
            (hosts, Children::default(), None)
        }
        (None, Some(count)) => start_others(session, count.into())
            .map_err(|error| Failure::message(format!("cannot start the processes: {error}")))?,
        (None, None) => return Ok(()),
    };
    let (index, count) = (args.process.unwrap_or(0), hosts.count());
    let progress = session.budget.progress.clone();
    let invitation = Invitation {
        hosts,
        index,
        terms: terms(session),
        wait: args.wait.unwrap_or(WAIT),
    };
    let mut objection = || {
        session
            .budget
            .report(|| "waiting for the other processes".into());
        let mut exits = (1..).zip(&mut children.0);
        let gone = exits.find_map(|(index, child)| Some((index, child.try_wait().ok()??)));
        let gone = gone.map(|(index, status)| format!("process {index} ended early ({status})"));
        gone.or_else(|| Some(format!("{:?}", session.budget.check_time().err()?)))
    };
    let party = invitation.meet(&mut objection, move || {
        progress.raise(Limit::ProcessStopped)
    });
    let party = Arc::new(party.map_err(|problem| match session.budget.check_time() {
        Ok(()) => Failure::message(problem),
        Err(stop) => stop.into(),
    })?);
    session.budget.report(String::new);
    session.budget.group = ProcessGroup {
        index,
        count,
        link: Some(Arc::new(Dataflow(party.clone()))),
    };
    let children = Mutex::new(children);
    session.team.get_or_init(|| Team { party, children });
    Ok(())
}

fn terms(session: &Session) -> Vec<(String, String)> {
    let mut terms = vec![("kbc's version".into(), env!("CARGO_PKG_VERSION").into())];
    terms.extend(session.common.shards.terms.iter().cloned());
    let named = |name: &str, digest: u64| (name.to_owned(), format!("digest {digest:016x}"));
    for (name, source) in ["the program", "the protocol"].iter().zip(&session.sources) {
        terms.push(named(name, digest(source.text.as_bytes())));
    }
    terms.push(named(
        "the files of networks",
        session.files_digest.get() as u64,
    ));
    terms
}

/// Starts processes 1 and up on loopback, with this one's arguments.
fn start_others(
    session: &Session,
    count: usize,
) -> std::io::Result<(Hosts, Children, Option<NamedTempFile>)> {
    let (hosts, mut file) = (Hosts::on_loopback(count)?, NamedTempFile::new()?);
    write!(file, "{hosts}")?;
    let mut arguments = Vec::from_iter(std::env::args_os().skip(1));
    let is_flag = |argument: &OsString| argument.to_string_lossy().starts_with("--processes");
    if let Some(place) = arguments.iter().position(is_flag) {
        let length = 1 + usize::from(arguments[place] == "--processes");
        arguments.drain(place..place + length);
    }
    let common = &session.common;
    if let (None, Some(threads)) = (common.threads, common.shards.threads()) {
        arguments.insert(0, format!("--threads={threads}").into());
    }
    let mut children = Children::default();
    for index in 1..count {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("--hosts").arg(file.path());
        command.arg(format!("--process={index}")).args(&arguments);
        command.stdin(Stdio::null());
        command.stdout(Stdio::null()).stderr(Stdio::null());
        children.0.push(command.spawn()?);
    }
    Ok((hosts, children, Some(file)))
}

/// Fails unless all processes have come to this text.
pub fn agree(session: &Session, text: impl Fn() -> String) -> std::result::Result<(), Failure> {
    if let Some(team) = session.team.get() {
        let own = [digest(text().as_bytes())];
        team.compare(&own, &session.budget.gather("output", &own)?);
        session.budget.check_time()?;
    }
    Ok(())
}

/// The outcome stands only if every process has come to it.
pub fn settle(mut outcome: Outcome, session: &Session) -> Outcome {
    let Some(team) = session.team.get() else {
        return outcome;
    };
    let summary = match &outcome {
        Ok(report) => COMPARED
            .map(|field| report.json[field].to_string())
            .concat(),
        Err(Failure::NoImplementation { circle }) => circle.clone(),
        Err(Failure::GaveUp(_) | Failure::Input(_)) => String::new(),
    };
    let mut own = vec![digest(summary.as_bytes())];
    own.extend(stats::words(session, &team.party));
    let said = match &outcome {
        Err(Failure::Input(errors)) if let Some(error) = errors.first() => {
            team.party.fail(error.message.clone());
            Err(())
        }
        _ => session.budget.gather("end", &own).map_err(|stop| {
            if let Stop::GaveUp(limit) = stop {
                team.party.give_up(limit.to_string());
            }
        }),
    };
    if let Ok(said) = &said {
        team.compare(&own, said);
    }
    let trouble = team.party.leave(said.is_ok());
    *team.children.lock().expect("no holder panics") = Children::default();
    let name = |process| team.party.name(process);
    let is_own = |process| process == team.party.index();
    match (trouble, said) {
        (None, Ok(said)) if session.common.shards.stats => {
            stats::add(&said, &mut outcome, session);
            outcome
        }
        (None, _) => outcome,
        (Some(Trouble::GaveUp(process, reason)), _) => {
            Err(Failure::GaveUp(match is_own(process) {
                true => reason,
                false => format!("in {}, {reason}", name(process)),
            }))
        }
        // A fault in the program comes up in every process, and each can show where.
        (Some(Trouble::Failed(..)), _) if matches!(outcome, Err(Failure::Input(_))) => outcome,
        (Some(Trouble::Failed(process, why)), _) => {
            Err(Failure::message(format!("{} failed: {why}", name(process))))
        }
        (Some(Trouble::Lost(process, why)), _) => Err(Failure::message(format!(
            "{} was lost: {why}",
            name(process)
        ))),
        (Some(Trouble::Astray(one, other)), _) => Err(Failure::message(format!(
            "{} and {} have parted ways; either they are different builds of kbc, or only one \
             ran out of --max-states",
            name(one),
            name(other)
        ))),
    }
}

impl Team {
    fn compare(&self, own: &[u64], said: &[Vec<u64>]) {
        if let Some(other) = said.iter().position(|words| words.first() != own.first()) {
            self.party.part_from(other);
        }
    }
}
