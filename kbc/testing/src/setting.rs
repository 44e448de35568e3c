//! The context and the declarations of a random case.

use kbc_core::{Bound, Recall, Shape};

use super::{Asks, Dice, Reach};

/// Which sends carry `new_info`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Views {
    None,
    Some,
    All,
}

pub struct Setting<'d> {
    pub dice: &'d Dice,
    pub asks: Asks,
    /// Whether the case may go beyond what the history engine supports.
    pub general: bool,
    pub shape: Shape,
    /// The family, as a program spells it.
    pub networks: String,
    pub is_closed: bool,
    /// Whether some link may be one-way.
    pub one_way: bool,
    /// Whether the case may speak of weights, of the wiring, and of views without ids.
    pub wide: bool,
    /// Whether it only sends `new_info`, and never singles out a link by its name.
    pub alike: bool,
    pub weights: bool,
    /// Whether views are trees.
    pub trees: bool,
    pub bound: Bound,
    /// How deeply knowledge may nest.
    pub depth: usize,
    pub ids: bool,
    pub input: bool,
    pub f: Option<&'static str>,
    pub sync: bool,
    pub links: &'static str,
    pub crashes: usize,
    pub recall: Recall,
    pub views: Views,
    /// Most sends and most `do`s name this payload, so that they often match.
    pub favourite: &'static str,
    /// Whether each message just sets off the next kind, so that much hangs on every send.
    pub relays: bool,
    pub hidden: bool,
    pub chooses: bool,
    pub counterfactuals: bool,
    /// Under `sync`, the round in which every agent halts.
    pub last_round: Option<usize>,
    /// Whether formulas may speak of the future. Where rounds are counted for ever, the reference
    /// engine settles few that do.
    pub futures: bool,
}

impl<'d> Setting<'d> {
    pub fn new(dice: &'d Dice, reach: Reach, asks: Asks) -> Self {
        use Shape::*;
        let general = !reach.is_history();
        let rarely = |chance| general && dice.percent(chance);
        let shape = match rarely(12) {
            true => Single,
            false => dice.pick(&[Ring, Ring, Ring, Ring, Biring, Line, Line, Star, Complete]),
        };
        let rounds = reach == Reach::Rounds;
        let sync = rounds || rarely(55);
        let recall = match general {
            true => dice.pick(&[Recall::Perfect, Recall::Clock, Recall::None]),
            false => Recall::Perfect,
        };
        let links = match rarely(35) {
            true => dice.pick(&["unordered", "lossy"]),
            false => "fifo",
        };
        let crashes = usize::from(rarely(20)) + usize::from(rarely(3));
        let hidden = rarely(45);
        let counterfactuals = !rounds && (asks == Asks::Certainty || dice.percent(45));
        let chooses = !counterfactuals && rarely(40);
        let ids = !rounds && !rarely(45);
        let input = dice.percent(if ids { 20 } else { 50 });

        // Each of these multiplies the number of points, so with more of them there are fewer agents.
        let two_way = matches!(shape, Biring | Complete);
        let branching = [links == "lossy", crashes > 0, hidden, chooses, input];
        let load = branching.into_iter().filter(|&b| b).count()
            + usize::from(two_way) * 2
            + usize::from(!sync && shape != Ring)
            + usize::from(general && counterfactuals);
        // On an open family the horizon grows with the depth, which the laws do not allow for.
        let open = asks == Asks::Anything;
        let (sizes, size, depth) = match load {
            0 if open && dice.percent(30) => ("2..", dice.pick(&[2, 2, 3]), 0),
            0..=2 if open && dice.percent(35) => ("2..", 2, 1),
            0..=2 if dice.percent(75) => (dice.pick(&["2..=3", "2..=3", "3"]), 3, 3),
            _ => ("2", 2, 3),
        };
        let depth = if depth == 0 { 4 - size } else { depth };

        let f = match (ids, input) {
            (true, true) => dice.pick(&[Some("max(id)"), Some("sum(input)"), None]),
            (true, false) => dice.pick(&[Some("max(id)"), Some("max(id)"), Some("size"), None]),
            (false, true) => dice.pick(&[Some("sum(input)"), None]),
            (false, false) => None,
        };
        let multiplies = recall == Recall::Perfect && (links == "lossy" || chooses);
        let endless = recall == Recall::None || (!multiplies && dice.percent(45));
        let mut setting = Setting {
            dice,
            asks,
            general,
            shape,
            networks: match shape {
                Single => "single".into(),
                shape => format!("{shape}({sizes})"),
            },
            is_closed: sizes != "2..",
            one_way: shape == Ring,
            wide: false,
            alike: reach == Reach::Floods,
            weights: false,
            trees: !ids,
            bound: Bound { size, margin: 1 },
            depth,
            ids,
            input,
            f,
            sync,
            links,
            crashes,
            recall,
            views: match ids && shape != Single {
                true => dice.pick(&[Views::None, Views::Some, Views::All, Views::All]),
                false => Views::None,
            },
            favourite: dice.pick(&["Ping", "Bit(flag)", "Cand(best)"][..2 + usize::from(ids)]),
            relays: shape != Single && dice.percent(40),
            hidden,
            chooses,
            counterfactuals,
            futures: !sync || recall == Recall::None || !endless || (open && dice.percent(30)),
            last_round: (sync && !endless).then(|| 2 + usize::from(load < 2)),
        };
        if !matches!(reach, Reach::History | Reach::Everything | Reach::Rounds) {
            setting.widen();
        }
        setting
    }

    pub fn has_views(&self) -> bool {
        self.views != Views::None
    }

    pub fn has_links(&self) -> bool {
        self.shape != Shape::Single
    }

    pub fn has_clock(&self) -> bool {
        self.recall != Recall::None
    }

    pub fn f_is_id(&self) -> bool {
        self.f == Some("max(id)")
    }

    /// Names that some agent has.
    pub fn names(&self) -> &'static [&'static str] {
        match self.shape {
            _ if self.alike => &["I"],
            Shape::Line if self.networks.contains("star") => &["L", "port(0)"],
            Shape::Ring | Shape::Biring | Shape::Line => &["L", "R"],
            Shape::Tree | Shape::Graph | Shape::Digraph if self.bound.size > 2 => {
                &["port(0)", "port(1)"]
            }
            Shape::Single => &["I"],
            _ => &["port(0)"],
        }
    }

    /// Names that every agent can send to.
    pub fn receivers(&self) -> &'static [&'static str] {
        match self.shape {
            Shape::Ring => &["L"],
            Shape::Line | Shape::Single => &[],
            Shape::Biring => self.names(),
            _ => &["port(0)"],
        }
    }

    pub fn declarations(&self) -> String {
        let dice = self.dice;
        let initially = dice.among(&[
            (true, ""),
            (self.hidden, "exists a in Agents: a.h"),
            (
                self.general && self.input,
                "exists a in Agents: a.input == 1",
            ),
        ]);
        let settings = [
            ("networks", self.networks.clone()),
            ("ids", if self.ids { "distinct" } else { "" }.into()),
            ("input", if self.input { "0..=1" } else { "" }.into()),
            ("weights", if self.weights { "1..=2" } else { "" }.into()),
            ("f", self.f.unwrap_or("").into()),
            ("timing", if self.sync { "sync" } else { "async" }.into()),
            ("links", self.links.into()),
            ("crashes", self.crashes.min(self.most_crashes()).to_string()),
            ("recall", format!("{:?}", self.recall).to_lowercase()),
            (
                "ranking",
                dice.pick(&["characteristic", "deviations"]).into(),
            ),
            ("initially", initially),
        ];
        let settings = settings.iter().filter(|(_, value)| !value.is_empty());
        let settings: String = settings.map(|(k, v)| format!(" {k}: {v};")).collect();

        let sees_others = self.general && self.has_links();
        let lines = [
            format!("context {{{settings} }}"),
            "message Ping;\nmessage Bit(b: bool);".into(),
            "var x: 0..=2 = 0;\nvar fuel: 0..=2 = 0;\nvar got: 0..=2 = 0;".into(),
            dice.among(&[
                (true, "var flag: bool = false;"),
                (self.input, "var flag: bool = input == 1;"),
                (
                    self.general && !self.input && !self.hidden,
                    "var flag: bool;",
                ),
            ]),
            dice.among(&[
                (!self.ids, ""),
                (self.ids, "message Cand(c: Id);\nvar best: Id = id;"),
            ]),
            dice.among(&[
                (!self.hidden, ""),
                (
                    self.hidden,
                    "hidden h: bool; ; hidden h: bool; ; hidden h: bool = true;",
                ),
            ]),
            dice.among(&[
                (true, ""),
                (sees_others, " ; observe Nbr.flag;"),
                (
                    sees_others && self.hidden,
                    "observe Nbr.h; ; observe Nbr.h, Nbr.x;",
                ),
                (self.hidden, "observe hint = h && x > 0;"),
            ]),
            dice.among(&[
                (true, ""),
                (self.general, " ;  ; environment { if x == 2 { x = 0; } }"),
                (self.hidden, " ; environment { h = h != flag; }"),
                (
                    self.hidden && self.chooses,
                    "environment { choose { true => { h = true; } true => {} } }",
                ),
            ]),
        ];
        let lines = lines.iter().filter(|line| !line.is_empty());
        lines.map(|line| format!("{line}\n")).collect()
    }

    fn most_crashes(&self) -> usize {
        if self.has_links() { 2 } else { 1 }
    }
}
