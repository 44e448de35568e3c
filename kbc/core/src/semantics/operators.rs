//! Operators on values.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::{BinaryOp, Result, Span, Stop, Value};

#[cold]
pub fn undefined(span: Span) -> Stop {
    Stop::fault(span, "this value is used before it is known")
}

#[cold]
pub fn overflow(span: Span) -> Stop {
    Stop::fault(span, "arithmetic overflow")
}

/// `None` unless `op` is a comparison.
#[inline]
pub fn compare(op: BinaryOp, a: &Value, b: &Value) -> Option<bool> {
    let order = || match (a, b) {
        (Value::Id(a), Value::Id(b)) => Some(a.cmp(b)),
        (Value::Int(a), Value::Int(b)) => Some(a.cmp(b)),
        (Value::Undefined, _) | (_, Value::Undefined) => None,
        _ => Some(a.cmp(b)),
    };
    Some(match op {
        BinaryOp::Eq => order().is_some_and(Ordering::is_eq),
        BinaryOp::Ne => order().is_none_or(Ordering::is_ne),
        BinaryOp::Lt => order().is_some_and(Ordering::is_lt),
        BinaryOp::Le => order().is_some_and(Ordering::is_le),
        BinaryOp::Gt => order().is_some_and(Ordering::is_gt),
        BinaryOp::Ge => order().is_some_and(Ordering::is_ge),
        _ => return None,
    })
}

pub fn binary(op: BinaryOp, a: Value, b: Value, span: Span) -> Result<Value> {
    use BinaryOp as Op;
    if let Some(truth) = compare(op, &a, &b) {
        return Ok(Value::Bool(truth));
    } else if matches!(a, Value::Undefined) || matches!(b, Value::Undefined) {
        return Err(undefined(span));
    }
    let keep = |items: &[Value], test: &dyn Fn(&Value) -> bool| {
        Value::Set(Arc::new(
            items.iter().filter(|v| test(v)).cloned().collect(),
        ))
    };
    Ok(match (op, &a, &b) {
        (Op::Max, ..) => a.max(b),
        (Op::Min, ..) => a.min(b),
        (Op::In, _, Value::Set(items)) => Value::Bool(items.binary_search(&a).is_ok()),
        (Op::Union, Value::Set(a), Value::Set(b)) => Value::set([&a[..], &b[..]].concat()),
        (Op::Intersection, Value::Set(a), Value::Set(b)) => keep(a, &|v| b.contains(v)),
        (Op::Difference, Value::Set(a), Value::Set(b)) => keep(a, &|v| !b.contains(v)),
        (Op::Div | Op::Rem, _, Value::Int(0)) => return Err(Stop::fault(span, "division by zero")),
        (_, &Value::Int(a), &Value::Int(b)) => {
            let result = match op {
                Op::Add => a.checked_add(b),
                Op::Sub => a.checked_sub(b),
                Op::Mul => a.checked_mul(b),
                Op::Div => a.checked_div(b),
                _ => a.checked_rem(b),
            };
            Value::Int(result.ok_or_else(|| overflow(span))?)
        }
        _ => return Err(undefined(span)),
    })
}
