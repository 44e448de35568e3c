//! Visits every local state that arises, and asks the program's tests there.

use std::cell::RefCell;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use kbc_core::semantics::{self, Delivery, Env, eval};
use kbc_core::workers::in_parallel;
use kbc_core::{Actions, Bound, Example, Expr, Program, Reason, Result, TestId, Value};
use rustc_hash::FxHashSet;

use super::division::{Division, Share};
use super::here::{Here, ModalEvaluator, Probe, Rules};
use super::key::History;
use super::point::Point;
use super::scope::Scope;
use super::system::System;
use super::view::Content;
use super::worlds::{CausalPast, Node};

#[derive(Clone)]
pub struct Inquiry<'a> {
    pub bound: Bound,
    /// Tests that cannot affect anything that is looked at. They count as their guards, or else as false.
    pub skipped: Vec<bool>,
    /// Set if the protocol is the program with guards: expressions to read in each test's place.
    pub readings: Option<&'a [Vec<Expr>]>,
    /// Answers of the protocol's guards that are taken on trust.
    pub trusted: &'a [(TestId, bool)],
    /// Whether to seek a counter-world in the judged world before any smaller one.
    pub suspects_own_world: bool,
    /// Whether to gather evidence.
    pub explain: bool,
    /// Is shown the runs behind the evidence for one test, by its place among those asked.
    pub probe: Option<(usize, &'a Probe<'a>)>,
}

impl Inquiry<'_> {
    pub fn new(bound: Bound, skipped: Vec<bool>) -> Self {
        Inquiry {
            bound,
            trusted: &[],
            skipped,
            readings: None,
            suspects_own_world: false,
            explain: false,
            probe: None,
        }
    }
}

pub struct Asked {
    pub reason: Reason,
    /// With `Inquiry::readings`: what the guard says, and their values.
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

impl Judged<'_, '_> {
    pub fn size(&self) -> usize {
        self.node.worlds[0].net.size()
    }

    pub fn has_wrong_guard(&self) -> bool {
        self.asked.iter().any(Asked::is_wrong)
    }
}

struct Judge<'a> {
    scope: Scope<'a>,
    inquiry: &'a Inquiry<'a>,
    asked: RefCell<Vec<Asked>>,
}

impl ModalEvaluator for Judge<'_> {
    fn test(
        &self,
        spec: &Program,
        here: &Here<Self>,
        agent: usize,
        test: TestId,
        env: &mut Env,
    ) -> Result<Value> {
        if self.inquiry.skipped[test] {
            return semantics::guard_or_false(spec, here, agent, test, env);
        }
        for &(_, trusted) in self
            .inquiry
            .trusted
            .iter()
            .filter(|(other, _)| *other == test)
        {
            if semantics::guard(self.scope.rules.protocol, here, agent, test, env)?
                == Value::Bool(trusted)
            {
                return Ok(Value::Bool(trusted));
            }
        }
        let evidence = Mutex::default();
        let place = self.asked.borrow().len();
        let probe = self.inquiry.probe.filter(|&(wanted, _)| wanted == place);
        let rules = self.scope.rules;
        let scope = Scope {
            evidence: self.inquiry.explain.then_some(&evidence),
            rules: Rules {
                probe: probe.map(|(_, probe)| probe).or(rules.probe),
                ..rules
            },
            ..self.scope
        };
        let asked = &spec.tests[test];
        let ready = Here::new(here.net, here.point, &scope);
        let answer = eval(spec, &ready, agent, asked.question.expr(), env)?;
        let (mut guard, mut values) = Default::default();
        if let Some(exprs) = self.inquiry.readings {
            let protocol = self.scope.rules.protocol;
            guard = semantics::guard(protocol, here, agent, test, env).unwrap_or_default();
            values = (exprs[test].iter())
                .map(|e| eval(spec, here, agent, e, env).ok())
                .collect();
        }
        self.asked.borrow_mut().push(Asked {
            reason: Reason {
                evidence: evidence.into_inner().expect("no holder panics"),
                ..Reason::new(spec, test, env, answer.clone())
            },
            guard,
            readings: values,
        });
        Ok(answer)
    }
}

impl<'a> System<'a> {
    /// Shows `visit` the new local states at which an agent is ready, by the size of the network
    /// and then by the length of the history, until it finds something.
    pub fn survey<'s, T>(
        &'s self,
        inquiry: &Inquiry,
        visit: impl FnMut(Vec<Judged<'s, 'a>>) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let division = Division::new(self, inquiry);
        let found = self.by_levels(&division, inquiry, visit);
        division.close(found)
    }

    fn by_levels<'s, T>(
        &'s self,
        division: &Division<'s, 'a>,
        inquiry: &Inquiry,
        mut visit: impl FnMut(Vec<Judged<'s, 'a>>) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let (spec, growth) = (self.model.spec, self.growth(false));
        let mut met = FxHashSet::default();
        for size in inquiry.bound.sizes(&spec.context.networks) {
            let trees = self.trees(size, false)?;
            let mut level: Vec<&Node> = self
                .each(trees, |t| t.roots(&growth))?
                .into_iter()
                .flatten()
                .collect();
            while !level.is_empty() {
                let is_new = |node: &&Node| node.is_ready() && met.insert(node.history.fingerprint);
                let new: Vec<&Node> = level.iter().copied().filter(is_new).collect();
                if self.parallel && size == inquiry.bound.size && met.len() > 100 {
                    let line = || format!("{} local states on networks of up to {size}", met.len());
                    self.model.budget.report(line);
                }
                if let Some(found) = visit(division.judge(&new, size, inquiry)?)? {
                    return Ok(Some(found));
                }
                let children = self.each(&level, |&node| node.children(&growth))?;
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

    pub fn judge<'s, 'n>(&self, node: &'s Node<'n>, inquiry: &Inquiry) -> Result<Judged<'s, 'n>> {
        self.judge_on(None, node, inquiry)
    }

    pub(super) fn judge_on<'s, 'n>(
        &self,
        share: Option<&Share>,
        node: &'s Node<'n>,
        inquiry: &Inquiry,
    ) -> Result<Judged<'s, 'n>> {
        let scope = Scope {
            share,
            ..self.scope(inquiry.bound)
        };
        let (asked, wanted) = self.step_in(scope, &node.history, &node.worlds[0], inquiry)?;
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
        inquiry: &Inquiry,
    ) -> Result<(Vec<Asked>, Actions)> {
        let (net, agent, point) = (world.net, world.agent, &world.point);
        let content = Content::new(net, agent, &point.agents[agent].view);
        let judge = Judge {
            scope: Scope {
                content: Some(&content),
                asker: Some(history),
                suspect: inquiry.suspects_own_world.then_some(world),
                ..scope
            },
            inquiry,
            asked: RefCell::default(),
        };
        let delivery = self.as_program_takes_it(world)?;
        let here = Here::acting(net, point, agent, &judge);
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
            let turns = world.turns();
            before = Some(Point::replay(
                &self.rules,
                world.net,
                &turns[..turns.len() - 1],
            )?);
        }
        let here = Here::new(
            world.net,
            before.as_ref().unwrap_or(&world.point),
            &self.rules,
        );
        let (from, payload) = (delivery.from, delivery.payload.as_ref());
        let taken = semantics::accepts(spec, &here, world.agent, from, payload, delivery.new_info)?;
        Ok(taken.or_else(|| {
            Some(Delivery {
                handler: None,
                ..delivery.clone()
            })
        }))
    }
}
