//! Phrases for agents, values, messages and actions.

use itertools::Itertools;
use kbc_runtime::Name;

use crate::model::deeds::Deeds;
use crate::model::network::{Network, shown_id};
use crate::model::verdict::Deed;
use crate::program::{Program, Shape, Type, Value, VarId};
use crate::semantics::Payload;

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

pub fn capital(phrase: &str) -> String {
    let mut letters = phrase.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).collect()
}

pub fn listed(deeds: Deeds) -> Vec<Deed> {
    let assigned = deeds.assigned.into_iter().map(|(x, v)| Deed::Assign(x, v));
    (assigned.chain(deeds.decision.map(Deed::Decide)))
        .chain(deeds.sends.into_iter().map(Deed::Send))
        .chain(deeds.halts.then_some(Deed::Halt))
        .collect()
}

/// The network as the value of `--net`.
pub fn net(network: &Network) -> String {
    let shape = network.topology.shape;
    match &network.ids[..] {
        _ if shape == Shape::Single => shape.to_string(),
        [] => format!("{shape}:{}", network.size()),
        ids => format!("{shape}:{}", ids.iter().map(|&id| shown_id(id)).join(",")),
    }
}

/// The type of a program's decisions.
pub fn decision_type(program: &Program) -> &Type {
    program.decision.as_ref().unwrap_or(&Type::Int)
}

impl Words<'_> {
    /// By its id, or by its number if there are none.
    pub fn agent(self, agent: usize) -> String {
        let id = self.network.ids.get(agent);
        format!("agent {}", id.map_or(agent as u64, |&id| shown_id(id)))
    }

    /// A name that `agent` uses, and who it stands for.
    pub fn named(self, agent: usize, name: Name) -> String {
        match self.network.topology.named(agent, name) {
            Some(other) => format!("{name} ({})", self.agent(other)),
            None => name.to_string(),
        }
    }

    pub fn value(self, value: &Value, ty: &Type) -> String {
        value.map_ids(&shown_id).show(ty, &self.program.enums)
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
            match typed.map(|(v, (_, ty))| self.value(v, ty)).join(", ") {
                none if none.is_empty() => declared.name.clone(),
                fields => format!("{}({fields})", declared.name),
            }
        });
        let view = new_info.then(|| "new_info".to_owned());
        payload.into_iter().chain(view).join(" with ")
    }

    /// "send Ping to L (agent 2)".
    pub fn order(self, agent: usize, deed: &Deed) -> String {
        self.deed(agent, deed, "")
    }

    /// "sends Ping to L (agent 2)".
    pub fn report(self, agent: usize, deed: &Deed) -> String {
        self.deed(agent, deed, "s")
    }

    fn deed(self, agent: usize, deed: &Deed, s: &str) -> String {
        match deed {
            Deed::Send(sent) => {
                let message = self.message(sent.payload.as_ref(), sent.new_info);
                format!("send{s} {message} to {}", self.named(agent, sent.to))
            }
            Deed::Decide(value) => format!("decide{s} {}", self.decision(value)),
            Deed::Assign(var, value) => format!("set{s} {}", self.var(*var, "to", value)),
            Deed::Halt => format!("halt{s}"),
        }
    }
}
