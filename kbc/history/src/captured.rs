//! The values that a formula under a modality takes from outside, and their counterparts in
//! another world.

use std::hash::Hash;

use kbc_core::semantics::Env;
use kbc_core::{LocalId, Result, Value};
use kbc_moves::Key;
use kbc_runtime::Id;
use smallvec::SmallVec;

use super::analysis::Facts;
use super::key::Order;
use super::view::Content;

/// Further from an id than any that a quantifier has put beyond it.
const FAR: Id = 1 << 40;

#[derive(Clone)]
pub struct Captured<'a> {
    locals: SmallVec<[(LocalId, Value); 4]>,
    pub content: Option<Content<'a>>,
    /// The ids that the agent has met.
    pub known: Order,
    /// The captured ids that it has not.
    pub unmet: Order,
}

impl<'a> Captured<'a> {
    pub fn new(facts: &Facts, env: &Env, content: Option<&Content<'a>>, known: Order) -> Self {
        let local = |&local: &LocalId| (local, env[local].clone());
        let locals: SmallVec<[_; 4]> = facts.captures.iter().map(local).collect();
        let content = content.filter(|_| facts.reads_content).copied();
        let mut ids: SmallVec<[Id; 12]> = content.iter().flat_map(Content::ids).collect();
        for (_, value) in &locals {
            value.each_id(&mut |id| ids.push(id));
        }
        Captured {
            unmet: Order::new(ids.into_iter().filter(|id| !known.0.contains(id))),
            locals,
            content,
            known,
        }
    }

    /// All the ids, met or not.
    pub fn order(&self) -> Order {
        Order::new(self.known.0.iter().chain(&self.unmet.0).copied())
    }

    /// Writes the values with each id as its place in `order`.
    pub fn encode(&self, key: &mut Key, order: &Order) {
        (order.0.len(), order.places(self.known.0.iter().copied())).hash(key);
        for (_, value) in &self.locals {
            value.map_ids(&|id| order.place(id) as Id).hash(key);
        }
        if let Some(content) = &self.content {
            let code = |agent: usize| order.place(content.ids[agent]) as u8;
            content.view.encode(key, content.home, content.owner, code);
        }
    }

    pub fn bind(&self, env: &mut Env, rename: &impl Fn(Id) -> Id) {
        for (local, value) in &self.locals {
            env[*local] = value.map_ids(rename);
        }
    }

    /// Tries each way to carry the ids to a world with these `ids`, where the agent has met
    /// `known`, until `visit` finds something.
    pub fn find_renaming<T>(
        &self,
        known: &Order,
        ids: &[Id],
        visit: &mut impl FnMut(&dyn Fn(Id) -> Id) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        self.place_rest(&mut SmallVec::new(), known, ids, visit)
    }

    fn place_rest<T>(
        &self,
        placed: &mut SmallVec<[Id; 12]>,
        known: &Order,
        ids: &[Id],
        visit: &mut impl FnMut(&dyn Fn(Id) -> Id) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let Some(&next) = self.unmet.0.get(placed.len()) else {
            return visit(&|id| match self.unmet.0.contains(&id) {
                true => placed[self.unmet.place(id)],
                false => known.0[self.known.place(id)],
            });
        };
        let gap = self.known.place(next);
        let floor = gap.checked_sub(1).map_or(0, |below| known.0[below]);
        let floor = floor.max(placed.last().copied().unwrap_or(0));
        let ceiling = known.0.get(gap).copied();
        let inside = |&id: &Id| id > floor && ceiling.is_none_or(|ceiling| id < ceiling);
        let agents = Order::new(ids.iter().copied().filter(inside));
        for spot in gaps(floor, &agents.0, ceiling).chain(agents.0.iter().copied()) {
            placed.push(spot);
            let found = self.place_rest(placed, known, ids, visit)?;
            placed.pop();
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }
}

/// An id in each gap that `ids`, which ascend, leave between `floor` and `ceiling`.
pub fn gaps(floor: Id, ids: &[Id], ceiling: Option<Id>) -> impl Iterator<Item = Id> {
    let top = ceiling.unwrap_or(ids.last().copied().unwrap_or(floor) + FAR);
    let lower = std::iter::once(floor).chain(ids.iter().copied());
    let upper = ids.iter().copied().chain([top]);
    lower.zip(upper).map(|(lower, upper)| lower.midpoint(upper))
}
