//! `kbc run --tcp`.

use serde_json::{Value, json};

use crate::common::{Sandbox, of_agents, says};
use crate::{COUNT, MIX};

/// The output over TCP, and the simulator's without faults.
fn both(sandbox: &Sandbox, arguments: &str) -> (Value, Value) {
    let run = |more| sandbox.json(&format!("run {arguments} --timeout 900 {more}"), 0);
    (run("--tcp"), run("--loss 0 --crashes 0"))
}

#[test]
fn the_synthesised_election_runs_as_64_processes() {
    let (real, simulated) = both(
        &Sandbox::new(),
        "leader.kb --bound 3 --net ring:64 --seed 5",
    );
    assert_eq!(of_agents(&real, "decision"), vec![json!(64); 64]);
    assert_eq!(real, simulated);
}

#[test]
fn a_spanning_tree_runs_as_64_processes() {
    let run = "spanning_tree.kb -D HEAVIEST=50 --net graph:64 --seed 2";
    let (real, simulated) = both(&Sandbox::new(), run);
    assert_eq!(real["agents"][63]["decision"].as_array().unwrap().len(), 63);
    // The number of messages depends on the schedule.
    assert_eq!(real["agents"], simulated["agents"]);
}

#[test]
fn the_output_is_the_simulators() {
    let sandbox = Sandbox::new();
    sandbox.write("count.kb", COUNT);
    sandbox.write("mix.kb", MIX);
    sandbox.write(
        "net.dot",
        "graph { 1 -- 3 [weight=2]; 3 -- 4; 4 -- 2; 2 -- 1 }",
    );
    let charted = |networks: &str, ids: &str| {
        format!(
            "protocol Charted;
             context {{ networks: {networks}; ids: {ids}; timing: sync; weights: 1..=9; input: bool; }}
             enum Mood {{ Up, Down }}
             var mood: Set<Mood>;
             var names: Set<(Name, 1..=9)> = {{}};
             on new_info from n {{ if n in Nbr {{ names |= {{(n, weight(n))}}; }} }}
             on step {{
                 if round < 5 {{ for n in Nbr {{ send(n, new_info); }} }} else {{ decide(count(seen)); }}
             }}"
        )
    };
    sandbox.write("any.kb", charted("digraph(2..) | single", "none"));
    sandbox.write(
        "rings.kb",
        charted("ring(2..) | biring(2..) | line(2..)", "distinct"),
    );
    sandbox.write("complete.kb", charted("complete(2..) | star(2..)", "none"));
    sandbox.write("file.kb", charted("file(\"net.dot\")", "none"));
    for arguments in [
        "count.kb --net ring:2 -D LAST=7",
        "mix.kb --net biring:2",
        "mix.kb --net graph:6 --seed 3",
        "any.kb --net digraph:5 --seed 1",
        "any.kb --net single",
        "rings.kb --net biring:2",
        "rings.kb --net ring:2",
        "rings.kb --net net.dot",
        "rings.kb --net digraph:1-3,3-2,2-1",
        "rings.kb --net graph:2-1,1-3,3-4",
        "complete.kb --net complete:4",
        "complete.kb --net graph:1-3,2-3,4-3",
        "file.kb --net net.dot",
        "bit.kb --net line:2 --set input=1,0",
        "attack.kb --net line:2",
        "floodset.kb --net complete:3 --seed 4",
    ] {
        let (real, simulated) = both(&sandbox, arguments);
        assert_eq!(real, simulated, "{arguments}");
    }
    let text = |more| {
        sandbox
            .kbc(&format!("run count.kb --net ring:3 -D LAST=4 {more}"))
            .stdout
    };
    assert!(text("--tcp").contains("12 messages sent"));
    assert_eq!(text("--tcp"), text(""));
}

#[test]
fn faults_limits_and_refusals_are_reported() {
    let sandbox = Sandbox::with(
        COUNT
            .replace("total += value", "total += 2 * 9 * value")
            .as_str(),
    );
    sandbox.write("mix.kb", MIX);
    let fault = sandbox.json(
        "run p.kb --net ring:3,1,2 --set input=9,0,0 -D LAST=2 --tcp",
        2,
    );
    assert_eq!(fault["errors"][0]["line"], 11);
    for (arguments, code, text) in [
        (
            "mix.kb --net biring:3 --rounds 9",
            3,
            "after 9 rounds; raise --rounds",
        ),
        (
            "mix.kb --net biring:3 --max-steps 9",
            3,
            "after 9 steps; raise --max-steps",
        ),
        (
            "muddy.kb --net complete:4",
            2,
            "which a real network does not supply",
        ),
        (
            "bit.kb --net line:2 --loss 0.5",
            2,
            "only the simulator loses messages",
        ),
        ("flood.kb --net ring:501", 2, "at most 500 agents"),
    ] {
        let output = sandbox.kbc(&format!("run {arguments} --tcp"));
        says(&output.stderr, text);
        assert_eq!(output.code, code, "{arguments}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn no_process_outlives_a_launcher_that_is_interrupted_or_killed_or_that_loses_one() {
    use std::os::unix::process::ExitStatusExt;
    use std::process::{Command, Stdio};
    use std::{fs, thread, time::Duration};

    /// The processes with this parent whose nodes have started.
    fn nodes(parent: u32) -> Vec<String> {
        let read = |path: std::path::PathBuf| fs::read_to_string(path).unwrap_or_default();
        let is_node = |process: &fs::DirEntry| {
            let mut threads = fs::read_dir(process.path().join("task"))
                .into_iter()
                .flatten()
                .flatten();
            read(process.path().join("status")).contains(&format!("PPid:\t{parent}\n"))
                && threads.any(|thread| read(thread.path().join("comm")).starts_with("kbc node"))
        };
        let all = fs::read_dir("/proc").unwrap().flatten().filter(is_node);
        all.map(|process| process.file_name().into_string().unwrap())
            .collect()
    }

    let sandbox = Sandbox::with(COUNT);
    for (signal, hits_launcher) in [(2, true), (9, true), (9, false)] {
        let mut launcher = Command::new(env!("CARGO_BIN_EXE_kbc"))
            .args("run p.kb --net ring:4 -D LAST=100000000 --tcp --timeout 900".split(' '))
            .current_dir(sandbox.path(""))
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        while nodes(launcher.id()).len() < 4 {
            assert_eq!(launcher.try_wait().unwrap(), None);
            thread::sleep(Duration::from_millis(20));
        }
        let (children, own) = (nodes(launcher.id()), launcher.id().to_string());
        let victim = if hits_launcher { &own } else { &children[0] };
        let kill = format!("kill -{signal} {victim}");
        let killed = Command::new("sh").args(["-c", &kill]).status();
        assert!(killed.unwrap().success());
        // The children share its standard error, which ends only when the last of them has.
        let output = crate::nodes::in_time(move || launcher.wait_with_output().unwrap());
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert_eq!(stderr.contains("has died"), !hits_launcher, "{stderr}");
        assert_eq!(output.status.signal(), hits_launcher.then_some(signal));
        // A launcher that had the chance has also reaped them.
        if (signal, hits_launcher) != (9, true) {
            let is_listed = |child| fs::exists(format!("/proc/{child}")).unwrap();
            assert!(!children.iter().any(is_listed));
        }
    }
}
