//! Values in the bytes that serde gives their Rust counterparts.

use kbc_core::semantics::Payload;
use kbc_core::{Program, Type, Value};
use kbc_runtime::wire::{Portable, Reader, WireError, Writer};

use crate::{Interpreter, Spelled};

pub fn write(value: &Value, out: &mut Writer) -> Result<(), WireError> {
    match value {
        // The input of an agent that has none, which is `()`.
        Value::Undefined => Ok(()),
        Value::Bool(truth) => out.put(truth),
        Value::Int(n) => out.put(n),
        Value::Id(id) => out.put(id),
        Value::Name(name) => out.put(name),
        Value::Agent(index) | Value::Enum(index) => out.put(index),
        Value::None => out.put(&false),
        Value::Some(inner) => out.put(&true).and_then(|()| write(inner, out)),
        Value::Set(items) => {
            out.put(&items.len())?;
            items.iter().try_for_each(|item| write(item, out))
        }
        Value::Tuple(items) => items.iter().try_for_each(|item| write(item, out)),
    }
}

/// The next value, which must have this type. Without a type there is nothing to read.
pub fn read(ty: Option<&Type>, program: &Program, from: &mut Reader) -> Result<Value, WireError> {
    let Some(ty) = ty else {
        return Ok(Value::Undefined);
    };
    let outside = || WireError::new(format!("a value is outside `{}`", ty.show(&program.enums)));
    Ok(match ty {
        Type::Bool => Value::Bool(from.take()?),
        Type::Int | Type::Range(..) => {
            (Some(Value::Int(from.take()?)).filter(|n| ty.admits(n))).ok_or_else(outside)?
        }
        Type::Id => Value::Id(from.take()?),
        Type::Name => Value::Name(from.take()?),
        Type::Enum(id) => match from.take::<u32>()? {
            index if (index as usize) < program.enums[*id].variants.len() => Value::Enum(index),
            _ => return Err(outside()),
        },
        Type::Option(inner) => match from.take()? {
            true => Value::some(read(Some(inner), program, from)?),
            false => Value::None,
        },
        Type::Set(inner) => {
            let mut items: Vec<Value> = Vec::new();
            for _ in 0..from.take::<usize>()? {
                let item = read(Some(inner), program, from)?;
                if items.last() >= Some(&item) {
                    return Err(outside());
                }
                items.push(item);
            }
            Value::Set(items.into())
        }
        Type::Tuple(parts) => {
            let items = parts.iter().map(|ty| read(Some(ty), program, from));
            Value::tuple(items.collect::<Result<_, _>>()?)
        }
        Type::Agent | Type::Peer => return Err(outside()),
    })
}

impl<'p> Portable for Interpreter<'p> {
    fn write_message(&self, message: &Self::Message, out: &mut Writer) -> Result<(), WireError> {
        out.put(&message.value.message)?;
        (message.value.fields.iter()).try_for_each(|field| write(field, out))
    }

    fn read_message(&self, from: &mut Reader) -> Result<Spelled<'p, Payload>, WireError> {
        let (program, message): (_, usize) = (self.program(), from.take()?);
        let declared = program.messages.get(message);
        let declared = declared.ok_or_else(|| WireError::new("the program has no such message"))?;
        let fields = (declared.fields.iter()).map(|(_, ty)| read(Some(ty), program, from));
        let fields = fields.collect::<Result<_, _>>()?;
        Ok(Spelled::new(Payload { message, fields }, program))
    }

    fn write_input(&self, input: &Value, out: &mut Writer) -> Result<(), WireError> {
        write(input, out)
    }

    fn read_input(&self, from: &mut Reader) -> Result<Value, WireError> {
        let program = self.program();
        read(program.context.input.as_ref(), program, from)
    }
}
