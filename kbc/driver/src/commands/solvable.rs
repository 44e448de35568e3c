//! `kbc solvable`.

use kbc_core::Program;
use kbc_solvable::{Answer, Verdict, has_theorem, solvable, tell};

use super::{Outcome, Report, net};
use crate::{Failure, Session, Source};

#[derive(clap::Args)]
pub struct Options {
    /// Ask about this one network of the family, given as for `kbc run`
    #[arg(long, value_name = "NET")]
    pub net: Option<String>,
    #[command(flatten)]
    pub reading: net::FileOptions,
    /// Each agent's input, or each link's weight [default: from the seed]
    #[arg(long, value_name = "NAME=V,V,..", requires = "net")]
    pub set: Vec<String>,
    /// Picks what --net leaves open
    #[arg(long, value_name = "S", default_value_t = 0, requires = "net")]
    pub seed: u64,
}

pub fn run(session: &mut Session, program: Source, options: &Options) -> Outcome {
    let (program, seed, mut network) = (session.load(program)?, options.seed, None);
    if let Some(net) = &options.net {
        let net = (options.reading).load((net, &options.set), &program, seed, session)?;
        network = Some(net.first_point(session)?.to_model(&program));
    }
    let network = network.as_ref();
    let ask =
        |session: &Session| solvable(&program, session.options.bound, network, &session.budget);
    let family = &program.context.networks;
    if let Some(top) = family.most.into_iter().chain(session.options.bound).min()
        && !has_theorem(&program, &session.budget)
    {
        // A limit that ends deepening ends the question too, which says more about it.
        _ = session.host.deepen(session, family.least..top, &|session| {
            let answer = ask(session)?;
            match answer.verdict {
                Verdict::Unsolvable(_) => Ok(false),
                _ if answer.bound == session.options.bound => Ok(true),
                _ => Err(Failure::GaveUp(String::new())),
            }
        });
    }
    let answer = ask(session)?;
    session.budget.progress.complete(answer.bound.unwrap_or(0));
    report(&program, &answer, session.options.json, session)
}

/// The witness's JSON is worked out only if it is wanted.
pub(super) fn report(
    program: &Program,
    answer: &Answer,
    wants_json: bool,
    session: &mut Session,
) -> Outcome {
    let told = tell(program, answer, wants_json)?;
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
