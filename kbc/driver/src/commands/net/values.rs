//! Reads `--set`.

use itertools::Itertools;
use kbc_core::{Diagnostic, Program, Value};
use kbc_front as front;
use kbc_front::netfile::literal;

use crate::Failure;

fn refuse(message: String, help: impl Into<String>) -> Failure {
    Failure::Input(vec![Diagnostic::new(message).help(help)])
}

/// What `--set` gives, one entry for each agent.
#[derive(Default)]
pub struct Given<'a> {
    pub values: kbc_simulate::Values,
    /// The list, which has one entry for each link instead.
    pub weights: Option<&'a str>,
}

pub fn parse<'a>(
    settings: &'a [String],
    program: &Program,
    size: usize,
) -> Result<Given<'a>, Failure> {
    let input = program.context.input.iter().map(|ty| ("input", ty, None));
    let vars = program.vars.iter().enumerate();
    let open = vars.filter(|(_, var)| var.init.is_none());
    let settable = input.chain(open.map(|(id, var)| (var.name.as_str(), &var.ty, Some(id))));
    let settable = settable.collect_vec();
    let weight = program.context.weights.as_ref().map(|_| "weight");
    let names = settable.iter().map(|&(name, ..)| name);
    let choices = match names.chain(weight).join("`, `") {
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
        if done.contains(&name) {
            return Err(Failure::message(format!("--set gives `{name}` twice")));
        }
        done.push(name);
        if weight == Some(name) {
            given.weights = Some(list);
            continue;
        }
        let Some(&(_, ty, var)) = settable.iter().find(|(own, ..)| *own == name) else {
            let message = match program.vars.iter().any(|var| var.name == name) {
                true => format!("--set: `{name}` has an initialiser"),
                false => format!("--set: the program has no `{name}`"),
            };
            return Err(refuse(message, choices));
        };
        let items = literal::items(list).collect_vec();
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
            given.values.inputs = Some(values);
            continue;
        };
        let blank = || vec![vec![None; program.vars.len()]; size];
        let presets = given.values.presets.get_or_insert_with(blank);
        for (preset, value) in presets.iter_mut().zip(values) {
            preset[var] = Some(value);
        }
    }
    Ok(given)
}
