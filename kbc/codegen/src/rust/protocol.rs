//! The implementation of `Protocol`.

use kbc_core::{ExprKind, Links, Timing, Trigger};
use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::parse_quote;

use super::code::{Code, closure, mentions, parameter};
use super::condition::connect;
use super::{Emitter, Who};

/// A method of the trait, if it has a body. Parameters that the body does not use have no name.
fn method(signature: TokenStream, body: Option<TokenStream>) -> Option<TokenStream> {
    let (mut signature, body): (syn::Signature, _) = (parse_quote!(fn #signature), body?);
    for input in &mut signature.inputs {
        if let syn::FnArg::Typed(input) = input {
            *input.pat =
                syn::Pat::Verbatim(parameter(&input.pat.to_token_stream().to_string(), &body));
        }
    }
    Some(quote!(#signature { #body }))
}

impl Emitter<'_> {
    /// The implementation of the trait, and the methods that it calls.
    pub fn impls(&mut self) -> TokenStream {
        let program = self.program;
        let input = self.ty_or_unit(program.context.input.as_ref());
        let decision = self.ty_or_unit(program.decision.as_ref());
        let or_unit = |exists: bool, name| if exists { quote!(#name) } else { quote!(()) };
        let preset = or_unit(self.has_preset(), &self.names.preset);
        let state = or_unit(self.has_state(), &self.names.state);
        let message = or_unit(!program.messages.is_empty(), &self.names.message);

        let fingerprint = format!("{:#034x}", kbc_front::fingerprint(program));
        let fingerprint = fingerprint.parse().expect("it is a number");
        let mut own = Vec::new();
        let drawn = program.context.input.as_ref().map(|ty| self.drawn(ty));
        let (done, me) = (quote!(Result<(), Fault>), quote!(me: &mut Step<Self>));
        let (world, delivery) = (
            quote!(world: &mut World<Self>),
            quote!(delivery: &Delivery<#message>),
        );
        let methods = [
            method(quote!(context(&self) -> Context), Some(self.context())),
            method(quote!(fingerprint(&self) -> u128), Some(fingerprint)),
            method(
                quote!(passes(&self, world: &Chart<#input>) -> Result<bool, Fault>),
                self.passes(),
            ),
            method(
                quote!(stated_inputs(&self, file: &str) -> Option<Vec<#input>>),
                self.stated_inputs(),
            ),
            method(
                quote!(same_input(&self, a: &#input, b: &#input) -> bool),
                self.same_input(),
            ),
            method(quote!(draw_input(&self, draw: &mut Draw) -> #input), drawn),
            method(
                quote!(init(&self, me: &Agent<Self, ()>, preset: &#preset, draw: &mut Draw)
                    -> Result<#state, Fault>),
                Some(self.method(Who::Me, Self::init)),
            ),
            method(
                quote!(accepts(&self, me: &Agent<Self>, #delivery) -> Result<Option<usize>, Fault>),
                self.accepts(),
            ),
            method(quote!(remember(&self, state: &mut #state)), self.remember()),
            method(
                quote!(on_start(&self, #me) -> #done),
                self.on(Trigger::Start),
            ),
            method(
                quote!(on_message(&self, #me, #delivery) -> #done),
                self.on_message(&mut own),
            ),
            method(quote!(on_step(&self, #me) -> #done), self.on(Trigger::Step)),
            method(
                quote!(initially(&self, world: &World<Self>, agent: usize) -> Result<bool, Fault>),
                self.global(Self::initially),
            ),
            method(
                quote!(observe(&self, #world, agent: usize) -> #done),
                self.global(Self::observe),
            ),
            method(
                quote!(environment(&self, #world, agents: &[usize]) -> #done),
                self.global(Self::environment),
            ),
        ];

        let mut text = quote!(#(#methods)* #(#own)*).to_string();
        // A test whose answer nothing reads has no call. Guards may call earlier ones.
        let mut guards = Vec::new();
        for (&test, guard) in self.guards.iter().rev() {
            if text.contains(&format!("Self :: {} (", self.names.tests[test])) {
                text += &guard.method.to_string();
                guards.insert(0, guard.method.clone());
            }
        }
        own.append(&mut guards);
        let is_called = |name| text.contains(&format!("Self :: {name} ("));
        let atlases = self.atlases.iter().filter(|(_, name, _)| is_called(name));
        own.extend(atlases.map(|(.., method)| method.clone()));
        let name = &self.names.protocol;
        let inherent = (!own.is_empty()).then(|| quote!(impl #name { #(#own)* }));
        quote! {
            impl Protocol for #name {
                type Input = #input;
                type Preset = #preset;
                type State = #state;
                type Message = #message;
                type Decision = #decision;
                #(#methods)*
            }
            #inherent
        }
    }

    fn context(&self) -> TokenStream {
        let context = &self.program.context;
        let is_sync = context.timing == Timing::Sync;
        let crashes = Literal::usize_unsuffixed(context.crashes);
        let links = format_ident!("{}", format!("{:?}", context.links));
        let last_round = self.needs.last_special_round.map(Literal::u64_unsuffixed);
        let settings = [
            is_sync.then(|| match self.program.handler(Trigger::Start) {
                Some(_) => quote!(.synchronous_from_zero()),
                None => quote!(.synchronous()),
            }),
            (last_round.filter(|_| is_sync)).map(|round| quote!(.rounds_alike_after(#round))),
            (context.links != Links::Fifo).then(|| quote!(.links(Links::#links))),
            (context.crashes > 0).then(|| quote!(.crashes(#crashes))),
            self.needs.world.then(|| quote!(.needs_world())),
        ];
        let family = self.family();
        quote!(#family #(#settings)*)
    }

    fn init(&mut self) -> TokenStream {
        let program = self.program;
        // The caller's values are checked here, so that all other code can trust them.
        let input = program.context.input.as_ref().and_then(|ty| {
            let checked = self.checked(Code::atom(quote!(me.input())), ty, "input");
            super::code::can_fail(&checked).then(|| quote!(#checked;))
        });
        if !self.has_state() {
            return quote!(#input Ok(()));
        }
        (self.scope, self.in_init) = (self.names.fields.clone(), true);
        let vars = self.names.vars.clone();
        let values = program.vars.iter().zip(&vars).map(|(var, field)| {
            let Some(init) = &var.init else {
                let given = Code::place(quote!(preset.#field), &var.ty).owned();
                let drawn = self.drawn(&var.ty);
                let value = Code::atom(quote!(#given.unwrap_or_else(|| #drawn)));
                return self.checked(value, &var.ty, &var.name);
            };
            self.stored(init, &var.ty, &var.name)
        });
        let values: Vec<Code> = values.collect();
        self.in_init = false;
        let olds = self.names.old_vars.iter().map(|(&var, field)| {
            let name = &vars[var];
            let value = Code::place(quote!(#name), &program.vars[var].ty).owned();
            quote!(#field: #value,)
        });
        let observations = program.observations.iter().zip(&self.names.observations);
        let readings = observations.map(|(observation, field)| match observation.per_neighbour {
            true => quote!(#field: BTreeMap::new(),),
            false => quote!(#field: None,),
        });
        let mut inits = program.vars.iter().filter_map(|var| var.init.as_ref());
        let reads_vars = inits.any(|e| e.any(&mut |e| matches!(e.kind, ExprKind::Var { .. })));
        let (lets, fields) = match reads_vars || !self.names.old_vars.is_empty() {
            true => (quote!(#(let #vars = #values;)*), quote!(#(#vars,)*)),
            false => (quote!(), quote!(#(#vars: #values,)*)),
        };
        let state = &self.names.state;
        quote!(#input #lets Ok(#state { #(#olds)* #fields #(#readings)* }))
    }

    fn remember(&self) -> Option<TokenStream> {
        let copies = self.names.old_vars.iter().map(|(&var, old)| {
            let field = &self.names.vars[var];
            let value = Code::place(quote!(state.#field), &self.program.vars[var].ty).owned();
            quote!(state.#old = #value;)
        });
        Some(quote!(#(#copies)*)).filter(|body| !body.is_empty())
    }

    fn on(&mut self, trigger: Trigger) -> Option<TokenStream> {
        let handler = self.program.handler(trigger)?;
        Some(self.method(Who::Me, |this| this.body(&handler.body)))
    }

    fn global(&mut self, write: fn(&mut Self) -> Option<TokenStream>) -> Option<TokenStream> {
        self.method(Who::At(quote!(agent)), write)
    }

    fn initially(&mut self) -> Option<TokenStream> {
        let holds = self.condition(self.program.context.initially.as_ref()?, true);
        if self.needs.initially_at_each {
            return Some(holds.ok());
        }
        // It is the same for all, so one agent stands for the rest.
        Some(connect(false, [Code::atom(quote!(agent > 0)), holds]).ok())
    }

    fn observe(&mut self) -> Option<TokenStream> {
        let (fields, mut readings) = (self.names.observations.clone(), TokenStream::new());
        for (observation, field) in self.program.observations.iter().zip(fields) {
            let read = |this: &mut Self| this.expr(&observation.value).optional().owned();
            let value = self.nested(|this| {
                if !observation.per_neighbour {
                    return read(this);
                }
                let other = this.scope.fresh("other");
                let reading = this.relative_to(Who::At(quote!(#other)), read);
                let reading = closure(&other, reading.ok());
                Code::atom(quote!(world.around(agent, #reading)?))
            });
            readings.extend(quote!(world[agent].state.#field = #value;));
        }
        (!readings.is_empty()).then(|| quote!(#readings Ok(())))
    }

    fn environment(&mut self) -> Option<TokenStream> {
        let environment = self.program.environment.as_ref()?;
        if !environment.relative {
            return Some(self.relative_to(Who::At(quote!(0)), |this| this.body(&environment.body)));
        }
        let body = self.statements(&environment.body, false);
        let agent = match mentions(&body, &format_ident!("agent")) {
            true => quote!(&agent),
            false => quote!(_),
        };
        Some(quote!(for #agent in agents { #body } Ok(())))
    }
}
