//! Which pairs of runs give two agents the same local state.

use std::cell::RefCell;
use std::rc::Rc;

use itertools::Itertools;
use kbc_core::{Own, Program, Recall};
use rustc_hash::{FxHashMap, FxHashSet};

use super::layout::Pid;
use super::sets::{Bit, Set};
use super::space::Space;
use super::state::{Layer, Part, Record};
use super::system::System;
use super::values::SymVal;

/// Pairs of runs. The second has the primed variables, except for the bits that the two must share
/// because the agent sees them. An agent that sees most bits thus has a small relation.
#[derive(Clone, PartialEq)]
pub struct Relation {
    shared: Rc<Vec<bool>>,
    pairs: Set,
}

impl Relation {
    fn is_shared(&self, bit: Bit) -> bool {
        self.shared.get(bit) == Some(&true)
    }

    fn primed(&self, space: &Space, set: &Set) -> Set {
        space.renamed(set, |bit| bit + usize::from(!self.is_shared(bit)))
    }

    /// The first runs that are paired with one of these.
    pub fn sources(&self, space: &Space, runs: &Set) -> Set {
        space.meet(&self.pairs, &self.primed(space, runs), |bit| bit % 2 == 1)
    }

    /// The second runs that one of these is paired with.
    pub fn targets(&self, space: &Space, runs: &Set) -> Set {
        let is_first = |bit: Bit| bit.is_multiple_of(2) && !self.is_shared(bit);
        space.renamed(&space.meet(&self.pairs, runs, is_first), |bit| bit & !1)
    }

    /// The pairs, with the shared bits primed too.
    pub fn spelled_out(&self, space: &Space) -> Set {
        let shared = self.shared.iter().positions(|&is_shared| is_shared).rev();
        let same = |same, bit| space.agree(&same, &space.bit(bit), &space.bit(bit + 1));
        space.and(&self.pairs, &shared.fold(space.all.clone(), same))
    }

    pub fn of(pairs: Set) -> Relation {
        let shared = Rc::default();
        Relation { shared, pairs }
    }

    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// Keeps the pairs whose first run has the first value, and whose second has that as its second.
    pub fn refine(&mut self, space: &Space, values: &[(SymVal, SymVal)]) {
        for (here, there) in values {
            if !self.is_empty() {
                let there = there.with_sets(|set| self.primed(space, set));
                self.pairs = space.same(&self.pairs, here, &there);
            }
        }
    }

    fn keep(&mut self, space: &Space, here: &Set, there: &Set) {
        self.pairs = space.and(&space.and(&self.pairs, here), &self.primed(space, there));
    }
}

/// An agent in the layer with some number.
pub type Situation = (Pid, usize);

#[derive(Default)]
pub struct Alike {
    at_start: bool,
    /// The values that are read straight off some bits.
    open: RefCell<FxHashSet<SymVal>>,
    /// Under perfect recall, for each layer: the two have had the same history.
    histories: RefCell<FxHashMap<(Pid, Pid), Vec<Relation>>>,
    present: RefCell<FxHashMap<(Situation, Situation), Relation>>,
}

impl Alike {
    pub fn new(spec: &Program, protocol: &Program) -> Alike {
        Alike {
            at_start: spec.reads_own(Own::AtStart) || protocol.reads_own(Own::AtStart),
            ..Alike::default()
        }
    }

    pub fn note_open(&self, value: &SymVal) {
        self.open.borrow_mut().insert(value.clone());
    }
}

impl System<'_> {
    /// The representatives with the same names as this one.
    pub fn peers(&self, pid: Pid) -> impl Iterator<Item = Pid> {
        let layout = &self.layout;
        (layout.reps()).filter(move |&other| layout.nbr(other) == layout.nbr(pid))
    }

    fn is_visible(&self, part: Part) -> bool {
        match part {
            Part::Var(var) => !self.protocol.vars[var].hidden,
            Part::AtStart => self.alike.at_start,
            Part::StoppedIn | Part::Waiting(..) => false,
            _ => true,
        }
    }

    /// Under a clock or perfect recall, the two representatives are in the same layer.
    pub fn relation(&self, here: Situation, there: Situation) -> Relation {
        if let Some(known) = self.alike.present.borrow().get(&(here, there)) {
            return known.clone();
        }
        let [a, b] = [here, there].map(|(pid, layer)| &self.layers[layer].agents[pid]);
        let relation = if self.protocol.context.recall == Recall::Perfect {
            let mut relation = self.history(here.0, there.0, here.1);
            if self.protocol.environment.is_some() {
                let is_var = |part| matches!(part, Part::Var(_)) && self.is_visible(part);
                relation.refine(&self.space, &a.beside(b, is_var));
            }
            relation
        } else {
            self.first_relation(here, there)
        };
        (self.alike.present.borrow_mut()).insert((here, there), relation.clone());
        relation
    }

    fn allowed_at(&self, (pid, layer): Situation) -> &Set {
        &self.layers[layer].runs[self.layout.net_of(pid)].allowed
    }

    /// The two can read the same.
    fn first_relation(&self, here: Situation, there: Situation) -> Relation {
        let [a, b] = [here, there].map(|(pid, layer)| &self.layers[layer].agents[pid]);
        let values = a.beside(b, |part| self.is_visible(part));
        let mut shared = Vec::new();
        for (value, _) in values.iter().filter(|(here, there)| here == there) {
            let is_bit = matches!(value, SymVal::Truth(set) if set.nodes() == 3);
            if is_bit || self.alike.open.borrow().contains(value) {
                for bit in value.sets().into_iter().flat_map(Set::bits) {
                    shared.resize(shared.len().max(bit + 1), false);
                    shared[bit] = true;
                }
            }
        }
        let (shared, pairs) = (Rc::new(shared), self.space.all.clone());
        let mut relation = Relation { shared, pairs };
        relation.keep(&self.space, self.allowed_at(here), self.allowed_at(there));
        relation.refine(&self.space, &values);
        relation
    }

    /// What an agent will remember. Once it has stopped, that is not what becomes of its variables.
    fn memorable(&self, layer: &Layer, pid: Pid) -> Record {
        let mut record = layer.agents[pid].clone();
        if self.protocol.environment.is_some() {
            let stopped = self.space.not(&self.is_ready(layer, pid));
            for part in (0..self.protocol.vars.len()).map(Part::Var) {
                record.update(&self.space, part, &stopped, &SymVal::UNDEFINED);
            }
        }
        record
    }

    fn history(&self, a: Pid, b: Pid, last: usize) -> Relation {
        let mut histories = self.alike.histories.borrow_mut();
        let history = histories.entry((a, b));
        let history = history.or_insert_with(|| vec![self.first_relation((a, 0), (b, 0))]);
        let visible = |part| self.is_visible(part);
        for now in history.len()..=last {
            let mut relation = history[now - 1].clone();
            let read = |layer: usize| {
                let [a, b] = [a, b].map(|pid| self.memorable(&self.layers[layer], pid));
                a.beside(&b, visible)
            };
            if !relation.is_empty() {
                let allowed = |layer| [a, b].map(|pid| self.allowed_at((pid, layer)));
                if allowed(now) != allowed(now - 1) {
                    relation.keep(&self.space, allowed(now)[0], allowed(now)[1]);
                }
                let (mut news, before) = (read(now), FxHashSet::from_iter(read(now - 1)));
                news.retain(|values| !before.contains(values));
                // Unless it chooses, what an agent did follows from what it could read.
                if self.protocol.chooses() {
                    let (frame, acts) = (self.frame(now - 1), &self.rounds[now - 1].acts);
                    let [a, b] = [a, b].map(|pid| frame.at(pid).effects(&acts[pid]));
                    news.extend(a.beside(&b, visible));
                }
                relation.refine(&self.space, &news);
            }
            history.push(relation);
        }
        history[last].clone()
    }

    /// Whether histories tell no more runs apart in the later layer than in the earlier.
    pub fn knows_no_more(&self, earlier: usize, later: usize) -> bool {
        let is_settled = |a, b| self.history(a, b, earlier) == self.history(a, b, later);
        self.protocol.context.recall != Recall::Perfect
            || (self.layout.reps()).all(|a| self.peers(a).all(|b| is_settled(a, b)))
    }
}
