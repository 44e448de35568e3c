//! A value that depends on the run: for each value, the runs in which it has that one.
//!
//! An expression is evaluated for a set of runs, its `care`. Outside that set the result means
//! nothing, and a fault is none.

use std::collections::BTreeMap;
use std::rc::Rc;

use itertools::Itertools;
use kbc_core::{BinaryOp, Span, Stop, Value};

use super::clock::{self, Need, Time};
use super::layout::bits_for;
use super::sets::{Set, Valuation};
use super::space::Space;

/// The most values that one expression may have.
pub const MOST_CASES: usize = 1 << 14;

pub type Try<T> = Result<T, EvalError>;

pub enum EvalError {
    /// With the runs that a fault happens in, if not in all that are cared for.
    Stop(Stop, Option<Set>),
    Unsettled(Need),
}

impl From<Stop> for EvalError {
    fn from(stop: Stop) -> EvalError {
        EvalError::Stop(stop, None)
    }
}

pub fn undefined(span: Span) -> EvalError {
    kbc_core::semantics::undefined(span).into()
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum SymVal {
    Const(Value),
    /// True in this set, and false outside it.
    Truth(Set),
    /// Two or more, sorted by value.
    Cases(Rc<[(Value, Set)]>),
}

impl SymVal {
    pub const UNDEFINED: SymVal = SymVal::Const(Value::Undefined);

    pub fn truth(set: Set) -> SymVal {
        (set.as_bool()).map_or(SymVal::Truth(set), SymVal::bool)
    }

    pub fn bool(truth: bool) -> SymVal {
        SymVal::Const(Value::Bool(truth))
    }

    pub fn int(n: i64) -> SymVal {
        SymVal::Const(Value::Int(n))
    }

    pub fn at(&self, valuation: &Valuation) -> Value {
        match self {
            SymVal::Const(value) => value.clone(),
            SymVal::Truth(set) => Value::Bool(set.has(valuation)),
            SymVal::Cases(cases) => {
                let case = cases.iter().find(|(_, set)| set.has(valuation));
                case.map_or(Value::Undefined, |(value, _)| value.clone())
            }
        }
    }

    /// `change` must keep the sets apart, and make none of them empty.
    pub fn with_sets(&self, change: impl Fn(&Set) -> Set) -> SymVal {
        match self {
            SymVal::Const(_) => self.clone(),
            SymVal::Truth(set) => SymVal::Truth(change(set)),
            SymVal::Cases(cases) => {
                SymVal::Cases((cases.iter().map(|(v, set)| (v.clone(), change(set)))).collect())
            }
        }
    }

    pub fn sets(&self) -> Vec<&Set> {
        match self {
            SymVal::Const(_) => Vec::new(),
            SymVal::Truth(set) => vec![set],
            SymVal::Cases(cases) => cases.iter().map(|(_, set)| set).collect(),
        }
    }

    pub fn nodes(&self) -> usize {
        self.sets().into_iter().map(Set::nodes).sum()
    }
}

impl Space<'_> {
    pub fn cases(&self, sym: &SymVal) -> Rc<[(Value, Set)]> {
        match sym {
            SymVal::Const(value) => [(value.clone(), self.all.clone())].into(),
            SymVal::Truth(set) => {
                let otherwise = (Value::Bool(false), self.not(set));
                [otherwise, (Value::Bool(true), set.clone())].into()
            }
            SymVal::Cases(cases) => cases.clone(),
        }
    }

    /// From cases that do not overlap, in any order, and perhaps with repeated values.
    pub fn gathered(&self, cases: impl IntoIterator<Item = (Value, Set)>) -> SymVal {
        let mut sets = BTreeMap::<Value, Vec<Set>>::new();
        for (value, set) in cases.into_iter().filter(|(_, set)| !set.is_empty()) {
            sets.entry(value).or_default().push(set);
        }
        match sets.keys().collect_vec()[..] {
            [] => SymVal::UNDEFINED,
            [value] => SymVal::Const(value.clone()),
            [Value::Bool(_), truth] => SymVal::truth(self.union(&sets[truth])),
            _ if sets.len() > MOST_CASES => {
                self.outgrow();
                SymVal::UNDEFINED
            }
            _ => SymVal::Cases(
                (sets.iter().map(|(v, sets)| (v.clone(), self.union(sets)))).collect(),
            ),
        }
    }

    /// The runs in which the value passes the test.
    pub fn such_that(&self, sym: &SymVal, test: impl Fn(&Value) -> bool) -> Set {
        match sym {
            SymVal::Const(value) => self.constant(test(value)),
            SymVal::Truth(set) => {
                let [no, yes] = [false, true].map(|b| self.constant(test(&Value::Bool(b))));
                self.choose(set, &yes, &no)
            }
            SymVal::Cases(cases) => {
                let (kept, left): (Vec<_>, Vec<_>) = cases.iter().partition(|(v, _)| test(v));
                let union = |cases: &[&(Value, Set)]| self.union(cases.iter().map(|(_, s)| s));
                match kept.len() <= left.len() {
                    true => union(&kept),
                    false => self.not(&union(&left)),
                }
            }
        }
    }

    pub fn defined(&self, sym: &SymVal) -> Set {
        self.such_that(sym, |value| *value != Value::Undefined)
    }

    /// `then` within `condition`, and `otherwise` outside it.
    pub fn select(&self, condition: &Set, then: &SymVal, otherwise: &SymVal) -> SymVal {
        if let Some(truth) = condition.as_bool() {
            return if truth { then } else { otherwise }.clone();
        } else if then == otherwise {
            return then.clone();
        } else if let (Some(then), Some(otherwise)) = (self.as_set(then), self.as_set(otherwise)) {
            return SymVal::truth(self.choose(condition, &then, &otherwise));
        }
        let pairs = self.paired(then, otherwise).into_iter();
        self.gathered(pairs.map(|(value, a, b)| (value, self.choose(condition, &a, &b))))
    }

    fn as_set(&self, sym: &SymVal) -> Option<Set> {
        match sym {
            SymVal::Const(Value::Bool(truth)) => Some(self.constant(*truth)),
            SymVal::Truth(set) => Some(set.clone()),
            _ => None,
        }
    }

    /// Each value of either, with where each has it.
    fn paired(&self, a: &SymVal, b: &SymVal) -> Vec<(Value, Set, Set)> {
        let (a, b) = (self.cases(a), self.cases(b));
        let pairs = a.iter().merge_join_by(b.iter(), |a, b| a.0.cmp(&b.0));
        let set = |case: Option<&(Value, Set)>| case.map_or(&self.none, |(_, set)| set).clone();
        let pairs = pairs.map(|pair| {
            let (a, b) = pair.left_and_right();
            (pair.into_left().0.clone(), set(a), set(b))
        });
        pairs.collect()
    }

    /// The part of `within` where the two are the same, even if undefined.
    pub fn same(&self, within: &Set, a: &SymVal, b: &SymVal) -> Set {
        match (a, b, self.as_set(a), self.as_set(b)) {
            _ if a == b => within.clone(),
            (.., Some(a), Some(b)) => self.agree(within, &a, &b),
            (SymVal::Const(value), other, ..) | (other, SymVal::Const(value), ..) => {
                self.and(within, &self.such_that(other, |other| other == value))
            }
            // They have the same value if its place among all their values has the same bits.
            _ => {
                let pairs = self.paired(a, b);
                (0..bits_for(pairs.len() as u64)).rfold(within.clone(), |set, bit| {
                    let with_bit = || pairs.iter().enumerate().filter(|(n, _)| n >> bit & 1 == 1);
                    let a = self.union(with_bit().map(|(_, (_, a, _))| a));
                    self.agree(&set, &a, &self.union(with_bit().map(|(_, (.., b))| b)))
                })
            }
        }
    }

    /// An error counts only if it is met in a run that is cared for.
    pub fn attempt<T>(&self, outcome: Try<T>, set: &Set, care: &Set) -> Try<Option<T>> {
        let Err(error) = outcome else {
            return outcome.map(Some);
        };
        match (error, self.and(set, care)) {
            (_, met) if met.is_empty() => Ok(None),
            (EvalError::Stop(stop, None), met) => Err(EvalError::Stop(stop, Some(met))),
            (error, _) => Err(error),
        }
    }

    pub fn map(&self, a: &SymVal, care: &Set, f: impl Fn(&Value) -> Try<Value>) -> Try<SymVal> {
        self.zip(a, &SymVal::UNDEFINED, care, |a, _| f(a))
    }

    pub fn zip(
        &self,
        a: &SymVal,
        b: &SymVal,
        care: &Set,
        f: impl Fn(&Value, &Value) -> Try<Value>,
    ) -> Try<SymVal> {
        if let (SymVal::Const(a), SymVal::Const(b)) = (a, b) {
            let value = self.attempt(f(a, b), &self.all, care)?;
            return Ok(SymVal::Const(value.unwrap_or_default()));
        }
        let (a, b, mut cases) = (self.cases(a), self.cases(b), Vec::new());
        for ((a, here), (b, there)) in itertools::iproduct!(&*a, &*b) {
            self.check()?;
            let set = self.and(here, there);
            if !set.is_empty() {
                cases.extend(self.attempt(f(a, b), &set, care)?.map(|value| (value, set)));
            }
        }
        Ok(self.gathered(cases))
    }

    pub fn binary(
        &self,
        op: BinaryOp,
        a: &SymVal,
        b: &SymVal,
        care: &Set,
        span: Span,
    ) -> Try<SymVal> {
        let is_plain = |sym: &SymVal| match sym {
            SymVal::Const(value) => Time::of(value).is_none(),
            SymVal::Truth(_) => true,
            SymVal::Cases(cases) => cases.iter().all(|(value, _)| Time::of(value).is_none()),
        };
        if matches!(op, BinaryOp::Eq | BinaryOp::Ne) && is_plain(a) && is_plain(b) {
            let equal = self.same(&self.defined(a), a, b);
            let is_eq = op == BinaryOp::Eq;
            return Ok(SymVal::truth(if is_eq { equal } else { self.not(&equal) }));
        }
        self.zip(a, b, care, |a, b| clock::binary(op, a, b, span))
    }

    /// Where it is true. It must be true or false.
    pub fn as_truth(&self, sym: &SymVal, care: &Set, span: Span) -> Try<Set> {
        if let Some(set) = self.as_set(sym) {
            return Ok(set);
        }
        let neither = self.such_that(sym, |value| !matches!(value, Value::Bool(_)));
        self.attempt::<()>(Err(undefined(span)), &neither, care)?;
        Ok(self.such_that(sym, Value::is_true))
    }

    /// Each value that it has in some run that is cared for, with those runs.
    pub fn split(&self, sym: &SymVal, care: &Set) -> Vec<(Value, Set)> {
        let within = |(value, set): &(Value, Set)| (value.clone(), self.and(set, care));
        let cases = self.cases(sym);
        let cases = cases.iter().map(within);
        cases.filter(|(_, set)| !set.is_empty()).collect()
    }
}
