//! Graphviz's DOT, with subgraphs, chains of edges and defaults.

mod lexer;

use std::borrow::Cow;

use itertools::Itertools;
use lexer::{Lexer, Token};
use rustc_hash::FxHashMap;

use super::listing::{Attributes, Listing, Text, unescape};
use super::{DEEPEST, Fault, Result, shown};

/// How often, in all, subgraphs may hand on a node. A named one can be used again and again.
const MOST_MEMBERS: usize = 32_000_000;

/// Which ways an edge goes, as its `dir` draws it.
#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Forward,
    Back,
    Both,
}

/// The defaults in force.
#[derive(Clone, Copy)]
struct Scope {
    node: Attributes,
    weight: Option<Text>,
    direction: Direction,
    depth: usize,
}

struct Parser<'t, 'l> {
    lexer: Lexer<'t>,
    token: Token<'t>,
    at: usize,
    listing: &'l mut Listing,
    directed: bool,
    subgraphs: FxHashMap<Cow<'t, str>, Vec<u32>>,
    members: usize,
}

pub fn begins(text: &str) -> bool {
    let mut listing = Listing::new("");
    Parser::new(text, &mut listing).is_ok_and(|mut parser| parser.header().is_ok())
}

pub fn read(text: &str, listing: &mut Listing) -> Result<()> {
    let mut parser = Parser::new(text, listing)?;
    parser.header()?;
    parser.statements(Scope {
        node: Attributes::default(),
        weight: None,
        direction: match parser.directed {
            true => Direction::Forward,
            false => Direction::Both,
        },
        depth: 0,
    })?;
    parser.sign(';')?;
    match parser.token {
        Token::End => Ok(()),
        _ => Err(parser.expected("the end of the file after its one graph")),
    }
}

impl<'t, 'l> Parser<'t, 'l> {
    fn new(text: &'t str, listing: &'l mut Listing) -> Result<Self> {
        let mut lexer = Lexer::new(text);
        let (token, at) = lexer.token()?;
        Ok(Parser {
            lexer,
            token,
            at,
            listing,
            directed: false,
            subgraphs: FxHashMap::default(),
            members: 0,
        })
    }

    fn advance(&mut self) -> Result<Token<'t>> {
        let (next, at) = self.lexer.token()?;
        self.at = at;
        Ok(std::mem::replace(&mut self.token, next))
    }

    fn expected(&self, what: &str) -> Fault {
        let found = match &self.token {
            Token::Word(word) => format!("`{}`", shown(word)),
            Token::Quoted(text) => format!("`\"{}\"`", shown(text)),
            Token::Edge { arrow } => format!("`-{}`", if *arrow { '>' } else { '-' }),
            Token::Sign(sign) => format!("`{}`", sign.escape_debug()),
            Token::End => "the end of the file".into(),
        };
        let fault = Fault::at(self.at, format!("expected {what}, but found {found}"));
        match self.token {
            Token::Sign('-') => fault.help("a name with a `-` in it needs quotes"),
            _ => fault,
        }
    }

    fn take(&mut self, matches: bool) -> Result<bool> {
        if matches {
            self.advance()?;
        }
        Ok(matches)
    }

    fn sign(&mut self, sign: char) -> Result<bool> {
        self.take(self.token == Token::Sign(sign))
    }

    fn is_keyword(&self, keyword: &str) -> bool {
        matches!(self.token, Token::Word(word) if word.eq_ignore_ascii_case(keyword))
    }

    fn keyword(&mut self, keyword: &str) -> Result<bool> {
        self.take(self.is_keyword(keyword))
    }

    fn name(&mut self, what: &str) -> Result<Cow<'t, str>> {
        let name = match &mut self.token {
            Token::Word(word) => Cow::Borrowed(*word),
            Token::Quoted(text) => std::mem::take(text),
            _ => return Err(self.expected(what)),
        };
        self.advance()?;
        Ok(name)
    }

    /// The name, if any, of a graph or a subgraph, and its `{`.
    fn opening(&mut self) -> Result<Option<Cow<'t, str>>> {
        if self.sign('{')? {
            return Ok(None);
        }
        let name = self.name("a name or `{`")?;
        match self.sign('{')? {
            true => Ok(Some(name)),
            false => Err(self.expected("`{`")),
        }
    }

    fn header(&mut self) -> Result<()> {
        self.keyword("strict")?;
        self.directed = self.keyword("digraph")?;
        if !self.directed && !self.keyword("graph")? {
            return Err(self.expected("`graph` or `digraph`"));
        }
        self.opening().map(drop)
    }

    /// Reads up to and with the `}`, and gives the nodes that a subgraph names.
    fn statements(&mut self, mut scope: Scope) -> Result<Vec<u32>> {
        let mut members = Vec::new();
        while !self.sign('}')? {
            if self.keyword("node")? {
                scope.node = self.node_attributes()?.or(scope.node);
            } else if self.keyword("edge")? {
                self.edge_attributes(&mut scope)?;
            } else if self.keyword("graph")? {
                self.attributes(|_, _, _, _| {})?;
            } else if !self.sign(';')? {
                let named = self.statement(scope)?;
                members.extend(named.into_iter().filter(|_| scope.depth > 0));
            }
        }
        Ok(members)
    }

    /// Nodes, a chain of edges, a subgraph or an attribute of the graph.
    fn statement(&mut self, mut scope: Scope) -> Result<Vec<u32>> {
        let (at, is_subgraph) = (self.at, self.at_subgraph());
        let mut nodes = Vec::new();
        if is_subgraph {
            self.subgraph(scope, &mut nodes)?;
        } else {
            let name = self.name("a node, an edge or `}`")?;
            if self.sign('=')? {
                return self.name("a value").map(|_| nodes);
            }
            self.nodes(name, at, scope, &mut nodes)?;
        }
        // Each edge's place, and where its heads lie among the nodes.
        let (mut tails, mut steps) = (0..nodes.len(), Vec::new());
        while let Token::Edge { arrow } = self.token {
            if arrow != self.directed {
                return Err(self.expected(match self.directed {
                    true => "`->` in a `digraph`",
                    false => "`--` in a `graph`",
                }));
            }
            let (at, first) = (self.at, nodes.len());
            self.advance()?;
            if self.at_subgraph() {
                self.subgraph(scope, &mut nodes)?;
            } else {
                let (at, name) = (self.at, self.name("a node")?);
                self.nodes(name, at, scope, &mut nodes)?;
            }
            steps.push((at, first..nodes.len()));
        }
        if steps.is_empty() {
            let attributes = self.node_attributes()?;
            for &node in nodes.iter().filter(|_| !is_subgraph) {
                let own = &mut self.listing.nodes[node as usize].attributes;
                *own = attributes.or(*own);
            }
            return Ok(nodes);
        }
        self.edge_attributes(&mut scope)?;
        for (at, heads) in steps {
            (self.listing).expect_links(tails.len().saturating_mul(heads.len()), at)?;
            for (&tail, &head) in nodes[tails].iter().cartesian_product(&nodes[heads.clone()]) {
                let ends = match scope.direction {
                    Direction::Back => (head, tail),
                    _ => (tail, head),
                };
                let two_way = scope.direction == Direction::Both;
                self.listing.link(ends, two_way, scope.weight, at)?;
            }
            tails = heads;
        }
        Ok(nodes)
    }

    /// The node of this name, and any that follow it after commas. Their ports are for drawing.
    fn nodes(
        &mut self,
        mut name: Cow<'t, str>,
        mut at: usize,
        scope: Scope,
        nodes: &mut Vec<u32>,
    ) -> Result<()> {
        loop {
            nodes.push(self.listing.ensure(&name, at, scope.node)?);
            while self.sign(':')? {
                self.name("a port")?;
            }
            if !self.sign(',')? {
                return Ok(());
            }
            (at, name) = (self.at, self.name("a node")?);
        }
    }

    fn at_subgraph(&self) -> bool {
        self.token == Token::Sign('{') || self.is_keyword("subgraph")
    }

    fn subgraph(&mut self, mut scope: Scope, nodes: &mut Vec<u32>) -> Result<()> {
        let at = self.at;
        scope.depth += 1;
        if scope.depth > DEEPEST {
            return Err(Fault::too_deep(at));
        }
        self.keyword("subgraph")?;
        let name = self.opening()?;
        let mut unnamed = Vec::new();
        let named = self.statements(scope)?;
        let members = name.map_or(&mut unnamed, |name| self.subgraphs.entry(name).or_default());
        members.extend(named);
        members.sort();
        members.dedup();
        nodes.extend(&*members);
        self.members += members.len();
        match self.members > MOST_MEMBERS {
            true => Err(Fault::at(at, "the subgraphs hold too many nodes in all")),
            false => Ok(()),
        }
    }

    fn attributes(&mut self, mut each: impl FnMut(&mut Listing, &str, &str, usize)) -> Result<()> {
        while self.sign('[')? {
            while !self.sign(']')? {
                let (at, key) = (self.at, self.name("an attribute or `]`")?);
                if self.sign('=')? {
                    let value = self.name("a value")?;
                    each(self.listing, &key, &value, at);
                }
                _ = self.sign(',')? || self.sign(';')?;
            }
        }
        Ok(())
    }

    fn node_attributes(&mut self) -> Result<Attributes> {
        let mut attributes = Attributes::default();
        self.attributes(|listing, key, value, at| {
            // `\N` is the node's name, which Graphviz writes as the default label.
            if !value.contains("\\N") {
                let value = value.replace("\\n", " ");
                listing.node_attribute(&mut attributes, key, &unescape(&value), at);
            }
        })?;
        Ok(attributes)
    }

    fn edge_attributes(&mut self, scope: &mut Scope) -> Result<()> {
        self.attributes(|listing, key, value, at| match (key, value) {
            ("dir", "forward") => scope.direction = Direction::Forward,
            ("dir", "back") => scope.direction = Direction::Back,
            ("dir", "both" | "none") => scope.direction = Direction::Both,
            _ => listing.link_attribute(&mut scope.weight, key, value, at),
        })
    }
}
