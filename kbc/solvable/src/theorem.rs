//! Reasons why `f` can be computed on networks too many to list. `docs/solvable.md` proves them.

use kbc_core::census::{Needs, needs};
use kbc_core::{Part, Shape};

use super::problem::Problem;
use super::refine::Summary;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Theorem {
    /// As JSON has it.
    pub name: &'static str,
    pub argument: &'static str,
    /// The rounds that it gives for each network, as a formula.
    pub each: Option<&'static str>,
    /// Enough rounds for every network, if there is such a number.
    pub rounds: Option<usize>,
}

/// The shapes without a cycle.
pub const TREES: [Shape; 4] = [Shape::Single, Shape::Line, Shape::Star, Shape::Tree];

/// Whether all of the part's networks are trees, with one weight for both directions of a link.
fn has_only_trees(part: &Part) -> bool {
    match (&part.file, part.shape) {
        (Some(file), shape) => shape != Shape::Digraph && file.links.len() + 1 == file.ids.len(),
        (None, shape) => TREES.contains(&shape),
    }
}

/// Whether one round shows an agent all that `f` reads of a network that it knows to be complete.
fn sees_all_of_complete(problem: &Problem) -> bool {
    let parts = &problem.family.parts;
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
    let mut theorems = Vec::new();
    let mut add = |name, rounds, each, argument| {
        theorems.push(Theorem {
            name,
            argument,
            each,
            rounds,
        })
    };
    if is_constant {
        let why = "f reads nothing in which the networks differ";
        add("constant", Some(0), None, why);
    }
    if degree_tells {
        let why = "an agent's degree, or its neighbour's, gives the size and the wiring";
        let rounds = diameter.map(|d| d.saturating_sub(wiring_comes_sooner));
        add("degree", rounds, None, why);
    }
    if family.parts.iter().all(has_only_trees) {
        let why = "every network is a tree, so an agent's view ends at the leaves";
        add("views_end", diameter, Some("diameter"), why);
    }
    if diameter.is_some() && needs <= Needs::Kinds {
        let why = "the diameter is bounded, and f depends only on which local information occurs";
        add("all_are_heard", diameter, None, why);
    }
    if context.tells_apart() {
        let why = "no two agents are locally the same, so each can map the network";
        add("told_apart", one_more, Some("diameter + 1"), why);
    }
    if is_tree {
        let why = "this network is a tree, so an agent's view ends at the leaves";
        add("views_end", one_more, Some("diameter + 1"), why);
    }
    if has_one_size && counts_settle {
        let why = "the size is known, so a view shows how many agents there are of each kind, and \
                   that settles f";
        add("known_size", settled, None, why);
    }
    if problem.has_leaders && counts_settle {
        let why = "the number of agents of one sort is known, so a view shows how many there are of \
                   each kind, and that settles f";
        add("leaders", settled, None, why);
    }
    if net.zip(problem.most).is_some_and(is_rigid) {
        let why =
            "no two of its agents are bisimilar, and the family has no network of twice its size";
        add("no_symmetry", settled, None, why);
    }
    (theorems.into_iter()).min_by_key(|theorem| theorem.rounds.unwrap_or(usize::MAX))
}

/// The theorem for a union, given that no two networks of up to `compared` agents are bisimilar.
pub fn of_union(problem: &Problem, compared: Option<usize>) -> Option<Theorem> {
    let parts = &problem.family.parts;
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
        name: "union",
        argument: "the small networks were all compared, and the others are trees or complete, and \
                   look like no other for long",
        each: None,
        rounds: None,
    })
}
