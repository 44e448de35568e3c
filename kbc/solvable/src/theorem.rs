//! Reasons why `f` can be computed on networks too many to list. `docs/solvable.md` proves them.

use kbc_core::census::{Needs, needs};
use kbc_core::{Part, Shape};

use super::problem::Problem;
use super::refine::Summary;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Theorem {
    pub reason: Reason,
    /// Enough rounds for every network, if there is such a number.
    pub rounds: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Constant,
    DegreeGivesSize,
    ViewsEnd,
    AllAreHeard,
    ToldApart,
    SharesGiveCounts,
    Leaders,
    /// Only of one network.
    IsTree,
    /// Only of one network.
    NoSymmetry,
    Union,
}

impl Reason {
    /// Its name in JSON, the argument, and the rounds that it gives for each network.
    pub fn words(self) -> (&'static str, &'static str, Option<&'static str>) {
        match self {
            Reason::Constant => (
                "constant",
                "f reads nothing in which the networks differ",
                None,
            ),
            Reason::DegreeGivesSize => (
                "degree",
                "an agent's degree, or its neighbour's, gives the size and the wiring",
                None,
            ),
            Reason::ViewsEnd => (
                "views_end",
                "every network is a tree, so an agent's view ends at the leaves",
                Some("diameter"),
            ),
            Reason::AllAreHeard => (
                "all_are_heard",
                "the diameter is bounded, and f depends only on which local information occurs",
                None,
            ),
            Reason::ToldApart => (
                "told_apart",
                "no two agents are locally the same, so each can map the network",
                Some("diameter + 1"),
            ),
            Reason::SharesGiveCounts => (
                "known_size",
                "the size is known, so a view shows how many agents there are of each kind, and \
                 that settles f",
                None,
            ),
            Reason::Leaders => (
                "leaders",
                "the number of agents of one sort is known, so a view shows how many there are of \
                 each kind, and that settles f",
                None,
            ),
            Reason::IsTree => (
                "views_end",
                "this network is a tree, so an agent's view ends at the leaves",
                Some("diameter + 1"),
            ),
            Reason::NoSymmetry => (
                "no_symmetry",
                "no two of its agents are bisimilar, and the family has no network of twice its size",
                None,
            ),
            Reason::Union => (
                "union",
                "the small networks were all compared, and the others are trees or complete, and \
                 look like no other for long",
                None,
            ),
        }
    }
}

/// Whether all of the part's networks are trees, with one weight for both directions of a link.
fn has_only_trees(part: &Part) -> bool {
    match (&part.file, part.shape) {
        (Some(file), shape) => shape != Shape::Digraph && file.links.len() + 1 == file.ids.len(),
        (None, shape) => matches!(
            shape,
            Shape::Single | Shape::Line | Shape::Star | Shape::Tree
        ),
    }
}

/// Whether one round shows an agent all that `f` reads of a network that it knows to be complete.
fn sees_all_of_complete(problem: &Problem) -> bool {
    let parts = &problem.program.context.networks.parts;
    !parts.iter().any(|part| part.shape.is_general()) || !problem.reads.weights
}

/// The theorem that applies with the fewest rounds. `net` is that of the network asked about.
pub fn best(problem: &Problem, net: Option<&Summary>) -> Option<Theorem> {
    let (context, reads, diameter) = (&problem.program.context, problem.reads, problem.diameter);
    let (family, needs) = (&context.networks, needs(problem.f));
    let has_one_size = problem.most == Some(family.least);
    let is_constant = !(reads.wiring || reads.labels()) && (has_one_size || !reads.agents);
    let is_flat = |part: &Part| matches!(part.shape, Shape::Single | Shape::Star | Shape::Complete);
    // Both neighbours on a two-way ring of two are one agent.
    let is_complete = diameter.is_some_and(|d| d <= 1) && !family.has(Shape::Biring);
    let degree_tells =
        family.parts.iter().all(is_flat) || (is_complete && sees_all_of_complete(problem));
    let wiring_comes_sooner = usize::from(!reads.labels());
    let is_tree = problem.focus.is_some_and(|network| {
        let links = &network.topology.links;
        links.len() + 2 == 2 * network.size() && links.iter().all(|link| link.reverse.is_some())
    });
    let is_rigid = |(net, most): (&Summary, usize)| net.classes == net.size && most < 2 * net.size;
    // Refinement of two networks of up to n agents settles within 2n − 1 rounds.
    let settled = problem.most.map(|most| (2 * most).saturating_sub(1));
    // A ring is its shortest period, repeated, and a tree is its view.
    let is_thin =
        |part: &Part| matches!(part.shape, Shape::Ring | Shape::Biring) || has_only_trees(part);
    let counts_settle = needs <= Needs::Counts || family.parts.iter().all(is_thin);
    let one_more = diameter.map(|d| d + 1);
    let candidates = [
        (is_constant, Reason::Constant, Some(0)),
        (
            degree_tells,
            Reason::DegreeGivesSize,
            diameter.map(|d| d.saturating_sub(wiring_comes_sooner)),
        ),
        (
            family.parts.iter().all(has_only_trees),
            Reason::ViewsEnd,
            diameter,
        ),
        (
            diameter.is_some() && needs <= Needs::Kinds,
            Reason::AllAreHeard,
            diameter,
        ),
        (context.tells_apart(), Reason::ToldApart, one_more),
        (is_tree, Reason::IsTree, one_more),
        (
            has_one_size && counts_settle,
            Reason::SharesGiveCounts,
            settled,
        ),
        (
            problem.has_leaders && counts_settle,
            Reason::Leaders,
            settled,
        ),
        (
            net.zip(problem.most).is_some_and(is_rigid),
            Reason::NoSymmetry,
            settled,
        ),
    ];
    let applying = candidates.into_iter().filter(|(applies, ..)| *applies);
    let theorems = applying.map(|(_, reason, rounds)| Theorem { reason, rounds });
    theorems.min_by_key(|theorem| theorem.rounds.unwrap_or(usize::MAX))
}

/// The theorem for a union, given that no two networks of up to `compared` agents are confused.
pub fn of_union(problem: &Problem, compared: Option<usize>) -> Option<Theorem> {
    let parts = &problem.program.context.networks.parts;
    let is_endless = |shape| {
        let mut open = parts.iter().filter(|part| part.most.is_none());
        problem.most.is_none() && open.any(|part| part.shape == shape)
    };
    let is_settled = |part: &Part| {
        let was_compared = part.most.is_some() && part.most <= compared;
        // A network with a cycle looks like ever larger trees.
        match part.shape {
            _ if has_only_trees(part) => true,
            Shape::Ring => was_compared,
            Shape::Biring => was_compared && !is_endless(Shape::Line),
            _ if is_endless(Shape::Tree) => false,
            Shape::Complete => was_compared || sees_all_of_complete(problem),
            _ => was_compared,
        }
    };
    // The network asked about may be too large to have been among those compared.
    let has_focus = problem.focus.is_none_or(|network| {
        Some(network.size()) <= compared || network.topology.shape == Shape::Complete
    });
    (has_focus && parts.iter().all(is_settled)).then_some(Theorem {
        reason: Reason::Union,
        rounds: None,
    })
}
