//! The figures of `kbc compare` as text, as CSV and as JSON.

use itertools::Itertools;
use kbc_simulate::measure::{Row, Schedules, Spread, Summary};
use serde_json::{Value as Json, json};

use super::Series;

/// The version of the CSV's columns.
const VERSION: u32 = 1;

fn networks(row: &Row) -> &'static str {
    if row.all_cases { "all" } else { "sampled" }
}

fn schedules(row: &Row) -> &'static str {
    match row.schedules {
        Schedules::All => "all",
        Schedules::One => "equivalent",
        Schedules::Sampled => "sampled",
    }
}

fn coverage(row: &Row) -> &'static str {
    match row.is_exhaustive() {
        true => "exhaustive",
        false => "sampled",
    }
}

fn figures(row: &Row, decimals: usize) -> impl Iterator<Item = String> {
    let each = move |Spread { least, mean, most }| {
        let mean = format!("{mean:.decimals$}");
        [least.to_string(), mean, most.to_string()]
    };
    row.summary.spreads.into_iter().flat_map(each)
}

fn leaves_undecided(series: &Series, row: &Row) -> bool {
    series.decides && row.summary.undecided
}

/// The programs side by side at each size.
pub fn text(all: &[Series]) -> String {
    const LEFT: [usize; 4] = [1, 11, 12, 13];
    let words = |line: &str| line.split(',').map(str::to_owned).collect_vec();
    let mut lines = vec![
        words(",,messages,,,bytes,,,time,,,,,"),
        words("size,protocol,least,mean,most,least,mean,most,least,mean,most,,networks,schedules"),
    ];
    let rows = all
        .iter()
        .flat_map(|s| s.rows.iter().map(move |row| (s, row)));
    for (series, row) in rows.sorted_by_key(|(_, row)| row.size) {
        let cases = format!("{} {}", networks(row), row.cases);
        let how = [coverage(row), &cases, schedules(row)].map(str::to_owned);
        let what = [row.size.to_string(), series.label.clone()];
        lines.push(what.into_iter().chain(figures(row, 1)).chain(how).collect());
    }
    let width = |column: usize| {
        let cells = lines.iter().map(|line| line[column].chars().count());
        cells.max().unwrap_or(0)
    };
    let widths = (0..lines[0].len()).map(width).collect_vec();
    let mut text = String::new();
    for line in &lines {
        let cells = line.iter().zip(&widths).enumerate();
        let mut cells = cells.map(|(column, (cell, &width))| match LEFT.contains(&column) {
            true => format!("{cell:<width$}"),
            false => format!("{cell:>width$}"),
        });
        text += cells.join("  ").trim_end();
        text += "\n";
    }
    text + "\n" + &notes(all).join("\n") + "\n"
}

fn notes(all: &[Series]) -> Vec<String> {
    let any = |test: fn(&Row) -> bool| all.iter().flat_map(|series| &series.rows).any(test);
    let mut notes = vec![
        "Time is the longest causal chain of messages; under sync, the rounds up to the last one."
            .to_owned(),
    ];
    if any(|row| row.schedules == Schedules::One) {
        notes.push("Equivalent schedules give each agent the same history, so one was run.".into());
    }
    if any(|row| !row.is_exhaustive()) {
        notes.push("In a sampled row, least and most are only the extremes that were met.".into());
    }
    for series in all {
        let label = &series.label;
        if label.contains('#') {
            notes.push(format!("{label} is {}.", series.file));
        }
        let undecided = series
            .rows
            .iter()
            .filter(|row| leaves_undecided(series, row));
        let undecided = undecided.map(|row| row.size).join(", ");
        if !undecided.is_empty() {
            notes.push(format!(
                "{label} leaves an agent undecided on some run, at these sizes: {undecided}."
            ));
        }
        if !series.empty.is_empty() {
            let sizes = series.empty.iter().join(", ");
            notes.push(format!(
                "No network for {label} was found at these sizes: {sizes}."
            ));
        }
    }
    notes
}

/// Labels are made of identifiers and numbers, so no field needs quotes or can be a formula.
pub fn csv(all: &[Series]) -> String {
    let columns = Summary::MEASURES
        .iter()
        .cartesian_product(["least", "mean", "most"]);
    let columns = columns
        .map(|(measure, figure)| format!("{measure}_{figure}"))
        .join(",");
    let mut text = format!(
        "protocol,size,{columns},coverage,networks,network_count,schedules,undecided,version\n"
    );
    for series in all {
        for row in &series.rows {
            text += &format!(
                "{},{},{},{},{},{},{},{},{VERSION}\n",
                series.label,
                row.size,
                figures(row, 3).join(","),
                coverage(row),
                networks(row),
                row.cases,
                schedules(row),
                leaves_undecided(series, row),
            );
        }
    }
    text
}

pub fn json(all: &[Series], seed: u64) -> Json {
    let programs = all.iter().map(|series| {
        let rows = series.rows.iter().map(|row| {
            let mut json = json!({
                "size": row.size,
                "coverage": coverage(row),
                "networks": networks(row),
                "network_count": row.cases,
                "schedules": schedules(row),
                "undecided": leaves_undecided(series, row),
            });
            for (measure, spread) in Summary::MEASURES.into_iter().zip(row.summary.spreads) {
                let Spread { least, mean, most } = spread;
                let mean = (mean * 1e6).round() / 1e6;
                json[measure] = json!({ "least": least, "mean": mean, "most": most });
            }
            json
        });
        json!({
            "protocol": series.label,
            "file": series.file,
            "rows": rows.collect_vec(),
            "empty": series.empty,
        })
    });
    json!({ "programs": programs.collect_vec(), "seed": seed })
}
