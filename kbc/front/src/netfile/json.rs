//! Node-link JSON, as networkx and d3 write it.
//!
//! Values stay slices of the text until they are needed, which keeps their places.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::listing::{Attributes, Listing};
use super::{Fault, Result};

type Object<'t> = BTreeMap<String, &'t RawValue>;

struct Document<'t> {
    text: &'t str,
    /// What is parsed. Each value has the same place in both.
    strict: &'t str,
}

pub fn read(text: &str, listing: &mut Listing) -> Result<()> {
    let strict = &strict(text);
    let document = Document { text, strict };
    let mut top = serde_json::from_str(strict).map_err(|error| document.malformed(&error))?;
    let directed = take(&mut top, &["directed"]).is_some_and(|value| value.get() == "true");
    let mut list = |names: &[&str]| -> Result<Vec<&RawValue>> {
        let value = take(&mut top, names).ok_or_else(|| {
            Fault::new(format!("it has no `{}`", names.join("` or `")))
                .help("node-link JSON is what networkx's `node_link_data` gives")
        })?;
        let not_list = |_| Fault::at(document.at(value), "expected a list");
        serde_json::from_str(value.get()).map_err(not_list)
    };
    let (nodes, links) = (list(&["nodes"])?, list(&["links", "edges"])?);
    let mut by_place = Vec::new();
    for node in nodes {
        by_place.push(document.node(node, by_place.len(), listing)?);
    }
    for link in links {
        let (at, mut fields) = (document.at(link), document.object(link)?);
        let mut end = |names: &[&str]| {
            let lacking = || Fault::at(at, format!("this link has no `{}`", names[0]));
            let value = take(&mut fields, names).ok_or_else(lacking)?;
            let place = value.get().parse().ok();
            match place.and_then(|place: usize| *by_place.get(place)?) {
                Some(node) => Ok(node),
                None => listing.mention(&document.plain(value), document.at(value)),
            }
        };
        let ends = (end(&["source", "from"])?, end(&["target", "to"])?);
        let mut weight = None;
        for (key, value) in fields {
            let (text, at) = (document.plain(value), document.at(value));
            listing.link_attribute(&mut weight, &key, &text, at);
        }
        listing.link(ends, !directed, weight, at)?;
    }
    Ok(())
}

/// Removes the field with one of these names, in any case.
fn take<'t>(object: &mut Object<'t>, names: &[&str]) -> Option<&'t RawValue> {
    let exact = names.iter().find_map(|&name| object.remove(name));
    exact.or_else(|| {
        let is_named = |key: &String| names.iter().any(|name| key.eq_ignore_ascii_case(name));
        let key = object.keys().find(|key| is_named(key))?.clone();
        object.remove(&key)
    })
}

/// Python writes `NaN` and `Infinity`, which JSON lacks. Numbers as long stand in for them.
fn strict(text: &str) -> Cow<'_, str> {
    if !text.contains("NaN") && !text.contains("Infinity") {
        return text.into();
    }
    let mut escaped = false;
    let pieces = text.split_inclusive(|c| {
        let is_quote = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        is_quote
    });
    let pieces =
        pieces
            .zip([false, true].into_iter().cycle())
            .map(|(piece, quoted)| match quoted {
                false if piece.contains(['N', 'I']) => {
                    Cow::Owned(piece.replace("NaN", "100").replace("Infinity", "10000000"))
                }
                _ => Cow::Borrowed(piece),
            });
    Cow::Owned(pieces.collect())
}

impl<'t> Document<'t> {
    fn at(&self, value: &RawValue) -> usize {
        value.get().as_ptr().addr() - self.strict.as_ptr().addr()
    }

    /// A string without its quotes. A list, which is how a tuple names a node, loses its layout.
    fn plain(&self, value: &RawValue) -> Cow<'t, str> {
        let text = &self.text[self.at(value)..][..value.get().len()];
        match text.as_bytes() {
            b"null" => "".into(),
            [b'"', ..] if !text.contains('\\') => text[1..text.len() - 1].into(),
            [b'"', ..] => serde_json::from_str::<String>(text).map_or(text.into(), Cow::Owned),
            [b'[', ..] => (serde_json::from_str::<serde_json::Value>(text))
                .map_or(text.into(), |list| list.to_string().into()),
            _ => text.into(),
        }
    }

    fn malformed(&self, error: &serde_json::Error) -> Fault {
        let lines = self.text.split_inclusive('\n');
        let before = lines.take(error.line().saturating_sub(1)).map(str::len);
        let at = before.sum::<usize>() + error.column().saturating_sub(1);
        let at = self.text.floor_char_boundary(at);
        let text = error.to_string();
        let cause = text.split(" at line ").next().unwrap_or_default();
        match error.is_data() {
            true => Fault::at(at, "expected an object with `nodes` and `links`"),
            false => Fault::at(at, format!("this is not JSON: {cause}")),
        }
    }

    fn object(&self, value: &'t RawValue) -> Result<Object<'t>> {
        let not_object = |_| Fault::at(self.at(value), "expected an object");
        serde_json::from_str(value.get()).map_err(not_object)
    }

    /// Gives the node if it has no id, since links then count its place in the list.
    fn node(&self, node: &'t RawValue, place: usize, listing: &mut Listing) -> Result<Option<u32>> {
        let (at, mut attributes) = (self.at(node), Attributes::default());
        if !node.get().starts_with('{') {
            return listing
                .declare(&self.plain(node), at, attributes)
                .map(|_| None);
        }
        let mut fields = self.object(node)?;
        let id = take(&mut fields, &["id"]);
        for (key, value) in &fields {
            listing.node_attribute(&mut attributes, key, &self.plain(value), self.at(value));
        }
        let node = match id.or_else(|| take(&mut fields, &["name"])) {
            Some(name) => listing.declare(&self.plain(name), self.at(name), attributes)?,
            None => listing.declare(&place.to_string(), at, attributes)?,
        };
        Ok(id.is_none().then_some(node))
    }
}
