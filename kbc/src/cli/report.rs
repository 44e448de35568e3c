//! How a command ends: its text or JSON, and its exit code.

use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use ariadne::{Color, Config, IndexType, Label, ReportKind};
use kbc_core::{Code, Diagnostic, Fix, Limit, Span, Stop};
use serde_json::{Value as Json, json};

use super::session::{Session, Source};

const BAD_INPUT: u8 = 2;
const GAVE_UP: u8 = 3;
/// Longer lines are not quoted under an error.
const LONGEST_QUOTED: usize = 2_000;
/// Nor are larger files, since ariadne indexes them anew for each error.
const LARGEST_QUOTED: usize = 1 << 20;

pub type Outcome = Result<Report, Failure>;

/// A command's answer.
pub struct Report {
    /// Exit code 0, and otherwise 1.
    pub yes: bool,
    pub text: String,
    /// An object.
    pub json: Json,
    /// For standard error, unless JSON is asked for.
    pub aside: String,
    pub long: Option<Long>,
}

/// An array that takes the place of a null field of the JSON. As a tree it would take ten times
/// the memory.
pub struct Long {
    field: &'static str,
    text: String,
}

impl Long {
    pub fn new(field: &'static str, items: impl Iterator<Item = Json>) -> Long {
        let mut text = String::new();
        for item in items {
            text += if text.is_empty() { "" } else { "," };
            for line in format!("{item:#}").lines() {
                text.extend(["\n    ", line]);
            }
        }
        Long { field, text }
    }

    fn put_in(self, json: &mut String) {
        // No string holds a line break, so this is the field.
        let key = format!("\n  \"{}\": ", self.field);
        let start = json.find(&key).expect("the JSON has the field") + key.len();
        let mut text = self.text;
        text.insert_str(0, &format!("{}[", &json[..start]));
        text.extend(["\n  ]", &json[start + "null".len()..]]);
        *json = text;
    }
}

impl Report {
    pub fn new(yes: bool, text: String, json: Json) -> Report {
        let aside = String::new();
        Report {
            yes,
            text,
            json,
            aside,
            long: None,
        }
    }
}

pub enum Failure {
    Input(Vec<Diagnostic>),
    /// Says which budget ran out, and how to raise it.
    GaveUp(String),
    NoImplementation {
        circle: String,
    },
}

impl Failure {
    pub fn message(message: impl Into<String>) -> Failure {
        Failure::Input(vec![Diagnostic::new(message)])
    }
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Failure {
        match stop {
            Stop::Fault(diagnostic) => Failure::Input(vec![*diagnostic]),
            Stop::GaveUp(limit) => limit.into(),
        }
    }
}

impl From<Limit> for Failure {
    fn from(limit: Limit) -> Failure {
        Failure::GaveUp(limit.to_string())
    }
}

pub fn finish(outcome: Outcome, session: &Session) -> u8 {
    session.watch.take_last_word();
    session.spinner.finish_and_clear();
    let mut outcome = super::shards::settle(outcome, session);
    let bound = session.bound.map(|bound| bound.size);
    let long = outcome.as_mut().ok().and_then(|report| report.long.take());
    let has_aside = matches!(&outcome, Ok(report) if !report.aside.is_empty());
    let (code, mut text, mut json) = match outcome {
        Ok(report) => {
            if !session.common.json {
                to_stderr(&report.aside);
            }
            (u8::from(!report.yes), report.text, report.json)
        }
        Err(Failure::NoImplementation { circle }) => {
            let text = format!(
                "none: the program has no implementation.\n\n{}\n",
                circle.trim_end()
            );
            (
                1,
                text,
                json!({ "verdict": "none", "bound": bound, "circle": circle }),
            )
        }
        Err(Failure::GaveUp(reason)) => {
            let at = bound.map_or(String::new(), |bound| format!(" at bound {bound}"));
            to_stderr(&format!("gave up{at}: {reason}\n"));
            let mut json = json!({ "verdict": "gave_up", "bound": bound, "reason": reason });
            for (field, value) in &session.so_far {
                json[field] = value.clone();
            }
            if session.is_search {
                let completed = session.budget.progress.completed();
                json["completed_bound"] = json!(completed);
                to_stderr(&match completed {
                    Some(bound) => format!("The largest bound that was completed is {bound}.\n"),
                    None => "No bound was completed.\n".into(),
                });
            }
            if let Some(bound) = json.get("no_at_bound") {
                to_stderr(&format!(
                    "At bound {bound} the answer is no: `--bound {bound}` shows why.\n"
                ));
            }
            (GAVE_UP, String::new(), json)
        }
        Err(Failure::Input(diagnostics)) => {
            for diagnostic in &diagnostics {
                to_stderr(&rendered(diagnostic, &session.sources));
            }
            let errors = diagnostics.iter().map(|d| as_json(d, &session.sources));
            (
                BAD_INPUT,
                String::new(),
                json!({ "verdict": "error", "errors": errors.collect::<Json>() }),
            )
        }
    };
    if let Some(obstacle) = session.obstacle.as_ref().filter(|_| code != BAD_INPUT) {
        json["unsolvable"] = obstacle.json.clone();
        let heading = "f is unsolvable: no protocol at all lets every agent decide it.";
        // Standard output may hold a program.
        match session.common.json || text.is_empty() || has_aside {
            true => to_stderr(&format!("{heading}\n{}", obstacle.text)),
            false => text += &format!("\n{heading}\n{}", obstacle.text),
        }
    }
    let output = if session.common.json {
        let mut text = format!("{json:#}\n");
        long.into_iter().for_each(|long| long.put_in(&mut text));
        text
    } else {
        text
    };
    match std::io::stdout().lock().write_all(output.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            to_stderr(&format!("error: cannot write the output: {error}\n"));
            BAD_INPUT
        }
        _ => code,
    }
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
        let json = json!({ "verdict": "error", "errors": [error] });
        _ = writeln!(std::io::stdout(), "{json:#}");
    }
    ExitCode::from(BAD_INPUT)
}

/// There is nowhere left to report a failure of this.
pub fn to_stderr(text: &str) {
    _ = std::io::stderr().write_all(text.as_bytes());
}

/// The file, line and column of a diagnostic's cause, counted from 1.
fn place<'s>(diagnostic: &Diagnostic, sources: &'s [Source]) -> Option<(&'s Source, usize, usize)> {
    let (span, _) = diagnostic.labels.first().filter(|(span, _)| span.end > 0)?;
    let source = sources.get(usize::from(span.source))?;
    let (line, column) = position(source, span.range().start)?;
    Some((source, line, column))
}

/// Lines end where ariadne ends them.
fn position(source: &Source, offset: usize) -> Option<(usize, usize)> {
    let before = source.text.get(..offset)?.replace("\r\n", "\n");
    let ends = ['\n', '\r', '\x0b', '\x0c', '\u{85}', '\u{2028}', '\u{2029}'];
    let mut lines = before.rsplit(ends);
    let column = lines.next()?.chars().count();
    Some((lines.count() + 1, column + 1))
}

fn fix_json(Fix { span, text }: &Fix, sources: &[Source]) -> Option<Json> {
    let source = sources.get(usize::from(span.source))?;
    let (line, column) = position(source, span.range().start)?;
    let (end_line, end_column) = position(source, span.range().end)?;
    Some(json!({
        "line": line, "column": column, "end_line": end_line, "end_column": end_column, "text": text,
    }))
}

/// The line that a fix makes, if that is one short line.
fn repaired(Fix { span, text }: &Fix, sources: &[Source]) -> Option<String> {
    let source = &sources.get(usize::from(span.source))?.text;
    let before = source
        .get(..span.range().start)?
        .rsplit(['\n', '\r'])
        .next()?;
    let after = source.get(span.range().end..)?.split(['\n', '\r']).next()?;
    let line = format!("{before}{text}{after}");
    let line = line.trim();
    (line.chars().count() <= 120 && !line.contains(['\n', '\r'])).then(|| line.to_owned())
}

fn as_json(diagnostic: &Diagnostic, sources: &[Source]) -> Json {
    let mut json = json!({ "code": diagnostic.code(), "message": diagnostic.message, "help": diagnostic.help });
    if let Some((source, line, column)) = place(diagnostic, sources) {
        json["file"] = json!(source.name);
        json["line"] = json!(line);
        json["column"] = json!(column);
    }
    if let Some(fix) = diagnostic
        .fix
        .as_ref()
        .and_then(|fix| fix_json(fix, sources))
    {
        json["fix"] = fix;
    }
    json
}

fn rendered(diagnostic: &Diagnostic, sources: &[Source]) -> String {
    let heading = format!("error[{}]:", diagnostic.code);
    let Some((source, line, column)) = place(diagnostic, sources) else {
        return format!("{heading} {diagnostic}\n");
    };
    let plain = format!("{heading} {}:{line}:{column}: {diagnostic}\n", source.name);
    let is_unwieldy = |source: &Source| {
        let mut lines = source.text.split(['\n', '\r']);
        source.text.len() > LARGEST_QUOTED || lines.any(|line| line.len() > LONGEST_QUOTED)
    };
    if sources.iter().any(is_unwieldy) {
        return plain;
    }
    let located = |span: Span| (sources[usize::from(span.source)].name.clone(), span.range());
    let colour = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let config = Config::default()
        .with_index_type(IndexType::Byte)
        .with_color(colour);
    let mut report = ariadne::Report::build(ReportKind::Error, located(diagnostic.labels[0].0))
        .with_config(config)
        .with_message(&diagnostic.message);
    let colours = std::iter::once(Color::Red).chain(std::iter::repeat(Color::Blue));
    // In any other order, each label would get an excerpt of its own.
    let mut labels = Vec::from_iter(diagnostic.labels.iter().zip(colours));
    let first = diagnostic.labels[0].0.source;
    labels.sort_by_key(|((span, _), _)| (span.source != first, span.source, span.start));
    for ((span, text), colour) in labels {
        report.add_label(
            Label::new(located(*span))
                .with_message(text)
                .with_color(colour),
        );
    }
    if let Some(help) = &diagnostic.help {
        report.set_help(help);
    }
    if let Some(line) = diagnostic
        .fix
        .as_ref()
        .and_then(|fix| repaired(fix, sources))
    {
        report.set_note(format!("try `{line}`"));
    }
    let cache = ariadne::sources(sources.iter().map(|s| (s.name.clone(), s.text.clone())));
    let mut bytes = Vec::new();
    match report.finish().write(cache, &mut bytes) {
        // ariadne would colour a heading of our own even where colour is off.
        Ok(()) => String::from_utf8_lossy(&bytes).replacen("Error:", &heading, 1),
        Err(_) => plain,
    }
}
