//! The run that is explained, and the engine that answers for it.

use std::cell::RefCell;
use std::rc::Rc;

use itertools::Itertools;
use kbc_core::{
    Bound, Budget, Diagnostic, Expr, Oracle, Place, Planner, Problem, Program, Result, Run, Stop,
    World,
};
use kbc_reference::{Replay, Runs};

use super::explainer::{Explainer, Site};
use super::report::Assets;
use crate::witness::Words;

/// Explanations that nobody insists on take this share of the states that the budget allows.
const SHARE: u64 = 10;

pub struct Subject<'a> {
    pub planner: Planner<'a>,
    /// The program whose tests are asked. It is `protocol` itself, unless that is another's.
    pub spec: &'a Program,
    pub protocol: &'a Program,
    pub run: &'a Run,
    /// What a file calls each agent. May be empty.
    pub names: &'a [String],
    /// The user's formula, which is among the properties of `spec`.
    pub asked: Option<&'a Expr>,
    /// The bound at which the guards were found, or would be.
    pub bound: Bound,
    pub sources: &'a [&'a str],
}

impl Subject<'_> {
    pub fn words(&self) -> Words<'_> {
        Words::new(self.protocol, &self.run.network)
    }

    /// An agent after some moves of the replayed run.
    pub fn site(&self, replay: &Rc<Replay>, moves: usize, agent: usize) -> Site {
        let run = replay.run(self.run, moves);
        let world = World { run, agent };
        Site {
            place: Place {
                asker: world.clone().into(),
                world,
                depth: 0,
                supposed: false,
            },
            replay: replay.clone(),
            content: replay.agent(moves, agent).view.to_value(),
            is_main: true,
        }
    }

    /// Lends `work` an explainer. Unless it `insists`, what costs more than synthesis is left out.
    pub fn explain<T>(
        &self,
        assets: &RefCell<Assets>,
        budget: &Budget,
        insists: bool,
        work: impl Fn(&Explainer) -> Result<T>,
    ) -> Result<T> {
        // Replaying goes on after the time for its questions is up.
        let unhurried = Budget {
            timeout: budget.timeout.saturating_mul(2),
            ..budget.clone()
        };
        let runs = Runs::new(self.spec, self.protocol, &unhurried)?;
        let (family, size) = (&self.spec.context.networks, self.run.network.size());
        let bound = Bound {
            size: self.bound.size.max(size),
            ..self.bound
        };
        let with = |oracle: std::result::Result<&dyn Oracle, &Stop>| {
            work(&Explainer {
                runs: &runs,
                oracle,
                horizon: bound.horizon(family, 1),
                sources: self.sources,
                assets,
                others: Default::default(),
                texts: Default::default(),
                room: Default::default(),
                failures: Default::default(),
            })
        };
        if size > self.bound.size + 1 && !insists {
            let (usual, least) = (self.bound.size, size - 1);
            let why = format!(
                "the network has {size} agents, and the bound is {usual}; \
                 take a smaller network, or try --bound {least}"
            );
            return with(Err(&Diagnostic::new(why).into()));
        }
        let budget = Budget {
            states: budget.states / if insists { 1 } else { SHARE },
            reporter: None,
            ..budget.clone()
        };
        let formulas = &self.asked.into_iter().collect_vec();
        let problem = Problem {
            formulas,
            ..Problem::new(self.spec, self.protocol, bound, &budget)
        };
        let done = (self.planner).consult(&problem, self.run, |oracle| with(Ok(oracle)));
        done.unwrap_or_else(|stop| with(Err(&stop)))
    }
}
