//! An error in the input, for a terminal and as JSON.

use std::io::IsTerminal;

use ariadne::{Color, Config, IndexType, Label, ReportKind};
use kbc_core::{Diagnostic, Fix, Span};
use kbc_driver::{Source, position};
use serde_json::{Value as Json, json};

/// Longer lines are not quoted under an error.
const LONGEST_QUOTED: usize = 2_000;
/// Nor are larger files, since ariadne indexes them anew for each error.
const LARGEST_QUOTED: usize = 1 << 20;

/// The file, line and column of a diagnostic's cause, counted from 1.
fn place<'s>(diagnostic: &Diagnostic, sources: &'s [Source]) -> Option<(&'s Source, usize, usize)> {
    let (span, _) = diagnostic.labels.first().filter(|(span, _)| span.end > 0)?;
    let source = sources.get(usize::from(span.source))?;
    let (line, column) = position(&source.text, span.range().start)?;
    Some((source, line, column))
}

fn fix_json(Fix { span, text }: &Fix, sources: &[Source]) -> Option<Json> {
    let source = sources.get(usize::from(span.source))?;
    let (line, column) = position(&source.text, span.range().start)?;
    let (end_line, end_column) = position(&source.text, span.range().end)?;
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

pub fn as_json(diagnostic: &Diagnostic, sources: &[Source]) -> Json {
    let mut json = json!({ "code": diagnostic.code(), "message": diagnostic.message, "help": diagnostic.help });
    if let Some((source, line, column)) = place(diagnostic, sources) {
        json["file"] = json!(source.name());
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

pub fn rendered(diagnostic: &Diagnostic, sources: &[Source]) -> String {
    let heading = format!("error[{}]:", diagnostic.code);
    let Some((source, line, column)) = place(diagnostic, sources) else {
        return format!("{heading} {diagnostic}\n");
    };
    let plain = format!(
        "{heading} {}:{line}:{column}: {diagnostic}\n",
        source.name()
    );
    let is_unwieldy = |source: &Source| {
        let mut lines = source.text.split(['\n', '\r']);
        source.text.len() > LARGEST_QUOTED || lines.any(|line| line.len() > LONGEST_QUOTED)
    };
    if sources.iter().any(is_unwieldy) {
        return plain;
    }
    let located = |span: Span| (sources[usize::from(span.source)].name(), span.range());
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
    let cache = ariadne::sources(sources.iter().map(|s| (s.name(), s.text.clone())));
    let mut bytes = Vec::new();
    match report.finish().write(cache, &mut bytes) {
        // ariadne would colour a heading of our own even where colour is off.
        Ok(()) => String::from_utf8_lossy(&bytes).replacen("Error:", &heading, 1),
        Err(_) => plain,
    }
}
