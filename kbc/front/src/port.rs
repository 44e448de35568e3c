//! `port(k)`, where `k` need not be a constant.

use std::ops::RangeInclusive;

use kbc_core::{Code, Expr, ExprKind, Type, Value};
use kbc_grammar::ast;
use kbc_runtime::Name;

use super::Result;
use super::build::{constant, equals, first_of, name, node, value};
use super::resolver::Resolver;

/// The largest network on which a port can be computed.
const MOST_AGENTS: usize = 64;

impl Resolver<'_> {
    pub fn port(&mut self, number: &ast::Expr, at: ast::Span) -> Result<Expr> {
        let k = self.typed(number, &Type::Int)?;
        if let Some(&Value::Int(k)) = value(&k) {
            return match u32::try_from(k) {
                Ok(k) => self.name(Name::Port(k), at),
                Err(_) => Err(Code::NoSuchNeighbour
                    .error("no such port")
                    .label(self.span(number.span), "ports count from 0")),
            };
        }
        self.name(Name::Port(0), at)?;
        let ports = self.program.context.networks.ports();
        let Some(agents) = ports.map(|ports| ports + 1).filter(|&n| n <= MOST_AGENTS) else {
            return Err(self.not_constant(k.span).help(format!(
                "a port can be computed only among at most {MOST_AGENTS} agents: bound the \
                 family, or write `for n in Nbr`"
            )));
        };
        let span = self.span(at);
        self.deeper(agents, at, |r| {
            r.spend(4 * agents, span)?;
            let ports = agents as u32 - 1;
            match k.ty {
                Type::Range(lo @ 0.., hi)
                    if hi < ports.into()
                        && matches!(k.kind, ExprKind::Local(_) | ExprKind::Var { .. }) =>
                {
                    Ok(by_number(&k, lo as u32..=hi as u32, |n| {
                        name(Name::Port(n), span)
                    }))
                }
                _ => r.shared("k", k, |k| Ok(checked(&k, ports))),
            }
        })
    }
}

/// The `case` for the value that `k` has, or else the last.
fn by_number(k: &Expr, numbers: RangeInclusive<u32>, case: impl Fn(u32) -> Expr) -> Expr {
    let cases = numbers.map(|n| (equals(k, n.into()), case(n)));
    first_of(cases.collect()).expect("there is a case")
}

/// The port numbered `k`. It is an error of the run if there is none.
fn checked(k: &Expr, ports: u32) -> Expr {
    let found = by_number(k, 0..=ports, |n| {
        let port = (n < ports).then(|| Value::some(Value::Name(Name::Port(n))));
        constant(
            port.unwrap_or(Value::None),
            Type::Option(Type::Name.into()),
            k.span,
        )
    });
    node(ExprKind::Unwrap(found.into()), Type::Name, k.span)
}
