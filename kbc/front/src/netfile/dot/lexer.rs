//! The tokens of DOT.

use std::borrow::Cow;

use crate::netfile::{Fault, Result, line_length};

#[derive(Clone, Debug, PartialEq)]
pub enum Token<'t> {
    /// A name, a keyword or a number.
    Word(&'t str),
    /// In quotes or angle brackets, so never a keyword.
    Quoted(Cow<'t, str>),
    /// `->`, or else `--`.
    Edge {
        arrow: bool,
    },
    Sign(char),
    End,
}

pub struct Lexer<'t> {
    text: &'t str,
    next: usize,
}

impl<'t> Lexer<'t> {
    pub fn new(text: &'t str) -> Lexer<'t> {
        Lexer { text, next: 0 }
    }

    fn rest(&self) -> &'t str {
        &self.text[self.next..]
    }

    /// The next token, and where it begins.
    pub fn token(&mut self) -> Result<(Token<'t>, usize)> {
        self.skip_blanks()?;
        let (rest, at) = (self.rest(), self.next);
        let in_word = |c: char| c.is_ascii_alphanumeric() || "_.".contains(c) || !c.is_ascii();
        let (token, length) = match rest.as_bytes() {
            [] => (Token::End, 0),
            [b'-', b'-', ..] => (Token::Edge { arrow: false }, 2),
            [b'-', b'>', ..] => (Token::Edge { arrow: true }, 2),
            [b'"', ..] => return Ok((Token::Quoted(self.strings()?), at)),
            [b'<', ..] => {
                let mut depth = 0;
                let end = rest.bytes().position(|byte| {
                    depth += i32::from(byte == b'<') - i32::from(byte == b'>');
                    depth == 0
                });
                let end = end.ok_or_else(|| Fault::at(at, "this `<` is never closed"))?;
                (Token::Quoted(rest[1..end].into()), end + 1)
            }
            [first, ..] => {
                let is_joined = self.text[..at].ends_with(char::is_alphanumeric);
                let sign = usize::from(*first == b'-' && !is_joined);
                let end = rest[sign..].find(|c: char| !in_word(c) || c.is_whitespace());
                match end.map_or(rest.len(), |end| end + sign) {
                    end if end == sign => (Token::Sign(char::from(*first)), 1),
                    end => (Token::Word(&rest[..end]), end),
                }
            }
        };
        self.next += length;
        Ok((token, at))
    }

    fn skip_blanks(&mut self) -> Result<()> {
        loop {
            let rest = self.rest().trim_start();
            self.next = self.text.len() - rest.len();
            if rest.starts_with("//") || rest.starts_with('#') {
                self.next += line_length(rest);
            } else if let Some(comment) = rest.strip_prefix("/*") {
                let open = || Fault::at(self.next, "this comment is never closed");
                self.next += comment.find("*/").ok_or_else(open)? + 4;
            } else {
                return Ok(());
            }
        }
    }

    /// Strings that `+` joins.
    fn strings(&mut self) -> Result<Cow<'t, str>> {
        let mut whole = self.string()?;
        loop {
            self.skip_blanks()?;
            let Some(rest) = self.rest().strip_prefix('+') else {
                return Ok(whole);
            };
            self.next = self.text.len() - rest.len();
            self.skip_blanks()?;
            if !self.rest().starts_with('"') {
                return Err(Fault::at(self.next, "expected a string after `+`"));
            }
            whole.to_mut().push_str(&self.string()?);
        }
    }

    fn string(&mut self) -> Result<Cow<'t, str>> {
        let rest = &self.rest()[1..];
        let mut escaped = false;
        let end = rest.bytes().position(|byte| {
            let closes = byte == b'"' && !escaped;
            escaped = byte == b'\\' && !escaped;
            closes
        });
        let end = end.ok_or_else(|| Fault::at(self.next, "this string is never closed"))?;
        self.next += end + 2;
        let raw = &rest[..end];
        Ok(match raw.contains('\\') {
            true => (raw.replace("\\\r\n", "").replace("\\\n", ""))
                .replace("\\\"", "\"")
                .into(),
            false => raw.into(),
        })
    }
}
