//! The value of an expression on all large enough networks of a sequence.
//!
//! In the t-th network, some agents of a small one occur once and the others `period` × t − 2
//! times. An expression that needs only those counts is, from some t on, constant or linear in t.
//! Where it may be neither, there is no answer.

use std::cmp::Ordering;

use kbc_core::census::{Needs, is_over_weights, needs};
use kbc_core::network::weight_value;
use kbc_core::semantics::{binary, domain_values, eval, new_env};
use kbc_core::{BinaryOp, Domain, Expr, ExprKind, FoldOp, LocalId, Network, Value};

use super::problem::Problem;

const LONGEST_PERIOD: usize = 1_000;

/// The number of copies must be a multiple of this, for remainders to stay the same. `None` if
/// `f` or a condition on the networks needs more than counts.
pub fn period(problem: &Problem) -> Option<usize> {
    let mut divisors = Vec::new();
    for expr in conditions(problem).chain([problem.f]) {
        expr.any(&mut |e| {
            if let ExprKind::Binary(BinaryOp::Div | BinaryOp::Rem, _, by) = &e.kind
                && let ExprKind::Const(Value::Int(by)) = by.kind
            {
                divisors.push(by.unsigned_abs().max(1) as usize);
            }
            false
        });
    }
    divisors.sort_unstable();
    divisors.dedup();
    let times = |period: usize, by: usize| period.checked_mul(by).filter(|&p| p <= LONGEST_PERIOD);
    let period = divisors
        .into_iter()
        .fold(1, |period, by| times(period, by).unwrap_or(period));
    let is_counted = |e: &Expr| needs(e) <= Needs::Counts;
    (parts(problem.f).iter().any(&is_counted) && conditions(problem).all(is_counted))
        .then_some(period)
}

fn conditions<'a>(problem: &Problem<'a>) -> impl Iterator<Item = &'a Expr> {
    problem
        .family
        .filter
        .iter()
        .chain(problem.initially.clone())
}

/// The parts of a tuple, or else the whole.
fn parts(expr: &Expr) -> &[Expr] {
    match &expr.kind {
        ExprKind::Tuple(parts) => parts,
        _ => std::slice::from_ref(expr),
    }
}

/// `slope` × t + `offset`. The derived order is that for large t.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Line {
    slope: i64,
    offset: i64,
}

#[derive(Clone, Debug, PartialEq)]
enum Trend {
    Fixed(Value),
    /// Its slope is not 0.
    Moving(Line),
}

impl Line {
    const ZERO: Line = Line::fixed(0);

    const fn fixed(offset: i64) -> Line {
        Line { slope: 0, offset }
    }

    fn plus(self, other: Line) -> Option<Line> {
        Some(Line {
            slope: self.slope.checked_add(other.slope)?,
            offset: self.offset.checked_add(other.offset)?,
        })
    }

    fn times(self, other: Line) -> Option<Line> {
        let (line, factor) = match (self.slope, other.slope) {
            (_, 0) => (self, other.offset),
            (0, _) => (other, self.offset),
            _ => return None,
        };
        Some(Line {
            slope: line.slope.checked_mul(factor)?,
            offset: line.offset.checked_mul(factor)?,
        })
    }

    fn negated(self) -> Option<Line> {
        self.times(Line::fixed(-1))
    }

    /// Rounds toward 0.
    fn over(self, by: Line) -> Option<Line> {
        if self < Line::ZERO {
            return self.negated()?.over(by)?.negated();
        }
        match by.cmp(&Line::ZERO) {
            Ordering::Equal => None,
            Ordering::Less => self.over(by.negated()?)?.negated(),
            _ if by.slope == 0 => (self.slope % by.offset == 0).then_some(Line {
                slope: self.slope / by.offset,
                offset: self.offset.div_euclid(by.offset),
            }),
            _ => {
                let ratio = self.slope / by.slope;
                Some(Line::fixed(
                    ratio - i64::from(by.times(Line::fixed(ratio))? > self),
                ))
            }
        }
    }

    fn trend(self) -> Trend {
        match self.slope {
            0 => Trend::Fixed(Value::Int(self.offset)),
            _ => Trend::Moving(self),
        }
    }
}

impl Trend {
    fn line(&self) -> Option<Line> {
        match self {
            Trend::Fixed(Value::Int(n)) => Some(Line::fixed(*n)),
            Trend::Fixed(_) => None,
            Trend::Moving(line) => Some(*line),
        }
    }

    fn fixed(self) -> Option<Value> {
        match self {
            Trend::Fixed(value) => Some(value),
            Trend::Moving(_) => None,
        }
    }

    fn combined(self, op: BinaryOp, other: Trend) -> Option<Trend> {
        use BinaryOp as Op;
        let plainly = |a, b| binary(op, a, b, Default::default()).ok().map(Trend::Fixed);
        if let (Trend::Fixed(a), Trend::Fixed(b)) = (&self, &other) {
            return plainly(a.clone(), b.clone());
        }
        if op == Op::In {
            return other.fixed().map(|_| Trend::Fixed(Value::Bool(false)));
        }
        let (a, b) = (self.line()?, other.line()?);
        let line = match op {
            Op::Add => a.plus(b)?,
            Op::Sub => a.plus(b.negated()?)?,
            Op::Mul => a.times(b)?,
            Op::Div => a.over(b)?,
            Op::Rem => a.plus(a.over(b)?.times(b)?.negated()?)?,
            Op::Max => a.max(b),
            Op::Min => a.min(b),
            _ => return plainly(Value::Int(a.cmp(&b) as i64), Value::Int(0)),
        };
        Some(line.trend())
    }
}

pub struct Growth<'a> {
    problem: &'a Problem<'a>,
    network: &'a Network,
    /// How often each agent occurs.
    counts: Vec<Line>,
    env: Vec<Value>,
    /// The locals whose values are not in `env`.
    moving: Vec<(LocalId, Line)>,
}

impl<'a> Growth<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        network: &'a Network,
        is_many: &dyn Fn(usize) -> bool,
        period: usize,
    ) -> Growth<'a> {
        let many = Line {
            slope: period as i64,
            offset: -2,
        };
        let count = |agent| if is_many(agent) { many } else { Line::fixed(1) };
        Growth {
            problem,
            network,
            counts: (0..network.size()).map(count).collect(),
            env: new_env(problem.program).into_vec(),
            moving: Vec::new(),
        }
    }

    /// Whether all large enough networks meet the conditions, and have an `f` other than `value`.
    pub fn ends_unlike(&mut self, value: &Value) -> bool {
        let (problem, size) = (self.problem, self.network.size());
        let values = match problem.f.kind {
            ExprKind::Tuple(_) => value.parts(),
            _ => std::slice::from_ref(value),
        };
        let differs = parts(problem.f).iter().zip(values).any(|(part, value)| {
            needs(part) <= Needs::Counts
                && (self.trend(part, 0)).is_some_and(|trend| trend != Trend::Fixed(value.clone()))
        });
        let filter = problem.family.filter.iter().map(|e| (e, 0));
        let initially = itertools::iproduct!(problem.initially.iter().copied(), 0..size);
        differs
            && filter
                .chain(initially)
                .all(|(e, agent)| self.truth(e, agent) == Some(true))
    }

    fn value(&mut self, expr: &Expr, agent: usize) -> Option<Value> {
        self.trend(expr, agent)?
            .fixed()
            .filter(|value| *value != Value::Undefined)
    }

    fn truth(&mut self, expr: &Expr, agent: usize) -> Option<bool> {
        self.value(expr, agent).map(|value| value.is_true())
    }

    fn trend(&mut self, expr: &Expr, agent: usize) -> Option<Trend> {
        use ExprKind as K;
        let (program, network) = (self.problem.program, self.network);
        let moving = |e: &Expr| self.moving.iter().find(|m| e.kind == K::Local(m.0));
        if let Some(&(_, line)) = moving(expr) {
            return Some(Trend::Moving(line));
        }
        if needs(expr) == Needs::Own && !expr.any(&mut |e| moving(e).is_some()) {
            let value = eval(program, network, agent, expr, &mut self.env);
            return value.ok().map(Trend::Fixed);
        }
        let mut values = |all: &[Expr]| Option::from_iter(all.iter().map(|e| self.value(e, agent)));
        Some(Trend::Fixed(match &expr.kind {
            K::Tuple(all) => Value::tuple(values(all)?),
            K::Set(all) => Value::set(values(all)?),
            K::Some(e) => Value::some(self.value(e, agent)?),
            K::Not(e) => Value::Bool(!self.truth(e, agent)?),
            K::And(all) | K::Or(all) => {
                let decisive = matches!(expr.kind, K::Or(_));
                let mut truths = all.iter().map(|e| self.truth(e, agent));
                let settling = truths.find(|&truth| truth != Some(!decisive));
                Value::Bool(settling.unwrap_or(Some(!decisive))?)
            }
            K::Size => {
                let size = self.counts.iter().copied().try_fold(Line::ZERO, Line::plus);
                return size.map(Line::trend);
            }
            K::Negate(e) => return Some(self.trend(e, agent)?.line()?.negated()?.trend()),
            K::Binary(op, a, b) => {
                return self.trend(a, agent)?.combined(*op, self.trend(b, agent)?);
            }
            K::If(condition, then, otherwise) => {
                let holds = self.truth(condition, agent)?;
                return self.trend(if holds { then } else { otherwise }, agent);
            }
            K::At(who, body)
                if let K::Local(local) = who.kind
                    && let Value::Agent(other) = self.env[local] =>
            {
                return self.trend(body, other as usize);
            }
            K::Let(local, bound, body) => {
                let bound = self.trend(bound, agent)?;
                return self.with(*local, bound, body, agent);
            }
            K::Fold { .. } => return self.fold(expr, agent),
            _ => return None,
        }))
    }

    fn with(&mut self, local: LocalId, bound: Trend, body: &Expr, agent: usize) -> Option<Trend> {
        let outer = self.moving.len();
        match bound {
            Trend::Fixed(value) => self.env[local] = value,
            Trend::Moving(line) => self.moving.push((local, line)),
        }
        let trend = self.trend(body, agent);
        self.moving.truncate(outer);
        trend
    }

    fn fold(&mut self, expr: &Expr, agent: usize) -> Option<Trend> {
        let ExprKind::Fold {
            op,
            local,
            domain,
            body,
        } = &expr.kind
        else {
            return None;
        };
        let mut total = match op {
            FoldOp::Any | FoldOp::All => Some(Value::Bool(*op == FoldOp::All)),
            FoldOp::Count | FoldOp::Sum => Some(Value::Int(0)),
            FoldOp::Collect => Some(Value::set(Vec::new())),
            FoldOp::Max | FoldOp::Min => None,
        }
        .map(Trend::Fixed);
        for (item, count) in self.items(expr, domain, agent)? {
            let trend = self.with(*local, Trend::Fixed(item), body, agent)?;
            let (by, trend) = match op {
                FoldOp::Any | FoldOp::Max => (BinaryOp::Max, trend),
                FoldOp::All | FoldOp::Min => (BinaryOp::Min, trend),
                FoldOp::Sum => (BinaryOp::Add, trend.line()?.times(count)?.trend()),
                FoldOp::Count => {
                    let counted = Line::fixed(trend.fixed()?.is_true().into());
                    (BinaryOp::Add, counted.times(count)?.trend())
                }
                FoldOp::Collect => (
                    BinaryOp::Union,
                    Trend::Fixed(Value::set(vec![trend.fixed()?])),
                ),
            };
            total = Some(match total {
                Some(total) => total.combined(by, trend)?,
                None => trend,
            });
        }
        total
    }

    /// What a fold ranges over, each with how often it occurs.
    fn items(&mut self, fold: &Expr, domain: &Domain, agent: usize) -> Option<Vec<(Value, Line)>> {
        let (program, network) = (self.problem.program, self.network);
        let once = |value| (value, Line::fixed(1));
        Some(match domain {
            Domain::Agents => (0..).map(Value::Agent).zip(self.counts.clone()).collect(),
            _ if is_over_weights(fold) => {
                let links = network.topology.links.iter().enumerate();
                let each = links.map(|(l, link)| {
                    let weight = weight_value(program, network.weight(l));
                    let item = Value::tuple(vec![Value::Undefined, Value::Undefined, weight]);
                    (item, self.counts[link.from])
                });
                each.collect()
            }
            Domain::Set(set) => {
                Vec::from_iter(self.value(set, agent)?.parts().iter().cloned().map(once))
            }
            Domain::Names
            | Domain::Ids
            | Domain::Nbr
            | Domain::Seen { .. }
            | Domain::Values(_)
            | Domain::Range(..)
            | Domain::Among(_) => {
                let is_plain = |e: &&Expr| needs(e) == Needs::Own && self.moving.is_empty();
                domain.exprs().iter().all(is_plain).then_some(())?;
                let values = domain_values(program, network, agent, domain, &mut self.env);
                values.ok()?.into_iter().map(once).collect()
            }
        })
    }
}
