//! What an agent holds at a point, and a world in a few words.

use itertools::Itertools;
use kbc_core::{Shape, Value};
use kbc_reference::{Agent, Phase, Point};

use super::report::Snapshot;
use super::timeline::Heard;
use crate::witness::{Words, and, fate, unless_empty};

const MOST_NOTES: usize = 4;
const MOST_BRANCHES: usize = 40;

pub fn snapshot(
    words: Words,
    (agent, me): (usize, &Agent),
    heard: &Heard,
    name: Option<&String>,
) -> Snapshot {
    let program = words.program;
    let input = words.input(&me.input).map(|input| format!("has {input}"));
    let facts = (fate(me).into_iter().chain(input)).chain(observed(words, agent, me));
    let hidden = program.vars.iter().positions(|var| var.hidden);
    let hidden = and(hidden.map(|var| words.var(var, "=", &me.vars[var])));

    let listed = |set: &std::collections::BTreeSet<usize>| set.iter().copied().collect();
    Snapshot {
        facts: facts.chain(words.holdings(me, false)).collect(),
        hidden: Some(hidden).filter(|hidden| !hidden.is_empty()),
        notes: name.cloned().into_iter().chain(notes(words, me)).collect(),
        stopped: me.has_stopped(),
        view: (program.sends_views()).then(|| (listed(&heard.agents), listed(&heard.links))),
        tree: tree(words, me),
    }
}

/// Its view as lines, each with its depth, if views are sent and are trees.
fn tree(words: Words, me: &Agent) -> Vec<(usize, String)> {
    let nodes = (me.view.outline().into_iter()).filter(|_| words.program.sends_views());
    let mut lines = nodes.map(|(depth, name, input)| {
        let from = if depth > 0 { "from " } else { "" };
        let input = unless_empty(": ", words.input(input).unwrap_or_default(), "");
        (depth, format!("{from}{name}{input}"))
    });
    let mut shown = lines.by_ref().take(MOST_BRANCHES).collect_vec();
    shown.extend(lines.next().map(|_| (0, "… and more".into())));
    shown
}

/// The variables that the program's text has.
pub fn variables<'a>(words: Words<'a>, me: &'a Agent) -> impl Iterator<Item = String> {
    let vars = words.program.vars.iter().zip(&me.vars);
    let vars = vars.filter(|(var, _)| !var.ghost && !var.span.range().is_empty());
    vars.map(move |(var, value)| match value {
        Value::Bool(true) => var.name.clone(),
        Value::Bool(false) => format!("¬{}", var.name),
        _ => format!("{} {}", var.name, words.value(value, &var.ty)),
    })
}

/// A clause for each observation. Neighbours with the same reading are named together.
fn observed(words: Words, agent: usize, me: &Agent) -> Vec<String> {
    let mut readings = me.readings.iter();
    let each = words.program.observations.iter().filter_map(|observation| {
        let text = &observation.text;
        let show = |v: &Value| words.value(v, &observation.value.ty);
        if !observation.per_neighbour {
            return Some(format!("observes {text} = {}", show(readings.next()?)));
        }
        let topology = &words.network.topology;
        let others = topology.outgoing[agent]
            .iter()
            .map(|&l| topology.links[l].to);
        let read = others.zip(&mut readings).map(|(other, v)| (v, other));
        let groups = read.sorted().collect_vec();
        let groups = groups.chunk_by(|a, b| a.0 == b.0).rev().map(|group| {
            let who = and(group.iter().map(|&(_, other)| words.tag(other)));
            format!("{} of {who}", show(group[0].0))
        });
        let groups = groups.collect_vec();
        (!groups.is_empty()).then(|| format!("observes that {text} is {}", groups.join(", ")))
    });
    each.collect()
}

/// Its input, its variables and its fate.
pub fn notes(words: Words, me: &Agent) -> Vec<String> {
    let (input, vars) = (words.input(&me.input).into_iter(), variables(words, me));
    let fate = match me.phase {
        Phase::Crashed => Some("crashed".into()),
        _ if me.decision != Value::Undefined => {
            Some(format!("decided {}", words.decision(&me.decision)))
        }
        Phase::Halted => Some("halted".into()),
        _ => None,
    };
    input.chain(vars).take(MOST_NOTES - 1).chain(fate).collect()
}

/// "ring of 3, f = 5".
pub fn caption(words: Words) -> String {
    let (program, topology) = (words.program, &words.network.topology);
    let family = &program.context.networks;
    let is_fixed = family.most == Some(family.least) && family.parts.len() == 1;
    let is_telling = !is_fixed && topology.shape != Shape::Single;
    let shape = is_telling.then(|| format!("{} of {}", topology.shape, topology.size));
    let f = words.f().map(|f| format!("f = {f}"));
    shape.into_iter().chain(f).join(", ")
}

/// The network, and what its agents hold.
pub fn summary(words: Words, point: &Point) -> String {
    let topology = &words.network.topology;
    let agents = point.agents.iter().enumerate();
    let agents = agents
        .map(|(a, me)| words.tag(a) + &unless_empty(" (", notes(words, me).join(", "), ")"))
        .join(", ");
    let mut links = topology.connections().map(|(index, link)| {
        let (from, to) = (words.tag(link.from.0), words.tag(link.to.0));
        let weight = unless_empty(" (", words.weights(index).unwrap_or_default(), ")");
        let sign = if link.two_way { "-" } else { ">" };
        format!("{from}{sign}{to}{weight}")
    });
    match topology.shape {
        Shape::Single => format!("agent {agents}"),
        shape if shape.is_general() || !words.network.weights.is_empty() => {
            format!("the {shape} of {agents}, with links {}", links.join(", "))
        }
        shape => format!("the {shape} {agents}"),
    }
}
