//! Generated code, built in a crate of its own, against the interpreter.

mod driver;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use itertools::Itertools;
use kbc_codegen::Interpreter;
use kbc_codegen::rust::file;
use kbc_core::{Bound, Program, StmtKind};
use kbc_driver::PLANNER;
use kbc_front as front;
use kbc_synth::{Aim, Synthesis, synthesise};
use kbc_testing::{Asks, Case, Reach};

use crate::ask::{alone, budget};
use crate::trial::seeds;

const MOST: usize = 5;
const SEEDS: u64 = 100;

fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .ancestors()
        .nth(2)
        .unwrap()
}

fn load(text: &str) -> Program {
    let corpus = workspace().join("examples/tests/corpus");
    let files = |name: &str| fs::read(corpus.join(name)).map_err(|error| error.to_string());
    front::load_with(text, &[], &files).unwrap_or_else(|errors| {
        let place = |error: &kbc_core::Diagnostic| &text[error.labels[0].0.range()];
        panic!(
            "{}",
            errors
                .iter()
                .map(|e| format!("{e}: {}", place(e)))
                .join("\n")
        )
    })
}

/// Standard programs that together use every context, statement, type and kind of expression.
fn corpus() -> Vec<(PathBuf, Program)> {
    let entries = workspace()
        .join("examples/tests/corpus")
        .read_dir()
        .unwrap();
    let paths = entries.map(|entry| entry.unwrap().path()).sorted();
    let programs = paths.filter(|path| path.extension().is_some_and(|e| e == "kb"));
    let read = |path: &Path| load(&fs::read_to_string(path).unwrap());
    programs.map(|path| (path.clone(), read(&path))).collect()
}

fn synthesised(name: &str) -> Program {
    let path = workspace().join(format!("examples/programs/{name}.kb"));
    let program = load(&fs::read_to_string(path).unwrap());
    let bound = Bound::choose(&program, None, None).unwrap();
    match synthesise(PLANNER, &alone(&program, bound, &budget()), Aim::One, None).unwrap() {
        Synthesis::Found(mut found) => found.implementations.remove(0).protocol,
        Synthesis::None(_) => panic!("{name} has no implementation"),
    }
}

/// A program with tests, whose guards are the values of its last `let`s, in order.
fn with_guards(text: &str) -> Program {
    let mut program = load(text);
    let body = &mut program.handlers[0].body;
    let guards = body.split_off(body.len() - program.tests.len());
    for (test, stmt) in program.tests.iter_mut().zip(guards) {
        let StmtKind::Let(_, guard) = stmt.kind else {
            panic!("the handler must end with a `let` for each test")
        };
        test.guard = Some(guard);
    }
    program
}

/// Guards that can fail, that are decision trees, that read locals, and that nothing reads.
fn guarded() -> Program {
    with_guards(
        "protocol Guarded;
        context { networks: biring(2..); ids: distinct; input: 0..=3; f: sum(input); }
        message Bag(items: Set<0..=3>);
        var count: 0..=9 = 0;
        on Bag(items) from n {
            let other = n.id;
            let unread = K[I](size > 2);
            if count < 3 && K[I](n.input in items) { count += 1; send(n, Bag(items | {input}), new_info); }
            if K[I](size > 3) { decide(count); }
            let first = all_known;
            let second = if old(count) == 0 { other != id } else if old(count) == 1 {
                if input in items { false } else { sum(seen.input) % 2 == 0 }
            } else { exists m in Nbr: m.id < other };
            let third = count == 2;
        }
        on start { for n in Nbr { send(n, Bag({input})); } }",
    )
}

/// Lints and runs a crate that has these files and depends on the runtime alone.
fn run_crate(name: &str, opt_level: u8, files: &[(String, String)]) -> String {
    let root = std::env::current_exe()
        .unwrap()
        .with_file_name("../generated");
    let directory = root.join(name);
    fs::create_dir_all(&directory).unwrap();
    let runtime = workspace().join("runtime");
    let manifest = format!(
        "package = {{ name = '{name}', edition = '2021' }}
        lib = {{ path = 'lib.rs' }}
        bin = [{{ name = '{name}-main', path = 'main.rs' }}]
        dependencies = {{ kbc-runtime = {{ path = {runtime:?} }} }}
        profile.dev = {{ debug = false, incremental = false, package.{name}.opt-level = {opt_level} }}
        [workspace]"
    );
    fs::write(directory.join("Cargo.toml"), manifest).unwrap();
    fs::copy(workspace().join("Cargo.lock"), directory.join("Cargo.lock")).unwrap();
    for (name, text) in files {
        fs::write(directory.join(name), text).unwrap();
    }
    let cargo = |arguments: &str| {
        let output = Command::new(env!("CARGO"))
            .args(arguments.split(' '))
            .current_dir(&directory)
            .env("CARGO_TARGET_DIR", root.join("target"))
            .env("CARGO_NET_OFFLINE", "true")
            .output()
            .unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "cargo {arguments}\n{errors}");
        String::from_utf8(output.stdout).unwrap()
    };
    cargo("clippy --quiet --keep-going -- -D warnings");
    cargo("run --quiet")
}

/// Builds the programs as the private modules of a binary, and again through `include!` in a
/// library, and requires no warnings and the interpreter's traces.
fn assert_agree(name: &str, programs: &[Program], seeds: u64) {
    let mut files = vec![(
        "driver.rs".into(),
        include_str!("generated/driver.rs").into(),
    )];
    let (mut modules, mut calls, mut library) = (String::new(), String::new(), String::new());
    for (number, program) in programs.iter().enumerate() {
        let header = [format!("{} */ \"\r\u{202e}\n/! and more", program.name)];
        files.push((format!("p{number}.rs"), file(program, &header)));
        let name = kbc_codegen::rust::type_name(program);
        modules += &format!("mod p{number};\n");
        library += &format!("pub mod p{number} {{ include!(\"p{number}.rs\"); }}\n");
        let traces = format!("driver::traces(&p{number}::{name}, {MOST}, {seeds})");
        calls += &format!("print!(\"{{}}\\0\", {traces});");
    }
    let main = format!("mod driver;\n{modules}fn main() {{ {calls} }}");
    files.extend([("main.rs".into(), main), ("lib.rs".into(), library)]);
    let output = run_crate(name, 0, &files);
    for (program, generated) in programs.iter().zip_eq(output.split_terminator('\0')) {
        let interpreted = driver::traces(&Interpreter::new(program), MOST, seeds);
        assert!(!interpreted.is_empty(), "{} never ran", program.name);
        for (ours, theirs) in interpreted.split("-- ").zip_eq(generated.split("-- ")) {
            assert_eq!(ours, theirs, "in {}", program.name);
        }
    }
}

#[test]
fn generated_code_is_clean_and_gives_the_interpreters_traces() {
    let mut programs = corpus().into_iter().map(|(_, p)| p).collect_vec();
    programs.extend([guarded(), synthesised("leader"), synthesised("lcr")]);
    assert_agree("corpus", &programs, SEEDS);
}

#[test]
fn random_programs_give_rust_that_is_clean_and_agrees() {
    let protocol = |seed| {
        let reach = [Reach::Everything, Reach::EverythingAnywhere][seed as usize % 2];
        let case = Case::new(seed, reach, Asks::Anything);
        load(&case.protocol)
    };
    let programs = seeds(12).map(protocol);
    let programs = programs.filter(Program::is_standard).collect_vec();
    assert!(programs.len() > 4);
    assert_agree("random", &programs, 5);
}

#[test]
fn generated_elections_find_the_largest_id_on_large_rings() {
    let main = "
        mod lcr;
        mod format1;
        mod format2;
        use kbc_runtime::{Id, Network, Protocol, Shape, Simulator};
        fn elect(protocol: impl Protocol<Decision = Id>, size: usize) {
            let ring = Network::shuffled(Shape::Ring, size, 1).unwrap();
            let outcome = Simulator::new(&protocol, &ring).run().unwrap();
            let agree = outcome.decisions().filter(|&id| id == Some(size as Id));
            println!(\"{}\", agree.count());
        }
        fn main() {
            elect(elections::Leader, 1_000);
            elect(lcr::Lcr, 100_000);
            elect(format1::Leader, 10);
            elect(format2::Leader, 10);
        }";
    let released = |name| fs::read_to_string(workspace().join("kbc/tests/released").join(name));
    let released = |name| released(name).unwrap();
    let files = [
        ("main.rs".into(), main.into()),
        ("lib.rs".into(), file(&synthesised("leader"), &[])),
        ("lcr.rs".into(), file(&synthesised("lcr"), &[])),
        ("format1.rs".into(), released("generated1.rs.txt")),
        ("format2.rs".into(), released("generated2.rs.txt")),
    ];
    let counts = run_crate("elections", 1, &files);
    assert_eq!(counts, "1000\n100000\n10\n10\n");
}

/// The examples crate holds the macro to the same files. Set `KBC_BLESS` to write them anew.
#[test]
fn the_stored_traces_are_the_interpreters() {
    for (path, program) in corpus() {
        let (path, traces) = (
            path.with_extension("trace"),
            driver::traces(&Interpreter::new(&program), 3, 1),
        );
        if std::env::var_os("KBC_BLESS").is_some() {
            fs::write(&path, &traces).unwrap();
        }
        assert_eq!(fs::read_to_string(&path).unwrap(), traces, "{path:?}");
    }
}

/// Runs that all end in a fault, or at a limit, would compare little.
#[test]
fn only_the_corpus_of_faults_has_faults() {
    for (_, program) in corpus() {
        let traces = driver::traces(&Interpreter::new(&program), MOST, SEEDS);
        let ends = traces.matches("Outcome {").count();
        let runs = traces.matches("-- ").count();
        assert_eq!(
            ends < runs,
            program.name == "Faults",
            "{}: {ends} of {runs}",
            program.name
        );
        assert!(ends > 0 && !traces.contains("GaveUp"), "{}", program.name);
    }
}

#[test]
fn a_test_becomes_a_method_that_quotes_it() {
    insta::assert_snapshot!(file(&guarded(), &["A header.".into()]));
}
