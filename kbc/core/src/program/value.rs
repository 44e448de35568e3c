//! Types and their values.

#![deny(clippy::wildcard_enum_match_arm)]

use std::sync::Arc;

use itertools::Itertools;
use kbc_runtime::{Id, Name};

use super::{Enum, EnumId};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Bool,
    /// The result of arithmetic. It cannot be declared.
    Int,
    /// Inclusive at both ends.
    Range(i64, i64),
    Id,
    Name,
    /// An element of `Agents`. It cannot be declared.
    Agent,
    /// An element of `seen`: the tuple of an id and an input. It cannot be declared.
    Peer,
    Enum(EnumId),
    Option(Box<Type>),
    Set(Box<Type>),
    Tuple(Vec<Type>),
}

/// Values of one type are ordered as their Rust counterparts are.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    /// `L.id` before it is known, `decision` before there is one, an id or input that the
    /// context does not have, and a local out of scope.
    #[default]
    Undefined,
    Bool(bool),
    Int(i64),
    Id(Id),
    Name(Name),
    Agent(u32),
    /// The index of a variant.
    Enum(u32),
    None,
    Some(Arc<Value>),
    /// Sorted, without repeats.
    Set(Arc<Vec<Value>>),
    Tuple(Arc<Vec<Value>>),
}

impl Type {
    pub fn is_int(&self) -> bool {
        matches!(self, Type::Int | Type::Range(..))
    }

    /// The types that its values are made of.
    pub fn parts(&self) -> &[Type] {
        match self {
            Type::Option(inner) | Type::Set(inner) => std::slice::from_ref(inner),
            Type::Tuple(parts) => parts,
            Type::Bool | Type::Int | Type::Range(..) | Type::Enum(_) => &[],
            Type::Id | Type::Name | Type::Agent | Type::Peer => &[],
        }
    }

    /// Whether this type, or one inside it, satisfies `test`.
    pub fn any(&self, test: &impl Fn(&Type) -> bool) -> bool {
        test(self) || self.parts().iter().any(|part| part.any(test))
    }

    pub fn holds_ids(&self) -> bool {
        self.any(&|ty| matches!(ty, Type::Id | Type::Peer))
    }

    pub fn holds_names(&self) -> bool {
        self.any(&|ty| *ty == Type::Name)
    }

    /// How many values it has, saturating. `None` if that depends on the network or is unbounded.
    pub fn count(&self, enums: &[Enum]) -> Option<u64> {
        Some(match self {
            Type::Bool => 2,
            Type::Range(lo, hi) => hi.abs_diff(*lo).saturating_add(1),
            Type::Enum(id) => enums[*id].variants.len() as u64,
            Type::Option(inner) => inner.count(enums)?.saturating_add(1),
            Type::Set(inner) => 2u64.saturating_pow(inner.count(enums)?.min(64) as u32),
            Type::Tuple(parts) => parts
                .iter()
                .try_fold(1u64, |n, part| Some(n.saturating_mul(part.count(enums)?)))?,
            Type::Int | Type::Id | Type::Name | Type::Agent | Type::Peer => return None,
        })
    }

    /// Every value, in order, with `ids` and `names` as the values of those types.
    /// The caller makes sure that there are not too many.
    pub fn values(&self, enums: &[Enum], ids: &[Id], names: &[Name]) -> Vec<Value> {
        let of = |ty: &Type| ty.values(enums, ids, names).into_iter();
        match self {
            Type::Bool => vec![Value::Bool(false), Value::Bool(true)],
            Type::Range(lo, hi) => (*lo..=*hi).map(Value::Int).collect(),
            Type::Id => ids.iter().copied().map(Value::Id).collect(),
            Type::Name => names.iter().copied().map(Value::Name).collect(),
            Type::Enum(id) => (0..enums[*id].variants.len() as u32)
                .map(Value::Enum)
                .collect(),
            Type::Option(inner) => std::iter::once(Value::None)
                .chain(of(inner).map(Value::some))
                .collect(),
            Type::Set(inner) => of(inner).powerset().map(Value::set).sorted().collect(),
            Type::Tuple(parts) => (parts.iter().map(of).multi_cartesian_product())
                .map(Value::tuple)
                .collect(),
            Type::Int | Type::Agent | Type::Peer => Vec::new(),
        }
    }

    /// Whether a well-typed value also lies within the ranges.
    pub fn admits(&self, value: &Value) -> bool {
        let mut parts = value.parts().iter();
        *value != Value::Undefined
            && match self {
                Type::Range(lo, hi) => !matches!(value, Value::Int(n) if n < lo || n > hi),
                Type::Option(inner) | Type::Set(inner) => parts.all(|part| inner.admits(part)),
                Type::Tuple(types) => types.iter().zip(parts).all(|(ty, part)| ty.admits(part)),
                Type::Bool
                | Type::Int
                | Type::Enum(_)
                | Type::Id
                | Type::Name
                | Type::Agent
                | Type::Peer => true,
            }
    }

    /// As a program spells it.
    pub fn show(&self, enums: &[Enum]) -> String {
        match self {
            Type::Bool => "bool".into(),
            Type::Int => "integer".into(),
            Type::Range(lo, hi) => format!("{lo}..={hi}"),
            Type::Id => "Id".into(),
            Type::Name => "Name".into(),
            Type::Agent => "agent".into(),
            Type::Peer => "seen agent".into(),
            Type::Enum(id) => enums[*id].name.clone(),
            Type::Option(inner) => format!("Option<{}>", inner.show(enums)),
            Type::Set(inner) => format!("Set<{}>", inner.show(enums)),
            Type::Tuple(parts) => format!("({})", parts.iter().map(|t| t.show(enums)).join(", ")),
        }
    }
}

impl Value {
    pub fn some(value: Value) -> Value {
        Value::Some(Arc::new(value))
    }

    pub fn set(mut items: Vec<Value>) -> Value {
        items.sort();
        items.dedup();
        Value::Set(Arc::new(items))
    }

    pub fn tuple(items: Vec<Value>) -> Value {
        Value::Tuple(Arc::new(items))
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Value::Bool(true))
    }

    /// The values that it is made of.
    pub fn parts(&self) -> &[Value] {
        match self {
            Value::Some(inner) => std::slice::from_ref(inner),
            Value::Set(items) | Value::Tuple(items) => items,
            Value::Undefined | Value::Bool(_) | Value::Int(_) | Value::Id(_) => &[],
            Value::Name(_) | Value::Agent(_) | Value::Enum(_) | Value::None => &[],
        }
    }

    pub fn each_id(&self, visit: &mut impl FnMut(Id)) {
        if let Value::Id(id) = self {
            visit(*id);
        }
        self.parts().iter().for_each(|part| part.each_id(visit));
    }

    /// Renames the ids. `rename` must preserve their order, so that sets stay sorted.
    pub fn map_ids(&self, rename: &impl Fn(Id) -> Id) -> Value {
        let all = |items: &[Value]| Arc::new(items.iter().map(|v| v.map_ids(rename)).collect());
        match self {
            Value::Id(id) => Value::Id(rename(*id)),
            Value::Some(inner) => Value::some(inner.map_ids(rename)),
            Value::Set(items) => Value::Set(all(items)),
            Value::Tuple(items) => Value::Tuple(all(items)),
            Value::Undefined | Value::Bool(_) | Value::Int(_) | Value::Name(_) => self.clone(),
            Value::Agent(_) | Value::Enum(_) | Value::None => self.clone(),
        }
    }

    /// As a program spells it.
    pub fn show(&self, ty: &Type, enums: &[Enum]) -> String {
        self.show_with(ty, enums, &|_| None)
    }

    /// The same, except for the parts that `special` spells.
    pub fn show_with(
        &self,
        ty: &Type,
        enums: &[Enum],
        special: &dyn Fn(&Value) -> Option<String>,
    ) -> String {
        let types = ty.parts().iter().cycle();
        let typed = self.parts().iter().zip(types);
        let mut parts = typed.map(|(part, ty)| part.show_with(ty, enums, special));
        match self {
            _ if let Some(text) = special(self) => text,
            Value::Bool(b) => b.to_string(),
            Value::Int(n) => n.to_string(),
            Value::Id(id) => id.to_string(),
            Value::Name(name) => name.to_string(),
            Value::Agent(agent) => format!("agent {agent}"),
            Value::Enum(k) if let Type::Enum(id) = ty => enums[*id].variants[*k as usize].clone(),
            Value::None => "None".into(),
            Value::Some(_) => format!("Some({})", parts.join("")),
            Value::Set(_) => format!("{{{}}}", parts.join(", ")),
            Value::Tuple(_) => format!("({})", parts.join(", ")),
            Value::Undefined | Value::Enum(_) => "undefined".into(),
        }
    }
}
