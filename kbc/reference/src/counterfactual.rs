//! `do`, closest worlds, and the deviations that knowledge must allow for in them.

use itertools::Itertools;
use kbc_core::semantics::{self, Env, Outgoing, Payload};
use kbc_core::{
    Action, Deviation, Expr, ExprKind, Modal, Performed, Program, Result, Span, Stop, Type, Value,
};

use super::act::{Change, Named, is_private};
use super::evaluator::Evaluator;
use super::point::{Agent, Point};
use super::runs::{Runs, Transition};
use super::system::{Model, PointId};
use super::truth::{At, subformulas};

/// The left sides of a program's counterfactuals.
pub struct Deviations<'a>(Vec<&'a Deviation>);

impl<'a> Deviations<'a> {
    pub fn named_in(program: &'a Program) -> Self {
        let formulas = subformulas(program).into_iter();
        let sides = formulas.flat_map(|formula| match &formula.kind {
            ExprKind::Modal(Modal::Counterfactual(antecedent, _)) => &antecedent[..],
            _ => &[],
        });
        Deviations(sides.collect())
    }

    /// Whether some left side drops actions of this kind. `do(skip)` drops every kind.
    fn may_drop(&self, program: &Program, performed: &Performed) -> bool {
        self.0.iter().any(|side| match &side.action {
            Action::Skip => !is_private(performed, program.vars.len()),
            _ if side.does => false,
            Action::Assign(x, _) => matches!(performed, Performed::Assign(y, _) if x == y),
            Action::Send { .. } => matches!(performed, Performed::Send(_)),
            Action::Decide(_) => matches!(performed, Performed::Decide(_)),
            Action::Halt => *performed == Performed::Halt,
        })
    }
}

/// What an action names, relative to an agent.
pub fn named(
    program: &Program,
    point: &Point,
    agent: usize,
    action: &Action,
    env: &mut Env,
) -> Result<Named> {
    let evaluator = Evaluator::new(program, point);
    let mut value = |expr: &Expr| semantics::eval(program, &evaluator, agent, expr, env);
    Ok(Named::Performed(match action {
        Action::Send {
            to,
            payload,
            new_info,
        } => {
            let Value::Name(name) = value(to)? else {
                return Err(Stop::fault(to.span, "this name is not known"));
            };
            let payload = payload.as_ref().map(|(message, fields)| {
                let fields = fields.iter().map(&mut value).collect::<Result<_>>()?;
                let message = *message;
                Ok::<_, Stop>(Payload { message, fields })
            });
            Performed::Send(Outgoing {
                site: Default::default(),
                to: name,
                payload: payload.transpose()?,
                new_info: *new_info,
            })
        }
        Action::Decide(decision) => Performed::Decide(value(decision)?),
        Action::Assign(var, new) => Performed::Assign(*var, value(new)?),
        Action::Halt => Performed::Halt,
        Action::Skip => return Ok(Named::Skip(program.vars.len())),
    }))
}

/// Whether any protocol could do this in the agent's place.
fn is_possible(program: &Program, agent: &Agent, action: &Named) -> bool {
    let Named::Performed(performed) = action else {
        return true;
    };
    let fits = |Payload { message, fields }: &Payload| {
        let mut typed = program.messages[*message].fields.iter().zip(fields);
        typed.all(|((_, ty), value)| ty.admits(value))
    };
    match performed {
        Performed::Send(sent) => agent.nbr().contains(&sent.to) && sent.payload.iter().all(fits),
        Performed::Decide(value) => {
            agent.decision == Value::Undefined && *value != Value::Undefined
        }
        Performed::Assign(var, value) => program.vars[*var].ty.admits(value),
        Performed::Halt => true,
    }
}

impl At<'_> {
    /// `do(action)`: the agent is ready, and its act will include the action. Where the protocol
    /// chooses, that is a fact about the run, and [`super::temporal`] settles it.
    pub fn does(&self, agent: usize, action: &Action, env: &mut Env, span: Span) -> Result<bool> {
        let point = self.model.point(self.point);
        if !point.agents[agent].is_ready() {
            return Ok(false);
        }
        let action = named(self.model.spec, &point, agent, action, env)?;
        let acts = self.model.runs.acts(&point, agent)?;
        let agreed = acts.iter().map(|a| a.includes(&action)).all_equal_value();
        agreed.map_err(|_| Stop::fault(span, "whether this is done depends on a `choose`"))
    }

    /// The paper's `close`: the point that shares this one's past, and at which the agent's
    /// coming act is changed as the antecedent says. Its runs are the closest worlds.
    pub fn closest(
        &self,
        agent: usize,
        antecedent: &[Deviation],
        env: &mut Env,
    ) -> Result<Option<PointId>> {
        let (model, point) = (self.model, self.model.point(self.point));
        let closest = model.runs.closest(&point, agent, antecedent, env)?;
        closest.map(|closest| model.add(closest)).transpose()
    }
}

impl Runs<'_> {
    /// What [`At::closest`] finds, outside any model.
    pub fn closest(
        &self,
        point: &Point,
        agent: usize,
        antecedent: &[Deviation],
        env: &mut Env,
    ) -> Result<Option<Point>> {
        let me = &point.agents[agent];
        if !me.is_ready() {
            return Ok(antecedent.iter().all(|d| !d.does).then(|| point.clone()));
        }
        let (mut wanted, mut changes) = (Vec::new(), Vec::new());
        for Deviation { does, action } in antecedent {
            let action = named(self.spec, point, agent, action, env)?;
            changes.push(match action.clone() {
                Named::Performed(performed) if !does => Change::Drop(performed),
                action if is_possible(self.spec, me, &action) => Change::Do(action),
                _ => return Ok(None),
            });
            wanted.push((action, *does));
        }
        changes.sort_by_key(order_of_changes);
        let mut closest = point.clone();
        closest.agents[agent].update(|me| me.changes.extend(changes));
        // An antecedent that contradicts itself holds in no world.
        let act = self.acts(&closest, agent)?.remove(0);
        let holds = wanted.iter().all(|(a, does)| act.includes(a) == *does);
        Ok(holds.then_some(closest))
    }
}

/// Drops come first. The order in which additions are written does not matter.
fn order_of_changes(change: &Change) -> Option<Performed> {
    match change {
        Change::Do(Named::Performed(performed)) => Some(performed.clone()),
        _ => None,
    }
}

impl Model<'_> {
    /// The moves from a point in which agents deviate, each with its number of deviations.
    pub(super) fn deviant_steps(&self, id: PointId) -> Result<Vec<(usize, Transition)>> {
        let point = &*self.point(id);
        let mut steps = Vec::new();
        for agents in self.runs.those_who_act_together(point) {
            let mut possible = Vec::new();
            for &agent in &agents {
                let changes = self.deviations_of(id, agent)?;
                possible.extend(changes.into_iter().map(|change| (agent, change)));
            }
            for chosen in possible.iter().powerset().skip(1) {
                let mut deviant = point.clone();
                for (agent, change) in &chosen {
                    deviant.agents[*agent].update(|me| me.changes.push(change.clone()));
                }
                let transitions = self.runs.steps(&deviant, &agents)?;
                self.meter.spend(transitions.len() as u64)?;
                steps.extend(transitions.into_iter().map(|t| (chosen.len(), t)));
            }
        }
        Ok(steps)
    }

    /// Each single deviation that a ready agent may make.
    fn deviations_of(&self, id: PointId, agent: usize) -> Result<Vec<Change>> {
        let (point, met) = (&*self.point(id), self.local_state(id, agent).met);
        let (spec, me) = (self.spec, &point.agents[agent]);
        let acts = self.runs.acts(point, agent)?;
        let actions = acts[0].actions.iter();
        let droppable = actions.positions(|performed| self.deviations.may_drop(spec, performed));
        let mut changes: Vec<_> = droppable.map(Change::DropAt).collect();

        let adds = |side: &&&Deviation| side.does && side.action != Action::Skip;
        for Deviation { action, .. } in self.deviations.0.iter().filter(adds) {
            let locals = action.exprs().into_iter().flat_map(Expr::free_locals);
            let locals: Vec<_> = locals.unique().collect();
            let ranges = locals.iter().map(|&local| match &spec.locals[local].ty {
                Type::Int | Type::Agent | Type::Peer => {
                    let name = &spec.locals[local].name;
                    let message = format!("`{name}` needs a finite type to stand in an action");
                    Err(Stop::fault(action.exprs()[0].span, message))
                }
                ty => {
                    self.runs
                        .check_room(ty.count(&spec.enums).unwrap_or(0) as usize)?;
                    Ok(ty.values(&spec.enums, &met, me.nbr()))
                }
            });
            let ranges = ranges.collect::<Result<Vec<_>>>()?;
            for values in ranges.into_iter().multi_cartesian_product() {
                let mut env = semantics::new_env(spec);
                locals.iter().zip(values).for_each(|(&x, v)| env[x] = v);
                // Values that no test binds may make nonsense of the arguments.
                let action = named(spec, point, agent, action, &mut env).ok();
                let action = action.filter(|action| is_possible(spec, me, action));
                changes.extend(action.map(Change::Do));
                self.runs.check_room(changes.len())?;
            }
        }
        changes.sort_by_key(order_of_changes);
        Ok(changes.into_iter().unique().collect())
    }
}
