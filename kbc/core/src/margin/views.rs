//! The margin where the wiring matters, to the facts or to the family.
//!
//! The views that fit fewest networks are those that lack just one link. Each is tried in ever
//! larger networks of the family, until it has met two values of each fact.

use itertools::Itertools;
use kbc_runtime::Name;

use crate::{
    Budget, Connection, Expr, ExprKind, Link, Listing, Network, Own, Ports, Program, Reads, Type,
    Value,
};

/// A size with more networks than this is stood in for by its extremes.
const MOST_LISTED: u64 = 1_000;
/// How many sizes beyond the bound are listed, and how many are tried one by one.
const LISTED_AHEAD: usize = 4;
const NEAR: usize = 16;
const FAR: [usize; 4] = [40, 41, 120, 121];
const MOST_VIEWS: usize = 400;

pub fn margin(program: &Program, facts: &[&Expr], bound: usize) -> usize {
    let family = &program.context.networks;
    let is_uneven = family.filter.is_some() || family.parts.len() > 1;
    let mut is_id = |e: &Expr| matches!(e.kind, ExprKind::Own { what: Own::Id, .. });
    let has_tests = !program.tests.is_empty()
        || program
            .properties
            .iter()
            .any(|p| p.formula.modal_depth() > 0);
    // Any new agent changes what holds ids, so `size` stands for those facts.
    let size = Expr::new(ExprKind::Size, Type::Int);
    let mut facts = facts.to_vec();
    facts.retain(|fact| !fact.ty.holds_ids() && !fact.any(&mut is_id));
    facts.retain(|fact| is_uneven || Reads::of(program, fact).wiring);
    facts.extend(is_uneven.then_some(&size));
    if facts.is_empty() || !has_tests {
        return 1;
    }

    let budget = Budget {
        states: MOST_LISTED,
        ..Budget::default()
    };
    let networks = |size| {
        let listing = (size <= bound + LISTED_AHEAD)
            .then(|| Listing::new(program, size, false, Ports::One, &budget));
        let listed = listing.and_then(|listing| listing.ok()?.networks(&budget.meter()).ok());
        let networks = listed.unwrap_or_else(|| Network::extremes(program, size, bound));
        networks.into_iter().map(Host::new).collect_vec()
    };
    let small = (family.least..=bound).flat_map(networks).collect_vec();
    let views = small.iter().flat_map(View::all).collect_vec();
    let views = views
        .iter()
        .step_by(views.len().div_ceil(MOST_VIEWS).max(1));
    // For each view, the facts of which it has not met two values, each with the first and its size.
    let unchanged = || (0..facts.len()).map(|fact| (fact, None)).collect_vec();
    type First = Option<(Option<Value>, usize)>;
    let mut open: Vec<(_, Vec<(usize, First)>)> = views.map(|view| (view, unchanged())).collect();

    let mut margin = 1;
    for at in (family.least..=bound + NEAR).chain(FAR.map(|more| bound + more)) {
        for host in (!open.is_empty())
            .then(|| networks(at))
            .into_iter()
            .flatten()
        {
            let values = facts
                .iter()
                .map(|fact| host.network.value(program, fact).ok())
                .collect_vec();
            open.retain_mut(|(view, unchanged)| {
                let is_news = |(fact, first): &(usize, Option<(_, _)>)| {
                    first
                        .as_ref()
                        .is_none_or(|(value, _)| *value != values[*fact])
                };
                if unchanged.iter().any(is_news) && view.fits(&host) {
                    unchanged.retain_mut(|(fact, first)| {
                        let (value, since) = first.get_or_insert((values[*fact].clone(), at));
                        let stays = *value == values[*fact];
                        // Gaps between sizes recur, so a larger bound must bridge them too.
                        let from = if *facts[*fact] == size { *since } else { bound };
                        margin = margin.max(if stays { 0 } else { at.saturating_sub(from) });
                        stays
                    });
                }
                !unchanged.is_empty()
            });
        }
    }
    margin
}

/// A network, with each agent's local information.
struct Host {
    network: Network,
    locals: Vec<(Value, Vec<i64>)>,
}

impl Host {
    fn new(network: Network) -> Host {
        let locals = (0..network.size())
            .map(|a| network.local_information(a))
            .collect();
        Host { network, locals }
    }

    /// What a view shows of a link. Ports can be numbered to suit.
    fn label(&self, link: usize) -> (i64, bool, Option<Name>) {
        let Link {
            out_name, reverse, ..
        } = self.network.topology.links[link];
        let name = (!matches!(out_name, Name::Port(_))).then_some(out_name);
        (self.network.weight(link), reverse.is_some(), name)
    }
}

/// A connected part of a network.
struct View<'a> {
    of: &'a Host,
    root: usize,
    /// Each has an end at the root or at an earlier one.
    links: Vec<usize>,
}

impl<'a> View<'a> {
    /// What is left on either side once a connection is taken out.
    fn all(of: &'a Host) -> impl Iterator<Item = View<'a>> {
        let topology = &of.network.topology;
        topology
            .connections()
            .flat_map(move |(cut, Connection { from, to, .. })| {
                let side = |root: usize| {
                    let mut rest = topology.connections().filter(|c| c.0 != cut).collect_vec();
                    let (mut met, mut links) = (vec![root], Vec::new());
                    let touches = |met: &[usize], c: &Connection| {
                        met.contains(&c.from.0) || met.contains(&c.to.0)
                    };
                    while let Some(next) = rest.iter().position(|(_, c)| touches(&met, c)) {
                        let (link, connection) = rest.remove(next);
                        met.extend([connection.from.0, connection.to.0]);
                        links.push(link);
                    }
                    (View { of, root, links }, met.contains(&to.0))
                };
                let (near, is_whole) = side(from.0);
                [near].into_iter().chain((!is_whole).then(|| side(to.0).0))
            })
    }

    fn fits(&self, host: &Host) -> bool {
        let mut places = vec![None; self.of.network.size()];
        (0..host.network.size()).any(|place| self.places(host, self.root, place, 0, &mut places))
    }

    /// Whether the view fits with `agent` at `place`, given that its first `done` links do.
    fn places(
        &self,
        host: &Host,
        agent: usize,
        place: usize,
        done: usize,
        places: &mut [Option<usize>],
    ) -> bool {
        let before = places[agent];
        let is_free = before.is_none()
            && !places.contains(&Some(place))
            && self.of.locals[agent] == host.locals[place];
        if !is_free && before != Some(place) {
            return false;
        }
        places[agent] = Some(place);
        let fits = self.links.get(done).is_none_or(|&link| {
            let (ours, theirs) = (self.of.network.topology.links[link], &host.network.topology);
            let (candidates, is_forth) = match (places[ours.from], places[ours.to]) {
                (Some(from), _) => (&theirs.outgoing[from], true),
                (_, to) => (&theirs.incoming[to.unwrap_or(place)], false),
            };
            let mut alike = candidates
                .iter()
                .filter(|&&l| host.label(l) == self.of.label(link));
            alike.any(|&l| match is_forth {
                true => self.places(host, ours.to, theirs.links[l].to, done + 1, places),
                false => self.places(host, ours.from, theirs.links[l].from, done + 1, places),
            })
        });
        places[agent] = before;
        fits
    }
}
