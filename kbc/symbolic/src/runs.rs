//! One run, read off the bits.

use std::ops::Range;

use itertools::Itertools;
use kbc_core::network::{model_id, ranked};
use kbc_core::{Move, Network, Run, Value};

use super::layout::Pid;
use super::sets::{Set, Valuation};
use super::state::Part;
use super::system::System;
use super::values::SymVal;

impl System<'_> {
    /// What a representative's value is for this pid.
    fn value_for(&self, value: &SymVal, pid: Pid, valuation: &Valuation) -> Value {
        value.with_sets(|set| self.rotated(set, pid)).at(valuation)
    }

    fn holds_for(&self, set: &Set, pid: Pid, valuation: &Valuation) -> bool {
        self.rotated(set, pid).has(valuation)
    }

    /// The set that has just this run of the pid's network.
    pub fn only(&self, pid: Pid, valuation: &Valuation) -> Set {
        let (space, used) = (&self.space, &self.layers[self.layers.len() - 1].used);
        let bits = self.layout.net(pid).pids.clone().flat_map(|pid| {
            let count = used[self.layout.rep(pid).0];
            (0..count).filter_map(move |nth| self.layout.bit(pid, nth))
        });
        bits.fold(space.all.clone(), |set, bit| {
            space.agree(
                &set,
                &space.bit(bit),
                &space.constant(valuation.contains(&bit)),
            )
        })
    }

    /// The run up to a moment, or to its end if that comes first.
    pub fn run(&self, net: usize, valuation: &Valuation, moment: usize) -> Run {
        let (protocol, wiring) = (self.protocol, &self.layout.nets[net]);
        let first = |pid, part| self.read(&self.layers[0], pid, part).at(valuation);
        let pids = || wiring.pids.clone();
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
            network.inputs = pids().map(|pid| first(pid, Part::Input)).collect();
        }
        let open = protocol.vars.iter().positions(|var| var.init.is_none());
        let initial = itertools::iproduct!(pids(), open)
            .map(|(pid, var)| (self.layout.agent(pid), var, first(pid, Part::Var(var))));
        Run {
            network,
            initial: initial.collect(),
            moves: self.moves(net, valuation, 0..moment),
        }
    }

    pub fn moves(&self, net: usize, valuation: &Valuation, moments: Range<usize>) -> Vec<Move> {
        let goes_on = |&moment: &usize| self.frame(moment).layer.runs[net].going.has(valuation);
        let moments = moments.take_while(goes_on);
        moments
            .map(|moment| self.made(net, valuation, moment))
            .collect()
    }

    fn made(&self, net: usize, valuation: &Valuation, moment: usize) -> Move {
        let (layout, wiring) = (&self.layout, &self.layout.nets[net]);
        let (round, topology) = (&self.rounds[self.index(moment)], &wiring.topology);
        let (pids, rep) = (|| wiring.pids.clone(), |pid| layout.rep(pid).0);
        let by_agents = pids().flat_map(|pid| {
            let choices = round.acts[rep(pid)].choices.iter();
            choices.map(move |choice| (pid, choice))
        });
        let by_environment = itertools::iproduct!(pids(), &round.choices)
            .filter_map(|(pid, (by, choice))| (*by == rep(pid)).then_some((pid, choice)));
        let choices = by_agents.chain(by_environment).filter_map(|(pid, choice)| {
            match self.value_for(choice, pid, valuation) {
                Value::Int(branch) => Some(branch as usize),
                _ => None,
            }
        });
        let lost = itertools::iproduct!(pids(), &round.losses)
            .filter(|(pid, (by, .., lost))| {
                *by == rep(*pid) && self.holds_for(lost, *pid, valuation)
            })
            .filter_map(|(pid, (_, name, nth, _))| {
                let link = topology.links[topology.link_from(layout.agent(pid), *name)?];
                let sender = wiring.pids.start + link.from;
                let sends = round.acts[rep(sender)].sends.iter();
                let sent = sends.filter(|(_, runs)| self.holds_for(runs, sender, valuation));
                let place = sent.positions(|(to, _)| *to == link.out_name).nth(*nth)?;
                Some((link.from, place))
            });
        let has_crashed = |pid, moment| self.crashed(self.frame(moment).layer, pid).has(valuation);
        let crashes =
            pids().filter(|&pid| has_crashed(pid, moment + 1) && !has_crashed(pid, moment));
        Move::Round {
            choices: choices.collect(),
            lost: lost.sorted().collect(),
            crashes: crashes.map(|pid| layout.agent(pid)).collect(),
        }
    }
}
