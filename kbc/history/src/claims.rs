//! Formulas that must hold at the start of every run.

use kbc_core::semantics::new_env;
use kbc_core::{Expr, Network, Problem, Result, Violation, Work};

use super::future;
use super::point::Point;
use super::schedule::Scheduler;
use super::system::{Model, System};
use crate::point::run;

/// A run on which `claim` fails for some agent, on the smallest network that has one.
pub fn violation(problem: &Problem, claim: &Expr) -> Result<Option<Violation>> {
    let (protocol, bound, budget) = (problem.protocol, problem.bound, problem.budget);
    let formulas = &[claim];
    let model = Model::new(&Problem {
        formulas,
        ..*problem
    });
    let system = System::new(&model, protocol, None);
    let (scope, stepper) = (system.scope(bound), &system.stepper);
    let on_network = |net: &Network| {
        budget.count(Work::Networks, 1);
        let start = Point::initial(stepper, net)?;
        for agent in 0..net.size() {
            let mut env = new_env(protocol);
            let Some(path) = future::refute(&scope, net, start.clone(), agent, claim, &mut env)?
            else {
                continue;
            };
            let end = Point::replay(stepper, net, &path)?;
            let is_over = Scheduler::new(stepper, net, &end).reduced(0)?.is_empty();
            return Ok(Some(Violation {
                property: None,
                run: run(net, &path),
                agent,
                cycle: is_over.then(Vec::new),
            }));
        }
        Ok(None)
    };
    for size in bound.sizes(&protocol.context.networks) {
        budget.report(|| format!("checking runs on networks of {size}"));
        let length = |violation: &Violation| violation.run.moves.len();
        let nets = model.representatives(size)?;
        if let Some(shortest) = system.cheapest(nets, on_network, length)? {
            return Ok(Some(shortest));
        }
    }
    Ok(None)
}
