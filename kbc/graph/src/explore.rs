//! The graph of a protocol's global states.

use std::ops::Range;

use kbc_core::{Budget, Limit, Meter, Network, Program, Result, Run, Stop, Work};
use kbc_moves::agent::{Agent, Phase};
use kbc_runtime::Id;

use super::act::Stepper;
use super::initial::initial_states;
use super::layers::Layers;
use super::plan::{Memory, Plan};
use super::pool::Pool;
use super::space::{Class, Label, Space, State};
use super::table::Table;
use crate::at_state::AtState;

/// A graph may have this many edges for each state that the budget allows.
const EDGES_PER_STATE: u64 = 16;

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub to: u32,
    pub label: u32,
}

/// A state and an agent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    pub state: u32,
    pub agent: u32,
}

impl Position {
    pub fn new(state: u32, agent: usize) -> Position {
        let agent = agent as u32;
        Position { state, agent }
    }

    /// The same agent in another state.
    pub fn in_state(self, state: u32) -> Position {
        Position { state, ..self }
    }

    pub fn agent(self) -> usize {
        self.agent as usize
    }

    pub fn with(self, agent: usize) -> Position {
        Position::new(self.state, agent)
    }
}

/// States are numbered breadth first, so the first path to each is a shortest one.
pub struct Graph<'a> {
    pub space: Space<'a>,
    pub program: &'a Program,
    first_points: Vec<State>,
    pub states: Pool<State>,
    /// The edge into each state but the first points, reversed.
    pub(super) parents: Vec<Option<Edge>>,
    /// Empty for a state that has not been expanded.
    pub(super) ranges: Vec<Range<u32>>,
    pub(super) edges: Vec<Edge>,
    members: Vec<Vec<Position>>,
    pub layers: Layers,
    /// Whether some state has not been expanded.
    pub open: bool,
    /// Why a state that is surely reached has not been.
    pub cut: Option<Stop>,
}

impl<'a> Graph<'a> {
    /// A graph of `program` with no states yet.
    pub fn new(plan: &Plan<'a>, program: &'a Program, budget: &Budget) -> Result<Self> {
        Graph::with(plan, program, None, budget)
    }

    /// The same, with one of the family's networks once more, as a user numbers its agents.
    pub fn with(
        plan: &Plan<'a>,
        program: &'a Program,
        extra: Option<&Network>,
        budget: &Budget,
    ) -> Result<Self> {
        let meter = budget.meter();
        let mut networks = Vec::new();
        for size in plan.sizes.clone() {
            networks.extend(Network::all(program, size, &meter)?);
        }
        networks.extend(extra.cloned());
        if !program.context.distinct_ids {
            // Views go by local information, so hidden ids would only get into local states.
            networks.iter_mut().for_each(|network| network.ids.clear());
        }
        let mut space = Space::new(plan.clone(), networks);
        let mut stepper = Stepper::new(program, &meter);
        let mut first_points = Vec::new();
        for state in initial_states(&mut space, program, &meter)? {
            meter.spend(1)?;
            first_points.push(stepper.first_point(&mut space, state)?);
        }
        Ok(Graph {
            space,
            program,
            first_points,
            states: Pool::default(),
            parents: Vec::new(),
            ranges: Vec::new(),
            edges: Vec::new(),
            members: Vec::new(),
            layers: Layers::default(),
            open: true,
            cut: None,
        })
    }

    /// The graph of a standard protocol, as far as the budget goes.
    pub fn of(plan: &Plan<'a>, protocol: &'a Program, budget: &Budget) -> Result<Self> {
        let mut graph = Graph::new(plan, protocol, budget)?;
        graph.explore_protocol(budget)?;
        match graph.cut.take() {
            Some(fault @ Stop::Fault(_)) => Err(fault),
            cut => Ok(Graph { cut, ..graph }),
        }
    }

    /// Forgets all states. Local states keep their numbers.
    pub(super) fn clear(&mut self) {
        self.states = Pool::default();
        (self.parents, self.ranges, self.edges) = Default::default();
        self.members.iter_mut().for_each(Vec::clear);
        (self.layers, self.open, self.cut) = (Layers::default(), true, None);
    }

    /// Forgets all states but the first points.
    pub fn restart(&mut self) {
        self.clear();
        for state in self.first_points.clone() {
            self.add(state, None);
        }
        if self.space.plan.layered {
            self.note_first_layer();
        }
    }

    /// Builds the graph afresh. Where `table` lacks an answer both are tried, until about
    /// `room` acts lie beyond such a guess.
    pub fn explore(&mut self, table: Option<&Table>, room: usize, budget: &Budget) -> Result<()> {
        self.restart();
        let meter = budget.meter();
        let mut stepper = Stepper::new(self.program, &meter);
        stepper.guesses = room;
        if self.space.plan.layered {
            while self.advance(&mut stepper, table)? {}
            return Ok(());
        }
        let mut next = 0;
        self.open = false;
        while next < self.states.len() as u32 {
            let is_sure = self.states[next].is_sure();
            if !is_sure && stepper.guesses == 0 {
                self.open = true;
            } else if let Err(stop) = self.expand(&mut stepper, table, next) {
                self.open = true;
                let ends_all = match stop {
                    _ if stop.is_final() => return Err(stop),
                    Stop::GaveUp(Limit::States(_)) => true,
                    Stop::GaveUp(_) => self.space.plan.longest_history.is_some(),
                    Stop::Fault(_) => table.is_none(),
                };
                if ends_all || (is_sure && self.cut.is_none()) {
                    self.cut = Some(stop);
                }
                if ends_all {
                    break;
                }
            }
            next += 1;
        }
        Ok(())
    }

    fn expand(&mut self, stepper: &mut Stepper, table: Option<&Table>, from: u32) -> Result<()> {
        let state = self.states[from].clone();
        let (longest, rounds) = (self.space.plan.longest_history, stepper.meter.budget.rounds);
        let rounds = longest.map_or(rounds, |longest| longest.min(rounds));
        if (0..state.size()).any(|agent| self.space.steps(state.class(agent)) > rounds) {
            return Err(stepper.too_long());
        }
        let (meter, mut found) = (stepper.meter, Vec::new());
        let known = (self.states.len(), self.edges.len());
        stepper.successors(&mut self.space, table, (&state, 0), &mut |label, next| {
            found.push((label, next));
            afford(meter, known.0 + found.len(), known.1 + found.len())
        })?;
        if std::mem::take(&mut stepper.is_blocked) {
            self.open = true;
            return Ok(());
        }
        self.add_edges(from, found);
        let met = self.states.len() - known.0;
        meter.budget.count(Work::States, met as u64);
        Ok(())
    }

    /// Gives a state its successors, each with the label of its edge.
    pub(super) fn add_edges(&mut self, from: u32, successors: Vec<(u32, State)>) {
        let first = self.edges.len() as u32;
        for (label, next) in successors {
            let to = self.add(next, Some(Edge { to: from, label }));

            self.edges.push(Edge { to, label });
        }
        self.ranges[from as usize] = first..self.edges.len() as u32;
    }

    pub(super) fn add(&mut self, state: State, parent: Option<Edge>) -> u32 {
        let (number, new) = self.states.meet(state);
        if new {
            self.parents.push(parent);
            self.ranges.push(0..0);
            let state = &self.states[number];
            for agent in (0..state.size()).filter(|_| self.space.plan.memory != Memory::Unused) {
                let class = state.class(agent) as usize;
                if self.members.len() <= class {
                    self.members.resize(class + 1, Vec::new());
                }
                self.members[class].push(Position::new(number, agent));
            }
        }
        number
    }

    /// Stops the work if the graph was cut for want of an exact clock, so that it is done again.
    pub fn need_clock(&self, budget: &Budget) -> Result<()> {
        let clock = self.space.plan.clock;
        let is_short = |stop: &Stop| {
            matches!(stop, Stop::GaveUp(Limit::Rounds(_)))
                && clock.escapes
                && clock.last < budget.rounds.into()
        };
        self.cut.clone().filter(is_short).map_or(Ok(()), Err)
    }

    /// A measure of the work that it took.
    pub fn weight(&self) -> u64 {
        self.states.len().max(self.edges.len() / 2) as u64
    }

    pub fn all(&self) -> Range<u32> {
        0..self.states.len() as u32
    }

    pub fn roots(&self) -> impl Iterator<Item = u32> {
        self.all()
            .take_while(|&s| self.parents[s as usize].is_none())
    }

    pub fn positions(&self, state: u32) -> impl Iterator<Item = Position> + use<> {
        (0..self.states[state].size() as u32).map(move |agent| Position { state, agent })
    }

    /// The ready agents in these states.
    pub fn ready(&self, states: impl Iterator<Item = u32>) -> impl Iterator<Item = Position> {
        let positions = states.flat_map(|state| self.positions(state));
        positions.filter(|&position| self.record(position).phase.is_ready())
    }

    /// Whether the state surely lies on one of the protocol's own runs.
    pub fn is_on_path(&self, state: u32) -> bool {
        self.states[state].is_sure() && self.states[state].rank() == 0
    }

    pub fn state(&self, position: Position) -> &State {
        &self.states[position.state]
    }

    pub fn network(&self, position: Position) -> &Network {
        self.space.network(self.state(position))
    }

    pub fn record(&self, position: Position) -> &Agent {
        self.space.agent(self.state(position), position.agent())
    }

    pub fn observed(&self, position: Position) -> u32 {
        self.space.observed(self.state(position), position.agent())
    }

    pub fn ids(&self, position: Position) -> &[Id] {
        self.space.ids(self.state(position), position.agent())
    }

    /// Positions with the same key take the same step, unless that reads other agents.
    pub fn step_key(&self, position: Position) -> (Class, u32) {
        let (state, agent) = (self.state(position), position.agent());
        (state.class(agent), state.record(agent))
    }

    /// The position, as expressions and statements see it.
    pub fn at(&self, position: Position) -> AtState<'_> {
        AtState::new(&self.space, self.state(position), position.agent())
    }

    /// Each agent at each first point.
    pub fn starts(&self) -> impl Iterator<Item = Position> {
        self.roots().flat_map(|root| self.positions(root))
    }

    /// The agents that have not crashed.
    pub fn survivors(&self, state: u32) -> impl Iterator<Item = Position> {
        (self.positions(state)).filter(|&position| self.record(position).phase != Phase::Crashed)
    }

    pub fn class(&self, position: Position) -> Class {
        self.states[position.state].class(position.agent())
    }

    pub fn members(&self, class: Class) -> &[Position] {
        &self.members[class as usize]
    }

    pub fn edges(&self, state: u32) -> &[Edge] {
        let range = &self.ranges[state as usize];
        &self.edges[range.start as usize..range.end as usize]
    }

    pub fn label(&self, edge: Edge) -> &Label {
        &self.space.labels[edge.label]
    }

    /// Whether a local state may occur in states that are missing.
    pub fn lacks_members(&self) -> bool {
        self.open && !self.space.plan.layered
    }

    /// A first point, and the edges of a shortest path from there to `state`.
    pub fn path_to(&self, mut state: u32) -> (u32, Vec<Edge>) {
        let mut path = Vec::new();
        while let Some(Edge { to: from, label }) = self.parents[state as usize] {
            path.push(Edge { to: state, label });
            state = from;
        }
        path.reverse();
        (state, path)
    }

    pub fn run_to(&self, state: u32) -> Run {
        let (root, path) = self.path_to(state);
        self.run(root, &path)
    }

    pub fn run(&self, root: u32, path: &[Edge]) -> Run {
        let state = &self.states[root];
        let mut initial = Vec::new();
        for agent in 0..state.size() {
            for (var, declared) in self.program.vars.iter().enumerate() {
                let values = match declared.hidden {
                    true => &self.space.hidden[state.hidden(agent)],
                    false => &self.space.agent(state, agent).vars,
                };
                let is_open = declared.init.is_none();
                initial.extend(is_open.then(|| (agent, var, values[var].clone())));
            }
        }
        Run {
            network: self.space.network(state).clone(),
            initial,
            moves: self.moves(path),
        }
    }

    pub fn moves(&self, path: &[Edge]) -> Vec<kbc_core::Move> {
        let steps = path.iter().map(|&edge| self.label(edge).step.clone());
        steps.flatten().collect()
    }
}

/// Stops if a graph of this size is beyond the budget, or the time is up.
pub fn afford(meter: &Meter, states: usize, edges: usize) -> Result<()> {
    let budget = meter.budget;
    if states as u64 > budget.states || edges as u64 / EDGES_PER_STATE > budget.states {
        return Err(Stop::GaveUp(Limit::States(budget.states)));
    }
    if edges.is_multiple_of(1 << 18) {
        budget.report(|| format!("exploring: {states} states"));
    }
    match edges % 256 {
        0 => budget.check_time(),
        _ => Ok(()),
    }
}
