//! Questions about one situation, which `kbc explain` puts to an engine.

use std::rc::Rc;

use itertools::Itertools;

use super::run::{Move, Run};
use crate::semantics::Env;
use crate::{Expr, Result};

/// How many worlds [`Oracle::alike`] spells out.
const MOST_LISTED: usize = 64;

/// An agent at the end of a run.
#[derive(Clone, Debug)]
pub struct World {
    pub run: Run,
    pub agent: usize,
}

/// Where a subformula is evaluated.
#[derive(Clone)]
pub struct Place {
    pub world: World,
    /// How many operators about knowledge stand above it.
    pub depth: usize,
    /// Whether it stands on the right of a counterfactual.
    pub supposed: bool,
    /// Whose view `cont(new_info)` is. An id means the same there as in `world`.
    pub asker: Rc<World>,
}

/// Worlds in which an agent has one local state. Under `async` there is one for each way in which
/// a run can begin, and it has a short run.
pub struct Alike {
    /// Some may be isomorphic.
    pub some: Vec<World>,
    pub is_all: bool,
    /// How many there are, if the engine counts none twice.
    pub count: Option<usize>,
}

/// A world that `who` cannot rule out.
pub struct CounterWorld {
    pub who: usize,
    pub world: World,
}

/// The formulas must be parts of those that the oracle was made for.
pub trait Oracle {
    /// Whether a modal formula holds, or one about the run holds on every fair run.
    fn holds(&self, at: &Place, formula: &Expr, env: &Env) -> Result<bool>;

    /// How a run goes on to defeat a false counterfactual or formula about the run, if moves can
    /// tell it. A cycle is taken once.
    fn refutation(&self, at: &Place, formula: &Expr, env: &Env) -> Result<Option<Vec<Move>>>;

    /// For a false `K`, `B` or `E`, a world where the body fails. For a false `C`, the first of a
    /// shortest chain of worlds that ends in one.
    fn counter_world(&self, at: &Place, formula: &Expr, env: &Env) -> Result<Option<CounterWorld>>;

    /// The worlds that an outermost `K` ranges over.
    fn alike(&self, world: &World) -> Result<Alike>;
}

impl Alike {
    /// Takes the sizes in turn, so that the first few worlds differ in size.
    pub fn among<T>(
        by_size: Vec<Vec<T>>,
        are_distinct: bool,
        world: impl Fn(&T) -> Option<World>,
    ) -> Alike {
        let count = by_size.iter().map(Vec::len).sum();
        let turns = itertools::iproduct!(0..MOST_LISTED, &by_size);
        let taken = turns.filter_map(|(turn, all)| all.get(turn));
        let some = taken.take(MOST_LISTED).filter_map(world).collect_vec();
        Alike {
            is_all: some.len() == count,
            count: are_distinct.then_some(count),
            some,
        }
    }
}

impl World {
    /// The same world with `by` added to each agent's number, if the shape allows that. Choices
    /// are listed in the order of the agents, and do not say whose they are.
    pub fn turned(&self, by: usize) -> Option<World> {
        let (old, mut run) = (&self.run.network, self.run.clone());
        let (topology, size) = (&old.topology, old.size());
        if by == 0 {
            return Some(self.clone());
        } else if !topology.rotates {
            return None;
        }
        let turn = |agent: &mut usize| *agent = (*agent + by) % size;
        let network = &mut run.network;
        network.ids.rotate_right(by.min(old.ids.len()));
        network.inputs.rotate_right(by.min(old.inputs.len()));
        for (link, &weight) in topology.links.iter().zip(&old.weights) {
            network.weights[topology.link_to((link.from + by) % size, link.out_name)?] = weight;
        }
        run.initial.iter_mut().for_each(|(agent, ..)| turn(agent));
        run.initial.sort();
        for step in &mut run.moves {
            match step {
                Move::Act { choices, .. } | Move::Round { choices, .. } if !choices.is_empty() => {
                    return None;
                }
                Move::Round { lost, crashes, .. } => {
                    lost.iter_mut().for_each(|(agent, _)| turn(agent));
                    crashes.iter_mut().for_each(turn);
                    lost.sort_unstable();
                    crashes.sort_unstable();
                }
                Move::Start { agent }
                | Move::Deliver { agent, .. }
                | Move::Act { agent, .. }
                | Move::Lose { agent, .. }
                | Move::Crash { agent } => turn(agent),
            }
        }
        let agent = (self.agent + by) % size;
        Some(World { run, agent })
    }
}
