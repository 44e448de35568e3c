//! `kbc explain` in the terminal, and `kbc replay`. The page is tested in `clients/`.

use serde_json::{Value, json};

use crate::common::{Sandbox, says};

/// The data that a page is given.
fn report(sandbox: &Sandbox, arguments: &str) -> Value {
    let output = sandbox.kbc(&format!("explain {arguments} -o page.html"));
    assert_eq!(output.code, 0, "{arguments}\n{}", output.stderr);
    let page = sandbox.read("page.html");
    let data = page.split("id=\"data\">").nth(1).unwrap();
    let data: Value = serde_json::from_str(data.split("</script>").next().unwrap()).unwrap();
    data["report"].clone()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// A false `K` or `B` has a world where its body fails, and a true one has none.
fn assert_justified(part: &Value) {
    let fails = items(&part["cases"]).any(|case| case[1]["value"] == "false");
    if part.get("cases").is_some() {
        assert_eq!(fails, part["value"] == "false", "{}", part["text"]);
    }
    let bodies = items(&part["cases"]).map(|case| &case[1]);
    bodies
        .chain(items(&part["parts"]))
        .for_each(assert_justified);
}

#[test]
fn the_story_of_an_election() {
    let output = Sandbox::new().kbc("explain leader.kb --net ring:30,10,20 --bound 3 --step 5");
    let story = output.stdout.split("The search").next().unwrap();
    let (_, story) = story.split_once("The network is").unwrap();
    insta::assert_snapshot!(format!("The network is{story}"));
    assert!(output.stdout.contains("Refuted by the ring"));
}

#[test]
fn at_every_step_a_test_has_the_value_of_its_guard_and_a_world_that_shows_why() {
    let sandbox = Sandbox::with(
        "protocol P; context { networks: graph(2..=3); ids: distinct; weights: 1..=2; f: mst; }
        on step { if some_new_info { for n in Nbr { send(n, new_info); } } }",
    );
    for arguments in [
        "leader.kb --net ring:2,3,1 --bound 3 --seed 4",
        "muddy.kb --set muddy=0,1,1,1",
        "robot.kb --seed 2",
        "bit.kb --loss 0.5 --seed 1",
        "floodset.kb --crashes 1",
        "cryptographers.kb",
        "attack.kb --loss 0 --steps 3",
        "p.kb --net graph:1-2,2-3",
    ] {
        let report = report(&sandbox, arguments);
        let asks = items(&report["tour"]["moments"]).flat_map(|moment| items(&moment["asks"]));
        let mut compared = 0;
        for ask in asks.filter(|ask| ask["guard"].is_object() && ask["formula"].is_object()) {
            assert_eq!(
                ask["guard"]["value"], ask["formula"]["value"],
                "{arguments}"
            );
            assert_justified(&ask["formula"]);
            compared += 1;
        }
        assert!(compared > 0, "{arguments}");
        let mut gaps = items(&report["left_out"]).filter_map(Value::as_str);
        assert_eq!(
            gaps.find(|gap| gap.starts_with("Some") || gap.starts_with("What")),
            None
        );
    }
}

#[test]
fn any_formula_can_be_asked_of_any_agent_at_any_step() {
    let sandbox = Sandbox::new();
    let muddy = "muddy.kb --set muddy=1,1,0,0";
    let flood = "flood.kb --net ring:7,5,9 --bound 3";
    for (run, agent, step, formula, value) in [
        (muddy, 0, 1, "K[I](muddy)", json!(false)),
        (muddy, 0, 2, "K[I](muddy)", json!(true)),
        (
            muddy,
            2,
            1,
            "E(count(muddy)>=1)&&!E(count(muddy)>=2)",
            json!(true),
        ),
        (muddy, 2, 1, "C(count(muddy)>=2)", json!(false)),
        (muddy, 2, 2, "C(count(muddy)>=2)", json!(true)),
        (muddy, 2, 1, "D(count(muddy)==2)", json!(true)),
        (muddy, 2, 1, "due", json!(3)),
        (muddy, 3, 1, "eventually(decision==false)", json!(true)),
        (flood, 5, 1, "K[I](f>=id)", json!(true)),
        (flood, 5, 4, "K[I](f>id)&&!K[R](f>id)", json!(true)),
        (
            flood,
            7,
            1,
            "!do(send(L,new_info))~>eventually(L.decided)",
            json!(true),
        ),
        (flood, 7, 1, "K[L](At[R](cont(new_info)))", json!(false)),
        (flood, 9, 2, "f", json!(9)),
    ] {
        let command = format!("explain {run} --agent {agent} --step {step} --ask {formula}");
        let output = sandbox.json(&command, i32::from(value == false));
        assert_eq!(output["value"], value, "{command}");
    }
}

#[test]
fn a_network_beyond_the_bound_gets_its_run_and_a_note() {
    let report = report(&Sandbox::new(), "leader.kb --net ring:12 --bound 3");
    let first = &report["tour"]["moments"][0]["asks"][0];
    assert_eq!(
        (&first["formula"], &first["guard"]["value"]),
        (&json!(null), &json!("false"))
    );
    says(&report["left_out"], "the network has 12 agents");
}

#[test]
fn mistakes_are_named_and_no_file_is_written() {
    let sandbox = Sandbox::new();
    for (arguments, message) in [
        ("muddy.kb --agent 9", "the agents are 0, 1, 2, 3"),
        ("muddy.kb --step 0", "its steps are 1 to"),
        ("muddy.kb --ask K[I](mudy)", "--ask:1:6"),
        ("muddy.kb --ask K[I](", "--ask:1:"),
        ("muddy.kb --ask 1/(round-round)>0", "--ask:1:1"),
        ("muddy.kb --crashes 1", "at most 0"),
        ("muddy.kb --set muddy=0,0,0,0", "initially"),
        ("muddy.kb -o out.png", ".html, .svg, .dot or .json"),
        ("muddy.kb --verify --seed 1", "cannot be used with"),
        ("muddy.kb --verify -o out.svg", "no run or witness"),
        ("flood.kb --net ring:65", "may have 64 agents"),
    ] {
        sandbox.refuses(&format!("explain {arguments} -o out.html"), message);
        assert!(!sandbox.path("out.html").exists());
    }
}

#[test]
fn a_saved_run_notices_when_the_protocol_changes() {
    let sandbox = Sandbox::new();
    sandbox.json(
        "explain lcr_prime.kb --net ring:30,10,20 --seed 3 -o run.json",
        0,
    );
    assert_eq!(
        sandbox.json("replay run.json lcr_prime.kb", 0)["verdict"],
        "reproduced"
    );
    let changed = sandbox.json("replay run.json lcr_last.kb", 1);
    says(changed["reason"].as_str().unwrap(), r#""do":"send""#);
    let asked = sandbox.json("explain lcr_prime.kb --run run.json --ask f", 0);
    assert_eq!(asked["value"], 30);

    sandbox.json("explain floodset.kb --crashes 1 -o crash.json", 0);
    assert!(sandbox.read("crash.json").contains("\"crashes\": [\n"));
    sandbox.json("replay crash.json floodset.kb", 0);
}

/// The output of `kbc check --json`, with a witness of version 1.
const NEEDLESS: &str = include_str!("../released/needless.json");

#[test]
fn a_mismatch_replays_until_it_is_fixed() {
    let sandbox = Sandbox::new();
    sandbox.write("w.json", NEEDLESS);
    let again = sandbox.json("replay w.json leader.kb lcr_last.kb", 0);
    says(&again["reason"], "but the program does not");
    sandbox.json("replay w.json leader.kb lcr_last.kb --fixed", 1);
    sandbox.json("replay w.json leader.kb lcr_prime.kb --fixed", 0);
    sandbox.refuses("replay w.json leader.kb", "SPEC.kb IMPL.kb");

    // The same run, against a program that wants the send.
    sandbox.json("replay w.json flood.kb lcr_last.kb", 1);
}

#[test]
fn a_violation_replays_until_it_is_fixed() {
    let counter = |limit: u8, property: &str| {
        format!(
            "protocol P; context {{ networks: single; timing: sync; }} var n: 0..=9 = 0;
            on step {{ n = min(n + 1, {limit}); }} property p: {property};"
        )
    };
    for (property, broken, fixed) in [("always(n < 3)", 3, 2), ("eventually(n == 1)", 0, 1)] {
        let sandbox = Sandbox::with(&counter(broken, property));
        sandbox.json("explain p.kb --verify -o w.json", 1);
        assert_eq!(
            sandbox.json("replay w.json p.kb", 0)["verdict"],
            "reproduced"
        );
        sandbox.write("p.kb", counter(fixed, property));
        assert_eq!(sandbox.json("replay w.json p.kb", 1)["verdict"], "differs");
    }
}

#[test]
fn agents_that_look_alike_are_checked_again() {
    let sum = |networks: &str, f: &str| {
        format!("protocol P; context {{ networks: {networks}; input: 0..=1; f: {f}; }}")
    };
    for networks in ["ring(3..=6)", "graph(2..)"] {
        let sandbox = Sandbox::with(&sum(networks, "sum(input)"));
        let output = sandbox.kbc("solvable p.kb --json");
        sandbox.write("w.json", output.stdout);
        sandbox.json("replay w.json p.kb", 0);
        sandbox.write("p.kb", sum(networks, "any(input == 2)"));
        sandbox.json("replay w.json p.kb", 1);
    }
}

#[test]
fn a_damaged_file_is_refused_with_the_field_at_fault() {
    let sandbox = Sandbox::new();
    let whole: Value = serde_json::from_str(NEEDLESS).unwrap();
    for (field, value, message) in [
        ("/version", json!(2), "version 2"),
        ("/kind", json!("other"), "`witness.kind` should be"),
        (
            "/size",
            json!(1_000_000_000),
            "`witness.size` should be a number below 65",
        ),
        ("/size", json!(0), "is not one of `ring(2..)`"),
        ("/agent", json!(7), "`witness.agent`"),
        ("/network/ids", json!([1]), "a list of 2"),
        ("/network/ids", json!([1, 1]), "not one of the context's"),
        ("/network/ids/0", json!(0), "`witness.network.ids[0]`"),
        ("/run/0/move", json!("fly"), "`witness.run[0].move`"),
        ("/run/0/agent", json!(-1), "`witness.run[0].agent`"),
    ] {
        let mut damaged = whole.clone();
        *damaged["witness"].pointer_mut(field).unwrap() = value;
        sandbox.write("w.json", damaged.to_string());
        sandbox.refuses("replay w.json leader.kb lcr_last.kb", message);
    }
    sandbox.write("w.json", &NEEDLESS[..100]);
    sandbox.refuses("replay w.json leader.kb", "is not JSON");
    let utf16 = format!("\u{feff}{NEEDLESS}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect::<Vec<_>>();
    sandbox.write("w.json", utf16);
    sandbox.json("replay w.json leader.kb lcr_last.kb", 0);
}
