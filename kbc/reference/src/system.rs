//! Systems: the points that runs reach, with their ranks, grouped by local state.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::Hash;
use std::rc::Rc;

use indexmap::IndexSet;
use itertools::Itertools;
use kbc_core::{
    Bound, Budget, Limit, Meter, Move, Network, Program, Ranking, Recall, Result, Run, Stop, Value,
};
use kbc_runtime::Id;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::counterfactual::Deviations;
use super::knowledge::Answers;
use super::point::{Agent, Point};
use super::renaming::{ids_in, to_ranks};
use super::runs::Runs;
use super::shared::Shared;
use super::temporal::Futures;
use super::truth::Formulas;

pub type PointId = usize;

/// Numbers its items in the order that they were added.
pub type Table<T> = IndexSet<T, FxBuildHasher>;

/// A protocol's runs, and the formulas of a program to evaluate over them. The systems are built
/// as formulas ask for them.
pub struct Model<'a> {
    pub(super) spec: &'a Program,
    pub(super) runs: Runs<'a>,
    pub(super) bound: Bound,
    pub(super) meter: Meter<'a>,
    pub(super) formulas: Formulas<'a>,
    pub(super) deviations: Deviations<'a>,
    pub(super) answers: Answers,
    pub(super) futures: Futures,
    points: RefCell<Table<Rc<Point>>>,
    agents: RefCell<FxHashSet<Shared<Agent>>>,
    local_states: RefCell<Table<Value>>,
    locals: Memo<Shared<Agent>, LocalState>,
    systems: Memo<(usize, Which), Rc<System>>,
}

/// Which runs a system has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Which {
    /// The protocol's own: the paper's R(P, γ).
    Own,
    /// Those with deviations too: as much of the paper's R⁺(γ) as the program can speak of.
    WithDeviations,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LocalState {
    /// Equal for two local states if an order-preserving renaming turns one into the other.
    pub class: usize,
    /// The ids that the agent has met, in order.
    pub met: Rc<[Id]>,
}

/// A point and an agent. It stands for every run through that point.
#[derive(Clone, Copy, Debug)]
pub struct Situation {
    pub point: PointId,
    pub agent: usize,
    /// The lowest rank of a run that reaches the point.
    pub rank: usize,
}

/// The runs on the networks of one size.
#[derive(Default)]
pub struct System {
    pub points: Vec<PointId>,
    classes: FxHashMap<usize, Vec<Situation>>,
    /// For the protocol's own runs, how each point is first reached.
    origins: FxHashMap<PointId, Origin>,
}

enum Origin {
    First(Box<Run>),
    After(PointId, Move),
}

impl System {
    /// The situations, of any agent, with a local state of this class.
    pub fn situations(&self, class: usize) -> &[Situation] {
        self.classes.get(&class).map_or(&[], |found| found)
    }

    /// A shortest run to a point of the protocol's own runs.
    pub fn run_to(&self, mut point: PointId) -> Run {
        let mut moves = Vec::new();
        loop {
            match &self.origins[&point] {
                Origin::First(run) => return run.then(moves.into_iter().rev()),
                Origin::After(before, by) => {
                    moves.push(by.clone());
                    point = *before;
                }
            }
        }
    }
}

impl<'a> Model<'a> {
    /// It lists nothing until it is asked, so it may be empty.
    pub(super) fn unlisted(
        spec: &'a Program,
        protocol: &'a Program,
        bound: Bound,
        budget: &'a Budget,
    ) -> Result<Self> {
        Ok(Model {
            spec,
            runs: Runs::new(spec, protocol, budget)?,
            bound,
            meter: budget.meter(),
            formulas: Formulas::of(spec),
            deviations: Deviations::named_in(spec),
            answers: Answers::default(),
            futures: Futures::default(),
            points: RefCell::default(),
            agents: RefCell::default(),
            local_states: RefCell::default(),
            locals: Memo::default(),
            systems: Memo::default(),
        })
    }

    pub fn new(
        spec: &'a Program,
        protocol: &'a Program,
        bound: Bound,
        budget: &'a Budget,
    ) -> Result<Self> {
        let model = Model::unlisted(spec, protocol, bound, budget)?;
        for size in model.sizes() {
            if !model.first_points(size)?.is_empty() {
                return Ok(model);
            }
        }
        let context = &spec.context;
        let message = format!("the model is empty up to {} agents", bound.size);
        let mut has_networks = false;
        for size in model.sizes() {
            has_networks |= !Network::all(protocol, size, &model.meter)?.is_empty();
        }
        Err(match context.initially.as_ref().filter(|_| has_networks) {
            Some(formula) => Stop::fault(formula.span, message + ": `initially` allows nothing"),
            None => Stop::fault(context.span, message),
        })
    }

    /// The sizes on which local states are met.
    pub(super) fn sizes(&self) -> std::ops::RangeInclusive<usize> {
        self.bound.sizes(&self.spec.context.networks)
    }

    pub(super) fn first_points(&self, size: usize) -> Result<Vec<(Run, PointId)>> {
        let mut firsts = Vec::new();
        for network in Network::all(self.runs.protocol, size, &self.meter)? {
            for run in self.runs.beginnings(&network)? {
                match self.runs.first_point(&run)? {
                    Some(point) => firsts.push((run, self.add(point)?)),
                    None => self.meter.spend(1)?,
                }
            }
        }
        // Two parts of a union may hold the same network.
        Ok(firsts.into_iter().unique_by(|(_, point)| *point).collect())
    }

    pub(super) fn system(&self, size: usize, which: Which) -> Result<Rc<System>> {
        let build = || self.build(size, which).map(Rc::new);
        self.systems.get_or((size, which), build)
    }

    /// Takes points by their fewest deviations, and then in the order found.
    fn build(&self, size: usize, which: Which) -> Result<System> {
        let mut system = System::default();
        let mut fewest = FxHashMap::default();
        let mut queue = BinaryHeap::new();
        for (run, point) in self.first_points(size)? {
            system.origins.insert(point, Origin::First(Box::new(run)));
            fewest.insert(point, 0);
            queue.push(Reverse((0, fewest.len(), point)));
        }
        while let Some(Reverse((deviations, _, point))) = queue.pop() {
            if fewest[&point] < deviations {
                continue;
            }
            self.enter(&mut system, point, deviations);
            let from = self.point(point);
            if self.is_last_round(&from) {
                continue;
            }
            let followed = self.runs.transitions(&from)?.into_iter().map(|t| (0, t));
            let deviant = match which {
                Which::Own => Vec::new(),
                Which::WithDeviations => self.deviant_steps(point)?,
            };
            for (more, transition) in followed.chain(deviant) {
                let (to, total) = (self.add(transition.to)?, deviations + more);
                if fewest.get(&to).is_none_or(|&known| total < known) {
                    fewest.insert(to, total);
                    queue.push(Reverse((total, fewest.len(), to)));
                    if which == Which::Own {
                        let origin = Origin::After(point, transition.by);
                        system.origins.insert(to, origin);
                    }
                }
            }
        }
        Ok(system)
    }

    fn enter(&self, system: &mut System, point: PointId, deviations: usize) {
        let rank = match self.spec.context.ranking {
            Ranking::Characteristic => deviations.min(1),
            Ranking::Deviations => deviations,
        };
        system.points.push(point);
        for agent in 0..self.point(point).agents.len() {
            let class = self.local_state(point, agent).class;
            let situation = Situation { point, agent, rank };
            system.classes.entry(class).or_default().push(situation);
        }
    }

    /// Whether the model stops at this point, though its runs go on.
    pub(super) fn is_last_round(&self, point: &Point) -> bool {
        let late = |me: &Shared<Agent>| me.is_ready() && me.round >= self.meter.budget.rounds;
        self.runs.is_sync()
            && self.spec.context.recall != Recall::None
            && point.agents.iter().any(late)
    }

    pub(super) fn out_of_rounds(&self) -> Stop {
        Stop::GaveUp(Limit::Rounds(self.meter.budget.rounds))
    }

    pub(super) fn add(&self, mut point: Point) -> Result<PointId> {
        let mut points = self.points.borrow_mut();
        if let Some(known) = points.get_index_of(&point) {
            return Ok(known);
        }
        let most = self.meter.budget.rounds as usize;
        let inboxes = point.agents.iter().map(|me| me.inbox.len());
        let longest = point.links.iter().map(Vec::len).chain(inboxes).max();
        // Without a clock, only messages that pile up show that the points will never run out.
        let flooded = !self.runs.memory.counts_rounds && longest > Some(most);
        if flooded || point.agents.iter().any(|me| me.round as usize > most) {
            return Err(self.out_of_rounds());
        }
        self.meter.spend(1)?;
        let mut agents = self.agents.borrow_mut();
        for agent in &mut point.agents {
            match agents.get(agent) {
                Some(equal) => *agent = equal.clone(),
                // On an open family a tree may grow for ever, and fast.
                None if agent.view.depth() > most => return Err(self.out_of_rounds()),
                None => {
                    self.runs.check_room(agent.view.agents().count())?;
                    agents.insert(agent.clone());
                }
            }
        }
        Ok(points.insert_full(Rc::new(point)).0)
    }

    pub(super) fn point(&self, point: PointId) -> Rc<Point> {
        self.points.borrow()[point].clone()
    }

    pub(super) fn local_state(&self, point: PointId, agent: usize) -> LocalState {
        let agent = self.point(point).agents[agent].clone();
        self.locals.get(&agent).unwrap_or_else(|| {
            let state = self.runs.memory.local_state(&agent);
            let met = ids_in([&state]);
            let renamed = state.map_ids(&to_ranks(&met, &[]));
            let local = LocalState {
                class: self.local_states.borrow_mut().insert_full(renamed).0,
                met: met.into(),
            };
            self.locals.set(agent, local.clone());
            local
        })
    }
}

/// Remembers answers. Computing one may ask for others.
pub struct Memo<K, V>(RefCell<FxHashMap<K, V>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Memo(RefCell::default())
    }
}

impl<K: Eq + Hash, V: Clone> Memo<K, V> {
    pub fn get(&self, key: &K) -> Option<V> {
        self.0.borrow().get(key).cloned()
    }

    pub fn set(&self, key: K, value: V) {
        self.0.borrow_mut().insert(key, value);
    }

    pub fn get_or(&self, key: K, compute: impl FnOnce() -> Result<V>) -> Result<V> {
        if let Some(known) = self.get(&key) {
            return Ok(known);
        }
        let value = compute()?;
        self.set(key, value.clone());
        Ok(value)
    }
}
