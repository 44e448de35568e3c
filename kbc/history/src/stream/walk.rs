//! Visits the histories of one network, and keeps none.

use std::sync::OnceLock;

use kbc_core::{Network, Result};
use kbc_moves::Transition;

use crate::key::{HalfStep, History};
use crate::point::Point;
use crate::schedule::Scheduler;
use crate::system::System;
use crate::worlds::{CausalPast, Expander, Node, Shard};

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
        let expander = Expander {
            meter: &meter,
            ..self.expander(false)
        };
        let mut open = Shard::initial_nodes(std::slice::from_ref(net.network), &expander)?;
        while let Some(node) = open.pop() {
            match node.is_ready().then(|| visit(&node, net)).transpose()? {
                Some(Walk::Fail) => return Ok(false),
                Some(Walk::Past) => {}
                Some(Walk::Below) | None => open.extend(node.expand(&expander)?),
            }
        }
        Ok(true)
    }

    /// Where each agent reads one queue, one run has all the histories.
    fn walk_one_run(&self, net: &Net, visit: &Visitor) -> Result<bool> {
        let (stepper, network) = (&self.stepper, net.network);
        let first_history = |agent| Some(History::initial(network, agent));
        // An agent has none once its visits are over.
        let mut histories: Vec<_> = (0..network.size()).map(first_history).collect();
        let world = CausalPast::new(network, 0, Point::initial(stepper, network)?);
        let (mut node, mut first) = (Node::alone(History::initial(network, 0), world), 0);
        while histories.iter().any(Option::is_some) {
            let world = &mut node.worlds[0];
            let moves = Scheduler::new(stepper, network, &world.point).reduced(first)?;
            let Some(&transition) = moves.first() else {
                break;
            };
            let agent = transition.agent(&network.topology);
            let after = |half: &HalfStep| Some(histories[agent].as_ref()?.then(network, half));
            world.note(transition);
            if let Transition::Act { dropped, .. } = transition {
                world.point.take(stepper, network, transition)?;
                (histories[agent], first) = (after(&HalfStep::Act { dropped }), agent + 1);
                continue;
            }
            (histories[agent], first) = (
                world.point.arrive(stepper, network, transition, after)?,
                agent,
            );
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
