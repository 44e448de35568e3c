//! Knowledge and belief, of one agent and of all.

use std::ops::RangeInclusive;

use kbc_core::{Ranking, Result, Stop};

use super::point::Net;
use super::renaming::{ids_in, placements, to_ranks};
use super::system::{LocalState, Memo, Model, PointId, Situation, Table, Which};
use super::truth::Claim;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Attitude {
    Knows,
    Believes,
}

/// A local state and a claim, up to one renaming of the ids in both.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Question {
    class: usize,
    claim: Claim,
}

/// What [`Model::distributed`] depends on: the network, the agent, and who is in which state.
type Pooled = (Net, usize, Vec<(usize, LocalState)>, Claim);

#[derive(Default)]
pub struct Answers {
    sure: Memo<(Attitude, Question), bool>,
    common: Memo<Question, bool>,
    distributed: Memo<Pooled, bool>,
}

/// Outside a counterfactual, the situations are those of the protocol's own runs.
fn known_runs(claim: &Claim) -> Which {
    match claim.scope.counterfactual {
        true => Which::WithDeviations,
        false => Which::Own,
    }
}

impl Model<'_> {
    pub(super) fn question(&self, point: PointId, agent: usize, claim: &Claim) -> Question {
        let LocalState { class, met } = self.local_state(point, agent);
        let bound = ids_in(claim.bound_values());
        let claim = claim.map_ids(&to_ranks(&met, &bound));
        Question { class, claim }
    }

    /// `K` and `B`: the claim holds at every situation that the agent considers.
    pub(super) fn is_sure(&self, attitude: Attitude, question: &Question) -> Result<bool> {
        let compute = || Ok(self.counter_world(attitude, question)?.is_none());
        let key = (attitude, question.clone());
        self.answers.sure.get_or(key, compute)
    }

    /// The first situation that the agent considers at which the claim fails.
    pub(super) fn counter_world(
        &self,
        attitude: Attitude,
        question: &Question,
    ) -> Result<Option<(Situation, Claim)>> {
        self.find_considered(attitude, question, &mut |at, claim| {
            Ok(!self.holds(at.point, at.agent, claim)?)
        })
    }

    /// Searches the situations that have the question's local state, smallest network first. For
    /// belief, only those of the lowest rank. `wanted` gets the claim as it is renamed there.
    fn find_considered(
        &self,
        attitude: Attitude,
        question: &Question,
        wanted: &mut dyn FnMut(Situation, &Claim) -> Result<bool>,
    ) -> Result<Option<(Situation, Claim)>> {
        let (which, highest_rank) = match attitude {
            Attitude::Knows => (known_runs(&question.claim), usize::MAX),
            Attitude::Believes => match self.lowest_rank(question)? {
                0 => (Which::Own, 0),
                rank => (Which::WithDeviations, rank),
            },
        };
        let ranks = ids_in(question.claim.bound_values());
        let mut arises = false;
        for size in self.horizon(&question.claim) {
            self.meter.budget.check_time()?;
            let system = self.system(size, which)?;
            let situations = system.situations(question.class).iter();
            for &at in situations.filter(|at| at.rank <= highest_rank) {
                arises = true;
                let met = self.local_state(at.point, at.agent).met;
                for ids in placements(&ranks, &met, &self.point(at.point).network.ids) {
                    let place = |rank| ids[ranks.partition_point(|&other| other < rank)];
                    let claim = question.claim.map_ids(&place);
                    if wanted(at, &claim)? {
                        return Ok(Some((at, claim)));
                    }
                }
            }
        }
        if !arises {
            let message = "a formula asks what an agent knows in a state that no run reaches";
            let (formula, _) = self.formulas.open(&question.claim);
            return Err(Stop::fault(formula.span, message));
        }
        Ok(None)
    }

    /// The paper's min^κ: the lowest rank of a run in which the local state arises.
    fn lowest_rank(&self, Question { class, claim }: &Question) -> Result<usize> {
        if known_runs(claim) == Which::Own {
            return Ok(0);
        }
        for size in self.horizon(claim) {
            if !self.system(size, Which::Own)?.situations(*class).is_empty() {
                return Ok(0);
            }
        }
        if self.spec.context.ranking == Ranking::Characteristic {
            return Ok(1);
        }
        let mut lowest = usize::MAX;
        for size in self.horizon(claim) {
            let system = self.system(size, Which::WithDeviations)?;
            let ranks = system.situations(*class).iter().map(|at| at.rank);
            lowest = ranks.fold(lowest, usize::min);
        }
        Ok(lowest)
    }

    /// The sizes that the modality around this claim ranges over.
    fn horizon(&self, claim: &Claim) -> RangeInclusive<usize> {
        let family = &self.spec.context.networks;
        family.least..=self.bound.horizon(family, claim.scope.depth)
    }

    /// The claim, put to each agent that has not crashed.
    fn put_to_all(&self, point: PointId, claim: &Claim) -> Vec<Question> {
        let agents = self.point(point).not_crashed().into_iter();
        agents.map(|a| self.question(point, a, claim)).collect()
    }

    /// `E`: every agent that has not crashed believes the claim.
    pub(super) fn everyone(&self, point: PointId, claim: &Claim) -> Result<bool> {
        for question in self.put_to_all(point, claim) {
            if !self.is_sure(Attitude::Believes, &question)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// `C`: the claim is believed in every local state that a chain of "some agent that has not
    /// crashed considers possible" leads to.
    pub(super) fn common(&self, point: PointId, claim: &Claim) -> Result<bool> {
        let known = &self.answers.common;
        let mut reached = Table::from_iter(self.put_to_all(point, claim));
        let mut parents = vec![None; reached.len()];
        let mut next = 0;
        while let Some(question) = reached.get_index(next).cloned() {
            let settled = known.get(&question);
            if settled == Some(false) || !self.is_sure(Attitude::Believes, &question)? {
                for link in std::iter::successors(Some(next), |&link| parents[link]) {
                    known.set(reached[link].clone(), false);
                }
                return Ok(false);
            }
            if settled.is_none() {
                self.find_considered(Attitude::Believes, &question, &mut |at, claim| {
                    reached.extend(self.put_to_all(at.point, claim));
                    Ok(false)
                })?;
                parents.resize(reached.len(), Some(next));
            }
            next += 1;
        }
        reached.into_iter().for_each(|q| known.set(q, true));
        Ok(true)
    }

    /// `D`: the claim holds wherever the network is the same, and all the agents that have not
    /// crashed here have the same local states. On one network, ids need no renaming.
    pub(super) fn distributed(&self, point: PointId, agent: usize, claim: &Claim) -> Result<bool> {
        let here = self.point(point);
        let states = |point| -> Vec<_> {
            let agents = here.not_crashed().into_iter();
            agents.map(|a| (a, self.local_state(point, a))).collect()
        };
        let pooled = states(point);
        let key = (here.network.clone(), agent, pooled.clone(), claim.clone());
        self.answers.distributed.get_or(key, || {
            self.meter.budget.check_time()?;
            let system = self.system(here.network.size(), known_runs(claim))?;
            let candidates = match pooled.first() {
                Some((_, state)) => {
                    let situations = system.situations(state.class).iter();
                    situations.map(|at| at.point).collect()
                }
                None => system.points.clone(),
            };
            for there in candidates {
                if self.point(there).network == here.network
                    && states(there) == pooled
                    && !self.holds(there, agent, claim)?
                {
                    return Ok(false);
                }
            }
            Ok(true)
        })
    }
}
