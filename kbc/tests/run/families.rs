//! Which networks a family takes, and what protocols compute on published ones.

use std::collections::BTreeMap;

use petgraph::algo::{dijkstra, min_spanning_tree};
use petgraph::data::Element;
use petgraph::graphmap::UnGraphMap;
use serde_json::{Value, json};

use crate::common::{Sandbox, of_agents, says};
use crate::formats::{DATA, IDLE, links};

/// Each agent decides the number of its neighbours.
fn on(context: &str) -> Sandbox {
    Sandbox::with(&format!(
        "protocol P; context {{ networks: {context}; }} on start {{ decide(count(n in Nbr: true)); }}"
    ))
}

#[test]
fn a_cycle_from_a_file_is_a_ring() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "n.dot",
        "digraph { 3 -> 1; 5 -> 2; 4 -> 5; 1 -> 4; 2 -> 3 }",
    );
    sandbox.write("n.txt", "3 1\n5 2\n4 5\n1 4\n2 3");
    for file in ["n.dot", "n.txt"] {
        let run = sandbox.json(&format!("run lcr.kb --net {file}"), 0);
        assert_eq!(of_agents(&run, "id"), [3, 1, 5, 2, 4]);
        assert_eq!(of_agents(&run, "decision"), [5; 5]);
        assert_eq!(run["messages"], 15, "as on ring:3,1,4,5,2");
    }
}

#[test]
fn a_network_outside_the_family_is_refused_with_its_cause_and_its_line() {
    let kite =
        "graph {\na -- b [weight=1]\nb -- c [weight=1]\nc -- a [weight=1]\nc -- d [weight=2] }";
    for (context, cause, line) in [
        (
            "tree(2..)",
            "it has a cycle, from agent #2 (c) to agent #1 (b)",
            Some(3),
        ),
        (
            "biring(2..)",
            "sends on 3 links, not 2, at agent #2 (c)",
            Some(3),
        ),
        ("graph(2..=3) | ring(5)", "it has 4 agents", None),
        (
            "graph(2..) where diameter <= 1",
            "<= 1`, not on `n.dot`: it fails the filter",
            None,
        ),
    ] {
        let sandbox = on(context);
        sandbox.write("n.dot", kite);
        let error = &sandbox.json("run p.kb --net n.dot", 2)["errors"][0];
        says(&error["message"], cause);
        assert!(
            line.is_none_or(|line| error["file"] == "n.dot" && error["line"] == line),
            "{error}"
        );
    }
}

#[test]
fn open_inputs_are_drawn_until_the_filter_passes() {
    let sandbox = on("graph(2..) where locally_distinct; input: 1..=5");
    let run = sandbox.json("run p.kb --net biring:5", 0);
    let mut inputs = of_agents(&run, "values");
    inputs.sort_by_key(|values| values["input"].as_i64());
    assert_eq!(inputs, [1, 2, 3, 4, 5].map(|n| json!({ "input": n })));
    for (arguments, cause) in [
        ("biring:3 --set input=1,2,1", "fails the filter"),
        ("biring:6", "draws"),
    ] {
        sandbox.refuses(&format!("run p.kb --net {arguments}"), cause);
    }
}

#[test]
fn a_family_of_files_has_their_links_and_their_inputs() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("in")).unwrap();
    sandbox.write(
        "in/a.dot",
        "graph { node [input=3]; 1 -- 2; 3 [input=7]; 2 -- 3 }",
    );
    sandbox.write("in/b.dot", "graph { node [input=5]; 1 -- 2 -- 3 }");
    sandbox.write(
        "in/p.kb",
        r#"protocol P;
        context { networks: file("a.dot") | file("b.dot"); ids: distinct; input: 0..=9; }
        on start { decide(input); }"#,
    );
    for (net, inputs) in [
        ("in/a.dot", [3, 3, 7]),
        ("in/b.dot", [5; 3]),
        ("line:9,8,4", [7, 3, 3]),
    ] {
        let run = sandbox.json(&format!("run in/p.kb --net {net}"), 0);
        assert_eq!(of_agents(&run, "decision"), inputs, "{net}");
    }
    for (net, cause) in [
        ("line:2,1,3", "the file lacks"),
        ("in/a.dot --set input=3,3,3", "inputs"),
    ] {
        sandbox.refuses(&format!("run in/p.kb --net {net}"), cause);
    }
}

#[test]
fn a_literal_gives_ports_and_weights() {
    let sandbox = Sandbox::with(IDLE);
    let run = sandbox.json("run p.kb --net graph:5.1-6.0=2,5.0-7.0=4", 0);
    assert_eq!(run["agents"][0]["neighbours"], json!([2, 1]));
    assert_eq!(links(&run), "5>6=2 5>7=4 6>5=2 7>5=4");
    for net in [
        "ring:5,6,7=1,2,3",
        "ring:5,6,7 --set weight=1,2,3",
        "digraph:7-5=3,5-6=1,6-7=2",
    ] {
        let run = sandbox.json(&format!("run p.kb --net {net}"), 0);
        assert_eq!(links(&run), "5>6=1 6>7=2 7>5=3");
    }
    for (net, cause) in [
        ("graph:1-2,3-4", "no path leads from 1 to 3"),
        ("graph:1-2,2-2", "`2-2` joins an agent to itself"),
        ("graph:1-2,2-1", "`2-1` repeats an earlier link"),
        ("graph:1.1-2.0", "cannot be port(1)"),
        ("graph:1,2,3", "needs links or a size"),
        ("tree:1-2,2-3,3-1", "it has a cycle"),
        ("ring:3 --set weight=1,2", "each of the 3 links"),
        ("ring:3 --directed", "--net is not one"),
    ] {
        sandbox.refuses(&format!("run p.kb --net {net}"), cause);
    }
}

#[test]
fn the_literal_that_a_run_prints_gives_its_network_again() {
    for (family, net) in [
        ("digraph(2..)", "digraph:7"),
        ("graph(2..)", "graph:7"),
        ("graph(2..)", "star:4"),
        ("tree(2..)", "tree:7"),
        ("biring(2..)", "biring:2"),
        ("biring(2..)", "graph:1-3,2-4,1-4,3-2"),
        ("line(2..)", "graph:1-3,2-4,1-4"),
        ("star(2..)", "graph:1-3,2-3,3-4"),
        ("ring(2..)", "digraph:1-3,2-4,4-1,3-2"),
    ] {
        let sandbox = on(&format!("{family}; ids: distinct; weights: 1..=9"));
        for seed in 0..3 {
            let first = format!("run p.kb --net {net} --seed {seed}");
            let text = sandbox.kbc(&first).stdout;
            let literal = text.lines().find_map(|line| line.strip_prefix("That is "));
            let again = sandbox.json(&format!("run p.kb --seed 9 --net {}", literal.unwrap()), 0);
            assert_eq!(again["agents"], sandbox.json(&first, 0)["agents"], "{text}");
        }
    }
}

/// Floods views, and decides as `decide` says or else as `f` does.
fn computing(f: &str, decide: &str) -> Sandbox {
    Sandbox::with(&format!(
        "protocol P;
        context {{ networks: graph(2..); ids: distinct; weights: 1..=10000; timing: sync; f: {f}; }}
        on step {{ if some_new_info {{ for n in Nbr {{ send(n, new_info); }} }} {decide} }}"
    ))
}

/// Runs on each published network, and gives the common decision with the graph as networkx read
/// it. Where that has no weights, they are the ones that the run drew.
fn on_published(sandbox: &Sandbox, check: impl Fn(&UnGraphMap<u64, u64>, Vec<(u64, u64, u64)>)) {
    let expected = std::fs::read_to_string(format!("{DATA}/expected.json")).unwrap();
    let expected: BTreeMap<String, Vec<(u64, u64, Option<u64>)>> =
        serde_json::from_str(&expected).unwrap();
    let speeds = "--weight LinkSpeedRaw --scale 1e-6";
    for (file, flags) in [
        ("zoo/Abilene.graphml", ""),
        ("zoo/Eenet.graphml", speeds),
        ("zoo/Eenet.gml", speeds),
        ("zoo/Rediris.gml", speeds),
        ("networkx/karate.json", ""),
        ("networkx/karate.edgelist", ""),
    ] {
        let name = file.split('/').nth(1).unwrap();
        std::fs::copy(format!("{DATA}/{file}"), sandbox.path(name)).unwrap();
        let run = sandbox.json(&format!("run p.kb --net {name} {flags}"), 0);
        let drawn = |u: u64, v: u64| {
            let agent = &run["agents"][u as usize];
            let port = agent["neighbours"]
                .as_array()?
                .iter()
                .position(|n| n == v)?;
            agent["weights"][port].as_u64()
        };
        let mut graph = UnGraphMap::new();
        for &(u, v, weight) in &expected[name.split('.').next().unwrap()] {
            let weight = weight.or_else(|| drawn(u, v)).unwrap();
            let lightest = graph.edge_weight(u, v).map_or(weight, |w| weight.min(*w));
            graph.add_edge(u, v, lightest);
        }
        let decisions: Vec<Value> = of_agents(&run, "decision");
        assert_eq!(
            decisions,
            vec![decisions[0].clone(); graph.node_count()],
            "{file}"
        );
        check(
            &graph,
            serde_json::from_value(decisions[0].clone()).unwrap(),
        );
    }
}

fn is_petgraphs_tree(graph: &UnGraphMap<u64, u64>, tree: Vec<(u64, u64, u64)>) {
    // With the ends as part of the weight, ties break as `mst` breaks them.
    let ranked = (graph.all_edges()).map(|(u, v, &weight)| (u, v, (weight, u.min(v), u.max(v))));
    let ranked = UnGraphMap::<u64, (u64, u64, u64)>::from_edges(ranked);
    let mut expected = Vec::new();
    for element in min_spanning_tree(&ranked) {
        if let Element::Edge { weight, .. } = element {
            expected.push((weight.1, weight.2, weight.0));
        }
    }
    expected.sort();
    assert_eq!(tree, expected);
}

fn are_petgraphs_distances(graph: &UnGraphMap<u64, u64>, distances: Vec<(u64, u64, u64)>) {
    let from = |u| dijkstra(graph, u, None, |(.., weight)| *weight).into_iter();
    let all = graph
        .nodes()
        .flat_map(|u| from(u).map(move |(v, length)| (u, v, length)));
    let mut expected: Vec<_> = all.collect();
    expected.sort();
    assert_eq!(distances, expected);
}

#[test]
fn viewed_trees_and_distances_agree_with_petgraph_on_published_networks() {
    let viewed = |f| computing(f, &format!("if all_known {{ decide(viewed({f})); }}"));
    on_published(&viewed("mst"), is_petgraphs_tree);
    on_published(&viewed("distances"), are_petgraphs_distances);
}

#[test]
fn the_text_names_agents_by_their_labels_and_lists_a_long_decision_once() {
    let sandbox = computing("mst", "if all_known { decide(viewed(mst)); }");
    std::fs::copy(
        format!("{DATA}/zoo/Abilene.graphml"),
        sandbox.path("n.graphml"),
    )
    .unwrap();
    let text = sandbox.kbc("run p.kb --net n.graphml").stdout;
    says(&text, "agent 1 (Chicago): decided value 1 in round");
    assert_eq!(text.matches("Value 1 is a set of 10:").count(), 1, "{text}");
    assert!(text.lines().all(|line| line.len() < 80), "{text}");
}
