//! The agents of all networks, side by side, and the order of their bits.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use itertools::Itertools;
use kbc_core::{Budget, ExprKind, Links, Ports, Program, Result, Topology, Value, VarId};
use kbc_runtime::Name;

use super::sets::{Bit, Set};
use super::space::Space;
use super::support::{bits_of, every_expr, is_symmetric};
use super::values::SymVal;

/// The most bits for one agent, if its runs make choices.
const MOST_BITS: usize = 2048;

/// An agent's index among those of all the networks.
pub type Pid = usize;

pub struct Net {
    pub topology: Arc<Topology>,
    pub pids: Range<Pid>,
    /// Whether each agent does in each run what the first does in that run rotated. Then only
    /// the first is followed.
    pub rotates: bool,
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
                let pids = net_of.len()..net_of.len() + size;
                net_of.resize(pids.end, nets.len());
                nets.push(Net {
                    rotates: topology.rotates && is_symmetric(protocol),
                    blocks: blocks(&topology),
                    topology,
                    pids,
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

    pub fn pids(&self) -> usize {
        self.net_of.len()
    }

    pub fn net_of(&self, pid: Pid) -> usize {
        self.net_of[pid]
    }

    pub fn net(&self, pid: Pid) -> &Net {
        &self.nets[self.net_of[pid]]
    }

    /// Its number in its network.
    pub fn agent(&self, pid: Pid) -> usize {
        pid - self.net(pid).pids.start
    }

    /// Its representative under symmetry, and how many rotations lie between them.
    pub fn rep(&self, pid: Pid) -> (Pid, usize) {
        let by = self.agent(pid) * usize::from(self.net(pid).rotates);
        (pid - by, by)
    }

    pub fn reps(&self) -> impl Iterator<Item = Pid> {
        self.nets.iter().flat_map(Net::reps)
    }

    pub fn nbr(&self, pid: Pid) -> &[Name] {
        &self.net(pid).topology.nbr[self.agent(pid)]
    }

    /// The agent that a name or an agent stands for.
    pub fn resolve(&self, pid: Pid, who: &Value) -> Option<Pid> {
        let net = self.net(pid);
        match *who {
            Value::Name(Name::I) => Some(pid),
            Value::Name(name) => Some(net.pids.start + net.topology.named(self.agent(pid), name)?),
            Value::Agent(agent) => Some(net.pids.start + agent as usize),
            _ => None,
        }
    }

    pub fn bit(&self, pid: Pid, nth: usize) -> Option<Bit> {
        let block = self.net(pid).blocks[self.agent(pid)];
        (nth < self.bits).then_some(2 * (block * self.bits + nth))
    }
}

impl Net {
    pub fn size(&self) -> usize {
        self.pids.len()
    }

    pub fn reps(&self) -> Range<Pid> {
        let count = if self.rotates { 1 } else { self.size() };
        self.pids.start..self.pids.start + count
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
pub fn any_of(space: &Space, values: &[Value], bits: &[Set]) -> SymVal {
    let (Some((bit, rest)), 2..) = (bits.split_first(), values.len()) else {
        return SymVal::Const(values.first().cloned().unwrap_or_default());
    };
    let (low, high) = values.split_at(values.len().div_ceil(2));
    space.select(bit, &any_of(space, high, rest), &any_of(space, low, rest))
}

pub fn bits_for(values: u64) -> usize {
    (u64::BITS - values.saturating_sub(1).leading_zeros()) as usize
}
