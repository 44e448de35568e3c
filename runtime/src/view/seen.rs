//! What a program can read of a view.

use std::collections::btree_map;

use super::{Summary, View};
use crate::{Id, Name};

/// The agents in a view, now or before this step's deliveries. Only iteration takes a loop.
#[derive(Debug)]
pub struct Seen<'a, I> {
    id: Id,
    input: &'a I,
    /// `None` until the agent first sends or receives a view.
    view: Option<&'a View<I>>,
    summary: Summary,
}

impl<'a, I: Clone> Seen<'a, I> {
    pub(crate) fn alone(id: Id, input: &'a I, degree: usize) -> Self {
        Seen {
            id,
            input,
            view: None,
            summary: Summary::alone(id, degree),
        }
    }

    pub(crate) fn of(view: &'a View<I>, input: &'a I, old: bool) -> Self {
        Seen {
            id: view.log.owner,
            input,
            view: Some(view),
            summary: if old { view.old } else { view.now },
        }
    }

    /// `max(seen.id)`.
    pub fn max_id(&self) -> Id {
        self.summary.max
    }

    /// `min(seen.id)`.
    pub fn min_id(&self) -> Id {
        self.summary.min
    }

    /// `count(seen)`.
    pub fn count(&self) -> i64 {
        self.summary.agents as i64
    }

    /// Whether the view shows that it is the whole network.
    pub fn all_known(&self) -> bool {
        self.summary.missing == 0
    }

    /// The id of the agent that has this name, once the link to it is in the view.
    pub fn id_of(&self, name: Name) -> Option<Id> {
        if name == Name::I {
            return Some(self.id);
        }
        let (id, place) = self.view?.ports.get(&name)?.link?;
        (place < self.summary.facts).then_some(id)
    }

    /// The input of the agent that has this name, once the link to it is in the view.
    pub fn input_of(&self, name: Name) -> Option<I> {
        if name == Name::I {
            return Some(self.input.clone());
        }
        Some(self.view?.agents.get(&self.id_of(name)?)?.1.clone())
    }

    /// The id and the input of each agent, by rising id.
    pub fn agents(&self) -> SeenAgents<'a, I> {
        SeenAgents {
            alone: self.view.is_none().then_some((self.id, self.input)),
            all: self.view.map(|view| view.agents.iter()).unwrap_or_default(),
            facts: self.summary.facts,
        }
    }
}

/// The iterator of [`Seen::agents`].
// An `impl Iterator` might have a destructor, and so would keep the agent borrowed for longer.
#[derive(Debug)]
pub struct SeenAgents<'a, I> {
    alone: Option<(Id, &'a I)>,
    all: btree_map::Iter<'a, Id, (u32, I)>,
    facts: usize,
}

impl<I: Clone> Iterator for SeenAgents<'_, I> {
    type Item = (Id, I);

    fn next(&mut self) -> Option<(Id, I)> {
        let next = (self.all).find(|(_, (place, _))| (*place as usize) < self.facts);
        let (id, input) = (next.map(|(id, (_, input))| (*id, input))).or(self.alone.take())?;
        Some((id, input.clone()))
    }
}
