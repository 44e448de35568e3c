//! Picks the smaller bounds at which a question is asked first, by how long each one takes.

use std::ops::Range;
use std::time::{Duration, Instant};

use kbc_core::Budget;
use kbc_driver::{Failure, Question, Session};
use serde_json::json;

use super::options::Common;

/// One more agent is taken to cost at most this many times as much.
const STEEPEST: f64 = 20.0;
/// Bounds that together take less are not worth skipping.
const NEGLIGIBLE: Duration = Duration::from_millis(200);

/// Fails only if a limit ends all work. Whatever else goes wrong comes up again at the last bound.
pub fn deepen(
    session: &mut Session,
    common: &Common,
    bounds: Range<usize>,
    ask: Question,
) -> Result<(), Failure> {
    let (asked, started) = (session.options.bound, Instant::now());
    let is_limited = common.memory.is_some() || common.timeout != Budget::default().timeout;
    let mut wanted = (is_limited || asked.is_some()).then_some(bounds.start);
    let mut stride = 1;
    // Clocks differ, so the processes of a group take the least bound that any of them wants.
    while let Some(smaller) = session
        .budget
        .least("deepening", wanted.map(|smaller| smaller as u64))?
        && let smaller = smaller as usize
        && smaller < bounds.end
    {
        session
            .budget
            .report(|| format!("trying bound {smaller} first"));
        let begun = Instant::now();
        session.options.bound = Some(smaller);
        let answer = ask(session);
        session.options.bound = asked;
        session.budget.report(String::new);
        match answer {
            Ok(true) => session.budget.progress.complete(smaller),
            Ok(false) | Err(Failure::NoImplementation { .. }) => {
                session.so_far.insert("no_at_bound".into(), json!(smaller));
                break;
            }
            // A filter may leave the least sizes empty.
            Err(Failure::Input(_)) if session.budget.progress.completed().is_none() => {}
            Err(_) => return Ok(session.budget.check_time()?),
        }
        let took = begun.elapsed();
        if started.elapsed() > 3 * took + NEGLIGIBLE {
            stride *= 2;
        }
        let at_worst = took.as_secs_f64() * STEEPEST.powf((bounds.end - smaller) as f64);
        let is_safe =
            common.memory.is_none() && at_worst < session.budget.time_left().as_secs_f64();
        wanted = (!is_safe).then_some(smaller.saturating_add(stride));
    }
    Ok(())
}
