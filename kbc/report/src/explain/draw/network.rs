//! A network as SVG.

use std::fmt::Write;

use itertools::Itertools;
use kbc_core::{Connection, Link};

use super::{Xy, class_if, escaped, head, layout, svg, text, toward, widest, width};
use crate::witness::Words;

const RADIUS: f64 = 16.0;
const LEADING: f64 = 13.0;

/// `notes` are lines beside each agent, and there is room for the longest of `room` as well.
pub fn network(
    words: Words,
    notes: &[Vec<String>],
    room: &[Vec<String>],
    focus: Option<usize>,
) -> String {
    let topology = &words.network.topology;
    let (places, mut body) = (layout::places(topology), String::new());
    for (index, Connection { from, to, two_way }) in topology.connections() {
        let (a, b) = (places[from.0], places[to.0]);
        let is_opposite = |(other, link): (usize, &Link)| {
            (link.from, link.to) == (to.0, from.0) && link.reverse != Some(index) && other != index
        };
        let bend = match topology.links.iter().enumerate().any(is_opposite) {
            true => 0.22,
            false => 0.0,
        };
        let middle = (a.0.midpoint(b.0), a.1.midpoint(b.1));
        let via = (middle.0 + (b.1 - a.1) * bend, middle.1 + (a.0 - b.0) * bend);
        let ((x, y), end) = (toward(a, via, RADIUS + 2.0), toward(b, via, RADIUS + 3.0));
        let tip = if two_way {
            String::new()
        } else {
            head(via, end)
        };
        _ = write!(
            body,
            "<path class='link' data-l='{index}' d='M{x:.0} {y:.0}Q{:.0} {:.0} {:.1} {:.1}{tip}'/>",
            via.0, via.1, end.0, end.1
        );
        if let Some(weights) = words.weights(index) {
            let place = (via.0.midpoint(middle.0), via.1.midpoint(middle.1) + 4.0);
            body += &text("weight", place, &weights);
        }
    }

    let count = places.len() as f64;
    let centre = (places.iter()).fold((0.0, 0.0), |sum, p| {
        (sum.0 + p.0 / count, sum.1 + p.1 / count)
    });
    let is_flat = places.iter().all(|place| place.1 == 0.0);
    let mut corners: Vec<Xy> = Vec::new();
    for (agent, &(x, y)) in places.iter().enumerate() {
        let class = class_if(focus == Some(agent), "hero");
        let tag = words.tag(agent);
        let size = if tag.len() > 3 { "tag long" } else { "tag" };
        _ = write!(
            body,
            "<g class='node{class}' data-a='{agent}'><circle cx='{x:.0}' cy='{y:.0}' r='{RADIUS}'/>{}",
            text(size, (x, y + 4.5), &tag)
        );
        let lines = room[agent].len().max(notes[agent].len());
        let widest = widest(room[agent].iter().chain(&notes[agent]).map(|n| width(n)));
        let height = lines as f64 * LEADING;
        // Notes go on the side that faces away from the others.
        let (dx, dy, gap) = (x - centre.0, y - centre.1, RADIUS + 5.0);
        let (class, anchor, left, top) = match () {
            _ if !is_flat && dx > dy.abs() * 1.5 => {
                ("note start", x + gap, x + gap, y - height / 2.0)
            }
            _ if !is_flat && -dx > dy.abs() * 1.5 => {
                ("note end", x - gap, x - gap - widest, y - height / 2.0)
            }
            _ if dy < -1.0 => ("note", x, x - widest / 2.0, y - gap - height),
            _ => ("note", x, x - widest / 2.0, y + gap),
        };
        for line in 0..lines {
            let note = notes[agent].get(line).map_or("", |note| note);
            let row = if top + height < y {
                lines - 1 - line
            } else {
                line
            };
            // A flag that is set stands out from one that is not.
            let is_flag = !note.is_empty() && !note.contains([' ', '¬']);
            let class = class.to_owned() + &class_if(is_flag, "flag");
            body += &text(&class, (anchor, top + 10.0 + row as f64 * LEADING), note);
        }
        if notes[agent].iter().any(|note| super::short(note) != *note) {
            _ = write!(body, "<title>{}</title>", escaped(&notes[agent].join("; ")));
        }
        body += "</g>";
        corners.extend([(x - RADIUS, y - RADIUS), (x + RADIUS, y + RADIUS)]);
        corners.extend([(left, top), (left + widest, top + height)]);
    }
    let (xs, ys): (Vec<f64>, Vec<f64>) = corners.into_iter().unzip();
    let span = |all: Vec<f64>| all.into_iter().minmax().into_option().unwrap_or_default();
    let ((left, right), (top, bottom)) = (span(xs), span(ys));
    let frame = [(left - 6.0, top - 6.0), (right + 6.0, bottom + 6.0)];
    svg("network", "The network", frame, &body)
}
