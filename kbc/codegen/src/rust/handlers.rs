//! The methods for message handlers and for tests, and the code that picks a handler.

use kbc_core::{Handler, LocalId, TestId, Trigger, Type};
use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};
use syn::Ident;

use super::code::{Code, can_fail, mentions, otherwise, parameter, pattern};
use super::types::is_copy;
use super::{Binding, Emitter, Who, quoting};

/// The method that stands for a test.
pub struct Guard {
    pub method: TokenStream,
    reads_me: bool,
    parameters: Vec<LocalId>,
    can_fail: bool,
    is_partial: bool,
}

/// `if a { x } else if b { y } else { last }`. A branch without a test ends it.
fn chain(branches: Vec<(Option<TokenStream>, TokenStream)>, last: TokenStream) -> TokenStream {
    (branches.into_iter().rev()).fold(last, |rest, (test, value)| {
        let rest = otherwise(rest);
        test.map_or(value.clone(), |test| quote!(if #test { #value } #rest))
    })
}

impl<'p> Emitter<'p> {
    /// A call of the test's method.
    pub fn test(&mut self, test: TestId) -> Code {
        if !self.guards.contains_key(&test) {
            let guard = self.guard(test);
            self.guards.insert(test, guard);
        }
        let (guard, name) = (&self.guards[&test], &self.names.tests[test]);
        let me = guard.reads_me.then(|| quote!(me));
        let locals = guard.parameters.iter().map(|local| {
            let value = self.locals[local].code.clone().owned();
            quote!(#value)
        });
        let arguments = me.into_iter().chain(locals);
        let question = guard.can_fail.then(|| quote!(?));
        Code::atom(quote!(Self::#name(#(#arguments),*) #question)).partial(guard.is_partial)
    }

    fn guard(&mut self, id: TestId) -> Guard {
        let test = &self.program.tests[id];
        let guard = test.guard.as_ref().expect("the program is standard");
        let free = guard.free_locals().into_iter();
        let outer: Vec<_> = free.map(|l| (l, self.locals[&l].code.is_partial)).collect();
        let (mut parameters, mut declarations) = (Vec::new(), Vec::new());
        let value = self.method(Who::Me, |this| {
            let names = outer
                .iter()
                .map(|&(local, partial)| this.bind(local, partial, None));
            let names: Vec<Ident> = names.collect();
            let value = this.expr(guard).owned();
            for (name, &(local, partial)) in names.iter().zip(&outer) {
                if mentions(&value, name) {
                    let ty = this.ty_if_partial(&this.program.locals[local].ty, partial);
                    parameters.push(local);
                    declarations.push(quote!(#name: #ty));
                }
            }
            value
        });
        let (reads_me, can_fail) = (mentions(&value, &format_ident!("me")), can_fail(&value));
        let me = reads_me.then(|| quote!(me: &Agent<Self>,));
        let ty = self.ty_if_partial(&guard.ty, value.is_partial);
        let (ty, body) = match can_fail {
            true => (quote!(Result<#ty, Fault>), value.ok()),
            false => (ty, value.unbraced()),
        };
        let (doc, name) = (quoting("Stands for ", &test.text), &self.names.tests[id]);
        Guard {
            method: quote!(#doc fn #name(#me #(#declarations),*) -> #ty { #body }),
            reads_me,
            parameters,
            can_fail,
            is_partial: value.is_partial,
        }
    }

    /// The handlers with this trigger, up to the first that takes everything.
    fn handlers_of(&self, trigger: Trigger) -> Vec<&'p Handler> {
        let all = self.program.handlers.iter();
        let mut handlers: Vec<_> = all.filter(|h| h.trigger == trigger).collect();
        if let Some(last) = handlers.iter().position(|handler| handler.when.is_none()) {
            handlers.truncate(last + 1);
        }
        handlers
    }

    /// Code for a delivery: `arm` gives that for a trigger, from names for its message's fields.
    fn dispatch(
        &mut self,
        default: TokenStream,
        mut arm: impl FnMut(&mut Self, Trigger, &[Ident]) -> Option<TokenStream>,
    ) -> TokenStream {
        let mut arms = Vec::new();
        for (id, message) in self.program.messages.iter().enumerate() {
            self.nested(|this| {
                let fields = message.fields.iter();
                let names: Vec<_> = fields.map(|(name, _)| this.scope.fresh(name)).collect();
                if let Some(code) = arm(this, Trigger::Message(id), &names) {
                    let fields: Vec<_> = names.iter().map(|name| pattern(name, &code)).collect();
                    let variant = this.variant(id, &fields);
                    arms.push(quote!(Some(#variant) => #code,));
                }
            });
        }
        let view = arm(self, Trigger::NewInfo, &[]);
        let fields = self.program.messages.iter().flat_map(|m| &m.fields);
        let clone = (!fields.into_iter().all(|(_, ty)| is_copy(ty))).then(|| quote!(.clone()));
        match view {
            Some(view) if arms.is_empty() => {
                quote!(if delivery.new_info { #view } else { #default })
            }
            _ => {
                let view = view.map(|view| quote!(_ if delivery.new_info => #view,));
                quote!(match delivery.message #clone { #(#arms)* #view _ => #default, })
            }
        }
    }

    /// The body of `accepts`, if any handler has a `when`.
    pub fn accepts(&mut self) -> Option<TokenStream> {
        let waits = |this: &Self, trigger| {
            let handlers = this.handlers_of(trigger);
            handlers.first().is_some_and(|first| first.when.is_some())
        };
        let mut triggers = self.program.handlers.iter().map(|handler| handler.trigger);
        if !triggers.any(|trigger| waits(self, trigger)) {
            return None;
        }
        let choice = self.method(Who::Me, |this| {
            this.dispatch(quote!(Some(0)), |this, trigger, fields| {
                let handlers = this.handlers_of(trigger);
                if handlers.is_empty() || !waits(this, trigger) && !waits(this, Trigger::NewInfo) {
                    return None;
                }
                let branches = handlers.iter().enumerate().map(|(place, handler)| {
                    let place = Literal::usize_unsuffixed(place);
                    (this.when(handler, fields), quote!(Some(#place)))
                });
                Some(chain(branches.collect(), quote!(None)))
            })
        });
        Some(quote!(Ok(#choice)))
    }

    fn when(&mut self, handler: &Handler, fields: &[Ident]) -> Option<TokenStream> {
        let from = handler.from.map(|local| (local, quote!(delivery.from)));
        let fields =
            (handler.fields.iter().zip(fields)).map(|(&local, name)| (local, quote!(#name)));
        for (local, tokens) in fields.chain(from) {
            let code = Code::place(tokens, &self.program.locals[local].ty);
            let declared = None;
            self.locals.insert(local, Binding { code, declared });
        }
        let test = self.condition(handler.when.as_ref()?, true);
        Some(quote!(#test))
    }

    /// The body of `on_message`, if there are handlers for it. Their methods go into `methods`.
    pub fn on_message(&mut self, methods: &mut Vec<TokenStream>) -> Option<TokenStream> {
        let choice = self.method(Who::Me, |this| {
            this.dispatch(quote!(Ok(())), |this, trigger, fields| {
                let handlers = this.handlers_of(trigger);
                let branches = handlers.iter().enumerate().map(|(place, handler)| {
                    let number = Literal::usize_unsuffixed(place);
                    let test =
                        (place + 1 < handlers.len()).then(|| quote!(delivery.handler == #number));
                    let (method, call) = this.handler(handler, fields);
                    methods.push(method);
                    (test, call)
                });
                (!handlers.is_empty()).then(|| chain(branches.collect(), quote!()))
            })
        });
        (!methods.is_empty()).then_some(choice)
    }

    /// A handler's method, and a call of it on the fields of a message.
    fn handler(&mut self, handler: &Handler, fields: &[Ident]) -> (TokenStream, TokenStream) {
        let (title, declared) = match handler.trigger {
            Trigger::Message(id) => {
                let message = &self.program.messages[id];
                (message.name.as_str(), &message.fields[..])
            }
            _ => ("new_info", &[][..]),
        };
        let name = self.names.methods.fresh(&format!("on_{title}"));
        let fields = handler.fields.iter().zip(declared).zip(fields);
        let inputs = fields.map(|((&local, (_, ty)), field)| (local, ty, quote!(#field)));
        let from = (handler.from).map(|local| (local, &Type::Name, quote!(delivery.from)));
        self.method(Who::Me, |this| {
            let bound: Vec<_> = (inputs.chain(from))
                .map(|(local, ty, argument)| {
                    let name = this.bind(local, false, Some(ty.clone()));
                    let ty = this.ty(ty);
                    (quote!(#name: #ty), argument, name)
                })
                .collect();
            let body = this.body(&handler.body);
            let used = bound.into_iter().filter(|(.., name)| mentions(&body, name));
            let (parameters, arguments): (Vec<_>, Vec<_>) = used.map(|(p, a, _)| (p, a)).unzip();
            let me = parameter("me", &body);
            let method = quote! {
                fn #name(#me: &mut Step<Self>, #(#parameters),*) -> Result<(), Fault> { #body }
            };
            (method, quote!(Self::#name(me, #(#arguments),*)))
        })
    }
}
