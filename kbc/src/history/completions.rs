//! Knowledge about the network, from the view alone: a fact is known if it holds in every
//! network that the view fits.
//!
//! The unseen agents get their ids and inputs only when the formula reads them, so a formula
//! about inputs is not tried under every order of the ids.

use std::cell::RefCell;

use kbc_runtime::{Id, Name};
use smallvec::SmallVec;

use super::captured::{Captured, gaps};
use super::here::Here;
use super::key::Order;
use super::scope::Scope;
use super::view::{Embedding, MOST_AGENTS};
use crate::model::network::Topology;
use crate::program::{Attribute, Expr, ObservationId, Own, Program, Summary, Value, VarId};
use crate::semantics::{Env, Situation, holds, new_env};
use crate::stop::Result;

/// Whether `body` holds relative to `agent` in every network of `topology` that its view fits.
pub fn hold_in(
    topology: &Topology,
    real: &Here<Scope>,
    agent: usize,
    body: &Expr,
    captured: &Captured,
) -> Result<bool> {
    let scope = real.mind;
    let view = real.point.agents[agent].view;
    let mut env = new_env(scope.spec);
    captured.bind(&mut env, &|id| id);
    for anchor in 0..if topology.rotates { 1 } else { topology.size } {
        let Some(image) = view.embed(&real.net.topology, agent, topology, anchor) else {
            continue;
        };
        let mut choices = Choices::default();
        for tried in 1u64.. {
            let completion = Completion {
                real,
                knower: agent,
                topology,
                captured,
                unfolding: RefCell::new(Unfolding::new(real, &image, captured, choices)),
            };
            if !holds(scope.spec, &completion, anchor, body, &mut env)? {
                return Ok(false);
            }
            choices = completion.unfolding.into_inner().choices;
            if !choices.advance() {
                break;
            } else if tried.is_multiple_of(1024) {
                scope.budget.check_time()?;
            }
        }
    }
    Ok(true)
}

/// Walks a tree of choices that only shows itself as they are asked for.
#[derive(Default)]
struct Choices {
    /// Each choice so far, and how many there were to choose from.
    made: Vec<(usize, usize)>,
    next: usize,
}

impl Choices {
    fn pick(&mut self, among: usize) -> usize {
        if self.next == self.made.len() {
            self.made.push((0, among));
        }
        self.next += 1;
        self.made[self.next - 1].0
    }

    fn advance(&mut self) -> bool {
        self.next = 0;
        while let Some((choice, among)) = self.made.pop() {
            if choice + 1 < among {
                self.made.push((choice + 1, among));
                return true;
            }
        }
        false
    }
}

/// The ids and inputs that have been settled so far.
struct Unfolding {
    ids: [Option<Id>; MOST_AGENTS],
    inputs: [Option<Value>; MOST_AGENTS],
    /// All ids in play, captured ones included.
    order: Order,
    choices: Choices,
}

impl Unfolding {
    fn new(real: &Here<Scope>, image: &Embedding, captured: &Captured, choices: Choices) -> Self {
        let mut unfolding = Unfolding {
            ids: Default::default(),
            inputs: Default::default(),
            order: captured.order(),
            choices,
        };
        for (agent, there) in image.iter().enumerate() {
            if let Some(there) = *there {
                unfolding.ids[there as usize] = Some(real.net.ids[agent]);
                unfolding.inputs[there as usize] = Some(real.net.input(agent));
            }
        }
        unfolding
    }
}

/// A network that the view fits. Only the knower's own state is ever read.
struct Completion<'a> {
    real: &'a Here<'a, Scope<'a>>,
    knower: usize,
    topology: &'a Topology,
    captured: &'a Captured<'a>,
    unfolding: RefCell<Unfolding>,
}

impl Completion<'_> {
    fn id(&self, agent: usize) -> Value {
        let so_far = &mut *self.unfolding.borrow_mut();
        if so_far.ids[agent].is_none() {
            let unused = |id: &Id| !so_far.ids.contains(&Some(*id));
            let strange = self.captured.strange.0.iter().copied().filter(unused);
            let spots: SmallVec<[Id; 24]> = gaps(0, &so_far.order.0, None).chain(strange).collect();
            let id = spots[so_far.choices.pick(spots.len())];
            so_far.order = Order::new(so_far.order.0.iter().copied().chain([id]));
            so_far.ids[agent] = Some(id);
        }
        so_far.ids[agent].map_or(Value::Undefined, Value::Id)
    }

    fn input(&self, agent: usize) -> Value {
        let so_far = &mut *self.unfolding.borrow_mut();
        let inputs = self.real.mind.inputs;
        let pick = || match inputs.len() {
            0 => Value::Undefined,
            among => inputs[so_far.choices.pick(among)].clone(),
        };
        so_far.inputs[agent].get_or_insert_with(pick).clone()
    }
}

impl Situation for Completion<'_> {
    fn var(&self, _: usize, var: VarId, old: bool) -> Value {
        self.real.var(self.knower, var, old)
    }

    fn own(&self, agent: usize, what: Own, old: bool) -> Value {
        match what {
            Own::Id => self.id(agent),
            Own::Input => self.input(agent),
            _ => self.real.own(self.knower, what, old),
        }
    }

    fn observed(&self, _: usize, observation: ObservationId, name: Name) -> Value {
        self.real.observed(self.knower, observation, name)
    }

    fn summary(&self, _: usize, summary: Summary, old: bool) -> Value {
        self.real.summary(self.knower, summary, old)
    }

    fn seen(&self, _: usize, old: bool) -> Vec<(Value, Value)> {
        self.real.seen(self.knower, old)
    }

    fn neighbour(&self, _: usize, name: Name, attribute: Attribute, old: bool) -> Value {
        self.real.neighbour(self.knower, name, attribute, old)
    }

    fn nbr(&self, agent: usize) -> &[Name] {
        &self.topology.nbr[agent]
    }

    fn has_view(&self, _: usize, name: Name) -> bool {
        self.real.has_view(self.knower, name)
    }

    fn came_from(&self, _: usize, name: Name) -> bool {
        self.real.came_from(self.knower, name)
    }

    fn size(&self) -> usize {
        self.topology.size
    }

    fn named(&self, agent: usize, name: Name) -> Option<usize> {
        self.topology.named(agent, name)
    }

    fn names(&self) -> &[Name] {
        &self.topology.names
    }

    /// `cont(new_info)` is the only one that such a formula has.
    fn modal(&self, _: &Program, agent: usize, _: &Expr, _: &mut Env) -> Result<bool> {
        let content = self.captured.content.as_ref();
        Ok(content
            .is_some_and(|c| c.holds(self.topology, agent, |a| self.id(a), |a| self.input(a))))
    }
}
