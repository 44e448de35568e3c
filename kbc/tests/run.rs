//! `kbc run`.

mod common;
#[path = "run/families.rs"]
mod families;
#[path = "run/formats.rs"]
mod formats;

use common::{Sandbox, of_agents, says};
use serde_json::json;

const ECHO: &str = "
    protocol Echo;
    context {
        networks: complete(2..=30);
        timing: sync;
        input: 0..=9;
        initially: exists a in Agents: a.pair.0;
    }
    enum Colour { Red, Green }
    var pair: (bool, Set<Colour>);
    var fixed: bool = true;
    on step {
        if round == input { decide((9 / (9 - input), pair, Some(Red))); }
    }
";

#[test]
fn json_gives_each_kind_of_value_its_own_form() {
    let run = Sandbox::with(ECHO).json(
        "run p.kb --net complete:7,7,7 --set input=2,0,1 \
         --set pair=(1,{Red,Green}),(0,{}),(false,{Green})",
        0,
    );
    let first = json!([1, [true, ["Red", "Green"]], "Red"]);
    let last = json!([1, [false, ["Green"]], "Red"]);
    assert_eq!(of_agents(&run, "decision"), [first, json!(null), last]);
    assert_eq!(of_agents(&run, "decided"), [true, false, true]);
    assert_eq!(of_agents(&run, "round"), [json!(2), json!(null), json!(1)]);
    assert_eq!(of_agents(&run, "id"), vec![json!(null); 3]);
    assert_eq!(run["messages"], 0);
}

#[test]
fn the_seed_shuffles_the_ids_and_picks_the_schedule() {
    let sandbox = Sandbox::new();
    let run = |seed| {
        sandbox.json(
            &format!("run flood.kb --net ring:6 --trace --seed {seed}"),
            0,
        )
    };
    let (first, other) = (run(1), run(2));
    assert_eq!(first, run(1));
    assert_ne!(of_agents(&first, "id"), of_agents(&other, "id"));
    assert_eq!(of_agents(&other, "decision"), [6; 6]);
    let trace = first["trace"].as_array().unwrap().iter();
    let sends = trace.filter(|line| line.as_str().unwrap().contains("sends"));
    assert_eq!((sends.count(), &first["messages"]), (42, &json!(42)));
}

#[test]
fn the_text_shows_guards_decisions_and_messages() {
    let sandbox = Sandbox::new();
    let small = sandbox.kbc("run lcr.kb --net ring:3,1,4,5,2").stdout;
    for part in [
        "test   K[I](f == bidder)",
        "guard  ",
        "agent 4: decided 5",
        "15 messages sent.",
    ] {
        assert!(small.contains(part), "{part} in {small}");
    }
    let large = sandbox.kbc("run lcr.kb --net ring:5000").stdout;
    assert!(large.contains("All 5000 agents decided 5000.") && large.lines().count() < 30);
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let sandbox = Sandbox::with(ECHO);
    for (arguments, cause) in [
        ("flood.kb --net ring", "needs ids or a size"),
        ("flood.kb --net ring:1", "2 or more agents"),
        ("flood.kb --net ring:1,,2", "missing"),
        ("flood.kb --net ring:1,-2", "`-2` is not a whole number"),
        ("flood.kb --net ring:1,99999999999999999999", "larger than"),
        ("flood.kb --net ring:1,2,1", "two agents have the id 1"),
        ("flood.kb --net ring:99999999999", "at most 4000000 agents"),
        ("flood.kb --net torus:4", "`torus` is not a shape"),
        ("flood.kb --net net.dot", "cannot read net.dot"),
        ("flood.kb --net line:4", "`ring(2..)`, not on `line(4)`"),
        ("flood.kb --net ring:4 --set x=1", "nothing to set"),
        ("flood.kb --net ring:4 --loss 0.5", "lose no messages"),
        ("flood.kb --net ring:4 --crashes 1", "at most 0"),
        ("p.kb --net complete:31", "not on `complete(31)`"),
        ("p.kb --net complete:2 --set input", "expected NAME="),
        ("p.kb --net complete:2 --set input=1", "expected 2 values"),
        ("p.kb --net complete:2 --set input=1,10", "outside `0..=9`"),
        (
            "p.kb --net complete:2 --set input=1,1 --set input=2,2",
            "twice",
        ),
        (
            "p.kb --net complete:2 --set fixed=1,1",
            "has an initialiser",
        ),
        (
            "p.kb --net complete:2 --set input=1,1 --set pair=(0,{}),(0,{})",
            "contradict",
        ),
        ("p.kb --net complete:2 --set input=1,9", "division by zero"),
        ("p.kb --net complete:2 --set input=1,9", "at agent #1"),
    ] {
        sandbox.refuses(&format!("run {arguments}"), cause);
    }
}

#[test]
fn a_run_without_end_gives_up_and_names_its_limit() {
    for (timing, flag) in [("async", "--max-steps"), ("sync", "--rounds")] {
        let sandbox = Sandbox::with(&format!(
            "protocol Chatter; context {{ networks: ring(2..); timing: {timing}; }}
             message Hello(odd: bool); on step {{ send(L, Hello(round % 2 == 1)); }}"
        ));
        let run = sandbox.json("run p.kb --net ring:2", 3);
        assert_eq!(run["verdict"], "gave_up");
        says(&run["reason"], flag);
    }
    let output = Sandbox::new().kbc("run flood.kb --net ring:500 --max-memory 1");
    assert!(output.code == 3 && output.stderr.contains("--max-memory"));
}

#[test]
fn the_examples_generated_file_is_current() {
    let code = |text: &str| -> Vec<String> {
        let lines = text.lines().skip_while(|line| line.starts_with("//"));
        lines.map(String::from).collect()
    };
    assert_eq!(
        code(&Sandbox::new().kbc("synth leader.kb").stdout),
        code(include_str!("../../examples/src/generated.rs")),
        "run `kbc synth examples/programs/leader.kb -o examples/src/generated.rs`"
    );
}
