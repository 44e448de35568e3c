//! Compares all networks of a family, as far as they can be listed.

use std::sync::Arc;

use kbc_core::{
    Budget, Limit, Listing, Meter, Network, Ports, Result, Stop, Topology, empty_model,
};

use super::problem::Problem;
use super::witness::Pair;
use super::{anonymous, identified};

/// Where no verdict is to be had from listing, it goes on for this many sizes and this part of
/// the budget.
const USUAL_SIZES: usize = 7;
const USUAL_SHARE: u64 = 25;

#[derive(Default)]
pub struct Survey {
    /// `None` if no network was listed.
    pub finding: Option<Finding>,
    /// The largest size that was listed.
    pub bound: Option<usize>,
    pub is_whole: bool,
    /// What kept the listing from the family's end or the user's bound.
    pub limit: Option<Limit>,
}

pub enum Finding {
    /// The least k at which k-bisimilar agents agree on `f`.
    Rounds(usize),
    /// These agents are k-bisimilar for every k, and do not.
    Bisimilar(Box<Pair>),
}

/// The networks of the sizes that are surveyed.
pub struct Listed<'a> {
    pub problem: &'a Problem<'a>,
    listings: Vec<Listing<'a>>,
}

impl Listed<'_> {
    /// One wiring for each graph, in the order of `each`.
    pub fn topologies(&self) -> impl Iterator<Item = &Arc<Topology>> {
        self.listings.iter().flat_map(Listing::topologies)
    }

    /// As [`Listing::each`].
    pub fn each(
        &self,
        meter: &Meter,
        mut wanted: impl FnMut(&Topology) -> bool,
        mut visit: impl FnMut(&Network) -> Result<bool>,
    ) -> Result<bool> {
        for listing in &self.listings {
            let allowed = |network: &Network| Ok(!self.problem.allows(network)? || visit(network)?);
            if !listing.each(meter, &mut wanted, allowed)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Survey {
    pub fn of(problem: &Problem) -> Result<Survey> {
        let (program, budget) = (problem.program, problem.budget);
        let mut limit = None;
        let largest = problem.most.into_iter().chain(problem.bound).min();
        if let Some(last) = largest {
            match Survey::up_to(problem, last, budget, false) {
                Ok(survey) if survey.is_whole && survey.finding.is_none() => {
                    return Err(empty_model(program, last).into());
                }
                Err(Stop::GaveUp(reached)) => limit = Some(reached),
                done => return done,
            }
        }
        let usual = Budget {
            states: budget.states / USUAL_SHARE,
            ..budget.clone()
        };
        let last = program.context.networks.least + USUAL_SIZES - 1;
        let last = largest.map_or(last, |largest| largest.min(last));
        match Survey::up_to(problem, last, &usual, true) {
            Err(Stop::GaveUp(reached)) => Ok(Survey {
                limit: limit.or(reached.is_final().then_some(reached)),
                ..Survey::default()
            }),
            survey => Ok(Survey { limit, ..survey? }),
        }
    }

    /// If the sizes up to `last` do not fit the budget, stops before them or else gives up.
    fn up_to(problem: &Problem, last: usize, budget: &Budget, may_stop: bool) -> Result<Survey> {
        let (program, context) = (problem.program, &problem.program.context);
        let ports = if problem.reads_ports {
            Ports::Every
        } else {
            Ports::One
        };
        let too_many = Stop::GaveUp(Limit::States(budget.states));
        let has_size = |size: &usize| context.networks.parts.iter().any(|p| p.has_size(*size));
        let sizes = (context.networks.least..=last).filter(has_size);
        if !may_stop {
            // The largest size fails soonest.
            let mut agents = 0;
            if sizes.clone().any(|size| {
                agents += 2 * size as u64;
                agents > budget.states
            }) {
                return Err(too_many);
            }
            Listing::new(program, last, true, ports, budget)?;
        }
        let (mut listings, mut bound, mut cost) = (Vec::new(), Some(last), 0.0);
        for size in sizes {
            let listing = Listing::new(program, size, true, ports, budget).and_then(|listing| {
                // Anonymous networks are all held at once, and those with ids one at a time.
                let held = listing.topologies().map(|t| t.size + t.links.len());
                let (held, graphs) = (
                    held.sum::<usize>() as f64,
                    listing.topologies().count().max(1),
                );
                cost += match context.distinct_ids {
                    true => listing.count + held,
                    false => listing.count * held / graphs as f64,
                };
                (cost <= budget.states as f64)
                    .then_some(listing)
                    .ok_or(too_many.clone())
            });
            match listing {
                Err(Stop::GaveUp(Limit::States(_))) if may_stop => {
                    bound = (!listings.is_empty()).then(|| size - 1);
                    break;
                }
                listing => listings.push(listing?),
            }
        }
        let listed = Listed { problem, listings };
        Ok(Survey {
            finding: match context.distinct_ids {
                true => identified::rounds(&listed)?.map(Finding::Rounds),
                false => anonymous::compare(&listed)?,
            },
            is_whole: bound.is_some() && bound == problem.most,
            bound,
            limit: None,
        })
    }
}
