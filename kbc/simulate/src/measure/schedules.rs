//! All schedules of an asynchronous run whose agents are deterministic and share only messages.
//!
//! Such an agent is a function of its history: the messages that it has taken, in order. A point
//! of a run is then one history for each agent, and the messages in flight are those that one
//! history has sent and another has not taken.

use std::rc::Rc;

use indexmap::IndexMap;
use kbc_codegen::Interpreter;
use kbc_moves::deliverable;
use kbc_runtime::{Envelope, Name, Node};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::cases::Case;
use super::cost::{Cost, Encoders, Summary};
use super::{Benchmark, Result, faulty};

/// An index into `Runs::histories`.
type HistoryId = u32;
/// An index into `Runs::messages`.
type MessageId = u32;
/// Each agent's history, once it has started.
type Point = Vec<Option<HistoryId>>;

struct Message<'a> {
    envelope: Envelope<Interpreter<'a>>,
    receiver: usize,
    /// The receiver's name for the sender.
    from: Name,
    /// The length of the longest causal chain that it ends.
    time: u64,
}

#[derive(Default)]
struct History {
    taken: Vec<MessageId>,
    sent: Vec<MessageId>,
    cost: Cost,
    decided: bool,
}

struct Runs<'b, 'a> {
    benchmark: &'b Benchmark<'a>,
    case: &'b Case,
    messages: Vec<Message<'a>>,
    histories: Vec<Rc<History>>,
    starts: Vec<HistoryId>,
    /// What a history becomes with a message, or `None` if the message has to wait.
    next: FxHashMap<(HistoryId, MessageId), Option<HistoryId>>,
}

/// The cost of the run, if all schedules give each agent the same history.
///
/// It follows one schedule, and then offers each agent, at each of its steps, the messages of that
/// run that could have come instead. If none would be taken, no schedule can be the first to differ.
pub fn only_one(benchmark: &Benchmark, case: &Case) -> Result<Option<Summary>> {
    let mut runs = Runs::new(benchmark, case)?;
    let mut point: Point = runs.starts.iter().copied().map(Some).collect();
    let mut passed = Vec::new();
    let mut moved = true;
    while std::mem::take(&mut moved) {
        benchmark.budget.check_time()?;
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
        // A message that comes too early for any real run may cause a fault that none has.
        let successors = runs.successors(&sent, agent, history);
        if !successors.is_ok_and(|all| all.len() == 1) {
            return Ok(None);
        }
    }
    Ok(Some(runs.summary(&point)))
}

/// The costs of all runs, unless they pass through more than `most` points. The mean is that of
/// the simulator's schedules, in which all possible moves are equally likely.
pub fn all(benchmark: &Benchmark, case: &Case, most: usize) -> Result<Option<Summary>> {
    let mut runs = Runs::new(benchmark, case)?;
    let mut layer: IndexMap<Point, f64, FxBuildHasher> = IndexMap::default();
    layer.insert(vec![None; runs.starts.len()], 1.0);
    let (mut ends, mut points) = (Vec::new(), 1);
    while !layer.is_empty() {
        for (point, chance) in std::mem::take(&mut layer) {
            benchmark.budget.check_time()?;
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
    fn new(benchmark: &'b Benchmark<'a>, case: &'b Case) -> Result<Self> {
        let mut runs = Runs {
            benchmark,
            case,
            messages: Vec::new(),
            histories: Vec::new(),
            starts: Vec::new(),
            next: FxHashMap::default(),
        };
        for agent in 0..case.start.network.size() {
            let start = runs.extended(agent, &History::default(), None)?;
            runs.starts.extend(start);
        }
        Ok(runs)
    }

    fn history(&self, history: HistoryId) -> &Rc<History> {
        &self.histories[history as usize]
    }

    fn message(&self, message: MessageId) -> &Message<'a> {
        &self.messages[message as usize]
    }

    /// Each step replays the history before it, and a protocol may never stop.
    fn is_too_long(&self, history: HistoryId) -> bool {
        self.history(history).taken.len() > self.benchmark.budget.rounds as usize
    }

    fn summary(&self, end: &Point) -> Summary {
        let histories = || end.iter().flatten().map(|&history| self.history(history));
        let cost = histories().fold(Cost::default(), |cost, history| cost.with(history.cost));
        Summary::run(cost, histories().any(|history| !history.decided))
    }

    /// All that has been sent, in order on each link.
    fn sent(&self, point: &Point) -> Vec<MessageId> {
        let histories = point.iter().flatten().map(|&history| self.history(history));
        histories
            .flat_map(|history| &history.sent)
            .copied()
            .collect()
    }

    fn moves(&mut self, point: &Point, agent: usize) -> Result<Vec<HistoryId>> {
        self.successors(&self.sent(point), agent, point[agent])
    }

    /// The histories that one more step can give the agent, if these messages have been sent.
    fn successors(
        &mut self,
        sent: &[MessageId],
        agent: usize,
        history: Option<HistoryId>,
    ) -> Result<Vec<HistoryId>> {
        let Some(id) = history else {
            return Ok(vec![self.starts[agent]]);
        };
        let history = self.history(id).clone();
        let links = self.benchmark.program.context.links;
        let (mut queued, mut successors) = (FxHashMap::default(), Vec::new());
        for &message in sent {
            let Message { receiver, from, .. } = *self.message(message);
            if receiver != agent || history.taken.contains(&message) {
                continue;
            }
            let length = queued.entry(from).or_insert(0);
            *length += 1;
            if !deliverable(links, *length - 1) {
                continue;
            }
            let next = match self.next.get(&(id, message)) {
                Some(&next) => next,
                None => self.extended(agent, &history, Some(message))?,
            };
            self.next.insert((id, message), next);
            successors.extend(next);
        }
        Ok(successors)
    }

    /// Replays a history on a fresh node and adds a step: the start, or the taking of a message.
    fn extended(
        &mut self,
        agent: usize,
        before: &History,
        message: Option<MessageId>,
    ) -> Result<Option<HistoryId>> {
        let (case, protocol) = (self.case, Interpreter::new(self.benchmark.program));
        let input = case
            .start
            .values
            .inputs
            .as_ref()
            .map(|all| all[agent].clone());
        let preset = case
            .start
            .values
            .presets
            .as_ref()
            .map(|all| all[agent].clone());
        let (input, preset) = (input.unwrap_or_default(), preset.unwrap_or_default());
        let mut node = Node::new(protocol, &case.start.network, agent, input, &preset, 0)?;
        node.step().map_err(|fault| faulty(&fault))?;
        let taken = Vec::from_iter(before.taken.iter().copied().chain(message));
        for message in taken.iter().map(|&message| self.message(message)) {
            node.receive(message.from, message.envelope.clone());
            if !node.step().map_err(|fault| faulty(&fault))? {
                return Ok(None);
            }
        }

        let times = taken.iter().map(|&message| self.message(message).time);
        let time = 1 + times.max().unwrap_or(0);
        let mut history = History {
            taken,
            sent: before.sent.clone(),
            cost: before.cost,
            decided: node.agent().decided(),
        };
        let mut encoders = Encoders::new(&self.benchmark.protocol);
        for (place, (to, envelope)) in node.outgoing().enumerate() {
            let bytes = encoders.bytes(agent, to, &envelope)?;
            if place >= before.sent.len()
                && let Some((receiver, from)) = case.start.network.route(agent, to)
            {
                history.cost = history.cost.with(Cost::message(bytes, time));
                history.sent.push(self.messages.len() as MessageId);
                self.messages.push(Message {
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
