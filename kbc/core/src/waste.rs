//! Every needless and every missing send of a protocol, counted by the statement behind it.
//!
//! An engine shows a [`Tally`] each local state at which an agent is ready, with what the program
//! wants there and what the protocol does. One send at one local state counts once, on however
//! many networks and runs that state arises.

use std::collections::BTreeMap;

use itertools::Itertools;
use kbc_runtime::Name;
use rustc_hash::FxHashSet;

use crate::actions::compare;
use crate::semantics::Outgoing;
use crate::{Actions, Kind, Program, Run, Span, Visit};

/// The sends of one statement that the other side does not make.
pub struct Line {
    /// A needless send is the protocol's statement, and a missing one the program's.
    pub kind: Kind,
    pub span: Span,
    /// How many of them first arise on networks of each size.
    pub by_size: BTreeMap<usize, usize>,
    /// All sends of the statement.
    pub of: usize,
    /// The first, on the smallest network. It ends with the agent ready.
    pub run: Run,
    pub agent: usize,
    pub send: Outgoing,
}

impl Line {
    pub fn count(&self) -> usize {
        self.by_size.values().sum()
    }
}

pub struct Waste {
    /// The needless ones and then the missing ones, each in the order of the text.
    pub lines: Vec<Line>,
    /// All sends of the protocol.
    pub sends: usize,
    /// Whether the two differ at all, be it only in what they decide or assign.
    pub differs: bool,
    /// Set if only the rounds up to this one were checked.
    pub rounds: Option<u32>,
}

/// A send: its statement, its local state, its link, and how many such the step has sent before.
type Key = (Span, usize, Name, usize);

#[derive(Default)]
struct Side {
    all: FxHashSet<Key>,
    unmatched: FxHashSet<Key>,
    lines: Vec<Line>,
}

pub struct Tally<'a> {
    spec: &'a Program,
    protocol: &'a Program,
    done: Side,
    wanted: Side,
    differs: bool,
}

impl<'a> Tally<'a> {
    pub fn new(spec: &'a Program, protocol: &'a Program) -> Self {
        Tally {
            spec,
            protocol,
            done: Side::default(),
            wanted: Side::default(),
            differs: false,
        }
    }

    /// Visits must come by the size of their networks.
    pub fn add(&mut self, visit: &Visit) {
        let (spec, protocol) = (self.spec, self.protocol);
        let same =
            |wanted: &Actions, done: &Actions| compare(spec, protocol, wanted, done).is_none();
        let Visit { wanted, done, .. } = *visit;
        self.differs |= !wanted.iter().all(|w| done.iter().any(|d| same(w, d)))
            || !done.iter().all(|d| wanted.iter().any(|w| same(w, d)));

        // An outcome is held against the nearest one that the other side allows.
        let gaps = |wanted: &Actions, done: &Actions| {
            unmatched(&wanted.sends, &done.sends, |w, d| {
                same(&alone(w), &alone(d))
            })
        };
        let width = |gap: &(Vec<usize>, Vec<usize>)| gap.0.len() + gap.1.len();
        for done in done {
            let nearest = wanted.iter().map(|w| gaps(w, done)).min_by_key(width);
            let (_, needless) = nearest.unwrap_or_default();
            (self.done).add(Kind::Needless, visit, &done.sends, &needless);
        }
        for wanted in wanted {
            let nearest = done.iter().map(|d| gaps(wanted, d)).min_by_key(width);
            let (missing, _) = nearest.unwrap_or_default();
            (self.wanted).add(Kind::Missing, visit, &wanted.sends, &missing);
        }
    }

    pub fn finish(self, rounds: Option<u32>) -> Waste {
        Waste {
            sends: self.done.all.len(),
            lines: self.done.finish().chain(self.wanted.finish()).collect(),
            differs: self.differs,
            rounds,
        }
    }
}

impl Side {
    fn add(&mut self, kind: Kind, visit: &Visit, sends: &[Outgoing], unmatched: &[usize]) {
        for (place, send) in sends.iter().enumerate() {
            let span = send.site.0;
            let like = |other: &&Outgoing| other.to == send.to && other.site.0 == span;
            let earlier = sends[..place].iter().filter(like).count();
            let key = (span, visit.state, send.to, earlier);
            self.all.insert(key);
            if !unmatched.contains(&place) || !self.unmatched.insert(key) {
                continue;
            }
            let run = (visit.run)();
            let size = run.network.size();
            match self.lines.iter_mut().find(|line| line.span == span) {
                Some(line) => *line.by_size.entry(size).or_default() += 1,
                None => self.lines.push(Line {
                    kind,
                    span,
                    by_size: BTreeMap::from([(size, 1)]),
                    of: 0,
                    run,
                    agent: visit.agent,
                    send: send.clone(),
                }),
            }
        }
    }

    fn finish(mut self) -> impl Iterator<Item = Line> {
        let totals = self.all.iter().map(|key| key.0).counts();
        for line in &mut self.lines {
            line.of = totals[&line.span];
        }
        self.lines.sort_by_key(|line| line.span.start);
        self.lines.into_iter()
    }
}

fn alone(send: &Outgoing) -> Actions {
    Actions {
        sends: std::iter::once(send.clone()).collect(),
        ..Actions::default()
    }
}

/// The places in each list that are left over, when the two are matched in order on each link.
fn unmatched(
    wanted: &[Outgoing],
    done: &[Outgoing],
    same: impl Fn(&Outgoing, &Outgoing) -> bool,
) -> (Vec<usize>, Vec<usize>) {
    let mut matched = vec![false; wanted.len()];
    let mut resume = BTreeMap::new();
    let mut needless = Vec::new();
    for (place, send) in done.iter().enumerate() {
        let from = resume.entry(send.to).or_insert(0);
        match (*from..wanted.len()).find(|&w| wanted[w].to == send.to && same(&wanted[w], send)) {
            Some(found) => (matched[found], *from) = (true, found + 1),
            None => needless.push(place),
        }
    }
    (matched.iter().positions(|&m| !m).collect(), needless)
}
