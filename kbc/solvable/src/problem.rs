//! What a context asks, and what its agents can see.

use itertools::Itertools;
use kbc_core::network::conjuncts;
use kbc_core::semantics::{holds, new_env};
use kbc_core::{
    Budget, Code, Diagnostic, Expr, ExprKind, Extent, Family, Network, Program, Reads, Result,
    Shape, Value, Whole,
};
use kbc_runtime::Name;

use super::conditions::{fixes_a_count, most_agents, upper_limit};

/// How many sizes are sampled for a network that passes the filter, and the largest of them.
const SAMPLED_SIZES: usize = 32;
const LARGEST_SAMPLE: usize = 1_000;

pub struct Problem<'a> {
    pub program: &'a Program,
    pub family: &'a Family,
    pub f: &'a Expr,
    pub reads: Reads,
    /// The one network that is asked about.
    pub focus: Option<&'a Network>,
    pub bound: Option<usize>,
    pub budget: &'a Budget,
    /// The conjuncts of `initially` that read only the network. They narrow the family.
    pub initially: Vec<&'a Expr>,
    /// Whether `initially` has other conjuncts.
    pub ignores_initially: bool,
    /// Whether `initially` can tell two numberings of the ports apart.
    pub reads_ports: bool,
    pub visible: Visibility,
    /// No network is larger.
    pub most: Option<usize>,
    /// No network has a larger diameter.
    pub diameter: Option<usize>,
    /// Whether all networks have equally many agents, at least one, of some sort.
    pub has_leaders: bool,
}

/// Whether ports are labels. `L` and `R` always are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Visibility {
    pub ports: bool,
}

/// An agent's input, and the name and weight of each of its outgoing links, in ascending order.
pub type Local = (Value, Vec<(Option<Name>, i64)>);

/// What an agent sees of a link that it hears from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label {
    weight: i64,
    two_way: bool,
    names: [Option<Name>; 2],
}

impl Visibility {
    fn name(self, name: Name) -> Option<Name> {
        (self.ports || !matches!(name, Name::Port(_))).then_some(name)
    }

    pub fn local(self, network: &Network, agent: usize) -> Local {
        let topology = &network.topology;
        let links = topology.outgoing[agent].iter();
        let links = links.map(|&l| (self.name(topology.links[l].out_name), network.weight(l)));
        (network.input(agent), links.sorted_unstable().collect())
    }

    pub fn label(self, network: &Network, link: usize) -> Label {
        let of = network.topology.links[link];
        Label {
            weight: network.weight(link),
            two_way: of.reverse.is_some(),
            names: [self.name(of.out_name), self.name(of.in_name)],
        }
    }
}

impl<'a> Problem<'a> {
    pub fn new(
        program: &'a Program,
        focus: Option<&'a Network>,
        bound: Option<usize>,
        budget: &'a Budget,
    ) -> Result<Problem<'a>> {
        let (context, family) = (&program.context, &program.context.networks);
        let Some(f) = &context.f else {
            let error = Code::NothingAsked.error("the context has no `f` to compute");
            let error = error.label(context.span, "in this context");
            return Err(error.help("add a line such as `f: sum(input);`").into());
        };
        kbc_core::check_reaches(program, bound)?;
        let (initially, ignored): (Vec<_>, Vec<_>) = (context.initially.iter())
            .flat_map(conjuncts)
            .partition(|conjunct| !Reads::of(program, conjunct).state);
        let filter = family.filter.iter().flat_map(conjuncts);
        let conditions = filter.chain(initially.iter().copied()).collect_vec();
        let reads_ports = initially.iter().any(|e| Reads::of(program, e).ports);
        let limit = |of: ExprKind| conditions.iter().filter_map(|e| upper_limit(e, &of)).min();
        let diameter = limit(ExprKind::Whole(Whole::Diameter, Extent::Network));
        let most = [limit(ExprKind::Size), most_agents(family, diameter)];
        let most = most.into_iter().flatten().min();
        let diameters = family.parts.iter().map(|part| {
            let most = part.most.into_iter().chain(most).min();
            match part.shape {
                Shape::Single => Some(0),
                Shape::Complete => Some(1),
                Shape::Star => Some(2),
                Shape::Biring => Some(most? / 2),
                Shape::Ring | Shape::Line | Shape::Tree | Shape::Graph | Shape::Digraph => {
                    Some(most?.saturating_sub(1))
                }
            }
        });
        let of_parts = diameters.collect::<Option<Vec<_>>>();
        let is_general = family.parts.iter().any(|part| part.shape.is_general());
        let problem = Problem {
            program,
            family,
            f,
            reads: Reads::of(program, f),
            focus,
            bound,
            budget,
            ignores_initially: !ignored.is_empty(),
            reads_ports,
            visible: Visibility { ports: !is_general },
            most,
            diameter: (of_parts.and_then(|all| all.into_iter().max()).into_iter())
                .chain(diameter)
                .min(),
            has_leaders: conditions.iter().any(|e| fixes_a_count(program, e)),
            initially,
        };
        if let Some(network) = focus {
            if let Some(filter) = &family.filter
                && !network.passes(program, &[filter])?
            {
                let error = Diagnostic::new(format!("the network is not one of `{family}`"));
                return Err(error.label(filter.span, "this is false of it").into());
            }
            if !problem.allows(network)? {
                let error = Diagnostic::new("the network does not satisfy `initially`");
                return Err(error.label(context.span, "in this context").into());
            }
        }
        Ok(problem)
    }

    /// Whether `initially` allows the network.
    pub fn allows(&self, network: &Network) -> Result<bool> {
        for formula in &self.initially {
            let mut env = new_env(self.program);
            for agent in 0..network.size() {
                if !holds(self.program, network, agent, formula, &mut env)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    pub fn includes(&self, network: &Network) -> Result<bool> {
        Ok(network.belongs(self.program)? && self.allows(network)?)
    }

    pub fn value(&self, network: &Network) -> Result<Value> {
        network.value(self.program, self.f)
    }

    /// Whether some network is known to be in the family, without listing any.
    pub fn has_a_network(&self) -> bool {
        let family = self.family;
        let sizes = (family.parts.iter()).flat_map(|part| (part.least..).take(SAMPLED_SIZES));
        let mut samples = (sizes.filter(|&size| size <= LARGEST_SAMPLE))
            .flat_map(|size| Network::samples(self.program, size, 1, 0));
        self.focus.is_some()
            || (family.filter.is_none() && self.initially.is_empty())
            || samples.any(|network| self.allows(&network) == Ok(true))
    }

    /// Whether agents may learn about the network other than from local information and messages.
    pub fn has_other_sources(&self) -> bool {
        let program = self.program;
        self.ignores_initially || program.environment.is_some() || !program.observations.is_empty()
    }
}
