//! The tests of one step, as the protocol's guards answer them and as the program asks them.

use std::cell::RefCell;
use std::collections::BTreeMap;

use kbc_core::actions::compare;
use kbc_core::semantics::{self, Delivery, Env};
use kbc_core::{Actions, Expr, Kind, Performed, Result, Stop, TestId, Value, VarId};

use super::Player;
use crate::chance::Chance;
use crate::point::{Agent, Point};
use crate::replay::Replay;
use crate::runs::Event;
use crate::scene::{Judge, Scene};

/// Evaluates a standard expression where a test stands.
type Reader<'r> = &'r dyn Fn(&Expr) -> Result<Value>;

/// Answers a test after this many moves.
type Answers<'a> = &'a dyn Fn(usize, TestId, &Env) -> Result<Value>;

/// One outcome of the program's step, and the tests on the way, each with its locals.
pub struct Prescription {
    pub actions: Actions,
    pub asked: Vec<(TestId, Vec<Value>)>,
}

struct Examiner<'a> {
    answers: Answers<'a>,
    moves: usize,
    asked: RefCell<Vec<(TestId, Vec<Value>)>>,
}

impl Judge for Examiner<'_> {
    fn modal(&self, _: usize, formula: &Expr, _: &mut Env) -> Result<bool> {
        Err(Stop::fault(formula.span, "this formula is outside a test"))
    }

    fn test(&self, _: usize, test: TestId, env: &mut Env) -> Result<Value> {
        self.asked.borrow_mut().push((test, env.to_vec()));
        (self.answers)(self.moves, test, env)
    }
}

impl Player<'_> {
    /// Shows `visit` each test that a ready agent reaches, on any branch of a `choose`.
    pub fn watch(
        &self,
        point: &Point,
        agent: usize,
        visit: &dyn Fn(TestId, &Env, Reader),
    ) -> Result<()> {
        let (protocol, me) = (self.protocol(), &point.agents[agent]);
        let deliveries: Vec<_> = me.inbox.iter().map(|(d, _)| d.clone()).collect();
        let watcher = |scene: &Scene, test: TestId, env: &Env| {
            let read = |e: &Expr| semantics::eval(protocol, scene, agent, e, &mut env.to_vec());
            visit(test, env, &read);
        };
        let steps = Chance::every_way(self.runs.budget, |chance| {
            let mut scene = Scene::new(protocol, point);
            scene.chance = Some(chance);
            scene.watcher = Some(&watcher);
            let event = self.runs.event(me.phase, &deliveries);
            semantics::step(protocol, &mut scene, agent, event)
        });
        steps.map(drop)
    }

    /// What the program would do in the place of an agent that is ready after this many moves.
    pub fn prescriptions(
        &self,
        replay: &Replay,
        moves: usize,
        agent: usize,
        answers: Answers,
    ) -> Result<Vec<Prescription>> {
        let vars = &self.protocol().vars;
        // The variables that only the program has, as its own steps would have left them.
        let mut ghosts = BTreeMap::new();
        let haunted = |point: &Point, me: &Agent, ghosts: &BTreeMap<VarId, Value>| {
            let (mut point, mut me) = (point.clone(), me.clone());
            (ghosts.iter()).for_each(|(&var, value)| me.vars[var] = value.clone());
            point.agents[agent].update(|old| *old = me);
            point
        };
        let mut deliveries = Vec::new();
        for (index, transition) in replay.transitions[..moves].iter().enumerate() {
            for event in &transition.events {
                match event {
                    Event::Acted {
                        agent: who,
                        ready,
                        act,
                        ..
                    } if *who == agent && vars.iter().any(|var| var.ghost) => {
                        let point = haunted(replay.after(index), ready, &ghosts);
                        let all = self.outcomes(&point, (index, agent), &deliveries, answers)?;
                        let done = act.effects(ready);
                        let followed = (all.into_iter()).min_by_key(|prescription| {
                            self.differ(&prescription.actions, &done).is_some()
                        });
                        let assigned = followed
                            .into_iter()
                            .flat_map(|prescription| prescription.actions.assigned);
                        ghosts.extend(assigned.filter(|(var, _)| vars[*var].ghost));
                    }
                    Event::Assigned {
                        agent: who, var, ..
                    } if *who == agent => {
                        ghosts.remove(var);
                    }
                    Event::Ready { agent: who, before } if *who == agent => {
                        let before = haunted(&transition.to, before, &ghosts);
                        let inbox = transition.to.agents[agent].inbox.iter();
                        let taken = inbox.map(|(d, _)| self.as_program_takes(&before, agent, d));
                        deliveries = taken.collect::<Result<_>>()?;
                    }
                    _ => {}
                }
            }
        }
        let point = replay.after(moves);
        let point = haunted(point, &point.agents[agent], &ghosts);
        self.outcomes(&point, (moves, agent), &deliveries, answers)
    }

    /// How the outcomes that only the program or only the protocol allows differ from the others.
    pub fn differences(
        &self,
        point: &Point,
        agent: usize,
        prescriptions: &[Prescription],
    ) -> Result<Vec<(Kind, Performed)>> {
        let possible = self.runs.possible_actions(point, agent)?;
        let unwanted = possible.iter().map(|done| {
            let each = prescriptions
                .iter()
                .map(|prescription| self.differ(&prescription.actions, done));
            each.collect::<Option<Vec<_>>>()
        });
        let unmet = prescriptions.iter().map(|prescription| {
            let each = possible
                .iter()
                .map(|done| self.differ(&prescription.actions, done));
            each.collect::<Option<Vec<_>>>()
        });
        Ok(unwanted.chain(unmet).flatten().flatten().collect())
    }

    fn differ(&self, wanted: &Actions, done: &Actions) -> Option<(Kind, Performed)> {
        compare(self.spec, self.protocol(), wanted, done)
    }

    fn outcomes(
        &self,
        point: &Point,
        (moves, agent): (usize, usize),
        deliveries: &[Delivery],
        answers: Answers,
    ) -> Result<Vec<Prescription>> {
        let me = &point.agents[agent];
        Chance::every_way(self.runs.budget, |chance| {
            let examiner = Examiner {
                answers,
                moves,
                asked: RefCell::default(),
            };
            let mut scene = Scene::new(self.spec, point);
            scene.chance = Some(chance);
            scene.judge = Some(&examiner);
            let event = self.runs.event(me.phase, deliveries);
            semantics::step(self.spec, &mut scene, agent, event)?;
            Ok(Prescription {
                actions: scene.into_act().effects(me),
                asked: examiner.asked.into_inner(),
            })
        })
    }

    /// A message that the program would leave waiting runs no handler.
    fn as_program_takes(&self, before: &Point, agent: usize, own: &Delivery) -> Result<Delivery> {
        let (scene, payload) = (Scene::new(self.spec, before), own.payload.as_ref());
        let taken = semantics::accepts(self.spec, &scene, agent, own.from, payload, own.new_info)?;
        Ok(taken.unwrap_or_else(|| Delivery {
            handler: None,
            ..own.clone()
        }))
    }
}
