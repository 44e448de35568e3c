//! Which smaller bounds a question may be asked at first, so that there is something to show if a
//! limit ends the work. The host has the clock, and picks among them.
//!
//! The sizes that an engine has passed would not do. Its tests range over networks beyond the
//! bound, so at a bound that is out of reach it may not get past the smallest size.

use kbc_core::{EngineKind, Problem, Program, Task};

use super::{Outcome, Status};
use crate::{Failure, PLANNER, Question, Session};

impl Session<'_> {
    /// Deepens toward the first program's bound.
    pub(super) fn deepen(&mut self, programs: &[&Program], ask: Question) -> Result<(), Failure> {
        let (program, engine) = (programs[0], self.budget.engine);
        let (family, bound) = (&program.context.networks, self.choose_bound(program)?);
        let mut claims = program.properties.iter().map(|property| &property.formula);
        let has_knowledge = !programs.iter().all(|program| program.is_standard())
            || claims.any(|claim| claim.modal_depth() > 0);
        // On a closed family, knowledge ranges over all of it whatever the bound.
        if family.most.is_some() && has_knowledge {
            return self.host.deepen(self, bound.size..bound.size, ask);
        }
        // Listing the states at the bounds between would cost more than diagrams do at the last.
        let problem = Problem::new(program, program, bound, &self.budget);
        let turns = PLANNER.plan(Task::Synthesise { all: false }, &problem);
        if turns.is_ok_and(|turns| turns[0].engine.kind() == EngineKind::Symbolic) {
            self.budget.engine = Some(EngineKind::Symbolic);
        }
        let deepened = self.host.deepen(self, family.least..bound.size, ask);
        (self.budget.engine, self.bound) = (engine, Some(bound));
        deepened
    }

    /// The same, and then the answer at that bound.
    pub(super) fn answer(
        &mut self,
        programs: &[&Program],
        answer: &dyn Fn(&mut Session) -> Outcome,
    ) -> Outcome {
        self.deepen(programs, &|session| {
            Ok(answer(session)?.status == Status::Yes)
        })?;
        answer(self)
    }
}
