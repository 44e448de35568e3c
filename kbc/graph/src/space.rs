//! The parts that global states are made of, each interned once.

use std::sync::Arc;

use kbc_core::{Move, Network, Performed, Value};
use kbc_moves::agent::{Agent, Envelope, Phase};
use kbc_runtime::Id;

use super::plan::{Memory, Plan};
use super::pool::Pool;

/// A local state.
pub type Class = u32;

/// The past of an agent that has none.
pub const NO_PAST: u32 = u32::MAX;
/// The empty queue.
pub const EMPTY: u32 = 0;

/// A global state: a header, then for each agent its record, its hidden variables and its local
/// state, then the queue of each link.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State(Box<[u32]>);

const HEADER: usize = 3;

impl State {
    pub fn new(index: usize, network: &Network) -> State {
        let words = HEADER + 3 * network.size() + network.topology.links.len();
        let mut state = State(vec![EMPTY; words].into());
        state.0[0] = index as u32;
        state.0[1] = (network.size() as u32) << 1;
        state
    }

    pub fn network(&self) -> usize {
        self.0[0] as usize
    }

    pub fn size(&self) -> usize {
        self.0[1] as usize >> 1
    }

    /// Whether it is reached without a guess at the answer to a test.
    pub fn is_sure(&self) -> bool {
        self.0[1] & 1 == 0
    }

    pub fn mark_guessed(&mut self) {
        self.0[1] |= 1;
    }

    pub fn rank(&self) -> u32 {
        self.0[2]
    }

    pub fn set_rank(&mut self, rank: u32) {
        self.0[2] = rank;
    }

    pub fn record(&self, agent: usize) -> u32 {
        self.0[HEADER + 3 * agent]
    }

    pub fn set_record(&mut self, agent: usize, record: u32) {
        self.0[HEADER + 3 * agent] = record;
    }

    pub fn hidden(&self, agent: usize) -> u32 {
        self.0[HEADER + 3 * agent + 1]
    }

    pub fn set_hidden(&mut self, agent: usize, hidden: u32) {
        self.0[HEADER + 3 * agent + 1] = hidden;
    }

    pub fn class(&self, agent: usize) -> Class {
        self.0[HEADER + 3 * agent + 2]
    }

    pub fn set_class(&mut self, agent: usize, class: Class) {
        self.0[HEADER + 3 * agent + 2] = class;
    }

    pub fn queue(&self, link: usize) -> u32 {
        self.0[HEADER + 3 * self.size() + link]
    }

    pub fn set_queue(&mut self, link: usize, queue: u32) {
        self.0[HEADER + 3 * self.size() + link] = queue;
    }

    /// The state without its local states.
    pub fn body(&self) -> State {
        let mut body = self.clone();
        (0..self.size()).for_each(|agent| body.set_class(agent, 0));
        body
    }
}

/// A message on a link.
pub type Transmission = (u32, u32);

/// A move that fairness does not let wait for ever: an agent's start or act, or a delivery to it.
pub type Task = (u32, Option<Transmission>);

/// What an agent was to do, and what it did. Both are numbers of acts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Acted {
    pub agent: u32,
    pub meant: u32,
    pub did: u32,
}

/// What happens on an edge.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Label {
    /// `None` if the run stays where it is.
    pub step: Option<Move>,
    pub task: Option<Task>,
    pub lost: Vec<Transmission>,
    pub through: Vec<Transmission>,
    /// Empty unless the plan notes acts.
    pub acts: Vec<Acted>,
    pub sends: u32,
    /// Whether it rests on a guess at the answer to a test.
    pub guessed: bool,
}

impl Label {
    pub fn acted(&self, agent: usize) -> Option<&Acted> {
        self.acts.iter().find(|acted| acted.agent as usize == agent)
    }

    pub fn deviates(&self) -> bool {
        self.acts.iter().any(|acted| acted.meant != acted.did)
    }
}

pub struct Space<'a> {
    pub plan: Plan<'a>,
    pub networks: Vec<Network>,
    pub agents: Pool<Agent>,
    /// For each record, what the agent observes of it, and the ids in that.
    observed_of: Vec<(u32, Arc<[Id]>)>,
    observations: Pool<Agent>,
    /// A local state is a past, and what is observed now. A history's past is the local state
    /// at its last act.
    classes: Pool<(u32, u32)>,
    /// For each local state, the length of its history.
    steps: Vec<u32>,
    pub hidden: Pool<Vec<Value>>,
    pub envelopes: Pool<Envelope>,
    pub queues: Pool<Vec<u32>>,
    /// Sends in order, then the decision, assignments by variable, and `halt`.
    pub acts: Pool<Vec<Performed>>,
    pub labels: Pool<Label>,
}

impl<'a> Space<'a> {
    pub fn new(plan: Plan<'a>, networks: Vec<Network>) -> Self {
        let mut queues = Pool::default();
        queues.intern(Vec::new());
        Space {
            plan,
            networks,
            agents: Pool::default(),
            observed_of: Vec::new(),
            observations: Pool::default(),
            classes: Pool::default(),
            steps: Vec::new(),
            hidden: Pool::default(),
            envelopes: Pool::default(),
            queues,
            acts: Pool::default(),
            labels: Pool::default(),
        }
    }

    pub fn network(&self, state: &State) -> &Network {
        &self.networks[state.network()]
    }

    pub fn agent(&self, state: &State, agent: usize) -> &Agent {
        &self.agents[state.record(agent)]
    }

    /// Changes an agent's record.
    pub fn update(&mut self, state: &mut State, agent: usize, change: impl FnOnce(&mut Agent)) {
        let mut record = self.agent(state, agent).clone();
        change(&mut record);
        state.set_record(agent, self.agents.intern(record));
    }

    pub fn set_phase(&mut self, state: &mut State, agent: usize, phase: Phase) {
        self.update(state, agent, |record| record.phase = phase);
    }

    /// The ids in an agent's local state, in order. Only for states that have local states.
    pub fn ids(&self, state: &State, agent: usize) -> &[Id] {
        match self.observed_of.get(state.record(agent) as usize) {
            Some((_, ids)) => ids,
            None => &[],
        }
    }

    pub fn past(&self, class: Class) -> u32 {
        self.classes[class].0
    }

    pub fn steps(&self, class: Class) -> u32 {
        self.steps.get(class as usize).copied().unwrap_or(0)
    }

    /// The number of what the agent can tell now. Only for states that have local states.
    pub fn observed(&self, state: &State, agent: usize) -> u32 {
        self.observed_of[state.record(agent) as usize].0
    }

    /// Gives the agent the local state that its record and `past` make.
    pub fn classify(&mut self, state: &mut State, agent: usize, past: u32) {
        if self.plan.memory == Memory::Unused {
            return;
        }
        let record = state.record(agent) as usize;
        if self.observed_of.len() <= record {
            self.observed_of
                .resize(record + 1, (NO_PAST, Arc::default()));
        }
        if self.observed_of[record].0 == NO_PAST {
            let (observed, ids) = self.agent(state, agent).sight(self.plan.shown);
            self.observed_of[record] = (self.observations.intern(observed), ids.into());
        }
        let (class, new) = self.classes.meet((past, self.observed(state, agent)));
        if new {
            let remembers = self.plan.memory == Memory::History && past != NO_PAST;
            (self.steps).push(if remembers { self.steps(past) + 1 } else { 0 });
        }
        state.set_class(agent, class);
    }
}
