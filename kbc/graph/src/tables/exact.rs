//! The exact tier: a table, written as ordinary code.
//!
//! The handlers get *probes*, which feed what the agent reads to an automaton in an extra variable.
//! Each guard is a decision tree over that variable and what the agent reads where the test stands.
//! Without perfect recall the automaton only carries a step's messages to its tests.

mod defer;
mod probes;

use std::cell::RefCell;
use std::iter::chain;

use itertools::Itertools;
use kbc_core::semantics::{Env, eval};
use kbc_core::{
    Budget, Expr, Performed, Program, Question, Recall, Result, Test, TestId, Timing, Value,
};
use rustc_hash::FxHashMap;

use self::probes::Probed;
use super::automaton::{Automaton, Node};
use super::tree::{Case, tree};
use crate::at_state::AtState;
use crate::explore::{Graph, Position};
use crate::pool::Pool;
use crate::space::Class;
use crate::table::Table;

#[derive(Clone, Copy, Default)]
pub struct Style {
    /// Whether the ids met so far are kept in another variable.
    stores_ids: bool,
    /// Whether the table is followed off the protocol's runs too.
    off_path: bool,
    /// Whether messages are handled only once all of the round's have been read.
    defers: bool,
}

impl Style {
    /// Those that may be needed, the one with the smallest result first.
    pub fn all(spec: &Program, is_counterfactual: bool) -> Vec<Style> {
        let may_store = spec.context.distinct_ids && spec.context.recall == Recall::Perfect;
        let ways = |both: bool| [false, true].into_iter().take(1 + usize::from(both));
        let in_handler = |test: &Test| spec.handlers[test.handler].from.is_some();
        let may_defer = spec.context.timing == Timing::Sync && spec.tests.iter().any(in_handler);
        let styles =
            itertools::iproduct!(ways(is_counterfactual), ways(may_defer), ways(may_store));
        styles
            .map(|(off_path, defers, stores_ids)| Style {
                stores_ids,
                off_path,
                defers,
            })
            .collect()
    }
}

/// The answer to a test.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Answer {
    Constant(Value),
    /// One of the test's expressions for ids.
    Id(usize),
}

/// A probe or a test, and the values of its terms.
type Reading = (TestId, Vec<Value>);

/// A reading, its answer if it is a test's, and which of the test's ids that is.
type Asked = (Reading, Option<Value>, Option<usize>);

/// One way in which a step goes.
struct Trace {
    /// The letter of each probe in order, and the node after it.
    letters: Vec<(u32, u32)>,
    /// The questions before the first probe, with their answers.
    first_answers: Vec<(u32, u32)>,
    /// The act, as far as it is the program's own.
    act: Vec<Performed>,
    met: Value,
}

struct Learner<'l> {
    graph: &'l Graph<'l>,
    table: &'l Table,
    budget: &'l Budget,
    probed: Probed,
    automaton: Automaton,
    readings: Pool<Reading>,
    answers: Pool<Answer>,
    /// The node after each probe in each way of the step at a local state.
    nodes: FxHashMap<(Class, usize, usize), u32>,
}

/// A program that answers as the table does, unless what its handlers can read is not enough.
pub fn exact(
    spec: &Program,
    graph: &Graph,
    table: &Table,
    style: Style,
    budget: &Budget,
) -> Result<Option<Program>> {
    let mut learner = Learner {
        graph,
        table,
        budget,
        probed: Probed::new(spec, graph, style),
        automaton: Automaton::default(),
        readings: Pool::default(),
        answers: Pool::default(),
        nodes: FxHashMap::default(),
    };
    if !learner.walk(style.off_path)? {
        return Ok(None);
    }
    match std::mem::take(&mut learner.automaton).minimised(budget)? {
        Some(states) => learner.write(&states),
        None => Ok(None),
    }
}

impl Learner<'_> {
    /// Follows each agent through the graph. Says whether all answers can be expressed.
    fn walk(&mut self, off_path: bool) -> Result<bool> {
        let (graph, first) = (self.graph, self.automaton.add());
        let remembers = graph.program.context.recall == Recall::Perfect;
        let mut places: Pool<(Position, u32, Value)> = Pool::default();
        for position in graph.starts() {
            places.intern((position, first, Value::set(Vec::new())));
        }
        let mut traces: FxHashMap<_, Vec<Trace>> = FxHashMap::default();
        for place in 0.. {
            if place as usize == places.len() {
                break;
            } else if place % 256 == 0 {
                self.budget.check_time()?;
            }
            let (position, node, met) = places[place].clone();
            let key = (graph.step_key(position), met.clone());
            if graph.record(position).phase.is_ready() && !traces.contains_key(&key) {
                let Some(found) = self.traces(position, &met)? else {
                    return Ok(false);
                };
                traces.insert(key.clone(), found);
            }
            let traces = traces.get(&key).map_or(&[][..], |traces| traces);
            for trace in traces {
                (trace.first_answers.iter())
                    .for_each(|&(question, answer)| self.automaton.answer(node, question, answer));
                (trace.letters.first().into_iter())
                    .for_each(|&(letter, to)| self.automaton.link(node, letter, to));
            }
            for &edge in graph.edges(position.state) {
                let (label, next) = (graph.label(edge), position.in_state(edge.to));
                if label.guessed || (label.deviates() && !off_path) {
                    continue;
                }
                let acts = graph.space.plan.layered || label.task == Some((position.agent, None));
                if !remembers || !acts || traces.is_empty() {
                    places.intern((next, node, met.clone()));
                    continue;
                }
                let meant = label.acted(position.agent());
                let meant = meant.map(|acted| self.probed.own_part(&graph.space.acts[acted.meant]));
                let fits = |trace: &&Trace| traces.len() == 1 || meant.as_ref() == Some(&trace.act);
                for trace in traces.iter().filter(fits) {
                    let node = trace.letters.last().map_or(node, |last| last.1);
                    places.intern((next, node, trace.met.clone()));
                }
            }
        }
        Ok(true)
    }

    /// Runs the probed step of a ready agent, and enters what happens after the first probe.
    fn traces(&mut self, position: Position, met: &Value) -> Result<Option<Vec<Trace>>> {
        let (graph, probed) = (self.graph, &self.probed);
        let events: RefCell<Vec<Asked>> = RefCell::default();
        let answers = self.table.answers();
        let tests = |at: &AtState, program: &Program, test: TestId, env: &mut Env| {
            let is_probe = test >= probed.own_tests;
            let answer = (!is_probe)
                .then(|| answers(at, program, test, env))
                .transpose()?;
            let is_value = matches!(program.tests[test].question, Question::Value(_)) && !is_probe;
            let mut value = |expr| eval(program, at, at.focus, expr, env).unwrap_or_default();
            let values = probed.terms[test].iter().map(&mut value).collect();
            let id = (probed.ids[test].iter()).position(|id| Some(value(id)) == answer);
            if !at.has_guessed() && (!is_value || graph.is_on_path(position.state)) {
                let event = ((test, values), answer.clone(), id);
                events.borrow_mut().push(event);
            }
            Ok(answer.unwrap_or(Value::Int(0)))
        };
        let (inbox, supposed) = (
            probed.inbox(&graph.record(position).inbox),
            probed.supposed(met),
        );
        let mut at = graph.at(position).answering(&tests);
        at.supposed = &supposed;
        at.round = (graph.space.plan.layered).then(|| graph.round(position.state).into());
        let effects = at.logged_steps(&probed.program, &inbox, &events, &self.budget.meter());
        let Ok(effects) = effects else {
            return Ok(None);
        };

        let mut traces = Vec::new();
        for (way, (effect, events)) in effects.into_iter().enumerate() {
            let stored = (effect.writes.iter()).find(|(_, var, _)| Some(*var) == probed.met);
            let mut trace = Trace {
                letters: Vec::new(),
                first_answers: Vec::new(),
                act: probed.own_part(&effect.act()),
                met: stored.map_or(met, |(.., value)| value).clone(),
            };
            for (reading, answer, id) in events {
                let question = probed.program.tests[reading.0].question.expr();
                let reading = self.readings.intern(reading);
                let node = trace.letters.last().map(|last| last.1);
                let Some(answer) = answer else {
                    let key = (graph.class(position), way, trace.letters.len());
                    let automaton = &mut self.automaton;
                    let to = *self.nodes.entry(key).or_insert_with(|| automaton.add());
                    if let Some(node) = node {
                        automaton.link(node, reading, to);
                    }
                    trace.letters.push((reading, to));
                    continue;
                };
                let answer = self.answers.intern(match id {
                    Some(id) => Answer::Id(id),
                    None if question.ty.holds_ids() => return Ok(None),
                    None => Answer::Constant(answer),
                });
                match node {
                    Some(node) => self.automaton.answer(node, reading, answer),
                    None => trace.first_answers.push((reading, answer)),
                }
            }
            traces.push(trace);
        }
        Ok(Some(traces))
    }

    /// The program in which the probes run this automaton, and the guards read it.
    fn write(self, states: &[Node]) -> Result<Option<Program>> {
        let (probed, memory) = (&self.probed, self.probed.memory(states.len()));
        let mut cases: Vec<Vec<Case>> = vec![Vec::new(); probed.terms.len()];
        for (state, node) in states.iter().enumerate() {
            // Leaf 0 of a probe leaves the memory as it is.
            let leaf = |to: u32| if to as usize == state { 0 } else { to + 1 };
            let steps = node.next.iter().map(|(&letter, &to)| (letter, leaf(to)));
            for (reading, leaf) in steps.chain(node.answers.clone()) {
                let (test, values) = &self.readings[reading];
                let values = [&values[..], &[Value::Int(state as i64)]].concat();
                cases[*test].push((values, leaf as usize));
            }
        }
        let mut results = Vec::new();
        for (test, cases) in cases.iter().enumerate() {
            let ty = &probed.program.tests[test].question.expr().ty;
            let leaf = |answer: &Answer| match answer {
                Answer::Constant(value) => Expr::constant(value.clone(), ty),
                Answer::Id(id) => probed.ids[test].get(*id).unwrap_or(&memory).clone(),
            };
            let leaves = match test < probed.own_tests {
                true => self.answers.iter().map(leaf).collect_vec(),
                false => chain([memory.clone()], (0..states.len() as i64).map(Expr::int)).collect(),
            };
            let terms = [&probed.terms[test][..], std::slice::from_ref(&memory)].concat();
            let result = match (&cases[..], test < probed.own_tests) {
                ([], true) => probed.program.any_value(ty),
                ([], false) => Some(memory.clone()),
                _ => tree(&terms, &leaves, cases.iter().collect(), 0, self.budget)?,
            };
            let Some(result) = result else {
                return Ok(None);
            };
            results.push(result);
        }
        Ok(Some(self.probed.finish(states.len(), results)))
    }
}
