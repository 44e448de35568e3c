//! The agents of all networks, side by side, and the order of their bits.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use itertools::Itertools;
use kbc_core::{Budget, ExprKind, Links, Ports, Program, Result, Topology, Value, VarId};
use kbc_runtime::Name;

use super::sets::{Bit, Set};
use super::space::Space;
use super::support::{bits_of, every_expr, is_symmetric};
use super::values::Sym;

/// The most bits for one agent, if its runs make choices.
const MOST_BITS: usize = 2048;

/// An agent of one of the networks.
pub type Seat = usize;

pub struct Net {
    pub topology: Arc<Topology>,
    pub seats: Range<Seat>,
    /// Whether each agent does in each run what the first does in that run turned round. Then only
    /// the first is followed.
    pub turns: bool,
    /// For each agent, its block.
    blocks: Vec<usize>,
}

pub struct Layout {
    /// Smallest first.
    pub nets: Vec<Net>,
    net_of: Vec<usize>,
    /// The variables without an initialiser, in the order of their bits. `None` is the input.
    pub open: Vec<Option<VarId>>,
    /// How many bits each agent has.
    pub bits: usize,
}

impl Layout {
    pub fn new(protocol: &Program, sizes: RangeInclusive<usize>, budget: &Budget) -> Result<Self> {
        let (context, mut nets, mut net_of) = (&protocol.context, Vec::new(), Vec::new());
        let most_bits = Space::MOST_VARIABLES / (sizes.end() + 1) / 2;
        for size in sizes {
            for topology in Topology::all(&context.networks, size, Ports::One, &budget.meter())? {
                let seats = net_of.len()..net_of.len() + size;
                net_of.resize(seats.end, nets.len());
                nets.push(Net {
                    turns: topology.rotates && is_symmetric(protocol),
                    blocks: blocks(&topology),
                    topology,
                    seats,
                });
            }
        }
        let first_bits = bits_of(protocol).max(1);
        let is_nondeterministic = protocol.chooses()
            || protocol.environment.is_some()
            || context.crashes > 0
            || context.links == Links::Lossy;
        Ok(Layout {
            nets,
            net_of,
            open: open_in_order(protocol),
            bits: most_bits.min(first_bits + if is_nondeterministic { MOST_BITS } else { 0 }),
        })
    }

    pub fn seats(&self) -> usize {
        self.net_of.len()
    }

    pub fn net_of(&self, seat: Seat) -> usize {
        self.net_of[seat]
    }

    pub fn net(&self, seat: Seat) -> &Net {
        &self.nets[self.net_of[seat]]
    }

    /// Its number in its network.
    pub fn agent(&self, seat: Seat) -> usize {
        seat - self.net(seat).seats.start
    }

    /// The seat that is followed for this one, and how many turns lie between them.
    pub fn leader(&self, seat: Seat) -> (Seat, usize) {
        let by = self.agent(seat) * usize::from(self.net(seat).turns);
        (seat - by, by)
    }

    pub fn leaders(&self) -> impl Iterator<Item = Seat> {
        self.nets.iter().flat_map(Net::leaders)
    }

    pub fn nbr(&self, seat: Seat) -> &[Name] {
        &self.net(seat).topology.nbr[self.agent(seat)]
    }

    /// The agent that a name or an agent stands for.
    pub fn resolve(&self, seat: Seat, who: &Value) -> Option<Seat> {
        let net = self.net(seat);
        match *who {
            Value::Name(Name::I) => Some(seat),
            Value::Name(name) => {
                Some(net.seats.start + net.topology.named(self.agent(seat), name)?)
            }
            Value::Agent(agent) => Some(net.seats.start + agent as usize),
            _ => None,
        }
    }

    pub fn bit(&self, seat: Seat, nth: usize) -> Option<Bit> {
        let block = self.net(seat).blocks[self.agent(seat)];
        (nth < self.bits).then_some(2 * (block * self.bits + nth))
    }
}

impl Net {
    pub fn size(&self) -> usize {
        self.seats.len()
    }

    pub fn leaders(&self) -> Range<Seat> {
        let count = if self.turns { 1 } else { self.size() };
        self.seats.start..self.seats.start + count
    }
}

/// Depth first, which keeps neighbours close, and on a shape that rotates gives the agents' order.
fn blocks(topology: &Topology) -> Vec<usize> {
    let (mut blocks, mut next, mut stack) = (vec![0; topology.size], 1.., vec![0]);
    while let Some(agent) = stack.pop() {
        if blocks[agent] == 0 {
            blocks[agent] = next.next().expect("the range is endless");
            let links = topology.outgoing[agent].iter().rev();
            stack.extend(links.map(|&link| topology.links[link].to));
        }
    }
    blocks
}

/// As the program first reads them, so that those which one expression reads lie together.
fn open_in_order(protocol: &Program) -> Vec<Option<VarId>> {
    let mut read = Vec::new();
    for expr in every_expr(protocol) {
        expr.any(&mut |e| {
            if let ExprKind::Var { var, .. } = e.kind {
                read.push(var);
            }
            false
        });
    }
    let vars = read.into_iter().chain(0..protocol.vars.len()).unique();
    let vars = vars.filter(|&var| protocol.vars[var].init.is_none());
    let input = protocol.context.input.iter().map(|_| None);
    input.chain(vars.map(Some)).collect()
}

/// Any of the values. Each bit halves those that are left, so every setting of the bits gives one.
pub fn any_of(space: &Space, values: &[Value], bits: &[Set]) -> Sym {
    let (Some((bit, rest)), 2..) = (bits.split_first(), values.len()) else {
        return Sym::Const(values.first().cloned().unwrap_or_default());
    };
    let (low, high) = values.split_at(values.len().div_ceil(2));
    space.select(bit, &any_of(space, high, rest), &any_of(space, low, rest))
}

pub fn bits_for(values: u64) -> usize {
    (u64::BITS - values.saturating_sub(1).leading_zeros()) as usize
}
