//! What the program would do in the place of an agent that runs the protocol.

use std::cell::RefCell;
use std::collections::BTreeMap;

use itertools::Itertools;
use kbc_core::actions::compare;
use kbc_core::semantics::{self, Delivery, Env};
use kbc_core::{Actions, Kind, Performed, Program, Reason, Result, TestId, Value, VarId};

use super::chance::Chance;
use super::evaluator::{Evaluator, Tests};
use super::point::{Agent, Point};
use super::replay::Replay;
use super::runs::{Event, Runs, Transition};
use super::shared::Shared;

/// What the program would hold in an agent's place, and the protocol does not.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct GhostState {
    /// The ghost variables that the program has assigned along the agent's history.
    vars: BTreeMap<VarId, Value>,
    /// The agent's inbox, as the program's handlers take it.
    deliveries: Vec<Delivery>,
}

/// One outcome of the program's step.
#[derive(Default)]
pub struct Prescription {
    pub actions: Actions,
    /// The tests that led to it, each with the locals there and its answer.
    pub asked: Vec<(TestId, Vec<Value>, Value)>,
}

impl Prescription {
    pub fn reasons(&self, spec: &Program) -> Vec<Reason> {
        let asked = self.asked.iter();
        asked
            .map(|(test, env, answer)| Reason::new(spec, *test, env, answer.clone()))
            .collect()
    }
}

impl GhostState {
    /// The point, with `me` and these ghost variables in the agent's place.
    fn laid_over(&self, point: &Point, agent: usize, me: &Shared<Agent>) -> Point {
        let mut point = point.clone();
        point.agents[agent] = me.clone();
        for (&var, value) in &self.vars {
            point.agents[agent].update(|me| me.vars[var] = value.clone());
        }
        point
    }
}

impl Runs<'_> {
    /// Runs the program's step in a ready agent's place.
    pub fn prescribed(
        &self,
        (point, agent): (&Point, usize),
        ghost: &GhostState,
        answer: &dyn Fn(TestId, &mut Env) -> Result<Value>,
    ) -> Result<Vec<Prescription>> {
        let point = ghost.laid_over(point, agent, &point.agents[agent]);
        let (at, asked) = ((&point, agent), RefCell::new(Vec::new()));
        let tests: Tests = &|_, test, env| {
            let value = answer(test, env)?;
            asked.borrow_mut().push((test, env.to_vec(), value.clone()));
            Ok(value)
        };
        Chance::every_way(self.budget, |chance| {
            let act = self.run_step(self.spec, at, &ghost.deliveries, chance, Some(tests))?;
            Ok(Prescription {
                actions: act.effects(&point.agents[agent]),
                asked: asked.take(),
            })
        })
    }

    /// The same after this many moves of one run. `answer` is told after how many it is asked.
    pub fn prescriptions(
        &self,
        replay: &Replay,
        moves: usize,
        agent: usize,
        answer: &dyn Fn(usize, TestId, &Env) -> Result<Value>,
    ) -> Result<Vec<Prescription>> {
        let after = |moves, ghost: &GhostState| {
            let at = (replay.after(moves), agent);
            self.prescribed(at, ghost, &|test, env| answer(moves, test, env))
        };
        let has_ghosts = self.protocol.vars.iter().any(|var| var.ghost);
        let mut ghost = GhostState::default();
        for (index, transition) in replay.transitions[..moves].iter().enumerate() {
            // Earlier steps matter only for what they assign to ghost variables.
            let prescribed = match has_ghosts && transition.acts().any(|(who, _)| who == agent) {
                true => after(index, &ghost)?,
                false => vec![Prescription::default()],
            };
            ghost = self
                .ghosts_after(&ghost, agent, &prescribed, transition)?
                .swap_remove(0);
        }
        after(moves, &ghost)
    }

    /// Each outcome that only one side allows, set against each outcome of the other side.
    pub fn differences<'p>(
        &self,
        point: &Point,
        agent: usize,
        prescriptions: &'p [Prescription],
    ) -> Result<Vec<(Kind, Performed, &'p Prescription)>> {
        let possible = self.possible_actions(point, agent)?;
        let differ = |wanted: &'p Prescription, done: &Actions| {
            let (kind, performed) = compare(self.spec, self.protocol, &wanted.actions, done)?;
            Some((kind, performed, wanted))
        };
        let unwanted = possible.iter().map(|done| {
            let against_each = prescriptions.iter().map(|wanted| differ(wanted, done));
            against_each.collect::<Option<Vec<_>>>()
        });
        let unmet = prescriptions.iter().map(|wanted| {
            let against_each = possible.iter().map(|done| differ(wanted, done));
            against_each.collect::<Option<Vec<_>>>()
        });
        Ok(unwanted.chain(unmet).flatten().flatten().collect())
    }

    /// An agent's ghost states after a move. There are several only if the program chooses.
    pub fn ghosts_after(
        &self,
        ghost: &GhostState,
        who: usize,
        prescriptions: &[Prescription],
        transition: &Transition,
    ) -> Result<Vec<GhostState>> {
        let mut ghosts = vec![ghost.clone()];
        for event in &transition.events {
            match event {
                Event::Acted {
                    agent, ready, act, ..
                } if *agent == who => {
                    ghosts = self.after_act(ghost, prescriptions, &act.effects(ready));
                }
                Event::Assigned { agent, var, .. } if *agent == who => {
                    for ghost in &mut ghosts {
                        ghost.vars.remove(var);
                    }
                }
                Event::Ready { agent, before } if *agent == who => {
                    for ghost in &mut ghosts {
                        let before = ghost.laid_over(&transition.to, who, before);
                        let inbox = transition.to.agents[who].deliveries().into_iter();
                        ghost.deliveries =
                            inbox.map(|d| self.taken(&before, who, d)).try_collect()?;
                    }
                }
                _ => {}
            }
        }
        Ok(ghosts)
    }

    /// The ghosts follow the program's outcomes that match what was done, or all if none does.
    fn after_act(
        &self,
        ghost: &GhostState,
        all: &[Prescription],
        done: &Actions,
    ) -> Vec<GhostState> {
        let differs = |wanted: &&Actions| compare(self.spec, self.protocol, wanted, done).is_some();
        let followed = all.iter().map(|p| &p.actions).min_set_by_key(differs);
        let ghosts = followed.into_iter().map(|wanted| {
            let (mut vars, assigned) = (ghost.vars.clone(), wanted.assigned.iter().cloned());
            vars.extend(assigned.filter(|(var, _)| self.protocol.vars[*var].ghost));
            let deliveries = Vec::new();
            GhostState { vars, deliveries }
        });
        ghosts.unique().collect()
    }

    /// How the program takes a message. One that it would leave waiting runs no handler.
    fn taken(&self, before: &Point, agent: usize, mut delivery: Delivery) -> Result<Delivery> {
        let evaluator = Evaluator::new(self.spec, before);
        let Delivery { from, new_info, .. } = delivery;
        let payload = delivery.payload.as_ref();
        let handler =
            semantics::matching_handler(self.spec, &evaluator, agent, from, payload, new_info);
        delivery.handler = handler?.flatten();
        Ok(delivery)
    }
}
