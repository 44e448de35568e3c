//! The situations that share a local state.
//!
//! Histories form a tree. Each node lists the *worlds* in which some agent has that history, with
//! the other agents having taken only the steps that led to it. Every situation with that local
//! state extends one of these by moves of the others. Nodes are expanded when first asked for.

use std::sync::{Arc, OnceLock};

use itertools::Itertools;
use kbc_core::{Actions, Limit, Link, Meter, Network, Result, Run, Stop};
use kbc_moves::{Fingerprint, Key, Phase, Transition};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::at_point::Stepper;
use super::key::{HalfStep, History};
use super::point::Point;
use super::view::Agents;
use crate::point::run;
use crate::system::StepLimit;

/// The most sends in one step of which every subset is tried.
const MOST_DROPPED: usize = 16;

/// The transitions that led to a point, last first.
pub struct Path {
    before: Option<Arc<Path>>,
    transition: Transition,
}

#[derive(Clone)]
pub struct CausalPast<'a> {
    pub net: &'a Network,
    pub agent: usize,
    pub point: Point,
    /// How many sends were dropped on the way.
    pub deviations: u32,
    path: Option<Arc<Path>>,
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
            path: None,
        }
    }

    pub fn path(&self) -> Vec<Transition> {
        let path = std::iter::successors(self.path.as_deref(), |t| t.before.as_deref());
        let mut path: Vec<Transition> = path.map(|path| path.transition).collect();
        path.reverse();
        path
    }

    pub fn run(&self) -> Run {
        run(self.net, &self.path())
    }

    /// What the protocol has the world's agent do. It must be ready.
    pub fn actions(&self, stepper: &Stepper) -> Result<Actions> {
        self.point.actions(stepper, self.net, self.agent)
    }

    pub fn take(&mut self, stepper: &Stepper, transition: Transition) -> Result<()> {
        self.note(transition);
        self.point.take(stepper, self.net, transition)
    }

    pub fn note(&mut self, transition: Transition) {
        let before = self.path.take();
        self.path = Some(Arc::new(Path { before, transition }));
    }

    /// Equal for worlds that differ only in how the other agents number their ports.
    pub fn portless(&self) -> Fingerprint {
        let (net, links) = (self.net, &self.net.topology.links);
        let wire = |(k, link): (usize, &Link)| {
            let names = [(link.from, link.out_name), (link.to, link.in_name)];
            let own = names.map(|(agent, name)| (agent == self.agent).then_some(name));
            (link.from, link.to, own, net.weights.get(k))
        };
        let step = |transition: Transition| match transition {
            Transition::Deliver { link, .. } => (
                transition.agent(&net.topology),
                Some(links[link as usize].from),
            ),
            _ => (transition.agent(&net.topology), None),
        };
        let wires = links.iter().enumerate().map(wire).sorted().collect_vec();
        let steps = self.path().into_iter().map(step);
        let steps = steps.sorted_by_key(|(agent, _)| *agent).collect_vec();
        Key::of(&(self.agent, &net.ids, &net.inputs, wires, steps))
    }

    pub fn fingerprint(&self) -> Fingerprint {
        let place = (std::ptr::from_ref(self.net), self.agent);
        Key::of(&(place, self.deviations, &self.point))
    }
}

/// Finds the worlds that extend a history.
#[derive(Clone, Copy)]
pub struct Expander<'a> {
    pub stepper: Stepper<'a>,
    pub meter: &'a Meter<'a>,
    pub step_limit: &'a StepLimit,
    /// Whether any send may be dropped.
    pub deviant: bool,
}

impl Expander<'_> {
    /// The ways in which a ready agent can act, each with the sends that it drops.
    pub fn acts<'w>(
        &self,
        world: CausalPast<'w>,
        agent: usize,
    ) -> Result<SmallVec<[(u32, CausalPast<'w>); 1]>> {
        let actions = world.point.actions(&self.stepper, world.net, agent)?;
        let droppable = if self.deviant { actions.sends.len() } else { 0 };
        if droppable > MOST_DROPPED {
            return Err(Stop::GaveUp(Limit::States(self.meter.budget.states)));
        }
        let outcome = |(dropped, mut world): (u32, CausalPast<'w>)| {
            world.point.act(world.net, agent, &actions, dropped);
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
                links.retain(|&mut link| !world.point.is_blocked(&self.stepper, net, link));
                for (&link, world) in links.iter().zip(itertools::repeat_n(world, links.len())) {
                    for mut world in self.supply(world, link, waiting | 1 << agent)? {
                        let point = &mut world.point;
                        if let Some(delivery) = point.accepted(&self.stepper, net, link)? {
                            let seen =
                                point.deliver(&self.stepper, net, link, delivery, &describe)?;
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
#[derive(Default)]
struct Sorter<'a> {
    nodes: Vec<Node<'a>>,
    places: FxHashMap<Fingerprint, usize>,
}

impl<'a> Sorter<'a> {
    fn add(&mut self, before: Option<&Arc<History>>, history: Fingerprint, world: CausalPast<'a>) {
        let place = *self.places.entry(history).or_insert(self.nodes.len());
        match self.nodes.get_mut(place) {
            Some(node) => node.worlds.push(world),
            None => (self.nodes).push(Node::alone(History::new(before.cloned(), history), world)),
        }
    }
}

impl<'a> Node<'a> {
    /// A history, with one of its worlds.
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

    pub fn children(&self, expander: &Expander) -> Result<&[Node<'a>]> {
        let children = self.children.get_or_init(|| self.expand(expander));
        children.as_deref().map_err(Stop::clone)
    }

    pub fn expand(&self, expander: &Expander) -> Result<Vec<Node<'a>>> {
        let (mut sorter, mut met) = (Sorter::default(), FxHashSet::default());
        for world in &self.worlds {
            let (net, agent, mut count) = (world.net, world.agent, 0);
            let after = |half_step: &HalfStep| self.history.after(net, half_step);
            let next = match self.is_ready() {
                true => (expander.acts(world.clone(), agent)?.into_iter())
                    .map(|(dropped, world)| (after(&HalfStep::Act { dropped }), world))
                    .collect(),
                false => expander.arrivals(world.clone(), agent, 0, after)?,
            };
            for (history, world) in next {
                if !expander.branches(net) || met.insert((history, world.fingerprint())) {
                    sorter.add(Some(&self.history), history, world);
                    count += 1;
                }
            }
            expander.meter.spend(count)?;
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
        let length = (networks.len() / 32).max(least);
        networks.chunks(length).map(shard).collect()
    }

    pub fn initial_nodes(networks: &'a [Network], expander: &Expander) -> Result<Vec<Node<'a>>> {
        let mut sorter = Sorter::default();
        for net in networks {
            expander.meter.spend(net.size() as u64)?;
            let point = Point::initial(&expander.stepper, net)?;
            for agent in 0..net.size() {
                let world = CausalPast::new(net, agent, point.clone());
                sorter.add(None, History::first(net, agent), world);
            }
        }
        Ok(sorter.nodes)
    }

    pub fn roots(&self, expander: &Expander) -> Result<&[Node<'a>]> {
        let roots = (self.roots).get_or_init(|| Shard::initial_nodes(self.networks, expander));
        roots.as_deref().map_err(Stop::clone)
    }

    pub fn find(&self, expander: &Expander, history: &History) -> Result<Option<&Node<'a>>> {
        let siblings = match &history.before {
            None => self.roots(expander)?,
            Some(before) => match self.find(expander, before)? {
                Some(parent) => parent.children(expander)?,
                None => return Ok(None),
            },
        };
        Ok(siblings.iter().find(|node| *node.history == *history))
    }
}
