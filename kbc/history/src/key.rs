//! Histories up to the order of their ids.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use kbc_core::Network;
use kbc_core::semantics::Payload;
use kbc_moves::{Fingerprint, Key, members};
use kbc_runtime::Id;
use smallvec::SmallVec;

use super::view::{Agents, View};

/// Ids in ascending order. An id's place among them is all that a program can tell of it.
#[derive(Clone, Default)]
pub struct Order(pub SmallVec<[Id; 12]>);

impl Order {
    pub fn new(ids: impl IntoIterator<Item = Id>) -> Order {
        let mut ids: SmallVec<[Id; 12]> = ids.into_iter().collect();
        ids.sort_unstable();
        ids.dedup();
        Order(ids)
    }

    pub fn of(net: &Network, agents: Agents) -> Order {
        Order::new(members(agents).map(|agent| net.ids[agent]))
    }

    /// How many of the ids are smaller.
    pub fn place(&self, id: Id) -> usize {
        self.0.iter().take_while(|&&other| other < id).count()
    }

    /// The set of the places of `ids`.
    pub fn places(&self, ids: impl IntoIterator<Item = Id>) -> u64 {
        ids.into_iter().fold(0, |set, id| set | 1 << self.place(id))
    }
}

/// A local state under perfect recall: what the agent was given, then each half of each step.
#[derive(Debug)]
pub struct History {
    pub before: Option<Arc<History>>,
    /// Covers all that came before.
    pub fingerprint: Fingerprint,
}

impl PartialEq for History {
    fn eq(&self, other: &History) -> bool {
        self.fingerprint == other.fingerprint
    }
}

impl Eq for History {}

impl Hash for History {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.fingerprint.hash(state);
    }
}

/// The last half step of a history.
pub enum HalfStep<'a> {
    Start,
    Delivery {
        link: usize,
        payload: Option<&'a Payload>,
        view: Option<&'a View>,
        known_before: Agents,
        known: Agents,
    },
    /// The protocol decides the rest.
    Act {
        dropped: u32,
    },
}

impl History {
    pub fn new(before: Option<Arc<History>>, fingerprint: Fingerprint) -> Arc<History> {
        Arc::new(History {
            before,
            fingerprint,
        })
    }

    /// The history of an agent that has not started.
    pub fn initial(net: &Network, agent: usize) -> Arc<History> {
        History::new(None, History::first(net, agent))
    }

    pub fn first(net: &Network, agent: usize) -> Fingerprint {
        let outgoing = net.topology.outgoing[agent].iter();
        let weights: SmallVec<[_; 8]> = outgoing.filter_map(|&l| net.weights.get(l)).collect();
        Key::of(&(net.inputs.get(agent), &net.topology.nbr[agent], weights))
    }

    pub fn after(&self, net: &Network, half_step: &HalfStep) -> Fingerprint {
        let mut key = Key::default();
        self.fingerprint.hash(&mut key);
        match *half_step {
            HalfStep::Start => {}
            HalfStep::Act { dropped } => dropped.hash(&mut key),
            HalfStep::Delivery {
                link,
                payload,
                view,
                known_before,
                known,
            } => {
                let order = Order::of(net, known);
                let link = &net.topology.links[link];
                key.name(link.in_name);
                let old = order.places(members(known_before).map(|agent| net.ids[agent]));
                (old as Agents, order.0.len() as u8, payload.is_some()).hash(&mut key);
                if let Some(payload) = payload {
                    payload.message.hash(&mut key);
                    for field in &payload.fields {
                        field.map_ids(&|id| order.place(id) as Id).hash(&mut key);
                    }
                }
                if let Some(view) = view {
                    key.name(link.out_name);
                    view.encode(&mut key, net, link.from, |a| order.place(net.ids[a]) as u8);
                }
            }
        }
        key.fingerprint()
    }

    pub fn then(self: &Arc<History>, net: &Network, half_step: &HalfStep) -> Arc<History> {
        History::new(Some(self.clone()), self.after(net, half_step))
    }
}
