//! What an agent does in one step, and what the world does around it.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use kbc_runtime::Name;

use super::eval::{Env, Situation, domain_values, eval, holds, new_env, resolve};
use super::operators::undefined;
use crate::{
    Expr, Handler, MessageId, Program, Result, Span, Stmt, StmtKind, Stop, TestId, Trigger, Type,
    Value, VarId,
};

/// The typed part of a message.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Payload {
    pub message: MessageId,
    pub fields: Vec<Value>,
}

/// A message as its sender states it. The view, if it carries one, travels beside it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Outgoing {
    pub to: Name,
    pub payload: Option<Payload>,
    pub new_info: bool,
    pub site: Site,
}

/// The `send` statement that made a message. It takes no part in comparisons.
#[derive(Clone, Copy, Debug, Default)]
pub struct Site(pub Span);

impl PartialEq for Site {
    fn eq(&self, _: &Site) -> bool {
        true
    }
}

impl Eq for Site {}

impl PartialOrd for Site {
    fn partial_cmp(&self, other: &Site) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Site {
    fn cmp(&self, _: &Site) -> Ordering {
        Ordering::Equal
    }
}

impl Hash for Site {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// A message as its receiver's handler meets it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Delivery {
    pub from: Name,
    pub payload: Option<Payload>,
    pub new_info: bool,
    /// The index of the handler that `accepts` chose, if any.
    pub handler: Option<usize>,
}

/// What a step consists of.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// The asynchronous start: `on start`, then `on step`.
    Start,
    /// Round 0 of a synchronous run: `on start` alone.
    RoundZero,
    /// One asynchronous delivery, or those of one round: their handlers, then `on step`.
    Deliveries(&'a [Delivery]),
}

/// A situation that statements can change.
pub trait Actor: Situation {
    fn assign(&mut self, agent: usize, var: VarId, value: Value);
    fn send(&mut self, agent: usize, message: Outgoing);
    /// Called for every `decide`. The actor keeps the first.
    fn decide(&mut self, agent: usize, value: Value);
    fn halt(&mut self, agent: usize);
    /// Picks one of two or more enabled branches.
    fn choose(&mut self, among: usize) -> usize;
}

/// The value of a test's guard.
pub fn guard<S: Situation>(
    program: &Program,
    at: &S,
    agent: usize,
    test: TestId,
    env: &mut Env,
) -> Result<Value> {
    let test = &program.tests[test];
    match &test.guard {
        Some(guard) => eval(program, at, agent, guard, env),
        None => Err(Stop::fault(test.span, "this test has not been resolved")),
    }
}

/// What a test that is not asked counts as.
pub fn guard_or_false<S: Situation>(
    program: &Program,
    at: &S,
    agent: usize,
    test: TestId,
    env: &mut Env,
) -> Result<Value> {
    let guard = program.tests[test].guard.as_ref();
    guard.map_or(Ok(Value::Bool(false)), |guard| {
        eval(program, at, agent, guard, env)
    })
}

/// Gives each variable that has an initialiser its first value. The others must have theirs.
pub fn initialise<A: Actor>(program: &Program, actor: &mut A, agent: usize) -> Result<()> {
    let mut env = new_env(program);
    let mut run = Run::new(program, actor, agent, &mut env);
    for (id, var) in program.vars.iter().enumerate() {
        if let Some(init) = &var.init {
            let value = run.stored(init, &var.ty, &var.name)?;
            run.actor.assign(agent, id, value);
        }
    }
    Ok(())
}

/// The readings of the observations: for each, one value, or one for each name in `Nbr`.
pub fn observe<S: Situation>(program: &Program, at: &S, agent: usize) -> Result<Vec<Value>> {
    let mut env = new_env(program);
    let mut readings = Vec::new();
    for observation in &program.observations {
        let names = match observation.per_neighbour {
            true => at.nbr(agent),
            false => &[Name::I],
        };
        for &name in names {
            let other = resolve(at, agent, &Value::Name(name)).unwrap_or(agent);
            readings.push(eval(program, at, other, &observation.value, &mut env)?);
        }
    }
    Ok(readings)
}

/// Whether the agent, as it is before the delivery, takes a message now, and with which handler.
pub fn accepts<S: Situation>(
    program: &Program,
    at: &S,
    agent: usize,
    from: Name,
    payload: Option<&Payload>,
    new_info: bool,
) -> Result<Option<Delivery>> {
    let handler = matching_handler(program, at, agent, from, payload, new_info)?;
    Ok(handler.map(|handler| Delivery {
        from,
        payload: payload.cloned(),
        new_info,
        handler,
    }))
}

/// The `handler` of the delivery that `accepts` gives.
pub fn matching_handler<S: Situation>(
    program: &Program,
    at: &S,
    agent: usize,
    from: Name,
    payload: Option<&Payload>,
    new_info: bool,
) -> Result<Option<Option<usize>>> {
    let own = payload.map(|payload| Trigger::Message(payload.message));
    let triggers = own.into_iter().chain(new_info.then_some(Trigger::NewInfo));
    let Some(trigger) = { triggers }.find(|&t| program.handler(t).is_some()) else {
        return Ok(Some(None));
    };
    for (index, handler) in program.handlers.iter().enumerate() {
        if handler.trigger != trigger {
            continue;
        }
        if let Some(when) = &handler.when {
            let mut env = new_env(program);
            bind(handler, from, payload, &mut env);
            if !holds(program, at, agent, when, &mut env)? {
                continue;
            }
        }
        return Ok(Some(Some(index)));
    }
    Ok(None)
}

/// The act of an agent that is ready.
pub fn step<A: Actor>(program: &Program, actor: &mut A, agent: usize, event: Event) -> Result<()> {
    let mut env = new_env(program);
    let mut run = Run::new(program, actor, agent, &mut env);
    match event {
        Event::Start | Event::RoundZero => run.handler(Trigger::Start)?,
        Event::Deliveries(deliveries) => {
            for delivery in deliveries {
                if let Some(handler) = delivery.handler.map(|index| &program.handlers[index]) {
                    bind(handler, delivery.from, delivery.payload.as_ref(), run.env);
                    run.block(&handler.body)?;
                }
            }
        }
    }
    match event {
        Event::RoundZero => Ok(()),
        _ => run.handler(Trigger::Step),
    }
}

/// Runs the environment after a step that `agents` took.
pub fn environment<A: Actor>(program: &Program, actor: &mut A, agents: &[usize]) -> Result<()> {
    let Some(environment) = &program.environment else {
        return Ok(());
    };
    let times = if environment.relative {
        agents.len()
    } else {
        1
    };
    for &agent in agents.iter().take(times) {
        Run::new(program, actor, agent, &mut new_env(program)).block(&environment.body)?;
    }
    Ok(())
}

fn bind(handler: &Handler, from: Name, payload: Option<&Payload>, env: &mut Env) {
    let values = payload.iter().flat_map(|payload| &payload.fields);
    for (&local, value) in handler.fields.iter().zip(values) {
        env[local] = value.clone();
    }
    if let Some(local) = handler.from {
        env[local] = Value::Name(from);
    }
}

struct Run<'a, A> {
    program: &'a Program,
    actor: &'a mut A,
    agent: usize,
    env: &'a mut Env,
    halted: bool,
}

impl<'a, A: Actor> Run<'a, A> {
    fn new(program: &'a Program, actor: &'a mut A, agent: usize, env: &'a mut Env) -> Self {
        Run {
            program,
            actor,
            agent,
            env,
            halted: false,
        }
    }

    fn eval(&mut self, expr: &Expr) -> Result<Value> {
        eval(self.program, self.actor, self.agent, expr, self.env)
    }

    fn holds(&mut self, expr: &Expr) -> Result<bool> {
        holds(self.program, self.actor, self.agent, expr, self.env)
    }

    /// A value on its way into `place`, which has a declared type.
    fn stored(&mut self, expr: &Expr, ty: &Type, place: &str) -> Result<Value> {
        match self.eval(expr)? {
            Value::Undefined => Err(undefined(expr.span)),
            value if ty.admits(&value) => Ok(value),
            value => {
                let enums = &self.program.enums;
                let (value, ty) = (value.show(ty, enums), ty.show(enums));
                let message = format!("`{place}` would be {value}, which is outside `{ty}`");
                Err(Stop::fault(expr.span, message))
            }
        }
    }

    fn handler(&mut self, trigger: Trigger) -> Result<()> {
        match self.program.handler(trigger) {
            Some(handler) => self.block(&handler.body),
            None => Ok(()),
        }
    }

    fn block(&mut self, block: &[Stmt]) -> Result<()> {
        for stmt in block {
            if self.halted {
                break;
            }
            self.stmt(stmt)?;
        }
        Ok(())
    }

    fn stmt(&mut self, stmt: &Stmt) -> Result<()> {
        let (program, agent) = (self.program, self.agent);
        match &stmt.kind {
            StmtKind::Let(local, value) => self.env[*local] = self.eval(value)?,
            StmtKind::Assign { owner, var, value } => {
                let owner = match owner {
                    None => agent,
                    Some(owner) => {
                        let who = self.eval(owner)?;
                        resolve(self.actor, agent, &who)
                            .ok_or_else(|| Stop::fault(owner.span, "there is no such agent"))?
                    }
                };
                let declared = &program.vars[*var];
                let value = self.stored(value, &declared.ty, &declared.name)?;
                self.actor.assign(owner, *var, value);
            }
            StmtKind::If(condition, then, otherwise) => {
                let branch = if self.holds(condition)? {
                    then
                } else {
                    otherwise
                };
                self.block(branch)?;
            }
            StmtKind::For(local, domain, body) => {
                for value in domain_values(program, self.actor, agent, domain, self.env)? {
                    self.env[*local] = value;
                    self.block(body)?;
                }
            }
            StmtKind::Send {
                to,
                payload,
                new_info,
            } => {
                let message = Outgoing {
                    to: self.receiver(to)?,
                    payload: payload.as_ref().map(|p| self.payload(p)).transpose()?,
                    new_info: *new_info,
                    site: Site(stmt.span),
                };
                self.actor.send(agent, message);
            }
            StmtKind::Decide(value) => {
                let value = self.stored(value, &Type::Int, "decision")?;
                self.actor.decide(agent, value);
            }
            StmtKind::Halt => {
                self.halted = true;
                self.actor.halt(agent);
            }
            StmtKind::Choose(branches) => {
                let mut enabled = Vec::new();
                for (condition, body) in branches {
                    if self.holds(condition)? {
                        enabled.push(body);
                    }
                }
                let picked = match enabled.len() {
                    0 => return Ok(()),
                    1 => 0,
                    among => self.actor.choose(among),
                };
                self.block(enabled[picked])?;
            }
        }
        Ok(())
    }

    fn receiver(&mut self, to: &Expr) -> Result<Name> {
        match self.eval(to)? {
            Value::Name(name) if self.actor.nbr(self.agent).contains(&name) => Ok(name),
            Value::Name(name) => {
                let message = format!("an agent sends to `{name}`, but has no link to it");
                Err(Stop::fault(to.span, message))
            }
            _ => Err(undefined(to.span)),
        }
    }

    fn payload(&mut self, (message, fields): &(MessageId, Vec<Expr>)) -> Result<Payload> {
        let declared = &self.program.messages[*message].fields;
        let mut values = Vec::with_capacity(fields.len());
        for (field, (name, ty)) in fields.iter().zip(declared) {
            values.push(self.stored(field, ty, name)?);
        }
        Ok(Payload {
            message: *message,
            fields: values,
        })
    }
}
