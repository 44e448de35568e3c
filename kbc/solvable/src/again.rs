//! Checks a stored witness.

use kbc_core::{Budget, Network, Program, Result};

use super::problem::{Problem, Visibility};
use super::refine::{NEVER, Union};

/// Why two agents are no witness, if they are none. They should be k-bisimilar for k = `rounds`,
/// or else for every k, on networks of the family where `f` differs.
pub fn objection(
    program: &Program,
    sides: &[(Network, usize); 2],
    rounds: Option<u32>,
    despite_ports: bool,
    budget: &Budget,
) -> Result<Option<&'static str>> {
    let problem = Problem::new(program, None, None, budget)?;
    let ports = despite_ports || problem.visible.ports;

    for (network, _) in sides {
        if !network.belongs(program)? || !network.passes(program, &problem.initially)? {
            return Ok(Some("one of the networks is not in the family"));
        }
    }
    let [(first, a), (second, b)] = sides;
    let union = Union::of(Visibility { ports }, [first, second]);
    let classes = union.refine(budget)?.classes(rounds.unwrap_or(NEVER));
    Ok(if problem.value(first)? == problem.value(second)? {
        Some("f is the same on the two networks")
    } else if program.context.distinct_ids || classes[*a] != classes[first.size() + b] {
        Some("the two agents can tell their networks apart")
    } else {
        None
    })
}
