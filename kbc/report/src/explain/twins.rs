//! Two agents that cannot tell their networks apart, from `kbc solvable`.

use itertools::Itertools;
use kbc_core::{Network, Program};

use super::MOST_AGENTS;
use super::draw::network::network;
use super::draw::{self, dot};
use super::report::{Assets, Card};
use crate::witness::Words;

fn inputs(words: Words) -> Vec<Vec<String>> {
    let of = |agent| Vec::from_iter(words.input(&words.network.input(agent)));
    (0..words.network.size()).map(of).collect()
}

pub fn twins(program: &Program, sides: &[(Network, usize)], assets: &mut Assets) -> Vec<Card> {
    let cards = sides.iter().filter_map(|(own, agent)| {
        let (words, size) = (Words::new(program, own), own.size());
        if size > MOST_AGENTS {
            assets.leave_out(format!(
                "A network of {size} agents: at most {MOST_AGENTS} are drawn."
            ));
            return None;
        }
        let f = words.f().map(|f| format!(", f = {f}"));
        let notes = inputs(words);
        Some(Card {
            caption: format!("{} of {size}{}", own.topology.shape, f.unwrap_or_default()),
            summary: words.agent(*agent),
            is_own: false,
            network: assets.add(network(words, &notes, &notes, Some(*agent))),
            diagram: None,
        })
    });
    cards.collect_vec()
}

/// Both networks as one file: two graphs of DOT, or SVG with the two side by side.
pub fn export_twins(program: &Program, sides: &[(Network, usize)], as_dot: bool) -> String {
    let each = sides.iter().map(|(own, agent)| {
        let words = Words::new(program, own);
        let mut notes = inputs(words);
        notes[*agent].extend(as_dot.then(|| "(looks alike)".into()));
        match as_dot {
            true => dot::network(words, &notes),
            false => network(words, &notes, &notes, Some(*agent)),
        }
    });
    match as_dot {
        true => each.collect(),
        false => draw::standalone(&draw::in_a_row(&each.collect_vec())),
    }
}
