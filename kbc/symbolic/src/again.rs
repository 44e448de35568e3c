//! Finds a given run among the bits, and judges a witness on it.

use itertools::Itertools;
use kbc_core::{AgentState, Problem, Replayer, Result, Run, Value, Violation, unreplayable};

use super::layout::Pid;
use super::sets::Set;
use super::state::{Part, Record};
use super::system::System;
use super::values::SymVal;

/// Whether the claim fails on the violation's run: with its cycle, or however that goes on.
pub fn breaks(problem: &Problem, violation: &Violation, replay: Replayer) -> Result<bool> {
    let (protocol, claim, mut budget) = (
        problem.protocol,
        problem.formulas[0],
        problem.budget.clone(),
    );
    let needed = violation
        .rounds_needed(protocol)
        .filter(|_| violation.cycle.is_none());
    budget.rounds = needed.unwrap_or(budget.rounds);
    let mut system = System::new(protocol, protocol, &[claim], problem.bound, &budget)?;
    while system.advance()? {}
    let (mut run, cycle) = (violation.run.clone(), violation.cycle.as_deref());
    if cycle.is_some_and(|cycle| !cycle.is_empty()) && system.lasso().is_none() {
        return Err(system.unending());
    }
    while cycle.is_some_and(|cycle| !cycle.is_empty()) && run.moves.len() < system.moments() {
        run.moves.extend_from_slice(cycle.unwrap_or_default());
    }
    let (first, runs) = system.following(&run, replay)?;
    let failing = || system.failing(claim, first + violation.agent, &runs, None);
    let failing = system.settle(failing)?;
    system.conclude(Ok(system.space.without(&runs, &failing).is_empty()))
}

impl System<'_> {
    /// The first pid of a run's network, and the runs that begin as it does.
    pub fn following(&self, run: &Run, replay: Replayer) -> Result<(Pid, Set)> {
        let (replay, space) = (replay(self.protocol, run)?, &self.space);
        let mut nets = self.layout.nets.iter();
        let net = nets.position(|net| net.topology.links == run.network.topology.links);
        let net = net.ok_or_else(|| unreplayable("its network is beyond the bound"))?;
        let (pids, mut runs) = (
            self.layout.nets[net].pids.clone(),
            self.allowed(net).clone(),
        );
        for (moment, layer) in self.layers.iter().enumerate().take(run.moves.len() + 1) {
            if moment > 0 && layer.used == self.layers[moment - 1].used {
                continue;
            }
            for (pid, agent) in pids.clone().zip(&replay[moment]) {
                let (own, real) = (&layer.agents[self.layout.rep(pid).0], shown(agent));
                let is_shown = |part: &&Part| {
                    matches!(
                        part,
                        Part::Input | Part::Var(_) | Part::Decision | Part::Message(..)
                    )
                };
                for &part in own.0.keys().merge(real.0.keys()).dedup().filter(is_shown) {
                    runs = space.same(&runs, &self.read(layer, pid, part), &real.get(part));
                }
                let has_crashed = space.constant(agent.has_crashed);
                runs = space.agree(&runs, &self.crashed(layer, pid), &has_crashed);
                let is_ready = space.constant(agent.is_ready);
                runs = space.agree(&runs, &self.is_ready(layer, pid), &is_ready);
            }
        }
        space.check()?;
        match runs.is_empty() {
            true => Err(unreplayable("it is not a run of the protocol")),
            false => Ok((pids.start, runs)),
        }
    }
}

fn shown(agent: &AgentState) -> Record {
    let mut record = Record::default();
    record.set(Part::Input, SymVal::Const(agent.input.clone()));
    record.set(Part::Decision, SymVal::Const(agent.decision.clone()));
    for (var, value) in agent.vars.iter().enumerate() {
        record.set(Part::Var(var), SymVal::Const(value.clone()));
    }
    for delivery in &agent.inbox {
        let Some(payload) = &delivery.payload else {
            continue;
        };
        let message = [&[Value::Int(payload.message as i64)], &payload.fields[..]].concat();
        let place = record.queue(Part::Message, delivery.from).count();
        record.set(
            Part::Message(delivery.from, place),
            SymVal::Const(Value::tuple(message)),
        );
    }
    record
}
