//! The ways in which a run can begin: all of one size, random ones, and orderly ones.

use itertools::Itertools;
use kbc_core::network::model_id;
use kbc_core::{Budget, Diagnostic, Limit, Network, Stop, Value};
use kbc_runtime::{Edge, Error, Id, Name};

use super::{Bench, Result};

/// No larger network is listed.
const LARGEST_LISTED: usize = 64;
/// A drawn network is held several times over, for each thread.
const MOST_LINKS: usize = 2_000_000;

pub struct Case {
    pub network: kbc_runtime::Network,
    /// `None` leaves them to the seed.
    pub inputs: Option<Vec<Value>>,
    pub presets: Option<Vec<Vec<Option<Value>>>>,
    /// Whether no agent has two incoming links.
    pub one_link_in: bool,
}

impl Case {
    fn new(model: &Network) -> Result<Case> {
        Ok(Case {
            network: runnable(model)?,
            inputs: (!model.inputs.is_empty()).then(|| model.inputs.clone()),
            presets: None,
            one_link_in: model.topology.incoming.iter().all(|links| links.len() < 2),
        })
    }

    /// The simulator draws the inputs, since it can do so until `initially` holds.
    fn open(model: &Network) -> Result<Case> {
        let mut case = Case::new(model)?;
        case.inputs.take_if(|_| model.topology.file.is_none());
        Ok(case)
    }
}

/// Every case of this size, unless there are too many.
pub fn all(bench: &Bench, size: usize) -> Result<Option<Vec<Case>>> {
    let (program, most) = (bench.program, bench.effort.cases);
    let open = program.vars.iter().positions(|var| var.init.is_none());
    let open = open.collect_vec();
    let counts = open
        .iter()
        .map(|&var| program.vars[var].ty.count(&program.enums));
    let each = counts.map(|count| count.unwrap_or(u64::MAX));
    let presets = (each.fold(1, u64::saturating_mul)).saturating_pow(size as u32);
    if size > LARGEST_LISTED || presets > most {
        return Ok(None);
    }
    // A filter is applied only to what has been listed, so listing may go well beyond `most`.
    let budget = Budget {
        states: (most / presets).saturating_mul(16),
        ..bench.budget.clone()
    };
    let networks = match Network::all(program, size, &budget.meter()) {
        Ok(networks) if networks.len() as u64 <= most / presets => networks,
        Ok(_) | Err(Stop::GaveUp(Limit::States(_))) => return Ok(None),
        Err(stop) => return Err(stop.into()),
    };

    let slots = (0..size).cartesian_product(&open).collect_vec();
    let values =
        |&(_, &var): &(usize, &usize)| program.vars[var].ty.values(&program.enums, &[], &[]);
    let mut cases = Vec::new();
    for network in &networks {
        for chosen in slots.iter().map(values).multi_cartesian_product() {
            let mut presets = vec![vec![None; program.vars.len()]; size];
            for (&(agent, &var), value) in slots.iter().zip(chosen) {
                presets[agent][var] = Some(value);
            }
            let presets = Some(presets);
            let case = Case {
                presets,
                ..Case::new(network)?
            };
            let refused = program.context.initially.is_some() && {
                let beginning = bench.simulator(&case).max_steps(0).run();
                matches!(beginning, Err(Error::Initially { .. }))
            };
            cases.extend((!refused).then_some(case));
        }
    }
    Ok(Some(cases))
}

/// Seeds for [`drawn`] that together give about as many cases as are asked for.
pub fn batches(bench: &Bench, size: usize) -> Result<Vec<u64>> {
    let context = &bench.program.context;
    let parts = context.networks.parts.iter();
    let is_dense = |part: &kbc_core::Part| part.shape == kbc_core::Shape::Complete;
    if size * size > MOST_LINKS && parts.filter(|part| part.has_size(size)).any(is_dense) {
        let message = format!("a complete network of {size} agents has over {MOST_LINKS} links");
        return Err(Stop::from(Diagnostic::new(message).help("lower --sizes")).into());
    }
    let batches = bench.effort.samples.div_ceil(parts_at(bench, size).max(1));
    Ok(Vec::from_iter(
        (0..batches as u64).map(|k| bench.effort.seed.wrapping_add(k)),
    ))
}

fn parts_at(bench: &Bench, size: usize) -> usize {
    let parts = bench.program.context.networks.parts.iter();
    parts.filter(|part| part.has_size(size)).count()
}

/// A random network of each part of the family, as far as its filter lets any be found.
pub fn drawn(bench: &Bench, size: usize, seed: u64) -> Result<Vec<Case>> {
    bench.budget.check_time()?;
    let networks = Network::samples(bench.program, size, parts_at(bench, size), seed);
    networks.iter().map(Case::open).collect()
}

/// A key for the agent with this number. The ids are ranked as the keys are.
pub type Order = fn(usize) -> usize;

/// Ascending, descending and bit-reversed. Random orders all but never come near these.
pub const ORDERS: [Order; 3] = [|agent| agent, |agent| !agent, usize::reverse_bits];

/// A network of each regular shape in the family, with its ids in this order.
pub fn ordered(bench: &Bench, size: usize, order: Order) -> Result<Vec<Case>> {
    let program = bench.program;
    let mut cases = Vec::new();
    for mut network in Network::samples(program, size, parts_at(bench, size), bench.effort.seed) {
        if program.context.distinct_ids && !network.topology.shape.is_general() {
            for (rank, agent) in (0..size).sorted_by_key(|&agent| order(agent)).enumerate() {
                network.ids[agent] = model_id(rank);
            }
            if network.belongs(program)? {
                cases.push(Case::open(&network)?);
            }
        }
    }
    Ok(cases)
}

/// A model's network for the runtime, with the ids from 1.
fn runnable(model: &Network) -> std::result::Result<kbc_runtime::Network, Error> {
    let topology = &*model.topology;
    let sorted = model.ids.iter().sorted().collect_vec();
    let id = |agent: usize| match model.ids.get(agent) {
        Some(id) => sorted.partition_point(|&other| other <= id) as Id,
        None => agent as Id + 1,
    };
    let ids = (0..model.size()).map(id);
    let links = topology.links.iter().enumerate();
    let is_weighted = !model.weights.is_empty();
    if !topology.shape.is_general() {
        let network = kbc_runtime::Network::new(topology.shape.to_runtime(), ids)?;
        let firsts = links.filter(|(_, link)| match link.out_name {
            Name::Port(_) => link.from < link.to,
            name => name == Name::L,
        });
        let firsts = firsts.sorted_by_key(|(_, link)| (link.from, link.out_name));
        return match is_weighted {
            true => network.with_weights(firsts.map(|(index, _)| model.weight(index))),
            false => Ok(network),
        };
    }
    let edges = links.map(|(index, link)| {
        let mut edge = Edge::one_way(link.from, link.to);
        if let (Name::Port(here), Name::Port(there)) = (link.out_name, link.in_name) {
            edge = edge.ports(here, there);
        }
        match is_weighted {
            true => edge.weight(model.weight(index)),
            false => edge,
        }
    });
    kbc_runtime::Network::from_edges(ids, edges)
}
