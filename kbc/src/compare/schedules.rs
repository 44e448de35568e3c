//! All schedules of an asynchronous run whose agents are deterministic and share only messages.
//!
//! Such an agent is a function of its history: the messages that it has taken, in order. A point
//! of a run is then one history for each agent, and the messages in flight are those that one
//! history has sent and another has not taken.

use std::rc::Rc;

use indexmap::IndexMap;
use kbc_codegen::Interpreter;
use kbc_core::Links;
use kbc_runtime::{Envelope, Name, Node};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::cases::Case;
use super::cost::{Cost, Summary, Wires};
use super::{Bench, Result, faulty};

/// An index into `Runs::histories`.
type HistoryId = u32;
/// An index into `Runs::letters`.
type LetterId = u32;
/// Each agent's history, once it has started.
type Point = Vec<Option<HistoryId>>;

struct Letter<'a> {
    envelope: Envelope<Interpreter<'a>>,
    receiver: usize,
    /// The receiver's name for the sender.
    from: Name,
    /// The length of the longest causal chain that it ends.
    time: u64,
}

#[derive(Default)]
struct History {
    taken: Vec<LetterId>,
    sent: Vec<LetterId>,
    cost: Cost,
    decided: bool,
}

struct Runs<'b, 'a> {
    bench: &'b Bench<'a>,
    case: &'b Case,
    letters: Vec<Letter<'a>>,
    histories: Vec<Rc<History>>,
    starts: Vec<HistoryId>,
    /// What a history becomes with a letter, or `None` if the letter has to wait.
    next: FxHashMap<(HistoryId, LetterId), Option<HistoryId>>,
}

/// The cost of the run, if all schedules give each agent the same history.
///
/// It follows one schedule, and then offers each agent, at each of its steps, the letters of that
/// run that could have come instead. If none would be taken, no schedule can be the first to differ.
pub fn only_one(bench: &Bench, case: &Case) -> Result<Option<Summary>> {
    let mut runs = Runs::new(bench, case)?;
    let mut point: Point = runs.starts.iter().copied().map(Some).collect();
    let mut passed = Vec::new();
    let mut moved = true;
    while std::mem::take(&mut moved) {
        bench.budget.check_time()?;
        for agent in 0..point.len() {
            match runs.moves(&point, agent)?[..] {
                [] => {}
                [only] if !runs.is_too_long(only) => {
                    passed.push((agent, point[agent].replace(only)));
                    moved = true;
                }
                _ => return Ok(None),
            }
        }
    }
    let sent = runs.sent(&point);
    for (agent, history) in passed {
        // A letter that comes too early for any real run may cause a fault that none has.
        let successors = runs.successors(&sent, agent, history);
        if !successors.is_ok_and(|all| all.len() == 1) {
            return Ok(None);
        }
    }
    Ok(Some(runs.summary(&point)))
}

/// The costs of all runs, unless they pass through more than `most` points. The mean is that of
/// the simulator's schedules, in which all possible moves are equally likely.
pub fn all(bench: &Bench, case: &Case, most: usize) -> Result<Option<Summary>> {
    let mut runs = Runs::new(bench, case)?;
    let mut layer: IndexMap<Point, f64, FxBuildHasher> = IndexMap::default();
    layer.insert(vec![None; runs.starts.len()], 1.0);
    let (mut ends, mut points) = (Vec::new(), 1);
    while !layer.is_empty() {
        for (point, chance) in std::mem::take(&mut layer) {
            bench.budget.check_time()?;
            let (sent, mut moves) = (runs.sent(&point), Vec::new());
            for (agent, &history) in point.iter().enumerate() {
                let successors = runs.successors(&sent, agent, history)?;
                moves.extend(successors.into_iter().map(|history| (agent, history)));
            }
            if moves.is_empty() {
                ends.push((runs.summary(&point), chance));
            }
            for &(agent, history) in &moves {
                let mut after = point.clone();
                after[agent] = Some(history);
                *layer.entry(after).or_insert_with(|| {
                    points += 1;
                    0.0
                }) += chance / moves.len() as f64;
                if points > most || runs.is_too_long(history) {
                    return Ok(None);
                }
            }
        }
    }
    Ok(Summary::weighed(ends))
}

impl<'b, 'a> Runs<'b, 'a> {
    fn new(bench: &'b Bench<'a>, case: &'b Case) -> Result<Self> {
        let mut runs = Runs {
            bench,
            case,
            letters: Vec::new(),
            histories: Vec::new(),
            starts: Vec::new(),
            next: FxHashMap::default(),
        };
        for agent in 0..case.network.size() {
            let start = runs.extended(agent, &History::default(), None)?;
            runs.starts.extend(start);
        }
        Ok(runs)
    }

    fn history(&self, history: HistoryId) -> &Rc<History> {
        &self.histories[history as usize]
    }

    fn letter(&self, letter: LetterId) -> &Letter<'a> {
        &self.letters[letter as usize]
    }

    /// Each step replays the history before it, and a protocol may never stop.
    fn is_too_long(&self, history: HistoryId) -> bool {
        self.history(history).taken.len() > self.bench.budget.rounds as usize
    }

    fn summary(&self, end: &Point) -> Summary {
        let histories = || end.iter().flatten().map(|&history| self.history(history));
        let cost = histories().fold(Cost::default(), |cost, history| cost.with(history.cost));
        Summary::run(cost, histories().any(|history| !history.decided))
    }

    /// All that has been sent, in order on each link.
    fn sent(&self, point: &Point) -> Vec<LetterId> {
        let histories = point.iter().flatten().map(|&history| self.history(history));
        histories
            .flat_map(|history| &history.sent)
            .copied()
            .collect()
    }

    fn moves(&mut self, point: &Point, agent: usize) -> Result<Vec<HistoryId>> {
        self.successors(&self.sent(point), agent, point[agent])
    }

    /// The histories that one more step can give the agent, if these letters have been sent.
    fn successors(
        &mut self,
        sent: &[LetterId],
        agent: usize,
        history: Option<HistoryId>,
    ) -> Result<Vec<HistoryId>> {
        let Some(id) = history else {
            return Ok(vec![self.starts[agent]]);
        };
        let history = self.history(id).clone();
        let in_order = self.bench.program.context.links == Links::Fifo;
        let (mut links, mut successors) = (Vec::new(), Vec::new());
        for &letter in sent {
            let Letter { receiver, from, .. } = *self.letter(letter);
            if receiver != agent || history.taken.contains(&letter) || links.contains(&from) {
                continue;
            }
            links.extend(in_order.then_some(from));
            let next = match self.next.get(&(id, letter)) {
                Some(&next) => next,
                None => self.extended(agent, &history, Some(letter))?,
            };
            self.next.insert((id, letter), next);
            successors.extend(next);
        }
        Ok(successors)
    }

    /// Replays a history on a fresh node and adds a step: the start, or the taking of a letter.
    fn extended(
        &mut self,
        agent: usize,
        before: &History,
        letter: Option<LetterId>,
    ) -> Result<Option<HistoryId>> {
        let (case, protocol) = (self.case, Interpreter::new(self.bench.program));
        let input = case.inputs.as_ref().map(|all| all[agent].clone());
        let preset = case.presets.as_ref().map(|all| all[agent].clone());
        let (input, preset) = (input.unwrap_or_default(), preset.unwrap_or_default());
        let mut node = Node::new(protocol, &case.network, agent, input, &preset, 0)?;
        node.step().map_err(|fault| faulty(&fault))?;
        let taken = Vec::from_iter(before.taken.iter().copied().chain(letter));
        for letter in taken.iter().map(|&letter| self.letter(letter)) {
            node.receive(letter.from, letter.envelope.clone());
            if !node.step().map_err(|fault| faulty(&fault))? {
                return Ok(None);
            }
        }

        let times = taken.iter().map(|&letter| self.letter(letter).time);
        let time = 1 + times.max().unwrap_or(0);
        let mut history = History {
            taken,
            sent: before.sent.clone(),
            cost: before.cost,
            decided: node.agent().decided(),
        };
        let mut wires = Wires::new(&self.bench.protocol);
        for (place, (to, envelope)) in node.outgoing().enumerate() {
            let bytes = wires.bytes(agent, to, &envelope)?;
            if place >= before.sent.len()
                && let Some((receiver, from)) = case.network.route(agent, to)
            {
                history.cost = history.cost.with(Cost::message(bytes, time));
                history.sent.push(self.letters.len() as LetterId);
                self.letters.push(Letter {
                    envelope,
                    receiver,
                    from,
                    time,
                });
            }
        }
        self.histories.push(Rc::new(history));
        Ok(Some(self.histories.len() as HistoryId - 1))
    }
}
