//! How the search went: the guards tried, and the run that refuted each.

use itertools::Itertools;
use kbc_core::{Budget, Program, Refutation, Result, TestId, Timing};
use kbc_front::print;
use kbc_reference::Runs;

use super::draw::diagram::{Marks, diagram};
use super::moment::guards;
use super::timeline::Timeline;

use super::explainer::card;
use super::report::{Assets, Attempt, Card};
use crate::witness::{Words, and};

pub fn attempts(log: &[kbc_core::Attempt], assets: &mut Assets, budget: &Budget) -> Vec<Attempt> {
    let mut all: Vec<Attempt> = Vec::new();
    for (place, attempt) in log.iter().enumerate() {
        let protocol = &attempt.protocol;
        let (mut card, mut wrong) = (None, None);
        let within = attempt.bound.describe(&protocol.context.networks);
        let refutation = attempt.refutation.as_ref();
        let outcome = match refutation.map(|r| refuted(protocol, r, assets, budget)) {
            None => format!("No wrong answer {within}."),
            Some(Ok(found)) => {
                (card, wrong) = (Some(found.1), found.2);
                found.0
            }
            Some(Err(_)) => "Refuted, by a run that ends in an error.".into(),
        };
        let before = log[..place].last().map(|before| &before.protocol);
        let guards = on_trial(protocol, before, wrong)
            .into_iter()
            .filter_map(|number| {
                let test = &protocol.tests[number];
                let guard = print::expr(protocol, test.guard.as_ref()?);
                Some((number, test.text.clone(), guard))
            });
        let guards = guards.collect_vec();
        // A search that starts over with more atoms meets the same guards again.
        if !all
            .iter()
            .any(|old| old.guards == guards && old.outcome == outcome)
        {
            all.push(Attempt {
                number: attempt.number,
                passed: attempt.refutation.is_none(),
                guards,
                outcome,
                card,
            });
        }
    }
    if let Some(last) = log.last().filter(|last| last.number > all.len()) {
        let (count, more) = (last.number, last.number - all.len());
        assets.leave_out(format!(
            "Of the search's {count} trials, {more} that repeat others or lie in its middle."
        ));
    }
    all
}

/// The tests whose guards are being tried. Those of a supplied `decide` take their turn apart from
/// the others, and have placeholders until then.
fn on_trial(protocol: &Program, before: Option<&Program>, wrong: Option<TestId>) -> Vec<TestId> {
    let passive = protocol.passive_tests();
    let is_news =
        |test: TestId| before.is_some_and(|b| b.tests[test].guard != protocol.tests[test].guard);
    let group = |of_decide| Vec::from_iter(passive.iter().positions(|&is| is == of_decide));
    match (wrong, group(false)) {
        (Some(wrong), _) if passive[wrong] => vec![wrong],
        (_, own) if own.is_empty() => group(true),
        (None, _) if group(true).into_iter().any(is_news) => (0..passive.len()).collect(),
        (_, own) => own,
    }
}

/// In words and in pictures, and the test whose guard is wrong.
fn refuted(
    program: &Program,
    refutation: &Refutation,
    assets: &mut Assets,
    budget: &Budget,
) -> Result<(String, Card, Option<usize>)> {
    let (run, agent) = (&refutation.run, &refutation.agent);
    let runs = Runs::new(program, program, budget)?;
    let (replay, words) = (runs.replay(run)?, Words::new(program, &run.network));
    let (timeline, point) = (Timeline::of(words, &replay), replay.last());
    // A wrong guard can lead the step into an error.
    let said = guards(&runs, words, point, *agent).unwrap_or_default();
    let wrong = refutation.reasons.iter().find_map(|reason| {
        let reached = said.iter().find(|r| r.is_for(reason))?;
        let guard = reached.guard.as_ref()?.value.as_ref()?;
        let truth = words.value(
            &reason.answer,
            &program.tests[reason.test].question.expr().ty,
        );
        let with = words.with_locals(program, reason);
        let found = format!("its guard{with} says {guard}, and the test is {truth}");
        (*guard != truth).then_some((reason.test, found))
    });
    let (wrong, found) = wrong.unzip();
    let found = found.unwrap_or_else(|| "it does not do as the program says".into());
    let marks = Marks::now(run.moves.len(), *agent, "wrong here");
    let card = Card {
        diagram: Some(assets.add(diagram(words, &timeline, marks))),
        ..card(words, (point, *agent), assets)
    };
    let mut clauses = words.opening(*agent, &point.agents[*agent]);
    let when = match program.context.timing {
        Timing::Sync => format!("in round {}, ", replay.round(run.moves.len())),
        Timing::Async => String::new(),
    };
    if clauses.is_empty() {
        clauses.push("is to act".into());
    }
    let step = format!("{when}when {} {}", words.agent(*agent), and(clauses));
    let outcome = format!("Refuted by {}: {step}, {found}.", card.summary);
    Ok((outcome, card, wrong))
}
