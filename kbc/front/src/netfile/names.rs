//! Names of nodes that a reader would take for one.

use std::borrow::Cow;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;

use super::listing::Listing;
use super::{line_of, shown};

/// An accent may be part of its letter or follow it, and both are the same text.
pub fn composed(name: &str) -> Cow<'_, str> {
    match name.is_ascii() {
        true => name.into(),
        false => name.nfc().collect::<String>().into(),
    }
}

/// The same for names that differ only in case, width, spacing or a final point.
fn likeness(name: &str) -> Cow<'_, str> {
    let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit();
    if name.bytes().all(is_plain) {
        return name.into();
    }
    let lower: String = name.nfkc().flat_map(char::to_lowercase).collect();
    let mut words = lower.trim_end().trim_end_matches('.').split_whitespace();
    words.join(" ").into()
}

impl Listing {
    /// The declared node that may have been meant by this name.
    pub fn meant_by(&self, name: &str) -> Option<&str> {
        let declared = self.nodes.iter().filter(|(_, node)| node.rank.is_some());
        let mut names = declared.map(|(own, _)| &**own);
        let wanted = likeness(name);
        names.find(|own| likeness(own) == wanted)
    }

    /// For formats in which a slip of the keyboard makes another node.
    pub fn note_lookalikes(&mut self, text: &str) {
        // Names that are their own likeness, as numbers are, need no table.
        let mut others = FxHashMap::default();
        let pair = self.nodes.keys().enumerate().find_map(|(index, name)| {
            let like = Some(likeness(name)).filter(|like| **like != **name)?;
            let other = (self.nodes.get_index_of(&*like)).or_else(|| others.insert(like, index))?;
            Some([index.min(other), index.max(other)])
        });
        let places = pair.into_iter().flatten().filter_map(|index| {
            let (name, node) = self.nodes.get_index(index)?;
            let line = line_of(text, node.at as usize);
            Some(format!("`{}` on line {line}", shown(name)))
        });
        if let Some((first, second)) = places.collect_tuple() {
            (self.notes).push(format!("took {first} and {second} for two nodes"));
        }
    }
}
