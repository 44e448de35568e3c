//! Reads `--net` and `--set`.

use std::num::IntErrorKind;

use itertools::Itertools;
use kbc_runtime::{Error, Id, Network, Shape};

use crate::cli::report::Failure;
use crate::diagnostic::Diagnostic;
use crate::front;
use crate::program::{Program, Value};

const SHAPES: [Shape; 6] = [
    Shape::Ring,
    Shape::Biring,
    Shape::Line,
    Shape::Star,
    Shape::Complete,
    Shape::Single,
];

const FORMS: &str = "write a shape with ids, like ring:3,1,4, or with a size, like ring:1000; \
                     the shapes are ring, biring, line, star, complete and single";

fn refuse(message: String, help: impl Into<String>) -> Failure {
    Failure::Input(vec![Diagnostic::new(message).help(help)])
}

pub fn network(text: &str, program: &Program, seed: u64) -> Result<Network, Failure> {
    let (name, list) = text.split_once(':').unwrap_or((text, ""));
    let is_named = |shape: &Shape| shape.to_string().eq_ignore_ascii_case(name.trim());
    let Some(shape) = SHAPES.into_iter().find(is_named) else {
        let message = match name.contains(['.', '/', '\\']) {
            true => format!("--net {text}: networks from files are not supported yet"),
            false => format!("--net: `{name}` is not a shape of network"),
        };
        return Err(refuse(message, FORMS));
    };
    let numbers: Vec<Id> = match list.trim() {
        "" if shape == Shape::Single => vec![1],
        "" => {
            return Err(refuse(
                format!("--net: `{shape}` needs ids or a size"),
                FORMS,
            ));
        }
        list => list.split(',').map(number).try_collect()?,
    };
    let built = match numbers[..] {
        [size] => Network::shuffled(shape, size.try_into().unwrap_or(usize::MAX), seed),
        _ if program.context.distinct_ids => Network::new(shape, numbers),
        _ => Network::shuffled(shape, numbers.len(), seed),
    };
    built.map_err(|error| match error {
        Error::Size(..) => refuse(format!("--net: {error}"), "one number alone is a size"),
        _ => Failure::message(format!("--net: {error}")),
    })
}

fn number(text: &str) -> Result<Id, Failure> {
    let text = text.trim();
    text.parse().map_err(|error: std::num::ParseIntError| {
        let message = match error.kind() {
            IntErrorKind::Empty => "--net: a number is missing beside a comma".into(),
            IntErrorKind::PosOverflow => format!("--net: {text} is larger than {}", Id::MAX),
            _ => format!("--net: `{text}` is not a whole number from 0 up"),
        };
        refuse(message, FORMS)
    })
}

/// What `--set` gives, one entry for each agent.
#[derive(Default)]
pub struct Given {
    pub inputs: Option<Vec<Value>>,
    pub presets: Option<Vec<Vec<Option<Value>>>>,
}

pub fn values(settings: &[String], program: &Program, size: usize) -> Result<Given, Failure> {
    let input = program.context.input.iter().map(|ty| ("input", ty, None));
    let vars = program.vars.iter().enumerate();
    let open = vars.filter(|(_, var)| var.init.is_none());
    let settable = input.chain(open.map(|(id, var)| (var.name.as_str(), &var.ty, Some(id))));
    let settable = settable.collect_vec();
    let choices = match settable.iter().map(|(name, ..)| name).join("`, `") {
        names if names.is_empty() => "this program has nothing to set".to_owned(),
        names => format!("--set takes `{names}`"),
    };

    let mut given = Given::default();
    let mut done = Vec::new();
    for setting in settings {
        let Some((name, list)) = setting.split_once('=') else {
            return Err(refuse(
                format!("--set {setting}: expected NAME=V,V,.."),
                choices,
            ));
        };
        let name = name.trim();
        let Some(&(_, ty, var)) = settable.iter().find(|(own, ..)| *own == name) else {
            let message = match program.vars.iter().any(|var| var.name == name) {
                true => format!("--set: `{name}` has an initialiser"),
                false => format!("--set: the program has no `{name}`"),
            };
            return Err(refuse(message, choices));
        };
        if done.contains(&name) {
            return Err(Failure::message(format!("--set gives `{name}` twice")));
        }
        done.push(name);
        let items = items(list);
        if items.len() != size {
            let count = items.len();
            let message = format!("--set {name}: expected {size} values, but found {count}");
            return Err(refuse(
                message,
                "give one for each agent, in the order of --net",
            ));
        }
        let values = items.into_iter().map(|item| {
            front::parse_value(item, ty, program)
                .map_err(|error| Failure::message(format!("--set {name}: {error}")))
        });
        let values: Vec<Value> = values.try_collect()?;
        let Some(var) = var else {
            given.inputs = Some(values);
            continue;
        };
        let blank = || vec![vec![None; program.vars.len()]; size];
        for (preset, value) in given
            .presets
            .get_or_insert_with(blank)
            .iter_mut()
            .zip(values)
        {
            preset[var] = Some(value);
        }
    }
    Ok(given)
}

/// Splits at the commas that stand outside all brackets.
fn items(list: &str) -> Vec<&str> {
    let mut depth = 0isize;
    let parts = list.split(|c| {
        depth += isize::from(matches!(c, '(' | '{')) - isize::from(matches!(c, ')' | '}'));
        c == ',' && depth <= 0
    });
    parts.map(str::trim).collect()
}
