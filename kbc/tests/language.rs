//! The programs in the language reference.

mod common;

use common::Sandbox;

#[test]
fn each_example_has_a_protocol_that_implements_it() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/language.md");
    let reference = std::fs::read_to_string(path).unwrap();
    let blocks = reference.split("```").filter_map(|b| b.strip_prefix("kb"));
    let examples = Vec::from_iter(blocks);
    assert!(!examples.is_empty());
    for example in examples {
        let sandbox = Sandbox::with(example);
        let synthesised = sandbox.json("synth p.kb -o out.kb", 0);
        assert_eq!(synthesised["verdict"], "found", "{example}");
        let checked = sandbox.json("check p.kb out.kb", 0);
        assert_eq!(checked["verdict"], "implements", "{example}");
        if example.contains("property") {
            let verified = sandbox.json("verify p.kb", 0);
            assert_eq!(verified["verdict"], "holds", "{example}");
        }
    }
}

/// Whether the property holds where each agent sees its own bit, and what `observe` shows it.
/// The protocol is written out and read again first.
fn holds(networks: &str, observe: &str, property: &str) -> bool {
    let sandbox = Sandbox::with(&format!(
        "protocol P; context {{ networks: {networks}; timing: sync; recall: none; input: bool; }}
         observe {observe}; property p: {property};"
    ));
    sandbox.json("synth p.kb -o out.kb", 0);
    let verified = sandbox.kbc("verify out.kb");
    assert!(verified.code < 2, "{property}\n{}", verified.stderr);
    verified.code == 0
}

#[test]
fn an_agent_is_the_same_one_inside_a_modality() {
    let whether = |who: &str| format!("({who}(b.input) || {who}(!b.input))");
    let (a_knows, all_know) = (whether("K[a]"), whether("E"));
    let left_knows = whether("K[L]");
    for (networks, observe, sees) in [
        ("ring(5)", "L.L.input", "b == a.L.L"),
        ("biring(4)", "R.input", "b == a.R"),
        ("ring(3..=5)", "R.input", "b == a.R"),
        ("line(2..=4)", "L.L.input", "b == a.L.L"),
        ("complete(2..=4)", "port(0).input", "Calls(a, b, port(0))"),
    ] {
        let exactly = format!("forall a, b in Agents: {a_knows} <-> a == b || {sees}");
        assert!(holds(networks, observe, &exactly), "{networks}");
        let always = format!("forall a, b in Agents: {a_knows}");
        assert!(!holds(networks, observe, &always), "{networks}");
    }
    let nested = format!("forall b in Agents: K[I]({left_knows}) <-> b == L || b == L.L");
    assert!(holds("ring(4)", "L.input", &nested));
    let neighbours = format!("forall a in Agents: forall b in a.Nbr: {a_knows} && a in b.Nbr");
    assert!(holds("line(4)", "Nbr.input", &neighbours));
    assert!(!holds("line(4)", "L.input", &neighbours));
    let everyone = format!("forall b in Agents: {all_know}");
    assert!(holds("complete(3)", "Nbr.input", &everyone));
    assert!(!holds("complete(3)", "port(0).input", &everyone));
    let jointly = format!("forall b in Agents: {}", whether("D"));
    assert!(holds("line(4)", "input", &jointly));
}

#[test]
fn a_handler_may_ask_about_each_agent_and_compute_ports() {
    let program = |port: &str| {
        Sandbox::with(&format!(
            "protocol P; context {{ networks: complete(4); timing: sync; input: bool; }}
             message Bit(b: bool);
             on start {{ for k in 0..2 {{ send(port({port}), Bit(input)); }} }}
             on step {{ decide(count(a in Agents: K[I](a.input)) == 2); }}"
        ))
    };
    let run = "run p.kb --net complete:4 --set input=1,1,0,0";
    for (port, decisions) in [
        ("k", [false, true, true, false]),
        ("k + 1", [true, false, false, true]),
    ] {
        let run = program(port).json(run, 0);
        assert_eq!(common::of_agents(&run, "decision"), decisions, "{port}");
    }
    assert_eq!(program("k + 2").kbc(run).code, 2);
}
