//! The symbolic engine, on models that no other could list.

use serde_json::json;

use super::common::{Sandbox, says};
use super::{SINGLE, program};

#[test]
fn the_engine_is_picked_by_the_size_of_the_model() {
    let sandbox = Sandbox::new();
    let engine = |arguments: &str| sandbox.json(arguments, 0)["engine"].take();
    assert_eq!(engine("verify muddy.kb"), "explicit");
    assert_eq!(engine("verify muddy.kb --engine symbolic"), "symbolic");
    assert_eq!(engine("verify muddy.kb -D N=24"), "symbolic");
    assert_eq!(engine("verify cryptographers.kb -D N=70"), "symbolic");
    sandbox.json(
        "verify muddy.kb -D N=24 --engine explicit --max-states 9999",
        3,
    );
    let refusal = sandbox.json("verify muddy.kb -D N=70 --engine explicit", 2);
    says(&refusal, "at most 64");
}

#[test]
fn what_it_cannot_do_is_named() {
    let sandbox = Sandbox::new();
    for (arguments, construct) in [
        ("synth leader.kb", "`async` timing"),
        ("verify gossip.kb", "ids"),
        ("synth setting.kb", "tests under `recall: none`"),
    ] {
        sandbox.reports(&format!("{arguments} --engine symbolic"), 2, construct);
    }
    sandbox.reports("verify muddy.kb --engine reference", 2, "only `kbc check`");
}

#[test]
fn guards_for_many_agents_run_and_pass_the_other_engine() {
    let sandbox = Sandbox::new();
    let muddy = ["1", "0", "0", "0"].repeat(5).join(",");
    let run = format!("run muddy.kb -D N=20 --net complete:20 --set muddy={muddy}");
    let agents = sandbox.json(&run, 0)["agents"].take();
    assert_eq!(
        (&agents[0]["decision"], &agents[0]["round"]),
        (&json!(true), &json!(5))
    );
    assert_eq!(
        (&agents[1]["decision"], &agents[1]["round"]),
        (&json!(false), &json!(6))
    );

    sandbox.json(
        "synth cryptographers.kb -D N=5 --engine symbolic -o out.kb",
        0,
    );
    sandbox.json("check cryptographers.kb out.kb -D N=5 --engine explicit", 0);
}

#[test]
fn a_violation_among_many_agents_replays() {
    let sandbox = Sandbox::new();
    let text = sandbox.read("cryptographers.kb");
    sandbox.write("p.kb", text.replace("(coin != other_coin) != paid", "paid"));
    let verdict = sandbox.json("verify p.kb -D N=20", 1);
    assert_eq!(verdict["witness"]["property"], "anonymous");
    sandbox.write("w.json", verdict.to_string());
    sandbox.reports("replay w.json p.kb -D N=20", 0, "symbolic engine judges");
    let fixed = sandbox.json("replay w.json cryptographers.kb -D N=20", 1);
    says(&fixed, "the property can hold on it");
}

#[test]
fn the_reference_judges_a_violation_wherever_it_need_not_list_the_runs() {
    let sandbox = Sandbox::new();
    for (size, fact, is_confirmed) in [
        (3, "K[I](muddy)", true),
        (40, "K[I](muddy)", false),
        (40, "decided", true),
    ] {
        let property = format!("property p: always(!{fact});");
        sandbox.write("p.kb", sandbox.read("muddy.kb") + &property);
        let verdict = sandbox.json(&format!("verify p.kb -D N={size}"), 1);
        assert_eq!(verdict["confirmed"], is_confirmed, "{fact} for {size}");
        sandbox.write("w.json", verdict.to_string());
        sandbox.json(&format!("replay w.json p.kb -D N={size} --memory 500M"), 0);
    }
}

#[test]
fn knowledge_among_many_agents_is_explained() {
    let muddy = ["1", "0", "0", "0", "0"].repeat(4).join(",");
    let run = format!("explain muddy.kb -D N=20 --set muddy={muddy} --step 1 --agent 0");
    let told = Sandbox::new().kbc(&format!("{run} --ask C(count(muddy)>1)"));
    assert_eq!(told.code, 1, "{}", told.stderr);
    says(&told.stdout, "It cannot tell this world from one other.");
    // The shortest chain goes from four muddy children down to one.
    assert_eq!(
        told.stdout.matches("The world may be").count(),
        3,
        "{}",
        told.stdout
    );
}

#[test]
fn a_mismatch_among_many_agents_replays() {
    let sandbox = Sandbox::new();
    sandbox.json("synth muddy.kb -D N=16 -o right.kb", 0);
    let right = sandbox.read("right.kb");
    sandbox.write("hasty.kb", right.replace("< round", "< round + round / 7"));
    sandbox.json("check muddy.kb right.kb -D N=16", 0);
    let verdict = sandbox.json("check muddy.kb hasty.kb -D N=16", 1);
    assert_eq!(verdict["witness"]["kind"], "needless");
    assert_eq!(verdict["witness"]["run"].as_array().map(Vec::len), Some(6));
    sandbox.write("w.json", verdict.to_string());
    sandbox.json("replay w.json muddy.kb hasty.kb -D N=16", 0);
    sandbox.json("replay w.json muddy.kb right.kb -D N=16", 1);
}

#[test]
fn a_loop_is_unrolled_for_the_rounds_that_a_formula_tells_apart() {
    let body = "var x: bool = false; on step { x = !x; }";
    for (formula, code) in [
        ("always(x == (round % 2 == 0))", 0),
        ("always(round % 6 == 4 -> x)", 0),
        ("always(round % 3 == 1 && round > 50 -> x)", 1),
        ("eventually(always(round / 4 >= 20))", 0),
        ("always(round != 150)", 1),
        ("always(round != 1000)", 3),
    ] {
        let sandbox = program(SINGLE, &format!("{body} property p: {formula};"));
        let verdict = sandbox.json("verify p.kb --engine symbolic", code);
        assert!(verdict["rounds"].is_null(), "{formula}");
    }
}

#[test]
fn endless_choices_bound_the_verdict() {
    let sandbox = Sandbox::new();
    let verdict = sandbox.json("verify robot.kb --engine symbolic --rounds 12", 0);
    assert_eq!(verdict["rounds"], 12);
    let text = sandbox.read("robot.kb") + "property p: always(eventually(position >= 0));";
    sandbox.write("p.kb", text);
    sandbox.reports(
        "verify p.kb --engine symbolic --rounds 12",
        3,
        "go on for ever",
    );
}

#[test]
fn faults_and_budgets_are_no_verdicts() {
    let many = "networks: ring(30); timing: sync;";
    let overflows = "var x: 0..=3; observe L.x; on step { if x == 3 && L.x == 2 { x += 1; } } property p: true;";
    program(many, overflows).reports("verify p.kb", 2, "`x` would be 4");
    let empty = format!("{many} initially: count(b) > 30;");
    let empty = program(&empty, "var b: bool; property p: b;");
    empty.reports("verify p.kb", 2, "no network satisfies");
    let sandbox = Sandbox::new();
    sandbox.reports("verify muddy.kb -D N=30 --max-states 1000", 3, "diagrams");
    sandbox.reports("verify muddy.kb -D N=300 --timeout 0.2", 3, "time limit");
}

#[test]
fn guards_count_neighbours_by_value_against_the_round() {
    let context = "networks: complete(12); timing: sync; initially: count(hat == Red) >= 4;";
    let body = "enum Colour { Red, White, Blue } hidden hat: Colour; observe Nbr.hat, Nbr.decided;
        on step { if !decided && K[I](hat == Red) { decide(true); } }
        property p: always(do(decide(true)) == (hat == Red && round == count(hat == Red) - 3));";
    let sandbox = program(context, body);
    sandbox.reports("synth p.kb -o out.kb", 0, "< round + 3");
    sandbox.json("verify out.kb", 0);
}
