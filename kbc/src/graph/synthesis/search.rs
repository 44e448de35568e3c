//! The search among tables.
//!
//! A partial table gives a graph of the states that must be reached and those that can be (Knapp
//! and Mühlberger, arXiv 2301.10807). What that graph settles goes into the table, and the rest is
//! tried both ways.

use rustc_hash::{FxHashMap, FxHashSet};

use super::circle::{Defeat, circle};
use super::lift::Lifter;
use super::survey::{Asking, Survey, survey};
use super::{Found, Job, MODEST, attempt};
use crate::graph::explore::Graph;
use crate::graph::logic::Logic;
use crate::graph::plan::Plan;
use crate::graph::table::{Entry, Table};
use crate::stop::{Limit, Result, Stop};

/// How many of the states that only can be reached are expanded at first.
const FEW_DOUBTS: usize = 1_000;
/// How often an answer may change before guessing is given up.
const MOST_CHANGES: u32 = 6;
/// How many defeats are kept to be told.
const MOST_DEFEATS: usize = 4;
/// How many implementations are compared, unless all are wanted.
const MOST_RIVALS: usize = 8;
/// How many implementations are listed.
const MOST_LISTED: usize = 256;

enum Status {
    /// The graph refutes the answer at this layer.
    Refuted(u32),
    /// With these answers on the protocol's runs.
    Solved(Vec<(Entry, bool)>),
    /// This answer must be chosen, at this layer. Perhaps those on the protocol's runs are complete.
    Open(Entry, u32, Option<Vec<(Entry, bool)>>),
    Stuck(Stop),
}

/// A table that has been settled as far as it goes.
struct Node {
    /// How much of the table it shares with its parent, and the entries after that.
    shared: usize,
    added: Vec<(Entry, bool)>,
    /// The places in the table of the entries that were chosen.
    chosen: Vec<usize>,
    /// The last layer with a choice that was free.
    free: Option<u32>,
    /// The first layer whose local states stand for several histories each.
    folded: Option<u32>,
    doubts: usize,
    status: Status,
}

pub struct Search<'s> {
    job: &'s Job<'s>,
    lifter: &'s Lifter,
    graph: Graph<'s>,
    table: Table,
    /// Whether an implementation is known already, so that the search may stop early.
    has_fallback: bool,
    /// The states built so far.
    work: u64,
    /// The most states that a graph needed to hold all that can be reached.
    enough: usize,
    solutions: Vec<Table>,
    signatures: FxHashSet<Vec<(Entry, bool)>>,
}

impl<'s> Search<'s> {
    pub fn new(
        job: &'s Job,
        lifter: &'s Lifter,
        plan: &Plan<'s>,
        has_fallback: bool,
    ) -> Result<Self> {
        Ok(Search {
            job,
            lifter,
            graph: Graph::new(plan, &lifter.program, job.budget)?,
            table: Table::default(),
            has_fallback,
            work: 0,
            enough: 0,
            solutions: Vec::new(),
            signatures: FxHashSet::default(),
        })
    }

    /// The implementations, or the reason why there are none.
    pub fn run(mut self) -> Result<std::result::Result<Found, String>> {
        let budget = self.job.budget;
        let mut stack = vec![self.settle(0, Vec::new(), FEW_DOUBTS)?];
        if matches!(stack[0].status, Status::Open(..)) {
            self.guess()?;
            self.table.0 = stack[0].added.iter().cloned().collect();
            let is_needed = self.job.all || self.solutions.is_empty();
            let most = if is_needed { MODEST } else { MODEST / 8 };
            stack[0] = self.settle(0, Vec::new(), most.min(budget.states / 2) as usize)?;
        }
        let (mut gap, mut defeats, mut cases, mut tried) = (None, Vec::new(), 0, 0);
        self.work = 0;
        while let Some(node) = stack.pop() {
            self.table.0.truncate(node.shared);
            self.table.0.extend(node.added.iter().cloned());
            // A choice at a folded layer is made for several histories, which might choose apart.
            if node
                .free
                .zip(node.folded)
                .is_some_and(|(free, folded)| free >= folded)
            {
                gap.get_or_insert(Stop::GaveUp(Limit::Unending));
            }
            match node.status {
                Status::Refuted(_) => {
                    cases += 1;
                    if defeats.len() < MOST_DEFEATS {
                        let (table, chosen, doubts) =
                            (self.table.clone(), node.chosen, node.doubts);
                        defeats.push(Defeat {
                            table,
                            chosen,
                            doubts,
                        });
                    }
                }
                Status::Solved(signature) => self.keep(signature),
                Status::Stuck(stop) => _ = gap.insert(stop),
                Status::Open(_, _, Some(signature)) if self.signatures.contains(&signature) => {}
                Status::Open(..) if self.is_spent(tried) => {
                    gap.get_or_insert(self.job.out_of_effort());
                    break;
                }
                Status::Open(ref entry, layer, _) => {
                    tried += 2;
                    budget.report(|| {
                        format!("searching: {tried} tables, {} found", self.solutions.len())
                    });
                    stack.extend(self.children(&node, entry, layer)?);
                }
            }
        }
        if self.solutions.is_empty() {
            return match gap {
                Some(stop) => Err(stop),
                None => circle(self.job, self.lifter, &mut self.graph, &defeats, cases).map(Err),
            };
        }
        let (mut found, mut failure) = (Vec::new(), None);
        for table in &self.solutions {
            self.graph.explore(Some(table), 0, budget)?;
            found.extend(attempt(
                self.job.express(self.lifter, &self.graph, table),
                &mut failure,
            )?);
        }
        match failure {
            Some(stop) if found.is_empty() => Err(stop),
            _ => Ok(Ok((found, gap.is_none() && failure.is_none()))),
        }
    }

    fn is_spent(&self, tried: u64) -> bool {
        let (job, found) = (self.job, self.solutions.len());
        let patience = match (found > 0 || self.has_fallback, job.all) {
            (true, false) => MODEST / 4,
            _ => job.budget.effort.saturating_mul(200),
        };
        let most = if job.all { MOST_LISTED } else { MOST_RIVALS };
        tried >= job.budget.effort || self.work > patience || found >= most
    }

    fn keep(&mut self, signature: Vec<(Entry, bool)>) {
        if self.signatures.insert(signature) {
            self.solutions.push(self.table.clone());
        }
    }

    /// The table with each answer to `entry`, the one to be tried first last.
    fn children(&mut self, parent: &Node, entry: &Entry, layer: u32) -> Result<[Node; 2]> {
        let shared = self.table.0.len();
        let mut child = |answer| {
            self.table.0.truncate(shared);
            self.table.0.insert(entry.clone(), answer);
            self.settle(
                shared,
                [&parent.chosen[..], &[shared]].concat(),
                self.enough,
            )
        };
        let mut children = [child(false)?, child(true)?];
        // An answer whose opposite defeats itself from this layer on is the same wherever it recurs.
        let defeats_itself = children.each_ref().map(|child| {
            matches!(child.status, Status::Refuted(at) if at >= layer)
                && child.folded.is_none_or(|f| f > layer)
        });
        for (child, is_forced) in children.iter_mut().zip(defeats_itself.into_iter().rev()) {
            child.free = if is_forced { parent.free } else { Some(layer) };
        }
        Ok(children)
    }

    fn explore(&mut self, doubts: usize) -> Result<()> {
        self.graph
            .explore(Some(&self.table), doubts, self.job.budget)?;
        self.work += self.graph.states.len() as u64;
        Ok(())
    }

    /// The survey of the graph. Later layers than the first with a guess are not yet what they
    /// will be, so they are left out.
    fn survey(&self, logic: &Logic) -> Result<Survey> {
        let graph = &self.graph;
        let doubtful = graph.all().find(|&state| !graph.states[state].is_sure());
        let end = doubtful
            .filter(|_| graph.space.plan.layered)
            .map(|s| graph.layers.of(s));
        let states = graph
            .all()
            .take_while(|&s| end.is_none_or(|end| graph.layers.of(s) < end));
        survey(logic, &self.table, states)
    }

    /// Adds to the table all that follows from it.
    fn settle(&mut self, shared: usize, chosen: Vec<usize>, most_doubts: usize) -> Result<Node> {
        let mut doubts = FEW_DOUBTS;
        let status = loop {
            self.explore(doubts)?;
            let graph = &self.graph;
            let mut survey = self.survey(&Logic::new(graph, self.job.budget))?;
            if !graph.open {
                self.enough = self.enough.max(graph.states.len());
            }
            let layer = |asking: &Asking| graph.layers.of(asking.spot.state);
            if let Some(refuted) = survey.refuted.last() {
                break Status::Refuted(layer(refuted));
            } else if !survey.forced.is_empty() {
                self.table.0.extend(survey.forced);
                continue;
            }
            survey.used.sort();
            survey.used.dedup();
            let [on_path, off_path] = survey.open;
            let is_complete =
                on_path.is_none() && !(graph.space.plan.layered && off_path.is_some());
            if is_complete && !survey.is_unsettled && graph.cut.is_none() {
                break Status::Solved(survey.used);
            }
            match (on_path.or(off_path), &graph.cut) {
                (_, Some(stop @ Stop::GaveUp(_))) | (None, Some(stop)) => {
                    break Status::Stuck(stop.clone());
                }
                _ if graph.open && doubts < most_doubts => doubts = (doubts * 32).min(most_doubts),
                (Some(open), _) => {
                    let layer = layer(&open);
                    break Status::Open(open.entry, layer, is_complete.then_some(survey.used));
                }
                (None, None) => break Status::Stuck(self.job.out_of_effort()),
            }
        };
        let layers = &self.graph.layers;
        let added = self.table.0.iter().skip(shared);
        Ok(Node {
            shared,
            added: added
                .map(|(entry, answer)| (entry.clone(), *answer))
                .collect(),
            chosen,
            free: None,
            folded: layers.loops_to.into_iter().chain(layers.merged_from).min(),
            doubts,
            status,
        })
    }

    /// Answers each test as if no more states could be reached, and again until nothing changes.
    /// That often ends in an implementation long before the search would.
    fn guess(&mut self) -> Result<()> {
        let mut changes: FxHashMap<Entry, u32> = FxHashMap::default();
        while !self.graph.space.plan.layered && !self.job.is_counterfactual() {
            self.explore(0)?;
            let mut survey = self.survey(&Logic::trusting(&self.graph, self.job.budget))?;
            if survey.forced.is_empty() && survey.refuted.is_empty() {
                if !self.graph.open {
                    survey.used.sort();
                    survey.used.dedup();
                    self.keep(survey.used);
                }
                break;
            }
            let refuted: FxHashSet<Entry> = survey.refuted.into_iter().map(|a| a.entry).collect();
            for entry in refuted {
                self.table.0[&entry] ^= true;
                *changes.entry(entry).or_default() += 1;
            }
            self.table.0.extend(survey.forced);
            let is_endless = matches!(self.graph.cut, Some(Stop::GaveUp(_)));
            if is_endless || changes.values().any(|&count| count > MOST_CHANGES) {
                break;
            }
        }
        Ok(())
    }
}
