//! The situations that share a local state.
//!
//! Histories form a tree. Each node lists the *worlds* in which some agent has that history, with
//! the other agents having taken only the steps that led to it. Every situation with that local
//! state extends one of these by moves of the others. Nodes are expanded when first asked for.

use std::sync::{Arc, OnceLock};

use itertools::Itertools;
use kbc_core::{Limit, Link, Meter, Network, Result, Run, Stop};
use kbc_moves::{Fingerprint, Key, Phase, Transition};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::here::Rules;
use super::key::{HalfStep, History};
use super::point::Point;
use super::step_limit::StepLimit;
use super::view::Agents;

/// The most sends in one step of which every subset is tried.
const MOST_DROPPED: usize = 16;

/// The turns that led to a point, last first.
pub struct Trail {
    before: Option<Arc<Trail>>,
    turn: Transition,
}

#[derive(Clone)]
pub struct CausalPast<'a> {
    pub net: &'a Network,
    pub agent: usize,
    pub point: Point,
    /// How many sends were dropped on the way.
    pub deviations: u32,
    trail: Option<Arc<Trail>>,
}

type Worlds<'a> = SmallVec<[CausalPast<'a>; 1]>;

impl<'a> CausalPast<'a> {
    /// At the start of a run.
    pub fn new(net: &'a Network, agent: usize, point: Point) -> Self {
        CausalPast {
            net,
            agent,
            point,
            deviations: 0,
            trail: None,
        }
    }

    pub fn turns(&self) -> Vec<Transition> {
        let trail = std::iter::successors(self.trail.as_deref(), |t| t.before.as_deref());
        let mut turns: Vec<Transition> = trail.map(|trail| trail.turn).collect();
        turns.reverse();
        turns
    }

    pub fn run(&self) -> Run {
        Run {
            network: self.net.clone(),
            initial: Vec::new(),
            moves: self
                .turns()
                .into_iter()
                .map(|t| t.to_move(&self.net.topology))
                .collect(),
        }
    }

    pub fn note(&mut self, turn: Transition) {
        let before = self.trail.take();
        self.trail = Some(Arc::new(Trail { before, turn }));
    }

    /// Equal for worlds that differ only in how the other agents number their ports.
    pub fn portless(&self) -> Fingerprint {
        let (net, links) = (self.net, &self.net.topology.links);
        let wire = |(k, link): (usize, &Link)| {
            let names = [(link.from, link.out_name), (link.to, link.in_name)];
            let own = names.map(|(agent, name)| (agent == self.agent).then_some(name));
            (link.from, link.to, own, net.weights.get(k))
        };
        let step = |turn: Transition| match turn {
            Transition::Deliver { link, .. } => {
                (turn.agent(&net.topology), Some(links[link as usize].from))
            }
            _ => (turn.agent(&net.topology), None),
        };
        let wires = links.iter().enumerate().map(wire).sorted().collect_vec();
        let steps = self.turns().into_iter().map(step);
        let steps = steps.sorted_by_key(|(agent, _)| *agent).collect_vec();
        Key::of(&(self.agent, &net.ids, &net.inputs, wires, steps))
    }

    pub fn fingerprint(&self) -> Fingerprint {
        let place = (std::ptr::from_ref(self.net), self.agent);
        Key::of(&(place, self.deviations, &self.point))
    }
}

/// How worlds grow.
#[derive(Clone, Copy)]
pub struct Growth<'a> {
    pub rules: Rules<'a>,
    pub meter: &'a Meter<'a>,
    pub step_limit: StepLimit<'a>,
    /// Whether any send may be dropped.
    pub deviant: bool,
}

impl Growth<'_> {
    /// The ways in which a ready agent can act, each with the sends that it drops.
    pub fn acts<'w>(
        &self,
        world: CausalPast<'w>,
        agent: usize,
    ) -> Result<SmallVec<[(u32, CausalPast<'w>); 1]>> {
        let actions = world.point.actions(&self.rules, world.net, agent)?;
        let droppable = if self.deviant { actions.sends.len() } else { 0 };
        if droppable > MOST_DROPPED {
            return Err(Stop::GaveUp(Limit::States(self.meter.budget.states)));
        }
        let outcome = |(dropped, mut world): (u32, CausalPast<'w>)| {
            world
                .point
                .act(&self.rules, world.net, agent, &actions, dropped);
            world.deviations += dropped.count_ones();
            world.note(Transition::act(agent, dropped));
            (dropped, world)
        };
        let worlds = itertools::repeat_n(world, 1 << droppable);
        Ok((0..).zip(worlds).map(outcome).collect())
    }

    /// The ways in which an agent that is not ready can become so, while those in `waiting` stand
    /// still. Each comes with what `describe` makes of it.
    fn arrivals<'w, T>(
        &self,
        mut world: CausalPast<'w>,
        agent: usize,
        waiting: Agents,
        describe: impl Fn(&HalfStep) -> T,
    ) -> Result<SmallVec<[(T, CausalPast<'w>); 1]>> {
        let net = world.net;
        let mut arrivals = SmallVec::new();
        match world.point.agents[agent].phase {
            Phase::Unstarted => {
                world.point.start(net, agent);
                world.note(Transition::Start(agent as u16));
                arrivals.push((describe(&HalfStep::Start), world));
            }
            Phase::AtRest => {
                let mut links = SmallVec::<[usize; 4]>::from_slice(&net.topology.incoming[agent]);
                links.retain(|&mut link| !world.point.is_blocked(&self.rules, net, link));
                for (&link, world) in links.iter().zip(itertools::repeat_n(world, links.len())) {
                    for mut world in self.supply(world, link, waiting | 1 << agent)? {
                        let point = &mut world.point;
                        if let Some(delivery) = point.accepted(&self.rules, net, link)? {
                            let seen =
                                point.deliver(&self.rules, net, link, delivery, &describe)?;
                            world.note(Transition::deliver(link));
                            arrivals.push((seen, world));
                        }
                    }
                }
            }
            Phase::Ready | Phase::Halted | Phase::Crashed => {}
        }
        Ok(arrivals)
    }

    /// The least that the other agents can do to put a message on `link`.
    fn supply<'w>(
        &self,
        world: CausalPast<'w>,
        link: usize,
        waiting: Agents,
    ) -> Result<Worlds<'w>> {
        let sender = world.net.topology.links[link].from;
        if world.point.head(link).is_some() {
            return Ok(smallvec![world]);
        } else if waiting >> sender & 1 == 1 {
            return Ok(Worlds::new());
        }
        let (mut supplied, mut open): (Worlds, Worlds) = (Worlds::new(), smallvec![world]);
        let mut met = FxHashSet::default();
        while let Some(world) = open.pop() {
            self.step_limit.step()?;
            let branches = self.branches(world.net);
            for ((), ready) in self.arrivals(world, sender, waiting, |_| ())? {
                for (_, world) in self.acts(ready, sender)? {
                    if branches && !met.insert(world.fingerprint()) {
                        continue;
                    }
                    if met.len() % 1024 == 1023 {
                        self.meter.spend(1024)?;
                    }
                    match world.point.head(link) {
                        Some(_) => supplied.push(world),
                        None => open.push(world),
                    }
                }
            }
        }
        Ok(supplied)
    }

    /// Whether an agent's history can go on in more than one way. If each agent reads one queue
    /// and the protocol is followed, all schedules give the same histories.
    fn branches(&self, net: &Network) -> bool {
        self.deviant || net.topology.links.len() > net.size()
    }
}

pub struct Node<'a> {
    pub history: Arc<History>,
    /// In the order of their networks. Never empty.
    pub worlds: Vec<CausalPast<'a>>,
    children: OnceLock<Result<Vec<Node<'a>>>>,
}

/// Sorts worlds into nodes by their histories, in order of first appearance.
struct Sorter<'a, 'p> {
    before: Option<&'p Arc<History>>,
    nodes: Vec<Node<'a>>,
    places: FxHashMap<Fingerprint, usize>,
}

impl<'a, 'p> Sorter<'a, 'p> {
    fn new(before: Option<&'p Arc<History>>) -> Self {
        Sorter {
            before,
            nodes: Vec::new(),
            places: FxHashMap::default(),
        }
    }

    fn add(&mut self, fingerprint: Fingerprint, world: CausalPast<'a>) {
        let place = *self.places.entry(fingerprint).or_insert(self.nodes.len());
        if place == self.nodes.len() {
            let before = self.before.cloned();
            self.nodes.push(Node {
                history: Arc::new(History {
                    before,
                    fingerprint,
                }),
                worlds: Vec::with_capacity(1),
                children: OnceLock::new(),
            });
        }
        self.nodes[place].worlds.push(world);
    }
}

impl<'a> Node<'a> {
    /// A history outside any tree, with one of its worlds.
    pub fn alone(history: Arc<History>, world: CausalPast<'a>) -> Self {
        Node {
            history,
            worlds: vec![world],
            children: OnceLock::new(),
        }
    }

    pub fn is_ready(&self) -> bool {
        let world = &self.worlds[0];
        world.point.agents[world.agent].phase == Phase::Ready
    }

    pub fn children(&self, growth: &Growth) -> Result<&[Node<'a>]> {
        let children = self.children.get_or_init(|| self.expand(growth));
        children.as_deref().map_err(Stop::clone)
    }

    pub fn expand(&self, growth: &Growth) -> Result<Vec<Node<'a>>> {
        let mut sorter = Sorter::new(Some(&self.history));
        let mut met = FxHashSet::default();
        let mut count = 0;
        for world in &self.worlds {
            let (net, agent) = (world.net, world.agent);
            let after = |half_step: &HalfStep| self.history.after(net, half_step);
            let next = match self.is_ready() {
                true => (growth.acts(world.clone(), agent)?.into_iter())
                    .map(|(dropped, world)| (after(&HalfStep::Act { dropped }), world))
                    .collect(),
                false => growth.arrivals(world.clone(), agent, 0, after)?,
            };
            for (history, world) in next {
                if !growth.branches(net) || met.insert((history, world.fingerprint())) {
                    sorter.add(history, world);
                    count += 1;
                }
            }
            growth.meter.spend(std::mem::take(&mut count))?;
        }
        Ok(sorter.nodes)
    }
}

/// The tree of histories on some networks of one size. Many small trees, unlike one large one, can
/// grow in parallel, and most need never grow if a counter-world is found in the first.
pub struct Shard<'a> {
    networks: &'a [Network],
    roots: OnceLock<Result<Vec<Node<'a>>>>,
}

impl<'a> Shard<'a> {
    pub fn split(networks: &'a [Network], least: usize) -> Vec<Shard<'a>> {
        let shard = |networks| Shard {
            networks,
            roots: OnceLock::new(),
        };
        networks
            .chunks((networks.len() / 32).max(least))
            .map(shard)
            .collect()
    }

    pub fn plant(networks: &'a [Network], growth: &Growth) -> Result<Vec<Node<'a>>> {
        let mut sorter = Sorter::new(None);
        for net in networks {
            growth.meter.spend(net.size() as u64)?;
            let point = Point::initial(&growth.rules, net)?;
            for agent in 0..net.size() {
                let world = CausalPast::new(net, agent, point.clone());
                sorter.add(History::first(net, agent), world);
            }
        }
        Ok(sorter.nodes)
    }

    pub fn roots(&self, growth: &Growth) -> Result<&[Node<'a>]> {
        let roots = (self.roots).get_or_init(|| Shard::plant(self.networks, growth));
        roots.as_deref().map_err(Stop::clone)
    }

    pub fn find(&self, growth: &Growth, history: &History) -> Result<Option<&Node<'a>>> {
        let siblings = match &history.before {
            None => self.roots(growth)?,
            Some(before) => match self.find(growth, before)? {
                Some(parent) => parent.children(growth)?,
                None => return Ok(None),
            },
        };
        Ok(siblings.iter().find(|node| *node.history == *history))
    }
}
