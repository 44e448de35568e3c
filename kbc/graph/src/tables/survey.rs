//! Holds a table against the graph that it generates.

use std::cell::RefCell;

use kbc_core::semantics::Env;
use kbc_core::{Program, Question, Result, Stop, TestId, Value};
use rustc_hash::FxHashSet;

use crate::at_state::AtState;
use crate::explore::Position;
use crate::logic::Logic;
use crate::table::{Entry, Table, actual_value};

/// A test, where it is asked.
#[derive(Clone)]
pub struct Site {
    pub entry: Entry,
    pub position: Position,
    pub env: Vec<Value>,
}

#[derive(Default)]
pub struct Survey {
    /// Answers that the table lacks, and that the graph settles.
    pub forced: Vec<(Entry, bool)>,
    /// The table's answers that the graph refutes.
    pub refuted: Vec<Site>,
    /// The table's answers that are used on the protocol's runs.
    pub used: Vec<(Entry, bool)>,
    /// Whether the graph leaves one of those unsettled.
    pub is_unsettled: bool,
    /// The first answer that neither gives, on the protocol's runs and off them.
    pub open: [Option<Site>; 2],
}

/// Runs the step of each ready agent in those of the states that are surely reached.
pub fn survey(logic: &Logic, table: &Table, states: impl Iterator<Item = u32>) -> Result<Survey> {
    let (graph, meter) = (logic.graph, logic.budget.meter());
    let survey = RefCell::new(Survey::default());
    let mut seen = FxHashSet::default();
    for position in graph.ready(states.filter(|&state| graph.states[state].is_sure())) {
        let binds = graph.is_on_path(position.state);
        if !seen.insert((graph.class(position), graph.observed(position), binds)) {
            continue;
        }
        let failure = RefCell::new(None);
        let tests = |at: &AtState, program: &Program, test: TestId, env: &mut Env| {
            if let Question::Value(expr) = &program.tests[test].question {
                return actual_value(at, program, expr, env);
            } else if at.has_guessed() || graph.space.plan.skipped[test] {
                return Ok(Value::Bool(false));
            }
            let entry = Entry::new(at, test, env);
            let listed = table.0.get(&entry).copied();
            let truth = binds.then(|| logic.answer(test, position, env)).transpose();
            let truth = truth
                .inspect_err(|stop| *failure.borrow_mut() = Some(stop.clone()))?
                .flatten();
            let mut survey = survey.borrow_mut();
            let site = |entry| Site {
                entry,
                position,
                env: env.to_vec(),
            };
            match (listed, truth) {
                (None, None) => {
                    _ = survey.open[usize::from(!binds)].get_or_insert_with(|| site(entry))
                }
                (None, Some(truth)) => survey.forced.push((entry, truth)),
                (Some(listed), Some(truth)) if listed != truth => survey.refuted.push(site(entry)),
                (Some(listed), _) if binds => {
                    survey.is_unsettled |= truth.is_none();
                    survey.used.push((entry, listed));
                }
                _ => {}
            }
            Ok(truth.or(listed).map_or_else(|| at.guess(), Value::Bool))
        };
        // A fault in the step itself comes up when the graph is built.
        let mut at = graph.at(position).answering(&tests);
        if let Err(stop @ Stop::GaveUp(_)) = at.steps(graph.program, &meter) {
            return Err(stop);
        }
        failure.take().map_or(Ok(()), Err)?;
    }
    Ok(survey.into_inner())
}
