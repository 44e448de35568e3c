//! The proposition `cont(new_info)`.

use kbc_core::{Network, Value};
use kbc_moves::members;
use kbc_runtime::{Id, Local};

use super::{MOST_AGENTS, View};
use crate::wiring::Labelled;

/// A view, with its ids as the current network calls them.
#[derive(Clone, Copy)]
pub struct Content<'a> {
    pub home: &'a Network,
    pub owner: usize,
    pub view: &'a View,
    pub ids: [Id; MOST_AGENTS],
}

impl<'a> Content<'a> {
    pub fn new(home: &'a Network, owner: usize, view: &'a View) -> Self {
        let mut ids = [0; MOST_AGENTS];
        ids[..home.ids.len()].copy_from_slice(&home.ids);
        Content {
            home,
            owner,
            view,
            ids,
        }
    }

    pub fn ids(&self) -> impl Iterator<Item = Id> {
        members(self.view.agents()).map(|agent| self.ids[agent])
    }

    pub fn renamed(mut self, rename: impl Fn(Id) -> Id) -> Self {
        for agent in members(self.view.agents()) {
            self.ids[agent] = rename(self.ids[agent]);
        }
        self
    }

    /// Whether the network round `agent` fits the view. Ids count only if agents can see them.
    pub fn holds(&self, net: &impl Labelled, agent: usize, with_ids: bool) -> bool {
        let home = self.home;
        match self.view {
            View::Subgraph(view) => {
                let Some(image) = view.embed(&home.topology, self.owner, net, agent) else {
                    return false;
                };
                members(view.agents).all(|agent| {
                    let there = image[agent] as usize;
                    let weighs_alike = |&n| net.weight_to(there, n) == home.weight_to(agent, n);
                    (!with_ids || net.id(there) == Value::Id(self.ids[agent]))
                        && net.input(there) == home.input(agent)
                        && (home.weights.is_empty() || net.nbr(there).iter().all(weighs_alike))
                })
            }
            View::Tree(view) => {
                let is_like = |there: usize, local: &Local<Value>| {
                    net.nbr(there) == &local.nbr()[..]
                        && net.input(there) == *local.input()
                        && (local.nbr().iter())
                            .all(|&name| Some(net.weight_to(there, name)) == local.weight(name))
                };
                let sender = |there, name| {
                    let end = net.end(there, name).filter(|end| end.receives)?;
                    Some((end.other, end.back))
                };
                view.fits(agent, is_like, sender)
            }
        }
    }
}
