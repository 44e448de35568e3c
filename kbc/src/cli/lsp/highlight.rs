//! Semantic tokens.

use kbc_front::is_builtin;
use kbc_grammar::TokenKind;
use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use super::document::Document;
use super::symbols::{Kind, Symbols};

#[rustfmt::skip]
const TYPES: [&str; 14] = [
    "comment", "keyword", "number", "string", "operator", "macro", "type", "enum", "enumMember",
    "struct", "function", "variable", "parameter", "property",
];
const MODIFIERS: [&str; 3] = ["declaration", "readonly", "defaultLibrary"];
const DECLARATION: usize = 1;
const READONLY: usize = 2;
const BUILT_IN: usize = 4;

#[rustfmt::skip]
const KEYWORDS: &[&str] = &[
    "protocol", "const", "context", "enum", "message", "var", "hidden", "observe", "def", "on",
    "environment", "property", "from", "when", "where", "start", "step", "let", "if", "else", "for",
    "in", "choose", "exists", "forall", "true", "false", "halt", "skip", "∃", "∀", "∈", "⊤", "⊥",
];
/// What makes a program knowledge-based has a colour of its own.
#[rustfmt::skip]
const MODALITIES: &[&str] = &[
    "K", "B", "E", "C", "D", "At", "do", "next", "eventually", "always", "~>", "⇝", "↝", "◇", "□",
    "○",
];

pub fn legend() -> Json {
    json!({ "tokenTypes": TYPES, "tokenModifiers": MODIFIERS })
}

fn of_symbol(kind: Kind) -> (&'static str, usize) {
    match kind {
        Kind::Const => ("variable", READONLY),
        Kind::Var => ("variable", 0),
        Kind::Local => ("parameter", 0),
        Kind::Def => ("function", 0),
        Kind::Enum => ("enum", 0),
        Kind::Variant => ("enumMember", 0),
        Kind::Message => ("struct", 0),
        Kind::Setting | Kind::Label => ("property", 0),
    }
}

/// A token that names nothing which the program declares.
fn of_token(kind: TokenKind, token: &str, is_called: bool) -> Option<(&'static str, usize)> {
    Some(match (kind, token) {
        (TokenKind::Comment, _) => ("comment", 0),
        (TokenKind::Number, _) => ("number", 0),
        (TokenKind::String, _) => ("string", 0),
        _ if KEYWORDS.contains(&token) => ("keyword", 0),
        _ if MODALITIES.contains(&token) => ("macro", BUILT_IN),
        (_, "bool" | "Id" | "Name" | "Option" | "Set") => ("type", BUILT_IN),
        (_, "(" | ")" | "[" | "]" | "{" | "}" | "," | ";" | ":" | "::" | ".") => return None,
        (TokenKind::Symbol, _) => ("operator", 0),
        _ if is_called && (is_builtin(token) || token == "decide") => ("function", BUILT_IN),
        _ if is_builtin(token) => ("variable", BUILT_IN),
        _ => return None,
    })
}

pub fn tokens(document: &Document) -> Json {
    let (text, symbols) = (&document.text, Symbols::of(&document.text));
    let named = FxHashMap::from_iter(symbols.uses().map(|(span, symbol)| {
        let (name, modifiers) = of_symbol(symbol.kind);
        let declares = if span == symbol.name { DECLARATION } else { 0 };
        (span.start, (name, modifiers | declares))
    }));
    // Each token is placed relative to the one before it.
    let (mut data, mut last_line, mut last_start) = (Vec::new(), 0, 0);
    for (kind, span) in kbc_grammar::tokens(text) {
        let (bytes, class) = (span.range(), named.get(&span.start).copied());
        let is_called = text[bytes.end..].starts_with('(');
        let class = class.or_else(|| of_token(kind, &text[bytes.clone()], is_called));
        let Some((name, modifiers)) = class else {
            continue;
        };
        let number = TYPES.iter().position(|known| *known == name);
        let number = number.expect("the legend has each type");
        // Not all editors take a token of several lines.
        for line in document.line_of(bytes.start)..=document.line_of(bytes.end) {
            let (line_start, part) = document.within_line(&bytes, line);
            if !part.is_empty() {
                let across = document.units(last_start.max(line_start)..part.start);
                let length = document.units(part.clone());
                data.extend([line - last_line, across, length, number, modifiers]);
                (last_line, last_start) = (line, part.start);
            }
        }
    }
    json!({ "data": data })
}
