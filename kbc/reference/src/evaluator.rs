//! A point as expressions read it and statements change it.

use std::collections::BTreeMap;

use kbc_core::semantics::{self, Actor, Env, Outgoing, Situation};
use kbc_core::{
    Attribute, Expr, ObservationId, Own, Performed, Program, Result, Stop, Summary, TestId, Value,
    VarId,
};
use kbc_runtime::{Chart, Name};

use super::act::Act;
use super::chance::Chance;
use super::point::{Agent, Phase, Point};
use super::view::View;

/// Says whether a modal formula holds relative to an agent.
pub type Modals<'a> = &'a dyn Fn(usize, &Expr, &mut Env) -> Result<bool>;

/// Answers a test as a step reaches it.
pub type Tests<'a> = &'a dyn Fn(&Evaluator, TestId, &mut Env) -> Result<Value>;

/// The point itself stays as it is, and serves for `old`.
pub struct Evaluator<'a> {
    program: &'a Program,
    point: &'a Point,
    pub modals: Option<Modals<'a>>,
    /// Without this, tests are answered by their guards.
    pub tests: Option<Tests<'a>>,
    pub chance: Option<&'a mut Chance>,

    pub assigned: BTreeMap<(usize, VarId), Value>,
    sends: Vec<Outgoing>,
    decision: Option<(usize, Value)>,
    halts: bool,
}

impl<'a> Evaluator<'a> {
    pub fn new(program: &'a Program, point: &'a Point) -> Self {
        Evaluator {
            program,
            point,
            modals: None,
            tests: None,
            chance: None,
            assigned: BTreeMap::new(),
            sends: Vec::new(),
            decision: None,
            halts: false,
        }
    }

    /// What the agent whose step ran here did.
    pub fn into_act(self) -> Act {
        let assigned = self.assigned.into_iter();
        let actions = (self.sends.into_iter().map(Performed::Send))
            .chain(self.decision.map(|(_, value)| Performed::Decide(value)))
            .chain(assigned.map(|((_, var), value)| Performed::Assign(var, value)))
            .chain(self.halts.then_some(Performed::Halt));
        Act {
            actions: actions.collect(),
            dropped: Vec::new(),
        }
    }

    fn agent(&self, agent: usize) -> &Agent {
        &self.point.agents[agent]
    }

    fn view(&self, agent: usize, old: bool) -> &View {
        let agent = self.agent(agent);
        if old { &agent.old_view } else { &agent.view }
    }

    fn decision(&self, agent: usize, old: bool) -> &Value {
        match &self.decision {
            Some((who, value)) if *who == agent && !old => value,
            _ => &self.agent(agent).decision,
        }
    }
}

impl Situation for Evaluator<'_> {
    fn var(&self, agent: usize, var: VarId, old: bool) -> Value {
        let assigned = self.assigned.get(&(agent, var)).filter(|_| !old);
        assigned.unwrap_or(&self.agent(agent).vars[var]).clone()
    }

    fn own(&self, agent: usize, what: Own, old: bool) -> Value {
        let me = self.agent(agent);
        match what {
            Own::Id => me.id.clone(),
            Own::Input => me.input.clone(),
            Own::Decided => Value::Bool(*self.decision(agent, old) != Value::Undefined),
            Own::Decision => self.decision(agent, old).clone(),
            Own::Round => {
                let earlier = old && me.phase == Phase::Ready;
                Value::Int(me.round.saturating_sub(earlier.into()).into())
            }
            Own::AtStart => Value::Bool(me.at_start),
            Own::SomeNewInfo => Value::Bool(me.some_new_info),
            Own::Halted => Value::Bool(me.phase == Phase::Halted),
            Own::Crashed => Value::Bool(me.phase == Phase::Crashed),
        }
    }

    fn observed(&self, agent: usize, observation: ObservationId, name: Name) -> Value {
        let me = self.agent(agent);
        let all = self.program.observations.iter().enumerate();
        let mut labels = all.flat_map(|(index, observation)| {
            let names = match observation.per_neighbour {
                true => me.nbr(),
                false => &[Name::I],
            };
            names.iter().map(move |&name| (index, name))
        });
        let place = labels.position(|label| label == (observation, name));
        let reading = place.and_then(|place| me.readings.get(place));
        reading.cloned().unwrap_or_default()
    }

    fn summary(&self, agent: usize, summary: Summary, old: bool) -> Value {
        let view = self.view(agent, old);
        let ids = view.agents().map(|(id, _)| id.clone());
        match summary {
            Summary::MaxId => ids.max().unwrap_or_default(),
            Summary::MinId => ids.min().unwrap_or_default(),
            Summary::Count => Value::Int(ids.count() as i64),
            Summary::AllKnown => Value::Bool(view.all_known()),
        }
    }

    fn seen(&self, agent: usize, old: bool) -> Vec<(Value, Value)> {
        let agents = self.view(agent, old).agents();
        agents.map(|(id, x)| (id.clone(), x.clone())).collect()
    }

    fn neighbour(&self, agent: usize, name: Name, attribute: Attribute, old: bool) -> Value {
        match (self.view(agent, old).neighbour(name), attribute) {
            (None, _) => Value::Undefined,
            (Some(other), Attribute::Input) => other.input.clone(),
            // Without ids, `n in seen` still asks whether this is defined.
            (Some(other), Attribute::Id) if other.id == Value::Undefined => Value::Id(0),
            (Some(other), Attribute::Id) => other.id.clone(),
        }
    }

    fn weight(&self, agent: usize, name: Name) -> i64 {
        self.agent(agent).view.owner().weight(name).unwrap_or(1)
    }

    fn chart(&self, _: &Program, agent: usize, old: bool) -> Chart<Value> {
        self.view(agent, old).chart()
    }

    fn nbr(&self, agent: usize) -> &[Name] {
        self.agent(agent).nbr()
    }

    fn has_view(&self, agent: usize, name: Name) -> bool {
        self.agent(agent).has_view(name)
    }

    fn knew_view(&self, agent: usize, name: Name) -> bool {
        self.agent(agent).knew_view(name)
    }

    fn came_from(&self, agent: usize, name: Name) -> bool {
        let mut inbox = self.agent(agent).inbox.iter();
        inbox.any(|(delivery, _)| delivery.from == name)
    }

    fn size(&self) -> usize {
        self.point.network.size()
    }

    fn named(&self, agent: usize, name: Name) -> Option<usize> {
        self.point.network.topology.named(agent, name)
    }

    fn names(&self) -> &[Name] {
        &self.point.network.topology.names
    }

    fn modal(&self, _: &Program, agent: usize, formula: &Expr, env: &mut Env) -> Result<bool> {
        match self.modals {
            Some(holds) => holds(agent, formula, env),
            None => Err(Stop::fault(formula.span, "this formula needs a model")),
        }
    }

    fn test(&self, program: &Program, agent: usize, test: TestId, env: &mut Env) -> Result<Value> {
        match self.tests {
            Some(answer) => answer(self, test, env),
            None => semantics::guard(program, self, agent, test, env),
        }
    }
}

impl Actor for Evaluator<'_> {
    fn assign(&mut self, agent: usize, var: VarId, value: Value) {
        self.assigned.insert((agent, var), value);
    }

    fn send(&mut self, _: usize, message: Outgoing) {
        self.sends.push(message);
    }

    fn decide(&mut self, agent: usize, value: Value) {
        if *self.decision(agent, false) == Value::Undefined {
            self.decision = Some((agent, value));
        }
    }

    fn halt(&mut self, _: usize) {
        self.halts = true;
    }

    fn choose(&mut self, among: usize) -> usize {
        self.chance.as_mut().map_or(0, |c| c.choose(among))
    }
}
