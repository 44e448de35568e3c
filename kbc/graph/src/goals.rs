//! What a formula asks of the present point, and what it leaves for the rest of the run.

use itertools::{Itertools, iproduct};
use kbc_core::semantics::Env;
use kbc_core::{Expr, Modal, Result, Stop, Value};

use super::deviate::Pattern;
use super::explore::Position;
use super::formula::{Formula, Parts, Scope, with};
use super::logic::Logic;
use super::temporal::Product;

/// The most ways of meeting the goals at one point.
const MOST_WAYS: usize = 1 << 12;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Goal<'g> {
    /// The formula has this truth value, relative to the agent and with these values bound.
    Formula(Formula<'g>, bool, usize, Vec<Value>),
    /// The agent's next act does or does not include this.
    Act(usize, Pattern, bool),
}

/// One way to meet some goals now: the goals that it leaves, and those of them that it puts off.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Way {
    pub left: Vec<u32>,
    pub put_off: Vec<u32>,
}

fn merged(a: &[u32], b: &[u32]) -> Vec<u32> {
    a.iter().merge(b).dedup().copied().collect()
}

impl<'g> Logic<'g> {
    /// The ways in which the formula can have this truth value at the position.
    pub fn ways(
        &self,
        product: &mut Product<'g>,
        formula: &'g Expr,
        truth: bool,
        position: Position,
        env: &mut Env,
        scope: Scope,
    ) -> Result<Vec<Way>> {
        if !self.facts(formula).is_about_run {
            let scope = if truth { scope } else { self.flip(scope) };
            return Ok(now(self.at_point(formula, position, env, scope)? == truth));
        }
        let later = |product: &mut Product<'g>, formula: &'g Expr, env: &Env, put_off| {
            let goal = self.goal(formula, truth, position, env);
            leaving(product.goals.intern(goal), put_off)
        };
        match self.parts(formula, position, env)? {
            Parts::Not(inner) => self.ways(product, inner, !truth, position, env, scope),
            Parts::Each(all, parts) => {
                let is_conjunction = all == truth;
                let mut ways = now(is_conjunction);
                for (part, agent, binding) in parts {
                    let more = with(env, binding, |env| {
                        self.ways(product, part, truth, position.with(agent), env, scope)
                    })?;
                    ways = match is_conjunction {
                        true => self.both(&ways, &more)?,
                        false => either([ways, more].concat()),
                    };
                    if ways == now(!is_conjunction) {
                        break;
                    }
                }
                Ok(ways)
            }
            Parts::Modal(Modal::Next(body)) => Ok(later(product, body, env, false)),
            Parts::Modal(Modal::Eventually(body)) => {
                let at_once = self.ways(product, body, truth, position, env, scope)?;
                let later = later(product, formula, env, truth);
                match truth {
                    true => Ok(either([at_once, later].concat())),
                    false => self.both(&at_once, &later),
                }
            }
            Parts::Modal(Modal::Does(action)) if self.graph.record(position).phase.is_ready() => {
                let pattern =
                    Pattern::new(&self.graph.at(position), position.agent(), action, env)?;
                let goal = Goal::Act(position.agent(), pattern, truth);
                Ok(leaving(product.goals.intern(goal), false))
            }
            // An agent that is not ready does nothing.
            Parts::Modal(Modal::Does(_)) => Ok(now(!truth)),
            Parts::Modal(_) | Parts::Atom => unreachable!("no other formula is about the run"),
        }
    }

    pub fn goal(&self, formula: &'g Expr, truth: bool, at: Position, env: &Env) -> Goal<'g> {
        let values = self.bound(formula, env);
        Goal::Formula(Formula(formula), truth, at.agent(), values)
    }

    pub fn both(&self, some: &[Way], others: &[Way]) -> Result<Vec<Way>> {
        if some.len() * others.len() > MOST_WAYS {
            let span = self.graph.program.context.span;
            let message = "a formula joins too many temporal operators";
            return Err(Stop::fault(span, message));
        }
        let join = |(a, b): (&Way, &Way)| Way {
            left: merged(&a.left, &b.left),
            put_off: merged(&a.put_off, &b.put_off),
        };
        Ok(either(iproduct!(some, others).map(join).collect()))
    }
}

/// The one way that leaves nothing to do, or none.
pub fn now(is_met: bool) -> Vec<Way> {
    is_met.then(Way::default).into_iter().collect()
}

pub fn leaving(goal: u32, put_off: bool) -> Vec<Way> {
    let put_off = put_off.then_some(goal).into_iter().collect();
    let left = vec![goal];
    vec![Way { left, put_off }]
}

/// The ways, without those that ask all that another does.
fn either(mut ways: Vec<Way>) -> Vec<Way> {
    ways.sort_by_key(|way| way.left.len() + way.put_off.len());
    let within = |a: &[u32], b: &[u32]| a.iter().all(|goal| b.contains(goal));
    let mut kept: Vec<Way> = Vec::new();
    for way in ways {
        if !(kept.iter()).any(|k| within(&k.left, &way.left) && within(&k.put_off, &way.put_off)) {
            kept.push(way);
        }
    }
    kept
}
