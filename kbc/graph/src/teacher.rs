//! This engine as the [`Teacher`] of synthesis. Guards pass if they pick the program's actions, even
//! where they differ from a test whose answer changes nothing.

use std::cell::OnceCell;

use itertools::Itertools;
use kbc_core::semantics::{Env, guard};
use kbc_core::{
    Blame, Budget, Exam, Examples, Feedback, Problem, Program, Ranking, Result, Teacher, TestId,
    Verdict, Wanted,
};

use crate::at_state::AtState;
use crate::examples::Reader;
use crate::explore::{Graph, Position};
use crate::implements::{first_mismatch, plan};
use crate::logic::Logic;

const WORK_PER_EXAM: u64 = 1_000;
const WORK_PER_STATE: u64 = 4;
const SMALL_MODEL: u64 = 20_000;

pub struct GraphTeacher<'a> {
    pub problem: Problem<'a>,
    /// Whether guards are first tried with deviations counted, which needs far fewer runs. Those
    /// that pass are still checked under the program's own ranking.
    pub screens: OnceCell<bool>,
}

impl Teacher for GraphTeacher<'_> {
    fn examine(&self, exam: &Exam) -> Result<Feedback> {
        let Problem {
            protocol,
            bound,
            budget,
            ..
        } = self.problem;
        let (ranking, wanted) = (protocol.context.ranking, Wanted::Verdict);
        let is_large = || {
            let small = budget.for_attempt(budget.states.min(SMALL_MODEL));
            let first = examine(
                &Exam {
                    protocol,
                    bound,
                    wanted,
                    ..*exam
                },
                ranking,
                &small,
            );
            first.map_or(true, |first| {
                first.work > SMALL_MODEL || first.verdict.and_then(Verdict::known).is_err()
            })
        };
        let mut asked = protocol.questions().into_iter().zip(exam.skipped);
        let screens = ranking != Ranking::Deviations
            && protocol.has_counterfactual()
            && asked.any(|(question, skipped)| !skipped && question.looks_ahead())
            && *self.screens.get_or_init(is_large);
        let mut feedback = examine(
            exam,
            if screens {
                Ranking::Deviations
            } else {
                ranking
            },
            budget,
        )?;
        if screens && matches!(feedback.verdict, Ok(Verdict::Holds(_))) {
            feedback.verdict = examine(&Exam { wanted, ..*exam }, ranking, budget)?.verdict;
        }
        Ok(feedback)
    }

    fn blame(&self) -> Blame {
        Blame::Whole
    }
}

fn examine(exam: &Exam, ranking: Ranking, budget: &Budget) -> Result<Feedback> {
    let (protocol, mut spec) = (exam.protocol, exam.protocol.clone());
    let mut supplied = protocol.supplied_tests().into_iter().zip(exam.skipped);
    spec.implicit_decide = supplied.any(|(is_supplied, skipped)| is_supplied && *skipped);
    spec.context.ranking = ranking;
    let mut plan = plan(&spec, protocol, exam.skipped, exam.bound)?;
    plan.keep_for(exam.terms);
    plan.with_retries(budget, |plan| {
        let mut graph = Graph::new(plan, protocol, budget)?;
        graph.explore_protocol(budget)?;
        graph.need_clock(budget)?;
        let verdict = first_mismatch(&Logic::new(&graph, budget));
        budget.check_time()?;
        // Up to the first mismatch, the rounds are those of the implementation.
        let first = verdict
            .iter()
            .filter_map(Verdict::witness)
            .find(|_| spec.is_causal());
        let trusted = first.map_or(u32::MAX, |mismatch| mismatch.run.moves.len() as u32);
        let mut feedback = Feedback::new(verdict.map(Verdict::convert).or_else(Verdict::unknown));
        feedback.work = WORK_PER_EXAM + WORK_PER_STATE * graph.weight();
        match (exam.wanted, &feedback.verdict) {
            (Wanted::Verdict, _) | (Wanted::Examples, Ok(Verdict::Holds(_))) => {}
            _ => read(&graph, exam, trusted, budget, &mut feedback)?,
        }
        Ok(feedback)
    })
}

/// Gathers what the exam wants. True answers are taken only up to the layer `trusted`.
fn read(
    graph: &Graph,
    exam: &Exam,
    trusted: u32,
    budget: &Budget,
    feedback: &mut Feedback,
) -> Result<()> {
    let (logic, terms) = (Logic::trusting(graph, budget), exam.terms);
    let (reader, mut blame) = (
        Reader {
            graph,
            terms,
            budget,
        },
        Examples::new(),
    );
    let key = |position: &Position| {
        (
            graph.class(*position),
            graph.states[position.state].record(position.agent()),
            graph.is_on_path(position.state),
        )
    };
    let given = |at: &AtState, program: &Program, test, env: &mut Env| {
        guard(program, at, at.focus, test, env)
    };
    let by_size = graph.all().sorted_by_key(|&s| graph.states[s].size());
    for position in graph.ready(by_size).unique_by(key) {
        logic.tick()?;
        let is_met = graph.is_on_path(position.state)
            && graph.space.plan.meets(graph.states[position.state].size());
        let truth = |at: &AtState, program: &Program, test: TestId, env: &mut Env| match exam
            .skipped[test]
        {
            true => given(at, program, test, env),
            false => logic
                .value(test, position, env)
                .map(Option::unwrap_or_default),
        };
        if exam.wanted != Wanted::Examples {
            let said = reader.at(position, &given)?;
            feedback
                .examples
                .extend(said.iter().filter(|_| is_met).cloned());
            blame.extend(said);
        } else if is_met && graph.layers.of(position.state) <= trusted {
            let answers = reader.at(position, &truth)?;
            if feedback.first_wrong.is_empty() && !answers.is_subset(&reader.at(position, &given)?)
            {
                feedback.first_wrong = answers.clone();
            }
            feedback.examples.extend(answers);
        }
    }
    feedback.blame.push(blame);
    Ok(())
}
