//! A point of a run as plain data, whether it was simulated or took place over a transport.

use kbc_codegen::Interpreter;
use kbc_core::{Program, Value};
use kbc_runtime::{Agent, End, Id, Network, Outcome};

pub struct Snapshot {
    /// With the names and the weights that the agents had.
    pub network: Network,
    pub agents: Vec<AgentState>,
    pub end: End,
    pub messages: u64,
    pub lost: u64,
}

pub struct AgentState {
    pub id: Id,
    pub input: Value,
    pub vars: Vec<Value>,
    pub decision: Option<Value>,
    /// Of the decision.
    pub round: Option<u64>,
    pub halted: bool,
    pub crashed: bool,
}

impl Snapshot {
    pub(crate) fn of(outcome: &Outcome<Interpreter>) -> Snapshot {
        Snapshot {
            network: outcome.network().clone(),
            agents: outcome.agents().iter().map(AgentState::of).collect(),
            end: outcome.end(),
            messages: outcome.messages(),
            lost: outcome.lost(),
        }
    }

    /// The network and its inputs, as a model has them.
    pub fn to_model(&self, program: &Program) -> kbc_core::Network {
        let inputs = Vec::from_iter(self.agents.iter().map(|agent| agent.input.clone()));
        kbc_core::Network::of_runtime(program, &self.network, &inputs)
    }
}

impl AgentState {
    pub(crate) fn of(agent: &Agent<Interpreter>) -> AgentState {
        AgentState {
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
