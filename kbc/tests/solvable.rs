//! `kbc solvable`, as a user meets it.

mod common;

use common::{Sandbox, fields, of_agents};
use serde_json::json;

fn with(context: &str) -> Sandbox {
    Sandbox::with(&format!("protocol P; context {{ networks: {context} }}"))
}

#[test]
fn each_verdict_has_its_exit_code() {
    let sandbox = Sandbox::with(
        "protocol P; const HI = 3;
        context { networks: ring(3..=HI); input: 0..=1; f: sum(input); }",
    );
    let yes = sandbox.json("solvable p.kb", 0);
    assert_eq!(
        fields(&yes, &["verdict", "rounds", "bound"]),
        json!(["solvable", 2, 3])
    );
    assert_eq!(
        sandbox.json("solvable p.kb -D HI=6", 1)["verdict"],
        "unsolvable"
    );
    assert_eq!(
        sandbox.json("solvable p.kb --bound 2", 2)["verdict"],
        "error"
    );
    assert_eq!(sandbox.json("solvable muddy.kb", 2)["verdict"], "error");
    let open = with("ring(2..); f: count(links) == size;").json("solvable p.kb --bound 5", 3);
    assert_eq!(
        fields(&open, &["verdict", "bound", "at_least"]),
        json!(["gave_up", 5, 0])
    );
}

#[test]
fn a_bound_limits_what_is_listed() {
    let sandbox = with("ring(2..); ids: distinct; f: max(id);");
    let json = sandbox.json("solvable p.kb --bound 4", 0);
    let found = fields(&json, &["rounds", "within", "bound", "at_least"]);
    assert_eq!(found, json!([null, "diameter + 1", 4, 3]));
}

/// The two agents of a witness decide alike under `kbc run`, whatever they make of their views.
#[test]
fn the_networks_of_a_witness_can_be_run() {
    for family in ["graph(2..)", "digraph(2..)", "biring(3..=6)"] {
        let sandbox = Sandbox::with(&format!(
            "protocol P;
            context {{ networks: {family}; weights: 2..=3; timing: sync; f: size; }}
            on step {{
                for n in Nbr {{ send(n, new_info); }}
                if round == 5 {{ decide((count(seen), sum(n in Nbr: weight(n)))); halt; }}
            }}"
        ));
        let witness = sandbox.json("solvable p.kb", 1)["witness"].clone();
        let decisions = [0, 1].map(|side| {
            let side = &witness["networks"][side];
            let net = side["network"]["net"].as_str().unwrap();
            let decisions = of_agents(
                &sandbox.json(&format!("run p.kb --net {net}"), 0),
                "decision",
            );
            assert_eq!(side["f"], decisions.len());
            decisions[side["agent"].as_u64().unwrap() as usize].clone()
        });
        assert!(
            !decisions[0].is_null() && decisions[0] == decisions[1],
            "{family}"
        );
    }
}

#[test]
fn one_network_of_a_family() {
    // The rounds of this ring, though the family as a whole is unsolvable.
    let sandbox = with("ring(3..=6); input: 0..=1; f: sum(input);");
    let json = sandbox.json("solvable p.kb --net ring:5 --set input=1,0,0,0,0", 0);
    assert_eq!(
        json["net"],
        json!({ "size": 5, "classes": 5, "settles": 3 })
    );
    // The agent with the 1 sees 1,0,0,0,0,1 for five rounds, as on a ring of six with two 1s.
    assert_eq!(json["rounds"], 6);
    let json = sandbox.json("solvable p.kb --net ring:3 --set input=1,0,0", 1);
    assert_eq!(json["witness"]["networks"][1]["size"], 6);
    sandbox.json("solvable p.kb --net ring:7", 2);

    let sandbox = with("graph(2..); input: bool; f: any(input);");
    let json = sandbox.json(
        "solvable p.kb --net graph:1-2,2-3,2-4 --set input=0,0,0,0",
        0,
    );
    assert_eq!(json["theorem"], "views_end");
    let json = sandbox.json(
        "solvable p.kb --net graph:1-2,2-3,3-1,3-4 --set input=0,0,0,0",
        1,
    );
    assert_eq!(json["witness"]["kind"], "pumped");

    let json = with("tree(2..); f: size;").json("solvable p.kb --net line:2001", 0);
    assert_eq!(
        json["net"],
        json!({ "size": 2001, "classes": 1001, "settles": 999 })
    );
}

#[test]
fn a_ring_from_a_file_keeps_its_inputs_in_order() {
    let sandbox = with("ring(2..); input: 0..=3; f: size;");
    let nodes = "a [input=0]; b [input=2]; c [input=1];";
    sandbox.write("n.dot", format!("digraph {{ {nodes} a -> c -> b -> a }}"));
    let json = sandbox.json("solvable p.kb --net n.dot", 1);
    assert_eq!(
        json["witness"]["networks"][0]["network"]["inputs"],
        json!([0, 1, 2])
    );
}

#[test]
fn families_of_files() {
    let solve = |context: &str, code| {
        let sandbox = with(context);
        sandbox.write("three.dot", "graph { 1 -- 2 -- 3 -- 1 }");
        sandbox.write("four.dot", "graph { 1 -- 2 -- 3 -- 4 -- 1 }");
        sandbox.json("solvable p.kb", code)
    };
    assert_eq!(solve(r#"file("four.dot"); f: diameter;"#, 0)["rounds"], 0);
    assert_eq!(
        solve(r#"file("four.dot"); input: bool; f: sum(input);"#, 0)["rounds"],
        2
    );
    assert_eq!(
        solve(r#"file("four.dot"); ids: distinct; f: max(id);"#, 0)["rounds"],
        2
    );
    let witness = &solve(r#"file("three.dot") | file("four.dot"); f: size;"#, 1)["witness"];
    assert_eq!(witness["networks"][1]["network"]["file"], "four.dot");
    assert_eq!(witness["despite_ports"], false);
}
