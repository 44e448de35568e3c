//! Operators on values.

use std::sync::Arc;

use crate::diagnostic::Span;
use crate::program::{BinaryOp, Value};
use crate::stop::{Result, Stop};

#[cold]
pub fn undefined(span: Span) -> Stop {
    Stop::fault(span, "this value is used before it is known")
}

#[cold]
pub fn overflow(span: Span) -> Stop {
    Stop::fault(span, "arithmetic overflow")
}

pub fn binary(op: BinaryOp, a: Value, b: Value, span: Span) -> Result<Value> {
    use BinaryOp as Op;
    if matches!(a, Value::Undefined) || matches!(b, Value::Undefined) {
        return match op {
            Op::Ne => Ok(Value::Bool(true)),
            Op::Eq | Op::Lt | Op::Le | Op::Gt | Op::Ge => Ok(Value::Bool(false)),
            _ => Err(undefined(span)),
        };
    }
    let keep = |items: &[Value], test: &dyn Fn(&Value) -> bool| {
        Value::Set(Arc::new(
            items.iter().filter(|v| test(v)).cloned().collect(),
        ))
    };
    Ok(match (op, &a, &b) {
        (Op::Eq, ..) => Value::Bool(a == b),
        (Op::Ne, ..) => Value::Bool(a != b),
        (Op::Lt, ..) => Value::Bool(a < b),
        (Op::Le, ..) => Value::Bool(a <= b),
        (Op::Gt, ..) => Value::Bool(a > b),
        (Op::Ge, ..) => Value::Bool(a >= b),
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
