//! From what a file says to the network that it means.

use itertools::Itertools;
use kbc_core::{FileLink, NetworkFile, Value};
use kbc_runtime::{Error, Id, Network};
use rustc_hash::FxHashMap;

use super::listing::{Listing, Node, Text};
use super::{Fault, Places, Read, Result, Wanted, line_of, shown};

struct Resolver<'a> {
    text: &'a str,
    listing: &'a Listing,
    wanted: &'a Wanted<'a>,
    /// With their names, as they were declared.
    nodes: Vec<(&'a str, &'a Node)>,
    notes: Vec<String>,
}

pub fn resolve(path: &str, text: &str, listing: Listing, wanted: &Wanted) -> Result<Read> {
    if let Some((name, node)) = listing.nodes.iter().find(|(_, node)| node.rank.is_none()) {
        let message = format!("a link names `{}`, which is not a node", shown(name));
        let meant = listing.meant_by(name);
        return Err(Fault {
            help: meant.map(|meant| format!("there is a node `{}`", shown(meant))),
            ..Fault::at(node.at as usize, message)
        });
    }
    if listing.nodes.is_empty() {
        return Err(Fault::new("it has no nodes"));
    }
    let nodes = listing.nodes.iter().map(|(name, node)| (&**name, node));
    let mut resolver = Resolver {
        text,
        listing: &listing,
        wanted,
        nodes: nodes.sorted_by_key(|(_, node)| node.rank).collect(),
        notes: listing.notes.clone(),
    };
    let (links, places) = resolver.links()?;
    let file = NetworkFile {
        path: path.into(),
        ids: resolver.ids()?,
        inputs: resolver.inputs()?,
        links,
    };
    let network = Network::from_edges(file.ids.iter().copied(), file.edges());
    let agents = 0..resolver.nodes.len();
    Ok(Read {
        network: network.map_err(|error| resolver.explain(error, &file))?,
        file,
        labels: agents.map(|agent| resolver.label(agent).into()).collect(),
        places,
        notes: resolver.notes,
    })
}

/// One direction of a link, as some line gives it.
#[derive(Clone, Copy)]
struct Way {
    weight: Option<i64>,
    at: usize,
}

impl Resolver<'_> {
    fn label(&self, agent: usize) -> &str {
        let (name, node) = self.nodes[agent];
        (node.attributes.label).map_or(name, |label| self.listing.text(label))
    }

    fn quoted(&self, agent: usize) -> String {
        format!("`{}`", shown(self.label(agent)))
    }

    fn place(&self, agent: usize) -> usize {
        self.nodes[agent].1.at as usize
    }

    /// The attribute of each node, unless none has it.
    fn of_all(&self, what: &str, get: impl Fn(&Node) -> Option<Text>) -> Result<Option<Vec<Text>>> {
        let has = |wanted: bool| (self.nodes.iter()).position(|n| get(n.1).is_some() == wanted);
        if let (Some(with), Some(without)) = (has(true), has(false)) {
            let (this, that) = (self.quoted(without), self.quoted(with));
            let message = format!("{this} has no `{what}`, though {that} has");
            return Err(Fault::at(self.place(without), message)
                .help(format!("give each node an `{what}`, or none")));
        }
        Ok(self.nodes.iter().map(|(_, node)| get(node)).collect())
    }

    fn ids(&mut self) -> Result<Vec<Id>> {
        match self.stated_ids() {
            Ok(Some(ids)) => return Ok(ids),
            _ if !self.wanted.distinct_ids => {}
            Err(fault) => return Err(fault),
            Ok(None) => {
                // One slip among numbers changes every id.
                let is_id = |node: &&(&str, &Node)| node.0.parse::<Id>().is_ok();
                let has_numbers = self.nodes.iter().any(|node| is_id(&node));
                let odd = self.nodes.iter().find(|node| has_numbers && !is_id(node));
                self.notes.extend(odd.map(|(name, node)| {
                    let (name, line) = (shown(name), line_of(self.text, node.at as usize));
                    format!("`{name}` on line {line} is not an id, so ids follow the file's order")
                }));
            }
        }
        Ok((1..=self.nodes.len() as Id).collect())
    }

    fn stated_ids(&self) -> Result<Option<Vec<Id>>> {
        let number = |text: Text| self.listing.text(text).parse::<Id>().ok();
        // Drawing tools use `id` for names of their own.
        let has_ids = (self.nodes.iter()).any(|n| n.1.attributes.id.and_then(number).is_some());
        let stated: Option<Vec<(Id, u32)>> = if has_ids {
            let texts = self.of_all("id", |node| node.attributes.id)?;
            let ids = texts.into_iter().flatten().map(|text| {
                number(text).map(|id| (id, text.at)).ok_or_else(|| {
                    let id = shown(self.listing.text(text));
                    let message = format!("the id `{id}` is not a whole number from 0 up");
                    Fault::at(text.at as usize, message)
                })
            });
            Some(ids.try_collect()?)
        } else {
            let named = |(name, node): &(&str, &Node)| Some((name.parse().ok()?, node.at));
            self.nodes.iter().map(named).collect()
        };
        let Some(stated) = stated else {
            return Ok(None);
        };
        let by_id = (0..stated.len()).sorted_by_key(|&agent| stated[agent].0);
        match (by_id.tuple_windows()).find(|&(a, b)| stated[a].0 == stated[b].0) {
            Some((first, second)) => {
                let (id, at) = stated[second];
                let (this, that) = (self.quoted(second), self.quoted(first));
                let line = line_of(self.text, stated[first].1 as usize);
                let message =
                    format!("two agents have the id {id}: {this}, and {that} on line {line}");
                Err(Fault::at(at as usize, message))
            }
            None => Ok(Some(stated.into_iter().map(|(id, _)| id).collect())),
        }
    }

    fn inputs(&self) -> Result<Option<Vec<Value>>> {
        let Some(ty) = self.wanted.input else {
            return Ok(None);
        };
        let (known, read) = (&mut FxHashMap::default(), |text: &str| {
            self.wanted.value("input", text, ty)
        });
        let value = |text| self.listing.read(text, known, read);
        let texts = self.of_all("input", |node| node.attributes.input)?;
        (texts.map(|texts| texts.into_iter().map(value).collect())).transpose()
    }

    /// One link for each pair of neighbours, in the order of the pairs.
    fn links(&mut self) -> Result<(Vec<FileLink>, Places)> {
        let (listing, wanted, known) = (self.listing, self.wanted, &mut FxHashMap::default());
        let agent = |node: u32| listing.nodes[node as usize].rank.unwrap_or(0) as usize;
        let (mut listed, mut loops, mut repeats) = (Vec::new(), Vec::new(), Vec::new());
        for link in &listing.links {
            let (from, to, at) = (agent(link.from), agent(link.to), link.at as usize);
            if from == to {
                loops.push(at);
                continue;
            }
            let weight = link.weight.filter(|_| wanted.weights.is_some());
            let weight = weight.map(|text| listing.read(text, known, |text| wanted.weight(text)));
            let weight = weight.transpose()?;
            let ways = [link.two_way || from < to, link.two_way || from > to];
            listed.push(((from.min(to), from.max(to)), ways, Way { weight, at }));
        }
        listed.sort_by_key(|&(ends, ..)| ends);

        let agents = (0..self.nodes.len()).map(|a| self.place(a)).collect();
        let (mut links, mut places) = (Vec::new(), Vec::new());
        for same in listed.chunk_by(|a, b| a.0 == b.0) {
            let mut kept: [Option<Way>; 2] = [None; 2];
            for &(_, ways, way) in same {
                let repeated = (0..2).any(|side| ways[side] && kept[side].is_some());
                repeats.extend(repeated.then_some(way.at));
                let lightness = |way: &Way| (way.weight.is_none(), way.weight);
                for side in (0..2).filter(|&side| ways[side]) {
                    kept[side] = kept[side].into_iter().chain([way]).min_by_key(lightness);
                }
            }
            let (low, high) = same[0].0;
            let [forth, back] = kept.map(|way| way.and_then(|way| way.weight));
            let (from, to) = kept[0].map_or((high, low), |_| (low, high));
            links.push(FileLink {
                from,
                to,
                two_way: kept.iter().all(Option::is_some),
                weights: forth.or(back).zip(back.or(forth)),
            });
            places.extend(kept[0].or(kept[1]).map(|way| ((low, high), way.at)));
        }
        self.note_of("skipped", "self-loop", &loops);
        self.note_of("merged", "parallel link", &repeats);
        self.check_weights(&links)?;
        let places = Places {
            agents,
            links: places,
        };
        Ok((links, places))
    }

    fn note_of(&mut self, verb: &str, noun: &str, places: &[usize]) {
        let line = places.iter().min().map(|&at| line_of(self.text, at));
        self.notes.extend(line.map(|line| match places.len() {
            1 => format!("{verb} a {noun}, on line {line}"),
            count => format!("{verb} {count} {noun}s, the first on line {line}"),
        }));
    }

    /// Says where weights are not what the user may expect.
    fn check_weights(&mut self, links: &[FileLink]) -> Result<()> {
        let (listing, key) = (self.listing, shown(&self.listing.weight_key));
        let stated = listing.links.iter().any(|link| link.weight.is_some());
        let others = (listing.numeric_keys.iter().map(|key| shown(key))).join("`, `");
        let others = (!others.is_empty()).then(|| format!("--weight can name `{others}`"));
        if !stated && self.wanted.reading.weight.is_some() {
            let fault = Fault::new(format!("no link has the attribute `{key}`"));
            return Err(fault.help(others.unwrap_or("no attribute of a link is a number".into())));
        }
        let open = links.iter().filter(|link| link.weights.is_none()).count();
        let all = links.len();
        self.notes.extend(match self.wanted.weights {
            None => stated.then(|| "the program has no `weights`, so each link weighs 1".into()),
            Some(_) if open == 0 => None,
            Some(_) => {
                let others = others.map(|others| format!("; {others}"));
                let others = others.unwrap_or_default();
                Some(format!(
                    "no `{key}` on {open} of {all} links, so the seed picks it unless --set does{others}"
                ))
            }
        });
        Ok(())
    }

    fn explain(&self, error: Error, file: &NetworkFile) -> Fault {
        let Error::Disconnected { from, to, .. } = error else {
            return Fault::new(error.to_string());
        };
        let is_alone = |agent| !(file.links.iter()).any(|l| l.from == agent || l.to == agent);
        let kind = match file.links.iter().all(|link| link.two_way) {
            true => "connected",
            false => "strongly connected",
        };
        let (culprit, cause) = match [from, to].into_iter().find(|&agent| is_alone(agent)) {
            Some(agent) => (agent, format!("{} has no links", self.quoted(agent))),
            None => {
                let (start, end) = (self.quoted(from), self.quoted(to));
                (from.max(to), format!("no path leads from {start} to {end}"))
            }
        };
        let message = format!("the network is not {kind}: {cause}");
        Fault::at(self.place(culprit), message)
    }
}
