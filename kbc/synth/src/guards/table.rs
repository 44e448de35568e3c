//! Proposes guards of any length, by choosing their values row by row.

use std::collections::BTreeMap;

use batsat::{BasicSolver, Lit, SolverInterface, lbool};

use super::fit::greedy_cover;
use super::{Dnf, Row};

pub struct Table {
    guards: usize,
    sat: BasicSolver,
    /// The value of a guard on a row.
    cells: BTreeMap<(usize, Row), Lit>,
    clauses: Vec<Vec<Lit>>,
}

impl Table {
    pub fn new(guards: usize) -> Table {
        Table {
            guards,
            sat: BasicSolver::default(),
            cells: BTreeMap::new(),
            clauses: Vec::new(),
        }
    }

    /// Rules out all guards that have every one of these values on these rows.
    pub fn forbid<'a>(&mut self, values: impl IntoIterator<Item = (usize, &'a Row, bool)>) {
        let differs = |(guard, row, value): (usize, &Row, bool)| {
            let cell = self.cells.entry((guard, row.clone()));
            *cell.or_insert_with(|| Lit::new(self.sat.new_var_default(), true)) ^ value
        };
        let clause: Vec<Lit> = values.into_iter().map(differs).collect();
        self.sat.add_clause_reuse(&mut clause.clone());
        self.clauses.push(clause);
    }

    /// Guards that are not ruled out, if any are left.
    pub fn propose(&mut self) -> Option<Vec<Dnf>> {
        if self.sat.solve_limited(&[]) != lbool::TRUE {
            return None;
        }
        // Fixing only the cells that are needed leaves the rest to whatever makes a guard short.
        let holds = |lit: &&Lit| self.sat.value_lit(**lit) == lbool::TRUE;
        let mut needed = vec![false; self.cells.len()];
        let index = |lit: &Lit| lit.var().idx() as usize;
        for most_choices in [1, usize::MAX] {
            for clause in &self.clauses {
                let choices = || clause.iter().filter(holds);
                if choices().count() <= most_choices && !choices().any(|lit| needed[index(lit)]) {
                    choices().take(1).for_each(|lit| needed[index(lit)] = true);
                }
            }
        }
        let mut rows = vec![Vec::new(); self.guards];
        for ((guard, row), cell) in self.cells.iter().filter(|(_, cell)| needed[index(cell)]) {
            rows[*guard].push((row.clone(), holds(&cell)));
        }
        let cover = |rows: &Vec<(Row, bool)>| greedy_cover(rows, usize::MAX);
        rows.iter().map(cover).collect()
    }
}
