//! Which transitions to try, so that schedules that differ in nothing visible are tried once.
//!
//! Agents that share only messages are independent: their transitions commute. One agent can still
//! *enable* a delivery to another, by sending. So a set of agents that holds all who could do that
//! to any of them has a persistent set of transitions.

use kbc_core::Result;

use crate::{Phase, Point, Transitions, deliverable, enabled};

/// A bit for each agent.
pub type Agents = u64;

pub fn members(set: impl Into<u64>) -> impl Iterator<Item = usize> {
    let mut rest = set.into();
    std::iter::from_fn(move || {
        let next = (rest != 0).then(|| rest.trailing_zeros() as usize);
        rest &= rest.wrapping_sub(1);
        next
    })
}

/// Every fair run from here is, but for the order of independent transitions that no `visible`
/// agent takes, one that begins with one of these. It is empty only if nothing can move. `frozen`
/// agents take none. The search starts at the agent `first`, so that a caller can keep any from starving.
pub fn persistent_set(
    point: &mut impl Point,
    visible: Agents,
    frozen: Agents,
    first: usize,
) -> Result<Transitions> {
    let size = point.topology().size;
    let mut best: Option<Transitions> = None;
    for agent in (first..size).chain(0..first.min(size)) {
        if (visible | frozen) >> agent & 1 == 1 || is_idle(point, agent) {
            continue;
        }
        let agents = with_enablers(agent, frozen, |agent| enablers(point, agent));
        let set = of_agents(point, agents)?;
        let is_visible = set
            .iter()
            .any(|t| visible >> t.agent(point.topology()) & 1 == 1);
        // A run need take no fault, so faults alone cannot stand for the others' transitions.
        if is_visible || set.iter().all(|t| t.is_fault()) {
            continue;
        } else if set.len() == 1 {
            return Ok(set);
        } else if best.as_ref().is_none_or(|best| set.len() < best.len()) {
            best = Some(set);
        }
    }
    best.map_or_else(
        || of_agents(point, Agents::MAX >> (64 - size) & !frozen),
        Ok,
    )
}

/// The one link that an agent at rest may take something from, if there is just one. Without
/// faults, a delivery over it is a persistent set by itself.
#[inline(always)]
pub fn only_link(point: &mut impl Point, agent: usize) -> Option<usize> {
    if let [only] = point.topology().incoming[agent][..] {
        return Some(only);
    }
    let mut open = (0..point.topology().incoming[agent].len()).filter_map(|nth| {
        let link = point.topology().incoming[agent][nth];
        (!point.is_blocked(link)).then_some(link)
    });
    open.next().filter(|_| open.next().is_none())
}

fn of_agents(point: &mut impl Point, agents: Agents) -> Result<Transitions> {
    let mut found = Transitions::new();
    members(agents).try_for_each(|agent| enabled(point, agent, &mut found))?;
    Ok(found)
}

fn is_idle(point: &impl Point, agent: usize) -> bool {
    match point.phase(agent) {
        Phase::AtRest => {
            (point.topology().incoming[agent].iter()).all(|&link| point.queued(link) == 0)
        }
        Phase::Halted | Phase::Crashed => true,
        Phase::Unstarted | Phase::Ready => false,
    }
}

/// The agents that could enable a delivery to this one.
#[inline]
pub fn enablers(point: &mut impl Point, agent: usize) -> Agents {
    let (mut senders, at_rest) = (0, point.phase(agent) == Phase::AtRest);
    for nth in (0..point.topology().incoming[agent].len()).filter(|_| at_rest) {
        let link = point.topology().incoming[agent][nth];
        if deliverable(point.context().links, point.queued(link)) && !point.is_blocked(link) {
            senders |= 1 << point.topology().links[link].from;
        }
    }
    senders
}

/// The agent, and all who could enable a delivery to it, or to each other.
fn with_enablers(
    agent: usize,
    frozen: Agents,
    mut enablers: impl FnMut(usize) -> Agents,
) -> Agents {
    let (mut set, mut open): (Agents, Agents) = (0, 1 << agent);
    while let Some(agent) = members(open).next() {
        set |= 1 << agent;
        open = (open | enablers(agent)) & !(set | frozen);
    }
    set
}
