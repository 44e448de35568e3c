//! Whether a protocol has its properties, and decides `f`.

use kbc_core::semantics::new_env;
use kbc_core::{BinaryOp, Expr, ExprKind, Modal, Own, Program, Property, Result, Type, Violation};

use super::system::Model;
use super::temporal::{Goal, Track};
use super::truth::{Claim, Scope};

/// The protocol with one more property, if it has an `f`:
/// `eventually(decided || crashed) && !eventually(decided && decision != f)`.
pub fn with_deciding_f(protocol: &Program) -> Program {
    let mut extended = protocol.clone();
    if let Some(f) = &protocol.context.f {
        let formula = |kind| Expr::new(kind, Type::Bool);
        let own = |what| ExprKind::Own { what, old: false };
        let eventually = |kind| formula(ExprKind::Modal(Modal::Eventually(formula(kind).into())));
        let decided = formula(own(Own::Decided));
        let decision = Expr::new(own(Own::Decision), f.ty.clone());
        let ends = ExprKind::Or(vec![decided.clone(), formula(own(Own::Crashed))]);
        let errs = ExprKind::And(vec![decided, Expr::compare(BinaryOp::Ne, &decision, f)]);
        let both = vec![eventually(ends), eventually(errs).negated()];
        extended.properties.push(Property {
            name: "decides f".into(),
            formula: formula(ExprKind::And(both)),
        });
    }
    extended
}

impl Model<'_> {
    /// A run on which a property fails, on the smallest network. `None` stands for the last one.
    pub(super) fn violation(&self, property: Option<usize>) -> Result<Option<Violation>> {
        let index = property.unwrap_or(self.spec.properties.len() - 1);
        for size in self.sizes() {
            let firsts = self.first_points(size)?;
            let starts = itertools::iproduct!(&firsts, 0..size).map(|((_, point), agent)| {
                let (claim, truth) = (self.property(index), false);
                (
                    *point,
                    Goal {
                        claim,
                        agent,
                        truth,
                    },
                )
            });
            if let Some((start, lasso)) =
                self.fair_run(&Vec::from_iter(starts), &Track::default())?
            {
                return Ok(Some(Violation {
                    property,
                    run: firsts[start / size].0.then(lasso.stem),
                    agent: start % size,
                    cycle: lasso.cycle,
                }));
            }
        }
        Ok(None)
    }

    pub(super) fn property(&self, property: usize) -> Claim {
        let (formula, env) = (&self.spec.properties[property].formula, new_env(self.spec));
        self.formulas.claim(formula, &env, Scope::default())
    }
}
