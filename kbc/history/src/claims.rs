//! Formulas that must hold at the start of every run.

use kbc_core::semantics::new_env;
use kbc_core::{Expr, Network, Problem, Result, Run, Violation, Work};

use super::future;
use super::point::Point;
use super::schedule::Scheduler;
use super::system::{Model, System};

/// A run on which `claim` fails for some agent, on the smallest network that has one.
pub fn violation(problem: &Problem, claim: &Expr) -> Result<Option<Violation>> {
    let Problem {
        protocol,
        bound,
        budget,
        ..
    } = *problem;
    let formulas = &[claim];
    let model = Model::new(&Problem {
        formulas,
        ..*problem
    });
    let system = System::new(&model, protocol, None);
    let (scope, rules) = (system.scope(bound), &system.rules);
    let on_network = |net: &Network| {
        budget.count(Work::Networks, 1);
        let start = Point::initial(rules, net)?;
        for agent in 0..net.size() {
            let mut env = new_env(protocol);
            let Some(turns) = future::refute(&scope, net, start.clone(), agent, claim, &mut env)?
            else {
                continue;
            };
            let end = Point::replay(rules, net, &turns)?;
            let is_over = Scheduler::new(rules, net, &end)
                .persistent_set(0, 0)?
                .is_empty();
            let moves = turns
                .iter()
                .map(|turn| turn.to_move(&net.topology))
                .collect();
            return Ok(Some(Violation {
                property: None,
                run: Run {
                    network: net.clone(),
                    initial: Vec::new(),
                    moves,
                },
                agent,
                cycle: is_over.then(Vec::new),
            }));
        }
        Ok(None)
    };
    for size in bound.sizes(&protocol.context.networks) {
        budget.report(|| format!("checking runs on networks of {size}"));
        let (nets, length) = (model.representatives(size)?, |v: &Violation| {
            v.run.moves.len()
        });
        if let Some(shortest) = system.cheapest(nets, on_network, length)? {
            return Ok(Some(shortest));
        }
    }
    Ok(None)
}
