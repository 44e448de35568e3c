//! A standard program as a [`Protocol`], so that the runtime's simulator can run it.
//!
//! The steps are those of [`semantics`]. Values are drawn from the seed in the same order as in
//! generated code, so the two give the same trace.

mod adapter;
mod needs;

use std::fmt;

use adapter::{Access, Adapter};
use itertools::Itertools;
use kbc_core::semantics::{self, Delivery, Event, Payload};
use kbc_core::{
    Enum, Family, Links, NetworkFile, Part, Program, Stop, Timing, Trigger, Type, Value,
};
use kbc_runtime as runtime;
use kbc_runtime::{Agent, Chart, Draw, Fault, Protocol, Step, World};

pub use needs::Needs;

pub struct Interpreter<'p> {
    program: &'p Program,
    needs: Needs,
}

#[derive(Clone, Default, PartialEq)]
pub struct State {
    pub vars: Vec<Value>,
    /// The variables as the step began. Empty if the program reads none of them as `old`.
    old: Vec<Value>,
    /// As [`semantics::observe`] lists them.
    readings: Vec<Value>,
}

/// A message or a decision, with the program that gives its parts their names.
#[derive(Clone)]
pub struct Spelled<'p, T> {
    pub value: T,
    program: &'p Program,
}

impl<'p, T> Spelled<'p, T> {
    pub fn new(value: T, program: &'p Program) -> Self {
        Spelled { value, program }
    }
}

impl<T: PartialEq> PartialEq for Spelled<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl fmt::Debug for Spelled<'_, Payload> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = &self.program.messages[self.value.message];
        f.write_str(&message.name)?;
        if message.fields.is_empty() {
            return Ok(());
        }
        let fields = self.value.fields.iter().zip(&message.fields);
        let shown = fields.map(|(value, (_, ty))| value.show(ty, &self.program.enums));
        write!(f, "({})", shown.format(", "))
    }
}

impl fmt::Debug for Spelled<'_, Value> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ty = self.program.decision.as_ref().unwrap_or(&Type::Int);
        f.write_str(&self.value.show(ty, &self.program.enums))
    }
}

impl<'p> Interpreter<'p> {
    pub fn new(program: &'p Program) -> Self {
        let needs = Needs::of(program);
        Interpreter { program, needs }
    }

    pub fn program(&self) -> &'p Program {
        self.program
    }
}

fn runtime_network(file: &NetworkFile) -> runtime::Network {
    runtime::Network::from_edges(file.ids.clone(), file.edges())
        .expect("the reader has checked the file")
}

fn runtime_family(family: &Family) -> runtime::Context {
    let add = |earlier: Option<runtime::Context>, part: &Part| {
        let shape = part.shape.to_runtime();
        let sizes = part.least..=part.most.unwrap_or(usize::MAX);
        Some(match (earlier, &part.file) {
            (None, None) => runtime::Context::new(shape, sizes),
            (None, Some(file)) => runtime::Context::file(&file.path, runtime_network(file)),
            (Some(earlier), None) => earlier.or(shape, sizes),
            (Some(earlier), Some(file)) => earlier.or_file(&file.path, runtime_network(file)),
        })
    };
    let all = family.parts.iter().fold(None, add);
    let all = all.expect("a family has a part");
    (family.filter_text.iter()).fold(all, |all, text| all.filter(text))
}

/// The fault's cause is the [`Diagnostic`](kbc_core::Diagnostic), with its place.
fn fault(stop: Stop) -> Fault {
    match stop {
        Stop::Fault(diagnostic) => Fault::new(*diagnostic),
        Stop::GaveUp(limit) => Fault::new(limit.to_string()),
    }
}

fn any_value(ty: &Type, enums: &[Enum], draw: &mut Draw) -> Value {
    let any = |ty: &Type, draw: &mut Draw| any_value(ty, enums, draw);
    match ty {
        Type::Bool => Value::Bool(draw.bool()),
        Type::Range(lo, hi) => Value::Int(draw.int(*lo..=*hi)),
        Type::Enum(_) => draw.one_of(&ty.values(enums, &[], &[])),
        Type::Option(inner) => (draw.option(|d| any(inner, d))).map_or(Value::None, Value::some),
        Type::Set(inner) => Value::set(Vec::from_iter(draw.set(|d| any(inner, d)))),
        Type::Tuple(parts) => Value::tuple(parts.iter().map(|ty| any(ty, draw)).collect()),
        Type::Int | Type::Id | Type::Name | Type::Agent | Type::Peer => {
            unreachable!("inputs, and variables without an initialiser, have finite types")
        }
    }
}

impl<'p> Protocol for Interpreter<'p> {
    type Input = Value;
    /// Indexed by variable. It may stop short.
    type Preset = Vec<Option<Value>>;
    type State = State;
    type Message = Spelled<'p, Payload>;
    type Decision = Spelled<'p, Value>;

    fn context(&self) -> runtime::Context {
        let context = &self.program.context;
        let mut rules = runtime_family(&context.networks)
            .crashes(context.crashes)
            .rounds_alike_after(self.needs.last_special_round.unwrap_or(u64::MAX))
            .links(match context.links {
                Links::Fifo => runtime::Links::Fifo,
                Links::Unordered => runtime::Links::Unordered,
                Links::Lossy => runtime::Links::Lossy,
            });
        if context.distinct_ids {
            rules = rules.distinct_ids();
        } else if context.tells_apart() {
            rules = rules.locally_distinct();
        }
        if let Some(weights) = context.weight_range(&self.program.enums) {
            rules = rules.weights(weights);
        }
        if let Some(depth) = self.needs.tree_depth {
            rules = rules.tree_depth(depth);
        }
        if self.needs.world {
            rules = rules.needs_world();
        }
        match (context.timing, self.program.handler(Trigger::Start)) {
            (Timing::Async, _) => rules,
            (Timing::Sync, None) => rules.synchronous(),
            (Timing::Sync, Some(_)) => rules.synchronous_from_zero(),
        }
    }

    fn fingerprint(&self) -> u128 {
        kbc_front::fingerprint(self.program)
    }

    fn passes(&self, network: &Chart<Value>) -> Result<bool, Fault> {
        let filter = self.program.context.networks.filter.as_ref();
        let value = filter.map(|filter| semantics::on_chart(self.program, network, filter));
        value.map_or(Ok(true), |value| Ok(value.map_err(fault)?.is_true()))
    }

    fn stated_inputs(&self, path: &str) -> Option<Vec<Value>> {
        let parts = self.program.context.networks.parts.iter();
        let mut files = parts.filter_map(|part| part.file.as_ref());
        files.find(|file| file.path == path)?.inputs.clone()
    }

    fn same_input(&self, a: &Value, b: &Value) -> bool {
        a == b
    }

    fn draw_input(&self, draw: &mut Draw) -> Value {
        let ty = self.program.context.input.as_ref();
        ty.map_or(Value::Undefined, |ty| {
            any_value(ty, &self.program.enums, draw)
        })
    }

    fn init(
        &self,
        me: &Agent<Self, ()>,
        preset: &Self::Preset,
        draw: &mut Draw,
    ) -> Result<State, Fault> {
        let program = self.program;
        let vars = program.vars.iter().enumerate().map(|(index, var)| {
            match (&var.init, preset.get(index)) {
                (Some(_), _) => Value::Undefined,
                (None, Some(Some(given))) => given.clone(),
                (None, _) => any_value(&var.ty, &program.enums, draw),
            }
        });
        let mut state = State {
            vars: vars.collect(),
            ..State::default()
        };
        let mut adapter = Adapter::new(program, Access::Init(me, &mut state));
        let result = semantics::initialise(program, &mut adapter, 0);
        adapter.finish(result)?;
        Ok(state)
    }

    fn accepts(
        &self,
        me: &Agent<Self>,
        delivery: &runtime::Delivery<Self::Message>,
    ) -> Result<Option<usize>, Fault> {
        let adapter = Adapter::new(self.program, Access::ReadAgent(me));
        let payload = delivery.message.as_ref().map(|message| &message.value);
        let (from, new_info) = (delivery.from, delivery.new_info);
        let taken = semantics::matching_handler(self.program, &adapter, 0, from, payload, new_info);
        // 0 stands for no handler.
        Ok(adapter
            .finish(taken)?
            .map(|handler| handler.map_or(0, |index| index + 1)))
    }

    fn remember(&self, state: &mut State) {
        if !self.needs.old_vars.is_empty() {
            state.old.clone_from(&state.vars);
        }
    }

    fn step(&self, me: &mut Step<Self>, event: runtime::Event<Self::Message>) -> Result<(), Fault> {
        let convert = |delivery: &runtime::Delivery<Self::Message>| Delivery {
            from: delivery.from,
            payload: (delivery.message.as_ref()).map(|message| message.value.clone()),
            new_info: delivery.new_info,
            handler: delivery.handler.checked_sub(1),
        };
        let (one, several): ([Delivery; 1], Vec<Delivery>);
        let event = match event {
            runtime::Event::Start => Event::Start,
            runtime::Event::RoundZero => Event::RoundZero,
            runtime::Event::Deliveries([only]) => {
                one = [convert(only)];
                Event::Deliveries(&one)
            }
            runtime::Event::Deliveries(all) => {
                several = all.iter().map(convert).collect();
                Event::Deliveries(&several)
            }
            _ => return Err(Fault::new("the runtime has a kind of step that kbc lacks")),
        };
        let agent = me.world().map_or(0, |(_, agent)| agent);
        let mut adapter = Adapter::new(self.program, Access::Step(me));
        let result = semantics::step(self.program, &mut adapter, agent, event);
        adapter.finish(result)
    }

    fn initially(&self, world: &World<Self>, agent: usize) -> Result<bool, Fault> {
        match &self.program.context.initially {
            Some(formula) if agent == 0 || self.needs.initially_at_each => {
                let adapter = Adapter::new(self.program, Access::ReadWorld(world));
                let mut env = semantics::new_env(self.program);
                let result = semantics::holds(self.program, &adapter, agent, formula, &mut env);
                adapter.finish(result)
            }
            _ => Ok(true),
        }
    }

    fn observe(&self, world: &mut World<Self>, agent: usize) -> Result<(), Fault> {
        if !self.program.observations.is_empty() {
            let adapter = Adapter::new(self.program, Access::ReadWorld(world));
            let readings = semantics::observe(self.program, &adapter, agent);
            world[agent].state.readings = adapter.finish(readings)?;
        }
        Ok(())
    }

    fn environment(&self, world: &mut World<Self>, agents: &[usize]) -> Result<(), Fault> {
        if self.program.environment.is_none() {
            return Ok(());
        }
        let mut adapter = Adapter::new(self.program, Access::Environment(world));
        let result = semantics::environment(self.program, &mut adapter, agents);
        adapter.finish(result)
    }
}
