//! The types that a file declares.

use itertools::Itertools;
use kbc_core::Type;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use super::names::spelling;
use super::types::is_copy;
use super::{Emitter, quoting};

const DERIVES: [&str; 5] = ["Clone", "Copy", "Debug", "PartialEq", "Eq"];

/// A variant: its name in the program, its name in Rust, and the types of its fields.
type Variant<'a> = (&'a str, &'a Ident, Vec<TokenStream>);

/// In a binary crate, rustc warns of what a program declares and never uses.
fn unless_used(is_used: bool) -> Option<TokenStream> {
    (!is_used).then(|| quote!(#[allow(dead_code)]))
}

fn has_path(code: &str, path: &str) -> bool {
    let mut ends = code.match_indices(path).map(|(at, _)| at + path.len());
    ends.any(|end| !code[end..].starts_with(|c: char| c.is_alphanumeric() || c == '_'))
}

/// An enum whose `Debug` form has the program's own names, since traces show it.
fn enumeration(
    name: &Ident,
    mut derives: Vec<&str>,
    attributes: TokenStream,
    variants: &[Variant],
) -> TokenStream {
    let is_renamed = variants
        .iter()
        .any(|(own, ident, _)| *own != spelling(ident));
    derives.retain(|&derive| derive != "Debug" || !is_renamed);
    let default = derives.contains(&"Default").then(|| quote!(#[default]));
    let derives = derives.iter().map(|derive| format_ident!("{derive}"));
    let declared = variants.iter().map(|(_, ident, fields)| {
        let fields = (!fields.is_empty()).then(|| quote!((#(#fields),*)));
        quote!(#ident #fields)
    });
    let declared = Vec::from_iter(declared);
    let arms = variants.iter().map(|(own, ident, fields)| {
        let fields: Vec<_> = (0..fields.len()).map(|k| format_ident!("x{k}")).collect();
        match fields.is_empty() {
            true => quote!(Self::#ident => f.write_str(#own)),
            false => quote!(Self::#ident(#(#fields),*) => f.debug_tuple(#own) #(.field(#fields))*.finish()),
        }
    });
    let debug = is_renamed.then(|| {
        quote! {
            impl std::fmt::Debug for #name {
                fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                    match self { #(#arms,)* }
                }
            }
        }
    });
    quote! {
        #[derive(#(#derives),*)]
        #attributes
        pub enum #name { #default #(#declared),* }
        #debug
        kbc_runtime::portable!(#name: #(#declared),*);
    }
}

impl Emitter<'_> {
    pub fn has_state(&self) -> bool {
        !self.program.vars.is_empty() || !self.program.observations.is_empty()
    }

    pub fn has_preset(&self) -> bool {
        self.program.vars.iter().any(|var| var.init.is_none())
    }

    /// The protocol's struct, which comes first, and the types that `impls` speaks of.
    pub fn declarations(&self, impls: &TokenStream) -> TokenStream {
        let name = &self.names.protocol;
        let doc = quoting(
            "The protocol, for ",
            &self.program.context.networks.to_string(),
        );
        let text = impls.to_string();
        let enums = (0..self.program.enums.len()).map(|id| self.user_enum(id, &text));
        let messages = (!self.program.messages.is_empty()).then(|| self.messages(&text));
        let preset = self.has_preset().then(|| self.preset());
        let state = self.has_state().then(|| self.state());
        quote! {
            #doc
            #[derive(Clone, Copy, Debug, Default)]
            pub struct #name;
            #(#enums)*
            #messages
            #preset
            #state
        }
    }

    fn user_enum(&self, id: usize, impls: &str) -> TokenStream {
        let (name, idents) = &self.names.enums[id];
        let mut derives = [&DERIVES[..], &["PartialOrd", "Ord"]].concat();
        let mut input = self.program.context.input.iter();
        if input.any(|ty| ty.any(&|ty| *ty == Type::Enum(id))) {
            derives.insert(3, "Default");
        }
        let is_made = |variant| has_path(impls, &format!("{name} :: {variant}"));
        let excuse = unless_used(idents.iter().all(is_made));
        let variants = self.program.enums[id].variants.iter().zip(idents);
        let variants = variants.map(|(own, ident)| (own.as_str(), ident, Vec::new()));
        let doc = quoting("The program's ", &self.program.enums[id].name);
        let declaration = enumeration(name, derives, quote!(#excuse), &variants.collect_vec());
        quote!(#doc #declaration)
    }

    fn messages(&self, impls: &str) -> TokenStream {
        let (program, name) = (self.program, &self.names.message);
        let mut derives = DERIVES.to_vec();
        let mut fields = program.messages.iter().flat_map(|message| &message.fields);
        if !fields.all(|(_, ty)| is_copy(ty)) {
            derives.remove(1);
        }
        // A variant stands in `Some(..)` as a pattern, and after the receiver where it is sent.
        let is_sent = |variant| has_path(impls, &format!(", {name} :: {variant}"));
        let excuse = unless_used(self.names.messages.iter().all(is_sent));
        let variants = program.messages.iter().zip(&self.names.messages);
        let variants = variants.map(|(message, ident)| {
            let fields = message.fields.iter().map(|(_, ty)| self.ty(ty));
            (message.name.as_str(), ident, fields.collect())
        });
        let declaration = enumeration(name, derives, quote!(#excuse), &variants.collect_vec());
        quote! {
            #[doc = " What agents send each other."]
            #declaration
        }
    }

    fn preset(&self) -> TokenStream {
        let vars = self.program.vars.iter().zip(&self.names.vars);
        let fields = vars
            .filter(|(var, _)| var.init.is_none())
            .map(|(var, field)| {
                let ty = self.ty(&var.ty);
                quote!(pub #field: Option<#ty>,)
            });
        let name = &self.names.preset;
        quote! {
            #[doc = " One agent's first values. `None` leaves a value to the seed."]
            #[derive(Clone, Debug, Default)]
            pub struct #name { #(#fields)* }
        }
    }

    fn state(&self) -> TokenStream {
        let (program, names) = (self.program, &self.names);
        let vars = program.vars.iter().zip(&names.vars).map(|(var, field)| {
            let doc = var
                .hidden
                .then(|| quote!(#[doc = " Hidden from the agent."]));
            let ty = self.ty(&var.ty);
            quote!(#doc pub #field: #ty,)
        });
        let olds = names.old_vars.iter().map(|(&var, field)| {
            let ty = self.ty(&program.vars[var].ty);
            quote!(#field: #ty,)
        });
        let observations = program.observations.iter().zip(&names.observations);
        let readings = observations.map(|(observation, field)| {
            let (ty, text) = (self.ty(&observation.value.ty), &observation.text);
            let (doc, ty) = match observation.per_neighbour {
                true => (
                    quoting("Each neighbour's ", text),
                    quote!(BTreeMap<Name, #ty>),
                ),
                false => (quoting("The last reading of ", text), quote!(Option<#ty>)),
            };
            quote!(#doc pub #field: #ty,)
        });
        let name = &names.state;
        quote! {
            #[doc = " One agent's variables."]
            #[derive(Clone, Debug, PartialEq, Eq)]
            pub struct #name { #(#vars)* #(#olds)* #(#readings)* }
        }
    }
}
