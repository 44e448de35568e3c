//! What all commands share: options, sources, the budget and the progress line.

use std::cell::{Cell, RefCell};
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use clap::builder::RangedU64ValueParser;
use indicatif::{ProgressBar, ProgressStyle};
use kbc_core;
use kbc_core::{Attempt, Bound, Budget, Code, EngineKind, Problem, Program, Reporter};
use kbc_driver::PLANNER;
use kbc_front as front;
use kbc_front::netfile;
use kbc_report::witness::Rendered;
use kbc_synth::{Aim, Found, Implementation, Synthesis};
use serde_json::{Map, Value as Json};
use twox_hash::XxHash3_128;

use super::report::Failure;
use super::shards::{self, Team};
use super::watch::{self, Watch};

/// No program is read beyond this, so that a device or a huge file is refused at once.
pub const MOST_BYTES: usize = 16 << 20;
/// Work that ends sooner shows no progress.
pub const QUIET: Duration = Duration::from_secs(1);
/// How often progress is written to something other than a terminal.
const LOG_EVERY: Duration = Duration::from_secs(5);

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Options for all commands")]
pub struct Common {
    /// Decide the local states met on networks of up to N agents [default: 3 to 5, by cost]
    #[arg(long, global = true, value_name = "N")]
    pub bound: Option<usize>,
    /// Override a constant
    #[arg(short = 'D', global = true, value_name = "NAME=VALUE", value_parser = definition)]
    pub define: Vec<(String, String)>,
    /// Print one JSON object, and nothing else, on standard output
    #[arg(long, global = true)]
    pub json: bool,
    /// Where no short guard is exact, accept one that sends more or decides later than needed
    #[arg(long, global = true)]
    pub approximate: bool,
    /// Let each nested modality imagine N more agents [default: what the program needs]
    #[arg(long, global = true, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=64))]
    pub margin: Option<usize>,
    /// The engine that synthesises, verifies and checks
    #[arg(long, global = true, value_enum, default_value_t = EngineChoice::Auto)]
    pub engine: EngineChoice,
    /// Give up after this many seconds
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds, default_value = "120")]
    pub timeout: Duration,
    /// Give up above this much resident memory, such as 2G or 500M; a plain number is in MB
    #[arg(long, global = true, value_name = "SIZE", value_parser = watch::size)]
    pub memory: Option<u64>,
    /// Give up on a model with more than N states
    #[arg(long, global = true, value_name = "N", default_value_t = Budget::default().states)]
    pub max_states: u64,
    /// Give up on a run in which an agent takes more than N steps [default: 200 in a model]
    #[arg(long, global = true, value_name = "N")]
    pub rounds: Option<u32>,
    /// Give up after N candidate implementations
    #[arg(long, global = true, value_name = "N", default_value_t = Budget::default().effort)]
    pub effort: u64,
    /// Use N threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    #[command(flatten)]
    pub shards: shards::Args,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum EngineChoice {
    /// The one that kbc expects to be quickest, and then the others
    #[value(alias = "fast")]
    Auto,
    /// One that lists the states
    Explicit,
    /// The one on decision diagrams, for synchronous programs with much that is hidden
    Symbolic,
    /// For `check`: the one that follows the definitions literally, for small bounds
    Reference,
}

fn definition(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().map_err(|_| "expected a number of seconds")?;
    Duration::try_from_secs_f64(seconds).map_err(|error| error.to_string())
}

#[derive(Clone)]
pub struct Source {
    pub name: String,
    pub text: String,
}

#[derive(Clone)]
pub struct Session {
    pub common: Common,
    pub budget: Budget,
    /// In the order that spans number them.
    pub sources: Vec<Source>,
    /// Once chosen, for the report if kbc gives up.
    pub bound: Option<Bound>,
    /// Why no protocol can compute `f`, if that came to light. It is told with any verdict.
    pub obstacle: Option<Rendered>,
    /// What held before kbc gave up, as more fields for that report.
    pub so_far: Map<String, Json>,
    /// Set to learn which guards synthesis tries.
    pub log: Option<RefCell<Vec<Attempt>>>,
    pub spinner: ProgressBar,
    /// Whether the command answers a question up to a bound.
    pub is_search: bool,
    pub watch: Arc<Watch>,
    pub team: Arc<OnceLock<Team>>,
    /// Of the files that the program names.
    pub files_digest: Cell<u128>,
}

impl Session {
    pub fn new(common: Common) -> Session {
        let spinner = ProgressBar::new_spinner();
        let style = ProgressStyle::with_template("{spinner} {elapsed} {prefix}{wide_msg}");
        spinner.set_style(style.expect("the template is valid"));
        let defaults = Budget::default();
        let budget = Budget {
            timeout: common.timeout,
            states: common.max_states,
            rounds: common
                .rounds
                .unwrap_or(defaults.rounds)
                .min(Budget::MOST_ROUNDS),
            effort: common.effort,
            engine: match common.engine {
                EngineChoice::Auto | EngineChoice::Reference => None,
                EngineChoice::Explicit => Some(EngineKind::Explicit),
                EngineChoice::Symbolic => Some(EngineKind::Symbolic),
            },
            reporter: Some(reporter(spinner.clone())),
            ..defaults
        };
        Session {
            common,
            budget,
            sources: Vec::new(),
            bound: None,
            obstacle: None,
            so_far: Map::new(),
            log: None,
            spinner,
            is_search: false,
            watch: Arc::default(),
            team: Arc::default(),
            files_digest: Cell::new(0),
        }
    }

    pub fn load(&mut self, path: &Path) -> Result<Program, Failure> {
        self.read(path)?;
        let (text, defines) = (&self.sources[0].text, &self.common.define);
        front::load_with(text, defines, &self.files_beside(path)).map_err(Failure::Input)
    }

    pub fn load_pair(
        &mut self,
        spec: &Path,
        protocol: &Path,
    ) -> Result<(Program, Program), Failure> {
        self.read(spec)?;
        self.read(protocol)?;
        let files = self.files_beside(spec);
        let (spec, protocol) = (&self.sources[0].text, &self.sources[1].text);
        front::load_pair_with(spec, protocol, &self.common.define, &files).map_err(Failure::Input)
    }

    fn files_beside(&self, program: &Path) -> impl Fn(&str) -> Result<Vec<u8>, String> {
        let (read, digest) = (files_beside(program), &self.files_digest);
        let note = |bytes: &Vec<u8>| {
            digest.update(|before| before.rotate_left(1) ^ XxHash3_128::oneshot(bytes));
        };
        move |path| read(path).inspect(note)
    }

    /// The budget for the work that answers the command's question.
    pub fn concluding(&self) -> Budget {
        Budget {
            concludes: true,
            ..self.budget.clone()
        }
    }

    pub fn time_left(&self) -> Duration {
        (self.budget.timeout).saturating_sub(self.budget.started.elapsed())
    }

    pub fn choose_bound(&mut self, program: &Program) -> Result<Bound, Failure> {
        let bound = Bound::choose(program, self.common.bound, self.common.margin)?;
        Ok(*self.bound.insert(bound))
    }

    /// The program's default implementation. A standard program is its own, unchecked.
    pub fn implement(&mut self, program: &Program) -> Result<Implementation, Failure> {
        if program.is_standard() {
            return Ok(Implementation::of_standard(program));
        }
        Ok(self.synthesise(program, false)?.implementations.remove(0))
    }

    pub fn synthesise(&mut self, program: &Program, all: bool) -> Result<Found, Failure> {
        let bound = self.choose_bound(program)?;
        self.obstacle = kbc_solvable::obstacle(program);
        let context = &program.context;
        let views_grow =
            program.sends_views() && !context.tells_apart() && context.view_depth().is_none();
        if self.obstacle.is_some() && views_grow && !program.is_standard() {
            let why = "agents that never learn f would pass on ever deeper views";
            return Err(Failure::GaveUp(format!(
                "no implementation was sought, since {why}"
            )));
        }
        let aim = match self.common.approximate {
            _ if all => Aim::All,
            true => Aim::OneOrApproximation,
            false => Aim::One,
        };
        let problem = Problem::new(program, program, bound, &self.budget);
        match kbc_synth::synthesise(PLANNER, &problem, aim, self.log.as_ref())? {
            Synthesis::Found(found) => Ok(found),
            Synthesis::None(circle) => Err(Failure::NoImplementation {
                circle: kbc_report::witness::synthesis::circle(program, &circle),
            }),
        }
    }

    fn read(&mut self, path: &Path) -> Result<(), Failure> {
        let name = path.display().to_string();
        let cannot = |code: Code, why: &dyn std::fmt::Display| {
            Failure::Input(vec![code.error(format!("cannot read {name}: {why}"))])
        };
        let bytes = read_bytes(path, MOST_BYTES).map_err(|error| cannot(Code::Input, &error))?;
        let text = front::decode(&bytes).map_err(|error| cannot(error.code, &error))?;
        self.sources.push(Source { name, text });
        Ok(())
    }
}

/// Reads the networks that the program at this path names with `file`.
pub fn files_beside(program: &Path) -> impl Fn(&str) -> Result<Vec<u8>, String> {
    let directory = program.parent().unwrap_or(Path::new(""));
    move |path| read_bytes(&directory.join(path), netfile::MOST_BYTES)
}

/// Reads no more than `most` bytes, which is a whole number of MiB.
pub fn read_bytes(path: &Path, most: usize) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path);
    file.and_then(|file| file.take(most as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| error.to_string())?;
    match bytes.len() > most {
        true => Err(format!("it is larger than {} MiB", most >> 20)),
        false => Ok(bytes),
    }
}

/// A spinner on a terminal, and an occasional line elsewhere.
fn reporter(spinner: ProgressBar) -> Reporter {
    let started = Instant::now();
    let logged = std::sync::Mutex::new(started);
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
            super::report::to_stderr(&format!("[{} s] {line}\n", started.elapsed().as_secs()));
        }
    })
}
