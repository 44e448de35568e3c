//! Properties, and whether all agents decide `f`.

use kbc_core::{
    Claim, Coverage, Expr, ExprKind, Limit, Modal, Problem, Recall, Result, Verdict, Violation,
};

use super::eval::new_env;
use super::layout::Pid;
use super::sets::Set;
use super::system::System;
use super::values::Try;

/// A program with tests stands for its one implementation.
pub fn verify(problem: &Problem, claims: &[&Claim]) -> Result<Vec<Verdict<Violation>>> {
    let Problem {
        protocol,
        formulas,
        bound,
        budget,
        ..
    } = *problem;
    let mut system = System::new(protocol, protocol, formulas, bound, budget)?;
    let has_clock = protocol.context.recall != Recall::None;
    let mut verdicts = vec![Verdict::Unknown(Limit::Choices); claims.len()];
    // Runs that keep choosing may outgrow the budget, so a violation is sought on the way too.
    let mut is_last = false;
    while !is_last && verdicts.iter().all(|verdict| verdict.witness().is_none()) {
        is_last = !system.advance()?;
        if !(is_last || system.is_choosing() && system.rounds.len().is_power_of_two()) {
            continue;
        }
        budget.report(|| "checking the properties".into());
        let is_closed = system.lasso().is_some();
        for (claim, verdict) in claims.iter().zip(&mut verdicts) {
            let can_be_cut = is_closed || has_clock || claim.formula.modal_depth() == 0;
            let violation = || system.settle(|| system.violation(claim.property, &claim.formula));
            *verdict = match can_be_cut.then(violation).transpose().map(Option::flatten) {
                Ok(Some(violation)) => Verdict::Fails(violation),
                Ok(None) if is_last && can_be_cut && (is_closed || claim.is_safety()) => {
                    // Without its conclusion, a formula may be made to read what is undefined.
                    let holds = |e: &Expr| matches!(system.settle(|| system.failure(e)), Ok(None));
                    let (rounds, vacuous) = (system.last_round(), claim.idle_premise(holds));
                    system
                        .conclude(Ok(Verdict::Holds(Coverage { rounds, vacuous })))
                        .or_else(Verdict::unknown)?
                }
                Ok(None) => Verdict::unknown(system.unending())?,
                Err(stop) => Verdict::unknown(stop)?,
            };
        }
    }
    Ok(verdicts)
}

impl System<'_> {
    /// Those of the runs on which the claim fails, whatever happens after the cut.
    pub fn failing(&self, claim: &Expr, pid: Pid, runs: &Set, cut: Option<usize>) -> Try<Set> {
        let mut frame = self.frame(0).at(pid);
        (frame.cut, frame.assumed) = (cut.or(frame.cut), Some(true));
        let holds = frame.holds(claim, &mut new_env(self.protocol), runs)?;
        Ok(self.space.without(runs, &holds))
    }

    /// The agents of the smallest network for which it fails, with the runs.
    fn failure(&self, claim: &Expr) -> Try<Option<Vec<(Pid, Set)>>> {
        for net in self.met() {
            let mut failures = Vec::new();
            for pid in self.layout.nets[net].reps() {
                let runs = self.failing(claim, pid, self.allowed(net), None)?;
                failures.extend((!runs.is_empty()).then_some((pid, runs)));
            }
            if !failures.is_empty() {
                return Ok(Some(failures));
            }
        }
        Ok(None)
    }

    /// With as few moves as show it.
    fn violation(&self, property: Option<usize>, claim: &Expr) -> Try<Option<Violation>> {
        let Some(failures) = self.failure(claim)? else {
            return Ok(None);
        };
        let by = |cut| -> Try<Option<(Pid, Set)>> {
            for (pid, runs) in &failures {
                let runs = self.failing(claim, *pid, runs, Some(cut))?;
                if !runs.is_empty() {
                    return Ok(Some((*pid, runs)));
                }
            }
            Ok(None)
        };
        let (mut cuts, mut found) = (0..self.moments(), None);
        while !cuts.is_empty() {
            let cut = cuts.start.midpoint(cuts.end - 1);
            match by(cut) {
                Ok(Some(failure)) => (cuts.end, found) = (cut, Some((failure, cut))),
                _ => cuts.start = cut + 1,
            }
        }
        // What an agent chooses to do shows only in the move after.
        let mut is_act = |e: &Expr| matches!(e.kind, ExprKind::Modal(Modal::Does(_)));
        let last_move = usize::from(self.protocol.chooses() && claim.any(&mut is_act));
        let ((pid, runs), end, lasso) = match (found, self.lasso()) {
            (Some((failure, cut)), _) => (failure, cut + last_move, None),
            (None, Some(lasso)) => (failures[0].clone(), lasso.stem, Some(lasso)),
            (None, None) => return Err(self.unending().into()),
        };
        let net = self.layout.net_of(pid);
        Ok(runs.pick(false).map(|valuation| Violation {
            property,
            run: self.run(net, &valuation, end),
            agent: self.layout.agent(pid),
            cycle: lasso.map(|lasso| self.moves(net, &valuation, end..end + lasso.period)),
        }))
    }
}
