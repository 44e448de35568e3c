//! Visits the histories of one network, and keeps none.

use std::sync::{Arc, OnceLock};

use kbc_core::{Network, Result};
use kbc_moves::Transition;

use crate::key::{HalfStep, History};
use crate::point::Point;
use crate::schedule::Scheduler;
use crate::system::System;
use crate::worlds::{CausalPast, Growth, Node, Shard};

/// Is shown a node at which the agent is ready.
pub type Visitor<'v> = dyn Fn(&Node, &Net) -> Result<Walk> + Sync + 'v;

pub enum Walk {
    Below,
    Past,
    Fail,
}

/// The network in hand.
pub struct Net<'a> {
    pub network: &'a Network,
    /// The last point of its runs, if they all have the same.
    pub ending: OnceLock<Option<Point>>,
}

impl System<'_> {
    /// Says whether no visit failed. Unless `any_world` will do, nodes have their least worlds.
    pub(super) fn walk(&self, network: &Network, any_world: bool, visit: &Visitor) -> Result<bool> {
        let net = Net {
            network,
            ending: OnceLock::new(),
        };
        match any_world && network.topology.links.len() <= network.size() {
            true => self.walk_one_run(&net, visit),
            false => self.walk_trees(&net, visit),
        }
    }

    fn walk_trees(&self, net: &Net, visit: &Visitor) -> Result<bool> {
        let meter = self.model.budget.meter();
        let growth = Growth {
            meter: &meter,
            ..self.growth(false)
        };
        let mut open = Shard::plant(std::slice::from_ref(net.network), &growth)?;
        while let Some(node) = open.pop() {
            match node.is_ready().then(|| visit(&node, net)).transpose()? {
                Some(Walk::Fail) => return Ok(false),
                Some(Walk::Past) => {}
                Some(Walk::Below) | None => open.extend(node.expand(&growth)?),
            }
        }
        Ok(true)
    }

    /// Where each agent reads one queue, one run has all the histories.
    fn walk_one_run(&self, net: &Net, visit: &Visitor) -> Result<bool> {
        let (rules, network) = (&self.rules, net.network);
        let first_history = |agent| {
            let (before, fingerprint) = (None, History::first(network, agent));
            Some(Arc::new(History {
                before,
                fingerprint,
            }))
        };
        // An agent has none once its visits are over.
        let mut histories: Vec<_> = (0..network.size()).map(first_history).collect();
        let world = CausalPast::new(network, 0, Point::initial(rules, network)?);
        let (mut node, mut first) = (Node::alone(first_history(0).expect("it is new"), world), 0);
        while histories.iter().any(Option::is_some) {
            let world = &mut node.worlds[0];
            let turns = Scheduler::new(rules, network, &world.point).persistent_set(0, first)?;
            let Some(&turn) = turns.first() else {
                break;
            };
            let agent = turn.agent(&network.topology);
            let after = |half_step: &HalfStep| {
                let before = histories[agent].as_ref()?;
                Some(before.extended(before.after(network, half_step)))
            };
            world.note(turn);
            if let Transition::Act { dropped, .. } = turn {
                world.point.take(rules, network, turn)?;
                (histories[agent], first) = (after(&HalfStep::Act { dropped }), agent + 1);
                continue;
            }
            (histories[agent], first) = (world.point.arrive(rules, network, turn, after)?, agent);
            if let Some(history) = &histories[agent] {
                (world.agent, node.history) = (agent, history.clone());
                match visit(&node, net)? {
                    Walk::Fail => return Ok(false),
                    Walk::Past => histories[agent] = None,
                    Walk::Below => {}
                }
            }
        }
        Ok(true)
    }
}
