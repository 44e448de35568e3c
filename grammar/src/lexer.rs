//! Source text to normal text, in which each token has one spelling and one space after it.

use logos::{Lexer, Logos};

use crate::Error;
use crate::ast::Span;
use crate::nesting::Nesting;

/// The longest source text, in bytes.
pub const MOST_BYTES: usize = 4 << 20;

type Spelling = &'static str;

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[\s\u{feff}\u{200b}\u{200e}\u{200f}]+")]
enum Token {
    #[regex(r"//[^\n\r\u{85}\u{2028}\u{2029}]*", |_| true, allow_greedy = true)]
    #[token("/*", close_comment)]
    Comment(bool),

    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    #[regex(r"[0-9][0-9A-Za-z_]*")]
    #[regex(r#""([^"\\\n\r]|\\[^\n\r])*""#)]
    #[regex(r"[-+*/%!<>=&|^.,:;(){}\[\]]")]
    #[regex(r"~>|->|<->|=>|==|!=|<=|>=|&&|\|\||[-+*/%|&^]=|::|\.\.|\.\.=")]
    Plain,

    #[token("¬", |_| "!")]
    #[token("∧", |_| "&&")]
    #[token("∨", |_| "||")]
    #[token("∃", |_| "exists")]
    #[token("∀", |_| "forall")]
    #[token("≠", |_| "!=")]
    #[token("≤", |_| "<=")]
    #[token("≥", |_| ">=")]
    #[token("∈", |_| "in")]
    #[token("∉", |_| "∉")]
    #[token("⊤", |_| "true")]
    #[token("⊥", |_| "false")]
    #[token("∅", |_| "{ }")]
    #[token("⊕", |_| "^")]
    #[token("∪", |_| "|")]
    #[token("∩", |_| "&")]
    #[regex("−|∖", |_| "-")]
    #[regex("↔|⇔", |_| "<->")]
    #[regex("→|⇒", |_| "->")]
    #[regex("⇝|↝", |_| "~>")]
    #[regex("◇|◊|⋄|♢", |_| "◇")]
    #[regex("□|◻|☐", |_| "□")]
    #[regex("○|◯", |_| "○")]
    #[regex("['’]s", possessive)]
    Paper(Spelling),
}

/// Skips to the end of a block comment, and says whether it has one.
fn close_comment(lexer: &mut Lexer<Token>) -> bool {
    let rest = lexer.remainder().as_bytes();
    let (mut at, mut depth) = (0, 1);
    while depth > 0 {
        match rest.get(at..at + 2) {
            Some(b"/*") => (at, depth) = (at + 2, depth + 1),
            Some(b"*/") => (at, depth) = (at + 2, depth - 1),
            Some(_) => at += 1,
            None => return false,
        }
    }
    lexer.bump(at);
    true
}

fn possessive(lexer: &mut Lexer<Token>) -> Option<Spelling> {
    let runs_on = |c: char| c.is_alphanumeric() || c == '_';
    (!lexer.remainder().starts_with(runs_on)).then_some("'s")
}

pub struct Normal<'a> {
    pub source: &'a str,
    pub text: String,
    /// Where each token starts in `text`, and where it stands in `source`.
    tokens: Vec<(usize, Span)>,
}

impl<'a> Normal<'a> {
    pub fn new(source: &'a str) -> Result<Self, Error> {
        if source.len() > MOST_BYTES {
            let message = format!("a program may be at most {} MiB long", MOST_BYTES >> 20);
            return Err(Error::new(message, Span::default(), "this one is longer"));
        }
        let (mut text, mut tokens) = (String::new(), Vec::new());
        let mut nesting = Nesting::default();
        for (token, range) in Token::lexer(source).spanned() {
            let span = Span {
                start: range.start as u32,
                end: range.end as u32,
            };
            let spelling = match token {
                Ok(Token::Comment(true)) => continue,
                Ok(Token::Comment(false)) => {
                    return Err(Error::new("unclosed comment", span, "this has no `*/`"));
                }
                Ok(Token::Plain) => &source[range],
                Ok(Token::Paper(spelling)) => spelling,
                Err(()) => return Err(stray(source, span.start)),
            };
            nesting.take(spelling, span)?;
            tokens.push((text.len(), span));
            text.push_str(spelling);
            text.push(' ');
        }
        nesting.finish()?;
        Ok(Normal {
            source,
            text,
            tokens,
        })
    }

    /// The source of the token at this offset of the normal text, if that is not its end.
    pub fn token_at(&self, offset: usize) -> Option<Span> {
        let after = self.tokens.partition_point(|&(start, _)| start <= offset);
        (offset < self.text.len()).then(|| self.tokens[after - 1].1)
    }

    /// The source of the last token that starts before this offset of the normal text.
    pub fn token_before(&self, offset: usize) -> Option<Span> {
        self.token_at(offset.checked_sub(1)?)
    }
}

fn stray(source: &str, start: u32) -> Error {
    let found = source[start as usize..].chars().next().unwrap_or_default();
    let end = start + found.len_utf8() as u32;
    let span = Span { start, end };
    if found == '"' {
        return Error::new("unclosed string", span, "this has no `\"` on its line");
    }
    let message = match found.escape_debug().len() == 1 || found.is_ascii_graphic() {
        true => format!("unexpected character `{found}`"),
        false => format!("unexpected character U+{:04X}", u32::from(found)),
    };
    let error = Error::new(message, span, "no token starts with this");
    match found {
        '\u{1b}' => error.help("this starts a terminal's colour code"),
        '\u{fffd}' => error.help("the file is damaged here, or mixes encodings"),
        '#' => error.help("comments start with `//`"),
        '~' => error.help("negation is `!`, and the counterfactual is `~>`"),
        '\\' => error.help("write `&&` for \"and\", and `||` for \"or\""),
        _ => error,
    }
}
