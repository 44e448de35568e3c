//! The moves that are enabled at a point.

use kbc_core::{Context, Links, Move, Result, Topology};
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Phase {
    Unstarted,
    Ready,
    AtRest,
    Halted,
    Crashed,
}

/// A [`Move`] in little space, and without the outcomes of its choices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Transition {
    Start(u16),
    /// The message at this place on the link makes its receiver ready.
    Deliver {
        link: u16,
        place: u16,
    },
    /// `dropped` has a bit for each of the step's sends that a deviation drops.
    Act {
        agent: u16,
        dropped: u32,
    },
    Lose {
        link: u16,
        place: u16,
    },
    Crash(u16),
}

pub type Transitions = SmallVec<[Transition; 4]>;

/// What an engine must tell of one of its points. Asking may fill in its tables.
pub trait Point {
    fn context(&self) -> &Context;
    fn topology(&self) -> &Topology;
    fn phase(&self, agent: usize) -> Phase;
    /// How many messages are on the link.
    fn queued(&self, link: usize) -> usize;
    /// Whether the receiver, who is at rest, takes the message at this place.
    fn accepts(&mut self, link: usize, place: usize) -> Result<bool>;
    /// Whether it takes nothing that can come over the link, until its own state changes.
    fn is_blocked(&mut self, link: usize) -> bool;

    /// Whether two messages on the link are the same, so that one move serves for both.
    fn are_equal(&self, _link: usize, _places: (usize, usize)) -> bool {
        false
    }

    /// The sends that the agent, who is ready, is about to drop.
    fn dropped(&self, _agent: usize) -> u32 {
        0
    }
}

impl Transition {
    /// The delivery of the first message on a link.
    pub fn deliver(link: usize) -> Transition {
        let (link, place) = (link as u16, 0);
        Transition::Deliver { link, place }
    }

    pub fn act(agent: usize, dropped: u32) -> Transition {
        let agent = agent as u16;
        Transition::Act { agent, dropped }
    }

    /// The agent that moves, or to whom the message was going.
    #[inline]
    pub fn agent(self, topology: &Topology) -> usize {
        match self {
            Self::Start(agent) | Self::Act { agent, .. } | Self::Crash(agent) => agent.into(),
            Self::Deliver { link, .. } | Self::Lose { link, .. } => {
                topology.links[link as usize].to
            }
        }
    }

    /// Whether a fair run may do without it for ever.
    pub fn is_fault(self) -> bool {
        match self {
            Self::Lose { .. } | Self::Crash(_) => true,
            Self::Start(_) | Self::Deliver { .. } | Self::Act { .. } => false,
        }
    }

    /// The move, if it makes no choices.
    pub fn to_move(self, topology: &Topology) -> Move {
        let (agent, from) = (self.agent(topology), |link: u16| {
            topology.links[link as usize].in_name
        });
        match self {
            Self::Start(_) => Move::Start { agent },
            Self::Deliver { link, place } => Move::Deliver {
                agent,
                from: from(link),
                place: place.into(),
            },
            Self::Act { dropped, .. } => Move::Act {
                agent,
                choices: Vec::new(),
                dropped: crate::members(dropped).collect(),
                crashes: false,
            },
            Self::Lose { link, place } => Move::Lose {
                agent,
                from: from(link),
                place: place.into(),
            },
            Self::Crash(_) => Move::Crash { agent },
        }
    }
}

/// Whether the message at this place on a link may be the next to be delivered.
#[inline]
pub fn deliverable(links: Links, place: usize) -> bool {
    match links {
        Links::Fifo | Links::Lossy => place == 0,
        Links::Unordered => true,
    }
}

/// Adds the transitions of one agent, and those of the links into it.
pub fn enabled(point: &mut impl Point, agent: usize, found: &mut Transitions) -> Result<()> {
    let (phase, links) = (point.phase(agent), point.context().links);
    match phase {
        Phase::Unstarted => found.push(Transition::Start(agent as u16)),
        Phase::Ready => found.push(Transition::act(agent, point.dropped(agent))),
        Phase::AtRest => {}
        // Messages to an agent that has stopped vanish.
        Phase::Halted | Phase::Crashed => return Ok(()),
    }
    let (is_lossy, takes) = (links == Links::Lossy, phase == Phase::AtRest);
    for nth in (0..point.topology().incoming[agent].len()).filter(|_| takes || is_lossy) {
        let link = point.topology().incoming[agent][nth];
        for place in (0..point.queued(link)).take_while(|&p| is_lossy || deliverable(links, p)) {
            let repeats = |earlier| point.are_equal(link, (earlier, place));
            let (is_new, is_next) = (!(0..place).any(repeats), place == 0 || !repeats(place - 1));
            let (link, place) = (link as u16, place as u16);
            if takes
                && is_new
                && deliverable(links, place.into())
                && point.accepts(link.into(), place.into())?
            {
                found.push(Transition::Deliver { link, place });
            }
            found.extend((is_lossy && is_next).then_some(Transition::Lose { link, place }));
        }
    }
    let crashed = (0..point.topology().size).filter(|&a| point.phase(a) == Phase::Crashed);
    // A ready agent crashes in its act, where it decides which sends get out.
    if point.context().crashes > 0
        && phase != Phase::Ready
        && crashed.count() < point.context().crashes
    {
        found.push(Transition::Crash(agent as u16));
    }
    Ok(())
}
