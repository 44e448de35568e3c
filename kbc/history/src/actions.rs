//! `do(a)`, and the closest world in which a send does not happen.

use std::sync::Arc;

use itertools::iproduct;
use kbc_core::semantics::{Env, Outgoing};
use kbc_core::{Action, Actions, Deviation, Result, Stop, Value};
use kbc_moves::Phase;

use super::at_point::AtPoint;
use super::point::{Point, kept};
use super::scope::Scope;

impl AtPoint<'_, Scope<'_>> {
    /// What the agent is about to do, before any send is dropped.
    fn coming(&self, agent: usize) -> Result<Option<Actions>> {
        let ready = self.point.agents[agent].phase == Phase::Ready;
        let actions = || self.point.actions(&self.evaluator.stepper, self.net, agent);
        ready.then(actions).transpose()
    }

    /// Whether `send` is one that `action` describes.
    fn fits(&self, agent: usize, action: &Action, send: &Outgoing, env: &mut Env) -> Result<bool> {
        let Action::Send {
            to,
            payload,
            new_info,
        } = action
        else {
            return Ok(false);
        };
        let mut value = |expr| self.eval(agent, expr, env);
        if value(to)? != Value::Name(send.to) || (*new_info && !send.new_info) {
            return Ok(false);
        }
        Ok(match (payload, &send.payload) {
            (None, _) => true,
            (Some((message, fields)), Some(sent)) if *message == sent.message => {
                fields.iter().map(value).collect::<Result<Vec<_>>>()? == sent.fields
            }
            _ => false,
        })
    }

    pub fn does(&self, agent: usize, action: &Action, env: &mut Env) -> Result<bool> {
        let Some(actions) = self.coming(agent)? else {
            return Ok(false);
        };
        let sends = kept(&actions, self.point.agents[agent].dropped);
        Ok(match action {
            Action::Send { .. } => {
                let found = sends.map(|send| self.fits(agent, action, send, env));
                found.collect::<Result<Vec<_>>>()?.contains(&true)
            }
            Action::Decide(value) => actions.decision == Some(self.eval(agent, value, env)?),
            Action::Halt => actions.halts,
            Action::Assign(..) | Action::Skip => unreachable!("this engine keeps no assignments"),
        })
    }

    /// This point, but with the agent about to drop the sends that the deviations forbid.
    pub fn closest(&self, agent: usize, deviations: &[Deviation], env: &mut Env) -> Result<Point> {
        let mut point = self.point.clone();
        let sends = self.coming(agent)?.unwrap_or_default().sends;
        let dropped = self.forbidden(agent, deviations, &sends, env)?;
        if dropped != 0 {
            Arc::make_mut(&mut point.agents[agent]).dropped |= dropped;
        }
        Ok(point)
    }

    /// The places of the sends that the deviations forbid.
    pub fn forbidden(
        &self,
        agent: usize,
        deviations: &[Deviation],
        sends: &[Outgoing],
        env: &mut Env,
    ) -> Result<u32> {
        let mut dropped = 0;
        for ((place, send), Deviation { action, .. }) in iproduct!((0..).zip(sends), deviations) {
            if self.fits(agent, action, send, env)? {
                let error = || Stop::fault(action.exprs()[0].span, "a step sends over 32 messages");
                dropped |= 1u32.checked_shl(place).ok_or_else(error)?;
            }
        }
        Ok(dropped)
    }
}
