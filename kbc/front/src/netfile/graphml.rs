//! GraphML. The nodes and edges of nested graphs count as the outer graph's.

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};
use rustc_hash::FxHashMap;

use super::listing::{Attributes, Listing, Text, unescape};
use super::{DEEPEST, Fault, Result, shown};

/// An element that is still open.
enum Open {
    Root,
    Key {
        name: String,
        of: String,
    },
    Graph {
        directed: bool,
    },
    Node(u32),
    /// By its place among the links.
    Edge(usize),
    /// A `data` or a `default`, with the name of its attribute and its text so far.
    Value {
        name: String,
        text: String,
        at: usize,
    },
    Other,
}

struct Parser<'l> {
    listing: &'l mut Listing,
    open: Vec<(Open, usize)>,
    /// The name of the attribute that each key stands for.
    keys: FxHashMap<String, String>,
    node_defaults: Attributes,
    default_weight: Option<Text>,
    has_graph: bool,
}

pub fn read(text: &str, listing: &mut Listing) -> Result<()> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    let mut parser = Parser {
        listing,
        open: Vec::new(),
        keys: FxHashMap::default(),
        node_defaults: Attributes::default(),
        default_weight: None,
        has_graph: false,
    };
    loop {
        let at = reader.buffer_position() as usize;
        let event = reader.read_event();
        match event.map_err(|error| malformed(reader.error_position() as usize, &error))? {
            Event::Start(_) if parser.open.len() == DEEPEST => return Err(Fault::too_deep(at)),
            Event::Start(tag) => {
                let open = parser.start(&tag, at)?;
                parser.open.push((open, at));
            }
            Event::End(_) => parser.end(),
            Event::Text(text) => parser.text(&text),
            Event::CData(text) => parser.text(&text),
            Event::GeneralRef(name) => parser.text(&unescape(&format!("&{};", &*name))),
            Event::Eof => break,
            _ => {}
        }
    }
    match parser.open.last() {
        Some(&(_, at)) => Err(Fault::at(at, "this element is never closed")),
        None if !parser.has_graph => Err(Fault::new("it has no `<graph>`")),
        None => Ok(()),
    }
}

fn malformed(at: usize, error: &dyn std::fmt::Display) -> Fault {
    let cause: Vec<String> = error.to_string().split(": ").take(3).map(shown).collect();
    Fault::at(at, format!("this is not XML: {}", cause.join(": ")))
}

/// The values of these attributes of an element.
fn attributes<const N: usize>(
    tag: &BytesStart,
    names: [&str; N],
    at: usize,
) -> Result<[Option<String>; N]> {
    let mut values = [const { None }; N];
    for attribute in tag.attributes().with_checks(false) {
        let attribute = attribute.map_err(|error| malformed(at, &error))?;
        if let Some(place) = names.iter().position(|&n| n == attribute.key.into_inner()) {
            values[place] = Some(unescape(&attribute.value).into_owned());
        }
    }
    Ok(values)
}

impl Parser<'_> {
    fn start(&mut self, tag: &BytesStart, at: usize) -> Result<Open> {
        let element = tag.local_name().into_inner();
        let lacks = |what: &str| Fault::at(at, format!("this `<{element}>` has no `{what}`"));
        let value = |name: &str| Open::Value {
            name: name.into(),
            text: String::new(),
            at,
        };
        Ok(match (self.open.last().map(|(open, _)| open), element) {
            (None, "graphml") => Open::Root,
            (None, _) => {
                let message = format!("expected `<graphml>`, but found `<{}>`", shown(element));
                return Err(Fault::at(at, message));
            }
            (Some(Open::Root), "key") => {
                let [id, name, of] = attributes(tag, ["id", "attr.name", "for"], at)?;
                let id = id.ok_or_else(|| lacks("id"))?;
                let name = shown(name.as_ref().unwrap_or(&id));
                self.keys.insert(id, name.clone());
                let of = of.unwrap_or("all".into());
                Open::Key { name, of }
            }
            (Some(Open::Key { name, .. }), "default") => value(name),
            (Some(Open::Root), "graph") if self.has_graph => {
                return Err(Fault::at(at, "the file has a second graph"));
            }
            (Some(Open::Root | Open::Node(_) | Open::Edge(_)), "graph") => {
                self.has_graph = true;
                let [default] = attributes(tag, ["edgedefault"], at)?;
                let directed = default.is_some_and(|default| default == "directed");
                Open::Graph { directed }
            }
            (Some(Open::Graph { .. }), "node") => {
                let [id] = attributes(tag, ["id"], at)?;
                let id = id.ok_or_else(|| lacks("id"))?;
                Open::Node(self.listing.declare(&id, at, self.node_defaults)?)
            }
            (Some(&Open::Graph { directed }), "edge") => {
                let [source, target, own] = attributes(tag, ["source", "target", "directed"], at)?;
                let from = (self.listing).mention(&source.ok_or_else(|| lacks("source"))?, at)?;
                let to = (self.listing).mention(&target.ok_or_else(|| lacks("target"))?, at)?;
                let directed = own.map_or(directed, |own| own == "true" || own == "1");
                (self.listing).link((from, to), !directed, self.default_weight, at)?;
                Open::Edge(self.listing.links.len() - 1)
            }
            (Some(Open::Graph { .. }), "hyperedge") => {
                return Err(Fault::at(
                    at,
                    "a hyperedge is not a link between two agents",
                ));
            }
            (Some(Open::Node(_) | Open::Edge(_)), "data") => {
                let [key] = attributes(tag, ["key"], at)?;
                let key = key.ok_or_else(|| lacks("key"))?;
                value(self.keys.get(&key).unwrap_or(&key))
            }
            // yEd keeps labels inside its own drawing data.
            (_, "NodeLabel" | "EdgeLabel") => value("label"),
            _ => Open::Other,
        })
    }

    fn text(&mut self, more: &str) {
        if let Some((Open::Value { text, .. }, _)) = self.open.last_mut() {
            text.push_str(more);
        }
    }

    fn end(&mut self) {
        let Some((Open::Value { name, text, at }, _)) = self.open.pop() else {
            return;
        };
        let listing = &mut *self.listing;
        let mut owners = self.open.iter().rev().map(|(open, _)| open);
        match owners.find(|open| !matches!(open, Open::Other | Open::Value { .. })) {
            Some(&Open::Node(node)) => {
                let mut attributes = listing.nodes[node as usize].attributes;
                listing.node_attribute(&mut attributes, &name, &text, at);
                listing.nodes[node as usize].attributes = attributes;
            }
            Some(&Open::Edge(link)) => {
                let mut weight = listing.links[link].weight;
                listing.link_attribute(&mut weight, &name, &text, at);
                listing.links[link].weight = weight;
            }
            Some(Open::Key { of, .. }) => {
                if of == "node" || of == "all" {
                    listing.node_attribute(&mut self.node_defaults, &name, &text, at);
                }
                if of == "edge" || of == "all" {
                    listing.link_attribute(&mut self.default_weight, &name, &text, at);
                }
            }
            _ => {}
        }
    }
}
