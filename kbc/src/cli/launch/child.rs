//! One of the processes that `kbc run --tcp` starts.

use std::io::{stdin, stdout};
use std::path::PathBuf;
use std::time::Duration;

use kbc_front as front;
use kbc_runtime::tcp::{Cluster, Error, Member, Tcp};
use tracing::level_filters::LevelFilter;

use super::pipe::{self, ENDS, Order, Word};
use crate::cli::node;
use crate::cli::report::{Failure, Outcome, Report};
use crate::cli::run::ending::Last;
use crate::cli::session::files_beside;

#[derive(clap::Args)]
pub struct Args {
    /// Where the program came from, for the files that it names
    program: PathBuf,
    name: String,
}

pub fn run(args: &Args) -> Outcome {
    let word = match serve(args) {
        Ok(word) => word,
        Err(Failure::GaveUp(reason) | Failure::NoImplementation { circle: reason }) => {
            Some(Word::GaveUp(reason))
        }
        Err(Failure::Input(diagnostics)) => diagnostics.into_iter().next().map(|first| {
            let span = first.labels.first().map(|(span, _)| (span.start, span.end));
            Word::Failed(first.message, span)
        }),
    };
    match word {
        Some(word) => _ = pipe::send(&mut stdout(), &word),
        // Leaving now could hide the report of the node where the trouble began.
        None => wait_for_parent(),
    }
    Ok(Report::new(true, String::new(), serde_json::Value::Null))
}

fn wait_for_parent() {
    _ = std::io::copy(&mut stdin(), &mut std::io::sink());
}

/// `None` if there is nothing to tell.
fn serve(args: &Args) -> Result<Option<Word>, Failure> {
    node::log(LevelFilter::WARN);
    let tcp = Tcp::bind("127.0.0.1:0")?;
    _ = pipe::send(&mut stdout(), &Word::Listening(tcp.address().to_string()));
    let Some(order) = pipe::receive::<Order>(&mut stdin()) else {
        return Ok(None);
    };
    let watch = || {
        wait_for_parent();
        std::process::exit(1)
    };
    std::thread::Builder::new()
        .spawn(watch)
        .map_err(Error::System)?;

    let program = front::load_with(&order.program, &order.defines, &files_beside(&args.program));
    let program = program.map_err(Failure::Input)?;
    let first = pipe::unpack(&order.first, &program);
    let first = first.map_err(|error| Failure::message(error.to_string()))?;
    let cluster = Cluster::parse(&order.cluster)?.with_key(order.key.parse()?);
    let member = Member::new(node::for_ever(program), &cluster, &args.name, first.input)
        .preset(first.vars.into_iter().map(Some).collect())
        .seed(order.seed)
        .max_steps(order.steps)
        .max_rounds(order.rounds)
        // The parent keeps the time, and sees a process die.
        .patience(Duration::MAX);
    match member.start_on(tcp)?.blocking_finish() {
        Ok(end) => {
            let place = ENDS
                .iter()
                .position(|&own| own == end.end)
                .unwrap_or_default();
            Ok(Some(Word::Ended(
                place,
                end.messages,
                pipe::pack(&Last::of(&end.agent)),
            )))
        }
        Err(Error::Elsewhere { .. }) => Ok(None),
        Err(error) => Err(error.into()),
    }
}
