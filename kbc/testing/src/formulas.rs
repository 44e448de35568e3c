//! Random conditions, tests and properties.

use super::setting::{Setting, Views};
use super::{Asks, when};

/// A place in a program, with what may be written there.
#[derive(Clone)]
pub struct Place<'s> {
    pub setting: &'s Setting<'s>,
    /// Locals that hold names, and locals that hold ids.
    pub names: Vec<String>,
    pub ids: Vec<String>,
    /// How many more operators about knowledge may nest.
    pub depth: usize,
    /// Whether formulas about the future may stand here.
    pub future: bool,
    in_test: bool,
}

impl<'s> Place<'s> {
    pub fn new(setting: &'s Setting) -> Self {
        Place {
            setting,
            names: Vec::new(),
            ids: Vec::new(),
            depth: setting.depth,
            future: true,
            in_test: false,
        }
    }

    pub fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut place = self.clone();
        change(&mut place);
        place
    }

    /// A condition that reads only what the agent holds.
    pub fn condition(&self) -> String {
        let s = self.setting;
        let views = s.has_views();
        let atom = s.dice.among(&[
            (true, "flag ; !flag ; x == 0 ; x > 0 ; fuel == 0"),
            (s.has_links(), "got == 0 ; got > 0 ; got == 2"),
            (s.has_clock(), "round == 1 ; round >= 2 ; at_start"),
            (
                s.has_clock() && s.sync,
                "round % 3 == 0 ; round > 4 ; round == x + 2",
            ),
            (s.input, "input == 1"),
            (s.ids, "best == id ; best > id"),
            (!self.ids.is_empty(), "$c > id ; $c >= best ; $c != id"),
            (views, "all_known ; !all_known ; count(seen) == 2"),
            (
                views && s.ids,
                "max(seen.id) == id ; min(seen.id) < id ; $m.id > id",
            ),
            (
                s.weights,
                "(exists w in Nbr: weight(w) == 2) ; (forall w in Nbr: weight(w) == 1)",
            ),
            (s.weights && views, "(exists l in viewed(mst): l.2 == 2)"),
            (s.wide, "count(Nbr) == 1"),
            (
                s.wide && views,
                "$n in seen ; count(seen) >= 3 ; viewed(diameter) == 1 ; count(viewed(links)) > 2",
            ),
            (
                s.wide && views && s.input,
                "sum(seen.input) == 1 ; max(seen.input) > input",
            ),
            (
                s.wide && views && s.is_closed,
                "known(size) == Some(2) ; known(diameter).is_some()",
            ),
            (
                s.wide && views && s.is_closed && s.f.is_some(),
                "known(f).is_some()",
            ),
        ]);
        self.fill(&atom)
    }

    /// The same, or one about this step, which no formula can read.
    pub fn guard(&self) -> String {
        let s = self.setting;
        let other = s.dice.among(&[
            (true, "true ; true ; !at_start"),
            (s.has_views(), "!has_view($n) ; !came_from($m)"),
            (
                s.has_views() && s.ids,
                "some_new_info ; max(seen.id) != old(max(seen.id))",
            ),
            (
                s.has_views() && s.wide,
                "some_new_info ; knew_view($n) ; viewed(links) != old(viewed(links))",
            ),
        ]);
        s.dice.weighted(&[
            (5, &|| self.condition()),
            (3, &|| self.fill(&other)),
            (2, &|| format!("({} || {})", self.condition(), self.guard())),
        ])
    }

    pub fn message(&self) -> String {
        let s = self.setting;
        if s.alike {
            return "new_info".into();
        }
        let payload = s.dice.among(&[
            (!s.relays, s.favourite),
            (!s.relays, s.favourite),
            (!s.relays, s.favourite),
            (s.relays, "Ping"),
            (s.relays, "Ping ; Bit(flag)"),
            (s.relays, "Ping ; Bit(flag)"),
            (true, "Ping ; Bit(flag)"),
            (s.ids, "Cand(id) ; Cand(best)"),
            (!self.ids.is_empty(), "Cand($c)"),
        ]);
        self.fill(&s.dice.among(&[
            (s.views != Views::All, &payload),
            (
                s.has_views(),
                &format!("new_info ; new_info ; {payload}, new_info"),
            ),
        ]))
    }

    /// Puts a bound id for `$c`, a name of the shape for `$m`, and any name for `$n`.
    fn fill(&self, text: &str) -> String {
        let dice = self.setting.dice;
        let fixed = dice.pick(self.setting.names());
        let bound_or = |bound: &[String], other: &str| match bound {
            [] => other.to_owned(),
            bound => dice.pick(bound),
        };
        text.replace("$c", &bound_or(&self.ids, "id"))
            .replace("$n", &bound_or(&self.names, fixed))
            .replace("$m", fixed)
    }

    pub fn test(&self) -> String {
        let s = self.setting;
        let inside = self.with(|place| {
            place.depth -= 1;
            place.in_test = true;
        });
        let operator = s.dice.pick(&["K", "B"]);
        let plain = || format!("{operator}[I]({})", inside.formula(3));
        match s.asks {
            Asks::Anything => s.dice.weighted(&[
                (6, &plain),
                (12, &|| {
                    format!("{operator}[I]({})", inside.chain(2 + s.dice.below(4)))
                }),
                (when(s.counterfactuals, 5), &|| {
                    format!("{operator}[I]({})", inside.counterfactual(3))
                }),
                (when(s.futures, 3), &|| {
                    format!("{operator}[I]({})", inside.temporal(3))
                }),
                (when(s.f.is_some(), 1), &|| {
                    format!("(exists v: {operator}[I](f == v))")
                }),
            ]),
            _ => format!("{operator}[I]({})", inside.law_everywhere()),
        }
    }

    pub fn property(&self) -> String {
        let place = self.with(|place| place.depth = place.depth.min(1));
        let (p, q) = (place.formula(1), place.formula(1));
        self.setting.dice.among(&[
            (
                true,
                &format!("always({p} || {q}) ; eventually({p} || {q})"),
            ),
            (true, &format!("always({p} -> eventually({q}))")),
            (
                true,
                &format!("{} ; eventually({})", place.chain(3), place.chain(2)),
            ),
            (
                true,
                &format!("always(eventually({p})) ; eventually(always({p}))"),
            ),
            (
                true,
                &format!("{} ; always({p} -> next({q} || {p}))", place.formula(3)),
            ),
        ])
    }

    /// A fact about the point, relative to an agent.
    fn atom(&self) -> String {
        let s = self.setting;
        let captured = !self.ids.is_empty();
        let atom = s.dice.among(&[
            (true, &self.condition()),
            (true, &self.condition()),
            (true, "decided ; !halted ; size == 2 ; size <= 3"),
            (
                true,
                "At[$n](flag) ; At[$n](x == 0) ; (exists a in Agents: a.flag)",
            ),
            (
                true,
                "count(a in Agents: a.x == 0) >= 2 ; (forall a in Agents: a.fuel > 0)",
            ),
            (
                s.ids,
                "$n.id > id ; At[$n]($m.id < id) ; (exists a in Agents: a.id > best)",
            ),
            (
                captured,
                "$n.id == $c ; (exists a in Agents: a.id == $c) ; $m.id <= $c",
            ),
            (
                s.f_is_id(),
                "f == id ; f == $c ; f > $c ; decision == f ; f == best",
            ),
            (
                s.f.is_some() && !s.f_is_id() && !s.f_is_set(),
                "f >= 2 ; f == 1 ; decision == f",
            ),
            (s.f_is_set(), "decision == f"),
            (
                s.wide,
                "diameter == 1 ; count(links) <= 3 ; locally_distinct",
            ),
            (
                s.weights,
                "(exists l in links: l.2 == 2) ; (exists d in distances: d.2 >= 3)",
            ),
            (
                s.input,
                "$n.input == 1 ; (exists a in Agents: a.input == 0)",
            ),
            (s.hidden, "h ; !h ; At[$n](h)"),
            (s.hidden, "h ; (forall a in Agents: a.h)"),
            (
                s.crashes > 0,
                "At[$n](!crashed) ; (exists a in Agents: a.crashed)",
            ),
            (
                self.in_test && s.has_views(),
                "cont(new_info) ; At[$n](cont(new_info))",
            ),
            (self.future, &format!("do({})", self.action())),
        ]);
        self.fill(&atom)
    }

    /// Whether there is a name to send to.
    fn can_send(&self) -> bool {
        self.setting.has_links() && !(self.setting.alike && self.names.is_empty())
    }

    fn send(&self) -> String {
        let to = match self.setting.is_ring() {
            true if !self.names.iter().any(|name| name == "n") => "L",
            true => "n",
            _ => "$n",
        };
        self.fill(&format!("send({to}, {})", self.message()))
    }

    fn action(&self) -> String {
        let s = self.setting;
        s.dice.weighted(&[
            (when(self.can_send(), 4), &|| self.send()),
            (2, &|| {
                s.dice.among(&[
                    (true, "halt"),
                    (s.general, "skip ; flag = true ; x = 1"),
                    (s.general, "flag = true ; x = 1"),
                    (s.hidden, "h = true"),
                    (s.f_is_id(), "decide(id) ; decide(best)"),
                ])
            }),
        ])
    }

    pub fn formula(&self, size: usize) -> String {
        let (s, dice) = (self.setting, self.setting.dice);
        let Some(size) = size.checked_sub(1) else {
            return self.atom();
        };
        let part = || self.formula(dice.below(size + 1));
        let fresh = format!("v{size}");
        let future = self.future && s.futures;
        dice.weighted(&[
            (2, &|| self.atom()),
            (1, &|| format!("!({})", self.formula(size))),
            (5, &|| {
                let connective = dice.pick(&["&&", "||", "||", "->"]);
                format!("({} {connective} {})", self.formula(size), part())
            }),
            (1, &|| format!("At[{}]({})", self.fill("$n"), part())),
            (when(self.depth > 0, 6), &|| self.knowledge(size)),
            (when(future, 3), &|| self.temporal(size)),
            (when(self.future && s.counterfactuals, 1), &|| {
                self.counterfactual(size)
            }),
            (1, &|| {
                let inner = self.with(|place| place.names = vec![fresh.clone()]);
                let quantifier = dice.pick(&["exists", "forall"]);
                format!("({quantifier} {fresh} in Nbr: {})", inner.formula(size))
            }),
            (when(s.ids, 2), &|| {
                let body = self.with(|p| p.ids = vec![fresh.clone()]).formula(size);
                self.fill(&dice.among(&[
                    (
                        true,
                        &format!("(exists {fresh}: {fresh} == $n.id && {body})"),
                    ),
                    (true, &format!("(exists {fresh}: {fresh} > id && {body})")),
                    (
                        true,
                        &format!("(forall {fresh}: {fresh} <= best -> {body})"),
                    ),
                ]))
            }),
        ])
    }

    /// Operators alone, one inside the other, so that each of them matters.
    fn chain(&self, length: usize) -> String {
        let s = self.setting;
        let Some(length) = length.checked_sub(1) else {
            return self.fill(&s.dice.among(&[
                (true, &self.atom()),
                (
                    true,
                    "got > 0 ; got == 2 ; got == 1 ; flag ; At[$n](got > 0)",
                ),
                // These stay true, which a fast engine makes use of.
                (true, "decided ; decided ; At[$n](decided)"),
                (s.has_views(), "all_known ; decided ; At[$n](all_known)"),
            ]));
        };
        let around = |operators: &[(bool, &str)], place: &Place| {
            let operator = self.fill(&s.dice.among(operators));
            format!("{operator}({})", place.chain(length))
        };
        let knowers = [
            (true, "K[$n] ; B[$n] ; K[I] ; B[I] ; !K[$n] ; !B[$n]"),
            (s.general, "K[$n] ; E ; C ; D ; !E ; !C ; !D"),
        ];
        let times = [
            (true, "eventually ; eventually ; always"),
            (s.general, "eventually ; next"),
        ];
        let may_deviate = s.counterfactuals && length >= 2;
        s.dice.weighted(&[
            (1, &|| around(&[(true, "! ; At[$n]")], self)),
            (when(self.depth > 0, 4), &|| {
                around(&knowers, &self.with(|p| p.depth -= 1))
            }),
            (when(s.futures, 4), &|| around(&times, self)),
            (when(may_deviate, 3 * length as u32), &|| {
                format!("({} ~> {})", self.antecedent(), self.chain(length))
            }),
        ])
    }

    fn knowledge(&self, size: usize) -> String {
        let s = self.setting;
        let body = self.with(|place| place.depth -= 1).formula(size);
        let (k, m) = (s.dice.pick(&["K", "B"]), format!("m{size}"));
        let told =
            |what: &str| format!("(exists {m}: Calls($n, I, {m}) && {k}[$n](At[{m}]({what})))");
        self.fill(&s.dice.among(&[
            (
                true,
                &format!("{k}[$n]({body}) ; !{k}[$n]({body}) ; {k}[I]({body})"),
            ),
            (true, &format!("{k}[$n]({body})")),
            (s.has_links(), &told(&body)),
            (self.in_test && s.has_views(), &told("cont(new_info)")),
            (
                s.f.is_some(),
                &format!("(exists w{size}: {k}[$n](f == w{size}))"),
            ),
            (s.general, &format!("E({body}) ; C({body}) ; D({body})")),
            (s.general, &format!("!E({body}) ; !C({body}) ; D({body})")),
        ]))
    }

    fn temporal(&self, size: usize) -> String {
        let s = self.setting;
        let body = match self.depth > 0 && s.dice.percent(40) {
            true => self.knowledge(size.saturating_sub(1)),
            false => self.formula(size),
        };
        let operator = s.dice.among(&[
            (true, "eventually ; eventually ; always"),
            (s.general, "eventually ; next"),
        ]);
        format!("{operator}({body})")
    }

    pub fn antecedent(&self) -> String {
        let s = self.setting;
        let change = || match self.action() {
            skip if skip == "skip" => "do(skip)".into(),
            action => format!("{}do({action})", s.dice.pick(&["!", "!", ""])),
        };
        s.dice.weighted(&[
            (when(self.can_send(), 5), &|| {
                format!("!do({})", self.send())
            }),
            (when(self.can_send(), 1), &|| {
                format!("!do({}) && !do({})", self.send(), self.send())
            }),
            (when(s.general, 5), &change),
            (when(s.alike, 1), &|| "!do(halt)".into()),
            (when(s.general, 1), &|| {
                format!("{} && {}", change(), change())
            }),
        ])
    }

    fn counterfactual(&self, size: usize) -> String {
        let consequent = match self.setting.futures && self.setting.dice.percent(85) {
            true => self.temporal(size),
            false => self.formula(size),
        };
        format!("({} ~> {consequent})", self.antecedent())
    }
}
