//! Answers to tests, by local state.

use indexmap::IndexMap;
use kbc_core::semantics::{Env, Situation, eval};
use kbc_core::{Expr, Program, Question, Result, TestId, Value};
use rustc_hash::FxBuildHasher;

use super::ids::relative;
use super::scene::Scene;
use super::space::Class;

/// A test at a local state, with the values that it reads.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Entry {
    pub class: Class,
    pub test: TestId,
    values: Vec<Value>,
}

impl Entry {
    /// The entry that the world's focus consults.
    pub fn new(world: &Scene, test: TestId, env: &Env) -> Entry {
        let locals = world.space.plan.spec.tests[test]
            .question
            .expr()
            .free_locals();
        let values = locals.into_iter().map(|local| env[local].clone()).collect();
        Entry {
            class: world.state.class(world.focus),
            test,
            values: relative(values, world.space.ids(world.state, world.focus)),
        }
    }
}

/// In the order in which the entries were made.
#[derive(Clone, Debug, Default)]
pub struct Table(pub IndexMap<Entry, bool, FxBuildHasher>);

impl Table {
    /// Answers tests, and guesses where it has no entry.
    pub fn answers(&self) -> impl Fn(&Scene, &Program, TestId, &mut Env) -> Result<Value> {
        |world, program, test, env| match &program.tests[test].question {
            Question::Value(expr) => actual_value(world, program, expr, env),
            Question::Holds(_) => Ok(match self.0.get(&Entry::new(world, test, env)) {
                Some(&answer) => Value::Bool(answer),
                None if world.space.plan.skipped[test] => Value::Bool(false),
                None => world.guess(),
            }),
        }
    }
}

/// The value that an agent believes `expr` to have. On the protocol's runs, beliefs are true.
pub fn actual_value(world: &Scene, program: &Program, expr: &Expr, env: &mut Env) -> Result<Value> {
    // Asking for the size marks the step as one that does not follow from the agent's record.
    world.size();
    let ready = Scene::new(world.space, world.state, world.focus);
    eval(program, &ready, world.focus, expr, env)
}
