//! One tool on one problem: a whole process, timed from outside and held to caps.

use std::fmt;
use std::io::{ErrorKind, Read};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use wait4::Wait4;

const MOST_TIME: Duration = Duration::from_secs(90);
const MOST_BYTES: u64 = 8_000_000_000;
/// A side runs up to so many times, while the runs together have taken less than `BRIEF`.
const RUNS: usize = 5;
const BRIEF: Duration = Duration::from_secs(4);
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Writes and builds in a directory what the command needs. That is not timed.
type Prepare = dyn Fn(&Path) -> Result<Command, Failure>;

pub struct Side {
    pub name: String,
    /// What standard output must have in it.
    expected: Vec<String>,
    /// What it must not.
    refused: &'static [&'static str],
    prepare: Box<Prepare>,
}

#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub bytes: u64,
}

pub enum Failure {
    Absent(String),
    OverTime,
    OverMemory,
    GaveUp,
    /// It did not give the expected verdict.
    Wrong(String),
}

impl Side {
    pub fn new(
        name: String,
        expected: impl IntoIterator<Item = String>,
        prepare: impl Fn(&Path) -> Result<Command, Failure> + 'static,
    ) -> Side {
        Side {
            name,
            expected: expected.into_iter().collect(),
            refused: &[],
            prepare: Box::new(prepare),
        }
    }

    pub fn refusing(self, refused: &'static [&'static str]) -> Side {
        Side { refused, ..self }
    }

    /// The median time, and the largest peak.
    pub fn measure(&self, directory: &Path) -> Result<Cost, Failure> {
        let mut command = (self.prepare)(directory)?;
        let (started, mut costs) = (Instant::now(), Vec::new());
        while costs.len() < RUNS && started.elapsed() < BRIEF {
            costs.push(self.run(&mut command)?);
        }
        costs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Ok(Cost {
            seconds: (costs[costs.len() / 2].seconds + costs[(costs.len() - 1) / 2].seconds) / 2.0,
            bytes: costs.iter().map(|cost| cost.bytes).max().unwrap(),
        })
    }

    fn run(&self, command: &mut Command) -> Result<Cost, Failure> {
        command.stdout(Stdio::piped()).stderr(Stdio::null());
        let started = Instant::now();
        let mut child = command.spawn().map_err(|e| cannot_start(command, e))?;
        let (mut stdout, (sender, output)) = (child.stdout.take().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            let mut bytes = Vec::new();
            _ = stdout.read_to_end(&mut bytes);
            _ = sender.send(bytes);
        });
        let output = loop {
            match output.recv_timeout(POLL_INTERVAL) {
                Err(RecvTimeoutError::Timeout) => {}
                output => break Ok(output.unwrap()),
            }
            if started.elapsed() > MOST_TIME {
                break Err(Failure::OverTime);
            } else if resident(child.id()) > Some(MOST_BYTES) {
                break Err(Failure::OverMemory);
            }
        };
        if output.is_err() {
            _ = child.kill();
        }
        let usage = child.wait4().unwrap();
        let (seconds, bytes) = (started.elapsed().as_secs_f64(), usage.rusage.maxrss);
        let output = String::from_utf8_lossy(&output?).into_owned();
        let lacking = self.expected.iter().find(|text| !output.contains(*text));
        let refused = self.refused.iter().find(|text| output.contains(*text));
        match (usage.status.code(), lacking, refused) {
            (Some(0), None, None) => Ok(Cost { seconds, bytes }),
            (Some(0), Some(text), _) => Err(Failure::Wrong(format!("it did not say `{text}`"))),
            (Some(0), _, Some(text)) => Err(Failure::Wrong(format!("it said `{text}`"))),
            (Some(3), ..) => Err(Failure::GaveUp),
            _ => Err(Failure::Wrong(usage.status.to_string())),
        }
    }
}

/// Runs a step of the preparation.
pub fn build(command: &mut Command) -> Result<(), Failure> {
    let output = command.output().map_err(|e| cannot_start(command, e))?;
    if !output.status.success() {
        eprint!("{}", String::from_utf8_lossy(&output.stdout));
        eprint!("{}", String::from_utf8_lossy(&output.stderr));
        return Err(Failure::Absent("its model could not be built".into()));
    }
    Ok(())
}

/// A tool from the variable of its name in capitals, or else from the `PATH`.
pub fn tool(name: &str) -> Command {
    Command::new(std::env::var_os(name.to_uppercase()).unwrap_or(name.into()))
}

fn cannot_start(command: &Command, error: std::io::Error) -> Failure {
    let program = command.get_program().display();
    Failure::Absent(match error.kind() {
        ErrorKind::NotFound => format!("`{program}` was not found"),
        _ => format!("`{program}` cannot be run: {error}"),
    })
}

/// Only Linux tells.
fn resident(process: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let mut words = status.split_once("VmRSS:")?.1.split_whitespace();
    Some(words.next()?.parse::<u64>().ok()? * 1024)
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = if self.seconds < 1.0 { 3 } else { 2 };
        write!(
            f,
            "{:.digits$} s | {:.0} MB",
            self.seconds,
            self.bytes as f64 / 1e6
        )
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Failure::Absent(why) => write!(f, "absent: {why}"),
            Failure::OverTime => write!(f, "stopped after {MOST_TIME:?}"),
            Failure::OverMemory => write!(f, "stopped above {} GB", MOST_BYTES / 1_000_000_000),
            Failure::GaveUp => f.write_str("gave up"),
            Failure::Wrong(how) => write!(f, "WRONG VERDICT: {how}"),
        }
    }
}
