//! A verdict of `check` or `verify`, in the words that those commands and `explain` share.

use kbc_core::{Mismatch, Problem, Result, Run, Verdict, Violation};
use kbc_report::witness::{self, Rendered};
use serde_json::json;

use super::Report;

pub struct Conclusion {
    /// Its text is the verdict's line if there is a counterexample, and otherwise the words that
    /// come before [`within`].
    pub report: Report,
    /// Set if only the rounds up to this one were checked.
    pub rounds: Option<u32>,
    pub counterexample: Option<Counterexample>,
}

pub struct Counterexample {
    /// With its cycle taken once.
    pub run: Run,
    pub agent: usize,
    pub told: Rendered,
}

impl Conclusion {
    pub fn of_check(problem: &Problem, verdict: Verdict<Mismatch>) -> Result<Conclusion> {
        let (name, spec) = (&problem.protocol.name, &problem.spec.name);
        Ok(match verdict.known()? {
            Ok(coverage) => {
                let claim = format!("{name} does as {spec} says");
                Conclusion::yes(problem, "implements", claim, coverage.rounds)
            }
            Err(mismatch) => {
                let told = witness::mismatch(problem.spec, problem.protocol, &mismatch)?;
                let claim = format!("{name} does not implement {spec}");
                let Mismatch { run, agent, .. } = mismatch;
                Conclusion::no(problem, &claim, Counterexample { run, agent, told })
            }
        })
    }

    /// `rounds` is set if the protocol's guards were checked only so far.
    pub fn of_verify(
        problem: &Problem,
        verdict: Verdict<Violation>,
        rounds: Option<u32>,
    ) -> Result<Conclusion> {
        let name = &problem.protocol.name;
        Ok(match verdict.known()? {
            Ok(coverage) => {
                let rounds = coverage.rounds.into_iter().chain(rounds).min();
                Conclusion::yes(problem, "holds", format!("{name},"), rounds)
            }
            Err(violation) => {
                let (agent, told) = (
                    violation.agent,
                    witness::violation(problem.protocol, &violation)?,
                );
                let run = violation.run.then(violation.cycle.unwrap_or_default());
                Conclusion::no(problem, name, Counterexample { run, agent, told })
            }
        })
    }

    fn yes(problem: &Problem, verdict: &str, claim: String, rounds: Option<u32>) -> Conclusion {
        let json = json!({ "verdict": verdict, "bound": problem.bound.size, "rounds": rounds });
        Conclusion {
            report: Report::new(true, format!("{verdict}: {claim}"), json),
            rounds,
            counterexample: None,
        }
    }

    fn no(problem: &Problem, claim: &str, counterexample: Counterexample) -> Conclusion {
        let (bound, witness) = (problem.bound.size, &counterexample.told.json);
        let json = json!({ "verdict": "fails", "bound": bound, "witness": witness });
        Conclusion {
            report: Report::new(false, format!("fails: {claim} (bound {bound})."), json),
            rounds: None,
            counterexample: Some(counterexample),
        }
    }
}

/// The networks and the rounds that were checked.
pub fn within(problem: &Problem, rounds: Option<u32>) -> String {
    let rounds = rounds.map_or(String::new(), |last| format!(", up to round {last}"));
    problem.bound.describe(&problem.spec.context.networks) + &rounds
}
