//! Two agents that cannot tell their networks apart, from `kbc solvable`.

use itertools::Itertools;
use kbc_core::{Network, Program};

use super::MOST_AGENTS;
use super::draw::network::network;
use super::draw::{self, dot};
use super::report::{Album, Card};
use crate::witness::Words;

fn inputs(Words { program, network }: Words) -> Vec<Vec<String>> {
    let words = Words { program, network };
    let of = |agent| {
        let input = program.context.input.iter();
        input
            .map(|ty| format!("input {}", words.value(&network.input(agent), ty)))
            .collect()
    };
    (0..network.size()).map(of).collect()
}

pub fn twins(program: &Program, sides: &[(Network, usize)], album: &mut Album) -> Vec<Card> {
    let cards = sides.iter().filter_map(|(own, agent)| {
        let (words, size) = (
            Words {
                program,
                network: own,
            },
            own.size(),
        );
        if size > MOST_AGENTS {
            album.leave_out(format!(
                "A network of {size} agents: at most {MOST_AGENTS} are drawn."
            ));
            return None;
        }
        let f = program.context.f.as_ref().and_then(|f| {
            Some(format!(
                ", f = {}",
                words.value(&own.value(program, f).ok()?, &f.ty)
            ))
        });
        let notes = inputs(words);
        Some(Card {
            caption: format!("{} of {size}{}", own.topology.shape, f.unwrap_or_default()),
            summary: words.agent(*agent),
            is_own: false,
            network: album.add(network(words, &notes, &notes, Some(*agent))),
            diagram: None,
        })
    });
    cards.collect_vec()
}

/// Both networks as one file: two graphs of DOT, or SVG with the two side by side.
pub fn export_twins(program: &Program, sides: &[(Network, usize)], as_dot: bool) -> String {
    let each = sides.iter().map(|(own, agent)| {
        let words = Words {
            program,
            network: own,
        };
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
