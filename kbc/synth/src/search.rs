//! Guards for tests whose answers turn on the guards themselves, as counterfactuals do.
//!
//! A SAT solver proposes guards that nothing rules out yet. Each refutation blames some of the
//! guards' answers, and so rules out all guards that give those. Where the blame is narrow, the
//! solver fills in truth tables, over small sets of atoms first. Otherwise it goes by length.

use itertools::Itertools;
use kbc_core::{
    Blame, Bound, Exam, Example, Examples, Expr, Feedback, Limit, Program, Question, Result, Stop,
    Teacher, Test, TestId, Value, Verdict, Wanted, attempt,
};

use crate::guards::atoms::Sizes;
use crate::guards::{Dnf, Outcome, Row, Solver, Table, fit_dnf, small_sets};
use crate::job::Job;
use crate::language::Language;
use crate::learn::{Learner, refine};

/// One small set of atoms may take this share of the effort.
const SHARE: u64 = 40;
/// After the first success, the search for a cheaper protocol may take this many more truth
/// tables, or formulas and states.
const MORE_TABLES: u64 = 50;
const MORE_FORMULAS: u64 = 128;
pub const MORE_STATES: u64 = 400_000;
/// A guard with more literals is a table in disguise.
const LONGEST_LIFTED: usize = 20;
/// The formulas that are proposed by length, and the solver's effort for each.
const TERMS: usize = 3;
const MOST_LITERALS: usize = 5;
const CONFLICTS: u64 = 20_000;

enum Proposals {
    Tables(Box<Table>),
    /// With the number of literals that it has come to.
    ByLength(Box<Solver>, usize),
}

/// The search over one set of atoms.
struct Search<'s> {
    job: &'s Job<'s>,
    teacher: &'s dyn Teacher,
    skipped: &'s [bool],
    /// For each test, the atoms of its guard, or none if that is not searched for.
    atoms: &'s [Vec<Expr>],
    tests: Vec<TestId>,
    is_safe: bool,
    proposals: Proposals,
    guards: Vec<Dnf>,
    candidates_left: u64,
    work_left: u64,
    /// Why some guards could not be judged.
    stop: Option<Stop>,
}

/// The search is over formulas alone, so a value must have been chosen beforehand.
fn searched(language: &Language, sizes: Sizes, skipped: &[bool]) -> Vec<Vec<Expr>> {
    let of = |(test, asked): (TestId, &Test)| match asked.question {
        Question::Holds(_) if !skipped[test] => language.words[test].atoms(sizes).to_vec(),
        _ => Vec::new(),
    };
    language.spec.tests.iter().enumerate().map(of).collect()
}

/// Gives `protocol` guards that pass at the bound and, on an open family, one size up. Says whether
/// it found any.
pub fn by_tables(
    job: &Job,
    teacher: &dyn Teacher,
    (language, sizes): (&Language, Sizes),
    skipped: &[bool],
    protocol: &mut Program,
) -> Result<bool> {
    let (all, effort) = (searched(language, sizes, skipped), job.budget.effort);
    let covers = |atoms: &Vec<Vec<Expr>>| {
        (atoms.iter().zip(&all)).all(|(some, all)| some.is_empty() == all.is_empty())
    };
    let small = small_sets(&all).into_iter().filter(covers);
    let stages = small.map(|atoms| (atoms, effort.div_ceil(SHARE)));
    let stages = stages
        .chain([(all.clone(), effort.div_ceil(2))])
        .collect_vec();
    let safeties = [false]
        .into_iter()
        .chain((teacher.blame() == Blame::Likely).then_some(true));
    let longest = if sizes == Sizes::Allowed {
        usize::MAX
    } else {
        LONGEST_LIFTED
    };
    let (mut left, mut cut_short) = (effort, false);
    for (is_safe, (atoms, share)) in safeties.cartesian_product(&stages) {
        let mut search = Search::new(job, teacher, atoms, skipped);
        (search.is_safe, search.candidates_left) = (is_safe, left.min(*share));
        left -= search.candidates_left;
        if search.cheapest(protocol, longest)? {
            return Ok(true);
        }
        left += search.candidates_left;
        cut_short |= search.candidates_left == 0;
    }
    match cut_short {
        true => Err(Stop::GaveUp(Limit::Effort(effort))),
        false => Ok(false),
    }
}

/// Shows `accept` guards that pass at the bound, shortest first, until a while after it has taken
/// some. Gives the reason if that leaves some untried.
pub fn by_length(
    job: &Job,
    language: &Language,
    skipped: &[bool],
    mut has_any: bool,
    accept: &mut dyn FnMut(&Program) -> Result<bool>,
) -> Result<Option<Stop>> {
    let atoms = searched(language, Sizes::Forbidden, skipped);
    let budget = job.budget.for_attempt(job.budget.states.min(MORE_STATES));
    job.teach(language, &budget, |teacher, mut protocol| {
        let mut search = Search::new(job, teacher, &atoms, skipped);
        let counts = search.tests.iter().map(|&t| atoms[t].len()).collect_vec();
        search.proposals =
            Proposals::ByLength(Solver::new(&counts, TERMS, MOST_LITERALS).into(), 0);
        loop {
            if has_any {
                let more = MORE_FORMULAS * if job.aim == crate::Aim::All { 2 } else { 1 };
                search.candidates_left = search.candidates_left.min(more);
                search.work_left = search.work_left.min(MORE_STATES);
            }
            let Some(passed) = search.next_that_passes(&mut protocol)? else {
                break;
            };
            let is_taken = accept(&protocol)?;
            has_any |= is_taken;
            search.work_left = search.work_left.saturating_sub(passed.work);
            // Guards that agree with an implementation on its runs are the same one.
            search.forbid(&if is_taken {
                vec![passed.examples]
            } else {
                passed.blame
            });
        }
        let is_spent = search.candidates_left == 0 || search.work_left == 0;
        Ok(is_spent
            .then_some(Stop::GaveUp(Limit::Effort(budget.effort)))
            .or(search.stop))
    })
}

impl Learner for Search<'_> {
    fn propose(&mut self, protocol: &mut Program) -> Result<bool> {
        self.job.budget.check_time()?;
        let guards = match &mut self.proposals {
            _ if self.candidates_left == 0 || self.work_left == 0 => None,
            Proposals::Tables(table) => table.propose(),
            Proposals::ByLength(solver, literals) => loop {
                match solver.propose(*literals, CONFLICTS) {
                    Outcome::Found(guards) => break Some(guards),
                    _ if *literals == MOST_LITERALS => break None,
                    _ => *literals += 1,
                }
            },
        };
        let Some(guards) = guards else {
            return Ok(false);
        };
        let (atoms, length) = (
            self.atoms.iter().map(Vec::len).max().unwrap_or(0),
            length(&guards),
        );
        (self.job.budget)
            .report(|| format!("trying guards of {length} literals, over {atoms} atoms"));
        self.install(protocol, &guards);
        (self.guards, self.candidates_left) = (guards, self.candidates_left - 1);
        Ok(true)
    }

    fn learn(&mut self, feedback: Feedback) {
        self.work_left = self.work_left.saturating_sub(feedback.work);
        self.forbid(&feedback.blame);
    }
}

struct Passed {
    guards: Vec<Dnf>,
    /// What the guards say in the protocol's own runs.
    answers: Examples,
    messages: u64,
}

impl<'s> Search<'s> {
    fn new(
        job: &'s Job,
        teacher: &'s dyn Teacher,
        atoms: &'s [Vec<Expr>],
        skipped: &'s [bool],
    ) -> Self {
        let tests = atoms
            .iter()
            .positions(|atoms| !atoms.is_empty())
            .collect_vec();
        Search {
            job,
            teacher,
            skipped,
            atoms,
            is_safe: false,
            proposals: Proposals::Tables(Table::new(tests.len()).into()),
            tests,
            guards: Vec::new(),
            candidates_left: job.budget.effort,
            work_left: crate::work(job.budget) / 2 + 1,
            stop: None,
        }
    }

    /// A closed family has one horizon, so a smaller bound would save nothing.
    fn exam<'e>(&self, protocol: &'e Program, bound: Bound) -> Exam<'e>
    where
        's: 'e,
    {
        let is_first = !self.job.is_closed() && bound == self.job.bound;
        let least = if is_first {
            protocol.context.networks.least
        } else {
            bound.size
        };
        let wanted = Wanted::Blame {
            least,
            is_safe: self.is_safe,
        };
        Exam {
            bound,
            wanted,
            ..self.job.exam(protocol, self.atoms, self.skipped)
        }
    }

    /// The blame, unless the guards pass.
    fn refute(&self, protocol: &Program, bound: Bound) -> Result<Option<Vec<Examples>>> {
        let feedback = self
            .job
            .examine(self.teacher, &self.exam(protocol, bound))?;
        Ok((!matches!(feedback.verdict, Ok(Verdict::Holds(_)))).then_some(feedback.blame))
    }

    fn next_that_passes(&mut self, protocol: &mut Program) -> Result<Option<Feedback>> {
        let (job, teacher) = (self.job, self.teacher);
        let exam = self.exam(job.spec, job.bound);
        let passed = refine(self, protocol, &|protocol| {
            job.examine(teacher, &Exam { protocol, ..exam })
        });
        match self.proposals {
            Proposals::Tables(_) => passed,
            Proposals::ByLength(..) => attempt(passed, &mut self.stop).map(Option::flatten),
        }
    }

    /// Of the guards found, takes those with the fewest messages that pass the recheck, and that
    /// solve the problem if any do.
    fn cheapest(&mut self, protocol: &mut Program, longest: usize) -> Result<bool> {
        let job = self.job;
        loop {
            let mut passed = self.some_that_pass(protocol)?;
            if passed.is_empty() {
                return Ok(false);
            }
            passed.sort_by_key(|passed| (passed.messages, length(&passed.guards)));
            for place in 0..passed.len() {
                self.install(protocol, &passed[place].guards);
                if passed.len() == 1 || job.informs_all(protocol)? {
                    passed[..=place].rotate_right(1);
                    break;
                }
            }
            for passed in passed {
                let forms = [self.plainest(protocol, &passed)?, passed.guards]
                    .into_iter()
                    .dedup();
                for guards in forms.filter(|guards| guards.iter().all(|g| g.literals() <= longest))
                {
                    self.install(protocol, &guards);
                    if job.is_closed() {
                        return Ok(true);
                    }
                    let larger = job.bound.one_up();
                    (job.budget).report(|| format!("rechecking at bound {}", larger.size));
                    match self.refute(protocol, larger)? {
                        None => return Ok(true),
                        Some(blame) => self.forbid(&blame),
                    }
                }
            }
        }
    }

    fn some_that_pass(&mut self, protocol: &mut Program) -> Result<Vec<Passed>> {
        let (mut passed, mut set_aside) = (Vec::new(), 0);
        while self.next_that_passes(protocol)?.is_some() {
            set_aside += self.candidates_left.saturating_sub(MORE_TABLES);
            self.candidates_left = self.candidates_left.min(MORE_TABLES);
            let (answers, messages) = self
                .teacher
                .behaviour(&self.exam(protocol, self.job.bound))?;
            self.forbid(std::slice::from_ref(&answers));
            passed.push(Passed {
                guards: self.guards.clone(),
                answers,
                messages,
            });
        }
        self.candidates_left += set_aside;
        Ok(passed)
    }

    /// The shortest guards that give the same protocol and still pass. What they say off its path
    /// is free, as long as no counterfactual is changed by it.
    fn plainest(&self, protocol: &mut Program, passed: &Passed) -> Result<Vec<Dnf>> {
        let mut guards = passed.guards.clone();
        for (place, &test) in self.tests.iter().enumerate() {
            let of = |answers: &Examples| {
                answers
                    .iter()
                    .filter(|e| e.test == test)
                    .map(cell)
                    .collect_vec()
            };
            let mut rows = of(&passed.answers);
            while let Some(shorter) = fit_dnf(self.atoms[test].len(), &rows, self.job.budget)?
                && shorter.literals() <= guards[place].literals()
                && shorter != guards[place]
            {
                let right = std::mem::replace(&mut guards[place], shorter);
                self.install(protocol, &guards);
                let Some(blame) = self.refute(protocol, self.job.bound)? else {
                    break;
                };
                let (known, blamed) = (rows.len(), of(&blame[0]).into_iter());
                let differing = blamed.filter(|(row, value)| right.holds(row) != *value);
                rows.extend(differing.map(|(row, value)| (row, !value)));
                guards[place] = right;
                if rows.len() == known {
                    break;
                }
            }
        }
        Ok(guards)
    }

    fn install(&self, protocol: &mut Program, guards: &[Dnf]) {
        for (&test, guard) in self.tests.iter().zip(guards) {
            protocol.tests[test].guard = Some(guard.to_expr(&self.atoms[test]));
        }
    }

    fn forbid(&mut self, blame: &[Examples]) {
        for answers in blame {
            let place =
                |example: &Example| self.tests.iter().position(|&test| test == example.test);
            let cells = answers
                .iter()
                .filter_map(|e| Some((place(e)?, cell(e))))
                .sorted()
                .dedup()
                .collect_vec();
            let values = cells
                .iter()
                .map(|(guard, (row, value))| (*guard, row, *value));
            match &mut self.proposals {
                Proposals::Tables(table) => table.forbid(values),
                Proposals::ByLength(solver, _) => solver.forbid(values),
            }
        }
    }
}

/// An example whose readings are those of atoms.
fn cell(example: &Example) -> (Row, bool) {
    let truths = example
        .readings
        .iter()
        .map(|value| *value == Some(Value::Bool(true)));
    (truths.collect(), example.answer.is_true())
}

fn length(guards: &[Dnf]) -> usize {
    guards.iter().map(Dnf::literals).sum()
}
