//! Clauses for the parts of a step, and for what an agent holds.

use itertools::Itertools;
use kbc_core::{Performed, Program, Run, Type, Value};
use kbc_reference::{Act, Agent, Phase};

use super::words::{Words, and};

/// The beginning of a run, as the options of `kbc run`.
pub fn setting(program: &Program, run: &Run) -> String {
    let words = Words::new(program, &run.network);
    let mut options = words.options();
    for var in run.initial.iter().map(|(_, var, _)| *var).unique() {
        let given = run.initial.iter().filter(|given| given.1 == var).sorted();
        let declared = &program.vars[var];
        options += &words.set(&declared.name, &declared.ty, given.map(|given| &given.2));
    }

    let f = words.f().map(|f| format!(", where f is {f}"));
    let naming = match program.context.distinct_ids {
        false if run.network.size() > 1 => " Agents are numbered from 0.",
        _ => "",
    };
    let f = f.unwrap_or_default();
    format!("The network is `{options}`{f}.{naming}")
}

/// What has become of an agent that is not running.
pub fn fate(me: &Agent) -> Option<String> {
    let fate = match me.phase {
        Phase::Unstarted => "has not started",
        Phase::Halted => "has halted",
        Phase::Crashed => "has crashed",
        Phase::ReadyToStart | Phase::Ready | Phase::Resting => return None,
    };
    Some(fate.into())
}

impl Words<'_> {
    /// Whether the agent starts, and what it receives.
    pub fn arrivals(self, agent: usize, me: &Agent) -> Vec<String> {
        let starts = (me.phase == Phase::ReadyToStart).then(|| "starts".to_owned());
        let receives = me.inbox.iter().map(|(delivery, _)| {
            let message = self.message(delivery.payload.as_ref(), delivery.new_info);
            let from = self.named(agent, delivery.from);
            format!("receives {message} from {from}")
        });
        starts.into_iter().chain(receives).collect()
    }

    /// The first half of a step: that, and what it observes.
    pub fn opening(self, agent: usize, me: &Agent) -> Vec<String> {
        let observations = self.program.observations.iter();
        let labels = observations.flat_map(|o| match o.per_neighbour {
            true => (me.nbr().iter().map(|n| (format!("{n}.{}", o.text), o))).collect(),
            false => vec![(o.text.clone(), o)],
        });
        let readings = labels
            .zip(&me.readings)
            .map(|((label, observation), value)| {
                format!("{label} = {}", self.value(value, &observation.value.ty))
            });
        let readings = readings.collect_vec();
        let observes = (!readings.is_empty()).then(|| format!("observes {}", readings.join(", ")));
        self.arrivals(agent, me)
            .into_iter()
            .chain(observes)
            .collect()
    }

    /// The second half: what it does, with the sends after the rest.
    pub fn actions(self, agent: usize, ready: &Agent, act: &Act, lost: &[usize]) -> Vec<String> {
        let order = |(_, performed): &(usize, &Performed)| match performed {
            Performed::Assign(..) => 0,
            Performed::Decide(_) => 1,
            Performed::Send(_) => 2,
            Performed::Halt => 3,
        };
        let actions = act.actions.iter().enumerate().sorted_by_key(order);
        let clauses = actions.filter_map(|(place, performed)| match performed {
            Performed::Assign(var, value) if ready.vars[*var] == *value => None,
            _ if act.dropped.contains(&place) => {
                let action = self.order(agent, performed);
                Some(format!("(against the protocol) does not {action}"))
            }
            _ if lost.contains(&place) => Some(self.report(agent, performed) + " in vain"),
            _ => Some(self.report(agent, performed)),
        });
        clauses.collect()
    }

    /// Clauses for the agent's view, variables and decision.
    pub fn holdings(self, me: &Agent, with_hidden: bool) -> Vec<String> {
        let program = self.program;
        let mut clauses = Vec::new();
        if program.sends_views() {
            let ids = me.view.agents().map(|(id, _)| self.value(id, &Type::Id));
            let count = me.view.agents().count();
            let seen = match (program.context.distinct_ids, program.context.tells_apart()) {
                (true, _) => format!("agents {}", and(ids)),
                (_, true) => format!("{count} agents"),
                _ => format!("a tree of {count} nodes and depth {}", me.view.depth()),
            };
            clauses.push(match (count, me.view.all_known()) {
                (1, _) => "has seen only itself".into(),
                (_, true) => format!("has seen the whole network, {seen}"),
                (_, false) => format!("has seen {seen}"),
            });
        }
        let vars = program.vars.iter().positions(|var| match var.hidden {
            true => with_hidden,
            false => !var.ghost,
        });
        let vars = and(vars.map(|var| self.var(var, "=", &me.vars[var])));
        clauses.extend((!vars.is_empty()).then(|| format!("has {vars}")));
        clauses.extend(program.decision.as_ref().map(|_| match &me.decision {
            Value::Undefined => "has not decided".into(),
            decision => format!("has decided {}", self.decision(decision)),
        }));
        clauses
    }
}
