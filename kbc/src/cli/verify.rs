//! `kbc verify`.

use std::fmt::Write;
use std::path::PathBuf;

use itertools::Itertools;
use kbc_core::{
    Answer, Claim, Coverage, EngineKind, Problem, Program, Stop, Task, Timing, Verdict, Violation,
    Witness,
};
use kbc_driver::{PLANNER, is_confirmed, overall};
use kbc_report::witness;
use kbc_synth::Implementation;
use serde_json::json;

use super::report::{Failure, Outcome, Report};
use super::session::Session;
use super::synth::add_provenance;

#[derive(clap::Args)]
pub struct Args {
    /// The program, a .kb file; if it has tests, its default implementation is verified
    program: PathBuf,
}

pub fn run(args: &Args, session: &mut Session) -> Outcome {
    let program = session.load(&args.program)?;
    Claim::required(&program)?;
    super::shards::enlist(session)?;
    let usual = usual_implementation(&program, session)?;
    let answer = |session: &mut Session| answer(&program, usual.as_ref(), session);
    session.deepen(&[&program], |session| Ok(answer(session)?.yes))?;
    answer(session)
}

fn answer(program: &Program, usual: Option<&Implementation>, session: &mut Session) -> Outcome {
    let bound = session.choose_bound(program)?;
    let claims = Claim::all(program);
    let unresolved = without_guards(
        &Problem::new(program, program, bound, &session.budget),
        &claims,
    )?;
    let implementation = match (usual, &unresolved) {
        (Some(usual), _) => usual,
        // Guards are then needed only to replay a witness.
        (_, Some(answers)) if overall(answers).verdict.witness().is_none() => {
            &Implementation::of_standard(program)
        }
        _ => &session.implement(program)?,
    };
    let (protocol, budget) = (&implementation.protocol, session.concluding());
    let problem = Problem::new(protocol, protocol, bound, &budget);
    let answers = unresolved.map_or_else(|| PLANNER.verify(&problem, &claims), Ok)?;
    let Answer { verdict, engine } = overall(&answers);
    let (verdict, engine) = (verdict.known()?, engine.name());
    let (name, family) = (&program.name, &program.context.networks);
    let mut caveat = String::new();
    if implementation.approximation.is_some() {
        caveat += "This is about an approximation of the program: no exact guard was found.\n";
    }
    let guards_bound = usual.map(|usual| usual.bound.size);
    if usual.is_some() {
        let within = implementation.bound.describe(family);
        _ = writeln!(
            caveat,
            "This is about the protocol whose guards were found {within}."
        );
    }

    if let Err(violation) = &verdict {
        let is_confirmed = is_confirmed(&problem, Witness::Violation(violation))?;
        if !is_confirmed {
            caveat += "The reference engine replayed this run, but there are too many others for it to judge the property.\n";
        }
        let told = witness::violation(protocol, violation)?;
        let (size, told_text) = (bound.size, &told.text);
        let text = format!("fails: {name} (bound {size}).\n{caveat}\n{told_text}");
        let mut json = json!({ "verdict": "fails", "bound": bound.size, "witness": told.json });
        json["engine"] = json!(engine);
        json["confirmed"] = json!(is_confirmed);
        json["guards_bound"] = json!(guards_bound);
        add_provenance(&mut json, implementation);
        return Ok(Report::new(false, text, json));
    }

    let rounds = (verdict
        .ok()
        .and_then(|coverage| coverage.rounds)
        .into_iter())
    .chain(implementation.rounds)
    .min();
    let mut text = format!("holds: {name}, {}", bound.describe(family));
    text += &rounds.map_or(".\n".into(), |last| format!(", up to round {last}.\n"));
    for property in &program.properties {
        _ = writeln!(text, "  property {}", property.name);
    }
    if program.context.f.is_some() {
        text += "  every agent that does not crash decides f\n";
    }
    if rounds.is_some() {
        text += "What the agents know keeps changing, so later rounds were not checked.\n";
    }
    if family.most.is_none_or(|most| most > bound.size) {
        text += "Larger networks were not checked.\n";
    }
    let mut vacuous = Vec::new();
    for (property, answer) in program.properties.iter().zip(&answers) {
        let Verdict::Holds(Coverage {
            vacuous: Some(premise),
            ..
        }) = answer.verdict
        else {
            continue;
        };
        let property = &property.name;
        let premise = session.sources[0].text.get(premise.range());
        let premise = premise.unwrap_or_default().split_whitespace().join(" ");
        _ = writeln!(
            text,
            "warning: `{property}` is vacuous: it holds only because its premise `{premise}` is \
             never met where it matters."
        );
        vacuous.push(json!({ "property": property, "premise": premise }));
    }
    let mut json = json!({
        "verdict": "holds",
        "bound": bound.size,
        "rounds": rounds,
        "vacuous": vacuous,
        "engine": engine,
        "guards_bound": guards_bound,
    });
    add_provenance(&mut json, implementation);
    Ok(Report::new(true, text + &caveat, json))
}

/// A protocol can be verified on far larger networks than its guards can be sought on. Past those,
/// it is the one that `synth` gives by default.
fn usual_implementation(
    program: &Program,
    session: &mut Session,
) -> Result<Option<Implementation>, Failure> {
    let (context, bound) = (&program.context, session.choose_bound(program)?);
    let may_differ = context.networks.most.is_none() && context.timing == Timing::Async;
    if program.is_standard() || !may_differ || bound.affords_synthesis(program) {
        return Ok(None);
    }
    let asked = session.common.bound.take();
    let is_lower = session.choose_bound(program)?.size < bound.size;
    let implementation = is_lower.then(|| session.implement(program));
    session.common.bound = asked;
    implementation.transpose()
}

/// The answers of an engine that works out the tests itself, if the planner prefers one.
fn without_guards(
    problem: &Problem,
    claims: &[Claim],
) -> kbc_core::Result<Option<Vec<Answer<Violation>>>> {
    if problem.spec.is_standard() || problem.is_open() {
        return Ok(None);
    }
    let formulas = &claims.iter().map(|claim| &claim.formula).collect_vec();
    let problem = Problem {
        formulas,
        ..*problem
    };
    let turn = PLANNER
        .plan(Task::Synthesise { all: false }, &problem)?
        .remove(0);
    let (engine, budget) = (turn.engine.kind(), &turn.budget);
    if engine != EngineKind::Symbolic {
        return Ok(None);
    }
    let verdicts = turn
        .engine
        .verify(&Problem { budget, ..problem }, &claims.iter().collect_vec());
    let verdicts = verdicts.or_else(|stop| Ok::<_, Stop>(vec![Verdict::unknown(stop)?]))?;
    let answers = verdicts
        .into_iter()
        .map(|verdict| Answer { verdict, engine })
        .collect_vec();
    Ok(turn
        .settles(&overall(&answers).verdict)
        .then_some(answers.clone())
        .or((!turn.is_trial).then_some(answers)))
}
