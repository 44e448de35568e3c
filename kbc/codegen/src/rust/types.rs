//! Types: their Rust forms, their constants, their random values and their range checks.

use kbc_core::{BinaryOp, Expr, ExprKind, Own, Type, Value};
use kbc_runtime::Name;
use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::Emitter;
use super::code::{Binds, Code};
use super::names::closed;

/// A seen agent holds an input, which may be a set.
pub fn is_copy(ty: &Type) -> bool {
    !ty.any(&|ty| matches!(ty, Type::Set(_) | Type::Peer))
}

fn has_range(ty: &Type) -> bool {
    ty.any(&|ty| matches!(ty, Type::Range(..)))
}

fn is_within(narrow: &Type, wide: &Type) -> bool {
    match (narrow, wide) {
        (Type::Range(a, b), Type::Range(lo, hi)) => lo <= a && b <= hi,
        (Type::Option(a), Type::Option(b)) | (Type::Set(a), Type::Set(b)) => is_within(a, b),
        (Type::Tuple(a), Type::Tuple(b)) => a.iter().zip(b).all(|(a, b)| is_within(a, b)),
        _ => !has_range(wide),
    }
}

pub fn int(n: i64) -> Code {
    // An unsuffixed literal that nothing else gives a type is an `i32`.
    let digits = match i32::try_from(n) {
        Ok(_) => Literal::u64_unsuffixed(n.unsigned_abs()),
        Err(_) if n == i64::MIN => return Code::atom(quote!(i64::MIN)),
        Err(_) => Literal::i64_suffixed(n.abs()),
    };
    match n < 0 {
        true => Code::new(Binds::Prefix, quote!(-#digits)),
        false => Code::atom(quote!(#digits)),
    }
}

pub fn range(lo: i64, hi: i64) -> Code {
    let (lo, hi) = (int(lo), int(hi));
    Code::new(Binds::Loosely, quote!(#lo..=#hi))
}

pub fn tuple<T: quote::ToTokens>(parts: &[T]) -> TokenStream {
    match parts {
        [only] => quote!((#only,)),
        _ => quote!((#(#parts),*)),
    }
}

impl Emitter<'_> {
    pub fn ty(&self, ty: &Type) -> TokenStream {
        match ty {
            Type::Bool => quote!(bool),
            Type::Int | Type::Range(..) => quote!(i64),
            Type::Id => quote!(Id),
            Type::Name => quote!(Name),
            Type::Agent => quote!(usize),
            Type::Peer => {
                let input = self.ty_or_unit(self.program.context.input.as_ref());
                quote!((Id, #input))
            }
            Type::Enum(id) => {
                let name = &self.names.enums[*id].0;
                quote!(#name)
            }
            Type::Option(inner) => self.ty_if_partial(inner, true),
            Type::Set(inner) => {
                let inner = self.ty(inner);
                quote!(BTreeSet<#inner>)
            }
            Type::Tuple(parts) => tuple(&Vec::from_iter(parts.iter().map(|part| self.ty(part)))),
        }
    }

    pub fn ty_or_unit(&self, ty: Option<&Type>) -> TokenStream {
        ty.map_or(quote!(()), |ty| self.ty(ty))
    }

    pub fn ty_if_partial(&self, ty: &Type, is_partial: bool) -> TokenStream {
        let ty = self.ty(ty);
        if is_partial { quote!(Option<#ty>) } else { ty }
    }

    /// If `inferred`, the place where it stands gives `None` and the empty set their types.
    pub fn constant(&self, value: &Value, ty: &Type, inferred: bool) -> Code {
        let hint = |inner: &Type| {
            let inner = self.ty(inner);
            (!inferred).then(|| quote!(::<#inner>))
        };
        let typed = value.parts().iter().zip(ty.parts().iter().cycle());
        let parts = Vec::from_iter(typed.map(|(part, ty)| self.constant(part, ty, inferred)));
        Code::atom(match (value, ty) {
            (Value::Bool(truth), _) => quote!(#truth),
            (Value::Int(n), _) => return int(*n),
            (Value::Id(id), _) => {
                let id = Literal::u64_suffixed(*id);
                quote!(#id)
            }
            (Value::Name(Name::Port(k)), _) => {
                let k = Literal::u32_unsuffixed(*k);
                quote!(Name::Port(#k))
            }
            (Value::Name(name), _) => {
                let name = format_ident!("{name}");
                quote!(Name::#name)
            }
            (Value::Enum(index), Type::Enum(id)) => {
                let (name, variants) = &self.names.enums[*id];
                let variant = &variants[*index as usize];
                quote!(#name::#variant)
            }
            (Value::None, Type::Option(inner)) => {
                let hint = hint(inner);
                quote!(None #hint)
            }
            (Value::Some(_), _) => quote!(Some(#(#parts)*)),
            (Value::Set(items), Type::Set(inner)) if items.is_empty() => {
                let hint = hint(inner);
                quote!(BTreeSet #hint::new())
            }
            (Value::Set(_), _) => quote!(BTreeSet::from([#(#parts),*])),
            (Value::Tuple(_), _) => tuple(&parts),
            (Value::Undefined, _) => {
                let hint = hint(ty);
                return Code::atom(quote!(None #hint)).partial(true);
            }
            (Value::Agent(_) | Value::Enum(_) | Value::None, _) => {
                unreachable!("{value:?} is no constant of the type {ty:?}")
            }
        })
    }

    /// Every value of a finite type, in order, and whether the code is an iterator already.
    pub fn values(&self, ty: &Type) -> (Code, bool) {
        let of = |ty| self.values(ty).0;
        let (tokens, is_iterator) = match ty {
            Type::Range(lo, hi) => return (range(*lo, *hi), true),
            Type::Option(inner) => {
                let inner = of(inner);
                (quote!(ops::options(#inner)), true)
            }
            Type::Set(inner) => {
                let inner = of(inner);
                (quote!(ops::subsets(#inner)), false)
            }
            Type::Tuple(parts) if parts.len() >= 2 => {
                let names: Vec<_> = (0..parts.len()).map(|k| closed(&format!("x{k}"))).collect();
                let each = parts.iter().zip(&names).map(|(ty, name)| {
                    let values = of(ty);
                    (quote!(#values), quote!(#name))
                });
                let nest = |(a, x), (b, y)| (quote!(ops::pairs(#a, #b)), quote!((#x, #y)));
                let (pairs, nested) = each.reduce(nest).unwrap_or_default();
                let flatten = (parts.len() > 2).then(|| quote!(.map(|#nested| (#(#names),*))));
                (quote!(#pairs #flatten), true)
            }
            _ => {
                let all = ty.values(&self.program.enums, &[], &[]);
                let all = all.iter().map(|value| self.constant(value, ty, false));
                (quote!([#(#all),*]), false)
            }
        };
        (Code::atom(tokens), is_iterator)
    }

    /// Any value, from `draw`.
    pub fn drawn(&self, ty: &Type) -> TokenStream {
        match ty {
            Type::Bool => quote!(draw.bool()),
            Type::Range(lo, hi) => {
                let range = range(*lo, *hi);
                quote!(draw.int(#range))
            }
            Type::Option(inner) => {
                let inner = self.drawn(inner);
                quote!(draw.option(|draw| #inner))
            }
            Type::Set(inner) => {
                let inner = self.drawn(inner);
                quote!(draw.set(|draw| #inner))
            }
            Type::Tuple(parts) => tuple(&Vec::from_iter(parts.iter().map(|ty| self.drawn(ty)))),
            Type::Enum(_) => {
                let values = self.values(ty).0;
                quote!(draw.one_of(&#values))
            }
            Type::Int | Type::Id | Type::Name | Type::Agent | Type::Peer => {
                unreachable!("only values of finite types are drawn")
            }
        }
    }

    /// The value of `expr` on its way into `place`, which has the type `ty`.
    pub fn stored(&mut self, expr: &Expr, ty: &Type, place: &str) -> Code {
        if !self.fits(expr, ty) {
            let value = self.value(expr);
            return self.checked(value, ty, place);
        }
        self.inferred(expr, ty).defined().owned()
    }

    /// The value, or a fault if it leaves a range in `ty`.
    pub fn checked(&self, value: Code, ty: &Type, place: &str) -> Code {
        match ty {
            Type::Range(lo, hi) => {
                let range = range(*lo, *hi);
                Code::atom(quote!(ops::within(#value, #range, #place)?))
            }
            _ if has_range(ty) => {
                let (test, ty) = (admits(ty, None), ty.show(&self.program.enums));
                let v = closed("v");
                Code::atom(quote!(ops::admitted(#value, |#v| #test, #place, #ty)?))
            }
            _ => value,
        }
    }

    /// The declared type of what `expr` reads, if it reads one thing whole.
    pub fn declared(&self, expr: &Expr) -> Option<Type> {
        match &expr.kind {
            ExprKind::Var { var, .. } => Some(self.program.vars[*var].ty.clone()),
            ExprKind::Local(local) => self.locals.get(local)?.declared.clone(),
            _ if expr.is_own(Own::Input) => self.program.context.input.clone(),
            _ => None,
        }
    }

    /// Whether every value of `expr` is sure to lie within the ranges of `ty`.
    fn fits(&self, expr: &Expr, ty: &Type) -> bool {
        use BinaryOp::{Difference, Intersection, Max, Min, Union};
        use ExprKind as K;
        match (&expr.kind, ty) {
            _ if !has_range(ty) => true,
            (K::Const(value), _) => ty.admits(value),
            (K::If(_, a, b) | K::Binary(Max | Min | Union, a, b), _) => {
                self.fits(a, ty) && self.fits(b, ty)
            }
            (K::Binary(Intersection | Difference, a, _), _) => self.fits(a, ty),
            (K::Some(value), Type::Option(inner)) => self.fits(value, inner),
            (K::Set(items), Type::Set(inner)) => items.iter().all(|e| self.fits(e, inner)),
            (K::Tuple(items), Type::Tuple(parts)) => {
                items.iter().zip(parts).all(|(e, ty)| self.fits(e, ty))
            }
            _ => (self.declared(expr)).is_some_and(|declared| is_within(&declared, ty)),
        }
    }
}

/// Whether a part of `*v`, or all of it, lies within the ranges of `ty`.
fn admits(ty: &Type, part: Option<TokenStream>) -> TokenStream {
    let v = closed("v");
    let place = part.clone().unwrap_or(quote!(#v));
    match ty {
        Type::Range(lo, hi) => {
            let (range, borrow) = (range(*lo, *hi), part.map(|_| quote!(&)));
            quote!((#range).contains(#borrow #place))
        }
        Type::Option(inner) | Type::Set(inner) => {
            let inner = admits(inner, None);
            quote!(#place.iter().all(|#v| #inner))
        }
        Type::Tuple(parts) => {
            let ranged = parts.iter().enumerate().filter(|(_, ty)| has_range(ty));
            let tests = ranged.map(|(index, ty)| {
                let index = syn::Index::from(index);
                admits(ty, Some(quote!(#place.#index)))
            });
            quote!(#(#tests)&&*)
        }
        Type::Bool | Type::Int | Type::Enum(_) => quote!(true),
        Type::Id | Type::Name | Type::Agent | Type::Peer => quote!(true),
    }
}
