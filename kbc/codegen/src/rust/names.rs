//! Rust names for the user's names.
//!
//! The user's types keep their names wherever Rust allows. Generated types give way to them, and a
//! name from the runtime or the prelude that one of them hides is written with its path.

use std::collections::{BTreeMap, BTreeSet};

use heck::{ToSnakeCase, ToUpperCamelCase};
use kbc_core::{Program, VarId};
use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{format_ident, quote};
use syn::Ident;

use crate::Needs;

/// Sets the names that the file declares apart from all others, until [`Names::resolve`] removes it.
const MARK: &str = "__declared_";

/// The parameters of generated methods, and names that rustc or clippy refuse beyond syn's keywords.
const RESERVED: [&str; 12] = [
    "me", "world", "agent", "agents", "delivery", "draw", "preset", "state", "gen", "foo", "baz",
    "quux",
];

/// The methods of `Protocol`, and those that clippy expects a certain signature of.
const METHODS: [&str; 20] = [
    "same_input",
    "fingerprint",
    "passes",
    "stated_inputs",
    "context",
    "draw_input",
    "init",
    "accepts",
    "remember",
    "on_start",
    "on_message",
    "on_step",
    "step",
    "initially",
    "observe",
    "environment",
    "new",
    "default",
    "clone",
    "fmt",
];

/// Where a name that generated code uses comes from, and whether it has to be imported.
fn home(name: &str) -> Option<(&'static str, bool)> {
    Some(match name {
        "Agent" | "Context" | "Delivery" | "Draw" | "Fault" | "Id" | "Links" | "Name" | "ops"
        | "Protocol" | "Shape" | "Step" | "World" | "Atlas" | "Chart" | "Edge" | "Network" => {
            ("kbc_runtime", true)
        }
        "BTreeMap" | "BTreeSet" => ("std::collections", true),
        "LazyLock" => ("std::sync", true),
        "Option" => ("std::option", false),
        "Some" | "None" => ("std::option::Option", false),
        "Result" => ("std::result", false),
        "Ok" => ("std::result::Result", false),
        "Vec" => ("std::vec", false),
        _ => return None,
    })
}

/// The names that are taken in one namespace.
#[derive(Clone, Default)]
pub struct Scope(BTreeSet<String>);

impl Scope {
    /// A snake-case name like `stem` that is not yet taken.
    pub fn fresh(&mut self, stem: &str) -> Ident {
        let name = letter_first(ascii(stem).to_snake_case(), "x");
        format_ident!("{}", self.claim(name, "_"))
    }

    /// A camel-case one, marked.
    fn fresh_type(&mut self, stem: &str) -> Ident {
        let stem = ascii(stem);
        let is_camel = stem.starts_with(|c: char| c.is_ascii_uppercase()) && !stem.contains('_');
        let name = if is_camel {
            stem
        } else {
            stem.to_upper_camel_case()
        };
        format_ident!("{MARK}{}", self.claim(letter_first(name, "X"), ""))
    }

    fn claim(&mut self, mut name: String, separator: &str) -> String {
        let stem = name.clone();
        if RESERVED.contains(&name.as_str()) || syn::parse_str::<Ident>(&name).is_err() {
            name.push('_');
        }
        for number in 2.. {
            if self.0.insert(name.clone()) {
                break;
            }
            name = format!("{stem}{separator}{number}");
        }
        name
    }
}

fn ascii(text: &str) -> String {
    text.replace(|c: char| !c.is_ascii_alphanumeric(), "_")
}

fn letter_first(name: String, letter: &str) -> String {
    match name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        true => name,
        false => format!("{letter}{name}"),
    }
}

/// The parameter of a closure that captures nothing, and so may shadow any variable.
pub fn closed(name: &str) -> Ident {
    format_ident!("{MARK}{name}")
}

/// A declared type or variant, as the file will spell it.
pub fn spelling(ident: &Ident) -> String {
    ident.to_string().trim_start_matches(MARK).to_owned()
}

pub struct Names {
    types: Scope,
    pub protocol: Ident,
    pub message: Ident,
    pub state: Ident,
    pub preset: Ident,
    /// Each enum, and its variants.
    pub enums: Vec<(Ident, Vec<Ident>)>,
    pub messages: Vec<Ident>,
    /// The fields of the state.
    pub fields: Scope,
    pub vars: Vec<Ident>,
    pub old_vars: BTreeMap<VarId, Ident>,
    pub observations: Vec<Ident>,
    pub methods: Scope,
    pub tests: Vec<Ident>,
}

impl Names {
    pub fn new(program: &Program, needs: &Needs) -> Names {
        fn variants<'a>(names: impl Iterator<Item = &'a String>) -> Vec<Ident> {
            let mut scope = Scope::default();
            names.map(|name| scope.fresh_type(name)).collect()
        }
        let (mut types, mut fields) = (Scope::default(), Scope::default());
        let mut methods = Scope(METHODS.map(String::from).into());
        let vars: Vec<Ident> = (program.vars.iter().map(|var| fields.fresh(&var.name))).collect();
        let observations = program.observations.iter().map(|observation| {
            let prefix = match observation {
                _ if observation.named => "",
                _ if observation.per_neighbour => "nbr_",
                _ => "observed_",
            };
            let text: String = observation.text.chars().take(24).collect();
            fields.fresh(&format!("{prefix}{text}"))
        });
        Names {
            protocol: types.fresh_type(&program.name),
            enums: (program.enums.iter())
                .map(|e| (types.fresh_type(&e.name), variants(e.variants.iter())))
                .collect(),
            message: types.fresh_type("Message"),
            state: types.fresh_type("State"),
            preset: types.fresh_type("Preset"),
            messages: variants(program.messages.iter().map(|message| &message.name)),
            observations: observations.collect(),
            old_vars: (needs.old_vars.iter())
                .map(|&var| (var, fields.fresh(&format!("old_{}", vars[var]))))
                .collect(),
            tests: (program.tests.iter().map(|test| methods.fresh(&test.name))).collect(),
            types,
            fields,
            vars,
            methods,
        }
    }

    /// Removes the marks, gives hidden names their paths, and imports the others.
    pub fn resolve(&self, items: TokenStream) -> TokenStream {
        let mut imports = BTreeMap::new();
        let items = self.resolve_in(items, &mut imports);
        let (std, runtime) = imports
            .iter()
            .partition::<Vec<_>, _>(|(m, _)| m.starts_with("std"));
        let uses = std.into_iter().chain(runtime).map(|(module, names)| {
            let module = path(module);
            match names.first() {
                Some(only) if names.len() == 1 => quote!(use #module::#only;),
                _ => quote!(use #module::{#(#names),*};),
            }
        });
        quote!(#(#uses)* #items)
    }

    fn resolve_in(
        &self,
        tokens: TokenStream,
        imports: &mut BTreeMap<&'static str, BTreeSet<Ident>>,
    ) -> TokenStream {
        let trees: Vec<_> = tokens.into_iter().collect();
        let is_colon =
            |at: usize| matches!(trees.get(at), Some(TokenTree::Punct(p)) if p.as_char() == ':');
        let mut resolved = TokenStream::new();
        for (at, tree) in trees.iter().enumerate() {
            resolved.extend(match tree {
                TokenTree::Group(group) => {
                    let inner = self.resolve_in(group.stream(), imports);
                    TokenTree::from(Group::new(group.delimiter(), inner)).into()
                }
                TokenTree::Ident(ident) => {
                    let name = ident.to_string();
                    let in_path = is_colon(at.wrapping_sub(1)) && is_colon(at.wrapping_sub(2));
                    let is_variable = name == "ops" && !(is_colon(at + 1) && is_colon(at + 2));
                    match home(&name).filter(|_| !in_path && !is_variable) {
                        Some((module, _)) if self.types.0.contains(&name) => {
                            path(&format!("{module}::{name}"))
                        }
                        Some((module, true)) => {
                            imports.entry(module).or_default().insert(ident.clone());
                            quote!(#ident)
                        }
                        _ => path(&spelling(ident)),
                    }
                }
                _ => quote!(#tree),
            });
        }
        resolved
    }
}

fn path(text: &str) -> TokenStream {
    let parts = text.split("::").map(|part| format_ident!("{part}"));
    quote!(#(#parts)::*)
}
