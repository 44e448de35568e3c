//! The search among tables.
//!
//! A partial table gives a graph of the states that must be reached and those that can be (Knapp
//! and Mühlberger, arXiv 2301.10807). What that graph settles goes into the table, and the rest is
//! tried both ways.

use kbc_core::{Limit, Result, Stop, Tables, attempt};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Job;
use super::circle::{Defeat, circle};
use super::survey::{Site, Survey, survey};
use crate::explore::Graph;
use crate::logic::Logic;
use crate::plan::Plan;
use crate::table::{Entry, Table};

/// How many of the states that only can be reached are expanded at first.
const FEW_GUESSES: usize = 1_000;
/// How often an answer may change before guessing is given up.
const MOST_CHANGES: u32 = 6;
/// How many defeats are kept to be told.
const MOST_DEFEATS: usize = 4;
/// How many implementations are compared, unless all are wanted.
const MOST_RIVALS: usize = 8;
/// The states that are spent on finding those.
const WORK_FOR_RIVALS: u64 = 50_000;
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
    guesses: usize,
    status: Status,
}

pub struct Search<'s> {
    job: &'s Job<'s>,
    graph: Graph<'s>,
    table: Table,
    /// The states that may be built in all.
    most_work: u64,
    /// The states built so far.
    work: u64,
    /// Room enough for all the states that could be reached, in the graphs where they were found.
    enough: usize,
    /// The most that the first few tables may spend on finding that out.
    most_guesses: usize,
    solutions: Vec<Table>,
    signatures: FxHashSet<Vec<(Entry, bool)>>,
    /// The first of the tables that were refuted, and the number of them all.
    defeats: Vec<Defeat>,
    cases: usize,
}

impl<'s> Search<'s> {
    pub fn new(job: &'s Job, plan: &Plan<'s>) -> Result<Self> {
        Ok(Search {
            job,
            graph: Graph::new(plan, job.spec, job.budget)?,
            table: Table::default(),
            most_work: job.search.work,
            work: 0,
            enough: FEW_GUESSES,
            most_guesses: FEW_GUESSES,
            solutions: Vec::new(),
            signatures: FxHashSet::default(),
            defeats: Vec::new(),
            cases: 0,
        })
    }

    pub fn run(mut self) -> Result<Tables> {
        let mut gap = None;
        let searched = self.search(&mut gap);
        let ran_out = attempt(searched, &mut gap)?.is_none();
        let (job, mut found) = (self.job, Vec::new());
        if self.solutions.is_empty() && gap.is_none() {
            let circle = circle(job, &mut self.graph, &self.defeats, self.cases)?;
            return Ok(Tables::None(circle));
        }
        for table in &self.solutions {
            self.graph.explore(Some(table), FEW_GUESSES, job.budget)?;
            // The skipped tests change no run, so they can be answered now.
            let (mut table, mut failure) = (table.clone(), None);
            let none = vec![false; job.spec.tests.len()];
            let skipped = std::mem::replace(&mut self.graph.space.plan.skipped, none);
            let logic = Logic::trusting(&self.graph, job.budget);
            let answers = survey(&logic, &table, self.graph.all())?.forced;
            table.0.extend(answers);
            self.graph.space.plan.skipped = skipped;
            let expressed = job.implementation(&self.graph, &table);
            found.extend(attempt(expressed, &mut failure)?);
            gap = failure.or(gap);
        }
        Ok(Tables::Some {
            found,
            gap,
            ran_out,
        })
    }

    /// Tries every table. Notes in `gap` why one could not be judged, and gives up once it has
    /// built too many states.
    fn search(&mut self, gap: &mut Option<Stop>) -> Result<()> {
        let budget = self.job.budget;
        let mut stack = vec![self.settle(0, Vec::new(), FEW_GUESSES)?];
        if matches!(stack[0].status, Status::Open(..)) {
            self.guess()?;
            self.table.0 = stack[0].added.iter().cloned().collect();
            let most = (self.most_work.saturating_sub(self.work) / 4).min(budget.states / 2);
            // Proving that an implementation is the only one is not worth much.
            let is_wanted = self.job.search.all || self.solutions.is_empty();
            if is_wanted {
                self.most_guesses = most as usize;
            }
            stack[0] = self.settle(0, Vec::new(), self.most_guesses)?;
        }
        let (all, mut tried) = (self.job.search.all, 0);
        let most = if all { MOST_LISTED } else { MOST_RIVALS };
        while let Some(node) = stack.pop() {
            self.table.0.truncate(node.shared);
            self.table.0.extend(node.added.iter().cloned());
            // A choice at a folded layer is made for several histories, which might choose apart.
            if (node.free.zip(node.folded)).is_some_and(|(free, folded)| free >= folded) {
                gap.get_or_insert(Stop::GaveUp(Limit::Unending));
            }
            match node.status {
                Status::Refuted(_) => {
                    self.cases += 1;
                    if self.defeats.len() < MOST_DEFEATS {
                        self.defeats.push(Defeat {
                            table: self.table.clone(),
                            chosen: node.chosen,
                            guesses: node.guesses,
                        });
                    }
                }
                Status::Solved(signature) => self.keep(signature),
                Status::Stuck(stop) => *gap = Some(stop),
                Status::Open(_, _, Some(signature)) if self.signatures.contains(&signature) => {}
                Status::Open(..) if tried >= budget.effort || self.solutions.len() >= most => {
                    return Err(self.job.out_of_effort());
                }
                Status::Open(ref entry, layer, _) => {
                    tried += 2;
                    let found = self.solutions.len();
                    budget.report(|| format!("searching: {tried} tables, {found} found"));
                    stack.extend(self.children(&node, entry, layer)?);
                }
            }
        }
        Ok(())
    }

    fn keep(&mut self, signature: Vec<(Entry, bool)>) {
        if self.signatures.insert(signature) {
            self.solutions.push(self.table.clone());
        }
        if !self.job.search.all {
            self.most_work = self.most_work.min(self.work + WORK_FOR_RIVALS);
        }
    }

    /// The table with each answer to `entry`, the one to be tried first last.
    fn children(&mut self, parent: &Node, entry: &Entry, layer: u32) -> Result<[Node; 2]> {
        let shared = self.table.0.len();
        let is_first = parent.chosen.is_empty() && self.solutions.is_empty();
        let guesses = (self.enough).max(if is_first { self.most_guesses } else { 0 });
        let mut child = |answer| {
            self.table.0.truncate(shared);
            self.table.0.insert(entry.clone(), answer);
            self.settle(shared, [&parent.chosen[..], &[shared]].concat(), guesses)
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

    fn explore(&mut self, guesses: usize) -> Result<()> {
        if self.work > self.most_work {
            return Err(self.job.out_of_effort());
        }
        self.graph
            .explore(Some(&self.table), guesses, self.job.budget)?;
        self.work += self.graph.weight();
        Ok(())
    }

    /// The survey of the graph. Later layers than the first with a guess are not yet what they
    /// will be, so they are left out.
    fn survey(&self, logic: &Logic) -> Result<Survey> {
        let graph = &self.graph;
        let guessed = graph.all().find(|&state| !graph.states[state].is_sure());
        let end = guessed.filter(|_| graph.space.plan.layered);
        let is_settled = |&s: &u32| end.is_none_or(|end| graph.layers.of(s) < graph.layers.of(end));
        survey(logic, &self.table, graph.all().take_while(is_settled))
    }

    /// Adds to the table all that follows from it.
    fn settle(&mut self, shared: usize, chosen: Vec<usize>, most_guesses: usize) -> Result<Node> {
        let mut guesses = 0;
        let status = loop {
            self.explore(guesses)?;
            let graph = &self.graph;
            let mut survey = self.survey(&Logic::new(graph, self.job.budget))?;
            if !graph.open {
                self.enough = self.enough.max(4 * graph.weight() as usize);
            }
            let layer = |site: &Site| graph.layers.of(site.position.state);
            if let Some(refuted) = survey.refuted.last() {
                break Status::Refuted(layer(refuted));
            } else if !survey.forced.is_empty() {
                self.table.0.extend(survey.forced);
                guesses = 0;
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
                _ if graph.open && guesses < most_guesses => {
                    guesses = (guesses * 32).max(FEW_GUESSES).min(most_guesses)
                }
                (Some(open), _) => {
                    let layer = layer(&open);
                    break Status::Open(open.entry, layer, is_complete.then_some(survey.used));
                }
                (None, None) => break Status::Stuck(self.job.out_of_effort()),
            }
        };
        let layers = &self.graph.layers;
        let added = self.table.0[shared..].iter();
        Ok(Node {
            shared,
            added: Vec::from_iter(added.map(|(entry, answer)| (entry.clone(), *answer))),
            chosen,
            free: None,
            folded: layers.loops_to.into_iter().chain(layers.merged_from).min(),
            guesses,
            status,
        })
    }

    /// Answers each test as if no more states could be reached, and again until nothing changes.
    /// That often ends in an implementation long before the search would.
    fn guess(&mut self) -> Result<()> {
        let mut changes: FxHashMap<Entry, u32> = FxHashMap::default();
        while !self.graph.space.plan.layered && !self.job.spec.has_counterfactual() {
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
            if matches!(self.graph.cut, Some(Stop::GaveUp(_)))
                || changes.values().any(|&count| count > MOST_CHANGES)
            {
                break;
            }
        }
        Ok(())
    }
}
