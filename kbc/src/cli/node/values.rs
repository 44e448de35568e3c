//! A node's first values, and whether those of all nodes are ones that the context allows.

use itertools::Itertools;
use kbc_core::{Diagnostic, Program, Value};
use kbc_driver::commands::run::in_time;
use kbc_driver::{Failure, Session};
use kbc_front as front;
use kbc_runtime::Error;
use kbc_runtime::tcp::Cluster;
use kbc_simulate::{Start, Values};

use super::Args;

#[derive(Clone)]
pub struct First {
    /// `Undefined` if it was not given.
    pub input: Value,
    pub preset: Vec<Option<Value>>,
}

impl First {
    fn set(&mut self, program: &Program, name: &str, text: &str) -> Result<(), String> {
        let var = program.vars.iter().position(|var| var.name == name);
        let parse =
            |ty| front::parse_value(text, ty, program).map_err(|why| format!("`{name}`: {why}"));
        match (var, &program.context.input) {
            (None, Some(ty)) if name == "input" => self.input = parse(ty)?,
            (None, _) => return Err(format!("the program has no `{name}`")),
            (Some(var), _) if program.vars[var].init.is_some() => {
                return Err(format!("`{name}` has an initialiser"));
            }
            (Some(var), _) => self.preset[var] = Some(parse(&program.vars[var].ty)?),
        }
        Ok(())
    }

    fn lacks_input(&self, program: &Program) -> bool {
        program.context.input.is_some() && self.input == Value::Undefined
    }

    /// The name of a value that was not given, and that the context may speak of.
    fn lacks<'p>(&self, program: &'p Program) -> Option<&'p str> {
        let mut vars = program.vars.iter().zip(&self.preset);
        let var = vars.find(|(var, value)| var.init.is_none() && value.is_none());
        let var = var.filter(|_| program.context.initially.is_some());
        (self.lacks_input(program).then_some("input")).or(var.map(|(var, _)| &*var.name))
    }
}

/// The values of the node with this number.
pub fn of(
    args: &Args,
    program: &Program,
    (cluster, number): (&Cluster, usize),
    session: &Session,
) -> Result<First, Failure> {
    let file = args.cluster.display();
    let read = |node: &str| {
        let mut first = First {
            input: Value::Undefined,
            preset: vec![None; program.vars.len()],
        };
        let set =
            (cluster.values(node)).try_for_each(|(name, text)| first.set(program, name, text));
        set.map(|()| first)
            .map_err(|why| Failure::message(format!("{file}: node `{node}`: {why}")))
    };
    let mut all: Vec<First> = cluster.names().map(read).try_collect()?;
    for setting in &args.set {
        let parts = setting
            .split_once('=')
            .ok_or_else(|| "expected NAME=V".to_owned());
        let set = parts.and_then(|(name, text)| all[number].set(program, name.trim(), text));
        set.map_err(|why| Failure::message(format!("--set {setting}: {why}")))?;
    }
    let refuse = |message: String, help| Failure::Input(vec![Diagnostic::new(message).help(help)]);
    let own = all[number].clone();
    if own.lacks_input(program) {
        let message = format!("node `{}` has no input", args.name);
        return Err(refuse(
            message,
            "give it in the cluster file, or with --set input=V",
        ));
    }

    let (context, family) = (&program.context, &program.context.networks);
    let mut files = family.parts.iter().filter_map(|part| part.file.as_ref());
    let is_bound = family.filter.is_some() || files.any(|file| file.inputs.is_some());
    if !is_bound && context.initially.is_none() {
        return Ok(own);
    }
    let mut lacking = cluster.names().zip(&all);
    match lacking.find_map(|(node, first)| Some((node, first.lacks(program)?))) {
        Some(_) if args.trust_values => Ok(own),
        Some((node, name)) => Err(refuse(
            format!(
                "the context limits the values of all nodes together, and {file} has no `{name}` \
                 for node `{node}`"
            ),
            "give every value in the file, or vouch for them with --trust-values",
        )),
        None => check(program, cluster, all, session).map(|()| own),
    }
}

fn check(
    program: &Program,
    cluster: &Cluster,
    all: Vec<First>,
    session: &Session,
) -> Result<(), Failure> {
    let (inputs, presets) = all.into_iter().map(|v| (v.input, v.preset)).unzip();
    let values = Values {
        inputs: Some(inputs),
        presets: Some(presets),
    };
    let (network, context) = (cluster.network().clone(), &program.context);
    match (Start { network, values }).first_point(program, 0, &session.budget) {
        Ok(first) => in_time(first).map(drop),
        Err(error) => {
            let (span, message) = match (&error, &context.initially) {
                (Error::Initially { .. }, Some(formula)) => (
                    formula.span,
                    "the cluster's values contradict `initially`".into(),
                ),
                _ => (context.span, error.to_string()),
            };
            Err(Diagnostic::new(message)
                .label(span, "this must hold")
                .into())
        }
    }
}
