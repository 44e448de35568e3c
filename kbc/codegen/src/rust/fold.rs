//! Quantifiers, aggregates, and the domains that they and loops range over.

use kbc_core::{Domain, Expr, ExprKind, FoldOp, LocalId, Type, Value};
use quote::{format_ident, quote};
use syn::Ident;

use super::Emitter;
use super::code::{Code, can_fail, closure};
use super::types::{is_copy, range};

impl Emitter<'_> {
    pub fn fold(&mut self, op: FoldOp, local: LocalId, domain: &Domain, body: &Expr) -> Code {
        let (items, is_iterator) = self.domain(domain, false);
        let (item, body) = self.nested(|this| (this.bind_item(local, domain), this.value(body)));
        let name = format_ident!("{}", format!("{op:?}").to_lowercase());
        if matches!(op, FoldOp::Any | FoldOp::All) && !can_fail(&body) {
            let (items, test) = (items.receiver(), closure(&item, quote!(#body)));
            let iterate = (!is_iterator).then(|| quote!(.into_iter()));
            return Code::atom(quote!(#items #iterate.#name(#test)));
        }
        let body = closure(&item, body.ok());
        Code::atom(quote!(ops::#name(#items, #body)?))
    }

    pub fn bind_item(&mut self, local: LocalId, domain: &Domain) -> Ident {
        let declared = match domain {
            Domain::Values(ty) => Some(ty.clone()),
            Domain::Range(lo, hi) => constant_range(lo, hi).map(|(lo, hi)| Type::Range(lo, hi)),
            Domain::Set(set) => match self.declared(set) {
                Some(Type::Set(item)) => Some(*item),
                _ => None,
            },
            _ => None,
        };
        self.bind(local, false, declared)
    }

    /// The values, and whether the code is an iterator already. With `detached` it borrows nothing,
    /// so that the body of a loop may change the agent.
    pub fn domain(&mut self, domain: &Domain, detached: bool) -> (Code, bool) {
        let me = self.me();
        let (tokens, is_iterator) = match domain {
            Domain::Agents => (quote!(world.agents()), true),
            Domain::Nbr => (quote!(#me.nbr()), true),
            Domain::Names if detached => (quote!(Vec::from(world.names())), false),
            Domain::Names => (quote!(world.names().iter().copied()), true),
            Domain::Seen { old } if !self.program.context.distinct_ids => {
                let seen = self.seen(*old);
                (quote!(#seen.sorted()?), false)
            }
            Domain::Seen { old } => {
                let seen = self.seen(*old);
                let collect = detached.then(|| quote!(.collect::<Vec<_>>()));
                (quote!(#seen.agents() #collect), !detached)
            }
            Domain::Ids => {
                let bound = self.locals.iter().filter_map(|(&local, binding)| {
                    let is_id = self.program.locals[local].ty == Type::Id;
                    (is_id && !binding.code.is_partial).then_some(&binding.code)
                });
                (quote!(world.ids_and_gaps(&[#(#bound),*])), false)
            }
            Domain::Values(ty) => return self.values(ty),
            Domain::Range(lo, hi) => {
                if let Some((lo, hi)) = constant_range(lo, hi) {
                    return (range(lo, hi), true);
                }
                let (lo, hi) = (self.value(lo), self.value(hi));
                (quote!(ops::range(#lo, #hi)?), true)
            }
            Domain::Set(set)
                if detached || !matches!(&set.ty, Type::Set(item) if is_copy(item)) =>
            {
                return (self.value(set), false);
            }
            Domain::Set(set) => {
                let set = self.expr(set).defined().receiver();
                (quote!(#set.iter().copied()), true)
            }
            Domain::Among(candidates) => {
                let candidates = candidates.iter().map(|e| self.expr(e).optional().owned());
                (quote!(ops::among([#(#candidates),*])), false)
            }
        };
        (Code::atom(tokens), is_iterator)
    }
}

/// The ends of a range that is neither empty nor too long.
pub fn constant_range(lo: &Expr, hi: &Expr) -> Option<(i64, i64)> {
    match (&lo.kind, &hi.kind) {
        (&ExprKind::Const(Value::Int(lo)), &ExprKind::Const(Value::Int(hi))) => {
            (lo <= hi && hi.abs_diff(lo) < Domain::MOST).then_some((lo, hi))
        }
        _ => None,
    }
}
