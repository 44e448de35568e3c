//! The one implementation of a program about the past and present, as a table.
//!
//! The runs are built with the tests answered by the model. A guard is compared with the answers in
//! all of them at once. One that is never wrong gives the very same runs, so the program with such
//! guards implements itself.

use std::cell::RefCell;

use kbc_core::{
    BinaryOp, Coverage, Example, Examples, Expr, Limit, Problem, Program, Purpose, Result, Stop,
    Table, TableSearch, Tables, TestId, Value,
};

use crate::clock::{Time, first_lap};
use crate::eval::{Env, Frame, Watcher};
use crate::sets::Set;
use crate::step::Step;
use crate::system::System;
use crate::values::{EvalError, SymVal, Try};

/// The first examples come from this many rounds.
const FIRST_ROUNDS: usize = 4;

pub fn tables(problem: &Problem, search: &TableSearch) -> Result<Tables> {
    let Problem {
        spec,
        bound,
        budget,
        ..
    } = *problem;
    let widest = if problem.is_open() {
        bound.one_up()
    } else {
        bound
    };
    let mut system = System::new(spec, spec, &[], widest, budget)?;
    while system.advance()? {}
    let table = Answers {
        system: &system,
        terms: search.terms,
        right: RefCell::default(),
    };
    let found = (search.express)(&table, Purpose::Implementation)?;
    Ok(Tables::Some {
        found: vec![found.ok_or(Stop::GaveUp(Limit::NoSymbolicGuard))?],
        gap: None,
        ran_out: false,
    })
}

struct Answers<'a> {
    system: &'a System<'a>,
    terms: &'a [Vec<Expr>],
    /// The guards that have been found to be right.
    right: RefCell<Vec<(TestId, Expr)>>,
}

impl Table for Answers<'_> {
    fn examples(&self, _: bool) -> Result<Examples> {
        let examples = RefCell::default();
        let seed: Watcher = &|frame, test, env, care, answer| {
            for (_, runs) in self.system.space.split(answer, care).iter().take(4) {
                self.read(frame, (test, env), runs, answer, &examples);
            }
            Ok(())
        };
        (self.system).settle(|| self.watch(seed, |moment| moment < FIRST_ROUNDS))?;
        Ok(examples.into_inner())
    }

    fn counterexamples(&self, protocol: &Program) -> Result<Examples> {
        let guards = protocol.tests.iter().enumerate();
        let guards = guards.filter_map(|(test, asked)| Some((test, asked.guard.clone()?)));
        let open = RefCell::new(Vec::from_iter(
            guards.filter(|guard| !self.right.borrow().contains(guard)),
        ));
        let examples = RefCell::default();
        let compare: Watcher = &|frame, test, env, care, answer| {
            let mut open = open.borrow_mut();
            if let Some(place) = open.iter().position(|(other, _)| *other == test) {
                let wrong = self.wrong(frame, &open[place].1, env, care, answer)?;
                if !wrong.is_empty() {
                    self.read(frame, (test, env), &wrong, answer, &examples);
                    open.remove(place);
                }
            }
            Ok(())
        };
        (self.system).settle(|| self.watch(compare, |_| !open.borrow().is_empty()))?;
        self.right.borrow_mut().extend(open.into_inner());
        Ok(examples.into_inner())
    }

    /// On the largest networks of an open family agents knew too much, and that may have shown.
    fn coverage(&self) -> Option<Coverage> {
        let family = &self.system.protocol.context.networks;
        family
            .most
            .map(|_| Coverage::up_to(self.system.last_round()))
    }
}

impl Answers<'_> {
    /// Runs the steps again, a moment at a time for as long as they are `wanted`.
    fn watch(&self, watcher: Watcher, wanted: impl Fn(usize) -> bool) -> Try<()> {
        let system = self.system;
        for moment in (0..system.moments()).take_while(|&moment| wanted(moment)) {
            let watcher = Some(watcher);
            let frame = Frame {
                watcher,
                ..system.frame(moment)
            };
            for pid in system.met().flat_map(|net| system.layout.nets[net].reps()) {
                let ready = system.ready(frame.layer, pid);
                Step::new(frame.at(pid), &mut frame.layer.used.clone()).act(&ready)?;
            }
        }
        Ok(())
    }

    /// The runs in which the guard has another value than the answer, or some in which it faults.
    fn wrong(
        &self,
        frame: Frame,
        guard: &Expr,
        env: &mut Env,
        care: &Set,
        answer: &SymVal,
    ) -> Try<Set> {
        let space = &self.system.space;
        let value = frame.eval(guard, env, care);
        let equal =
            value.and_then(|value| space.binary(BinaryOp::Eq, &value, answer, care, guard.span));
        match equal {
            Ok(equal) => Ok(space.without(care, &space.such_that(&equal, Value::is_true))),
            Err(EvalError::Stop(Stop::Fault(_), runs)) => Ok(runs.unwrap_or(care.clone())),
            Err(error) => Err(error),
        }
    }

    /// Notes what can be read in the first and the last of the runs.
    fn read(
        &self,
        frame: Frame,
        (test, env): (TestId, &Env),
        runs: &Set,
        answer: &SymVal,
        examples: &RefCell<Examples>,
    ) {
        for valuation in [runs.pick(false), runs.pick(true)].iter().flatten() {
            let time = Time {
                step: 0,
                ..frame.time
            };
            let frame = Frame {
                valuation: Some(valuation),
                time,
                ..frame
            };
            let constant = |value: &SymVal| first_lap(value.at(valuation));
            let mut env = Vec::from_iter(env.iter().map(constant).map(SymVal::Const));
            let value = |e| {
                Some(constant(
                    &frame.eval(e, &mut env, &self.system.space.all).ok()?,
                ))
            };
            examples.borrow_mut().insert(Example {
                test,
                readings: self.terms[test].iter().map(value).collect(),
                answer: constant(answer),
            });
        }
    }
}
