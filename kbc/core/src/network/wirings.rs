//! The wirings of a family: its graphs, and the numberings of their ports.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use itertools::Itertools;
use kbc_runtime::Name;
use rustc_hash::FxHashSet;

use super::graph::{self, Graph};
use super::symmetry::{Symmetry, each_order};
use super::{Connection, Ports, Topology};
use crate::{Budget, Family, Limit, Meter, Part, Result, Shape, Stop};

/// A graph of the family, under one numbering of its ports.
pub struct Wiring {
    pub topology: Arc<Topology>,
    /// If the family holds every numbering.
    free: Option<Graph>,
    numberings: OnceLock<Vec<Arc<Topology>>>,
}

type Wirings = Vec<Arc<Wiring>>;

/// The graphs of each general shape and size that has been asked for.
static LISTED: Mutex<BTreeMap<(Shape, usize), Wirings>> = Mutex::new(BTreeMap::new());

pub fn afford(count: f64, budget: &Budget) -> Result<()> {
    match count <= budget.states as f64 {
        true => Ok(()),
        false => Err(Stop::GaveUp(Limit::States(budget.states))),
    }
}

pub fn factorial(n: usize) -> f64 {
    (1..=n).map(|k| k as f64).product()
}

impl Topology {
    /// The wirings of the family's parts that have this size, up to isomorphism. The filter is not
    /// applied, since it may read more than the wiring.
    pub fn all(
        family: &Family,
        size: usize,
        ports: Ports,
        meter: &Meter,
    ) -> Result<Vec<Arc<Topology>>> {
        let wirings = Wiring::all(family, size, meter.budget)?;
        Wiring::afford(&wirings, ports, meter.budget)?;
        let each = wirings.iter().map(|w| w.numbered(ports, meter.budget));
        each.flatten_ok().collect()
    }
}

/// Whether each network of `part` with this size is one of `other` too.
fn is_within(part: &Part, other: &Part, size: usize) -> bool {
    use Shape::{Complete, Digraph, Graph, Star, Tree};
    match (part.shape, other.shape) {
        _ if other.file.is_some() => part.file == other.file,
        (Star, Tree) | (Star | Tree | Complete, Graph) => true,
        (Star | Tree | Complete | Graph, Digraph) => true,
        (Star, Complete) => size == 2,
        (shape, other) => shape == other,
    }
}

/// The parts that have this size, without those that add nothing to another.
pub fn parts_of(family: &Family, size: usize) -> Vec<&Part> {
    let mut kept: Vec<&Part> = Vec::new();
    for part in family.parts.iter().filter(|part| part.has_size(size)) {
        if !kept.iter().any(|other| is_within(part, other, size)) {
            kept.retain(|other| !is_within(other, part, size));
            kept.push(part);
        }
    }
    kept
}

impl Wiring {
    pub fn all(family: &Family, size: usize, budget: &Budget) -> Result<Wirings> {
        let mut wirings = Vec::new();
        for part in parts_of(family, size) {
            match (&part.file, part.shape) {
                (Some(file), shape) => {
                    wirings.push(Wiring::new(Topology::of_file(shape, file), None))
                }
                (None, shape) if shape.is_general() => {
                    wirings.extend(general(shape, size, budget)?)
                }
                (None, shape) => {
                    if shape == Shape::Complete {
                        afford((size * (size - 1) / 2) as f64, budget)?;
                    }
                    wirings.push(Wiring::new(Topology::new(shape, size), None));
                }
            }
        }
        Ok(wirings)
    }

    fn new(topology: Topology, free: Option<Graph>) -> Arc<Wiring> {
        Arc::new(Wiring {
            topology: Arc::new(topology),
            free,
            numberings: OnceLock::new(),
        })
    }

    /// Gives up if the numberings would be too many. Each costs a state for each of its agents.
    pub fn afford(wirings: &[Arc<Wiring>], ports: Ports, budget: &Budget) -> Result<()> {
        let mut total = 0.0;
        for wiring in wirings.iter().filter(|_| ports == Ports::Every) {
            if let Some(graph) = &wiring.free {
                total += wiring.numberings(ports) / Symmetry::of(graph).order * graph.size() as f64;
                afford(total, budget)?;
            }
        }
        Ok(())
    }

    /// How many numberings there are, isomorphic ones included.
    pub fn numberings(&self, ports: Ports) -> f64 {
        let topology = &self.topology;
        let at = |agent: usize| {
            let only_in = |link: &&usize| topology.links[**link].reverse.is_none();
            factorial(topology.nbr[agent].len())
                * factorial(topology.incoming[agent].iter().filter(only_in).count())
        };
        match (&self.free, ports) {
            (Some(_), Ports::Every) => (0..topology.size).map(at).product(),
            _ => 1.0,
        }
    }

    /// What relates the numberings and labellings that need not both be listed. A file's agents
    /// have labels of their own.
    pub fn symmetry(&self) -> Symmetry {
        match &self.free {
            Some(graph) => Symmetry::of(graph),
            None if self.topology.rotates => Symmetry::keeping_names(&self.topology),
            None => Symmetry::none(self.topology.size),
        }
    }

    /// The numberings, up to isomorphism.
    pub fn numbered(&self, ports: Ports, budget: &Budget) -> Result<Vec<Arc<Topology>>> {
        let (Some(graph), Ports::Every) = (&self.free, ports) else {
            return Ok(vec![self.topology.clone()]);
        };
        if let Some(known) = self.numberings.get() {
            return Ok(known.clone());
        }
        let listed = numberings(graph, &self.topology, budget)?;
        Ok(self.numberings.get_or_init(|| listed).clone())
    }
}

fn general(shape: Shape, size: usize, budget: &Budget) -> Result<Wirings> {
    match graph::count(shape, size) {
        u64::MAX => afford(f64::INFINITY, budget)?,
        count => afford(count as f64, budget)?,
    }
    let listed = || LISTED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = listed().get(&(shape, size)) {
        return Ok(known.clone());
    }
    let wire = |graph: Graph| {
        let links = (0..size).array_combinations().filter_map(|[a, b]| {
            match (graph.sends(a, b), graph.sends(b, a)) {
                (true, back) => Some((a, b, back)),
                (false, back) => back.then_some((b, a, false)),
            }
        });
        let topology = Topology::with_ports(shape, size, &links.collect_vec());
        Wiring::new(topology, Some(graph))
    };
    let wirings = graph::all(shape, size, budget)?
        .into_iter()
        .map(wire)
        .collect();
    Ok(listed().entry((shape, size)).or_insert(wirings).clone())
}

fn numberings(graph: &Graph, base: &Topology, budget: &Budget) -> Result<Vec<Arc<Topology>>> {
    let options = ports_of_each(graph, base, budget)?;
    let is_rigid = Symmetry::of(graph).generators.is_empty();
    let (mut listed, mut met) = (Vec::new(), FxHashSet::default());
    for (nth, picked) in options.iter().multi_cartesian_product().enumerate() {
        if nth % 1024 == 0 {
            budget.check_time()?;
        }
        let walks = (0..base.size).map(|root| walk(base, &picked, root));
        if is_rigid || met.insert(walks.min()) {
            let end = |agent: usize, other: usize| {
                let port = picked[agent].iter().take_while(|&&n| n != other).count();
                (agent, Name::Port(port as u32))
            };
            let connections = base.connections().map(|(_, c)| Connection {
                from: end(c.from.0, c.to.0),
                to: end(c.to.0, c.from.0),
                ..c
            });
            listed.push(Arc::new(Topology::wired(
                base.shape,
                base.size,
                connections,
            )));
        }
    }
    Ok(listed)
}

/// For each agent, the ways to list its neighbours by port. Twins are listed in one order only by
/// the first agent that has them as neighbours, since exchanging them gives the other orders.
fn ports_of_each(graph: &Graph, base: &Topology, budget: &Budget) -> Result<Vec<Vec<Vec<usize>>>> {
    let mut options = vec![Vec::new(); base.size];
    let mut is_placed = vec![false; base.size];
    for agent in (0..base.size).sorted_by_key(|&a| std::cmp::Reverse(base.nbr[a].len())) {
        let others = (0..).map_while(|port| base.named(agent, Name::Port(port)));
        let (others, sends) = (others.collect_vec(), base.nbr[agent].len());
        let is_below = |p: usize, q: usize| {
            let (a, b) = (others[p], others[q]);
            (p < sends && q >= sends) || (!is_placed[a] && !is_placed[b] && graph.are_twins(a, b))
        };
        let below = |q: usize| (0..q).filter(|&p| is_below(p, q)).collect();
        each_order(&(0..others.len()).map(below).collect_vec(), &mut |ports| {
            let by_port = ports.iter().zip(&others).sorted();
            options[agent].push(by_port.map(|(_, &other)| other).collect());
            budget.check_time().map(|()| true)
        })?;
        for placed in others.into_iter().chain([agent]) {
            is_placed[placed] = true;
        }
    }
    Ok(options)
}

/// All of a wiring as it looks from `root`, with the agents numbered as they are met.
fn walk(base: &Topology, by_port: &[&Vec<usize>], root: usize) -> Vec<u8> {
    let (mut met, mut code) = (graph::Row::from_slice(&[root]), Vec::with_capacity(64));
    for place in 0..base.size {
        let agent = met[place];
        code.extend([base.nbr[agent].len() as u8, by_port[agent].len() as u8]);
        for other in by_port[agent] {
            let number = met.iter().position(|a| a == other).unwrap_or(met.len());
            if number == met.len() {
                met.push(*other);
            }
            code.push(number as u8);
        }
    }
    code
}
