//! `next`, `eventually` and `do`. The bits fix a whole run, so each formula is a set of runs.
//!
//! Every such run is fair: a loop is closed only once nothing is lost or chosen any more.

use kbc_core::{Action, Expr, Modal, Stop, Value};

use super::clock::settled;
use super::eval::{Env, Frame};
use super::sets::Set;
use super::state::Part;
use super::values::{SymVal, Try, undefined};

impl Frame<'_> {
    pub fn modal(&self, modal: &Modal, formula: &Expr, env: &mut Env, care: &Set) -> Try<Set> {
        let space = &self.system.space;
        match modal {
            Modal::Next(body) => match self.next() {
                Some(next) => self.when(next).holds(body, env, care),
                None => {
                    let here = self.holds(body, env, &space.without(care, self.going()))?;
                    Ok(space.choose(self.going(), &self.beyond(care)?, &here))
                }
            },
            Modal::Eventually(body) => {
                let looped = self.system.lasso().filter(|_| self.cut.is_none());
                let last = self.cut.unwrap_or(self.system.moments() - 1);
                let again = looped.map_or(self.moment, |lasso| lasso.stem)..self.moment;
                let moments = (self.moment..=last).chain(again);
                let moments = moments.map(|moment| (moment, space.all.clone()));
                let holds = |moment, runs: &Set| self.when(moment).holds(body, env, runs);
                let met = self.until(true, moments, care, holds)?;
                let end = self.when(last);
                Ok(match looped {
                    Some(_) => met,
                    None => space.or(&met, &end.beyond(&space.without(care, &met))?),
                })
            }
            Modal::Does(action) => self.exact().does(action, env, care),
            Modal::Counterfactual(..) | Modal::Content => Err(undefined(formula.span)),
            Modal::Knows(_)
            | Modal::Believes(_)
            | Modal::Everyone(_)
            | Modal::Common(_)
            | Modal::Distributed(_) => self.knowledge(modal, formula, env, care),
        }
    }

    fn next(&self) -> Option<usize> {
        let next = self.moment + 1;
        match (self.cut, self.system.lasso()) {
            (None, Some(lasso)) if next == self.system.moments() => Some(lasso.stem),
            (cut, _) => cut.is_none_or(|cut| next <= cut).then_some(next),
        }
    }

    fn going(&self) -> &Set {
        &self.layer.runs[self.system.layout.net_of(self.pid)].going
    }

    /// Where something is taken to hold after this, the last moment that can be seen.
    fn beyond(&self, care: &Set) -> Try<Set> {
        let space = &self.system.space;
        let unseen = space.and(care, self.going());
        match self.assumed {
            None if !unseen.is_empty() => Err(self.system.unending().into()),
            Some(true) => Ok(unseen),
            _ => Ok(space.none.clone()),
        }
    }

    fn does(&self, action: &Action, env: &mut Env, care: &Set) -> Try<Set> {
        let (system, space, pid) = (self.system, &self.system.space, self.pid);
        let round = &system.rounds[system.index(self.moment)];
        let actions = &round.acts[system.layout.rep(pid).0].actions;
        let rotated = |performed: &SymVal| performed.with_sets(|set| system.rotated(set, pid));
        let ready = space.and(care, &system.is_ready(self.layer, pid));
        let has = |performed: &SymVal, value: &SymVal| {
            let performed = rotated(performed);
            let done = space.and(&ready, &space.defined(&performed));
            Ok(space.same(&done, &performed, &space.map(value, &done, settled)?))
        };
        let mut sets = |part, value| has(&actions.get(part), &self.eval(value, env, &ready)?);
        match action {
            Action::Decide(value) => sets(Part::Decision, value),
            Action::Assign(var, value) => sets(Part::Var(*var), value),
            Action::Halt => Ok(space.defined(&rotated(&actions.get(Part::Phase)))),
            Action::Skip => {
                let own = self.program.vars.len();
                let counted =
                    (actions.0.iter()).filter(|(p, _)| !matches!(p, Part::Var(v) if *v >= own));
                let done = Vec::from_iter(counted.map(|(_, performed)| space.defined(performed)));
                Ok(space.without(&ready, &system.rotated(&space.union(&done), pid)))
            }
            Action::Send { to, payload, .. } => {
                let (kind, fields) = payload.as_ref().ok_or_else(|| undefined(to.span))?;
                let mut message = SymVal::Const(Value::tuple(vec![Value::Int(*kind as i64)]));
                let (receiver, mut sent) = (self.eval(to, env, &ready)?, space.none.clone());
                for field in fields {
                    message = self.appended(&message, &self.eval(field, env, &ready)?, &ready)?;
                }
                for (name, runs) in space.split(&receiver, &ready) {
                    let Value::Name(name) = name else {
                        return Err(Stop::fault(to.span, "this name is not known").into());
                    };
                    for performed in actions.queue(Part::Message, name) {
                        sent = space.or(&sent, &space.and(&runs, &has(performed, &message)?));
                    }
                }
                Ok(sent)
            }
        }
    }
}
