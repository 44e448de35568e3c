//! Messages, from the act that sends them to the handler that takes them.

use kbc_core::{Handler, Links, MessageId, Trigger, Value};
use kbc_runtime::Name;

use super::eval::{Env, Frame, new_env};
use super::sets::Set;
use super::space::Space;
use super::state::{Layer, Part, Record, Round};
use super::system::System;
use super::values::{SymVal, Try, undefined};

/// A message is one value: a tuple of its kind and then its fields.
pub fn kind_of(message: &Value) -> Option<(MessageId, &[Value])> {
    match message.parts() {
        [Value::Int(kind), fields @ ..] => Some((*kind as usize, fields)),
        _ => None,
    }
}

/// Gives a handler's locals their values, and says in which runs the message is one that it names.
pub fn bind(
    space: &Space,
    handler: &Handler,
    from: Name,
    message: &SymVal,
    env: &mut Env,
) -> Try<Set> {
    let fields = |message: &Value| {
        let named = kind_of(message).filter(|(kind, _)| handler.trigger == Trigger::Message(*kind));
        named.map(|(_, fields)| fields.to_vec())
    };
    for (field, &local) in handler.fields.iter().enumerate() {
        env[local] = space.map(message, &space.none, |message| {
            Ok(fields(message)
                .ok_or_else(|| undefined(handler.span))?
                .swap_remove(field))
        })?;
    }
    if let Some(local) = handler.from {
        env[local] = SymVal::Const(Value::Name(from));
    }
    Ok(space.such_that(message, |message| fields(message).is_some()))
}

impl System<'_> {
    /// Passes what was sent in the round to the frame's agent, as far as it takes it.
    pub fn deliver(&self, frame: Frame, round: &mut Round, to: &mut Layer) -> Try<()> {
        let (space, pid, net) = (&self.space, frame.pid, self.layout.net(frame.pid));
        let (ready, topology) = (self.ready(to, pid), &net.topology);
        let mut me = to.agents[pid].clone();
        me.0.retain(|part, _| !matches!(part, Part::Waiting(..)));
        for &link in &topology.incoming[self.layout.agent(pid)] {
            let link = topology.links[link];
            let (sender, from) = (net.pids.start + link.from, link.in_name);
            let waiting = to.agents[pid].queue(Part::Waiting, from);
            let mut arrivals =
                Vec::from_iter(waiting.map(|m| (m.clone(), space.and(&ready, &space.defined(m)))));
            let actions = &round.acts[self.layout.rep(sender).0].actions;
            for (place, message) in actions.queue(Part::Message, link.out_name).enumerate() {
                let message = message.with_sets(|set| self.rotated(set, sender));
                let mut arrives = space.and(&ready, &space.defined(&message));
                let at_risk = match self.protocol.context.links {
                    Links::Lossy => arrives.clone(),
                    _ => space.and(&arrives, &self.crashed(to, sender)),
                };
                if !at_risk.is_empty() {
                    // The bit is the receiver's, since that is who can tell.
                    let lost = space.and(&at_risk, &self.coin(pid, &mut to.used)?);
                    arrives = space.without(&arrives, &lost);
                    round.losses.push((pid, from, place, lost));
                }
                arrivals.push((message, arrives));
            }
            Frame { layer: to, ..frame }.accept(from, &arrivals, &mut me)?;
        }
        to.agents[pid] = me;
        Ok(())
    }
}

impl Frame<'_> {
    /// Has each message of one link delivered with the first handler that matches, or else wait.
    fn accept(&self, from: Name, messages: &[(SymVal, Set)], me: &mut Record) -> Try<()> {
        let (space, program) = (&self.system.space, self.program);
        let (mut env, mut blocked) = (new_env(program), space.none.clone());
        let may_wait = program.handlers.iter().any(|h| h.when.is_some());
        for (message, runs) in messages {
            let mut waits = space.and(runs, &blocked);
            let (mut open, mut taken_by) =
                (space.without(runs, &blocked), SymVal::Const(Value::None));
            let mut named = space.none.clone();
            for (index, handler) in program.handlers.iter().enumerate().filter(|_| may_wait) {
                let mut matches = space.and(&open, &bind(space, handler, from, message, &mut env)?);
                named = space.or(&named, &matches);
                if let Some(when) = &handler.when {
                    matches = space.and(&matches, &self.holds(when, &mut env, &matches)?);
                }
                taken_by = space.select(&matches, &SymVal::int(index as i64), &taken_by);
                open = space.without(&open, &matches);
            }
            waits = space.or(&waits, &space.and(&open, &named));
            if program.context.links != Links::Unordered {
                blocked = space.or(&blocked, &waits);
            }
            let taken = space.without(runs, &waits);
            me.push(space, (Part::Waiting, from), &waits, message);
            me.push(space, (Part::Message, from), &taken, message);
            if may_wait {
                me.push(space, (Part::Handler, from), &taken, &taken_by);
            }
        }
        Ok(())
    }
}
