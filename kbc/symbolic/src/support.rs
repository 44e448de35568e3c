//! What the engine can do.

use kbc_core::{Bound, Expr, ExprKind, Feature, Own, Problem, Program, Stmt, StmtKind, Task, Type};

use super::layout::bits_for;
use super::space::Space;
use super::values::MOST_CASES;

fn every_stmt(program: &Program) -> Vec<&Stmt> {
    let handlers = program.handlers.iter().flat_map(|handler| &handler.body);
    let environment = program.environment.iter().flat_map(|e| &e.body);
    nested(handlers.chain(environment))
}

fn nested<'p>(block: impl IntoIterator<Item = &'p Stmt>) -> Vec<&'p Stmt> {
    let with_inner = |stmt: &'p Stmt| [vec![stmt], nested(stmt.blocks().into_iter().flatten())];
    block.into_iter().flat_map(with_inner).flatten().collect()
}

fn whens(program: &Program) -> impl Iterator<Item = &Expr> {
    program
        .handlers
        .iter()
        .filter_map(|handler| handler.when.as_ref())
}

/// The outermost expressions, with those that shape the runs first.
pub fn every_expr(program: &Program) -> Vec<&Expr> {
    let (context, tests) = (&program.context, &program.tests);
    (program.observations.iter().map(|o| &o.value))
        .chain(program.vars.iter().filter_map(|var| var.init.as_ref()))
        .chain(every_stmt(program).into_iter().flat_map(Stmt::exprs))
        .chain(context.initially.iter().chain(&context.networks.filter))
        .chain(&context.f)
        .chain(whens(program))
        .chain(tests.iter().map(|test| test.question.expr()))
        .chain(tests.iter().filter_map(|test| test.guard.as_ref()))
        .chain(program.properties.iter().map(|p| &p.formula))
        .collect()
}

/// The bits that the beginning of a run leaves open for each agent.
pub fn bits_of(program: &Program) -> usize {
    let counts = program
        .open_types()
        .filter_map(|ty| ty.count(&program.enums));
    counts.map(bits_for).sum()
}

/// Whether no agent is singled out: the environment, which takes them in order, keeps to each
/// one's own variables.
pub fn is_symmetric(program: &Program) -> bool {
    let Some(environment) = &program.environment else {
        return true;
    };
    let (stmts, mut assigned) = (nested(&environment.body), Vec::new());
    for stmt in &stmts {
        match &stmt.kind {
            StmtKind::Assign { owner: Some(_), .. } => return false,
            StmtKind::Assign { var, .. } => assigned.push(*var),
            _ => {}
        }
    }
    let mut changes =
        |e: &Expr| matches!(e.kind, ExprKind::Var { var, .. } if assigned.contains(&var));
    let mut peeks = |e: &Expr| matches!(e.kind, ExprKind::At(..)) && e.any(&mut changes);
    let mut exprs = stmts.iter().flat_map(|stmt| stmt.exprs());
    environment.relative && !exprs.any(|e| e.any(&mut peeks))
}

#[deny(clippy::wildcard_enum_match_arm)]
pub fn accepts(feature: Feature, task: Task, problem: &Problem) -> bool {
    use Feature::*;
    let context = &problem.spec.context;
    let resolves = !problem.protocol.is_standard();
    // On an open family the guards that it finds are confirmed by `check`.
    let compares = matches!(task, Task::Check | Task::Explain) || (resolves && problem.is_open());
    match feature {
        Timing(timing) => timing == kbc_core::Timing::Sync,
        Links(kbc_core::Links::Fifo | kbc_core::Links::Unordered | kbc_core::Links::Lossy) => true,
        Shape(shape) => !shape.is_general(),
        Recall(recall) => recall != kbc_core::Recall::None || !resolves,
        Round => {
            context.recall != kbc_core::Recall::None || !problem.protocol.reads_own(Own::Round)
        }
        DistributedKnowledge => context.crashes < context.networks.least,
        TestOfFuture => !resolves,
        When | Choose | GhostVariable => !compares,
        Ranking(_) | Crashes | Initially | OpenVariable | HiddenVariable | Observation => true,
        Environment | Knowledge | GroupKnowledge | Next | Eventually | Does | DoesAssignment => {
            true
        }
        // Agents act in order, so a remote read could see what another did in the same round.
        RemoteRead | Weights | Views | Ids | NetworkFunction | DroppedSend | ChangedAct => false,
    }
}

/// What is too large for it, on networks of up to `largest` agents.
pub fn obstacle(program: &Program, largest: usize) -> Option<&'static str> {
    let is_wide = |ty: &Type| (ty.count(&program.enums)).is_none_or(|n| n > MOST_CASES as u64);
    let variables = (largest.saturating_add(1)).saturating_mul(2 * bits_of(program).max(1));
    let mut is_old_round = |e: &Expr| {
        matches!(
            e.kind,
            ExprKind::Own {
                what: Own::Round,
                old: true
            }
        )
    };
    if program.open_types().any(is_wide) {
        Some("an input or an open variable that holds ids or names, or has over 16384 values")
    } else if largest > Bound::LARGEST_SYMBOLIC || variables > Space::MOST_VARIABLES {
        Some("so many agents and open variables")
    } else {
        whens(program)
            .any(|when| when.any(&mut is_old_round))
            .then_some("`old(round)` in a `when`")
    }
}
