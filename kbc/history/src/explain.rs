//! This engine as an [`Oracle`].

use std::cell::RefCell;
use std::sync::{Arc, Mutex};

use itertools::Itertools;
use kbc_core::semantics::Env;
use kbc_core::{
    Alike, Bound, CounterWorld, Evidence, Expr, Limit, Move, Oracle, Own, Place, Problem, Result,
    Run, Stop, Type, World, unreplayable,
};
use kbc_moves::Transition;

use super::at_point::{AtPoint, Stepper};
use super::key::History;
use super::point::Point;
use super::scope::Scope;
use super::system::{Model, System, Trees};
use super::view::{Content, MOST_AGENTS, MOST_LINKS};
use crate::analysis::known_fact;
use crate::point::moves;

pub fn consult(problem: &Problem, work: &mut dyn FnMut(&dyn Oracle)) {
    // The user's order of the ids must be among the networks, even if nothing reads an id.
    let id = Expr::own(Own::Id, Type::Id);
    let id = problem.spec.context.distinct_ids.then_some(&id);
    let formulas = &problem.formulas.iter().copied().chain(id).collect_vec();
    let model = Model::new(&Problem {
        formulas,
        ..*problem
    });
    work(&Consulted {
        system: &System::new(&model, problem.protocol, None),
        bound: problem.bound,
        last: Default::default(),
    })
}

struct Consulted<'s, 'a> {
    system: &'s System<'a>,
    bound: Bound,
    /// The last run that was followed for each purpose, and its end. The next often extends it.
    last: [RefCell<Option<(Run, Point)>>; 3],
}

#[derive(Clone, Copy)]
enum Purpose {
    Point,
    Content,
    History,
}

/// What to learn besides a formula's value.
enum Wanted<'w> {
    Value,
    Evidence(&'w Mutex<Option<Evidence>>),
    Future(&'w Mutex<Vec<Transition>>),
}

impl Consulted<'_, '_> {
    fn end(&self, purpose: Purpose, stepper: &Stepper, run: &Run) -> Result<Point> {
        let topology = &run.network.topology;
        if topology.size > MOST_AGENTS || topology.links.len() > MOST_LINKS {
            let states = self.system.model.budget.states;
            return Err(Stop::GaveUp(Limit::States(states)));
        }
        let transition = |by: &Move| match by {
            Move::Start { agent } => Some(Transition::Start(*agent as u16)),
            Move::Deliver { agent, from, .. } => {
                Some(Transition::deliver(topology.link_from(*agent, *from)?))
            }
            Move::Act { agent, dropped, .. } => {
                let add = |all, &place: &usize| Some(all | 1u32.checked_shl(place as u32)?);
                Some(Transition::act(*agent, dropped.iter().try_fold(0, add)?))
            }
            _ => None,
        };
        let path: Option<Vec<Transition>> = run.moves.iter().map(transition).collect();
        let path = path.ok_or_else(|| unreplayable("its context has no such move"))?;
        let (last, net) = (&self.last[purpose as usize], &run.network);
        let leads_here = |(Run { network, moves, .. }, _): &(Run, Point)| {
            Arc::ptr_eq(&network.topology, topology)
                && (&network.ids, &network.inputs) == (&net.ids, &net.inputs)
                && network.weights == net.weights
                && run.moves.starts_with(moves)
        };
        let (done, mut point) = match last.take().filter(leads_here) {
            Some((before, point)) => (before.moves.len(), point),
            None => (0, Point::initial(stepper, net)?),
        };
        (path[done..].iter()).try_for_each(|&transition| point.take(stepper, net, transition))?;
        last.replace(Some((run.clone(), point.clone())));
        Ok(point)
    }

    fn history(&self, world: &World) -> Result<Arc<History>> {
        let mut stepper = self.system.stepper;
        stepper.traits.needs_histories = true;
        let end = self.end(Purpose::History, &stepper, &world.run)?;
        Ok((end.agents[world.agent].history.clone()).expect("histories are kept"))
    }

    fn ask(&self, at: &Place, formula: &Expr, env: &Env, wanted: Wanted) -> Result<bool> {
        let (World { run, agent }, stepper) = (&at.world, &self.system.stepper);
        let point = self.end(Purpose::Point, stepper, run)?;
        let home = self.end(Purpose::Content, stepper, &at.asker.run)?;
        let view = &home.agents[at.asker.agent].view;
        let content = Content::new(&at.asker.run.network, at.asker.agent, view);

        let (evidence, future) = match wanted {
            Wanted::Value => (None, None),
            Wanted::Evidence(evidence) => (Some(evidence), None),
            Wanted::Future(future) => (None, Some(future)),
        };
        let by_view = evidence.is_none() && self.system.model.analysis.of(formula).by_view;
        let needs_history = known_fact(formula).is_some() && !by_view;
        let history = needs_history.then(|| self.history(&at.world)).transpose()?;
        let scope = Scope {
            deviated: at.supposed,
            content: Some(&content),
            asker: history.as_deref(),
            evidence,
            future,
            ..self.system.scope(self.bound)
        };
        AtPoint::new(&run.network, &point, &scope).on_all_runs(*agent, formula, &mut env.to_vec())
    }
}

impl Oracle for Consulted<'_, '_> {
    fn holds(&self, at: &Place, formula: &Expr, env: &Env) -> Result<bool> {
        self.ask(at, formula, env, Wanted::Value)
    }

    fn refutation(&self, at: &Place, formula: &Expr, env: &Env) -> Result<Option<Vec<Move>>> {
        let path = Mutex::default();
        let holds = self.ask(at, formula, env, Wanted::Future(&path))?;
        let path = path.into_inner().expect("no holder panics");
        Ok((!holds).then(|| moves(&at.world.run.network, &path)))
    }

    fn counter_world(&self, at: &Place, formula: &Expr, env: &Env) -> Result<Option<CounterWorld>> {
        let evidence = Mutex::default();
        self.ask(at, formula, env, Wanted::Evidence(&evidence))?;
        Ok(match evidence.into_inner().expect("no holder panics") {
            Some(Evidence::CounterWorld { run, agent, .. }) => Some(CounterWorld {
                who: at.world.agent,
                world: World { run, agent },
            }),
            _ => None,
        })
    }

    fn alike(&self, world: &World) -> Result<Alike> {
        let (history, context) = (self.history(world)?, &self.system.model.spec.context);
        let mut by_size = Vec::new();
        for size in context.networks.least..=self.bound.horizon(&context.networks, 1) {
            let mut found = Vec::new();
            for shard in 0..self.system.shards(size, false)? {
                found.extend(self.system.worlds((size, false, shard), &history)?);
            }
            found.sort_by_cached_key(|world| world.path().len());
            let found = found.into_iter();
            let found = found.unique_by(|world| (std::ptr::from_ref(world.net), world.agent));
            by_size.push(found.collect_vec());
        }
        Ok(Alike::among(by_size, context.tells_apart(), |world| {
            let (run, agent) = (world.run(), world.agent);
            Some(World { run, agent })
        }))
    }
}
