//! A global state as expressions and statements meet it.

use std::cell::{Cell, RefCell};

use kbc_core::semantics::{self, Actor, Delivery, Env, Event, Outgoing, Situation};
use kbc_core::{
    Attribute, Choices, Expr, Limit, Meter, ObservationId, Own, Performed, Program, Result, Stop,
    Summary, TestId, Value, VarId,
};
use kbc_moves::agent::Agent;
use kbc_moves::view::View;
use kbc_runtime::{Chart, Name};

use super::space::{Space, State};

/// Answers a test, in a step of the given program.
pub type Tests<'a> = dyn Fn(&AtState, &Program, TestId, &mut Env) -> Result<Value> + 'a;
/// Says whether a modal formula holds relative to an agent.
pub type Modals<'a> = dyn Fn(usize, &Expr, &mut Env) -> Result<bool> + 'a;

/// What a piece of code did.
#[derive(Clone, Debug, Default)]
pub struct Effect {
    /// The last value given to each variable of each agent.
    pub writes: Vec<(usize, VarId, Value)>,
    sends: Vec<Outgoing>,
    decision: Option<Value>,
    halts: bool,
    pub choices: Vec<usize>,
    pub guessed: bool,
}

impl Effect {
    /// The act, if the code was one agent's step.
    pub fn act(&self) -> Vec<Performed> {
        let mut act: Vec<Performed> = self.sends.iter().cloned().map(Performed::Send).collect();
        act.extend(self.decision.clone().map(Performed::Decide));
        let first = act.len();
        let writes = self.writes.iter().cloned();
        act.extend(writes.map(|(_, var, value)| Performed::Assign(var, value)));
        act[first..].sort();
        act.extend(self.halts.then_some(Performed::Halt));
        act
    }
}

pub struct AtState<'a> {
    pub space: &'a Space<'a>,
    pub state: &'a State,
    /// The agent whose step this is.
    pub focus: usize,
    pub tests: Option<&'a Tests<'a>>,
    pub modals: Option<&'a Modals<'a>>,
    /// Variables that `focus` has in place of, or besides, those in its record.
    pub supposed: &'a [(VarId, Value)],
    /// The round, where records do not keep it.
    pub round: Option<i64>,
    effect: Effect,
    script: RefCell<Choices>,
    guessed: Cell<bool>,
    looked_outside: Cell<bool>,
}

impl<'a> AtState<'a> {
    pub fn new(space: &'a Space<'a>, state: &'a State, focus: usize) -> Self {
        AtState {
            space,
            state,
            focus,
            tests: None,
            modals: None,
            supposed: &[],
            round: None,
            effect: Effect::default(),
            script: RefCell::default(),
            guessed: Cell::new(false),
            looked_outside: Cell::new(false),
        }
    }

    pub fn answering(mut self, tests: &'a Tests<'a>) -> Self {
        self.tests = Some(tests);
        self
    }

    /// Runs `code` in every way that its choices and guesses allow.
    pub fn each_way(
        &mut self,
        meter: &Meter,
        code: impl Fn(&mut Self) -> Result<()>,
    ) -> Result<Vec<Effect>> {
        let mut effects = Vec::new();
        loop {
            code(self)?;
            self.effect.guessed = self.guessed.take();
            effects.push(std::mem::take(&mut self.effect));
            if !self.script.get_mut().advance() {
                return Ok(effects);
            }
            if effects.len() as u64 * 8 > meter.budget.states {
                return Err(Stop::GaveUp(Limit::States(meter.budget.states)));
            }
            if effects.len() % 256 == 0 {
                meter.budget.check_time()?;
            }
        }
    }

    /// Every way in which the step of `focus`, which is ready, can go.
    pub fn steps(&mut self, program: &Program, meter: &Meter) -> Result<Vec<Effect>> {
        let (agent, event) = (self.focus, self.space.agent(self.state, self.focus).event());
        self.each_way(meter, |at| semantics::step(program, at, agent, event))
    }

    /// The same with other deliveries, each way with what its tests added to `log`.
    pub fn logged_steps<T>(
        &mut self,
        program: &Program,
        inbox: &[Delivery],
        log: &RefCell<Vec<T>>,
        meter: &Meter,
    ) -> Result<Vec<(Effect, Vec<T>)>> {
        let (agent, logs) = (self.focus, RefCell::new(Vec::new()));
        let event = match self.space.agent(self.state, agent).event() {
            Event::Deliveries(_) => Event::Deliveries(inbox),
            start => start,
        };
        let effects = self.each_way(meter, |at| {
            semantics::step(program, at, agent, event)?;
            logs.borrow_mut().push(log.take());
            Ok(())
        })?;
        Ok(effects.into_iter().zip(logs.take()).collect())
    }

    /// An answer to a test whose answer is not known. The step will be run with the other too.
    pub fn guess(&self) -> Value {
        self.guessed.set(true);
        Value::Bool(self.script.borrow_mut().pick(2) == 1)
    }

    pub fn has_guessed(&self) -> bool {
        self.guessed.get()
    }

    /// Whether anything was read that the record of `focus` does not hold.
    pub fn looked_outside(&self) -> bool {
        self.looked_outside.get()
    }

    fn agent(&self, agent: usize) -> &'a Agent {
        if agent != self.focus {
            self.looked_outside.set(true);
        }
        self.space.agent(self.state, agent)
    }

    fn view(&self, agent: usize, old: bool) -> &'a View {
        self.agent(agent).view_at(old)
    }
}

impl Situation for AtState<'_> {
    fn var(&self, agent: usize, var: VarId, old: bool) -> Value {
        let mut writes = self.effect.writes.iter().filter(|_| !old);
        if let Some((.., value)) = writes.find(|(a, v, _)| (*a, *v) == (agent, var)) {
            return value.clone();
        }
        let mut supposed = self.supposed.iter().filter(|_| agent == self.focus);
        if let Some((_, value)) = supposed.find(|(v, _)| *v == var) {
            return value.clone();
        }
        match &self.agent(agent).vars[var] {
            Value::Undefined => {
                self.looked_outside.set(true);
                self.space.hidden[self.state.hidden(agent)][var].clone()
            }
            value => value.clone(),
        }
    }

    fn own(&self, agent: usize, what: Own, old: bool) -> Value {
        let (record, fresh) = (self.agent(agent), self.effect.decision.as_ref());
        let value = record.own(what, old, fresh.filter(|_| !old && agent == self.focus));
        match (value, self.round.filter(|_| what == Own::Round)) {
            (Value::Int(own), Some(round)) => Value::Int(own - record.round + round),
            (value, _) => value,
        }
    }

    fn observed(&self, agent: usize, observation: ObservationId, name: Name) -> Value {
        let (record, all) = (self.agent(agent), &self.space.plan.spec.observations);
        let width = |each: bool| if each { record.nbr.len() } else { 1 };
        let earlier = all[..observation].iter();
        let first: usize = earlier.map(|seen| width(seen.per_neighbour)).sum();
        let place = match all[observation].per_neighbour {
            true => record.place_of(name),
            false => Some(0),
        };
        let reading = place.and_then(|place| record.readings.get(first + place));
        reading.cloned().unwrap_or_default()
    }

    fn summary(&self, agent: usize, summary: Summary, old: bool) -> Value {
        self.view(agent, old).summary(summary)
    }

    fn seen(&self, agent: usize, old: bool) -> Vec<(Value, Value)> {
        self.view(agent, old).seen()
    }

    fn neighbour(&self, agent: usize, name: Name, attribute: Attribute, old: bool) -> Value {
        self.view(agent, old).attribute(name, attribute)
    }

    fn weight(&self, agent: usize, name: Name) -> i64 {
        self.agent(agent).view.owner().weight(name).unwrap_or(1)
    }

    fn chart(&self, _: &Program, agent: usize, old: bool) -> Chart<Value> {
        self.view(agent, old).chart()
    }

    fn nbr(&self, agent: usize) -> &[Name] {
        &self.agent(agent).nbr
    }

    fn has_view(&self, agent: usize, name: Name) -> bool {
        self.agent(agent).have_view.contains(&name)
    }

    fn knew_view(&self, agent: usize, name: Name) -> bool {
        self.agent(agent).knew_view.contains(&name)
    }

    fn came_from(&self, agent: usize, name: Name) -> bool {
        self.agent(agent).inbox.iter().any(|d| d.from == name)
    }

    fn size(&self) -> usize {
        self.looked_outside.set(true);
        self.state.size()
    }

    fn named(&self, agent: usize, name: Name) -> Option<usize> {
        self.looked_outside.set(true);
        self.space.network(self.state).topology.named(agent, name)
    }

    fn names(&self) -> &[Name] {
        self.looked_outside.set(true);
        &self.space.network(self.state).topology.names
    }

    fn modal(&self, _: &Program, agent: usize, formula: &Expr, env: &mut Env) -> Result<bool> {
        match self.modals {
            Some(modals) => modals(agent, formula, env),
            None => Err(Stop::fault(formula.span, "a modality cannot stand here")),
        }
    }

    fn test(&self, program: &Program, agent: usize, test: TestId, env: &mut Env) -> Result<Value> {
        match self.tests {
            Some(tests) => tests(self, program, test, env),
            None => semantics::guard(program, self, agent, test, env),
        }
    }
}

impl Actor for AtState<'_> {
    fn assign(&mut self, agent: usize, var: VarId, value: Value) {
        (self.effect.writes).retain(|(a, v, _)| (*a, *v) != (agent, var));
        self.effect.writes.push((agent, var, value));
    }

    fn send(&mut self, _: usize, message: Outgoing) {
        self.effect.sends.push(message);
    }

    fn decide(&mut self, agent: usize, value: Value) {
        if !self.own(agent, Own::Decided, false).is_true() {
            self.effect.decision = Some(value);
        }
    }

    fn halt(&mut self, _: usize) {
        self.effect.halts = true;
    }

    fn choose(&mut self, among: usize) -> usize {
        let picked = self.script.get_mut().pick(among);
        self.effect.choices.push(picked);
        picked
    }
}
