//! The two ways in which work ends without a verdict: a fault, or a spent budget.

#![expect(clippy::disallowed_methods, reason = "this is the one clock")]

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::{Code, Diagnostic, EngineKind, ProcessGroup, Progress, Span, Work};

pub type Result<T> = std::result::Result<T, Stop>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The program is at fault: an overflow, an empty model, a construct that is not supported.
    Fault(Box<Diagnostic>),
    GaveUp(Limit),
}

impl Stop {
    pub fn fault(span: Span, message: impl Into<String>) -> Stop {
        Code::Fault.error(message).label(span, "here").into()
    }

    /// Whether it may be the doing of wrong guards, so that others may well get further.
    pub fn is_protocols_fault(&self) -> bool {
        matches!(self, Stop::Fault(_) | Stop::GaveUp(Limit::Rounds(_)))
    }

    /// Whether it ends all work, so that no other method is worth trying.
    pub fn is_final(&self) -> bool {
        matches!(self, Stop::GaveUp(limit) if limit.is_final())
    }
}

/// Turns a spent budget into `None`, and keeps the first such reason. A final limit stays an error.
pub fn attempt<T>(result: Result<T>, reason: &mut Option<Stop>) -> Result<Option<T>> {
    match result {
        Err(stop @ Stop::GaveUp(limit)) if !limit.is_final() => {
            reason.get_or_insert(stop);
            Ok(None)
        }
        result => result.map(Some),
    }
}

impl From<Diagnostic> for Stop {
    fn from(diagnostic: Diagnostic) -> Stop {
        Stop::Fault(Box::new(diagnostic))
    }
}

/// The budget that ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    /// The choices go on for ever, and only those that repeat were searched.
    Unending,
    /// There is an implementation, but no handler can read all that it depends on.
    Inexpressible,
    Time(Duration),
    /// Bytes of resident memory.
    Memory(u64),
    /// Another process of the group has stopped, or is lost.
    ProcessStopped,
    States(u64),
    /// Steps of one agent in one run.
    Rounds(u32),
    /// Candidates in the search for an implementation.
    Effort(u64),
    /// Every short guard was refuted, and the family is open, so no table can stand in.
    ShortGuards,
    /// No guard was shown to be exact, and a table would be too large.
    NoExactGuard,
    /// No guard is exact, and a wrong answer would do more than send or put off a decision.
    NoApproximation,
    /// No guard is exact, and needless sends cannot be counted in this context.
    NoApproximationHere,
    /// The nodes that the symbolic engine may have for this many states.
    Diagrams(u64),
    /// The symbolic engine needs new bits in every round.
    Choices,
    /// The symbolic engine knows the answers to the tests, but cannot write them down.
    NoSymbolicGuard,
    /// No engine does this task for this program.
    NoEngine,
}

impl Limit {
    pub fn is_final(self) -> bool {
        matches!(
            self,
            Limit::Time(_) | Limit::Memory(_) | Limit::ProcessStopped
        )
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Limit::Unending => f.write_str(
                "no implementation repeats itself, and the others are too many to search; \
                 let the agents halt, or use `recall: none`",
            ),
            Limit::Inexpressible => f.write_str(
                "the tests have answers, but no code in their places could be found to compute \
                 them; keep messages in variables, and ask in `on step`",
            ),
            Limit::Time(time) => write!(f, "the time limit of {time:?} passed; raise --timeout"),
            Limit::Memory(bytes) => write!(
                f,
                "the memory limit of {} MB was reached; raise --memory",
                *bytes as f64 / 1e6
            ),
            Limit::NoEngine => f.write_str("no engine can answer this"),
            Limit::ProcessStopped => f.write_str("another process has stopped"),
            Limit::States(states) => write!(
                f,
                "the model has more than {states} states; raise --max-states or lower --bound"
            ),
            Limit::Rounds(Budget::MOST_ROUNDS) => write!(
                f,
                "an agent is still taking steps after {}, which is the most that a model allows",
                Budget::MOST_ROUNDS
            ),
            Limit::Rounds(rounds) => write!(
                f,
                "an agent is still taking steps after {rounds} of them; raise --rounds"
            ),
            Limit::Effort(candidates) => write!(
                f,
                "no implementation among the first {candidates} candidates; raise --effort"
            ),
            Limit::ShortGuards => f.write_str(
                "no short guard fits the tests; give `networks` a largest size to allow a table, \
                 or try --approximate",
            ),
            Limit::NoExactGuard => f.write_str(
                "the runs are too many to show any guard exact; try --approximate, or raise \
                 --max-states",
            ),
            Limit::NoApproximation => f.write_str(
                "no short guard fits the tests, and one of them cannot be approximated, since it \
                 governs more than a `send` or a `decide`",
            ),
            Limit::Diagrams(states) => write!(
                f,
                "the symbolic engine's diagrams outgrew the room for {states} states; raise \
                 --max-states"
            ),
            Limit::Choices => f.write_str(
                "choices, crashes or losses go on for ever, and the symbolic engine cannot follow \
                 them to the end; let the agents halt, or try --engine explicit",
            ),
            Limit::NoSymbolicGuard => f.write_str(
                "no short guard fits the tests, and the symbolic engine writes no tables; keep \
                 what matters in variables, or try --engine explicit on a smaller size",
            ),
            Limit::NoApproximationHere => f.write_str(
                "no implementation was found, and in this context only decisions can be \
                 approximated; sends need `async` timing, `fifo` links and `perfect` recall",
            ),
        }
    }
}

/// Receives a line that says what a long computation is doing.
pub type Reporter = Arc<dyn Fn(&str) + Send + Sync>;

/// How much of a budget goes to work that is meant to end early.
#[derive(Clone, Copy)]
pub enum Share {
    /// Another method can take over.
    WithAlternative,
    /// It is dear, and unlikely to succeed.
    LongShot,
    /// The verdict is known, and this only improves its report.
    Afterthought,
    /// The reference engine judges a witness. Its states are much the dearest.
    SecondOpinion,
}

/// The sizes from which the engines' shortcuts pay. No answer depends on them, so tests lower them
/// until the small models that the reference can follow take the shortcuts too.
#[derive(Clone, Copy)]
pub struct Thresholds {
    /// A block of networks leaves the last so many ranks of ids open, or else has so many inputs
    /// and weights.
    pub block: (usize, u64),
    /// The least number of networks that share one tree of histories.
    pub networks_in_tree: usize,
    /// The least number of networks that are streamed. With 0, those of every shape are.
    pub networks_streamed: u32,
    /// The branching points that are searched before looking at the mail that is on its way.
    pub branches_before_mail: usize,
    /// The same, before working out how all runs end.
    pub branches_before_endings: usize,
}

impl Default for Thresholds {
    fn default() -> Self {
        Thresholds {
            block: (5, 128),
            networks_in_tree: 24,
            networks_streamed: 500,
            branches_before_mail: 4,
            branches_before_endings: 1_500,
        }
    }
}

/// How much work a command may do.
#[derive(Clone)]
pub struct Budget {
    pub timeout: Duration,
    /// States that one model may hold.
    pub states: u64,
    pub rounds: u32,
    pub effort: u64,
    /// If set, every step of a search counts against this, whether or not it keeps a state.
    pub steps: Option<u64>,
    /// The only kind of engine that may be used.
    pub engine: Option<EngineKind>,
    pub started: Instant,
    pub reporter: Option<Reporter>,

    pub progress: Arc<Progress>,
    /// Whether the work is the whole of the command's question, so that `completed` counts.
    pub concludes: bool,
    pub group: ProcessGroup,
    pub thresholds: Thresholds,
}

impl Default for Budget {
    fn default() -> Self {
        Budget {
            timeout: Duration::from_secs(120),
            states: 5_000_000,
            rounds: 200,
            effort: 20_000,
            steps: None,
            engine: None,
            started: Instant::now(),
            reporter: None,

            progress: Arc::default(),
            concludes: false,
            group: ProcessGroup::default(),
            thresholds: Thresholds::default(),
        }
    }
}

impl Budget {
    /// Histories are linked lists, which are walked and freed by recursion.
    pub const MOST_ROUNDS: u32 = 10_000;

    /// Fails once the time is up, or an alarm was raised. From then on it always fails.
    pub fn check_time(&self) -> Result<()> {
        if let Some(limit) = self.progress.alarm() {
            return Err(Stop::GaveUp(limit));
        }
        if self.started.elapsed() > self.timeout {
            return Err(Stop::GaveUp(Limit::Time(self.timeout)));
        }
        Ok(())
    }

    pub fn time_left(&self) -> Duration {
        self.timeout.saturating_sub(self.started.elapsed())
    }

    pub fn report(&self, line: impl FnOnce() -> String) {
        if let Some(reporter) = &self.reporter {
            reporter(&line());
        }
    }

    /// Adds to the rate on the progress line. Threads share the counter, so count in batches.
    pub fn count(&self, work: Work, amount: u64) {
        self.progress.count(work, amount);
    }

    /// Says that all that was asked holds on every network of up to this size, just as it would
    /// with this size as the bound.
    pub fn completed(&self, size: usize) {
        if self.concludes {
            self.progress.complete(size);
        }
    }

    /// For work that settles only a part of the question.
    pub fn for_part(&self) -> Budget {
        Budget {
            concludes: false,
            ..self.clone()
        }
    }

    /// For an attempt that is meant to fail early. Each process makes it alone, so that it fails
    /// just where it would in one process.
    pub fn for_attempt(&self, states: u64) -> Budget {
        Budget {
            states,
            group: ProcessGroup::default(),
            ..self.for_part()
        }
    }

    pub fn share(&self, share: Share) -> Budget {
        self.for_attempt(match share {
            Share::WithAlternative => self.states / 10,
            Share::LongShot => self.states / 40,
            Share::Afterthought => self.states.min(200_000),
            Share::SecondOpinion => self.states.min(2_000),
        })
    }

    /// The same budget, with each step of a search counted as a state if `counts` holds.
    pub fn counting_steps(mut self, counts: bool) -> Budget {
        self.steps = counts.then_some(self.states);
        self
    }

    pub fn meter(&self) -> Meter<'_> {
        Meter {
            budget: self,
            states: AtomicU64::new(0),
        }
    }
}

/// Counts the states of one model against the budget.
pub struct Meter<'a> {
    pub budget: &'a Budget,
    states: AtomicU64,
}

impl Meter<'_> {
    pub fn spend(&self, states: u64) -> Result<()> {
        let before = self.states.fetch_add(states, Ordering::Relaxed);
        let after = before.saturating_add(states);
        if after > self.budget.states {
            return Err(Stop::GaveUp(Limit::States(self.budget.states)));
        }
        // Reading the clock costs more than most states do.
        if before >> 8 != after >> 8 {
            self.budget
                .count(Work::States, ((after >> 8) - (before >> 8)) << 8);
            self.budget.check_time()?;
        }
        Ok(())
    }
}
