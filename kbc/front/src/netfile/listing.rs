//! What a file says, in any format, before any of it is judged.

use std::borrow::Cow;

use indexmap::{IndexMap, IndexSet};
use kbc_runtime::Network;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::names::composed;
use super::{Fault, Result, shown};

/// The most links that a file may list, repeats included.
const MOST_LINKS: usize = Network::MAX_LINKS / 2;
/// How many names of attributes are kept, to suggest them.
const MOST_ATTRIBUTES: usize = 12;

/// The value of an attribute. Equal values share their text, so a default is not copied.
#[derive(Clone, Copy)]
pub struct Text {
    pub index: u32,
    pub at: u32,
}

#[derive(Clone, Copy, Default)]
pub struct Attributes {
    pub label: Option<Text>,
    pub id: Option<Text>,
    pub input: Option<Text>,
}

impl Attributes {
    pub fn or(self, defaults: Attributes) -> Attributes {
        Attributes {
            label: self.label.or(defaults.label),
            id: self.id.or(defaults.id),
            input: self.input.or(defaults.input),
        }
    }
}

pub struct Node {
    pub at: u32,
    /// How many were declared before it. `None` while only links have named it.
    pub rank: Option<u32>,
    pub attributes: Attributes,
}

#[derive(Clone, Copy)]
pub struct Link {
    pub from: u32,
    pub to: u32,
    pub two_way: bool,
    pub weight: Option<Text>,
    pub at: u32,
}

#[derive(Default)]
pub struct Listing {
    pub nodes: IndexMap<Box<str>, Node, FxBuildHasher>,
    pub links: Vec<Link>,
    texts: IndexSet<Box<str>, FxBuildHasher>,
    declared: u32,
    pub weight_key: String,
    /// The other attributes of links that hold numbers.
    pub numeric_keys: Vec<String>,
    pub notes: Vec<String>,
}

impl Listing {
    pub fn new(weight_key: &str) -> Listing {
        Listing {
            weight_key: weight_key.trim().into(),
            ..Listing::default()
        }
    }

    pub fn text(&self, text: Text) -> &str {
        &self.texts[text.index as usize]
    }

    /// What `read` makes of a text. `known` keeps that, so each distinct text is read once.
    pub fn read<T: Clone>(
        &self,
        text: Text,
        known: &mut FxHashMap<u32, T>,
        read: impl FnOnce(&str) -> Result<T>,
    ) -> Result<T> {
        if let Some(value) = known.get(&text.index) {
            return Ok(value.clone());
        }
        let at = Some(text.at as usize);
        let value = read(self.text(text)).map_err(|fault| Fault { at, ..fault })?;
        known.insert(text.index, value.clone());
        Ok(value)
    }

    /// An empty value is none.
    pub fn keep(&mut self, value: &str, at: usize) -> Option<Text> {
        let value = Some(value.trim()).filter(|value| !value.is_empty())?;
        let known = self.texts.get_index_of(value);
        let index = known.unwrap_or_else(|| self.texts.insert_full(value.into()).0) as u32;
        let at = at as u32;
        Some(Text { index, at })
    }

    /// The node of this name, which the file must declare somewhere.
    pub fn mention(&mut self, name: &str, at: usize) -> Result<u32> {
        let name = &*composed(name);
        if let Some(index) = self.nodes.get_index_of(name) {
            return Ok(index as u32);
        }
        if self.nodes.len() == Network::MAX_AGENTS {
            let message = format!("a file may have at most {} nodes", Network::MAX_AGENTS);
            return Err(Fault::at(at, message));
        }
        let node = Node {
            at: at as u32,
            rank: None,
            attributes: Attributes::default(),
        };
        Ok(self.nodes.insert_full(name.into(), node).0 as u32)
    }

    /// The node of this name. If it is not declared yet, it now is, with these attributes.
    pub fn ensure(&mut self, name: &str, at: usize, attributes: Attributes) -> Result<u32> {
        let index = self.mention(name, at)?;
        let node = &mut self.nodes[index as usize];
        if node.rank.is_none() {
            (node.at, node.attributes) = (at as u32, attributes);
            node.rank = Some(self.declared);
            self.declared += 1;
        }
        Ok(index)
    }

    /// As `ensure`, for formats that declare each node once.
    pub fn declare(&mut self, name: &str, at: usize, attributes: Attributes) -> Result<u32> {
        let before = self.declared;
        let index = self.ensure(name, at, attributes)?;
        if self.declared == before {
            let message = format!("two nodes have the id `{}`", shown(name));
            return Err(Fault::at(at, message));
        }
        Ok(index)
    }

    /// Refuses to go on if this many more links would be too many.
    pub fn expect_links(&self, count: usize, at: usize) -> Result<()> {
        if self.links.len().saturating_add(count) > MOST_LINKS {
            let message = format!("a file may have at most {MOST_LINKS} links");
            return Err(Fault::at(at, message));
        }
        Ok(())
    }

    pub fn link(
        &mut self,
        (from, to): (u32, u32),
        two_way: bool,
        weight: Option<Text>,
        at: usize,
    ) -> Result<()> {
        self.expect_links(1, at)?;
        self.links.push(Link {
            from,
            to,
            two_way,
            weight,
            at: at as u32,
        });
        Ok(())
    }

    pub fn node_attribute(&mut self, of: &mut Attributes, key: &str, value: &str, at: usize) {
        let is = |name: &str| key.eq_ignore_ascii_case(name);
        let slot = match () {
            () if is("label") || is("name") && of.label.is_none() => &mut of.label,
            () if is("id") => &mut of.id,
            () if is("input") => &mut of.input,
            () => return,
        };
        *slot = self.keep(value, at);
    }

    pub fn link_attribute(&mut self, weight: &mut Option<Text>, key: &str, value: &str, at: usize) {
        if key.eq_ignore_ascii_case(&self.weight_key) {
            *weight = self.keep(value, at);
        } else if self.numeric_keys.len() < MOST_ATTRIBUTES
            && !self.numeric_keys.iter().any(|known| known == key)
            && is_number(value)
        {
            self.numeric_keys.push(key.into());
        }
    }
}

pub fn is_number(text: &str) -> bool {
    text.trim().parse().is_ok_and(f64::is_finite)
}

/// The names of U+00C0 to U+00FF, which GML takes from HTML.
const LATIN: &str = "Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute Ecirc Euml \
    Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash Ugrave Uacute \
    Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute \
    ecirc euml igrave iacute icirc iuml eth ntilde ograve oacute ocirc otilde ouml divide oslash \
    ugrave uacute ucirc uuml yacute thorn yuml";

/// Replaces the entities that are known, and leaves any other `&` as it is.
pub fn unescape(text: &str) -> Cow<'_, str> {
    let Some((first, rest)) = text.split_once('&') else {
        return text.into();
    };
    let entity = |name: &str| {
        if let Some(place) = LATIN.split(' ').position(|known| known == name) {
            return Some(char::from(0xc0 + place as u8).to_string());
        }
        let reference = format!("&{name};");
        Some(quick_xml::escape::unescape(&reference).ok()?.into_owned())
    };
    let mut plain = first.to_owned();
    for piece in rest.split('&') {
        let split = piece.split_once(';');
        match split.and_then(|(name, rest)| Some((entity(name)?, rest))) {
            Some((character, rest)) => plain.extend([&character, rest]),
            None => plain.extend(["&", piece]),
        }
    }
    plain.into()
}
