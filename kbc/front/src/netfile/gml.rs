//! GML: lists of keys and values, some of which are lists.

use std::borrow::Cow;

use super::listing::{Attributes, Listing, unescape};
use super::{DEEPEST, Fault, Result, line_length, shown};

/// A key, where it stands, and its value unless that is a list.
type Entry<'t> = (&'t str, usize, Option<Cow<'t, str>>);

struct Parser<'t> {
    text: &'t str,
    next: usize,
    /// Where each list that is still open began.
    open: Vec<usize>,
}

pub fn begins(text: &str) -> bool {
    Parser::new(text).find_graph().is_ok()
}

pub fn read(text: &str, listing: &mut Listing) -> Result<()> {
    let mut parser = Parser::new(text);
    parser.find_graph()?;
    let mut directed = false;
    while let Some((key, at, value)) = parser.entry()? {
        match value {
            None if is(key, "node") => parser.node(listing, at)?,
            None if is(key, "edge") => parser.edge(listing, at)?,
            None => parser.skip_list()?,
            Some(value) if is(key, "directed") => directed = value == "1" || is(&value, "true"),
            Some(_) => {}
        }
    }
    if parser.next_graph()? {
        return Err(Fault::at(parser.next, "the file has a second graph"));
    }
    (listing.links.iter_mut()).for_each(|link| link.two_way = !directed);
    number_by_labels(listing);
    Ok(())
}

fn is(key: &str, name: &str) -> bool {
    key.eq_ignore_ascii_case(name)
}

/// networkx numbers the nodes from 0 as it writes them, and keeps their own names as labels.
fn number_by_labels(listing: &mut Listing) {
    let mut seen = rustc_hash::FxHashSet::default();
    let renumbered = listing.nodes.iter().all(|(name, node)| {
        let label = node.attributes.label.map(|label| listing.text(label));
        let number = label.and_then(|label| label.parse::<u64>().ok());
        name.parse().ok() == node.rank && number.is_some_and(|number| seen.insert(number))
    });
    for node in listing.nodes.values_mut().filter(|_| renumbered) {
        node.attributes.id = node.attributes.label;
    }
}

impl<'t> Parser<'t> {
    fn new(text: &'t str) -> Parser<'t> {
        let (next, open) = (0, Vec::new());
        Parser { text, next, open }
    }

    /// A bracket, a string with its quotes, or a word. It is empty at the end.
    fn token(&mut self) -> Result<(&'t str, usize)> {
        let mut rest = self.text[self.next..].trim_start();
        while rest.starts_with('#') {
            rest = rest[line_length(rest)..].trim_start();
        }
        let at = self.text.len() - rest.len();
        let length = match rest.bytes().next() {
            Some(b'[' | b']') => 1,
            Some(b'"') => {
                let open = || Fault::at(at, "this string is never closed");
                rest[1..].find('"').ok_or_else(open)? + 2
            }
            _ => {
                (rest.find(|c: char| c.is_whitespace() || "[]\"".contains(c))).unwrap_or(rest.len())
            }
        };
        self.next = at + length;
        Ok((&rest[..length], at))
    }

    /// `None` at the end of a list, or of the file if no list is open.
    fn entry(&mut self) -> Result<Option<Entry<'t>>> {
        let (key, at) = self.token()?;
        match (key, self.open.last()) {
            ("", None) | ("]", Some(_)) => return Ok(self.open.pop().and(None)),
            ("", Some(&open)) => return Err(Fault::at(open, "this `[` is never closed")),
            _ if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => {}
            _ => {
                let message = format!("expected a key, but found `{}`", shown(key));
                return Err(Fault::at(at, message));
            }
        }
        let value = match self.token()? {
            ("" | "]", _) => return Err(Fault::at(at, format!("`{}` has no value", shown(key)))),
            ("[", _) if self.open.len() == DEEPEST => return Err(Fault::too_deep(at)),
            ("[", at) => {
                self.open.push(at);
                None
            }
            (value, _) => Some(unescape(value.trim_matches('"'))),
        };
        Ok(Some((key, at, value)))
    }

    fn skip_list(&mut self) -> Result<()> {
        let depth = self.open.len();
        while self.open.len() >= depth {
            self.entry()?;
        }
        Ok(())
    }

    /// Goes into the next `graph`, if there is one.
    fn next_graph(&mut self) -> Result<bool> {
        while let Some((key, _, value)) = self.entry()? {
            match value {
                None if is(key, "graph") => return Ok(true),
                None => self.skip_list()?,
                Some(_) => {}
            }
        }
        Ok(false)
    }

    fn find_graph(&mut self) -> Result<()> {
        let found = self.next_graph()?.then_some(());
        found.ok_or_else(|| Fault::new("it has no `graph [ ... ]`"))
    }

    /// The next entry of the list that is not itself a list.
    fn plain(&mut self) -> Result<Option<(&'t str, usize, Cow<'t, str>)>> {
        while let Some((key, at, value)) = self.entry()? {
            match value {
                Some(value) => return Ok(Some((key, at, value))),
                None => self.skip_list()?,
            }
        }
        Ok(None)
    }

    fn node(&mut self, listing: &mut Listing, start: usize) -> Result<()> {
        let (mut id, mut attributes) = (None, Attributes::default());
        while let Some((key, at, value)) = self.plain()? {
            // Beside `id`, an `ID` is some attribute of the publisher's.
            match key == "id" || id.is_none() && is(key, "id") {
                true => id = Some((value, at)),
                false => listing.node_attribute(&mut attributes, key, &value, at),
            }
        }
        let (id, at) = id.ok_or_else(|| Fault::at(start, "this node has no `id`"))?;
        listing.declare(&id, at, attributes).map(drop)
    }

    fn edge(&mut self, listing: &mut Listing, start: usize) -> Result<()> {
        let (mut source, mut target, mut weight) = (None, None, None);
        while let Some((key, at, value)) = self.plain()? {
            if is(key, "source") && source.is_none() {
                source = Some(listing.mention(&value, at)?);
            } else if is(key, "target") && target.is_none() {
                target = Some(listing.mention(&value, at)?);
            } else {
                listing.link_attribute(&mut weight, key, &value, at);
            }
        }
        let lacking = || Fault::at(start, "this edge needs a `source` and a `target`");
        listing.link(source.zip(target).ok_or_else(lacking)?, true, weight, start)
    }
}
