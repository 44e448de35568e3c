//! When a formula holds at a situation.

use indexmap::IndexMap;
use kbc_core::semantics::{self, Env};
use kbc_core::{Expr, ExprKind, LocalId, Modal, Program, Result, Stop, TestId, Value};
use rustc_hash::FxBuildHasher;

use super::evaluator::{Evaluator, Modals};
use super::knowledge::Attitude;
use super::system::{Model, PointId};
use super::view::fits;

/// What stands around a subformula.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Scope {
    /// How many operators about knowledge and belief.
    pub depth: usize,
    /// Whether it is on the right side of a counterfactual.
    pub counterfactual: bool,
    /// What `cont(new_info)` says. Its ids are renamed like those of a bound value.
    pub content: Value,
}

/// A subformula with values for its free locals: all that its truth at a situation depends on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    formula: usize,
    values: Vec<Value>,
    pub scope: Scope,
}

impl Claim {
    pub fn bound_values(&self) -> impl Iterator<Item = &Value> {
        self.values.iter().chain([&self.scope.content])
    }

    pub fn map_ids(&self, rename: &impl Fn(u64) -> u64) -> Claim {
        Claim {
            formula: self.formula,
            values: self.values.iter().map(|v| v.map_ids(rename)).collect(),
            scope: Scope {
                content: self.scope.content.map_ids(rename),
                ..self.scope
            },
        }
    }
}

/// The subformulas of a program's tests and properties, by their keys.
pub struct Formulas<'a> {
    program: &'a Program,
    all: IndexMap<u64, Formula<'a>, FxBuildHasher>,
}

struct Formula<'a> {
    expr: &'a Expr,
    free: Vec<LocalId>,
    has_content: bool,
}

/// Every subexpression of the tests and the properties.
pub fn subformulas(program: &Program) -> Vec<&Expr> {
    let mut all = program.questions();
    all.extend(program.properties.iter().map(|p| &p.formula));
    let mut next = 0;
    while let Some(expr) = all.get(next) {
        all.extend(expr.children());
        next += 1;
    }
    all
}

impl<'a> Formulas<'a> {
    pub fn of(program: &'a Program) -> Self {
        let all = subformulas(program).into_iter().map(|expr| {
            let formula = Formula {
                expr,
                free: expr.free_locals(),
                has_content: expr.any(&mut |e| e.kind == ExprKind::Modal(Modal::Content)),
            };
            (expr.key(), formula)
        });
        let all = all.collect();
        Formulas { program, all }
    }

    pub fn claim(&self, expr: &Expr, env: &Env, mut scope: Scope) -> Claim {
        let formula = self.all.get_index_of(&expr.key());
        let formula = formula.expect("modalities stand only in tests and properties");
        let free = &self.all[formula].free;
        if !self.all[formula].has_content {
            scope.content = Value::Undefined;
        }
        Claim {
            formula,
            values: free.iter().map(|&local| env[local].clone()).collect(),
            scope,
        }
    }

    pub fn open(&self, claim: &Claim) -> (&'a Expr, Vec<Value>) {
        let Formula { expr, free, .. } = &self.all[claim.formula];
        let mut env = vec![Value::Undefined; self.program.locals.len()];
        for (&local, value) in free.iter().zip(&claim.values) {
            env[local] = value.clone();
        }
        (expr, env)
    }
}

impl Model<'_> {
    /// Whether a claim holds relative to an agent, on every fair run through a point.
    pub(super) fn holds(&self, point: PointId, agent: usize, claim: &Claim) -> Result<bool> {
        let (formula, mut env) = self.formulas.open(claim);
        if self.is_about_run(formula) {
            return Ok(self.run_against(point, agent, claim)?.is_none());
        }
        self.at(point, &claim.scope).holds(agent, formula, &mut env)
    }

    /// Whether the point alone leaves the formula's truth open.
    pub(super) fn is_about_run(&self, formula: &Expr) -> bool {
        match &formula.kind {
            ExprKind::Modal(modal) => match modal {
                Modal::Next(_) | Modal::Eventually(_) => true,
                Modal::Does(_) => self.runs.chooses,
                Modal::Knows(_) | Modal::Believes(_) | Modal::Everyone(_) | Modal::Common(_) => {
                    false
                }
                Modal::Distributed(_) | Modal::Counterfactual(..) | Modal::Content => false,
            },
            _ => formula.children().iter().any(|e| self.is_about_run(e)),
        }
    }

    /// The answer to a test, whose locals are in `env`.
    pub(super) fn answer(
        &self,
        point: PointId,
        agent: usize,
        test: TestId,
        env: &mut Env,
    ) -> Result<Value> {
        let scope = self.scope_of_tests(point, agent);
        let question = self.spec.tests[test].question.expr();
        self.at(point, &scope).value(agent, question, env)
    }

    pub(super) fn scope_of_tests(&self, point: PointId, agent: usize) -> Scope {
        let me = &self.point(point).agents[agent];
        Scope {
            content: me.view.to_value(),
            ..Scope::default()
        }
    }

    pub(super) fn at<'m>(&'m self, point: PointId, scope: &'m Scope) -> At<'m> {
        At {
            model: self,
            point,
            scope,
        }
    }
}

/// A point of a model, as the place where a subformula is evaluated.
pub struct At<'m> {
    pub model: &'m Model<'m>,
    pub point: PointId,
    pub scope: &'m Scope,
}

impl At<'_> {
    pub fn with_evaluator<T>(&self, work: impl FnOnce(&Evaluator) -> T) -> T {
        let point = self.model.point(self.point);
        let modals: Modals = &|agent, formula, env| self.modal(agent, formula, env);
        let mut evaluator = Evaluator::new(self.model.spec, &point);
        evaluator.modals = Some(modals);
        work(&evaluator)
    }

    pub fn value(&self, agent: usize, expr: &Expr, env: &mut Env) -> Result<Value> {
        let spec = self.model.spec;
        self.with_evaluator(|evaluator| semantics::eval(spec, evaluator, agent, expr, env))
    }

    pub fn holds(&self, agent: usize, expr: &Expr, env: &mut Env) -> Result<bool> {
        let spec = self.model.spec;
        self.with_evaluator(|at| semantics::holds(spec, at, agent, expr, env))
    }

    /// The body of an operator about knowledge or belief.
    pub fn inside(&self, body: &Expr, env: &Env) -> Claim {
        let mut scope = self.scope.clone();
        scope.depth += 1;
        self.model.formulas.claim(body, env, scope)
    }

    /// The right side of a counterfactual.
    pub fn consequent(&self, body: &Expr, env: &Env) -> Claim {
        let mut scope = self.scope.clone();
        scope.counterfactual = true;
        self.model.formulas.claim(body, env, scope)
    }
    pub fn modal(&self, agent: usize, formula: &Expr, env: &mut Env) -> Result<bool> {
        let (model, point) = (self.model, self.point);
        let ExprKind::Modal(modal) = &formula.kind else {
            unreachable!("only modal formulas are passed on")
        };
        let is_sure =
            |attitude, claim| model.is_sure(attitude, &model.question(point, agent, &claim));
        match modal {
            Modal::Knows(body) => is_sure(Attitude::Knows, self.inside(body, env)),
            Modal::Believes(body) => is_sure(Attitude::Believes, self.inside(body, env)),
            Modal::Everyone(body) => model.everyone(point, &self.inside(body, env)),
            Modal::Common(body) => model.common(point, &self.inside(body, env)),
            Modal::Distributed(body) => model.distributed(point, agent, &self.inside(body, env)),
            Modal::Does(action) => self.does(agent, action, env, formula.span),
            Modal::Counterfactual(antecedent, body) => {
                match self.closest(agent, antecedent, env)? {
                    Some(closest) => model.holds(closest, agent, &self.consequent(body, env)),
                    None => Ok(true),
                }
            }
            Modal::Content => Ok(fits(
                &self.scope.content,
                &model.spec.context,
                &model.point(point).network,
                agent,
            )),
            Modal::Next(_) | Modal::Eventually(_) => {
                Err(Stop::fault(formula.span, "this formula needs a run"))
            }
        }
    }
}
