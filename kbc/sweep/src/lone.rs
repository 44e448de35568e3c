//! One agent outside any network, as expressions and statements see it.

use kbc_core::semantics::{Actor, Outgoing, Situation};
use kbc_core::{Attribute, Network, ObservationId, Own, Program, Summary, Value, VarId};
use kbc_runtime::{Chart, Name};
use smallvec::SmallVec;

const NO_VIEW: &str = "a swept protocol reads no view";

/// An agent's local information.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Information {
    id: Value,
    input: Value,
    pub nbr: SmallVec<[Name; 4]>,
    weights: SmallVec<[i64; 4]>,
}

impl Information {
    pub fn of(net: &Network, agent: usize) -> Information {
        let outgoing = net.topology.outgoing[agent].iter();
        Information {
            id: net.id(agent),
            input: net.input(agent),
            nbr: SmallVec::from_slice(&net.topology.nbr[agent]),
            weights: outgoing.map(|&link| net.weight(link)).collect(),
        }
    }
}

/// All that an agent's next step depends on, besides the message.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Local {
    pub information: Information,
    pub vars: Vec<Value>,
    pub decision: Value,
    /// Stays 0 unless the protocol reads it.
    pub round: u32,
    pub started: bool,
    pub halted: bool,
}

pub struct Lone<'a> {
    old: &'a Local,
    pub now: Local,
    from: Option<Name>,
    pub sends: Vec<Outgoing>,
}

impl<'a> Lone<'a> {
    /// `from` is the sender of the message that it is ready with.
    pub fn new(old: &'a Local, from: Option<Name>) -> Self {
        Lone {
            old,
            now: old.clone(),
            from,
            sends: Vec::new(),
        }
    }

    fn local(&self, old: bool) -> &Local {
        if old { self.old } else { &self.now }
    }
}

impl Situation for Lone<'_> {
    fn var(&self, _: usize, var: VarId, old: bool) -> Value {
        self.local(old).vars[var].clone()
    }

    fn own(&self, _: usize, what: Own, old: bool) -> Value {
        let (now, decision) = (&self.now, &self.local(old).decision);
        match what {
            Own::Id => now.information.id.clone(),
            Own::Input => now.information.input.clone(),
            Own::Decided => Value::Bool(*decision != Value::Undefined),
            Own::Decision => decision.clone(),
            Own::Round => Value::Int(now.round.into()),
            Own::AtStart => Value::Bool(!now.started),
            Own::SomeNewInfo => Value::Bool(true),
            Own::Halted => Value::Bool(now.halted),
            Own::Crashed => Value::Bool(false),
        }
    }

    fn nbr(&self, _: usize) -> &[Name] {
        &self.now.information.nbr
    }

    fn weight(&self, _: usize, name: Name) -> i64 {
        let Information { nbr, weights, .. } = &self.now.information;
        nbr.binary_search(&name).map_or(1, |place| weights[place])
    }

    fn came_from(&self, _: usize, name: Name) -> bool {
        self.from == Some(name)
    }

    fn has_view(&self, _: usize, _: Name) -> bool {
        false
    }

    fn knew_view(&self, _: usize, _: Name) -> bool {
        false
    }

    fn size(&self) -> usize {
        1
    }

    fn named(&self, _: usize, _: Name) -> Option<usize> {
        None
    }

    fn names(&self) -> &[Name] {
        &[Name::I]
    }

    fn observed(&self, _: usize, _: ObservationId, _: Name) -> Value {
        unreachable!("a swept protocol observes nothing")
    }

    fn summary(&self, _: usize, _: Summary, _: bool) -> Value {
        unreachable!("{NO_VIEW}")
    }

    fn seen(&self, _: usize, _: bool) -> Vec<(Value, Value)> {
        unreachable!("{NO_VIEW}")
    }

    fn neighbour(&self, _: usize, _: Name, _: Attribute, _: bool) -> Value {
        unreachable!("{NO_VIEW}")
    }

    fn chart(&self, _: &Program, _: usize, _: bool) -> Chart<Value> {
        unreachable!("{NO_VIEW}")
    }
}

impl Actor for Lone<'_> {
    fn assign(&mut self, _: usize, var: VarId, value: Value) {
        self.now.vars[var] = value;
    }

    fn send(&mut self, _: usize, message: Outgoing) {
        self.sends.push(message);
    }

    fn decide(&mut self, _: usize, value: Value) {
        if self.now.decision == Value::Undefined {
            self.now.decision = value;
        }
    }

    fn halt(&mut self, _: usize) {
        self.now.halted = true;
    }

    fn choose(&mut self, _: usize) -> usize {
        unreachable!("a swept protocol has no `choose`")
    }
}
