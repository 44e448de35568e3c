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

use super::actions::forbidden;
use super::endings::{self, Memory};
use super::here::{Here, ModalEvaluator};
use super::point::Point;
use super::sample::Sample;
use super::scope::Scope;
use super::system::{Model, System};
use super::view::{Agents, Content, Subgraph, View};

/// A test `B[I](φ)`, `B[I](eventually(φ))` or `B[I](!do(..) ~> eventually(φ))`, with φ stable.
pub struct Soundness<'a> {
    test: TestId,
    deviations: &'a [Deviation],
    fact: &'a Expr,
    pub is_for_later: bool,
    /// Tests that nothing depends on.
    skipped: &'a [bool],
}

/// One yes of the guard.
#[derive(PartialEq, Eq, Hash)]
struct Assertion {
    agent: usize,
    view: View,
    env: Vec<Value>,
    /// The agent sends what the test supposes it not to, so this run says nothing of the test.
    is_moot: bool,
}

struct Listener<'a, 'f> {
    soundness: &'a Soundness<'a>,
    /// Stands in for the guard.
    stand_in: Option<(&'a [Expr], RefCell<&'a mut StandIn<'f>>)>,
    yeses: RefCell<Vec<Vec<Value>>>,
}

impl ModalEvaluator for Listener<'_, '_> {
    fn test(
        &self,
        program: &Program,
        here: &Here<Self>,
        agent: usize,
        test: TestId,
        env: &mut Env,
    ) -> Result<Value> {
        let answer = match &self.stand_in {
            _ if self.soundness.skipped[test] => Value::Bool(false),
            Some((atoms, answer)) if test == self.soundness.test => {
                let bit = |atom| u64::from(holds(program, here, agent, atom, env) == Ok(true));
                let row = atoms
                    .iter()
                    .rev()
                    .map(bit)
                    .fold(0, |row, bit| row << 1 | bit);
                Value::Bool(answer.borrow_mut()(row))
            }
            _ => semantics::guard(program, here, agent, test, env)?,
        };
        if test == self.soundness.test && answer.is_true() {
            self.yeses.borrow_mut().push(env.to_vec());
        }
        Ok(answer)
    }
}

impl Listener<'_, '_> {
    fn step(&self, here: &Here<Scope>, agent: usize) -> Result<(Actions, Vec<Assertion>)> {
        let state = &here.point.agents[agent];
        let acting = Here::acting(here.net, here.point, agent, self);
        let actions = acting.step(
            here.evaluator.rules.protocol,
            agent,
            state.delivery.as_ref(),
        )?;
        let assertion = |mut env: Vec<Value>| {
            let dropped = forbidden(
                here,
                agent,
                self.soundness.deviations,
                &actions.sends,
                &mut env,
            )?;
            Ok(Assertion {
                agent,
                view: state.view.clone(),
                env,
                is_moot: dropped != 0,
            })
        };
        let assertions = self
            .yeses
            .take()
            .into_iter()
            .map(assertion)
            .collect::<Result<_>>()?;
        Ok((actions, assertions))
    }
}

impl<'a> Soundness<'a> {
    pub fn of(model: &Model<'a>, test: TestId, skipped: &'a [bool]) -> Option<Soundness<'a>> {
        let modal = |expr: &'a Expr| match &expr.kind {
            ExprKind::Modal(modal) => Some(modal),
            _ => None,
        };
        let (Modal::Knows(body) | Modal::Believes(body)) =
            modal(model.spec.tests[test].question.expr())?
        else {
            return None;
        };
        let (deviations, body) = match modal(body) {
            Some(Modal::Counterfactual(deviations, body)) => (&deviations[..], body),
            _ => (&[][..], body),
        };
        let (fact, is_for_later) = match modal(body) {
            Some(Modal::Eventually(fact)) => (fact, true),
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

    fn listener<'l, 'f>(
        &'l self,
        stand_in: Option<(&'l [Expr], &'l mut StandIn<'f>)>,
    ) -> Listener<'l, 'f> {
        Listener {
            soundness: self,
            stand_in: stand_in.map(|(atoms, answer)| (atoms, RefCell::new(answer))),
            yeses: RefCell::default(),
        }
    }

    fn is_true(
        &self,
        assertion: &Assertion,
        scope: &Scope,
        net: &Network,
        point: &Point,
    ) -> Result<bool> {
        let content = Content::new(net, assertion.agent, &assertion.view);
        let scope = Scope {
            content: Some(&content),
            ..*scope
        };
        let here = Here::new(net, point, &scope);
        holds(
            scope.spec,
            &here,
            assertion.agent,
            self.fact,
            &mut assertion.env.clone(),
        )
    }

    /// The messages of one run in which `answer` stands in for the guard. `None` if the run breaks
    /// the promise, or takes more than `most`.
    pub fn simulate(
        &self,
        scope: &Scope,
        sample: Sample,
        most: u64,
        stand_in: (&[Expr], &mut StandIn),
    ) -> Result<Option<u64>> {
        let (rules, net) = (&scope.rules, sample.net);
        let listener = self.listener(Some(stand_in));
        let mut point = Point::initial(rules, net)?;
        let (mut assertions, mut messages) = (Vec::new(), 0);
        // The last assertions are the likeliest to go unpaid.
        let discharge = |assertions: &mut Vec<Assertion>, point: &Point| {
            let mut verdict = assertions
                .drain(..)
                .rev()
                .map(|d| self.is_true(&d, scope, net, point));
            verdict
                .find(|verdict| *verdict != Ok(true))
                .unwrap_or(Ok(true))
        };
        for taken in 0.. {
            let Some(turn) = sample.next(rules, &point, taken)? else {
                break;
            };
            point.take(rules, net, turn)?;
            let (actions, fresh) =
                listener.step(&Here::new(net, &point, scope), turn.agent(&net.topology))?;
            assertions.extend(fresh.into_iter().filter(|assertion| !assertion.is_moot));
            messages += actions.sends.len() as u64;
            if messages > most || !(self.is_for_later || discharge(&mut assertions, &point)?) {
                return Ok(None);
            }
            point.act(rules, net, turn.agent(&net.topology), &actions, 0);
        }
        Ok(discharge(&mut assertions, &point)?.then_some(messages))
    }

    /// Whether the protocol's guard is proved to keep the promise on all runs of all networks that
    /// the test ranges over.
    pub fn is_proved(&self, system: &System, bound: Bound) -> Result<bool> {
        let (model, scope) = (system.model, system.scope(bound));
        let family = &model.spec.context.networks;
        for size in family.least..=bound.horizon(family, 1) {
            let is_proved = |net| {
                if self.is_proved_at_all_views(&scope, net)? {
                    return Ok(true);
                }
                let mut tries = Memory::ALL
                    .iter()
                    .map(|&m| self.is_proved_on(&scope, net, m));
                tries.find(|kept| *kept != Ok(false)).unwrap_or(Ok(false))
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
        let (rules, topology) = (&scope.rules, &*net.topology);
        let test = &rules.protocol.tests[self.test];
        let mut reads_other =
            |e: &Expr| reads_more_than_view(e) && !matches!(e.kind, ExprKind::KnewView(_));
        let (Some(guard), &[local]) = (&test.guard, &test.scope[..]) else {
            return Ok(false);
        };
        if self.is_for_later
            || !self.deviations.is_empty()
            || !rules.traits.views_say_all
            || rules.protocol.locals[local].ty != Type::Name
            || guard.any(&mut reads_other)
        {
            return Ok(false);
        }
        let (start, meter) = (Point::initial(rules, net)?, scope.budget.meter());
        for agent in 0..net.size() {
            let views = Subgraph::all(topology, agent, &meter)?;
            let knowers = 0..1 << topology.outgoing[agent].len();
            for (&view, knew, &name) in iproduct!(&views, knowers, &topology.names) {
                let mut assertion = Assertion {
                    agent,
                    view: View::Subgraph(view),
                    env: semantics::new_env(rules.protocol).to_vec(),
                    is_moot: false,
                };
                assertion.env[local] = Value::Name(name);
                let Some(least) = least(net, &start, &assertion, knew) else {
                    continue;
                };
                let here = Here::new(net, &least, scope);
                if holds(
                    rules.protocol,
                    &here,
                    agent,
                    guard,
                    &mut assertion.env.clone(),
                ) != Ok(false)
                    && !self.is_true_already(&assertion, scope, net, &least)?
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Whether it is paid at every point whose views include those of `least`.
    fn is_true_already(
        &self,
        assertion: &Assertion,
        scope: &Scope,
        net: &Network,
        least: &Point,
    ) -> Result<bool> {
        let is_monotone = scope.analysis.of(self.fact).grows_with_views();
        match is_monotone && scope.rules.traits.views_say_all {
            true => unless_faulty(self.is_true(assertion, scope, net, least)),
            false => Ok(false),
        }
    }

    fn is_proved_on(&self, scope: &Scope, net: &Network, memory: Memory) -> Result<bool> {
        let (rules, listener) = (&scope.rules, self.listener(None));
        let start = Point::initial(rules, net)?;
        let mut assertions = IndexSet::<_, FxBuildHasher>::default();
        let step = &mut |point: &Point, agent: usize| {
            let (actions, fresh) = listener.step(&Here::new(net, point, scope), agent)?;
            let knew = if self.is_for_later {
                0
            } else {
                point.agents[agent].knew
            };
            assertions.extend(fresh.into_iter().map(|assertion| (assertion, knew)));
            Ok(actions)
        };
        let Some(endings) = endings::possible(rules, net, &start, memory, step, scope.budget)?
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
                    if !unless_faulty(self.is_true(assertion, scope, net, end))? {
                        return Ok(false);
                    }
                }
                continue;
            }
            match least(net, &start, assertion, *knew) {
                Some(least) if self.is_true_already(assertion, scope, net, &least)? => {}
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
