//! `K`, `E`, `C` and `D`. Outside a counterfactual, `B` is `K`.

use std::cell::RefCell;
use std::collections::BTreeMap;

use itertools::Itertools;
use kbc_core::{Expr, LocalId, Modal, Recall, Stop};
use rustc_hash::FxHashMap;

use super::alike::Relation;
use super::clock::Time;
use super::eval::{Env, Frame, with};
use super::layout::Pid;
use super::sets::Set;
use super::state::Part;
use super::values::{EvalError, SymVal, Try};

/// A formula's number and locals, the representative, the moment, the depth and the assumption.
type Asked = (usize, Vec<SymVal>, Pid, (usize, Time), usize, Option<bool>);
/// For some representatives at some moments, a set of runs.
type Sets = BTreeMap<(Pid, usize), Set>;

#[derive(Default)]
pub struct Answers {
    /// Each with its free locals, and whether it may change as the runs are followed further.
    formulas: RefCell<Vec<(Expr, Vec<LocalId>, bool)>>,
    known: RefCell<FxHashMap<Asked, Set>>,
}

impl Answers {
    pub fn forget_futures(&self) {
        let formulas = self.formulas.borrow();
        (self.known.borrow_mut()).retain(|(formula, ..), _| !formulas[*formula].2);
    }

    fn number(&self, formula: &Expr, is_timeless: bool) -> (usize, Vec<LocalId>) {
        let mut formulas = self.formulas.borrow_mut();
        let known = formulas.iter().position(|(other, ..)| other == formula);
        let number = known.unwrap_or_else(|| {
            let may_change = is_timeless || formula.looks_ahead();
            formulas.push((formula.clone(), formula.free_locals(), may_change));
            formulas.len() - 1
        });
        (number, formulas[number].1.clone())
    }
}

/// An operator about knowledge, with its formula's number and the values of its free locals.
struct Question<'q> {
    modal: &'q Modal,
    body: &'q Expr,
    number: usize,
    free: &'q [LocalId],
}

impl<'s> Frame<'s> {
    /// Whether local states do not tell the time.
    fn is_timeless(&self) -> bool {
        self.program.context.recall == Recall::None
    }

    pub fn knowledge(&self, modal: &Modal, formula: &Expr, env: &mut Env, care: &Set) -> Try<Set> {
        if self.is_timeless() && self.system.lasso().is_none() {
            return Err(self.system.unending().into());
        }
        let (number, free) = self.system.answers.number(formula, self.is_timeless());
        let question = Question {
            modal,
            body: modal.epistemic_body().unwrap_or(formula),
            number,
            free: &free,
        };
        let answer = self.with_constants(&question, &free, env, care)?;
        self.system.space.as_truth(&answer, care, formula.span)
    }

    /// A bound value stays what it is in this run, whichever other run is considered.
    fn with_constants(
        &self,
        question: &Question,
        free: &[LocalId],
        env: &mut Env,
        care: &Set,
    ) -> Try<SymVal> {
        let Some((&local, rest)) = free.split_first() else {
            return self
                .where_clocks_stand(question, env, care)
                .map(SymVal::truth);
        };
        self.by_cases(&env[local].clone(), care, |value, runs| {
            let value = SymVal::Const(value.clone());
            with(env, local, value, |env| {
                self.with_constants(question, rest, env, runs)
            })
        })
    }

    /// A run that has ended is still at the point where it did.
    fn where_clocks_stand(&self, question: &Question, env: &mut Env, care: &Set) -> Try<Set> {
        let (space, net) = (&self.system.space, self.system.layout.net_of(self.pid));
        let (mut left, mut answer) = (care.clone(), None);
        for moment in (0..=self.moment).rev() {
            let frame = self.when(moment);
            let present = match self.is_timeless() {
                true => &space.all,
                false => &frame.layer.runs[net].present,
            };
            let runs = space.and(&left, present);
            if !runs.is_empty() {
                let here = frame.answer(question, env, &runs)?;
                answer =
                    Some(answer.map_or(here.clone(), |rest| space.choose(&runs, &here, &rest)));
                left = space.without(&left, present);
            }
            if left.is_empty() {
                break;
            }
        }
        Ok(answer.unwrap_or(space.none.clone()))
    }

    fn answer(&self, question: &Question, env: &mut Env, care: &Set) -> Try<Set> {
        let system = self.system;
        let (rep, by) = system.layout.rep(self.pid);
        let (number, depth, moment) = (question.number, self.depth, (self.moment, self.time));
        let values = Vec::from_iter(question.free.iter().map(|&local| env[local].clone()));
        let may_change = system.answers.formulas.borrow()[number].2;
        let assumed = self.assumed.filter(|_| may_change);
        let asked = (number, values, rep, moment, depth, assumed);
        if let Some(known) = system.answers.known.borrow().get(&asked) {
            return Ok(system.rotated(known, self.pid));
        }
        let answer = match self.at(rep).work_out(question, env, None) {
            // The body need have a value only in the runs that are considered.
            Err(EvalError::Stop(Stop::Fault(_), _)) => {
                let size = system.layout.net(rep).size();
                let care = system.space.rotated(care, (size - by) % size, size);
                self.at(rep).work_out(question, env, Some(&care))?
            }
            answer => {
                let answer = answer?;
                (system.answers.known.borrow_mut()).insert(asked, answer.clone());
                answer
            }
        };
        Ok(system.rotated(&answer, self.pid))
    }

    fn work_out(&self, question: &Question, env: &mut Env, care: Option<&Set>) -> Try<Set> {
        let (system, space, body) = (self.system, &self.system.space, question.body);
        let net = system.layout.net(self.pid);
        match question.modal {
            Modal::Everyone(_) | Modal::Common(_) => {
                let mut refuting = self.failures(body, env, self.considered())?;
                // From each of these, a chain leads to a run in which the body fails.
                let mut may_grow = matches!(question.modal, Modal::Common(_));
                while may_grow {
                    space.check()?;
                    let (before, mut wider) = (refuting.clone(), FxHashMap::default());
                    for (&(pid, moment), refuting) in &mut refuting {
                        let frame = self.when(moment).at(pid);
                        let someone = wider.entry((system.layout.net_of(pid), moment));
                        let someone = someone.or_insert_with(|| frame.someone_considers(&before));
                        *refuting = space.or(refuting, &space.and(&frame.situations(), someone));
                    }
                    may_grow = refuting != before;
                }
                Ok(space.not(&self.someone_considers(&refuting)))
            }
            Modal::Distributed(_) => {
                let mut refuted = space.none.clone();
                for moment in self.moments() {
                    let (frame, mut pairs) = (self.when(moment), space.all.clone());
                    let mut inputs = Vec::new();
                    for pid in net.pids.clone() {
                        let rep = system.layout.rep(pid).0;
                        let alike = self.at(rep).relation(rep, moment).spelled_out(space);
                        let crashed = system.crashed(self.layer, pid);
                        pairs =
                            space.and(&pairs, &space.or(&crashed, &system.rotated(&alike, pid)));
                        let input = self.at(pid).read(Part::Input, true);
                        inputs.push((input.clone(), input));
                    }
                    let mut pooled = Relation::of(pairs);
                    pooled.refine(space, &inputs);
                    let runs = care.map_or(space.all.clone(), |care| pooled.targets(space, care));
                    let fails =
                        self.failures(body, env, [((self.pid, frame.moment), runs)].into())?;
                    let sources = pooled.sources(space, &fails[&(self.pid, moment)]);
                    refuted = space.or(&refuted, &sources);
                }
                Ok(space.not(&refuted))
            }
            Modal::Knows(_) | Modal::Believes(_) => {
                Ok(space.not(&self.considers(&self.possible_failures(body, env, care)?)))
            }
            Modal::Next(_)
            | Modal::Eventually(_)
            | Modal::Does(_)
            | Modal::Counterfactual(..)
            | Modal::Content => unreachable!("this is no operator about knowledge"),
        }
    }

    /// Where the body fails, among the situations that this representative considers in some runs.
    /// Without those runs, there may be more.
    pub fn possible_failures(&self, body: &Expr, env: &mut Env, care: Option<&Set>) -> Try<Sets> {
        let mut considered = self.considered();
        let peers = self.system.peers(self.pid).collect_vec();
        considered.retain(|&(pid, moment), runs| {
            let relation = peers.contains(&pid).then(|| self.relation(pid, moment));
            if let Some((relation, care)) = relation.as_ref().zip(care) {
                *runs = relation.targets(&self.system.space, care);
            }
            relation.is_some_and(|relation| !relation.is_empty())
        });
        self.failures(body, env, considered)
    }

    /// The moments at which an agent may have a local state that one has at this.
    fn moments(&self) -> std::ops::Range<usize> {
        match self.is_timeless() {
            true => 0..self.system.moments(),
            false => self.moment..self.moment + 1,
        }
    }

    /// Every situation that an operator here ranges over.
    fn considered(&self) -> Sets {
        let (system, family) = (self.system, &self.program.context.networks);
        let horizon = system.bound.horizon(family, self.depth + 1);
        let pids = (system.layout.reps()).filter(|&s| system.layout.net(s).size() <= horizon);
        let all = itertools::iproduct!(pids, self.moments());
        all.map(|at| (at, system.space.all.clone())).collect()
    }

    /// The runs that have a point of their own here.
    fn situations(&self) -> Set {
        let (system, net) = (self.system, self.system.layout.net_of(self.pid));
        (system.space).and(system.allowed(net), &self.layer.runs[net].present)
    }

    /// Those of the situations at which the body fails.
    fn failures(&self, body: &Expr, env: &mut Env, mut situations: Sets) -> Try<Sets> {
        let space = &self.system.space;
        for (&(pid, moment), runs) in &mut situations {
            let mut frame = self.when(moment).at(pid);
            (frame.depth, frame.cut) = (self.depth + 1, self.system.frame(moment).cut);
            *runs = space.and(runs, &frame.situations());
            *runs = space.without(runs, &frame.holds(body, env, runs)?);
        }
        Ok(situations)
    }

    fn relation(&self, pid: Pid, moment: usize) -> Relation {
        let [here, there] = [self.moment, moment].map(|moment| self.system.index(moment));
        self.system.relation((self.pid, here), (pid, there))
    }

    /// The runs in which this representative cannot rule out one of the situations.
    fn considers(&self, situations: &Sets) -> Set {
        let (space, layout) = (&self.system.space, &self.system.layout);
        let mut refuting = space.none.clone();
        for (&(pid, moment), runs) in situations {
            if !runs.is_empty() && layout.nbr(pid) == layout.nbr(self.pid) {
                refuting = space.or(&refuting, &self.relation(pid, moment).sources(space, runs));
            }
        }
        refuting
    }

    /// The same, for any agent of this network that has not crashed.
    fn someone_considers(&self, situations: &Sets) -> Set {
        let (system, space) = (self.system, &self.system.space);
        let (mut someone, mut rep) = (space.none.clone(), space.none.clone());
        for pid in system.layout.net(self.pid).pids.clone() {
            if system.layout.rep(pid).0 == pid {
                let crashed = system.crashed(self.layer, pid);
                rep = space.without(&self.at(pid).considers(situations), &crashed);
            }
            someone = space.or(&someone, &system.rotated(&rep, pid));
        }
        someone
    }

    /// The same agent and formula, at another moment.
    pub fn when(&self, moment: usize) -> Frame<'s> {
        if moment == self.moment {
            return *self;
        }
        let Frame { layer, time, .. } = self.system.frame(moment);
        Frame {
            layer,
            moment,
            time,
            ..*self
        }
    }
}
