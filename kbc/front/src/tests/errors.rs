//! One case for each mistake, in `errors.txt`.

use itertools::Itertools;
use kbc_core::Code;

use super::{RING, load, marked, refused, unmarked, whole};

#[test]
fn each_mistake_has_its_message_and_its_place() {
    let lines = include_str!("errors.txt").lines();
    let cases = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
    let mut wrong = Vec::new();
    for (case, message) in cases.tuples() {
        let text = whole(&unmarked(case));
        let errors = load(&text, &[]).err().unwrap_or_default();
        let found = errors.iter().map(|e| (marked(&text, e), &*e.message));
        let found = found.map(|(text, message)| (text.replace(RING, ""), message));
        let found = Vec::from_iter(found);
        if found != [(case.to_owned(), message)] {
            wrong.push(format!("{case}\n    {found:?}"));
        }
        for error in &errors {
            assert_ne!(error.code, Code::Input, "{case}");
            if let Some(fix) = &error.fix {
                let mut fixed = text.clone();
                fixed.replace_range(fix.span.range(), &fix.text);
                let left = load(&fixed, &[]).err().unwrap_or_default();
                // A near miss may be a name of another type.
                let is_guess = error.code != Code::NotLocal;
                if left.iter().any(|e| !is_guess || e.message == error.message) {
                    wrong.push(format!("{fixed}\n    {left:?}"));
                }
            }
        }
        if message.ends_with("is not local") {
            let help = errors.iter().filter_map(|e| e.help.as_ref()).join("");
            assert!(
                help.contains("put it under `K[I](..)` or `B[I](..)`"),
                "{case}"
            );
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_near_miss_is_suggested() {
    for (text, meant) in [
        ("on step { if K[I](secert) { halt; } }", "secret"),
        ("on step { for n in nbr {} }", "Nbr"),
        ("on Ofer(c) {}", "Offer"),
        ("on step { stop; }", "halt"),
        ("on step { sned(L, new_info); }", "send"),
        ("property p: eventualy(secret);", "eventually"),
        ("protocol P; context { timming: sync; }", "timing"),
    ] {
        let help = refused(text).remove(0).help;
        assert_eq!(help, Some(format!("did you mean `{meant}`?")));
    }
}

#[test]
fn a_likely_intent_gets_advice() {
    for (text, advice) in [
        (
            "on step { if exists v: K[I](f == v) { decide(v); } }",
            "`for v in D",
        ),
        ("on step { send(Nbr, new_info); }", "`for n in Nbr"),
        ("on step { if decision != None {} }", "`decided` says"),
        ("on step { if K_I(secret) {} }", "`K[I](..)`"),
        (
            "on step { decide(sum(viewed(mst).2)); }",
            "`sum(e in s: e.2)`",
        ),
        (
            "on step { decide(sum(e in viewed(mst): e.weight)); }",
            "(from, to, weight)",
        ),
        ("protocol P; context { f: max(degree); }", "`count(Nbr)`"),
        (
            "protocol P; context { networks: ring(3) where size > 2 | line(3); }",
            "whole union",
        ),
        ("on step { x = self.x; }", "calls itself `I`"),
        ("property p: always(next(x) >= x);", "next(x >= v)"),
        ("property p: always(x >= old(x));", "next(x >= v)"),
    ] {
        let help = refused(text).remove(0).help.unwrap_or_default();
        assert!(help.contains(advice), "{text}: {help}");
    }
}

#[test]
fn independent_mistakes_are_reported_together() {
    let errors = refused(
        "property p: one;
         on start { if two { x = three; } let y = four; x = y; }
         on step { x = five; }",
    );
    let names = errors
        .iter()
        .map(|e| e.message.replace("unknown name ", ""));
    assert_eq!(
        names.format(" ").to_string(),
        "`one` `two` `three` `four` `five`"
    );
}

#[test]
fn defines_must_name_a_constant_and_fit_it() {
    let message = |name: &str, value: &str| {
        let errors = load(RING, &[(name.into(), value.into())]).unwrap_err();
        errors.iter().join("\n")
    };
    assert_eq!(
        message("n", "4"),
        "`-D n`: there is no constant `n`\nhelp: did you mean `N`?"
    );
    assert_eq!(
        message("N", "true"),
        "`-D N=true`: `true` is not an integer"
    );
    assert_eq!(message("N", ""), "`-D N=`: `` is not an integer");
}
