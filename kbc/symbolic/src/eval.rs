//! The value of an expression in all runs at once, as `semantics::eval` gives it in one.

use std::collections::BTreeMap;

use kbc_core::{
    BinaryOp, Domain, Expr, ExprKind, LocalId, Own, Program, Stop, TestId, Type, Value,
};
use kbc_runtime::Name;

use super::clock::{Time, settled};
use super::layout::Pid;
use super::sets::{Set, Valuation};
use super::state::{CRASHED, HALTED, Layer, Part};
use super::system::System;
use super::values::{SymVal, Try, undefined};

/// The values of a program's locals.
pub type Env = [SymVal];
/// What the statements so far have changed.
pub type Changes = BTreeMap<(Pid, Part), SymVal>;
/// Is shown each test that a step reaches: where, with which locals, in which runs, and its answer.
pub type Watcher<'s> = &'s dyn Fn(Frame, TestId, &mut Env, &Set, &SymVal) -> Try<()>;

#[derive(Clone, Copy)]
pub struct Frame<'s> {
    pub system: &'s System<'s>,
    pub program: &'s Program,
    pub layer: &'s Layer,
    /// The number of moves so far.
    pub moment: usize,
    pub time: Time,
    pub pid: Pid,
    pub changes: Option<&'s Changes>,
    /// With one, tests are answered by the model, and otherwise by their guards.
    pub watcher: Option<Watcher<'s>>,
    /// Set to read one run only.
    pub valuation: Option<&'s Valuation>,
    /// How many operators about knowledge stand around.
    pub depth: usize,
    /// The last moment that can be seen, unless the runs are followed round their loop.
    pub cut: Option<usize>,
    /// What to assume of a formula about the time after that. `None` where neither is safe.
    pub assumed: Option<bool>,
}

pub fn new_env(program: &Program) -> Vec<SymVal> {
    vec![SymVal::UNDEFINED; program.locals.len()]
}

/// Runs `body` with `local` bound, then restores it.
pub fn with<T>(
    env: &mut Env,
    local: LocalId,
    value: SymVal,
    body: impl FnOnce(&mut Env) -> T,
) -> T {
    let outer = std::mem::replace(&mut env[local], value);
    let result = body(env);
    env[local] = outer;
    result
}

impl<'s> Frame<'s> {
    pub fn at(self, pid: Pid) -> Frame<'s> {
        Frame { pid, ..self }
    }

    /// For a place where a formula's value is used, so that neither assumption is safe.
    pub fn exact(self) -> Frame<'s> {
        Frame {
            assumed: None,
            ..self
        }
    }

    pub fn read(&self, part: Part, old: bool) -> SymVal {
        let changes = self.changes.filter(|_| !old);
        let changed = changes.and_then(|changes| changes.get(&(self.pid, part)));
        let stored = || self.system.read(self.layer, self.pid, part);
        self.seen(changed.cloned().unwrap_or_else(stored))
    }

    /// Whether a part that only the agent itself changes passes a test. Rotating the answer is
    /// cheaper than rotating the part.
    fn is_such(&self, part: Part, old: bool, test: impl Fn(&Value) -> bool) -> SymVal {
        let system = self.system;
        let mut rep = self.at(system.layout.rep(self.pid).0);
        rep.valuation = None;
        let passes = system.space.such_that(&rep.read(part, old), test);
        self.seen(SymVal::truth(system.rotated(&passes, self.pid)))
    }

    fn seen(&self, value: SymVal) -> SymVal {
        match self.valuation {
            Some(valuation) => SymVal::Const(value.at(valuation)),
            None => value,
        }
    }

    pub fn holds(&self, expr: &Expr, env: &mut Env, care: &Set) -> Try<Set> {
        let value = self.eval(expr, env, care)?;
        self.system.space.as_truth(&value, care, expr.span)
    }

    /// A value that must be known, and the same on every lap.
    pub fn definite(&self, expr: &Expr, env: &mut Env, care: &Set) -> Try<SymVal> {
        let check = |value: &Value| match value {
            Value::Undefined => Err(undefined(expr.span)),
            value => settled(value),
        };
        (self.system.space).map(&self.eval(expr, env, care)?, care, check)
    }

    /// The list, with one more item at its end.
    pub fn appended(&self, list: &SymVal, item: &SymVal, care: &Set) -> Try<SymVal> {
        self.system.space.zip(list, item, care, |list, item| {
            Ok(Value::tuple([list.parts(), &[settled(item)?]].concat()))
        })
    }

    /// Does `work` for each value that `by` has, in the runs where it has that one.
    pub fn by_cases(
        &self,
        by: &SymVal,
        care: &Set,
        mut work: impl FnMut(&Value, &Set) -> Try<SymVal>,
    ) -> Try<SymVal> {
        let (space, mut result) = (&self.system.space, None);
        if let SymVal::Const(value) = by {
            return work(value, care);
        }
        for (value, runs) in space.split(by, care) {
            let here = work(&value, &runs)?;
            result = Some(result.map_or(here.clone(), |rest| space.select(&runs, &here, &rest)));
        }
        Ok(result.unwrap_or(SymVal::UNDEFINED))
    }

    pub fn eval(&self, expr: &Expr, env: &mut Env, care: &Set) -> Try<SymVal> {
        use ExprKind as K;
        let (space, layout) = (&self.system.space, &self.system.layout);
        if !space.step(u64::MAX) {
            space.check()?;
        } else if care.is_empty() {
            return Ok(SymVal::UNDEFINED);
        }
        let exact = self.exact();
        let value = |e: &Expr, env: &mut Env| exact.eval(e, env, care);
        let of_name =
            |e: &Expr, env: &mut Env, of: &dyn Fn(Name) -> SymVal| {
                self.by_cases(&value(e, env)?, care, |name, runs| match name {
                    Value::Name(name) => Ok(of(*name)),
                    _ => Ok((space.attempt(Err(undefined(e.span)), runs, care)?)
                        .unwrap_or(SymVal::int(0))),
                })
            };
        let binary = |op, a: SymVal, b: SymVal| space.binary(op, &a, &b, care, expr.span);
        let list = |all: &[Expr], env: &mut Env| {
            let empty = SymVal::Const(Value::tuple(Vec::new()));
            (all.iter()).try_fold(empty, |list, e| {
                self.appended(&list, &exact.definite(e, env, care)?, care)
            })
        };

        Ok(match &expr.kind {
            K::Const(constant) => SymVal::Const(constant.clone()),
            K::Local(local) => self.seen(env[*local].clone()),
            K::Var { var, old } => self.read(Part::Var(*var), *old),
            K::Own { what, old } => self.own(*what, *old, care)?,
            K::Observed(id, None) => self.read(Part::Reading(*id, Name::I), true),
            K::Observed(id, Some(n)) => {
                of_name(n, env, &|n| self.read(Part::Reading(*id, n), true))?
            }
            K::IsNbr(n) => of_name(n, env, &|n| SymVal::bool(layout.nbr(self.pid).contains(&n)))?,
            K::CameFrom(n) => of_name(n, env, &|n| {
                SymVal::truth(space.defined(&self.read(Part::Message(n, 0), true)))
            })?,
            K::Test(test) => exact.test(*test, env, care)?,

            K::Size => SymVal::int(layout.net(self.pid).size() as i64),
            K::F => match &self.program.context.f {
                Some(f) => value(f, env)?,
                None => SymVal::UNDEFINED,
            },
            K::Agent(who) => space.map(&value(who, env)?, care, |who| {
                let agent = |pid| Value::Agent(layout.agent(pid) as u32);
                Ok((layout.resolve(self.pid, who)).map_or(Value::Undefined, agent))
            })?,
            K::At(who, body) => self.by_cases(&value(who, env)?, care, |who, runs| match layout
                .resolve(self.pid, who)
            {
                Some(other) => self.at(other).eval(body, env, runs),
                None if body.ty == Type::Bool => Ok(SymVal::bool(false)),
                None => Ok(SymVal::UNDEFINED),
            })?,
            K::Modal(modal) => SymVal::truth(self.modal(modal, expr, env, care)?),

            K::Not(e) => {
                let assumed = self.assumed.map(|assumed| !assumed);
                SymVal::truth(space.not(&Frame { assumed, ..*self }.holds(e, env, care)?))
            }
            K::And(all) | K::Or(all) => {
                let parts = all.iter().map(|e| (e, space.all.clone()));
                let holds = |e: &Expr, runs: &Set| self.holds(e, env, runs);
                SymVal::truth(self.until(matches!(expr.kind, K::Or(_)), parts, care, holds)?)
            }
            K::Negate(e) => binary(BinaryOp::Sub, SymVal::int(0), value(e, env)?)?,
            K::Binary(op, a, b) => binary(*op, value(a, env)?, value(b, env)?)?,
            K::If(condition, then, otherwise) => {
                let condition = exact.holds(condition, env, care)?;
                let (yes, no) = (space.and(care, &condition), space.without(care, &condition));
                let (then, otherwise) =
                    (self.eval(then, env, &yes)?, self.eval(otherwise, env, &no)?);
                match (yes.is_empty(), no.is_empty()) {
                    (true, _) => otherwise,
                    (_, true) => then,
                    _ => space.select(&condition, &then, &otherwise),
                }
            }
            K::Let(local, bound, body) => {
                let bound = value(bound, env)?;
                with(env, *local, bound, |env| self.eval(body, env, care))?
            }
            K::Defined(e) => SymVal::truth(space.defined(&value(e, env)?)),
            K::Some(e) => {
                let some = |value: &Value| Ok(Value::some(value.clone()));
                space.map(&exact.definite(e, env, care)?, care, some)?
            }
            K::Unwrap(e) => {
                space.map(&exact.definite(e, env, care)?, care, |value| match value {
                    Value::Some(inner) => Ok((**inner).clone()),
                    _ => Err(Stop::fault(expr.span, "`unwrap` of `None`").into()),
                })?
            }
            K::Tuple(parts) => list(parts, env)?,
            K::Field(e, index) => space.map(&value(e, env)?, care, |value| match value {
                Value::Tuple(parts) => Ok(parts[*index].clone()),
                _ => Err(undefined(e.span)),
            })?,
            K::Set(items) => {
                let as_set = |list: &Value| Ok(Value::set(list.parts().to_vec()));
                space.map(&list(items, env)?, care, as_set)?
            }
            K::Fold {
                op,
                local,
                domain,
                body,
            } if !expr.ty.holds_ids() && !matches!(domain, Domain::Seen { .. } | Domain::Ids) => {
                self.fold((*op, *local, domain, body), env, care)?
            }
            // Programs with these are turned away, but a term that synthesis reads may have one.
            K::Fold { .. }
            | K::Seen { .. }
            | K::Neighbour { .. }
            | K::HasView(_)
            | K::KnewView(_)
            | K::Weight(_)
            | K::Whole(..)
            | K::Known(_) => return Err(undefined(expr.span)),
        })
    }

    /// A disjunction if `decisive`, and otherwise a conjunction, of parts that each count in some
    /// runs. A part is evaluated only where the earlier ones left the answer open.
    pub fn until<T>(
        &self,
        decisive: bool,
        parts: impl IntoIterator<Item = (T, Set)>,
        care: &Set,
        mut holds: impl FnMut(T, &Set) -> Try<Set>,
    ) -> Try<Set> {
        let (space, mut open) = (&self.system.space, care.clone());
        for (part, counts) in parts {
            let runs = space.and(&open, &counts);
            if !runs.is_empty() {
                let truth = holds(part, &runs)?;
                let truth = space.choose(&counts, &truth, &space.constant(!decisive));
                open = match decisive {
                    true => space.without(&open, &truth),
                    false => space.and(&open, &truth),
                };
            }
        }
        Ok(match decisive {
            _ if open == *care => space.constant(!decisive),
            true => space.not(&open),
            false => open,
        })
    }

    fn own(&self, what: Own, old: bool, care: &Set) -> Try<SymVal> {
        let space = &self.system.space;
        let is = |phase| self.is_such(Part::Phase, true, |p| *p == phase);
        Ok(match what {
            Own::Id => SymVal::UNDEFINED,
            Own::Input => self.read(Part::Input, true),
            Own::Decided => self.is_such(Part::Decision, old, |v| *v != Value::Undefined),
            Own::Decision => self.read(Part::Decision, old),
            Own::Round => {
                let now = self
                    .time
                    .plus(-i64::from(old && self.time.first > 0))
                    .value();
                space.map(&self.read(Part::StoppedIn, true), care, |then| {
                    Ok(if *then == Value::Undefined {
                        &now
                    } else {
                        then
                    }
                    .clone())
                })?
            }
            Own::AtStart => self.read(Part::AtStart, true),
            Own::SomeNewInfo => SymVal::bool(true),
            Own::Halted => is(HALTED),
            Own::Crashed => is(CRASHED),
        })
    }

    fn test(&self, id: TestId, env: &mut Env, care: &Set) -> Try<SymVal> {
        let test = &self.program.tests[id];
        let Some(watcher) = self.watcher else {
            let unresolved = || Stop::fault(test.span, "this test has not been resolved");
            return self.eval(test.guard.as_ref().ok_or_else(unresolved)?, env, care);
        };
        let changes = None;
        let answer = Frame { changes, ..*self }.eval(test.question.expr(), env, care)?;
        watcher(*self, id, env, care, &answer)?;
        Ok(answer)
    }
}
