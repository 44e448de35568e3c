//! `kbc new`.

use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser};
use heck::ToUpperCamelCase;
use kbc_driver::Failure;
use kbc_driver::commands::{Outcome, Report};
use kbc_grammar::ast;
use serde_json::{Value as Json, json};

use super::output;

struct Example {
    name: &'static str,
    about: &'static str,
    text: &'static str,
}

macro_rules! examples {
    ($($name:literal: $about:literal,)*) => {
        [$(Example {
            name: $name,
            about: $about,
            text: include_str!(concat!("../../templates/", $name, ".kb")),
        }),*]
    };
}

/// The first is the default.
const EXAMPLES: &[Example] = &examples! {
    "starter": "a small program that shows each part of the language",
    "muddy": "the muddy children",
    "attack": "coordinated attack, where common knowledge never comes",
    "bit": "bit transmission over a lossy link",
    "silence": "a program that has no implementation",
    "leader": "leader election from a counterfactual",
    "lcr": "leader election by bids, stated by what agents know",
    "hats": "an exercise of the tutorial: say what you know",
    "relay": "an exercise of the tutorial: write a guard yourself",
};

#[derive(clap::Args)]
pub struct Args {
    /// The file to create; .kb is added if it is missing
    #[arg(required_unless_present = "list")]
    file: Option<PathBuf>,
    /// The example to start from [default: the one named like FILE, or else starter]
    #[arg(long, value_name = "EXAMPLE", value_parser = example_names())]
    from: Option<String>,
    /// List the examples
    #[arg(long, conflicts_with_all = ["file", "from"])]
    list: bool,
}

fn example_names() -> PossibleValuesParser {
    PossibleValuesParser::new((EXAMPLES.iter()).map(|e| PossibleValue::new(e.name).help(e.about)))
}

pub fn run(args: &Args) -> Outcome {
    let Some(mut path) = args.file.clone() else {
        let lines = (EXAMPLES.iter()).map(|e| format!("{:12}{}\n", e.name, e.about));
        let all = (EXAMPLES.iter()).map(|e| json!({ "name": e.name, "about": e.about }));
        let json = json!({ "examples": all.collect::<Json>() });
        return Ok(Report::new(true, lines.collect(), json));
    };
    if path.file_name().is_none() || path.to_string_lossy().ends_with(std::path::is_separator) {
        return Err(Failure::cannot_write(&path, "it names no file"));
    }
    if !path
        .extension()
        .is_some_and(|e| e.eq_ignore_ascii_case("kb"))
    {
        path.add_extension("kb");
    }
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let wanted = args.from.as_deref().unwrap_or(&stem);
    let example = (EXAMPLES.iter().find(|e| e.name == wanted)).unwrap_or(&EXAMPLES[0]);
    let text = match example.name == stem {
        true => None,
        false => renamed(example.text, &stem.to_upper_camel_case()),
    };
    output::create(&path, text.as_deref().unwrap_or(example.text))?;
    let (file, name) = (path.display(), example.name);
    let text = format!("Wrote {file}, from the example `{name}`.\n");
    let json = json!({ "file": file.to_string(), "example": name });
    Ok(Report::new(true, text, json))
}

/// The program under another name, if a protocol can have that name.
fn renamed(program: &str, name: &str) -> Option<String> {
    let ast::File { name: old, .. } = kbc_grammar::parse(program).ok()?;
    let mut program = program.to_owned();
    program.replace_range(old.span.range(), name);
    kbc_grammar::parse(&program).is_ok().then_some(program)
}
