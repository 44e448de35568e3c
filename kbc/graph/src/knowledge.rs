//! `K`, `B`, `E`, `C` and `D`.

use std::cell::RefCell;
use std::rc::Rc;

use kbc_core::semantics::Env;
use kbc_core::{Code, Expr, Modal, Result, Value};
use rustc_hash::FxHashMap;

use super::explore::Position;
use super::formula::{Formula, Scope};
use super::ids::{placements, relative};
use super::logic::Logic;
use super::pool::Pool;
use super::space::{Class, State};

/// A local state, and the bound values as they stand to it.
type Standpoint = (Class, Vec<Value>);
/// A network, and the local states of some of its agents.
type Joint = (usize, Vec<Class>);

/// The states in which a group holds the same, by what it holds.
type Joints = FxHashMap<Joint, Vec<u32>>;
/// The first position at which a group holds what it does, that group, and the bound values.
type JointStandpoint = (Position, Vec<usize>, Vec<Value>);

#[derive(Default)]
pub struct Knowledge<'g> {
    answers: RefCell<FxHashMap<(Formula<'g>, Scope, Standpoint), bool>>,
    joint_answers: RefCell<FxHashMap<(Formula<'g>, Scope, JointStandpoint), bool>>,

    joints: RefCell<FxHashMap<Vec<usize>, Rc<Joints>>>,
    /// The outermost `K` or `B` that was evaluated last, where, and with which locals.
    pub last: RefCell<Option<(&'g Expr, Position, Vec<Value>)>>,
}

/// The scope of the body of an operator about knowledge.
pub fn inside(scope: Scope) -> Scope {
    Scope {
        depth: scope.depth + 1,
        pending: 0,
        ..scope
    }
}

impl<'g> Logic<'g> {
    pub fn knows(
        &self,
        formula: &'g Expr,
        modal: &'g Modal,
        position: Position,
        env: &mut Env,
        outer: Scope,
    ) -> Result<bool> {
        let Some(body) = modal.epistemic_body() else {
            return self.on_all_runs(formula, position, env, outer);
        };
        self.graph.need_knowledge(position.state)?;
        let scope = inside(outer);
        if self.is_pessimistic(scope) && self.graph.lacks_members() {
            return Ok(false);
        }
        let values = self.bound(body, env);
        let group = match modal {
            Modal::Distributed(_) => return self.distributed(body, position, values, scope),
            Modal::Knows(_) | Modal::Believes(_) => {
                if outer.depth == 0 {
                    *self.knowledge.last.borrow_mut() = Some((formula, position, values.clone()));
                }
                vec![position]
            }
            _ => self.graph.survivors(position.state).collect(),
        };
        for who in group {
            let key = (Formula(body), scope, self.standpoint(who, values.clone()));
            let known = self.knowledge.answers.borrow().get(&key).copied();
            let holds = match (known, modal) {
                (Some(holds), _) => holds,
                (None, Modal::Common(_)) => self.common(body, key.2, scope)?,
                (None, _) => {
                    let by_rank = !matches!(modal, Modal::Knows(_));
                    let positions = self.possible(body, key.2.0, by_rank, scope)?;
                    let holds = (self.counter_world(body, &positions, &key.2.1, scope)?).is_none();
                    self.knowledge.answers.borrow_mut().insert(key, holds);
                    holds
                }
            };
            if !holds {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn standpoint(&self, position: Position, values: Vec<Value>) -> Standpoint {
        let met = self.graph.ids(position);
        (self.graph.class(position), relative(values, met))
    }

    fn is_in_range(&self, state: &State, scope: Scope) -> bool {
        let plan = &self.graph.space.plan;
        let horizon = (plan.bound).horizon(&plan.spec.context.networks, scope.depth.into());
        state.size() <= horizon && (scope.deviant || state.rank() == 0)
    }

    /// The situations with this local state, or those of them with the lowest rank.
    pub fn possible(
        &self,
        body: &Expr,
        class: Class,
        by_rank: bool,
        scope: Scope,
    ) -> Result<Vec<Position>> {
        let state = |position: &Position| &self.graph.states[position.state];
        let mut positions = self.graph.members(class).to_vec();
        positions.retain(|position| self.is_in_range(state(position), scope));
        let pessimistic = self.is_pessimistic(scope);
        if by_rank && scope.deviant {
            // The lowest rank is no higher than that of a sure state, and no lower than any.
            let rivals = positions
                .iter()
                .map(state)
                .filter(|s| !pessimistic || s.is_sure());
            let lowest = match rivals.map(State::rank).min() {
                _ if !pessimistic
                    && self.is_pessimistic(self.flip(scope))
                    && self.graph.lacks_members() =>
                {
                    0
                }
                Some(rank) if rank > self.graph.space.plan.deviations.highest_rank => {
                    let refusal = Code::Limit
                        .error("a counterfactual drops too many messages at once")
                        .label(body.span, "this belief is asked about after it")
                        .help("use `ranking: characteristic`");
                    return Err(refusal.into());
                }
                lowest => lowest.unwrap_or(u32::MAX),
            };
            positions.retain(|position| state(position).rank() <= lowest);
        }
        positions.retain(|position| pessimistic || state(position).is_sure());
        Ok(positions)
    }

    /// Each way in which relative values may stand at a position.
    fn placed(&self, position: Position, values: &[Value]) -> Vec<Vec<Value>> {
        let all = &self.graph.network(position).ids;
        placements(values, self.graph.ids(position), all)
    }

    /// The first of the positions at which the body fails, and the locals there.
    pub fn counter_world(
        &self,
        body: &'g Expr,
        positions: &[Position],
        values: &[Value],
        scope: Scope,
    ) -> Result<Option<(Position, Vec<Value>)>> {
        for &position in positions {
            for values in self.placed(position, values) {
                let mut env = self.env(body, values);
                if !self.always(body, position, &mut env, scope)? {
                    return Ok(Some((position, env)));
                }
            }
        }
        Ok(None)
    }

    /// Whether the body holds wherever a chain of beliefs leads from `start`.
    fn common(&self, body: &'g Expr, start: Standpoint, scope: Scope) -> Result<bool> {
        let key = |standpoint: &Standpoint| (Formula(body), scope, standpoint.clone());
        let mut reached = Pool::default();
        reached.intern(start);
        let mut sources: Vec<Vec<u32>> = vec![Vec::new()];
        let mut failing = Vec::new();
        let mut next = 0;
        while next < reached.len() as u32 {
            let (here, standpoint) = (next, reached[next].clone());
            next += 1;
            if let Some(holds) = self.knowledge.answers.borrow().get(&key(&standpoint)) {
                failing.extend((!holds).then_some(here));
                continue;
            }
            let positions = self.possible(body, standpoint.0, true, scope)?;
            let found = self.counter_world(body, &positions, &standpoint.1, scope)?;
            if found.is_some() {
                failing.push(here);
                continue;
            }
            for position in positions {
                for values in self.placed(position, &standpoint.1) {
                    for who in self.graph.survivors(position.state) {
                        let there = reached.intern(self.standpoint(who, values.clone()));
                        sources.resize(reached.len(), Vec::new());
                        sources[there as usize].push(here);
                    }
                }
            }
        }
        let mut holds = vec![true; reached.len()];
        while let Some(node) = failing.pop() {
            if std::mem::take(&mut holds[node as usize]) {
                failing.extend(&sources[node as usize]);
            }
        }
        let answers = reached.iter().map(key).zip(holds.iter().copied());
        self.knowledge.answers.borrow_mut().extend(answers);
        Ok(holds[0])
    }

    fn distributed(
        &self,
        body: &'g Expr,
        position: Position,
        values: Vec<Value>,
        scope: Scope,
    ) -> Result<bool> {
        let graph = self.graph;
        let group = Vec::from_iter(graph.survivors(position.state).map(Position::agent));
        let joint = |state: u32| {
            let state = &graph.states[state];
            let agents = group.iter().filter(|&&agent| agent < state.size());
            (state.network(), agents.map(|&a| state.class(a)).collect())
        };
        let index = || {
            let mut index = Joints::default();
            (graph.all()).for_each(|state| index.entry(joint(state)).or_default().push(state));
            Rc::new(index)
        };
        let mut joints = self.knowledge.joints.borrow_mut();
        let index = joints.entry(group.clone()).or_insert_with(index).clone();
        drop(joints);
        let alike = &index[&joint(position.state)];
        let standpoint = (position.in_state(alike[0]), group, values.clone());
        let key = (Formula(body), scope, standpoint);
        if let Some(&holds) = self.knowledge.joint_answers.borrow().get(&key) {
            return Ok(holds);
        }
        let (mut env, mut holds) = (self.env(body, values), true);
        for &number in alike {
            let (state, there) = (&graph.states[number], position.in_state(number));
            if self.is_in_range(state, scope) && (state.is_sure() || self.is_pessimistic(scope)) {
                holds = holds && self.always(body, there, &mut env, scope)?;
            }
        }
        self.knowledge.joint_answers.borrow_mut().insert(key, holds);
        Ok(holds)
    }
}
