//! One program's synthesis on one engine, and the exams that it sets.

use std::cell::RefCell;

use kbc_core::{
    Attempt, Bound, Budget, Claim, Coverage, Engine, Exam, Expr, Feedback, Limit, Planner, Problem,
    Program, Refutation, Result, Share, Stop, Teacher, Verdict, Wanted, attempt,
};

use crate::Aim;
use crate::language::Language;

/// How many attempts are kept from the beginning of a search, and how many from its end.
const FIRST: usize = 16;
const LAST: usize = 8;

#[derive(Clone, Copy)]
pub struct Job<'j> {
    pub planner: Planner<'j>,
    pub engine: &'j dyn Engine,
    pub spec: &'j Program,
    pub bound: Bound,
    pub aim: Aim,
    pub budget: &'j Budget,
    pub log: Option<&'j RefCell<Vec<Attempt>>>,
}

impl Job<'_> {
    pub fn is_closed(&self) -> bool {
        self.spec.context.networks.most.is_some()
    }

    /// An exam at the job's bound that wants only a verdict.
    pub fn exam<'e>(
        &self,
        protocol: &'e Program,
        terms: &'e [Vec<Expr>],
        skipped: &'e [bool],
    ) -> Exam<'e> {
        Exam {
            protocol,
            bound: self.bound,
            terms,
            skipped,
            trusted: &[],
            wanted: Wanted::Verdict,
        }
    }

    /// Lends `work` a teacher for all guards in the language, and a protocol to begin with.
    pub fn teach<T>(
        &self,
        language: &Language,
        budget: &Budget,
        work: impl FnOnce(&dyn Teacher, Program) -> Result<T>,
    ) -> Result<T> {
        let (formulas, protocol) = (
            &Vec::from_iter(language.terms.iter().flatten()),
            language.protocol(),
        );
        let problem = Problem::new(&language.spec, &protocol, self.bound, budget);
        let teacher = self.engine.teacher(&Problem {
            formulas,
            ..problem
        });
        work(
            &*teacher.ok_or(Stop::GaveUp(Limit::NoEngine))?,
            protocol.clone(),
        )
    }

    /// The same, for just this protocol. Its model keeps no more than its own guards read.
    pub fn teach_one<T>(
        &self,
        protocol: &Program,
        skipped: &[bool],
        budget: &Budget,
        work: impl FnOnce(&dyn Teacher, Exam) -> Result<T>,
    ) -> Result<T> {
        let language = Language::of_guards(protocol, |_| None);
        self.teach(&language, budget, |teacher, _| {
            work(teacher, self.exam(protocol, &language.terms, skipped))
        })
    }

    pub fn examine(&self, teacher: &dyn Teacher, exam: &Exam) -> Result<Feedback> {
        let feedback = teacher.examine(exam)?;
        feedback
            .verdict
            .iter()
            .for_each(|verdict| self.note(exam.protocol, exam.bound, verdict));
        Ok(feedback)
    }

    pub fn passes(&self, teacher: &dyn Teacher, exam: &Exam) -> Result<bool> {
        Ok(self.examine(teacher, exam)?.verdict?.known()?.is_ok())
    }

    /// What was covered, if the finished protocol implements the program: at the bound and, on an
    /// open family, one size up.
    pub fn confirm(&self, protocol: &Program) -> Result<Option<Coverage>> {
        self.budget.report(|| "checking the guards".into());
        let (strict, mut covered) = (self.spec.strict(), None);
        let larger = (!self.is_closed()).then(|| self.bound.one_up());
        for bound in [self.bound].into_iter().chain(larger) {
            let verdict =
                match self
                    .planner
                    .check(&Problem::new(&strict, protocol, bound, self.budget))
                {
                    Ok(answer) => answer.verdict.convert(),
                    // Wrong guards can lead a program into faults that it does not have.
                    Err(_) => return self.budget.check_time().map(|()| None),
                };
            self.note(protocol, bound, &verdict);
            let Some(Ok(coverage)) = attempt(verdict.known(), &mut None)? else {
                return Ok(None);
            };
            covered.get_or_insert(coverage);
        }
        Ok(covered)
    }

    /// Whether all agents come to believe `f`. Without an `f`, or an answer, it says yes.
    pub fn informs_all(&self, protocol: &Program) -> Result<bool> {
        let Some(test) = protocol.supplied_tests().iter().position(|&is| is) else {
            return Ok(true);
        };
        let claim = Claim::new(protocol.tests[test].question.expr().clone().eventually());
        let budget = self.budget.share(Share::WithAlternative);
        let (formulas, problem) = (
            &[&claim.formula],
            Problem::new(protocol, protocol, self.bound, &budget),
        );
        let verdicts = attempt(
            self.engine.verify(
                &Problem {
                    formulas,
                    ..problem
                },
                &[&claim],
            ),
            &mut None,
        )?;
        Ok(verdicts.is_none_or(|verdicts| verdicts[0].witness().is_none()))
    }

    /// Guards are tried one after another, so the record does not depend on threads.
    fn note(&self, protocol: &Program, bound: Bound, verdict: &Verdict<Option<Refutation>>) {
        let Some(log) = self.log.filter(|_| verdict.limit().is_none()) else {
            return;
        };
        let mut log = log.borrow_mut();
        let number = log.last().map_or(1, |last| last.number + 1);
        if log.len() == FIRST + LAST {
            log.remove(FIRST);
        }
        log.push(Attempt {
            number,
            protocol: protocol.clone(),
            bound,
            refutation: verdict.witness().cloned().flatten(),
        });
    }
}
