//! Guards that err only on the safe side: they may send more than the program says, or decide
//! later.

use itertools::Itertools;
use kbc_core::{
    Exam, Expr, ExprKind, Needless, Program, Result, Share, Stmt, StmtKind, Teacher, TestId,
    attempt,
};

use crate::guards::{by_table, once_all_known};
use crate::job::Job;

/// How a protocol falls short of its program.
#[derive(Clone, Debug, Default)]
pub struct Approximation {
    /// The tests that may lead to too many sends, each with the answer that does.
    generous: Vec<(TestId, bool)>,
    pub decides_late: bool,
    /// Set if it may send too much.
    pub sends: Option<Needless>,
}

/// What a wrong answer to a test does.
#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    /// This answer sends more, and changes nothing else.
    Sends(bool),
    /// A no only puts off a decision.
    Decides,
}

/// `None` if the test does anything else.
pub fn effect(program: &Program, test: TestId) -> Option<Effect> {
    let mut is_test = |e: &Expr| e.kind == ExprKind::Test(test);
    let only = |block: &[Stmt], action: fn(&StmtKind) -> bool| {
        let is_other = |s: &Stmt| {
            !action(&s.kind) && s.blocks().is_empty() && !matches!(s.kind, StmtKind::Let(..))
        };
        !block.iter().any(|stmt| stmt.any(&mut { is_other }))
    };
    let sends: fn(&StmtKind) -> bool = |kind| matches!(kind, StmtKind::Send { .. });
    let decides: fn(&StmtKind) -> bool = |kind| matches!(kind, StmtKind::Decide(_));
    let mut effects = Vec::new();
    program.any_stmt(|stmt| {
        if stmt.exprs().iter().any(|e| e.any(&mut is_test)) {
            effects.push(match &stmt.kind {
                StmtKind::If(condition, then, otherwise) => {
                    let (branch, taken) = match otherwise.is_empty() {
                        true => (then, true),
                        false => (otherwise, false),
                    };
                    let answer =
                        leading_to(condition, test, taken).filter(|_| taken || then.is_empty());
                    match answer {
                        Some(answer) if only(branch, sends) => Some(Effect::Sends(answer)),
                        Some(true) if only(branch, decides) => Some(Effect::Decides),
                        _ => None,
                    }
                }
                _ => program.supplied_tests()[test].then_some(Effect::Decides),
            });
        }
        false
    });
    effects.into_iter().all_equal_value().ok()?
}

/// The answer to the test that can only push `condition` toward `value`.
fn leading_to(condition: &Expr, test: TestId, value: bool) -> Option<bool> {
    match &condition.kind {
        ExprKind::Test(other) => (*other == test).then_some(value),
        ExprKind::Not(inner) => leading_to(inner, test, !value),
        ExprKind::And(all) | ExprKind::Or(all) => {
            let asks = |part: &&Expr| part.any(&mut |e| e.kind == ExprKind::Test(test));
            let mut answers = all.iter().filter(asks).map(|e| leading_to(e, test, value));
            answers.all_equal_value().ok()?
        }
        _ => None,
    }
}

impl Approximation {
    /// The program with guards that are safe by their form, if all its tests only lead to decisions.
    pub fn of_decisions(program: &Program) -> Option<(Program, Approximation)> {
        let (mut protocol, mut approximation) = (program.clone(), Approximation::default());
        let mut tests = 0..program.tests.len();
        let is_settled = tests.all(|test| approximation.settle_for_sure(&mut protocol, test));
        (is_settled && approximation.generous.is_empty()).then_some((protocol, approximation))
    }

    /// Gives a test a guard that is safe by its form, or says that there is none.
    pub fn settle_for_sure(&mut self, protocol: &mut Program, test: TestId) -> bool {
        let effect = effect(protocol, test);
        let cautious = by_table(protocol, test).or_else(|| once_all_known(protocol, test));
        protocol.tests[test].guard = match (effect, cautious) {
            (Some(Effect::Decides | Effect::Sends(false)), Some(guard)) => Some(guard),
            (Some(Effect::Sends(answer)), _) => Some(Expr::truth(answer)),
            _ => return false,
        };
        match effect {
            Some(Effect::Sends(answer)) => self.generous.push((test, answer)),
            _ => self.decides_late = true,
        }
        true
    }

    /// Gives a test the first of `guards` that is proved to say yes only where the test does.
    pub fn settle_for_proved(
        &mut self,
        job: &Job,
        protocol: &mut Program,
        (test, passive): (TestId, &[bool]),
        guards: Vec<Expr>,
    ) -> Result<bool> {
        let budget = job.budget.share(Share::WithAlternative);
        for guard in guards {
            budget.report(|| "proving that no needed send is omitted".to_owned());
            protocol.tests[test].guard = Some(guard);
            let prove = |teacher: &dyn Teacher, exam: Exam| {
                teacher.sample(&exam, test, &mut |sampler| sampler.prove())
            };
            // Failing that, the test is asked wherever its guard says yes.
            let trusted = &[(test, false)];
            let ask =
                |teacher: &dyn Teacher, exam: Exam| job.passes(teacher, &Exam { trusted, ..exam });
            let proof = job
                .teach_one(protocol, passive, &budget, prove)
                .and_then(|is_proved| {
                    Ok(is_proved
                        || job.teach_one(
                            protocol,
                            passive,
                            &budget.clone().counting_steps(true),
                            ask,
                        )?)
                });
            if attempt(proof, &mut None)? == Some(true) {
                self.generous.push((test, false));
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Counts the needless sends of the finished protocol, in sampled runs within the bound.
    pub fn measure(&mut self, job: &Job, protocol: &Program) -> Result<()> {
        let budget = job
            .budget
            .share(Share::WithAlternative)
            .counting_steps(true);
        let trusted = &Vec::from_iter(self.generous.iter().map(|&(test, answer)| (test, !answer)));
        if !trusted.is_empty() {
            let count = |teacher: &dyn Teacher, exam: Exam| {
                teacher.count_needless(&Exam { trusted, ..exam })
            };
            self.sends = job.teach_one(protocol, &protocol.passive_tests(), &budget, count)?;
        }
        Ok(())
    }

    /// In sentences. `within` names the networks.
    pub fn describe(&self, within: &str) -> Vec<String> {
        let mut lines = vec!["This is an approximation: no exact guard was found.".to_owned()];
        if let Some(tally) = self.sends {
            let Needless { runs, sends, .. } = tally;
            let percent = |part: u64| (100 * part + sends / 2) / sends.max(1);
            let (least, most) = (tally.needless, tally.needless + tally.unjudged);
            lines.push(format!("It omits no needed send {within}."));
            lines.push(match tally.unjudged {
                0 => format!("Of its {sends} sends in {runs} sampled runs there, {least} ({}%) are needless.", percent(least)),
                unjudged => format!(
                    "Of its {sends} sends in {runs} sampled runs there, {}% to {}% are needless: {unjudged} could not be judged.",
                    percent(least),
                    percent(most)
                ),
            });
        }
        let late = "Agents may decide later than they could, but never wrongly.";
        lines.extend(self.decides_late.then(|| late.to_owned()));
        lines
    }
}
