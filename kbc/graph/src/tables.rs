//! A program's implementations as tables of answers, built round by round or by [`search`].
//!
//! Synthesis then fits short guards to a table, and failing that has [`exact`] write it out.

mod automaton;
mod circle;
mod exact;
mod features;
mod search;
mod survey;
mod tree;

use kbc_core::{
    Budget, Examples, Limit, Problem, Program, Purpose, Resolved, Result, Stop, TableSearch, Tables,
};

use self::search::Search;
use crate::act::Stepper;
use crate::examples::Reader;
use crate::explore::Graph;
use crate::logic::Logic;
use crate::plan::Plan;
use crate::table::Table;

/// Short guards are tried on the first rounds once these have so many states.
const EARLY_TRY: usize = 12_500;

pub struct Job<'j> {
    spec: &'j Program,
    search: &'j TableSearch<'j>,
    budget: &'j Budget,
}

pub fn tables(problem: &Problem, search: &TableSearch) -> Result<Tables> {
    let Problem { spec, budget, .. } = *problem;
    let job = Job {
        spec,
        search,
        budget,
    };
    let mut plan = Plan::new(spec, spec, &spec.questions(), problem.bound)?;
    plan.keep_for(search.terms);
    if !spec.is_causal() {
        (plan.skipped, plan.needed_layers) = (spec.deferred_tests(), u32::MAX);
    }
    plan.notes_acts |= spec.chooses();
    // Answers feed back into the state, so no depth of knowledge can be ignored.
    plan.merge_depth = plan.merge_depth.map(|_| usize::MAX);
    plan.with_retries(budget, |plan| match spec.is_causal() {
        true => Ok(Tables::Some {
            found: vec![job.round_by_round(plan)?],
            gap: None,
            ran_out: false,
        }),
        false => Search::new(&job, plan)?.run(),
    })
}

impl Job<'_> {
    fn out_of_effort(&self) -> Stop {
        Stop::GaveUp(Limit::Effort(self.budget.effort))
    }

    fn round_by_round(&self, plan: &Plan) -> Result<Resolved> {
        let (mut graph, mut table) = (Graph::new(plan, self.spec, self.budget)?, Table::default());
        let meter = self.budget.meter();
        let (mut stepper, mut next_try) = (Stepper::new(self.spec, &meter), EARLY_TRY);
        graph.restart();
        loop {
            let layer = graph.layers.last(graph.states.len());
            let logic = Logic::trusting(&graph, self.budget);
            let answers = survey::survey(&logic, &table, layer)?.forced;
            table.0.extend(answers);
            // Deep knowledge may change for ever while all that the guards need has been seen.
            if graph.layers.recurs
                && graph.layers.blind_from.is_none()
                && graph.states.len() > next_try
            {
                next_try = usize::MAX;
                let found = self.express(&graph, &table, Purpose::Beginning)?;
                if let Some(found) = found.filter(|found| found.rounds.is_none()) {
                    return Ok(found);
                }
            }
            if !graph.advance(&mut stepper, Some(&table))? {
                break;
            }
        }
        match &graph.cut {
            Some(stop) if graph.settled_up_to().is_none() => Err(stop.clone()),
            _ => self.implementation(&graph, &table),
        }
    }

    fn implementation(&self, graph: &Graph, table: &Table) -> Result<Resolved> {
        let found = self.express(graph, table, Purpose::Implementation)?;
        found.ok_or_else(|| (graph.cut.clone()).unwrap_or(Stop::GaveUp(Limit::Inexpressible)))
    }

    fn express(&self, graph: &Graph, table: &Table, purpose: Purpose) -> Result<Option<Resolved>> {
        let (terms, budget) = (self.search.terms, self.budget);
        let reader = Reader {
            graph,
            terms,
            budget,
        };
        (self.search.express)(&Answers(reader, table), purpose)
    }
}

/// A table, with the graph that it generates.
struct Answers<'a>(Reader<'a>, &'a Table);

impl kbc_core::Table for Answers<'_> {
    fn examples(&self, with_deviations: bool) -> Result<Examples> {
        self.0.of_table(self.1, with_deviations)
    }

    fn written<'t>(&'t self, spec: &'t Program) -> Box<dyn Iterator<Item = Result<Program>> + 't> {
        let styles = exact::Style::all(spec, spec.has_counterfactual()).into_iter();
        let write = |style| exact::exact(spec, self.0.graph, self.1, style, self.0.budget);
        Box::new(styles.map(write).filter_map(Result::transpose))
    }
}
