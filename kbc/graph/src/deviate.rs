//! Acts that `do` speaks of, and acts that depart from the protocol.

use itertools::Itertools;
use kbc_core::semantics::{Env, Outgoing, Payload, eval, new_env};
use kbc_core::{
    Action, Deviation, Expr, Limit, Meter, Performed, Program, Result, Stop, Type, Value,
};
use kbc_moves::agent::Agent;

use super::at_state::AtState;

/// An action whose arguments have values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Pattern {
    Performed(Performed),
    Skip,
    /// An action that the agent cannot take, such as a send to a name that it does not have.
    Impossible,
}

/// An act, and the number of deviations in it.
pub type Act = (Vec<Performed>, u32);

/// The left side of a counterfactual: each action, and whether it is done.
pub type Change = Vec<(bool, Pattern)>;

impl Pattern {
    pub fn new(at: &AtState, agent: usize, action: &Action, env: &mut Env) -> Result<Pattern> {
        let (spec, record) = (at.space.plan.spec, at.space.agent(at.state, agent));
        let value = |e: &Expr| eval(spec, at, agent, e, env);
        let values: Vec<Value> = action.exprs().into_iter().map(value).try_collect()?;
        let performed = match action {
            Action::Skip => return Ok(Pattern::Skip),
            Action::Halt => Some(Performed::Halt),
            Action::Decide(_) => {
                let is_first = values[0] != Value::Undefined && record.decision == Value::Undefined;
                is_first.then(|| Performed::Decide(values[0].clone()))
            }
            Action::Assign(var, _) => (spec.vars[*var].ty.admits(&values[0]))
                .then(|| Performed::Assign(*var, values[0].clone())),
            Action::Send {
                payload, new_info, ..
            } => {
                let declared = payload.iter().flat_map(|p| &spec.messages[p.0].fields);
                let fits = declared.zip(&values[1..]).all(|((_, ty), v)| ty.admits(v));
                let to = record.nbr.iter().find(|&&to| values[0] == Value::Name(to));
                to.filter(|_| fits).map(|&to| {
                    Performed::Send(Outgoing {
                        site: Default::default(),
                        to,
                        payload: payload.as_ref().map(|&(message, _)| Payload {
                            message,
                            fields: values[1..].to_vec(),
                        }),
                        new_info: *new_info,
                    })
                })
            }
        };
        Ok(performed.map_or(Pattern::Impossible, Pattern::Performed))
    }

    fn matches(&self, performed: &Performed) -> bool {
        match (self, performed) {
            (Pattern::Performed(Performed::Send(wanted)), Performed::Send(send)) => {
                wanted.to == send.to
                    && (wanted.payload.is_none() || wanted.payload == send.payload)
                    && (!wanted.new_info || send.new_info)
            }
            (Pattern::Performed(wanted), _) => wanted == performed,
            _ => false,
        }
    }

    pub fn is_in(&self, spec: &Program, act: &[Performed]) -> bool {
        match self {
            Pattern::Skip => act.iter().all(|performed| is_bookkeeping(spec, performed)),
            _ => act.iter().any(|performed| self.matches(performed)),
        }
    }
}

/// An assignment to a variable that only the protocol has is no action to the program.
fn is_bookkeeping(spec: &Program, performed: &Performed) -> bool {
    matches!(performed, Performed::Assign(var, _) if *var >= spec.vars.len())
}

/// The act, changed as little as makes `change` true of it, if anything does.
pub fn changed(spec: &Program, act: &[Performed], change: &Change) -> Option<Vec<Performed>> {
    let mut result = act.to_vec();
    let mut added = Vec::new();
    for (does, pattern) in change {
        match (does, pattern) {
            (false, _) => result.retain(|performed| !pattern.matches(performed)),
            (true, Pattern::Skip) => result.retain(|performed| is_bookkeeping(spec, performed)),
            (true, Pattern::Performed(performed)) => added.push(performed),
            (true, Pattern::Impossible) => return None,
        }
    }
    added.sort();
    add(&mut result, added);
    let is_met = |(does, pattern): &(bool, Pattern)| pattern.is_in(spec, &result) == *does;
    change.iter().all(is_met).then_some(result)
}

/// Adds those of the actions that are not there, and says how many that were.
fn add(act: &mut Vec<Performed>, actions: Vec<&Performed>) -> u32 {
    let mut count = 0;
    for performed in actions {
        let pattern = Pattern::Performed(performed.clone());
        if act.iter().any(|other| pattern.matches(other)) {
            continue;
        }
        act.retain(|other| match (performed, other) {
            (Performed::Assign(a, _), Performed::Assign(b, _)) => a != b,
            (Performed::Decide(_), Performed::Decide(_)) => false,
            _ => true,
        });
        let goes_before =
            |other: &Performed| matches!(other, Performed::Send(_)) || other < performed;
        act.insert(act.partition_point(goes_before), performed.clone());
        count += 1;
    }
    count
}

/// The actions that a deviation may add to the step of the focus, in order.
pub fn additions(at: &AtState) -> Vec<Performed> {
    let (plan, agent) = (&at.space.plan, at.focus);
    let record: &Agent = at.space.agent(at.state, agent);
    let ids = match at.space.ids(at.state, agent) {
        [] => &at.space.network(at.state).ids,
        ids => ids,
    };
    let spec = plan.spec;
    let few_values = |ty: &Type| match ty {
        Type::Agent => (0..at.state.size() as u32).map(Value::Agent).collect(),
        ty if ty.count(&spec.enums).is_some_and(|count| count > 256) => Vec::new(),
        ty => ty.values(&spec.enums, ids, &record.nbr),
    };
    let mut actions = Vec::new();
    for kind in plan.deviations.kinds.iter().filter(|kind| kind.does) {
        let arguments = kind.action.exprs().into_iter();
        let locals: Vec<_> = arguments.flat_map(Expr::free_locals).unique().collect();
        let values = |&local: &usize| few_values(&spec.locals[local].ty);
        // An integer has no finite type, but the variable that it goes into has.
        let is_int = |&local: &usize| spec.locals[local].ty == Type::Int;
        if let Action::Assign(var, _) = kind.action
            && locals.iter().any(is_int)
        {
            let all = few_values(&spec.vars[var].ty).into_iter();
            actions.extend(all.map(|value| Performed::Assign(var, value)));
        }
        for binding in locals.iter().map(values).multi_cartesian_product() {
            let mut env = new_env(spec);
            (locals.iter().zip(binding)).for_each(|(&local, value)| env[local] = value);
            // Values that no test binds may make nonsense of the arguments.
            if let Ok(Pattern::Performed(performed)) =
                Pattern::new(at, agent, &kind.action, &mut env)
            {
                actions.push(performed);
            }
        }
    }
    actions.sort();
    actions.dedup();
    actions
}

/// Every other act that deviations make of `act`, with the fewest deviations that do.
pub fn departures(
    at: &AtState,
    act: &[Performed],
    additions: &[Performed],
    meter: &Meter,
) -> Result<Vec<Act>> {
    let (spec, deviations) = (at.space.plan.spec, &at.space.plan.deviations);
    let drops = |kind: &Deviation, performed: &Performed| match &kind.action {
        Action::Skip => !is_bookkeeping(spec, performed),
        _ if kind.does => false,
        Action::Assign(a, _) => matches!(performed, Performed::Assign(b, _) if a == b),
        Action::Send { .. } => matches!(performed, Performed::Send(_)),
        Action::Decide(_) => matches!(performed, Performed::Decide(_)),
        Action::Halt => *performed == Performed::Halt,
    };
    let may_drop = |performed| deviations.kinds.iter().any(|kind| drops(kind, performed));
    let droppable = act.iter().positions(may_drop);
    let mut found = Vec::new();
    for dropped in droppable.powerset() {
        let sets = additions.iter().powerset();
        for added in sets.take_while(|added| added.len() <= deviations.additions) {
            let kept = (0..act.len()).filter(|place| !dropped.contains(place));
            let mut other: Vec<Performed> = kept.map(|place| act[place].clone()).collect();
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
