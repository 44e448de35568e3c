//! Every short formula over some atoms, in a form that is quick to evaluate.

use itertools::Itertools;
use kbc_core::{Expr, Result};
use smallvec::SmallVec;

use super::Dnf;

/// A conjunction: a bit for each atom in it, and for each of those that must be true.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Term {
    atoms: u64,
    values: u64,
}

/// A disjunction of conjunctions, or the negation of one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Formula {
    terms: SmallVec<[Term; 6]>,
    negated: bool,
}

impl Formula {
    pub const MOST_ATOMS: usize = 64;

    /// `row` has a bit for each atom.
    pub fn holds(&self, row: u64) -> bool {
        self.terms.iter().any(|t| row & t.atoms == t.values) != self.negated
    }

    pub fn to_expr(&self, atoms: &[Expr]) -> Expr {
        let literals = |term: &Term| {
            let inside = (0..atoms.len()).filter(|atom| term.atoms >> atom & 1 == 1);
            inside.map(|a| (a, term.values >> a & 1 == 1)).collect()
        };
        let dnf = Dnf::new(self.terms.iter().map(literals).collect());
        match self.negated {
            true => dnf.to_negated_expr(atoms),
            false => dnf.to_expr(atoms),
        }
    }

    /// Roughly how many there are.
    pub fn count(atoms: usize, literals: usize) -> f64 {
        let groupings = [1.0, 1.0, 2.0, 5.0, 15.0, 52.0, 203.0].get(literals);
        let choices = (1..=literals).map(|k| 2.0 * atoms as f64 / k as f64);
        2.0 * choices.product::<f64>() * groupings.unwrap_or(&f64::INFINITY)
    }

    /// Visits those with this many literals, but for some that plainly have a shorter form, for as
    /// long as `visit` says to go on.
    pub fn each(
        atoms: usize,
        literals: usize,
        visit: &mut impl FnMut(&Formula) -> Result<bool>,
    ) -> Result<bool> {
        let sets = (1..=literals).flat_map(|size| (0..atoms).combinations(size));
        let mask = |set: &[usize]| set.iter().map(|atom| 1 << atom).sum();
        let terms = sets.flat_map(|set| {
            let atoms = mask(&set);
            let true_ones = set.into_iter().powerset();
            true_ones.map(move |ones| Term {
                atoms,
                values: mask(&ones),
            })
        });
        Formula::default().extend(&terms.collect_vec(), literals as u32, visit)
    }

    /// `terms` come shortest first.
    fn extend(
        &mut self,
        terms: &[Term],
        literals: u32,
        visit: &mut impl FnMut(&Formula) -> Result<bool>,
    ) -> Result<bool> {
        let size = |term: &Term| term.atoms.count_ones();
        if literals == 0 {
            // The negation of a mere conjunction or disjunction is met as one of the other kind.
            let is_plain = self.terms.len() == 1 || self.terms.last().map(size) == Some(1);
            let mut opposite = || {
                self.negated = true;
                let goes_on = visit(self);
                self.negated = false;
                goes_on
            };
            return Ok((is_plain || opposite()?) && visit(self)?);
        }
        let halves = terms.partition_point(|term| 2 * size(term) <= literals);
        let wholes = terms.partition_point(|term| size(term) < literals)
            ..terms.partition_point(|term| size(term) <= literals);
        for place in (0..halves).chain(wholes) {
            let term = terms[place];
            // It would be absorbed, or could lose a literal.
            let shortens = |earlier: &Term| {
                earlier.atoms & !term.atoms == 0
                    && (earlier.values ^ term.values & earlier.atoms).count_ones() <= 1
            };
            if self.terms.iter().any(shortens) {
                continue;
            }
            self.terms.push(term);
            let goes_on = self.extend(&terms[place + 1..], literals - size(&term), visit)?;
            self.terms.pop();
            if !goes_on {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn functions(atoms: usize, most_literals: usize) -> BTreeSet<Vec<bool>> {
        let mut found = BTreeSet::new();
        for literals in 0..=most_literals {
            let mut note = |formula: &Formula| {
                found.insert((0..1 << atoms).map(|row| formula.holds(row)).collect());
                Ok(true)
            };
            assert_eq!(Formula::each(atoms, literals, &mut note), Ok(true));
        }
        found
    }

    #[test]
    fn leaves_out_no_function() {
        // Of the 16 functions of two atoms, only the two parities need four literals.
        assert_eq!(
            [0, 1, 2, 3, 4].map(|k| functions(2, k).len()),
            [2, 6, 14, 14, 16]
        );
        assert_eq!(functions(3, 12).len(), 256);
    }
}
