//! `kbc verify`.

use std::fmt::Write;

use itertools::Itertools;
use kbc_core::{
    Answer, Claim, Coverage, EngineKind, Problem, Program, Stop, Task, Timing, Verdict, Violation,
    Witness,
};
use kbc_synth::Implementation;
use serde_json::json;

use super::Outcome;
use super::conclusion::{Conclusion, within};
use super::synth::add_provenance;
use crate::{Failure, PLANNER, Session, Source, is_confirmed, overall};

/// If the program has tests, its default implementation is verified.
pub fn run(session: &mut Session, program: Source) -> Outcome {
    let program = session.load(program)?;
    Claim::required(&program)?;
    session.host.join_group(session)?;
    let usual = usual_implementation(&program, session)?;
    session.answer(&[&program], &|session| {
        answer(&program, usual.as_ref(), session)
    })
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
    let (protocol, mut budget) = (&implementation.protocol, session.budget.clone());
    budget.concludes = true;
    let problem = Problem::new(protocol, protocol, bound, &budget);
    let answers = unresolved.map_or_else(|| PLANNER.verify(&problem, &claims), Ok)?;
    let Answer { verdict, engine } = overall(&answers);
    let confirm = |violation| is_confirmed(&problem, Witness::Violation(violation));
    let confirmed = verdict.witness().map(confirm).transpose()?;
    let conclusion = Conclusion::of_verify(&problem, verdict, implementation.rounds)?;
    let mut report = conclusion.report;
    let (text, json) = (&mut report.text, &mut report.json);
    let (family, rounds) = (&program.context.networks, conclusion.rounds);
    let mut caveat = String::new();
    if implementation.approximation.is_some() {
        caveat += "This is about an approximation of the program: no exact guard was found.\n";
    }

    if usual.is_some() {
        let within = implementation.bound.describe(family);
        _ = writeln!(
            caveat,
            "This is about the protocol whose guards were found {within}."
        );
    }

    if confirmed == Some(false) {
        caveat += "The reference engine replayed this run, but there are too many others for it to judge the property.\n";
    }
    if let Some(example) = &conclusion.counterexample {
        *text += &format!("\n{caveat}\n{}", example.told.text);
    } else {
        *text += &format!(" {}.\n", within(&problem, rounds));
        for property in &program.properties {
            _ = writeln!(text, "  property {}", property.name);
        }
        if program.context.f.is_some() {
            *text += "  every agent that does not crash decides f\n";
        }
        if rounds.is_some() {
            *text += "What the agents know keeps changing, so later rounds were not checked.\n";
        }
        if family.most.is_none_or(|most| most > bound.size) {
            *text += "Larger networks were not checked.\n";
        }
        json["vacuous"] = warn_of_vacuity(program, &answers, &session.sources[0], text);
        *text += &caveat;
    }
    json["engine"] = json!(engine.name());
    if let Some(confirmed) = confirmed {
        json["confirmed"] = json!(confirmed);
    }
    json["guards_bound"] = json!(usual.map(|usual| usual.bound.size));
    add_provenance(json, implementation);
    Ok(report)
}

fn warn_of_vacuity(
    program: &Program,
    answers: &[Answer<Violation>],
    source: &Source,
    text: &mut String,
) -> serde_json::Value {
    let mut vacuous = Vec::new();
    for (property, answer) in program.properties.iter().zip(answers) {
        let Verdict::Holds(Coverage {
            vacuous: Some(premise),
            ..
        }) = answer.verdict
        else {
            continue;
        };
        let property = &property.name;
        let premise = source.text.get(premise.range());
        let premise = premise.unwrap_or_default().split_whitespace().join(" ");
        _ = writeln!(
            text,
            "warning: `{property}` is vacuous: it holds only because its premise `{premise}` is \
             never met where it matters."
        );
        vacuous.push(json!({ "property": property, "premise": premise }));
    }
    vacuous.into()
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
    let asked = session.options.bound.take();
    let is_lower = session.choose_bound(program)?.size < bound.size;
    let implementation = is_lower.then(|| session.implement(program));
    session.options.bound = asked;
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
    let stands = !turn.is_trial || turn.settles(&overall(&answers).verdict);
    Ok(stands.then_some(answers))
}
