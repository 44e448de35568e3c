//! A network and a run in Graphviz's DOT.

use std::fmt::Write;

use itertools::{Itertools, chain};
use kbc_core::Connection;

use super::printable;
use crate::explain::timeline::{End, Timeline};
use crate::witness::Words;

const FONT: &str = "fontname=\"Helvetica\"";

/// A label of these lines. Graphviz reads escapes and entities even in a quoted string.
fn quoted<S: AsRef<str>>(lines: impl IntoIterator<Item = S>) -> String {
    let line = |line: S| {
        let line = printable(line.as_ref()).replace('\\', "\\\\");
        line.replace('"', "\\\"").replace('&', "&amp;")
    };
    format!("\"{}\"", lines.into_iter().map(line).join("\\n"))
}

pub fn network(words: Words, notes: &[Vec<String>]) -> String {
    let mut out = format!("digraph network {{\n  node [{FONT}];\n  edge [{FONT}];\n");
    for (agent, notes) in notes.iter().enumerate() {
        let label = quoted([&words.tag(agent)].into_iter().chain(notes));
        _ = writeln!(out, "  a{agent} [label={label}];");
    }
    for (index, Connection { from, to, two_way }) in words.network.topology.connections() {
        let weight = words
            .weights(index)
            .map(|w| format!("label={}", quoted([w])));
        let options = chain(weight, two_way.then(|| "dir=none".into())).join(", ");
        _ = writeln!(out, "  a{} -> a{} [{options}];", from.0, to.0);
    }
    out + "}\n"
}

pub fn diagram(words: Words, timeline: &Timeline, names: &[String]) -> String {
    let mut out = format!(
        "digraph run {{\n  rankdir=LR;\n  node [{FONT}, shape=circle];\n  edge [{FONT}, fontsize=10];\n"
    );
    let mut last = (0..words.network.size())
        .map(|agent| format!("a{agent}"))
        .collect_vec();
    for (agent, node) in last.iter().enumerate() {
        let label = quoted([&words.agent(agent)].into_iter().chain(names.get(agent)));
        _ = writeln!(
            out,
            "  {node} [shape=plaintext, group=g{agent}, label={label}];"
        );
    }
    _ = writeln!(out, "  {{ rank=same; {} }}", last.join("; "));
    for (index, dot) in timeline.dots.iter().enumerate() {
        let number = timeline.ticks[dot.tick].number;
        let decision = dot.decision.iter().map(|value| format!("decides {value}"));
        let stop = matches!(dot.kind, "halts" | "crashes").then(|| dot.kind.into());
        let (aside, agent) = (quoted(decision.chain(stop)), dot.agent);
        _ = writeln!(
            out,
            "  s{index} [group=g{agent}, label={number}, xlabel={aside}, tooltip={}];",
            quoted([&dot.text])
        );
        let before = std::mem::replace(&mut last[agent], format!("s{index}"));
        _ = writeln!(
            out,
            "  {before} -> s{index} [dir=none, color=gray, weight=20];"
        );
    }
    for (index, arrow) in timeline.arrows.iter().enumerate() {
        let (from, label) = (arrow.from, quoted([&arrow.label]));
        let fate = match arrow.end {
            End::At(dot) => {
                _ = writeln!(out, "  s{from} -> s{dot} [label={label}];");
                continue;
            }
            End::Undelivered => "on its way",
            End::Lost => "lost",
            End::Dropped => "not sent",
        };
        let fate = quoted([format!("{fate} to {}", words.agent(arrow.to))]);
        _ = writeln!(
            out,
            "  m{index} [shape=plaintext, fontsize=10, label={fate}];"
        );
        _ = writeln!(out, "  s{from} -> m{index} [style=dashed, label={label}];");
    }
    out + "}\n"
}
