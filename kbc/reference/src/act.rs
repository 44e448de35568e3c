//! Acts, and the changes that a counterfactual makes to them.

use itertools::Itertools;
use kbc_core::{Deed, Deeds, VarId};

use super::point::Agent;

/// What an agent does in one step.
#[derive(Clone, Debug, Default)]
pub struct Act {
    /// The protocol's sends in order, then its other actions, then any that a change added.
    pub deeds: Vec<Deed>,
    /// The places in `deeds` of those that a change dropped.
    pub dropped: Vec<usize>,
}

/// The `a` of `do(a)`, once its arguments have values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Named {
    Deed(Deed),
    /// No action. To the program, the protocol's own variables, from this one on, do not count.
    Skip(VarId),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Change {
    Do(Named),
    Drop(Deed),
    /// Drops the action at one place.
    DropAt(usize),
}

/// Whether `deed` is the action that `named` names. A send may have more parts than are named.
fn is(deed: &Deed, named: &Deed) -> bool {
    match (deed, named) {
        (Deed::Send(sent), Deed::Send(named)) => {
            sent.to == named.to
                && (sent.new_info || !named.new_info)
                && (named.payload.is_none() || sent.payload == named.payload)
        }
        _ => deed == named,
    }
}

pub fn is_private(deed: &Deed, from: VarId) -> bool {
    matches!(deed, Deed::Assign(var, _) if *var >= from)
}

/// Whether one step has room for only one of the two.
fn excludes(a: &Deed, b: &Deed) -> bool {
    match (a, b) {
        (Deed::Assign(x, _), Deed::Assign(y, _)) => x == y,
        (Deed::Decide(_), Deed::Decide(_)) => true,
        _ => false,
    }
}

impl Act {
    /// The actions that really happen.
    pub fn done(&self) -> impl Iterator<Item = &Deed> {
        let places = (0..self.deeds.len()).filter(|place| !self.dropped.contains(place));
        places.map(|place| &self.deeds[place])
    }

    pub fn includes(&self, named: &Named) -> bool {
        match named {
            Named::Deed(named) => self.done().any(|deed| is(deed, named)),
            Named::Skip(private) => self.done().all(|deed| is_private(deed, *private)),
        }
    }

    pub fn change(&mut self, change: &Change) {
        match change {
            Change::Do(named) if self.includes(named) => {}
            Change::Do(Named::Skip(private)) => self.drop_all(|deed| !is_private(deed, *private)),
            Change::Do(Named::Deed(deed)) => {
                self.drop_all(|other| excludes(other, deed));
                self.deeds.push(deed.clone());
            }
            Change::Drop(named) => self.drop_all(|deed| is(deed, named)),
            Change::DropAt(place) => self.dropped.push(*place),
        }
    }

    fn drop_all(&mut self, test: impl Fn(&Deed) -> bool) {
        self.dropped.extend(self.deeds.iter().positions(test));
    }

    /// What the act changes for `agent`. Of the order of its sends, only each link's is kept.
    pub fn effects(&self, agent: &Agent) -> Deeds {
        let mut effects = Deeds::default();
        for deed in self.done().cloned() {
            match deed {
                Deed::Send(sent) => effects.sends.push(sent),
                Deed::Decide(value) => effects.decision = Some(value),
                Deed::Assign(var, value) if agent.vars[var] == value => {}
                Deed::Assign(var, value) => effects.assigned.push((var, value)),
                Deed::Halt => effects.halts = true,
            }
        }
        effects.sends.sort_by_key(|sent| sent.to);
        effects.assigned.sort();
        effects
    }
}
