//! How a command ends: its text or JSON, and its exit code.

use std::io::Write;
use std::process::ExitCode;

use kbc_core::Code;
use kbc_driver::Session;
use kbc_driver::commands::Outcome;
use serde_json::{Value as Json, json};

use super::terminal::Terminal;
use super::{diagnostics, output};

const BAD_INPUT: u8 = 2;

pub fn finish(outcome: Outcome, session: &Session, terminal: &Terminal) -> u8 {
    terminal.watch.claim_output();
    terminal.spinner.finish_and_clear();
    let outcome = outcome.and_then(|report| {
        for (path, contents) in &report.files {
            output::write(path, contents)?;
        }
        Ok(report)
    });
    #[cfg(feature = "shards")]
    let outcome = super::shards::settle(outcome, session, terminal);
    let (is_json, sources) = (session.options.json, &session.sources);
    let (code, output) = match session.report(outcome, terminal.is_search) {
        Ok(report) => {
            to_stderr(&report.notes);
            (
                report.status as u8,
                if is_json {
                    report.into_json_text()
                } else {
                    report.text
                },
            )
        }
        Err(errors) => {
            for error in &errors {
                to_stderr(&diagnostics::rendered(error, sources));
            }
            let errors = errors.iter().map(|e| diagnostics::as_json(e, sources));
            let json = is_json.then(|| errors_json(errors.collect()));
            (BAD_INPUT, json.unwrap_or_default())
        }
    };
    match std::io::stdout().lock().write_all(output.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            to_stderr(&format!("error: cannot write the output: {error}\n"));
            BAD_INPUT
        }
        _ => code,
    }
}

fn errors_json(errors: Vec<Json>) -> String {
    format!("{:#}\n", json!({ "verdict": "error", "errors": errors }))
}

/// Ends a command line that could not be parsed, or that asked for help.
pub fn usage(error: &clap::Error) -> ExitCode {
    _ = error.print();
    if !error.use_stderr() {
        return ExitCode::SUCCESS;
    }
    if std::env::args_os().any(|argument| argument == "--json") {
        let text = error.to_string();
        let message = text
            .lines()
            .next()
            .unwrap_or_default()
            .trim_start_matches("error: ");
        let error = json!({ "code": Code::Input.to_string(), "message": message });
        _ = std::io::stdout().write_all(errors_json(vec![error]).as_bytes());
    }
    ExitCode::from(BAD_INPUT)
}

/// There is nowhere left to report a failure of this.
pub fn to_stderr(text: &str) {
    _ = std::io::stderr().write_all(text.as_bytes());
}
