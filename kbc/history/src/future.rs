//! Whether a formula holds on every fair run from a point.
//!
//! The formula is carried along each run as the obligation that is left of it. Runs end, or the engine
//! gives up, so `eventually` is settled at the last point at the latest.

use std::sync::Arc;

use kbc_core::semantics::{Env, domain_values, resolve};
use kbc_core::{Expr, ExprKind, FoldOp, Limit, Modal, Network, Result, Stop, Value};
use kbc_moves::{Key, Transition};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::analysis::Trend;
use super::at_point::{AtPoint, Stepper};
use super::point::Point;
use super::schedule::{Scheduler, read_by};
use super::scope::Scope;
use super::view::Agents;
use crate::analysis::Facts;
use crate::schedule::next_agent;

/// On a run without branches, how often to look whether a stable fact has come true.
const LOOK_EVERY: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Obligation {
    Done(bool),
    /// The goal with this index holds eventually.
    Await(usize),
    Not(Box<Obligation>),
    /// All of these if the flag holds, and otherwise any.
    Joined(bool, Vec<Obligation>),
}

impl Obligation {
    /// Whether reaching more goals cannot harm it.
    fn is_positive(&self) -> bool {
        match self {
            Obligation::Not(_) => false,
            Obligation::Joined(_, parts) => parts.iter().all(Obligation::is_positive),
            Obligation::Done(_) | Obligation::Await(_) => true,
        }
    }

    fn negated(self) -> Obligation {
        match self {
            Obligation::Done(value) => Obligation::Done(!value),
            Obligation::Not(inner) => *inner,
            other => Obligation::Not(Box::new(other)),
        }
    }

    /// Stops at the first part that settles it.
    fn joined(all: bool, parts: impl Iterator<Item = Result<Obligation>>) -> Result<Obligation> {
        let mut open = Vec::new();
        for part in parts {
            match part? {
                Obligation::Done(value) if value == all => {}
                settled @ Obligation::Done(_) => return Ok(settled),
                Obligation::Joined(same, inner) if same == all => open.extend(inner),
                other => open.push(other),
            }
        }
        open.sort_unstable();
        open.dedup();
        Ok(match open.len() {
            0 => Obligation::Done(all),
            1 => open.remove(0),
            _ => Obligation::Joined(all, open),
        })
    }
}

/// The body of an `eventually`, with what it is relative to.
struct Goal<'e> {
    body: &'e Expr,
    agent: usize,
    env: SmallVec<[Value; 16]>,
}

/// How closely a point is examined.
#[derive(Clone, Copy, PartialEq)]
enum Look {
    /// Stable facts can wait: they will still hold at the end.
    Quick,
    Full,
    Last,
}

struct Search<'s, 'e> {
    scope: &'s Scope<'s>,
    net: &'s Network,
    goals: Vec<Goal<'e>>,
    /// Those whose steps may change a goal that is not stable.
    watched: Agents,
    usual: Look,
}

/// The moves of a run from `point` on which `formula` fails relative to `agent`, if there is one.
pub fn refute<'s>(
    scope: &'s Scope<'s>,
    net: &'s Network,
    point: Point,
    agent: usize,
    formula: &Expr,
    env: &mut Env,
) -> Result<Option<Vec<Transition>>> {
    let mut search = Search {
        scope,
        net,
        goals: Vec::new(),
        watched: 0,
        // The less of a run that a probe is shown, the more guards one refutation rules out.
        usual: scope.stepper.probe.map_or(Look::Quick, |_| Look::Full),
    };
    let obligation = search.unfold(&point, agent, formula, env, search.usual)?;
    match search.at_only_ending(&obligation)? {
        Some(holds) => Ok((!holds).then(Vec::new)),
        None => search.explore(point, obligation),
    }
}

/// The last point of the protocol's runs, if no choice of transitions makes a difference.
fn only_ending(stepper: &Stepper, net: &Network) -> Result<Option<Point>> {
    let (mut point, mut first) = (Point::initial(stepper, net)?, 0);
    loop {
        match Scheduler::new(stepper, net, &point).reduced(first)?[..] {
            [] => return Ok(Some(point)),
            [transition] => {
                point.take(stepper, net, transition)?;
                first = next_agent(net, transition);
            }
            _ => return Ok(None),
        }
    }
}

impl<'e> Search<'_, 'e> {
    fn explore(&mut self, point: Point, obligation: Obligation) -> Result<Option<Vec<Transition>>> {
        let (stepper, net) = (&self.scope.stepper, self.net);
        let (budget, step_limit) = (self.scope.budget, self.scope.step_limit);
        let before_endings = match step_limit.left {
            Some(_) => budget.thresholds.branches_before_endings.div_ceil(5),
            None => budget.thresholds.branches_before_endings,
        };
        let mut path: Vec<Transition> = Vec::new();
        let mut met = FxHashSet::default();
        let start = (point.clone(), obligation.clone());
        let mut open = vec![(point, obligation, 0, None)];
        while let Some((mut point, mut obligation, length, mut next)) = open.pop() {
            path.truncate(length);
            loop {
                let mut first = 0;
                if let Some(transition) = next.take() {
                    point.take(stepper, net, transition)?;
                    path.push(transition);
                    first = next_agent(net, transition);
                    if path.len().is_multiple_of(LOOK_EVERY) || self.usual == Look::Full {
                        budget.check_time()?;
                        obligation = self.progress(&point, &obligation, Look::Full)?;
                    } else if self.watched >> transition.agent(&net.topology) & 1 == 1 {
                        obligation = self.progress(&point, &obligation, Look::Quick)?;
                    }
                }
                if !matches!(obligation, Obligation::Done(_)) {
                    let point = &point;
                    let moves =
                        Scheduler::new(stepper, net, point).persistent_set(self.watched, first)?;
                    match moves[..] {
                        [] => obligation = self.progress(point, &obligation, Look::Last)?,
                        [only] => next = Some(only),
                        _ if !met.insert(Key::of(&(point, &obligation))) => break,
                        _ if met.len() as u64 > budget.states => {
                            return Err(Stop::GaveUp(Limit::States(budget.states)));
                        }
                        [.., last] => {
                            step_limit.step()?;
                            if met.len().is_multiple_of(256) {
                                budget.check_time()?;
                            }
                            obligation = self.progress(point, &obligation, Look::Full)?;
                            if met.len() >= budget.thresholds.branches_before_mail
                                && self.is_inevitable(point, &obligation)?
                            {
                                break;
                            }
                            if met.len() == before_endings
                                && self.holds_at_endings(&start.0, &start.1)?
                            {
                                return Ok(None);
                            }
                            if !matches!(obligation, Obligation::Done(_)) {
                                let branch =
                                    |&t| (point.clone(), obligation.clone(), path.len(), Some(t));
                                open.extend(moves[..moves.len() - 1].iter().map(branch));
                                next = Some(last);
                            }
                        }
                    }
                }
                match obligation {
                    Obligation::Done(true) => break,
                    Obligation::Done(false) => return Ok(Some(path)),
                    _ => {}
                }
            }
        }
        Ok(None)
    }

    /// Settles an obligation about stable facts where all runs of a streamed network end alike. No one
    /// asks for the run there.
    fn at_only_ending(&mut self, obligation: &Obligation) -> Result<Option<bool>> {
        let (scope, net) = (self.scope, self.net);

        let ending = match scope.visit.map(|visit| visit.net) {
            Some(streamed) if std::ptr::eq(streamed.network, net) => &streamed.ending,
            _ => return Ok(None),
        };
        if scope.deviated || !self.all_goals(Facts::is_stable) {
            return Ok(None);
        }
        let Some(end) = ending.get_or_init(|| only_ending(&scope.stepper, net).ok()?) else {
            return Ok(None);
        };
        self.ends_well(end, obligation).map(Some)
    }

    fn all_goals(&self, test: fn(&Facts) -> bool) -> bool {
        (self.goals.iter()).all(|goal| test(self.scope.analysis.of(goal.body)))
    }

    /// Whether the obligation is discharged if the run ends at this point.
    fn ends_well(&mut self, end: &Point, obligation: &Obligation) -> Result<bool> {
        Ok(self.progress(end, obligation, Look::Last)? == Obligation::Done(true))
    }

    /// Whether the views that are on their way discharge the obligation, in whatever order they come.
    fn is_inevitable(&mut self, point: &Point, obligation: &Obligation) -> Result<bool> {
        let (scope, net, depth) = (self.scope, self.net, self.scope.stepper.traits.view_depth);
        let is_monotone = obligation.is_positive() && self.all_goals(Facts::grows_with_views);
        if !scope.stepper.sends.only_views || !is_monotone {
            return Ok(false);
        }
        let mut later = point.clone();
        for message in &point.transit {
            let link = message.link as usize;
            let agent = Arc::make_mut(&mut later.agents[net.topology.links[link].to]);
            if let Some(told) = &message.view {
                agent.view.take(net, link, told, depth);
                agent.known |= agent.view.agents();
            }
        }
        Ok(self.ends_well(&later, obligation) == Ok(true))
    }

    /// Whether the obligation is sure to be discharged by the end of every run from `point`.
    fn holds_at_endings(&mut self, point: &Point, obligation: &Obligation) -> Result<bool> {
        let (scope, net) = (self.scope, self.net);
        if scope.stepper.probe.is_some() || !self.all_goals(Facts::is_stable) {
            return Ok(false);
        }
        let discharges = |end: &Point| self.ends_well(end, obligation) == Ok(true);
        scope.memos.endings.all(scope, net, point, discharges)
    }

    /// What is left of an obligation after this point. Doing it twice at one point changes nothing.
    fn progress(&mut self, point: &Point, before: &Obligation, look: Look) -> Result<Obligation> {
        match before {
            Obligation::Done(_) => Ok(before.clone()),
            Obligation::Await(goal) => self.await_goal(point, *goal, look),
            Obligation::Not(inner) => Ok(self.progress(point, inner, look)?.negated()),
            Obligation::Joined(all, parts) => {
                let parts = parts.iter().map(|part| self.progress(point, part, look));
                Obligation::joined(*all, parts)
            }
        }
    }

    fn await_goal(&mut self, point: &Point, index: usize, look: Look) -> Result<Obligation> {
        let Goal { body, agent, env } = &self.goals[index];
        let facts = self.scope.analysis.of(body);
        let can_wait = facts.trend == Trend::Rising && (look == Look::Quick || facts.temporal);
        if can_wait && look != Look::Last {
            return Ok(Obligation::Await(index));
        }
        let now = self.unfold(point, *agent, body, &mut env.clone(), look)?;
        match look == Look::Last || facts.trend.never_rises() {
            true => Ok(now),
            false => Obligation::joined(false, [Ok(now), Ok(Obligation::Await(index))].into_iter()),
        }
    }

    fn unfold(
        &mut self,
        point: &Point,
        agent: usize,
        expr: &'e Expr,
        env: &mut Env,
        look: Look,
    ) -> Result<Obligation> {
        use ExprKind as K;
        let (scope, spec) = (self.scope, self.scope.spec);
        let here = AtPoint::new(self.net, point, scope);
        if !scope.analysis.of(expr).temporal {
            return Ok(Obligation::Done(here.holds(agent, expr, env)?));
        }
        match &expr.kind {
            K::Not(body) => Ok(self.unfold(point, agent, body, env, look)?.negated()),
            K::And(parts) | K::Or(parts) => {
                let unfold = |part| self.unfold(point, agent, part, env, look);
                Obligation::joined(matches!(expr.kind, K::And(_)), parts.iter().map(unfold))
            }
            K::Let(local, value, body) => {
                env[*local] = here.eval(agent, value, env)?;
                self.unfold(point, agent, body, env, look)
            }
            K::At(who, body) => match resolve(&here, agent, &here.eval(agent, who, env)?) {
                Some(other) => self.unfold(point, other, body, env, look),
                None => Ok(Obligation::Done(false)),
            },
            K::Fold {
                op,
                local,
                domain,
                body,
            } => {
                let values = domain_values(spec, &here, agent, domain, env)?;
                let parts = values.into_iter().map(|value| {
                    env[*local] = value;
                    self.unfold(point, agent, body, env, look)
                });
                Obligation::joined(*op == FoldOp::All, parts)
            }
            K::Modal(Modal::Eventually(body)) => {
                let goal = self.goal(&here, agent, body, env);
                self.await_goal(point, goal, look)
            }
            _ => Err(Stop::fault(
                expr.span,
                "a temporal operator cannot stand here",
            )),
        }
    }

    fn goal(
        &mut self,
        here: &AtPoint<Scope>,
        agent: usize,
        body: &'e Expr,
        env: &mut Env,
    ) -> usize {
        let facts = self.scope.analysis.of(body);
        let same = |goal: &Goal| {
            (goal.body.key(), goal.agent) == (body.key(), agent)
                && (facts.captures.iter()).all(|&local| goal.env[local] == env[local])
        };
        self.goals.iter().position(same).unwrap_or_else(|| {
            if facts.trend != Trend::Rising {
                self.watched |= read_by(here, Some(agent), body, env, &facts.captures);
            }
            let env = SmallVec::from(&*env);
            self.goals.push(Goal { body, agent, env });
            self.goals.len() - 1
        })
    }
}
