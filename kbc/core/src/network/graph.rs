//! Small graphs without ports, and all those of a kind up to isomorphism.

use itertools::Itertools;
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

use crate::{Budget, Result, Shape};

/// One number for each agent.
pub type Row<T> = SmallVec<[T; 12]>;

/// For each of at most 32 agents, a bit for each agent that it sends to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Graph(pub Row<u32>);

fn bits(mut set: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}

impl Graph {
    pub fn size(&self) -> usize {
        self.0.len()
    }

    pub fn sends(&self, from: usize, to: usize) -> bool {
        self.0[from] >> to & 1 == 1
    }

    /// Whether exchanging the two agents changes nothing.
    pub fn are_twins(&self, a: usize, b: usize) -> bool {
        let others = !(1 << a | 1 << b);
        let hears_alike = |c: usize| c == a || c == b || self.sends(c, a) == self.sends(c, b);
        (self.0[a] ^ self.0[b]) & others == 0
            && self.sends(a, b) == self.sends(b, a)
            && (0..self.size()).all(hears_alike)
    }

    /// Whether each agent of the set reaches each other one within it.
    fn connects(&self, set: u32) -> bool {
        let (mut forth, mut back) = (set & set.wrapping_neg(), set & set.wrapping_neg());
        loop {
            let before = (forth, back);
            for a in bits(set) {
                forth |= self.0[a] & set & (forth >> a & 1).wrapping_neg();
                back |= u32::from(self.0[a] & back != 0) << a;
            }
            if (forth, back) == before {
                return forth & back == set;
            }
        }
    }

    /// Splits colours by those of the neighbours, for as long as that helps. An agent's colour is
    /// the number of agents of lesser colours, so it does not depend on how agents are numbered.
    pub fn refined(&self, mut colours: Row<u8>) -> Row<u8> {
        loop {
            // A collision of these sums only leaves more to the search.
            let mut keys: Row<(u8, u64)> = colours.iter().map(|&colour| (colour, 0)).collect();
            let mixed: Row<u64> = colours.iter().map(|&c| mix(u64::from(c) + 1)).collect();
            for (a, &receivers) in self.0.iter().enumerate() {
                for b in bits(receivers) {
                    keys[a].1 = keys[a].1.wrapping_add(mixed[b]);
                    keys[b].1 = keys[b].1.wrapping_add(mixed[a].rotate_left(29));
                }
            }
            let rank = |key| keys.iter().filter(|other| *other < key).count() as u8;
            let finer: Row<u8> = keys.iter().map(rank).collect();
            if finer == colours {
                return finer;
            }
            colours = finer;
        }
    }

    /// The colours once `agent` has one of its own.
    pub fn singling_out(&self, agent: usize, colours: &[u8]) -> Row<u8> {
        let bump = |(a, &colour)| colour + u8::from(a != agent && colour == colours[agent]);
        self.refined(colours.iter().enumerate().map(bump).collect())
    }

    /// The same graph for all isomorphic ones with these refined colours, and the number that
    /// each agent has in it.
    pub fn canonical(&self, colours: Row<u8>) -> (Graph, Row<u8>) {
        let is_shared = |colour: &u8| colours.iter().filter(|c| *c == colour).count() > 1;
        let Some(shared) = colours.iter().copied().filter(is_shared).min() else {
            let mut rows = smallvec![0; self.size()];
            for (&number, &receivers) in colours.iter().zip(&self.0) {
                rows[usize::from(number)] = bits(receivers).map(|b| 1 << colours[b]).sum();
            }
            return (Graph(rows), colours);
        };
        let cell: Row<usize> = colours.iter().positions(|&c| c == shared).collect();
        let is_first = |a: &&usize| !cell.iter().any(|b| b < *a && self.are_twins(**a, *b));
        let forms = cell.iter().filter(is_first);
        let forms = forms.map(|&a| self.canonical(self.singling_out(a, &colours)));
        forms.min().expect("a cell has a first agent")
    }

    pub fn first_colours(&self) -> Row<u8> {
        self.refined(smallvec![0; self.size()])
    }

    /// With one more agent.
    fn joined(&self, receivers: u32, senders: u32) -> Graph {
        let mut rows = self.0.clone();
        bits(senders).for_each(|a| rows[a] |= 1 << self.size());
        rows.push(receivers);
        Graph(rows)
    }
}

/// The finaliser of SplitMix64.
pub fn mix(seed: u64) -> u64 {
    let x = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// How many graphs [`all`] would list, so that it need not start on too many. These are the
/// sequences A000055, A001349 and A035512 of the OEIS.
pub fn count(shape: Shape, size: usize) -> u64 {
    let counts: &[u64] = match shape {
        Shape::Tree => &[
            0, 1, 1, 1, 2, 3, 6, 11, 23, 47, 106, 235, 551, 1_301, 3_159, 7_741, 19_320, 48_629,
            123_867, 317_955, 823_065, 2_144_505, 5_623_756,
        ],
        Shape::Graph => &[0, 1, 1, 2, 6, 21, 112, 853, 11_117, 261_080, 11_716_571],
        _ => &[0, 1, 1, 5, 83, 5_048, 1_047_008],
    };
    counts.get(size).copied().unwrap_or(u64::MAX)
}

/// The trees, connected graphs or strongly connected digraphs of a size, those with fewest links
/// first.
pub fn all(shape: Shape, size: usize, budget: &Budget) -> Result<Vec<Graph>> {
    let mut graphs = vec![Graph(smallvec![0])];
    for last in 1..size {
        let everyone = (1u32 << (last + 1)).wrapping_sub(1);
        let sets = 0..1u32 << last;
        let ways: Vec<(u32, u32)> = match shape {
            Shape::Tree => (0..last).map(|a| (1 << a, 1 << a)).collect(),
            Shape::Graph => sets.skip(1).map(|set| (set, set)).collect(),
            _ => sets.clone().cartesian_product(sets).collect(),
        };
        let mut larger = FxHashSet::default();
        for graph in &graphs {
            budget.check_time()?;
            for &(receivers, senders) in &ways {
                let graph = graph.joined(receivers, senders);
                // Each graph arises from a smaller one by adding the least linked of the agents
                // that it can do without. No agent of a one-way ring can be spared, so digraphs
                // grow from all smaller digraphs.
                let is_spare =
                    |a: usize| shape == Shape::Digraph || graph.connects(everyone ^ 1 << a);
                let is_lesser = |a: usize| graph.0[a].count_ones() < receivers.count_ones();
                if !(0..last).any(|a| is_lesser(a) && is_spare(a))
                    && (shape != Shape::Digraph || last + 1 < size || graph.connects(everyone))
                {
                    larger.insert(graph.canonical(graph.first_colours()).0);
                }
            }
        }
        graphs = larger.into_iter().collect();
    }
    let links = |graph: &Graph| graph.0.iter().map(|row| row.count_ones()).sum::<u32>();
    graphs.sort_by_cached_key(|graph| (links(graph), graph.clone()));
    Ok(graphs)
}
