//! This process among the others: how it joins them, and how all come to one outcome.

use std::ffi::OsString;
use std::io::Write;
use std::process::Stdio;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use kbc_codegen::rust;
use kbc_core::{Limit, ProcessGroup, Stop, Transport};
use kbc_driver::commands::Outcome;
use kbc_driver::{Failure, Session};
use kbc_front as front;
use kbc_shards::{Hosts, Invitation, Party, Trouble};
use kbc_synth::Implementation;
use tempfile::NamedTempFile;
use twox_hash::XxHash3_128;

use super::stats;
use crate::cli::options::Common;
use crate::cli::processes::Processes;
use crate::cli::terminal::Terminal;

const WAIT: Duration = Duration::from_secs(30);
/// The fields of a report that name no file.
const COMPARED: [&str; 6] = ["verdict", "bound", "rounds", "witness", "guards", "solves"];

#[derive(Default)]
pub struct Sharing {
    /// Set once this process has joined the others.
    party: OnceLock<Arc<Party>>,
    /// Those that `--processes` started.
    children: Mutex<Processes>,
    /// Of the files that the program names.
    files_digest: Mutex<u64>,
}

impl Sharing {
    pub fn note_file(&self, bytes: &[u8]) {
        let mut all = self.files_digest.lock().expect("no holder panics");
        *all = all.rotate_left(1) ^ digest(bytes);
    }
}

struct Dataflow(Arc<Party>);

impl Transport for Dataflow {
    fn gather(
        &self,
        step: &str,
        words: &[u64],
        patience: &dyn Fn() -> kbc_core::Result<()>,
    ) -> kbc_core::Result<Vec<Vec<u64>>> {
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
pub fn join(session: &mut Session, terminal: &Terminal) -> Result<(), Failure> {
    let (args, sharing) = (&terminal.common.shards, &terminal.sharing);
    let (hosts, mut children, _file) = match (&args.hosts, args.processes) {
        (Some(path), _) => {
            let problem = |why| Failure::message(format!("{}: {why}", path.display()));
            let bytes = crate::read_file(path, 1 << 20).map_err(problem)?;
            let text = front::decode(&bytes).map_err(|error| problem(error.to_string()))?;
            let hosts = Hosts::parse(&text).map_err(problem)?;
            (hosts, Processes::default(), None)
        }
        (None, Some(count)) => start_others(&terminal.common, count.into())
            .map_err(|error| Failure::message(format!("cannot start the processes: {error}")))?,
        (None, None) => return Ok(()),
    };
    let (index, count) = (args.process.unwrap_or(0), hosts.count());
    let progress = session.budget.progress.clone();
    let invitation = Invitation {
        hosts,
        index,
        terms: terms(session, terminal),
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
    *sharing.children.lock().expect("no holder panics") = children;
    sharing.party.get_or_init(|| party);
    Ok(())
}

fn terms(session: &Session, terminal: &Terminal) -> Vec<(String, String)> {
    let mut terms = vec![("kbc's version".into(), env!("CARGO_PKG_VERSION").into())];
    terms.extend(terminal.common.shards.terms.iter().cloned());
    let named = |name: &str, digest: u64| (name.to_owned(), format!("digest {digest:016x}"));
    for (name, source) in ["the program", "the protocol"].iter().zip(&session.sources) {
        terms.push(named(name, digest(source.text.as_bytes())));
    }
    let files = terminal.sharing.files_digest.lock();
    terms.push(named(
        "the files of networks",
        *files.expect("no holder panics"),
    ));
    terms
}

/// Starts processes 1 and up on loopback, with this one's arguments.
fn start_others(
    common: &Common,
    count: usize,
) -> std::io::Result<(Hosts, Processes, Option<NamedTempFile>)> {
    let (hosts, mut file) = (Hosts::on_loopback(count)?, NamedTempFile::new()?);
    write!(file, "{hosts}")?;
    let mut arguments = Vec::from_iter(std::env::args_os().skip(1));
    let is_flag = |argument: &OsString| argument.to_string_lossy().starts_with("--processes");
    if let Some(place) = arguments.iter().position(is_flag) {
        let length = 1 + usize::from(arguments[place] == "--processes");
        arguments.drain(place..place + length);
    }

    if let (None, Some(threads)) = (common.threads, common.shards.threads()) {
        arguments.insert(0, format!("--threads={threads}").into());
    }
    let mut children = Processes::default();
    for index in 1..count {
        children.start(|command| {
            command.arg("--hosts").arg(file.path());
            command.arg(format!("--process={index}")).args(&arguments);
            (command.stdin(Stdio::null()).stdout(Stdio::null())).stderr(Stdio::null())
        })?;
    }
    Ok((hosts, children, Some(file)))
}

/// Fails unless all processes have come to this protocol.
pub fn agree(
    found: &Implementation,
    session: &Session,
    terminal: &Terminal,
) -> Result<(), Failure> {
    if let Some(party) = terminal.sharing.party.get() {
        terminal.watch.claim_output();
        let own = [digest(
            rust::file(&found.protocol, &found.header()).as_bytes(),
        )];
        compare(party, &own, &session.budget.gather("output", &own)?);
        session.budget.check_time()?;
    }
    Ok(())
}

/// The outcome stands only if every process has come to it.
pub fn settle(mut outcome: Outcome, session: &Session, terminal: &Terminal) -> Outcome {
    let Some(party) = terminal.sharing.party.get() else {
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
    own.extend(stats::words(session, terminal.watch.peak(), party));
    let said = match &outcome {
        Err(Failure::Input(errors)) if let Some(error) = errors.first() => {
            party.fail(error.message.clone());
            Err(())
        }
        _ => session.budget.gather("end", &own).map_err(|stop| {
            if let Stop::GaveUp(limit) = stop {
                party.give_up(limit.to_string());
            }
        }),
    };
    if let Ok(said) = &said {
        compare(party, &own, said);
    }
    let trouble = party.leave(said.is_ok());
    *terminal.sharing.children.lock().expect("no holder panics") = Processes::default();
    let name = |process| party.name(process);
    let is_own = |process| process == party.index();
    match (trouble, said) {
        (None, Ok(said)) if terminal.common.shards.stats => {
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

fn compare(party: &Party, own: &[u64], said: &[Vec<u64>]) {
    if let Some(other) = said.iter().position(|words| words.first() != own.first()) {
        party.part_from(other);
    }
}
