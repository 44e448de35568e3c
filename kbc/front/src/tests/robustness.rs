//! No input panics, hangs or overflows the stack.

use itertools::Itertools;

use super::{load, loaded, refused};

const ROUNDS: usize = 3000;
const SAMPLES: [&str; 3] = [
    include_str!("standard.kb"),
    include_str!("global.kb"),
    include_str!("modal.kb"),
];

/// Words, and runs of other characters between spaces and brackets.
fn tokens(text: &str) -> Vec<String> {
    let code = text
        .lines()
        .filter(|line| !line.starts_with("//"))
        .join(" ");
    let class = |(index, c): &(usize, char)| match c {
        c if c.is_alphanumeric() || *c == '_' => 0,
        c if " ()[]{},;".contains(*c) => index + 2,
        _ => 1,
    };
    let runs = code.char_indices().chunk_by(class);
    let runs = runs
        .into_iter()
        .map(|(_, run)| run.map(|(_, c)| c).collect());
    runs.filter(|token| token != " ").collect()
}

/// A mutant is refused with a place in its text, or else is written out and loads again.
#[test]
fn mutated_programs_load_or_are_refused() {
    let samples = SAMPLES.map(tokens);
    let pool = samples.concat();
    let mut random = oorandom::Rand32::new(7);
    let mut pick = |n: usize| random.rand_range(0..n as u32) as usize;
    let is_word = |token: &str| token.starts_with(char::is_alphanumeric);
    let mut accepted = 0;
    for round in 0..ROUNDS {
        let mut mutant = samples[round % samples.len()].clone();
        for _ in 0..=pick(2) {
            let (at, other) = (pick(mutant.len()), &pool[pick(pool.len())]);
            match pick(8) {
                0 => _ = mutant.remove(at),
                1 => mutant.insert(at, other.clone()),
                // Like for like, which is more often still a program.
                _ if is_word(&mutant[at]) == is_word(other) => mutant[at] = other.clone(),
                _ => {}
            }
        }
        let text = mutant.join(" ");
        match load(&text, &[]) {
            Ok(program) if program.implicit_decide => {}
            Ok(program) => {
                let written = crate::print::program(&program, &[]);
                let again = loaded(&written);
                assert_eq!(again.tests.len(), program.tests.len(), "{written}");
                if program.is_standard() {
                    assert_eq!(crate::print::program(&again, &[]), written);
                }
                accepted += usize::from(mutant != samples[round % samples.len()]);
            }
            Err(errors) => {
                let placed = |e: &kbc_core::Diagnostic| {
                    let mut spans = e.labels.iter().map(|(span, _)| text.get(span.range()));
                    !e.labels.is_empty() && spans.all(|part| part.is_some_and(|p| !p.is_empty()))
                };
                assert!(
                    !errors.is_empty() && errors.iter().all(placed),
                    "{errors:?}\n{text}"
                );
            }
        }
    }
    assert!(
        accepted > ROUNDS / 200,
        "only {accepted} mutants were programs"
    );
}

#[test]
fn programs_that_blow_up_are_refused() {
    let numbered = |count, line: &dyn Fn(usize) -> String| (1..=count).map(line).join("\n");
    let defs = |count, body: &str| {
        let def = |n| {
            format!(
                "def d{n}(a) = {};",
                body.replace('#', &format!("d{}", n - 1))
            )
        };
        format!(
            "def d0(a) = a; {} property p: d{count}(secret);",
            numbered(count, &def)
        )
    };
    let step = |body: String| format!("on step {{ let t0 = x; {body} }}");
    let doubled = |n| format!("observe o{n} = o{0} + o{0};", n - 1);
    for (text, message) in [
        (defs(40, "#(a) && #(a)"), "has over 1000000 terms"),
        (
            defs(40, "#(x + 1) + #(x + 1)"),
            "has over 10000 bound names",
        ),
        (defs(40, "#(a && a)"), "has over 1000000 terms"),
        (
            format!(
                "property p: forall a in Agents: K[a]({}a.secret{});",
                "K[a](".repeat(20),
                ")".repeat(20)
            ),
            "carried into modalities",
        ),
        (defs(2000, "!#(a)"), "nests over 300 deep"),
        (
            defs(2000, "!#(a)")
                .replace("p: d2000(secret)", "p: true")
                .lines()
                .rev()
                .join("\n"),
            "nests over 300 deep",
        ),
        (
            format!("observe o0 = size; {}", numbered(40, &doubled)),
            "has over 1000000 terms",
        ),
        (
            step(format!("x = max({});", "x, ".repeat(5000))),
            "nests over 300 deep",
        ),
        (
            step(numbered(40, &|n| {
                format!("let t{n} = (t{0}, t{0});", n - 1)
            })),
            "at most 64 parts",
        ),
        (
            step("if K[I](secret) {}".repeat(1001)),
            "at most 1000 tests",
        ),
    ] {
        let errors = refused(&text);
        assert!(errors[0].message.ends_with(message), "{errors:?}");
    }
}

#[test]
fn the_deepest_programs_fit_a_small_stack() {
    let nested = |depth, open: &str, core: &str, close: &str| {
        format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
    };
    for condition in [
        nested(62, "K[I](", "secret", ")"),
        nested(61, "any(n in Nbr: x > 0 && ", "K[I](secret)", ")"),
        nested(250, "!", "K[I](secret)", ""),
        nested(250, "x + ", "x > 0", ""),
        nested(250, "if x == 0 { true } else ", "{ false }", ""),
        format!("K[I]({})", nested(250, "L's ", "secret", "")),
    ] {
        let program = loaded(&format!(
            "on step {{ decide(id); if {condition} {{ halt; }} }}"
        ));
        assert!(crate::print::program(&program, &[]).contains("halt;"));
    }
    let chain = nested(250, "if x == 0 { halt; } else ", "{}", "");
    assert_eq!(
        loaded(&format!("on step {{ {chain} }}")).handlers[0]
            .body
            .len(),
        2
    );
}
