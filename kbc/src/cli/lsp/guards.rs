//! Synthesis for hovers. It runs in a process of its own, which an edit can end at once.

use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::Sender;

use kbc_driver::commands::{Outcome, Report};
use kbc_driver::{Failure, Session};
use kbc_front::print;
use serde_json::{Value as Json, json};

use super::Event;
use super::document::{self, Document};
use crate::cli::processes::Processes;

pub struct Synthesis {
    pub number: u64,
    /// What the process printed, once it has ended.
    pub report: Option<Json>,
    process: Processes,
}

impl Synthesis {
    pub fn start(document: &Document, events: Sender<Event>) -> Synthesis {
        static STARTED: AtomicU64 = AtomicU64::new(0);
        let number = STARTED.fetch_add(1, Ordering::Relaxed);
        let mut process = Processes::default();
        let child = process.start(|command| {
            // It gets the server's own options, such as `--bound`.
            let is_shared = |word: &_| !["lsp", "--stdio", "--json"].iter().any(|own| word == own);
            command
                .args(["guards-of-text", "--json"])
                .args(std::env::args_os().skip(1).filter(is_shared))
                .arg(&document.directory)
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
        });
        let pipes = child.ok().and_then(|p| p.stdin.take().zip(p.stdout.take()));
        let text = document.text.clone();
        std::thread::spawn(move || {
            let report = pipes.and_then(|(mut input, output)| {
                input.write_all(text.as_bytes()).ok()?;
                drop(input);
                serde_json::from_reader(io::BufReader::new(output)).ok()
            });
            _ = events.send(Event::Synthesised(number, report.unwrap_or_default()));
        });
        Synthesis {
            number,
            report: None,
            process,
        }
    }

    pub fn finish(&mut self, report: Json) {
        self.report = Some(report);
        self.process = Processes::default();
    }
}

#[derive(clap::Args)]
pub struct Args {
    directory: PathBuf,
}

/// The process's side: the guards of the program on standard input, each with its test's place.
pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let mut text = String::new();
    let read = io::stdin().read_to_string(&mut text);
    read.map_err(|error| Failure::message(format!("cannot read the program: {error}")))?;
    let program = document::load(&text, &args.directory, &session.options.define);
    let found = session.implement(&program?)?;
    let protocol = &found.protocol;
    let guards = protocol.tests.iter().filter_map(|test| {
        let guard = print::expr(protocol, test.guard.as_ref()?);
        Some(json!({ "start": test.span.start, "test": test.text, "guard": guard }))
    });
    let exact = found.approximation.is_none();
    let mut notes =
        Vec::from_iter(exact.then(|| "They agree wherever the test is reached.".into()));
    notes.extend(found.checked());
    if protocol.vars.iter().any(|var| var.span.range().is_empty()) {
        notes.push("The protocol keeps extra state: `kbc synth -o FILE.kb` shows how.".into());
    }
    let guards = Json::from_iter(guards);
    let json = json!({ "verdict": "found", "guards": guards, "notes": notes.join(" ") });
    Ok(Report::new(true, String::new(), json))
}
