//! Shrinks a failing case by cutting pieces out of its text.

use std::cmp::Reverse;

use crate::trial::{Failure, Outcome};
use kbc_testing::Case;

/// The case, once no cut leaves it failing in the same way, and how it then fails.
pub fn shrink(
    mut case: Case,
    mut how: String,
    attempt: impl Fn(&Case) -> Outcome,
) -> (Case, String) {
    loop {
        let before = case.spec.len() + case.protocol.len();
        let mut all = [cuts(&case.spec), cuts(&case.protocol)].concat();
        all.sort_by_key(|(old, new)| (Reverse(old.len() - new.len()), old.clone(), new.clone()));
        all.dedup();
        for (old, new) in all {
            let smaller = Case {
                spec: case.spec.replacen(&old, &new, 1),
                protocol: case.protocol.replacen(&old, &new, 1),
                ..case
            };
            if (smaller.spec != case.spec || smaller.protocol != case.protocol)
                && let Err(Failure::Differs(still)) = attempt(&smaller)
                && still.lines().next() == how.lines().next()
            {
                (case, how) = (smaller, still);
            }
        }
        if case.spec.len() + case.protocol.len() == before {
            return (case, how);
        }
    }
}

/// Pieces of the text, each with something shorter to put in its place.
fn cuts(text: &str) -> Vec<(String, String)> {
    let mut cuts = Vec::new();
    let mut cut = |old: &str, new: &str| {
        if new.len() < old.len() {
            cuts.push((old.to_owned(), new.to_owned()));
        }
    };
    text.split_inclusive('\n').for_each(|line| cut(line, ""));
    for statement in text.split_inclusive([';', '{', '}']) {
        cut(statement.strip_suffix(';').map_or("", |_| statement), "");
    }

    let mut open = Vec::new();
    for (at, bracket) in text.match_indices(['(', ')', '{', '}']) {
        if "({".contains(bracket) {
            open.push(at);
            continue;
        }
        let from = open.pop().unwrap_or(at);
        let (group, inner) = (&text[from..=at], &text[from + 1..at]);
        // The operator or the `if` that the group belongs to.
        let stops: &[char] = if bracket == ")" {
            &[' ', '(']
        } else {
            &[';', '{', '}']
        };
        let whole = &text[text[..from].rfind(stops).map_or(0, |stop| stop + 1)..=at];
        if bracket == "}" {
            [inner, ""].iter().for_each(|new| cut(whole, new));
            continue;
        }
        [group, "true", "false"]
            .iter()
            .for_each(|new| cut(whole, new));
        for connective in [" && ", " || ", " -> ", " ~> ", ": "] {
            for (split, _) in inner.match_indices(connective) {
                cut(inner, &inner[..split]);
                cut(inner, &inner[split + connective.len()..]);
            }
        }
    }
    cuts
}
