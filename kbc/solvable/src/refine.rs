//! k-bisimilarity for every k at once, by partition refinement.
//!
//! Round k splits a class by its agents' multisets of incoming labels and senders' classes. Agents
//! of one class had the same multiset a round earlier, so only senders that have changed class
//! need be looked at. The largest piece of a class keeps its number, so an agent changes class at
//! most log n times, however many rounds there are.

use std::hash::Hash;
use std::ops::Range;

use itertools::Itertools;
use kbc_core::{Budget, Network, Result};
use rustc_hash::FxHashMap;

use super::problem::{Label, Local, Problem, Visibility};

/// The round at which agents part that are k-bisimilar for every k.
pub const NEVER: u32 = u32::MAX;

/// Numbers things as they are first met.
pub struct Numbers<T>(FxHashMap<T, u32>);

impl<T> Default for Numbers<T> {
    fn default() -> Self {
        Numbers(FxHashMap::default())
    }
}

impl<T: Hash + Eq> Numbers<T> {
    pub fn of(&mut self, item: T) -> u32 {
        let next = self.0.len() as u32;
        *self.0.entry(item).or_insert(next)
    }
}

/// Networks side by side. Their agents are numbered in the order added.
#[derive(Default)]
pub struct Union {
    visible: Visibility,
    locals: Numbers<Local>,
    labels: Numbers<Label>,
    colours: Vec<u32>,
    /// The receiver and the label of each link, by sender.
    links: Vec<(u32, u32)>,
    /// Where each agent's links begin, and where the last one's end.
    first_link: Vec<usize>,
}

/// The agents in an order in which, for every k, those that are k-bisimilar stand together.
pub struct Partition {
    pub order: Vec<u32>,
    /// For each place but the last, the least k at which its agent and the next are not
    /// k-bisimilar.
    pub parted: Vec<u32>,
}

impl Union {
    pub fn of<'n>(visible: Visibility, networks: impl IntoIterator<Item = &'n Network>) -> Union {
        let mut union = Union {
            visible,
            first_link: vec![0],
            ..Union::default()
        };
        networks.into_iter().for_each(|network| union.add(network));
        union
    }

    /// Ids are not looked at.
    pub fn add(&mut self, network: &Network) {
        let (topology, first) = (&network.topology, self.colours.len());
        for (agent, outgoing) in topology.outgoing.iter().enumerate() {
            self.colours
                .push(self.locals.of(self.visible.local(network, agent)));
            for &link in outgoing {
                let label = self.labels.of(self.visible.label(network, link));
                self.links
                    .push(((first + topology.links[link].to) as u32, label));
            }
            self.first_link.push(self.links.len());
        }
    }

    pub fn refine(self, budget: &Budget) -> Result<Partition> {
        let mut classes = Classes::by(&self.colours);
        let mut changed = classes.order.clone();
        let mut heard: Vec<(u32, (u32, u32))> = Vec::new();
        let mut round = 0;
        while !changed.is_empty() {
            budget.check_time()?;
            round += 1;
            heard.clear();
            for sender in changed.drain(..).map(|agent| agent as usize) {
                let links = &self.links[self.first_link[sender]..self.first_link[sender + 1]];
                let class = classes.of[sender];
                heard.extend(links.iter().map(|&(to, label)| (to, (label, class))));
            }
            heard.sort_unstable();
            let each = heard.chunk_by(|a, b| a.0 == b.0);
            let mut touched = each
                .map(|own| (classes.of[own[0].0 as usize], own))
                .collect_vec();
            let news = |own: &[(u32, (u32, u32))], other: &[(u32, (u32, u32))]| {
                own.iter()
                    .map(|link| link.1)
                    .cmp(other.iter().map(|link| link.1))
            };
            touched.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| news(a.1, b.1)));
            for class in touched.chunk_by(|a, b| a.0 == b.0) {
                let pieces = class.chunk_by(|a, b| news(a.1, b.1).is_eq());
                let pieces = pieces.map(|piece| piece.iter().map(|(_, own)| own[0].0));
                classes.split(class[0].0, pieces, round, &mut changed);
            }
        }
        Ok(Partition {
            order: classes.order,
            parted: classes.parted,
        })
    }
}

struct Classes {
    order: Vec<u32>,
    parted: Vec<u32>,
    /// Each agent's place in `order`, and its class.
    place: Vec<usize>,
    of: Vec<u32>,
    /// The places of each class.
    ranges: Vec<Range<usize>>,
}

impl Classes {
    /// The colours are numbered from 0 without gaps.
    fn by(colours: &[u32]) -> Classes {
        let colour = |agent: &u32| colours[*agent as usize];
        let order = (0..colours.len() as u32)
            .sorted_by_key(colour)
            .collect_vec();
        let mut place = vec![0; order.len()];
        (order.iter().enumerate()).for_each(|(at, &agent)| place[agent as usize] = at);
        let classes = order.chunk_by(|a, b| colour(a) == colour(b));
        let range =
            |class: &[u32]| place[class[0] as usize]..place[class[0] as usize] + class.len();
        let parted = |pair: &[u32]| {
            if colour(&pair[0]) == colour(&pair[1]) {
                NEVER
            } else {
                0
            }
        };
        Classes {
            ranges: classes.map(range).collect(),
            parted: order.windows(2).map(parted).collect(),
            of: colours.to_vec(),
            place,
            order,
        }
    }

    /// Splits these pieces off a class, and notes the agents that get a new number.
    fn split(
        &mut self,
        class: u32,
        pieces: impl Iterator<Item = impl Iterator<Item = u32>>,
        round: u32,
        changed: &mut Vec<u32>,
    ) {
        let whole = self.ranges[class as usize].clone();
        let (mut rest, mut ranges) = (whole.clone(), smallvec::SmallVec::<[_; 4]>::new());
        for piece in pieces {
            let end = rest.end;
            for agent in piece {
                rest.end -= 1;
                let (from, displaced) = (self.place[agent as usize], self.order[rest.end]);
                self.order.swap(from, rest.end);
                self.place.swap(agent as usize, displaced as usize);
            }
            ranges.push(rest.end..end);
        }
        ranges.push(rest);
        let largest = ranges.iter().position_max_by_key(|range| range.len());
        for (nth, range) in ranges
            .into_iter()
            .enumerate()
            .filter(|(_, r)| !r.is_empty())
        {
            if range.end < whole.end {
                self.parted[range.end - 1] = round;
            }
            if Some(nth) == largest {
                self.ranges[class as usize] = range;
                continue;
            }
            for &agent in &self.order[range.clone()] {
                self.of[agent as usize] = self.ranges.len() as u32;
                changed.push(agent);
            }
            self.ranges.push(range);
        }
    }
}

impl Partition {
    /// A number for each agent, the same for those that are k-bisimilar. With `NEVER`, for every k.
    pub fn classes(&self, k: u32) -> Vec<u32> {
        let (mut classes, mut class) = (vec![0; self.order.len()], 0);
        for (&agent, &parted) in self.order.iter().skip(1).zip(&self.parted) {
            class += u32::from(parted <= k && parted != NEVER);
            classes[agent as usize] = class;
        }
        classes
    }
}

/// What refinement finds within one network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    pub size: usize,
    /// How many kinds of agent remain, which no number of rounds tells apart within a kind.
    pub classes: usize,
    /// The last round that tells any two agents apart.
    pub settles: usize,
}

pub fn summary(problem: &Problem, network: &Network) -> Result<Summary> {
    let mut summary = Summary {
        size: network.size(),
        classes: network.size(),
        settles: 0,
    };
    if !problem.program.context.distinct_ids {
        let union = Union::of(problem.visible, [network]);
        let mut partings = union.refine(problem.budget)?.parted;
        partings.retain(|&round| round != NEVER);
        summary.classes = partings.len() + 1;
        summary.settles = partings.into_iter().max().unwrap_or(0) as usize;
    }
    Ok(summary)
}
