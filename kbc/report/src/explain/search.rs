//! How the search went: the guards tried, and the run that refuted each.

use itertools::Itertools;
use kbc_core::{Budget, Program, Refutation, Result, TestId, Timing};
use kbc_front::print;
use kbc_reference::Player;

use super::draw::diagram::{Marks, diagram};
use super::film::Film;
use super::moment::guards;
use super::parts::binding;
use super::report::{Album, Attempt, Card};
use super::teller::card;
use crate::witness::{Words, and};

pub fn attempts(log: &[kbc_core::Attempt], album: &mut Album, budget: &Budget) -> Vec<Attempt> {
    let mut all: Vec<Attempt> = Vec::new();
    for (place, attempt) in log.iter().enumerate() {
        let protocol = &attempt.protocol;
        let (mut card, mut wrong) = (None, None);
        let within = attempt.bound.describe(&protocol.context.networks);
        let outcome = match attempt
            .refutation
            .as_ref()
            .map(|r| refuted(protocol, r, album, budget))
        {
            None => format!("No wrong answer {within}."),
            Some(Ok(told)) => {
                (card, wrong) = (Some(told.1), told.2);
                told.0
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
        album.leave_out(format!(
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
    let group = |of_decide| {
        passive
            .iter()
            .positions(|&is| is == of_decide)
            .collect_vec()
    };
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
    Refutation {
        run,
        agent,
        reasons,
    }: &Refutation,
    album: &mut Album,
    budget: &Budget,
) -> Result<(String, Card, Option<usize>)> {
    let (player, network) = (Player::new(program, program, budget)?, &run.network);
    let (replay, words) = (player.replay(run)?, Words { program, network });
    let (film, point) = (Film::of(words, &replay), replay.last());
    // A wrong guard can lead the step into an error.
    let said = guards(&player, words, point, *agent).unwrap_or_default();
    let wrong = reasons.iter().find_map(|reason| {
        let test = &program.tests[reason.test];
        let (ty, mut same) = (
            &test.question.expr().ty,
            said.iter().filter(|r| r.is_for(reason)),
        );
        let (guard, truth) = (
            same.next()?.guard.as_ref()?.value.as_ref()?,
            words.value(&reason.answer, ty),
        );
        let locals = reason
            .locals
            .iter()
            .map(|(local, value)| binding(words, program, *local, value));
        let with = Some(and(locals)).filter(|with| !with.is_empty());
        let with = with.map_or(String::new(), |with| format!(", with {with},"));
        let told = format!("its guard{with} says {guard}, and the test is {truth}");
        (*guard != truth).then_some((reason.test, told))
    });
    let (wrong, told) = wrong.unzip();
    let told = told.unwrap_or_else(|| "it does not do as the program says".into());
    let marks = Marks {
        now: Some((run.moves.len(), *agent, "wrong here")),
        ..Marks::default()
    };
    let card = Card {
        diagram: Some(album.add(diagram(words, &film, marks))),
        ..card(words, &replay.first, (point, *agent), album)
    };
    let (who, mut clauses) = (
        words.agent(*agent),
        words.opening(*agent, &point.agents[*agent]),
    );
    let when = match film
        .ticks
        .last()
        .filter(|_| program.context.timing == Timing::Sync)
    {
        Some(tick) => format!("in round {}, ", tick.number),
        None => String::new(),
    };
    if clauses.is_empty() {
        clauses.push("is to act".into());
    }
    let step = format!("{when}when {who} {}", and(clauses));
    Ok((
        format!("Refuted by {}: {step}, {told}.", card.summary),
        card,
        wrong,
    ))
}
