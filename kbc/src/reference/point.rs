//! Points: the network, its agents, and the messages on its links.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::rc::Rc;

use kbc_runtime::Name;

use super::act::Change;
use super::shared::Shared;
use super::view::{Fact, View};
use crate::model::network::Network;
use crate::program::Value;
use crate::semantics::{Delivery, Payload};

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
    /// The names that it sends to, and those that it hears from.
    pub names: Shared<[Vec<Name>; 2]>,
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
    pub fn new(network: &Network, agent: usize, vars: usize) -> Agent {
        let topology = &network.topology;
        let incoming = topology.incoming[agent].iter();
        let senders = incoming.map(|&link| topology.links[link].in_name).collect();
        let view = View::alone(network, agent);
        Agent {
            id: network.id(agent),
            input: network.input(agent),
            names: Shared::new([topology.nbr[agent].clone(), senders]),
            phase: Phase::Unstarted,
            vars: vec![Value::Undefined; vars],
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
        &self.names[0]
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
        let exchanged = [self.told.get(&name), self.heard.get(&name)];
        let other = self.view.neighbour(&self.id, name).map(|(id, _)| id);
        let of_link = |fact: &Fact| match fact {
            Fact::Agent { id, .. } => *id == self.id || Some(id) == other,
            Fact::Link { .. } => fact.other_end(&self.id, name).is_some(),
        };
        let passed = |fact| exchanged.iter().flatten().any(|v| v.facts().contains(fact));
        self.nbr().contains(&name)
            && exchanged != [None, None]
            && (self.view.facts().iter()).all(|fact| of_link(fact) || passed(fact))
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

/// A network that compares by its size, ids and inputs. A model has one shape.
#[derive(Clone, Debug)]
pub struct Net(Rc<Network>);

impl Net {
    pub fn new(network: Network) -> Net {
        Net(Rc::new(network))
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
        self.size() == other.size() && self.ids == other.ids && self.inputs == other.inputs
    }
}

impl Eq for Net {}

impl Hash for Net {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // The agents of a point show the rest.
        self.size().hash(state);
    }
}
