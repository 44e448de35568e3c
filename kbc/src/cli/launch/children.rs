//! The processes of `kbc run --tcp`, as their parent holds them.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::Stdio;
use std::sync::mpsc;
use std::time::Duration;

use super::pipe::{self, Assignment, Event};
use crate::cli::cluster;
use crate::cli::processes::Processes;
use crate::cli::signals::Hold;

/// How often the parent looks for a signal.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Kills and reaps the processes when it is dropped. Ctrl-C takes effect only after that, so all
/// are gone by the time that the shell shows its prompt.
pub struct Children {
    all: Processes,
    /// Each event that a child reports, and then `None`.
    events: mpsc::Receiver<(usize, Option<Event>)>,
    hold: Hold,
}

impl Children {
    pub fn start(program: &Path, count: usize) -> io::Result<Children> {
        let (sender, events) = mpsc::channel();
        let mut children = Children {
            all: Processes::default(),
            events,
            hold: Hold::new()?,
        };
        for agent in (0..count).take_while(|_| !children.hold.is_interrupted()) {
            let child = children.all.start(|command| {
                command.args(["node-of-run", "--threads", "1", "--"]);
                command.arg(program).arg(cluster::name(agent));
                command.stdin(Stdio::piped()).stdout(Stdio::piped())
            })?;
            let output = child.stdout.take();
            let (mut output, sender) = (output.ok_or(ErrorKind::BrokenPipe)?, sender.clone());
            std::thread::Builder::new().spawn(move || {
                while let Some(event) = pipe::receive(&mut output) {
                    _ = sender.send((agent, Some(event)));
                }
                _ = sender.send((agent, None));
            })?;
        }
        Ok(children)
    }

    /// `None` once the time is up, or a signal has come.
    pub fn next_event(&self, time_left: impl Fn() -> Duration) -> Option<(usize, Option<Event>)> {
        while !self.hold.is_interrupted() && !time_left().is_zero() {
            match self.events.recv_timeout(POLL_INTERVAL) {
                Err(mpsc::RecvTimeoutError::Timeout) => {}
                event => return event.ok(),
            }
        }
        None
    }

    /// A child that has gone is reported when its output ends.
    pub fn tell(&mut self, agent: usize, assignment: &Assignment) {
        let input = self.all.0[agent].stdin.as_mut();
        _ = input.map(|input| pipe::send(input, assignment));
    }
}
