//! A point, as expressions and statements see it.

use std::slice;
use std::sync::Mutex;

use kbc_core::semantics::{self, Actor, Delivery, Env, Event, Outgoing, Situation};
use kbc_core::{
    Actions, Attribute, Example, Examples, Expr, Network, ObservationId, Own, Program, Result,
    Stop, Summary, TestId, Value, VarId,
};
use kbc_moves::{SendSummary, members};
use kbc_runtime::{Chart, Name};
use smallvec::SmallVec;

use super::analysis::Traits;
use super::point::{Agent, Point};
use super::view::View;
use super::wiring::Labelled;

/// Answers what a point alone cannot.
pub trait ModalEvaluator: Sized {
    fn modal(&self, _: &AtPoint<Self>, _agent: usize, formula: &Expr, _: &mut Env) -> Result<bool> {
        Err(Stop::fault(formula.span, "this formula needs a model"))
    }

    fn test(&self, _: &AtPoint<Self>, _agent: usize, _: TestId, _: &mut Env) -> Result<Value> {
        unreachable!("tests stand only in steps")
    }
}

/// All that it takes to run the steps of a protocol.
#[derive(Clone, Copy)]
pub struct Stepper<'a> {
    pub protocol: &'a Program,
    pub traits: Traits,
    pub sends: SendSummary,
    pub rounds: u32,
    pub probe: Option<&'a Probe<'a>>,
}

/// Notes where the guards were consulted, and what they said.
pub struct Probe<'a> {
    /// What to read for each test. Tests with none are not noted.
    pub atoms: &'a [Vec<Expr>],
    pub consulted: Mutex<Examples>,
}

impl ModalEvaluator for Stepper<'_> {
    fn test(
        &self,
        here: &AtPoint<Self>,
        agent: usize,
        test: TestId,
        env: &mut Env,
    ) -> Result<Value> {
        let answer = semantics::guard(self.protocol, here, agent, test, env)?;
        if let Some(probe) = self.probe.filter(|probe| !probe.atoms[test].is_empty()) {
            let terms = (test, &probe.atoms[test][..]);
            let example = Example::read(self.protocol, here, agent, terms, env, answer.clone());
            probe.note([example]);
        }
        Ok(answer)
    }
}

impl Probe<'_> {
    pub fn note(&self, examples: impl IntoIterator<Item = Example>) {
        let mut consulted = self.consulted.lock().expect("no holder panics");
        consulted.extend(examples);
    }
}

pub struct AtPoint<'a, M> {
    pub net: &'a Network,
    pub point: &'a Point,
    pub evaluator: &'a M,
    /// While an agent acts: its variables, and what it has done.
    draft: Option<(SmallVec<[Value; 2]>, Actions)>,
}

impl<'a, M: ModalEvaluator> AtPoint<'a, M> {
    pub fn new(net: &'a Network, point: &'a Point, evaluator: &'a M) -> Self {
        AtPoint {
            net,
            point,
            evaluator,
            draft: None,
        }
    }

    pub fn acting(net: &'a Network, point: &'a Point, agent: usize, evaluator: &'a M) -> Self {
        let draft = Some((point.agents[agent].vars.clone(), Actions::default()));
        AtPoint {
            draft,
            ..AtPoint::new(net, point, evaluator)
        }
    }

    /// Runs a step of `program` for an agent that is ready with `delivery`, or else to start.
    pub fn step(
        mut self,
        program: &Program,
        agent: usize,
        delivery: Option<&Delivery>,
    ) -> Result<Actions> {
        let event = delivery.map_or(Event::Start, |one| Event::Deliveries(slice::from_ref(one)));
        semantics::step(program, &mut self, agent, event)?;
        Ok(self.actions(agent))
    }

    pub fn actions(self, agent: usize) -> Actions {
        let (vars, mut actions) = self.draft.unwrap_or_default();
        let before = &self.point.agents[agent].vars;
        let vars = vars.into_iter().enumerate();
        actions.assigned = vars.filter(|(var, value)| before[*var] != *value).collect();
        actions
    }

    fn agent(&self, agent: usize) -> &Agent {
        &self.point.agents[agent]
    }

    fn view(&self, agent: usize, old: bool) -> &View {
        let state = self.agent(agent);
        if old { &state.old_view } else { &state.view }
    }

    fn decision(&self, agent: usize, old: bool) -> &Value {
        let draft = self.draft.as_ref().filter(|_| !old);
        let made = draft.and_then(|(_, actions)| actions.decision.as_ref());
        made.unwrap_or(&self.agent(agent).decision)
    }

    fn draft(&mut self) -> &mut (SmallVec<[Value; 2]>, Actions) {
        self.draft.as_mut().expect("the agent is acting")
    }
}

impl<M: ModalEvaluator> Situation for AtPoint<'_, M> {
    fn var(&self, agent: usize, var: VarId, old: bool) -> Value {
        match &self.draft {
            Some((vars, _)) if !old => vars[var].clone(),
            _ => self.agent(agent).vars[var].clone(),
        }
    }

    fn own(&self, agent: usize, what: Own, old: bool) -> Value {
        let state = self.agent(agent);
        match what {
            Own::Id => self.net.id(agent),
            Own::Input => self.net.input(agent),
            Own::Decided => Value::Bool(*self.decision(agent, old) != Value::Undefined),
            Own::Decision => self.decision(agent, old).clone(),
            Own::Round => Value::Int(state.round.into()),
            Own::AtStart => Value::Bool(state.at_start),
            Own::SomeNewInfo => Value::Bool(state.some_new_info),
            Own::Halted => Value::Bool(state.phase == kbc_moves::Phase::Halted),
            Own::Crashed => Value::Bool(false),
        }
    }

    fn observed(&self, _: usize, _: ObservationId, _: Name) -> Value {
        Value::Undefined
    }

    fn summary(&self, agent: usize, summary: Summary, old: bool) -> Value {
        let view = self.view(agent, old);
        let ids = members(view.agents()).map(|agent| self.net.ids[agent]);
        match summary {
            Summary::MaxId => ids.max().map_or(Value::Undefined, Value::Id),
            Summary::MinId => ids.min().map_or(Value::Undefined, Value::Id),
            Summary::Count => Value::Int(view.count()),
            Summary::AllKnown => Value::Bool(view.all_known(self.net)),
        }
    }

    fn seen(&self, agent: usize, old: bool) -> Vec<(Value, Value)> {
        self.view(agent, old).seen(self.net)
    }

    fn neighbour(&self, agent: usize, name: Name, attribute: Attribute, old: bool) -> Value {
        let is_shown = self.view(agent, old).shows(self.net, agent, name);
        match (self.named(agent, name).filter(|_| is_shown), attribute) {
            (None, _) => Value::Undefined,
            // Without ids this is read only to see whether it is defined.
            (Some(other), Attribute::Id) => Value::Id(*self.net.ids.get(other).unwrap_or(&0)),
            (Some(other), Attribute::Input) => self.net.input(other),
        }
    }

    fn nbr(&self, agent: usize) -> &[Name] {
        &self.net.topology.nbr[agent]
    }

    fn has_view(&self, agent: usize, name: Name) -> bool {
        let (state, outgoing) = (self.agent(agent), &self.net.topology.outgoing[agent]);
        let place = self.nbr(agent).binary_search(&name);
        place.is_ok_and(|k| (state.view).is_shared(self.net, outgoing[k], state.shared[k].as_ref()))
    }

    fn knew_view(&self, agent: usize, name: Name) -> bool {
        let place = self.nbr(agent).binary_search(&name);
        place.is_ok_and(|place| self.agent(agent).knew >> place & 1 == 1)
    }

    fn weight(&self, agent: usize, name: Name) -> i64 {
        self.net.weight_to(agent, name)
    }

    fn chart(&self, program: &Program, agent: usize, old: bool) -> Chart<Value> {
        (self.view(agent, old)).chart(self.net, agent, program.context.distinct_ids)
    }

    fn came_from(&self, agent: usize, name: Name) -> bool {
        let delivery = self.agent(agent).delivery.as_ref();
        delivery.is_some_and(|delivery| delivery.from == name)
    }

    fn size(&self) -> usize {
        self.net.size()
    }

    fn named(&self, agent: usize, name: Name) -> Option<usize> {
        self.net.topology.named(agent, name)
    }

    fn names(&self) -> &[Name] {
        &self.net.topology.names
    }

    fn modal(&self, _: &Program, agent: usize, formula: &Expr, env: &mut Env) -> Result<bool> {
        self.evaluator.modal(self, agent, formula, env)
    }

    fn test(&self, _: &Program, agent: usize, test: TestId, env: &mut Env) -> Result<Value> {
        self.evaluator.test(self, agent, test, env)
    }
}

impl<M: ModalEvaluator> Actor for AtPoint<'_, M> {
    fn assign(&mut self, _: usize, var: VarId, value: Value) {
        self.draft().0[var] = value;
    }

    fn send(&mut self, _: usize, message: Outgoing) {
        self.draft().1.sends.push(message);
    }

    fn decide(&mut self, agent: usize, value: Value) {
        if *self.decision(agent, false) == Value::Undefined {
            self.draft().1.decision = Some(value);
        }
    }

    fn halt(&mut self, _: usize) {
        self.draft().1.halts = true;
    }

    fn choose(&mut self, _: usize) -> usize {
        unreachable!("this engine takes no program with `choose`")
    }
}
