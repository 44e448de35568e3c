//! The shortest guard that has given values on given rows.

use std::collections::BTreeMap;

use itertools::Itertools;
use kbc_core::{Budget, Expr, Result};

use super::{Dnf, Outcome, Row, Solver};

/// A longer guard is not worth reading.
const LONGEST: usize = 16;
/// Guards up to this length are searched for exactly; longer ones come from a greedy cover.
const EXACT: usize = 6;
const TERMS: usize = 4;
const CONFLICTS: u64 = 5_000;

pub fn fit(atoms: &[Expr], rows: &[(Row, bool)], budget: &Budget) -> Result<Option<Expr>> {
    Ok(fit_dnf(atoms.len(), rows, budget)?.map(|dnf| dnf.to_expr(atoms)))
}

pub fn fit_dnf(atoms: usize, rows: &[(Row, bool)], budget: &Budget) -> Result<Option<Dnf>> {
    let mut table = BTreeMap::new();
    for (row, value) in rows {
        if *table.entry(row).or_insert(*value) != *value {
            return Ok(None);
        }
    }
    // Of atoms that agree on every row, or disagree on every row, the first is the simplest.
    let column = |&atom: &usize| -> Row {
        let first = rows.first().is_some_and(|(row, _)| row[atom]);
        table.keys().map(|row| row[atom] != first).collect()
    };
    let kept = (0..atoms).filter(|atom| column(atom).contains(&true));
    let kept: Vec<usize> = kept.unique_by(column).collect();
    let narrow = |(row, value): (&&Row, &bool)| (kept.iter().map(|&a| row[a]).collect(), *value);
    let table: Vec<(Row, bool)> = table.iter().map(narrow).collect();

    let fits = |dnf: &Dnf| table.iter().all(|(row, value)| dnf.holds(row) == *value);
    let simplified = |mut dnf: Dnf| {
        while let Some(simpler) = dnf.simpler().into_iter().find(fits) {
            dnf = simpler;
        }
        dnf
    };
    let cover = greedy_cover(&table, LONGEST).map(simplified);
    let longest = cover
        .as_ref()
        .map_or(EXACT + 1, Dnf::literals)
        .min(EXACT + 1);
    let best = shorter_than(longest, kept.len(), &table, budget)?
        .map(simplified)
        .or(cover);
    Ok((best.filter(|dnf| dnf.literals() <= LONGEST)).map(|dnf| dnf.renumbered(&kept)))
}

fn shorter_than(
    limit: usize,
    atoms: usize,
    table: &[(Row, bool)],
    budget: &Budget,
) -> Result<Option<Dnf>> {
    let mut solver = Solver::new(&[atoms], TERMS, limit);
    for literals in 0..limit {
        loop {
            budget.check_time()?;
            let dnf = match solver.propose(literals, CONFLICTS) {
                Outcome::Found(mut guards) => guards.remove(0),
                Outcome::Exhausted => break,
                Outcome::TooHard => return Ok(None),
            };
            match table.iter().find(|(row, value)| dnf.holds(row) != *value) {
                Some((row, value)) => solver.forbid([(0, row, !value)]),
                None => return Ok(Some(dnf)),
            }
        }
    }
    Ok(None)
}

/// Covers the true rows one by one, each with the few literals that shut out all false rows.
pub fn greedy_cover(table: &[(Row, bool)], most_terms: usize) -> Option<Dnf> {
    let rows = |wanted: bool| {
        table
            .iter()
            .filter(move |(_, v)| *v == wanted)
            .map(|(row, _)| row)
    };
    let mut uncovered: Vec<&Row> = rows(true).collect();
    let mut terms = Vec::new();
    while let Some(&seed) = uncovered.first() {
        let mut term = Vec::new();
        let (mut wrong, mut right): (Vec<&Row>, _) = (rows(false).collect(), uncovered.clone());
        while !wrong.is_empty() {
            let agreeing = |rows: &[&Row], atom: usize| {
                rows.iter().filter(|row| row[atom] == seed[atom]).count()
            };
            let gain =
                |&atom: &usize| (wrong.len() - agreeing(&wrong, atom)) * agreeing(&right, atom);
            let atom = (0..seed.len()).rev().max_by_key(gain)?;
            wrong.retain(|row| row[atom] == seed[atom]);
            right.retain(|row| row[atom] == seed[atom]);
            term.push((atom, seed[atom]));
        }
        uncovered.retain(|row| term.iter().any(|&(atom, value)| row[atom] != value));
        terms.push(term);
        if terms.len() > most_terms {
            return None;
        }
    }
    Some(Dnf::new(terms))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(atoms: usize, function: impl Fn(&[bool]) -> bool) -> Vec<(Row, bool)> {
        let rows = itertools::repeat_n([false, true], atoms).multi_cartesian_product();
        rows.map(|row| (row.clone(), function(&row))).collect()
    }

    #[test]
    fn finds_the_shortest_formula() {
        let rows = table(6, |r| r[4] || (r[1] && !r[3]));
        let found = fit_dnf(6, &rows, &Budget::default()).unwrap();
        let expected = Dnf::new(vec![vec![(4, true)], vec![(1, true), (3, false)]]);
        assert_eq!(found, Some(expected));
    }

    #[test]
    fn constants_need_no_atoms() {
        for value in [false, true] {
            let found = fit_dnf(3, &table(3, |_| value), &Budget::default()).unwrap();
            let found = found.expect("a constant fits");
            assert_eq!((found.literals(), found.holds(&[true; 3])), (0, value));
        }
    }

    #[test]
    fn refuses_contradictions_and_long_formulas() {
        let clash = [(vec![true], true), (vec![true], false)];
        assert_eq!(fit_dnf(1, &clash, &Budget::default()), Ok(None));
        let parity = table(5, |r| r.iter().filter(|&&bit| bit).count() % 2 == 0);
        assert_eq!(fit_dnf(5, &parity, &Budget::default()), Ok(None));
    }
}
