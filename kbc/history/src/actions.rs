//! `do(a)`, and the closest world in which a send does not happen.

use kbc_core::semantics::{Env, Outgoing, eval};
use kbc_core::{Action, Actions, Deviation, Result, Stop, Value};
use kbc_moves::Phase;

use super::here::Here;
use super::point::{Point, kept};
use super::scope::Scope;

/// What the agent is about to do, before any send is dropped.
fn coming(here: &Here<Scope>, agent: usize) -> Result<Option<Actions>> {
    let ready = here.point.agents[agent].phase == Phase::Ready;
    let actions = || here.point.actions(&here.evaluator.rules, here.net, agent);
    ready.then(actions).transpose()
}

/// Whether `send` is one that `action` describes.
fn matches(
    here: &Here<Scope>,
    agent: usize,
    action: &Action,
    send: &Outgoing,
    env: &mut Env,
) -> Result<bool> {
    let Action::Send {
        to,
        payload,
        new_info,
    } = action
    else {
        return Ok(false);
    };
    let mut value = |expr| eval(here.evaluator.spec, here, agent, expr, env);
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

pub fn does(here: &Here<Scope>, agent: usize, action: &Action, env: &mut Env) -> Result<bool> {
    let Some(actions) = coming(here, agent)? else {
        return Ok(false);
    };
    let sends = kept(&actions, here.point.agents[agent].dropped);
    let mut value = |expr| eval(here.evaluator.spec, here, agent, expr, env);
    Ok(match action {
        Action::Send { .. } => {
            let found = sends.map(|send| matches(here, agent, action, send, env));
            found.collect::<Result<Vec<_>>>()?.contains(&true)
        }
        Action::Decide(decision) => actions.decision == Some(value(decision)?),
        Action::Halt => actions.halts,
        Action::Assign(..) | Action::Skip => unreachable!("this engine keeps no assignments"),
    })
}

/// This point, but with the agent about to drop the sends that the deviations forbid.
pub fn closest(
    here: &Here<Scope>,
    agent: usize,
    deviations: &[Deviation],
    env: &mut Env,
) -> Result<Point> {
    let mut point = here.point.clone();
    let sends = coming(here, agent)?.unwrap_or_default().sends;
    let dropped = forbidden(here, agent, deviations, &sends, env)?;
    if dropped != 0 {
        std::sync::Arc::make_mut(&mut point.agents[agent]).dropped |= dropped;
    }
    Ok(point)
}

/// The places of the sends that the deviations forbid.
pub fn forbidden(
    here: &Here<Scope>,
    agent: usize,
    deviations: &[Deviation],
    sends: &[Outgoing],
    env: &mut Env,
) -> Result<u32> {
    let mut dropped = 0;
    for (place, send) in sends.iter().enumerate() {
        for Deviation { action, .. } in deviations {
            if matches(here, agent, action, send, env)? {
                let too_many =
                    || Stop::fault(action.exprs()[0].span, "a step sends over 32 messages");
                dropped |= 1u32.checked_shl(place as u32).ok_or_else(too_many)?;
            }
        }
    }
    Ok(dropped)
}
