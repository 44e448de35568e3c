//! What can be read where a test is asked, for synthesis.

use std::cell::RefCell;

use itertools::Itertools;
use kbc_core::semantics::Env;
use kbc_core::workers::in_parallel;
use kbc_core::{Budget, Example, Examples, Expr, Program, Question, Result, Stop, TestId};

use crate::at_state::{AtState, Tests};
use crate::explore::{Graph, Position};
use crate::table::Table;

/// For how many further rounds the answers in a loop are read, since guards may read `round`.
const LATER_ROUNDS: u32 = 16;

#[derive(Clone, Copy)]
pub struct Reader<'r> {
    pub graph: &'r Graph<'r>,
    /// For each test, what to read.
    pub terms: &'r [Vec<Expr>],
    pub budget: &'r Budget,
}

impl Reader<'_> {
    /// The examples at the sure states, with the table's answers.
    pub fn of_table(&self, table: &Table, off_path: bool) -> Result<Examples> {
        let graph = self.graph;
        let states = (graph.all())
            .filter(|&s| graph.is_on_path(s) || (off_path && graph.states[s].is_sure()));
        let positions = graph.ready(states).unique_by(|&at| graph.class(at));
        let positions = positions.collect_vec();
        let chunks = positions.chunks(256).collect_vec();
        let parts = in_parallel(chunks.len(), |nth| {
            let (mut examples, answers) = (Examples::new(), table.answers());
            for &position in chunks[nth] {
                examples.extend(self.at(position, &answers)?);
            }
            self.budget.check_time().map(|()| examples)
        });
        parts.into_iter().flatten_ok().collect()
    }

    /// The examples of one ready agent's step.
    pub fn at(&self, position: Position, answers: &Tests) -> Result<Examples> {
        let (graph, examples) = (self.graph, RefCell::new(Examples::new()));
        let layers = &graph.layers;
        let looped = (layers.loops_to).filter(|&first| first <= layers.of(position.state));
        let period = looped.map_or(usize::MAX, |first| (layers.len() - first) as usize);
        let tests = |at: &AtState, program: &Program, test: TestId, env: &mut Env| {
            let answer = answers(at, program, test, env)?;
            let is_value = matches!(program.tests[test].question, Question::Value(_));
            if !at.has_guessed() && (!is_value || graph.is_on_path(position.state)) {
                let asked = (test, &self.terms[test][..]);
                let example = Example::read(program, at, at.focus, asked, env, answer.clone());
                examples.borrow_mut().insert(example);
            }
            Ok(answer)
        };
        for later in (0..=LATER_ROUNDS).step_by(period) {
            let known = examples.borrow().len();
            let mut at = graph.at(position).answering(&tests);
            at.round =
                (graph.space.plan.layered).then(|| (graph.round(position.state) + later).into());
            // What was asked before a fault still counts.
            if let Err(stop @ Stop::GaveUp(_)) = at.steps(graph.program, &self.budget.meter()) {
                return Err(stop);
            } else if examples.borrow().len() == known {
                break;
            }
        }
        Ok(examples.into_inner())
    }
}
