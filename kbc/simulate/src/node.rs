//! One agent as a node of a real network.

use kbc_codegen::Interpreter;
use kbc_core::{Program, Value};
use kbc_runtime::tcp::{self, Cluster, Error, Tcp};
use kbc_runtime::{Network, Shape};

use crate::{AgentState, Snapshot};

/// A node has a thread of its own, which may outlive any borrow.
pub type Member = tcp::Member<Interpreter<'static>>;

pub fn member(protocol: Program, cluster: &Cluster, name: &str, input: Value) -> Member {
    let protocol = Interpreter::new(Box::leak(Box::new(protocol)));
    Member::new(protocol, cluster, name, input)
}

/// Runs the node to its end, on `listener` if it has one already. Gives the agent as a network of
/// one, and the names of the neighbours that it took for crashed.
pub fn run(
    member: Member,
    listener: Option<Tcp>,
    on_decision: &dyn Fn(String),
) -> Result<(Snapshot, Vec<String>), Error> {
    let mut node = match listener {
        Some(listener) => member.start_on(listener)?,
        None => member.start()?,
    };
    if let Some(decision) = node.blocking_decision() {
        on_decision(format!("{decision:?}"));
    }
    let end = node.blocking_finish()?;
    let alone = Snapshot {
        network: Network::new(Shape::Single, [0]).expect("one agent makes a `single`"),
        agents: vec![AgentState::of(&end.agent)],
        end: end.end,
        messages: end.messages,
        lost: 0,
    };
    Ok((alone, end.crashed))
}
