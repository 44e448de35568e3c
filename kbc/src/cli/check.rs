//! `kbc check`.

mod waste;

use std::path::PathBuf;

use kbc_core::{
    Answer, Budget, Code, EngineKind, Problem, Program, StmtKind, Tally, Verdict, Witness,
};
use kbc_driver::{PLANNER, is_confirmed};
use kbc_report::witness;
use serde_json::json;

use super::report::{Outcome, Report};
use super::session::{EngineChoice, Session};

#[derive(clap::Args)]
pub struct Args {
    /// The program, whose context is used
    spec: PathBuf,
    /// The protocol; if it has tests of its own, they are resolved first
    #[arg(value_name = "IMPL")]
    protocol: PathBuf,
    /// Go on past the first mismatch, and count the needless and the missing sends of each line
    #[arg(long)]
    waste: bool,
}

struct Check<'a>(Problem<'a>);

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let (spec, protocol) = session.load_pair(&args.spec, &args.protocol)?;
    if args.waste && !spec.any_stmt(|stmt| matches!(stmt.kind, StmtKind::Send { .. })) {
        let error = Code::NothingAsked
            .error(format!("{} has no `send`", spec.name))
            .help("`check` compares only the kinds of action that the program has; drop --waste");
        return Err(super::report::Failure::Input(vec![error]));
    }

    super::shards::enlist(session)?;
    session.deepen(&[&spec, &protocol], |session| {
        Ok(answer(args, &spec, &protocol, session)?.yes)
    })?;
    answer(args, &spec, &protocol, session)
}

fn answer(args: &Args, spec: &Program, protocol: &Program, session: &mut Session) -> Outcome {
    let protocol = session.implement(protocol)?.protocol;
    let bound = session.choose_bound(spec)?;
    // A count of waste goes on past the sizes that fail.
    let mut budget = Budget {
        concludes: !args.waste,
        ..session.budget.clone()
    };
    if session.common.engine == EngineChoice::Reference {
        budget.engine = Some(EngineKind::Reference);
    }
    let problem = Problem::new(spec, &protocol, bound, &budget);
    let check = Check(problem);
    let survey = || PLANNER.survey(&problem, || Tally::new(spec, &protocol), Tally::add);
    let waste = args.waste.then(survey).transpose()?;
    let waste = waste.map(|(tally, coverage)| tally.finish(coverage.rounds));
    let Answer { verdict, engine } = match &waste {
        Some(waste) if !waste.differs => Answer {
            verdict: Verdict::unless(None, waste.rounds),
            engine: budget.engine.unwrap_or(EngineKind::Explicit),
        },
        _ => PLANNER.check(&problem)?,
    };
    let (mut report, witness) = match verdict.known()? {
        Ok(coverage) => (check.implements(coverage.rounds), None),
        Err(mismatch) => {
            let told = witness::mismatch(spec, &protocol, &mismatch)?;
            let mut report = check.fails(told.json);
            report.json["confirmed"] = json!(is_confirmed(&problem, Witness::Mismatch(&mismatch))?);
            (report, Some(told.text))
        }
    };
    report.json["engine"] = json!(engine.name());
    if let Some(waste) = &waste {
        let within = check.within(waste.rounds);
        let (text, mut json) = waste::list(waste, &within, &protocol, &session.sources)?;
        json["rounds"] = json!(waste.rounds);
        report.json["waste"] = json;
        report.text += &format!("\n{text}");
        if waste.sends > 0 && spec.sends_views() && !protocol.sends_views() {
            report.text += &format!(
                "\n{} sends new_info, and {} never does. To learn which of its messages are \
                 needed, let them carry it, as in `send(n, Msg(..), new_info)`.\n",
                spec.name, protocol.name
            );
        }
    }
    // A list that has a line has its own examples.
    if let Some(witness) = witness.filter(|_| waste.is_none_or(|waste| waste.lines.is_empty())) {
        report.text += &format!("\n{}\n", witness.trim_end());
    }
    Ok(report)
}

impl Check<'_> {
    fn within(&self, rounds: Option<u32>) -> String {
        let networks = self.0.bound.describe(&self.0.spec.context.networks);
        match rounds {
            Some(rounds) => format!("{networks}, up to round {rounds}"),
            None => networks,
        }
    }

    fn implements(&self, rounds: Option<u32>) -> Report {
        let (name, program, within) = (
            &self.0.protocol.name,
            &self.0.spec.name,
            self.within(rounds),
        );
        let mut text =
            format!("implements: {name} does as {program} says at every local state {within}.\n");
        let family = &self.0.spec.context.networks;
        if family.most.is_none() && !self.0.spec.tests.is_empty() {
            let horizon = self.0.bound.horizon(family, 1);
            text += &format!(
                "The tests were asked of networks of up to {horizon} agents. Larger ones were not checked.\n"
            );
        }
        let json = json!({ "verdict": "implements", "bound": self.0.bound.size, "rounds": rounds });
        Report::new(true, text, json)
    }

    fn fails(&self, witness: serde_json::Value) -> Report {
        let (name, program, bound) = (&self.0.protocol.name, &self.0.spec.name, self.0.bound.size);
        let text = format!("fails: {name} does not implement {program} (bound {bound}).\n");
        let json = json!({ "verdict": "fails", "bound": bound, "witness": witness });
        Report::new(false, text, json)
    }
}
