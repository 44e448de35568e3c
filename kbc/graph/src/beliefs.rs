//! Perfect recall for asynchronous agents that never stop.
//!
//! Their histories are endless, but a history matters only by the situations that it leaves
//! possible. So the graph is first built without histories. Then each agent is given, as its past,
//! the set of situations in that graph which fit its history. That is right for formulas of depth
//! one, and each repetition adds one to the depth (van der Meyden's k-trees).

use itertools::Itertools;
use kbc_core::{Budget, Limit, Meter, Move, Result, Stop};
use rustc_hash::{FxHashMap, FxHashSet};

use super::explore::{Edge, Graph, Position, afford};
use super::plan::Memory;
use super::pool::Pool;
use super::space::Class;

/// Histories are given up for sets once one is longer than this.
const SHORT: u32 = 12;
/// Or once they take this share of the states that the budget allows.
const SHARE_FOR_HISTORIES: u64 = 4;
/// How often sets are refined in the hope that they settle, as common knowledge needs.
const MOST_LEVELS: usize = 6;

impl Graph<'_> {
    /// Builds the graph of a standard protocol.
    pub fn explore_protocol(&mut self, budget: &Budget) -> Result<()> {
        let plan = &self.space.plan;
        let may_fold = plan.memory == Memory::History && !plan.layered;
        let Some(depth) = plan.merge_depth.filter(|_| may_fold) else {
            return self.explore(None, 0, budget);
        };
        self.space.plan.longest_history = Some(SHORT);
        let mut share = budget.clone();
        share.states /= SHARE_FOR_HISTORIES;
        self.explore(None, 0, &share)?;
        if !matches!(self.cut, Some(Stop::GaveUp(_))) {
            return Ok(());
        }
        self.space.plan.longest_history = Some(0);
        self.explore(None, 0, budget)?;
        if matches!(self.cut, Some(Stop::Fault(_))) || (!self.open && self.fold(depth, budget)?) {
            return Ok(());
        }
        self.space.plan.longest_history = None;
        self.explore(None, 0, budget)
    }

    /// Says whether the sets are fine enough for formulas of this depth.
    fn fold(&mut self, depth: usize, budget: &Budget) -> Result<bool> {
        let size = |graph: &Graph| {
            let positions = graph.all().flat_map(|state| graph.positions(state));
            let classes = positions.map(|position| graph.class(position));
            (graph.states.len(), classes.unique().count())
        };
        for level in 1..=MOST_LEVELS {
            let before = size(self);
            match self.refine(&budget.meter()) {
                Err(Stop::GaveUp(Limit::States(_))) => break,
                result => result?,
            }
            if level == depth || size(self) == before {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn acts(&self, edge: Edge, who: usize) -> bool {
        matches!(self.label(edge).step, Some(Move::Act { agent, .. }) if agent == who)
    }

    /// The positions, and all that follow them before their agents act.
    fn until_act(&self, mut work: Vec<Position>, meter: &Meter) -> Result<Vec<Position>> {
        let mut reached: FxHashSet<Position> = work.iter().copied().collect();
        while let Some(position) = work.pop() {
            for &edge in self.edges(position.state) {
                let next = position.in_state(edge.to);
                if !self.acts(edge, position.agent()) && reached.insert(next) {
                    work.push(next);
                }
            }
        }
        meter.spend(reached.len() as u64 / 4)?;
        Ok(reached.into_iter().sorted_unstable().collect())
    }

    /// The set that follows `before` when an agent observes this and acts.
    fn after_act(
        &self,
        before: &[Position],
        observed: u32,
        meter: &Meter,
    ) -> Result<Vec<Position>> {
        let mut seeds = Vec::new();
        for &position in before.iter().filter(|&&at| self.observed(at) == observed) {
            let edges = self.edges(position.state).iter();
            let acts = edges.filter(|&&edge| self.acts(edge, position.agent()));
            seeds.extend(acts.map(|edge| position.in_state(edge.to)));
        }
        self.until_act(seeds, meter)
    }

    /// Replaces the graph with one in which each agent's past is a set of this one's positions.
    fn refine(&mut self, meter: &Meter) -> Result<()> {
        let roots = self.roots().collect_vec();
        let mut sets = Pool::default();
        sets.intern(self.until_act(self.starts().collect(), meter)?);
        let mut after: FxHashMap<Class, u32> = FxHashMap::default();

        // Each new state, with the old one that it refines.
        let mut states = Pool::default();
        for &root in &roots {
            let mut state = self.states[root].clone();
            (0..state.size()).for_each(|agent| self.space.classify(&mut state, agent, 0));
            states.intern((root, state));
        }
        let mut edges: Vec<(u32, Edge)> = Vec::new();
        let mut from = 0;
        while from < states.len() as u32 {
            let (old, state) = states[from].clone();
            for edge in self.edges(old).to_vec() {
                let mut next = self.states[edge.to].clone();
                for agent in 0..state.size() {
                    let class = state.class(agent);
                    let mut past = self.space.past(class);
                    if self.acts(edge, agent) {
                        past = match after.get(&class) {
                            Some(&known) => known,
                            None => {
                                let observed = self.space.observed(&state, agent);
                                sets.intern(self.after_act(&sets[past], observed, meter)?)
                            }
                        };
                        after.insert(class, past);
                    }
                    self.space.classify(&mut next, agent, past);
                }
                let to = states.intern((edge.to, next));
                edges.push((from, Edge { to, ..edge }));
                afford(meter, states.len(), edges.len())?;
            }
            from += 1;
        }

        self.clear();
        for root in roots {
            self.add(states[root].1.clone(), None);
        }
        for steps in edges.chunk_by(|a, b| a.0 == b.0) {
            let successor = |(_, edge): &(u32, Edge)| (edge.label, states[edge.to].1.clone());
            self.add_edges(steps[0].0, steps.iter().map(successor).collect());
        }
        self.open = false;
        Ok(())
    }
}
