//! The initial states of a model.

use itertools::Itertools;
use kbc_core::semantics::{holds, initialise, new_env};
use kbc_core::{Code, Diagnostic, Limit, Meter, Network, Program, Result, Stop, Type, Value};
use kbc_moves::agent::Agent;
use kbc_moves::view::local;
use rustc_hash::FxHashSet;

use super::at_state::AtState;
use super::space::{Space, State};

/// The states before any agent has started, smallest networks first.
pub fn initial_states(space: &mut Space, program: &Program, meter: &Meter) -> Result<Vec<State>> {
    let too_many = Stop::GaveUp(Limit::States(meter.budget.states));
    let mut states = Vec::new();
    let mut tried = 0u64;
    let rotations = rotations(space);
    for (index, rotations) in rotations.iter().enumerate() {
        let network = space.networks[index].clone();
        let free = program.vars.iter().filter(|var| var.init.is_none());
        let counts = free.map(|var| count(program, &var.ty, network.size() as u64));
        let each = counts.fold(1, u64::saturating_mul);
        tried = tried.saturating_add(each.saturating_pow(network.size() as u32));
        if each > meter.budget.states || tried / 8 > meter.budget.states {
            return Err(too_many);
        }
        let mut state = State::new(index, &network);
        let choices: Vec<_> = (0..network.size())
            .map(|agent| beginnings(space, program, &mut state, agent, meter))
            .try_collect()?;
        for (nth, picked) in choices.iter().multi_cartesian_product().enumerate() {
            if nth % 1024 == 0 {
                meter.budget.check_time()?;
            }
            let rotated = |by: usize| picked[by..].iter().chain(&picked[..by]);
            if rotations.iter().any(|&by| rotated(by).lt(&picked)) {
                continue;
            }
            for (agent, &&(record, hidden)) in picked.iter().enumerate() {
                state.set_record(agent, record);
                state.set_hidden(agent, hidden);
            }
            if is_allowed(space, &state)? {
                states.push(state.clone());
            }
            if states.len() as u64 > meter.budget.states {
                return Err(too_many);
            }
        }
    }
    match states.first() {
        Some(state) if space.plan.meets(state.size()) => Ok(states),
        _ => Err(empty_model(space).into()),
    }
}

/// For each network, the rotations that lead to a network of the model, if they may be left out.
fn rotations(space: &Space) -> Vec<Vec<usize>> {
    let key = |network: &Network, by: usize| {
        let agents = (by..network.size()).chain(0..by);
        let locals = agents.map(|agent| local(network, agent)).collect_vec();
        (network.topology.shape, locals)
    };
    let rotates = |network: &&Network| space.plan.rotates && network.topology.rotates;
    let all = space.networks.iter().filter(rotates);
    let listed: FxHashSet<_> = all.map(|network| key(network, 0)).collect();
    let rotations = |network: &Network| {
        let all = (1..network.size()).filter(|_| rotates(&network));
        all.filter(|&by| listed.contains(&key(network, by)))
            .collect()
    };
    space.networks.iter().map(rotations).collect()
}

fn is_allowed(space: &Space, state: &State) -> Result<bool> {
    let spec = space.plan.spec;
    let Some(initially) = &spec.context.initially else {
        return Ok(true);
    };
    let (at, mut env) = (AtState::new(space, state, 0), new_env(spec));
    for agent in 0..state.size() {
        if !holds(spec, &at, agent, initially, &mut env)? {
            return Ok(false);
        }
    }
    Ok(true)
}

fn empty_model(space: &Space) -> Diagnostic {
    let (context, bound) = (&space.plan.spec.context, space.plan.bound);
    let family = &context.networks;
    let has_networks = (space.networks.iter()).any(|network| space.plan.meets(network.size()));
    match &context.initially {
        Some(initially) if has_networks => {
            let largest = *bound.sizes(family).end();
            let help = format!("only networks of up to {largest} agents were tried");
            let problem = Code::EmptyModel.error("no initial state satisfies `initially`");
            let problem = problem.label(initially.span, "this must hold relative to every agent");
            match family.most == Some(largest) {
                true => problem,
                false => problem.help(help),
            }
        }
        _ if family.most.is_some_and(|most| most <= bound.size) => Code::EmptyModel
            .error("no network passes the filter")
            .label(context.span, format!("the networks are `{family}`")),
        _ => Code::EmptyModel
            .error(format!("no network has at most {} agents", bound.size))
            .label(context.span, format!("the networks are `{family}`"))
            .help("raise --bound"),
    }
}

/// At least as many as the type has values on a network of this size.
fn count(program: &Program, ty: &Type, size: u64) -> u64 {
    match ty {
        Type::Id => size,
        Type::Name => size + 2,
        Type::Option(inner) => count(program, inner, size).saturating_add(1),
        Type::Set(inner) => 2u64.saturating_pow(count(program, inner, size).min(64) as u32),
        Type::Tuple(parts) => {
            (parts.iter().map(|part| count(program, part, size))).fold(1, u64::saturating_mul)
        }
        Type::Bool | Type::Range(..) | Type::Enum(_) => ty.count(&program.enums).unwrap_or(0),
        Type::Int | Type::Agent | Type::Peer => 0,
    }
}

/// Each record and hidden variables that the agent may begin with.
fn beginnings(
    space: &mut Space,
    program: &Program,
    state: &mut State,
    agent: usize,
    meter: &Meter,
) -> Result<Vec<(u32, u32)>> {
    let network = space.network(state).clone();
    let values = program.vars.iter().map(|var| match var.init {
        Some(_) => vec![Value::Bool(false)],
        None => (var.ty).values(&program.enums, &network.ids, &network.topology.names),
    });
    let (context, kept, mut found) = (&program.context, space.plan.kept, Vec::new());
    for mut values in values.multi_cartesian_product() {
        meter.budget.check_time()?;
        let mut record = Agent::unstarted(context, kept, &network, agent, values.clone());
        state.set_record(agent, space.agents.intern(record.clone()));
        let mut at = AtState::new(space, state, agent);
        let effects = at.each_way(meter, |at| initialise(program, at, agent))?;
        for (_, var, value) in effects.into_iter().flat_map(|effect| effect.writes) {
            values[var] = value;
        }
        let part = |hidden: bool| {
            let all = program.vars.iter().zip(&values);
            let keep = |(var, value): (&kbc_core::Var, &Value)| match var.hidden == hidden {
                true => value.clone(),
                false => Value::Undefined,
            };
            all.map(keep).collect()
        };
        record.vars = part(false);
        found.push((space.agents.intern(record), space.hidden.intern(part(true))));
    }
    Ok(found)
}
