//! Tokens as source text, with the way back from a place in the text to the tokens.

use std::ops::Range;

use proc_macro2::{Delimiter, Spacing, Span, TokenStream, TokenTree};

#[derive(Default)]
pub struct Text {
    pub source: String,
    /// In the order of the text.
    tokens: Vec<(Range<usize>, Span)>,
    /// The last token was the first part of an operator.
    joint: bool,
}

impl Text {
    pub fn of(tokens: &[TokenTree]) -> Text {
        let mut text = Text::default();
        text.extend(tokens);
        text
    }

    fn extend(&mut self, tokens: &[TokenTree]) {
        tokens.iter().for_each(|token| self.tree(token));
    }

    fn tree(&mut self, token: &TokenTree) {
        let TokenTree::Group(group) = token else {
            let spelling = token.to_string();
            let word = matches!(token, TokenTree::Ident(_)).then(|| spelling.strip_prefix("r#"));
            self.push(word.flatten().unwrap_or(&spelling), token.span());
            self.joint = matches!(token, TokenTree::Punct(p) if p.spacing() == Spacing::Joint);
            return;
        };
        let inner = without_doc_comments(group.stream());
        let (open, close) = match group.delimiter() {
            // A fragment from `macro_rules!` stays one operand.
            Delimiter::None if inner.len() < 2 => return self.extend(&inner),
            Delimiter::None | Delimiter::Parenthesis => ("(", ")"),
            Delimiter::Bracket => ("[", "]"),
            Delimiter::Brace => ("{", "}"),
        };
        self.push(open, group.span_open());
        self.extend(&inner);
        self.push(close, group.span_close());
    }

    /// Spaces go where a person would put them, since messages and doc comments quote the text.
    fn push(&mut self, spelling: &str, span: Span) {
        let after_word = self
            .source
            .ends_with(|c: char| c.is_alphanumeric() || c == ']');
        let attached = std::mem::take(&mut self.joint)
            || self.source.is_empty()
            || self.source.ends_with(['(', '['])
            || matches!(spelling, ")" | "]" | "," | ";")
            || after_word && matches!(spelling, "(" | "[");
        if !attached {
            self.source.push(' ');
        }
        let start = self.source.len();
        self.source.push_str(spelling);
        self.tokens.push((start..self.source.len(), span));
    }

    /// The first and the last token in this part of the text, or else the nearest.
    pub fn spans(&self, range: Range<usize>) -> (Span, Span) {
        let Some(last) = self.tokens.len().checked_sub(1) else {
            return (Span::call_site(), Span::call_site());
        };
        let from = self.tokens.partition_point(|(at, _)| at.end <= range.start);
        let beyond = self.tokens.partition_point(|(at, _)| at.start < range.end);
        let from = from.min(last);
        (self.tokens[from].1, self.tokens[beyond.max(from + 1) - 1].1)
    }
}

pub fn without_doc_comments(stream: TokenStream) -> Vec<TokenTree> {
    let all: Vec<_> = stream.into_iter().collect();
    let (mut tokens, mut kept) = (&all[..], Vec::new());
    while let [token, rest @ ..] = tokens {
        tokens = after_doc_comment(tokens).unwrap_or_else(|| {
            kept.push(token.clone());
            rest
        });
    }
    kept
}

/// rustc hands a doc comment over as `#[doc = ".."]` or `#![doc = ".."]`.
fn after_doc_comment(tokens: &[TokenTree]) -> Option<&[TokenTree]> {
    let rest = after_punct(tokens, '#')?;
    let [TokenTree::Group(group), rest @ ..] = after_punct(rest, '!').unwrap_or(rest) else {
        return None;
    };
    let first = group.stream().into_iter().next()?;
    matches!(first, TokenTree::Ident(word) if word == "doc").then_some(rest)
}

pub fn after_punct(tokens: &[TokenTree], symbol: char) -> Option<&[TokenTree]> {
    match tokens {
        [TokenTree::Punct(punct), rest @ ..] if punct.as_char() == symbol => Some(rest),
        _ => None,
    }
}
