//! One of the processes that `kbc run --tcp` starts.

use std::io::{stdin, stdout};
use std::path::PathBuf;
use std::time::Duration;

use kbc_driver::commands::{Outcome, Report};
use kbc_driver::{Failure, Session, Source};
use kbc_runtime::tcp::{Cluster, Error, Tcp};
use tracing::level_filters::LevelFilter;

use super::pipe::{self, Assignment, ENDS, Event};
use crate::cli::node::{self, failure};

#[derive(clap::Args)]
pub struct Args {
    /// Where the program came from, for the files that it names
    program: PathBuf,
    name: String,
}

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let event = match serve(args, session) {
        Ok(event) => event,
        Err(Failure::GaveUp(reason) | Failure::NoImplementation { circle: reason }) => {
            Some(Event::GaveUp(reason))
        }
        Err(Failure::Input(diagnostics)) => diagnostics.into_iter().next().map(|first| {
            let span = first.labels.first().map(|(span, _)| (span.start, span.end));
            Event::Failed(first.message, span)
        }),
    };
    match event {
        Some(event) => _ = pipe::send(&mut stdout(), &event),
        // Leaving now could hide the report of the node where the trouble began.
        None => wait_for_parent(),
    }
    Ok(Report::default())
}

fn wait_for_parent() {
    _ = std::io::copy(&mut stdin(), &mut std::io::sink());
}

/// `None` if there is nothing to tell.
fn serve(args: &Args, session: &mut Session) -> Result<Option<Event>, Failure> {
    node::log(LevelFilter::WARN);
    let tcp = Tcp::bind("127.0.0.1:0").map_err(failure)?;
    _ = pipe::send(&mut stdout(), &Event::Listening(tcp.address().to_string()));
    let Some(assignment) = pipe::receive::<Assignment>(&mut stdin()) else {
        return Ok(None);
    };
    let watch = || {
        wait_for_parent();
        std::process::exit(1)
    };
    std::thread::Builder::new()
        .spawn(watch)
        .map_err(|error| failure(Error::System(error)))?;

    let (path, text) = (args.program.clone(), assignment.program);
    session.options.define = assignment.defines;
    let program = session.load(Source { path, text })?;
    let first = pipe::unpack(&assignment.first, &program);
    let first = first.map_err(|error| Failure::message(error.to_string()))?;
    let cluster = Cluster::parse(&assignment.cluster).map_err(failure)?;
    let cluster = cluster.with_key(assignment.key.parse().map_err(failure)?);
    let member = kbc_simulate::node::member(program, &cluster, &args.name, first.input)
        .preset(first.vars.into_iter().map(Some).collect())
        .seed(assignment.seed)
        .max_steps(assignment.steps)
        .max_rounds(assignment.rounds)
        // The parent keeps the time, and sees a process die.
        .patience(Duration::MAX);
    match kbc_simulate::node::run(member, Some(tcp), &drop) {
        Ok((last, _)) => {
            let place = ENDS.iter().position(|&end| end == last.end).unwrap_or(0);
            let state = pipe::pack(&last.agents[0]);
            Ok(Some(Event::Ended(place, last.messages, state)))
        }
        Err(Error::Elsewhere { .. }) => Ok(None),
        Err(error) => Err(failure(error)),
    }
}
