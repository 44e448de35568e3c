//! Tells why a program has no implementation.

use std::cell::RefCell;

use itertools::Itertools;
use kbc_core::semantics::Env;
use kbc_core::{Circle, LocalId, Program, Purpose, Result, Supposition, TestId};

use super::Job;
use super::survey::{Site, survey};
use crate::at_state::AtState;
use crate::explore::{Graph, Position};
use crate::logic::Logic;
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
    let chosen = |&place: &usize| table.0.get_index(place);
    let mut supposed = defeat.chosen.iter().filter_map(chosen).collect_vec();
    let is_chosen = |site: &&Site| supposed.iter().any(|(entry, _)| **entry == site.entry);
    let Some(refuted) = refuted.iter().find(is_chosen).or(refuted.first()) else {
        return Ok(Default::default());
    };

    supposed.retain(|(entry, _)| **entry != refuted.entry);
    let answer = table.0[&refuted.entry];
    let (mut suppositions, mut last_told) = (Vec::new(), None);
    for (entry, &answer) in supposed.into_iter().chain([(&refuted.entry, &answer)]) {
        let Some(site) = find(&logic, table, entry) else {
            continue;
        };
        let (test, Position { state, agent }) = (entry.test, site.position);
        let locals = job.spec.tests[test].question.expr().free_locals();
        let value = |local: LocalId| (local, site.env[local].clone());
        suppositions.push(Supposition {
            test,
            locals: locals.into_iter().map(value).collect(),
            answer,
            run: (last_told.replace(state) != Some(state)).then(|| graph.run_to(state)),
            agent: agent as usize,
        });
    }
    let expressed = job.express(graph, table, Purpose::Illustration)?;
    Ok(kbc_core::Defeat {
        protocol: expressed.map(|found| found.program),
        suppositions,
        evidence: logic.evidence(refuted.entry.test, refuted.position, &refuted.env)?,
    })
}

/// The first place where the entry is surely consulted.
fn find(logic: &Logic, table: &Table, entry: &Entry) -> Option<Site> {
    let (graph, found, answers) = (logic.graph, RefCell::new(None), table.answers());
    let sure = graph.all().filter(|&state| graph.states[state].is_sure());
    let is_alike = |&position: &Position| graph.class(position) == entry.class;
    graph.ready(sure).filter(is_alike).find_map(|position| {
        let tests = |at: &AtState, program: &Program, test: TestId, env: &mut Env| {
            if Entry::new(at, test, env) == *entry {
                let (entry, env) = (entry.clone(), env.to_vec());
                found.borrow_mut().get_or_insert(Site {
                    entry,
                    position,
                    env,
                });
            }
            answers(at, program, test, env)
        };
        // The entry is consulted before any fault that it leads to.
        let mut at = graph.at(position).answering(&tests);
        _ = at.steps(graph.program, &logic.budget.meter());
        found.take()
    })
}
