//! The round, in a loop that stands for all later laps.

use kbc_core::{BinaryOp, Span, Value, semantics};

use super::values::{EvalError, Try};

/// Any of `first`, `first + step`, `first + 2 * step` and so on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Time {
    pub first: i64,
    pub step: i64,
}

/// How a loop must change before an expression has one value on all its laps.
#[derive(Clone, Copy)]
pub enum Need {
    /// It must begin this many rounds later.
    Later(u64),
    /// It must be this many times as long.
    Longer(u64),
    Never,
}

impl Time {
    pub fn plus(self, rounds: i64) -> Time {
        let first = self.first + rounds;
        Time { first, ..self }
    }

    /// No tuple of a program has an undefined part, so that marks the times.
    pub fn value(self) -> Value {
        let (first, step) = (Value::Int(self.first), Value::Int(self.step));
        match self.step {
            0 => first,
            _ => Value::tuple(vec![Value::Undefined, first, step]),
        }
    }

    pub fn of(value: &Value) -> Option<Time> {
        match *value.parts() {
            [Value::Undefined, Value::Int(first), Value::Int(step)] => Some(Time { first, step }),
            _ => None,
        }
    }
}

/// What a value is on the first lap.
pub fn first_lap(value: Value) -> Value {
    Time::of(&value).map_or(value, |time| Value::Int(time.first))
}

/// The value, unless it differs from lap to lap.
pub fn settled(value: &Value) -> Try<Value> {
    match Time::of(value) {
        Some(_) => Err(EvalError::Unsettled(Need::Never)),
        None => Ok(value.clone()),
    }
}

/// [`semantics::binary`], for values that may be times.
pub fn binary(op: BinaryOp, a: &Value, b: &Value, span: Span) -> Try<Value> {
    use BinaryOp as Op;
    let plain = |a: &Value, b: &Value| Ok(semantics::binary(op, a.clone(), b.clone(), span)?);
    let (time, other, is_left) = match (Time::of(a), Time::of(b)) {
        (None, None) => return plain(a, b),
        (Some(time), None) => (time, b, true),
        (None, Some(time)) => (time, a, false),
        _ => return Err(EvalError::Unsettled(Need::Never)),
    };
    let first = Value::Int(time.first);
    let at_first: Value = match is_left {
        true => plain(&first, other)?,
        false => plain(other, &first)?,
    };
    let largest = match other {
        Value::Set(items) => items.last(),
        other => Some(other),
    };
    let Some(&Value::Int(n)) = largest else {
        return Ok(at_first);
    };
    let unsettled = |need| Err(EvalError::Unsettled(need));
    let stepping = |step| match (&at_first, step) {
        (&Value::Int(first), Some(step)) => Ok(Time { first, step }.value()),
        _ => unsettled(Need::Never),
    };
    match op {
        Op::Add => stepping(Some(time.step)),
        Op::Sub if is_left => stepping(Some(time.step)),
        Op::Mul if n >= 0 => stepping(time.step.checked_mul(n)),
        Op::Div | Op::Rem if is_left && n > 0 => {
            let laps = (1..n.min(1 << 12)).find(|&laps| time.step % n * laps % n == 0);
            match laps.unwrap_or(n) {
                _ if time.first < 0 => unsettled(Need::Later(time.first.unsigned_abs())),
                1 if op == Op::Rem => Ok(at_first),
                1 => stepping(Some(time.step / n)),
                laps => unsettled(Need::Longer(laps as u64)),
            }
        }
        Op::Sub | Op::Mul | Op::Div | Op::Rem => unsettled(Need::Never),
        _ if time.first <= n => unsettled(Need::Later(n.abs_diff(time.first).saturating_add(1))),
        Op::Max => stepping(Some(time.step)),
        _ => Ok(at_first),
    }
}
