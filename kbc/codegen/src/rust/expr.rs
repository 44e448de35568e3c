//! Expressions.

use kbc_core::{
    Attribute, BinaryOp, Domain, Expr, ExprKind, LocalId, Own, Summary, Type, Value, dependence,
};
use kbc_runtime::Name;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::code::{Binds, Code, can_fail, closure, mentions, otherwise, parameter, pattern};
use super::types::{is_copy, tuple};
use super::{Emitter, Who};

/// Whether the node itself, apart from its children, reads other agents.
pub fn reads_world(expr: &Expr) -> bool {
    // The terms of an `Among` say for themselves what they read.
    let is_among =
        matches!(&expr.kind, ExprKind::Fold { domain, .. } if matches!(domain, Domain::Among(_)));
    dependence::reads_other_agents(expr) && !is_among
}

impl Emitter<'_> {
    /// The value, owned, or a fault if it is undefined.
    pub fn value(&mut self, expr: &Expr) -> Code {
        self.expr(expr).defined().owned()
    }

    /// As [`Emitter::expr`], in a place that Rust knows to have the type `ty`.
    pub fn inferred(&mut self, expr: &Expr, ty: &Type) -> Code {
        match &expr.kind {
            ExprKind::Const(value) => self.constant(value, ty, true),
            ExprKind::Set(items) if items.is_empty() => Code::atom(quote!(BTreeSet::new())),
            _ => self.expr(expr),
        }
    }

    pub fn expr(&mut self, expr: &Expr) -> Code {
        use ExprKind as K;
        if matches!(self.who, Who::Me) && reads_world(expr) {
            let (lets, value) = self.in_world(|this| this.expr(expr).owned());
            return value.after(lets);
        }
        let me = self.me();
        match &expr.kind {
            K::IsNbr(n) => self.apply(n, |n| quote!(#me.is_nbr(#n))),
            K::HasView(n) => self.apply(n, |n| quote!(#me.has_view(#n))),
            K::KnewView(n) => self.apply(n, |n| quote!(#me.knew_view(#n))),
            K::CameFrom(n) => self.apply(n, |n| quote!(#me.came_from(#n))),
            K::Const(value) => self.constant(value, &expr.ty, false),
            K::Local(local) => self.locals[local].code.clone(),
            K::Var { var, old } => {
                let (field, ty) = (&self.names.vars[*var], &self.program.vars[*var].ty);
                if self.in_init {
                    return Code::place(quote!(#field), ty);
                }
                let field = if *old {
                    &self.names.old_vars[var]
                } else {
                    field
                };
                Code::place(quote!(#me.state.#field), ty)
            }
            K::Own { what, old } => self.own(*what, *old),
            K::Observed(observation, name) => self.observed(*observation, name.as_deref()),
            K::Seen { summary, old } => {
                let seen = self.seen(*old);
                Code::atom(match summary {
                    Summary::MaxId => quote!(#seen.max_id()),
                    Summary::MinId => quote!(#seen.min_id()),
                    Summary::Count if !self.program.context.tells_apart() => {
                        quote!(#seen.checked_count()?)
                    }
                    Summary::Count => quote!(#seen.count()),
                    Summary::AllKnown => quote!(#seen.all_known()),
                })
            }
            K::Neighbour {
                name,
                attribute,
                old,
            } => {
                let (seen, name) = (self.seen(*old), self.value(name));
                let known = match attribute {
                    Attribute::Id => quote!(#seen.id_of(#name)),
                    Attribute::Input => quote!(#seen.input_of(#name)),
                };
                Code::atom(known).partial(true)
            }
            K::Test(test) => self.test(*test),

            K::Weight(name) => self.weight(name),
            K::Whole(whole, extent) => self.whole(*whole, *extent),
            K::Known(body) => self.known(body),
            K::Size => Code::atom(quote!(world.size())),
            K::F => match &self.program.context.f {
                Some(f) => self.expr(f),
                None => self.constant(&Value::Undefined, &expr.ty, false),
            },
            K::Agent(who) => self.agent(who),
            K::At(who, body) => self.at(who, body),
            K::Modal(_) => unreachable!("standard code has no modalities"),

            K::Not(_) | K::And(_) | K::Or(_) | K::Defined(_) => self.condition(expr, true),
            K::Negate(e) => self.apply(e, |e| quote!(ops::sub(0, #e)?)),
            K::Binary(op, a, b) => self.binary(expr, *op, a, b),
            K::If(test, then, other) => self.conditional(test, then, other),
            K::Let(local, bound, body) => self.binding(*local, bound, body),
            K::Some(e) => self.apply(e, |e| quote!(Some(#e))),
            K::Unwrap(e) => self.apply(e, |e| quote!(ops::unwrap(#e)?)),
            K::Tuple(parts) => Code::atom(tuple(&self.each(parts))),
            K::Field(whole, index) => self.expr(whole).field(*index, &expr.ty),
            K::Set(items) if items.is_empty() => {
                self.constant(&Value::set(vec![]), &expr.ty, false)
            }
            K::Set(items) => {
                let items = self.each(items);
                Code::atom(quote!(BTreeSet::from([#(#items),*])))
            }
            K::Fold {
                op,
                local,
                domain,
                body,
            } => self.fold(*op, *local, domain, body),
        }
    }

    /// A call that takes the value of `operand`.
    fn apply(&mut self, operand: &Expr, call: impl FnOnce(Code) -> TokenStream) -> Code {
        Code::atom(call(self.value(operand)))
    }

    pub fn each(&mut self, all: &[Expr]) -> Vec<Code> {
        all.iter().map(|expr| self.value(expr)).collect()
    }

    /// Code in a handler that reads other agents, and the statement that lets it.
    pub fn in_world(&mut self, write: impl FnOnce(&mut Self) -> Code) -> (TokenStream, Code) {
        let value = self.relative_to(Who::At(quote!(agent)), write);
        let (world, agent) = (parameter("world", &value), parameter("agent", &value));
        let lets = quote!(let (#world, #agent) = ops::known(me.world())?;);
        (lets, value)
    }

    pub fn seen(&self, old: bool) -> TokenStream {
        let me = self.me();
        match old {
            true => quote!(#me.old_seen()),
            false => quote!(#me.seen()),
        }
    }

    fn own(&self, what: Own, old: bool) -> Code {
        let me = self.me();
        let tokens = match what {
            Own::Id => quote!(#me.id()),
            Own::Input => quote!(#me.input()),
            Own::Decided if old => quote!(#me.old_decision().is_some()),
            Own::Decided => quote!(#me.decided()),
            Own::Decision if old => quote!(#me.old_decision()),
            Own::Decision => quote!(#me.decision()),
            Own::Round => quote!(#me.round()),
            Own::AtStart => quote!(#me.at_start()),
            Own::SomeNewInfo => quote!(#me.some_new_info()),
            Own::Halted => quote!(#me.halted()),
            Own::Crashed => quote!(#me.crashed()),
        };
        Code::atom(tokens).partial(what == Own::Decision)
    }

    fn observed(&mut self, observation: usize, name: Option<&Expr>) -> Code {
        let name = name.map(|name| self.value(name).borrowed());
        let (me, field) = (self.me(), &self.names.observations[observation]);
        let ty = &self.program.observations[observation].value.ty;
        let reading = match name {
            None => Code::place(quote!(#me.state.#field), ty),
            Some(name) if is_copy(ty) => Code::atom(quote!(#me.state.#field.get(#name).copied())),
            Some(name) => Code::atom(quote!(#me.state.#field.get(#name).cloned())),
        };
        reading.partial(true)
    }

    /// The number of the agent that a name or an agent stands for.
    pub fn agent(&mut self, who: &Expr) -> Code {
        let Who::At(agent) = self.who.clone() else {
            unreachable!("only global code speaks of agents")
        };
        if who.kind == ExprKind::Const(Value::Name(Name::I)) {
            return Code::atom(agent);
        }
        let code = self.expr(who);
        let named = match code.receiver() {
            _ if who.ty == Type::Agent => return code,
            option if code.is_partial => {
                let name = self.scope.clone().fresh("name");
                quote!(#option.and_then(|#name| world.named(#agent, #name)))
            }
            _ => quote!(world.named(#agent, #code)),
        };
        Code::atom(named).partial(true)
    }

    fn at(&mut self, who: &Expr, body: &Expr) -> Code {
        let agent = self.agent(who);
        if !agent.is_partial && matches!(who.kind, ExprKind::Local(_) | ExprKind::Const(_)) {
            return self.relative_to(Who::At(quote!(#agent)), |this| this.expr(body));
        }
        let (other, value) = self.nested(|this| {
            let other = this.scope.fresh("other");
            let value = this.relative_to(Who::At(quote!(#other)), |this| this.expr(body));
            (other, value.owned())
        });
        let binder = pattern(&other, &value);
        if !agent.is_partial {
            return value.after(quote!(let #binder = #agent;));
        }
        // A formula is false of an agent that is not there, and any other value is undefined.
        let is_formula = body.ty == Type::Bool;
        let is_partial = value.is_partial || !is_formula;
        let method = match (is_formula, value.is_partial) {
            (true, false) => Some(quote!(is_some_and)),
            (true, true) => None,
            (false, false) => Some(quote!(map)),
            (false, true) => Some(quote!(and_then)),
        };
        if let Some(method) = method.filter(|_| !can_fail(&value)) {
            let (agent, value) = (agent.receiver(), closure(&other, quote!(#value)));
            return Code::atom(quote!(#agent.#method(#value))).partial(is_partial);
        }
        let (value, absent) = match (is_formula, is_partial) {
            (true, false) => (value, quote!(false)),
            (true, true) => (value, quote!(Some(false))),
            (false, _) => (value.optional(), quote!(None)),
        };
        let arms = quote!(match #agent { Some(#binder) => #value, None => #absent });
        Code::new(Binds::Loosely, arms).partial(is_partial)
    }

    fn binary(&mut self, expr: &Expr, op: BinaryOp, a: &Expr, b: &Expr) -> Code {
        use BinaryOp as Op;
        let name = format_ident!("{}", format!("{op:?}").to_lowercase());
        match op {
            Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge => self.condition(expr, true),
            Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Rem => {
                let (a, b) = (self.value(a), self.value(b));
                Code::atom(quote!(ops::#name(#a, #b)?))
            }
            Op::Max | Op::Min => {
                let (first, b) = (self.value(a), self.value(b));
                let receiver = first.receiver();
                Code::atom(match a.ty.is_int() {
                    true => quote!(i64::#name(#first, #b)),
                    false => quote!(#receiver.#name(#b)),
                })
            }
            Op::In => {
                let item = self.expr(a).defined().borrowed();
                let set = match &b.kind {
                    ExprKind::Set(items) if !items.is_empty() => {
                        let items = self.each(items);
                        quote!([#(#items),*])
                    }
                    _ => self.expr(b).defined().receiver(),
                };
                Code::atom(quote!(#set.contains(#item)))
            }
            Op::Union | Op::Intersection | Op::Difference => {
                let [a, b] = [a, b].map(|set| self.expr(set).defined().borrowed());
                let symbol = match op {
                    Op::Union => quote!(|),
                    Op::Intersection => quote!(&),
                    _ => quote!(-),
                };
                Code::new(Binds::SetOperator, quote!(#a #symbol #b))
            }
        }
    }

    fn conditional(&mut self, test: &Expr, then: &Expr, other: &Expr) -> Code {
        let mut branches = [then, other].map(|branch| self.expr(branch).owned());
        let is_partial = branches.iter().any(|branch| branch.is_partial);
        if is_partial {
            branches = branches.map(Code::optional);
        } else if let Some(shorter) = self.as_connective(test, &branches) {
            return shorter;
        }
        let test = self.condition(test, true);
        let [then, other] = branches.map(|branch| branch.unbraced());
        let other = otherwise(other);
        Code::new(Binds::Loosely, quote!(if #test { #then } #other)).partial(is_partial)
    }

    fn binding(&mut self, local: LocalId, bound: &Expr, body: &Expr) -> Code {
        let (value, declared) = (self.expr(bound).owned(), self.declared(bound));
        let (name, body) = self.nested(|this| {
            let name = this.bind(local, value.is_partial, declared);
            (name, this.expr(body))
        });
        if body.is(&name.to_string()) {
            return value;
        }
        if !mentions(&body, &name) && !can_fail(&value) {
            return body;
        }
        let binder = pattern(&name, &body);
        body.owned().after(quote!(let #binder = #value;))
    }
}
