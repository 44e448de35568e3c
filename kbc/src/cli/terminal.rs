//! The command as the driver's host: files, the progress line, and the other processes.

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use kbc_core::Reporter;
use kbc_driver::{Failure, Host, Question, Session};

use super::deepening;
use super::options::Common;
use super::report::to_stderr;
use super::watch::Watch;

/// Work that ends sooner shows no progress.
pub const QUIET: Duration = Duration::from_secs(1);
/// How often progress is written to something other than a terminal.
const LOG_EVERY: Duration = Duration::from_secs(5);

pub struct Terminal {
    pub common: Common,
    pub spinner: ProgressBar,
    pub is_search: bool,
    pub watch: Watch,
    #[cfg(feature = "shards")]
    pub sharing: super::shards::Sharing,
}

impl Terminal {
    pub fn new(common: Common, is_search: bool) -> Terminal {
        let style = ProgressStyle::with_template("{spinner} {elapsed} {prefix}{wide_msg}");
        Terminal {
            common,
            spinner: ProgressBar::new_spinner().with_style(style.expect("the template is valid")),
            is_search,
            watch: Watch::default(),
            #[cfg(feature = "shards")]
            sharing: Default::default(),
        }
    }

    pub fn session(&self) -> Session<'_> {
        let (mut options, mut budget) = (self.common.options.clone(), self.common.budget());
        options.max_rounds = self.common.rounds.map(u64::from);
        budget.reporter = Some(reporter(self.spinner.clone()));
        Session::new(options, budget, self)
    }
}

impl Host for Terminal {
    fn read(&self, path: &Path, most: usize) -> Result<Vec<u8>, String> {
        let bytes = crate::read_file(path, most)?;
        #[cfg(feature = "shards")]
        self.sharing.note_file(&bytes);
        Ok(bytes)
    }

    fn exists(&self, path: &Path) -> bool {
        path.exists()
    }

    fn note(&self, line: &str) {
        to_stderr(&format!("{line}\n"));
    }

    #[cfg(feature = "shards")]
    fn join_group(&self, session: &mut Session) -> Result<(), Failure> {
        super::shards::join(session, self)
    }

    fn deepen(
        &self,
        session: &mut Session,
        bounds: Range<usize>,
        ask: Question,
    ) -> Result<(), Failure> {
        *self.watch.bound.lock().expect("no holder panics") = session.bound;
        deepening::deepen(session, &self.common, bounds, ask)
    }

    fn end_progress(&self) {
        self.spinner.finish_and_clear();
    }
}

/// A spinner on a terminal, and an occasional line elsewhere.
fn reporter(spinner: ProgressBar) -> Reporter {
    let started = Instant::now();
    let logged = Mutex::new(started);
    Arc::new(move |line| {
        if !spinner.is_hidden() {
            if started.elapsed() > QUIET {
                spinner.set_message(line.to_owned());
                spinner.enable_steady_tick(Duration::from_millis(120));
            }
        } else if let Ok(mut logged) = logged.lock()
            && !line.is_empty()
            && logged.elapsed() > LOG_EVERY
        {
            *logged = Instant::now();
            to_stderr(&format!("[{} s] {line}\n", started.elapsed().as_secs()));
        }
    })
}
