//! Acts, and the changes that a counterfactual makes to them.

use itertools::Itertools;
use kbc_core::{Actions, Performed, VarId};

use super::point::Agent;

/// What an agent does in one step.
#[derive(Clone, Debug, Default)]
pub struct Act {
    /// The protocol's sends in order, then its other actions, then any that a change added.
    pub actions: Vec<Performed>,
    /// The places in `actions` of those that a change dropped.
    pub dropped: Vec<usize>,
}

/// The `a` of `do(a)`, once its arguments have values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Named {
    Performed(Performed),
    /// No action. To the program, the protocol's own variables, from this one on, do not count.
    Skip(VarId),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Change {
    Do(Named),
    Drop(Performed),
    /// Drops the action at one place.
    DropAt(usize),
}

/// Whether `performed` is the action that `named` names. A send may have more parts than are named.
fn is(performed: &Performed, named: &Performed) -> bool {
    match (performed, named) {
        (Performed::Send(sent), Performed::Send(named)) => {
            sent.to == named.to
                && (sent.new_info || !named.new_info)
                && (named.payload.is_none() || sent.payload == named.payload)
        }
        _ => performed == named,
    }
}

pub fn is_private(performed: &Performed, from: VarId) -> bool {
    matches!(performed, Performed::Assign(var, _) if *var >= from)
}

/// Whether one step has room for only one of the two.
fn excludes(a: &Performed, b: &Performed) -> bool {
    match (a, b) {
        (Performed::Assign(x, _), Performed::Assign(y, _)) => x == y,
        (Performed::Decide(_), Performed::Decide(_)) => true,
        _ => false,
    }
}

impl Act {
    /// The actions that really happen.
    pub fn done(&self) -> impl Iterator<Item = &Performed> {
        let places = (0..self.actions.len()).filter(|place| !self.dropped.contains(place));
        places.map(|place| &self.actions[place])
    }

    pub fn includes(&self, named: &Named) -> bool {
        match named {
            Named::Performed(named) => self.done().any(|performed| is(performed, named)),
            Named::Skip(private) => self.done().all(|performed| is_private(performed, *private)),
        }
    }

    pub fn change(&mut self, change: &Change) {
        match change {
            Change::Do(named) if self.includes(named) => {}
            Change::Do(Named::Skip(private)) => {
                self.drop_all(|performed| !is_private(performed, *private))
            }
            Change::Do(Named::Performed(performed)) => {
                self.drop_all(|other| excludes(other, performed));
                self.actions.push(performed.clone());
            }
            Change::Drop(named) => self.drop_all(|performed| is(performed, named)),
            Change::DropAt(place) => self.dropped.push(*place),
        }
    }

    fn drop_all(&mut self, test: impl Fn(&Performed) -> bool) {
        self.dropped.extend(self.actions.iter().positions(test));
    }

    /// What the act changes for `agent`. Of the order of its sends, only each link's is kept.
    pub fn effects(&self, agent: &Agent) -> Actions {
        let mut effects = Actions::default();
        for performed in self.done().cloned() {
            match performed {
                Performed::Send(sent) => effects.sends.push(sent),
                Performed::Decide(value) => effects.decision = Some(value),
                Performed::Assign(var, value) if agent.vars[var] == value => {}
                Performed::Assign(var, value) => effects.assigned.push((var, value)),
                Performed::Halt => effects.halts = true,
            }
        }
        effects.sends.sort_by_key(|sent| sent.to);
        effects.assigned.sort();
        effects
    }
}
