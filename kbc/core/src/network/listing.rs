//! All of a family's networks of one size.

use std::sync::Arc;

use super::labels::{Labels, inputs};
use super::symmetry::Symmetry;
use super::wirings::{Wiring, afford};
use super::{Network, Ports, Reads, Topology, conjuncts};
use crate::{Budget, Expr, Meter, Program, Result, Value};

/// How many labellings may be passed over as isomorphic to others, for each state of the budget.
const PASSED_OVER: f64 = 16.0;

impl Network {
    /// The program's networks of one size, up to isomorphism, with every numbering of the ports
    /// and every order of the ids. Without ids, the rotations of a wiring that `rotates` are
    /// listed too.
    pub fn all(program: &Program, size: usize, meter: &Meter) -> Result<Vec<Network>> {
        Network::listed(program, size, true, Ports::Every, meter)
    }

    /// As `all`, but with one order of the ids unless `every_order` holds. If the filter reads
    /// the ids, every order is listed regardless.
    pub fn listed(
        program: &Program,
        size: usize,
        every_order: bool,
        ports: Ports,
        meter: &Meter,
    ) -> Result<Vec<Network>> {
        let listing =
            Listing::prepared(program, size, every_order, ports, Use::Model, meter.budget)?;
        let networks = listing.networks(meter)?.into_iter();
        Ok(networks.map(|n| n.told_apart(program)).collect())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Model,
    List,
    Stream,
}

/// The networks of one size, counted but not yet built.
pub struct Listing<'p> {
    program: &'p Program,
    /// Those that the filter does not rule out whatever their labels.
    wirings: Vec<Arc<Wiring>>,
    /// The rest of the filter.
    filter: Vec<&'p Expr>,
    inputs: Vec<Value>,
    every_order: bool,
    ports: Ports,
    keeps_rotations: bool,
    /// Nearly how many there are before the rest of the filter, and no more than that.
    pub count: f64,
}

impl<'p> Listing<'p> {
    /// Up to isomorphism, and without hidden ids. Gives up if they would not fit the budget.
    pub fn new(
        program: &'p Program,
        size: usize,
        every_order: bool,
        ports: Ports,
        budget: &Budget,
    ) -> Result<Listing<'p>> {
        Listing::prepared(program, size, every_order, ports, Use::List, budget)
    }

    /// As `new`, for networks that will not be held, and so may be any number.
    pub fn streamed(program: &'p Program, size: usize, budget: &Budget) -> Result<Listing<'p>> {
        let every_order = program.uses_ids();
        Listing::prepared(
            program,
            size,
            every_order,
            Ports::Every,
            Use::Stream,
            budget,
        )
    }

    fn prepared(
        program: &'p Program,
        size: usize,
        every_order: bool,
        ports: Ports,
        purpose: Use,
        budget: &Budget,
    ) -> Result<Listing<'p>> {
        let family = &program.context.networks;
        let reads = family.filter.as_ref().map(|e| Reads::of(program, e));
        let reads = reads.unwrap_or_default();
        let mut filter = family.filter.as_ref().map_or(Vec::new(), conjuncts);
        // Only a prefix can go first: an earlier conjunct may keep a later one from faulting.
        let is_early = |e: &&&Expr| !Reads::of(program, e).labels();
        let rest = filter.split_off(filter.iter().take_while(is_early).count());
        let mut listing = Listing {
            program,
            wirings: Vec::new(),
            filter: rest,
            inputs: inputs(program),
            every_order: every_order || reads.ids,
            ports,
            keeps_rotations: purpose == Use::Model,
            count: 0.0,
        };
        for wiring in Wiring::all(family, size, budget)? {
            budget.check_time()?;
            let labels = listing.labels(&wiring.topology);
            if labels.first.passes(program, &filter)? {
                let all = wiring.numberings(listing.ports) * labels.count();
                if !labels.orders_ids {
                    afford(labels.count() / PASSED_OVER, budget)?;
                }
                let count = (all / listing.symmetry(&wiring, &labels, Ports::One).order).max(1.0);
                listing.count += count;
                if purpose != Use::Stream {
                    afford(listing.count, budget)?;
                }
                listing.wirings.push(wiring);
            }
        }
        Wiring::afford(&listing.wirings, listing.ports, budget)?;
        Ok(listing)
    }

    fn labels(&self, topology: &Arc<Topology>) -> Labels<'_> {
        Labels::new(self.program, topology, &self.inputs, self.every_order)
    }

    /// What relates the labellings of which only one is listed.
    fn symmetry(&self, wiring: &Wiring, labels: &Labels, ports: Ports) -> Symmetry {
        let topology = &labels.first.topology;
        let lists_rotations = self.keeps_rotations && topology.rotates && !labels.orders_ids;
        if lists_rotations || labels.count() * wiring.numberings(self.ports) == 1.0 {
            Symmetry::none(topology.size)
        } else if ports == Ports::Every && topology.has_free_ports() {
            Symmetry::keeping_names(topology)
        } else {
            wiring.symmetry()
        }
    }

    pub fn networks(&self, meter: &Meter) -> Result<Vec<Network>> {
        let mut networks = Vec::new();
        let keep = |network: &Network| {
            networks.push(network.clone());
            Ok(true)
        };
        self.each(meter, |_| true, keep)?;
        Ok(networks)
    }

    /// One wiring for each graph.
    pub fn topologies(&self) -> impl Iterator<Item = &Arc<Topology>> {
        self.wirings.iter().map(|wiring| &wiring.topology)
    }

    /// Visits the networks on the graphs that are `wanted`, until `visit` says to stop. Says
    /// whether it got through them all.
    pub fn each(
        &self,
        meter: &Meter,
        mut wanted: impl FnMut(&Topology) -> bool,
        mut visit: impl FnMut(&Network) -> Result<bool>,
    ) -> Result<bool> {
        let mut filtered = |network: &Network| {
            meter.spend(1)?;
            Ok(!network.passes(self.program, &self.filter)? || visit(network)?)
        };
        self.unfiltered(meter.budget, &mut wanted, &mut || Some(true), &mut filtered)
    }

    /// As `each`, in blocks. Before each, `enter` says whether to visit it, or with `None` to stop.
    pub fn each_block(
        &self,
        budget: &Budget,
        enter: &mut dyn FnMut() -> Option<bool>,
        mut visit: impl FnMut(&Network) -> Result<bool>,
    ) -> Result<bool> {
        let mut filtered =
            |network: &Network| Ok(!network.passes(self.program, &self.filter)? || visit(network)?);
        self.unfiltered(budget, &mut |_| true, enter, &mut filtered)
    }

    fn unfiltered(
        &self,
        budget: &Budget,
        wanted: &mut dyn FnMut(&Topology) -> bool,
        enter: &mut dyn FnMut() -> Option<bool>,
        visit: &mut dyn FnMut(&Network) -> Result<bool>,
    ) -> Result<bool> {
        for wiring in self.wirings.iter().filter(|w| wanted(&w.topology)) {
            for topology in wiring.numbered(self.ports, budget)? {
                let labels = self.labels(&topology);
                let symmetry = self.symmetry(wiring, &labels, self.ports);
                if !labels.each(&symmetry, budget.thresholds.block, enter, visit)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
