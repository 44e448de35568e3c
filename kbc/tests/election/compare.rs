//! `kbc compare`.

use itertools::Itertools;
use serde_json::{Value, json};

use crate::common::{Sandbox, says};

/// The hub of a star of three answers only if it hears `port(0)` first. Either is as likely.
const RACE: &str = "
    protocol Race;
    const ANSWERS = 2;
    context { networks: star(3); }
    message Ping;
    message Pong;
    on start { if count(Nbr) == 1 { send(port(0), Ping); } }
    on Ping from n {
        if round == 1 && n == port(0) { for k in 0..ANSWERS { send(n, Pong); } }
    }
";

fn rows(sandbox: &Sandbox, arguments: &str) -> Vec<Value> {
    let compared = sandbox.json(&format!("compare {arguments}"), 0);
    compared["programs"][0]["rows"].as_array().unwrap().clone()
}

fn how(row: &Value) -> Value {
    json!(["coverage", "networks", "network_count", "schedules"].map(|field| &row[field]))
}

#[test]
fn small_sizes_are_exhaustive_and_large_ones_sampled() {
    let rows = rows(&Sandbox::new(), "lcr_prime.kb --sizes 5,40 --samples 5");
    assert_eq!(
        how(&rows[0]),
        json!(["exhaustive", "all", 24, "equivalent"])
    );
    let mean = (370.0 / 24.0 * 1e6_f64).round() / 1e6;
    let messages = json!({ "least": 13, "mean": mean, "most": 19 });
    assert_eq!(rows[0]["messages"], messages);
    assert_eq!(rows[0]["time"]["most"], 9);

    // The ascending and the descending order give the true extremes.
    assert_eq!(
        how(&rows[1]),
        json!(["sampled", "sampled", 8, "equivalent"])
    );
    assert_eq!(rows[1]["messages"]["least"], 3 * 40 - 2);
    assert_eq!(rows[1]["messages"]["most"], 40 * 41 / 2 + 39);
}

#[test]
fn schedules_are_all_followed_or_else_sampled() {
    let sandbox = Sandbox::with(RACE);
    let all = &rows(&sandbox, "p.kb")[0];
    assert_eq!(how(all), json!(["exhaustive", "all", 1, "all"]));
    let spread =
        |least: u64, mean: f64, most: u64| json!({ "least": least, "mean": mean, "most": most });
    assert_eq!(all["messages"], spread(2, 3.0, 4));
    assert_eq!(all["time"], spread(1, 1.5, 2));

    let sampled = &rows(&sandbox, "p.kb --max-points 1 --samples 200")[0];
    assert_eq!(how(sampled), json!(["sampled", "all", 1, "sampled"]));
    for (measure, figure) in ["messages", "bytes", "time"]
        .into_iter()
        .cartesian_product(["least", "most"])
    {
        assert_eq!(sampled[measure][figure], all[measure][figure]);
    }
    let mean = sampled["messages"]["mean"].as_f64().unwrap();
    assert!((2.7..3.3).contains(&mean), "{mean}");
}

#[test]
fn a_constant_goes_to_the_programs_that_have_it() {
    let rows = rows(&Sandbox::with(RACE), "p.kb flood.kb --sizes 3 -D ANSWERS=5");
    assert_eq!(rows[0]["messages"]["most"], 7);
}

#[test]
fn a_cheap_protocol_that_leaves_agents_undecided_is_flagged() {
    let sandbox = Sandbox::new();
    assert_eq!(
        rows(&sandbox, "lcr_mute.kb --sizes 3")[0]["undecided"],
        true
    );
    let table = sandbox
        .kbc("compare lcr_prime.kb lcr_mute.kb --sizes 3")
        .stdout;
    says(&table, "LcrMute leaves an agent undecided");
    assert!(!table.contains("LcrPrime leaves"), "{table}");
}

#[test]
fn the_table_the_csv_and_the_plot_agree_for_any_number_of_threads() {
    let sandbox = Sandbox::new();
    sandbox.write("<b>&.kb", sandbox.read("flood.kb"));
    let outputs = [1, 3].map(|threads| {
        let output = sandbox.kbc(&format!(
            "compare flood.kb <b>&.kb lcr_prime.kb --sizes 2..4,30 --samples 3 \
             --csv out.csv --svg out.svg --threads {threads}"
        ));
        assert_eq!(output.code, 0, "{}", output.stderr);
        [
            output.stdout,
            sandbox.read("out.csv"),
            sandbox.read("out.svg"),
        ]
    });
    assert_eq!(outputs[0], outputs[1]);
    let [table, csv, svg] = &outputs[0];

    let words = |line: &str| line.split_whitespace().join(" ");
    let row = "3 LcrPrime 7 7.5 8 97 98.5 100 5 5.0 5 exhaustive all 2 equivalent";
    assert!(table.lines().map(words).contains(row), "{table}");
    assert!(table.contains("Flood #2 is <b>&.kb."), "{table}");

    let row = "LcrPrime,3,7,7.500,8,97,98.500,100,5,5.000,5,exhaustive,all,2,equivalent,false,1";
    assert!(csv.lines().contains(row), "{csv}");
    assert_eq!(csv.lines().count(), 1 + 3 * 3);
    assert!(csv.lines().map(|line| line.split(',').count()).all_equal());

    let mut reader = quick_xml::Reader::from_str(svg);
    while reader.read_event().unwrap() != quick_xml::events::Event::Eof {}
    for label in ["Flood #1", "Flood #2", "LcrPrime", "time steps"] {
        assert!(svg.contains(label), "{label}");
    }
    // A fill and a ring for each program, size and measure.
    assert_eq!(svg.matches("<circle").count(), 2 * 3 * 3 * 3);
}

#[test]
fn one_size_and_no_messages_still_make_a_plot() {
    let sandbox = Sandbox::with("protocol P; context { networks: single; } on start { halt; }");
    assert_eq!(rows(&sandbox, "p.kb --svg out.svg")[0]["bytes"]["most"], 0);
    let svg = sandbox.read("out.svg");
    assert!(svg.contains("<circle") && !svg.contains("NaN"));
}

#[test]
fn what_goes_wrong_is_named_and_no_file_is_touched() {
    let sandbox = Sandbox::with("protocol Echo; message M; on step { send(L, M); }");
    let dense = "protocol Dense; context { networks: complete(2..); } on start { halt; }";
    sandbox.write("dense.kb", dense);
    sandbox.write("typo.kb", "protocol Typo;\non step { shout(); }");
    let full = "protocol Full; var x: 0..=1 = 1; on start { x += 1; }";
    sandbox.write("full.kb", full);
    let cases = [
        ("", 2, "<PROGRAM>"),
        ("flood.kb nowhere.kb", 2, "cannot read nowhere.kb"),
        ("flood.kb typo.kb", 2, "typo.kb:2"),
        ("flood.kb full.kb --sizes 2", 2, "full.kb:1"),
        ("flood.kb --sizes 0", 2, "not a size"),
        ("flood.kb --sizes 2,,3", 2, "not a size"),
        ("flood.kb --sizes 2..", 2, "not a size"),
        ("flood.kb --sizes 99999999999999999999", 2, "not a size"),
        ("flood.kb --sizes 5..=2", 2, "is empty"),
        ("flood.kb --sizes 1..=1000000", 2, "at most 1000 sizes"),
        ("flood.kb muddy.kb --sizes 9", 2, "no network for Muddy"),
        ("dense.kb --sizes 5000", 2, "over 2000000 links"),
        ("flood.kb --samples 0", 2, "invalid value"),
        ("flood.kb -D N=3", 2, "no program has a constant"),
        ("flood.kb --svg ./out.csv", 2, "the same file"),
        ("flood.kb lcr.kb --svg lcr.kb", 2, "the program itself"),
        ("flood.kb --svg no/out.svg", 2, "does not exist"),
        ("p.kb --max-steps 100", 3, "Echo at size 2"),
        ("flood.kb --timeout 0", 3, "--timeout"),
        ("leader.kb --timeout 0", 3, "synthesising Leader"),
        ("flood.kb setting_none.kb --sizes 1,2", 1, "setting_none.kb"),
    ];
    for (arguments, code, hint) in cases {
        sandbox.write("out.csv", "mine");
        let output = sandbox.kbc(&format!("compare {arguments} --csv out.csv"));
        let said = output.stderr + &output.stdout;
        assert_eq!(output.code, code, "{arguments}\n{said}");
        assert!(said.contains(hint), "{arguments}\n{said}");
        assert_eq!(sandbox.read("out.csv"), "mine");
    }
}
