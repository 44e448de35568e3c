//! The runtime's agents, as the semantics reads and changes them.

use std::cell::OnceCell;

use kbc_core::semantics::{Actor, Outgoing, Situation};
use kbc_core::{Attribute, ObservationId, Own, Program, Summary, Value, VarId};
use kbc_runtime::{Agent, Chart, Fault, Id, Name, Seen, Step, World};

use super::{Interpreter, Spelled, State};

/// As much of a run as the runtime shows at one moment.
pub enum Access<'a, 's, 'p> {
    Init(&'a Agent<Interpreter<'p>, ()>, &'a mut State),
    ReadAgent(&'a Agent<Interpreter<'p>>),
    Step(&'a mut Step<'s, Interpreter<'p>>),
    ReadWorld(&'a World<Interpreter<'p>>),
    Environment(&'a mut World<Interpreter<'p>>),
}

pub struct Adapter<'a, 's, 'p> {
    program: &'p Program,
    access: Access<'a, 's, 'p>,
    /// The first thing that the runtime refused.
    fault: OnceCell<Fault>,
}

/// Evaluates `$body` with `$me` bound to an agent, whose type differs while it has no state.
macro_rules! read {
    ($adapter:ident, $agent:expr, |$me:ident| $body:expr) => {
        match $adapter.agent($agent) {
            Ok($me) => $body,
            Err(($me, _)) => $body,
        }
    };
}

type Uninitialised<'a, 'p> = (&'a Agent<Interpreter<'p>, ()>, &'a State);

impl<'a, 's, 'p> Adapter<'a, 's, 'p> {
    pub fn new(program: &'p Program, access: Access<'a, 's, 'p>) -> Self {
        Adapter {
            program,
            access,
            fault: OnceCell::new(),
        }
    }

    /// The result, unless the runtime refused something on the way to it.
    pub fn finish<T>(self, result: kbc_core::Result<T>) -> Result<T, Fault> {
        (self.fault.into_inner()).map_or_else(|| result.map_err(super::fault), Err)
    }

    fn or_note<T: Default>(&self, result: Result<T, Fault>) -> T {
        result
            .map_err(|fault| self.fault.set(fault))
            .unwrap_or_default()
    }

    fn world(&self) -> Option<&World<Interpreter<'p>>> {
        match &self.access {
            Access::Init(..) | Access::ReadAgent(_) => None,
            Access::Step(step) => Some(step.world()?.0),
            Access::ReadWorld(world) => Some(world),
            Access::Environment(world) => Some(world),
        }
    }

    fn agent(&self, agent: usize) -> Result<&Agent<Interpreter<'p>>, Uninitialised<'_, 'p>> {
        Ok(match &self.access {
            Access::Init(me, state) => return Err((me, state)),
            Access::ReadAgent(me) => me,
            Access::Step(step) => step.world().map_or(step, |(world, _)| &world[agent]),
            Access::ReadWorld(world) => &world[agent],
            Access::Environment(world) => &world[agent],
        })
    }

    fn state(&self, agent: usize) -> &State {
        self.agent(agent)
            .map_or_else(|(_, state)| state, |me| &me.state)
    }

    fn view(&self, agent: usize, old: bool) -> Seen<'_, Value> {
        read!(self, agent, |me| if old {
            me.old_seen()
        } else {
            me.seen()
        })
    }

    fn id(&self, id: Id) -> Value {
        match self.program.context.distinct_ids {
            true => Value::Id(id),
            false => Value::Undefined,
        }
    }

    fn step(&mut self) -> &mut Step<'s, Interpreter<'p>> {
        match &mut self.access {
            Access::Step(step) => step,
            _ => unreachable!("only a handler can send, decide or halt"),
        }
    }
}

impl Situation for Adapter<'_, '_, '_> {
    fn var(&self, agent: usize, var: VarId, old: bool) -> Value {
        let state = self.state(agent);
        let vars = if old { &state.old } else { &state.vars };
        vars[var].clone()
    }

    fn own(&self, agent: usize, what: Own, old: bool) -> Value {
        read!(self, agent, |me| {
            let decision = || match old {
                true => me.old_decision(),
                false => me.decision(),
            };
            match what {
                Own::Id => self.id(me.id()),
                Own::Input => me.input(),
                Own::Decided => Value::Bool(decision().is_some()),
                Own::Decision => decision().map_or(Value::Undefined, |d| d.value),
                Own::Round => Value::Int(me.round()),
                Own::AtStart => Value::Bool(me.at_start()),
                Own::SomeNewInfo => Value::Bool(me.some_new_info()),
                Own::Halted => Value::Bool(me.halted()),
                Own::Crashed => Value::Bool(me.crashed()),
            }
        })
    }

    fn observed(&self, agent: usize, observation: ObservationId, name: Name) -> Value {
        let names = |index: usize| match self.program.observations[index].per_neighbour {
            true => self.nbr(agent),
            false => &[Name::I],
        };
        let before: usize = (0..observation).map(|index| names(index).len()).sum();
        let place = names(observation).binary_search(&name).ok();
        let reading = place.and_then(|place| self.state(agent).readings.get(before + place));
        reading.cloned().unwrap_or_default()
    }

    fn summary(&self, agent: usize, summary: Summary, old: bool) -> Value {
        let seen = self.view(agent, old);
        match summary {
            Summary::MaxId => self.id(seen.max_id()),
            Summary::MinId => self.id(seen.min_id()),
            Summary::Count => Value::Int(self.or_note(seen.checked_count())),
            Summary::AllKnown => Value::Bool(seen.all_known()),
        }
    }

    fn seen(&self, agent: usize, old: bool) -> Vec<(Value, Value)> {
        let seen = self.view(agent, old);
        let agents = match self.program.context.distinct_ids {
            true => seen.agents().collect(),
            false => self.or_note(seen.sorted()),
        };
        agents
            .into_iter()
            .map(|(id, input)| (self.id(id), input))
            .collect()
    }

    fn neighbour(&self, agent: usize, name: Name, attribute: Attribute, old: bool) -> Value {
        let seen = self.view(agent, old);
        match attribute {
            Attribute::Id => seen.id_of(name).map_or(Value::Undefined, Value::Id),
            Attribute::Input => seen.input_of(name).unwrap_or_default(),
        }
    }

    fn nbr(&self, agent: usize) -> &[Name] {
        read!(self, agent, |me| me.nbr_names())
    }

    fn has_view(&self, agent: usize, name: Name) -> bool {
        read!(self, agent, |me| me.has_view(name))
    }

    fn knew_view(&self, agent: usize, name: Name) -> bool {
        read!(self, agent, |me| me.knew_view(name))
    }

    fn weight(&self, agent: usize, name: Name) -> i64 {
        read!(self, agent, |me| me.weight(name)).unwrap_or(1)
    }

    fn chart(&self, _: &Program, agent: usize, old: bool) -> Chart<Value> {
        self.view(agent, old).chart()
    }

    fn came_from(&self, agent: usize, name: Name) -> bool {
        read!(self, agent, |me| me.came_from(name))
    }

    fn size(&self) -> usize {
        self.world().map_or(1, |world| world.agents().len())
    }

    fn named(&self, agent: usize, name: Name) -> Option<usize> {
        self.world()?.named(agent, name)
    }

    fn names(&self) -> &[Name] {
        self.world().map_or(&[Name::I], World::names)
    }
}

impl Actor for Adapter<'_, '_, '_> {
    fn assign(&mut self, agent: usize, var: VarId, value: Value) {
        let state = match &mut self.access {
            Access::Init(_, state) => state,
            Access::Step(step) => &mut step.state,
            Access::Environment(world) => &mut world[agent].state,
            Access::ReadAgent(_) | Access::ReadWorld(_) => {
                unreachable!("expressions assign nothing")
            }
        };
        state.vars[var] = value;
    }

    fn send(&mut self, _: usize, message: Outgoing) {
        let program = self.program;
        let payload = message.payload.map(|value| Spelled { value, program });
        let step = self.step();
        let sent = match payload {
            Some(payload) if message.new_info => step.send_with_new_info(message.to, payload),
            Some(payload) => step.send(message.to, payload),
            None => step.send_new_info(message.to),
        };
        self.or_note(sent);
    }

    fn decide(&mut self, _: usize, value: Value) {
        let program = self.program;
        self.step().decide(Spelled { value, program });
    }

    fn halt(&mut self, _: usize) {
        self.step().halt();
    }

    fn choose(&mut self, among: usize) -> usize {
        let enabled = vec![true; among];
        let picked = match &mut self.access {
            Access::Step(step) => step.choose(&enabled),
            Access::Environment(world) => world.choose(&enabled),
            Access::Init(..) | Access::ReadAgent(_) | Access::ReadWorld(_) => None,
        };
        picked.unwrap_or(0)
    }
}
