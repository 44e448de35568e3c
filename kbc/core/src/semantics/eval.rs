//! The value of an expression, relative to an agent.

use kbc_runtime::{Chart, Id, Name};
use smallvec::SmallVec;

use super::operators::{binary, compare, overflow, undefined};
use super::{known, whole};
use crate::{
    Attribute, BinaryOp, Domain, Expr, ExprKind, Extent, FoldOp, LocalId, ObservationId, Own,
    Program, Result, Stop, Summary, TestId, Value, VarId,
};

/// The values of a program's locals.
pub type Env = [Value];

#[inline]
pub fn new_env(program: &Program) -> SmallVec<[Value; 16]> {
    match program.locals.len() {
        // Filling the slots one by one costs a tenth of a step.
        few @ ..=16 => SmallVec::from_buf_and_len([const { Value::Undefined }; 16], few),
        many => vec![Value::Undefined; many].into(),
    }
}

/// All that an expression can read. Standard expressions ask about one agent only.
pub trait Situation {
    fn var(&self, agent: usize, var: VarId, old: bool) -> Value;
    fn own(&self, agent: usize, what: Own, old: bool) -> Value;
    /// `name` is `I` for an observation with a single reading.
    fn observed(&self, agent: usize, observation: ObservationId, name: Name) -> Value;
    fn summary(&self, agent: usize, summary: Summary, old: bool) -> Value;
    /// The id and the input of each agent in the view, in any order.
    fn seen(&self, agent: usize, old: bool) -> Vec<(Value, Value)>;
    fn neighbour(&self, agent: usize, name: Name, attribute: Attribute, old: bool) -> Value;
    fn nbr(&self, agent: usize) -> &[Name];
    fn has_view(&self, agent: usize, name: Name) -> bool;
    fn knew_view(&self, agent: usize, name: Name) -> bool;
    fn came_from(&self, agent: usize, name: Name) -> bool;

    fn size(&self) -> usize;
    /// The agent that `agent` calls `name`, which is not `I`.
    fn named(&self, agent: usize, name: Name) -> Option<usize>;
    /// `I`, and every name that any agent has, in order.
    fn names(&self) -> &[Name];

    /// The weight of the link to a name in `Nbr`.
    fn weight(&self, agent: usize, name: Name) -> i64;

    /// The agent's view. A tree may share its subtrees. The whole network needs no hook: `size`,
    /// `nbr`, `named`, `weight` and `own` give it.
    fn chart(&self, _: &Program, agent: usize, old: bool) -> Chart<Value>;

    /// The sender, the receiver and the weight of each direction of each link. The weights are
    /// read only if `weighed` holds.
    fn arcs(&self, weighed: bool) -> Vec<(usize, usize, i64)> {
        arcs_by_name(self, weighed)
    }

    /// Whether `formula`, whose kind is `Modal`, holds. Only engines know.
    fn modal(&self, _: &Program, _agent: usize, formula: &Expr, _: &mut Env) -> Result<bool> {
        Err(Stop::fault(formula.span, "this formula needs a model"))
    }

    /// The answer to a test.
    fn test(&self, program: &Program, agent: usize, test: TestId, env: &mut Env) -> Result<Value>
    where
        Self: Sized,
    {
        super::guard(program, self, agent, test, env)
    }
}

/// [`Situation::arcs`], found by following each name in `Nbr`.
pub fn arcs_by_name<S: Situation + ?Sized>(at: &S, weighed: bool) -> Vec<(usize, usize, i64)> {
    let from = |agent| {
        at.nbr(agent).iter().filter_map(move |&name| {
            let weight = if weighed { at.weight(agent, name) } else { 1 };
            Some((agent, at.named(agent, name)?, weight))
        })
    };
    (0..at.size()).flat_map(from).collect()
}

pub fn holds<S: Situation>(
    program: &Program,
    at: &S,
    agent: usize,
    expr: &Expr,
    env: &mut Env,
) -> Result<bool> {
    let truth = |value| match value {
        Value::Bool(truth) => Ok(truth),
        _ => Err(undefined(expr.span)),
    };
    match &expr.kind {
        ExprKind::Not(e) => Ok(!holds(program, at, agent, e, env)?),
        ExprKind::And(all) | ExprKind::Or(all) => {
            let decisive = matches!(expr.kind, ExprKind::Or(_));
            for e in all {
                if holds(program, at, agent, e, env)? == decisive {
                    return Ok(decisive);
                }
            }
            Ok(!decisive)
        }
        ExprKind::Binary(op, a, b) => {
            let (a, b) = (
                eval(program, at, agent, a, env)?,
                eval(program, at, agent, b, env)?,
            );
            compare(*op, &a, &b).map_or_else(|| truth(binary(*op, a, b, expr.span)?), Ok)
        }
        ExprKind::Test(test) => truth(at.test(program, agent, *test, env)?),
        _ => truth(eval(program, at, agent, expr, env)?),
    }
}

/// The agent that a name or an agent stands for.
pub fn resolve<S: Situation>(at: &S, agent: usize, who: &Value) -> Option<usize> {
    match *who {
        Value::Name(Name::I) => Some(agent),
        Value::Name(name) => at.named(agent, name),
        Value::Agent(other) => Some(other as usize),
        _ => None,
    }
}

pub fn eval<S: Situation>(
    program: &Program,
    at: &S,
    agent: usize,
    expr: &Expr,
    env: &mut Env,
) -> Result<Value> {
    use ExprKind as K;
    // Most nodes are these, and they are spared the large stack frame that the others need.
    match &expr.kind {
        K::Const(constant) => Ok(constant.clone()),
        K::Local(local) => Ok(env[*local].clone()),
        K::Var { var, old } => Ok(at.var(agent, *var, *old)),
        K::Own { what, old } => Ok(at.own(agent, *what, *old)),
        K::Seen { summary, old } => Ok(at.summary(agent, *summary, *old)),
        _ => compound(program, at, agent, expr, env),
    }
}

#[inline(never)]
fn compound<S: Situation>(
    program: &Program,
    at: &S,
    agent: usize,
    expr: &Expr,
    env: &mut Env,
) -> Result<Value> {
    use ExprKind as K;
    let value = |e: &Expr, env: &mut Env| eval(program, at, agent, e, env);
    let truth = |e: &Expr, env: &mut Env| holds(program, at, agent, e, env);
    let defined = |e: &Expr, env: &mut Env| match value(e, env)? {
        Value::Undefined => Err(undefined(e.span)),
        known => Ok(known),
    };
    let name = |e: &Expr, env: &mut Env| match value(e, env)? {
        Value::Name(name) => Ok(name),
        _ => Err(undefined(e.span)),
    };
    let each = |all: &[Expr], env: &mut Env| -> Result<Vec<Value>> {
        all.iter().map(|e| defined(e, env)).collect()
    };
    Ok(match &expr.kind {
        K::Const(_) | K::Local(_) | K::Var { .. } | K::Own { .. } | K::Seen { .. } => {
            value(expr, env)?
        }
        K::Observed(observation, None) => at.observed(agent, *observation, Name::I),
        K::Observed(observation, Some(n)) => at.observed(agent, *observation, name(n, env)?),
        K::Neighbour {
            name: n,
            attribute,
            old,
        } => match (name(n, env)?, attribute) {
            (Name::I, Attribute::Id) => at.own(agent, Own::Id, false),
            (Name::I, Attribute::Input) => at.own(agent, Own::Input, false),
            (n, _) => at.neighbour(agent, n, *attribute, *old),
        },
        K::IsNbr(n) => Value::Bool(at.nbr(agent).contains(&name(n, env)?)),
        K::HasView(n) => Value::Bool(at.has_view(agent, name(n, env)?)),
        K::KnewView(n) => Value::Bool(at.knew_view(agent, name(n, env)?)),
        K::CameFrom(n) => Value::Bool(at.came_from(agent, name(n, env)?)),
        K::Test(test) => at.test(program, agent, *test, env)?,
        K::Weight(n) => match name(n, env)? {
            n if at.nbr(agent).contains(&n) => whole::weights(program)(at.weight(agent, n)),
            _ => Value::Undefined,
        },
        K::Whole(of, Extent::Network) => whole::of_network(program, at, *of, expr.span)?,
        K::Whole(of, Extent::View { old }) => {
            whole::of_chart(program, &at.chart(program, agent, *old), *of, expr.span)?
        }
        K::Known(body) => known::known(program, &at.chart(program, agent, false), body)?,

        K::Size => Value::Int(at.size() as i64),
        K::F => match &program.context.f {
            Some(f) => value(f, env)?,
            None => Value::Undefined,
        },
        K::Agent(who) => resolve(at, agent, &value(who, env)?)
            .map_or(Value::Undefined, |other| Value::Agent(other as u32)),
        K::At(who, body) => match resolve(at, agent, &value(who, env)?) {
            Some(other) => eval(program, at, other, body, env)?,
            None if body.ty == crate::Type::Bool => Value::Bool(false),
            None => Value::Undefined,
        },
        K::Modal(_) => Value::Bool(at.modal(program, agent, expr, env)?),

        K::Not(_) | K::And(_) | K::Or(_) => Value::Bool(truth(expr, env)?),
        K::Negate(e) => binary(BinaryOp::Sub, Value::Int(0), value(e, env)?, expr.span)?,
        K::Binary(op, a, b) => binary(*op, value(a, env)?, value(b, env)?, expr.span)?,
        K::If(condition, then, otherwise) => {
            let branch = if truth(condition, env)? {
                then
            } else {
                otherwise
            };
            value(branch, env)?
        }
        K::Let(local, bound, body) => {
            let bound = value(bound, env)?;
            with(env, *local, bound, |env| value(body, env))?
        }
        K::Defined(e) => Value::Bool(value(e, env)? != Value::Undefined),
        K::Some(e) => Value::some(defined(e, env)?),
        K::Unwrap(e) => match defined(e, env)? {
            Value::Some(inner) => (*inner).clone(),
            _ => return Err(Stop::fault(expr.span, "`unwrap` of `None`")),
        },
        K::Tuple(parts) => Value::tuple(each(parts, env)?),
        K::Field(e, index) => match value(e, env)? {
            Value::Tuple(parts) => parts[*index].clone(),
            _ => return Err(undefined(e.span)),
        },
        K::Set(items) => Value::set(each(items, env)?),
        K::Fold { .. } => fold(program, at, agent, expr, env)?,
    })
}

/// Runs `body` with `local` bound, then restores it: an engine may be re-entering this formula.
fn with<T>(env: &mut Env, local: LocalId, value: Value, body: impl FnOnce(&mut Env) -> T) -> T {
    let outer = std::mem::replace(&mut env[local], value);
    let result = body(env);
    env[local] = outer;
    result
}

fn fold<S: Situation>(
    program: &Program,
    at: &S,
    agent: usize,
    expr: &Expr,
    env: &mut Env,
) -> Result<Value> {
    let ExprKind::Fold {
        op,
        local,
        domain,
        body,
    } = &expr.kind
    else {
        unreachable!("the caller matched a fold")
    };
    let mut total = 0i64;
    let mut kept = Vec::new();
    let mut extreme: Option<Value> = None;
    for item in domain_values(program, at, agent, domain, env)? {
        let value = with(env, *local, item, |env| eval(program, at, agent, body, env))?;
        match (op, value) {
            (_, Value::Undefined) => return Err(undefined(body.span)),
            (FoldOp::Any, Value::Bool(true)) => return Ok(Value::Bool(true)),
            (FoldOp::All, Value::Bool(false)) => return Ok(Value::Bool(false)),
            (FoldOp::Count, Value::Bool(true)) => total += 1,
            (FoldOp::Sum, Value::Int(n)) => {
                total = total.checked_add(n).ok_or_else(|| overflow(expr.span))?;
            }
            (FoldOp::Max, value) if extreme.as_ref().is_none_or(|e| value > *e) => {
                extreme = Some(value);
            }
            (FoldOp::Min, value) if extreme.as_ref().is_none_or(|e| value < *e) => {
                extreme = Some(value);
            }
            (FoldOp::Collect, value) => kept.push(value),
            _ => {}
        }
    }
    match op {
        FoldOp::Any => Ok(Value::Bool(false)),
        FoldOp::All => Ok(Value::Bool(true)),
        FoldOp::Count | FoldOp::Sum => Ok(Value::Int(total)),
        FoldOp::Collect => Ok(Value::set(kept)),
        FoldOp::Max | FoldOp::Min => {
            extreme.ok_or_else(|| Stop::fault(expr.span, "an empty set has no extreme"))
        }
    }
}

pub fn domain_values<S: Situation>(
    program: &Program,
    at: &S,
    agent: usize,
    domain: &Domain,
    env: &mut Env,
) -> Result<SmallVec<[Value; 12]>> {
    let names = |names: &[Name]| names.iter().copied().map(Value::Name).collect();
    Ok(match domain {
        Domain::Agents => (0..at.size() as u32).map(Value::Agent).collect(),
        Domain::Seen { old } => {
            let mut peers = at.seen(agent, *old);
            peers.sort_unstable();
            let peers = peers.into_iter();
            peers.map(|(id, x)| Value::tuple(vec![id, x])).collect()
        }
        Domain::Nbr => names(at.nbr(agent)),
        Domain::Names => names(at.names()),
        Domain::Ids => ids_and_gaps(at, env).into_iter().map(Value::Id).collect(),
        Domain::Values(ty) => ty.values(&program.enums, &[], &[]).into(),
        Domain::Range(from, to) => {
            let ends = (
                eval(program, at, agent, from, env)?,
                eval(program, at, agent, to, env)?,
            );
            let (Value::Int(lo), Value::Int(hi)) = ends else {
                return Err(undefined(from.span));
            };
            if hi > lo && hi.abs_diff(lo) >= Domain::MOST {
                let message = format!("a range may have at most {} values", Domain::MOST);
                return Err(Stop::fault(to.span, message));
            }
            (lo..=hi).map(Value::Int).collect()
        }
        Domain::Set(set) => match eval(program, at, agent, set, env)? {
            Value::Set(items) => items.iter().cloned().collect(),
            _ => return Err(undefined(set.span)),
        },
        Domain::Among(candidates) => {
            let mut values = SmallVec::new();
            for candidate in candidates {
                let value = eval(program, at, agent, candidate, env)?;
                if value != Value::Undefined && !values.contains(&value) {
                    values.push(value);
                }
            }
            values
        }
    })
}

/// Models space their ids widely, so that there is always room in a gap.
fn ids_and_gaps<S: Situation>(at: &S, env: &Env) -> Vec<Id> {
    let mut ids = vec![0];
    let own = (0..at.size()).map(|agent| at.own(agent, Own::Id, false));
    for value in own.chain(env.iter().cloned()) {
        value.each_id(&mut |id| ids.push(id));
    }
    ids.sort_unstable();
    ids.dedup();
    let beyond = ids[ids.len() - 1] + (1 << 32);
    let pairs = ids.windows(2).map(|w| [w[0].midpoint(w[1]), w[1]]);
    pairs.flatten().chain([beyond]).collect()
}
