//! Errors and their fixes, as an editor takes them.

use std::ops::Range;

use kbc_core::Diagnostic;
use lsp_server::{Message, Notification};
use serde_json::{Value as Json, json};

use super::document::Document;

const SEVERITY_ERROR: u8 = 1;

fn errors(document: &Document) -> &[Diagnostic] {
    document.program().as_ref().err().map_or(&[], |all| all)
}

fn cause(error: &Diagnostic) -> Range<usize> {
    error.labels.first().map_or(0..0, |(span, _)| span.range())
}

fn converted(uri: &str, document: &Document, error: &Diagnostic) -> Json {
    let related = error.labels.iter().map(|(span, label)| {
        let location = json!({ "uri": uri, "range": document.range(span.range()) });
        json!({ "location": location, "message": label })
    });
    json!({
        "range": document.range(cause(error)),
        "severity": SEVERITY_ERROR,
        "code": error.code(),
        "source": "kbc",
        "message": error.to_string(),
        "relatedInformation": related.collect::<Json>(),
    })
}

/// Replaces all that the editor shows for `uri`. A closed document has no errors.
pub fn notice(uri: &str, document: Option<&Document>) -> Message {
    let mut params = json!({ "uri": uri, "diagnostics": [] });
    if let Some(document) = document {
        let all = errors(document).iter();
        params["diagnostics"] = all.map(|error| converted(uri, document, error)).collect();
        params["version"] = document.version.clone();
    }
    Notification::new("textDocument/publishDiagnostics".into(), params).into()
}

/// The fixes of the errors that have a label on the lines of these bytes.
pub fn fixes(uri: &str, document: &Document, bytes: Range<usize>) -> Json {
    let line = |offset| document.line_of(offset);
    let meets =
        |at: Range<usize>| line(at.start) <= line(bytes.end) && line(bytes.start) <= line(at.end);
    let is_near = |error: &&Diagnostic| error.labels.iter().any(|(span, _)| meets(span.range()));
    let actions = errors(document).iter().filter(is_near).filter_map(|error| {
        let fix = error.fix.as_ref()?;
        let edit = json!({ "range": document.range(fix.span.range()), "newText": fix.text });
        let verb = if fix.span.range().is_empty() {
            "Add"
        } else {
            "Write"
        };
        Some(json!({
            "title": format!("{verb} `{}`", itertools::join(fix.text.split_whitespace(), " ")),
            "kind": "quickfix",
            "diagnostics": [converted(uri, document, error)],
            "edit": { "changes": { uri: [edit] } },
        }))
    });
    actions.collect()
}
