//! The refinement loop: a learner proposes guards, an exam refutes them, and the learner tries again.

use kbc_core::{Budget, Expr, Feedback, Program, Result, Stop, TestId, Verdict};

use crate::guards::atoms::Sizes;
use crate::language::{Language, Rows};

pub trait Learner {
    /// Gives the protocol the next guards to try. Says whether it has any.
    fn propose(&mut self, protocol: &mut Program) -> Result<bool>;

    /// Takes in why they failed.
    fn learn(&mut self, feedback: Feedback);
}

/// Goes on until the protocol's guards pass, and gives that exam's feedback.
pub fn refine(
    learner: &mut dyn Learner,
    protocol: &mut Program,
    examine: &dyn Fn(&Program) -> Result<Feedback>,
) -> Result<Option<Feedback>> {
    while learner.propose(protocol)? {
        let feedback = examine(protocol)?;
        if let Ok(Verdict::Holds(_)) = feedback.verdict {
            return Ok(Some(feedback));
        }
        learner.learn(feedback);
    }
    Ok(None)
}

/// Which examples the next guards must fit.
#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    /// Those of the last exam. That suits tests whose answers hardly depend on the guards.
    Latest,
    /// The first wrong answer of each exam. Where the answers do depend on the guards, refitting to
    /// all of them can oscillate, and these smaller steps may not.
    Corrections,
    /// All, since they come from a table that does not change.
    All,
}

/// A learner that proposes the shortest guards that fit its examples.
pub struct Fitter<'f> {
    language: &'f Language,
    tests: &'f [TestId],
    sizes: Sizes,
    keep: Keep,
    budget: &'f Budget,
    /// `None` until there is a reason to change the protocol's guards.
    pub rows: Option<Rows>,
    /// For each proposal, the rows and the guards.
    tried: Vec<(Rows, Vec<Option<Expr>>)>,
    work: u64,
    /// Why an exam did not finish, and whether the guards were right for as far as it went.
    pub stop: Option<(Stop, bool)>,
}

impl<'f> Fitter<'f> {
    pub fn new(
        language: &'f Language,
        tests: &'f [TestId],
        sizes: Sizes,
        keep: Keep,
        budget: &'f Budget,
    ) -> Self {
        Fitter {
            language,
            tests,
            sizes,
            keep,
            budget,
            rows: None,
            tried: Vec::new(),
            work: 0,
            stop: None,
        }
    }

    fn may_go_on(&self) -> bool {
        match self.keep {
            Keep::Latest => self.tried.len() < 60 && !matches!(self.stop, Some((_, true))),
            Keep::Corrections => self.tried.len() < 96 && self.work < crate::work(self.budget) / 2,
            Keep::All => (self.tried.len() as u64) < self.budget.effort.min(200),
        }
    }
}

impl Learner for Fitter<'_> {
    fn propose(&mut self, protocol: &mut Program) -> Result<bool> {
        if !self.may_go_on() {
            return Ok(false);
        }
        let number = self.tried.len() + 1;
        self.budget
            .report(|| format!("learning guards: try {number}"));
        for (rows, &test) in itertools::iproduct!(&self.rows, self.tests) {
            let own = |rows: &'_ Rows| {
                Vec::from_iter(rows.iter().filter(|row| row.test == test).cloned())
            };
            if number > 2 && own(&self.tried[number - 2].0) == own(rows) {
                continue;
            }
            let Some(guard) = self.language.fit(test, rows, self.sizes, self.budget)? else {
                return Ok(false);
            };
            protocol.tests[test].guard = Some(guard);
        }
        let guards = Vec::from_iter(protocol.tests.iter().map(|test| test.guard.clone()));
        let rows = self.rows.clone().unwrap_or_default();
        let repeats =
            |old: &(Rows, _)| old.1 == guards && (self.keep != Keep::Corrections || old.0 == rows);
        let is_new = !self.tried.iter().any(repeats);
        self.tried.push((rows, guards));
        Ok(is_new)
    }

    fn learn(&mut self, feedback: Feedback) {
        let rows = self.rows.get_or_insert_default();
        match self.keep {
            Keep::Latest => *rows = self.language.rows(&feedback.examples),
            Keep::All => rows.extend(self.language.rows(&feedback.examples)),
            Keep::Corrections => {
                let new = self.language.rows(&feedback.first_wrong);
                rows.retain(|old| {
                    !new.iter()
                        .any(|new| (new.test, &new.atoms) == (old.test, &old.atoms))
                });
                rows.extend(new);
            }
        }
        self.work += feedback.work;
        let is_right = feedback.first_wrong.is_empty() && self.keep == Keep::Latest;
        // A fault after a wrong answer may be the guards' alone.
        let stop = feedback.verdict.and_then(Verdict::known).err();
        if let Some(stop) = stop.filter(|stop| is_right || matches!(stop, Stop::GaveUp(_))) {
            self.stop = Some((stop, is_right));
        }
    }
}
