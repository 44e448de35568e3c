//! Witnesses in words, and as JSON that can be read back.

use kbc_reference::replay;
use kbc_report::witness::{self, Rendered, Saved};
use serde_json::{Value as Json, json};

use crate::reference::{checked, election, load, small_election, verified};
use crate::*;

/// The run in any object that has one, and the moves that stand under `key`.
fn read(program: &Program, json: &Json, key: &str) -> (Run, Option<Vec<Move>>) {
    let mut all: Json = serde_json::from_str(&json.to_string()).unwrap();
    (all["version"], all["kind"], all["agent"]) = (json!(1), json!("violation"), json!(0));
    all["cycle"] = json[key].clone();
    let Ok(Saved::Violation { run, cycle, .. }) = witness::saved(program, &all) else {
        panic!("cannot read {all}")
    };
    (run, cycle)
}

fn rebuilt(program: &Program, json: &Json) -> Run {
    read(program, json, "cycle").0
}

fn mismatched(spec: &str, protocol: &str) -> (Program, Program, Mismatch) {
    let mismatch = checked(spec, protocol, 2).unwrap();
    let (spec, protocol) = front::load_pair(spec, protocol, &[]).unwrap();
    (spec, protocol, mismatch)
}

fn failed(passes: &str) -> (Program, Program, Mismatch) {
    mismatched(&small_election(), &election(passes))
}

fn violated(text: &str) -> (Program, Violation, Rendered) {
    let protocol = load(text);
    let violation = verified(&protocol, 3).unwrap().unwrap();
    let told = witness::violation(&protocol, &violation).unwrap();
    assert_rebuilds(&protocol, &told.json, &violation.run);
    assert_eq!(read(&protocol, &told.json, "cycle").1, violation.cycle);
    (protocol, violation, told)
}

/// The JSON, once written out and read back, replays to the same point as the run.
fn assert_rebuilds(protocol: &Program, json: &Json, run: &Run) {
    let again = rebuilt(protocol, json);
    assert_eq!(again.moves, run.moves);
    let end = |run| replay(protocol, run).unwrap().last().clone();
    assert_eq!(end(&again), end(run));
}

#[test]
fn a_needless_send() {
    let (spec, protocol, mismatch) = failed("true");
    let told = witness::mismatch(&spec, &protocol, &mismatch).unwrap();
    assert_rebuilds(&protocol, &told.json, &mismatch.run);
    insta::assert_snapshot!(format!("{}\n{:#}", told.text, told.json));
}

#[test]
fn a_missing_send_with_the_run_that_needs_it() {
    let (spec, protocol, mismatch) = failed("!all_known && (at_start || larger)");
    let told = witness::mismatch(&spec, &protocol, &mismatch).unwrap();
    assert_eq!(told.json["kind"], "missing");
    let last = mismatch.reasons.last().unwrap();
    let Some(Evidence::CounterWorld { run, future, .. }) = &last.evidence else {
        panic!("the belief is false")
    };
    let counter_world = &told.json["reasons"][0]["evidence"];
    assert_rebuilds(&protocol, counter_world, run);
    assert_eq!(
        read(&protocol, counter_world, "future").1.as_ref(),
        Some(future)
    );
    insta::assert_snapshot!(told.text);
}

#[test]
fn a_counter_world_on_another_network() {
    let texts = ["K[I](f == id)", "max(seen.id) == id && !at_start"].map(|guard| {
        format!(
            "protocol P; context {{ networks: ring(2..); ids: distinct; f: max(id); }}
            on step {{ if {guard} {{ decide(id); }} if some_new_info {{ send(L, new_info); }} }}"
        )
    });
    let (spec, protocol, mismatch) = mismatched(&texts[0], &texts[1]);
    let told = witness::mismatch(&spec, &protocol, &mismatch).unwrap();
    insta::assert_snapshot!(told.text);
}

#[test]
fn a_send_that_a_counterfactual_drops() {
    let (_, protocol, mismatch) = failed("true");
    let (agent, choices, dropped) = (mismatch.agent, Vec::new(), vec![0]);
    let deviant = mismatch.run.then([Move::Act {
        agent,
        choices,
        dropped,
        crashes: false,
    }]);
    let saved = witness::saved_run(&protocol, &deviant).unwrap();
    assert_rebuilds(&protocol, &saved, &deviant);
    let told = witness::run(&protocol, &deviant).unwrap();
    assert!(
        told.text
            .contains("(against the protocol) does not send new_info to L")
    );
}

#[test]
fn a_loop_of_rounds() {
    let (.., told) = violated(
        "context { networks: ring(2); timing: sync; links: lossy; recall: none; input: bool; }
        message Bit(b: bool); var got: Option<bool> = None; hidden wet: bool; observe Nbr.wet;
        environment { wet = true; }
        on Bit(b) { got = Some(b); } on step { if got == None { send(L, Bit(input)); } }
        property arrives: eventually(got != None);",
    );
    insta::assert_snapshot!(told.text);
}

#[test]
fn a_crash_a_loss_and_values_of_every_type() {
    let (.., told) = violated(
        "context { networks: line(2); ids: distinct; links: lossy; crashes: 1; }
        enum Mood { Calm, Cross } message Ping;
        var odd: (Mood, Option<bool>); var few: Set<1..=2>;
        on start { for n in Nbr { send(n, Ping); choose { true => {} true => { few = {}; } } } }
        property rare: (odd == (Mood::Cross, Some(true)) && few == {1, 2} && L.id > id)
            -> !(next(!crashed) && eventually(L.crashed && few == {}) && always(L.round == 0));",
    );
    insta::assert_snapshot!(told.text);
}

#[test]
fn a_long_run_is_abridged_in_words_only() {
    let (_, violation, told) = violated(
        "context { networks: single; timing: sync; recall: none; } var n: 0..=60 = 0;
        on step { n = min(n + 1, 60); } property small: always(n < 50);",
    );
    assert_eq!(violation.run.moves.len(), 50);
    assert!(
        told.text
            .contains("Round 10: agent 0 sets n to 10.\n  (20 more steps)\n  Round 31:")
    );
}

#[test]
fn a_witness_that_does_not_replay_is_not_told() {
    let (spec, protocol, mut mismatch) = failed("true");
    mismatch.run.moves.remove(0);
    assert!(witness::mismatch(&spec, &protocol, &mismatch).is_err());

    let (protocol, mut violation, _) =
        violated("context { networks: ring(2); } property p: eventually(halted);");
    violation.run.moves.pop();
    assert!(witness::violation(&protocol, &violation).is_err());
}

#[test]
fn general_networks_are_told_so_that_they_can_be_rebuilt() {
    let contexts = [
        "networks: digraph(3) where count(links) == 4; ids: distinct; weights: 4..=5;",
        "networks: graph(3) where diameter == 1; weights: bool;",
        "networks: line(3) | tree(3); input: 0..=2; weights: 1..=2; initially: sum(input) == 3;",
        "networks: tree(3) where locally_distinct; input: bool;",
    ];
    let texts = contexts.map(|context| {
        let (protocol, violation, told) = violated(&format!(
            "context {{ {context} timing: sync; }}
            on step {{ if round == 1 {{ for n in Nbr {{ send(n, new_info); }} }} else {{ halt; }} }}
            property lasts: always(!halted);"
        ));
        let (network, rebuilt) = (
            &violation.run.network,
            rebuilt(&protocol, &told.json).network,
        );
        assert_eq!(rebuilt.topology.links, network.topology.links);
        assert_eq!(rebuilt.weights, network.weights);
        format!("{}{}\n", told.text, told.json["network"])
    });
    insta::assert_snapshot!(texts.join("\n"));
}

#[test]
fn a_witness_without_links_still_replays() {
    let protocol = load("context { networks: ring(2); input: bool; } on start { halt; }");
    let stored = r#"{ "version": 1, "kind": "run", "size": 2,
        "network": { "net": "ring:2", "shape": "ring", "ids": [], "inputs": [true, false], "initial": {} },
        "run": [{ "move": "start", "agent": 1 },
                { "move": "act", "agent": 1, "choices": [], "dropped": [], "crashes": false }] }"#;
    let stored: Json = serde_json::from_str(stored).unwrap();
    let mut saved = witness::saved_run(&protocol, &rebuilt(&protocol, &stored)).unwrap();
    let actions = saved.as_object_mut().unwrap().remove("actions").unwrap();
    assert_eq!(actions, json!([[], [{ "agent": 1, "do": "halt" }]]));
    assert_eq!(saved, stored);
}
