//! Runs a program's step in the place of each ready agent of a protocol.

use std::cell::{Cell, RefCell};

use itertools::Itertools;
use kbc_core::actions::compare;
use kbc_core::semantics::{Delivery, Env, Event, Situation, accepts, guard_or_false, step};
use kbc_core::{Deed, Deeds, Program, Result, Run, StmtKind, Stop, TestId, Value, VarId};
use rustc_hash::FxHashSet;

use super::explore::{Edge, Graph, Spot};
use super::logic::Logic;
use super::pool::Pool;
use super::world::World;

pub struct Ask {
    pub test: TestId,
    pub env: Vec<Value>,
    pub answer: Value,
}

/// One outcome of the program's step, and the tests that led to it.
pub struct Wish {
    pub deeds: Deeds,
    pub asks: Vec<Ask>,
}

pub struct Visit<'v> {
    pub spot: Spot,
    pub wishes: &'v [Wish],
    pub run: &'v dyn Fn() -> Run,
}

/// The ghost variables that the program has assigned along an agent's history.
type Ghosts = Vec<(VarId, Value)>;

/// The program's step in the place of a ready agent, unless the graph leaves a test unsettled;
/// and whether it read anything besides the agent's record.
fn wishes(logic: &Logic, spot: Spot, ghosts: &Ghosts) -> Result<(Option<Vec<Wish>>, bool)> {
    let (spec, record) = (logic.graph.space.plan.spec, logic.graph.record(spot));
    let inbox = inbox(logic.graph, spot, ghosts)?;
    let event = match record.event() {
        Event::Deliveries(_) => Event::Deliveries(&inbox),
        start => start,
    };
    let (asks, is_unsettled) = (RefCell::new(Vec::<Vec<Ask>>::new()), Cell::new(false));
    let tests = |world: &World, _: &Program, test: TestId, env: &mut Env| {
        let answer = match logic.graph.space.plan.skipped[test] {
            true => Some(guard_or_false(spec, world, world.focus, test, env)?),
            false => logic.value(test, spot, env)?,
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
    let mut world = logic.world(spot).answering(&tests);
    world.supposed = ghosts;
    let effects = world.each_way(&logic.budget.meter(), |world| {
        asks.borrow_mut().push(Vec::new());
        step(spec, world, spot.agent(), event)
    });
    if is_unsettled.get() {
        return Ok((None, false));
    }
    let outcomes = effects?
        .into_iter()
        .map(|effect| deeds(&world, &effect.act()));
    let wishes = outcomes
        .zip(asks.take())
        .map(|(deeds, asks)| Wish { deeds, asks });
    Ok((Some(wishes.collect()), world.looked_outside()))
}

/// The agent's messages, as the program's handlers take them.
fn inbox(graph: &Graph, spot: Spot, ghosts: &Ghosts) -> Result<Vec<Delivery>> {
    let (record, mut before) = (graph.record(spot), graph.states[spot.state].clone());
    before.set_record(
        spot.agent(),
        record.earlier.unwrap_or(before.record(spot.agent())),
    );
    let mut world = World::new(&graph.space, &before, spot.agent());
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
        let taken = accepts(spec, &world, spot.agent(), *from, known, *new_info)?;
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
    for spot in graph.ready(states.sorted_by_key(size)) {
        let key = (
            graph.class(spot),
            graph.states[spot.state].record(spot.agent()),
        );
        if seen.contains(&key) {
            continue;
        }
        logic.tick()?;
        let (wishes, looked_outside) = wishes(logic, spot, &Vec::new())?;
        let run = &|| graph.run_to(spot.state);
        match &wishes {
            Some(wishes) if look(Visit { spot, wishes, run })? => break,
            wishes => is_settled &= wishes.is_some(),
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
        let mut nodes: Pool<(Spot, Ghosts)> = Pool::default();
        for root in graph
            .roots()
            .filter(|&root| graph.states[root].size() == size)
        {
            graph
                .spots(root)
                .for_each(|spot| _ = nodes.intern((spot, Vec::new())));
        }
        let mut parents: Vec<Option<(u32, Edge)>> = vec![None; nodes.len()];
        for node in 0u32.. {
            if node as usize == nodes.len() {
                break;
            }
            meter.spend(1)?;
            let (spot, ghosts) = nodes[node].clone();
            let wishes = match graph.record(spot).phase.is_ready() {
                true => wishes(logic, spot, &ghosts)?.0,
                false => Some(Vec::new()),
            };
            let Some(wishes) = &wishes else {
                is_settled = false;
                continue;
            };
            let run = &|| {
                let back = |&(node, _): &(u32, Edge)| parents[node as usize];
                let steps = std::iter::successors(parents[node as usize], back).collect_vec();
                let root = nodes[steps.last().map_or(node, |step| step.0)].0.state;
                graph.run(root, &steps.iter().rev().map(|step| step.1).collect_vec())
            };
            if !wishes.is_empty() && look(Visit { spot, wishes, run })? {
                return Ok(is_settled);
            }
            for &edge in graph
                .edges(spot.state)
                .iter()
                .filter(|&&e| !graph.label(e).deviates())
            {
                for ghosts in ghosts_after(logic, spot, edge, &ghosts, wishes) {
                    if nodes
                        .meet((
                            Spot {
                                state: edge.to,
                                ..spot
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

/// What the ghosts may be after an edge: as left by the wishes that agree with the agent's act.
fn ghosts_after(
    logic: &Logic,
    spot: Spot,
    edge: Edge,
    ghosts: &Ghosts,
    wishes: &[Wish],
) -> Vec<Ghosts> {
    let graph = logic.graph;
    let (spec, protocol) = (graph.space.plan.spec, graph.program);
    let Some(acted) = graph
        .label(edge)
        .acts
        .iter()
        .find(|a| a.agent == spot.agent)
    else {
        return vec![ghosts.clone()];
    };
    let done = deeds(&logic.world(spot), &graph.space.acts[acted.did]);
    let agrees =
        |wish: &&Wish| wishes.len() == 1 || compare(spec, protocol, &wish.deeds, &done).is_none();
    let after = |wish: &Wish| {
        let assigned = wish
            .deeds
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
    wishes.iter().filter(agrees).map(after).collect()
}

/// Whether the program assigns a variable that the protocol does not keep.
pub fn has_ghosts(spec: &Program, protocol: &Program) -> bool {
    spec.any_stmt(|s| matches!(s.kind, StmtKind::Assign { var, .. } if protocol.vars[var].ghost))
}

/// An act of the world's focus, without the assignments that change nothing.
pub fn deeds(world: &World, act: &[Deed]) -> Deeds {
    let mut deeds = Deeds::default();
    for deed in act.iter().cloned() {
        match deed {
            Deed::Send(send) => deeds.sends.push(send),
            Deed::Decide(value) => deeds.decision = Some(value),
            Deed::Assign(var, value) if world.var(world.focus, var, true) == value => {}
            Deed::Assign(var, value) => deeds.assigned.push((var, value)),
            Deed::Halt => deeds.halts = true,
        }
    }
    deeds
}
