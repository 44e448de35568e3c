//! One run, read off the bits.

use std::ops::Range;

use itertools::Itertools;
use kbc_core::network::{model_id, ranked};
use kbc_core::{Move, Network, Run, Value};

use super::layout::Seat;
use super::sets::{Set, Valuation};
use super::state::Part;
use super::system::System;
use super::values::Sym;

impl System<'_> {
    /// What a leader's value is for this seat.
    fn value_for(&self, value: &Sym, seat: Seat, world: &Valuation) -> Value {
        value.with_sets(|set| self.turned(set, seat)).at(world)
    }

    fn holds_for(&self, set: &Set, seat: Seat, world: &Valuation) -> bool {
        self.turned(set, seat).has(world)
    }

    /// The set that has just this run of the seat's network.
    pub fn only(&self, seat: Seat, world: &Valuation) -> Set {
        let (space, used) = (&self.space, &self.layers[self.layers.len() - 1].used);
        let bits = self.layout.net(seat).seats.clone().flat_map(|seat| {
            let count = used[self.layout.leader(seat).0];
            (0..count).filter_map(move |nth| self.layout.bit(seat, nth))
        });
        bits.fold(space.all.clone(), |set, bit| {
            space.agree(&set, &space.bit(bit), &space.constant(world.contains(&bit)))
        })
    }

    /// The run up to a moment, or to its end if that comes first.
    pub fn run(&self, net: usize, world: &Valuation, moment: usize) -> Run {
        let (protocol, wiring) = (self.protocol, &self.layout.nets[net]);
        let first = |seat, part| self.read(&self.layers[0], seat, part).at(world);
        let seats = || wiring.seats.clone();
        let mut network = Network {
            topology: wiring.topology.clone(),
            ids: Vec::new(),
            inputs: Vec::new(),
            weights: Vec::new(),
        };
        if protocol.context.distinct_ids {
            let ascending = || (0..wiring.size()).map(model_id).collect();
            network.ids =
                (wiring.topology.file.as_ref()).map_or_else(ascending, |f| ranked(&f.ids));
        }
        if protocol.context.input.is_some() {
            network.inputs = seats().map(|seat| first(seat, Part::Input)).collect();
        }
        let open = protocol.vars.iter().positions(|var| var.init.is_none());
        let initial = itertools::iproduct!(seats(), open)
            .map(|(seat, var)| (self.layout.agent(seat), var, first(seat, Part::Var(var))));
        Run {
            network,
            initial: initial.collect(),
            moves: self.moves(net, world, 0..moment),
        }
    }

    pub fn moves(&self, net: usize, world: &Valuation, moments: Range<usize>) -> Vec<Move> {
        let goes_on = |&moment: &usize| self.scene(moment).layer.runs[net].going.has(world);
        let moments = moments.take_while(goes_on);
        moments
            .map(|moment| self.made(net, world, moment))
            .collect()
    }

    fn made(&self, net: usize, world: &Valuation, moment: usize) -> Move {
        let (layout, wiring) = (&self.layout, &self.layout.nets[net]);
        let (round, topology) = (&self.rounds[self.index(moment)], &wiring.topology);
        let (seats, leader) = (|| wiring.seats.clone(), |seat| layout.leader(seat).0);
        let by_agents = seats().flat_map(|seat| {
            let choices = round.acts[leader(seat)].choices.iter();
            choices.map(move |choice| (seat, choice))
        });
        let by_environment = itertools::iproduct!(seats(), &round.choices)
            .filter_map(|(seat, (by, choice))| (*by == leader(seat)).then_some((seat, choice)));
        let choices = by_agents
            .chain(by_environment)
            .filter_map(|(seat, choice)| match self.value_for(choice, seat, world) {
                Value::Int(branch) => Some(branch as usize),
                _ => None,
            });
        let lost = itertools::iproduct!(seats(), &round.losses)
            .filter(|(seat, (by, .., lost))| {
                *by == leader(*seat) && self.holds_for(lost, *seat, world)
            })
            .filter_map(|(seat, (_, name, nth, _))| {
                let link = topology.links[topology.link_from(layout.agent(seat), *name)?];
                let sender = wiring.seats.start + link.from;
                let sends = round.acts[leader(sender)].sends.iter();
                let sent = sends.filter(|(_, runs)| self.holds_for(runs, sender, world));
                let place = sent.positions(|(to, _)| *to == link.out_name).nth(*nth)?;
                Some((link.from, place))
            });
        let has_crashed = |seat, moment| self.crashed(self.scene(moment).layer, seat).has(world);
        let crashes =
            seats().filter(|&seat| has_crashed(seat, moment + 1) && !has_crashed(seat, moment));
        Move::Round {
            choices: choices.collect(),
            lost: lost.sorted().collect(),
            crashes: crashes.map(|seat| layout.agent(seat)).collect(),
        }
    }
}
