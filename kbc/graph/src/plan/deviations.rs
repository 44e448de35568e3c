//! Which deviations a model needs.

use kbc_core::{
    Action, Deviation, Domain, Expr, ExprKind, Modal, Program, Ranking, Stmt, StmtKind, Timing,
};

use super::has_modal;

/// The runs besides the protocol's own.
#[derive(Clone, Default)]
pub struct Deviations<'a> {
    pub kinds: Vec<&'a Deviation>,
    /// Whether ranks above 1 are told apart.
    pub are_counted: bool,
    /// The most additions to one act.
    pub additions: usize,
    /// No point is needed whose rank is higher, unless one act from the protocol's runs.
    pub highest_rank: u32,
}

/// The two sides of each counterfactual in `expr`.
fn counterfactuals<'a>(expr: &'a Expr, found: &mut Vec<(&'a [Deviation], &'a Expr)>) {
    if let ExprKind::Modal(Modal::Counterfactual(left, right)) = &expr.kind {
        found.push((left, right));
    }
    (expr.children().into_iter()).for_each(|child| counterfactuals(child, found));
}

/// About how many sends a block may make, or with `skips` how many actions of any kind.
fn droppable(spec: &Program, block: &[Stmt], skips: bool, agents: u32) -> u32 {
    let of = |stmt: &Stmt| {
        let blocks = stmt.blocks().into_iter();
        let inside = blocks.map(|block| droppable(spec, block, skips, agents));
        match &stmt.kind {
            StmtKind::Send { .. } => 1,
            StmtKind::Assign { var, .. } => u32::from(skips && *var < spec.vars.len()),
            StmtKind::Decide(_) | StmtKind::Halt => u32::from(skips),
            StmtKind::For(_, Domain::Nbr, _) if !skips => inside.sum(),
            StmtKind::For(..) => inside.sum::<u32>().saturating_mul(agents),
            StmtKind::If(..) | StmtKind::Choose(_) => inside.max().unwrap_or(0),
            StmtKind::Let(..) => 0,
        }
    };
    block.iter().map(of).fold(0, u32::saturating_add)
}

impl<'a> Deviations<'a> {
    pub fn new(spec: &'a Program, protocol: &Program, formulas: &[&Expr], agents: u32) -> Self {
        let (mut named, mut asked) = (Vec::new(), Vec::new());
        let properties = spec.properties.iter().map(|property| &property.formula);
        (spec.questions().into_iter().chain(properties))
            .for_each(|e| counterfactuals(e, &mut named));
        formulas.iter().for_each(|e| counterfactuals(e, &mut asked));
        let rights: Vec<&Expr> = asked.iter().map(|(_, right)| *right).collect();
        let longest = asked.iter().map(|(left, _)| left.len()).max().unwrap_or(0);

        let (mut nested, mut knows, mut by_rank) = (false, false, false);
        has_modal(&rights, |modal| {
            match modal {
                Modal::Counterfactual(..) => nested = true,
                Modal::Knows(_) | Modal::Distributed(_) => knows = true,
                Modal::Believes(_) | Modal::Everyone(_) | Modal::Common(_) => by_rank = true,
                Modal::Next(_) | Modal::Eventually(_) | Modal::Does(_) | Modal::Content => {}
            }
            false
        });
        let are_counted = by_rank && spec.context.ranking == Ranking::Deviations;
        // Belief never looks at a rank above that of the point where it is held.
        let highest_rank = match () {
            _ if nested || knows => u32::MAX,
            _ if !by_rank => 0,
            _ if !are_counted => u32::MAX,
            _ => {
                let mut lefts = asked.iter().flat_map(|(left, _)| *left);
                let skips = lefts.any(|deviation| deviation.action == Action::Skip);
                let bodies = protocol.handlers.iter().map(|handler| {
                    let repeats = handler.from.is_some() && spec.context.timing == Timing::Sync;
                    let each = droppable(spec, &handler.body, skips, agents);
                    each.saturating_mul(if repeats { agents } else { 1 })
                });
                bodies
                    .fold(longest as u32 - 1, u32::saturating_add)
                    .max(longest as u32)
            }
        };
        let mut kinds: Vec<&Deviation> = Vec::new();
        for deviation in named.into_iter().flat_map(|(left, _)| left) {
            if !kinds.contains(&deviation) {
                kinds.push(deviation);
            }
        }
        Deviations {
            kinds,
            are_counted,
            additions: (highest_rank as usize).max(longest),
            highest_rank,
        }
    }
}
