//! What every command promises: exit codes, JSON, budgets, and files left whole.

mod common;
#[path = "command/errors.rs"]
mod errors;
#[path = "command/explain.rs"]
mod explain;
#[path = "command/limits.rs"]
mod limits;
#[cfg(unix)]
#[path = "command/output.rs"]
mod output;
#[path = "command/released.rs"]
mod released;
#[path = "command/tools.rs"]
mod tools;
#[path = "command/tutorial.rs"]
mod tutorial;

use common::{Sandbox, says};

const HEADER: &str = "protocol P;\ncontext { networks: ring(2..); ids: distinct; f: max(id); }\n";

#[test]
fn mistakes_are_located_and_leave_the_output_alone() {
    let cases = [
        ("on step { send(L new_info); }", 18, "expected"),
        ("on step { if at_strat { halt; } }", 14, "at_start"),
        ("on step { if f == id { halt; } }", 14, "K[I]"),
        ("on step { if K[L](f == id) { halt; } }", 14, "K[I]"),
    ];
    for (body, column, hint) in cases {
        let sandbox = Sandbox::with(&format!("{HEADER}{body}"));
        sandbox.write("out.rs", "// mine");
        let output = sandbox.kbc("synth p.kb -o out.rs");
        assert_eq!((output.code, output.stdout.as_str()), (2, ""), "{body}");
        for part in [&format!("p.kb:3:{column}"), body, hint] {
            says(&output.stderr, part);
        }
        assert_eq!(sandbox.read("out.rs"), "// mine");
        let error = &sandbox.json("synth p.kb", 2)["errors"][0];
        assert_eq!(
            (error["line"].as_u64(), error["column"].as_u64()),
            (Some(3), Some(column))
        );
    }
}

#[test]
fn an_error_in_the_protocol_names_its_file() {
    let sandbox = Sandbox::with("protocol P;\non step { shout(); }");
    assert_eq!(
        sandbox.json("check leader.kb p.kb", 2)["errors"][0]["file"],
        "p.kb"
    );
}

#[test]
fn bad_usage_is_refused() {
    let sandbox = Sandbox::new();
    let before = sandbox.read("leader.kb");
    let cases = [
        ("synth missing.kb", "missing.kb"),
        ("synth .", "cannot read"),
        ("synth leader.kb -o leader.kb", "the program itself"),
        ("synth leader.kb -o nowhere/out.rs", "does not exist"),
        ("synth leader.kb -o .", "directory"),
        ("synth leader.kb --bound 1", "no network within"),
        ("synth leader.kb --bound 99999999999", "at most 64"),
        ("synth leader.kb --bound many", "invalid value"),
        ("synth leader.kb --timeout=-1", "invalid value"),
        ("synth leader.kb -D N=3", "`N`"),
        ("check leader.kb", "required"),
    ];
    for (arguments, cause) in cases {
        let refused = sandbox.json(arguments, 2);
        let message = refused["errors"][0]["message"].as_str().unwrap();
        assert!(message.contains(cause), "kbc {arguments}: {message}");
    }
    assert_eq!(sandbox.read("leader.kb"), before);
}

#[test]
fn a_spent_budget_is_named() {
    let sandbox = Sandbox::with(&format!("{HEADER}on step {{ send(L, new_info); }}"));
    let asking = "on step { if K[I](size > 1) { send(L, new_info); } }";
    sandbox.write("q.kb", format!("{HEADER}{asking}"));
    sandbox.write("out.rs", "// mine");
    let cases = [
        ("synth leader.kb -o out.rs --timeout 0", "--timeout"),
        ("synth leader.kb -o out.rs --effort 2", "--effort"),
        ("synth leader.kb -o out.rs --max-states 100", "--max-states"),
        (
            "check leader.kb lcr_prime.kb --bound 40 --max-states 1000",
            "--max-states",
        ),
        ("check q.kb p.kb --max-states 9999", "--rounds"),
        (
            "check q.kb p.kb --max-states 99999 --rounds 4000000000",
            "the most that a model allows",
        ),
    ];
    for (arguments, flag) in cases {
        let stopped = sandbox.json(arguments, 3);
        assert_eq!(stopped["verdict"], "gave_up");
        says(&stopped["reason"], flag);
    }
    assert_eq!(sandbox.read("out.rs"), "// mine");
    // Without a test the runs loop, which the next engine can follow.
    sandbox.json("check p.kb p.kb --bound 3", 0);
}

#[test]
fn a_value_out_of_range_gives_no_verdict() {
    let body = "var n: 0..=1 = 0; on step { if some_new_info && !K[I](f == id) { n += 1; send(L, new_info); } }";
    let refused = Sandbox::with(&format!("{HEADER}{body}")).json("synth p.kb", 2);
    assert_eq!(
        refused["errors"][0]["message"],
        "`n` would be 2, which is outside `0..=1`"
    );
}

#[test]
fn a_program_without_tests_is_searched_for_faults() {
    let contradiction =
        "protocol P; context { networks: single; initially: x && !x; } hidden x: bool;";
    let overflow =
        "protocol P; context { networks: single; } var x: 0..=1 = 1; on start { x += 1; }";
    for (text, cause) in [(contradiction, "initially"), (overflow, "would be 2")] {
        let refused = Sandbox::with(text).json("synth p.kb", 2);
        says(&refused["errors"][0]["message"], cause);
    }
}

#[test]
fn the_reference_engine_says_how_far_it_looked() {
    let sandbox = Sandbox::new();
    let election = sandbox.json(
        "check leader.kb lcr_prime.kb --engine reference --bound 2",
        0,
    );
    assert!(election["rounds"].is_null());
    let muddy = sandbox.json(
        "check muddy.kb muddy.kb -D N=3 --engine reference --rounds 6",
        0,
    );
    assert_eq!(muddy["rounds"], 6);
}

#[test]
fn output_is_the_same_on_any_number_of_threads() {
    let sandbox = Sandbox::new();
    for arguments in [
        "synth leader.kb",
        "synth lcr.kb --json",
        "check leader.kb lcr_mute.kb",
    ] {
        let on = |threads: u8| {
            sandbox
                .kbc(&format!("{arguments} --threads {threads}"))
                .stdout
        };
        let single = on(1);
        assert!(!single.is_empty());
        assert_eq!([on(2), on(7)], [single.clone(), single], "{arguments}");
    }
}

#[test]
fn synth_shows_each_test_beside_its_guard() {
    let output = Sandbox::new().kbc("synth lcr.kb -o lcr.rs");
    says(
        &output.stdout,
        "  test   K[I](f == bidder)\n  guard  bidder == id\n",
    );
    assert!(output.stdout.contains("on ring(2..=5)"));
}
