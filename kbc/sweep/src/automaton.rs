//! A protocol as a table from numbered states and messages to steps, filled in as it is read.

use indexmap::IndexSet;
use kbc_core::semantics::{self, Event, Payload};
use kbc_core::{Limit, Link, Network, Own, Program, Result, Stop, Value};
use kbc_moves::SendSummary;
use kbc_runtime::Name;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::lone::{Information, Local, Lone};

pub type State = u32;
pub type Message = u32;

/// The number of a step.
pub type Step = u32;

pub struct Effect {
    pub next: State,
    pub halts: bool,
    /// Each with the place of its receiver in `Nbr`.
    pub sends: SmallVec<[(u32, Message); 2]>,
}

/// So that a state, a message and a name fit in one word.
const MOST_MESSAGES: usize = 1 << 24;

fn key(state: State, message: Message, from: Name) -> u64 {
    let name = match from {
        Name::I => 0,
        Name::L => 1,
        Name::R => 2,
        Name::Port(k) => 3 + k,
    };
    u64::from(state) << 32 | u64::from(message << 8 | name)
}

pub struct Automaton<'p> {
    protocol: &'p Program,
    sends: SendSummary,
    reads_round: bool,
    states: IndexSet<Local, FxBuildHasher>,
    messages: IndexSet<Payload, FxBuildHasher>,
    starts: FxHashMap<Information, Step>,
    /// `None` where the message waits.
    deliveries: FxHashMap<u64, Option<Step>>,
    blocked: FxHashMap<(State, Name, Name), bool>,
    effects: Vec<Effect>,
}

impl<'p> Automaton<'p> {
    pub fn new(protocol: &'p Program) -> Self {
        Automaton {
            protocol,
            sends: SendSummary::of(protocol),
            reads_round: protocol.reads_own(Own::Round),
            states: IndexSet::default(),
            messages: IndexSet::default(),
            starts: FxHashMap::default(),
            deliveries: FxHashMap::default(),
            blocked: FxHashMap::default(),
            effects: Vec::new(),
        }
    }

    pub fn entries(&self) -> usize {
        self.starts.len() + self.deliveries.len()
    }

    pub fn local(&self, state: State) -> &Local {
        &self.states[state as usize]
    }

    pub fn effect(&self, step: Step) -> &Effect {
        &self.effects[step as usize]
    }

    pub fn start(&mut self, net: &Network, agent: usize) -> Result<Step> {
        let information = Information::of(net, agent);
        if let Some(&step) = self.starts.get(&information) {
            return Ok(step);
        }
        let blank = Local {
            information,
            vars: vec![Value::Undefined; self.protocol.vars.len()],
            decision: Value::Undefined,
            round: 0,
            started: false,
            halted: false,
        };
        let mut born = Lone::new(&blank, None);
        semantics::initialise(self.protocol, &mut born, 0)?;
        let step = self.act(Lone::new(&born.now, None), Event::Start)?;
        self.starts.insert(blank.information, step);
        Ok(step)
    }

    /// The step that takes the message, unless that waits.
    #[inline(always)]
    pub fn deliver(&mut self, state: State, message: Message, from: Name) -> Result<Option<Step>> {
        match self.deliveries.get(&key(state, message, from)) {
            Some(&step) => Ok(step),
            None => self.learn(state, message, from),
        }
    }

    #[cold]
    fn learn(&mut self, state: State, message: Message, from: Name) -> Result<Option<Step>> {
        let (old, payload) = (self.local(state).clone(), &self.messages[message as usize]);
        let resting = Lone::new(&old, None);
        let taken = semantics::accepts(self.protocol, &resting, 0, from, Some(payload), false)?;
        let mut ready = Lone::new(&old, Some(from));
        ready.now.round += u32::from(self.reads_round);
        let step = taken.map(|delivery| self.act(ready, Event::Deliveries(&[delivery])));
        let step = step.transpose()?;
        self.deliveries.insert(key(state, message, from), step);
        Ok(step)
    }

    fn act(&mut self, mut agent: Lone, event: Event) -> Result<Step> {
        semantics::step(self.protocol, &mut agent, 0, event)?;
        agent.now.started = true;
        let mut sends = SmallVec::new();
        for send in agent.sends {
            let place = agent.now.information.nbr.binary_search(&send.to);
            let payload = send.payload.expect("no view is sent");
            sends.push((
                place.expect("a step sends to `Nbr`") as u32,
                self.messages.insert_full(payload).0 as Message,
            ));
        }
        if self.messages.len() > MOST_MESSAGES {
            return Err(Stop::GaveUp(Limit::States(MOST_MESSAGES as u64)));
        }
        self.effects.push(Effect {
            halts: agent.now.halted,
            next: self.states.insert_full(agent.now).0 as State,
            sends,
        });
        Ok(self.effects.len() as Step - 1)
    }

    /// Whether the receiver, in this state, takes nothing that can come over the link.
    pub fn is_blocked(&mut self, state: State, link: &Link) -> bool {
        let key = (state, link.in_name, link.out_name);
        *self.blocked.entry(key).or_insert_with(|| {
            let resting = Lone::new(&self.states[state as usize], None);
            self.sends.is_blocked(self.protocol, &resting, 0, link)
        })
    }
}
