//! What each process did, for `--shard-stats`.

use std::fmt::Write;

use kbc_core::Work;
use kbc_driver::Session;
use kbc_driver::commands::Outcome;
use kbc_shards::Party;
use serde_json::{Value as Json, json};

use crate::cli::report::to_stderr;

const FIELDS: [&str; 7] = [
    "states",
    "networks",
    "peak_bytes",
    "busy_ms",
    "waiting_ms",
    "exchanges",
    "bytes_sent",
];

pub fn words(session: &Session, peak: u64, party: &Party) -> [u64; FIELDS.len()] {
    let (progress, traffic) = (&session.budget.progress, party.traffic());
    [
        progress.counted(Work::States),
        progress.counted(Work::Networks),
        peak,
        traffic.busy.as_millis() as u64,
        traffic.waiting.as_millis() as u64,
        traffic.exchanges,
        traffic.bytes_sent,
    ]
}

/// Each process has said a digest, and then its `words`.
pub fn add(said: &[Vec<u64>], outcome: &mut Outcome, session: &Session) {
    let row = |words: &Vec<u64>| -> Json {
        let numbers = words.iter().skip(1).map(|number| json!(number));
        FIELDS.into_iter().zip(numbers).collect()
    };
    if let (Ok(report), true) = (outcome, session.options.json) {
        report.json["shards"] = said.iter().map(row).collect();
        return;
    }
    let mut table = String::from("process");
    FIELDS
        .iter()
        .for_each(|name| _ = write!(table, "{name:>12}"));
    for (process, words) in said.iter().enumerate() {
        _ = write!(table, "\n{process:>7}");
        (words.iter().skip(1)).for_each(|number| _ = write!(table, "{number:>12}"));
    }
    to_stderr(&(table + "\n"));
}
