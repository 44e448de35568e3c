//! The list that `kbc check --waste` prints.

use itertools::Itertools;
use kbc_core::{Kind, Line, Performed, Program, Result, Waste};
use kbc_report::witness;
use serde_json::{Value as Json, json};

use crate::Source;

/// A longer statement is cut short.
const LONGEST_QUOTED: usize = 80;

pub fn list(
    waste: &Waste,
    within: &str,
    protocol: &Program,
    sources: &[Source],
) -> Result<(String, Json)> {
    let total = |kind| -> usize {
        let lines = waste.lines.iter().filter(|line| line.kind == kind);
        lines.map(Line::count).sum()
    };
    let (sends, needless, missing) = (waste.sends, total(Kind::Needless), total(Kind::Missing));
    let mut text = format!(
        "Sends {within}: {sends} made, {needless} needless, {missing} missing.\n\
         A send counts once for each local state that makes it, up to the order of the ids.\n"
    );
    let mut lines = Vec::new();
    for line in &waste.lines {
        let (told, json) = entry(line, protocol, sources)?;
        text += &format!("\n{told}");
        lines.push(json);
    }
    let json = json!({ "sends": sends, "needless": needless, "missing": missing, "lines": lines });
    Ok((text, json))
}

fn entry(line: &Line, protocol: &Program, sources: &[Source]) -> Result<(String, Json)> {
    let source = &sources[usize::from(line.span.source)];
    let range = line.span.range();
    let (number, column) = crate::position(&source.text, range.start).unwrap_or_default();
    let statement = source.text[range].split_whitespace().join(" ");
    let mut quoted: String = statement.chars().take(LONGEST_QUOTED).collect();
    if quoted.len() < statement.len() {
        quoted += " ..";
    }

    let kind = match line.kind {
        Kind::Needless => "needless",
        Kind::Missing => "missing",
    };
    let (count, of, file) = (line.count(), line.of, source.name());
    let sizes = line.by_size.iter();
    let performed = Performed::Send(line.send.clone());
    let first = witness::brief(protocol, &line.run, line.agent, &performed)?;
    let text = format!(
        "{file}:{number}:{column}: {quoted}\n  {kind}: {count} of {of}; by the least size that shows them, {}\n{}",
        (sizes.clone().map(|(size, n)| format!("{n} at {size}"))).join(", "),
        first
            .text
            .lines()
            .map(|line| format!("  {line}\n"))
            .join(""),
    );
    let by_size = sizes.map(|(size, count)| json!({ "size": size, "count": count }));
    let json = json!({
        "kind": kind,
        "file": file,
        "line": number,
        "column": column,
        "statement": statement,
        "count": count,
        "of": of,
        "by_size": by_size.collect_vec(),
        "first": first.json,
    });
    Ok((text, json))
}
