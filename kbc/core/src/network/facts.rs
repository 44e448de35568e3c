//! The values of expressions that read only a network, such as `f` and filters.

use itertools::Itertools;
use kbc_runtime::Name;

use super::Network;
use super::labels::ranked;
use crate::semantics::{Bare, eval, holds, new_env};
use crate::{
    Domain, Expr, ExprKind, Extent, Own, Program, Result, Source, Type, Value, Whole, source,
};

/// The operands of the `&&` that this is, or else itself.
pub fn conjuncts(formula: &Expr) -> Vec<&Expr> {
    match &formula.kind {
        ExprKind::And(all) => all.iter().flat_map(conjuncts).collect(),
        _ => vec![formula],
    }
}

/// What an expression may depend on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reads {
    /// Which agents there are.
    pub agents: bool,
    pub wiring: bool,
    pub ids: bool,
    pub inputs: bool,
    pub weights: bool,
    /// Which name an agent has for which neighbour.
    pub ports: bool,
    /// Anything that is not part of the network.
    pub state: bool,
}

impl Reads {
    pub fn of(program: &Program, expr: &Expr) -> Reads {
        let mut reads = Reads::default();
        reads.add(program, expr);
        let context = &program.context;
        reads.ids &= context.distinct_ids;
        reads.inputs &= context.input.is_some();
        reads.weights &= context.weights.is_some();
        reads
    }

    pub fn labels(self) -> bool {
        self.ids || self.inputs || self.weights
    }

    fn add(&mut self, program: &Program, expr: &Expr) {
        use ExprKind as K;
        let mut children = expr.children();
        self.ports |= expr.ty == Type::Name;
        match &expr.kind {
            K::F => children.extend(&program.context.f),
            K::Size => self.agents = true,
            K::Own { what: Own::Id, .. } => self.ids = true,
            K::Own {
                what: Own::Input, ..
            } => self.inputs = true,
            K::Whole(whole, Extent::Network) => {
                (self.agents, self.wiring) = (true, true);
                let has_labels = *whole != Whole::Diameter;
                // Without ids, the agents' canonical numbers depend on all labels.
                self.ids |= has_labels;
                self.inputs |= has_labels;
                self.weights |= has_labels;
            }
            K::At(who, _) | K::Agent(who) | K::Weight(who) | K::IsNbr(who) => {
                self.wiring |= who.ty == Type::Name;
                self.weights |= matches!(expr.kind, K::Weight(_));
                // Following a name that ranges over all of them does not single one out.
                if matches!(who.kind, K::Local(_)) {
                    children.remove(0);
                }
            }
            K::Fold { domain, .. } => match domain {
                Domain::Agents => self.agents = true,
                Domain::Nbr => self.wiring = true,
                Domain::Names => (self.wiring, self.ports) = (true, true),
                Domain::Ids => (self.agents, self.ids) = (true, true),
                Domain::Seen { .. } => self.state = true,
                Domain::Values(_) | Domain::Range(..) | Domain::Set(_) | Domain::Among(_) => {}
            },
            _ => self.state |= !matches!(source(expr), Source::Nothing | Source::Network),
        }
        for child in children {
            self.add(program, child);
        }
    }
}

impl Network {
    /// The value of a closed expression about the whole network.
    pub fn value(&self, program: &Program, expr: &Expr) -> Result<Value> {
        eval(program, self, 0, expr, &mut new_env(program))
    }

    /// Whether all these closed formulas about the whole network hold.
    pub fn passes(&self, program: &Program, formulas: &[&Expr]) -> Result<bool> {
        for formula in formulas {
            if !holds(program, self, 0, formula, &mut new_env(program))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether it is one of the program's networks, given that it is wired as its shape says.
    pub fn belongs(&self, program: &Program) -> Result<bool> {
        let (family, topology) = (&program.context.networks, &self.topology);
        let mut parts = family
            .parts
            .iter()
            .filter(|part| part.has_size(self.size()));
        let is_part = parts.any(|part| part.shape == topology.shape && part.file == topology.file);
        Ok(is_part && self.passes(program, &Vec::from_iter(&family.filter))?)
    }

    /// An agent's input, and the weights of its links in ascending order.
    pub fn local_information(&self, agent: usize) -> (Value, Vec<i64>) {
        let links = self.topology.outgoing[agent].iter();
        (
            self.input(agent),
            links.map(|&link| self.weight(link)).sorted().collect(),
        )
    }

    /// With hidden ids, if the program's agents are told apart by their local information alone.
    pub fn told_apart(mut self, program: &Program) -> Network {
        if !program.context.distinct_ids && program.context.tells_apart() {
            let agents = 0..self.size();
            self.ids = ranked(&agents.map(|a| self.local_information(a)).collect_vec());
        }
        self
    }
}

impl Bare for Network {
    fn id(&self, agent: usize) -> Value {
        Network::id(self, agent)
    }

    fn input(&self, agent: usize) -> Value {
        Network::input(self, agent)
    }

    fn size(&self) -> usize {
        self.topology.size
    }

    fn nbr(&self, agent: usize) -> &[Name] {
        &self.topology.nbr[agent]
    }

    fn named(&self, agent: usize, name: Name) -> Option<usize> {
        self.topology.named(agent, name)
    }

    fn names(&self) -> &[Name] {
        &self.topology.names
    }

    fn weight(&self, agent: usize, name: Name) -> i64 {
        let link = self.topology.link_to(agent, name);
        link.map_or(1, |link| Network::weight(self, link))
    }
}
