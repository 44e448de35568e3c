//! The handlers of a random case.
//!
//! They are written once. `«a¦b»` stands for `a` in the program and `b` in the protocol.

use std::cell::Cell;

use super::formulas::Place;
use super::setting::{Setting, Views};
use super::{Asks, floods, when};

/// Every message handler begins with this.
const COUNTS: &str = "got = min(got + 1, 2);";

pub struct Skeleton<'s> {
    setting: &'s Setting<'s>,
    /// Whether tests are only asked, so that the protocol is sure to implement the program.
    faithful: bool,
    /// Whether one message is passed round for ever, instead of several a few times.
    circulates: bool,
    tests_left: Cell<usize>,
}

impl<'s> Skeleton<'s> {
    pub fn new(setting: &'s Setting) -> Self {
        let can_loop = !setting.sync && !setting.has_clock() && !setting.receivers().is_empty();
        // A tree that goes round for ever on an open family never stops growing.
        let can_loop = can_loop && (setting.is_closed || !setting.trees || !setting.has_views());
        Skeleton {
            setting,
            faithful: setting.dice.percent(30),
            circulates: can_loop && !setting.relays && setting.dice.percent(70),
            tests_left: Cell::new(2),
        }
    }

    /// The program's handlers, and the protocol's.
    pub fn texts(&self) -> (String, String) {
        let both = self.handlers();
        let side = |side: usize| {
            let pieces = both.split(['«', '»']).enumerate();
            let pieces = pieces.map(|(k, piece)| piece.split('¦').nth(k % 2 * side));
            pieces.flatten().collect()
        };
        (side(0), side(1))
    }

    fn handlers(&self) -> String {
        let (s, dice) = (self.setting, self.setting.dice);
        let outer = Place::new(s);
        if s.alike {
            return floods::handlers(s);
        } else if s.relays {
            return self.relay(&outer);
        }
        let mut text = String::new();
        if s.has_links() && (!s.sync || dice.percent(30)) {
            let send = self.send(&outer);
            text += &match dice.percent(25) {
                true => format!("on start {{ if {} {{ {send} }} }}\n", outer.guard()),
                false => format!("on start {{ {send} }}\n"),
            };
        }

        let heard = outer.with(|place| place.names.push("s".into()));
        let with_id = heard.with(|place| place.ids.push("c".into()));
        let triggers = [
            (true, "Ping", &heard, ""),
            (true, "Bit(b)", &heard, "flag = flag || b; "),
            (s.ids, "Cand(c)", &with_id, "best = max(best, c); "),
            (s.has_views(), "new_info", &heard, ""),
        ];
        for (possible, trigger, place, learns) in triggers {
            if !possible || !s.has_links() || !(self.circulates || dice.percent(65)) {
                continue;
            }
            // Under `sync`, messages that wait would pile up for ever.
            let may_wait = !s.sync || s.last_round.is_some();
            let waits = match may_wait && dice.percent(15) {
                true => format!(" when {}", place.condition()),
                false => String::new(),
            };
            let mut body = self.statement(place, 1);
            if self.circulates {
                let (to, message) = (dice.pick(s.receivers()), place.message());
                body += &format!(" send({to}, {message});");
            }
            text += &format!("on {trigger} from s{waits} {{ {COUNTS} {learns}{body} }}\n");
        }

        let mut step = vec![self.decide()];
        step.push(self.statement(&outer, 2));
        self.tests_left.set(2);
        step.push(self.asking(&outer, &self.action(&outer)));
        if s.has_links() && !self.circulates && dice.percent(70) {
            step.push(self.bounded_send(&outer));
        }
        if s.general && dice.percent(12) {
            text += "«var ghost: 0..=2 = 0;\n¦»";
            step.push(format!(
                "«if {} {{ ghost = min(ghost + 1, 2); }}¦»",
                outer.test()
            ));
            step.push(format!("if «ghost == 2¦{}» {{ x = 2; }}", outer.guard()));
        }
        if dice.percent(20) {
            text += "«¦var private: bool = false;\n»";
            step.push("«¦private = private != flag;»".into());
        }
        text + &self.on_step(&outer, step)
    }

    /// `Ping` sets off `Bit`, which may set off `Cand`.
    fn relay(&self, outer: &Place) -> String {
        let (s, dice) = (self.setting, self.setting.dice);
        let heard = outer.with(|place| place.names.push("s".into()));
        let send = |place: &Place, payload: &str| {
            let rides = s.views == Views::All || (s.has_views() && dice.percent(50));
            let view = if rides { ", new_info" } else { "" };
            self.send_of(place, &format!("{payload}{view}"))
        };
        let begins = dice.among(&[(true, "true"), (s.input, "input == 1"), (s.general, "flag")]);
        let (first, second) = (send(outer, "Ping"), send(&heard, "Bit(flag)"));
        let mut text = format!("on start {{ if {begins} {{ {first} }} }}\n");
        text += &format!("on Ping from s {{ {COUNTS} {second} }}\n");
        let goes_on = s.ids && s.is_ring() && dice.percent(30);
        let third = Vec::from_iter(goes_on.then(|| send(&heard, "Cand(best)"))).concat();
        text += &format!("on Bit(b) from s {{ {COUNTS} flag = true; {third} }}\n");
        if goes_on {
            text += "on Cand(c) { best = max(best, c); x = 1; }\n";
        }
        let step = vec![self.decide(), format!("«if {} {{}}¦»", outer.test())];
        text + &self.on_step(outer, step)
    }

    fn on_step(&self, outer: &Place, mut step: Vec<String>) -> String {
        // Once the system is built, more tests cost little.
        for _ in 0..self.setting.dice.below(3) {
            step.insert(0, format!("«if {} {{}}¦»", outer.test()));
        }
        if let Some(last) = self.setting.last_round {
            step.push(format!("if round >= {last} {{ halt; }}"));
        }
        format!("on step {{\n    {}\n}}\n", step.join("\n    "))
    }

    /// The protocol always has a `decide`. A program with an `f` may leave it out.
    fn decide(&self) -> String {
        let s = self.setting;
        let decide = s
            .decide_from_view()
            .unwrap_or_else(|| match (s.f, s.has_views()) {
                (Some("max(id)"), true) => "if all_known { decide(max(seen.id)); }".into(),
                (Some("size"), true) => "if all_known { decide(count(seen)); }".into(),
                (f, _) => {
                    let value = match f {
                        None => "flag",
                        Some("max(id)") => "best",
                        Some(_) => "x + 1",
                    };
                    let (any, heard) = (Place::new(s).guard(), "got > 0 ; got == 2 ; flag");
                    let guard = s.dice.among(&[(true, &any), (s.has_links(), heard)]);
                    format!("if {guard} {{ decide({value}); }}")
                }
            });
        match s.f.is_some() && s.asks == Asks::Anything && s.dice.percent(25) {
            true => format!("«¦{decide}»"),
            false => decide,
        }
    }

    fn statement(&self, place: &Place, size: usize) -> String {
        let s = self.setting;
        let inner = || self.statement(place, size - 1);
        s.dice.weighted(&[
            (3, &|| self.action(place)),
            (2, &|| self.asking(place, &self.action(place))),
            (when(s.has_links() && !self.circulates, 3), &|| {
                self.bounded_send(place)
            }),
            (when(size > 0, 2), &|| {
                let guard = place.guard();
                format!("if {guard} {{ {} }} else {{ {} }}", inner(), inner())
            }),
            (when(size > 0 && s.chooses, 6), &|| {
                let (guard, first, second) = (self.hole(place), inner(), inner());
                format!("choose {{ {guard} => {{ {first} }} true => {{ {second} }} }}")
            }),
        ])
    }

    fn action(&self, place: &Place) -> String {
        let s = self.setting;
        let halts = format!("if {} && x > 0 {{ halt; }}", place.condition());
        s.dice.among(&[
            (true, "flag = true; ; flag = !flag;"),
            (true, "x = min(x + 1, 2); ; x = (x + 1) % 3; ; x = 1;"),
            (true, &format!("x = 1; ; {halts}")),
            (s.hidden, "h = true; ; h = !h;"),
        ])
    }

    /// A test in the program, and a guard in the protocol.
    fn hole(&self, place: &Place) -> String {
        let guard = place.guard();
        let Some(left) = self.tests_left.get().checked_sub(1) else {
            return guard;
        };
        self.tests_left.set(left);
        let test = format!("{}{}", self.setting.dice.pick(&["", "!"]), place.test());
        match self.faithful {
            true => format!("«({test} || true) && ¦»{guard}"),
            false => format!("«{test}¦{guard}»"),
        }
    }

    fn asking(&self, place: &Place, body: &str) -> String {
        format!("if {} {{ {body} }}", self.hole(place))
    }

    fn send(&self, place: &Place) -> String {
        self.send_of(place, &place.message())
    }

    fn send_of(&self, place: &Place, message: &str) -> String {
        let s = self.setting;
        let asked = |place: &Place, to: &str| {
            let send = format!("send({to}, {message});");
            match s.dice.percent(50) {
                true => self.asking(&place.with(|p| p.names = vec![to.into()]), &send),
                false => send,
            }
        };
        let replies = !place.names.is_empty() && !s.is_ring();
        s.dice.weighted(&[
            (when(!s.receivers().is_empty(), 3), &|| {
                asked(place, s.dice.pick(s.receivers()))
            }),
            (when(replies, 3), &|| match s.one_way {
                true => format!("if s in Nbr {{ {} }}", asked(place, "s")),
                false => asked(place, "s"),
            }),
            (when(!self.circulates, 2), &|| {
                format!("for n in Nbr {{ {} }}", asked(place, "n"))
            }),
        ])
    }

    /// A send that, under `async`, an agent makes only a few times.
    fn bounded_send(&self, place: &Place) -> String {
        let s = self.setting;
        let passes_on = s.views == Views::All || (s.has_views() && s.dice.percent(40));
        let light = s.is_ring() && !(s.wide && s.trees);
        s.dice.weighted(&[
            (when(s.sync, 6), &|| self.send(place)),
            (when(passes_on, 6), &|| {
                let few = if light { "" } else { " && count(seen) < 3" };
                let send = self.send_of(place, "new_info");
                format!("if some_new_info && !at_start{few} {{ {send} }}")
            }),
            (2, &|| {
                let (most, send) = (1 + usize::from(light), self.send(place));
                format!("if !at_start && fuel < {most} {{ fuel = fuel + 1; {send} }}")
            }),
        ])
    }
}
