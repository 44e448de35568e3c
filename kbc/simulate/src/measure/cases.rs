//! The ways in which a run can begin: all of one size, random ones, and orderly ones.

use itertools::Itertools;
use kbc_core::network::model_id;
use kbc_core::{Budget, Diagnostic, Limit, Network, Stop};
use kbc_runtime::{Error, Id};

use super::{Benchmark, Result};
use crate::{Start, Values};

/// No larger network is listed.
const LARGEST_LISTED: usize = 64;
/// A drawn network is held several times over, for each thread.
const MOST_LINKS: usize = 2_000_000;

pub struct Case {
    pub start: Start,
    /// Whether no agent has two incoming links.
    pub one_link_in: bool,
}

impl Case {
    fn new(model: &Network) -> Result<Case> {
        // The ids run from 1, in the order of the model's.
        let sorted = model.ids.iter().sorted().collect_vec();
        let id = |agent: usize| match model.ids.get(agent) {
            Some(id) => sorted.partition_point(|&other| other <= id) as Id,
            None => agent as Id + 1,
        };
        let network = model.to_runtime((0..model.size()).map(id))?;
        let inputs = (!model.inputs.is_empty()).then(|| model.inputs.clone());
        let values = Values {
            inputs,
            presets: None,
        };
        Ok(Case {
            start: Start { network, values },
            one_link_in: model.topology.incoming.iter().all(|links| links.len() < 2),
        })
    }

    /// The simulator draws the inputs, since it can do so until `initially` holds.
    fn open(model: &Network) -> Result<Case> {
        let mut case = Case::new(model)?;
        case.start
            .values
            .inputs
            .take_if(|_| model.topology.file.is_none());
        Ok(case)
    }
}

/// Every case of this size, unless there are too many.
pub fn all(benchmark: &Benchmark, size: usize) -> Result<Option<Vec<Case>>> {
    let (program, most) = (benchmark.program, benchmark.sampling.max_networks);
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
        ..benchmark.budget.clone()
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
            let mut case = Case::new(network)?;
            case.start.values.presets = Some(presets);
            let refused = program.context.initially.is_some() && {
                let beginning = case.start.first_point(program, 0, benchmark.budget);
                matches!(beginning, Err(Error::Initially { .. }))
            };
            cases.extend((!refused).then_some(case));
        }
    }
    Ok(Some(cases))
}

/// Seeds for [`drawn`] that together give about as many cases as are asked for.
pub fn batches(benchmark: &Benchmark, size: usize) -> Result<Vec<u64>> {
    let context = &benchmark.program.context;
    let parts = context.networks.parts.iter();
    let is_dense = |part: &kbc_core::Part| part.shape == kbc_core::Shape::Complete;
    if size * size > MOST_LINKS && parts.filter(|part| part.has_size(size)).any(is_dense) {
        let message = format!("a complete network of {size} agents has over {MOST_LINKS} links");
        return Err(Stop::from(Diagnostic::new(message).help("lower --sizes")).into());
    }
    let batches = benchmark
        .sampling
        .samples
        .div_ceil(parts_at(benchmark, size).max(1));
    Ok(Vec::from_iter(
        (0..batches as u64).map(|k| benchmark.sampling.seed.wrapping_add(k)),
    ))
}

fn parts_at(benchmark: &Benchmark, size: usize) -> usize {
    let parts = benchmark.program.context.networks.parts.iter();
    parts.filter(|part| part.has_size(size)).count()
}

/// A random network of each part of the family, as far as its filter lets any be found.
pub fn drawn(benchmark: &Benchmark, size: usize, seed: u64) -> Result<Vec<Case>> {
    benchmark.budget.check_time()?;
    let networks = Network::samples(benchmark.program, size, parts_at(benchmark, size), seed);
    networks.iter().map(Case::open).collect()
}

/// A key for the agent with this number. The ids are ranked as the keys are.
pub type Order = fn(usize) -> usize;

/// Ascending, descending and bit-reversed. Random orders all but never come near these.
pub const ORDERS: [Order; 3] = [|agent| agent, |agent| !agent, usize::reverse_bits];

/// A network of each regular shape in the family, with its ids in this order.
pub fn ordered(benchmark: &Benchmark, size: usize, order: Order) -> Result<Vec<Case>> {
    let program = benchmark.program;
    let mut cases = Vec::new();
    for mut network in Network::samples(
        program,
        size,
        parts_at(benchmark, size),
        benchmark.sampling.seed,
    ) {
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
