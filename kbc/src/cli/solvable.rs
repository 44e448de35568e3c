//! `kbc solvable`.

use std::path::PathBuf;

use itertools::Itertools;
use kbc_codegen::Interpreter;
use kbc_core::{Network, Program};
use kbc_solvable::{Verdict, has_theorem, solvable, tell};

use super::report::{Failure, Outcome, Report};
use super::run::net;
use super::session::Session;

#[derive(clap::Args)]
pub struct Args {
    /// The program, a .kb file; only its context matters
    program: PathBuf,
    /// Ask about this one network of the family, given as for `kbc run`
    #[arg(long, value_name = "NET")]
    net: Option<String>,
    #[command(flatten)]
    reading: net::Args,
    /// Each agent's input, or each link's weight [default: from the seed]
    #[arg(long, value_name = "NAME=V,V,..", requires = "net")]
    set: Vec<String>,
    /// Picks what --net leaves open
    #[arg(long, value_name = "S", default_value_t = 0, requires = "net")]
    seed: u64,
}

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let program = session.load(&args.program)?;
    let net = args
        .net
        .as_ref()
        .map(|net| network(net, args, &program, session));
    let net = net.transpose()?;
    let ask = |session: &Session| {
        solvable(
            &program,
            session.common.bound,
            net.as_ref(),
            &session.budget,
        )
    };
    let family = &program.context.networks;
    if let Some(top) = family.most.into_iter().chain(session.common.bound).min()
        && !has_theorem(&program, &session.budget)
    {
        // A limit that ends the climb ends the question too, which says more about it.
        _ = session.deepen_to(family.least, top, |session| {
            let answer = ask(session)?;
            match answer.verdict {
                Verdict::Unsolvable(_) => Ok(false),
                _ if answer.bound == session.common.bound => Ok(true),
                _ => Err(Failure::GaveUp(String::new())),
            }
        });
    }
    let answer = ask(session)?;
    session.budget.progress.complete(answer.bound.unwrap_or(0));
    let told = tell(&program, &answer, session.common.json)?;
    match answer.verdict {
        Verdict::Solvable { .. } => Ok(Report::new(true, told.text, told.json)),
        Verdict::Unsolvable(_) => Ok(Report::new(false, told.text, told.json)),
        Verdict::GaveUp(_) => {
            session.so_far = told.json.as_object().cloned().unwrap_or_default();
            let reason = told.text.trim_start_matches("gave up: ").trim_end();
            Err(Failure::GaveUp(reason.into()))
        }
    }
}

/// The network on which `kbc run` would begin with the same options.
fn network(
    net: &str,
    args: &Args,
    program: &Program,
    session: &mut Session,
) -> Result<Network, Failure> {
    let net = args
        .reading
        .load((net, &args.set), program, args.seed, session)?;
    let protocol = Interpreter::new(program);
    let simulator = net
        .simulator(&protocol, args.seed)
        .max_steps(0)
        .max_rounds(0);
    let start = simulator.timeout(session.time_left()).run();
    let start = start.map_err(|error| net.failure(error, program, session))?;
    let inputs = start.agents().iter().map(|agent| agent.input().clone());
    Ok(Network::of_runtime(
        program,
        start.network(),
        &inputs.collect_vec(),
    ))
}
