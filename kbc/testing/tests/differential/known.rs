//! `known(e)` against `K[I](e == v)` in the reference engine.

use kbc_front as front;

use crate::reference::verified;

/// Whether `claim` always holds while agents pass on all news, for this many steps each.
fn always(context: &str, steps: usize, claim: &str) -> bool {
    let text = format!(
        "protocol P; context {{ {context} }}
         on step {{
             if round > {steps} {{ halt; }}
             for n in Nbr {{ if some_new_info {{ send(n, new_info); }} }}
         }}
         property p: always({claim});"
    );
    let file = |_: &str| Ok(b"digraph { 1 -> 3; 3 -> 2; 2 -> 1; 2 -> 3 }".to_vec());
    let program = front::load_with(&text, &[], &file).unwrap();
    verified(&program, program.context.networks.most.unwrap())
        .unwrap()
        .is_none()
}

fn is_knowledge(context: &str, steps: usize, values: &[&str]) {
    for e in values {
        let knows = format!("(exists v: K[I]({e} == v))");
        let exact = format!("known({e}) == if {knows} {{ Some({e}) }} else {{ None }}");
        assert!(always(context, steps, &exact), "{e} on {context}");
        for trivial in ["is_some", "is_none"] {
            let claim = format!("known({e}).{trivial}()");
            assert!(!always(context, steps, &claim), "{claim} on {context}");
        }
    }
}

#[test]
fn with_ids_it_is_knowledge() {
    let sync = |networks: &str| format!("networks: {networks}; ids: distinct; timing: sync;");
    is_knowledge(
        &sync("graph(2..=3) | tree(4)"),
        4,
        &["size", "max(id)", "mst"],
    );
    is_knowledge(
        &sync("ring(2..=4) | complete(3)"),
        4,
        &["diameter", "min(id)"],
    );
    is_knowledge(
        &sync("line(2..=3); weights: 1..=2"),
        3,
        &["sum(e in mst: e.2)", "distances"],
    );
    let by_ids = "ring(3..=4) where (min(id), max(id), 1) in links";
    is_knowledge(&sync(by_ids), 4, &["size", "max(id)"]);
    is_knowledge(
        "networks: file(\"x.dot\") | ring(2); ids: distinct;",
        2,
        &["max(id)"],
    );
    is_knowledge(
        "networks: digraph(2..=3) where count(links) <= 4; ids: distinct;",
        1,
        &["size"],
    );
}

#[test]
fn without_ids_it_is_knowledge() {
    let sync = |networks: &str| format!("networks: {networks}; timing: sync;");
    is_knowledge(
        &sync("biring(4); input: bool"),
        3,
        &["sum(input)", "network"],
    );
    is_knowledge(
        &sync("ring(2..=4); input: bool"),
        5,
        &["any(input)", "size"],
    );
    is_knowledge(
        &sync("graph(2..=4) where count(links) <= 8"),
        5,
        &["size", "diameter"],
    );
    is_knowledge(&sync("graph(2..=3); weights: bool"), 4, &["mst"]);
    let unlike = "graph(2..=3) where locally_distinct; input: 0..=2";
    is_knowledge(&sync(unlike), 3, &["max(input)", "links"]);
}

#[test]
fn it_needs_a_family_that_can_be_listed() {
    for (networks, message) in [
        ("ring(2..)", "`known` needs a closed family of networks"),
        (
            "ring(2..=1000000)",
            "the table for `known` would be too large",
        ),
        ("graph(2..=30)", "the table for `known` would be too large"),
        ("ring(20); input: bool", "would be too large"),
    ] {
        let text = format!(
            "protocol P; context {{ networks: {networks}; ids: distinct; }}
             on step {{ decide(known(max(id))); }}"
        );
        let errors = front::load(&text, &[]).unwrap_err();
        assert!(errors[0].message.ends_with(message), "{errors:?}");
    }
}
