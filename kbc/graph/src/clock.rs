//! When `round` stops mattering.
//!
//! A program that only compares `round` with bounded values, or takes it modulo a constant, cannot
//! tell late rounds apart. The model then counts to the last round that matters, and from there on
//! uses one huge number for each remainder.

use kbc_core::{
    BinaryOp, Domain, Expr, ExprKind, FoldOp, Own, Program, Stmt, StmtKind, Summary, Type, Value,
};

const LATE: i64 = 1 << 50;
const UNBOUNDED: u64 = u64::MAX;

#[derive(Clone, Copy, Debug)]
pub struct Clock {
    /// The last round that is counted.
    pub last: u64,
    period: u64,
    /// Whether the program may store, send or decide the round. It must not do so late.
    pub escapes: bool,
}

impl Clock {
    pub const EXACT: Clock = Clock {
        last: UNBOUNDED,
        period: 1,
        escapes: false,
    };

    /// The clock for programs whose `formulas` are evaluated, on up to `agents` agents.
    pub fn new(programs: &[&Program], formulas: &[&Expr], agents: usize) -> Clock {
        let mut clock = Clock {
            last: 0,
            ..Clock::EXACT
        };
        for (index, program) in programs.iter().enumerate() {
            let mut survey = Survey {
                program,
                agents: agents as u64,
                seen: match program.context.tells_apart() {
                    true => agents as u64,
                    false => UNBOUNDED,
                },
                locals: program.locals.iter().map(|l| of_type(&l.ty)).collect(),
                clock: &mut clock,
            };
            for handler in &program.handlers {
                handler.when.iter().for_each(|when| survey.bounded(when));
                survey.block(&handler.body);
            }
            (program.environment.iter()).for_each(|environment| survey.block(&environment.body));
            (program.observations.iter()).for_each(|seen| survey.bounded(&seen.value));
            if index == 0 {
                formulas.iter().for_each(|formula| survey.bounded(formula));
            }
        }
        clock
    }

    pub fn after(self, round: i64) -> i64 {
        match round + 1 {
            next if next as u64 <= self.last => next,
            next => {
                let period = self.period as i64;
                LATE - LATE % period + next % period
            }
        }
    }

    pub fn is_late(round: i64) -> bool {
        round > LATE / 2
    }
}

#[derive(Clone, Copy)]
enum Size {
    /// No further from 0 than this.
    Within(u64),
    /// No further from the round than this.
    Round(u64),
}

fn of_type(ty: &Type) -> Size {
    Size::Within(match *ty {
        Type::Range(lo, hi) => lo.unsigned_abs().max(hi.unsigned_abs()),
        Type::Int => UNBOUNDED,
        Type::Bool | Type::Id | Type::Name | Type::Agent | Type::Peer | Type::Enum(_) => 0,
        Type::Option(_) | Type::Set(_) | Type::Tuple(_) => 0,
    })
}

struct Survey<'a> {
    program: &'a Program,
    agents: u64,
    /// The most elements of `seen`. A tree may have more than there are agents.
    seen: u64,
    locals: Vec<Size>,
    clock: &'a mut Clock,
}

impl Survey<'_> {
    fn count_to(&mut self, round: u64) {
        self.clock.last = self.clock.last.max(round.saturating_add(1));
    }

    /// How large a value may be, in a place where every round would count.
    fn within(&mut self, expr: &Expr) -> u64 {
        match self.size(expr) {
            Size::Within(most) => most,
            Size::Round(_) => {
                self.count_to(UNBOUNDED);
                UNBOUNDED
            }
        }
    }

    fn bounded(&mut self, expr: &Expr) {
        self.within(expr);
    }

    fn block(&mut self, block: &[Stmt]) {
        use StmtKind as S;
        for stmt in block {
            match &stmt.kind {
                S::Let(local, value) => self.locals[*local] = self.size(value),
                S::For(local, domain, _) => drop(self.bind(*local, domain)),
                S::Assign { .. } | S::Send { .. } | S::Decide(_) | S::If(..) | S::Choose(_) => {
                    for expr in stmt.exprs() {
                        self.clock.escapes |= matches!(self.size(expr), Size::Round(_));
                    }
                }
                S::Halt => {}
            }
            stmt.blocks().into_iter().for_each(|b| self.block(b));
        }
    }

    /// Notes how large `local` may be, and returns how many values it may have.
    fn bind(&mut self, local: usize, domain: &Domain) -> u64 {
        let most = domain.exprs().into_iter().map(|e| self.within(e)).max();
        let ty = &self.program.locals[local].ty;
        if let (Domain::Range(..) | Domain::Among(_), Some(most)) = (domain, most) {
            self.locals[local] = Size::Within(most);
            let listed = domain.exprs().len() as u64;
            return most.saturating_mul(2).saturating_add(listed);
        }
        match (ty, ty.count(&self.program.enums)) {
            (_, Some(count)) => count,
            (Type::Agent | Type::Peer | Type::Name | Type::Id, _) => match domain {
                Domain::Nbr | Domain::Agents => self.agents,
                Domain::Seen { .. } => self.seen,
                Domain::Names | Domain::Ids | Domain::Values(_) => 2 * self.agents + 3,
                Domain::Range(..) | Domain::Set(_) | Domain::Among(_) => 2 * self.agents + 3,
            },
            _ => UNBOUNDED,
        }
    }

    fn size(&mut self, expr: &Expr) -> Size {
        use ExprKind as K;
        let program = self.program;
        match &expr.kind {
            K::Const(Value::Int(n)) => Size::Within(n.unsigned_abs()),
            K::Local(local) => self.locals[*local],
            K::Own { what, old } if *what == Own::Round => Size::Round(u64::from(*old)),
            K::Size => Size::Within(self.agents),
            K::Seen { summary, .. } if *summary == Summary::Count => Size::Within(self.seen),
            K::F => (program.context.f.as_ref()).map_or(Size::Within(0), |f| self.size(f)),
            K::Observed(id, _) => self.size(&program.observations[*id].value),
            K::Test(test) => {
                let test = &program.tests[*test];
                self.size(test.guard.as_ref().unwrap_or(test.question.expr()))
            }
            K::At(who, body) => {
                self.bounded(who);
                self.size(body)
            }
            K::Let(local, bound, body) => {
                self.locals[*local] = self.size(bound);
                self.size(body)
            }
            K::Binary(op, a, b) => self.binary(*op, a, b),
            K::Fold {
                op,
                local,
                domain,
                body,
            } => {
                let (values, each) = (self.bind(*local, domain), self.within(body));
                Size::Within(match op {
                    FoldOp::Count => values,
                    FoldOp::Sum => values.saturating_mul(each),
                    FoldOp::Any | FoldOp::All | FoldOp::Max | FoldOp::Min | FoldOp::Collect => each,
                })
            }
            K::If(..) | K::Negate(_) => Size::Within(self.largest_operand(expr)),
            K::Const(_) | K::Var { .. } | K::Own { .. } | K::Seen { .. } => self.by_type(expr),
            K::Neighbour { .. } | K::IsNbr(_) | K::Weight(_) | K::Agent(_) => self.by_type(expr),
            K::HasView(_) | K::KnewView(_) | K::CameFrom(_) | K::Whole(..) => self.by_type(expr),
            K::Known(_) | K::Modal(_) | K::Not(_) | K::And(_) | K::Or(_) => self.by_type(expr),
            K::Defined(_) | K::Some(_) | K::Unwrap(_) | K::Tuple(_) => self.by_type(expr),
            K::Field(..) | K::Set(_) => self.by_type(expr),
        }
    }

    fn largest_operand(&mut self, expr: &Expr) -> u64 {
        let sizes = expr.children().into_iter().map(|e| self.within(e));
        sizes.max().unwrap_or(0)
    }

    /// For an operator that reads no round by itself, and tells all rounds in its operands apart.
    fn by_type(&mut self, expr: &Expr) -> Size {
        self.largest_operand(expr);
        of_type(&expr.ty)
    }

    fn binary(&mut self, op: BinaryOp, left: &Expr, right: &Expr) -> Size {
        use {BinaryOp as Op, Size::*};
        let compares = matches!(op, Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge);
        match (op, self.size(left), self.size(right), &right.kind) {
            (Op::Mul, Within(a), Within(b), _) => Within(a.saturating_mul(b)),
            (Op::Rem, Within(a), Within(b), _) => Within(a.min(b)),
            (Op::Add | Op::Sub, Within(a), Within(b), _) => Within(a.saturating_add(b)),
            (_, Within(a), Within(b), _) => Within(if compares { 0 } else { a.max(b) }),
            (Op::Add | Op::Sub, Round(a), Within(b), _) | (Op::Add, Within(a), Round(b), _) => {
                Round(a.saturating_add(b))
            }
            (Op::Rem, Round(a), _, &ExprKind::Const(Value::Int(by @ 1..=1024)))
                if self.clock.period <= 1024 =>
            {
                let (by, period) = (by as u64, self.clock.period);
                let mut multiples = (1..=by).map(|k| k * period);
                self.clock.period = multiples.find(|n| n % by == 0).unwrap_or(period * by);
                self.count_to(a);
                Within(by)
            }
            (_, Round(a), Within(b), _) | (_, Within(a), Round(b), _)
                if compares || op == Op::Min =>
            {
                self.count_to(a.saturating_add(b));
                Within(if compares { 0 } else { a.saturating_add(b) })
            }
            _ => {
                self.count_to(UNBOUNDED);
                Within(UNBOUNDED)
            }
        }
    }
}
