//! What `verify` checks at the start of every fair run, relative to every agent.

use crate::{
    BinaryOp, Code, Expr, ExprKind, FoldOp, Modal, Own, Program, Result, Span, Task, Type,
};

#[derive(Clone, Debug)]
pub struct Claim {
    /// An index into the program's properties.
    pub property: Option<usize>,
    /// Whether it says that every agent that does not crash decides `f`.
    pub decides_f: bool,
    pub formula: Expr,
}

impl Claim {
    /// One that the program does not state.
    pub fn new(formula: Expr) -> Claim {
        Claim {
            property: None,
            decides_f: false,
            formula,
        }
    }

    /// The properties, and then deciding `f`.
    pub fn all(program: &Program) -> Vec<Claim> {
        let each = program
            .properties
            .iter()
            .enumerate()
            .map(|(index, property)| Claim {
                property: Some(index),
                ..Claim::new(property.formula.clone())
            });
        each.chain(Claim::deciding_f(program)).collect()
    }

    /// As `all`, but refuses a program with nothing to verify.
    pub fn required(program: &Program) -> Result<Vec<Claim>> {
        let nothing = Code::NothingAsked.error("there is nothing to verify");
        let nothing = nothing.help("add a `property`, or an `f` to the context");
        Some(Claim::all(program))
            .filter(|all| !all.is_empty())
            .ok_or(nothing.into())
    }

    /// `eventually(crashed || decision == f)`. Without crashes, a wrong decision refutes it at once.
    pub fn deciding_f(program: &Program) -> Option<Claim> {
        let ty = &program.context.f.as_ref()?.ty;
        let (decision, f) = (
            Expr::own(Own::Decision, ty.clone()),
            Expr::new(ExprKind::F, ty.clone()),
        );
        let right = Expr::compare(BinaryOp::Eq, &decision, &f);
        let wrong = Expr::and(vec![Expr::own(Own::Decided, Type::Bool), right.negated()]);
        let ends_well = Expr::or(vec![Expr::own(Own::Crashed, Type::Bool), right]).eventually();
        let formula = match program.context.crashes {
            0 => Expr::and(vec![wrong.eventually().negated(), ends_well]),
            _ => ends_well,
        };
        Some(Claim {
            decides_f: true,
            ..Claim::new(formula)
        })
    }

    pub fn task(&self) -> Task {
        Task::Verify {
            decides_f: self.decides_f,
        }
    }

    /// Whether a finite piece of a run shows every failure.
    pub fn is_safety(&self) -> bool {
        fails_in_time(&self.formula, Some(true))
    }

    /// Of a property, the premise of the first implication whose conclusion it `holds` without.
    pub fn idle_premise(&self, holds: impl Fn(&Expr) -> bool) -> Option<Span> {
        for mut nth in self.property.map(|_| 0..)? {
            let mut stronger = self.formula.clone();
            let premise = deny_conclusion(&mut stronger, true, &mut nth)?;
            if holds(&stronger) {
                return Some(premise);
            }
        }
        None
    }
}

/// Whether a finite piece of a run shows it whenever the formula lacks the value `wanted`.
fn fails_in_time(formula: &Expr, wanted: Option<bool>) -> bool {
    use ExprKind as K;
    let inside = match &formula.kind {
        K::Modal(Modal::Eventually(_)) if wanted != Some(false) => return false,
        K::Not(_) => wanted.map(|wanted| !wanted),
        K::And(_) | K::Or(_) | K::Let(..) | K::At(..) | K::Modal(_) => wanted,
        K::Fold {
            op: FoldOp::Any | FoldOp::All,
            ..
        } => wanted,
        _ => None,
    };
    (formula.children().into_iter()).all(|child| fails_in_time(child, inside))
}

/// Makes the conclusion of the `nth` implication that the formula asserts false, and returns its
/// premise.
fn deny_conclusion(formula: &mut Expr, asserted: bool, nth: &mut usize) -> Option<Span> {
    use {ExprKind as K, Modal as M};
    if let (K::Or(parts), true) = (&mut formula.kind, asserted)
        && let [
            Expr {
                kind: K::Not(premise),
                ..
            },
            _,
            ..,
        ] = &parts[..]
    {
        if *nth == 0 {
            let span = premise.span;
            parts.truncate(1);
            return Some(span);
        }
        *nth -= 1;
    }
    match &mut formula.kind {
        K::Not(body) => deny_conclusion(body, !asserted, nth),
        K::And(parts) | K::Or(parts) => {
            (parts.iter_mut()).find_map(|part| deny_conclusion(part, asserted, nth))
        }
        K::Let(_, _, body)
        | K::At(_, body)
        | K::Fold {
            op: FoldOp::Any | FoldOp::All,
            body,
            ..
        }
        | K::Modal(M::Knows(body) | M::Believes(body) | M::Everyone(body) | M::Common(body))
        | K::Modal(M::Distributed(body) | M::Next(body) | M::Eventually(body))
        | K::Modal(M::Counterfactual(_, body)) => deny_conclusion(body, asserted, nth),
        _ => None,
    }
}
