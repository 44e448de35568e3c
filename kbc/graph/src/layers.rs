//! Synchronous runs in which agents can tell the time.
//!
//! Each round is a layer, and knowledge never looks outside it. A layer is reduced to its classes
//! under bisimilarity, up to the depth of the formulas to be asked. Bisimilar layers have bisimilar
//! successors, so once a reduced layer repeats an earlier one, the graph is closed with a loop.

use std::ops::Range;
use std::sync::atomic::Ordering;

use itertools::Itertools;
use kbc_core::{Budget, Limit, Result, Stop};
use rustc_hash::{FxHashMap, FxHashSet};

use super::act::Stepper;
use super::explore::{Edge, Graph, afford};
use super::pool::Pool;
use super::space::{Class, State};
use super::table::Table;

/// If only knowledge keeps changing, this share of the states that the budget allows is spent.
const SHARE_FOR_KNOWLEDGE: u64 = 16;

/// A layer with no more states than this keeps its local states.
const COSTLY: usize = 1_000;

/// A state up to the names of its local states: its body, and a colour for each agent.
type Shape = (u32, Vec<u32>);

#[derive(Default)]
pub struct Layers {
    /// The first state of each layer.
    starts: Vec<u32>,
    bodies: Pool<State>,
    /// Each layer's states in order, by their shapes.
    shapes: Pool<Vec<Shape>>,
    /// Each layer's bodies.
    outlines: FxHashSet<Vec<u32>>,
    /// Whether the last layer repeats an earlier one in all but knowledge.
    pub recurs: bool,
    /// The layer that follows the last.
    pub loops_to: Option<u32>,
    /// The first layer in which a local state stands for several.
    pub merged_from: Option<u32>,
    /// The first layer without local states.
    pub blind_from: Option<u32>,
}

impl Layers {
    pub fn len(&self) -> u32 {
        self.starts.len() as u32
    }

    pub fn last(&self, states: usize) -> Range<u32> {
        self.starts[self.starts.len() - 1]..states as u32
    }

    /// The layer of a state, from 0. Without layers it is 0.
    pub fn of(&self, state: u32) -> u32 {
        (self.starts.partition_point(|&start| start <= state) as u32).saturating_sub(1)
    }
}

/// Replaces each item by its place among the distinct items, and counts those.
fn ranks<T: Ord>(items: &[T]) -> (Vec<u32>, usize) {
    let order = (0..items.len()).sorted_unstable_by_key(|&index| &items[index]);
    let (mut ranks, mut count, mut last) = (vec![0; items.len()], 0, None);
    for index in order {
        count += usize::from(last.replace(&items[index]) != Some(&items[index]));
        ranks[index] = count as u32 - 1;
    }
    (ranks, count)
}

/// The shape of each state. Colours depend on the layer's structure alone, not on its numbering.
fn shapes(
    states: &[&State],
    bodies: &[u32],
    depth: Option<usize>,
    budget: &Budget,
) -> Result<Vec<Shape>> {
    let mut classes = Pool::default();
    let mut slots = |s: &State| Vec::from_iter((0..s.size()).map(|a| classes.intern(s.class(a))));
    let slots = states.iter().map(|state| slots(state)).collect_vec();
    let paint = |colours: &[u32]| -> Vec<Shape> {
        let of = |slots: &Vec<u32>| slots.iter().map(|&slot| colours[slot as usize]).collect();
        bodies.iter().copied().zip(slots.iter().map(of)).collect()
    };
    let (mut colours, mut count) = (vec![0; classes.len()], 0);
    for _ in 0..depth.unwrap_or(usize::MAX) {
        budget.check_time()?;
        let mut seen = vec![Vec::new(); classes.len()];
        for (slots, kind) in slots.iter().zip(ranks(&paint(&colours)).0) {
            for (agent, &slot) in slots.iter().enumerate() {
                seen[slot as usize].push((kind, agent as u32));
            }
        }
        for kinds in &mut seen {
            kinds.sort_unstable();
            kinds.dedup();
        }
        let before = count;
        (colours, count) = ranks(&seen);
        if count == before {
            break;
        }
    }
    if depth.is_none() {
        colours = ranks(&colours.iter().zip(0u32..).collect_vec()).0;
    }
    Ok(paint(&colours))
}

impl Graph<'_> {
    pub(super) fn note_first_layer(&mut self) {
        self.layers.starts.push(0);
        // No later layer is taken for the first, whose states are in the order of their networks.
        self.layers.shapes.intern(Vec::new());
    }

    /// Adds the next layer, or closes the graph. Says whether there is a new layer to expand.
    pub fn advance(&mut self, stepper: &mut Stepper, table: Option<&Table>) -> Result<bool> {
        let (last, first_edge) = (self.layers.last(self.states.len()), self.edges.len());
        let stop = match self.next_layer(stepper, table) {
            Ok(_) if stepper.is_blocked => None,
            Ok(next) => return self.reduce(next, first_edge, stepper.meter.budget),
            Err(stop) if stop.is_final() => return Err(stop),
            Err(stop) => Some(stop),
        };
        self.edges.truncate(first_edge);
        last.clone().for_each(|s| self.ranges[s as usize] = 0..0);
        if last.into_iter().all(|s| self.states[s].is_sure()) {
            self.cut = stop;
        }
        Ok(false)
    }

    /// The successors of the last layer. Its edges lead to their numbers, for now.
    fn next_layer(&mut self, stepper: &mut Stepper, table: Option<&Table>) -> Result<Pool<State>> {
        let (meter, layer) = (stepper.meter, self.layers.len() - 1);
        if layer >= meter.budget.rounds {
            return Err(stepper.too_long());
        }
        let known = self.states.len();
        (meter.budget).report(|| format!("round {}: {known} states", layer + 1));
        if self.layers.recurs && known as u64 > meter.budget.states / SHARE_FOR_KNOWLEDGE {
            return Err(stepper.too_many());
        }
        let mut next = Pool::default();
        for from in self.layers.last(known) {
            let first = self.edges.len() as u32;
            let state = (&self.states[from], layer);
            stepper.successors(&mut self.space, table, state, &mut |label, state| {
                let to = next.intern(state);
                self.edges.push(Edge { to, label });
                afford(meter, known + next.len(), self.edges.len())
            })?;
            self.ranges[from as usize] = first..self.edges.len() as u32;
            if stepper.is_blocked {
                break;
            }
        }
        Ok(next)
    }

    fn reduce(&mut self, next: Pool<State>, first_edge: usize, budget: &Budget) -> Result<bool> {
        let (layers, last) = (&mut self.layers, self.states.len());
        let states: Vec<&State> = next.iter().collect();
        let bodies = Vec::from_iter(states.iter().map(|s| layers.bodies.intern(s.body())));
        let (plan, number) = (&self.space.plan, layers.len());
        let is_costly = last - layers.starts[number as usize - 1] as usize
            > COSTLY.max(2 * bodies.iter().unique().count());
        if is_costly && number >= plan.needed_layers {
            layers.blind_from.get_or_insert(number);
        }
        let blind = |(state, &body): (&&State, &u32)| (body, vec![u32::MAX; state.size()]);
        let shapes = match layers.blind_from {
            Some(_) => states.iter().zip(&bodies).map(blind).collect(),
            None => shapes(&states, &bodies, plan.merge_depth, budget)?,
        };
        let (places, _) = ranks(&shapes);
        let kept = (0..states.len())
            .sorted_by_key(|&s| places[s])
            .dedup_by(|&a, &b| places[a] == places[b]);
        let kept = kept.collect_vec();

        let mut names: FxHashMap<u32, Class> = FxHashMap::default();
        for (state, (_, colours)) in states.iter().zip(&shapes) {
            for (agent, &colour) in colours.iter().enumerate() {
                if *names.entry(colour).or_insert(state.class(agent)) != state.class(agent) {
                    layers.merged_from.get_or_insert(layers.starts.len() as u32);
                }
            }
        }
        let sources = layers.last(last);
        let reduced = kept.iter().map(|&s| shapes[s].clone()).collect();
        let (layer, is_new) = layers.shapes.meet(reduced);
        if is_new {
            let outline = kept.iter().map(|&s| bodies[s]).dedup().collect();
            layers.recurs = !layers.outlines.insert(outline);
            layers.starts.push(last as u32);
        } else {
            (layers.loops_to, self.open) = (Some(layer), false);
        }
        let start = layers.starts[layer as usize];
        (self.edges[first_edge..].iter_mut())
            .for_each(|edge| edge.to = start + places[edge.to as usize]);
        if !is_new {
            return Ok(false);
        }
        for s in kept {
            let mut state = states[s].clone();
            for (agent, colour) in shapes[s].1.iter().enumerate() {
                state.set_class(agent, names[colour]);
            }
            self.add(state, None);
        }
        for from in sources {
            for Edge { to, label } in self.edges(from).to_vec() {
                self.parents[to as usize].get_or_insert(Edge { to: from, label });
            }
        }
        Ok(true)
    }

    /// Stops the work if the state has no local states, so that it is done again with them.
    pub fn need_knowledge(&self, state: u32) -> Result<()> {
        if self
            .layers
            .blind_from
            .is_none_or(|first| self.layers.of(state) < first)
        {
            return Ok(());
        }
        let layer = self.layers.of(state);
        let wanted = &self.space.plan.wanted_layers;
        wanted.fetch_max(layer + 1 + layer / 4, Ordering::Relaxed);
        Err(Stop::GaveUp(Limit::Rounds(layer)))
    }

    /// The synchronous round of a state in a layer.
    pub fn round(&self, state: u32) -> u32 {
        let from_zero = self.program.handler(kbc_core::Trigger::Start).is_some();
        self.layers.of(state) + u32::from(!from_zero)
    }

    /// The last round that was reached, if nothing but knowledge kept the graph from closing.
    pub fn settled_up_to(&self) -> Option<u32> {
        let gave_up = matches!(self.cut, Some(Stop::GaveUp(_)));
        (gave_up && self.layers.recurs).then(|| self.round(self.all().end - 1))
    }
}
