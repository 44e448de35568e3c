//! Local states. They are built as values, so that their ids can be renamed.

use kbc_core::semantics::Payload;
use kbc_core::{
    Actions, Domain, Expr, ExprKind, Own, Program, Recall, Source, Stmt, StmtKind, Value, source,
};

use super::point::Agent;
use super::view::View;

/// What agents keep besides what they can always read.
pub struct Memory {
    pub history: bool,
    /// Whether points count rounds. Under `recall: none` that is not for the agents to see.
    pub counts_rounds: bool,
    has_view: bool,
    knew_view: bool,
    clock: bool,
    at_start: bool,
    some_new_info: bool,
    old_view: bool,
    hidden: Vec<bool>,
}

/// Whether any expression of the program, standard or not, reads `round`.
fn mentions_round(program: &Program) -> bool {
    let mut test = |e: &Expr| e.is_own(Own::Round);
    let properties = program.properties.iter().map(|p| &p.formula);
    let observations = program.observations.iter().map(|o| &o.value);
    let mut environment = program.environment.iter().flat_map(|e| &e.body);
    program.reads(&mut test)
        || program.asks(&mut test)
        || properties.chain(observations).any(|e| e.any(&mut test))
        || environment.any(|s| s.any(&mut |s| s.exprs().iter().any(|e| e.any(&mut test))))
}

impl Memory {
    pub fn new(spec: &Program, protocol: &Program) -> Memory {
        let recall = protocol.context.recall;
        let both = [spec, protocol];
        let reads = |test: &dyn Fn(&Expr) -> bool| both.iter().any(|p| p.reads(test));
        let reads_own = |what| both.iter().any(|p| p.reads_own(what));
        let loops_over_old_view =
            |stmt: &Stmt| matches!(stmt.kind, StmtKind::For(_, Domain::Seen { old: true }, _));
        Memory {
            history: recall == Recall::Perfect,
            counts_rounds: recall != Recall::None || both.into_iter().any(mentions_round),
            has_view: reads(&|e| matches!(e.kind, ExprKind::HasView(_))),
            knew_view: reads(&|e| matches!(e.kind, ExprKind::KnewView(_))),
            clock: recall != Recall::None || reads_own(Own::Round),
            at_start: reads_own(Own::AtStart),
            some_new_info: reads_own(Own::SomeNewInfo),
            old_view: reads(&|e| source(e) == Source::View { old: true })
                || both.iter().any(|p| p.any_stmt(loops_over_old_view)),
            hidden: protocol.vars.iter().map(|var| var.hidden).collect(),
        }
    }

    /// Whether agents keep the last views that went each way on each link.
    pub fn keeps_exchanges(&self) -> bool {
        self.has_view || self.knew_view
    }

    /// The agent's local state, with the ids that it really holds.
    pub fn local_state(&self, agent: &Agent) -> Value {
        let past = agent.history.iter().map(|step| Value::clone(step));
        list(past.chain([self.readable(agent)]))
    }

    /// What the agent will remember of a step: what it could read, and what it saw itself do.
    pub fn step(&self, agent: &Agent, actions: &Actions) -> Value {
        let sends = actions.sends.iter().map(|sent| {
            let payload = payload(sent.payload.as_ref());
            list([Value::Name(sent.to), payload, Value::Bool(sent.new_info)])
        });
        let visible = actions
            .assigned
            .iter()
            .filter(|(var, _)| !self.hidden[*var]);
        list([
            self.readable(agent),
            list(sends),
            list(actions.decision.clone()),
            list(visible.map(|(var, value)| list([number(*var), value.clone()]))),
            Value::Bool(actions.halts),
        ])
    }

    /// What the agent can read now. Its local information is in its view.
    fn readable(&self, agent: &Agent) -> Value {
        let vars = agent.vars.iter().zip(&self.hidden);
        let inbox = agent.inbox.iter().map(|(delivery, view)| {
            list([
                Value::Name(delivery.from),
                payload(delivery.payload.as_ref()),
                view.as_ref().map_or(Value::None, View::to_value),
                delivery.handler.map_or(Value::None, number),
            ])
        });
        let has_view = agent.nbr().iter().map(|&n| Value::Bool(agent.has_view(n)));
        let knew_view = agent.nbr().iter().map(|&n| Value::Bool(agent.knew_view(n)));
        let always = [
            number(agent.phase as usize),
            list(vars.filter(|(_, hidden)| !**hidden).map(|(v, _)| v.clone())),
            agent.decision.clone(),
            agent.view.to_value(),
            list(agent.readings.iter().cloned()),
            list(inbox),
        ];
        let sometimes = [
            self.clock
                .then(|| number((agent.round + agent.rounds_stopped) as usize)),
            self.at_start.then_some(Value::Bool(agent.at_start)),
            (self.some_new_info).then_some(Value::Bool(agent.some_new_info)),
            self.old_view.then(|| agent.old_view.to_value()),
            self.has_view.then(|| list(has_view)),
            self.knew_view.then(|| list(knew_view)),
        ];
        list(always.into_iter().chain(sometimes.into_iter().flatten()))
    }
}

fn list(items: impl IntoIterator<Item = Value>) -> Value {
    Value::tuple(items.into_iter().collect())
}

fn number(n: usize) -> Value {
    Value::Int(n as i64)
}

fn payload(payload: Option<&Payload>) -> Value {
    payload.map_or(Value::None, |payload| {
        list([number(payload.message), list(payload.fields.clone())])
    })
}
