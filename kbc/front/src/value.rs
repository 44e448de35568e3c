//! Values given on the command line.

use kbc_core::{Program, Type, Value};
use kbc_grammar::ast::{self, ExprKind as Ast};
use kbc_runtime::Name;

/// Reads a value of type `ty`, written as in a program. `1` and `0` do for booleans, and numbers
/// for ids.
pub fn parse_value(text: &str, ty: &Type, program: &Program) -> Result<Value, String> {
    let parsed = kbc_grammar::parse_expr(text).ok();
    let value = parsed.and_then(|expr| literal(&expr, ty, program));
    let (text, shown) = (text.trim(), ty.show(&program.enums));
    match (value, ty) {
        (Some(value), _) if ty.admits(&value) => Ok(value),
        (Some(_), _) => Err(format!("`{text}` is outside `{shown}`")),
        (None, Type::Int) => Err(format!("`{text}` is not an integer")),
        (None, _) => Err(format!("`{text}` is not a value of `{shown}`")),
    }
}

fn literal(expr: &ast::Expr, ty: &Type, program: &Program) -> Option<Value> {
    let variant = |id: usize, name: &str| {
        let index = program.enums[id].variants.iter().position(|v| v == name)?;
        Some(Value::Enum(index as u32))
    };
    Some(match (ty, &expr.kind) {
        (Type::Bool, Ast::Bool(truth)) => Value::Bool(*truth),
        (Type::Bool, Ast::Int(bit @ 0..=1)) => Value::Bool(*bit == 1),
        (Type::Int | Type::Range(..), _) => Value::Int(integer(expr)?.try_into().ok()?),
        (Type::Id, Ast::Int(id)) => Value::Id(*id),
        (Type::Name, Ast::Name(_)) => {
            let mut names = [Name::I, Name::L, Name::R].into_iter();
            Value::Name(names.find(|name| name.to_string() == expr.to_string())?)
        }
        (Type::Name, _) => Value::Name(Name::Port(
            integer(argument("port", expr)?)?.try_into().ok()?,
        )),
        (Type::Enum(id), Ast::Name(name)) => variant(*id, name)?,
        (Type::Enum(id), Ast::Path(outer, name)) if outer.text == program.enums[*id].name => {
            variant(*id, &name.text)?
        }
        (Type::Option(_), Ast::Name(name)) if name == "None" => Value::None,
        (Type::Option(ty), _) => Value::some(literal(argument("Some", expr)?, ty, program)?),
        (Type::Set(ty), Ast::Set(items)) => {
            let items = items.iter().map(|item| literal(item, ty, program));
            Value::set(items.collect::<Option<_>>()?)
        }
        (Type::Tuple(types), Ast::Tuple(parts)) if types.len() == parts.len() => {
            let parts = (parts.iter().zip(types)).map(|(part, ty)| literal(part, ty, program));
            Value::tuple(parts.collect::<Option<_>>()?)
        }
        _ => return None,
    })
}

fn integer(expr: &ast::Expr) -> Option<i128> {
    match &expr.kind {
        Ast::Int(n) => Some(i128::from(*n)),
        Ast::Negate(inner) => integer(inner).map(|n| -n),
        _ => None,
    }
}

fn argument<'e>(function: &str, expr: &'e ast::Expr) -> Option<&'e ast::Expr> {
    match &expr.kind {
        Ast::Call(name, all) if name.text == function && all.len() == 1 => all.first(),
        _ => None,
    }
}
