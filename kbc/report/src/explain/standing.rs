//! What an agent holds at a point, and a world in a few words.

use itertools::Itertools;
use kbc_core::{Shape, Value};
use kbc_reference as reference;
use kbc_reference::{Agent, Branch, Phase, Point};

use super::film::Heard;
use super::report::Standing;
use crate::witness::{Words, and};

const MOST_NOTES: usize = 4;
const MOST_BRANCHES: usize = 40;

pub fn standing(
    words: Words,
    (agent, me): (usize, &Agent),
    heard: &Heard,
    name: Option<&String>,
) -> Standing {
    let program = words.program;
    let phase = match me.phase {
        Phase::Unstarted => Some("has not started"),
        Phase::Halted => Some("has halted"),
        Phase::Crashed => Some("has crashed"),
        _ => None,
    };
    let input = (program.context.input.iter())
        .map(|ty| format!("has input {}", words.value(&me.input, ty)));
    let facts = phase
        .map(String::from)
        .into_iter()
        .chain(input)
        .chain(observed(words, agent, me));
    let hidden = program.vars.iter().positions(|var| var.hidden);
    let hidden = and(hidden.map(|var| words.var(var, "=", &me.vars[var])));
    let mut tree = Vec::new();
    if program.sends_views() && !program.context.tells_apart() {
        branches(words, &me.tree(), 0, &mut tree);
    }
    let listed = |set: &std::collections::BTreeSet<usize>| set.iter().copied().collect();
    Standing {
        facts: facts.chain(words.holdings(me, false)).collect(),
        hidden: Some(hidden).filter(|hidden| !hidden.is_empty()),
        notes: name.cloned().into_iter().chain(notes(words, me)).collect(),
        stopped: me.has_stopped(),
        view: (program.sends_views()).then(|| (listed(&heard.agents), listed(&heard.links))),
        tree,
    }
}

fn branches(words: Words, branch: &Branch, depth: usize, lines: &mut Vec<(usize, String)>) {
    if lines.len() >= MOST_BRANCHES {
        lines.truncate(MOST_BRANCHES);
        return lines.push((0, "… and more".into()));
    }
    let who = branch
        .from
        .map_or("I".into(), |name| format!("from {name}"));
    let input = words.program.context.input.as_ref();
    let input = input.map(|ty| format!(": input {}", words.value(&branch.input, ty)));
    lines.push((depth, who + &input.unwrap_or_default()));
    for below in &branch.heard {
        branches(words, below, depth + 1, lines);
    }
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
        let (text, show) = (&observation.text, |v: &Value| {
            words.value(v, &observation.value.ty)
        });
        if !observation.per_neighbour {
            return Some(format!("observes {text} = {}", show(readings.next()?)));
        }
        let others = me
            .nbr()
            .iter()
            .filter_map(|&name| words.network.topology.named(agent, name));
        let read = others
            .zip(&mut readings)
            .map(|(other, value)| (value, other));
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
    let program = words.program;
    let input = program.context.input.iter();
    let input = input.map(|ty| format!("input {}", words.value(&me.input, ty)));
    let vars = variables(words, me);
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
pub fn caption(words: Words, first: &Point) -> String {
    let (program, topology) = (words.program, &words.network.topology);
    let family = &program.context.networks;
    let is_fixed = family.most == Some(family.least) && family.parts.len() == 1;
    let is_telling = !is_fixed && topology.shape != Shape::Single;
    let shape = is_telling.then(|| format!("{} of {}", topology.shape, topology.size));
    let f = program.context.f.as_ref().and_then(|f| {
        let value = reference::value_at(program, first, 0, f).ok()?;
        Some(format!("f = {}", words.value(&value, &f.ty)))
    });
    shape.into_iter().chain(f).join(", ")
}

/// The network, and what its agents hold.
pub fn summary(words: Words, point: &Point) -> String {
    let topology = &words.network.topology;
    let agent = |(agent, me): (usize, &Agent)| match notes(words, me).join(", ") {
        none if none.is_empty() => words.tag(agent),
        notes => format!("{} ({notes})", words.tag(agent)),
    };
    let agents = point
        .agents
        .iter()
        .map(|me| &**me)
        .enumerate()
        .map(agent)
        .join(", ");
    let links = topology.connections().map(|(index, link)| {
        let (from, to) = (words.tag(link.from.0), words.tag(link.to.0));
        let weight = words.weights(index).map(|weight| format!(" ({weight})"));
        format!(
            "{from}{}{to}{}",
            if link.two_way { "-" } else { ">" },
            weight.unwrap_or_default()
        )
    });
    match topology.shape {
        Shape::Single => format!("agent {agents}"),
        shape if shape.is_general() || !words.network.weights.is_empty() => {
            format!(
                "the {shape} of {agents}, with links {}",
                { links }.join(", ")
            )
        }
        shape => format!("the {shape} {agents}"),
    }
}
