//! The election on other networks, and the paper's programs for any global function.

use std::path::Path;

use serde_json::{Value, json};

use super::common::{Sandbox, of_agents, says};
use super::{all_decide, variant};

fn example(name: &str, context: Option<&str>) -> Sandbox {
    let programs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/programs/global");
    let mut text = std::fs::read_to_string(programs.join(name)).unwrap();
    if let Some(context) = context {
        let start = text.find("context {").unwrap();
        let end = start + text[start..].find('}').unwrap();
        text.replace_range(start..end, &format!("context {{ {context}"));
    }
    Sandbox::with(&text)
}

/// Synthesises the election for a family, and says how many messages it takes on one network.
#[track_caller]
fn elects(family: &str, flags: &str, net: &str, leader: u64) -> (Value, u64) {
    let sandbox = variant(&[("ring(2..)", family)]);
    let found = sandbox.json(&format!("synth p.kb -o out.kb {flags}"), 0);
    assert_eq!(found["solves"], true);
    let run = |seed| {
        all_decide(
            &sandbox,
            &format!("--net {net} --seed {seed}"),
            json!(leader),
        )
    };
    (found, (0..4).map(run).max().unwrap())
}

#[test]
fn on_trees_the_election_crosses_each_link_once_each_way() {
    for shape in ["line", "star", "tree"] {
        let (found, messages) = elects(&format!("{shape}(2..)"), "", &format!("{shape}:12"), 12);
        assert_eq!((&found["tier"], messages), (&json!("lifted"), 2 * 11));
    }
}

#[test]
fn on_complete_graphs_everyone_speaks_once() {
    let (found, messages) = elects("complete(2..)", "--approximate", "complete:7", 7);
    assert_eq!((&found["tier"], messages), (&json!("lifted"), 7 * 6));
    assert_eq!(found["approximate"], false);
}

#[test]
fn on_two_way_rings_one_direction_is_enough() {
    let (found, messages) = elects("biring(2..)", "", "biring:3,1,4,5,2", 5);
    assert_eq!(found["tier"], "lifted");
    // The most that LCR′ takes on a ring of five.
    assert!(messages <= 19);
}

#[test]
fn on_graphs_the_election_is_approximated_and_says_so() {
    let (found, _) = elects("graph(2..=4)", "--approximate", "graph:1-2,2-3,3-1,3-4", 4);
    assert_ne!(found["guards"][2]["guard"], "false");
    assert_eq!(found["tier"], "approximate");
    assert_eq!(found["approximate"], true);
    let share = found["needless"]["share"].as_f64().unwrap();
    assert!(0.0 < share && share < 1.0, "{share}");
}

#[test]
fn without_the_flag_an_approximation_is_only_advised() {
    let sandbox = variant(&[("ring(2..)", "graph(2..=4)")]);
    let refusal = sandbox.json("synth p.kb --max-states 200000", 3);
    says(&refusal["reason"], "--approximate");
}

#[test]
fn flooding_finds_functions_of_any_graph() {
    let net = "--net graph:1-2,2-3,3-4,4-5,5-6,6-2";
    for (f, value) in [("size", 6), ("diameter", 3)] {
        let context = format!("networks: graph(2..); ids: distinct; f: {f};");
        let sandbox = example("pg.kb", Some(&context));
        assert_eq!(sandbox.json("synth p.kb -o out.kb", 0)["tier"], "lifted");
        all_decide(&sandbox, net, json!(value));
    }
    let run = "run p.kb --net graph:1-2=5,2-3=7,1-3=900";
    let trees = of_agents(&example("pg.kb", None).json(run, 0), "decision");
    assert_eq!(trees, vec![json!([[1, 2, 5], [2, 3, 7]]); 3]);
}

#[test]
fn knowing_what_the_neighbour_knows_saves_messages_on_larger_graphs() {
    let messages = |name| {
        let sandbox = example(name, Some("networks: graph(2..); ids: distinct; f: size;"));
        let synth = "synth p.kb -o out.kb --approximate --effort 1000 --max-states 1000000";
        assert_eq!(sandbox.json(synth, 0)["solves"], true);
        all_decide(&sandbox, "--net graph:14", json!(14))
    };
    let [pg, kb] = ["pg.kb", "pg_kb.kb"].map(messages);
    assert!(kb < pg, "{pg} {kb}");
}

#[test]
fn rounds_of_full_information_are_exact_on_a_closed_family_and_safe_on_an_open_one() {
    let context =
        |sizes| format!("networks: graph({sizes}); ids: distinct; timing: sync; f: diameter;");
    let sandbox = example("full_information.kb", Some(&context("2..=3")));
    assert_eq!(sandbox.json("verify p.kb", 0)["approximate"], false);

    let sandbox = example("full_information.kb", Some(&context("2..")));
    let run = sandbox.json("run p.kb --approximate --max-states 100000 --net line:9", 0);
    assert_eq!(
        (&run["approximate"], &run["decides_late"]),
        (&json!(true), &json!(true))
    );
    assert_eq!(of_agents(&run, "decision"), vec![json!(8); 9]);
}

#[test]
fn anonymous_agents_decide_wherever_f_is_solvable() {
    let ring = "networks: ring(2..=3); input: bool; f: any(input);";
    let in_rounds = format!("{ring} timing: sync;");
    let programs = [
        ("full_information.kb", &*in_rounds),
        ("pg.kb", ring),
        ("pg_kb.kb", ring),
        ("pg_cb.kb", ring),
    ];
    for (name, context) in programs {
        let sandbox = example(name, Some(context));
        let synth = "synth p.kb -o out.kb --approximate --max-states 500000";
        assert_eq!(sandbox.json(synth, 0)["solves"], true, "{name}");
        all_decide(&sandbox, "--net ring:3 --set input=0,0,0", json!(false));
        all_decide(&sandbox, "--net ring:3 --set input=0,1,0", json!(true));
    }
}

#[test]
fn synthesis_says_when_f_is_unsolvable() {
    let sandbox = example("sum.kb", None);
    let solved = sandbox.json("synth p.kb", 0);
    assert_eq!(
        (&solved["solves"], &solved["unsolvable"]),
        (&json!(true), &Value::Null)
    );
    let closed = sandbox.json("synth p.kb -D LARGEST=4", 0);
    assert_eq!(
        (&closed["solves"], &closed["unsolvable"]["kind"]),
        (&json!(false), &json!("bisimilar"))
    );

    let open = example(
        "sum.kb",
        Some("networks: ring(2..); input: 0..=1; f: sum(input);"),
    );
    let output = open.kbc("synth p.kb");
    assert_eq!(output.code, 3);
    assert!(output.stderr.contains("f is unsolvable"));
}

#[test]
fn a_program_written_elsewhere_still_finds_its_network() {
    let sandbox = example(
        "pg.kb",
        Some(r#"networks: file("net.txt"); ids: distinct; f: size;"#),
    );
    sandbox.write("net.txt", "1 2\n2 3\n");
    std::fs::create_dir(sandbox.path("out")).unwrap();
    sandbox.json("synth p.kb -o out/p.kb", 0);
    let run = sandbox.json("run out/p.kb --net net.txt", 0);
    assert_eq!(of_agents(&run, "decision"), vec![json!(3); 3]);
}
