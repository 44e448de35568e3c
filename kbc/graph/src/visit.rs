//! Runs a program's step in the place of each ready agent of a protocol.

use std::cell::{Cell, RefCell};

use itertools::Itertools;
use kbc_core::actions::compare;
use kbc_core::semantics::{Delivery, Env, Event, Situation, accepts, guard_or_false, step};
use kbc_core::{Actions, Performed, Program, Result, Run, StmtKind, Stop, TestId, Value, VarId};
use rustc_hash::FxHashSet;

use super::explore::{Edge, Graph, Position};
use super::logic::Logic;
use super::pool::Pool;
use super::scene::Scene;

pub struct Ask {
    pub test: TestId,
    pub env: Vec<Value>,
    pub answer: Value,
}

/// One outcome of the program's step, and the tests that led to it.
pub struct Prescription {
    pub actions: Actions,
    pub asks: Vec<Ask>,
}

pub struct Visit<'v> {
    pub position: Position,
    pub prescriptions: &'v [Prescription],
    pub run: &'v dyn Fn() -> Run,
}

/// The ghost variables that the program has assigned along an agent's history.
type Ghosts = Vec<(VarId, Value)>;

/// The program's step in the place of a ready agent, unless the graph leaves a test unsettled;
/// and whether it read anything besides the agent's record.
fn prescriptions(
    logic: &Logic,
    position: Position,
    ghosts: &Ghosts,
) -> Result<(Option<Vec<Prescription>>, bool)> {
    let (spec, record) = (logic.graph.space.plan.spec, logic.graph.record(position));
    let inbox = inbox(logic.graph, position, ghosts)?;
    let event = match record.event() {
        Event::Deliveries(_) => Event::Deliveries(&inbox),
        start => start,
    };
    let (asks, is_unsettled) = (RefCell::new(Vec::<Vec<Ask>>::new()), Cell::new(false));
    let tests = |world: &Scene, _: &Program, test: TestId, env: &mut Env| {
        let answer = match logic.graph.space.plan.skipped[test] {
            true => Some(guard_or_false(spec, world, world.focus, test, env)?),
            false => logic.value(test, position, env)?,
        };
        let answer = answer.ok_or_else(|| {
            is_unsettled.set(true);
            Stop::fault(spec.tests[test].span, "the model does not settle this test")
        })?;
        let (env, mut asks) = (env.to_vec(), asks.borrow_mut());
        (asks.last_mut().into_iter()).for_each(|asks| {
            asks.push(Ask {
                test,
                env: env.clone(),
                answer: answer.clone(),
            });
        });
        Ok(answer)
    };
    let mut world = logic.world(position).answering(&tests);
    world.supposed = ghosts;
    let effects = world.each_way(&logic.budget.meter(), |world| {
        asks.borrow_mut().push(Vec::new());
        step(spec, world, position.agent(), event)
    });
    if is_unsettled.get() {
        return Ok((None, false));
    }
    let outcomes = effects?
        .into_iter()
        .map(|effect| actions(&world, &effect.act()));
    let prescriptions = outcomes
        .zip(asks.take())
        .map(|(actions, asks)| Prescription { actions, asks });
    Ok((Some(prescriptions.collect()), world.looked_outside()))
}

/// The agent's messages, as the program's handlers take them.
fn inbox(graph: &Graph, position: Position, ghosts: &Ghosts) -> Result<Vec<Delivery>> {
    let (record, mut before) = (graph.record(position), graph.states[position.state].clone());
    before.set_record(
        position.agent(),
        record.earlier.unwrap_or(before.record(position.agent())),
    );
    let mut world = Scene::new(&graph.space, &before, position.agent());
    world.supposed = ghosts;
    let retake = |delivery: &Delivery| {
        let Delivery {
            from,
            payload,
            new_info,
            ..
        } = delivery;
        let spec = graph.space.plan.spec;
        let known = payload
            .as_ref()
            .filter(|payload| payload.message < spec.messages.len());
        let taken = accepts(spec, &world, position.agent(), *from, known, *new_info)?;
        Ok(taken.unwrap_or_else(|| Delivery {
            handler: None,
            ..delivery.clone()
        }))
    };
    record.inbox.iter().map(retake).collect()
}

/// Shows `look` the ready agents on the protocol's runs until it says to stop: the smallest
/// network first, and there the shortest run. Says whether the graph settled all tests so far.
pub fn visit_all(logic: &Logic, look: &mut dyn FnMut(Visit) -> Result<bool>) -> Result<bool> {
    let graph = logic.graph;
    let plan = &graph.space.plan;
    if has_ghosts(plan.spec, graph.program) {
        return visit_with_ghosts(logic, look);
    }
    let size = |&state: &u32| graph.states[state].size();
    let states = graph
        .all()
        .filter(|&s| graph.is_on_path(s) && plan.meets(size(&s)));
    let (mut seen, mut is_settled) = (FxHashSet::default(), true);
    for position in graph.ready(states.sorted_by_key(size)) {
        let key = (
            graph.class(position),
            graph.states[position.state].record(position.agent()),
        );
        if seen.contains(&key) {
            continue;
        }
        logic.tick()?;
        let (prescriptions, looked_outside) = prescriptions(logic, position, &Vec::new())?;
        let run = &|| graph.run_to(position.state);
        match &prescriptions {
            Some(prescriptions)
                if look(Visit {
                    position,
                    prescriptions,
                    run,
                })? =>
            {
                break;
            }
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

fn visit_with_ghosts(logic: &Logic, look: &mut dyn FnMut(Visit) -> Result<bool>) -> Result<bool> {
    let graph = logic.graph;
    let (plan, meter) = (&graph.space.plan, logic.budget.meter());
    let mut is_settled = true;
    for size in plan.sizes.clone().filter(|&size| plan.meets(size)) {
        let mut nodes: Pool<(Position, Ghosts)> = Pool::default();
        for root in graph
            .roots()
            .filter(|&root| graph.states[root].size() == size)
        {
            graph
                .positions(root)
                .for_each(|position| _ = nodes.intern((position, Vec::new())));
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
            if !prescriptions.is_empty()
                && look(Visit {
                    position,
                    prescriptions,
                    run,
                })?
            {
                return Ok(is_settled);
            }
            for &edge in graph
                .edges(position.state)
                .iter()
                .filter(|&&e| !graph.label(e).deviates())
            {
                for ghosts in ghosts_after(logic, position, edge, &ghosts, prescriptions) {
                    if nodes
                        .meet((
                            Position {
                                state: edge.to,
                                ..position
                            },
                            ghosts,
                        ))
                        .1
                    {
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
    let Some(acted) = graph
        .label(edge)
        .acts
        .iter()
        .find(|a| a.agent == position.agent)
    else {
        return vec![ghosts.clone()];
    };
    let done = actions(&logic.world(position), &graph.space.acts[acted.did]);
    let agrees = |prescription: &&Prescription| {
        prescriptions.len() == 1 || compare(spec, protocol, &prescription.actions, &done).is_none()
    };
    let after = |prescription: &Prescription| {
        let assigned = prescription
            .actions
            .assigned
            .iter()
            .filter(|(var, _)| protocol.vars[*var].ghost);
        assigned
            .chain(ghosts)
            .cloned()
            .unique_by(|(var, _)| *var)
            .sorted()
            .collect()
    };
    prescriptions.iter().filter(agrees).map(after).collect()
}

/// Whether the program assigns a variable that the protocol does not keep.
pub fn has_ghosts(spec: &Program, protocol: &Program) -> bool {
    spec.any_stmt(|s| matches!(s.kind, StmtKind::Assign { var, .. } if protocol.vars[var].ghost))
}

/// An act of the world's focus, without the assignments that change nothing.
pub fn actions(world: &Scene, act: &[Performed]) -> Actions {
    let mut actions = Actions::default();
    for performed in act.iter().cloned() {
        match performed {
            Performed::Send(send) => actions.sends.push(send),
            Performed::Decide(value) => actions.decision = Some(value),
            Performed::Assign(var, value) if world.var(world.focus, var, true) == value => {}
            Performed::Assign(var, value) => actions.assigned.push((var, value)),
            Performed::Halt => actions.halts = true,
        }
    }
    actions
}
