//! Holds the sweep to the reference engine and, on networks too large for that, the graph engine.

use kbc_core::{Budget, Limit, Stop, Violation};
use kbc_front as front;
use kbc_graph::GraphEngine;
use kbc_reference::ReferenceEngine;
use kbc_sweep::SweepEngine;
use oorandom::Rand32;

use crate::ask::{self, alone, up_to, within};
use crate::process_group::in_group;
use crate::trial::seeds;

/// A protocol that floods the largest id or input, and decides at a moment that may be too early.
pub fn flood(seed: u64) -> String {
    let mut dice = Rand32::new(seed);
    let mut pick = |all: &'static str| {
        let all: Vec<&str> = all.split(" | ").collect();
        all[dice.rand_range(0..all.len() as u32) as usize]
    };
    let shape = pick("ring | ring | ring | biring | line | star | complete | complete | tree");
    let (own, ty, context) = match pick("ids | ids | input | both") {
        "ids" => ("id", "Id", "ids: distinct;"),
        "input" => ("input", "0..=1", "input: 0..=1;"),
        _ => ("input", "0..=1", "ids: distinct; input: 0..=1;"),
    };
    let is_ring = shape == "ring";
    let when = pick(" |  |  | when got < 2 | when got > 0 || v != OWN | when !decided");
    let forwards = pick("v > best | v > best | v > old(best) && got < 2 | v >= best && got < 2");
    let to = pick("true | true | m != n | !came_from(m)");
    let decides = match is_ring {
        true => pick("v == OWN | v == best | v == old(best) | got == 2 | round == 2 | v == OWN"),
        false => pick("got >= count(Nbr) | got >= count(Nbr) | got == 2 | round > count(Nbr)"),
    };
    let announces = pick(" | for m in Nbr { send(m, Done(best)); } | send(FIRST, Done(best));");
    let halts = pick(" |  |  | halt;");
    let text = format!(
        "protocol P;
        context {{ networks: {shape}(2..); {context} f: max(OWN); }}
        message Bid(v: {ty});
        message Done(v: {ty});
        var best: {ty} = OWN;
        var got: 0..=3 = 0;
        on start {{ for m in Nbr {{ send(m, Bid(OWN)); }} }}
        on Bid(v) from n {when} {{
            if {forwards} {{
                best = v;
                for m in Nbr {{ if {to} {{ send(m, Bid(v)); }} }}
            }}
            if got < 3 {{ got = got + 1; }}
            if !decided && {decides} {{ decide(best); {announces} {halts} }}
        }}
        on Done(v) {{ if !decided {{ decide(v); {announces} }} }}"
    );
    let first = match shape {
        "ring" | "biring" => "send(L, Done(best));",
        "line" => "",
        _ => "send(port(0), Done(best));",
    };
    (text.replace("OWN", own)).replace("send(FIRST, Done(best));", first)
}

#[test]
fn the_sweep_verifies_alike() {
    let (mut holds, mut fails, mut by_reference) = (0, 0, 0);
    for seed in seeds(60) {
        let text = flood(seed);
        let protocol = front::load(&text, &[]).unwrap_or_else(|e| panic!("{}\n{text}", e[0]));
        let size = 2 + seed as usize % if text.contains(" ring") { 4 } else { 2 };
        let verify =
            |engine, budget: &Budget| ask::verify(engine, &alone(&protocol, up_to(size), budget));
        let found = verify(&SweepEngine, &within(1_000_000));
        let found =
            found.unwrap_or_else(|stop| panic!("seed {seed} is not swept: {stop:?}\n{text}"));
        let told = |budget: &Budget| format!("{:?}", verify(&SweepEngine, budget));
        assert_eq!(
            in_group(3, &within(1_000_000), told),
            vec![format!("Ok({found:?})"); 3]
        );
        if let Some(violation) = &found {
            ask::confirm(&alone(&protocol, up_to(size), &within(100_000)), violation).unwrap();
        }
        let wanted = verify(&ReferenceEngine, &within(3_000));
        by_reference += u32::from(wanted.is_ok());
        let wanted = match wanted.or_else(|_| verify(&GraphEngine, &within(30_000))) {
            Err(Stop::GaveUp(_)) => continue,
            wanted => wanted.unwrap(),
        };
        let size = |violation: &Option<Violation>| violation.as_ref().map(|v| v.run.network.size());
        assert_eq!(size(&found), size(&wanted), "seed {seed}\n{text}");
        *(if found.is_some() {
            &mut fails
        } else {
            &mut holds
        }) += 1;
    }
    let counts = [holds, fails, by_reference];
    assert!(counts.iter().all(|&count| count >= 8), "{counts:?}");
}

#[test]
fn runs_that_may_not_end_are_left_to_the_graph_engine() {
    for shape in ["ring", "biring"] {
        let text = format!(
            "protocol P; context {{ networks: {shape}(2); f: size; }}
            message Token;
            on step {{ decide(2); send(L, Token); for n in Nbr {{ if at_start {{ send(n, Token); }} }} }}"
        );
        let (protocol, budget) = (front::load(&text, &[]).unwrap(), ask::budget());
        let swept = ask::verify(&SweepEngine, &alone(&protocol, up_to(2), &budget));
        assert_eq!(
            swept.err(),
            Some(Stop::GaveUp(Limit::Rounds(budget.rounds)))
        );
    }
}
