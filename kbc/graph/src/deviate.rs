//! Acts that `do` speaks of, and acts that depart from the protocol.

use itertools::Itertools;
use kbc_core::semantics::{Env, Outgoing, Payload, eval, new_env};
use kbc_core::{Action, Deed, Expr, Limit, Meter, Program, Result, Stop, Type, Value};

use super::agent::Agent;
use super::world::World;

/// An action whose arguments have values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Pattern {
    Deed(Deed),
    Skip,
    /// An action that the agent cannot take, such as a send to a name that it does not have.
    Impossible,
}

/// The left side of a counterfactual: each action, and whether it is done.
pub type Change = Vec<(bool, Pattern)>;

impl Pattern {
    pub fn new(world: &World, agent: usize, action: &Action, env: &mut Env) -> Result<Pattern> {
        let (spec, record) = (world.space.plan.spec, world.space.agent(world.state, agent));
        let value = |e: &Expr| eval(spec, world, agent, e, env);
        let values: Vec<Value> = action.exprs().into_iter().map(value).try_collect()?;
        let deed = match (action, &values[..]) {
            (Action::Skip, _) => return Ok(Pattern::Skip),
            (Action::Halt, _) => Deed::Halt,
            (Action::Decide(_), [value])
                if *value != Value::Undefined && record.decision == Value::Undefined =>
            {
                Deed::Decide(value.clone())
            }
            (Action::Assign(var, _), [value]) if spec.vars[*var].ty.admits(value) => {
                Deed::Assign(*var, value.clone())
            }
            (
                Action::Send {
                    payload, new_info, ..
                },
                [Value::Name(to), fields @ ..],
            ) if record.nbr.contains(to) => {
                let declared = payload.iter().flat_map(|p| &spec.messages[p.0].fields);
                if !declared.zip(fields).all(|((_, ty), v)| ty.admits(v)) {
                    return Ok(Pattern::Impossible);
                }
                Deed::Send(Outgoing {
                    site: Default::default(),
                    to: *to,
                    payload: payload.as_ref().map(|&(message, _)| Payload {
                        message,
                        fields: fields.to_vec(),
                    }),
                    new_info: *new_info,
                })
            }
            _ => return Ok(Pattern::Impossible),
        };
        Ok(Pattern::Deed(deed))
    }

    fn matches(&self, deed: &Deed) -> bool {
        match (self, deed) {
            (Pattern::Deed(Deed::Send(wanted)), Deed::Send(send)) => {
                wanted.to == send.to
                    && (wanted.payload.is_none() || wanted.payload == send.payload)
                    && (!wanted.new_info || send.new_info)
            }
            (Pattern::Deed(wanted), _) => wanted == deed,
            _ => false,
        }
    }

    pub fn is_in(&self, spec: &Program, act: &[Deed]) -> bool {
        match self {
            Pattern::Skip => act.iter().all(|deed| is_bookkeeping(spec, deed)),
            _ => act.iter().any(|deed| self.matches(deed)),
        }
    }
}

/// An assignment to a variable that only the protocol has is no action to the program.
fn is_bookkeeping(spec: &Program, deed: &Deed) -> bool {
    matches!(deed, Deed::Assign(var, _) if *var >= spec.vars.len())
}

/// The act, changed as little as makes `change` true of it, if anything does.
pub fn changed(spec: &Program, act: &[Deed], change: &Change) -> Option<Vec<Deed>> {
    let mut result = act.to_vec();
    let mut added = Vec::new();
    for (does, pattern) in change {
        match (does, pattern) {
            (false, _) => result.retain(|deed| !pattern.matches(deed)),
            (true, Pattern::Skip) => result.retain(|deed| is_bookkeeping(spec, deed)),
            (true, Pattern::Deed(deed)) => added.push(deed),
            (true, Pattern::Impossible) => return None,
        }
    }
    added.sort();
    add(&mut result, added);
    let is_met = |(does, pattern): &(bool, Pattern)| pattern.is_in(spec, &result) == *does;
    change.iter().all(is_met).then_some(result)
}

/// Adds those of the deeds that are not there, and says how many that were.
fn add(act: &mut Vec<Deed>, deeds: Vec<&Deed>) -> u32 {
    let mut count = 0;
    for deed in deeds {
        let pattern = Pattern::Deed(deed.clone());
        if act.iter().any(|other| pattern.matches(other)) {
            continue;
        }
        act.retain(|other| match (deed, other) {
            (Deed::Assign(a, _), Deed::Assign(b, _)) => a != b,
            (Deed::Decide(_), Deed::Decide(_)) => false,
            _ => true,
        });
        let goes_before = |other: &Deed| matches!(other, Deed::Send(_)) || other < deed;
        act.insert(act.partition_point(goes_before), deed.clone());
        count += 1;
    }
    count
}

/// The deeds that a deviation may add to the step of the world's focus, in order.
pub fn additions(world: &World) -> Vec<Deed> {
    let (plan, agent) = (&world.space.plan, world.focus);
    let record: &Agent = world.space.agent(world.state, agent);
    let ids = match world.space.ids(world.state, agent) {
        [] => &world.space.network(world.state).ids,
        ids => ids,
    };
    let spec = plan.spec;
    let few_values = |ty: &Type| match ty {
        Type::Agent => (0..world.state.size() as u32).map(Value::Agent).collect(),
        ty if ty.count(&spec.enums).is_some_and(|count| count > 256) => Vec::new(),
        ty => ty.values(&spec.enums, ids, &record.nbr),
    };
    let mut deeds = Vec::new();
    for kind in plan.deviations.kinds.iter().filter(|kind| kind.does) {
        let arguments = kind.action.exprs().into_iter();
        let locals: Vec<_> = arguments.flat_map(Expr::free_locals).unique().collect();
        let values = |&local: &usize| few_values(&spec.locals[local].ty);
        // An integer has no finite type, but the variable that it goes into has.
        if let Action::Assign(var, _) = kind.action
            && locals
                .iter()
                .any(|&local| spec.locals[local].ty == Type::Int)
        {
            let all = few_values(&spec.vars[var].ty).into_iter();
            deeds.extend(all.map(|value| Deed::Assign(var, value)));
        }
        for binding in locals.iter().map(values).multi_cartesian_product() {
            let mut env = new_env(spec);
            (locals.iter().zip(binding)).for_each(|(&local, value)| env[local] = value);
            // Values that no test binds may make nonsense of the arguments.
            if let Ok(Pattern::Deed(deed)) = Pattern::new(world, agent, &kind.action, &mut env) {
                deeds.push(deed);
            }
        }
    }
    deeds.sort();
    deeds.dedup();
    deeds
}

/// Every other act that deviations make of `act`, with the fewest deviations that do.
pub fn departures(
    world: &World,
    act: &[Deed],
    additions: &[Deed],
    meter: &Meter,
) -> Result<Vec<(Vec<Deed>, u32)>> {
    let (spec, deviations) = (world.space.plan.spec, &world.space.plan.deviations);
    let may_drop = |deed: &Deed| {
        deviations
            .kinds
            .iter()
            .any(|kind| match (&kind.action, deed) {
                (Action::Skip, _) => !is_bookkeeping(spec, deed),
                _ if kind.does => false,
                (Action::Assign(a, _), Deed::Assign(b, _)) => a == b,
                (Action::Send { .. }, Deed::Send(_)) | (Action::Decide(_), Deed::Decide(_)) => true,
                (action, deed) => matches!((action, deed), (Action::Halt, Deed::Halt)),
            })
    };
    let droppable = act.iter().positions(may_drop);
    let mut found = Vec::new();
    for dropped in droppable.powerset() {
        let sets = additions.iter().powerset();
        for added in sets.take_while(|added| added.len() <= deviations.additions) {
            let kept = (0..act.len()).filter(|place| !dropped.contains(place));
            let mut other: Vec<Deed> = kept.map(|place| act[place].clone()).collect();
            let count = dropped.len() as u32 + add(&mut other, added);
            found.push((other, count));
            if found.len() as u64 * 64 > meter.budget.states.max(1 << 12) {
                return Err(Stop::GaveUp(Limit::States(meter.budget.states)));
            }
        }
    }
    found.retain(|(other, _)| other != act);
    found.sort();
    found.dedup_by(|later, first| later.0 == first.0);
    Ok(found)
}
