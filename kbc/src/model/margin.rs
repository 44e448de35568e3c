//! How far beyond the bound agents must imagine, so that the bound does not leak.
//!
//! One more agent is enough to change `max(id)`. It is not enough to change `sum(input) >= 3` for
//! an agent that has seen only zeros, which would then wrongly know the answer.

use itertools::Itertools;
use kbc_runtime::Name;

use crate::program::{
    Attribute, Domain, Expr, ExprKind, ObservationId, Own, Program, Stmt, StmtKind, Summary, Type,
    Value, VarId,
};
use crate::semantics::{Situation, eval, new_env};

/// How many more agents are tried, at most.
const LOOK_AHEAD: usize = 1_000;
/// How many agents all the trial networks may have together.
const MOST_AGENTS: usize = 600_000;
const MOST_INPUTS: u64 = 16;

pub fn margin(program: &Program, bound: usize) -> usize {
    let unsigned = |stmt: &Stmt| match &stmt.kind {
        StmtKind::Send {
            payload: Some((_, fields)),
            new_info: false,
            ..
        } => !fields.iter().any(|field| field.ty.holds_ids()),
        _ => false,
    };
    // Its own message, come back, may pass for a stranger's, and use up one imagined agent.
    for_thresholds(program, bound) + usize::from(program.any_stmt(unsigned))
}

/// The least margin with which every fact about sizes and inputs that the program asks about, and
/// that some larger network can change, can be changed within the horizon.
fn for_thresholds(program: &Program, bound: usize) -> usize {
    let questions = program.tests.iter().map(|test| test.question.expr());
    let properties = program.properties.iter().map(|property| &property.formula);
    let mut facts: Vec<Expr> = Vec::new();
    for source in questions.chain(properties) {
        source.any(&mut |e| {
            let is_new = e.ty == Type::Bool || e.kind == ExprKind::F;
            if is_new && counts_agents(program, e) && !facts.contains(e) {
                facts.push(e.clone());
            }
            false
        });
    }
    let inputs = match &program.context.input {
        None => vec![Value::Undefined],
        Some(ty) if ty.count(&program.enums) <= Some(MOST_INPUTS) => {
            ty.values(&program.enums, &[], &[])
        }
        Some(_) => return 1,
    };
    let needed = facts
        .iter()
        .map(|fact| size_that_changes(program, fact, &inputs, bound));
    needed.max().unwrap_or(0).saturating_sub(bound).max(1)
}

/// Whether it is a closed expression about the whole network's size and inputs alone.
fn counts_agents(program: &Program, expr: &Expr) -> bool {
    use ExprKind as K;
    let mut of_all = |e: &Expr| {
        matches!(
            e.kind,
            K::F | K::Size
                | K::Fold {
                    domain: Domain::Agents,
                    ..
                }
        )
    };
    let mut of_more = |e: &Expr| match &e.kind {
        K::F => !(program.context.f.as_ref()).is_some_and(|f| counts_agents(program, f)),
        K::Own { what, .. } => *what != Own::Input,
        K::Fold { domain, .. } => matches!(domain, Domain::Seen { .. } | Domain::Ids),
        K::Var { .. } | K::Seen { .. } | K::Neighbour { .. } | K::Modal(_) => true,
        _ => false,
    };
    expr.any(&mut of_all) && !expr.any(&mut of_more) && expr.free_locals().is_empty()
}

/// The size by which every view within the bound that can meet two values of `fact` has done so.
fn size_that_changes(program: &Program, fact: &Expr, inputs: &[Value], bound: usize) -> usize {
    let kinds = || 0..inputs.len();
    let mut env = new_env(program);
    let mut spent = 0;
    let mut latest = 0;
    // A smaller view fits all that a larger one does, so the largest are the hardest to change.
    for view in kinds().combinations_with_replacement(bound) {
        let mut first = None;
        'sizes: for more in 0..=LOOK_AHEAD {
            for others in kinds().combinations_with_replacement(more) {
                spent += bound + more;
                if spent > MOST_AGENTS {
                    return latest;
                }
                let census = Census(view.iter().chain(&others).map(|&k| &inputs[k]).collect());
                let value = eval(program, &census, 0, fact, &mut env).ok();
                if *first.get_or_insert_with(|| value.clone()) != value {
                    latest = latest.max(bound + more);
                    break 'sizes;
                }
            }
            // With inputs the networks multiply, and no engine could go this far anyway.
            if inputs.len() > 1 && more >= 8 {
                break;
            }
        }
    }
    latest
}

/// A network of which only the inputs are known.
struct Census<'a>(Vec<&'a Value>);

impl Situation for Census<'_> {
    fn own(&self, agent: usize, _: Own, _: bool) -> Value {
        self.0[agent].clone()
    }

    fn size(&self) -> usize {
        self.0.len()
    }

    fn var(&self, _: usize, _: VarId, _: bool) -> Value {
        Value::Undefined
    }

    fn observed(&self, _: usize, _: ObservationId, _: Name) -> Value {
        Value::Undefined
    }

    fn summary(&self, _: usize, _: Summary, _: bool) -> Value {
        Value::Undefined
    }

    fn seen(&self, _: usize, _: bool) -> Vec<(Value, Value)> {
        Vec::new()
    }

    fn neighbour(&self, _: usize, _: Name, _: Attribute, _: bool) -> Value {
        Value::Undefined
    }

    fn nbr(&self, _: usize) -> &[Name] {
        &[]
    }

    fn has_view(&self, _: usize, _: Name) -> bool {
        false
    }

    fn came_from(&self, _: usize, _: Name) -> bool {
        false
    }

    fn named(&self, _: usize, _: Name) -> Option<usize> {
        None
    }

    fn names(&self) -> &[Name] {
        &[Name::I]
    }
}
