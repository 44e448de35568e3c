//! A thread beside the work. It reads the resident memory, shows the rate of work, and ends the
//! process if the work does not heed a limit.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use kbc_core::{Bound, Budget, Limit, Progress, Stop, Work};
use kbc_driver::{Failure, Session};

use super::report;
use super::terminal::{QUIET, Terminal};

const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// How often the rate is worked out anew.
const TICK: Duration = Duration::from_millis(500);
/// How long the work may take to end by itself.
const GRACE: Duration = Duration::from_secs(2);

/// What the work and the watcher share.
#[derive(Default)]
pub struct Watch {
    /// The bound that was asked for, once it is known.
    pub bound: Mutex<Option<Bound>>,
    peak: AtomicU64,
    reporter: OnceLock<std::thread::ThreadId>,
}

impl Watch {
    /// Makes this thread the one that reports, or else waits for the other to end the process.
    pub fn claim_output(&self) {
        let own = std::thread::current().id();
        while *self.reporter.get_or_init(|| own) != own {
            std::thread::park();
        }
    }

    /// Reads the resident memory, and returns the most that it has been seen to be.
    pub fn peak(&self) -> u64 {
        let now = resident().unwrap_or(0);
        self.peak.fetch_max(now, Relaxed).max(now)
    }
}

fn resident() -> Option<u64> {
    memory_stats::memory_stats().map(|memory| memory.physical_mem as u64)
}

/// Commands other than searches keep their own time, and have their own use for the terminal.
pub fn start(session: &Session<'static>, terminal: &'static Terminal) -> Result<(), Failure> {
    let is_limited = terminal.common.memory.is_some();
    if is_limited && resident().is_none() {
        let problem = "--memory needs the resident memory, which this system does not report";
        return Err(Failure::message(problem));
    } else if !is_limited && !terminal.is_search {
        return Ok(());
    }
    check_memory(session, terminal);
    let spare = session.clone();
    match std::thread::Builder::new().spawn(move || watch(spare, terminal)) {
        Err(error) if is_limited => Err(Failure::message(format!(
            "cannot start the thread that keeps to --memory: {error}"
        ))),
        _ => Ok(()),
    }
}

/// Raises the alarm above the limit. Says whether the memory is so far above that there is no
/// time to lose.
fn check_memory(session: &Session, terminal: &Terminal) -> bool {
    let peak = terminal.watch.peak();
    let Some(most) = terminal.common.memory.filter(|&most| peak > most) else {
        return false;
    };
    session.budget.progress.raise(Limit::Memory(most));
    peak - most > (most / 8).max(16_000_000)
}

fn watch(mut session: Session, terminal: &Terminal) {
    let mut rate = Rate::default();
    let mut stopped: Option<Instant> = None;
    while terminal.watch.reporter.get().is_none() {
        std::thread::sleep(POLL_INTERVAL);
        let (is_urgent, budget) = (check_memory(&session, terminal), &session.budget);
        if terminal.is_search && budget.started.elapsed() > QUIET {
            rate.show(budget, &terminal.spinner);
        }
        let (limit, grace) = match budget.check_time() {
            // Freeing a model takes a tenth as long as building it, and a verdict may follow.
            Err(Stop::GaveUp(limit @ Limit::Time(time))) if terminal.is_search => {
                (limit, GRACE + time / 10)
            }
            Err(Stop::GaveUp(limit @ (Limit::Memory(_) | Limit::ProcessStopped))) => (limit, GRACE),
            _ => continue,
        };
        if is_urgent || stopped.get_or_insert_with(Instant::now).elapsed() > grace {
            session.bound = *terminal.watch.bound.lock().expect("no holder panics");
            std::process::exit(report::finish(Err(limit.into()), &session, terminal).into());
        }
    }
}

/// The counts when the rate was last shown.
#[derive(Default)]
struct Rate {
    when: Duration,
    counts: [u64; 2],
}

impl Rate {
    fn show(&mut self, budget: &Budget, spinner: &ProgressBar) {
        let now = budget.started.elapsed();
        if now - self.when < TICK || spinner.is_hidden() || spinner.is_finished() {
            return;
        }
        let mut parts = self.advance(&budget.progress, now);
        parts.extend(resident().map(|bytes| format!("{} MB", bytes / 1_000_000)));
        let completed = budget.progress.completed();
        parts.extend(completed.map(|bound| format!("bound {bound} done")));
        spinner.set_prefix(format!("({}) ", parts.join(", ")));
        spinner.tick();
    }

    /// The count and the rate of the unit that is moving, networks first.
    fn advance(&mut self, progress: &Progress, now: Duration) -> Vec<String> {
        let counts = [Work::States, Work::Networks].map(|work| progress.counted(work));
        let unit = usize::from(counts[1] > self.counts[1]);
        let pace = (counts[unit] - self.counts[unit]) as f64 / (now - self.when).as_secs_f64();
        *self = Rate { when: now, counts };
        let (count, name) = (rounded(counts[unit] as f64), ["states", "networks"][unit]);
        let line = (counts[unit] > 0).then(|| format!("{count} {name}, {}/s", rounded(pace)));
        Vec::from_iter(line)
    }
}

fn rounded(number: f64) -> String {
    match number {
        1e9.. => format!("{:.1}G", number / 1e9),
        1e6.. => format!("{:.1}M", number / 1e6),
        1e3.. => format!("{:.1}k", number / 1e3),
        _ => format!("{number:.0}"),
    }
}
