//! This engine as an [`Oracle`].

use std::cell::RefCell;
use std::sync::{Arc, Mutex};

use itertools::Itertools;
use kbc_core::semantics::Env;
use kbc_core::{
    Alike, Bound, CounterWorld, Evidence, Expr, ExprKind, Limit, Move, Oracle, Own, Place, Problem,
    Result, Run, Stop, Type, World, unreplayable,
};
use kbc_moves::Transition;

use super::analysis::Traits;
use super::here::{Here, Rules};
use super::key::History;
use super::point::Point;
use super::scope::Scope;
use super::system::{Forest, Model, System};
use super::view::{Content, MOST_AGENTS, MOST_LINKS};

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
#[derive(Default)]
struct Notes<'n> {
    evidence: Option<&'n Mutex<Option<Evidence>>>,
    future: Option<&'n Mutex<Vec<Transition>>>,
}

impl Consulted<'_, '_> {
    fn end(&self, purpose: Purpose, rules: &Rules, run: &Run) -> Result<Point> {
        let topology = &run.network.topology;
        if topology.size > MOST_AGENTS || topology.links.len() > MOST_LINKS {
            let states = self.system.model.budget.states;
            return Err(Stop::GaveUp(Limit::States(states)));
        }
        let turn = |by: &Move| match by {
            Move::Start { agent } => Some(Transition::Start(*agent as u16)),
            Move::Deliver { agent, from, .. } => {
                Some(Transition::deliver(topology.link_from(*agent, *from)?))
            }
            Move::Act { agent, dropped, .. } => Some(Transition::Act {
                agent: *agent as u16,
                dropped: (dropped.iter())
                    .try_fold(0, |all, &place| Some(all | 1u32.checked_shl(place as u32)?))?,
            }),
            _ => None,
        };
        let turns: Option<Vec<Transition>> = run.moves.iter().map(turn).collect();
        let turns = turns.ok_or_else(|| unreplayable("its context has no such move"))?;
        let (last, net) = (&self.last[purpose as usize], &run.network);
        let leads_here = |(Run { network, moves, .. }, _): &(Run, Point)| {
            Arc::ptr_eq(&network.topology, topology)
                && (&network.ids, &network.inputs) == (&net.ids, &net.inputs)
                && network.weights == net.weights
                && run.moves.starts_with(moves)
        };
        let (done, mut point) = match last.take().filter(leads_here) {
            Some((before, point)) => (before.moves.len(), point),
            None => (0, Point::initial(rules, net)?),
        };
        (turns[done..].iter()).try_for_each(|&turn| point.take(rules, net, turn))?;
        last.replace(Some((run.clone(), point.clone())));
        Ok(point)
    }

    fn history(&self, world: &World) -> Result<Arc<History>> {
        let traits = Traits {
            needs_histories: true,
            ..self.system.rules.traits
        };
        let rules = Rules {
            traits,
            ..self.system.rules
        };
        let end = self.end(Purpose::History, &rules, &world.run)?;
        Ok((end.agents[world.agent].history.clone()).expect("histories are kept"))
    }

    fn ask(&self, at: &Place, formula: &Expr, env: &Env, notes: Notes) -> Result<bool> {
        let (World { run, agent }, rules) = (&at.world, &self.system.rules);
        let point = self.end(Purpose::Point, rules, run)?;
        let home = self.end(Purpose::Content, rules, &at.asker.run)?;
        let view = &home.agents[at.asker.agent].view;
        let content = Content::new(&at.asker.run.network, at.asker.agent, view);
        let is_modality =
            matches!(&formula.kind, ExprKind::Modal(m) if m.epistemic_body().is_some());
        let by_view = notes.evidence.is_none() && self.system.model.analysis.of(formula).by_view;
        let history = (is_modality && !by_view)
            .then(|| self.history(&at.world))
            .transpose()?;
        let scope = Scope {
            deviated: at.supposed,
            content: Some(&content),
            asker: history.as_deref(),
            evidence: notes.evidence,
            future: notes.future,
            ..self.system.scope(self.bound)
        };
        let here = Here::new(&run.network, &point, &scope);
        scope.on_all_runs(&here, *agent, formula, &mut env.to_vec())
    }
}

impl Oracle for Consulted<'_, '_> {
    fn holds(&self, at: &Place, formula: &Expr, env: &Env) -> Result<bool> {
        self.ask(at, formula, env, Notes::default())
    }

    fn refutation(&self, at: &Place, formula: &Expr, env: &Env) -> Result<Option<Vec<Move>>> {
        let turns = Mutex::default();
        let notes = Notes {
            future: Some(&turns),
            ..Notes::default()
        };
        let holds = self.ask(at, formula, env, notes)?;
        let turns = turns.into_inner().expect("no holder panics").into_iter();
        let moves = turns.map(|turn| turn.to_move(&at.world.run.network.topology));
        Ok((!holds).then(|| moves.collect()))
    }

    fn counter_world(&self, at: &Place, formula: &Expr, env: &Env) -> Result<Option<CounterWorld>> {
        let evidence = Mutex::default();
        let notes = Notes {
            evidence: Some(&evidence),
            ..Notes::default()
        };
        self.ask(at, formula, env, notes)?;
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
                found.extend(self.system.worlds(size, false, shard, &history)?);
            }
            found.sort_by_cached_key(|world| world.turns().len());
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
