//! The functions of a whole network, or of a view, through the runtime's [`Chart`].

use kbc_runtime::{Chart, Fault, Id, Name};

use super::eval::Situation;
use crate::{Own, Program, Result, Span, Stop, Type, Value, Whole};

pub fn of_network<S: Situation>(
    program: &Program,
    at: &S,
    whole: Whole,
    span: Span,
) -> Result<Value> {
    let has_ids = program.context.distinct_ids;
    if whole == Whole::LocallyDistinct && has_ids {
        return Ok(Value::Bool(true));
    }
    // An engine may choose these only when they are read. Inputs help to number anonymous agents.
    let is_labelled = whole != Whole::Diameter;
    let reads_inputs = whole == Whole::Network || is_labelled && !has_ids;
    let mut arcs = at.arcs(is_labelled);
    arcs.sort_unstable();
    let (mut chart, mut rest, mut links) = (Chart::new(), &arcs[..], Vec::new());
    for agent in 0..at.size() {
        let own = |what, is_read: bool| is_read.then(|| at.own(agent, what, false));
        let id = match own(Own::Id, is_labelled && has_ids) {
            Some(Value::Id(id)) => Some(id),
            _ => None,
        };
        let (out, later) = rest.split_at(rest.partition_point(|arc| arc.0 == agent));
        let out = (0..).map(Name::Port).zip(out);
        links.extend(
            out.clone()
                .map(|(name, arc)| ((agent, name), (arc.1, Name::I))),
        );
        let input = own(Own::Input, reads_inputs).unwrap_or_default();
        chart.add_agent(id, input, out.map(|(name, arc)| (name, arc.2)));
        rest = later;
    }
    (links.into_iter()).for_each(|(from, to)| chart.add_link(from, to));
    of_chart(program, &chart, whole, span)
}

pub fn of_chart(
    program: &Program,
    chart: &Chart<Value>,
    whole: Whole,
    span: Span,
) -> Result<Value> {
    let context = &program.context;
    let agent = |label: Id| match context.distinct_ids {
        true => Value::Id(label),
        false => Value::Int(label as i64),
    };
    let weight = weights(program);
    let triples = |all: std::collections::BTreeSet<(Id, Id, i64)>| {
        let each = |(a, b, w)| Value::tuple(vec![agent(a), agent(b), weight(w)]);
        Value::set(all.into_iter().map(each).collect())
    };
    let value = match whole {
        Whole::Diameter => chart.diameter().map(Value::Int),
        Whole::LocallyDistinct => chart.locally_distinct().map(Value::Bool),
        Whole::Links => chart.links().map(triples),
        Whole::Mst => chart.mst().map(triples),
        Whole::Distances => chart.distances().map(triples),
        Whole::Network => chart.network().map(|(agents, links)| {
            let each = |(label, input)| match context.input {
                Some(_) => Value::tuple(vec![agent(label), input]),
                None => agent(label),
            };
            let agents = Value::set(agents.into_iter().map(each).collect());
            Value::tuple(vec![agents, triples(links)])
        }),
    };
    value.map_err(|fault: Fault| Stop::fault(span, fault.to_string()))
}

/// The value that each weight stands for.
pub fn weights(program: &Program) -> impl Fn(i64) -> Value {
    let listed = program.context.weights.as_ref().filter(|ty| !ty.is_int());
    let values = listed.map(|ty: &Type| ty.values(&program.enums, &[], &[]));
    move |weight| match &values {
        Some(values) => values.get(weight as usize).cloned().unwrap_or_default(),
        None => Value::Int(weight),
    }
}
