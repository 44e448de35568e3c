//! All that one agent holds, and the part of it that makes its local state.

use std::cell::RefCell;
use std::sync::Arc;

use kbc_core::semantics::{Delivery, Event, Outgoing, Payload};
use kbc_core::{Context, Extras, Link, Network, Own, Performed, Value};
use kbc_runtime::{Id, Name};

use super::view::View;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Phase {
    Unstarted,
    /// Ready for the asynchronous start.
    Starting,
    /// Ready for round 0.
    RoundZero,
    /// Ready with its `inbox`.
    Ready,
    Rest,
    Halted,
    Crashed,
}

impl Phase {
    pub fn is_ready(self) -> bool {
        matches!(self, Phase::Starting | Phase::RoundZero | Phase::Ready)
    }

    pub fn of_point(self) -> crate::Phase {
        match self {
            Phase::Unstarted => crate::Phase::Unstarted,
            Phase::Starting | Phase::RoundZero | Phase::Ready => crate::Phase::Ready,
            Phase::Rest => crate::Phase::AtRest,
            Phase::Halted => crate::Phase::Halted,
            Phase::Crashed => crate::Phase::Crashed,
        }
    }

    pub fn has_stopped(self) -> bool {
        matches!(self, Phase::Halted | Phase::Crashed)
    }
}

/// The places in a pair of exchanged views.
const SENT: usize = 0;
const HEARD: usize = 1;

/// A message on a link.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Envelope {
    pub payload: Option<Payload>,
    pub view: Option<Arc<View>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Agent {
    pub id: Value,
    pub input: Value,
    pub nbr: Arc<[Name]>,
    pub phase: Phase,
    /// Undefined where a variable is hidden.
    pub vars: Vec<Value>,
    pub decision: Value,
    pub readings: Vec<Value>,
    pub view: Arc<View>,
    pub inbox: Vec<Delivery>,
    /// The views that the messages in `inbox` carry.
    pub carried: Vec<Arc<View>>,

    // These are kept up only if the `Extras` ask for them.
    pub round: i64,
    pub at_start: bool,
    pub some_new_info: bool,
    pub old_view: Option<Arc<View>>,
    /// For each name in `nbr`, the last view sent to it and the last received from it.
    pub exchanged: Vec<[Option<Arc<View>>; 2]>,
    /// The names in `nbr` that have this agent's view.
    pub have_view: Vec<Name>,
    /// Those whose last view covered this agent's.
    pub knew_view: Vec<Name>,
    /// The number of its record before the delivery.
    pub earlier: Option<u32>,

    // These are kept up only with a history.
    /// The ids met up to the last act.
    pub met: Vec<Id>,
    /// What it saw of its last act, unless that follows from the rest of its history.
    pub did: Option<Vec<Performed>>,
}

impl Agent {
    pub fn unstarted(
        context: &Context,
        kept: Extras,
        network: &Network,
        agent: usize,
        vars: Vec<Value>,
    ) -> Agent {
        let nbr = &network.topology.nbr[agent];
        Agent {
            id: network.id(agent),
            input: network.input(agent),
            nbr: nbr[..].into(),
            phase: Phase::Unstarted,
            vars,
            decision: Value::Undefined,
            readings: Vec::new(),
            view: Arc::new(View::alone(context, network, agent)),
            inbox: Vec::new(),
            carried: Vec::new(),
            round: 0,
            at_start: kept.at_start,
            some_new_info: kept.some_new_info,
            old_view: None,
            exchanged: vec![
                [None, None];
                if kept.has_view || kept.knew_view {
                    nbr.len()
                } else {
                    0
                }
            ],
            have_view: Vec::new(),
            knew_view: Vec::new(),
            earlier: None,
            met: Vec::new(),
            did: None,
        }
    }

    pub fn event(&self) -> Event<'_> {
        match self.phase {
            Phase::Starting => Event::Start,
            Phase::RoundZero => Event::RoundZero,
            _ => Event::Deliveries(&self.inbox),
        }
    }

    /// `decided` is a decision that the step in hand has made.
    #[inline]
    pub fn own(&self, what: Own, old: bool, decided: Option<&Value>) -> Value {
        let decision = decided.unwrap_or(&self.decision);
        match what {
            Own::Id => self.id.clone(),
            Own::Input => self.input.clone(),
            Own::Decided => Value::Bool(*decision != Value::Undefined),
            Own::Decision => decision.clone(),
            Own::Round => Value::Int(self.round - i64::from(old && self.phase == Phase::Ready)),
            Own::AtStart => Value::Bool(self.at_start),
            Own::SomeNewInfo => Value::Bool(self.some_new_info),
            Own::Halted => Value::Bool(self.phase == Phase::Halted),
            Own::Crashed => Value::Bool(self.phase == Phase::Crashed),
        }
    }

    pub fn view_at(&self, old: bool) -> &View {
        self.old_view.as_ref().filter(|_| old).unwrap_or(&self.view)
    }

    pub fn place_of(&self, name: Name) -> Option<usize> {
        self.nbr.iter().position(|&other| other == name)
    }

    /// Becomes ready with these messages.
    pub fn receive(&mut self, mail: Vec<(Delivery, &Envelope, &Link)>, kept: Extras) {
        let before = self.view.clone();
        self.phase = Phase::Ready;
        for (delivery, envelope, link) in mail {
            if let Some(view) = &envelope.view {
                self.view = Arc::new(self.view.with(view, link));
                self.carried.push(view.clone());
                self.note_exchange(delivery.from, HEARD, view.clone());
            }
            self.inbox.push(delivery);
        }
        self.some_new_info |= kept.some_new_info && self.view != before;
        self.old_view = kept.old_view.then_some(before);
        self.review();
    }

    fn note_exchange(&mut self, name: Name, way: usize, view: Arc<View>) {
        let place = self.place_of(name);
        if let Some(views) = place.and_then(|place| self.exchanged.get_mut(place)) {
            views[way] = Some(view);
        }
    }

    /// Works out who has the view. A `when` reads that between steps.
    fn review(&mut self) {
        self.have_view.clear();
        self.knew_view.clear();
        for (&name, views) in self.nbr.iter().zip(&self.exchanged) {
            if (self.view).is_shared_with(name, views.each_ref().map(Option::as_deref)) {
                self.have_view.push(name);
            }
            if (views[HEARD].as_ref()).is_some_and(|heard| self.view.is_known_to(name, heard)) {
                self.knew_view.push(name);
            }
        }
    }

    /// Ends a step that consisted of `act`. Hidden variables are not the agent's to keep.
    pub fn perform(&mut self, act: &[Performed], is_hidden: impl Fn(usize) -> bool) {
        self.at_start &= self.phase == Phase::RoundZero;
        self.phase = Phase::Rest;
        self.inbox.clear();
        self.carried.clear();
        self.old_view = None;
        self.earlier = None;
        for performed in act {
            match performed {
                Performed::Send(send) if send.new_info => {
                    self.some_new_info = false;
                    self.note_exchange(send.to, SENT, self.view.clone());
                }
                Performed::Decide(value) => self.decision = value.clone(),
                Performed::Assign(var, value) if !is_hidden(*var) => {
                    self.vars[*var] = value.clone()
                }
                Performed::Halt => self.phase = Phase::Halted,
                Performed::Send(_) | Performed::Assign(..) => {}
            }
        }
        self.review();
    }

    /// What the agent can tell now, with each id replaced by its rank, and the ids in order.
    pub fn sight(&self, shown: Extras) -> (Agent, Vec<Id>) {
        let mut sight = self.clone();
        sight.exchanged.clear();
        sight.earlier = None;
        sight.at_start &= shown.at_start;
        sight.some_new_info &= shown.some_new_info;
        sight.old_view.take_if(|_| !shown.old_view);
        sight.have_view.retain(|_| shown.has_view);
        sight.knew_view.retain(|_| shown.knew_view);
        sight.round *= i64::from(shown.round);
        if self.id == Value::Undefined {
            return (sight, Vec::new());
        }
        let ids = RefCell::new(Vec::new());
        sight.rename(&|id| {
            ids.borrow_mut().push(id);
            id
        });
        let mut ids = ids.into_inner();
        ids.sort_unstable();
        ids.dedup();
        sight.rename(&|id| ids.partition_point(|&other| other <= id) as Id);
        (sight, ids)
    }

    fn rename(&mut self, rename: &impl Fn(Id) -> Id) {
        let mut values = vec![&mut self.id, &mut self.input, &mut self.decision];
        values.extend(self.vars.iter_mut().chain(&mut self.readings));
        let mut payloads: Vec<_> = self.inbox.iter_mut().map(|d| &mut d.payload).collect();
        for performed in self.did.iter_mut().flatten() {
            match performed {
                Performed::Send(Outgoing { payload, .. }) => payloads.push(payload),
                Performed::Decide(value) | Performed::Assign(_, value) => values.push(value),
                Performed::Halt => {}
            }
        }
        values.extend(payloads.into_iter().flatten().flat_map(|p| &mut p.fields));
        for value in values {
            *value = value.map_ids(rename);
        }
        let views = self.carried.iter_mut().chain(&mut self.old_view);
        for view in views.chain([&mut self.view]) {
            *view = Arc::new(view.map_ids(rename));
        }
        for id in &mut self.met {
            *id = rename(*id);
        }
    }
}
