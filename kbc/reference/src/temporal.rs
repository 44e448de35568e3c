//! `next` and `eventually`: the search for a fair run on which a formula fails.
//!
//! A formula about a run splits into what it asks of this point and what it leaves to the rest of
//! the run. The search walks over points paired with what is left.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use itertools::Itertools;
use kbc_core::semantics::{self, Env};
use kbc_core::{Expr, ExprKind, FoldOp, Modal, Move, Result};
use rustc_hash::FxHashSet;

use super::act::Named;
use super::counterfactual::named;
use super::fairness::{Arc, Edge, Obligation, fair_cycle};
use super::system::{Memo, Model, PointId, Table};
use super::truth::{At, Claim};

/// An arc takes about this much less room than a state.
const ARCS_PER_STATE: usize = 8;

/// That a claim have this truth value, relative to this agent, on the run from here.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Goal {
    claim: Claim,
    agent: usize,
    truth: bool,
}

impl Claim {
    pub fn goal(self, agent: usize, truth: bool) -> Goal {
        Goal {
            claim: self,
            agent,
            truth,
        }
    }
}

/// What a run can be left with.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Pending {
    Goal(Goal),
    /// That the agent's next act include the action, or not.
    Act(usize, Named, bool),
}

/// What one way of meeting goals leaves to the rest of the run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Rest {
    goals: BTreeSet<usize>,
    /// Those of them that are an `eventually` which this point does not fulfil.
    put_off: BTreeSet<usize>,
}

type Ways = Result<Vec<Rest>>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Node {
    point: PointId,
    /// The place on the search's [`Track`], while it lasts.
    place: Option<usize>,
    goals: BTreeSet<usize>,
}

/// Moves that a search must begin with.
#[derive(Default)]
pub struct Track {
    pub edges: Vec<Rc<Edge>>,
    /// The place that comes after the last edge. Without one, the run goes on freely.
    pub loops_to: Option<usize>,
}

/// A fair run that meets a goal.
pub struct Lasso {
    pub stem: Vec<Move>,
    /// The moves that then repeat. `None` if the stem alone meets the goal.
    pub cycle: Option<Vec<Move>>,
}

#[derive(Default)]
pub struct Futures {
    goals: RefCell<Table<Pending>>,
    edges: Memo<PointId, Vec<Rc<Edge>>>,
    /// Nodes whose goals no fair run meets.
    unsatisfiable: RefCell<FxHashSet<Node>>,
}

impl Model<'_> {
    /// A fair run from the point, on which the claim fails.
    pub(super) fn run_against(
        &self,
        point: PointId,
        agent: usize,
        claim: &Claim,
    ) -> Result<Option<Lasso>> {
        let goal = claim.clone().goal(agent, false);
        let found = self.fair_run([(point, goal)], &Track::default())?;
        Ok(found.map(|(_, lasso)| lasso))
    }

    /// A fair run from one of the points that meets the goal beside it, and which of them that
    /// is. The search is breadth first. Every finite run extends to a fair one, so it may stop
    /// once no goal is left.
    pub(super) fn fair_run(
        &self,
        starts: impl IntoIterator<Item = (PointId, Goal)>,
        track: &Track,
    ) -> Result<Option<(usize, Lasso)>> {
        let mut nodes = Table::from_iter(starts.into_iter().map(|(point, goal)| Node {
            point,
            place: (!track.edges.is_empty()).then_some(0),
            goals: [self.number(Pending::Goal(goal))].into(),
        }));
        let mut reached_by = vec![None; nodes.len()];
        let mut arcs: Vec<Arc> = Vec::new();
        let lasso = |end: usize, cycle, reached_by: &[Option<usize>], arcs: &[Arc]| {
            let earlier = |node: usize| reached_by[node].map(|arc| &arcs[arc]);
            let back = std::iter::successors(earlier(end), |arc| earlier(arc.from)).collect_vec();
            let start = back.last().map_or(end, |arc| arc.from);
            let stem = moves(back.into_iter().rev());
            Ok(Some((start, Lasso { stem, cycle })))
        };

        let mut unsettled = false;
        for from in 0.. {
            let Some(node) = nodes.get_index(from).cloned() else {
                break;
            };
            if self.futures.unsatisfiable.borrow().contains(&node) {
                continue;
            }
            self.meter.spend(1)?;
            let ways = self.all(node.goals.iter().map(|&goal| self.ways(node.point, goal)))?;
            if ways.contains(&Rest::default()) {
                return lasso(from, None, &reached_by, &arcs);
            }
            if ways.is_empty() {
                continue;
            }
            if node.place.is_none() && self.is_last_round(&self.point(node.point)) {
                unsettled = true;
                continue;
            }
            let (edges, place) = self.onward(&node, track)?;
            self.meter
                .spend((edges.len() * ways.len() / ARCS_PER_STATE) as u64)?;
            for (edge, rest) in edges.iter().cartesian_product(&ways) {
                let Some(goals) = self.left_after(edge, &rest.goals) else {
                    continue;
                };
                let (to, _) = nodes.insert_full(Node {
                    point: edge.to,
                    place,
                    goals,
                });
                if to == from && edge.by.is_none() && rest.put_off.is_empty() {
                    return lasso(from, Some(Vec::new()), &reached_by, &arcs);
                }
                reached_by.resize(nodes.len(), Some(arcs.len()));
                let promised = rest.put_off.iter().copied().map(Obligation::Eventually);
                arcs.push(Arc {
                    from,
                    to,
                    put_off: edge.put_off.iter().cloned().chain(promised).collect(),
                    edge: edge.clone(),
                });
            }
        }

        if let Some(cycle) = fair_cycle(&arcs) {
            return lasso(cycle[0].from, Some(moves(cycle)), &reached_by, &arcs);
        }
        if unsettled {
            return Err(self.out_of_rounds());
        }
        let free = nodes.into_iter().filter(|node| node.place.is_none());
        self.futures.unsatisfiable.borrow_mut().extend(free);
        Ok(None)
    }

    /// The edges that leave a node, and the place on the track after them.
    fn onward(&self, node: &Node, track: &Track) -> Result<(Vec<Rc<Edge>>, Option<usize>)> {
        let Some(place) = node.place else {
            let list = || self.edges_from(node.point);
            return Ok((self.futures.edges.get_or(node.point, list)?, None));
        };
        let next = Some(place + 1).filter(|&next| next < track.edges.len());
        Ok((vec![track.edges[place].clone()], next.or(track.loops_to)))
    }

    /// The goals that remain after an edge, unless one of its acts defeats a goal.
    fn left_after(&self, edge: &Edge, goals: &BTreeSet<usize>) -> Option<BTreeSet<usize>> {
        let mut left = goals.clone();
        for (goal, (actor, act)) in goals.iter().cartesian_product(&edge.acts) {
            if let Pending::Act(agent, action, truth) = &self.futures.goals.borrow()[*goal]
                && agent == actor
            {
                (act.includes(action) == *truth).then(|| left.remove(goal))?;
            }
        }
        Some(left)
    }

    fn number(&self, goal: Pending) -> usize {
        self.futures.goals.borrow_mut().insert_full(goal).0
    }

    fn ways(&self, point: PointId, goal: usize) -> Ways {
        let Pending::Goal(goal) = self.futures.goals.borrow()[goal].clone() else {
            return Ok(leaving(goal, false));
        };
        let (formula, mut env) = self.formulas.open(&goal.claim);
        let at = self.at(point, &goal.claim.scope);
        at.ways(goal.agent, formula, &mut env, goal.truth)
    }
}

impl At<'_> {
    /// The ways in which a run from this point can give the formula this truth value.
    fn ways(&self, agent: usize, formula: &Expr, env: &mut Env, truth: bool) -> Ways {
        let settled = |value: bool| Vec::from_iter((value == truth).then(Rest::default));
        if !self.model.is_about_run(formula) {
            return Ok(settled(self.holds(agent, formula, env)?));
        }
        let later = |formula: &Expr, env: &Env, puts_off: bool| {
            let claim = self.model.formulas.claim(formula, env, self.scope.clone());
            let goal = Pending::Goal(claim.goal(agent, truth));
            Ok(leaving(self.model.number(goal), puts_off))
        };
        let point = self.model.point(self.point);
        match &formula.kind {
            ExprKind::Modal(Modal::Next(body)) => later(body, env, false),
            // eventually(φ) is φ || next(eventually(φ)), where the second may not go on for ever.
            ExprKind::Modal(Modal::Eventually(body)) => {
                let now = self.ways(agent, body, env, truth);
                self.model.join(!truth, [now, later(formula, env, truth)])
            }
            ExprKind::Modal(Modal::Does(action)) if point.agents[agent].is_ready() => {
                let action = named(self.model.spec, &point, agent, action, env)?;
                let goal = self.model.number(Pending::Act(agent, action, truth));
                Ok(leaving(goal, false))
            }
            ExprKind::Not(body) => self.ways(agent, body, env, !truth),
            ExprKind::And(parts) | ExprKind::Or(parts) => {
                let every = matches!(formula.kind, ExprKind::And(_)) == truth;
                self.model
                    .join(every, parts.iter().map(|p| self.ways(agent, p, env, truth)))
            }
            ExprKind::Let(local, value, body) => {
                env[*local] = self.value(agent, value, env)?;
                self.ways(agent, body, env, truth)
            }
            ExprKind::At(who, body) => {
                let who = self.value(agent, who, env)?;
                match self.with_evaluator(|evaluator| semantics::resolve(evaluator, agent, &who)) {
                    Some(other) => self.ways(other, body, env, truth),
                    None => Ok(settled(false)),
                }
            }
            ExprKind::Fold {
                op: op @ (FoldOp::Any | FoldOp::All),
                local,
                domain,
                body,
            } => {
                let values = self.with_evaluator(|evaluator| {
                    semantics::domain_values(self.model.spec, evaluator, agent, domain, env)
                })?;
                let each = values.into_iter().map(|value| {
                    env[*local] = value;
                    self.ways(agent, body, env, truth)
                });
                self.model.join((*op == FoldOp::All) == truth, each)
            }
            _ => Ok(settled(self.holds(agent, formula, env)?)),
        }
    }
}

/// The one way that leaves a goal to the rest of the run.
fn leaving(goal: usize, puts_off: bool) -> Vec<Rest> {
    vec![Rest {
        goals: [goal].into(),
        put_off: puts_off.then_some(goal).into_iter().collect(),
    }]
}

impl Model<'_> {
    fn join(&self, every: bool, parts: impl IntoIterator<Item = Ways>) -> Ways {
        if every { self.all(parts) } else { any(parts) }
    }

    /// The ways to meet every part. Like `&&`, it stops at the first that fails.
    fn all(&self, parts: impl IntoIterator<Item = Ways>) -> Ways {
        let mut ways = vec![Rest::default()];
        for part in parts {
            let part = part?;
            self.meter
                .spend((ways.len() * part.len() / ARCS_PER_STATE) as u64)?;
            let both = ways.iter().cartesian_product(&part).map(|(a, b)| Rest {
                goals: &a.goals | &b.goals,
                put_off: &a.put_off | &b.put_off,
            });
            ways = both.unique().collect();
            if ways.is_empty() {
                break;
            }
        }
        Ok(ways)
    }
}

/// The ways to meet some part. Like `||`, it stops at the first that holds outright.
fn any(parts: impl IntoIterator<Item = Ways>) -> Ways {
    let mut ways = Vec::new();
    for part in parts {
        ways.extend(part?);
        if ways.contains(&Rest::default()) {
            return Ok(vec![Rest::default()]);
        }
    }
    Ok(ways)
}

fn moves<'a>(arcs: impl IntoIterator<Item = &'a Arc>) -> Vec<Move> {
    let edges = arcs.into_iter().map(|arc| &arc.edge);
    edges.filter_map(|edge| edge.by.clone()).collect()
}
