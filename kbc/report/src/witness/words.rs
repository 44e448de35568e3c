//! Phrases for agents, values, messages and actions.

use itertools::Itertools;
use kbc_core::network::{model_id, shown_id, weight_value};
use kbc_core::semantics::Payload;
use kbc_core::{Actions, Local, Network, Performed, Program, Reason, Shape, Type, Value, VarId};
use kbc_front::netfile::literal;
use kbc_runtime::{Id, Name};

#[derive(Clone, Copy)]
pub struct Words<'a> {
    pub program: &'a Program,
    pub network: &'a Network,
}

/// "a", "a and b", "a, b and c".
pub fn and(items: impl IntoIterator<Item = String>) -> String {
    match items.into_iter().collect_vec().split_last() {
        None => String::new(),
        Some((last, [])) => last.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
    }
}

/// The text between `before` and `after`, or nothing if it is empty.
pub fn unless_empty(before: &str, text: String, after: &str) -> String {
    match text.is_empty() {
        true => text,
        false => format!("{before}{text}{after}"),
    }
}

pub fn capital(phrase: &str) -> String {
    let mut letters = phrase.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).collect()
}

pub fn listed(actions: Actions) -> Vec<Performed> {
    let assigned = actions
        .assigned
        .into_iter()
        .map(|(x, v)| Performed::Assign(x, v));
    (assigned.chain(actions.decision.map(Performed::Decide)))
        .chain(actions.sends.into_iter().map(Performed::Send))
        .chain(actions.halts.then_some(Performed::Halt))
        .collect()
}

/// As a shell reads it.
fn quoted(word: String) -> String {
    match word.contains(['(', '{', ' ']) {
        true => format!("'{word}'"),
        false => word,
    }
}

/// An id that an agent only imagines may lie between two whole ones.
fn id(id: Id) -> String {
    let exact = format!("{:.4}", id as f64 / model_id(0) as f64);
    exact.trim_end_matches('0').trim_end_matches('.').into()
}

/// The type of a program's decisions.
pub fn decision_type(program: &Program) -> &Type {
    program.decision.as_ref().unwrap_or(&Type::Int)
}

impl<'a> Words<'a> {
    pub fn new(program: &'a Program, network: &'a Network) -> Self {
        Words { program, network }
    }

    /// What the agent goes by: its id, or its number if there are none.
    fn label(self, agent: usize) -> Id {
        match self.program.context.distinct_ids {
            true => shown_id(self.network.ids[agent]),
            false => agent as Id,
        }
    }

    /// The network as the value of `--net`.
    pub fn net(self) -> String {
        let (context, network) = (&self.program.context, self.network);
        let (shape, size) = (network.topology.shape, network.size());
        let show = |weight| {
            let ty = context.weights.as_ref().unwrap_or(&Type::Int);
            self.value(&weight_value(self.program, weight), ty)
        };
        let is_plain = !(shape.is_general() || context.distinct_ids || context.weights.is_some());
        match network.to_runtime((0..size).map(|agent| self.label(agent))) {
            _ if shape == Shape::Single => shape.to_string(),
            Ok(network) if !is_plain => literal::print(&network, show),
            _ => format!("{shape}:{size}"),
        }
    }

    /// The network and its inputs, as options of `kbc run`.
    pub fn options(self) -> String {
        let input = self.program.context.input.as_ref();
        let inputs = input.map(|ty| self.set("input", ty, &self.network.inputs));
        format!("--net {}{}", quoted(self.net()), inputs.unwrap_or_default())
    }

    /// The option that gives each agent one of these values, after a space.
    pub fn set<'v>(
        self,
        name: &str,
        ty: &Type,
        values: impl IntoIterator<Item = &'v Value>,
    ) -> String {
        let values = values.into_iter().map(|v| self.value(v, ty)).join(",");
        format!(" --set {}", quoted(format!("{name}={values}")))
    }

    pub fn agent(self, agent: usize) -> String {
        format!("agent {}", self.tag(agent))
    }

    /// Its label, as text.
    pub fn tag(self, agent: usize) -> String {
        match self.program.context.distinct_ids {
            true => id(self.network.ids[agent]),
            false => agent.to_string(),
        }
    }

    /// The weight of a link, and that of the way back if it is another.
    pub fn weights(self, link: usize) -> Option<String> {
        let ty = self.program.context.weights.as_ref()?;
        let both = [link]
            .into_iter()
            .chain(self.network.topology.links[link].reverse);
        let weights = both.map(|link| weight_value(self.program, self.network.weight(link)));
        Some(weights.dedup().map(|w| self.value(&w, ty)).join("/"))
    }

    /// A name that `agent` uses, and who it stands for.
    pub fn named(self, agent: usize, name: Name) -> String {
        match self.network.topology.named(agent, name) {
            Some(other) => format!("{name} ({})", self.agent(other)),
            None => name.to_string(),
        }
    }

    pub fn value(self, value: &Value, ty: &Type) -> String {
        value.show_with(ty, &self.program.enums, &|part| match part {
            Value::Id(own) => Some(id(*own)),
            Value::Agent(agent) => Some(self.agent(*agent as usize)),
            _ => None,
        })
    }

    /// "input 3", if agents have inputs.
    pub fn input(self, input: &Value) -> Option<String> {
        let ty = self.program.context.input.as_ref()?;
        Some(format!("input {}", self.value(input, ty)))
    }

    /// The value of `f` on the network, if it has one.
    pub fn f(self) -> Option<String> {
        let f = self.program.context.f.as_ref()?;
        Some(self.value(&self.network.value(self.program, f).ok()?, &f.ty))
    }

    /// "n = L".
    pub fn binding(self, local: &Local, value: &Value) -> String {
        format!("{} = {}", local.name, self.value(value, &local.ty))
    }

    /// ", with n = L and c = 2,", or nothing if the reason's test has no locals.
    pub fn with_locals(self, spec: &Program, reason: &Reason) -> String {
        let locals = reason.locals.iter();
        let all = and(locals.map(|(local, value)| self.binding(&spec.locals[*local], value)));
        unless_empty(", with ", all, ",")
    }

    /// "environment sets agent 1's x to 2".
    pub fn assignment(self, agent: usize, var: VarId, value: &Value) -> String {
        let (owner, change) = (self.agent(agent), self.var(var, "to", value));
        format!("environment sets {owner}'s {change}")
    }

    pub fn var(self, var: VarId, between: &str, value: &Value) -> String {
        let var = &self.program.vars[var];
        format!("{} {between} {}", var.name, self.value(value, &var.ty))
    }

    pub fn decision(self, value: &Value) -> String {
        self.value(value, decision_type(self.program))
    }

    pub fn message(self, payload: Option<&Payload>, new_info: bool) -> String {
        let payload = payload.map(|Payload { message, fields }| {
            let declared = &self.program.messages[*message];
            let typed = fields.iter().zip(&declared.fields);
            let fields = typed.map(|(v, (_, ty))| self.value(v, ty)).join(", ");
            declared.name.clone() + &unless_empty("(", fields, ")")
        });
        let view = new_info.then(|| "new_info".to_owned());
        payload.into_iter().chain(view).join(" with ")
    }

    /// "send Ping to L (agent 2)".
    pub fn order(self, agent: usize, performed: &Performed) -> String {
        self.performed(agent, performed, "")
    }

    /// "halt; or do nothing".
    pub fn alternatives(self, agent: usize, all: impl IntoIterator<Item = Actions>) -> String {
        let each = all.into_iter().map(|actions| match &listed(actions)[..] {
            [] => "do nothing".into(),
            actions => and(actions.iter().map(|one| self.order(agent, one))),
        });
        each.unique().join("; or ")
    }

    /// "sends Ping to L (agent 2)".
    pub fn report(self, agent: usize, performed: &Performed) -> String {
        self.performed(agent, performed, "s")
    }

    fn performed(self, agent: usize, performed: &Performed, s: &str) -> String {
        match performed {
            Performed::Send(sent) => {
                let message = self.message(sent.payload.as_ref(), sent.new_info);
                format!("send{s} {message} to {}", self.named(agent, sent.to))
            }
            Performed::Decide(value) => format!("decide{s} {}", self.decision(value)),
            Performed::Assign(var, value) => format!("set{s} {}", self.var(*var, "to", value)),
            Performed::Halt => format!("halt{s}"),
        }
    }
}
