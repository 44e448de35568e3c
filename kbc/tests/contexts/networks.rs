//! Verdicts on general networks, and with both kinds of view.

use serde_json::json;

use super::common::{Sandbox, of_agents};
use super::{fails, holds, program};

const FLOOD: &str = "on step { if some_new_info { for n in Nbr { send(n, new_info); } } }";
const UNTIL_SURE: &str = "on step {
    if some_new_info && !(exists v: K[I](f == v)) { for n in Nbr { send(n, new_info); } }
}";

/// A sandbox in which `out.kb` has been synthesised from `p.kb`, and checked against it.
#[track_caller]
fn synthesised(context: &str, body: &str) -> Sandbox {
    let sandbox = program(context, body);
    sandbox.json("synth p.kb -o out.kb", 0);
    sandbox.json("check p.kb out.kb", 0);
    sandbox
}

#[test]
fn anonymous_agents_add_their_bits_once_they_have_seen_the_ring() {
    for (family, size, last_round) in [("ring", 3, 3), ("ring", 4, 4), ("biring", 4, 3)] {
        let context = "input: 0..=1; f: sum(input); timing: sync;";
        let sandbox = synthesised(
            &format!("networks: {family}({size}); {context}"),
            UNTIL_SURE,
        );
        let inputs = ["1,0,1", "1,0,1,0"][size - 3];
        let run = sandbox.json(
            &format!("run out.kb --net {family}:{size} --set input={inputs}"),
            0,
        );
        assert_eq!(of_agents(&run, "decision"), vec![2; size]);
        assert_eq!(of_agents(&run, "round"), vec![last_round; size]);
    }
}

#[test]
fn an_anonymous_agent_never_learns_the_size_of_a_ring_that_may_be_doubled() {
    let sure = "eventually(exists v: K[I](size == v))";
    holds("networks: ring(3); timing: sync;", FLOOD, sure);
    let doubled = "networks: ring(3) | ring(6); timing: sync;";
    holds(doubled, FLOOD, &format!("!{sure}"));
    holds(&format!("{doubled} ids: distinct;"), FLOOD, sure);
}

#[test]
fn a_tree_stops_growing_at_twice_the_largest_size() {
    let context = "networks: ring(2..=3); timing: sync;";
    holds(context, FLOOD, "eventually(always(count(seen) == 6))");
    holds(context, FLOOD, "always(!all_known)");
    let run = program(context, FLOOD).json("run p.kb --net ring:2", 0);
    assert_eq!(run["messages"], 12);
}

#[test]
fn a_tree_that_grows_for_ever_makes_the_engine_give_up() {
    for family in ["ring(2..)", "complete(4..)"] {
        let context = format!("networks: {family}; timing: sync; recall: none;");
        let sandbox = program(
            &context,
            &format!("{FLOOD} property p: always(sum(a in seen: 1) > 0);"),
        );
        assert_eq!(
            sandbox.json("verify p.kb --bound 4", 3)["verdict"],
            "gave_up"
        );
    }
}

#[test]
fn an_anonymous_view_is_complete_just_on_networks_that_are_trees() {
    let context = "networks: graph(2..=4); timing: sync;";
    let complete = "eventually(all_known && count(seen) == size && viewed(network) == network)";
    holds(
        context,
        FLOOD,
        &format!("count(links) == 2 * size - 2 -> {complete}"),
    );
    holds(
        context,
        FLOOD,
        "count(links) >= 2 * size -> always(!all_known)",
    );
}

#[test]
fn agents_that_are_locally_distinct_learn_the_network_without_ids() {
    let complete = "eventually(all_known && viewed(mst) == mst)";
    let ring =
        |filter| format!("networks: ring(2..=3) where {filter}; weights: 1..=3; timing: sync;");
    holds(&ring("locally_distinct"), FLOOD, complete);
    fails(&ring("true"), FLOOD, complete);
    // Nothing but what it has seen tells an agent how it ranks.
    let unsure = "weight(L) == 2 -> !K[I](L.weight(L) > 2) && !K[I](L.weight(L) < 2)";
    let unsure = unsure.replace("L.weight(L)", "At[L](weight(L))");
    holds(&ring("locally_distinct"), FLOOD, &unsure);
}

#[test]
fn an_agent_does_not_know_its_incoming_links_until_it_hears_on_them() {
    let context = "networks: digraph(3); timing: sync;";
    let senders = "count(a in Agents: exists n in Name: At[a](n in Nbr && agent(n) == me))";
    let knows = format!("exists v in 1..=2: K[I]({{ let me = agent(I); {senders} == v }})");
    holds(context, FLOOD, &format!("!({knows}) && next({knows})"));
}

#[test]
fn what_is_known_from_the_view_is_true_and_is_all_that_flooding_teaches() {
    for context in [
        "networks: ring(2..=3); input: 0..=1; f: any(input);",
        "networks: digraph(2..=3) where count(links) <= 3; ids: distinct; f: max(id);",
    ] {
        holds(
            context,
            FLOOD,
            "always(known(f) == None || known(f) == Some(f))",
        );
        let agree = "always((known(f) != None) == (exists v: K[I](f == v)))";
        holds(&format!("{context} timing: sync;"), FLOOD, agree);
    }
}

#[test]
fn a_file_fixes_what_it_states_and_leaves_the_rest_open() {
    let context = r#"networks: file("net.dot"); ids: distinct; input: bool; weights: 1..=9;
        f: (mst, any(input)); timing: sync;"#;
    let properties = "property tree: K[I](sum(l in mst: l.2) == 5);
        property bits: !input -> !K[I](any(input)) && !K[I](!any(input));";
    let sandbox = program(context, &format!("{FLOOD} {properties}"));
    let net = "graph { 1 -- 2 [weight=2]; 2 -- 3 [weight=3]; 3 -- 1 [weight=7]; }";
    sandbox.write("net.dot", net);
    assert_eq!(sandbox.json("verify p.kb", 0)["verdict"], "holds");
}

#[test]
fn a_size_without_networks_is_skipped_and_an_empty_family_is_an_error() {
    let gap = "networks: ring(2..=5) where size == 3 || size == 5; timing: sync;";
    let verdict = program(gap, "property p: size == 3;").json("verify p.kb", 1);
    assert_eq!(verdict["witness"]["size"], json!(5));
    let none = program(
        "networks: tree(2..=3) where diameter > 2; timing: sync;",
        "property p: false;",
    );
    none.refuses("verify p.kb", "filter");
}

#[test]
fn in_rounds_agents_decide_a_tree_before_their_views_are_whole() {
    let context = "networks: graph(2..=3); ids: distinct; weights: 1..=2; f: mst; timing: sync;";
    let run = synthesised(context, FLOOD).json("run out.kb --net graph:1-2=2,2-3=1,3-1=1", 0);
    assert_eq!(
        of_agents(&run, "decision"),
        vec![json!([[1, 3, 1], [2, 3, 1]]); 3]
    );
}
