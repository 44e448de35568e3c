//! Tries every short guard for one test, shortest first, on sampled runs.
//!
//! Where schedules multiply, holding a guard against all of them is dear, and dearest for those
//! that send too much. A sampled run shows cheaply whether a guard omits a needed send and what it
//! costs. Only the cheapest that omit none go on to the engine.

use kbc_core::{Expr, Network, Result, Sampler};
use rustc_hash::FxHashSet;

use crate::effort::is_crowded;
use crate::guards::{Formula, small_sets};
use crate::job::Job;

const LONGEST: usize = 6;
/// The most formulas of one length over one set of atoms.
const MOST_FORMULAS: f64 = 2_500_000.0;
/// Asking a guard once in a sampled run is so much cheaper than a candidate of the other search.
const ANSWERS_PER_EFFORT: u64 = 300;
/// Where the best to hope for is an approximation.
const ANSWERS_PER_EFFORT_IF_CROWDED: u64 = 50;
/// Guards that act alike on the samples may differ after a deviation, so a few are kept.
const MOST_ALIKE: usize = 3;
/// How many guards of one length and set of atoms go on to the engine.
const MOST_FINALISTS: usize = 9;
/// Samples reach this size on an open family, since a guard that only suits small networks is
/// often the cheapest there.
const LARGEST_SAMPLE: usize = 6;
/// Most guards that fail do so on a network of this size.
const TELLING_SIZE: usize = 4;
const RUNS_PER_SIZE: usize = 120;
const LARGE_RUNS: usize = 30;

pub struct Search<'a> {
    pub job: &'a Job<'a>,
    pub sampler: &'a dyn Sampler,
}

pub enum Outcome {
    /// The guard that was offered last is exact.
    Exact,
    /// The guards that no sample shows to omit a needed send, cheapest first.
    Inexact(Vec<Expr>),
}

/// What is known of the guards that give some answers, in the order that runs ask for them.
#[derive(Clone, Copy, Default)]
enum Branch {
    #[default]
    Untried,
    /// The next row that is asked about, and where in the tree its two answers lead.
    Asks(u64, usize),
    Fails,
    /// The messages on all samples, and how many such guards have been met.
    Passes(u64, usize),
}

struct Atoms {
    atoms: Vec<Expr>,
    tree: Vec<Branch>,
}

struct Simulations<'a> {
    search: &'a Search<'a>,
    samples: Vec<(&'a Network, u64)>,
    /// The messages of the cheapest guard so far, summed up to each sample.
    cheapest: Vec<u64>,
    answers_left: u64,
    most_room: u64,
}

impl Search<'_> {
    pub fn run(
        &self,
        atoms: &[Expr],
        mut is_exact: impl FnMut(&Expr) -> Result<bool>,
    ) -> Result<Outcome> {
        let budget = self.job.budget;
        let networks = self.networks()?;
        let answers_per_effort = match self.is_crowded() {
            true => ANSWERS_PER_EFFORT_IF_CROWDED,
            false => ANSWERS_PER_EFFORT,
        };
        let mut simulations = Simulations {
            search: self,
            samples: samples(&networks),
            cheapest: Vec::new(),
            // Where hardly any guard can be shown exact, only the cheapest is of use.
            most_room: if self.is_crowded() { 12 } else { u64::MAX },
            answers_left: budget.effort.saturating_mul(answers_per_effort),
        };
        let all = atoms.iter().take(Formula::MOST_ATOMS).cloned().collect();
        let sets = small_sets(&[atoms.to_vec()]).into_iter().flatten();
        let tree = vec![Branch::Untried];
        let plant = |atoms| Atoms {
            atoms,
            tree: tree.clone(),
        };
        let mut sets: Vec<Atoms> = sets.chain([all]).map(plant).collect();
        let mut kept: Vec<(u64, Expr)> = Vec::new();
        for literals in 0..=LONGEST {
            for set in largest_affordable(&sets, literals) {
                budget.report(|| format!("trying guards of {literals} literals"));
                let mut passed = simulations.all(&mut sets[set], literals)?;
                passed.retain(|(_, guard)| kept.iter().all(|(_, other)| other != guard));
                passed.sort_by_key(|(messages, _)| *messages);
                let most = simulations.most(simulations.samples.len().saturating_sub(1));
                let finalists = passed.iter().take_while(|(messages, _)| *messages <= most);
                for (_, guard) in finalists.take(MOST_FINALISTS) {
                    if is_exact(guard)? {
                        return Ok(Outcome::Exact);
                    }
                }
                kept.extend(passed);
            }
        }
        kept.sort_by_key(|(messages, _)| *messages);
        Ok(Outcome::Inexact(
            kept.into_iter().map(|(_, guard)| guard).collect(),
        ))
    }

    fn is_crowded(&self) -> bool {
        is_crowded(self.job.spec, self.job.bound)
    }

    /// Whether the guard is sound in a few runs on networks larger than the search's.
    pub fn scales(&self, guard: &Expr) -> Result<bool> {
        let (spec, atoms) = (self.job.spec, std::slice::from_ref(guard));
        let sizes = (LARGEST_SAMPLE..=LARGEST_SAMPLE + 1).filter(|_| !self.job.is_closed());
        for size in sizes.filter(|&size| size >= spec.context.networks.least) {
            for (seed, net) in (0..).zip(&Network::samples(spec, size, LARGE_RUNS, 0)) {
                if self
                    .sampler
                    .run(net, seed, u64::MAX, atoms, &mut |row| row == 1)?
                    .is_none()
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Some of each size, those of the most telling size first.
    fn networks(&self) -> Result<Vec<Vec<Network>>> {
        let family = &self.job.spec.context.networks;
        let horizon = self.job.bound.horizon(family, 1);
        // Dense networks of that size are too dear.
        let ample = LARGEST_SAMPLE - usize::from(self.is_crowded());
        let largest = family.most.unwrap_or(horizon.max(ample));
        let mut sizes: Vec<usize> = (family.least..=largest).collect();
        sizes.sort_by_key(|&size| (size > TELLING_SIZE, size.abs_diff(TELLING_SIZE)));
        let some = |size| self.sampler.networks(size, RUNS_PER_SIZE);
        sizes.into_iter().map(some).collect()
    }
}

/// Takes the sizes in turn, and strides through the networks of each.
fn samples(networks: &[Vec<Network>]) -> Vec<(&Network, u64)> {
    const STRIDE: usize = 7919;
    let sizes = networks.iter().filter(|nets| !nets.is_empty());
    let turns = itertools::iproduct!(0..RUNS_PER_SIZE, sizes);
    // A small network has few schedules.
    let turns = turns.filter(|(turn, nets)| *turn < nets[0].size().pow(4).div_ceil(2));
    turns
        .map(|(turn, nets)| {
            (
                &nets[(turn + 1) * STRIDE % nets.len()],
                (turn + turn / nets.len()) as u64,
            )
        })
        .collect()
}

/// The sets whose formulas of this length are few enough, and not among those of another.
fn largest_affordable(sets: &[Atoms], literals: usize) -> Vec<usize> {
    let is_affordable = |&k: &usize| Formula::count(sets[k].atoms.len(), literals) <= MOST_FORMULAS;
    let affordable: Vec<usize> = (0..sets.len()).filter(is_affordable).collect();
    let is_inside = |a: usize, b: usize| sets[a].atoms.iter().all(|e| sets[b].atoms.contains(e));
    let is_largest = |&a: &usize| !affordable.iter().any(|&b| b > a && is_inside(a, b));
    affordable.iter().copied().filter(is_largest).collect()
}

impl Simulations<'_> {
    /// The guards of one length that pass, with their messages.
    fn all(&mut self, set: &mut Atoms, literals: usize) -> Result<Vec<(u64, Expr)>> {
        let mut passed = Vec::new();
        Formula::each(set.atoms.len(), literals, &mut |formula| {
            let mut place = descend(&set.tree, formula);
            if let Branch::Untried = set.tree[place] {
                if self.answers_left == 0 {
                    return Ok(false);
                }
                place = self.grow(set, formula)?;
            }
            if let Branch::Passes(messages, met) = &mut set.tree[place] {
                *met += 1;
                if *met <= MOST_ALIKE {
                    passed.push((*messages, formula.to_expr(&set.atoms)));
                }
            }
            Ok(true)
        })?;
        Ok(passed)
    }

    /// Runs the samples, notes the outcome in the tree, and says where.
    fn grow(&mut self, set: &mut Atoms, formula: &Formula) -> Result<usize> {
        let (mut met, mut place) = (FxHashSet::default(), 0);
        let tree = &mut set.tree;
        let mut answers = 0;
        let mut answer = |row| {
            answers += 1;
            let value = formula.holds(row);
            if met.insert(row) {
                if !matches!(tree[place], Branch::Asks(..)) {
                    tree[place] = Branch::Asks(row, tree.len());
                    tree.extend([Branch::Untried; 2]);
                }
                if let Branch::Asks(_, first) = tree[place] {
                    place = first + usize::from(value);
                }
            }
            value
        };
        let outcome = self.messages(&set.atoms, &mut answer)?;
        self.answers_left = self.answers_left.saturating_sub(answers);
        set.tree[place] = outcome.map_or(Branch::Fails, |messages| Branch::Passes(messages, 0));
        Ok(place)
    }

    fn messages(
        &mut self,
        atoms: &[Expr],
        answer: &mut dyn FnMut(u64) -> bool,
    ) -> Result<Option<u64>> {
        self.search.job.budget.check_time()?;
        let (mut sums, mut sum) = (Vec::new(), 0);
        for (index, &(net, seed)) in self.samples.iter().enumerate() {
            let most = self.most(index).saturating_sub(sum);
            match self.search.sampler.run(net, seed, most, atoms, answer) {
                Ok(Some(messages)) => sum += messages,
                Ok(None) => return Ok(None),
                Err(stop) if stop.is_protocols_fault() => return Ok(None),
                Err(stop) => return Err(stop),
            }
            sums.push(sum);
        }
        if self.cheapest.last().is_none_or(|&least| sum < least) {
            self.cheapest = sums;
        }
        Ok(Some(sum))
    }

    /// What a guard may have cost by the end of a sample. The cheapest need not be exact, so some
    /// room is left, and more where few samples have been seen.
    fn most(&self, sample: usize) -> u64 {
        let room = |least: &u64| least + (least / 8).min(self.most_room) + (least / 2).min(8);
        self.cheapest.get(sample).map_or(u64::MAX, room)
    }
}

fn descend(tree: &[Branch], formula: &Formula) -> usize {
    let mut place = 0;
    while let Branch::Asks(row, first) = tree[place] {
        place = first + usize::from(formula.holds(row));
    }
    place
}
