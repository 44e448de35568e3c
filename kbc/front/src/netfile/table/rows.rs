//! Splits text into rows and fields.
//!
//! A CSV reader will not do: runs of blanks may separate fields, and Python's dictionaries and
//! tuples hold separators without quotes.

use std::borrow::Cow;

use crate::netfile::{Fault, Result};

/// Stands for any run of spaces and tabs.
pub const BLANK: u8 = b' ';
const MOST_FIELDS: usize = 10_000;

pub struct Row<'t> {
    pub at: usize,
    /// Without those that are empty at the end. Never none.
    pub fields: Vec<Cow<'t, str>>,
    pub is_comment: bool,
}

#[derive(Clone)]
pub struct Rows<'t> {
    text: &'t str,
    next: usize,
    separator: u8,
}

impl<'t> Iterator for Rows<'t> {
    type Item = Result<Row<'t>>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.next < self.text.len() {
            match self.row() {
                Ok(row) if row.fields.is_empty() => {}
                Ok(row) => return Some(Ok(row)),
                Err(fault) => {
                    self.next = self.text.len();
                    return Some(Err(fault));
                }
            }
        }
        None
    }
}

impl<'t> Rows<'t> {
    pub fn new(text: &'t str, separator: u8) -> Rows<'t> {
        let next = 0;
        Rows {
            text,
            next,
            separator,
        }
    }

    fn separates(&self, byte: u8) -> bool {
        byte == self.separator || self.separator == BLANK && byte == b'\t'
    }

    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.next).copied()
    }

    fn skip_blanks(&mut self) {
        while matches!(self.peek(), Some(b @ (b' ' | b'\t')) if b == BLANK || self.separator != b) {
            self.next += 1;
        }
    }

    fn line_end(&self) -> usize {
        let rest = self.text.as_bytes()[self.next..].iter();
        self.next + rest.take_while(|&&b| b != b'\n' && b != b'\r').count()
    }

    fn row(&mut self) -> Result<Row<'t>> {
        self.skip_blanks();
        let (at, mut end) = (self.next, self.line_end());
        let line = &self.text[at..end];
        let is_comment = line.starts_with(['#', '%']) || line.starts_with("//");
        if is_comment {
            self.next = end - line.trim_start_matches(['#', '%', '/']).len();
        }
        let count = |signs: &[u8]| line.bytes().filter(|byte| signs.contains(byte)).count();
        let nests = count(b"({") == count(b")}");
        let mut fields = Vec::new();
        loop {
            self.skip_blanks();
            let rest = &self.text[self.next..end];
            if rest.is_empty() || self.separator == BLANK && rest.starts_with('#') {
                break;
            }
            if fields.len() == MOST_FIELDS {
                let message = format!("this row has more than {MOST_FIELDS} fields");
                return Err(Fault::at(at, message));
            }
            let quoted = (rest.starts_with('"') && !is_comment).then(|| self.quoted());
            let quoted = quoted.transpose()?;
            if self.next > end {
                end = self.line_end();
            }
            let (bare, is_last) = self.bare(end, nests);
            fields.push(match quoted {
                Some(quoted) if bare.is_empty() => quoted,
                Some(quoted) => format!("{quoted} {bare}").into(),
                None => bare.into(),
            });
            if is_last {
                break;
            }
        }
        self.next = end + 1;
        while fields.last().is_some_and(|field| field.is_empty()) {
            fields.pop();
        }
        Ok(Row {
            at,
            fields,
            is_comment,
        })
    }

    /// The text up to the next separator outside brackets, and whether a comment ends it.
    fn bare(&mut self, end: usize, nests: bool) -> (&'t str, bool) {
        let (start, bytes) = (self.next, &self.text.as_bytes()[..end]);
        let mut depth = 0usize;
        for (place, &byte) in bytes.iter().enumerate().skip(start) {
            let before = || bytes[place.saturating_sub(1)];
            let is_comment = byte == b'#'
                && before().is_ascii_whitespace()
                && bytes.get(place + 1).is_none_or(u8::is_ascii_whitespace);
            match byte {
                b'(' | b'{' if nests => depth += 1,
                b')' | b'}' => depth = depth.saturating_sub(1),
                _ if depth == 0 && (is_comment || self.separates(byte)) => {
                    self.next = place + 1;
                    return (self.text[start..place].trim(), is_comment);
                }
                _ => {}
            }
        }
        self.next = end;
        (self.text[start..end].trim(), false)
    }

    /// A field in quotes, where `""` is a quote. It may span lines.
    fn quoted(&mut self) -> Result<Cow<'t, str>> {
        let start = self.next + 1;
        while self.peek() == Some(b'"') {
            let open = || Fault::at(start, "this quote is never closed");
            self.next += self.text[self.next + 1..].find('"').ok_or_else(open)? + 2;
        }
        let inside = self.text[start..self.next - 1].trim();
        Ok(match inside.contains('"') {
            true => inside.replace("\"\"", "\"").into(),
            false => inside.into(),
        })
    }
}

/// The entries of a dictionary as Python prints it: `{'weight': 3}`.
pub fn dictionary(field: &str) -> Option<impl Iterator<Item = (&str, &str)>> {
    let inside = field.strip_prefix('{')?.strip_suffix('}')?;
    let (mut depth, mut quote) = (0usize, None);
    let entries = inside.split(move |c| {
        match c {
            _ if quote.is_some() => quote = quote.filter(|&quote| quote != c),
            '\'' | '"' => quote = Some(c),
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.saturating_sub(1),
            _ => return c == ',' && depth == 0,
        }
        false
    });
    fn plain(text: &str) -> &str {
        let text = text.trim();
        // NumPy prints its numbers as `np.float64(3.0)`.
        let wrapped = text.strip_prefix("np.").and_then(|t| t.split_once('('));
        let text = wrapped.map_or(text, |(_, inner)| inner.trim_end_matches(')'));
        text.trim_matches(['\'', '"'])
    }
    let pairs = entries.filter_map(|entry| entry.split_once(':'));
    Some(pairs.map(|(key, value)| (plain(key), plain(value))))
}
