//! One snapshot for each error code, and the fixes that errors offer.

use std::time::Duration;

use serde_json::Value;

use crate::common::Sandbox;

const RING: &str = "context { networks: ring(2..); ids: distinct; f: max(id); }\n";
const SYNTH: &str = "synth p.kb";

/// A code, a command, and what follows the `protocol` line of `p.kb`. `@` stands for `RING`.
#[rustfmt::skip]
const CASES: &[(&str, &str, &str)] = &[
    ("E001", "synth p.kb -o p.kb", ""),
    ("E002", SYNTH, "// A picture, say, has a \0 sooner or later."),
    ("E003", "synth p.kb -D MOTS=3", "const MOST = 4;"),
    ("E004", SYNTH, "context { networks: file(\"broken.dot\"); }"),
    ("E101", SYNTH, "# Elect a leader."),
    ("E102", SYNTH, "on step { decide(max(1, 2); }"),
    ("E103", SYNTH, "var x: bool = true\non step {\n    if x = true { halt; }\n    x = ;\n}"),
    ("E104", SYNTH, "def inside(x) = 0 < x < 9;"),
    ("E105", SYNTH, "const MASK = 0xff;"),
    ("E106", SYNTH, "var wide: (bool, bool, bool, bool, bool, bool, bool, bool, bool, bool, bool, bool, bool);"),
    ("E201", SYNTH, "@var best: Id = id;\non step { if at_strat { decide(bets); } }"),
    ("E202", SYNTH, "property ends: eventualy(decided);"),
    ("E203", SYNTH, "var done: Bool = false;"),
    ("E204", SYNTH, "message Offer;\non Ofer { halt; }"),
    ("E205", SYNTH, "on step { halt; }\non step { skip; }"),
    ("E206", SYNTH, "def informed = K[I](informed);"),
    ("E207", SYNTH, "enum Hat { Red }\nenum Flag { Red }\non step { decide(Red); }"),
    ("E208", SYNTH, "message step;"),
    ("E301", SYNTH, "context { timing: synch; colour: red; }"),
    ("E302", SYNTH, "context { networks: rign(3); }"),
    ("E303", SYNTH, "context { networks: ring(3); }\non step { decide(id); }"),
    ("E304", SYNTH, "@on start { send(R, new_info); }"),
    ("E305", SYNTH, "context { input: bool; f: input; }"),
    ("E401", SYNTH, "@on step { decide(id + 1); }"),
    ("E402", SYNTH, "@message Bid(by: Id);\non start { send(L, Bid); }"),
    ("E403", SYNTH, "property stops: eventually(halt);"),
    ("E404", SYNTH, "property any_at_all: exists v: true;"),
    ("E405", SYNTH, "@const MINE = id;"),
    ("E406", SYNTH, "var hops: 0..=3 = 4;"),
    ("E407", SYNTH, "@var best: Id;"),
    ("E408", SYNTH, "property ordered: exists a, b in Agents: a < b;"),
    ("E501", SYNTH, "on step { let done = false; done = true; }"),
    ("E502", SYNTH, "on step { sned(L, new_info); }"),
    ("E503", SYNTH, "on start from n { halt; }"),
    ("E504", SYNTH, "var early: bool = late;\nvar late: bool = true;"),
    ("E505", SYNTH, "var x: bool;\non step { decide(exists a in seen: a.x); }"),
    ("E601", SYNTH, "@hidden muddy: bool;\non step {\n    if !muddy { halt; }\n    if f == id { halt; }\n}"),
    ("E602", SYNTH, "@message Bid(by: Id);\non Bid(by) when K[I](f == by) { halt; }"),
    ("E603", SYNTH, "@on step { if K(f == id) { halt; } }"),
    ("E604", SYNTH, "var x: 0..=3;\nproperty grows: always(x >= old(x));"),
    ("E605", SYNTH, "property few: count(a in Agents: eventually(a.decided)) < 2;"),
    ("E606", SYNTH, "hidden x: bool;\non step { if B[I](x ~> decided) { halt; } }"),
    ("E607", SYNTH, "on step {\n    choose { true => { halt; } }\n    if B[I](do(halt) ~> halted) { halt; }\n}"),
    ("E608", SYNTH, "hidden x: bool;\nproperty all_know: forall a, b in Agents: K[a](b.x);"),
    ("E701", "check lcr.kb p.kb", "message Bid(bidder: bool);"),
    ("E702", SYNTH, "context { networks: single; initially: x && !x; }\nhidden x: bool;"),
    ("E703", SYNTH, "context { networks: single; }\nvar x: 0..=1 = 1;\non start { x += 1; }"),
    ("E704", "verify p.kb", "on start { halt; }"),
];

/// The command gives verdicts for these, and the library and the macro give errors.
const OF_THE_LIBRARY: [(&str, &str, u64); 2] =
    [("E705", "setting_none.kb", 120), ("E706", "leader.kb", 0)];

fn program(body: &str) -> String {
    format!("protocol P;\n{}\n", body.replace('@', RING))
}

#[test]
fn each_code_has_a_snapshot() {
    let sandbox = Sandbox::new();
    sandbox.write("broken.dot", "graph {\n    a -- ;\n}\n");
    for (code, command, body) in CASES {
        sandbox.write("p.kb", program(body));
        let output = sandbox.kbc(command);
        assert_eq!(output.code, 2, "{code}: {}", output.stderr);
        assert!(
            output.stderr.starts_with(&format!("error[{code}]: ")),
            "{code}: {}",
            output.stderr
        );
        let source = program(body).replace('\0', "\\0");
        let shown = format!("{source}\n$ kbc {command}\n{}", output.stderr);
        let lines = Vec::from_iter(shown.lines().map(str::trim_end));
        insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
            insta::assert_snapshot!(*code, lines.join("\n"));
        });
    }
    for (code, file, seconds) in OF_THE_LIBRARY {
        let options = kbc::Options::default().timeout(Duration::from_secs(seconds));
        let source = sandbox.read(file);
        let error = kbc::compile(&source, &options).unwrap_err();
        let [diagnostic] = error.diagnostics() else {
            panic!("{error}");
        };
        assert_eq!(diagnostic.code(), code);
        let cause = &source[diagnostic.labels[0].0.range()];
        insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
            insta::assert_snapshot!(code, format!("{file}, at `{cause}`:\n{}", diagnostic.message));
        });
    }
}

#[test]
fn the_cases_and_the_manual_cover_all_codes() {
    let numbers = include_str!("../../core/src/diagnostic/code.rs")
        .lines()
        .filter_map(|line| {
            let (_, number) = line.strip_suffix(',')?.split_once(" = ")?;
            Some(format!("E{:03}", number.parse::<u16>().ok()?))
        });
    let codes = Vec::from_iter(numbers);
    let cases = CASES.iter().map(|case| case.0);
    assert_eq!(
        Vec::from_iter(cases.chain(OF_THE_LIBRARY.map(|case| case.0))),
        codes
    );
    let manual = include_str!("../../../docs/errors.md").lines();
    let rows = manual
        .filter(|line| line.starts_with("| E"))
        .map(|row| &row[2..6]);
    assert_eq!(Vec::from_iter(rows), codes);
}

/// Applies a fix from the JSON, whose lines and columns count characters from 1.
fn apply(text: &mut String, fix: &Value) {
    let offset = |line: &str, column: &str| {
        let [line, column] = [line, column].map(|key| fix[key].as_u64().unwrap() as usize - 1);
        let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
        start
            + text[start..]
                .chars()
                .take(column)
                .map(char::len_utf8)
                .sum::<usize>()
    };
    let range = offset("line", "column")..offset("end_line", "end_column");
    text.replace_range(range, fix["text"].as_str().unwrap());
}

#[test]
fn following_the_fixes_repairs_a_program() {
    let mut text = "protocol Größe;
# A note.
context {
    networks: rign(2..=3);
    timing: synch
    f: max(id);
}
hidden größe: Bool;
def big = größe
on step {
    if ¬größe and at_strat { hlt; }
    if big or K(f == id) { decide(id); }
    if any(n in Nbr: n.größe) && f = id { sned(L, new_info); }
}"
    .to_owned();
    let (sandbox, mut codes) = (Sandbox::new(), Vec::new());
    // With no time for synthesis, a program without mistakes gives up.
    loop {
        sandbox.write("p.kb", &text);
        let output = sandbox.kbc("synth p.kb --json --timeout 0 --max-states 1");
        if output.code == 3 {
            break;
        }
        let report: Value = serde_json::from_str(&output.stdout).unwrap();
        let errors = report["errors"].as_array().unwrap();
        for error in errors.iter().rev() {
            assert!(error["fix"].is_object(), "{error}\n{text}");
            apply(&mut text, &error["fix"]);
        }
        codes.push(Vec::from_iter(errors.iter().map(|e| e["code"].as_str().unwrap())).join(" "));
        assert!(codes.len() < 20, "{text}");
    }
    insta::assert_snapshot!(format!("{}\n\n{text}", codes.join("\n")));
}

#[test]
fn the_usual_fix_is_not_offered_where_it_would_be_wrong() {
    for (body, fix) in [
        (
            "hidden x: bool; on step { if any(Nbr.x == true) { halt; } }",
            Some("K[I](any(Nbr.x == true))"),
        ),
        ("hidden x: bool; message M; on M when x { halt; }", None),
        (
            "hidden x: 0..=3; var y: 0..=3; on step { if x > old(y) { halt; } }",
            None,
        ),
        ("context { ids: none; } on step { decide(id); }", None),
    ] {
        let error = &Sandbox::with(&program(body)).json(SYNTH, 2)["errors"][0];
        assert_eq!(error["fix"]["text"].as_str(), fix, "{error}");
    }
}
