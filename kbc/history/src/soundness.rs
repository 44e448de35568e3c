//! Where a guard says that its agent believes φ, φ must be true.
//!
//! That half of being right needs no comparison of histories: a guard is a function of the local
//! state, so if φ holds wherever the guard says yes, the agent does believe it there. One run can
//! refute it, and the [endings](super::endings) can prove it.

use std::cell::RefCell;
use std::sync::Arc;

use indexmap::IndexSet;
use itertools::iproduct;
use kbc_core::dependence::reads_more_than_view;
use kbc_core::semantics::{self, Env, holds};
use kbc_core::{
    Actions, Bound, Deviation, Expr, ExprKind, Modal, Network, Program, Result, StandIn, Stop,
    TestId, Type, Value,
};
use kbc_moves::members;
use rustc_hash::FxBuildHasher;

use super::at_point::{AtPoint, ModalEvaluator};
use super::endings::{self, Memory};
use super::point::Point;
use super::sample::Sample;
use super::scope::Scope;
use super::system::{Model, System};
use super::view::{Agents, Content, Subgraph, View};
use crate::analysis::known_fact;

/// A test `B[I](φ)`, `B[I](eventually(φ))` or `B[I](!do(..) ~> eventually(φ))`, with φ stable.
pub struct Soundness<'a> {
    test: TestId,
    deviations: &'a [Deviation],
    fact: &'a Expr,
    pub is_for_later: bool,
    /// Tests that nothing depends on.
    skipped: &'a [bool],
}

/// One place where the guard holds.
#[derive(PartialEq, Eq, Hash)]
struct Assertion {
    agent: usize,
    view: View,
    env: Vec<Value>,
    /// The agent sends what the test supposes it not to, so this run says nothing of the test.
    is_moot: bool,
}

/// Answers the tests of a step, and records where the guard holds.
struct Monitor<'a, 'f> {
    soundness: &'a Soundness<'a>,
    protocol: &'a Program,
    /// Stands in for the guard.
    stand_in: Option<(&'a [Expr], RefCell<&'a mut StandIn<'f>>)>,
    fired: RefCell<Vec<Vec<Value>>>,
}

impl ModalEvaluator for Monitor<'_, '_> {
    fn test(
        &self,
        here: &AtPoint<Self>,
        agent: usize,
        test: TestId,
        env: &mut Env,
    ) -> Result<Value> {
        let program = self.protocol;
        let answer = match &self.stand_in {
            _ if self.soundness.skipped[test] => Value::Bool(false),
            Some((atoms, answer)) if test == self.soundness.test => {
                let bit = |atom| u64::from(holds(program, here, agent, atom, env) == Ok(true));
                let bits = atoms.iter().rev().map(bit);
                Value::Bool(answer.borrow_mut()(bits.fold(0, |row, bit| row << 1 | bit)))
            }
            _ => semantics::guard(program, here, agent, test, env)?,
        };
        if test == self.soundness.test && answer.is_true() {
            self.fired.borrow_mut().push(env.to_vec());
        }
        Ok(answer)
    }
}

impl<'a> Monitor<'a, '_> {
    fn new(soundness: &'a Soundness<'a>, protocol: &'a Program) -> Self {
        Monitor {
            soundness,
            protocol,
            stand_in: None,
            fired: RefCell::default(),
        }
    }

    fn step(&self, here: &AtPoint<Scope>, agent: usize) -> Result<(Actions, Vec<Assertion>)> {
        let state = &here.point.agents[agent];
        let acting = AtPoint::acting(here.net, here.point, agent, self);
        let actions = acting.step(self.protocol, agent, state.delivery.as_ref())?;
        let (deviations, mut assertions) = (self.soundness.deviations, Vec::new());
        for mut env in self.fired.take() {
            assertions.push(Assertion {
                agent,
                view: state.view.clone(),
                is_moot: here.forbidden(agent, deviations, &actions.sends, &mut env)? != 0,
                env,
            });
        }
        Ok((actions, assertions))
    }
}

impl<'a> Soundness<'a> {
    pub fn of(model: &Model<'a>, test: TestId, skipped: &'a [bool]) -> Option<Soundness<'a>> {
        let body = known_fact(model.spec.tests[test].question.expr())?;
        let (deviations, body) = match body.modal() {
            Some(Modal::Counterfactual(deviations, body)) => (&deviations[..], &**body),
            _ => (&[][..], body),
        };
        let (fact, is_for_later) = match body.modal() {
            Some(Modal::Eventually(fact)) => (&**fact, true),
            _ => (body, false),
        };
        model.analysis.of(fact).is_stable().then_some(Soundness {
            test,
            deviations,
            fact,
            is_for_later,
            skipped,
        })
    }

    fn is_true(&self, assertion: &Assertion, here: &AtPoint<Scope>) -> Result<bool> {
        let content = Content::new(here.net, assertion.agent, &assertion.view);
        let (scope, mut env) = (here.evaluator.with(&content), assertion.env.clone());
        AtPoint::new(here.net, here.point, &scope).holds(assertion.agent, self.fact, &mut env)
    }

    /// The messages of one run in which `answer` stands in for the guard. `None` if it is
    /// unsound there, or sends more than `most`.
    pub fn simulate(
        &self,
        scope: &Scope,
        sample: Sample,
        most: u64,
        (atoms, answer): (&[Expr], &mut StandIn),
    ) -> Result<Option<u64>> {
        let (stepper, net) = (&scope.stepper, sample.net);
        let mut monitor = Monitor::new(self, stepper.protocol);
        monitor.stand_in = Some((atoms, RefCell::new(answer)));
        let mut point = Point::initial(stepper, net)?;
        let (mut assertions, mut messages) = (Vec::new(), 0);
        // The last assertions are the likeliest to be false.
        let discharge = |assertions: &mut Vec<Assertion>, point: &Point| {
            let here = AtPoint::new(net, point, scope);
            let mut verdicts = assertions.drain(..).rev().map(|a| self.is_true(&a, &here));
            verdicts.find(|v| *v != Ok(true)).unwrap_or(Ok(true))
        };
        for taken in 0.. {
            let Some(transition) = sample.next(stepper, &point, taken)? else {
                break;
            };
            point.take(stepper, net, transition)?;
            let agent = transition.agent(&net.topology);
            let (actions, fresh) = monitor.step(&AtPoint::new(net, &point, scope), agent)?;
            assertions.extend(fresh.into_iter().filter(|assertion| !assertion.is_moot));
            messages += actions.sends.len() as u64;
            if messages > most || !(self.is_for_later || discharge(&mut assertions, &point)?) {
                return Ok(None);
            }
            point.act(net, agent, &actions, 0);
        }
        Ok(discharge(&mut assertions, &point)?.then_some(messages))
    }

    /// Whether the protocol's guard is proved sound on all runs of all networks that the test
    /// ranges over.
    pub fn is_proved(&self, system: &System, bound: Bound) -> Result<bool> {
        let (model, scope) = (system.model, system.scope(bound));
        let family = &model.spec.context.networks;
        for size in family.least..=bound.horizon(family, 1) {
            let is_proved = |net| {
                if self.is_proved_at_all_views(&scope, net)? {
                    return Ok(true);
                }
                let attempt = |memory| self.is_proved_on(&scope, net, memory);
                let mut tries = Memory::ALL.into_iter().map(attempt);
                tries.find(|found| *found != Ok(false)).unwrap_or(Ok(false))
            };
            // In batches, so that a failure spares the rest.
            for nets in model.representatives(size)?.chunks(8) {
                if system.each(nets, is_proved)?.contains(&false) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// A proof that follows no run, for a guard that reads just the view and who is known to have it.
    fn is_proved_at_all_views(&self, scope: &Scope, net: &Network) -> Result<bool> {
        let (stepper, topology) = (&scope.stepper, &*net.topology);
        let test = &stepper.protocol.tests[self.test];
        let mut reads_other =
            |e: &Expr| reads_more_than_view(e) && !matches!(e.kind, ExprKind::KnewView(_));
        let (Some(guard), &[local]) = (&test.guard, &test.scope[..]) else {
            return Ok(false);
        };
        if self.is_for_later
            || !self.deviations.is_empty()
            || !stepper.traits.views_say_all
            || stepper.protocol.locals[local].ty != Type::Name
            || guard.any(&mut reads_other)
        {
            return Ok(false);
        }
        let (start, meter) = (Point::initial(stepper, net)?, scope.budget.meter());
        for agent in 0..net.size() {
            let views = Subgraph::all(topology, agent, &meter)?;
            let knowers = 0..1 << topology.outgoing[agent].len();
            for (&view, knew, &name) in iproduct!(&views, knowers, &topology.names) {
                let mut assertion = Assertion {
                    agent,
                    view: View::Subgraph(view),
                    env: semantics::new_env(stepper.protocol).to_vec(),
                    is_moot: false,
                };
                assertion.env[local] = Value::Name(name);
                let Some(least) = least(net, &start, &assertion, knew) else {
                    continue;
                };
                let (here, env) = (AtPoint::new(net, &least, scope), &mut assertion.env.clone());
                if holds(stepper.protocol, &here, agent, guard, env) != Ok(false)
                    && !self.is_true_already(&assertion, &here)?
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Whether it is true at every point whose views include those of `least`.
    fn is_true_already(&self, assertion: &Assertion, least: &AtPoint<Scope>) -> Result<bool> {
        let scope = least.evaluator;
        Ok(scope.analysis.of(self.fact).grows_with_views()
            && scope.stepper.traits.views_say_all
            && unless_faulty(self.is_true(assertion, least))?)
    }

    fn is_proved_on(&self, scope: &Scope, net: &Network, memory: Memory) -> Result<bool> {
        let (stepper, monitor) = (&scope.stepper, Monitor::new(self, scope.stepper.protocol));
        let start = Point::initial(stepper, net)?;
        let mut assertions = IndexSet::<_, FxBuildHasher>::default();
        let step = &mut |point: &Point, agent: usize| {
            let (actions, fresh) = monitor.step(&AtPoint::new(net, point, scope), agent)?;
            let knew = point.agents[agent].knew;
            let knew = if self.is_for_later { 0 } else { knew };
            assertions.extend(fresh.into_iter().map(|assertion| (assertion, knew)));
            Ok(actions)
        };
        let Some(endings) = endings::possible(stepper, net, &start, memory, step, scope.budget)?
        else {
            return Ok(false);
        };
        for (assertion, knew) in &assertions {
            if assertion.is_moot {
                return Ok(false);
            } else if self.is_for_later {
                let follows =
                    |end: &&Point| end.agents[assertion.agent].view.covers(&assertion.view);
                for end in endings.iter().filter(follows) {
                    if !unless_faulty(self.is_true(assertion, &AtPoint::new(net, end, scope)))? {
                        return Ok(false);
                    }
                }
                continue;
            }
            match least(net, &start, assertion, *knew) {
                Some(least)
                    if self.is_true_already(assertion, &AtPoint::new(net, &least, scope))? => {}
                _ => return Ok(false),
            }
        }
        Ok(true)
    }
}

/// Everyone has the least view that the asserting agent's own state allows. `knew` has a bit for each
/// neighbour that is known to have its view. `None` if that cannot be.
fn least(net: &Network, start: &Point, assertion: &Assertion, knew: Agents) -> Option<Point> {
    let topology = &*net.topology;
    let neighbour = |place: usize| topology.links[topology.outgoing[assertion.agent][place]].to;
    if let View::Subgraph(view) = assertion.view {
        // Only a delivery can show what a neighbour knew, and it shows its link too.
        let has_spoken = |other: usize| {
            let mut links = topology.incoming[assertion.agent].iter();
            links.any(|&l| topology.links[l].from == other && view.with_link(topology, l) == view)
        };
        members(knew).map(neighbour).all(has_spoken).then_some(())?;
    }
    let (mut least, seen) = (start.clone(), assertion.view.agents());
    for agent in members(knew).map(neighbour).chain([assertion.agent]) {
        let state = Arc::make_mut(&mut least.agents[agent]);
        (state.view, state.known) = (assertion.view.clone(), seen);
    }
    Arc::make_mut(&mut least.agents[assertion.agent]).knew = knew;
    Some(least)
}

/// The point at fault may never arise.
fn unless_faulty(verdict: Result<bool>) -> Result<bool> {
    match verdict {
        Err(Stop::Fault(_)) => Ok(false),
        verdict => verdict,
    }
}
