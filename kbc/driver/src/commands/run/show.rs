//! The end of a run, in words and as JSON.

use std::cmp::Reverse;

use itertools::Itertools;
use kbc_core::{Links, Program, Timing, Type, Value};
use kbc_front::netfile::{literal, shown};
use kbc_runtime::{End, Id, Network, Shape};
use kbc_simulate::{AgentState, Snapshot};
use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use super::decisions::Decisions;

/// Larger networks are only summarised, and a summary has at most this many lines.
const MOST_LINES: usize = 20;

/// As the trace calls an agent, and as its file does if that says more.
pub fn label(program: &Program, number: usize, id: Id, labels: &[String]) -> String {
    let own = match program.context.distinct_ids {
        true => id.to_string(),
        false => format!("#{number}"),
    };
    match labels.get(number).filter(|&label| *label != own) {
        Some(label) => format!("agent {own} ({})", shown(label)),
        None => format!("agent {own}"),
    }
}

pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// How far a run had come when it was cut short.
pub fn progress(last: &Snapshot) -> String {
    let decided = last.agents.iter().filter(|a| a.decision.is_some());
    let (decided, size) = (decided.count(), last.agents.len());
    let messages = counted(last.messages, "message");
    format!("After {messages}, {decided} of {size} agents had decided")
}

/// What became of an agent.
fn outcome<'a>(program: &Program, agent: &'a AgentState, decisions: &mut Decisions<'a>) -> String {
    let is_sync = program.context.timing == Timing::Sync;
    let decision = agent.decision.as_ref().map(|value| decisions.brief(value));
    let decision = match (decision, agent.round.filter(|_| is_sync)) {
        (Some(value), Some(round)) => Some(format!("decided {value} in round {round}")),
        (Some(value), None) => Some(format!("decided {value}")),
        (None, _) => program.decision.as_ref().map(|_| "did not decide".into()),
    };
    let halted = agent.halted.then(|| "halted".into());
    let crashed = agent.crashed.then(|| "crashed".into());
    decision.into_iter().chain(halted).chain(crashed).join(", ")
}

/// The value that each integer weight stands for.
fn weights(program: &Program) -> impl Fn(i64) -> Value {
    let listed = (program.context.weights.as_ref()).filter(|ty| !ty.is_int());
    let listed = listed.map(|ty| ty.values(&program.enums, &[], &[]));
    move |weight| match &listed {
        Some(values) => values[weight as usize].clone(),
        None => Value::Int(weight),
    }
}

/// Whether the shape and the ids leave the links or their weights open.
fn has_more(program: &Program, network: &Network) -> bool {
    let is_general = matches!(network.shape(), Shape::Tree | Shape::Graph | Shape::Digraph);
    is_general || program.context.weights.is_some()
}

/// A small network as `--net` takes it, if it has links or weights that the seed may have picked.
pub fn literal(program: &Program, network: &Network) -> Option<String> {
    let (ty, value) = (program.context.weights.as_ref(), weights(program));
    let show = |weight| value(weight).show(ty.unwrap_or(&Type::Int), &program.enums);
    (network.size() <= MOST_LINES && has_more(program, network))
        .then(|| literal::print(network, show))
}

/// The input and the last values of the program's own variables.
fn values<'a>(
    program: &'a Program,
    agent: &'a AgentState,
) -> impl Iterator<Item = (&'a str, &'a Type, Value)> {
    let input = (program.context.input.iter()).map(|ty| ("input", ty, agent.input.clone()));
    let vars = program.vars.iter().zip(&agent.vars);
    input.chain(vars.map(|(var, value)| (var.name.as_str(), &var.ty, value.clone())))
}

pub fn text(program: &Program, last: &Snapshot, labels: &[String]) -> String {
    let agents = &last.agents;
    let mut decisions = Decisions::new(program, last.network.ids(), labels);
    let mut outcomes = FxHashMap::default();
    for (number, agent) in agents.iter().enumerate() {
        let outcome = outcome(program, agent, &mut decisions);
        outcomes.entry(outcome).or_insert((0usize, number)).0 += 1;
    }
    let groups =
        (outcomes.into_iter()).map(|(outcome, (count, first))| (Reverse(count), first, outcome));
    let groups = groups
        .filter(|(.., outcome)| !outcome.is_empty())
        .sorted()
        .collect_vec();

    let mut lines = Vec::new();
    if agents.len() <= MOST_LINES {
        for (number, agent) in agents.iter().enumerate() {
            let show = |(name, ty, value): (_, _, Value)| {
                format!("{name} = {}", value.show(ty, &program.enums))
            };
            let parts = [
                outcome(program, agent, &mut decisions),
                values(program, agent).map(show).join(", "),
            ];
            let parts = parts.iter().filter(|part| !part.is_empty()).join("; ");
            if !parts.is_empty() {
                lines.push(format!(
                    "  {}: {parts}",
                    label(program, number, agent.id, labels)
                ));
            }
        }
        lines.extend((!lines.is_empty()).then(String::new));
    }
    lines.extend(decisions.listed());
    match &groups[..] {
        [(Reverse(count), _, outcome)] if *count == agents.len() && *count > 1 => {
            lines.push(
                format!("All {count} agents {outcome}.").replace("All 2 agents", "Both agents"),
            );
        }
        _ if agents.len() <= MOST_LINES => {}
        _ => {
            for (Reverse(count), _, outcome) in groups.iter().take(MOST_LINES) {
                lines.push(format!("{} {outcome}.", counted(*count as u64, "agent")));
            }
            if groups.len() > MOST_LINES {
                let more = counted((groups.len() - MOST_LINES) as u64, "more outcome");
                lines.push(format!("--json lists {more}."));
            }
        }
    }
    let messages = counted(last.messages, "message");
    lines.push(match program.context.links {
        Links::Lossy => format!("{messages} sent, {} lost.", last.lost),
        _ => format!("{messages} sent."),
    });
    if last.end == End::Repeats {
        lines.push("From here on, every round sends the same messages and changes nothing.".into());
    }
    lines.join("\n") + "\n"
}

/// How many numbers and other plain values the agents' decisions hold.
pub fn decided_values(last: &Snapshot) -> usize {
    fn count(value: &Value) -> usize {
        match value {
            Value::Some(inner) => count(inner),
            Value::Set(items) | Value::Tuple(items) => items.iter().map(count).sum(),
            _ => 1,
        }
    }
    let decisions = last.agents.iter().flat_map(|agent| &agent.decision);
    decisions.map(count).sum()
}

pub fn agents(program: &Program, last: &Snapshot, labels: &[String]) -> impl Iterator<Item = Json> {
    let (context, network) = (&program.context, &last.network);
    let weight = weights(program);
    last.agents.iter().enumerate().map(move |(number, agent)| {
        let decision = agent.decision.as_ref().zip(program.decision.as_ref());
        let mut json = json!({
            "id": context.distinct_ids.then_some(agent.id),
            "decided": decision.is_some(),
            "decision": decision.map(|(decision, ty)| as_json(decision, ty, program)),
        });
        if context.timing == Timing::Sync {
            json["round"] = json!(agent.round);
        }
        if context.crashes > 0 {
            json["crashed"] = json!(agent.crashed);
        }
        for (name, ty, value) in values(program, agent) {
            json["values"][name] = as_json(&value, ty, program);
        }
        if let Some(label) = labels.get(number) {
            json["label"] = json!(label);
        }
        if has_more(program, network) {
            let names = network.nbr_names(number).iter();
            let receivers = names
                .clone()
                .filter_map(|&name| network.route(number, name));
            json["neighbours"] = receivers.map(|(receiver, _)| receiver).collect();
            if let Some(ty) = &context.weights {
                let all = names.filter_map(|&name| network.weight(number, name));
                json["weights"] = all.map(|w| as_json(&weight(w), ty, program)).collect();
            }
        }
        json
    })
}

/// An option is spelled out, as in `"None"`, so that `null` always means no decision.
fn as_json(value: &Value, ty: &Type, program: &Program) -> Json {
    match (value, ty) {
        (Value::None, _) => Json::Null,
        (Value::Some(inner), Type::Option(ty)) => as_json(inner, ty, program),
        (Value::Bool(truth), _) => json!(truth),
        (Value::Int(n), _) => json!(n),
        (Value::Id(id), _) => json!(id),
        (Value::Set(items), Type::Set(ty)) => items
            .iter()
            .map(|item| as_json(item, ty, program))
            .collect(),
        (Value::Tuple(items), Type::Tuple(parts)) => {
            let items = items.iter().zip(parts);
            items.map(|(item, ty)| as_json(item, ty, program)).collect()
        }
        _ => json!(value.show(ty, &program.enums)),
    }
}
