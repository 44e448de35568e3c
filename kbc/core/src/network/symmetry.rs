//! The automorphisms of a wiring.

use itertools::Itertools;

use super::Topology;
use super::graph::Graph;

/// A group of permutations of the agents.
pub struct Symmetry {
    pub generators: Vec<Vec<usize>>,
    /// For each agent, the earlier ones that some permutation takes to it while it fixes all
    /// before them. Of the orders of the agents that the group relates, just one puts each agent
    /// above all of these.
    pub above: Vec<Vec<usize>>,
    /// The number of permutations.
    pub order: f64,
}

impl Symmetry {
    pub fn none(size: usize) -> Symmetry {
        Symmetry {
            generators: Vec::new(),
            above: vec![Vec::new(); size],
            order: 1.0,
        }
    }

    /// The automorphisms that keep every name. Each is fixed by where it takes one agent.
    pub fn keeping_names(topology: &Topology) -> Symmetry {
        let mut symmetry = Symmetry::none(topology.size);
        symmetry.add_moves_of(0, |image| follow_names(topology, image));
        symmetry
    }

    /// All automorphisms of a small graph.
    pub fn of(graph: &Graph) -> Symmetry {
        let mut symmetry = Symmetry::none(graph.size());
        let mut fixing = vec![graph.first_colours()];
        while !fixing[fixing.len() - 1].iter().all_unique() {
            let agent = fixing.len() - 1;
            fixing.push(graph.singling_out(agent, &fixing[agent]));
        }
        for (agent, colours) in fixing.iter().enumerate().rev().skip(1) {
            let form = |of: usize| graph.canonical(graph.singling_out(of, colours));
            symmetry.add_moves_of(agent, |image| {
                let alike = colours[image] == colours[agent];
                let ((here, from), (there, to)) = alike.then(|| (form(agent), form(image)))?;
                let agent_with = |number| to.iter().position(|n| n == number);
                (here == there).then(|| from.iter().filter_map(agent_with).collect())
            });
        }
        symmetry
    }

    /// Extends the group that fixes the agents up to `agent` to the one that fixes those before it.
    fn add_moves_of(&mut self, agent: usize, taking_it_to: impl Fn(usize) -> Option<Vec<usize>>) {
        let size = self.above.len();
        let (mut orbit, mut is_reached) = (vec![agent], vec![false; size]);
        is_reached[agent] = true;
        for image in agent + 1..size {
            if !is_reached[image]
                && let Some(generator) = taking_it_to(image)
            {
                self.generators.push(generator);
                let mut done = 0;
                while let Some(&from) = orbit.get(done) {
                    let images = self.generators.iter().map(|generator| generator[from]);
                    orbit
                        .extend(images.filter(|&to| !std::mem::replace(&mut is_reached[to], true)));
                    done += 1;
                }
            }
        }
        orbit[1..].iter().for_each(|&to| self.above[to].push(agent));
        self.order *= orbit.len() as f64;
    }
}

/// The automorphism that keeps names and takes agent 0 to `image`, if there is one.
fn follow_names(topology: &Topology, image: usize) -> Option<Vec<usize>> {
    let mut images = rustc_hash::FxHashMap::from_iter([(0, image)]);
    let mut waiting = vec![(0, image)];
    while let Some((a, b)) = waiting.pop() {
        if topology.nbr[a] != topology.nbr[b] {
            return None;
        }
        for (&here, &there) in topology.outgoing[a].iter().zip(&topology.outgoing[b]) {
            let (here, there) = (topology.links[here], topology.links[there]);
            match images.insert(here.to, there.to) {
                _ if here.in_name != there.in_name => return None,
                None => waiting.push((here.to, there.to)),
                Some(earlier) if earlier != there.to => return None,
                Some(_) => {}
            }
        }
    }
    (0..topology.size)
        .map(|a| images.get(&a).copied())
        .collect()
}

/// Visits, in lexicographic order, each way to rank the items so that each lies above the earlier
/// ones listed for it, until `visit` says to stop. Says whether it got through them all.
pub fn each_order<E>(
    above: &[Vec<usize>],
    visit: &mut impl FnMut(&[usize]) -> Result<bool, E>,
) -> Result<bool, E> {
    each_order_after(above, &[], above.len(), visit)
}

/// As `each_order`, for the first `length` ranks of the orders that begin with `prefix`.
pub fn each_order_after<E>(
    above: &[Vec<usize>],
    prefix: &[usize],
    length: usize,
    visit: &mut impl FnMut(&[usize]) -> Result<bool, E>,
) -> Result<bool, E> {
    let size = above.len();
    let (mut ranks, mut is_taken) = (prefix.to_vec(), vec![false; size]);
    prefix.iter().for_each(|&rank| is_taken[rank] = true);
    let mut least = 0;
    loop {
        if ranks.len() == length && !visit(&ranks)? {
            return Ok(false);
        }
        let lower = above.get(ranks.len()).into_iter().flatten();
        let from = lower.map(|&item| ranks[item] + 1).fold(least, usize::max);
        if let Some(rank) = (from..size).find(|&rank| ranks.len() < length && !is_taken[rank]) {
            ranks.push(rank);
            (is_taken[rank], least) = (true, 0);
        } else if ranks.len() > prefix.len()
            && let Some(rank) = ranks.pop()
        {
            (is_taken[rank], least) = (false, rank + 1);
        } else {
            return Ok(true);
        }
    }
}
