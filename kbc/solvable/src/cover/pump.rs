//! Witnesses that differ for each k: ever longer chains of a network, changed at the far end.

use itertools::{Itertools, iproduct};
use kbc_core::network::{inputs, weights};
use kbc_core::{Network, Result, Value};

use super::chain::{Ending, chain};
use super::{Search, spread};
use crate::growth::{Growth, period};
use crate::witness::{Side, Witness};

/// The k for which a recipe is carried out and checked.
const CHECKED: [usize; 4] = [1, 2, 4, 8];
/// How many inputs, and how many weights, are tried for the far end.
const MOST_CHANGES: usize = 64;

/// For each large enough multiple m of `period`: m copies of a network, then the changed ones.
#[derive(Clone, Debug)]
pub struct Recipe {
    pub cut: usize,
    pub period: usize,
    pub change: Change,
    /// Whether there are m changed copies, and not just one.
    pub is_balanced: bool,
    pub ending: Ending,
}

#[derive(Clone, Debug)]
pub enum Change {
    Nothing,
    /// Every agent has this input.
    Input(Value),
    /// Every link has this weight.
    Weight(i64),
}

impl Recipe {
    fn build(&self, search: &Search, network: &Network, m: usize) -> Option<Network> {
        let mut changed = network.clone();
        match &self.change {
            Change::Nothing => {}
            Change::Input(input) => changed.inputs.fill(input.clone()),
            Change::Weight(weight) => changed.weights.fill(*weight),
        }
        let copies = [
            vec![network; m],
            vec![&changed; if self.is_balanced { m } else { 1 }],
        ];
        chain(&search.endless, &copies.concat(), self.cut, self.ending)
    }
}

impl Search<'_> {
    /// A recipe for networks of the family on which `f` is not as on `side`.
    pub(super) fn pump(&mut self, side: &Side, cut: usize) -> Result<Option<Witness>> {
        let (problem, network) = (self.problem, &side.network);
        let Some(period) = period(problem) else {
            return Ok(None);
        };
        let inputs = spread(inputs(problem.program), MOST_CHANGES).map(Change::Input);
        let weights = spread(weights(problem.program), MOST_CHANGES).map(Change::Weight);
        let changes = [Change::Nothing].into_iter().chain(inputs).chain(weights);
        let endings = [Ending::Closed, Ending::Open, Ending::Tailed];
        for (ending, is_balanced, change) in
            iproduct!(endings, [false, true], changes.collect_vec())
        {
            let recipe = Recipe {
                cut,
                period,
                change,
                is_balanced,
                ending,
            };
            if !self.affords(6 * network.size()) {
                break;
            }
            // The middle one of three copies stands for all but the first and the last.
            let Some(small) = recipe.build(self, network, 3) else {
                continue;
            };
            let is_many = |agent: usize| match agent / network.size() {
                4 => is_balanced,
                copy => copy == 1,
            };
            if Growth::new(problem, &small, &is_many, period).ends_unlike(&side.value)
                && let Some(others) = self.carry_out(&recipe, side)?
            {
                return Witness::pumped(problem, side.clone(), recipe, others).map(Some);
            }
        }
        Ok(None)
    }

    /// For each k that is checked, a network by the recipe and the agent in its middle copy.
    fn carry_out(&mut self, recipe: &Recipe, side: &Side) -> Result<Option<Vec<(usize, Side)>>> {
        let (size, mut others, mut m) = (side.network.size(), Vec::new(), 1);
        for k in CHECKED {
            // Each hop moves on by one copy at most, and the outer copies' own links differ.
            m = m.max(2 * k + 3).next_multiple_of(recipe.period);
            loop {
                if !self.affords(2 * m * size) {
                    return Ok(None);
                }
                if let Some(network) = recipe.build(self, &side.network, m)
                    && self.problem.includes(&network)?
                {
                    let other = Side::new(self.problem, network, m / 2 * size + side.agent)?;
                    if other.value != side.value {
                        others.push((k, other));
                        break;
                    }
                }
                m *= 2;
            }
        }
        Ok(Some(others))
    }
}
