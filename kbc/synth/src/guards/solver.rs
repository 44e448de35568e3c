//! Proposes one guard for each test, within a size and clear of everything ruled out so far.

use batsat::{Callbacks, Lit, SolverInterface, SolverOpts, lbool};
use rustc_hash::FxHashMap;

use super::{Dnf, Row};

pub enum Outcome {
    Found(Vec<Dnf>),
    /// No guards of this size are left.
    Exhausted,
    TooHard,
}

/// Stops a search after a number of conflicts, which unlike time is the same on every run.
#[derive(Default)]
struct ConflictLimit(u64);

impl Callbacks for ConflictLimit {
    fn on_new_clause(&mut self, _: &[Lit], _: batsat::ClauseKind) {
        self.0 = self.0.saturating_sub(1);
    }

    fn stop(&self) -> bool {
        self.0 == 0
    }
}

struct Term {
    used: Lit,
    /// For each atom, whether the term needs it false, and whether true.
    needs: Vec<[Lit; 2]>,
}

pub struct Solver {
    sat: batsat::Solver<ConflictLimit>,
    guards: Vec<Vec<Term>>,
    /// The value of a guard on a row.
    values: FxHashMap<(usize, Row), Lit>,
    /// `more_than[k]` holds if the guards have more than `k` literals in all.
    more_than: Vec<Lit>,
}

impl Solver {
    /// `atoms` gives each guard's number of atoms. `literals` is the largest size to be asked for.
    pub fn new(atoms: &[usize], terms: usize, literals: usize) -> Solver {
        let mut solver = Solver {
            sat: batsat::Solver::new(SolverOpts::default(), ConflictLimit::default()),
            guards: Vec::new(),
            values: FxHashMap::default(),
            more_than: Vec::new(),
        };
        solver.more_than = (0..=literals).map(|_| solver.fresh()).collect();
        for &atoms in atoms {
            let guard: Vec<Term> = (0..terms).map(|_| solver.term(atoms)).collect();
            for pair in guard.windows(2) {
                solver.order(&pair[0], &pair[1]);
            }
            solver.guards.push(guard);
        }
        solver
    }

    /// Rules out all guards that have every one of these values on these rows.
    pub fn forbid<'a>(&mut self, values: impl IntoIterator<Item = (usize, &'a Row, bool)>) {
        let differs = |(guard, row, value): (usize, &Row, bool)| self.value(guard, row) ^ value;
        let clause: Vec<Lit> = values.into_iter().map(differs).collect();
        self.clause(&clause);
    }

    pub fn propose(&mut self, literals: usize, conflicts: u64) -> Outcome {
        self.sat.cb_mut().0 = conflicts;
        match self.sat.solve_limited(&[!self.more_than[literals]]) {
            answer if answer == lbool::FALSE => Outcome::Exhausted,
            answer if answer == lbool::TRUE => {
                Outcome::Found(self.guards.iter().map(|guard| self.read(guard)).collect())
            }
            _ => Outcome::TooHard,
        }
    }

    fn read(&self, guard: &[Term]) -> Dnf {
        let holds = |lit: Lit| self.sat.value_lit(lit) == lbool::TRUE;
        let literals = |term: &Term| {
            let atoms = term.needs.iter().enumerate();
            let all = atoms
                .flat_map(|(atom, needs)| [(atom, false), (atom, true)].into_iter().zip(*needs));
            all.filter(|&(_, lit)| holds(lit))
                .map(|(literal, _)| literal)
                .collect()
        };
        Dnf::new(
            guard
                .iter()
                .filter(|term| holds(term.used))
                .map(literals)
                .collect(),
        )
    }

    fn fresh(&mut self) -> Lit {
        Lit::new(self.sat.new_var_default(), true)
    }

    fn clause(&mut self, lits: &[Lit]) {
        self.sat.add_clause_reuse(&mut lits.to_vec());
    }

    fn term(&mut self, atoms: usize) -> Term {
        let used = self.fresh();
        let mut needs = Vec::new();
        for _ in 0..atoms {
            let (no, yes, either) = (self.fresh(), self.fresh(), self.fresh());
            self.clause(&[!no, !yes]);
            self.clause(&[!no, either]);
            self.clause(&[!yes, either]);
            self.clause(&[!either, used]);
            self.count(either);
            needs.push([no, yes]);
        }
        Term { used, needs }
    }

    /// Extends the sequential counter by one literal.
    fn count(&mut self, lit: Lit) {
        let before = std::mem::take(&mut self.more_than);
        for k in 0..before.len() {
            let after = self.fresh();
            self.clause(&[!before[k], after]);
            match k {
                0 => self.clause(&[!lit, after]),
                _ => self.clause(&[!lit, !before[k - 1], after]),
            }
            self.more_than.push(after);
        }
    }

    /// Terms can be listed in any order, so only one order is searched: by their first atom.
    fn order(&mut self, first: &Term, second: &Term) {
        self.clause(&[!second.used, first.used]);
        let mut so_far = Vec::new();
        for (earlier, later) in first.needs.iter().zip(&second.needs) {
            let any = self.fresh();
            so_far.extend([earlier[0], earlier[1], !any]);
            self.clause(&so_far);
            self.clause(&[!later[0], any]);
            self.clause(&[!later[1], any]);
            so_far = vec![any];
        }
    }

    fn value(&mut self, guard: usize, row: &Row) -> Lit {
        let key = (guard, row.clone());
        if let Some(&value) = self.values.get(&key) {
            return value;
        }
        let value = self.fresh();
        let mut some_term = vec![!value];
        for index in 0..self.guards[guard].len() {
            let term = &self.guards[guard][index];
            let against = term
                .needs
                .iter()
                .zip(row)
                .map(|(needs, &has)| needs[usize::from(!has)]);
            let mut spoilers: Vec<Lit> = against.chain([!term.used]).collect();
            let satisfied = self.fresh();
            for &spoiler in &spoilers {
                self.clause(&[!satisfied, !spoiler]);
            }
            spoilers.push(value);
            self.clause(&spoilers);
            some_term.push(satisfied);
        }
        self.clause(&some_term);
        self.values.insert(key, value);
        value
    }
}
