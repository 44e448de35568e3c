//! How much of a family a command looks at.

use std::ops::RangeInclusive;

use super::margin::margin;
use super::network::{Listing, Ports};
use crate::{Budget, Code, Diagnostic, Family, Links, Program, Result, Shape, Stop, Timing, Type};

/// The largest network whose states may be listed.
const LARGEST: usize = 64;
const SMALLEST_DEFAULT: usize = 3;
const LARGEST_DEFAULT: usize = 5;
/// Where schedules, losses or deviations multiply the runs.
const LARGEST_DEFAULT_IF_BRANCHING: usize = 3;
/// A default bound keeps the first points of the largest model below this.
const AFFORDABLE: f64 = 50_000.0;
const MOST_FOR_SYNTHESIS: f64 = 100_000.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bound {
    /// Local states are those met on networks of at most this size.
    pub size: usize,
    /// How many more agents each nested modality may imagine.
    pub margin: usize,
}

impl Bound {
    pub const LARGEST_LISTED: usize = LARGEST;
    pub const LARGEST_SYMBOLIC: usize = 512;

    /// The bound for a program, with defaults for what the user left open.
    pub fn choose(
        program: &Program,
        size: Option<usize>,
        given_margin: Option<usize>,
    ) -> Result<Bound> {
        let context = &program.context;
        let family = &context.networks;
        let at = |size| Bound {
            size,
            margin: match family.most {
                Some(_) => 1,
                None => given_margin.unwrap_or_else(|| margin(program, size)),
            },
        };
        let largest = family.most.or(size).unwrap_or(family.least);
        if context.timing == Timing::Async || largest > Bound::LARGEST_SYMBOLIC {
            Bound::check_listable(program, largest)?;
        }
        check_reaches(program, size)?;
        let last = size.into_iter().chain(family.most).min();
        let least = least_size(program, last.unwrap_or(LARGEST))?;
        if let Some(last) = last {
            return Ok(at(last));
        }
        let one_schedule = match context.timing {
            Timing::Sync => !program.has_counterfactual(),
            Timing::Async => family.is(Shape::Ring),
        };
        let largest = match one_schedule && context.links == Links::Fifo && context.crashes == 0 {
            true => LARGEST_DEFAULT,
            false => LARGEST_DEFAULT_IF_BRANCHING,
        };
        let affords = |size, ports| first_points(program, size, ports) <= AFFORDABLE;
        let mut bounds = (least + 1..=largest)
            .rev()
            .filter(|&size| affords(size + 2, Ports::Every))
            .map(at);
        let ample = bounds.find(|b| affords(b.size + 1 + b.margin, Ports::Every));
        let usual = ample.unwrap_or_else(|| at(least.max(SMALLEST_DEFAULT)));
        // Where graphs and their labels multiply, even three agents may be too many.
        match multiplies(program) && least < usual.size && !affords(usual.size + 1, Ports::One) {
            true => Ok(at(least)),
            false => Ok(usual),
        }
    }

    /// Refuses a size that only the symbolic engine could take on.
    pub fn check_listable(program: &Program, size: usize) -> Result<()> {
        if size <= LARGEST {
            return Ok(());
        }
        let message = format!("a model may have at most {LARGEST} agents, not {size}");
        let help = match program.context.timing {
            Timing::Async => {
                "check a smaller size: an open family such as `ring(2..)` runs on any".into()
            }
            Timing::Sync => format!(
                "check a smaller size; only the symbolic engine goes further, up to {}",
                Bound::LARGEST_SYMBOLIC
            ),
        };
        let error = Diagnostic::new(message).label(program.context.span, "in this context");
        Err(error.help(help).into())
    }

    /// One less than the command's default: macros and build scripts run unoptimised.
    pub fn quick(program: &Program) -> Result<Bound> {
        let usual = Bound::choose(program, None, None)?;
        let family = &program.context.networks;
        let least = least_size(program, usual.size)?;
        match family.most.is_none() && usual.size > least.max(SMALLEST_DEFAULT) {
            true => Bound::choose(program, Some(usual.size - 1), None),
            false => Ok(usual),
        }
    }

    /// Whether guards can be sought at this bound, and rechecked one size up.
    pub fn affords_synthesis(self, program: &Program) -> bool {
        let largest = self.one_up().horizon(&program.context.networks, 1);
        first_points(program, largest, Ports::Every) <= MOST_FOR_SYNTHESIS
    }

    pub fn one_up(self) -> Bound {
        Bound {
            size: self.size + 1,
            ..self
        }
    }

    /// The sizes on which local states are met. Some may have no network.
    pub fn sizes(self, family: &Family) -> RangeInclusive<usize> {
        family.least..=family.most.map_or(self.size, |most| most.min(self.size))
    }

    /// The largest network that a modality at this depth, counted from 1, ranges over.
    pub fn horizon(self, family: &Family, depth: usize) -> usize {
        family.most.unwrap_or(self.size + self.margin * depth)
    }

    /// What a verdict at this bound covers, in words.
    pub fn describe(self, family: &Family) -> String {
        let covered = family.up_to(self.size);
        match covered == *family {
            _ if family.is(Shape::Single) => "on a single agent".to_owned(),
            true => format!("on all of {family}"),
            false => format!("on {covered}"),
        }
    }
}

/// Refuses a bound below the family's least size.
pub fn check_reaches(program: &Program, bound: Option<usize>) -> Result<()> {
    let (context, family) = (&program.context, &program.context.networks);
    let Some(bound) = bound.filter(|&bound| bound < family.least) else {
        return Ok(());
    };
    let error = Code::EmptyModel.error(format!(
        "`{family}` has no network within the bound of {bound}"
    ));
    let error = error.label(context.span, "in this context");
    Err(error
        .help(format!("use a bound of at least {}", family.least))
        .into())
}

/// The error for a family that has no network of up to `bound` agents.
pub fn empty_model(program: &Program, bound: usize) -> Diagnostic {
    let (context, family) = (&program.context, &program.context.networks);
    let error = match (&family.filter, &context.initially) {
        (Some(filter), _) => Code::EmptyModel
            .error("no network passes the filter")
            .label(filter.span, "this filter"),
        _ => Code::EmptyModel
            .error("no network satisfies `initially`")
            .label(context.span, "in this context"),
    };
    match family.most.is_some_and(|most| most <= bound) {
        true => error,
        false => error.help(format!("only networks of up to {bound} agents were tried")),
    }
}

fn glance() -> Budget {
    Budget {
        states: AFFORDABLE as u64,
        ..Budget::default()
    }
}

/// The least size that has a network, or that is too large to tell.
fn least_size(program: &Program, most: usize) -> Result<usize> {
    let (family, budget) = (&program.context.networks, glance());
    if family.filter.is_none() {
        return Ok(family.least);
    }
    for size in family.least..=most {
        let listing = Listing::new(program, size, false, Ports::One, &budget);
        match listing.and_then(|l| l.each(&budget.meter(), |_| true, |_| Ok(false))) {
            Ok(true) => {}
            Err(fault @ Stop::Fault(_)) => return Err(fault),
            _ => return Ok(size),
        }
    }
    Err(empty_model(program, most).into())
}

/// Whether a size has more to choose than the ids and the inputs.
fn multiplies(program: &Program) -> bool {
    let mut parts = program.context.networks.parts.iter();
    program.context.weights.is_some() || parts.any(|part| part.shape.is_general())
}

/// Roughly how many situations begin a run on networks of this size.
fn first_points(program: &Program, size: usize, ports: Ports) -> f64 {
    let each = |ty: &Type| (ty.count(&program.enums).unwrap_or(1) as f64).powi(size as i32);
    let open = program.vars.iter().filter(|var| var.init.is_none());
    let uses_ids = program.uses_ids();
    let places = if multiplies(program) {
        let listing = Listing::new(program, size, uses_ids, ports, &glance());
        listing.map_or(f64::INFINITY, |listing| listing.count * size as f64)
    } else {
        let orders = (1..=size).filter(|_| uses_ids).map(|k| k as f64);
        orders
            .chain(program.context.input.iter().map(each))
            .product()
    };
    places * open.map(|var| each(&var.ty)).product::<f64>()
}
