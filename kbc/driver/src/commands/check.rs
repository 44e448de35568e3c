//! `kbc check`.

mod waste;

use kbc_core::{Answer, Budget, Code, EngineKind, Problem, StmtKind, Tally, Verdict, Witness};
use serde_json::json;

use super::Outcome;
use super::conclusion::{Conclusion, within};
use crate::{PLANNER, Session, Source, is_confirmed};

#[derive(clap::Args)]
pub struct Options {
    /// Go on past the first mismatch, and count the needless and the missing sends of each line
    #[arg(long)]
    pub waste: bool,
}

pub fn run(session: &mut Session, spec: Source, protocol: Source, options: &Options) -> Outcome {
    let (spec, protocol) = session.load_pair(spec, protocol)?;
    if options.waste && !spec.any_stmt(|stmt| matches!(stmt.kind, StmtKind::Send { .. })) {
        let error = Code::NothingAsked
            .error(format!("{} has no `send`", spec.name))
            .help("`check` compares only the kinds of action that the program has; drop --waste");
        return Err(error.into());
    }

    session.host.join_group(session)?;
    // The reference engine cannot synthesise, so it is chosen for the check alone.
    let reference = (session.budget.engine).take_if(|kind| *kind == EngineKind::Reference);
    session.answer(&[&spec, &protocol], &|session| {
        let protocol = session.implement(&protocol)?.protocol;
        let bound = session.choose_bound(&spec)?;
        let budget = Budget {
            // A count of waste goes on past the sizes that fail.
            concludes: !options.waste,
            engine: reference.or(session.budget.engine),
            ..session.budget.clone()
        };
        let problem = Problem::new(&spec, &protocol, bound, &budget);
        answer(problem, &session.sources, options)
    })
}

fn answer(problem: Problem, sources: &[Source], options: &Options) -> Outcome {
    let (spec, protocol, budget) = (problem.spec, problem.protocol, problem.budget);
    let survey = || PLANNER.survey(&problem, || Tally::new(spec, protocol), Tally::add);
    let waste = options.waste.then(survey).transpose()?;
    let waste = waste.map(|(tally, coverage)| tally.finish(coverage.rounds));
    let Answer { verdict, engine } = match &waste {
        Some(waste) if !waste.differs => Answer {
            verdict: Verdict::unless(None, waste.rounds),
            engine: budget.engine.unwrap_or(EngineKind::Explicit),
        },
        _ => PLANNER.check(&problem)?,
    };
    let confirm = |mismatch| is_confirmed(&problem, Witness::Mismatch(mismatch));
    let confirmed = verdict.witness().map(confirm).transpose()?;
    let conclusion = Conclusion::of_check(&problem, verdict)?;
    let mut report = conclusion.report;
    if let Some(confirmed) = confirmed {
        report.json["confirmed"] = json!(confirmed);
        report.text += "\n";
    } else {
        let within = within(&problem, conclusion.rounds);
        report.text += &format!(" at every local state {within}.\n");
        if problem.is_open() && !spec.tests.is_empty() {
            let horizon = problem.bound.horizon(&spec.context.networks, 1);
            report.text += &format!(
                "The tests were asked of networks of up to {horizon} agents. Larger ones were not checked.\n"
            );
        }
    }
    report.json["engine"] = json!(engine.name());
    if let Some(waste) = &waste {
        let within = within(&problem, waste.rounds);
        let (text, mut json) = waste::list(waste, &within, protocol, sources)?;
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
    if let Some(example) = conclusion.counterexample
        && waste.is_none_or(|waste| waste.lines.is_empty())
    {
        report.text += &format!("\n{}\n", example.told.text.trim_end());
    }
    Ok(report)
}
