//! The states of each agent alone, if any view that a neighbour can send may come at any time.

use std::sync::Arc;

use indexmap::IndexSet;
use kbc_core::{Actions, Budget, Network, Result, Stop, Value};
use kbc_moves::{Phase, Transition};
use rustc_hash::FxBuildHasher;
use smallvec::{SmallVec, smallvec};

use crate::at_point::Stepper;
use crate::point::{Agent, Message, Point};
use crate::view::View;

/// Says what a ready agent does.
pub type Step<'s> = dyn FnMut(&Point, usize) -> Result<Actions> + 's;
pub type Summaries = IndexSet<Summary, FxBuildHasher>;

/// What a summary keeps of the past.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Memory {
    Sends,
    /// Dearer, but it proves more where an agent acts on who told it something.
    SendsAndDeliveries,
}

impl Memory {
    pub const ALL: [Memory; 2] = [Memory::Sends, Memory::SendsAndDeliveries];
}

/// An agent at rest.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Summary {
    pub state: Arc<Agent>,
    /// For each outgoing link, the last view put on it.
    pub sent: SmallVec<[Option<View>; 3]>,
    /// For each incoming link, the last view from it that changed anything, if that is kept.
    pub heard: SmallVec<[Option<View>; 3]>,
}

impl Summary {
    /// All that a stable fact can read.
    pub fn outcome(&self) -> (&View, &Value) {
        (&self.state.view, &self.state.decision)
    }

    /// Whether the neighbour at this place in `Nbr`, behind this link, can end with `theirs`.
    pub fn allows(&self, net: &Network, (place, link): (usize, usize), theirs: &View) -> bool {
        let View::Subgraph(subgraph) = theirs else {
            return true;
        };
        let with_link = View::Subgraph(subgraph.with_link(&net.topology, link));
        let shared = self.state.shared.get(place).and_then(Option::as_ref);
        shared.is_none_or(|shared| with_link.covers(shared))
            && (self.state.knew >> place & 1 == 0 || theirs.covers(&self.state.view))
    }
}

/// `None` if the protocol is not of a kind that allows it, or they are too many.
pub fn explore(
    stepper: &Stepper,
    net: &Network,
    from: &Point,
    memory: Memory,
    step: &mut Step,
    budget: &Budget,
) -> Result<Option<Vec<Summaries>>> {
    let (sends, traits) = (stepper.sends, stepper.traits);
    if !sends.only_views || !sends.ends || traits.reads_round || traits.needs_histories {
        return Ok(None);
    }
    let mut explorer = Explorer {
        stepper,
        net,
        step,
        point: from.clone(),
        messages: vec![IndexSet::default(); net.topology.links.len()],
    };
    match explorer.run(from, memory, budget) {
        // The state at fault may never arise.
        Err(Stop::Fault(_)) => Ok(None),
        result => result,
    }
}

struct Explorer<'a, 's> {
    stepper: &'a Stepper<'a>,
    net: &'a Network,
    step: &'a mut Step<'s>,
    /// Only the agent that moves matters in it.
    point: Point,
    /// For each link, all that may be sent on it.
    messages: Vec<IndexSet<View, FxBuildHasher>>,
}

impl Explorer<'_, '_> {
    fn run(
        &mut self,
        from: &Point,
        memory: Memory,
        budget: &Budget,
    ) -> Result<Option<Vec<Summaries>>> {
        let topology = &*self.net.topology;
        let first = |agent| Ok(Summaries::from_iter([self.first(from, agent)?]));
        let mut all = (0..topology.size).map(first).collect::<Result<Vec<_>>>()?;
        // For each link, how many of its messages each of the receiver's summaries has been given.
        let mut given = vec![Vec::new(); topology.links.len()];
        let (mut steps, mut steps_before) = (0, u64::MAX);
        while steps != std::mem::replace(&mut steps_before, steps) {
            for (agent, own) in all.iter_mut().enumerate() {
                for (place, &link) in topology.incoming[agent].iter().enumerate() {
                    let mut index = 0;
                    while let Some(summary) = own.get_index(index).cloned() {
                        given[link].resize(own.len(), 0);
                        let fresh = given[link][index]..self.messages[link].len();
                        given[link][index] = fresh.end;
                        steps += fresh.len() as u64;
                        for message in fresh {
                            let told = self.messages[link][message].clone();
                            own.extend(self.after(&summary, (place, link), told, memory)?);
                        }
                        if steps > budget.states {
                            return Ok(None);
                        } else if index % 64 == 0 {
                            budget.check_time()?;
                        }
                        index += 1;
                    }
                }
            }
        }
        Ok(Some(all))
    }

    /// The agent once it has started and is at rest.
    fn first(&mut self, from: &Point, agent: usize) -> Result<Summary> {
        let topology = &*self.net.topology;
        let mut summary = Summary {
            state: from.agents[agent].clone(),
            sent: smallvec![None; topology.outgoing[agent].len()],
            heard: smallvec![None; topology.incoming[agent].len()],
        };
        self.point.clone_from(from);
        if summary.state.phase == Phase::Unstarted {
            self.point.start(self.net, agent);
        }
        self.finish(&mut summary, agent)?;
        Ok(summary)
    }

    /// What a delivery leads to, if it changes anything.
    fn after(
        &mut self,
        before: &Summary,
        (place, link): (usize, usize),
        told: View,
        memory: Memory,
    ) -> Result<Option<Summary>> {
        if (before.heard[place].as_ref()).is_some_and(|earlier| !told.covers(earlier)) {
            return Ok(None);
        }
        let agent = self.net.topology.links[link].to;
        self.point.agents[agent] = before.state.clone();
        self.point.transit.clear();
        self.point.transit.push(Message {
            link: link as u8,
            payload: None,
            view: Some(told.clone()),
        });
        (self.point).take(self.stepper, self.net, Transition::deliver(link))?;
        let mut summary = before.clone();
        self.finish(&mut summary, agent)?;
        if summary == *before {
            return Ok(None);
        } else if memory == Memory::SendsAndDeliveries {
            summary.heard[place] = Some(told);
        }
        Ok(Some(summary))
    }

    /// Lets the agent act if it is ready, and notes what is then on its outgoing links.
    fn finish(&mut self, summary: &mut Summary, agent: usize) -> Result<()> {
        let state = &self.point.agents[agent];
        if state.phase == Phase::Ready {
            let (dropped, actions) = (state.dropped, (self.step)(&self.point, agent)?);
            self.point.act(self.net, agent, &actions, dropped);
        }
        summary.state = self.point.agents[agent].clone();
        let outgoing = &self.net.topology.outgoing[agent];
        for message in &self.point.transit {
            let link = message.link as usize;
            if let Some(place) = outgoing.iter().position(|&other| other == link) {
                summary.sent[place].clone_from(&message.view);
                self.messages[link].extend(message.view.clone());
            }
        }
        Ok(())
    }
}
