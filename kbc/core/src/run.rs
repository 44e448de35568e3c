//! A finite piece of a run, with all that is needed to replay it.

use kbc_runtime::Name;

use super::network::Network;
use crate::semantics::Delivery;
use crate::{Program, Result, Value, VarId};

#[derive(Clone, Debug)]
pub struct Run {
    pub network: Network,
    /// The first value of each variable without an initialiser, for each agent.
    pub initial: Vec<(usize, VarId, Value)>,
    pub moves: Vec<Move>,
}

/// What takes a run from one point to the next.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Move {
    /// The agent becomes ready to start.
    Start { agent: usize },
    /// The agent becomes ready with the message at this place, from 0, on the link from `from`.
    Deliver {
        agent: usize,
        from: Name,
        place: usize,
    },
    /// A ready agent acts, and the environment after it.
    Act {
        agent: usize,
        /// The answers to `Actor::choose`, in order.
        choices: Vec<usize>,
        /// Places, among the sends of this step, of those that do not happen: the agent crashes,
        /// or a counterfactual drops them.
        dropped: Vec<usize>,
        crashes: bool,
    },
    /// The message at this place on the link from `from` to the agent is lost.
    Lose {
        agent: usize,
        from: Name,
        place: usize,
    },
    /// The agent crashes between steps.
    Crash { agent: usize },
    /// All ready agents act in order, then the environment; then they become ready again. A
    /// synchronous run begins with all agents ready.
    Round {
        /// The answers to `Actor::choose`, in order.
        choices: Vec<usize>,
        /// Senders, each with the place among its sends of one that never arrives.
        lost: Vec<(usize, usize)>,
        crashes: Vec<usize>,
    },
}

impl Run {
    /// This run, continued.
    pub fn then(&self, moves: impl IntoIterator<Item = Move>) -> Run {
        let mut longer = self.clone();
        longer.moves.extend(moves);
        longer
    }
}

/// An agent at one point of a run.
pub struct AgentState {
    pub input: Value,
    pub vars: Vec<Value>,
    pub decision: Value,
    pub inbox: Vec<Delivery>,
    pub is_ready: bool,
    pub has_crashed: bool,
}

/// The agents at each point of one of the protocol's own runs. Any other run is an error.
pub type Replayer = fn(&Program, &Run) -> Result<Vec<Vec<AgentState>>>;
