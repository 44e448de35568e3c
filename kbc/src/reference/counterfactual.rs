//! `do`, closest worlds, and the deviations that knowledge must allow for in them.

use itertools::Itertools;

use super::act::{Act, Change};
use super::point::{Agent, Point};
use super::runs::Transition;
use super::scene::Scene;
use super::system::{Model, PointId};
use super::truth::{At, subformulas};
use crate::diagnostic::Span;
use crate::model::verdict::Deed;
use crate::program::{Action, Deviation, Expr, ExprKind, Modal, Program, Type, Value};
use crate::semantics::{self, Env, Outgoing, Payload};
use crate::stop::{Result, Stop};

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
    fn may_drop(&self, deed: &Deed) -> bool {
        self.0.iter().any(|named| match (&named.action, deed) {
            (Action::Skip, _) => true,
            _ if named.does => false,
            (Action::Assign(x, _), Deed::Assign(y, _)) => x == y,
            (Action::Send { .. }, Deed::Send(_))
            | (Action::Decide(_), Deed::Decide(_))
            | (Action::Halt, Deed::Halt) => true,
            _ => false,
        })
    }
}

/// The deed that an action names, relative to an agent. `skip` names none.
fn named(
    program: &Program,
    point: &Point,
    agent: usize,
    action: &Action,
    env: &mut Env,
) -> Result<Option<Deed>> {
    let scene = Scene::new(program, point);
    let mut value = |expr: &Expr| semantics::eval(program, &scene, agent, expr, env);
    Ok(Some(match action {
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
            Deed::Send(Outgoing {
                to: name,
                payload: payload.transpose()?,
                new_info: *new_info,
            })
        }
        Action::Decide(decision) => Deed::Decide(value(decision)?),
        Action::Assign(var, new) => Deed::Assign(*var, value(new)?),
        Action::Halt => Deed::Halt,
        Action::Skip => return Ok(None),
    }))
}

/// Whether any protocol could do this deed in the agent's place.
fn is_possible(program: &Program, agent: &Agent, deed: &Deed) -> bool {
    let fits = |Payload { message, fields }: &Payload| {
        let mut typed = program.messages[*message].fields.iter().zip(fields);
        typed.all(|((_, ty), value)| ty.admits(value))
    };
    match deed {
        Deed::Send(sent) => agent.nbr().contains(&sent.to) && sent.payload.iter().all(fits),
        Deed::Decide(value) => agent.decision == Value::Undefined && *value != Value::Undefined,
        Deed::Assign(var, value) => program.vars[*var].ty.admits(value),
        Deed::Halt => true,
    }
}

impl At<'_> {
    /// `do(action)`: the agent is ready, and its act will include the action.
    pub fn does(&self, agent: usize, action: &Action, env: &mut Env, span: Span) -> Result<bool> {
        let point = self.model.point(self.point);
        if !point.agents[agent].is_ready() {
            return Ok(false);
        }
        let deed = named(self.model.spec, &point, agent, action, env)?;
        let includes = |act: &Act| match &deed {
            Some(deed) => act.includes(deed),
            None => act.done().next().is_none(),
        };
        let acts = self.model.runs.acts(&point, agent)?;
        let agreed = acts.iter().map(includes).all_equal_value();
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
        let (spec, point) = (self.model.spec, self.model.point(self.point));
        let me = &point.agents[agent];
        if !me.is_ready() {
            return Ok(antecedent.iter().all(|d| !d.does).then_some(self.point));
        }
        let mut changes = Vec::new();
        for Deviation { does, action } in antecedent {
            changes.push(match named(spec, &point, agent, action, env)? {
                None => Change::Skip,
                Some(deed) if !does => Change::Drop(deed),
                Some(deed) if is_possible(spec, me, &deed) => Change::Add(deed),
                Some(_) => return Ok(None),
            });
        }
        changes.sort_by_key(|change| matches!(change, Change::Add(_)));
        let mut closest = (*point).clone();
        closest.agents[agent].update(|me| me.changes.extend(changes));
        self.model.add(closest).map(Some)
    }
}

impl Model<'_> {
    /// The moves from a point in which agents deviate, each with its number of deviations.
    pub(super) fn deviant_steps(&self, point: &Point) -> Result<Vec<(usize, Transition)>> {
        let mut steps = Vec::new();
        for agents in self.runs.those_who_act_together(point) {
            let mut possible = Vec::new();
            for &agent in &agents {
                let changes = self.deviations_of(point, agent)?;
                possible.extend(changes.into_iter().map(|change| (agent, change)));
            }
            for chosen in possible.iter().powerset().skip(1) {
                let mut deviant = point.clone();
                for (agent, change) in &chosen {
                    deviant.agents[*agent].update(|me| me.changes.push(change.clone()));
                }
                let transitions = self.runs.steps(&deviant, &agents)?;
                self.runs.check_room(steps.len())?;
                steps.extend(transitions.into_iter().map(|t| (chosen.len(), t)));
            }
        }
        Ok(steps)
    }

    /// Each single deviation that a ready agent may make: the drops, and then the additions.
    fn deviations_of(&self, point: &Point, agent: usize) -> Result<Vec<Change>> {
        let (spec, me) = (self.spec, &point.agents[agent]);
        let acts = self.runs.acts(point, agent)?;
        let deeds = acts[0].deeds.iter();
        let droppable = deeds.positions(|deed| self.deviations.may_drop(deed));
        let mut changes: Vec<_> = droppable.map(Change::DropAt).collect();

        for Deviation { action, .. } in self.deviations.0.iter().filter(|d| d.does) {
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
                    Ok(ty.values(&spec.enums, &point.network.ids, me.nbr()))
                }
            });
            let ranges = ranges.collect::<Result<Vec<_>>>()?;
            for values in ranges.into_iter().multi_cartesian_product() {
                let mut env = semantics::new_env(spec);
                locals.iter().zip(values).for_each(|(&x, v)| env[x] = v);
                let deed = named(spec, point, agent, action, &mut env)?;
                let deed = deed.filter(|deed| is_possible(spec, me, deed));
                changes.extend(deed.map(Change::Add));
                self.runs.check_room(changes.len())?;
            }
        }
        Ok(changes.into_iter().unique().collect())
    }
}
