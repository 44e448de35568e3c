//! A run as steps and messages, laid out in columns.
//!
//! Under `async` a step stands just after the steps that it depends on, so two schedules with the
//! same histories look the same.

use std::collections::BTreeSet;
use std::rc::Rc;

use itertools::Itertools;
use kbc_core::semantics::Payload;
use kbc_core::{Move, Performed, Timing, Type};
use kbc_reference::{Act, Agent, Event, Replay, Transition};

use crate::witness::{Words, and, capital};

/// A label names the agents in a view of at most this many.
const MOST_NAMED: usize = 6;
const CUT: &str = "The run is shown up to here.";

#[derive(Default)]
pub struct Timeline {
    pub ticks: Vec<Tick>,
    pub dots: Vec<Dot>,
    pub arrows: Vec<Arrow>,
    /// For each point of the run, the tick that led to it.
    pub tick_at: Vec<usize>,
}

/// A step of one agent, a round, a loss, a crash, or the end.
pub struct Tick {
    /// As `--step` counts.
    pub number: usize,
    pub title: String,
    /// It shows the point after this many moves, at which agents are ready and tests are asked.
    pub moves: usize,
    pub agent: Option<usize>,
    pub lines: Vec<String>,
    pub heard: Vec<Rc<Heard>>,
}

/// The agents and the connections that a view tells of.
#[derive(Clone, Default)]
pub struct Heard {
    pub agents: BTreeSet<usize>,
    pub links: BTreeSet<usize>,
}

pub struct Dot {
    pub tick: usize,
    pub agent: usize,
    pub column: usize,
    pub text: String,
    pub decision: Option<String>,
    /// Its variables, if an environment changes them.
    pub notes: Vec<String>,
    /// `waits`, `idle`, `acts`, `halts` or `crashes`.
    pub kind: &'static str,
}

pub struct Arrow {
    /// A dot.
    pub from: usize,
    /// An agent.
    pub to: usize,
    pub label: String,
    pub end: End,
    payload: Option<Payload>,
    view: Option<Rc<Heard>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    At(usize),
    Undelivered,
    Lost,
    /// A counterfactual kept it from being sent.
    Dropped,
}

struct Recorder<'a> {
    words: Words<'a>,
    timeline: Timeline,
    /// For each link, the arrows on it.
    queues: Vec<Vec<usize>>,
    heard: Vec<Rc<Heard>>,
    last_dot: Vec<Option<usize>>,
}

impl Timeline {
    pub fn of(words: Words, replay: &Replay) -> Timeline {
        let (topology, context) = (&words.network.topology, &words.program.context);
        let alone = |agent| Heard {
            agents: [agent].into(),
            ..Heard::default()
        };
        let mut recorder = Recorder {
            words,
            timeline: Timeline::default(),
            queues: vec![Vec::new(); topology.links.len()],
            heard: (0..topology.size).map(alone).map(Rc::new).collect(),
            last_dot: vec![None; topology.size],
        };
        recorder.timeline.tick_at.push(0);
        match context.timing {
            Timing::Sync => recorder.rounds(replay),
            Timing::Async => recorder.steps(replay),
        }
        let mut timeline = recorder.timeline;
        // Agents act before the environment does.
        for (index, dot) in timeline.dots.iter().enumerate().rev() {
            let receives = timeline
                .arrows
                .iter()
                .any(|arrow| arrow.end == End::At(index));
            if context.timing == Timing::Async || receives || !matches!(dot.kind, "idle" | "waits")
            {
                timeline.ticks[dot.tick].lines.insert(0, dot.text.clone());
            }
        }
        for tick in timeline
            .ticks
            .iter_mut()
            .filter(|tick| tick.lines.is_empty())
        {
            tick.lines.push("No agent does anything.".into());
        }
        timeline
    }

    pub fn columns(&self) -> usize {
        self.dots
            .iter()
            .map(|dot| dot.column + 1)
            .max()
            .unwrap_or(1)
    }

    /// The agent's last dot up to a point.
    pub fn dot_at(&self, moves: usize, agent: usize) -> Option<usize> {
        (self.dots.iter())
            .rposition(|dot| dot.agent == agent && self.ticks[dot.tick].moves <= moves)
    }
}

impl Recorder<'_> {
    fn rounds(&mut self, replay: &Replay) {
        for moves in 0..=replay.transitions.len() {
            let (point, number) = (replay.after(moves), replay.round(moves));
            let ready = point.those(Agent::is_ready);
            if ready.is_empty() {
                return self.end(replay, number);
            }
            for &agent in &ready {
                self.ready(agent, &point.agents[agent], None, Some(moves));
            }
            self.tick(format!("Round {number}"), number, moves, None);
            if let Some(transition) = replay.transitions.get(moves) {
                self.events(transition, moves);
                self.timeline.tick_at.push(moves + 1);
            } else {
                self.timeline.ticks[moves].lines.push(CUT.into());
            }
        }
    }

    fn steps(&mut self, replay: &Replay) {
        let (words, program) = (self.words, self.words.program);
        // Agents that watch each other depend on more than their messages.
        let is_causal = program.observations.is_empty() && program.environment.is_none();
        for (index, transition) in replay.transitions.iter().enumerate() {
            let tick = self.timeline.ticks.len();
            let (column, mut lines) = ((!is_causal).then_some(tick), Vec::new());
            let agents = &transition.to.agents;
            let agent = match transition.by {
                Move::Start { agent } => {
                    self.ready(agent, &agents[agent], None, column);
                    agent
                }
                Move::Deliver { agent, place, .. } => {
                    self.ready(agent, &agents[agent], Some(place), column);
                    agent
                }
                Move::Crash { agent } => {
                    let text = format!("{} crashes.", capital(&self.words.agent(agent)));
                    self.dot(
                        agent,
                        text,
                        "crashes",
                        column.unwrap_or(self.next_column(agent)),
                    );
                    agent
                }
                Move::Lose { agent, from, place } => {
                    let link = self.words.network.topology.link_from(agent, from);
                    let arrow = self.queues[link.expect("it was replayed")].remove(place);
                    let arrow = &mut self.timeline.arrows[arrow];
                    arrow.end = End::Lost;
                    let message = words.message(arrow.payload.as_ref(), arrow.view.is_some());
                    let to = words.agent(agent);
                    lines.push(format!("The link to {to} loses {message}."));
                    agent
                }
                Move::Act { agent, .. } => {
                    let tick = self.last_dot[agent].map_or(0, |dot| self.timeline.dots[dot].tick);
                    self.events(transition, tick);
                    self.timeline.tick_at.push(tick);
                    continue;
                }
                Move::Round { .. } => unreachable!("it was replayed"),
            };
            let number = tick + 1;
            self.tick(format!("Step {number}"), number, index + 1, Some(agent));
            self.timeline.ticks[tick].lines = lines;
            self.timeline.tick_at.push(tick);
        }
        let shown = self.timeline.ticks.last().map(|tick| tick.moves);
        if shown != Some(replay.transitions.len()) {
            self.end(replay, self.timeline.ticks.len() + 1);
        }
    }

    fn tick(&mut self, title: String, number: usize, moves: usize, agent: Option<usize>) {
        self.timeline.ticks.push(Tick {
            number,
            title,
            moves,
            agent,
            lines: Vec::new(),
            heard: self.heard.clone(),
        });
    }

    fn end(&mut self, replay: &Replay, number: usize) {
        self.tick("End".into(), number, replay.transitions.len(), None);
        let line = match replay.is_over {
            true => "Nothing more happens.",
            false => CUT,
        };
        let last = self.timeline.ticks.len() - 1;
        self.timeline.ticks[last].lines.push(line.into());
    }

    /// The column after the agent's last dot.
    fn next_column(&self, agent: usize) -> usize {
        self.last_dot[agent].map_or(0, |dot| self.timeline.dots[dot].column + 1)
    }

    /// Adds a dot to the coming tick.
    fn dot(&mut self, agent: usize, text: String, kind: &'static str, column: usize) {
        let dots = &mut self.timeline.dots;
        self.last_dot[agent] = Some(dots.len());
        dots.push(Dot {
            tick: self.timeline.ticks.len(),
            agent,
            column,
            text,
            decision: None,
            notes: Vec::new(),
            kind,
        });
    }

    fn ready(&mut self, agent: usize, me: &Agent, place: Option<usize>, column: Option<usize>) {
        let mut least = self.next_column(agent);
        let (words, timeline) = (self.words, &mut self.timeline);
        for (delivery, _) in &me.inbox {
            let link = words.network.topology.link_from(agent, delivery.from);
            let link = link.expect("it was replayed");
            let is_it = |&arrow: &usize| {
                let Arrow { payload, view, .. } = &timeline.arrows[arrow];
                *payload == delivery.payload && view.is_some() == delivery.new_info
            };
            let place = place.or_else(|| self.queues[link].iter().position(is_it));
            let arrow = &mut timeline.arrows[self.queues[link].remove(place.unwrap_or(0))];
            arrow.end = End::At(timeline.dots.len());
            least = least.max(timeline.dots[arrow.from].column + 1);
            if let Some(view) = &arrow.view {
                let heard = Rc::make_mut(&mut self.heard[agent]);
                heard.agents.extend(&view.agents);
                heard.links.extend(&view.links);
                heard.links.insert(connection(words, link));
            }
        }
        let mut clauses = words.arrivals(agent, me);
        clauses.push("has yet to act".into());
        let text = format!("{} {}.", capital(&words.agent(agent)), and(clauses));
        self.dot(agent, text, "waits", column.unwrap_or(least));
        if let Some(dot) = self.timeline.dots.last_mut()
            && words.program.environment.is_some()
        {
            dot.notes = super::snapshot::variables(words, me).take(2).collect();
        }
    }

    fn events(&mut self, transition: &Transition, tick: usize) {
        for event in &transition.events {
            match event {
                Event::Acted {
                    agent,
                    ready,
                    act,
                    lost,
                } => self.act(*agent, ready, (act, lost), transition.crashes(*agent)),
                Event::Assigned { agent, var, value } => {
                    let line = format!("The {}.", self.words.assignment(*agent, *var, value));
                    self.timeline.ticks[tick].lines.push(line);
                }
                _ => {}
            }
        }
    }

    fn act(&mut self, agent: usize, ready: &Agent, (act, lost): (&Act, &[usize]), crashes: bool) {
        let (words, from) = (self.words, self.last_dot[agent].expect("it is ready"));
        let mut actions = words.actions(agent, ready, act, lost);
        actions.extend(crashes.then(|| "crashes".into()));
        let dot = &mut self.timeline.dots[from];
        dot.kind = match () {
            _ if crashes => "crashes",
            _ if act.done().any(|performed| *performed == Performed::Halt) => "halts",
            _ if actions.is_empty() && ready.inbox.is_empty() => "idle",
            _ => "acts",
        };
        if actions.is_empty() {
            actions.push("does nothing".into());
        }
        let clauses = words.arrivals(agent, ready).into_iter().chain(actions);
        dot.text = format!("{} {}.", capital(&words.agent(agent)), and(clauses));
        for (place, performed) in act.actions.iter().enumerate() {
            let end = match () {
                _ if act.dropped.contains(&place) => End::Dropped,
                _ if lost.contains(&place) => End::Lost,
                _ => End::Undelivered,
            };
            match performed {
                Performed::Decide(value) if end != End::Dropped => {
                    dot.decision = Some(words.decision(value))
                }
                Performed::Send(sent) => {
                    let topology = &words.network.topology;
                    let link = topology.link_to(agent, sent.to).expect("it was replayed");
                    if end == End::Undelivered {
                        self.queues[link].push(self.timeline.arrows.len());
                    }
                    let payload = words.message(sent.payload.as_ref(), false);
                    let view = sent.new_info.then(|| view_label(words, ready));
                    let label = [payload].into_iter().chain(view).join(" ");
                    self.timeline.arrows.push(Arrow {
                        from,
                        to: topology.links[link].to,
                        label: label.trim_start().into(),
                        end,
                        payload: sent.payload.clone(),
                        view: sent.new_info.then(|| self.heard[agent].clone()),
                    });
                }
                _ => {}
            }
        }
    }
}

fn view_label(words: Words, me: &Agent) -> String {
    match me.view.agents().count() {
        1..=MOST_NAMED if words.program.context.distinct_ids => {
            let mut ids = me.view.agents().map(|(id, _)| words.value(id, &Type::Id));
            format!("{{{}}}", ids.join(","))
        }
        count => format!("view of {count}"),
    }
}

/// The number that stands for both directions of a link.
pub fn connection(words: Words, link: usize) -> usize {
    let reverse = words.network.topology.links[link].reverse;
    reverse.map_or(link, |reverse| reverse.min(link))
}
