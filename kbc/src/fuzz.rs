//! What the fuzzer tries on any bytes. Each function panics if it finds a fault.

use std::sync::LazyLock;

use kbc_core::Program;
use kbc_front as front;
use kbc_front::netfile::{self, Reading, Wanted, literal};
use kbc_front::print;
use kbc_report::witness::{self, Saved};

/// Between them they have ids or none, inputs, weights, open variables, choices and both timings.
static PROGRAMS: LazyLock<[Program; 2]> = LazyLock::new(|| {
    [
        "protocol A; context { networks: ring(2..) | graph(2..); ids: distinct; f: max(id); }
        on step { for n in Nbr { if some_new_info { send(n, new_info); } } decide(id); }",
        "protocol B; enum Colour { Red, Green }
        context { networks: digraph(2..) | biring(2..); input: (0..=3, Option<Colour>);
            weights: 1..=1000; timing: sync; links: lossy; crashes: 1; }
        message M(x: bool); var open: Set<0..=2>;
        on step { choose { true => { for n in Nbr { send(n, M(true)); } } true => { halt; } } }",
    ]
    .map(|text| front::load(text, &[]).expect("the program is well formed"))
});

/// A program that parses prints and formats as itself. A standard one can be written out, and
/// what is written loads.
pub fn program(bytes: &[u8]) {
    let Ok(text) = front::decode(bytes) else {
        return;
    };
    let tree = |text: &str| kbc_grammar::parse(text).ok().map(|file| file.to_string());
    if let Some(printed) = tree(&text) {
        // Spelling out the paper's operators can pass the limit on nesting.
        assert!(tree(&printed).is_none_or(|again| again == printed));
        let tidy = kbc_grammar::format(&text).expect("it parses");
        assert_eq!(kbc_grammar::format(&tidy).ok().as_ref(), Some(&tidy));
        assert_eq!(tree(&tidy), Some(printed));
    }
    if let Some(program) = front::load(&text, &[]).ok().filter(Program::is_standard) {
        kbc_codegen::rust::file(&program, &[]);
        let written = print::program(&program, &[]);
        if let Err(errors) = front::load(&written, &[]) {
            let is_limit = errors[0].code == kbc_core::Code::Limit;
            assert!(is_limit, "{}\n{written}", errors[0]);
        }
    }
}

fn for_each_program(mut read: impl FnMut(&Wanted)) {
    for program in &*PROGRAMS {
        let is_first = program.context.distinct_ids;
        read(&Wanted {
            distinct_ids: is_first,
            input: program.context.input.as_ref(),
            weights: program.context.weights.as_ref(),
            enums: &program.enums,
            parse: &|text, ty| front::parse_value(text, ty, program),
            reading: &Reading {
                scale: (!is_first).then_some(2.5),
                ..Reading::default()
            },
        });
    }
}

/// A file gives a network, or an error that points into it. `name` picks the format.
pub fn network(name: &str, bytes: &[u8]) {
    let Ok(text) = front::decode(bytes) else {
        return;
    };
    for_each_program(|wanted| match netfile::read(name, &text, wanted) {
        Ok(read) => assert_eq!(read.labels.len(), read.network.size()),
        Err(fault) => assert!(fault.at.is_none_or(|at| text.is_char_boundary(at))),
    });
}

/// A `--net` literal that gives a network prints as one that gives the same.
pub fn literal(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    // A long number may ask for millions of agents, which only takes time.
    let mut numbers = text.split(|c: char| !c.is_ascii_digit());
    if !text.contains([',', '-']) && numbers.any(|number| number.len() > 2) {
        return;
    }
    for_each_program(|wanted| {
        if let Ok(network) = literal::parse(&text, wanted, 0) {
            let print = |network| literal::print(network, |weight| weight.to_string());
            let printed = print(&network);
            // What is printed has been scaled.
            let reading = &Reading::default();
            let again =
                literal::parse(&printed, &Wanted { reading, ..*wanted }, 0).expect(&printed);
            // A `tree:` of links is a graph until a family takes it.
            assert_eq!(print(&again), printed.replace("tree:", "graph:"));
        }
    });
}

/// A saved run or witness is refused, or else can be replayed or refused there.
pub fn saved(bytes: &[u8]) {
    let Ok(json) = serde_json::from_slice(bytes) else {
        return;
    };
    for program in &*PROGRAMS {
        match witness::saved(program, &json) {
            Ok(Saved::Run { run, .. } | Saved::Mismatch { run, .. })
            | Ok(Saved::Violation { run, .. }) => _ = witness::run(program, &run),
            Ok(Saved::Alike { .. }) | Err(_) => {}
        }
    }
}
