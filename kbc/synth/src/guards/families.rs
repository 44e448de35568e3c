//! Small sets of atoms to search first: atoms about the same thing tend to be needed together.

use itertools::Itertools;
use kbc_core::{BinaryOp, Domain, Expr, ExprKind, Own, Summary, Type, VarId};

/// A set with more atoms for one test has too many tables to go through.
const MOST_ATOMS: usize = 14;
const MOST_FAMILIES: usize = 3;
const MOST_SETS: usize = 300;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Family {
    /// Where in the run the agent is.
    Stage,
    Largest,
    Smallest,
    Inputs,
    Count,
    Directions,
    Neighbourhood,
    Fields,
    Variable(VarId),
    OwnId,
}

fn family(atom: &Expr) -> Option<Family> {
    use ExprKind as K;
    let reads = |test: &dyn Fn(&Expr) -> bool| atom.any(&mut |e| test(e));
    let summary =
        |wanted| reads(&|e| matches!(e.kind, K::Seen { summary, .. } if summary == wanted));
    let own = |wanted| reads(&|e| matches!(e.kind, K::Own { what, .. } if what == wanted));
    let of_inputs = reads(&|e| {
        matches!(
            e.kind,
            K::Fold {
                domain: Domain::Seen { .. },
                ..
            }
        )
    });
    let of_neighbours = reads(&|e| {
        matches!(
            e.kind,
            K::Fold {
                domain: Domain::Nbr,
                ..
            }
        )
    });
    let ordering = matches!(atom.kind, K::Binary(BinaryOp::Lt | BinaryOp::Gt, ..));
    let extremes = (summary(Summary::MaxId), summary(Summary::MinId));
    let mut variables = Vec::new();
    atom.any(&mut |e| {
        match e.kind {
            K::Var { var, .. } if !variables.contains(&var) => variables.push(var),
            _ => {}
        }
        false
    });
    Some(match &atom.kind {
        K::Own {
            what: Own::AtStart, ..
        }
        | K::Seen {
            summary: Summary::AllKnown,
            ..
        } => Family::Stage,
        K::CameFrom(_) | K::HasView(_) | K::KnewView(_) | K::IsNbr(_) => Family::Directions,
        K::Defined(_) => Family::Neighbourhood,
        _ if of_neighbours && !reads(&|e| matches!(e.kind, K::Observed(..))) => {
            Family::Neighbourhood
        }
        _ if reads(&|e| matches!(e.kind, K::Whole(..))) => return None,
        K::Binary(_, name, _) if name.ty == Type::Name => Family::Directions,
        K::Binary(_, a, b) if matches!((&a.kind, &b.ty), (K::Neighbour { .. }, Type::Bool)) => {
            Family::Inputs
        }
        _ if extremes == (true, true) || (of_inputs && own(Own::Input)) => return None,
        _ if of_inputs && reads(&|e| e.ty == Type::Id) => return None,
        _ if of_inputs => return (!ordering).then_some(Family::Inputs),
        _ if summary(Summary::Count) => {
            let old = reads(&|e| matches!(e.kind, K::Seen { old: true, .. }));
            let changed = matches!(atom.kind, K::Binary(BinaryOp::Ne, ..));
            return (changed || !old).then_some(Family::Count);
        }
        _ if variables.len() > 1 => return None,
        _ if variables.len() == 1 => Family::Variable(variables[0]),
        _ if reads(&|e| matches!(e.kind, K::Local(_)) && e.ty != Type::Name) => Family::Fields,
        _ if own(Own::Id) => return (!ordering).then_some(Family::OwnId),
        _ if extremes.0 => Family::Largest,
        _ if extremes.1 => Family::Smallest,
        _ => return None,
    })
}

/// Selections from each test's atoms, smallest first.
pub fn small_sets(atoms: &[Vec<Expr>]) -> Vec<Vec<Vec<Expr>>> {
    let families = atoms.iter().flatten().filter_map(family).unique();
    let mut optional: Vec<Family> = families.filter(|&f| f != Family::Stage).collect();
    // The largest id breaks ties as well as the smallest does, unless both are asked about.
    let mirrors = |f: &Family| matches!(f, Family::Largest | Family::Smallest);
    if let Some(second) = optional.iter().positions(mirrors).nth(1) {
        optional.remove(second);
    }
    let select = |chosen: Vec<Family>| -> Vec<Vec<Expr>> {
        let wanted =
            |atom: &&Expr| family(atom).is_some_and(|f| f == Family::Stage || chosen.contains(&f));
        atoms
            .iter()
            .map(|of_test| of_test.iter().filter(wanted).cloned().collect())
            .collect()
    };
    let size = |set: &Vec<Vec<Expr>>| set.iter().map(Vec::len).max().unwrap_or(0);
    let sets = optional.into_iter().powerset();
    let sets = sets
        .take_while(|set| set.len() <= MOST_FAMILIES)
        .take(MOST_SETS)
        .map(select);
    sets.filter(|set| size(set) <= MOST_ATOMS)
        .sorted_by_key(size)
        .collect()
}
