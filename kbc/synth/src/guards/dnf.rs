//! Guards in disjunctive normal form, over numbered atoms.

use itertools::Itertools;
use kbc_core::{Expr, ExprKind, Type};

/// The value of each atom at one local state.
pub type Row = Vec<bool>;

/// An atom, and the value that it must have.
pub type Literal = (usize, bool);

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Dnf {
    terms: Vec<Vec<Literal>>,
}

impl Dnf {
    pub fn new(mut terms: Vec<Vec<Literal>>) -> Dnf {
        for term in &mut terms {
            term.sort_unstable();
            term.dedup();
        }
        terms.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
        terms.dedup();
        Dnf { terms }
    }

    pub fn holds(&self, row: &[bool]) -> bool {
        let satisfied = |term: &Vec<Literal>| term.iter().all(|&(atom, value)| row[atom] == value);
        self.terms.iter().any(satisfied)
    }

    pub fn literals(&self) -> usize {
        self.terms.iter().map(Vec::len).sum()
    }

    /// The same formula, with atom `k` called `numbers[k]`.
    pub fn renumbered(mut self, numbers: &[usize]) -> Dnf {
        for (atom, _) in self.terms.iter_mut().flatten() {
            *atom = numbers[*atom];
        }
        self
    }

    /// Every formula that is one step simpler: without a term, without a literal, or with an
    /// earlier atom in place of a later one.
    pub fn simpler(&self) -> Vec<Dnf> {
        let edited = |edit: &dyn Fn(&mut Vec<Vec<Literal>>)| {
            let mut terms = self.terms.clone();
            edit(&mut terms);
            Dnf::new(terms)
        };
        let places = self.terms.iter().enumerate();
        let places = places.flat_map(|(t, term)| (0..term.len()).map(move |l| (t, l)));
        let mut simpler = Vec::new();
        simpler.extend((0..self.terms.len()).map(|t| edited(&|terms| drop(terms.remove(t)))));
        for (t, l) in places.clone() {
            simpler.push(edited(&|terms| _ = terms[t].remove(l)));
        }
        for (t, l) in places {
            for earlier in (0..self.terms[t][l].0).cartesian_product([true, false]) {
                simpler.push(edited(&|terms| terms[t][l] = earlier));
            }
        }
        simpler
    }

    pub fn to_expr(&self, atoms: &[Expr]) -> Expr {
        self.written(atoms, true)
    }

    /// Its negation, with the `!`s on the atoms.
    pub fn to_negated_expr(&self, atoms: &[Expr]) -> Expr {
        self.written(atoms, false)
    }

    fn written(&self, atoms: &[Expr], positive: bool) -> Expr {
        let literal = |&(atom, value): &Literal| match value == positive {
            true => atoms[atom].clone(),
            false => atoms[atom].negated(),
        };
        let terms = self.terms.iter();
        let terms = terms.map(|term| joined(term.iter().map(literal).collect(), positive));
        joined(terms.collect(), !positive)
    }
}

fn joined(mut parts: Vec<Expr>, conjunction: bool) -> Expr {
    match (parts.len(), conjunction) {
        (0, _) => Expr::truth(conjunction),
        (1, _) => parts.remove(0),
        (_, true) => Expr::new(ExprKind::And(parts), Type::Bool),
        (_, false) => Expr::new(ExprKind::Or(parts), Type::Bool),
    }
}
