//! A program's text, cut where its tests or their guards stand.

use std::ops::Range;

use itertools::Itertools;
use kbc_core::Program;
use kbc_front::print;

use super::report::Listing;

fn cut(title: &str, text: &str, marks: Vec<(Range<usize>, usize)>) -> Listing {
    let (mut pieces, mut done) = (Vec::new(), 0);
    for (range, test) in marks.into_iter().sorted_by_key(|(range, _)| range.start) {
        if let (Some(plain), Some(marked)) = (text.get(done..range.start), text.get(range.clone()))
        {
            pieces.extend([(plain.into(), None), (marked.into(), Some(test))]);
            done = range.end;
        }
    }
    pieces.push((text[done..].into(), None));
    let title = title.into();
    Listing { title, pieces }
}

/// The program as the user wrote it. The tests of a supplied `decide` are marked at `f`.
pub fn written(title: &str, text: &str, program: &Program, source: u8) -> Listing {
    let tests = program.tests.iter().enumerate();
    let own = tests.filter(|(_, test)| test.span.source == source && !test.span.range().is_empty());
    let marks = own.map(|(number, test)| (test.span.range(), number));
    cut(title, text, marks.collect())
}

/// The protocol as `kbc synth` writes it, where each guard is a `def` under its test.
pub fn standard(protocol: &Program) -> Listing {
    let text = print::program(protocol, &[]);
    let (mut marks, mut from) = (Vec::new(), 0);
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    for number in 0..protocol.tests.len() {
        let Some(start) = text[from..].find("\ndef ").map(|at| from + at + 1) else {
            break;
        };
        from = text[start..]
            .find(";\n\n")
            .map_or(text.len(), |at| start + at + 1);
        marks.push((start..from, number));
        let name = text[start + "def ".len()..]
            .split(|c| !is_word(c))
            .next()
            .unwrap_or_default();
        let handlers = text.find("\non ").unwrap_or(text.len());
        for (at, _) in text[handlers..].match_indices(name) {
            let word = handlers + at..handlers + at + name.len();
            if !text[..word.start].ends_with(is_word) && !text[word.end..].starts_with(is_word) {
                marks.push((word, number));
            }
        }
    }
    cut("The standard program", &text, marks)
}
