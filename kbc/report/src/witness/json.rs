//! Witnesses as JSON, in the format of `docs/witnesses.md`.

use itertools::Itertools;
use kbc_core::network::{shown_id, weight_value};
use kbc_core::{Connection, Evidence, Move, Network, Performed, Program, Reason, Run, Type, Value};
use kbc_reference::Transition;
use kbc_runtime::Name;
use serde_json::{Map, Value as Json, json};

use super::words::{Words, decision_type};

pub fn witness(program: &Program, kind: &str, run: &Run, more: Json) -> Json {
    let head = json!({ "version": 1, "kind": kind });
    merged([head, self::run(program, run), more])
}

fn merged<const N: usize>(objects: [Json; N]) -> Json {
    let fields = objects.into_iter().flat_map(|object| match object {
        Json::Object(fields) => fields,
        _ => Map::new(),
    });
    Json::Object(fields.collect())
}

pub fn network(program: &Program, network: &Network) -> Json {
    let (context, topology) = (&program.context, &network.topology);
    let ids = network.ids.iter().filter(|_| context.distinct_ids);
    let inputs = itertools::iproduct!(&context.input, &network.inputs);
    let mut json = json!({
        "net": Words { program, network }.net(),
        "shape": topology.shape.to_string(),
        "ids": ids.map(|&id| shown_id(id)).collect_vec(),
        "inputs": inputs.map(|(ty, input)| value(program, input, ty)).collect_vec(),
    });
    if let Some(file) = &topology.file {
        json["file"] = json!(file.path);
    }
    if topology.shape.is_general() || context.weights.is_some() {
        let links = topology
            .connections()
            .map(|(link, Connection { from, to, two_way })| {
                let names = [from.1.to_string(), to.1.to_string()];
                let mut json =
                    json!({ "from": from.0, "to": to.0, "names": names, "two_way": two_way });
                if let Some(ty) = &context.weights {
                    let weights = network.weights[link..=link + usize::from(two_way)].iter();
                    json["weights"] = weights
                        .map(|&w| value(program, &weight_value(program, w), ty))
                        .collect();
                }
                json
            });
        json["links"] = links.collect();
    }
    json
}

fn run(program: &Program, run: &Run) -> Json {
    let mut initial = Map::new();
    for (_, var, first) in run.initial.iter().sorted() {
        let var = &program.vars[*var];
        if let Json::Array(values) = initial.entry(&var.name).or_insert(json!([])) {
            values.push(value(program, first, &var.ty));
        }
    }
    json!({
        "size": run.network.size(),
        "network": merged([network(program, &run.network), json!({ "initial": initial })]),
        "run": moves(&run.moves),
    })
}

pub fn moves(moves: &[Move]) -> Json {
    let on_link = |name: &str, agent, from: &Name, place| {
        let from = from.to_string();
        json!({ "move": name, "agent": agent, "from": from, "place": place })
    };
    let each = moves.iter().map(|by| match by {
        Move::Start { agent } => json!({ "move": "start", "agent": agent }),
        Move::Deliver { agent, from, place } => on_link("deliver", agent, from, place),
        Move::Lose { agent, from, place } => on_link("lose", agent, from, place),
        Move::Crash { agent } => json!({ "move": "crash", "agent": agent }),
        Move::Act {
            agent,
            choices,
            dropped,
            crashes,
        } => json!({
            "move": "act",
            "agent": agent,
            "choices": choices,
            "dropped": dropped,
            "crashes": crashes,
        }),
        Move::Round {
            choices,
            lost,
            crashes,
        } => json!({ "move": "round", "choices": choices, "lost": lost, "crashes": crashes }),
    });
    each.collect()
}

pub fn performed(program: &Program, performed: &Performed) -> Json {
    match performed {
        Performed::Send(sent) => {
            let payload = sent.payload.as_ref();
            let message = payload.map(|payload| &program.messages[payload.message]);
            let fields = itertools::izip!(
                payload.iter().flat_map(|payload| &payload.fields),
                message.iter().flat_map(|message| &message.fields),
            );
            json!({
                "do": "send",
                "to": sent.to.to_string(),
                "message": message.map(|message| &message.name),
                "fields": fields.map(|(v, (_, ty))| value(program, v, ty)).collect_vec(),
                "new_info": sent.new_info,
            })
        }
        Performed::Decide(decision) => {
            json!({ "do": "decide", "value": value(program, decision, decision_type(program)) })
        }
        Performed::Assign(var, new) => {
            let var = &program.vars[*var];
            json!({ "do": "assign", "var": var.name, "value": value(program, new, &var.ty) })
        }
        Performed::Halt => json!({ "do": "halt" }),
    }
}

/// What the agents do in a move, but for assignments: a protocol may keep what it likes.
pub fn actions(program: &Program, transition: &Transition) -> Json {
    let done = transition
        .acts()
        .flat_map(|(agent, act)| act.done().map(move |one| (agent, one)));
    let shown = done.filter(|(_, one)| !matches!(one, Performed::Assign(..)));
    shown
        .map(|(agent, one)| merged([json!({ "agent": agent }), performed(program, one)]))
        .collect()
}

pub fn reason(spec: &Program, protocol: &Program, reason: &Reason) -> Json {
    let test = &spec.tests[reason.test];
    let locals = reason.locals.iter().map(|(local, bound)| {
        let local = &spec.locals[*local];
        (local.name.clone(), value(spec, bound, &local.ty))
    });
    let evidence = reason.evidence.as_ref().map(|evidence| match evidence {
        Evidence::Everywhere { horizon } => json!({ "kind": "everywhere", "horizon": horizon }),
        Evidence::CounterWorld {
            run: other,
            agent,
            future,
        } => merged([
            json!({ "kind": "doubt" }),
            run(protocol, other),
            json!({ "agent": agent, "future": moves(future) }),
        ]),
    });
    json!({
        "test": test.text,
        "locals": locals.collect::<Map<_, _>>(),
        "answer": value(spec, &reason.answer, &test.question.expr().ty),
        "evidence": evidence,
    })
}

pub fn value(program: &Program, of: &Value, ty: &Type) -> Json {
    let input = program.context.input.as_ref().unwrap_or(&Type::Bool);
    let types = match ty {
        Type::Peer => vec![&Type::Id, input],
        _ => ty.parts().iter().collect(),
    };
    let typed = of.parts().iter().zip(types.into_iter().cycle());
    let mut parts = typed.map(|(part, ty)| value(program, part, ty));
    match of {
        Value::Bool(truth) => json!(truth),
        Value::Int(n) => json!(n),
        Value::Id(id) => json!(shown_id(*id)),
        Value::Name(_) | Value::Enum(_) => json!(of.show(ty, &program.enums)),
        Value::Some(_) => json!({ "some": parts.next() }),
        Value::Set(_) | Value::Tuple(_) => parts.collect(),
        Value::None | Value::Undefined | Value::Agent(_) => Json::Null,
    }
}
