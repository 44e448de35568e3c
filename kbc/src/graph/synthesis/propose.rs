//! Finds implementations among short guards, without a table.
//!
//! Guards are first *learned*: fitted to the answers in the graph of the last guards, again and
//! again. Where that swings, they are *corrected* one answer at a time. Last, a solver proposes guards by length, and each refuted set rules out all
//! that behave like it.

use itertools::Itertools;

use super::lift::{Lifter, Samples};
use super::{Implementation, Job, attempt};
use crate::graph::implements::check;
use crate::guards::atoms::Sizes;
use crate::guards::{Outcome, Solver};
use crate::model::Bound;
use crate::program::{Expr, Question};
use crate::stop::{Limit, Result, Stop};

const SMALL_MODEL: u64 = 20_000;
const MOST_LESSONS: usize = 24;
/// How many sizes beyond the bound guards may need correcting at, before they count as fitted to
/// the size.
const MOST_CORRECTIONS: usize = 2;
const TERMS: usize = 3;
const MOST_LITERALS: usize = 5;
const CONFLICTS: u64 = 20_000;
/// How many more candidates are tried once one has passed, for one with fewer messages.
const AFTERTHOUGHTS: u64 = 128;

pub struct Proposer<'p> {
    pub job: &'p Job<'p>,
    pub lifter: &'p Lifter,
    /// The tests that are left until the others have guards, since no action depends on them.
    passive: Vec<bool>,
    sizes: Sizes,
    /// Whether guards are first tried with deviations counted, which needs far fewer runs. Those
    /// that pass are still checked under the program's own ranking.
    pub screens: bool,
    /// Guards that are always false, for each of the two ways of looking that is yet to be tried.
    to_learn: Option<Vec<Expr>>,
    to_enumerate: Option<Vec<Expr>>,
    /// Checked at the bound and, on an open family, one size up.
    pub found: Vec<Implementation>,
    /// Why some guards could not be judged.
    stop: Option<Stop>,
    /// Whether those guards were right for as far as their graph went.
    pub is_conclusive: bool,
}

impl<'p> Proposer<'p> {
    pub fn new(job: &'p Job, lifter: &'p Lifter) -> Result<Self> {
        let never = lifter.fit(&Samples::new(), Sizes::Forbidden, job.budget)?;
        Ok(Proposer {
            job,
            lifter,
            passive: job.passive_tests(),
            sizes: if job.is_closed() {
                Sizes::Allowed
            } else {
                Sizes::Forbidden
            },
            to_enumerate: never.clone().filter(|_| !job.is_causal()),
            to_learn: never,
            screens: false,
            found: Vec::new(),
            stop: None,
            is_conclusive: false,
        })
    }

    /// The implementations, or the best reason why there are none.
    pub fn finish(self, gap: Option<Stop>) -> Result<Vec<Implementation>> {
        let gap = gap.filter(|_| !self.is_conclusive);
        match self.found.is_empty() {
            true => Err(gap
                .or(self.stop)
                .unwrap_or(Stop::GaveUp(Limit::ShortGuards))),
            false => Ok(self.found),
        }
    }

    /// Looks for guards by learning and correcting, unless that has been done.
    pub fn learn_all(&mut self) -> Result<()> {
        let Some(never) = self.to_learn.take() else {
            return Ok(());
        };
        if self.job.spec.has_counterfactual() {
            let small = self.job.budget_within(SMALL_MODEL);
            let trial = attempt(
                self.trial(&never, &self.passive, self.job.bound, &small),
                &mut None,
            )?;
            self.screens =
                trial.is_none_or(|trial| trial.stop.is_some() || trial.work > SMALL_MODEL);
        }
        let mut learned = self.learn(never.clone(), &self.passive.clone(), self.job.bound)?;
        if learned.is_none() && !self.job.is_causal() && !self.is_conclusive {
            learned = self.correct(never)?;
        }
        let found = learned.map(|guards| self.complete(guards)).transpose()?;
        self.found.extend(found.flatten());
        Ok(())
    }

    /// Refits the guards that are not `skipped` until they pass.
    fn learn(
        &mut self,
        mut guards: Vec<Expr>,
        skipped: &[bool],
        bound: Bound,
    ) -> Result<Option<Vec<Expr>>> {
        let (mut seen, budget) = (Vec::new(), self.job.budget);
        while seen.len() < MOST_LESSONS && !seen.contains(&guards) {
            budget.report(|| {
                format!(
                    "learning guards at bound {}: try {}",
                    bound.size,
                    seen.len() + 1
                )
            });
            let Some(trial) = attempt(self.trial(&guards, skipped, bound, budget), &mut self.stop)?
            else {
                break;
            };
            if trial.passes {
                return Ok(Some(guards));
            }

            seen.push(guards.clone());
            if trial.first_wrong.is_empty() && trial.stop.is_some() {
                (self.stop, self.is_conclusive) = (trial.stop, true);
                break;
            } else if !self.refit(&mut guards, skipped, &trial.answers)? {
                break;
            }
        }
        Ok(None)
    }

    /// Says whether each test that is not `skipped` has a guard that fits.
    fn refit(&self, guards: &mut [Expr], skipped: &[bool], samples: &Samples) -> Result<bool> {
        for test in (0..guards.len()).filter(|&test| !skipped[test]) {
            let fit = |sizes| self.lifter.fit_test(test, samples, sizes, self.job.budget);
            match fit(Sizes::Forbidden)?.map_or_else(|| fit(self.sizes), |guard| Ok(Some(guard)))? {
                Some(guard) => guards[test] = guard,
                None => return Ok(false),
            }
        }
        Ok(true)
    }

    /// Corrects one wrong answer at a time, and keeps to those corrected before.
    fn correct(&mut self, mut guards: Vec<Expr>) -> Result<Option<Vec<Expr>>> {
        let (job, mut lessons) = (self.job, Samples::new());
        let (mut seen, mut work) = (Vec::new(), 0);
        while seen.len() < 4 * MOST_LESSONS && work < self.patience() && !seen.contains(&lessons) {
            seen.push(lessons.clone());
            job.budget
                .report(|| format!("correcting guards: try {}", seen.len()));
            let trial = self.trial(&guards, &self.passive, job.bound, job.budget);
            let Some(trial) = attempt(trial, &mut self.stop)? else {
                break;
            };
            if trial.passes {
                return Ok(Some(guards));
            }
            // A fault here may be the guards' alone.
            let gave_up = trial.stop.filter(|stop| matches!(stop, Stop::GaveUp(_)));
            self.stop = gave_up.or(self.stop.take());
            work += trial.work;
            lessons.retain(|old| !trial.first_wrong.iter().any(|new| new.is_beside(old)));
            lessons.extend(trial.first_wrong);
            if !self.refit(&mut guards, &self.passive, &lessons)? {
                break;
            }
        }
        Ok(None)
    }

    /// The states that one way of looking for guards may build.
    fn patience(&self) -> u64 {
        self.job
            .budget
            .effort
            .saturating_mul(super::WORK_PER_CANDIDATE / 2)
    }

    /// Adds the passive tests' guards to those that pass without them, and checks the result.
    fn complete(&mut self, mut guards: Vec<Expr>) -> Result<Option<Implementation>> {
        let (job, mut bound) = (self.job, self.job.bound);
        let none = vec![false; guards.len()];
        for _ in 0..=MOST_CORRECTIONS {
            let Some(learned) = self.learn_passive(guards, &none, bound)? else {
                break;
            };
            let program = self.lifter.finish(&learned);
            let is_sized = |(test, guard): (usize, &Expr)| {
                let sized = &self.lifter.atoms[test][self.lifter.unsized_atoms[test]..];
                guard.any(&mut |part| {
                    sized
                        .iter()
                        .any(|atom| atom == part || atom.negated() == *part)
                })
            };
            let exact = learned.iter().enumerate().any(is_sized);
            (guards, bound.size) = (learned, bound.size + 1);
            let Some(found) = job.confirm(program, exact)? else {
                break;
            };
            if !job.is_closed() {
                job.budget
                    .report(|| format!("rechecking the guards at size {}", bound.size));
                match attempt(
                    check(&job.strict, &found.program, bound, job.budget),
                    &mut self.stop,
                )? {
                    Some(checked) if checked.mismatch.is_some() => continue,
                    Some(_) => {}
                    None => break,
                }
            }
            return Ok(Some(found));
        }
        Ok(None)
    }

    /// Like `learn`, but leaves the other guards alone for as long as they pass.
    fn learn_passive(
        &mut self,
        mut guards: Vec<Expr>,
        none: &[bool],
        bound: Bound,
    ) -> Result<Option<Vec<Expr>>> {
        let budget = self.job.budget;
        if self.passive.contains(&true) {
            let Some(trial) = attempt(self.trial(&guards, none, bound, budget), &mut self.stop)?
            else {
                return Ok(None);
            };
            for test in self.passive.iter().positions(|&passive| passive) {
                let guard = self
                    .lifter
                    .fit_test(test, &trial.answers, self.sizes, budget)?;
                guards[test] = guard.unwrap_or(guards[test].clone());
            }
        } else if bound == self.job.bound {
            return Ok(Some(guards));
        }
        self.learn(guards, none, bound)
    }

    /// Tries guards by length, unless that has been done or would add nothing.
    pub fn enumerate(&mut self) -> Result<()> {
        let (job, lifter) = (self.job, self.lifter);
        let is_wanted = self.found.is_empty() || job.all || job.spec.has_counterfactual();
        let Some(never) = self
            .to_enumerate
            .take()
            .filter(|_| is_wanted && !self.is_conclusive)
        else {
            return Ok(());
        };
        let is_searched = |test: usize| {
            !self.passive[test] && matches!(job.spec.tests[test].question, Question::Holds(_))
        };
        let tests = (0..never.len())
            .filter(|&test| is_searched(test))
            .collect_vec();
        let counts = tests
            .iter()
            .map(|&test| lifter.unsized_atoms[test])
            .collect_vec();
        let mut solver = Solver::new(&counts, TERMS, MOST_LITERALS);
        let (mut left, mut work) = (job.budget.effort, self.patience());
        let (mut literals, budget) = (0, job.budget_within(super::MODEST));
        while literals <= MOST_LITERALS {
            if !self.found.is_empty() {
                left = left.min(AFTERTHOUGHTS * if job.all { 2 } else { 1 });
                work = work.min(super::MODEST);
            }
            if left == 0 || work == 0 {
                self.stop = Some(job.out_of_effort());
                break;
            }
            let Outcome::Found(proposal) = solver.propose(literals, CONFLICTS) else {
                literals += 1;
                continue;
            };
            left -= 1;
            budget.report(|| {
                format!(
                    "trying guards of {literals} atoms: {} found",
                    self.found.len()
                )
            });
            let mut guards = never.clone();
            for (&test, dnf) in tests.iter().zip(&proposal) {
                guards[test] = dnf.to_expr(&lifter.atoms[test]);
            }
            let Some(trial) = attempt(
                self.trial(&guards, &self.passive, job.bound, &budget),
                &mut self.stop,
            )?
            else {
                break;
            };
            work = work.saturating_sub(trial.work);
            let implementation = trial
                .passes
                .then(|| self.complete(guards))
                .transpose()?
                .flatten();
            // Guards that agree with an implementation on its runs are the same one.
            let relevant = &trial.given[..if implementation.is_some() { 1 } else { 2 }];
            let rows = relevant.iter().flatten().filter_map(|sample| {
                let guard = tests.iter().position(|&test| test == sample.test)?;
                let row = sample.row()[..counts[guard]].to_vec();
                Some((guard, proposal[guard].holds(&row), row))
            });
            let rows = rows.unique().collect_vec();
            solver.forbid(rows.iter().map(|(guard, value, row)| (*guard, row, *value)));
            self.found.extend(implementation);
        }
        Ok(())
    }
}
