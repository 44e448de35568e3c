//! Looks for witnesses among coverings.
//!
//! A closed chain of copies of a network covers it: each agent has the same local information,
//! labels and ports as its original, and hears from copies of the original's senders. So all such
//! chains are k-bisimilar for every k, and `f` must be the same on those that are in the family.

mod chain;
mod pump;

use std::sync::Arc;

use itertools::Itertools;
use kbc_core::census::{Needs, needs};
use kbc_core::{
    Budget, Connection, Family, Listing, Network, Ports, Result, Shape, Stop, Topology,
};
use kbc_runtime::Name;

use self::chain::{chain, cut};
use super::problem::Problem;
use super::theorem::TREES;
use super::witness::{Side, Witness};

pub use chain::Ending;
pub use pump::{Change, Recipe};

/// The largest network to be copied, and how many are taken of each shape and size.
const LARGEST_BASE: usize = 4;
const MOST_BASES: usize = 200;
/// They are picked from at most this many.
const MOST_LISTED: u64 = 70_000;
/// How many of the shortest chains in each part are tried.
const SHORTEST: usize = 3;
/// Beyond those, chains double in length up to this many agents.
const LONGEST: usize = 2_048;
/// The part of the budget that each way of searching may take, unless one network is asked about.
const SHARE: u64 = 8;

struct Search<'a> {
    problem: &'a Problem<'a>,
    /// The shapes that have networks of every large size, with all their sizes.
    endless: Family,
    /// Whether judging a network may take time quadratic in its size.
    is_costly: bool,
    allowance: u64,
}

pub fn search(problem: &Problem) -> Result<Option<Witness>> {
    let family = problem.family;
    let mut open = family.parts.clone();
    open.retain(|part| part.most.is_none() && problem.most.is_none());
    open.iter_mut().for_each(|part| part.least = 1);
    let mut judged = family.filter.iter().chain([problem.f]);
    let mut search = Search {
        problem,
        endless: Family::union(open),
        is_costly: !problem.initially.is_empty() || judged.any(|e| needs(e) == Needs::Network),
        allowance: 0,
    };
    let (bases, share) = match problem.focus {
        Some(network) => (vec![network.clone()], 1),
        None => (bases(problem)?, SHARE),
    };
    let bases = bases
        .iter()
        .filter_map(|base| Some((base, cut(&base.topology)?)));
    // For each base, the first of its chains that is in the family.
    let mut bases = bases.map(|(base, cut)| (base, cut, None)).collect_vec();
    for is_far in [false, true] {
        search.allowance = problem.budget.states / share;
        for (base, cut, first) in &mut bases {
            let lengths = lengths(family, base.size(), is_far);
            if let Some(witness) = search.compare(base, *cut, &lengths, first)? {
                return Ok(Some(witness));
            }
        }
    }
    search.allowance = problem.budget.states / share;
    for side in bases.iter().filter_map(|(.., first)| first.as_ref()) {
        problem.budget.check_time()?;
        if !search.endless.parts.is_empty()
            && let Some(cut) = cut(&side.network.topology)
            && let Some(witness) = search.pump(side, cut)?
        {
            return Ok(Some(witness));
        }
    }
    Ok(None)
}

impl Search<'_> {
    /// Pays for a network of this size, if it can.
    fn affords(&mut self, size: usize) -> bool {
        let size = size as u64;
        let cost = size.saturating_mul(if self.is_costly { 1 + size / 16 } else { 1 });
        let left = self.allowance.checked_sub(cost);
        self.allowance = left.unwrap_or(self.allowance);
        left.is_some()
    }

    /// Compares chains of these lengths with the first that is in the family.
    fn compare(
        &mut self,
        base: &Network,
        cut: usize,
        lengths: &[usize],
        first: &mut Option<Side>,
    ) -> Result<Option<Witness>> {
        let problem = self.problem;
        for &length in lengths {
            problem.budget.check_time()?;
            if !self.affords(length * base.size()) {
                break;
            }
            let network = match length {
                1 if problem.focus.is_some() || !base.topology.has_free_ports() => {
                    Some(base.clone())
                }
                _ if problem.focus.is_some() && first.is_none() => break,
                _ => chain(problem.family, &vec![base; length], cut, Ending::Closed),
            };
            let is_asked = length == 1 && problem.focus.is_some();
            let Some(network) = network else { continue };
            if is_asked || problem.includes(&network)? {
                let side = Side::new(problem, network, 0)?;
                let first = first.get_or_insert_with(|| side.clone());
                if first.value != side.value {
                    return Witness::for_ever(problem, [first.clone(), side]).map(Some);
                }
            }
        }
        Ok(None)
    }
}

/// How many copies of a network of this size to chain, in ascending order.
fn lengths(family: &Family, size: usize, is_far: bool) -> Vec<usize> {
    let mut all = Vec::from_iter((!is_far).then_some(1));
    for part in &family.parts {
        // No graph of fewer than three agents has a cycle.
        let fewest = if part.shape.is_general() { 3 } else { 1 };
        let least = part.least.max(fewest).div_ceil(size);
        let most = part.most.map_or(usize::MAX, |most| most / size);
        let doubling = std::iter::successors(Some(least + SHORTEST), |m| Some(2 * m - 1));
        let far = (doubling.take_while(|m| m * size <= LONGEST)).flat_map(|m| [m, m + 1]);
        let lengths = match is_far {
            false => (least..least + SHORTEST).collect_vec(),
            true => far.chain(part.most.map(|_| most)).collect(),
        };
        all.extend(lengths.into_iter().filter(|m| (least..=most).contains(m)));
    }
    all.into_iter().sorted().dedup().collect()
}

/// At most `most` of the items and the last, evenly spaced.
fn spread<T>(items: Vec<T>, most: usize) -> impl Iterator<Item = T> {
    let (count, stride) = (items.len(), items.len().div_ceil(most));
    let items = items.into_iter().enumerate();
    items.filter_map(move |(nth, item)| (nth % stride == 0 || nth + 1 == count).then_some(item))
}

/// Small networks whose chains may be in the family, the smallest first, and then its files. They
/// need not be in it themselves: one agent that is its own neighbour gives the rings of all sizes.
fn bases(problem: &Problem) -> Result<Vec<Network>> {
    let parts = &problem.family.parts;
    let (mut bases, mut unfiltered) = (Vec::new(), problem.program.clone());
    let budget = Budget {
        states: problem.budget.states.min(MOST_LISTED),
        ..problem.budget.clone()
    };
    let shaped = parts.iter().filter(|part| part.file.is_none());
    let shapes = shaped.map(|part| part.shape).filter(|s| !TREES.contains(s));
    let small = (1..=LARGEST_BASE).cartesian_product(shapes.unique().collect_vec());
    let small = small.map(|(size, shape)| {
        let listed = match (size, shape) {
            (1, Shape::Graph) => Shape::Biring,
            (1, Shape::Digraph) => Shape::Ring,
            _ => shape,
        };
        (Family::of(listed, size, Some(size)), shape)
    });
    let files = parts.iter().filter(|part| part.file.is_some());
    for (family, shape) in
        small.chain(files.map(|part| (Family::union(vec![part.clone()]), part.shape)))
    {
        let size = family.least;
        unfiltered.context.networks = family;
        let listing = match Listing::new(&unfiltered, size, true, Ports::One, &budget) {
            Err(Stop::GaveUp(_)) => continue,
            listing => listing?,
        };
        if listing.count * size as f64 > budget.states as f64 && listing.count > 1.0 {
            continue;
        }
        let listed = listing.networks(&problem.budget.meter())?;
        bases.extend(spread(listed, MOST_BASES).map(|network| with_ports(network, shape)));
    }
    Ok(bases)
}

/// A ring of one as a network of a general shape.
fn with_ports(mut network: Network, shape: Shape) -> Network {
    if network.topology.shape != shape {
        let own = Connection {
            from: (0, Name::Port(0)),
            to: (0, Name::Port(1)),
            two_way: shape == Shape::Graph,
        };
        network.topology = Arc::new(Topology::wired(shape, 1, [own]));
    }
    network
}
