//! Verdicts in every kind of context: fairness, rounds that never end, faults and budgets.

mod common;
#[path = "contexts/networks.rs"]
mod networks;
#[path = "contexts/symbolic.rs"]
mod symbolic;

use common::{Sandbox, says};
use serde_json::{Value, json};

fn program(context: &str, body: &str) -> Sandbox {
    Sandbox::with(&format!("protocol P;\ncontext {{ {context} }}\n{body}\n"))
}

/// Verifies a formula as a property of the program, and expects this exit code.
#[track_caller]
fn verify(context: &str, body: &str, formula: &str, code: i32) {
    program(context, &format!("{body} property p: {formula};")).json("verify p.kb", code);
}

#[track_caller]
fn holds(context: &str, body: &str, formula: &str) {
    verify(context, body, formula, 0);
}

#[track_caller]
fn fails(context: &str, body: &str, formula: &str) {
    verify(context, body, formula, 1);
}

const SINGLE: &str = "networks: single; timing: sync;";
const RESEND: &str =
    "message M; var got: bool = false; on M { got = true; } on step { send(L, M); }";
const MESSENGER: &str = "message M;
    var has_plan: bool = L in Nbr;
    on start { if has_plan { send(L, M); } }
    on M from other { has_plan = true; send(other, M); }";

#[test]
fn a_lossy_link_is_fair_to_what_is_resent() {
    let lossy = "networks: ring(2); timing: sync; links: lossy;";
    holds(lossy, RESEND, "eventually(got)");
    fails(lossy, RESEND, "next(next(next(got)))");
    fails(
        lossy,
        &RESEND.replace("on step", "on start"),
        "eventually(got)",
    );
}

#[test]
fn a_busy_link_does_not_starve_another() {
    let body = "message Ping; message Once; var got: bool = false;
        on start { send(L, Ping); send(R, Once); }
        on Ping { send(L, Ping); }
        on Once { got = true; }";
    holds("networks: biring(2);", body, "eventually(got)");
    fails(
        "networks: biring(2); crashes: 1;",
        body,
        "eventually(got || crashed)",
    );
}

#[test]
fn only_unordered_links_reorder() {
    let body =
        "message M(n: 0..=1); on start { send(L, M(0)); send(L, M(1)); } on M(n) { decide(n); }";
    holds("networks: ring(2);", body, "eventually(decision == 0)");
    fails(
        "networks: ring(2); links: unordered;",
        body,
        "eventually(decision == 0)",
    );
}

#[test]
fn a_liveness_failure_ends_in_a_cycle() {
    let body = "var x: 0..=2 = 0;
        on step { choose { x < 2 => { x = 1 - x; } true => { x = 2; } } }
        property p: eventually(x == 2);";
    let witness = &program(SINGLE, body).json("verify p.kb", 1)["witness"];
    assert_eq!(
        witness["cycle"].as_array().map(Vec::len),
        Some(2),
        "{witness:#}"
    );
}

#[test]
fn a_violation_is_on_the_smallest_network() {
    let verdict =
        program("networks: ring(2..);", "property p: always(size < 4);").json("verify p.kb", 1);
    assert_eq!(verdict["witness"]["size"], 4);
}

#[test]
fn a_wrong_or_missing_decision_fails() {
    let context = "networks: ring(2..=3); ids: distinct; f: max(id);";
    for body in [
        "on start { decide(id); }",
        "on step { if all_known { decide(max(seen.id)); } }",
    ] {
        let verdict = program(context, body).json("verify p.kb", 1);
        assert_eq!(verdict["witness"]["size"], 2);
    }
    assert_eq!(
        Sandbox::new().json("verify leader.kb --bound 4", 0)["verdict"],
        "holds"
    );
}

#[test]
fn an_unmet_premise_is_reported() {
    let body = "var x: 0..=3 = 0; on step { x = 1; }
        property met: always(x == 1 -> next(x == 1));
        property unmet: always(x == 2 -> next(x == 3));";
    let verdict = program(SINGLE, body).json("verify p.kb", 0);
    assert_eq!(
        verdict["vacuous"],
        json!([{ "property": "unmet", "premise": "x == 2" }])
    );
}

#[test]
fn distributed_knowledge_pools_what_agents_know() {
    let context = "networks: ring(2); timing: sync; input: bool;";
    holds(context, "", "always(all(input) -> D(all(input)))");
    fails(context, "", "always(all(input) -> E(all(input)))");
}

#[test]
fn recall_decides_what_is_known() {
    let body =
        "hidden first: bool; hidden lit: bool = first; observe lit; environment { lit = false; }";
    let remembers = "always(first -> K[I](first))";
    holds(SINGLE, body, remembers);
    let with = |recall| format!("{SINGLE} recall: {recall};");
    fails(&with("clock"), body, remembers);
    let body = "hidden late: bool = false; environment { late = true; }";
    holds(&with("clock"), body, "next(K[I](late))");
    fails(&with("none"), body, "next(K[I](late))");
}

#[test]
fn late_rounds_are_not_confused() {
    let body = "var x: bool = false; on step { x = round % 3 == 0 && round > 40; }";
    holds(
        SINGLE,
        body,
        "always(eventually(x)) && always(x -> round > 42)",
    );
    fails(SINGLE, body, "always(x -> round > 43)");

    let body =
        "var n: 0..=30 = 0; on step { if n < 30 { n += 1; } else if !decided { decide(round); } }";
    holds(SINGLE, body, "eventually(decision == 31)");
}

#[test]
fn knowledge_that_never_settles_is_checked_up_to_a_round() {
    let context = "networks: line(2); timing: sync; links: lossy;";
    let verify = |formula: &str, code| {
        let sandbox = program(context, &format!("{MESSENGER} property p: {formula};"));
        sandbox.json("verify p.kb --rounds 20", code)
    };
    assert_eq!(verify("always(!C(all(has_plan)))", 0)["rounds"], 20);
    assert_eq!(
        verify("always(E(E(all(has_plan))) -> all(has_plan))", 0)["rounds"],
        Value::Null
    );
    verify("always(!E(E(E(all(has_plan)))))", 1);
    says(
        verify("always(eventually(!C(all(has_plan))))", 3),
        "--rounds",
    );
}

#[test]
fn endless_states_give_up_and_name_the_budget() {
    let body = "message M; on start { send(L, M); } on M { send(L, M); send(L, M); } property p: always(!halted);";
    let sandbox = program("networks: ring(2);", body);
    sandbox.reports("verify p.kb --rounds 30", 3, "--rounds");
    sandbox.reports("verify p.kb --max-states 100", 3, "--max-states");

    let body = "message Token; var sure: bool = false;
        on start { send(L, Token); }
        on Token { sure = K[I](size == 2); send(L, Token); }";
    let with_clock = program("networks: ring(2); recall: clock;", body);
    with_clock.reports("synth p.kb --rounds 12", 3, "--rounds");
}

#[test]
fn asynchronous_agents_that_never_stop_remember_all() {
    let context = "networks: ring(3); input: bool; initially: count(first) == 1;";
    let body = "message Token(bit: bool); var first: bool;
        on start { if first { send(L, Token(input)); } }
        on Token(bit) { send(L, Token(input)); }";
    let learns = "exists v: K[I](R.input == v)";
    holds(context, body, &format!("eventually(always({learns}))"));
    holds(context, body, &format!("eventually(K[I](At[L]({learns})))"));
    fails(context, body, &format!("always(K[I](At[L]({learns})))"));
    fails(context, body, "eventually(exists v: K[I](L.input == v))");
    let forgetful = format!("{context} recall: none;");
    fails(&forgetful, body, &format!("eventually(always({learns}))"));

    let deciding = format!("{body} on step {{ if K[I](R.input) {{ decide(true); }} }}");
    holds(context, &deciding, "R.input -> eventually(decided)");
}

#[test]
fn a_violation_is_found_among_endless_states() {
    let body = "message M; on start { send(L, M); } on M { send(L, M); send(L, M); decide(true); } property p: always(!decided);";
    program("networks: ring(2);", body).json("verify p.kb --rounds 30", 1);
}

#[test]
fn faults_give_no_verdict() {
    let test = "hidden h: bool; on step { if K[I](h) { halt; } } property p: always(!halted);";
    let counter =
        "var n: 0..=3 = 0; hidden h: bool; on step { if !K[I](h) { n += 1; } } property p: true;";
    for recall in ["perfect", "none"] {
        let context = format!("{SINGLE} recall: {recall};");
        let empty = program(&format!("{context} initially: h && !h;"), test);
        for command in ["synth p.kb", "verify p.kb"] {
            empty.reports(command, 2, "no initial state satisfies `initially`");
            program(&context, counter).reports(command, 2, "`n` would be 4");
        }
    }
    program(SINGLE, "").reports("verify p.kb", 2, "nothing to verify");
}

#[test]
fn tests_about_the_future_have_none_or_several_implementations() {
    let with = |handler: &str| program(SINGLE, &format!("var x: bool = false; {handler}"));
    let found = with("on start { if K[I](next(x)) { x = true; } }").json("synth p.kb --all", 0);
    assert_eq!(
        (&found["implementations"], &found["exhaustive"]),
        (&json!(2), &json!(true))
    );
    let never = with("on step { if !K[I](eventually(x)) { x = true; } }");
    assert_eq!(never.json("synth p.kb", 1)["verdict"], "none");
}

#[test]
fn none_is_not_claimed_of_an_open_family() {
    let sandbox = Sandbox::new();
    let text = sandbox.read("eventually.kb");
    let text = text.replace("ring(2..=3)", "line(2..)");
    let text = text.replace("some_new_info &&", "L in Nbr && some_new_info &&");
    sandbox.write("p.kb", text);
    assert_eq!(
        sandbox.json("synth p.kb --bound 2 --effort 20", 3)["verdict"],
        "gave_up"
    );
}

#[test]
fn guards_are_lifted_on_an_open_synchronous_family() {
    let body = "message Alarm; var told: bool = false;
        on step { if !told && K[I](any(input)) { told = true; send(L, Alarm); decide(true); } }";
    let sandbox = program("networks: ring(2..); timing: sync; input: bool;", body);
    assert_eq!(
        sandbox.json("synth p.kb -o out.kb --bound 3", 0)["tier"],
        "lifted"
    );
    sandbox.json("check p.kb out.kb --bound 6", 0);
}

/// Synthesises in the exact tier, and has the reference engine check the result.
#[track_caller]
fn is_exact(context: &str, body: &str) -> String {
    let sandbox = program(context, body);
    assert_eq!(sandbox.json("synth p.kb -o out.kb", 0)["tier"], "exact");
    sandbox.json("check p.kb out.kb", 0);
    sandbox.json("check p.kb out.kb --engine reference", 0);
    sandbox.read("out.kb")
}

#[test]
fn a_history_that_matters_becomes_a_small_automaton() {
    let body = "hidden flip: bool = false; hidden odd: bool = false; hidden ticks: 0..=5 = 0;
        observe flip, over = ticks == 5;
        environment { choose { true => { flip = true; odd = !odd; } true => { flip = false; } } ticks += 1; }
        on step { if over { decide(K[I](odd)); halt; } }";
    let body = body.replace("ticks += 1;", "if ticks < 5 { ticks += 1; }");
    assert!(is_exact(SINGLE, &body).contains("var memory: 0..=1 = 0;"));
}

#[test]
fn an_automaton_compares_the_ids_that_it_stores() {
    let body = "message Pass(c: Id);
        on start { send(L, Pass(id)); }
        on Pass(c) {
            if c == id { halt; }
            if K[I](count(a in Agents: a.id < c) == 2) { decide(c); }
            send(L, Pass(c));
        }";
    is_exact("networks: ring(5); ids: distinct; timing: sync;", body);
}

#[test]
fn without_recall_messages_reach_a_test_and_are_forgotten() {
    let body = "message M(v: 0..=3);
        on start { send(L, M(input)); }
        on step { if K[I](sum(input) % 2 == 1) { decide(true); } }";
    let text = is_exact(
        "networks: ring(2); input: 0..=3; recall: none; links: lossy;",
        body,
    );
    assert!(text.contains("memory = 0;"), "{text}");
}

#[test]
fn check_follows_variables_that_only_the_program_has() {
    let body = "message M; var sent: bool = false;
        on step { if !sent && K[I](any(input)) { sent = true; send(L, M); } }";
    let sandbox = program("networks: ring(2); timing: sync; input: bool;", body);
    let check = |condition: &str, code| {
        sandbox.write(
            "impl.kb",
            format!("protocol Q; on step {{ if {condition} {{ send(L, M); }} }}"),
        );
        sandbox.json("check p.kb impl.kb", code)["witness"]["kind"].clone()
    };
    check("at_start && input || came_from(R) && !input", 0);
    assert_eq!(check("at_start && input || came_from(R)", 1), "needless");
    assert_eq!(check("at_start && input", 1), "missing");
}

#[test]
fn a_test_in_a_handler_sees_the_rest_of_the_round() {
    let body = "message M(v: 0..=2);
        on start { for n in Nbr { send(n, M(input)); } }
        on M(v) from n { if K[I](sum(input) > 3) { decide(n); } }";
    is_exact("networks: complete(3); timing: sync; input: 0..=2;", body);
}

#[test]
fn knowledge_is_dropped_once_nothing_asks() {
    let context = "networks: ring(2); timing: sync; links: lossy; input: bool;";
    let body = "message M(v: bool); on step { send(L, M(input)); }";
    let pooled = "(all(input) -> D(all(input)))";
    let sandbox = program(
        context,
        &format!("{body} property p: always(round == 6 -> {pooled});"),
    );
    assert_eq!(sandbox.json("verify p.kb", 0)["rounds"], Value::Null);
    let doubts = "always(round == 6 && all(input) -> !D(all(input)))";
    fails(context, body, doubts);
}

#[test]
fn a_counterfactual_may_be_about_any_action() {
    let body = "var x: 0..=3 = 0;
        on step { let y = x + 1; if x < 3 && B[I](do(x = y) ~> next(x < 3)) { x = y; } }";
    holds(SINGLE, body, "eventually(always(x == 2))");
    let body = "on step { if round == 2 { halt; } }";
    holds(SINGLE, body, "next(!do(halt) ~> always(!halted))");
    holds(SINGLE, body, "do(halt) ~> next(halted)");
    fails(SINGLE, body, "do(skip) ~> always(!halted)");
}

#[test]
fn the_ranking_decides_what_a_surprised_agent_believes() {
    // After silence, one dropped message explains `false`, and it takes two to explain `true`.
    let body =
        "message A; message Z; on start { if L in Nbr { send(L, A); if input { send(L, Z); } } }";
    let formula = "L in Nbr && !input -> (!do(send(L, A)) ~> next(B[L](!R.input)))";
    let context =
        |ranking| format!("networks: line(2); timing: sync; input: bool; ranking: {ranking};");
    holds(&context("deviations"), body, formula);
    fails(&context("characteristic"), body, formula);
}
