//! A few members of a family, for sizes too large to list.

use std::sync::Arc;

use itertools::Itertools;

use super::graph::mix;
use super::labels::{Labels, inputs, ranked};
use super::wirings::parts_of;
use super::{Network, Topology};
use crate::{Part, Program, Shape};

/// How many networks are drawn for each that is asked for, since the filter may refuse some.
const DRAWS: usize = 16;
const LARGEST_COMPLETE: usize = 16;

impl Network {
    /// At most `count` members of the family that the seed picks, for a size too large to list.
    pub fn samples(program: &Program, size: usize, count: usize, seed: u64) -> Vec<Network> {
        let (parts, inputs) = (parts_of(&program.context.networks, size), inputs(program));
        let mut state = mix(seed ^ mix(size as u64));
        let mut draw = || {
            state = state.wrapping_add(1);
            mix(state)
        };
        let drawn = parts.iter().cycle().take(count * DRAWS).filter_map(|part| {
            let topology = Arc::new(random_wiring(part, size, draw())?);
            let labels = Labels::new(program, &topology, &inputs, true);
            let mut network = labels.first.clone();
            let digits = labels.radices.iter().map(|radix| draw() % radix);
            labels.write(&digits.collect_vec(), &mut network);
            if labels.orders_ids {
                network.ids = ranked(&(0..size).map(|_| draw()).collect_vec());
            }
            (network.belongs(program) == Ok(true)).then(|| network.told_apart(program))
        });
        drawn.take(count).collect()
    }

    /// The longest, the widest and the densest members of the family. Their first `few` agents
    /// and links have the least or the greatest labels, and so have the others.
    pub fn extremes(program: &Program, size: usize, few: usize) -> Vec<Network> {
        let (mut networks, inputs) = (Vec::new(), inputs(program));
        let parts = parts_of(&program.context.networks, size).into_iter();
        for topology in parts.flat_map(|part| extreme_wirings(part, size)) {
            let labels = Labels::new(program, &Arc::new(topology), &inputs, false);
            let agents = labels.first.inputs.len();
            let fillings = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(first, rest)| {
                let digits = labels.radices.iter().enumerate().map(|(place, radix)| {
                    let is_early = place.checked_sub(agents).unwrap_or(place) < few;
                    (radix - 1) * if is_early { first } else { rest }
                });
                digits.collect_vec()
            });
            for digits in fillings.iter().unique() {
                let mut network = labels.first.clone();
                labels.write(digits, &mut network);
                networks.extend((network.belongs(program) == Ok(true)).then_some(network));
            }
        }
        networks
    }
}

fn random_wiring(part: &Part, size: usize, seed: u64) -> Option<Topology> {
    match (&part.file, part.shape) {
        (Some(file), shape) => Some(Topology::of_file(shape, file)),
        (_, shape) if shape.is_general() => {
            let network = kbc_runtime::Network::shuffled(shape.to_runtime(), size, seed);
            Some(Topology::of_runtime(shape, &network.ok()?))
        }
        (_, shape) => Some(Topology::new(shape, size)),
    }
}

fn extreme_wirings(part: &Part, size: usize) -> Vec<Topology> {
    use Shape::{Biring, Complete, Line, Ring, Star};
    let shapes = match (&part.file, part.shape) {
        (Some(file), shape) => return vec![Topology::of_file(shape, file)],
        (_, Shape::Tree) => vec![Line, Star],
        (_, Shape::Graph) => vec![Line, Star, Biring, Complete],
        (_, Shape::Digraph) => vec![Line, Star, Biring, Complete, Ring],
        (_, shape) => vec![shape],
    };
    let is_tried = |shape: &Shape| match shape {
        Complete => size <= LARGEST_COMPLETE,
        Ring | Biring => size > 2 || *shape == part.shape,
        _ => true,
    };
    let wired = shapes.into_iter().filter(is_tried).map(|shape| {
        let topology = Topology::new(shape, size);
        if shape == part.shape {
            return topology;
        }
        let links = topology
            .connections()
            .map(|(_, c)| (c.from.0, c.to.0, c.two_way));
        Topology::with_ports(part.shape, size, &links.collect_vec())
    });
    wired.collect()
}
