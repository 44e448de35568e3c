//! De facto implementation: in every run, the program's step is the protocol's own.

use std::cell::RefCell;

use itertools::Itertools;
use kbc_core::actions::compare;
use kbc_core::semantics::{Outgoing, Payload};
use kbc_core::{
    Actions, Evidence, ExprKind, Mismatch, Modal, Problem, Reason, Result, StmtKind, Value,
    Verdict, unreplayable,
};

use super::clock::first_lap;
use super::eval::{Frame, Watcher, new_env};
use super::messages::kind_of;
use super::sets::{Set, Valuation};
use super::state::{Act, Part, Record};
use super::step::Step;
use super::system::System;
use super::values::{SymVal, Try};

pub fn check(problem: &Problem) -> Result<Verdict<Mismatch>> {
    let (spec, protocol, budget) = (problem.spec, problem.protocol, problem.budget);
    let mut system = System::new(spec, protocol, &spec.questions(), problem.bound, budget)?;
    while system.advance()? {}
    let mismatch = system.settle(|| {
        for (net, moment) in itertools::iproduct!(system.met().collect_vec(), 0..system.moments()) {
            budget.report(|| format!("comparing the steps after {moment} rounds"));
            for pid in system.layout.nets[net].reps() {
                let frame = Frame {
                    program: spec,
                    ..system.frame(moment).at(pid)
                };
                if let Some(mismatch) = frame.mismatch(system.allowed(net))? {
                    return Ok(Some(mismatch));
                }
            }
        }
        Ok(None)
    })?;
    Ok(Verdict::unless(mismatch, system.last_round()))
}

impl Frame<'_> {
    /// This representative's step in the frame's program, set against the protocol's in some runs.
    pub fn mismatch(&self, runs: &Set) -> Try<Option<Mismatch>> {
        let (system, space, spec) = (self.system, &self.system.space, self.program);
        let asked = RefCell::new(Vec::new());
        let note: Watcher = &|_, test, env, care, answer| {
            (asked.borrow_mut()).push((test, env.to_vec(), care.clone(), answer.clone()));
            Ok(())
        };
        let ready = space.and(runs, &system.is_ready(self.layer, self.pid));
        let frame = Frame {
            watcher: Some(note),
            ..*self
        };
        let wanted = self.effects(&Step::new(frame, &mut []).act(&ready)?);
        let done = self.effects(&system.rounds[system.index(self.moment)].acts[self.pid]);

        let pairs = wanted.beside(&done, |part| self.is_compared(part));
        let same = (pairs.iter()).fold(ready.clone(), |same, (a, b)| space.same(&same, a, b));
        let Some(valuation) = space.without(&ready, &same).pick(false) else {
            return Ok(None);
        };
        let [wanted, done] = [&wanted, &done].map(|effects| actions(effects, &valuation));
        let difference = compare(spec, system.protocol, &wanted, &done);
        let (kind, performed) = difference.ok_or_else(|| unreplayable("the two do the same"))?;
        let value = |value: &SymVal| first_lap(value.at(&valuation));
        let mut reasons = Vec::new();
        for (test, env, runs, answer) in asked.take() {
            if runs.has(&valuation) {
                let env = env.iter().map(value).collect_vec();
                let mut reason = Reason::new(spec, test, &env, value(&answer));
                reason.evidence = self.evidence(&reason, &valuation)?;
                reasons.push(reason);
            }
        }
        Ok(Some(Mismatch {
            kind,
            performed,
            run: system.run(system.layout.net_of(self.pid), &valuation, self.moment),
            agent: system.layout.agent(self.pid),
            reasons,
        }))
    }

    /// Why a test that is one `K` or `B` about the present has its answer in one run.
    fn evidence(&self, reason: &Reason, valuation: &Valuation) -> Try<Option<Evidence>> {
        let question = self.program.tests[reason.test].question.expr();
        let (system, space) = (self.system, &self.system.space);
        let ExprKind::Modal(Modal::Knows(body) | Modal::Believes(body)) = &question.kind else {
            return Ok(None);
        };
        let mut env = new_env(self.program);
        for (local, value) in &reason.locals {
            env[*local] = SymVal::Const(value.clone());
        }
        let failures =
            self.possible_failures(body, &mut env, Some(&system.only(self.pid, valuation)))?;
        let horizon = system.bound.horizon(&self.program.context.networks, 1);
        let counter_world = failures.iter().find_map(|(&(pid, moment), runs)| {
            Some(Evidence::CounterWorld {
                run: system.run(system.layout.net_of(pid), &runs.pick(false)?, moment),
                agent: system.layout.agent(pid),
                future: Vec::new(),
            })
        });
        space.check()?;
        Ok(match counter_world {
            None => Some(Evidence::Everywhere { horizon }),
            counter_world => counter_world.filter(|_| !body.looks_ahead()),
        })
    }

    /// Whether the program has actions of this kind.
    fn is_compared(&self, part: Part) -> bool {
        let spec = self.program;
        spec.any_stmt(|stmt| match &stmt.kind {
            StmtKind::Assign { var, .. } => part == Part::Var(*var),
            StmtKind::Decide(_) => part == Part::Decision && !spec.implicit_decide,
            StmtKind::Send { .. } => matches!(part, Part::Message(..)),
            StmtKind::Halt => part == Part::Phase,
            StmtKind::Let(..) | StmtKind::If(..) | StmtKind::For(..) | StmtKind::Choose(_) => false,
        })
    }

    /// The actions of this representative's act, without assignments that change nothing.
    pub fn effects(&self, act: &Act) -> Record {
        let (space, mut actions) = (&self.system.space, act.actions.clone());
        for part in (0..self.system.protocol.vars.len()).map(Part::Var) {
            let unchanged = space.same(&space.all, &actions.get(part), &self.read(part, true));
            actions.update(space, part, &unchanged, &SymVal::UNDEFINED);
        }
        actions
    }
}

fn actions(effects: &Record, valuation: &Valuation) -> Actions {
    let mut actions = Actions::default();
    for (part, value) in &effects.0 {
        match (*part, value.at(valuation)) {
            (_, Value::Undefined) => {}
            (Part::Var(var), value) => actions.assigned.push((var, value)),
            (Part::Decision, value) => actions.decision = Some(value),
            (Part::Message(to, _), message) => actions.sends.push(Outgoing {
                to,
                payload: kind_of(&message).map(|(message, fields)| Payload {
                    message,
                    fields: fields.to_vec(),
                }),
                new_info: false,
                site: Default::default(),
            }),
            _ => actions.halts = true,
        }
    }
    actions
}
