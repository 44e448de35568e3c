//! How far beyond the bound agents must imagine, so that the bound does not leak.
//!
//! One more agent is enough to change `max(id)`. It is not enough to change `sum(input) >= 3` for
//! an agent that has seen only zeros, which would then wrongly know the answer. The margin is the
//! least with which every fact that the program asks about, and that some larger network can
//! change, can be changed within the horizon.

mod views;

use itertools::Itertools;

use super::census::{Needs, needs};
use super::network::Reads;
use crate::semantics::{Bare, eval, new_env};
use crate::{Expr, ExprKind, Program, Shape, Stmt, StmtKind, Type, Value};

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
    let (context, facts) = (&program.context, facts(program));
    let margin = for_thresholds(program, &facts, bound).max(views::margin(program, &facts, bound));
    // Its own message, come back, may pass for a stranger's, and use up one imagined agent.
    let margin = margin + usize::from(program.any_stmt(unsigned));

    // An anonymous view goes round a cycle, and then fits nothing smaller than two laps of it.
    let is_cyclic = |shape| {
        matches!(
            shape,
            Shape::Ring | Shape::Biring | Shape::Graph | Shape::Digraph
        )
    };
    let mut open = context
        .networks
        .parts
        .iter()
        .filter(|part| part.most.is_none());
    let laps = program.sends_views()
        && !context.tells_apart()
        && open.any(|part| is_cyclic(part.shape))
        && facts.iter().any(|fact| needs(fact) > Needs::Kinds);
    if laps { margin.max(bound) } else { margin }
}

/// The closed expressions about the whole network that the program asks about: each formula, and
/// each largest term.
fn facts(program: &Program) -> Vec<&Expr> {
    fn gather<'p>(
        program: &'p Program,
        expr: &'p Expr,
        is_in_fact: bool,
        facts: &mut Vec<&'p Expr>,
    ) {
        let f = program.context.f.as_ref();
        if let (ExprKind::F, Some(f)) = (&expr.kind, f) {
            return gather(program, f, false, facts);
        }
        let reads = Reads::of(program, expr);
        let is_fact = reads.agents && !reads.state && expr.free_locals().is_empty();
        if is_fact && (expr.ty == Type::Bool || !is_in_fact) && !facts.contains(&expr) {
            facts.push(expr);
        }
        for child in expr.children().into_iter().filter(|_| reads.agents) {
            gather(program, child, is_in_fact || is_fact, facts);
        }
    }
    let questions = program.tests.iter().map(|test| test.question.expr());
    let properties = program.properties.iter().map(|property| &property.formula);
    let mut facts = Vec::new();
    for source in questions.chain(properties) {
        gather(program, source, false, &mut facts);
    }
    facts
}

/// For the facts about sizes and inputs alone, which can be followed a long way.
fn for_thresholds(program: &Program, facts: &[&Expr], bound: usize) -> usize {
    let facts = facts.iter().filter(|fact| {
        let reads = Reads::of(program, fact);
        !(reads.wiring || reads.ids || reads.weights || reads.ports)
    });
    let inputs = match &program.context.input {
        None => vec![Value::Undefined],
        Some(ty) if ty.count(&program.enums) <= Some(MOST_INPUTS) => {
            ty.values(&program.enums, &[], &[])
        }
        Some(_) => return 1,
    };
    let needed = facts.map(|fact| size_that_changes(program, fact, &inputs, bound));
    needed.max().unwrap_or(0).saturating_sub(bound).max(1)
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

impl Bare for Census<'_> {
    fn input(&self, agent: usize) -> Value {
        self.0[agent].clone()
    }

    fn size(&self) -> usize {
        self.0.len()
    }
}
