mod definition;

use kbc_core::{Budget, Program, Stop};
use kbc_front as front;
use kbc_report::witness::Rendered;
use serde_json::{Value as Json, json};

use super::{obstacle, solvable, tell};

fn program(context: &str) -> Program {
    let (context, rest) = context.split_once('}').unwrap_or((context, ""));
    let text = format!("protocol P; context {{ networks: {context} }} {rest}");
    front::load(&text, &[]).unwrap_or_else(|errors| panic!("{text}\n{errors:?}"))
}

/// With a small budget, so that the theorems are reached soon.
fn told(context: &str) -> Rendered {
    let budget = Budget {
        states: 200_000,
        ..Budget::default()
    };
    let program = program(context);
    let answer = solvable(&program, None, None, &budget);
    tell(
        &program,
        &answer.unwrap_or_else(|stop| panic!("{context}: {stop:?}")),
        true,
    )
    .unwrap()
}

#[track_caller]
fn assert_solvable(context: &str, rounds: Option<usize>, theorem: Option<&str>) {
    let json = told(context).json;
    let found = json!([json["verdict"], json["rounds"], json["theorem"]]);
    assert_eq!(found, json!(["solvable", rounds, theorem]), "{context}");
}

#[track_caller]
fn witness(context: &str, kind: &str) -> Json {
    let json = told(context).json;
    assert_eq!(json["verdict"], "unsolvable", "{context}");
    let witness = json["witness"].clone();
    assert_eq!(witness["kind"], kind, "{context}");
    assert_ne!(witness["networks"][0]["f"], witness["networks"][1]["f"]);
    witness
}

#[test]
fn rings() {
    for n in 2..=7 {
        assert_solvable(
            &format!("ring({n}); input: 0..=1; f: sum(input);"),
            Some(n - 1),
            None,
        );
        assert_solvable(
            &format!("biring({n}); input: 0..=1; f: sum(input);"),
            Some(n / 2),
            None,
        );
    }
    witness("ring(3..=6); input: 0..=1; f: sum(input);", "bisimilar");
    assert_solvable("ring(3..=6); input: 0..=1; f: any(input);", Some(5), None);
    witness("ring(2..); input: 0..=1; f: any(input);", "pumped");
    assert_solvable("ring(2..=5); ids: distinct; f: max(id);", Some(4), None);
    let open = "ring(2..); ids: distinct; f: max(id);";
    assert_solvable(open, None, Some("told_apart"));
    assert_eq!(told(open).json["within"], "diameter + 1");
}

#[test]
fn finite_families() {
    let cases = [
        ("single; input: bool; f: any(input);", 0),
        ("ring(4); f: size;", 0),
        ("ring(4); ids: distinct; f: size;", 0),
        // The largest id has no value until it has been seen.
        ("ring(4); ids: distinct; f: max(id);", 3),
        // The last agent's sender shows whether it is oneself.
        ("ring(2..=4); ids: distinct; f: size;", 3),
        ("ring(2..=4); ids: distinct; f: size % 2;", 3),
        ("tree(2..=6); input: bool; f: network;", 5),
        ("graph(2..=5); input: bool; f: any(input);", 4),
        ("graph(2..=5); ids: distinct; weights: 1..=1; f: mst;", 4),
        ("graph(2..) where size < 4; input: bool; f: sum(input);", 2),
        ("complete(2..=5); input: bool; f: sum(input);", 1),
        (
            "ring(2..) where diameter <= 3; input: bool; f: any(input);",
            3,
        ),
        (
            "biring(2..) where diameter < 3; input: bool; f: any(input);",
            2,
        ),
        (
            "ring(3) | ring(5); input: bool; f: size; initially: sum(input) == 1;",
            5,
        ),
    ];
    for (context, rounds) in cases {
        assert_solvable(context, Some(rounds), None);
    }
}

#[test]
fn theorems() {
    let cases = [
        ("graph(2..); f: 1 + 1;", Some(0), "constant"),
        ("complete(2..); f: size;", Some(0), "degree"),
        ("complete(2..); weights: 1..=2; f: mst;", Some(1), "degree"),
        ("star(2..); f: size;", Some(1), "degree"),
        (
            "star(2..) | complete(2..); input: bool; f: sum(input);",
            Some(2),
            "degree",
        ),
        (
            "graph(2..) where diameter == 1; input: bool; f: sum(input);",
            Some(1),
            "degree",
        ),
        (
            "tree(2..) | line(2..); input: bool; f: sum(input);",
            None,
            "views_end",
        ),
        (
            "graph(2..) where diameter <= 2; input: bool; f: any(input);",
            Some(2),
            "all_are_heard",
        ),
        (
            "ring(2..=90); input: bool; f: all(input);",
            None,
            "all_are_heard",
        ),
        (
            "graph(2..) where locally_distinct; weights: 1..=3; f: mst;",
            None,
            "told_apart",
        ),
        (
            "digraph(30); input: bool; f: sum(input);",
            None,
            "known_size",
        ),
        ("biring(40); input: bool; f: network;", None, "known_size"),
        (
            "ring(2..) where sum(input) == 1; input: 0..=1; f: mst;",
            None,
            "leaders",
        ),
        (
            "digraph(2..); input: 0..=2; f: size; initially: 2 == count(input == 2);",
            None,
            "leaders",
        ),
        (
            "line(2..) | ring(3); input: bool; f: sum(input);",
            None,
            "union",
        ),
    ];
    for (context, rounds, theorem) in cases {
        assert_solvable(context, rounds, Some(theorem));
    }
}

#[test]
fn witnesses_of_two_networks() {
    for context in [
        "graph(2..); f: size;",
        "graph(2..) where diameter <= 2; f: diameter;",
        "digraph(2..); f: count(links) % 2;",
        "biring(2..); f: diameter > 40;",
        "graph(2..); weights: 1..=2; f: sum(e in mst: e.2) > 5;",
        "ring(50..=100); input: bool; f: sum(input);",
        "ring(2..) where sum(input) == 0; input: 0..=1; f: size;",
        "biring(2..) where diameter <= 2; f: size;",
        "ring(2..=900); f: size > 899;",
        "biring(2..=4); weights: bool; f: network;",
        // A prism and a complete bipartite graph, neither of which is a chain.
        "graph(6); f: network;",
    ] {
        witness(context, "bisimilar");
    }
}

#[test]
fn witnesses_that_are_pumped() {
    for context in [
        "biring(2..); input: 0..=9; f: max(input);",
        "digraph(2..); input: bool; f: (all(input), 7);",
        "ring(2..); input: 0..=1; f: 2 * sum(input) > size;",
        "ring(2..); input: 0..=1; f: 100 * sum(input) / size;",
        "ring(2..) where size % 3 == 1; input: bool; f: any(input);",
        "ring(2..); input: 0..=3; f: collect(input); initially: input != 0;",
        "graph(2..); weights: 1..=3; f: max(e in links: e.2);",
        "graph(2..); f: count(links) < 2 * size;",
        "graph(2..); f: max(count(Nbr));",
        "line(2..) | biring(3); f: size;",
        "tree(2..) | complete(3); f: size;",
    ] {
        let checked = &witness(context, "pumped")["checked"];
        assert_eq!(checked.as_array().map(Vec::len), Some(4), "{context}");
    }
}

/// Each is settled by a reason that kbc does not know. No theorem or pumping may claim it.
#[test]
fn what_is_not_proved_is_not_claimed() {
    for context in [
        "ring(2..); input: 0..=1; f: sum(input) <= size;",
        "ring(2..); f: count(links) == size;",
        "ring(2..) where sum(input) == 1; input: -1..=1; f: size;",
        "ring(2..); input: bool; f: any(input); initially: all(input) || !any(input);",
        "graph(2..) where count(links) < 2 * size; f: size;",
    ] {
        let json = told(context).json;
        assert_eq!(json["verdict"], "gave_up", "{context}");
        assert!(
            json["bound"].is_u64() && json["at_least"].is_u64(),
            "{json}"
        );
    }
}

#[test]
fn a_family_without_networks_or_without_f_is_an_error() {
    for context in [
        "graph(2..=4) where diameter > 3; f: size;",
        "ring(3); ids: distinct; input: bool; f: size; initially: input && !any(input);",
        "ring(3);",
    ] {
        let answer = solvable(&program(context), None, None, &Budget::default());
        assert!(matches!(answer, Err(Stop::Fault(_))), "{context}");
    }
    assert_eq!(
        told("tree(2..) where size < diameter; f: size;").json["verdict"],
        "gave_up"
    );
}

#[test]
fn an_obstacle_holds_against_every_protocol() {
    let sum = "ring(3..=6); input: 0..=1; f: sum(input);";
    assert!(obstacle(&program(sum)).is_some());
    assert!(obstacle(&program("graph(2..); input: bool; f: any(input);")).is_some());
    for context in [
        "ring(3); input: 0..=1; f: sum(input);",
        "ring(2..); ids: distinct; f: max(id);",
        "ring(2..);",
        &format!("{sum} }} observe total = size;"),
        &format!("{sum} initially: n == size; }} var n: 3..=6;"),
    ] {
        assert!(obstacle(&program(context)).is_none(), "{context}");
    }
}

#[test]
fn in_words() {
    let texts = [
        "ring(3); input: 0..=1; f: sum(input); links: lossy; crashes: 1;",
        "graph(2..); ids: distinct; f: max(id);",
        "graph(2..); weights: 1..=2; f: size; } hidden h: bool; observe Nbr.h;",
        "ring(2..); input: bool; f: any(input);",
        "ring(2..); f: count(links) == size;",
    ];
    let texts = texts.map(|context| told(context).text);
    insta::assert_snapshot!(texts.join("\n"));
}
