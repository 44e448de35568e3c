//! A standard program as a Rust file that implements the runtime's `Protocol`.
//!
//! The parts mirror [`kbc_core::semantics`], and tests hold the two to the same traces. Integers are
//! `i64`, a value that may be undefined is an `Option`, and all that can fail goes through
//! `kbc_runtime::ops`.

mod code;
mod condition;
mod expr;
mod fold;
mod handlers;
mod items;
mod lints;
mod names;
mod network;
mod protocol;
mod stmt;
mod types;

use std::collections::BTreeMap;

use code::Code;
use itertools::Itertools;
use kbc_core::{Expr, LocalId, Program, TestId, Type};
use names::{Names, Scope};
use proc_macro2::{Literal, TokenStream};
use quote::quote;

use crate::Needs;

/// The format of the code that this module writes. See `kbc_runtime::FORMAT`.
const FORMAT: u32 = 2;

/// The file, with each line of `header` as a comment at its top.
pub fn file(program: &Program, header: &[String]) -> String {
    let mut emitter = Emitter::new(program);
    let impls = emitter.impls();
    let format = Literal::u32_unsuffixed(FORMAT);
    let declarations = emitter.declarations(&impls);
    let items = emitter.names.resolve(quote! {
        const _: () = kbc_runtime::require_format(#format);
        #declarations
        #impls
    });
    let mut parsed: syn::File = syn::parse2(items).expect("the emitter writes valid Rust");
    lints::excuse(&mut parsed);

    let lines = header.iter().flat_map(|text| text.split('\n'));
    let comments = lines.map(|line| format!("// {}", plain(line)).trim_end().to_owned() + "\n");
    let sections = [
        comments.collect(),
        space_out(&prettyplease::unparse(&parsed)),
    ];
    sections.iter().filter(|text| !text.is_empty()).join("\n")
}

/// Text that cannot end a comment, or disguise the code after it.
fn plain(text: &str) -> String {
    let is_bidi = |c| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.replace(|c: char| c.is_control() || is_bidi(c), " ")
}

/// A doc comment that quotes the user's text after `lead`.
fn quoting(lead: &str, text: &str) -> TokenStream {
    let line = format!(" {lead}`{}`.", plain(text).replace('`', "'").trim());
    quote!(#[doc = #line])
}

/// Puts a blank line between items, which prettyplease leaves out, and tidies its macros.
fn space_out(code: &str) -> String {
    let (mut spaced, mut in_macro) = (String::new(), false);
    for (line, next) in code.lines().chain([""]).tuple_windows() {
        // It cannot tell that these tokens are types.
        in_macro |= line.starts_with("kbc_runtime::portable!");
        let pairs = [(" : ", ": "), (" :: ", "::"), (" < ", "<"), (" >", ">")];
        let pairs = pairs.iter().filter(|_| in_macro);
        spaced += &pairs.fold(line.to_owned(), |line, (from, to)| line.replace(from, to));
        in_macro &= !line.ends_with(';');
        spaced += "\n";
        let begins = |words: &[&str]| words.iter().any(|word| next.starts_with(word));
        let ends = line.ends_with([';', '}']);
        let item = begins(&["///", "#[", "impl", "const", "kbc_runtime::"]);
        let method = begins(&["    fn ", "    ///", "    #["]);
        if ends && (item || method) || line.starts_with("use std") && !begins(&["use std"]) {
            spaced += "\n";
        }
    }
    spaced
}

/// The agent that expressions are taken relative to.
#[derive(Clone)]
enum Who {
    /// `me`.
    Me,
    /// `world[this]`.
    At(TokenStream),
}

#[derive(Clone)]
struct Binding {
    code: Code,
    /// A type that the value is known to lie within.
    declared: Option<Type>,
}

struct Emitter<'p> {
    program: &'p Program,
    needs: Needs,
    names: Names,
    who: Who,
    /// In `init`, variables are still locals.
    in_init: bool,
    /// In `passes`, the world is a chart.
    on_chart: bool,
    scope: Scope,
    locals: BTreeMap<LocalId, Binding>,
    /// The method for each test that has been asked.
    guards: BTreeMap<TestId, handlers::Guard>,
    /// Each operand of `known`, with the name of its method and that method.
    atlases: Vec<(Expr, syn::Ident, TokenStream)>,
}

impl<'p> Emitter<'p> {
    fn new(program: &'p Program) -> Self {
        let needs = Needs::of(program);
        Emitter {
            program,
            names: Names::new(program, &needs),
            needs,
            who: Who::Me,
            in_init: false,
            on_chart: false,
            scope: Scope::default(),
            locals: BTreeMap::new(),
            guards: BTreeMap::new(),
            atlases: Vec::new(),
        }
    }

    /// Writes the body of a method, which sees no locals of the one that is under way.
    fn method<T>(&mut self, who: Who, write: impl FnOnce(&mut Self) -> T) -> T {
        use std::mem::take;
        let outer = (take(&mut self.scope), take(&mut self.locals));
        let written = self.relative_to(who, write);
        (self.scope, self.locals) = outer;
        written
    }

    fn relative_to<T>(&mut self, who: Who, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.who, who);
        let written = write(self);
        self.who = outer;
        written
    }

    /// Writes code whose locals end with it.
    fn nested<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = (self.scope.clone(), self.locals.clone());
        let written = write(self);
        (self.scope, self.locals) = outer;
        written
    }

    /// Brings a local into scope, as a variable that owns its value.
    fn bind(&mut self, local: LocalId, partial: bool, declared: Option<Type>) -> syn::Ident {
        let variable = &self.program.locals[local];
        let ident = self.scope.fresh(&variable.name);
        let code = Code::place(quote!(#ident), &variable.ty).partial(partial);
        self.locals.insert(local, Binding { code, declared });
        ident
    }

    /// The current agent, as something with the methods of `Agent`.
    fn me(&self) -> TokenStream {
        match &self.who {
            Who::Me => quote!(me),
            Who::At(agent) => quote!(world[#agent]),
        }
    }
}

/// The name of the type that implements `Protocol` in the file.
pub fn type_name(program: &Program) -> String {
    names::spelling(&Names::new(program, &Needs::of(program)).protocol)
}
