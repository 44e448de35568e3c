//! Pieces of Rust, and what the emitter needs to know to join them.

use kbc_core::Type;
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::Ident;

use super::types::is_copy;

/// How tightly an expression binds, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Binds {
    /// An `if`, a `match`, a block or a range.
    Loosely,
    Or,
    And,
    Comparison,
    SetOperator,
    Prefix,
    Tightly,
}

/// An expression.
#[derive(Clone)]
pub struct Code {
    tokens: TokenStream,
    binds: Binds,
    /// It is an `Option`, whose `None` stands for an undefined value.
    pub is_partial: bool,
    /// It names a value that would be moved out of its place if it were not cloned.
    needs_clone: bool,
}

impl ToTokens for Code {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.tokens.to_tokens(tokens);
    }
}

impl Code {
    pub fn new(binds: Binds, tokens: TokenStream) -> Code {
        Code {
            tokens,
            binds,
            is_partial: false,
            needs_clone: false,
        }
    }

    pub fn atom(tokens: TokenStream) -> Code {
        Code::new(Binds::Tightly, tokens)
    }

    /// A variable or a field.
    pub fn place(tokens: TokenStream, ty: &Type) -> Code {
        Code {
            needs_clone: !is_copy(ty),
            ..Code::atom(tokens)
        }
    }

    pub fn partial(self, is_partial: bool) -> Code {
        Code { is_partial, ..self }
    }

    /// The part of a tuple at this index, which has the type `ty`.
    pub fn field(self, index: usize, ty: &Type) -> Code {
        let (tuple, index) = (self.defined(), syn::Index::from(index));
        let receiver = tuple.receiver();
        Code {
            needs_clone: tuple.needs_clone && !is_copy(ty),
            ..Code::atom(quote!(#receiver.#index))
        }
    }

    /// As an operand that must bind at least this tightly.
    pub fn operand(&self, least: Binds) -> TokenStream {
        match self.binds >= least {
            true => quote!(#self),
            false => quote!((#self)),
        }
    }

    pub fn receiver(&self) -> TokenStream {
        self.operand(Binds::Tightly)
    }

    pub fn borrowed(&self) -> TokenStream {
        let operand = self.operand(Binds::Prefix);
        quote!(&#operand)
    }

    pub fn owned(self) -> Code {
        match self.needs_clone {
            true => Code::atom(quote!(#self.clone())).partial(self.is_partial),
            false => self,
        }
    }

    /// The value itself, or a fault if it is undefined.
    pub fn defined(self) -> Code {
        if !self.is_partial {
            return self;
        }
        let option = self.owned();
        Code::atom(quote!(ops::known(#option)?))
    }

    /// As an `Option`, whether or not it can be undefined.
    pub fn optional(self) -> Code {
        if self.is_partial {
            return self;
        }
        let value = self.owned();
        Code::atom(quote!(Some(#value))).partial(true)
    }

    /// As a `Result`.
    pub fn ok(&self) -> TokenStream {
        let mut trees: Vec<_> = self.tokens.clone().into_iter().collect();
        match trees.pop() {
            Some(last) if self.binds == Binds::Tightly && is_punct(&last, '?') => {
                quote!(#(#trees)*)
            }
            _ => quote!(Ok(#self)),
        }
    }

    /// As the inside of a pair of braces.
    pub fn unbraced(&self) -> TokenStream {
        only_group(&self.tokens, Delimiter::Brace).unwrap_or_else(|| self.tokens.clone())
    }

    /// As the value of a block that begins with these statements.
    pub fn after(&self, statements: TokenStream) -> Code {
        let inside = self.unbraced();
        Code::new(Binds::Loosely, quote!({ #statements #inside })).partial(self.is_partial)
    }

    pub fn is(&self, word: &str) -> bool {
        is_word(&self.tokens, word)
    }
}

fn is_punct(tree: &TokenTree, symbol: char) -> bool {
    matches!(tree, TokenTree::Punct(punct) if punct.as_char() == symbol)
}

fn is_word(tokens: &TokenStream, word: &str) -> bool {
    let trees: Vec<_> = tokens.clone().into_iter().take(2).collect();
    matches!(&trees[..], [TokenTree::Ident(ident)] if ident == word)
}

fn only_group(tokens: &TokenStream, delimiter: Delimiter) -> Option<TokenStream> {
    match &tokens.clone().into_iter().take(2).collect::<Vec<_>>()[..] {
        [TokenTree::Group(group)] if group.delimiter() == delimiter => Some(group.stream()),
        _ => None,
    }
}

/// `else { block }`, or `else if` where that is all that the block holds.
pub fn otherwise(block: TokenStream) -> TokenStream {
    match is_one_if(&block) {
        true => quote!(else #block),
        false => quote!(else { #block }),
    }
}

fn is_one_if(block: &TokenStream) -> bool {
    let trees: Vec<_> = block.clone().into_iter().collect();
    let is = |tree: &TokenTree, word| matches!(tree, TokenTree::Ident(ident) if ident == word);
    let is_block =
        |tree: &TokenTree| matches!(tree, TokenTree::Group(g) if g.delimiter() == Delimiter::Brace);
    trees.first().is_some_and(|first| is(first, "if"))
        && trees.last().is_some_and(is_block)
        && (trees.windows(2)).all(|pair| !is_block(&pair[0]) || is(&pair[1], "else"))
}

pub fn can_fail(code: impl ToTokens) -> bool {
    code.into_token_stream().into_iter().any(|tree| match tree {
        TokenTree::Group(group) => can_fail(group.stream()),
        _ => is_punct(&tree, '?'),
    })
}

/// Whether the code uses this variable. No variable shadows another, so its name is enough.
pub fn mentions(code: impl ToTokens, variable: &Ident) -> bool {
    fn within(tokens: TokenStream, variable: &Ident) -> bool {
        let trees: Vec<_> = tokens.into_iter().collect();
        trees.iter().enumerate().any(|(at, tree)| match tree {
            TokenTree::Group(group) => within(group.stream(), variable),
            TokenTree::Ident(ident) if ident == variable => {
                let is = |at: usize, symbol| trees.get(at).is_some_and(|t| is_punct(t, symbol));
                let is_member = is(at.wrapping_sub(1), '.');
                let in_path =
                    is(at + 1, ':') || is(at.wrapping_sub(1), ':') && is(at.wrapping_sub(2), ':');
                !is_member && !in_path
            }
            _ => false,
        })
    }
    within(code.into_token_stream(), variable)
}

/// The pattern that binds a variable for this code.
pub fn pattern(variable: &Ident, code: impl ToTokens) -> TokenStream {
    match mentions(code, variable) {
        true => quote!(#variable),
        false => quote!(_),
    }
}

/// As [`pattern`], for a parameter that the emitter names.
pub fn parameter(name: &str, code: impl ToTokens) -> TokenStream {
    pattern(&quote::format_ident!("{name}"), code)
}

/// `|variable| body`, or just the function if the body only calls one on the variable.
pub fn closure(variable: &Ident, body: TokenStream) -> TokenStream {
    let mut path: Vec<_> = body.clone().into_iter().collect();
    let argument = path
        .pop()
        .and_then(|last| only_group(&last.into(), Delimiter::Parenthesis));
    let is_path = |tree: &TokenTree| matches!(tree, TokenTree::Ident(_)) || is_punct(tree, ':');
    if argument.is_some_and(|tokens| is_word(&tokens, &variable.to_string()))
        && !path.is_empty()
        && path.iter().all(is_path)
    {
        return quote!(#(#path)*);
    }
    let pattern = pattern(variable, &body);
    quote!(|#pattern| #body)
}
