//! The ways to give ids, inputs and weights to one wiring.

use std::sync::Arc;

use itertools::Itertools;

use super::symmetry::{Symmetry, each_order_after};
use super::wirings::factorial;
use super::{Network, Topology, model_id};
use crate::{Program, Result, Shape, Type, Value};

/// The inputs that an agent may have. There are none if the context has no `input`.
pub fn inputs(program: &Program) -> Vec<Value> {
    let ty = program.context.input.as_ref();
    ty.map_or(Vec::new(), |ty| ty.values(&program.enums, &[], &[]))
}

/// The weights that a link may have. There are none if the context has no `weights`.
pub fn weights(program: &Program) -> Vec<i64> {
    let (least, count) = weight_range(program);
    (0..count).map(|nth| least + nth as i64).collect()
}

/// The value of the context's type that a weight stands for.
pub fn weight_value(program: &Program, weight: i64) -> Value {
    match &program.context.weights {
        Some(ty) if !ty.is_int() => ty
            .values(&program.enums, &[], &[])
            .swap_remove(weight as usize),
        _ => Value::Int(weight),
    }
}

/// The least weight, and how many there are.
fn weight_range(program: &Program) -> (i64, u64) {
    let ty = program.context.weights.as_ref();
    let count = ty.and_then(|ty| ty.count(&program.enums)).unwrap_or(0);
    match ty {
        Some(Type::Range(least, _)) => (*least, count),
        _ => (0, count),
    }
}

/// What a wiring leaves open. A labelling is an order of the ids, and a digit for each open input
/// and then for each open weight.
pub struct Labels<'a> {
    /// With every digit 0, and the ids ascending or as its file has them.
    pub first: Network,
    pub orders_ids: bool,
    /// Empty unless inputs are open.
    inputs: &'a [Value],
    least_weight: i64,
    /// For each open weight, a link that has it.
    weighed: Vec<usize>,
    /// How many values each digit has.
    pub radices: Vec<u64>,
}

impl<'a> Labels<'a> {
    pub fn new(
        program: &Program,
        topology: &Arc<Topology>,
        inputs: &'a [Value],
        every_order: bool,
    ) -> Labels<'a> {
        let (size, file) = (topology.size, topology.file.as_deref());
        let (least_weight, weights) = weight_range(program);
        let mut first = Network {
            topology: topology.clone(),
            ids: Vec::new(),
            inputs: Vec::new(),
            weights: Vec::new(),
        };
        if program.context.distinct_ids {
            first.ids = file.map_or_else(|| (0..size).map(model_id).collect(), |f| ranked(&f.ids));
        }
        let stated = file.and_then(|file| file.inputs.clone());
        let open_inputs = if stated.is_some() { &[] } else { inputs };
        if let Some(least) = inputs.first() {
            first.inputs = stated.unwrap_or_else(|| vec![least.clone(); size]);
        }
        let mut weighed = Vec::new();
        for (nth, (link, connection)) in topology.connections().enumerate().filter(|_| weights > 0)
        {
            let stated = file.and_then(|file| file.links[nth].weights);
            let (forth, back) = stated.unwrap_or((least_weight, least_weight));
            first.weights.push(forth);
            first.weights.extend(connection.two_way.then_some(back));
            if stated.is_none() {
                let is_apart = connection.two_way && topology.shape == Shape::Digraph;
                weighed.extend(link..=link + usize::from(is_apart));
            }
        }
        let open_agents = if open_inputs.is_empty() { 0 } else { size };
        let radices = itertools::repeat_n(open_inputs.len() as u64, open_agents);
        Labels {
            first,
            orders_ids: program.context.distinct_ids && every_order && file.is_none(),
            inputs: open_inputs,
            least_weight,
            radices: radices.chain(weighed.iter().map(|_| weights)).collect(),
            weighed,
        }
    }

    /// How many labellings there are, isomorphic ones included.
    pub fn count(&self) -> f64 {
        let orders = factorial(if self.orders_ids {
            self.first.size()
        } else {
            0
        });
        orders * self.radices.iter().map(|&r| r as f64).product::<f64>()
    }

    /// Gives `network`, which has this wiring, the inputs and weights that the digits stand for.
    pub fn write(&self, digits: &[u64], network: &mut Network) {
        let (inputs, weights) = digits.split_at(digits.len() - self.weighed.len());
        for (input, &digit) in network.inputs.iter_mut().zip(inputs) {
            *input = self.inputs[digit as usize].clone();
        }
        for (&link, &digit) in self.weighed.iter().zip(weights) {
            network.weights[link] = self.least_weight.wrapping_add_unsigned(digit);
            if let Some(back) = network.topology.links[link].reverse
                && network.topology.shape != Shape::Digraph
            {
                network.weights[back] = network.weights[link];
            }
        }
    }

    /// Visits the least labelling of each orbit, until `visit` says to stop. Says whether it got
    /// through them all. They come in blocks, and before each `enter` says whether to visit it, or
    /// with `None` to stop.
    pub fn each(
        &self,
        symmetry: &Symmetry,
        (open_ranks, fillings): (usize, u64),
        enter: &mut dyn FnMut() -> Option<bool>,
        visit: &mut dyn FnMut(&Network) -> Result<bool>,
    ) -> Result<bool> {
        let (mut network, size) = (self.first.clone(), self.first.size());
        if self.orders_ids {
            let mut ordered = |ranks: &[usize]| {
                network.ids.clear();
                network.ids.extend(ranks.iter().copied().map(model_id));
                // No automorphism keeps an order of the ids, so none is left for the digits.
                self.each_filling(&[], &mut network, visit)
            };
            let (above, fixed) = (&symmetry.above, size.saturating_sub(open_ranks));
            return each_order_after(above, &[], fixed, &mut |prefix| match enter() {
                Some(true) => each_order_after(above, prefix, size, &mut ordered),
                skip => Ok(skip.is_some()),
            });
        }
        let moves = symmetry.generators.iter().map(|g| self.moved_digits(g));
        let (mut number, mut is_wanted) = (0u64, None);
        self.each_filling(&moves.collect_vec(), &mut network, &mut |network| {
            if number.is_multiple_of(fillings) {
                is_wanted = enter();
            }
            number += 1;
            match is_wanted {
                Some(true) => visit(network),
                skip => Ok(skip.is_some()),
            }
        })
    }

    fn each_filling(
        &self,
        moves: &[Vec<usize>],
        network: &mut Network,
        visit: &mut dyn FnMut(&Network) -> Result<bool>,
    ) -> Result<bool> {
        let radices = &self.radices;
        if radices.is_empty() {
            return visit(network);
        }
        let mut digits = vec![0; radices.len()];
        let mut met = Orbits::new(radices, moves);
        for number in 0.. {
            if met.is_least(number) {
                self.write(&digits, network);
                if !visit(network)? {
                    return Ok(false);
                }
            }
            let Some(place) = (0..digits.len()).rfind(|&p| digits[p] + 1 < radices[p]) else {
                break;
            };
            digits[place] += 1;
            digits[place + 1..].fill(0);
        }
        Ok(true)
    }

    /// Where an automorphism takes each digit.
    fn moved_digits(&self, images: &[usize]) -> Vec<usize> {
        let topology = &self.first.topology;
        let agents = self.radices.len() - self.weighed.len();
        let digit_of = |link| {
            self.weighed
                .binary_search(&link)
                .unwrap_or_else(|next| next - 1)
        };
        let moved = self.weighed.iter().map(|&link| {
            let link = topology.links[link];
            let out = topology.outgoing[images[link.from]].iter().copied();
            let parallel = out.filter(|&l| topology.links[l].to == images[link.to]);
            // A two-way ring of two has two links between its agents.
            let image = parallel.max_by_key(|&l| topology.links[l].out_name == link.out_name);
            agents + digit_of(image.expect("an automorphism keeps links"))
        });
        images[..agents].iter().copied().chain(moved).collect()
    }
}

/// Model ids in the same order as these.
pub fn ranked<T: Ord>(keys: &[T]) -> Vec<kbc_runtime::Id> {
    let mut ids = vec![0; keys.len()];
    for (rank, agent) in (0..keys.len()).sorted_by_key(|&a| &keys[a]).enumerate() {
        ids[agent] = model_id(rank);
    }
    ids
}

/// Picks out the least of each orbit, among numbers that are asked about in ascending order.
struct Orbits<'a> {
    radices: &'a [u64],
    /// For each generator, what a 1 in each place is worth once it has moved.
    worths: Vec<Vec<u64>>,
    is_met: Vec<u64>,
}

impl<'a> Orbits<'a> {
    fn new(radices: &'a [u64], moves: &[Vec<usize>]) -> Orbits<'a> {
        let worth = |&place: &usize| radices[place + 1..].iter().product();
        let worths = moves.iter().map(|to| to.iter().map(worth).collect());
        let words = moves
            .first()
            .map(|_| radices.iter().product::<u64>().div_ceil(64));
        Orbits {
            radices,
            worths: worths.collect(),
            is_met: vec![0; words.unwrap_or(0) as usize],
        }
    }

    fn is_least(&mut self, number: u64) -> bool {
        let mut meet = |number: u64| {
            let (word, bit) = (&mut self.is_met[(number / 64) as usize], 1 << (number % 64));
            std::mem::replace(word, *word | bit) & bit == 0
        };
        if self.worths.is_empty() || !meet(number) {
            return self.worths.is_empty();
        }
        let mut waiting = vec![number];
        while let Some(number) = waiting.pop() {
            for worths in &self.worths {
                let places = self.radices.iter().zip(worths).rev();
                let (_, image) = places.fold((number, 0), |(rest, sum), (radix, worth)| {
                    (rest / radix, sum + rest % radix * worth)
                });
                waiting.extend(meet(image).then_some(image));
            }
        }
        true
    }
}
