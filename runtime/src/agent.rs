//! One agent's local state.

use crate::view::{Kind, Local, Snapshot, View};
use crate::{Context, Delivery, Draw, Envelope, Fault, Id, Name, Network, Protocol, Seen};

/// All that one agent can read. `S` is `()` while [`Protocol::init`] makes its first state.
pub struct Agent<P: Protocol, S = <P as Protocol>::State> {
    /// The program's variables and last observations.
    pub state: S,
    pub(crate) own: Own<P>,
}

/// What the runtime keeps for an agent.
pub(crate) struct Own<P: Protocol> {
    kind: Kind,
    pub local: Local<P::Input>,
    /// `None` until the agent first sends or receives a view.
    view: Option<Box<View<P::Input>>>,
    /// The names that this step has messages from.
    senders: Vec<Name>,
    /// The first decision, and its round.
    pub decision: Option<(P::Decision, u64)>,
    decided_earlier: bool,
    pub round: u64,
    pub started: bool,
    at_start: bool,
    pub halted: bool,
    pub crashed: bool,
}

impl<P: Protocol, S> Agent<P, S> {
    /// The agent's id. Anonymous agents all see 0.
    pub fn id(&self) -> Id {
        self.own.kind.visible_id().unwrap_or(0)
    }

    /// The agent's input.
    pub fn input(&self) -> P::Input {
        self.own.local.input().clone()
    }

    /// `Nbr`: the names that the agent can send to, in order.
    pub fn nbr(&self) -> impl Iterator<Item = Name> + use<P, S> {
        let names = self.own.local.nbr().clone();
        (0..names.len()).map(move |place| names[place])
    }

    /// `Nbr`, as a slice.
    pub fn nbr_names(&self) -> &[Name] {
        self.own.local.nbr()
    }

    /// Whether the agent can send to this name.
    pub fn is_nbr(&self, name: Name) -> bool {
        self.own.local.is_nbr(name)
    }

    /// The weight of the link to a name in `Nbr`.
    pub fn weight(&self, name: Name) -> Option<i64> {
        self.own.local.weight(name)
    }

    /// The synchronous round, or the number of asynchronous deliveries so far.
    pub fn round(&self) -> i64 {
        self.own.round as i64
    }

    /// Whether `on step` has yet to finish for the first time.
    pub fn at_start(&self) -> bool {
        self.own.at_start
    }

    /// Whether, as the step began, the agent had not sent its present view to anyone.
    pub fn some_new_info(&self) -> bool {
        self.own.view.as_ref().is_none_or(|view| view.has_news())
    }

    /// Whether the agent has decided.
    pub fn decided(&self) -> bool {
        self.own.decision.is_some()
    }

    /// The agent's first decision.
    pub fn decision(&self) -> Option<P::Decision> {
        Some(self.own.decision.as_ref()?.0.clone())
    }

    /// The decision, if it was made before this step.
    pub fn old_decision(&self) -> Option<P::Decision> {
        self.decision().filter(|_| self.own.decided_earlier)
    }

    /// The value of [`Agent::round`] when the agent decided.
    pub fn decision_round(&self) -> Option<u64> {
        Some(self.own.decision.as_ref()?.1)
    }

    /// Whether the agent has run `halt`.
    pub fn halted(&self) -> bool {
        self.own.halted
    }

    /// Whether the agent has crashed.
    pub fn crashed(&self) -> bool {
        self.own.crashed
    }

    /// The view.
    pub fn seen(&self) -> Seen<'_, P::Input> {
        self.view(false)
    }

    /// The view before this step's deliveries.
    pub fn old_seen(&self) -> Seen<'_, P::Input> {
        self.view(true)
    }

    fn view(&self, old: bool) -> Seen<'_, P::Input> {
        let own = &self.own;
        Seen::new(own.kind, &own.local, own.view.as_deref(), old)
    }

    /// Whether, as the step began, the last views sent to and received from this neighbour, with the
    /// link between them, covered the view.
    pub fn has_view(&self, name: Name) -> bool {
        self.is_nbr(name) && (self.own.view.as_ref()).is_some_and(|view| view.is_shared_with(name))
    }

    /// Whether the last view received from this neighbour covers the view.
    pub fn knew_view(&self, name: Name) -> bool {
        self.is_nbr(name) && (self.own.view.as_ref()).is_some_and(|view| view.is_known_to(name))
    }

    /// Whether this step delivers a message from that name.
    pub fn came_from(&self, name: Name) -> bool {
        self.own.senders.binary_search(&name).is_ok()
    }
}

impl<P: Protocol> Agent<P> {
    pub(crate) fn new(
        protocol: &P,
        context: &Context,
        (network, agent): (&Network, usize),
        input: P::Input,
        preset: &P::Preset,
        draw: &mut Draw,
    ) -> Result<Self, Fault> {
        let links = network.outgoing(agent);
        let weights = Vec::from_iter(links.map(|link| network.link_weight(link).unwrap_or(1)));
        let own = Own {
            kind: match network.ids()[agent] {
                id if context.distinct_ids => Kind::Named(id),
                id if context.locally_distinct => Kind::Distinct(id),
                _ => Kind::Anonymous(context.tree_depth),
            },
            local: Local::new(input, network.nbr(agent).clone(), &weights),
            view: None,
            senders: Vec::new(),
            decision: None,
            decided_earlier: false,
            round: context.first_round.unwrap_or(0),
            started: false,
            at_start: true,
            halted: false,
            crashed: false,
        };
        let blank = Agent { state: (), own };
        Ok(Agent {
            state: protocol.init(&blank, preset, draw)?,
            own: blank.own,
        })
    }

    pub(crate) fn is_live(&self) -> bool {
        !self.own.halted && !self.own.crashed
    }

    /// Asks the protocol whether it takes this message now, and notes which handler does.
    pub(crate) fn offer(
        &self,
        protocol: &P,
        delivery: &mut Delivery<P::Message>,
    ) -> Result<bool, Fault> {
        let handler = protocol.accepts(self, delivery)?;
        delivery.handler = handler.unwrap_or(0);
        Ok(handler.is_some())
    }

    /// Delivers a message. Those of one step must come in the order of their senders' names.
    pub(crate) fn receive(&mut self, envelope: Envelope<P>) -> Delivery<P::Message> {
        let from = envelope.delivery.from;
        let two_way = self.is_nbr(from);
        self.own.senders.push(from);
        if let Some(snapshot) = &envelope.view {
            self.view_mut().merge(from, snapshot, two_way);
        }
        envelope.delivery
    }

    pub(crate) fn snapshot(&mut self, to: Name) -> Snapshot<P::Input> {
        self.view_mut().send(to)
    }

    fn view_mut(&mut self) -> &mut View<P::Input> {
        let own = &mut self.own;
        (own.view).get_or_insert_with(|| Box::new(View::new(own.kind, &own.local)))
    }

    /// Ends a step, which ran `on step` unless it was round 0.
    pub(crate) fn settle(&mut self, round_zero: bool) {
        let own = &mut self.own;
        own.started = true;
        own.at_start &= round_zero;
        own.decided_earlier = own.decision.is_some();
        own.senders.clear();
        if let Some(view) = &mut own.view {
            view.settle();
        }
    }

    /// How much the view has stored, in units of a fact.
    pub(crate) fn facts(&self) -> usize {
        self.own.view.as_ref().map_or(0, |view| view.facts())
    }

    /// A number that grows whenever anything changes but the state and the round.
    pub(crate) fn progress(&self) -> usize {
        let own = &self.own;
        let flags = [self.decided(), !own.at_start, own.halted, own.crashed];
        let view = own.view.as_ref().map_or(0, |view| view.progress());
        view + flags.into_iter().filter(|&flag| flag).count()
    }
}
