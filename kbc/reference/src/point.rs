//! Points: the network, its agents, and the messages on its links.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Deref;
use std::rc::Rc;

use kbc_core::semantics::{Delivery, Payload};
use kbc_core::{Network, Program, Value};
use kbc_runtime::Name;
use rustc_hash::FxBuildHasher;

use super::act::Change;
use super::shared::Shared;
use super::view::View;

/// A global state. It holds all of the past that the future or an agent's knowledge depends on,
/// so runs that reach equal points are not told apart.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Point {
    pub network: Net,
    pub agents: Vec<Shared<Agent>>,
    /// For each link, the messages on it, oldest first.
    pub links: Vec<Vec<Shared<Message>>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Message {
    pub payload: Option<Payload>,
    pub view: Option<View>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Phase {
    Unstarted,
    ReadyToStart,
    /// Ready with its inbox, which under `sync` may be empty.
    Ready,
    Resting,
    Halted,
    Crashed,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Agent {
    pub id: Value,
    pub input: Value,
    pub nbr: Shared<Vec<Name>>,
    pub phase: Phase,
    /// Hidden ones too.
    pub vars: Vec<Value>,
    pub decision: Value,
    pub view: View,
    /// The view before this step's deliveries.
    pub old_view: View,
    pub readings: Vec<Value>,
    /// The messages of the step that it is ready for, with the views that they carry.
    pub inbox: Vec<(Delivery, Option<View>)>,
    /// Stays 0 if nothing depends on it.
    pub round: u32,
    /// Under `sync` with a clock, the rounds that have ended since it halted or crashed.
    pub rounds_stopped: u32,
    pub at_start: bool,
    pub some_new_info: bool,
    /// The last view sent to each name, and the last received. Empty if nothing depends on them.
    pub told: BTreeMap<Name, View>,
    pub heard: BTreeMap<Name, View>,
    /// Under perfect recall: for each step so far, what it could read and what it did.
    pub history: Vec<Shared<Value>>,
    /// In a closest world: how its coming act departs from the protocol.
    pub changes: Vec<Change>,
}

impl Agent {
    pub fn new(protocol: &Program, network: &Network, agent: usize) -> Agent {
        let view = View::alone(&protocol.context, network, agent);
        Agent {
            id: network.id(agent),
            input: network.input(agent),
            nbr: Shared::new(network.topology.nbr[agent].clone()),
            phase: Phase::Unstarted,
            vars: vec![Value::Undefined; protocol.vars.len()],
            decision: Value::Undefined,
            old_view: view.clone(),
            view,
            readings: Vec::new(),
            inbox: Vec::new(),
            round: 0,
            rounds_stopped: 0,
            at_start: true,
            some_new_info: true,
            told: BTreeMap::new(),
            heard: BTreeMap::new(),
            history: Vec::new(),
            changes: Vec::new(),
        }
    }

    pub fn nbr(&self) -> &[Name] {
        &self.nbr
    }

    pub fn deliveries(&self) -> Vec<Delivery> {
        self.inbox.iter().map(|(d, _)| d.clone()).collect()
    }

    pub fn is_ready(&self) -> bool {
        matches!(self.phase, Phase::ReadyToStart | Phase::Ready)
    }

    pub fn has_stopped(&self) -> bool {
        matches!(self.phase, Phase::Halted | Phase::Crashed)
    }

    /// Whether a view has passed between it and `name`, and the last each way, with the link and
    /// its two ends, cover its own.
    pub fn has_view(&self, name: Name) -> bool {
        let (told, heard) = (self.told.get(&name), self.heard.get(&name));
        self.nbr().contains(&name)
            && told.or(heard).is_some()
            && self.view.has_passed(name, told, heard)
    }

    /// Whether the last view from `name` covers its own.
    pub fn knew_view(&self, name: Name) -> bool {
        let heard = self.heard.get(&name);
        self.nbr().contains(&name) && heard.is_some_and(|heard| self.view.is_within(name, heard))
    }
}

impl Point {
    /// The agents of which `test` holds.
    pub fn those(&self, test: impl Fn(&Agent) -> bool) -> Vec<usize> {
        let all = 0..self.agents.len();
        all.filter(|&agent| test(&self.agents[agent])).collect()
    }

    pub fn not_crashed(&self) -> Vec<usize> {
        self.those(|agent| agent.phase != Phase::Crashed)
    }
}

/// A network, with a hash of its wiring. It compares by its links, ids, inputs and weights.
#[derive(Clone, Debug)]
pub struct Net(Rc<Network>, u64);

impl Net {
    pub fn new(network: Network) -> Net {
        let links = network.topology.links.iter();
        let wiring = Vec::from_iter(links.map(|l| (l.from, l.to, l.out_name, l.in_name)));
        Net(Rc::new(network), FxBuildHasher.hash_one(wiring))
    }
}

impl Deref for Net {
    type Target = Network;

    fn deref(&self) -> &Network {
        &self.0
    }
}

impl PartialEq for Net {
    fn eq(&self, other: &Net) -> bool {
        self.topology.links == other.topology.links
            && (&self.ids, &self.inputs, &self.weights)
                == (&other.ids, &other.inputs, &other.weights)
    }
}

impl Eq for Net {}

impl Hash for Net {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // The agents of a point show the rest.
        self.1.hash(state);
    }
}
