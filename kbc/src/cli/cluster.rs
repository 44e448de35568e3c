//! Writes the cluster file for a network.

use std::fmt::Write;

use itertools::Itertools;
use kbc_core::{Link, Program, Topology, Type, Value};
use kbc_runtime::{Name, Network, Shape};
use kbc_simulate::AgentState;

/// `a` to `z`, then `aa`, and so on.
pub fn name(agent: usize) -> String {
    let before = (agent / 26).checked_sub(1).map(name).unwrap_or_default();
    format!("{before}{}", char::from(b'a' + (agent % 26) as u8))
}

/// `settings` are lines for the top of the file. `agents` may be empty, to leave the values out.
pub fn text(
    (program, network): (&Program, &Network),
    addresses: &[String],
    agents: &[AgentState],
    settings: &str,
) -> String {
    let mut text = format!("version = 1\n{settings}");
    let is_in_order = is_in_order(network);
    let weight = |link: Link| network.weight(link.from, link.out_name);
    if is_in_order {
        _ = writeln!(text, "shape = \"{}\"", network.shape());
        // In the order that `Network::with_weights` takes them.
        let firsts = links(network).filter(|link| match link.out_name {
            Name::Port(_) => link.from < link.to,
            name => name == Name::L,
        });
        let weights = firsts.filter_map(weight).join(", ");
        if !weights.is_empty() {
            _ = writeln!(text, "weights = [{weights}]");
        }
    }
    let context = &program.context;
    // Even anonymous agents are matched with those of a `file` by their ids.
    let has_ids = context.distinct_ids || context.networks.parts.iter().any(|p| p.file.is_some());
    for (agent, (address, id)) in addresses.iter().zip(network.ids()).enumerate() {
        let name = name(agent);
        _ = write!(
            text,
            "\n[[node]]\nname = \"{name}\"\naddress = \"{address}\"\n"
        );
        if has_ids {
            _ = writeln!(text, "id = {id}");
        }
        text.extend(agents.get(agent).map(|first| values(program, first)));
    }
    for link in links(network).filter(|_| !is_in_order) {
        let is_two_way =
            link.reverse.is_some() && network.weight(link.to, link.in_name) == weight(link);
        if is_two_way && link.from > link.to {
            continue;
        }
        let (from, to) = (name(link.from), name(link.to));
        _ = write!(text, "\n[[link]]\nfrom = \"{from}\"\nto = \"{to}\"\n");
        let (here, there) = (
            port(network, link.from, link.out_name),
            port(network, link.to, link.in_name),
        );
        _ = writeln!(text, "ports = [{here}, {there}]");
        text.extend((!is_two_way).then_some("one_way = true\n"));
        text.extend(weight(link).map(|weight| format!("weight = {weight}\n")));
    }
    text
}

fn links(network: &Network) -> impl Iterator<Item = Link> {
    let links = Topology::of_runtime(kbc_core::Shape::Digraph, network).links;
    (links.into_iter()).sorted_by_key(|link| (link.from, link.out_name))
}

/// Whether the network's shape and the order of its agents say how they are linked.
fn is_in_order(network: &Network) -> bool {
    let ends = |link: Link| (link.from, link.to, link.out_name);
    let plain = Network::new(network.shape(), network.ids().iter().copied());
    network.shape() == Shape::Single
        || plain.is_ok_and(|plain| links(&plain).map(ends).eq(links(network).map(ends)))
}

/// `L` comes first, which is how a ring keeps its direction when it is read again.
fn port(network: &Network, agent: usize, name: Name) -> usize {
    match name {
        Name::Port(port) => port as usize,
        _ => network.nbr_names(agent).partition_point(|&own| own < name),
    }
}

fn values(program: &Program, agent: &AgentState) -> String {
    let spelled = |value: &Value, ty: &Type| match value {
        Value::Bool(_) | Value::Int(_) => value.show(ty, &program.enums),
        _ => format!("\"{}\"", value.show(ty, &program.enums)),
    };
    let input = program.context.input.iter();
    let input = input.map(|ty| format!("input = {}\n", spelled(&agent.input, ty)));
    let open = (program.vars.iter().zip(&agent.vars)).filter(|(var, _)| var.init.is_none());
    let vars = open.map(|(var, value)| {
        let quote = if var.name.is_ascii() { "" } else { "\"" };
        format!(
            "set.{quote}{}{quote} = {}\n",
            var.name,
            spelled(value, &var.ty)
        )
    });
    input.chain(vars).collect()
}
