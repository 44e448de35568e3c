//! The points of all runs in one round, and the acts that lead on from them.

use std::collections::BTreeMap;

use itertools::Itertools;
use kbc_core::{ObservationId, Value, VarId};
use kbc_runtime::Name;

use super::layout::Pid;
use super::sets::Set;
use super::space::Space;
use super::values::SymVal;

/// The values of [`Part::Phase`].
pub const STARTING: Value = Value::Int(0);
pub const READY: Value = Value::Int(1);
pub const HALTED: Value = Value::Int(2);
pub const CRASHED: Value = Value::Int(3);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    Input,
    Var(VarId),
    Reading(ObservationId, Name),
    Decision,
    Phase,
    AtStart,
    /// The round in which the agent halted or crashed.
    StoppedIn,
    /// The message at this place among those of one link: delivered by it, or in an act sent on it.
    Message(Name, usize),
    /// The handler that takes the message at this place. Kept only if some handler has a `when`.
    Handler(Name, usize),
    /// A message that is still on its link.
    Waiting(Name, usize),
}

/// One of the parts that have places.
pub type Queue = fn(Name, usize) -> Part;

/// An agent, or what an act changes. A part that is not listed is undefined.
#[derive(Clone, Default, PartialEq)]
pub struct Record(pub BTreeMap<Part, SymVal>);

impl Record {
    pub fn get(&self, part: Part) -> SymVal {
        self.0.get(&part).cloned().unwrap_or(SymVal::UNDEFINED)
    }

    pub fn set(&mut self, part: Part, value: SymVal) {
        match value == SymVal::UNDEFINED {
            true => self.0.remove(&part),
            false => self.0.insert(part, value),
        };
    }

    /// Sets it in some runs only.
    pub fn update(&mut self, space: &Space, part: Part, runs: &Set, value: &SymVal) {
        self.set(part, space.select(runs, value, &self.get(part)));
    }

    /// The same part of each, where `wanted` holds of it.
    pub fn beside(&self, other: &Record, wanted: impl Fn(Part) -> bool) -> Vec<(SymVal, SymVal)> {
        let parts = self.0.keys().merge(other.0.keys()).dedup().copied();
        let parts = parts.filter(|&part| wanted(part));
        parts
            .map(|part| (self.get(part), other.get(part)))
            .collect()
    }

    pub fn queue(&self, queue: Queue, name: Name) -> impl Iterator<Item = &SymVal> {
        let link = queue(name, 0)..=queue(name, usize::MAX);
        self.0.range(link).map(|(_, message)| message)
    }

    /// Puts a message in the first free place of a link, in some runs.
    pub fn push(
        &mut self,
        space: &Space,
        (queue, name): (Queue, Name),
        runs: &Set,
        message: &SymVal,
    ) {
        let (mut waiting, mut place) = (runs.clone(), 0);
        while !waiting.is_empty() {
            let part = queue(name, place);
            let taken = space.defined(&self.get(part));
            self.update(space, part, &space.without(&waiting, &taken), message);
            (waiting, place) = (space.and(&waiting, &taken), place + 1);
        }
    }
}

/// The runs of one network.
#[derive(Clone, PartialEq)]
pub struct Runs {
    /// Those that `initially` and the limit on crashes allow so far.
    pub allowed: Set,
    /// Those in which some agent is ready. The others repeat this point, and their clocks stand.
    pub going: Set,
    /// Those that had not ended before this round.
    pub present: Set,
}

#[derive(Clone, PartialEq)]
pub struct Layer {
    /// For each pid. Only those of representatives are filled.
    pub agents: Vec<Record>,
    /// For each network.
    pub runs: Vec<Runs>,
    /// For each pid, how many of its bits have a meaning.
    pub used: Vec<usize>,
}

/// What one agent does in one round.
#[derive(Clone, Default, PartialEq)]
pub struct Act {
    /// The variables that it assigns, its first decision, its phase if it halts, and its sends.
    pub actions: Record,
    /// Each `send` in order: to whom, and in which runs.
    pub sends: Vec<(Name, Set)>,
    /// The answers to `Actor::choose`, in order. Each is undefined where it is not asked for.
    pub choices: Vec<SymVal>,
}

/// What happens between two layers. Only representatives are listed.
#[derive(Clone, Default, PartialEq)]
pub struct Round {
    /// For each pid.
    pub acts: Vec<Act>,
    /// The choices of the environment, with the agent that it runs relative to.
    pub choices: Vec<(Pid, SymVal)>,
    /// The receiver, its name for the link, the place on it, and where that message is lost.
    pub losses: Vec<(Pid, Name, usize, Set)>,
}
