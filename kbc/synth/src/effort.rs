//! Which methods a program can afford, by its context.

use kbc_core::{Bound, Program, Shape};

/// Whether the order of deliveries can make a difference.
pub fn branches(program: &Program) -> bool {
    let mut parts = program.context.networks.parts.iter();
    parts.any(|part| !matches!(part.shape, Shape::Ring | Shape::Single))
}

/// Whether inputs and weights multiply the networks beyond what runs can be followed on.
pub fn has_many_labels(program: &Program) -> bool {
    let types = program.context.input.iter().chain(&program.context.weights);
    types
        .filter_map(|ty| ty.count(&program.enums))
        .any(|n| n > 8)
}

/// Whether a protocol that sends freely has more runs within the bound than can be searched.
pub fn has_many_runs(program: &Program, bound: Bound) -> bool {
    let family = &program.context.networks;
    let is_dense = |shape| matches!(shape, Shape::Complete | Shape::Graph | Shape::Digraph);
    bound.horizon(family, 1) > 3 && family.parts.iter().any(|part| is_dense(part.shape))
}

/// Whether agents pass views on, and these are very many: on dense networks, or as trees that may
/// grow in any order.
pub fn is_crowded(program: &Program, bound: Bound) -> bool {
    let context = &program.context;
    let has_many_trees = !context.tells_apart()
        && (branches(program) || program.has_counterfactual())
        && bound.horizon(&context.networks, 1) > 2;
    program.sends_views() && (has_many_runs(program, bound) || has_many_trees)
}
