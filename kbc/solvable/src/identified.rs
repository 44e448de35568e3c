//! The theorem on a list of networks with distinct ids.
//!
//! With ids, what an agent has after k rounds is a map: the agents within k hops, and the links
//! into those within k − 1. Ids can only be compared, so agents are k-bisimilar if their maps are
//! the same up to the order of the ids, and they agree on `f` if it is the same up to that
//! renaming. An `f` that holds an id from outside the map is not known.

use std::collections::hash_map::Entry;

use itertools::Itertools;
use kbc_core::{Meter, Network, Result, Topology, Value};
use rustc_hash::FxHashMap;
use twox_hash::XxHash3_128;

use super::problem::{Label, Local};
use super::refine::Numbers;
use super::survey::Listed;

/// How many agents and links may be walked over for one state.
const STEPS_PER_STATE: usize = 64;

/// The least k at which k-bisimilar agents agree on `f`, or `None` if there is no network.
pub fn rounds(listed: &Listed) -> Result<Option<usize>> {
    let problem = listed.problem;
    if listed.each(&problem.budget.meter(), |_| true, |_| Ok(false))? {
        return Ok(None);
    }
    if agree(listed, 0, &[])? {
        return Ok(Some(0));
    }
    let meter = problem.budget.meter();
    let diameters = listed
        .topologies()
        .map(|topology| diameter(topology, &meter));
    let diameters: Vec<usize> = diameters.try_collect()?;
    // After diameter + 1 rounds every map is the whole network.
    let (mut too_few, mut enough) = (0, diameters.iter().max().map_or(1, |most| most + 1));
    while too_few + 1 < enough {
        match too_few.midpoint(enough) {
            k if agree(listed, k, &diameters)? => enough = k,
            k => too_few = k,
        }
    }
    Ok(Some(enough))
}

fn diameter(topology: &Topology, meter: &Meter) -> Result<usize> {
    meter.spend((topology.size * topology.links.len() / STEPS_PER_STATE) as u64)?;
    let mut walk = Walk::default();
    let farthest = (0..topology.size).map(|agent| walk.back_from(topology, agent, usize::MAX));
    Ok(farthest.max().unwrap_or(0))
}

/// Whether k-bisimilar agents agree on `f`. `diameters` are those of the graphs, as far as known.
fn agree(listed: &Listed, k: usize, diameters: &[usize]) -> Result<bool> {
    let problem = listed.problem;
    problem
        .budget
        .report(|| format!("comparing agents after {k} rounds"));
    let mut maps = Maps {
        listed,
        k,
        meter: problem.budget.meter(),
        locals: Numbers::default(),
        labels: Numbers::default(),
        walk: Walk::default(),
        values: FxHashMap::default(),
    };
    if let Some(focus) = problem.focus
        && !maps.agree_with(focus, true)?
    {
        return Ok(false);
    }
    let mut diameters = diameters.iter();
    let has_partial_maps = |_: &Topology| diameters.next().is_none_or(|&most| most >= k);
    let visit = |network: &Network| maps.agree_with(network, problem.focus.is_none());
    listed.each(&problem.budget.meter(), has_partial_maps, visit)
}

struct Maps<'a> {
    listed: &'a Listed<'a>,
    k: usize,
    meter: Meter<'a>,
    locals: Numbers<Local>,
    labels: Numbers<Label>,
    walk: Walk,
    /// By a map's fingerprint, `f` with each id replaced by its rank in the map.
    values: FxHashMap<u128, Value>,
}

impl Maps<'_> {
    /// Compares the network's agents with those noted so far. If it is asked about, notes them.
    fn agree_with(&mut self, network: &Network, is_asked: bool) -> Result<bool> {
        let (problem, topology) = (self.listed.problem, &*network.topology);
        let (visible, agents) = (problem.visible, 0..topology.size);
        let locals = agents
            .clone()
            .map(|a| self.locals.of(visible.local(network, a)))
            .collect_vec();
        let labels = (0..topology.links.len()).map(|l| self.labels.of(visible.label(network, l)));
        let (labels, value) = (labels.collect_vec(), problem.value(network)?);
        let (mut bytes, mut heard) = (Vec::new(), Vec::new());
        for agent in agents {
            // A map with all the links is that of this network alone.
            if self.walk.back_from(topology, agent, self.k) < self.k {
                continue;
            }
            let Walk { met, hops } = &mut self.walk;
            met.sort_unstable_by_key(|&a| network.ids[a]);
            let rank = |id| met.binary_search_by_key(&id, |&a| network.ids[a]).ok();
            bytes.clear();
            for &seen in met.iter() {
                let links = topology.incoming[seen]
                    .iter()
                    .filter(|_| hops[seen] < self.k);
                let sender = |link: usize| rank(network.ids[topology.links[link].from]);
                heard.extend(links.filter_map(|&link| Some([sender(link)? as u32, labels[link]])));
                heard.sort_unstable();
                let head = [locals[seen], hops[seen] as u32, heard.len() as u32];
                let words = head.into_iter().chain(heard.drain(..).flatten());
                bytes.extend(words.flat_map(u32::to_le_bytes));
            }
            self.meter
                .spend((bytes.len() / 8 / STEPS_PER_STATE) as u64)?;
            let mut is_known = true;
            value.each_id(&mut |id| is_known &= rank(id).is_some());
            let known = is_known.then(|| value.map_ids(&|id| rank(id).unwrap_or(0) as u64));
            match (self.values.entry(XxHash3_128::oneshot(&bytes)), known) {
                (Entry::Occupied(noted), known) if known.as_ref() != Some(noted.get()) => {
                    return Ok(false);
                }
                (Entry::Vacant(_), None) if is_asked => return Ok(false),
                (Entry::Vacant(unnoted), Some(known)) if is_asked => {
                    self.meter.spend(1)?;
                    unnoted.insert(known);
                }
                _ => {}
            }
        }
        Ok(true)
    }
}

/// A breadth-first walk against the direction of the links.
#[derive(Default)]
struct Walk {
    met: Vec<usize>,
    /// `usize::MAX` for the agents that were not met.
    hops: Vec<usize>,
}

impl Walk {
    /// Meets the agents within `most` hops of `agent`, and says how far the farthest is.
    fn back_from(&mut self, topology: &Topology, agent: usize, most: usize) -> usize {
        let Walk { met, hops } = self;
        met.drain(..).for_each(|earlier| hops[earlier] = usize::MAX);
        hops.resize(topology.size, usize::MAX);
        met.push(agent);
        hops[agent] = 0;
        let mut done = 0;
        while let Some(&next) = met.get(done).filter(|&&next| hops[next] < most) {
            for &link in &topology.incoming[next] {
                let sender = topology.links[link].from;
                if hops[sender] == usize::MAX {
                    hops[sender] = hops[next] + 1;
                    met.push(sender);
                }
            }
            done += 1;
        }
        hops[met[met.len() - 1]]
    }
}
