//! The run that `kbc explain` follows when it has no witness.

use std::sync::Arc;

use itertools::Itertools;
use kbc_core::network::{in_order, model_id, shown_id};
use kbc_core::{Bound, Budget, Network, Program, Run, Shape, Topology, empty_model};
use kbc_front::netfile::literal;
use kbc_reference::{Runs, Scheduler};
use kbc_report::explain::MOST_AGENTS;
use kbc_report::witness::LARGEST_ID;
use kbc_runtime::Id;

use crate::commands::net;
use crate::{Failure, Session};

/// Without `--net`, a network has this many agents if it may.
const USUAL_SIZE: usize = 4;
const SAMPLES: usize = 8;

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "The run")]
pub struct Options {
    /// The network, as for `kbc run`, of up to 64 agents [default: a small one of the family]
    #[arg(long, value_name = "NET", conflicts_with_all = ["run", "check", "verify"])]
    pub net: Option<String>,
    #[command(flatten)]
    pub reading: net::FileOptions,
    /// Each agent's input or variable without an initialiser, or each link's weight [default: from the seed]
    #[arg(long, value_name = "NAME=V,V,..", conflicts_with_all = ["run", "check", "verify"])]
    pub set: Vec<String>,
    /// Picks a schedule, and all else that is left open [default: the oldest message first]
    #[arg(long, value_name = "S", conflicts_with_all = ["run", "check", "verify"])]
    pub seed: Option<u64>,
    /// Follow the run for N steps or rounds [default: to its end, if that is near]
    #[arg(long, value_name = "N", conflicts_with = "given", value_parser = clap::value_parser!(u16).range(1..=1000))]
    pub steps: Option<u16>,
    /// The chance that a lossy link loses a message
    #[arg(long, value_name = "P", conflicts_with = "given", default_value_t = 0.2, value_parser = chance)]
    pub loss: f64,
    /// Let up to N agents crash early in the run
    #[arg(long, value_name = "N", conflicts_with = "given", default_value_t = 0)]
    pub crashes: usize,
}

fn chance(text: &str) -> Result<f64, &'static str> {
    let chance = text.parse().ok().filter(|p| (0.0..1.0).contains(p));
    chance.ok_or("expected a number that is at least 0, and below 1")
}

/// A run with no moves yet.
pub struct Beginning {
    pub run: Run,
    /// What a file calls each agent.
    pub names: Vec<String>,
    /// Whether the ids are shown by their ranks, and not as they were given.
    pub is_ranked: bool,
}

impl Options {
    pub fn begin(
        &self,
        program: &Program,
        bound: Bound,
        session: &mut Session,
    ) -> Result<Beginning, Failure> {
        let (context, seed) = (&program.context, self.seed.unwrap_or(0));
        if self.crashes > context.crashes {
            let message = format!(
                "--crashes: the context lets at most {} agents crash",
                context.crashes
            );
            return Err(Failure::message(message));
        }
        if let Some(net) = &self.net {
            return self.on(net, program, session);
        }
        let (family, mut failure) = (&context.networks, None);
        let stated = self.set.first().map(|list| literal::items(list).count());
        let usual = stated.unwrap_or(USUAL_SIZE.min(bound.size));
        let sizes = family.least..=family.most.unwrap_or(MOST_AGENTS).min(MOST_AGENTS);
        let sizes = sizes
            .sorted_by_key(|size| size.abs_diff(usual))
            .take(SAMPLES);
        for network in sizes.flat_map(|size| Network::samples(program, size, SAMPLES, seed)) {
            let given = match net::values::parse(&self.set, program, network.size()) {
                Ok(given) if given.weights.is_some() => {
                    Err(Failure::message("--set weight needs --net"))
                }
                given => given,
            };
            let id = |agent: usize| {
                network
                    .ids
                    .get(agent)
                    .map_or(agent as Id + 1, |&id| shown_id(id))
            };
            let Ok(runtime) = network.to_runtime((0..network.size()).map(id)) else {
                continue;
            };
            let mut net = net::Net::new(program, seed, runtime);
            let given = given.map(|given| net.start.values = given.values);
            match given.and_then(|()| first_point(net, session)) {
                Ok(beginning) => return Ok(beginning),
                Err(error) => _ = failure.get_or_insert(error),
            }
        }
        let empty = || empty_model(program, bound.size).help("give a network with --net");
        Err(failure.unwrap_or_else(|| empty().into()))
    }

    pub fn play(&self, protocol: &Program, run: &Run, budget: &Budget) -> Result<Run, Failure> {
        let mut dice = Scheduler::new(self.seed.unwrap_or(0));
        (dice.shuffles, dice.loss, dice.crashes) = (self.seed.is_some(), self.loss, self.crashes);
        let player = Runs::new(protocol, protocol, budget)?;
        let mut replay = player.replay(run)?;
        player.play(&mut replay, &mut dice, self.steps.map(usize::from))?;
        Ok(replay.run(run, replay.transitions.len()))
    }

    /// On the network of `--net`.
    pub fn on(
        &self,
        net: &str,
        program: &Program,
        session: &mut Session,
    ) -> Result<Beginning, Failure> {
        let (given, seed) = ((net, &*self.set), self.seed.unwrap_or(0));
        first_point(self.reading.load(given, program, seed, session)?, session)
    }
}

/// The values with which `kbc run` would begin.
fn first_point(net: net::Net, session: &mut Session) -> Result<Beginning, Failure> {
    let (program, size) = (net.program, net.start.network.size());
    if size > MOST_AGENTS {
        let message =
            format!("a report may have {MOST_AGENTS} agents, not {size}; `kbc run` takes more");
        return Err(Failure::message(message));
    }
    let mut inert = program.clone();
    (inert.handlers, inert.environment) = (Vec::new(), None);
    let start = net.start.first_point(&inert, net.seed, &session.budget);
    let start = start.map_err(|error| net.failure(error, session))?;
    session.budget.check_time()?;

    let (fitted, agents, mut network) = (&start.network, &start.agents, start.to_model(program));
    let order = in_order(network.topology.shape, fitted);
    find_part(&mut network, program);
    let given = order.iter().map(|&agent| fitted.ids()[agent]).collect_vec();
    let is_ranked =
        !network.ids.is_empty() && !given.iter().all(|id| (1..=LARGEST_ID).contains(id));
    if !is_ranked {
        (network.ids.iter_mut().zip(&given))
            .for_each(|(id, &own)| *id = model_id(own as usize - 1));
    }
    let rename = |id: Id| {
        given
            .iter()
            .position(|&own| own == id)
            .and_then(|a| network.ids.get(a).copied())
    };
    let mut initial = Vec::new();
    for (agent, &place) in order.iter().enumerate() {
        for var in program.vars.iter().positions(|var| var.init.is_none()) {
            let (value, mut is_strange) = (&agents[place].vars[var], false);
            value.each_id(&mut |id| is_strange |= rename(id).is_none());
            if is_strange {
                let name = &program.vars[var].name;
                return Err(Failure::message(format!(
                    "--set {name}: in a report, an id must be an agent's"
                )));
            }
            initial.push((agent, var, value.map_ids(&|id| rename(id).unwrap_or(id))));
        }
    }
    let name = |(&place, id): (&usize, &Id)| match net.labels.get(place) {
        Some(label) => Some(label.clone()),
        None => is_ranked.then(|| format!("id {id}")),
    };
    Ok(Beginning {
        names: order.iter().zip(&given).filter_map(name).collect(),
        is_ranked,
        run: Run {
            network: network.told_apart(program),
            initial,
            moves: Vec::new(),
        },
    })
}

/// Says which part of the family has the network, if its shape alone does not.
fn find_part(network: &mut Network, program: &Program) {
    if network.belongs(program) == Ok(true) {
        return;
    }
    let own = network.topology.clone();
    let is_two_way = own.links.iter().all(|link| link.reverse.is_some());
    for part in &program.context.networks.parts {
        let fits = match part.shape {
            Shape::Tree => is_two_way && own.links.len() == 2 * (own.size - 1),
            Shape::Graph => is_two_way,
            shape => shape == Shape::Digraph,
        };
        if fits && own.shape.is_general() && part.file.is_none() && part.has_size(own.size) {
            let connections = own.connections().map(|(_, connection)| connection);
            network.topology = Arc::new(Topology::wired(part.shape, own.size, connections));
            return;
        }
        let Some(file) = part.file.as_ref().filter(|file| file.ids.len() == own.size) else {
            continue;
        };
        let filed = Topology::of_file(part.shape, file);
        let links = filed.links.iter().map(|link| {
            let same = own.link_to(link.from, link.out_name)?;
            (own.links[same].to == link.to).then_some(same)
        });
        let links: Option<Vec<usize>> = links.collect();
        if let Some(links) = links.filter(|all| all.len() == own.links.len()) {
            network.weights = links
                .iter()
                .filter_map(|&link| network.weights.get(link).copied())
                .collect();
            network.topology = Arc::new(filed);
            return;
        }
    }
}
