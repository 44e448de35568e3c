//! Whether a protocol has its properties, and decides `f`.

use kbc_core::semantics::new_env;
use kbc_core::{BinaryOp, Expr, Own, Program, Property, Result, Type, Violation};

use super::system::Model;
use super::temporal::Track;
use super::truth::{Claim, Scope};

/// The protocol with one more property, if it has an `f`:
/// `eventually(decided || crashed) && !eventually(decided && decision != f)`.
pub fn with_deciding_f(protocol: &Program) -> Program {
    let mut extended = protocol.clone();
    if let Some(f) = &protocol.context.f {
        let decided = Expr::own(Own::Decided, Type::Bool);
        let decision = Expr::own(Own::Decision, f.ty.clone());
        let ends = Expr::or(vec![decided.clone(), Expr::own(Own::Crashed, Type::Bool)]);
        let errs = Expr::and(vec![decided, Expr::compare(BinaryOp::Ne, &decision, f)]);
        extended.properties.push(Property {
            name: "decides f".into(),
            formula: Expr::and(vec![ends.eventually(), errs.eventually().negated()]),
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
            let fails = |agent| self.property(index).goal(agent, false);
            let starts =
                itertools::iproduct!(&firsts, 0..size).map(|(first, a)| (first.1, fails(a)));
            if let Some((start, lasso)) = self.fair_run(starts, &Track::default())? {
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
