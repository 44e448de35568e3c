//! Asks a command's question at smaller bounds first, so that it has something to show if a limit
//! ends the work.
//!
//! The sizes that an engine has passed would not do. Its tests range over networks beyond the
//! bound, so at a bound that is out of reach it may not get past the smallest size.

use std::time::{Duration, Instant};

use kbc_core::{Budget, EngineKind, Problem, Program, Task};
use kbc_driver::PLANNER;
use serde_json::json;

use super::report::Failure;
use super::session::Session;

/// One more agent is taken to cost at most this many times as much.
const STEEPEST: f64 = 20.0;
/// Rungs that together take less are not worth skipping.
const TRIFLE: Duration = Duration::from_millis(200);

impl Session {
    /// Climbs toward the first program's bound. `ask` says whether the answer is yes.
    pub fn deepen(
        &mut self,
        programs: &[&Program],
        ask: impl FnMut(&mut Session) -> Result<bool, Failure>,
    ) -> Result<(), Failure> {
        let program = programs[0];
        let bound = self.choose_bound(program)?;
        *self.watch.bound.lock().expect("no holder panics") = Some(bound);
        let family = &program.context.networks;
        let mut claims = program.properties.iter().map(|property| &property.formula);
        // On a closed family, knowledge ranges over all of it whatever the bound.
        if family.most.is_some()
            && (!programs.iter().all(|program| program.is_standard())
                || claims.any(|claim| claim.modal_depth() > 0))
        {
            return Ok(());
        }
        // Listing the middle rungs would cost more than the top one does.
        let engine = self.budget.engine;
        let problem = Problem::new(program, program, bound, &self.budget);
        let turns = PLANNER.plan(Task::Synthesise { all: false }, &problem);
        if turns.is_ok_and(|turns| turns[0].engine.kind() == EngineKind::Symbolic) {
            self.budget.engine = Some(EngineKind::Symbolic);
        }
        let deepened = self.deepen_to(family.least, bound.size, ask);
        self.budget.engine = engine;
        self.bound = Some(bound);
        deepened
    }

    /// Fails only if a limit ends all work. Whatever else goes wrong comes up again at the top.
    pub fn deepen_to(
        &mut self,
        least: usize,
        top: usize,
        mut ask: impl FnMut(&mut Session) -> Result<bool, Failure>,
    ) -> Result<(), Failure> {
        let (asked, started) = (self.common.bound, Instant::now());
        let is_limited =
            self.common.memory.is_some() || self.common.timeout != Budget::default().timeout;
        let mut wanted = (is_limited || asked.is_some()).then_some(least);
        let mut stride = 1;
        // Clocks differ, so the processes of a group take the lowest rung that any of them wants.
        while let Some(smaller) = self
            .budget
            .least("rung", wanted.map(|smaller| smaller as u64))?
            && let smaller = smaller as usize
            && smaller < top
        {
            self.budget
                .report(|| format!("trying bound {smaller} first"));
            let begun = Instant::now();
            self.common.bound = Some(smaller);
            let answer = ask(self);
            self.common.bound = asked;
            self.budget.report(String::new);
            match answer {
                Ok(true) => self.budget.progress.complete(smaller),
                Ok(false) | Err(Failure::NoImplementation { .. }) => {
                    self.so_far.insert("no_at_bound".into(), json!(smaller));
                    break;
                }
                // A filter may leave the least sizes empty.
                Err(Failure::Input(_)) if self.budget.progress.completed().is_none() => {}
                Err(_) => return Ok(self.budget.check_time()?),
            }
            let took = begun.elapsed();
            if started.elapsed() > 3 * took + TRIFLE {
                stride *= 2;
            }
            let at_worst = took.as_secs_f64() * STEEPEST.powf((top - smaller) as f64);
            let is_safe = self.common.memory.is_none() && at_worst < self.time_left().as_secs_f64();
            wanted = (!is_safe).then_some(smaller.saturating_add(stride));
        }
        Ok(())
    }
}
