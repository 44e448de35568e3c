//! Runs a program's step in the place of each ready agent of a protocol.

use std::cell::{Cell, RefCell};

use itertools::Itertools;
use kbc_core::actions::compare;
use kbc_core::semantics::{Delivery, Env, Situation, accepts, guard_or_false};
use kbc_core::{
    Actions, Performed, Program, Reason, Result, Run, StmtKind, Stop, TestId, Value, VarId,
};
use rustc_hash::FxHashSet;

use super::at_state::AtState;
use super::explore::{Edge, Graph, Position};
use super::logic::Logic;
use super::pool::Pool;

pub struct Ask {
    pub test: TestId,
    pub env: Vec<Value>,
    pub answer: Value,
}

impl Ask {
    pub fn reason(&self, spec: &Program) -> Reason {
        Reason::new(spec, self.test, &self.env, self.answer.clone())
    }
}

/// One outcome of the program's step, and the tests that led to it.
pub struct Prescription {
    pub actions: Actions,
    pub asks: Vec<Ask>,
}

/// Is shown a ready agent, what the program prescribes there, and a run to it. It may say to stop.
pub type Visitor<'v> = dyn FnMut(Position, &[Prescription], &dyn Fn() -> Run) -> Result<bool> + 'v;

/// The ghost variables that the program has assigned along an agent's history.
type Ghosts = Vec<(VarId, Value)>;

/// The program's step in the place of a ready agent, unless the graph leaves a test unsettled;
/// and whether it read anything besides the agent's record.
fn prescriptions(
    logic: &Logic,
    position: Position,
    ghosts: &Ghosts,
) -> Result<(Option<Vec<Prescription>>, bool)> {
    let (spec, inbox) = (logic.spec, inbox(logic.graph, position, ghosts)?);
    let (asks, is_unsettled) = (RefCell::new(Vec::new()), Cell::new(false));
    let tests = |at: &AtState, _: &Program, test: TestId, env: &mut Env| {
        let answer = match logic.graph.space.plan.skipped[test] {
            true => Some(guard_or_false(spec, at, at.focus, test, env)?),
            false => logic.value(test, position, env)?,
        };
        let answer = answer.ok_or_else(|| {
            is_unsettled.set(true);
            Stop::fault(spec.tests[test].span, "the model does not settle this test")
        })?;
        asks.borrow_mut().push(Ask {
            test,
            env: env.to_vec(),
            answer: answer.clone(),
        });
        Ok(answer)
    };
    let mut at = logic.graph.at(position).answering(&tests);
    at.supposed = ghosts;
    let effects = at.logged_steps(spec, &inbox, &asks, &logic.budget.meter());
    if is_unsettled.get() {
        return Ok((None, false));
    }
    let prescriptions = effects?.into_iter().map(|(effect, asks)| {
        let actions = actions(&at, &effect.act());
        Prescription { actions, asks }
    });
    Ok((Some(prescriptions.collect()), at.looked_outside()))
}

/// The agent's messages, as the program's handlers take them.
fn inbox(graph: &Graph, position: Position, ghosts: &Ghosts) -> Result<Vec<Delivery>> {
    let (spec, agent) = (graph.space.plan.spec, position.agent());
    let (record, mut before) = (graph.record(position), graph.state(position).clone());
    before.set_record(agent, record.earlier.unwrap_or(before.record(agent)));
    let mut at = AtState::new(&graph.space, &before, agent);
    at.supposed = ghosts;
    let retake = |delivery: &Delivery| {
        let payload = delivery.payload.as_ref();
        let known = payload.filter(|payload| payload.message < spec.messages.len());
        let taken = accepts(spec, &at, agent, delivery.from, known, delivery.new_info)?;
        Ok(taken.unwrap_or_else(|| Delivery {
            handler: None,
            ..delivery.clone()
        }))
    };
    record.inbox.iter().map(retake).collect()
}

/// Shows `look` the ready agents on the protocol's runs until it says to stop: the smallest
/// network first, and there the shortest run. Says whether the graph settled all tests so far.
pub fn visit_all(logic: &Logic, look: &mut Visitor) -> Result<bool> {
    let graph = logic.graph;
    let plan = &graph.space.plan;
    if has_ghosts(plan.spec, graph.program) {
        return visit_with_ghosts(logic, look);
    }
    let size = |&state: &u32| graph.states[state].size();
    let states = (graph.all()).filter(|&s| graph.is_on_path(s) && plan.meets(size(&s)));
    let (mut seen, mut is_settled) = (FxHashSet::default(), true);
    for position in graph.ready(states.sorted_by_key(size)) {
        let key = graph.step_key(position);
        if seen.contains(&key) {
            continue;
        }
        logic.tick()?;
        let (prescriptions, looked_outside) = prescriptions(logic, position, &Vec::new())?;
        let run = &|| graph.run_to(position.state);
        match &prescriptions {
            Some(prescriptions) if look(position, prescriptions, run)? => break,
            prescriptions => is_settled &= prescriptions.is_some(),
        }
        // The protocol may read hidden variables where the program does not.
        if !looked_outside && !assigns_hidden(graph.program) {
            seen.insert(key);
        }
    }
    Ok(is_settled)
}

fn assigns_hidden(program: &Program) -> bool {
    program.any_stmt(|s| matches!(s.kind, StmtKind::Assign { var, .. } if program.vars[var].hidden))
}

fn visit_with_ghosts(logic: &Logic, look: &mut Visitor) -> Result<bool> {
    let graph = logic.graph;
    let (plan, meter) = (&graph.space.plan, logic.budget.meter());
    let mut is_settled = true;
    for size in plan.sizes.clone().filter(|&size| plan.meets(size)) {
        let mut nodes: Pool<(Position, Ghosts)> = Pool::default();
        for start in graph.starts().filter(|&at| graph.state(at).size() == size) {
            nodes.intern((start, Vec::new()));
        }
        let mut parents: Vec<Option<(u32, Edge)>> = vec![None; nodes.len()];
        for node in 0u32.. {
            if node as usize == nodes.len() {
                break;
            }
            meter.spend(1)?;
            let (position, ghosts) = nodes[node].clone();
            let prescriptions = match graph.record(position).phase.is_ready() {
                true => prescriptions(logic, position, &ghosts)?.0,
                false => Some(Vec::new()),
            };
            let Some(prescriptions) = &prescriptions else {
                is_settled = false;
                continue;
            };
            let run = &|| {
                let back = |&(node, _): &(u32, Edge)| parents[node as usize];
                let steps = std::iter::successors(parents[node as usize], back).collect_vec();
                let root = nodes[steps.last().map_or(node, |step| step.0)].0.state;
                graph.run(root, &steps.iter().rev().map(|step| step.1).collect_vec())
            };
            if !prescriptions.is_empty() && look(position, prescriptions, run)? {
                return Ok(is_settled);
            }
            let edges = graph.edges(position.state).iter();
            for &edge in edges.filter(|&&edge| !graph.label(edge).deviates()) {
                for ghosts in ghosts_after(logic, position, edge, &ghosts, prescriptions) {
                    if nodes.meet((position.in_state(edge.to), ghosts)).1 {
                        parents.push(Some((node, edge)));
                    }
                }
            }
        }
    }
    Ok(is_settled)
}

/// What the ghosts may be after an edge: as left by the prescriptions that agree with the agent's act.
fn ghosts_after(
    logic: &Logic,
    position: Position,
    edge: Edge,
    ghosts: &Ghosts,
    prescriptions: &[Prescription],
) -> Vec<Ghosts> {
    let graph = logic.graph;
    let (spec, protocol) = (graph.space.plan.spec, graph.program);
    let Some(acted) = graph.label(edge).acted(position.agent()) else {
        return vec![ghosts.clone()];
    };
    let done = actions(&logic.graph.at(position), &graph.space.acts[acted.did]);
    let agrees = |prescription: &&Prescription| {
        prescriptions.len() == 1 || compare(spec, protocol, &prescription.actions, &done).is_none()
    };
    let after = |prescription: &Prescription| {
        let assigned = prescription.actions.assigned.iter();
        let assigned = assigned.filter(|(var, _)| protocol.vars[*var].ghost);
        let latest = assigned.chain(ghosts).unique_by(|(var, _)| *var);
        latest.cloned().sorted().collect()
    };
    prescriptions.iter().filter(agrees).map(after).collect()
}

/// Whether the program assigns a variable that the protocol does not keep.
pub fn has_ghosts(spec: &Program, protocol: &Program) -> bool {
    spec.any_stmt(|s| matches!(s.kind, StmtKind::Assign { var, .. } if protocol.vars[var].ghost))
}

/// An act of the focus, without the assignments that change nothing.
pub fn actions(at: &AtState, act: &[Performed]) -> Actions {
    let mut actions = Actions::default();
    for performed in act.iter().cloned() {
        match performed {
            Performed::Send(send) => actions.sends.push(send),
            Performed::Decide(value) => actions.decision = Some(value),
            Performed::Assign(var, value) if at.var(at.focus, var, true) == value => {}
            Performed::Assign(var, value) => actions.assigned.push((var, value)),
            Performed::Halt => actions.halts = true,
        }
    }
    actions
}
