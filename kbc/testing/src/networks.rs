//! General networks for a random case: families, filters, weights and both kinds of view.

use kbc_core::{Recall, Shape};

use super::Asks;
use super::setting::{Setting, Views};

/// A family, with `#` for its sizes, the shape that its names follow, whether a link may be
/// one-way, and how heavy its networks of three agents are.
const FAMILIES: [(&str, Shape, bool, usize); 14] = [
    ("tree(#)", Shape::Tree, false, 1),
    ("tree(#)", Shape::Tree, false, 1),
    ("graph(#)", Shape::Graph, false, 3),
    ("digraph(#)", Shape::Digraph, true, 4),
    (
        "digraph(#) where count(links) <= 4",
        Shape::Digraph,
        true,
        2,
    ),
    (
        "digraph(#) where count(links) <= 3",
        Shape::Digraph,
        true,
        0,
    ),
    ("graph(#) where diameter <= 1", Shape::Graph, false, 3),
    ("star(#) | complete(#)", Shape::Star, false, 2),
    ("ring(#) | biring(#)", Shape::Ring, true, 2),
    ("line(#) | ring(#)", Shape::Line, true, 1),
    ("line(#) | star(#)", Shape::Line, false, 1),
    ("ring(#)", Shape::Ring, true, 0),
    ("ring(#)", Shape::Ring, true, 0),
    ("line(#)", Shape::Line, false, 0),
];

impl Setting<'_> {
    /// Draws afresh all that has to do with the networks.
    pub fn widen(&mut self) {
        let dice = self.dice;
        let (family, shape, one_way, weight) = dice.pick(&FAMILIES);
        (self.shape, self.one_way, self.wide) = (shape, one_way, true);
        self.ids = dice.percent(40);
        let is_distinct = !self.ids && dice.percent(35);
        self.input = is_distinct || dice.percent(if self.ids { 15 } else { 50 });
        self.weights = dice.percent(18);
        self.views = match self.alike {
            true => Views::All,
            false => dice.pick(&[Views::None, Views::Some, Views::All, Views::All, Views::All]),
        };
        self.favourite =
            dice.pick(&["Ping", "Bit(flag)", "Cand(best)"][..2 + usize::from(self.ids)]);
        self.trees = !self.ids && !is_distinct;
        if dice.percent(70) {
            (self.links, self.crashes, self.hidden) = ("fifo", 0, false);
        }
        self.f = dice.pick(&[
            self.ids.then_some("max(id)"),
            self.input.then_some("sum(input)"),
            Some(dice.pick(&["size", "diameter", "count(links)"])),
            Some(dice.pick(&["mst", "distances", "network", "links"])),
        ]);

        let lossy = self.links == "lossy";
        let branching = [
            lossy,
            self.crashes > 0,
            self.hidden,
            self.chooses,
            self.input,
        ];
        let load = branching.into_iter().filter(|&b| b).count()
            + weight
            + usize::from(self.weights) * 2
            + usize::from(!self.sync)
            + usize::from(self.counterfactuals);
        // On an open family, trees that are sent in every round never stop growing.
        let settles = !(self.trees && self.sync) || self.last_round.is_some();
        let open = self.asks == Asks::Anything && settles;
        let is_light = load <= if self.sync { 4 } else { 3 };
        let (sizes, size, depth) = match is_light {
            true if open && dice.percent(25) => ("2..", 2, 1),
            true => ("2..=3", 3, 3),
            false => ("2", 2, 3),
        };
        (self.bound.size, self.depth) = (size, depth);
        self.is_closed = sizes != "2..";

        // Each filter lets some network of two agents pass.
        let more = dice.among(&[
            (is_distinct, "locally_distinct"),
            (!is_distinct, " ; "),
            (!is_distinct && self.input, "sum(input) >= 1"),
        ]);
        self.networks = match (family.replace('#', sizes), family.contains("where")) {
            (family, _) if more.is_empty() => family,
            (family, true) => format!("{family} && {more}"),
            (family, false) => format!("{family} where {more}"),
        };
        if family == "ring(#)" && load <= 1 && self.recall != Recall::Clock && more.is_empty() {
            // One size has no network.
            (self.networks, self.bound.size) = ("ring(2..=4) where size != 3".into(), 4);
            self.is_closed = true;
        }
    }

    /// Whether every agent sends to `L` alone.
    pub fn is_ring(&self) -> bool {
        self.shape == Shape::Ring && !self.networks.contains('|')
    }

    pub fn f_is_set(&self) -> bool {
        matches!(self.f, Some("mst" | "distances" | "network" | "links"))
    }

    /// The statement that decides `f` from the view, if `f` is a function of the wiring.
    pub fn decide_from_view(&self) -> Option<String> {
        let viewed = match self.f? {
            "count(links)" => "count(viewed(links))".into(),
            f if f == "diameter" || self.f_is_set() => format!("viewed({f})"),
            _ => return None,
        };
        Some(self.dice.among(&[
            (true, &format!("if all_known {{ decide({viewed}); }}")),
            (
                self.is_closed,
                "if known(f).is_some() { decide(unwrap(known(f))); }",
            ),
        ]))
    }
}
