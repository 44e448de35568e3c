//! Clauses for the parts of a step, and for what an agent holds.

use itertools::Itertools;
use kbc_core::{Performed, Run, Type, Value};
use kbc_reference as reference;
use kbc_reference::{Act, Agent, Phase, Point};

use super::words::{Words, and};

/// The network of a run with this first point, as the options of `kbc run`.
pub fn setting(words: Words, run: &Run, first: &Point) -> String {
    let Words { program, network } = words;
    let mut options = words.options();
    for var in run.initial.iter().map(|(_, var, _)| *var).unique() {
        let values = first.agents.iter().map(|me| &me.vars[var]);
        let declared = &program.vars[var];
        options += &words.set(&declared.name, &declared.ty, values);
    }

    let f = program.context.f.as_ref().and_then(|f| {
        let value = reference::value_at(program, first, 0, f).ok()?;
        Some(format!(", where f is {}", words.value(&value, &f.ty)))
    });
    let naming = match program.context.distinct_ids {
        false if network.size() > 1 => " Agents are numbered from 0.",
        _ => "",
    };
    let f = f.unwrap_or_default();
    format!("The network is `{options}`{f}.{naming}")
}

impl Words<'_> {
    /// Whether the agent starts, and what it receives.
    pub fn arrivals(self, agent: usize, me: &Agent) -> Vec<String> {
        let words = self;
        let starts = (me.phase == Phase::ReadyToStart).then(|| "starts".to_owned());
        let receives = me.inbox.iter().map(|(delivery, _)| {
            let message = words.message(delivery.payload.as_ref(), delivery.new_info);
            format!(
                "receives {message} from {}",
                words.named(agent, delivery.from)
            )
        });
        starts.into_iter().chain(receives).collect()
    }

    /// The first half of a step: that, and what it observes.
    pub fn opening(self, agent: usize, me: &Agent) -> Vec<String> {
        let words = self;
        let observations = words.program.observations.iter();
        let labels = observations.flat_map(|o| match o.per_neighbour {
            true => (me.nbr().iter().map(|n| (format!("{n}.{}", o.text), o))).collect(),
            false => vec![(o.text.clone(), o)],
        });
        let readings = labels
            .zip(&me.readings)
            .map(|((label, observation), value)| {
                format!("{label} = {}", words.value(value, &observation.value.ty))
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
        let told = actions.filter_map(|(place, performed)| match performed {
            Performed::Assign(var, value) if ready.vars[*var] == *value => None,
            _ if act.dropped.contains(&place) => {
                let action = self.order(agent, performed);
                Some(format!("(against the protocol) does not {action}"))
            }
            _ if lost.contains(&place) => Some(self.report(agent, performed) + " in vain"),
            _ => Some(self.report(agent, performed)),
        });
        told.collect()
    }

    /// Clauses for the agent's view, variables and decision.
    pub fn holdings(self, me: &Agent, with_hidden: bool) -> Vec<String> {
        let (words, program) = (self, self.program);
        let mut clauses = Vec::new();
        if program.sends_views() {
            let ids = me.view.agents().map(|(id, _)| words.value(id, &Type::Id));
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
        let vars = and(vars.map(|var| words.var(var, "=", &me.vars[var])));
        clauses.extend((!vars.is_empty()).then(|| format!("has {vars}")));
        clauses.extend(program.decision.as_ref().map(|_| match &me.decision {
            Value::Undefined => "has not decided".into(),
            decision => format!("has decided {}", words.decision(decision)),
        }));
        clauses
    }
}
