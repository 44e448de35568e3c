//! Conditions, with negations moved inward as a person would write them.

use kbc_core::{BinaryOp, Expr, ExprKind, Own, Value};
use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::code::{Binds, Code, can_fail};
use super::fold::constant_range;
use super::names::closed;
use super::types::range;

fn truth(value: bool) -> Code {
    Code::atom(quote!(#value))
}

fn is_some(option: &Code, positive: bool) -> Code {
    let option = option.receiver();
    Code::atom(match positive {
        true => quote!(#option.is_some()),
        false => quote!(#option.is_none()),
    })
}

fn signed(code: Code, positive: bool) -> Code {
    let operand = code.operand(Binds::Prefix);
    match positive {
        true => code,
        false if code.is("true") || code.is("false") => truth(code.is("false")),
        false => Code::new(Binds::Prefix, quote!(!#operand)),
    }
}

/// The operands joined by `&&` if `all`, and by `||` otherwise.
pub fn connect(all: bool, operands: impl IntoIterator<Item = Code>) -> Code {
    let (neutral, decisive) = (all.to_string(), (!all).to_string());
    let mut kept = Vec::new();
    for operand in operands.into_iter().filter(|code| !code.is(&neutral)) {
        let decides = operand.is(&decisive);
        if decides && !kept.iter().any(can_fail) {
            return operand;
        }
        kept.push(operand);
        if decides {
            break;
        }
    }
    if kept.len() < 2 {
        return kept.pop().unwrap_or(truth(all));
    }
    let binds = if all { Binds::And } else { Binds::Or };
    let operands = kept.iter().map(|code| code.operand(binds));
    match all {
        true => Code::new(binds, quote!(#(#operands)&&*)),
        false => Code::new(binds, quote!(#(#operands)||*)),
    }
}

/// The symbol of a comparison, or of its opposite.
fn symbol(op: BinaryOp, positive: bool) -> Option<TokenStream> {
    let (same, opposite) = match op {
        BinaryOp::Eq => (quote!(==), quote!(!=)),
        BinaryOp::Ne => (quote!(!=), quote!(==)),
        BinaryOp::Lt => (quote!(<), quote!(>=)),
        BinaryOp::Le => (quote!(<=), quote!(>)),
        BinaryOp::Gt => (quote!(>), quote!(<=)),
        BinaryOp::Ge => (quote!(>=), quote!(<)),
        _ => return None,
    };
    Some(if positive { same } else { opposite })
}

fn is_literal(expr: &Expr) -> bool {
    matches!(&expr.kind, ExprKind::Const(_)) || expr.kind == ExprKind::Set(Vec::new())
}

impl Emitter<'_> {
    /// The truth of a formula if `positive`, and its falsity otherwise.
    pub fn condition(&mut self, expr: &Expr, positive: bool) -> Code {
        use ExprKind as K;
        match &expr.kind {
            K::Not(inner) => self.condition(inner, !positive),
            K::And(all) if let Some(test) = self.in_range(all) => signed(test, positive),
            K::And(all) | K::Or(all) => {
                let operands = all.iter().map(|e| self.condition(e, positive));
                connect(matches!(expr.kind, K::And(_)) == positive, operands)
            }
            K::Defined(inner) => match self.expr(inner) {
                value if value.is_partial || can_fail(&value) => {
                    is_some(&value.optional(), positive)
                }
                _ => truth(positive),
            },
            K::Own { what, old: true } if *what == Own::Decided => {
                let me = self.me();
                is_some(&Code::atom(quote!(#me.old_decision())), positive)
            }
            K::Binary(op, a, b) if symbol(*op, true).is_some() => {
                self.comparison(*op, a, b, positive)
            }
            _ => signed(self.expr(expr).defined(), positive),
        }
    }

    /// `x >= 1 && x <= 3`, which is what `x in 1..=3` stands for.
    fn in_range(&mut self, operands: &[Expr]) -> Option<Code> {
        use ExprKind::Binary;
        let [above, below] = operands else {
            return None;
        };
        let (Binary(BinaryOp::Ge, x, lo), Binary(BinaryOp::Le, same, hi)) =
            (&above.kind, &below.kind)
        else {
            return None;
        };
        let (lo, hi) = constant_range(lo, hi).filter(|_| x == same)?;
        let x = Some(self.expr(x)).filter(|x| !x.is_partial)?.borrowed();
        let range = range(lo, hi);
        Some(Code::atom(quote!((#range).contains(#x))))
    }

    fn comparison(&mut self, op: BinaryOp, a: &Expr, b: &Expr, positive: bool) -> Code {
        let is_equation = matches!(op, BinaryOp::Eq | BinaryOp::Ne);
        let (a, b) = match is_equation && is_literal(a) {
            true => (b, a),
            false => (a, b),
        };
        let (left, right) = (self.expr(a), self.inferred(b, &a.ty));
        let equal = (op == BinaryOp::Eq) == positive;
        if is_equation && !left.is_partial {
            match &b.kind {
                ExprKind::Const(Value::Bool(value)) => return self.condition(a, *value == equal),
                ExprKind::Const(Value::None) => return is_some(&left, !equal),
                ExprKind::Const(Value::Set(items)) if !items.is_empty() => {}
                ExprKind::Const(Value::Set(_)) | ExprKind::Set(_) if is_literal(b) => {
                    let set = left.receiver();
                    return signed(Code::atom(quote!(#set.is_empty())), equal);
                }
                _ => {}
            }
        }
        let symbol = symbol(op, positive);
        let (left, right) = match (left.is_partial, right.is_partial) {
            (false, false) => (left, right),
            (true, false) | (false, true) if is_equation => (left.optional(), right.optional()),
            // Of the comparisons, only `!=` holds of an undefined value.
            _ => {
                let method = match (op == BinaryOp::Ne) == positive {
                    true => quote!(is_none_or),
                    false => quote!(is_some_and),
                };
                let (option, other) = match left.is_partial {
                    true => (&left, &right),
                    false => (&right, &left),
                };
                if !other.is_partial && !can_fail(other) {
                    let value = self.scope.clone().fresh("value");
                    let other = other.operand(Binds::Prefix);
                    let test = match left.is_partial {
                        true => quote!(#value #symbol #other),
                        false => quote!(#other #symbol #value),
                    };
                    let option = option.clone().owned().receiver();
                    return Code::atom(quote!(#option.#method(|#value| #test)));
                }
                let [left, right] = [left, right].map(|side| side.optional().owned());
                let left = left.receiver();
                let (a, b) = (closed("a"), closed("b"));
                return Code::atom(quote!(#left.zip(#right).#method(|(#a, #b)| #a #symbol #b)));
            }
        };
        let [left, right] = [left, right].map(|side| side.operand(Binds::Prefix));
        Code::new(Binds::Comparison, quote!(#left #symbol #right))
    }

    /// An `if` with `true` or `false` as a branch, as `||` or `&&`.
    pub fn as_connective(&mut self, test: &Expr, [then, other]: &[Code; 2]) -> Option<Code> {
        let (all, positive, rest) = match () {
            _ if then.is("true") => (false, true, other),
            _ if then.is("false") => (true, false, other),
            _ if other.is("true") => (false, false, then),
            _ if other.is("false") => (true, true, then),
            _ => return None,
        };
        Some(connect(all, [self.condition(test, positive), rest.clone()]))
    }
}
