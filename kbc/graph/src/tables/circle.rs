//! Tells why a program has no implementation.

use std::cell::RefCell;

use itertools::Itertools;
use kbc_core::semantics::Env;
use kbc_core::{Circle, Program, Purpose, Result, Supposition, TestId};

use super::Job;
use super::survey::{Asking, survey};
use crate::explore::{Graph, Position};
use crate::logic::Logic;
use crate::scene::Scene;
use crate::table::{Entry, Table};

/// A table that the graph which it generates refutes.
pub struct Defeat {
    pub table: Table,
    /// The places in it of the entries that were chosen. The others follow from those.
    pub chosen: Vec<usize>,
    pub guesses: usize,
}

/// `defeats` are the first of all the `cases`.
pub fn circle(job: &Job, graph: &mut Graph, defeats: &[Defeat], cases: usize) -> Result<Circle> {
    let each = defeats.iter().map(|defeat| {
        graph.explore(Some(&defeat.table), defeat.guesses, job.budget)?;
        tell(job, graph, defeat)
    });
    let defeats = each.try_collect()?;
    Ok(Circle { cases, defeats })
}

fn tell(job: &Job, graph: &Graph, defeat: &Defeat) -> Result<kbc_core::Defeat> {
    let (table, logic) = (&defeat.table, Logic::new(graph, job.budget));
    let refuted = survey(&logic, table, graph.all())?.refuted;
    let is_chosen = |asking: &&Asking| {
        table
            .0
            .get_index_of(&asking.entry)
            .is_some_and(|i| defeat.chosen.contains(&i))
    };
    let Some(refuted) = refuted.iter().find(is_chosen).or(refuted.first()) else {
        return Ok(Default::default());
    };

    let mut suppositions = Vec::new();
    let mut supposed = defeat
        .chosen
        .iter()
        .filter_map(|&place| table.0.get_index(place))
        .collect_vec();
    supposed.retain(|(entry, _)| **entry != refuted.entry);
    let answer = table.0[&refuted.entry];
    let mut last_told = None;
    for (entry, &answer) in supposed.into_iter().chain([(&refuted.entry, &answer)]) {
        let Some(asking) = find(&logic, table, entry) else {
            continue;
        };
        let (test, Position { state, agent }) = (entry.test, asking.position);
        let locals = job.spec.tests[test]
            .question
            .expr()
            .free_locals()
            .into_iter();
        suppositions.push(Supposition {
            test,
            locals: locals
                .map(|local| (local, asking.env[local].clone()))
                .collect(),
            answer,
            run: (last_told.replace(state) != Some(state)).then(|| graph.run_to(state)),
            agent: agent as usize,
        });
    }
    Ok(kbc_core::Defeat {
        protocol: job
            .express(graph, table, Purpose::Illustration)?
            .map(|found| found.program),
        suppositions,
        evidence: logic.evidence(refuted.entry.test, refuted.position, &refuted.env)?,
    })
}

/// The first place where the entry is surely consulted.
fn find(logic: &Logic, table: &Table, entry: &Entry) -> Option<Asking> {
    let (graph, found, answers) = (logic.graph, RefCell::new(None), table.answers());
    let sure = graph.all().filter(|&state| graph.states[state].is_sure());
    graph
        .ready(sure)
        .filter(|&position| graph.class(position) == entry.class)
        .find_map(|position| {
            let tests = |world: &Scene, program: &Program, test: TestId, env: &mut Env| {
                if Entry::new(world, test, env) == *entry {
                    let (entry, env) = (entry.clone(), env.to_vec());
                    found.borrow_mut().get_or_insert(Asking {
                        entry,
                        position,
                        env,
                    });
                }
                answers(world, program, test, env)
            };
            // The entry is consulted before any fault that it leads to.
            _ = logic
                .world(position)
                .answering(&tests)
                .steps(graph.program, &logic.budget.meter());
            found.take()
        })
}
