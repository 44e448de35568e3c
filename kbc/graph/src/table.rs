//! Answers to tests, by local state.

use indexmap::IndexMap;
use kbc_core::semantics::{Env, Situation, eval};
use kbc_core::{Expr, Program, Question, Result, TestId, Value};
use rustc_hash::FxBuildHasher;

use super::at_state::AtState;
use super::ids::relative;
use super::space::Class;

/// A test at a local state, with the values that it reads.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Entry {
    pub class: Class,
    pub test: TestId,
    values: Vec<Value>,
}

impl Entry {
    /// The entry that the focus consults.
    pub fn new(at: &AtState, test: TestId, env: &Env) -> Entry {
        let question = at.space.plan.spec.tests[test].question.expr();
        let locals = question.free_locals();
        let values = locals.into_iter().map(|local| env[local].clone()).collect();
        Entry {
            class: at.state.class(at.focus),
            test,
            values: relative(values, at.space.ids(at.state, at.focus)),
        }
    }
}

/// In the order in which the entries were made.
#[derive(Clone, Debug, Default)]
pub struct Table(pub IndexMap<Entry, bool, FxBuildHasher>);

impl Table {
    /// Answers tests, and guesses where it has no entry.
    pub fn answers(&self) -> impl Fn(&AtState, &Program, TestId, &mut Env) -> Result<Value> {
        |at, program, test, env| match &program.tests[test].question {
            Question::Value(expr) => actual_value(at, program, expr, env),
            Question::Holds(_) => Ok(match self.0.get(&Entry::new(at, test, env)) {
                Some(&answer) => Value::Bool(answer),
                None if at.space.plan.skipped[test] => Value::Bool(false),
                None => at.guess(),
            }),
        }
    }
}

/// The value that an agent believes `expr` to have. On the protocol's runs, beliefs are true.
pub fn actual_value(at: &AtState, program: &Program, expr: &Expr, env: &mut Env) -> Result<Value> {
    // Asking for the size marks the step as one that does not follow from the agent's record.
    at.size();
    let ready = AtState::new(at.space, at.state, at.focus);
    eval(program, &ready, at.focus, expr, env)
}
