//! The end of a run, in words and as JSON.

use std::cmp::Reverse;

use itertools::Itertools;
use kbc_runtime::{Agent, End, Id, Network, Outcome};
use serde_json::{Value as Json, json};

use crate::interpret::Interpreter;
use crate::program::{Links, Program, Timing, Type, Value};

/// Larger networks are only summarised, and a summary has at most this many lines.
const MOST_LINES: usize = 20;

/// As the trace calls an agent.
pub fn label(program: &Program, number: usize, id: Id) -> String {
    match program.context.distinct_ids {
        true => format!("agent {id}"),
        false => format!("agent #{number}"),
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// How far a run had come when it was cut short.
pub fn progress(outcome: &Outcome<Interpreter>) -> String {
    let decided = outcome.agents().iter().filter(|agent| agent.decided());
    let (decided, size) = (decided.count(), outcome.agents().len());
    let messages = counted(outcome.messages(), "message");
    format!("After {messages}, {decided} of {size} agents had decided")
}

/// What became of an agent.
fn fate(program: &Program, agent: &Agent<Interpreter>) -> String {
    let is_sync = program.context.timing == Timing::Sync;
    let round = agent.decision_round().filter(|_| is_sync);
    let decision = match (agent.decision(), round) {
        (Some(value), Some(round)) => Some(format!("decided {value:?} in round {round}")),
        (Some(value), None) => Some(format!("decided {value:?}")),
        (None, _) => program.decision.as_ref().map(|_| "did not decide".into()),
    };
    let halted = agent.halted().then(|| "halted".into());
    let crashed = agent.crashed().then(|| "crashed".into());
    decision.into_iter().chain(halted).chain(crashed).join(", ")
}

/// The input and the last values of the program's own variables.
fn values<'a>(
    program: &'a Program,
    agent: &'a Agent<Interpreter>,
) -> impl Iterator<Item = (&'a str, &'a Type, Value)> {
    let input = (program.context.input.iter()).map(|ty| ("input", ty, agent.input()));
    let vars = program.vars.iter().zip(&agent.state.vars);
    input.chain(vars.map(|(var, value)| (var.name.as_str(), &var.ty, value.clone())))
}

pub fn text(program: &Program, outcome: &Outcome<Interpreter>) -> String {
    let agents = outcome.agents();
    let fates = agents.iter().map(|agent| fate(program, agent));
    let fates = fates
        .enumerate()
        .into_group_map_by(|(_, fate)| fate.clone());
    let groups = fates
        .into_iter()
        .map(|(fate, all)| (Reverse(all.len()), all[0].0, fate));
    let groups = groups
        .filter(|(.., fate)| !fate.is_empty())
        .sorted()
        .collect_vec();

    let mut lines = Vec::new();
    if agents.len() <= MOST_LINES {
        for (number, agent) in agents.iter().enumerate() {
            let show = |(name, ty, value): (_, _, Value)| {
                format!("{name} = {}", value.show(ty, &program.enums))
            };
            let parts = [
                fate(program, agent),
                values(program, agent).map(show).join(", "),
            ];
            let parts = parts.iter().filter(|part| !part.is_empty()).join("; ");
            if !parts.is_empty() {
                lines.push(format!("  {}: {parts}", label(program, number, agent.id())));
            }
        }
        lines.extend((!lines.is_empty()).then(String::new));
    }
    match &groups[..] {
        [(Reverse(count), _, fate)] if *count == agents.len() && *count > 1 => {
            lines
                .push(format!("All {count} agents {fate}.").replace("All 2 agents", "Both agents"));
        }
        _ if agents.len() <= MOST_LINES => {}
        _ => {
            for (Reverse(count), _, fate) in groups.iter().take(MOST_LINES) {
                lines.push(format!("{} {fate}.", counted(*count as u64, "agent")));
            }
            if groups.len() > MOST_LINES {
                let more = counted((groups.len() - MOST_LINES) as u64, "more outcome");
                lines.push(format!("--json lists {more}."));
            }
        }
    }
    let messages = counted(outcome.messages(), "message");
    lines.push(match program.context.links {
        Links::Lossy => format!("{messages} sent, {} lost.", outcome.lost()),
        _ => format!("{messages} sent."),
    });
    if outcome.end() == End::Repeats {
        lines.push("From here on, every round sends the same messages and changes nothing.".into());
    }
    lines.join("\n") + "\n"
}

pub fn json(program: &Program, network: &Network, outcome: &Outcome<Interpreter>) -> Json {
    let context = &program.context;
    let agents = outcome
        .agents()
        .iter()
        .zip(network.ids())
        .map(|(agent, id)| {
            let decision = agent.decision().zip(program.decision.as_ref());
            let mut json = json!({
                "id": context.distinct_ids.then_some(id),
                "decided": decision.is_some(),
                "decision": decision.map(|(decision, ty)| as_json(&decision.value, ty, program)),
            });
            if context.timing == Timing::Sync {
                json["round"] = json!(agent.decision_round());
            }
            if context.crashes > 0 {
                json["crashed"] = json!(agent.crashed());
            }
            for (name, ty, value) in values(program, agent) {
                json["values"][name] = as_json(&value, ty, program);
            }
            json
        });
    json!({
        "messages": outcome.messages(),
        "lost": outcome.lost(),
        "repeats": outcome.end() == End::Repeats,
        "agents": agents.collect::<Json>(),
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
