//! The end of a run as plain data, whether it was simulated or took place over a transport.

use kbc_codegen::Interpreter;
use kbc_core::Value;
use kbc_runtime::{Agent, End, Id, Network, Outcome};

pub struct Ending {
    /// With the names and the weights that the agents had.
    pub network: Network,
    pub agents: Vec<Last>,
    pub end: End,
    pub messages: u64,
    pub lost: u64,
}

/// The last state of one agent.
pub struct Last {
    pub id: Id,
    pub input: Value,
    pub vars: Vec<Value>,
    pub decision: Option<Value>,
    /// Of the decision.
    pub round: Option<u64>,
    pub halted: bool,
    pub crashed: bool,
}

impl Ending {
    pub fn of(outcome: &Outcome<Interpreter>) -> Ending {
        Ending {
            network: outcome.network().clone(),
            agents: outcome.agents().iter().map(Last::of).collect(),
            end: outcome.end(),
            messages: outcome.messages(),
            lost: outcome.lost(),
        }
    }
}

impl Last {
    pub fn of(agent: &Agent<Interpreter>) -> Last {
        Last {
            id: agent.id(),
            input: agent.input(),
            vars: agent.state.vars.clone(),
            decision: agent.decision().map(|decision| decision.value),
            round: agent.decision_round(),
            halted: agent.halted(),
            crashed: agent.crashed(),
        }
    }
}
