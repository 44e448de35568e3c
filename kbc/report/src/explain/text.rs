//! A report as short text: the run, one step of it, and the end of the search.

use std::fmt::Write;

use itertools::Itertools;

use super::report::{Ask, Attempt, Moment, Part, Walkthrough};
use crate::witness::unless_empty;

/// A longer run loses its middle, but for the steps round the focus.
const MOST_STEPS: usize = 24;
const MOST_LINES: usize = 8;
const MOST_REFUTED: usize = 3;

pub fn run(run: &Walkthrough) -> String {
    let mut out = format!("{}\n", run.setting);
    let (count, mut skipped) = (run.steps.len(), 0);
    for (index, step) in run.steps.iter().enumerate() {
        let is_near = index < 6 || count - index <= 6 || index.abs_diff(run.focus.0) <= 3;
        if count > MOST_STEPS && !is_near {
            skipped += 1;
            continue;
        } else if skipped > 0 {
            _ = writeln!(out, "      ({} more)", std::mem::take(&mut skipped));
        }
        let mut number = format!("{}.", step.number);
        for line in step.lines.iter().take(MOST_LINES) {
            _ = writeln!(out, "{:>5} {line}", std::mem::take(&mut number));
        }
        if step.lines.len() > MOST_LINES {
            _ = writeln!(out, "      ({} more)", step.lines.len() - MOST_LINES);
        }
    }
    out
}

pub fn in_focus(run: &Walkthrough) -> Option<&Moment> {
    (run.moments.iter()).find(|moment| (moment.step, moment.agent) == run.focus)
}

/// The agent in focus. With a formula of the user's, only that is told of.
pub fn moment(run: &Walkthrough) -> String {
    let (step, agent) = (&run.steps[run.focus.0], run.focus.1);
    let snapshot = &run.standings[step.standings[agent]];
    let mut out = format!("{}, agent {}.", step.title, run.agents[agent].0);
    if !snapshot.facts.is_empty() {
        _ = write!(out, " It {}.", snapshot.facts.join("; it "));
    }
    out.push('\n');
    let Some(moment) = in_focus(run) else {
        return out;
    };
    for line in moment.census.iter().chain(&moment.wanted) {
        _ = writeln!(out, "{line}");
    }
    let has_own = moment.asks.iter().any(|ask| ask.test.is_none());
    for asked in &moment.asks {
        if asked.reached && has_own == asked.test.is_none() {
            ask(asked, &mut out);
        }
    }
    out
}

fn ask(ask: &Ask, out: &mut String) {
    let with = unless_empty(", with ", ask.with.clone().unwrap_or_default(), "");
    let what = ask.test.map_or("formula", |_| "test");
    _ = writeln!(out, "\nThe {what}{with}:");
    match &ask.formula {
        Some(formula) => part(formula, 1, out),
        None => _ = writeln!(out, "  {}", ask.text),
    }
    if let Some(guard) = &ask.guard {
        *out += "Its guard:\n";
        part(guard, 1, out);
    }
}

fn part(own: &Part, depth: usize, out: &mut String) {
    let indent = "  ".repeat(depth);
    let notes = unless_empty("   (", own.notes.join("; ").replace("at ★", "then"), ")");
    let headline = |p: &Part| format!("{}: {}", p.value.as_deref().unwrap_or("unknown"), p.text);
    _ = writeln!(out, "{indent}{}{notes}", headline(own));
    for run in own.runs.iter().filter(|run| !run.remark.is_empty()) {
        let remark = run.remark.replace("★, ", "");
        _ = writeln!(out, "{indent}  {}: {}", run.title, remark.trim_start());
    }
    let counter_world = own.cases.iter().find(|(_, body)| body.is(false));
    if let Some((card, body)) = counter_world.or(own.cases.first()) {
        let lead = match (card.is_own, counter_world.is_some()) {
            (true, true) => "It fails in this very world",
            (true, false) if own.is(true) && own.cases.len() > 1 => {
                "It holds in each of those worlds. In this one"
            }
            (true, false) => "In this world",
            (false, _) => &format!("The world may be {}, where", card.summary),
        };
        _ = writeln!(out, "{indent}  {lead}:");
        // A world inside a world would bury the point.
        if depth < 6 {
            part(body, depth + 2, out);
        } else {
            _ = writeln!(out, "{indent}    {}", headline(body));
        }
    }
    for below in &own.parts {
        part(below, depth + 1, out);
    }
}

pub fn search(attempts: &[Attempt]) -> String {
    let mut refuted = attempts.iter().filter(|attempt| !attempt.passed).peekable();
    let Some(trials) = refuted.peek().and(attempts.last()).map(|last| last.number) else {
        return String::new();
    };
    let mut out = format!("The search took {trials} trials. The first that failed:\n");
    for attempt in refuted.take(MOST_REFUTED) {
        let guards = attempt
            .guards
            .iter()
            .map(|(.., guard)| guard)
            .join("` and `");
        let guards = unless_empty("`", guards, "`");
        _ = writeln!(out, "  {guards}\n    {}", attempt.outcome);
    }
    out
}
