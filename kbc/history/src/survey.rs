//! Visits every local state that arises, and asks the program's tests there.

use std::cell::RefCell;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use kbc_core::semantics::{self, Delivery, Env, eval, guard};
use kbc_core::workers::in_parallel;
use kbc_core::{Actions, Bound, Example, Expr, Reason, Result, TestId, Value};
use rustc_hash::FxHashSet;

use super::at_point::{AtPoint, ModalEvaluator, Probe};
use super::division::{Division, Share};
use super::key::History;
use super::point::Point;
use super::scope::Scope;
use super::system::System;
use super::view::Content;
use super::worlds::{CausalPast, Node};

/// How a survey asks the tests.
#[derive(Clone)]
pub struct Options<'a> {
    pub bound: Bound,
    /// Tests that cannot affect anything that is looked at. They count as their guards, or else as false.
    pub skipped: Vec<bool>,
    /// Set if the protocol is the program with guards: expressions to read in each test's place.
    pub readings: Option<&'a [Vec<Expr>]>,
    /// Answers of the protocol's guards that are taken on trust.
    pub trusted: &'a [(TestId, bool)],
    /// Whether to seek a counter-world in the judged world before any smaller one.
    pub own_world_first: bool,
    /// Whether to gather evidence.
    pub explain: bool,
    /// Is shown the runs behind the evidence for one test, by its place among those asked.
    pub probe: Option<(usize, &'a Probe<'a>)>,
}

impl Options<'_> {
    pub fn new(bound: Bound, skipped: Vec<bool>) -> Self {
        Options {
            bound,
            trusted: &[],
            skipped,
            readings: None,
            own_world_first: false,
            explain: false,
            probe: None,
        }
    }
}

pub struct Asked {
    pub reason: Reason,
    /// With `Options::readings`: what the guard says, and their values.
    pub guard: Value,
    pub readings: Vec<Option<Value>>,
}

impl Asked {
    pub fn example(&self, answer: &Value) -> Example {
        Example {
            test: self.reason.test,
            readings: self.readings.clone(),
            answer: answer.clone(),
        }
    }

    pub fn is_wrong(&self) -> bool {
        self.guard != self.reason.answer
    }
}

/// The program's step at one local state.
pub struct Judged<'s, 'a> {
    pub node: &'s Node<'a>,
    pub asked: Vec<Asked>,
    pub wanted: Actions,
}

impl<'s, 'a> Judged<'s, 'a> {
    /// The first world with this local state.
    pub fn world(&self) -> &'s CausalPast<'a> {
        &self.node.worlds[0]
    }

    pub fn reasons(&self) -> Vec<Reason> {
        self.asked.iter().map(|one| one.reason.clone()).collect()
    }

    pub fn has_wrong_guard(&self) -> bool {
        self.asked.iter().any(Asked::is_wrong)
    }
}

struct Judge<'a> {
    scope: Scope<'a>,
    options: &'a Options<'a>,
    asked: RefCell<Vec<Asked>>,
}

impl ModalEvaluator for Judge<'_> {
    fn test(
        &self,
        here: &AtPoint<Self>,
        agent: usize,
        test: TestId,
        env: &mut Env,
    ) -> Result<Value> {
        let (spec, protocol) = (self.scope.spec, self.scope.stepper.protocol);
        if self.options.skipped[test] {
            return semantics::guard_or_false(spec, here, agent, test, env);
        }
        for &(other, answer) in self.options.trusted {
            if other == test && guard(protocol, here, agent, test, env)? == Value::Bool(answer) {
                return Ok(Value::Bool(answer));
            }
        }
        let evidence = Mutex::default();
        let place = self.asked.borrow().len();
        let probe = self.options.probe.filter(|&(wanted, _)| wanted == place);
        let mut scope = self.scope;
        scope.evidence = self.options.explain.then_some(&evidence);
        scope.stepper.probe = probe.map(|(_, probe)| probe).or(scope.stepper.probe);
        let question = spec.tests[test].question.expr();
        let answer = AtPoint::new(here.net, here.point, &scope).eval(agent, question, env)?;
        let (mut said, mut readings) = Default::default();
        if let Some(exprs) = self.options.readings {
            said = guard(protocol, here, agent, test, env).unwrap_or_default();
            let read = |expr| eval(spec, here, agent, expr, env).ok();
            readings = exprs[test].iter().map(read).collect();
        }
        self.asked.borrow_mut().push(Asked {
            reason: Reason {
                evidence: evidence.into_inner().expect("no holder panics"),
                ..Reason::new(spec, test, env, answer.clone())
            },
            guard: said,
            readings,
        });
        Ok(answer)
    }
}

impl<'a> System<'a> {
    /// Shows `visit` the new local states at which an agent is ready, by the size of the network
    /// and then by the length of the history, until it finds something.
    pub fn survey<'s, T>(
        &'s self,
        options: &Options,
        visit: impl FnMut(Vec<Judged<'s, 'a>>) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let division = Division::new(self, options);
        let found = self.by_levels(&division, options, visit);
        division.close(found)
    }

    fn by_levels<'s, T>(
        &'s self,
        division: &Division<'s, 'a>,
        options: &Options,
        mut visit: impl FnMut(Vec<Judged<'s, 'a>>) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let (spec, expander) = (self.model.spec, self.expander(false));
        let mut met = FxHashSet::default();
        for size in options.bound.sizes(&spec.context.networks) {
            let trees = self.trees(size, false)?;
            let roots = self.each(trees, |tree| tree.roots(&expander))?;
            let mut level: Vec<&Node> = roots.into_iter().flatten().collect();
            while !level.is_empty() {
                let is_new = |node: &&Node| node.is_ready() && met.insert(node.history.fingerprint);
                let new: Vec<&Node> = level.iter().copied().filter(is_new).collect();
                if self.parallel && size == options.bound.size && met.len() > 100 {
                    let line = || format!("{} local states on networks of up to {size}", met.len());
                    self.model.budget.report(line);
                }
                if let Some(found) = visit(division.judge(&new, size, options)?)? {
                    return Ok(Some(found));
                }
                let children = self.each(&level, |&node| node.children(&expander))?;
                level = children.into_iter().flatten().collect();
            }
            // On an open family, a smaller bound would have had a nearer horizon.
            if spec.context.networks.most.is_some() {
                self.model.budget.completed(size);
            }
        }
        Ok(None)
    }

    /// The results in order, or the first error in order.
    pub fn each<'i, I: Sync, T: Send>(
        &self,
        items: &'i [I],
        work: impl Fn(&'i I) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let work = |item| self.model.budget.check_time().and_then(|()| work(item));
        if !self.parallel || items.len() < 2 {
            return items.iter().map(work).collect();
        }
        let first_error = AtomicUsize::new(usize::MAX);
        let unless_moot = |place: usize| {
            let result = (place < first_error.load(Relaxed)).then(|| work(&items[place]))?;
            Some(result.inspect_err(|_| _ = first_error.fetch_min(place, Relaxed)))
        };
        let results = in_parallel(items.len(), unless_moot);
        results.into_iter().flatten().collect()
    }

    pub fn judge<'s, 'n>(&self, node: &'s Node<'n>, options: &Options) -> Result<Judged<'s, 'n>> {
        self.judge_on(None, node, options)
    }

    pub(super) fn judge_on<'s, 'n>(
        &self,
        share: Option<&Share>,
        node: &'s Node<'n>,
        options: &Options,
    ) -> Result<Judged<'s, 'n>> {
        let scope = Scope {
            share,
            ..self.scope(options.bound)
        };
        let (asked, wanted) = self.step_in(scope, &node.history, &node.worlds[0], options)?;
        Ok(Judged {
            node,
            asked,
            wanted,
        })
    }

    /// The program's step in one world with this history.
    pub(super) fn step_in(
        &self,
        scope: Scope,
        history: &History,
        world: &CausalPast,
        options: &Options,
    ) -> Result<(Vec<Asked>, Actions)> {
        let (net, agent, point) = (world.net, world.agent, &world.point);
        let content = Content::new(net, agent, &point.agents[agent].view);
        let judge = Judge {
            scope: Scope {
                content: Some(&content),
                asker: Some(history),
                hint: options.own_world_first.then_some(world),
                ..scope
            },
            options,
            asked: RefCell::default(),
        };
        let delivery = self.as_program_takes_it(world)?;
        let here = AtPoint::acting(net, point, agent, &judge);
        let wanted = here.step(scope.spec, agent, delivery.as_ref())?;
        Ok((judge.asked.into_inner(), wanted))
    }

    /// The message that the agent is ready with, and the program's handler for it.
    fn as_program_takes_it(&self, world: &CausalPast) -> Result<Option<Delivery>> {
        let spec = self.model.spec;
        let Some(delivery) = &world.point.agents[world.agent].delivery else {
            return Ok(None);
        };
        let mut before = None;
        if spec.handlers.iter().any(|handler| handler.when.is_some()) {
            let mut path = world.path();
            path.pop();
            before = Some(Point::replay(&self.stepper, world.net, &path)?);
        }
        let point = before.as_ref().unwrap_or(&world.point);
        let here = AtPoint::new(world.net, point, &self.stepper);
        let (from, payload) = (delivery.from, delivery.payload.as_ref());
        let taken = semantics::accepts(spec, &here, world.agent, from, payload, delivery.new_info)?;
        Ok(Some(taken.unwrap_or_else(|| Delivery {
            handler: None,
            ..delivery.clone()
        })))
    }
}
