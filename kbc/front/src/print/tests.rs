//! What is written loads again, and says the same.

use kbc_core::{Expr, ExprKind, Program, StmtKind, Trigger};

use super::{expr, program};
use crate::{load, load_pair};

fn loaded(text: &str) -> Program {
    load(text, &[]).unwrap_or_else(|errors| panic!("{errors:#?}\n{text}"))
}

/// The program without its spans and keys, and with its locals numbered in the order that they are bound.
fn meaning(program: &Program) -> String {
    let mut program = program.clone();
    program.locals.clear();
    let dump = format!("{program:#?}");
    let (mut out, mut slots, mut previous) = (String::new(), Vec::new(), "");
    let (mut in_span, mut in_fields) = (false, false);
    for line in dump.lines().map(str::trim) {
        in_span = (in_span || line == "span: Span {") && line != "},";
        in_fields = (in_fields || line == "fields: [") && line != "],";
        let opens = |all: &[&str]| all.iter().any(|opening| previous.ends_with(opening));
        let binds = in_fields || line.starts_with("local: ") || opens(&["Let(", "For(", "Some("]);
        match line
            .trim_start_matches("local: ")
            .trim_end_matches(',')
            .parse::<usize>()
        {
            Ok(slot) if binds && previous != "most: Some(" => slots.push(slot),
            Ok(slot) if opens(&["Local("]) => {
                out += &format!("{:?}\n", slots.iter().rposition(|&bound| bound == slot));
            }
            _ if in_span || line.starts_with("text: ") || opens(&["ExprId("]) => {}
            _ => out += &format!("{line}\n"),
        }
        previous = line;
    }
    out
}

fn round_trip(text: &str) -> String {
    let first = loaded(text);
    let written = program(&first, &[]);
    let (before, after) = (meaning(&first), meaning(&loaded(&written)));
    let difference = before.lines().zip(after.lines()).position(|(a, b)| a != b);
    let around = |text: &str, at: usize| {
        Vec::from_iter(text.lines().skip(at.max(12) - 12).take(20)).join(" ")
    };
    if let Some(at) = difference {
        panic!("{}\n{}\n{written}", around(&before, at), around(&after, at));
    }
    assert_eq!(before, after);
    load_pair(text, &written, &[]).unwrap();
    written
}

#[test]
fn every_standard_construct_survives() {
    let written = round_trip(include_str!("../tests/standard.kb"));
    let aged = "(old(sum(seen.input)), old(seen.id), count(a in old(seen): a.id > best))";
    assert!(written.contains(aged), "{written}");
}

#[test]
fn every_global_construct_survives() {
    round_trip(include_str!("../tests/global.kb"));
}

#[test]
fn every_family_and_every_function_of_a_network_survives() {
    round_trip(include_str!(
        "../../../../examples/tests/corpus/anonymous.kb"
    ));
    round_trip(include_str!("../../../../examples/tests/corpus/unlike.kb"));
    let written = round_trip(include_str!("../../../../examples/tests/corpus/atlas.kb"));
    assert!(
        written.contains("| digraph(3) where diameter <= 3"),
        "{written}"
    );
    let written = round_trip(
        "protocol P; context { networks: ring(5) | star(3) | ring(2..=3) | ring(4); input: bool; }
         var links: bool; on step { links = viewed(L.input) == true || old(viewed(R.input)) == true;
         decide(viewed(builtin::links)); }",
    );
    assert!(
        written.contains("networks: ring(2..=5) | star(3);"),
        "{written}"
    );
}

#[test]
fn a_formula_keeps_the_view_apart_from_the_facts() {
    round_trip(
        "protocol P; context { ids: distinct; } hidden sure: bool = false;
         on step { sure = viewed(L.id) == L.id; } property p: always(viewed(L.id) == L.id);",
    );
}

#[test]
fn hidden_words_are_still_reached() {
    let written = round_trip(
        "protocol P; context { networks: biring(3); ids: distinct; }
         enum Side { L, None, Up } enum Id { Up, id }
         var seen: Set<builtin::Id> = {builtin::id}; var side: Option<Side> = builtin::None;
         on step {
             let size = count(builtin::seen);
             let size = size + 1;
             if size > 2 && At[R](builtin::id) in seen { side = Some(L); send(L, new_info); }
             decide((Side::Up, Id::Up, size));
         }",
    );
    assert!(written.contains("let size3 = size2 + 1;"), "{written}");
    assert!(written.contains("send(builtin::L, new_info);"), "{written}");
}

/// Gives the tests, in order, the values of the `let`s that end `on step` as their guards.
fn with_guards(text: &str) -> Program {
    let mut program = loaded(text);
    let step = program
        .handlers
        .iter_mut()
        .find(|h| h.trigger == Trigger::Step);
    let mut body = &mut step.unwrap().body;
    if matches!(body.last().unwrap().kind, StmtKind::For(..)) {
        let StmtKind::For(_, _, inner) = &mut body.last_mut().unwrap().kind else {
            unreachable!()
        };
        body = inner;
    }
    let guards = body.split_off(body.len() - program.tests.len());
    for (test, stmt) in program.tests.iter_mut().zip(guards) {
        test.guard = Some(stmt.exprs()[0].clone());
    }
    program
}

#[test]
fn guards_become_defs_under_their_tests() {
    let spec = "protocol Elect; context { networks: ring(2..); ids: distinct; f: max(id); }
        on step { for n in Nbr {
            if !B[I](!do(send(n, new_info)) ~> ◇(∃v: B[n](f == v))) { send(n, new_info); }
            let a = all_known;
            let b = max(seen.id);
            let c = !at_start && max(seen.id) == old(max(seen.id)) && !all_known
                || all_known && n.id == max(seen.id) && has_view(n) || !some_new_info;
        } }";
    let header = ["Found by kbc.".to_owned(), "two\rlines".to_owned()];
    let written = program(&with_guards(spec), &header);
    insta::assert_snapshot!(written);
    let (_, protocol) = load_pair(spec, &written, &[]).unwrap();
    assert!(protocol.tests.is_empty() && !protocol.implicit_decide);
}

#[test]
fn a_reading_of_visible_state_gets_a_name() {
    let mut kb = loaded(
        "protocol P; context { networks: single; } var x: bool; observe x;
         on step { x = !x; if K[I](x) { halt; } }",
    );
    let reading = Expr::new(ExprKind::Observed(0, None), kb.vars[0].ty.clone());
    kb.tests[0].guard = Some(reading.clone());
    assert!(loaded(&program(&kb, &[])).reads(|e| *e == reading));
    assert_eq!(expr(&kb, &reading), "x");
}
