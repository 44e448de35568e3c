//! Random programs in the mould of the paper's: they send only `new_info`, and treat all their
//! links alike. A fast engine may take shortcuts on those.

use super::formulas::Place;
use super::setting::Setting;
use super::when;

/// The handlers, with `«a¦b»` for `a` in the program and `b` in the protocol.
pub fn handlers(s: &Setting) -> String {
    let dice = s.dice;
    let outer = Place::new(s);
    let inner = outer.with(|place| place.names.push("n".into()));
    let k = dice.pick(&["K", "B"]);
    let has_view = format!("(exists m: Calls(n, I, m) && {k}[n](At[m](cont(new_info))))");
    let has_answer = match s.f {
        Some(_) => format!("(exists v: {k}[n](f == v))"),
        None => format!("{k}[n](size == 2)"),
    };
    let goal = dice.pick(&[
        format!("({has_view} || {has_answer})"),
        has_view,
        has_answer,
    ]);
    let nests = s.depth >= 2;
    let test = dice.weighted(&[
        (when(nests, 3), &|| format!("{k}[I]({goal})")),
        (when(nests, 1), &|| format!("{k}[I](eventually({goal}))")),
        (when(nests && s.counterfactuals, 6), &|| {
            format!("B[I](!do(send(n, new_info)) ~> eventually({goal}))")
        }),
        (when(s.f.is_some(), 2), &|| {
            format!("(exists v: {k}[I](f == v))")
        }),
        (1, &|| inner.test()),
    ]);
    let guard = dice.among(&[
        (true, "true ; !has_view(n) ; !knew_view(n) ; !came_from(n)"),
        (
            true,
            "at_start || !came_from(n) ; !all_known ; count(seen) < 2",
        ),
        (s.ids, "at_start || max(seen.id) != old(max(seen.id))"),
        (s.input, "input == 1 || !at_start"),
    ]);
    // Full flooding is too much for the reference engine on all but the sparsest networks.
    let few = dice.among(&[
        (true, " && count(seen) < 3"),
        (!s.trees && (s.is_ring() || s.bound.size == 2), ""),
    ]);
    let decide = s.decide_from_view().unwrap_or_else(|| {
        let value = match s.f {
            Some("max(id)") => "max(seen.id)",
            Some("sum(input)") => "sum(seen.input)",
            _ => "count(seen)",
        };
        format!("if all_known {{ decide({value}); }}")
    });
    let decide = match s.f.is_some() && dice.percent(50) {
        true => format!("«¦{decide}»"),
        false => decide,
    };
    let sends = format!("for n in Nbr {{ if «!{test}¦{guard}» {{ send(n, new_info); }} }}");
    format!("on step {{\n    {decide}\n    if some_new_info{few} {{ {sends} }}\n}}\n")
}
