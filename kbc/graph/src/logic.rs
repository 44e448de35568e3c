//! The truth of formulas in a graph.
//!
//! A graph may be unfinished, or hold guesses. So a formula is asked in one of two ways: whether it
//! holds *surely*, in every completion, or *possibly*. In a finished graph the two agree.

use std::cell::{Cell, RefCell};
use std::iter::chain;
use std::rc::Rc;

use kbc_core::semantics::{Env, domain_values, eval, holds, resolve};
use kbc_core::{
    Budget, Deviation, Expr, ExprKind, FoldOp, Modal, Program, Question, Result, Stop, TestId,
    Value,
};
use kbc_moves::view::View;
use rustc_hash::FxHashMap;

use super::deviate::{Change, Pattern};
use super::explore::{Graph, Position};
use super::formula::{Facts, Formula, Parts, Scope, is_about_run, is_connective, with};
use super::knowledge::Knowledge;
use super::pool::Pool;
use super::table::actual_value;
use super::temporal::Product;

pub struct Logic<'g> {
    pub graph: &'g Graph<'g>,
    /// The program whose formulas are asked.
    pub spec: &'g Program,
    pub budget: &'g Budget,
    /// Whether the states that are surely reached are taken for the whole graph.
    two_valued: bool,
    facts: RefCell<FxHashMap<Formula<'g>, Rc<Facts>>>,
    /// The formulas that `semantics::eval` may hand back, by their keys.
    modals: RefCell<FxHashMap<u64, &'g Expr>>,
    contents: RefCell<Pool<View>>,
    pub changes: RefCell<Pool<Vec<(usize, Change)>>>,
    pub knowledge: Knowledge<'g>,
    pub products: RefCell<FxHashMap<(Formula<'g>, Scope), Product<'g>>>,
    ticks: Cell<u32>,
}

impl<'g> Logic<'g> {
    pub fn new(graph: &'g Graph<'g>, budget: &'g Budget) -> Self {
        let is_finished = !graph.open && graph.states.iter().all(|state| state.is_sure());
        Logic {
            two_valued: is_finished,
            ..Logic::trusting(graph, budget)
        }
    }

    /// A logic that ignores whatever is missing or guessed.
    pub fn trusting(graph: &'g Graph<'g>, budget: &'g Budget) -> Self {
        let mut changes = Pool::default();
        changes.intern(Vec::new());
        Logic {
            graph,
            spec: graph.space.plan.spec,
            budget,
            two_valued: true,
            facts: RefCell::default(),
            modals: RefCell::default(),
            contents: RefCell::default(),
            changes: RefCell::new(changes),
            knowledge: Knowledge::default(),
            products: RefCell::default(),
            ticks: Cell::new(0),
        }
    }

    /// The answer to a test at a ready agent, if the graph settles it.
    pub fn answer(&self, test: TestId, position: Position, locals: &Env) -> Result<Option<bool>> {
        let formula = self.spec.tests[test].question.expr();
        let env = &mut self.env_for(formula, position, locals);
        let possibly = self.always(formula, position, env, Scope::top(false))?;
        if self.two_valued || !possibly {
            return Ok(Some(possibly));
        }
        let surely = self.always(formula, position, env, Scope::top(true))?;
        Ok(surely.then_some(true))
    }

    /// The answer to a test of either kind.
    pub fn value(&self, test: TestId, position: Position, env: &mut Env) -> Result<Option<Value>> {
        match &self.spec.tests[test].question {
            Question::Holds(_) => Ok(self.answer(test, position, env)?.map(Value::Bool)),
            Question::Value(e) => {
                actual_value(&self.graph.at(position), self.spec, e, env).map(Some)
            }
        }
    }

    /// The locals of a step, and its content, as a formula wants them.
    pub fn env_for(&self, formula: &'g Expr, position: Position, locals: &Env) -> Vec<Value> {
        let mut env = self.env(formula, Vec::new());
        let content = env.len() - 1;
        for &local in &self.facts(formula).reads {
            env[local] = match local == content {
                true => self.content(position),
                false => locals[local].clone(),
            };
        }
        env
    }

    /// The agent's view as a value, so that its ids are renamed along with those of the locals.
    fn content(&self, position: Position) -> Value {
        let view = &self.graph.record(position).view;
        let ids: Vec<_> = view.ids().collect();
        let shape = view.map_ids(&|id| ids.partition_point(|&other| other <= id) as _);
        let shape = Value::Int(self.contents.borrow_mut().intern(shape).into());
        Value::tuple(chain([shape], ids.into_iter().map(Value::Id)).collect())
    }

    fn fits_content(&self, position: Position, env: &Env) -> bool {
        let Some(Value::Tuple(parts)) = env.last() else {
            return false;
        };
        let (mut ids, Value::Int(shape)) = (vec![0], &parts[0]) else {
            return false;
        };
        (parts.iter()).for_each(|part| part.each_id(&mut |id| ids.push(id)));
        let view = self.contents.borrow()[*shape as u32].map_ids(&|rank| ids[rank as usize]);
        view.fits(self.graph.network(position), position.agent())
    }

    pub fn facts(&self, formula: &'g Expr) -> Rc<Facts> {
        let mut all = self.facts.borrow_mut();
        let facts = all.entry(Formula(formula)).or_insert_with(|| {
            let mut reads = formula.free_locals();
            if formula.any(&mut |e| e.kind == ExprKind::Modal(Modal::Content)) {
                reads.push(self.spec.locals.len());
            }
            let mut inside = vec![formula];
            while let Some(expr) = inside.pop() {
                match expr.kind {
                    ExprKind::Modal(_) => drop(self.modals.borrow_mut().insert(expr.key(), expr)),
                    _ => inside.extend(expr.children()),
                }
            }
            let facts = Facts {
                reads,
                has_parts: formula.is_modal() && is_connective(formula),
                is_about_run: is_about_run(formula),
            };
            Rc::new(facts)
        });
        facts.clone()
    }

    /// The values of the locals that a formula reads.
    pub fn bound(&self, formula: &'g Expr, env: &Env) -> Vec<Value> {
        let reads = &self.facts(formula).reads;
        reads.iter().map(|&local| env[local].clone()).collect()
    }

    /// The inverse of `bound`.
    pub fn env(&self, formula: &'g Expr, values: Vec<Value>) -> Vec<Value> {
        let mut env = vec![Value::Undefined; self.spec.locals.len() + 1];
        for (&local, value) in self.facts(formula).reads.iter().zip(values) {
            env[local] = value;
        }
        env
    }

    /// The scope under a negation.
    pub fn flip(&self, mut scope: Scope) -> Scope {
        scope.surely ^= !self.two_valued;
        scope
    }

    /// Whether a search for a counterexample must allow for what is missing or guessed.
    pub fn is_pessimistic(&self, scope: Scope) -> bool {
        scope.surely && !self.two_valued
    }

    pub fn tick(&self) -> Result<()> {
        self.ticks.set(self.ticks.get().wrapping_add(1));
        match self.ticks.get() % 1024 {
            0 => self.budget.check_time(),
            _ => Ok(()),
        }
    }

    /// Whether the formula holds on every fair run through the position.
    pub fn always(
        &self,
        formula: &'g Expr,
        position: Position,
        env: &mut Env,
        scope: Scope,
    ) -> Result<bool> {
        self.tick()?;
        let result = match self.facts(formula).is_about_run {
            true => self.on_all_runs(formula, position, env, scope),
            false => self.at_point(formula, position, env, scope),
        };
        match result {
            // The state may turn out not to be reached.
            Err(Stop::Fault(_)) if !self.graph.states[position.state].is_sure() => {
                Ok(!scope.surely)
            }
            result => result,
        }
    }

    pub fn parts(&self, formula: &'g Expr, position: Position, env: &mut Env) -> Result<Parts<'g>> {
        use ExprKind as K;
        let (spec, agent, facts) = (self.spec, position.agent(), self.facts(formula));
        Ok(match &formula.kind {
            K::Modal(modal) => Parts::Modal(modal),
            _ if !facts.has_parts => Parts::Atom,
            K::Not(inner) => Parts::Not(inner),
            K::And(all) | K::Or(all) => {
                let parts = all.iter().map(|part| (part, agent, None)).collect();
                Parts::Each(matches!(formula.kind, K::And(_)), parts)
            }
            K::Let(local, value, body) => {
                let value = eval(spec, &self.graph.at(position), agent, value, env)?;
                Parts::Each(false, vec![(body, agent, Some((*local, value)))])
            }
            K::At(who, body) => {
                let at = self.graph.at(position);
                let other = resolve(&at, agent, &eval(spec, &at, agent, who, env)?);
                let part = other.map(|other| (&**body, other, None));
                Parts::Each(false, Vec::from_iter(part))
            }
            K::Fold {
                op,
                local,
                domain,
                body,
            } => {
                let values = domain_values(spec, &self.graph.at(position), agent, domain, env)?;
                let part = |value| (&**body, agent, Some((*local, value)));
                Parts::Each(*op == FoldOp::All, values.into_iter().map(part).collect())
            }
            _ => Parts::Atom,
        })
    }

    /// Whether a formula that is not about the run holds.
    pub fn at_point(
        &self,
        formula: &'g Expr,
        position: Position,
        env: &mut Env,
        scope: Scope,
    ) -> Result<bool> {
        match self.parts(formula, position, env)? {
            Parts::Atom => self.atom(formula, position, env, scope),
            Parts::Not(inner) => Ok(!self.at_point(inner, position, env, self.flip(scope))?),
            Parts::Each(all, parts) => {
                for (part, agent, binding) in parts {
                    let test =
                        |env: &mut Env| self.at_point(part, position.with(agent), env, scope);
                    if with(env, binding, test)? != all {
                        return Ok(!all);
                    }
                }
                Ok(all)
            }
            Parts::Modal(Modal::Content) => Ok(self.fits_content(position, env)),
            Parts::Modal(Modal::Counterfactual(left, right)) => {
                match self.closest(left, position, env, scope)? {
                    Some(scope) => self.always(right, position, env, scope),
                    None => Ok(true),
                }
            }
            Parts::Modal(modal) => self.knows(formula, modal, position, env, scope),
        }
    }

    /// The scope of the right side of a counterfactual, if it has closest worlds.
    pub fn closest(
        &self,
        left: &[Deviation],
        position: Position,
        env: &mut Env,
        scope: Scope,
    ) -> Result<Option<Scope>> {
        let (at, mut change) = (self.graph.at(position), Change::new());
        for Deviation { does, action } in left {
            change.push((*does, Pattern::new(&at, position.agent(), action, env)?));
        }
        let mut scope = Scope {
            deviant: true,
            ..scope
        };
        if !self.graph.record(position).phase.is_ready() {
            return Ok(change.iter().all(|(does, _)| !does).then_some(scope));
        }
        if super::deviate::changed(self.spec, &[], &change).is_none() {
            return Ok(None);
        }
        let mut changes = self.changes.borrow_mut();
        let mut pending = changes[scope.pending].clone();
        pending.push((position.agent(), change));
        scope.pending = changes.intern(pending);
        Ok(Some(scope))
    }

    /// A formula that is no connective. It may still count or compare modal formulas.
    fn atom(
        &self,
        formula: &'g Expr,
        position: Position,
        env: &mut Env,
        scope: Scope,
    ) -> Result<bool> {
        let unsettled = Cell::new(false);
        let modals = |agent, inner: &Expr, env: &mut Env| {
            let inner = self.modals.borrow()[&inner.key()];
            let mut ask = |scope| self.always(inner, position.with(agent), env, scope);
            let answer = ask(scope)?;
            if !self.two_valued && answer != ask(self.flip(scope))? {
                unsettled.set(true);
            }
            Ok(answer)
        };
        let mut at = self.graph.at(position);
        at.modals = Some(&modals);
        match holds(self.spec, &at, position.agent(), formula, env) {
            Ok(_) | Err(Stop::Fault(_)) if unsettled.get() => Ok(!scope.surely),
            answer => answer,
        }
    }
}
