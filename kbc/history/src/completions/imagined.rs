//! A network that a view fits, whose unseen ids, inputs, weights and ports are chosen on demand.

use std::cell::RefCell;

use kbc_core::{Choices, Shape, Topology, Value};
use kbc_moves::members;
use kbc_runtime::{Id, Name};
use smallvec::SmallVec;

use super::placements::ports;
use crate::at_point::AtPoint;
use crate::captured::{Captured, gaps};
use crate::key::Order;
use crate::scope::Scope;
use crate::view::{Embedding, MOST_AGENTS, Subgraph};
use crate::wiring::{End, Labelled, Wiring};

pub struct Imagined<'a> {
    real: &'a AtPoint<'a, Scope<'a>>,
    pub topology: &'a Topology,
    pub captured: &'a Captured<'a>,
    /// For each agent, the one in the view whose part it plays.
    original: [Option<u8>; MOST_AGENTS],
    settled: RefCell<Settled>,
}

struct Settled {
    ids: [Option<Id>; MOST_AGENTS],
    inputs: [Option<Value>; MOST_AGENTS],
    /// Where ports are free: an agent, another, and the first one's name for it.
    names: SmallVec<[(usize, usize, Name); 16]>,
    /// The links that the view says nothing about.
    weights: Vec<(usize, i64)>,
    /// All ids in play, captured ones included.
    order: Order,
    choices: Choices,
}

impl<'a> Imagined<'a> {
    pub fn new(
        real: &'a AtPoint<'a, Scope<'a>>,
        (view, image): (Subgraph, &Embedding),
        topology: &'a Topology,
        captured: &'a Captured<'a>,
        choices: Choices,
    ) -> Self {
        let mut original = [None; MOST_AGENTS];
        let mut settled = Settled {
            ids: Default::default(),
            inputs: Default::default(),
            names: SmallVec::new(),
            weights: Vec::new(),
            order: captured.order(),
            choices,
        };
        for agent in members(view.agents) {
            let there = image[agent] as usize;
            original[there] = Some(agent as u8);
            settled.ids[there] = Some(real.net.ids[agent]);
            settled.inputs[there] = Some(real.net.input(agent));
            if topology.has_free_ports() {
                let ends = view.ends(&real.net.topology, agent);
                let named = |(name, end): (Name, End)| (there, image[end.other] as usize, name);
                settled.names.extend(ends.map(named));
            }
        }
        Imagined {
            real,
            topology,
            captured,
            original,
            settled: RefCell::new(settled),
        }
    }

    pub fn into_choices(self) -> Choices {
        self.settled.into_inner().choices
    }

    /// Whether the agents in the view agree with each other on the weights of the links between
    /// them, and with what a file states.
    pub fn is_consistent(&self) -> bool {
        let (topology, context) = (self.topology, &self.real.evaluator.spec.context);
        let seen = || (0..topology.size).filter(|&agent| self.original[agent].is_some());
        let weighs_rightly = |&link: &usize| {
            let other = (self.stated_weight(link)).or_else(|| self.seen_weight(self.twin(link)?));
            other.is_none_or(|weight| self.seen_weight(link) == Some(weight))
        };
        let agrees_with_file = |a: usize| {
            topology.file.as_ref().is_none_or(|file| {
                let in_order = |b| self.id(a).cmp(&self.id(b)) == file.ids[a].cmp(&file.ids[b]);
                (file.inputs.as_ref()).is_none_or(|inputs| inputs[a] == self.input(a))
                    && (!context.distinct_ids || seen().all(in_order))
            })
        };
        seen().all(agrees_with_file)
            && (context.weights.is_none()
                || seen().all(|agent| topology.outgoing[agent].iter().all(weighs_rightly)))
    }

    /// The agent that `agent` calls `name`.
    pub fn named(&self, agent: usize, name: Name) -> Option<usize> {
        let topology = self.topology;
        if !topology.has_free_ports() {
            return topology.named(agent, name);
        }
        let Settled { names, choices, .. } = &mut *self.settled.borrow_mut();
        let given = || names.iter().filter(|(namer, ..)| *namer == agent);
        if let Some(&(_, other, _)) = given().find(|(.., known)| *known == name) {
            return Some(other);
        }
        let is_port = matches!(name, Name::Port(k) if (k as usize) < ports(topology, agent));
        let sends = topology.nbr[agent].contains(&name);
        let is_free = |&other: &usize| {
            self.sends(agent, other) == sends
                && (sends || self.sends(other, agent))
                && given().all(|&(_, named, _)| named != other)
        };
        let free: SmallVec<[usize; 8]> = (0..topology.size).filter(is_free).collect();
        let other = is_port.then(|| free[choices.pick(free.len())])?;
        names.push((agent, other, name));
        Some(other)
    }

    /// The name that `agent` has for a neighbour, where ports are free.
    fn name_for(&self, agent: usize, other: usize) -> Name {
        let Settled { names, choices, .. } = &mut *self.settled.borrow_mut();
        let given = || names.iter().filter(|(namer, ..)| *namer == agent);
        if let Some(&(.., name)) = given().find(|(_, named, _)| *named == other) {
            return name;
        }
        let degree = self.topology.nbr[agent].len();
        let numbers = match self.sends(agent, other) {
            true => 0..degree,
            false => degree..ports(self.topology, agent),
        };
        let all = numbers.map(|k| Name::Port(k as u32));
        let free: SmallVec<[Name; 8]> = all.filter(|&n| given().all(|g| g.2 != n)).collect();
        let name = free[choices.pick(free.len())];
        names.push((agent, other, name));
        name
    }

    fn link(&self, from: usize, to: usize) -> Option<usize> {
        let mut outgoing = self.topology.outgoing[from].iter().copied();
        outgoing.find(|&link| self.topology.links[link].to == to)
    }

    fn sends(&self, from: usize, to: usize) -> bool {
        self.link(from, to).is_some()
    }

    pub fn weight(&self, link: usize) -> i64 {
        let possible = &self.real.evaluator.model.weights;
        if possible.is_empty() {
            return 1;
        }
        let seen = (self.seen_weight(link)).or_else(|| self.seen_weight(self.twin(link)?));
        seen.or(self.stated_weight(link)).unwrap_or_else(|| {
            let Settled {
                weights, choices, ..
            } = &mut *self.settled.borrow_mut();
            let first = self.twin(link).map_or(link, |twin| twin.min(link));
            let place = weights.iter().position(|&(other, _)| other == first);
            let place = place.unwrap_or_else(|| {
                weights.push((first, possible[choices.pick(possible.len())]));
                weights.len() - 1
            });
            weights[place].1
        })
    }

    /// The link back, if it must have the same weight.
    fn twin(&self, link: usize) -> Option<usize> {
        let is_undirected = self.topology.shape != Shape::Digraph;
        self.topology.links[link].reverse.filter(|_| is_undirected)
    }

    fn seen_weight(&self, link: usize) -> Option<i64> {
        let link = &self.topology.links[link];
        let sender = self.original[link.from]? as usize;
        let name = match self.topology.has_free_ports() {
            true => self.name_for(link.from, link.to),
            false => link.out_name,
        };
        Some(self.real.net.weight_to(sender, name))
    }

    fn stated_weight(&self, link: usize) -> Option<i64> {
        let stated = &self.topology.file.as_ref()?.links;
        let connections = self.topology.connections().zip(stated);
        let ((first, _), stated) = connections.take_while(|((k, _), _)| *k <= link).last()?;
        let (forth, back) = stated.weights?;
        Some(if first == link { forth } else { back })
    }
}

impl Wiring for Imagined<'_> {
    fn nbr(&self, agent: usize) -> &[Name] {
        &self.topology.nbr[agent]
    }

    fn end(&self, agent: usize, name: Name) -> Option<End> {
        if !self.topology.has_free_ports() {
            return self.topology.end(agent, name);
        }
        let other = self.named(agent, name)?;
        Some(End {
            other,
            back: self.name_for(other, agent),
            sends: self.sends(agent, other),
            receives: self.sends(other, agent),
        })
    }
}

impl Labelled for Imagined<'_> {
    fn id(&self, agent: usize) -> Value {
        if !self.real.evaluator.spec.context.distinct_ids {
            return Value::Undefined;
        }
        let so_far = &mut *self.settled.borrow_mut();
        if so_far.ids[agent].is_none() {
            let unused = |id: &Id| !so_far.ids.contains(&Some(*id));
            let unmet = self.captured.unmet.0.iter().copied().filter(unused);
            let mut spots: SmallVec<[Id; 24]> =
                gaps(0, &so_far.order.0, None).chain(unmet).collect();
            if let Some(file) = &self.topology.file {
                let keeps_order = |spot: &Id| {
                    let mut others = so_far.ids.iter().zip(&file.ids);
                    others
                        .all(|(id, of)| id.is_none_or(|id| (id < *spot) == (*of < file.ids[agent])))
                };
                // With none that does, the network is inconsistent anyway.
                if spots.iter().any(keeps_order) {
                    spots.retain(|spot| keeps_order(spot));
                }
            }
            let id = spots[so_far.choices.pick(spots.len())];
            so_far.order = Order::new(so_far.order.0.iter().copied().chain([id]));
            so_far.ids[agent] = Some(id);
        }
        so_far.ids[agent].map_or(Value::Undefined, Value::Id)
    }

    fn input(&self, agent: usize) -> Value {
        let so_far = &mut *self.settled.borrow_mut();
        let stated = self.topology.file.as_ref().and_then(|f| f.inputs.as_ref());
        let possible = &self.real.evaluator.model.inputs;
        let pick = || match (possible.len(), stated) {
            (0, _) => Value::Undefined,
            (_, Some(stated)) => stated[agent].clone(),
            (among, None) => possible[so_far.choices.pick(among)].clone(),
        };
        so_far.inputs[agent].get_or_insert_with(pick).clone()
    }

    fn weight_to(&self, agent: usize, name: Name) -> i64 {
        if let Some(original) = self.original[agent] {
            return self.real.net.weight_to(original as usize, name);
        }
        let link = match self.topology.has_free_ports() {
            true => (self.named(agent, name)).and_then(|other| self.link(agent, other)),
            false => self.topology.link_to(agent, name),
        };
        link.map_or(1, |link| self.weight(link))
    }
}
