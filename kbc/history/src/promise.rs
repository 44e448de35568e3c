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
    Bound, Deeds, Deviation, Expr, ExprKind, Modal, Network, Program, Result, StandIn, Stop,
    TestId, Type, Value,
};
use kbc_moves::members;
use rustc_hash::FxBuildHasher;

use super::actions::forbidden;
use super::endings::{self, Memory};
use super::here::{Here, Mind};
use super::point::Point;
use super::sample::Sample;
use super::scope::Scope;
use super::system::{Engine, System};
use super::view::{Agents, Content, Subgraph, View};

/// A test `B[I](φ)`, `B[I](eventually(φ))` or `B[I](!do(..) ~> eventually(φ))`, with φ stable.
pub struct Promise<'a> {
    test: TestId,
    deviations: &'a [Deviation],
    fact: &'a Expr,
    pub is_for_later: bool,
    /// Tests that nothing depends on.
    skipped: &'a [bool],
}

/// One yes of the guard.
#[derive(PartialEq, Eq, Hash)]
struct Debt {
    agent: usize,
    view: View,
    env: Vec<Value>,
    /// The agent sends what the test supposes it not to, so this run says nothing of the test.
    is_moot: bool,
}

struct Listener<'a, 'f> {
    promise: &'a Promise<'a>,
    /// Stands in for the guard.
    stand_in: Option<(&'a [Expr], RefCell<&'a mut StandIn<'f>>)>,
    yeses: RefCell<Vec<Vec<Value>>>,
}

impl Mind for Listener<'_, '_> {
    fn test(
        &self,
        program: &Program,
        here: &Here<Self>,
        agent: usize,
        test: TestId,
        env: &mut Env,
    ) -> Result<Value> {
        let answer = match &self.stand_in {
            _ if self.promise.skipped[test] => Value::Bool(false),
            Some((atoms, answer)) if test == self.promise.test => {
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
        if test == self.promise.test && answer.is_true() {
            self.yeses.borrow_mut().push(env.to_vec());
        }
        Ok(answer)
    }
}

impl Listener<'_, '_> {
    fn step(&self, here: &Here<Scope>, agent: usize) -> Result<(Deeds, Vec<Debt>)> {
        let state = &here.point.agents[agent];
        let acting = Here::acting(here.net, here.point, agent, self);
        let deeds = acting.step(here.mind.rules.protocol, agent, state.delivery.as_ref())?;
        let debt = |mut env: Vec<Value>| {
            let dropped = forbidden(here, agent, self.promise.deviations, &deeds.sends, &mut env)?;
            Ok(Debt {
                agent,
                view: state.view.clone(),
                env,
                is_moot: dropped != 0,
            })
        };
        let debts = self
            .yeses
            .take()
            .into_iter()
            .map(debt)
            .collect::<Result<_>>()?;
        Ok((deeds, debts))
    }
}

impl<'a> Promise<'a> {
    pub fn of(engine: &Engine<'a>, test: TestId, skipped: &'a [bool]) -> Option<Promise<'a>> {
        let modal = |expr: &'a Expr| match &expr.kind {
            ExprKind::Modal(modal) => Some(modal),
            _ => None,
        };
        let (Modal::Knows(body) | Modal::Believes(body)) =
            modal(engine.spec.tests[test].question.expr())?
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
        engine.analysis.of(fact).is_stable().then_some(Promise {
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
            promise: self,
            stand_in: stand_in.map(|(atoms, answer)| (atoms, RefCell::new(answer))),
            yeses: RefCell::default(),
        }
    }

    fn is_paid(&self, debt: &Debt, scope: &Scope, net: &Network, point: &Point) -> Result<bool> {
        let content = Content::new(net, debt.agent, &debt.view);
        let scope = Scope {
            content: Some(&content),
            ..*scope
        };
        let here = Here::new(net, point, &scope);
        holds(
            scope.spec,
            &here,
            debt.agent,
            self.fact,
            &mut debt.env.clone(),
        )
    }

    /// The messages of one run in which `answer` stands in for the guard. `None` if the run breaks
    /// the promise, or takes more than `most`.
    pub fn rehearse(
        &self,
        scope: &Scope,
        sample: Sample,
        most: u64,
        stand_in: (&[Expr], &mut StandIn),
    ) -> Result<Option<u64>> {
        let (rules, net) = (&scope.rules, sample.net);
        let listener = self.listener(Some(stand_in));
        let mut point = Point::initial(rules, net)?;
        let (mut debts, mut messages) = (Vec::new(), 0);
        // The last debts are the likeliest to go unpaid.
        let pay = |debts: &mut Vec<Debt>, point: &Point| {
            let mut paid = debts
                .drain(..)
                .rev()
                .map(|d| self.is_paid(&d, scope, net, point));
            paid.find(|paid| *paid != Ok(true)).unwrap_or(Ok(true))
        };
        for taken in 0.. {
            let Some(turn) = sample.next(rules, &point, taken)? else {
                break;
            };
            point.take(rules, net, turn)?;
            let (deeds, fresh) =
                listener.step(&Here::new(net, &point, scope), turn.agent(&net.topology))?;
            debts.extend(fresh.into_iter().filter(|debt| !debt.is_moot));
            messages += deeds.sends.len() as u64;
            if messages > most || !(self.is_for_later || pay(&mut debts, &point)?) {
                return Ok(None);
            }
            point.act(rules, net, turn.agent(&net.topology), &deeds, 0);
        }
        Ok(pay(&mut debts, &point)?.then_some(messages))
    }

    /// Whether the protocol's guard is proved to keep the promise on all runs of all networks that
    /// the test ranges over.
    pub fn is_kept(&self, system: &System, bound: Bound) -> Result<bool> {
        let (engine, scope) = (system.engine, system.scope(bound));
        let family = &engine.spec.context.networks;
        for size in family.least..=bound.horizon(family, 1) {
            let is_kept = |net| {
                if self.is_kept_at_all_views(&scope, net)? {
                    return Ok(true);
                }
                let mut tries = Memory::ALL.iter().map(|&m| self.is_kept_on(&scope, net, m));
                tries.find(|kept| *kept != Ok(false)).unwrap_or(Ok(false))
            };
            // In batches, so that a failure spares the rest.
            for nets in engine.representatives(size)?.chunks(8) {
                if system.each(nets, is_kept)?.contains(&false) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// A proof that follows no run, for a guard that reads just the view and who is known to have it.
    fn is_kept_at_all_views(&self, scope: &Scope, net: &Network) -> Result<bool> {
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
                let mut debt = Debt {
                    agent,
                    view: View::Subgraph(view),
                    env: semantics::new_env(rules.protocol).to_vec(),
                    is_moot: false,
                };
                debt.env[local] = Value::Name(name);
                let Some(least) = least(net, &start, &debt, knew) else {
                    continue;
                };
                let here = Here::new(net, &least, scope);
                if holds(rules.protocol, &here, agent, guard, &mut debt.env.clone()) != Ok(false)
                    && !self.is_paid_already(&debt, scope, net, &least)?
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Whether it is paid at every point whose views include those of `least`.
    fn is_paid_already(
        &self,
        debt: &Debt,
        scope: &Scope,
        net: &Network,
        least: &Point,
    ) -> Result<bool> {
        let is_monotone = scope.analysis.of(self.fact).grows_with_views();
        match is_monotone && scope.rules.traits.views_say_all {
            true => unless_faulty(self.is_paid(debt, scope, net, least)),
            false => Ok(false),
        }
    }

    fn is_kept_on(&self, scope: &Scope, net: &Network, memory: Memory) -> Result<bool> {
        let (rules, listener) = (&scope.rules, self.listener(None));
        let start = Point::initial(rules, net)?;
        let mut debts = IndexSet::<_, FxBuildHasher>::default();
        let step = &mut |point: &Point, agent: usize| {
            let (deeds, fresh) = listener.step(&Here::new(net, point, scope), agent)?;
            let knew = if self.is_for_later {
                0
            } else {
                point.agents[agent].knew
            };
            debts.extend(fresh.into_iter().map(|debt| (debt, knew)));
            Ok(deeds)
        };
        let Some(endings) = endings::possible(rules, net, &start, memory, step, scope.budget)?
        else {
            return Ok(false);
        };
        for (debt, knew) in &debts {
            if debt.is_moot {
                return Ok(false);
            } else if self.is_for_later {
                let follows = |end: &&Point| end.agents[debt.agent].view.covers(&debt.view);
                for end in endings.iter().filter(follows) {
                    if !unless_faulty(self.is_paid(debt, scope, net, end))? {
                        return Ok(false);
                    }
                }
                continue;
            }
            match least(net, &start, debt, *knew) {
                Some(least) if self.is_paid_already(debt, scope, net, &least)? => {}
                _ => return Ok(false),
            }
        }
        Ok(true)
    }
}

/// Everyone has the least view that the debtor's own state allows. `knew` has a bit for each
/// neighbour that is known to have its view. `None` if that cannot be.
fn least(net: &Network, start: &Point, debt: &Debt, knew: Agents) -> Option<Point> {
    let topology = &*net.topology;
    let neighbour = |place: usize| topology.links[topology.outgoing[debt.agent][place]].to;
    if let View::Subgraph(view) = debt.view {
        // Only a delivery can show what a neighbour knew, and it shows its link too.
        let has_spoken = |other: usize| {
            let mut links = topology.incoming[debt.agent].iter();
            links.any(|&l| topology.links[l].from == other && view.with_link(topology, l) == view)
        };
        members(knew).map(neighbour).all(has_spoken).then_some(())?;
    }
    let (mut least, seen) = (start.clone(), debt.view.agents());
    for agent in members(knew).map(neighbour).chain([debt.agent]) {
        let state = Arc::make_mut(&mut least.agents[agent]);
        (state.view, state.known) = (debt.view.clone(), seen);
    }
    Arc::make_mut(&mut least.agents[debt.agent]).knew = knew;
    Some(least)
}

/// The point at fault may never arise.
fn unless_faulty(paid: Result<bool>) -> Result<bool> {
    match paid {
        Err(Stop::Fault(_)) => Ok(false),
        paid => paid,
    }
}
