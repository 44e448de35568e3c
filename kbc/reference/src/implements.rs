//! De facto implementation: at every local state that arises, the program's tests pick the
//! protocol's own actions.

use std::cell::RefCell;
use std::collections::BTreeMap;

use itertools::Itertools;
use kbc_core::actions::compare;
use kbc_core::semantics::{self, Delivery, Env};
use kbc_core::{
    Actions, Expr, Kind, Mismatch, Move, Performed, Reason, Result, Run, Stop, TestId, Value, VarId,
};

use super::chance::Chance;
use super::point::{Agent, Point};
use super::runs::{Event, Transition};
use super::scene::{Judge, Scene};
use super::shared::Shared;
use super::system::{Model, PointId, Table};

/// What the program would hold in an agent's place, and the protocol does not.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Shadow {
    /// The ghost variables that the program has assigned along the agent's history.
    ghosts: BTreeMap<VarId, Value>,
    /// The agent's inbox, as the program's handlers take it.
    deliveries: Vec<Delivery>,
}

/// One outcome of the program's step, and the tests that led to it.
pub struct Prescription {
    pub actions: Actions,
    pub reasons: Vec<Reason>,
}

/// A ready agent at a point of the protocol's runs.
pub struct Visit<'v> {
    pub point: PointId,
    pub agent: usize,
    pub prescriptions: &'v [Prescription],
    pub run: &'v dyn Fn() -> Run,
}

/// For each ready agent, the outcomes of the program's step.
pub type Prescriptions = BTreeMap<usize, Vec<Prescription>>;

impl Model<'_> {
    pub fn first_mismatch(&self) -> Result<Option<Mismatch>> {
        self.find_ready(&mut |visit| {
            let Visit { point, agent, .. } = visit;
            let differences = self.differences(point, agent, visit.prescriptions)?;
            let Some((kind, performed, prescription)) = differences.into_iter().next() else {
                return Ok(None);
            };
            let mut reasons = prescription.reasons.clone();
            for reason in &mut reasons {
                reason.evidence = self.evidence(point, agent, reason)?;
            }
            Ok(Some(Mismatch {
                kind,
                performed,
                run: (visit.run)(),
                agent,
                reasons,
            }))
        })
    }

    /// Each outcome that only one side allows, set against each outcome of the other side.
    pub(super) fn differences<'w>(
        &self,
        point: PointId,
        agent: usize,
        prescriptions: &'w [Prescription],
    ) -> Result<Vec<(Kind, Performed, &'w Prescription)>> {
        let possible = self.runs.possible_actions(&self.point(point), agent)?;
        let differ = |prescription: &'w Prescription, done: &Actions| {
            let (kind, performed) =
                compare(self.spec, self.runs.protocol, &prescription.actions, done)?;
            Some((kind, performed, prescription))
        };
        let unwanted = possible.iter().map(|done| {
            let against_each = prescriptions
                .iter()
                .map(|prescription| differ(prescription, done));
            against_each.collect::<Option<Vec<_>>>()
        });
        let unmet = prescriptions.iter().map(|prescription| {
            let against_each = possible.iter().map(|done| differ(prescription, done));
            against_each.collect::<Option<Vec<_>>>()
        });
        Ok(unwanted.chain(unmet).flatten().flatten().collect())
    }

    /// Shows `look` every ready agent at every point, until it finds something: the smallest
    /// network first, and there the shortest run.
    pub(super) fn find_ready<T>(
        &self,
        look: &mut dyn FnMut(Visit) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        for size in self.sizes() {
            let firsts = self.first_points(size)?;
            let fresh = |(_, point): &(Run, PointId)| (*point, vec![Shadow::default(); size]);
            let mut nodes = Table::from_iter(firsts.iter().map(fresh));
            let mut reached_by: Vec<Option<(usize, Move)>> = vec![None; nodes.len()];
            for node in 0.. {
                let Some((point, shadows)) = nodes.get_index(node).cloned() else {
                    break;
                };
                self.meter.spend(1)?;
                let run = || {
                    let earlier = |(node, _): &&(usize, Move)| reached_by[*node].as_ref();
                    let back = std::iter::successors(reached_by[node].as_ref(), earlier);
                    let back = back.collect_vec();
                    let (first, _) = &firsts[back.last().map_or(node, |(node, _)| *node)];
                    first.then(back.into_iter().rev().map(|(_, by)| by.clone()))
                };
                let prescriptions = self.prescriptions(point, &shadows)?;
                for (&agent, prescriptions) in &prescriptions {
                    let visit = Visit {
                        point,
                        agent,
                        prescriptions,
                        run: &run,
                    };
                    if let Some(found) = look(visit)? {
                        return Ok(Some(found));
                    }
                }
                let from = self.point(point);
                if self.is_last_round(&from) {
                    continue;
                }
                for transition in self.runs.transitions(&from)? {
                    let after = self.shadows_after(&shadows, &prescriptions, &transition)?;
                    let to = self.add(transition.to)?;
                    nodes.extend(after.into_iter().map(|shadows| (to, shadows)));
                    reached_by.resize(nodes.len(), Some((node, transition.by)));
                }
            }
        }
        Ok(None)
    }

    /// Runs the program's step in each ready agent's place, with its tests answered by the model.
    pub(super) fn prescriptions(
        &self,
        point: PointId,
        shadows: &[Shadow],
    ) -> Result<Prescriptions> {
        let real = self.point(point);
        let each = real.those(Agent::is_ready).into_iter().map(|agent| {
            let (shadow, me) = (&shadows[agent], &real.agents[agent]);
            let haunted = shadow.laid_over(&real, agent, me);
            let prescriptions = Chance::every_way(self.meter.budget, |chance| {
                let examiner = Examiner {
                    model: self,
                    point,
                    asked: RefCell::default(),
                };
                let mut scene = Scene::new(self.spec, &haunted);
                scene.judge = Some(&examiner);
                scene.chance = Some(chance);
                let event = self.runs.event(me.phase, &shadow.deliveries);
                semantics::step(self.spec, &mut scene, agent, event)?;
                Ok(Prescription {
                    actions: scene.into_act().effects(&haunted.agents[agent]),
                    reasons: examiner.asked.into_inner(),
                })
            });
            Ok((agent, prescriptions?))
        });
        each.collect()
    }

    /// The shadows after a move. There are several only if the program chooses.
    pub(super) fn shadows_after(
        &self,
        shadows: &[Shadow],
        prescriptions: &Prescriptions,
        transition: &Transition,
    ) -> Result<Vec<Vec<Shadow>>> {
        let mut each: Vec<_> = shadows.iter().map(|s| vec![s.clone()]).collect();
        for event in &transition.events {
            match event {
                Event::Acted {
                    agent, ready, act, ..
                } => {
                    let done = act.effects(ready);
                    each[*agent] = self.after_act(&shadows[*agent], &prescriptions[agent], &done);
                }
                Event::Assigned { agent, var, .. } => {
                    for shadow in &mut each[*agent] {
                        shadow.ghosts.remove(var);
                    }
                }
                Event::Ready { agent, before } => {
                    let inbox = &transition.to.agents[*agent].inbox;
                    for shadow in &mut each[*agent] {
                        let before = shadow.laid_over(&transition.to, *agent, before);
                        let taken = inbox.iter().map(|(d, _)| self.taken(&before, *agent, d));
                        shadow.deliveries = taken.collect::<Result<_>>()?;
                    }
                }
                _ => {}
            }
        }
        Ok(each.into_iter().multi_cartesian_product().collect())
    }

    /// The ghosts follow the program's outcomes that match what was done, or all if none does.
    fn after_act(
        &self,
        shadow: &Shadow,
        prescriptions: &[Prescription],
        done: &Actions,
    ) -> Vec<Shadow> {
        let protocol = self.runs.protocol;
        let differs = |prescription: &&Prescription| {
            compare(self.spec, protocol, &prescription.actions, done).is_some()
        };
        let followed = prescriptions.iter().min_set_by_key(differs).into_iter();
        let shadows = followed.map(|prescription| {
            let assigned = prescription.actions.assigned.iter().cloned();
            let mut ghosts = shadow.ghosts.clone();
            ghosts.extend(assigned.filter(|(var, _)| protocol.vars[*var].ghost));
            Shadow {
                ghosts,
                deliveries: Vec::new(),
            }
        });
        shadows.unique().collect()
    }

    /// How the program takes a message. One that it would leave waiting runs no handler.
    fn taken(&self, before: &Point, agent: usize, delivery: &Delivery) -> Result<Delivery> {
        let scene = Scene::new(self.spec, before);
        let Delivery { from, new_info, .. } = *delivery;
        let payload = delivery.payload.as_ref();
        let taken = semantics::accepts(self.spec, &scene, agent, from, payload, new_info)?;
        Ok(taken.unwrap_or_else(|| Delivery {
            handler: None,
            ..delivery.clone()
        }))
    }
}

impl Shadow {
    /// The point, with `me` and these ghosts in the agent's place.
    fn laid_over(&self, point: &Point, agent: usize, me: &Shared<Agent>) -> Point {
        let mut haunted = point.clone();
        haunted.agents[agent] = me.clone();
        for (&var, value) in &self.ghosts {
            haunted.agents[agent].update(|me| me.vars[var] = value.clone());
        }
        haunted
    }
}

/// Answers the tests of one step from the model, and notes them.
struct Examiner<'m> {
    model: &'m Model<'m>,
    point: PointId,
    asked: RefCell<Vec<Reason>>,
}

impl Judge for Examiner<'_> {
    fn modal(&self, _: usize, formula: &Expr, _: &mut Env) -> Result<bool> {
        Err(Stop::fault(formula.span, "this formula is outside a test"))
    }

    fn test(&self, agent: usize, test: TestId, env: &mut Env) -> Result<Value> {
        let answer = self.model.answer(self.point, agent, test, env)?;
        let reason = Reason::new(self.model.spec, test, env, answer.clone());
        self.asked.borrow_mut().push(reason);
        Ok(answer)
    }
}
