//! Synthesis by short guards: which learner is tried when.
//!
//! The tests that depend on the view alone come first, then those that shape the runs, and last
//! those of a supplied `decide`, which nothing depends on.

use kbc_core::{
    Action, Blame, Bound, Coverage, Exam, Expr, ExprKind, Limit, Modal, Problem, Program, Result,
    Sampler, Share, Stop, Teacher, TestId, Wanted, attempt,
};

use crate::approximate::{Approximation, Effect, effect};
use crate::effort::{branches, has_many_labels, has_many_runs, is_crowded};
use crate::guards::atoms::Sizes;
use crate::guards::by_table;
use crate::job::Job;
use crate::language::Language;
use crate::learn::{Fitter, Keep, refine};
use crate::shortest::{Outcome, Search};
use crate::{Aim, by_view, search};

/// How many sizes beyond the bound guards may need correcting at, before they count as fitted to
/// the size.
const MOST_CORRECTIONS: usize = 2;
/// How many guards may outgrow the budget of their check, before no more are checked.
const MOST_UNFINISHED: u64 = 2;
/// How many of the cheapest inexact guards are run on larger networks, and how many of those that
/// pass a proof is sought for.
const MOST_LARGE_TRIALS: usize = 100;
const MOST_PROOFS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Fit(Keep, Sizes),
    /// `known(..)`, checked against the runs.
    LookUp,
    Search(Sizes),
    Shortest,
}

/// A program whose tests get their guards bit by bit.
#[derive(Clone)]
pub struct Draft {
    pub program: Program,
    pub is_exact: bool,
    pub is_sampled: bool,
    pub rounds: Option<u32>,
    /// Set once a guard is approximate.
    pub approximation: Option<Approximation>,
}

/// The guards that have been found for a job, and why no more were.
pub struct Drafts<'d> {
    job: &'d Job<'d>,
    /// Whether the engine builds the whole model for each exam, and so can blame no part of it.
    pub is_coarse: bool,
    is_crowded: bool,
    /// They pass at the bound and, on an open family, one size up.
    pub found: Vec<Draft>,
    /// Why the most telling attempt so far failed.
    pub failure: Option<Stop>,
    /// Whether that attempt's guards were right for as far as their model went.
    pub is_conclusive: bool,
    has_learned: bool,
    has_enumerated: bool,
}

impl Draft {
    pub fn new(program: &Program) -> Draft {
        Draft {
            program: program.clone(),
            is_exact: false,
            is_sampled: false,
            rounds: None,
            approximation: None,
        }
    }

    fn open(&self, skipped: &[bool]) -> Vec<TestId> {
        let is_open = |&test: &TestId| !skipped[test] && self.program.tests[test].guard.is_none();
        (0..skipped.len()).filter(is_open).collect()
    }

    /// Takes over the protocol's guards for the open tests.
    fn adopt(&mut self, language: &Language, mut protocol: Program, open: &[TestId]) {
        for test in (0..protocol.tests.len()).filter(|test| !open.contains(test)) {
            protocol.tests[test].guard = self.program.tests[test].guard.clone();
        }
        self.program = language.finish(&protocol);
    }
}

impl<'d> Drafts<'d> {
    pub fn new(job: &'d Job) -> Self {
        let teacher = job
            .engine
            .teacher(&Problem::new(job.spec, job.spec, job.bound, job.budget));
        let is_coarse = teacher
            .as_ref()
            .is_none_or(|teacher| teacher.blame() == Blame::Whole);
        Drafts {
            job,
            is_coarse,
            is_crowded: !is_coarse && is_crowded(job.spec, job.bound),
            found: Vec::new(),
            failure: None,
            is_conclusive: false,
            has_learned: teacher.is_none(),
            has_enumerated: teacher.is_none() || !is_coarse || job.spec.is_causal(),
        }
    }

    fn may_approximate(&self) -> bool {
        self.job.aim == Aim::OneOrApproximation && !self.is_coarse
    }

    /// Tries each method that suits the program, unless that has been done.
    pub fn learn(&mut self) -> Result<()> {
        let (job, mut draft) = (self.job, Draft::new(self.job.spec));
        if std::mem::replace(&mut self.has_learned, true) {
            return Ok(());
        } else if !self.is_coarse
            && job.spec.sends_views()
            && (branches(job.spec) || has_many_labels(job.spec))
        {
            by_view::resolve(job, &mut draft)?;
        }
        if self.resolve(&mut draft, &job.spec.deferred_tests(), false)? {
            self.complete(draft)?;
        }
        Ok(())
    }

    /// Tries guards by length, unless that has been done or would add nothing.
    pub fn enumerate(&mut self) -> Result<()> {
        let (job, has_any) = (self.job, !self.found.is_empty());
        let is_wanted = !has_any || job.aim == Aim::All || job.spec.has_counterfactual();
        if std::mem::replace(&mut self.has_enumerated, true) || !is_wanted || self.is_conclusive {
            return Ok(());
        }
        let (language, skipped) = (Language::new(job.spec), job.spec.deferred_tests());
        let stop = search::by_length(job, &language, &skipped, has_any, &mut |protocol| {
            let (mut draft, mut protocol) = (Draft::new(job.spec), protocol.clone());
            let (open, how) = (draft.open(&skipped), (Keep::Latest, Sizes::Forbidden));
            let settled = job.teach(&language, job.budget, |teacher, _| {
                self.settle(teacher, &language, how, (&open, &skipped), &mut protocol)
            });
            let Some(Some(coverage)) = attempt(settled, &mut self.failure)? else {
                return Ok(false);
            };
            draft.adopt(&language, protocol, &open);
            draft.rounds = coverage.rounds;
            self.complete(draft)
        })?;
        self.failure = stop.or(self.failure.take());
        Ok(())
    }

    /// Gives the deferred tests their guards, and keeps the result. Says whether it could.
    fn complete(&mut self, mut draft: Draft) -> Result<bool> {
        let job = self.job;
        let others = Vec::from_iter(job.spec.deferred_tests().iter().map(|deferred| !deferred));
        if !self.resolve(&mut draft, &others, true)? {
            return Ok(false);
        } else if let Some(approximation) = &mut draft.approximation {
            approximation.measure(job, &draft.program)?;
        }
        // To `do(skip)`, the assignments to added variables were actions during the search.
        let mut is_skip = |e: &Expr| {
            matches!(&e.kind, ExprKind::Modal(Modal::Does(a)) if **a == Action::Skip)
                || matches!(&e.kind, ExprKind::Modal(Modal::Counterfactual(left, _)) if left.iter().any(|d| d.action == Action::Skip))
        };
        let is_right = !job.spec.asks(&mut is_skip) || job.confirm(&draft.program)?.is_some();
        self.found.extend(is_right.then_some(draft));
        Ok(is_right)
    }

    /// Finds guards for the tests that are not skipped.
    fn resolve(&mut self, draft: &mut Draft, skipped: &[bool], is_deferred: bool) -> Result<bool> {
        let open = draft.open(skipped);
        if open.is_empty() {
            return Ok(true);
        }
        self.failure = None;
        for method in self.methods(is_deferred) {
            let is_spent = matches!(self.failure, Some(Stop::GaveUp(Limit::States(_))));
            match method {
                _ if self.is_conclusive => break,
                // Sampled runs never use up the states, but the check of any guard would.
                Method::Shortest
                    if is_spent && !branches(self.job.spec) && !self.may_approximate() =>
                {
                    break;
                }
                Method::Shortest => {}
                // Other atoms would not make the runs any fewer.
                _ if is_spent && self.is_crowded => continue,
                _ => {}
            }
            match self.attempt(draft, method, &open, skipped) {
                Ok(true) => return Ok(true),
                Ok(false) => {}
                Err(stop) if stop.is_final() => return Err(stop),
                // A fault in the program explains more than a search that found nothing.
                Err(stop @ Stop::Fault(_)) => self.failure = Some(stop),
                Err(stop) => _ = self.failure.get_or_insert(stop),
            }
        }
        if matches!(self.failure, Some(Stop::Fault(_))) {
            return Ok(false);
        } else if !self.may_approximate() {
            self.failure = self
                .is_crowded
                .then_some(Stop::GaveUp(Limit::NoExactGuard))
                .or(self.failure.take());
            return Ok(false);
        }
        self.failure = Some(Stop::GaveUp(Limit::NoApproximation));
        let approximation = draft.approximation.get_or_insert_default();
        Ok((open.iter()).all(|&test| approximation.settle_for_sure(&mut draft.program, test)))
    }

    fn methods(&self, is_deferred: bool) -> Vec<Method> {
        use {Keep::*, Method::*, Sizes::*};
        let (Job { spec, bound, .. }, is_closed) = (*self.job, self.job.is_closed());
        let (branches, supposes) = (branches(spec), spec.has_counterfactual() && !is_deferred);
        let mut methods = vec![
            Fit(Latest, Forbidden),
            Search(Forbidden),
            Fit(Latest, Allowed),
            Search(Allowed),
            LookUp,
            Fit(Corrections, Forbidden),
            Fit(Corrections, Allowed),
        ];
        methods.insert(if branches { 1 } else { methods.len() }, Shortest);
        if branches && self.may_approximate() {
            methods.retain(|method| !matches!(method, Search(_)));
            methods.sort_by_key(|method| *method == Shortest);
        }
        methods.retain(|method| match *method {
            Fit(_, Allowed) | Search(Allowed) | LookUp if !is_closed => false,
            Fit(Corrections, _) => self.is_coarse && !is_deferred && !spec.is_causal(),
            _ if self.is_coarse => matches!(method, Fit(..)),
            // A counterfactual's answer depends on the guard itself, so refitting oscillates.
            Fit(..) | LookUp => !supposes,
            // On a closed family a table comes next. It misses nothing, but is slow on counterfactuals.
            Search(_) => {
                !is_deferred
                    && (!is_closed || supposes)
                    && !has_many_runs(spec, bound)
                    && !self.is_crowded
            }
            Shortest => !is_deferred,
        });
        methods
    }

    fn attempt(
        &mut self,
        draft: &mut Draft,
        method: Method,
        open: &[TestId],
        skipped: &[bool],
    ) -> Result<bool> {
        let (job, program) = (self.job, &draft.program);
        let language = match method {
            Method::LookUp if open.iter().any(|&test| by_table(program, test).is_none()) => {
                return Ok(false);
            }
            Method::LookUp => Language::of_guards(program, |test| by_table(program, test)),
            _ => Language::new(program),
        };
        let is_long_shot = self.is_crowded && program.context.tells_apart() && open.len() == 1;
        let budget = match method {
            Method::Search(_) => job.budget.clone(),
            Method::Shortest => job.budget.share(Share::WithAlternative),
            _ if is_long_shot => job.budget.share(Share::LongShot).counting_steps(true),
            _ if self.is_crowded || self.may_approximate() => job
                .budget
                .share(Share::WithAlternative)
                .counting_steps(self.is_crowded),
            _ => job.budget.clone(),
        };
        job.teach(&language, &budget, |teacher, mut protocol| {
            let mut settle = |how, protocol: &mut Program| {
                self.settle(teacher, &language, how, (open, skipped), protocol)
            };
            let coverage = match method {
                Method::Fit(keep, sizes) => settle((keep, sizes), &mut protocol)?,
                Method::LookUp => settle((Keep::Latest, Sizes::Allowed), &mut protocol)?,
                Method::Search(sizes) => {
                    choose_values(job, teacher, (&language, sizes), skipped, &mut protocol);
                    let is_found = search::by_tables(
                        job,
                        teacher,
                        (&language, sizes),
                        skipped,
                        &mut protocol,
                    )?;
                    is_found.then(Coverage::default)
                }
                Method::Shortest => {
                    let (&[test], first) = (open, protocol.clone()) else {
                        return Ok(false);
                    };
                    let atoms = language.words[test].atoms(Sizes::Forbidden);
                    let mut search = |sampler: &dyn Sampler| {
                        self.shortest(
                            draft,
                            &Search { job, sampler },
                            atoms,
                            &mut protocol,
                            (test, skipped),
                        )
                    };
                    let exam = job.exam(&first, &language.terms, skipped);
                    teacher
                        .sample(&exam, test, &mut search)?
                        .then(Coverage::default)
                }
            };
            let Some(coverage) = coverage else {
                return Ok(false);
            };
            draft.adopt(&language, protocol, open);
            draft.rounds = draft.rounds.into_iter().chain(coverage.rounds).min();
            draft.is_exact |= matches!(
                method,
                Method::Fit(_, Sizes::Allowed) | Method::Search(Sizes::Allowed) | Method::LookUp
            );
            Ok(true)
        })
    }

    /// Learns guards, then goes up in size until they need no correction.
    fn settle(
        &mut self,
        teacher: &dyn Teacher,
        language: &Language,
        (keep, sizes): (Keep, Sizes),
        (open, skipped): (&[TestId], &[bool]),
        protocol: &mut Program,
    ) -> Result<Option<Coverage>> {
        let (job, mut first) = (self.job, None);
        for beyond in 0..=MOST_CORRECTIONS {
            let keep = if beyond == 0 { keep } else { Keep::Latest };
            let mut fitter = Fitter::new(language, open, sizes, keep, job.budget);
            let bound = Bound {
                size: job.bound.size + beyond,
                ..job.bound
            };
            let exam = Exam {
                bound,
                wanted: Wanted::Examples,
                ..job.exam(job.spec, &language.terms, skipped)
            };
            let examine = |protocol: &Program| job.examine(teacher, &Exam { protocol, ..exam });
            let Some(passed) = refine(&mut fitter, protocol, &examine)? else {
                let Some((stop, is_conclusive)) = fitter.stop else {
                    break;
                };
                self.is_conclusive = is_conclusive;
                self.failure.take_if(|_| is_conclusive);
                return Err(stop);
            };
            first.get_or_insert(Coverage::up_to(crate::rounds(&passed)));
            if job.is_closed() || (beyond > 0 && fitter.rows.is_none()) {
                return Ok(first);
            }
        }
        Ok(None)
    }

    fn shortest(
        &self,
        draft: &mut Draft,
        search: &Search,
        atoms: &[Expr],
        protocol: &mut Program,
        (test, skipped): (TestId, &[bool]),
    ) -> Result<bool> {
        let (job, mut chances) = (self.job, MOST_UNFINISHED);
        let mut is_exact = |guard: &Expr| {
            if chances == 0 {
                return Ok(false);
            }
            job.budget.report(|| "checking a guard".to_owned());
            protocol.tests[test].guard = Some(guard.clone());
            match self.passes(protocol, skipped) {
                Err(Stop::GaveUp(Limit::States(_))) => {
                    chances -= 1;
                    match chances == 0 && !self.may_approximate() {
                        true => Err(Stop::GaveUp(Limit::States(job.budget.states))),
                        false => Ok(false),
                    }
                }
                Err(stop) if stop.is_protocols_fault() => Ok(false),
                passes => passes,
            }
        };
        let Outcome::Inexact(guards) = search.run(atoms, &mut is_exact)? else {
            return Ok(true);
        };
        if !self.may_approximate() || effect(protocol, test) != Some(Effect::Sends(false)) {
            return Ok(false);
        }
        let scales =
            |guard: &Expr| !search.sampler.is_about_future() || search.scales(guard) == Ok(true);
        let scaling = guards
            .into_iter()
            .take(MOST_LARGE_TRIALS)
            .filter(scales)
            .take(MOST_PROOFS)
            .collect();
        (draft.approximation.get_or_insert_default()).settle_for_proved(
            job,
            protocol,
            (test, skipped),
            scaling,
        )
    }

    /// Whether the guards are right at each bound in turn, and on an open family one size up, and
    /// let everyone learn `f`.
    fn passes(&self, protocol: &Program, skipped: &[bool]) -> Result<bool> {
        let (job, family) = (self.job, &protocol.context.networks);
        for size in family
            .most
            .map_or(family.least..=job.bound.size + 1, |most| most..=most)
        {
            // Few guards get as far as the recheck, so it may take all the budget.
            let budget = match size > job.bound.size {
                true => job.budget.clone(),
                false => job.budget.share(Share::WithAlternative),
            };
            let (bound, budget) = (
                Bound { size, ..job.bound },
                budget.counting_steps(self.is_crowded),
            );
            let passes =
                |teacher: &dyn Teacher, exam: Exam| job.passes(teacher, &Exam { bound, ..exam });
            if !job.teach_one(protocol, skipped, &budget, passes)? {
                return Ok(false);
            }
        }
        job.informs_all(protocol)
    }
}

/// Gives the supplied `decide` its guards as well as can be done, where the runs depend on it.
fn choose_values(
    job: &Job,
    teacher: &dyn Teacher,
    (language, sizes): (&Language, Sizes),
    skipped: &[bool],
    protocol: &mut Program,
) {
    let supplied = language.spec.supplied_tests();
    if supplied != skipped {
        let others = Vec::from_iter(supplied.iter().map(|supplied| !supplied));
        let tests = Draft::new(&language.spec).open(&others);
        let exam = Exam {
            wanted: Wanted::Examples,
            ..job.exam(job.spec, &language.terms, &others)
        };
        let examine = |protocol: &Program| job.examine(teacher, &Exam { protocol, ..exam });
        _ = refine(
            &mut Fitter::new(language, &tests, sizes, Keep::Latest, job.budget),
            protocol,
            &examine,
        );
    }
}
