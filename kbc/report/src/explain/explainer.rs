//! What all explanations draw on: the reference for runs, an engine for knowledge, and the assets.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use itertools::Itertools;
use kbc_core::semantics::Env;
use kbc_core::{Expr, ExprKind, Modal, Oracle, Place, Result, Stop, Type, Value, World};
use kbc_reference::{Point, Replay, Runs};
use rustc_hash::FxHashMap;

use super::draw::diagram::{Marks, diagram};
use super::draw::network::network;
use super::report::{Assets, Card, Picture};
use super::snapshot::{caption, notes, summary};
use super::timeline::Timeline;
use super::worlds::Others;
use crate::witness::Words;

/// After this many questions of one kind have run out of budget, no more are put.
const MOST_FAILURES: u8 = 3;

pub struct Explainer<'a> {
    pub runs: &'a Runs<'a>,
    /// Or why there is none.
    pub oracle: std::result::Result<&'a dyn Oracle, &'a Stop>,
    /// The largest network that an outermost `K` ranges over.
    pub horizon: usize,
    pub sources: &'a [&'a str],
    pub assets: &'a RefCell<Assets>,
    /// For a number of moves of the main run and an agent, the worlds that it cannot tell apart.
    pub others: RefCell<FxHashMap<(usize, usize), Rc<Others>>>,
    /// The text of each subformula, as it is written or else as kbc writes it.
    pub texts: RefCell<FxHashMap<(u64, bool), String>>,
    /// How many more parts the formula in hand may have.
    pub room: Cell<usize>,
    pub failures: [RefCell<Option<(u8, Stop)>>; 2],
}

#[derive(Clone, Copy)]
pub enum Question {
    Value,
    Worlds,
}

/// A place, with its run replayed.
#[derive(Clone)]
pub struct Site {
    pub place: Place,
    /// It may go on beyond the place.
    pub replay: Rc<Replay>,
    /// What `cont(new_info)` says.
    pub content: Value,
    /// Whether `replay` is the run that the report follows.
    pub is_main: bool,
}

impl Site {
    pub fn moves(&self) -> usize {
        self.place.world.run.moves.len()
    }

    pub fn agent(&self) -> usize {
        self.place.world.agent
    }

    pub fn point(&self) -> &Point {
        self.replay.after(self.moves())
    }

    pub fn here(&self) -> (&Point, usize) {
        (self.point(), self.agent())
    }

    /// The run up to the place.
    pub fn so_far(&self) -> Replay {
        self.replay.prefix(self.moves())
    }

    pub fn of(&self, agent: usize) -> Site {
        let mut site = self.clone();
        site.place.world.agent = agent;
        site
    }

    /// The same agent, at a point of another run from the same beginning.
    pub fn along(&self, replay: &Rc<Replay>, moves: usize) -> Site {
        let mut site = self.clone();
        site.place.world.run = replay.run(&self.place.world.run, moves);
        site.is_main &= Rc::ptr_eq(replay, &self.replay);
        site.replay = replay.clone();
        site
    }

    /// The same place, under one more operator about knowledge.
    pub fn inside(&self) -> Site {
        let mut site = self.clone();
        site.place.depth += 1;
        site
    }

    /// Another world, under the same operators.
    pub fn elsewhere(&self, world: World, replay: Rc<Replay>) -> Site {
        let mut site = self.clone();
        (site.place.world, site.replay, site.is_main) = (world, replay, false);
        site
    }
}

/// Whether the point alone may leave its truth open.
pub fn is_about_run(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Modal(modal) => match modal {
            Modal::Next(_) | Modal::Eventually(_) | Modal::Does(_) => true,
            Modal::Knows(_) | Modal::Believes(_) | Modal::Everyone(_) | Modal::Common(_) => false,
            Modal::Distributed(_) | Modal::Counterfactual(..) | Modal::Content => false,
        },
        _ => expr.ty == Type::Bool && expr.children().into_iter().any(is_about_run),
    }
}

pub fn why(stop: &Stop) -> String {
    match stop {
        Stop::GaveUp(limit) => limit.to_string(),
        Stop::Fault(fault) => fault.message.clone(),
    }
}

impl Explainer<'_> {
    pub fn words<'w>(&'w self, site: &'w Site) -> Words<'w> {
        Words::new(self.runs.protocol, &site.place.world.run.network)
    }

    pub fn ask<T>(&self, kind: Question, ask: impl FnOnce(&dyn Oracle) -> Result<T>) -> Result<T> {
        let failures = &self.failures[kind as usize];
        if let Some((MOST_FAILURES, stop)) = &*failures.borrow() {
            return Err(stop.clone());
        }
        let answer = ask(self.oracle.map_err(Stop::clone)?);
        if let Err(stop @ Stop::GaveUp(_)) = &answer {
            let count = failures.take().map_or(0, |(count, _)| count);
            failures.replace(Some((count + 1, stop.clone())));
        }
        answer
    }

    pub fn leave_out(&self, what: impl Into<String>) {
        self.assets.borrow_mut().leave_out(what);
    }

    /// The result, or else a note that this is left out.
    pub fn or_leave_out<T>(&self, what: &str, result: Result<T>) -> Option<T> {
        let note = |stop| self.leave_out(format!("{what}: {}.", why(&stop)));
        result.map_err(note).ok()
    }

    /// A formula about the run must hold on every fair run.
    pub fn value(&self, site: &Site, expr: &Expr, env: &Env) -> Result<Value> {
        let holds = |agent, formula: &Expr, env: &Env| {
            let mut place = site.place.clone();
            place.world.agent = agent;
            self.ask(Question::Value, |oracle| oracle.holds(&place, formula, env))
        };
        match is_about_run(expr) {
            true => holds(site.agent(), expr, env).map(Value::Bool),
            false => self
                .runs
                .value(site.here(), expr, env, &|a, e, env| holds(a, e, env)),
        }
    }

    pub fn diagram(
        &self,
        site: &Site,
        replay: &Replay,
        word: &str,
        goal: Option<usize>,
    ) -> Picture {
        let words = self.words(site);
        let mut marks = Marks::now(site.moves(), site.agent(), word);
        marks.goal = goal;
        let picture = diagram(words, &Timeline::of(words, replay), marks);
        self.assets.borrow_mut().add(picture)
    }

    pub fn card(&self, site: &Site, is_own: bool, with_run: bool) -> Card {
        let so_far = (with_run && site.moves() > 0).then(|| site.so_far());
        let diagram = so_far.map(|so_far| self.diagram(site, &so_far, "now", None));
        let assets = &mut self.assets.borrow_mut();
        Card {
            is_own,
            diagram,
            ..card(self.words(site), site.here(), assets)
        }
    }
}

/// A world, without its run.
pub fn card(words: Words, (point, focus): (&Point, usize), assets: &mut Assets) -> Card {
    let notes = point.agents.iter().map(|me| notes(words, me)).collect_vec();
    Card {
        caption: caption(words),
        summary: summary(words, point),
        is_own: false,
        network: assets.add(network(words, &notes, &notes, Some(focus))),
        diagram: None,
    }
}
