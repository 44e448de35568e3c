//! A run as SVG: a line for each agent, and time from left to right.

use std::fmt::Write;

use kbc_core::Timing;

use super::{Xy, class_if, escaped, head, short, svg, text, toward, widest, width};
use crate::explain::timeline::{Arrow, End, Timeline};
use crate::witness::Words;

const LANE: f64 = 46.0;
const TOP: f64 = 44.0;
const RADIUS: f64 = 8.5;
/// With more messages, the page labels only those of the step in hand.
const MOST_LABELS: usize = 30;

/// What to point out in a run.
#[derive(Clone, Copy, Default)]
pub struct Marks<'a> {
    /// A point, by the moves before it, and an agent. And what to call them.
    pub now: Option<(usize, usize, &'a str)>,
    /// The point at which a formula comes true.
    pub goal: Option<usize>,
    /// What a file calls each agent.
    pub names: &'a [String],
    /// Whether the page steps through it.
    pub is_live: bool,
}

impl<'a> Marks<'a> {
    pub fn now(moves: usize, agent: usize, word: &'a str) -> Self {
        Marks {
            now: Some((moves, agent, word)),
            ..Marks::default()
        }
    }
}

pub fn diagram(words: Words, timeline: &Timeline, marks: Marks) -> String {
    let size = words.network.size();
    let is_sync = words.program.context.timing == Timing::Sync;
    let label = |agent: usize| match (words.tag(agent), marks.names.get(agent)) {
        (tag, Some(name)) if *name != tag => format!("{tag} {name}"),
        (tag, _) => tag,
    };
    let left = widest((0..size).map(|agent| width(&label(agent)))) * 1.2 + 16.0;
    let notes = timeline.dots.iter().flat_map(|dot| &dot.notes);
    let has_notes = notes.clone().next().is_some();
    let labels = timeline.arrows.iter().map(|arrow| width(&arrow.label));
    let widths = labels.chain(notes.map(|note| width(note) - 20.0));
    let pitch = (widest(widths) + 22.0).clamp(62.0, 110.0);
    let x = |column: usize| left + 30.0 + column as f64 * pitch;
    let y = |agent: usize| TOP + agent as f64 * LANE;
    let at = |dot: usize| (x(timeline.dots[dot].column), y(timeline.dots[dot].agent));
    let last = timeline.columns() - 1;
    let is_stray = |a: &Arrow| !matches!(a.end, End::At(_)) && timeline.dots[a.from].column == last;
    let overhangs = timeline.arrows.iter().any(is_stray);
    let decides = (timeline.dots.iter()).any(|dot| dot.column == last && dot.decision.is_some());
    let right = x(last)
        + if overhangs || decides {
            pitch.max(90.0)
        } else {
            46.0
        };
    let bottom = y(size - 1) + if has_notes { 46.0 } else { 30.0 };
    let mut body = String::new();
    // What the page's script finds an element by.
    let data = |key: char, number: usize| match marks.is_live {
        true => format!(" data-{key}='{number}'"),
        false => String::new(),
    };

    let now =
        (marks.now).and_then(|(moves, agent, word)| Some((timeline.dot_at(moves, agent)?, word)));
    if let Some((dot, word)) = now {
        let x = at(dot).0;
        _ = write!(body, "<path class='cut' d='M{x:.0} 17V{bottom:.0}'/>");
        body += &text("caption", (x, 12.0), word);
    }
    for (index, round) in timeline.ticks.iter().enumerate().take(timeline.columns()) {
        if is_sync && now.is_none_or(|(dot, _)| timeline.dots[dot].column != index) {
            body += &text(
                "round",
                (x(index), 12.0),
                &format!("round {}", round.number),
            );
        }
    }
    for agent in 0..size {
        let is_in_focus = marks.now.is_some_and(|(_, focus, _)| focus == agent);
        let stop = (timeline.dots.iter())
            .position(|dot| dot.agent == agent && matches!(dot.kind, "halts" | "crashes"));
        _ = write!(
            body,
            "<g class='lane{}' data-a='{agent}'><path d='M{left:.0} {:.0}H{:.0}'/>{}</g>",
            class_if(is_in_focus, "hero"),
            y(agent),
            stop.map_or(right - 4.0, |dot| at(dot).0),
            text("name", (left - 7.0, y(agent) + 4.5), &label(agent)),
        );
    }

    let is_crowded = timeline.arrows.len() > MOST_LABELS;
    for arrow in &timeline.arrows {
        let (from, sent) = (at(arrow.from), &timeline.dots[arrow.from]);
        let aim = (from.0 + pitch, y(arrow.to));
        let part = |share: f64| toward(from, aim, (aim.0 - from.0).hypot(aim.1 - from.1) * share);
        let (class, to) = match arrow.end {
            End::At(dot) => ("", toward(at(dot), from, RADIUS + 2.0)),
            End::Undelivered => (" undelivered", part(0.75)),
            End::Lost => (" lost", part(0.62)),
            End::Dropped => (" dropped", part(0.62)),
        };
        let start = toward(from, to, RADIUS);
        let tip = match arrow.end {
            End::Lost | End::Dropped => String::new(),
            _ => head(from, to),
        };
        let arrives = match arrow.end {
            End::At(dot) => data('u', timeline.dots[dot].tick),
            _ => String::new(),
        };
        _ = write!(
            body,
            "<g class='message{class}'{}{arrives}><path d='M{:.0} {:.0}L{:.1} {:.1}{tip}'/>",
            data('t', sent.tick),
            start.0,
            start.1,
            to.0,
            to.1
        );
        if tip.is_empty() {
            body += &cross(to);
        }
        if marks.is_live || !is_crowded {
            // Halfway to the next line, where no dot stands.
            let share = (LANE * 0.45 / (to.1 - from.1).abs().max(1.0)).min(0.5);
            let share = if tip.is_empty() {
                share.min(0.45)
            } else {
                share
            };
            let place = (
                from.0 + (to.0 - from.0) * share + 6.0,
                from.1 + (to.1 - from.1) * share,
            );
            let class = if is_crowded { "label rare" } else { "label" };
            let below = if to.1 < from.1 { 9.0 } else { 0.0 };
            body += &text(class, (place.0, place.1 + below), &arrow.label);
        }
        body += "</g>";
    }

    let goal = marks.goal.map(|moves| timeline.tick_at[moves]);
    for (index, dot) in timeline.dots.iter().enumerate() {
        let (x, y) = at(index);
        let decides = class_if(dot.decision.is_some(), "decides");
        let is_now = now.is_some_and(|(now, _)| now == index);
        _ = write!(
            body,
            "<g class='dot {}{decides}{}'{}{}><title>{}</title><circle cx='{x:.0}' cy='{y:.0}' r='{RADIUS}'/>",
            dot.kind,
            class_if(is_now, "now"),
            data('t', dot.tick),
            data('a', dot.agent),
            escaped(&dot.text),
        );
        match dot.kind {
            "crashes" => body += &cross((x, y)),
            _ if !is_sync => body += &text("number", (x, y + 3.2), &(dot.tick + 1).to_string()),
            _ => {}
        }
        if dot.kind == "halts" {
            _ = write!(
                body,
                "<path class='stop' d='M{:.0} {:.0}v18'/>",
                x + 12.0,
                y - 9.0
            );
        }
        if let Some(decision) = &dot.decision {
            let decision = if width(decision) > 40.0 { "" } else { decision };
            let verdict = short(format!("decides {decision}").trim_end());
            body += &text("decision", (x + 7.0, y - 11.0), &verdict);
        }
        for (note, down) in dot.notes.iter().zip([22.0, 33.0]) {
            body += &text("state", (x, y + down), note);
        }
        if goal == Some(dot.tick) && !is_sync {
            body += &text("goal", (x, y + 23.0), "★");
        }
        body += "</g>";
    }
    if let Some(column) = goal.filter(|_| is_sync) {
        body += &text("goal", (x(column.min(last)), bottom - 4.0), "★");
    }
    svg(
        "diagram",
        "Space-time diagram",
        [(0.0, 0.0), (right, bottom)],
        &body,
    )
}

fn cross((x, y): Xy) -> String {
    format!(
        "<path class='cross' d='M{:.0} {:.0}l8 8m0-8l-8 8'/>",
        x - 4.0,
        y - 4.0
    )
}
