//! Checking what another engine reports.

use itertools::Itertools;
use kbc_core::{Evidence, Mismatch, Reason, Result, Run, TestId, Value};

use super::prescription::GhostState;
use super::renaming::{ids_in, to_ranks};
use super::replay::Replay;
use super::system::{LocalState, Model, PointId};
use super::violation::require;

/// A test, the class of a local state, and the locals up to the renaming of ids. It compares only
/// with others from the same model.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Asked(TestId, usize, Vec<Value>);

impl Model<'_> {
    /// What is asked by a reason's test, for an agent at the end of a run, and the true answer.
    pub fn rule(&self, run: &Run, agent: usize, reason: &Reason) -> Result<(Asked, Value)> {
        let (test, locals) = (reason.test, &reason.locals);
        let point = self.ready_at_end(&self.runs.own_run(run)?, agent)?;
        let answer = self.answer(point, agent, test, &mut self.env_with(locals))?;
        let LocalState { class, met } = self.local_state(point, agent);
        let values = locals.iter().map(|(_, value)| value);
        let bound = ids_in(values.clone());
        let locals = values.map(|value| value.map_ids(&to_ranks(&met, &bound)));
        Ok((Asked(test, class, locals.collect()), answer))
    }

    /// Fails unless the protocol and the program differ as the mismatch says, for its reasons.
    pub fn confirm_mismatch(&self, mismatch: &Mismatch) -> Result<()> {
        let (replay, agent) = (self.runs.own_run(&mismatch.run)?, mismatch.agent);
        let point = self.ready_at_end(&replay, agent)?;
        let mut possible = vec![vec![GhostState::default(); mismatch.run.network.size()]];
        for (moves, transition) in replay.transitions.iter().enumerate() {
            let from = self.add(replay.after(moves).clone())?;
            let after = possible.iter().map(|ghosts| {
                self.ghosts_after(ghosts, &self.prescriptions(from, ghosts)?, transition)
            });
            possible = after.flatten_ok().collect::<Result<Vec<_>>>()?;
            possible = possible.into_iter().unique().collect();
        }
        let mut differs = false;
        for ghosts in &possible {
            let prescriptions = self.prescriptions(point, ghosts)?;
            let all = (self.runs).differences(replay.last(), agent, &prescriptions[agent])?;
            differs |= all
                .iter()
                .any(|d| (d.0, &d.1) == (mismatch.kind, &mismatch.performed));
        }
        require(differs, "the program does not differ in that way")?;

        for reason in &mismatch.reasons {
            let (_, answer) = self.rule(&mismatch.run, agent, reason)?;
            require(answer == reason.answer, "a test has another answer")?;
            if let Some(Evidence::CounterWorld {
                run,
                agent: other,
                future,
            }) = &reason.evidence
            {
                let there = self.ready_at_end(&self.runs.own_run(run)?, *other)?;
                let class = |point, agent| self.local_state(point, agent).class;
                let alike = class(point, agent) == class(there, *other);
                require(alike, "the agent can rule out the doubt")?;
                self.runs.replay(&run.then(future.clone()))?;
            }
        }
        Ok(())
    }

    fn ready_at_end(&self, replay: &Replay, agent: usize) -> Result<PointId> {
        let ready = replay.last().agents[agent].is_ready();
        require(ready, "the agent is not ready at its end")?;
        self.add(replay.last().clone())
    }
}
