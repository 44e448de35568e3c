//! Messages, from the act that sends them to the handler that takes them.

use kbc_core::{Handler, Links, MessageId, Trigger, Value};
use kbc_runtime::Name;

use super::eval::{Env, Scene, new_env};
use super::sets::Set;
use super::space::Space;
use super::state::{Layer, Part, Record, Round};
use super::system::System;
use super::values::{Sym, Try, undefined};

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
    message: &Sym,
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
        env[local] = Sym::Const(Value::Name(from));
    }
    Ok(space.such_that(message, |message| fields(message).is_some()))
}

impl System<'_> {
    /// Passes what was sent in the round to the scene's agent, as far as it takes it.
    pub fn deliver(&self, scene: Scene, round: &mut Round, to: &mut Layer) -> Try<()> {
        let (space, seat, net) = (&self.space, scene.seat, self.layout.net(scene.seat));
        let (ready, topology) = (self.ready(to, seat), &net.topology);
        let mut me = to.agents[seat].clone();
        me.0.retain(|part, _| !matches!(part, Part::Waiting(..)));
        for &link in &topology.incoming[self.layout.agent(seat)] {
            let link = topology.links[link];
            let (sender, from) = (net.seats.start + link.from, link.in_name);
            let waiting = to.agents[seat].queue(Part::Waiting, from);
            let mut arrivals =
                Vec::from_iter(waiting.map(|m| (m.clone(), space.and(&ready, &space.defined(m)))));
            let actions = &round.acts[self.layout.leader(sender).0].actions;
            for (place, message) in actions.queue(Part::Message, link.out_name).enumerate() {
                let message = message.with_sets(|set| self.turned(set, sender));
                let mut arrives = space.and(&ready, &space.defined(&message));
                let at_risk = match self.protocol.context.links {
                    Links::Lossy => arrives.clone(),
                    _ => space.and(&arrives, &self.crashed(to, sender)),
                };
                if !at_risk.is_empty() {
                    // The bit is the receiver's, since that is who can tell.
                    let lost = space.and(&at_risk, &self.coin(seat, &mut to.used)?);
                    arrives = space.without(&arrives, &lost);
                    round.losses.push((seat, from, place, lost));
                }
                arrivals.push((message, arrives));
            }
            Scene { layer: to, ..scene }.accept(from, &arrivals, &mut me)?;
        }
        to.agents[seat] = me;
        Ok(())
    }
}

impl Scene<'_> {
    /// Has each message of one link delivered with the first handler that matches, or else wait.
    fn accept(&self, from: Name, messages: &[(Sym, Set)], me: &mut Record) -> Try<()> {
        let (space, program) = (&self.system.space, self.program);
        let (mut env, mut blocked) = (new_env(program), space.none.clone());
        let may_wait = program.handlers.iter().any(|h| h.when.is_some());
        for (message, runs) in messages {
            let mut waits = space.and(runs, &blocked);
            let (mut open, mut taken_by) = (space.without(runs, &blocked), Sym::Const(Value::None));
            let mut named = space.none.clone();
            for (index, handler) in program.handlers.iter().enumerate().filter(|_| may_wait) {
                let mut matches = space.and(&open, &bind(space, handler, from, message, &mut env)?);
                named = space.or(&named, &matches);
                if let Some(when) = &handler.when {
                    matches = space.and(&matches, &self.holds(when, &mut env, &matches)?);
                }
                taken_by = space.select(&matches, &Sym::int(index as i64), &taken_by);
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
