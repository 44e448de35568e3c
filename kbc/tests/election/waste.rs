//! `kbc check --waste`.

use serde_json::{Value, json};

use crate::case_study::sandbox;
use crate::common::{Sandbox, says};

/// Each line's kind, file, line number, count and total.
fn outline(checked: &Value) -> Value {
    let lines = checked["waste"]["lines"].as_array().unwrap().iter();
    let fields = ["kind", "file", "line", "count", "of"];
    lines.map(|line| json!(fields.map(|f| &line[f]))).collect()
}

#[test]
fn a_needless_send_is_the_protocols_and_a_missing_one_the_programs() {
    let sandbox = Sandbox::new();
    let ping = "message Ping(bit: 0..=1);";
    let context = "context { networks: ring(2..=3); ids: distinct; input: 0..=1; }";
    let wanted =
        "on start {\nsend(L, Ping(input));\n}\non Ping(bit) { if K[I](bit == 1) { decide(1); } }";
    sandbox.write("spec.kb", format!("protocol S; {context} {ping}\n{wanted}"));
    // It pings once too often with a 1, and not at all with a 0. Its lines end as on Windows.
    let done = "on start { if input == 1 {\r\nsend(L, Ping(1));\r\n  send(L,\r\nPing(1)); } }";
    sandbox.write("p.kb", format!("\u{feff}protocol P;\r\n{done}"));
    for engine in ["fast", "reference"] {
        let checked = sandbox.json(&format!("check spec.kb p.kb --waste --engine {engine}"), 1);
        assert_eq!(
            outline(&checked),
            json!([
                ["needless", "p.kb", 4, 1, 1],
                ["missing", "spec.kb", 3, 1, 2]
            ])
        );
        let (waste, needless) = (&checked["waste"], &checked["waste"]["lines"][0]);
        assert_eq!(
            [&waste["sends"], &waste["needless"], &waste["missing"]],
            [2, 1, 1]
        );
        assert_eq!(needless["column"], 3);
        assert_eq!(needless["statement"], "send(L, Ping(1));");
        assert_eq!(needless["by_size"], json!([{ "size": 2, "count": 1 }]));
        assert_eq!(needless["first"]["network"]["net"], "ring:1,2");
        assert_eq!(checked["witness"]["size"], 2);
    }
}

#[test]
fn the_list_points_at_the_line_to_improve() {
    let output = sandbox().kbc("check leader.kb election/p1_prime.kb --waste --bound 3");
    assert_eq!(output.code, 1);
    let parts = [
        "1 needless, 0 missing",
        "election/p1_prime.kb:25:5: send(L, First(id), new_info);",
        "needless: 1 of 1",
        "--net ring:1,2",
    ];
    for part in parts {
        assert!(output.stdout.contains(part), "{part}\n{}", output.stdout);
    }
}

#[test]
fn an_implementation_wastes_nothing() {
    let checked = Sandbox::new().json("check leader.kb lcr_prime.kb --waste --bound 3", 0);
    assert_eq!(outline(&checked), json!([]));
    assert!(checked["waste"]["sends"].as_u64().unwrap() > 0);
}

#[test]
fn a_difference_in_something_else_still_fails_with_its_witness() {
    let sandbox = Sandbox::with("protocol P; on start { send(L, Ping); decide(1); }");
    let spec = "protocol S; message Ping; on start { send(L, Ping); decide(0); }";
    sandbox.write("spec.kb", spec);
    let output = sandbox.kbc("check spec.kb p.kb --waste --bound 2");
    assert_eq!(output.code, 1);
    for part in ["0 needless, 0 missing", "decide 1"] {
        assert!(output.stdout.contains(part), "{part}\n{}", output.stdout);
    }
}

#[test]
fn a_protocol_without_views_is_told_why_nothing_matches() {
    let output = sandbox().kbc("check leader.kb election/lcr.kb --waste --bound 2");
    says(&output.stdout, "Lcr never does");
}

#[test]
fn there_is_no_list_without_sends_or_past_a_budget() {
    let sandbox = Sandbox::new();
    let refused = sandbox.json("check muddy.kb muddy.kb --waste", 2);
    let message = refused["errors"][0]["message"].as_str().unwrap();
    assert!(message.contains("has no `send`"), "{message}");
    let cut = sandbox.json("check leader.kb flood.kb --waste --max-states 10", 3);
    assert_eq!(cut["waste"], Value::Null);
}
