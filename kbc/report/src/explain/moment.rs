//! An agent at one step: the tests that it reaches, their guards, and the user's formula.

use std::cell::RefCell;

use itertools::Itertools;
use kbc_core::semantics::{Env, new_env};
use kbc_core::{Expr, Question, Reason, Result, TestId, Value};
use kbc_reference::{Point, Runs};

use super::explainer::{Explainer, Site};
use super::parts::guard;
use super::report::{Ask, Moment, Part};
use crate::witness::{Words, and};

/// The most tests of one step, and parts of one test, that are shown.
const MOST_ASKS: usize = 12;
const MOST_PARTS: usize = 250;

/// A test that a step reaches.
pub struct Reached {
    pub test: TestId,
    env: Vec<Value>,
    pub guard: Option<Part>,
}

/// The tests that the protocol's step reaches, with their guards.
pub fn guards(runs: &Runs, words: Words, point: &Point, agent: usize) -> Result<Vec<Reached>> {
    let (tests, reached) = (&runs.protocol.tests, RefCell::new(Vec::new()));
    runs.watch((point, agent), &|test, env, read| {
        let guard = (tests[test].guard.as_ref()).map(|expr| guard(words, expr, read));
        let env = env.to_vec();
        reached.borrow_mut().push(Reached { test, env, guard });
    })?;
    Ok(reached.into_inner())
}

/// Whether worlds are listed anywhere in it.
fn has_cases(part: &Part) -> bool {
    !part.cases.is_empty() || part.parts.iter().any(has_cases)
}

impl Explainer<'_> {
    /// Whether the protocol is checked against another's program.
    fn is_pair(&self) -> bool {
        !std::ptr::eq(self.runs.spec, self.runs.protocol)
    }

    /// The true answer to a test, after this many moves of the site's run. Those on which no
    /// action depends count as false, as they do in `kbc check`.
    pub fn answer(&self, site: &Site, moves: usize, test: TestId, env: &Env) -> Result<Value> {
        let spec = self.runs.spec;
        if spec.passive_tests()[test] {
            return Ok(Value::Bool(false));
        }
        let mut site = site.along(&site.replay, moves);
        site.place.asker = site.place.world.clone().into();
        self.value(&site, spec.tests[test].question.expr(), env)
    }

    /// The tests of the program's step, and what it would do.
    fn wanted(&self, site: &Site) -> Result<(Vec<Reached>, String)> {
        let answers = |moves, test, env: &Env| self.answer(site, moves, test, env);
        let (spec, agent) = (self.runs.spec, site.agent());
        let all = (self.runs).prescriptions(&site.replay, site.moves(), agent, &answers)?;
        let (words, passive) = (
            Words::new(spec, self.words(site).network),
            spec.passive_tests(),
        );
        let acts = words.alternatives(agent, all.iter().map(|p| p.actions.clone()));
        let asked = all.into_iter().flat_map(|p| p.asked);
        let asked = asked.filter(|(test, ..)| !passive[*test]);
        let reached = asked.map(|(test, env, _)| Reached::unguarded(test, env));
        Ok((
            reached.collect(),
            format!("The program would have it {acts}."),
        ))
    }

    fn whole(&self, site: &Site, formula: &Expr, env: &Env, text: &str) -> Part {
        self.room.set(MOST_PARTS);
        let text = text.into();
        Part {
            text,
            ..self.part(site, formula, env, None, true)
        }
    }

    /// `knows` says whether to ask what the agent knows, or only to read its guards.
    pub fn moment(
        &self,
        site: &Site,
        step: usize,
        asked: Option<&Expr>,
        knows: bool,
    ) -> Result<Moment> {
        let (spec, words) = (self.runs.spec, self.words(site));
        let (mut reached, mut wanted) = (Vec::new(), None);
        if site.point().agents[site.agent()].is_ready() {
            if !self.is_pair() {
                reached = guards(self.runs, words, site.point(), site.agent())?;
            } else if knows
                && let Some(found) =
                    self.or_leave_out("Some steps of the program", self.wanted(site))
            {
                (reached, wanted) = (found.0, Some(found.1));
            }
        }
        let (blank, supplied) = (new_env(spec), spec.supplied_tests());
        let mut asks = Vec::new();
        if let Some(formula) = asked {
            let text = self.text(formula, None);
            asks.push(Ask {
                test: None,
                with: None,
                reached: true,
                guard: None,
                formula: knows.then(|| self.whole(site, formula, &blank, &text)),
                text,
            });
        }

        let key = |r: &Reached| {
            (
                r.test,
                Reason::new(spec, r.test, &r.env, Value::None).locals,
            )
        };
        let mut reached = reached.into_iter().unique_by(key).collect_vec();
        // What the user wrote comes before the `decide` that kbc supplied.
        reached.sort_by_key(|r| supplied[r.test]);
        let skipped = (0..spec.tests.len()).filter(|&test| {
            let is_closed = spec.tests[test].question.expr().free_locals().is_empty();
            knows && is_closed && !supplied[test] && reached.iter().all(|r| r.test != test)
        });
        let skipped = Vec::from_iter(skipped.map(|test| Reached::unguarded(test, blank.to_vec())));
        let count = reached.len();
        for (place, Reached { test, env, guard }) in reached.into_iter().chain(skipped).enumerate()
        {
            if place == MOST_ASKS {
                let note = format!("All but the first {MOST_ASKS} tests of a step.");
                self.leave_out(note);
                break;
            }
            let asked = &spec.tests[test];
            let read = asked.question.expr().free_locals().into_iter();
            let with = and(read.map(|local| words.binding(&spec.locals[local], &env[local])));
            let formula = match &asked.question {
                Question::Holds(formula) if knows => {
                    Some(self.whole(site, formula, &env, &asked.text))
                }
                _ => None,
            };
            asks.push(Ask {
                test: Some(test),
                text: asked.text.clone(),
                with: Some(with).filter(|with| !with.is_empty()),
                reached: place < count,
                guard,
                formula,
            });
        }

        let is_listed = asks.iter().flat_map(|ask| &ask.formula).any(has_cases);
        let worlds = (knows && !is_listed).then(|| self.cards(site));
        Ok(Moment {
            step,
            agent: site.agent(),
            asks,
            wanted,
            worlds: worlds.unwrap_or_default(),
            census: knows.then(|| self.others(site).census.clone()).flatten(),
        })
    }
}

impl Reached {
    fn unguarded(test: TestId, env: Vec<Value>) -> Reached {
        let guard = None;
        Reached { test, env, guard }
    }

    /// Whether it is the same test, with the same locals.
    pub fn is_for(&self, reason: &kbc_core::Reason) -> bool {
        let mut locals = reason.locals.iter();
        self.test == reason.test && locals.all(|(local, value)| self.env[*local] == *value)
    }
}
