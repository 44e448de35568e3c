//! `--timeout` and `--memory` end long work, and say how far it came.

use serde_json::{Value, json};

use crate::common::Sandbox;

const ENDLESS: &str = "check leader.kb lcr_prime.kb --bound 14";

#[test]
fn the_memory_limit_leaves_a_bound_that_holds_by_itself() {
    let sandbox = Sandbox::new();
    let stopped = sandbox.json(&format!("{ENDLESS} --memory 40M"), 3);
    assert_eq!(stopped["verdict"], "gave_up");
    assert_eq!(stopped["bound"], 14);
    let reason = stopped["reason"].as_str().unwrap();
    assert!(reason.contains("40 MB") && reason.contains("--memory"));
    let completed = stopped["completed_bound"].as_u64().unwrap();
    assert!((3..14).contains(&completed));
    let again = format!("check leader.kb lcr_prime.kb --bound {completed} --memory 1GiB");
    assert_eq!(sandbox.json(&again, 0)["verdict"], "implements");
}

#[test]
fn with_no_room_at_all_no_bound_is_claimed() {
    let sandbox = Sandbox::new();
    sandbox.write("p.kb", "protocol P; context { networks: graph(2..=5); ids: distinct; input: bool; f: any(input) && size < 5; }");
    for command in [
        ENDLESS,
        "verify leader.kb",
        "synth leader.kb -o out.rs",
        "solvable p.kb",
    ] {
        for limit in ["--memory 1", "--timeout 0"] {
            let output = sandbox.kbc(&format!("{command} {limit} --json"));
            let json: Value = serde_json::from_str(&output.stdout).unwrap();
            // A theorem needs no budget.
            if json["verdict"] != "solvable" {
                assert_eq!(output.code, 3, "{command} {limit}");
                assert_eq!(json.get("completed_bound"), Some(&Value::Null));
                assert!(output.stderr.contains("No bound was completed."));
            }
        }
    }
    assert!(!sandbox.path("out.rs").exists());
}

#[test]
fn a_bound_at_which_the_answer_is_no_is_not_completed() {
    let sandbox = Sandbox::new();
    let stopped = sandbox.json("check leader.kb flood.kb --bound 30 --max-states 2000", 3);
    assert_eq!(stopped["no_at_bound"], 2);
    assert_eq!(stopped["completed_bound"], json!(null));
    let failed = sandbox.json(
        "check leader.kb flood.kb --bound 4 --timeout 500 --memory 4G",
        1,
    );
    assert_eq!(
        failed,
        sandbox.json("check leader.kb flood.kb --bound 4", 1)
    );
}

#[test]
fn a_size_must_make_sense() {
    let sandbox = Sandbox::new();
    for size in ["0", "-1", "2X", "G", "nan", "1e3"] {
        sandbox.refuses(&format!("verify lcr.kb --memory={size}"), "such as 2G");
    }
}
