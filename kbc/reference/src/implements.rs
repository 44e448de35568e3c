//! De facto implementation: at every local state that arises, the program's tests pick the
//! protocol's own actions.

use itertools::Itertools;
use kbc_core::semantics::Env;
use kbc_core::{Mismatch, Move, Result, Run};

use super::point::Agent;
use super::prescription::{GhostState, Prescription};
use super::runs::Transition;
use super::system::{Model, PointId, Table};

/// For each agent, the outcomes of the program's step. There are none unless it is ready.
type Prescriptions = Vec<Vec<Prescription>>;

/// Is shown a point, a ready agent there, its prescriptions, and how to get the run to that point.
type Visitor<'v, T> =
    dyn FnMut(PointId, usize, &[Prescription], &dyn Fn() -> Run) -> Result<Option<T>> + 'v;

impl Model<'_> {
    pub fn first_mismatch(&self) -> Result<Option<Mismatch>> {
        self.find_ready(&mut |point, agent, prescriptions, run| {
            let differences = self
                .runs
                .differences(&self.point(point), agent, prescriptions)?;
            let Some((kind, performed, prescription)) = differences.into_iter().next() else {
                return Ok(None);
            };
            let mut reasons = prescription.reasons(self.spec);
            for reason in &mut reasons {
                reason.evidence = self.evidence(point, agent, reason)?;
            }
            Ok(Some(Mismatch {
                kind,
                performed,
                run: run(),
                agent,
                reasons,
            }))
        })
    }

    /// Shows `look` every ready agent at every point, until it finds something: the smallest
    /// network first, and there the shortest run.
    pub(super) fn find_ready<T>(&self, look: &mut Visitor<T>) -> Result<Option<T>> {
        for size in self.sizes() {
            let firsts = self.first_points(size)?;
            let fresh = |(_, point): &(Run, PointId)| (*point, vec![GhostState::default(); size]);
            let mut nodes = Table::from_iter(firsts.iter().map(fresh));
            let mut reached_by: Vec<Option<(usize, Move)>> = vec![None; nodes.len()];
            for node in 0.. {
                let Some((point, ghosts)) = nodes.get_index(node).cloned() else {
                    break;
                };
                self.meter.spend(1)?;
                let run = || {
                    let earlier = |(node, _): &&(usize, Move)| reached_by[*node].as_ref();
                    let back = std::iter::successors(reached_by[node].as_ref(), earlier);
                    let back = back.collect_vec();
                    let (first, _) = &firsts[back.last().map_or(node, |(node, _)| *node)];
                    first.then(back.into_iter().rev().map(|(_, by)| by.clone()))
                };
                let prescriptions = self.prescriptions(point, &ghosts)?;
                let from = self.point(point);
                for agent in from.those(Agent::is_ready) {
                    if let Some(found) = look(point, agent, &prescriptions[agent], &run)? {
                        return Ok(Some(found));
                    }
                }
                if self.is_last_round(&from) {
                    continue;
                }
                for transition in self.runs.transitions(&from)? {
                    let after = self.ghosts_after(&ghosts, &prescriptions, &transition)?;
                    let to = self.add(transition.to)?;
                    nodes.extend(after.into_iter().map(|ghosts| (to, ghosts)));
                    reached_by.resize(nodes.len(), Some((node, transition.by)));
                }
            }
        }
        Ok(None)
    }

    /// Runs the program's step in each ready agent's place, with its tests answered by the model.
    pub fn prescriptions(&self, id: PointId, ghosts: &[GhostState]) -> Result<Prescriptions> {
        let point = self.point(id);
        let mut all = Vec::from_iter(ghosts.iter().map(|_| Vec::new()));
        for agent in point.those(Agent::is_ready) {
            let answer = |test, env: &mut Env| self.answer(id, agent, test, env);
            all[agent] = (self.runs).prescribed((&point, agent), &ghosts[agent], &answer)?;
        }
        Ok(all)
    }

    /// Each way in which the agents' ghost states may stand after a move.
    pub fn ghosts_after(
        &self,
        ghosts: &[GhostState],
        prescriptions: &Prescriptions,
        transition: &Transition,
    ) -> Result<Vec<Vec<GhostState>>> {
        let of = |a: usize| (self.runs).ghosts_after(&ghosts[a], a, &prescriptions[a], transition);
        let each: Vec<_> = (0..ghosts.len()).map(of).try_collect()?;
        Ok(each.into_iter().multi_cartesian_product().collect())
    }
}
