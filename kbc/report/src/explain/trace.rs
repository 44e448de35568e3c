//! The run that a report follows, step by step.

use std::cell::RefCell;
use std::rc::Rc;

use indexmap::IndexSet;
use itertools::Itertools;
use kbc_core::semantics::new_env;
use kbc_core::{Budget, Diagnostic, Question, Result, Value};
use kbc_reference::{Point, Replay, Runs};
use rustc_hash::FxHashMap;

use super::draw::diagram::{Marks, diagram};
use super::draw::network::network;
use super::draw::{self, dot};
use super::explainer::why;
use super::moment::guards;
use super::report::{Assets, Step, Walkthrough};
use super::snapshot::snapshot;
use super::subject::Subject;
use super::timeline::{Timeline, connection};
use crate::witness::setting;

/// Knowledge is explained at so many steps of agents, and until the pictures take so many bytes.
const MOST_MOMENTS: usize = 150;
const FULL: usize = 2_500_000;

/// A subject's run, replayed.
pub struct Trace<'a> {
    subject: &'a Subject<'a>,
    replay: Rc<Replay>,
    timeline: Timeline,
    /// A tick and an agent.
    focus: (usize, usize),
}

/// Where the user wants to look.
#[derive(Clone, Copy, Default)]
pub struct Focus<'a> {
    /// As the agent is shown, or as a file calls it.
    pub agent: Option<&'a str>,
    pub step: Option<usize>,
    /// Otherwise: the end of the run, and this agent.
    pub fallback: Option<usize>,
}

impl<'a> Trace<'a> {
    pub fn new(subject: &'a Subject<'a>, focus: Focus, budget: &Budget) -> Result<Self> {
        let runs = Runs::new(subject.spec, subject.protocol, budget)?;
        let replay = Rc::new(runs.replay(subject.run)?);
        let mut trace = Trace {
            timeline: Timeline::of(subject.words(), &replay),
            subject,
            replay,
            focus: (0, 0),
        };
        trace.focus = trace.find(&runs, focus)?;
        Ok(trace)
    }

    fn point(&self, tick: usize) -> &Point {
        self.replay.after(self.timeline.ticks[tick].moves)
    }

    /// Each tick with each agent that becomes ready in it.
    fn moments(&self) -> Vec<(usize, usize)> {
        let dots = self.timeline.dots.iter().map(|dot| (dot.tick, dot.agent));
        dots.filter(|&(tick, agent)| self.point(tick).agents[agent].is_ready())
            .collect()
    }

    fn find(&self, runs: &Runs, focus: Focus) -> Result<(usize, usize)> {
        let (words, ticks, names) = (
            self.subject.words(),
            &self.timeline.ticks,
            self.subject.names,
        );
        let tags = Vec::from_iter((0..words.network.size()).map(|agent| words.tag(agent)));
        let agent = focus.agent.map(|wanted| {
            let by_tag = tags
                .iter()
                .position(|tag| tag == wanted.trim_start_matches('#'));
            let by_name = || names.iter().position(|name| name == wanted);
            by_tag.or_else(by_name).ok_or_else(|| {
                Diagnostic::new(format!("--agent {wanted}: there is no such agent"))
                    .help(format!("the agents are {}", tags.join(", ")))
            })
        });
        let tick = focus.step.map(|wanted| {
            (ticks.iter().position(|tick| tick.number == wanted)).ok_or_else(|| {
                let (first, last) = (ticks[0].number, ticks[ticks.len() - 1].number);
                let more = if self.replay.is_over {
                    ""
                } else {
                    "; --steps makes the run longer"
                };
                Diagnostic::new(format!("--step {wanted}: the run has no such step"))
                    .help(format!("its steps are {first} to {last}{more}"))
            })
        });
        let (agent, tick) = (agent.transpose()?, tick.transpose()?);
        let mut moments = self.moments();
        moments.retain(|&(t, a)| {
            tick.is_none_or(|tick| tick == t) && agent.is_none_or(|agent| agent == a)
        });
        if let (Some(fallback), None, None) = (focus.fallback, agent, tick) {
            let last = moments.iter().rfind(|&&(_, agent)| agent == fallback);
            return Ok(last.copied().unwrap_or((ticks.len() - 1, fallback)));
        }
        // The first step at which one of the user's own tests changes its mind tells the most.
        let (protocol, mut firsts) = (self.subject.protocol, FxHashMap::default());
        let (supplied, mut best) = (protocol.supplied_tests(), None);
        for &(tick, agent) in moments.iter().take(MOST_MOMENTS) {
            for reached in guards(runs, words, self.point(tick), agent)? {
                let (test, value) = (reached.test, reached.guard.and_then(|guard| guard.value));
                let changes = *firsts.entry(test).or_insert(value.clone()) != value;
                let is_formula = matches!(protocol.tests[test].question, Question::Holds(_));
                let rank = (changes && is_formula, !supplied[test]);
                if best.is_none_or(|(known, _)| rank > known) {
                    best = Some((rank, (tick, agent)));
                }
            }
        }
        let found = best.map(|(_, moment)| moment).or(moments.first().copied());
        let tick = tick.unwrap_or(0);
        Ok(found.unwrap_or((tick, agent.or(ticks[tick].agent).unwrap_or(0))))
    }

    fn name(&self, agent: usize) -> Option<&String> {
        let name = self.subject.names.get(agent);
        name.filter(|name| **name != self.subject.words().tag(agent))
    }

    fn snapshots(&self, tick: usize) -> impl Iterator<Item = super::report::Snapshot> {
        let tick = &self.timeline.ticks[tick];
        let agents = self.replay.after(tick.moves).agents.iter().enumerate();
        agents.map(|(a, me)| snapshot(self.subject.words(), (a, me), &tick.heard[a], self.name(a)))
    }

    fn notes(&self, tick: usize) -> Vec<Vec<String>> {
        self.snapshots(tick).map(|own| own.notes).collect()
    }

    fn diagram(&self, is_live: bool) -> String {
        let marks = Marks {
            names: self.subject.names,
            is_live,
            ..Marks::default()
        };
        diagram(self.subject.words(), &self.timeline, marks)
    }

    /// The run, or the network at the step in focus, as a file of SVG or DOT.
    pub fn export(&self, of_network: bool, as_dot: bool) -> String {
        let (words, names) = (self.subject.words(), self.subject.names);
        let notes = self.notes(self.focus.0);
        match (of_network, as_dot) {
            (true, true) => dot::network(words, &notes),
            (false, true) => dot::diagram(words, &self.timeline, names),
            (true, false) => draw::standalone(&network(words, &notes, &notes, None)),
            (false, false) => draw::standalone(&self.diagram(false)),
        }
    }

    /// With knowledge at every step if it is `whole`, and otherwise at the focus. And the value
    /// there of the user's formula.
    pub fn walkthrough(
        &self,
        whole: bool,
        assets: &RefCell<Assets>,
        budget: &Budget,
    ) -> Result<(Walkthrough, Option<Value>)> {
        let (subject, ticks) = (self.subject, &self.timeline.ticks);
        let mut wanted = if whole { self.moments() } else { Vec::new() };
        wanted.retain(|&moment| moment != self.focus);
        wanted.sort_by_key(|(tick, _)| tick.abs_diff(self.focus.0));
        wanted.insert(0, self.focus);
        let (mut moments, value) =
            subject.explain(assets, budget, subject.asked.is_some(), |explainer| {
                let site = |(tick, agent): (usize, usize)| {
                    subject.site(&self.replay, ticks[tick].moves, agent)
                };
                let value =
                    |formula| explainer.value(&site(self.focus), formula, &new_env(subject.spec));
                let (value, mut moments) = (subject.asked.map(value).transpose()?, Vec::new());
                for (count, &moment) in wanted.iter().enumerate() {
                    let has_room = count < MOST_MOMENTS && assets.borrow().bytes < FULL;
                    let gap = match explainer.oracle {
                        Err(stop) => Some(format!("What the agents know: {}.", why(stop))),
                        _ if has_room => None,
                        _ => Some(format!(
                            "What the agents know at the steps furthest from {}: the page would be \
                         too large. --step moves the centre.",
                            ticks[self.focus.0].title.to_lowercase()
                        )),
                    };
                    let knows = gap.is_none();
                    moments.push(explainer.moment(
                        &site(moment),
                        moment.0,
                        subject.asked,
                        knows,
                    )?);
                    assets.borrow_mut().left_out.extend(gap);
                }
                Ok((moments, value))
            })?;
        moments.sort_by_key(|moment| (moment.step, moment.agent));

        let (words, mut standings) = (subject.words(), IndexSet::new());
        let mut room = vec![Vec::<String>::new(); words.network.size()];
        let steps = ticks.iter().enumerate().map(|(index, tick)| {
            let links = self.replay.after(tick.moves).links.iter();
            let busy = links.positions(|messages| !messages.is_empty());
            let mut own = Vec::new();
            for (snapshot, room) in self.snapshots(index).zip(&mut room) {
                room.resize(room.len().max(snapshot.notes.len()), String::new());
                for (widest, note) in room.iter_mut().zip(&snapshot.notes) {
                    if note.len() > widest.len() {
                        widest.clone_from(note);
                    }
                }
                own.push(standings.insert_full(snapshot).0);
            }
            Step {
                number: tick.number,
                title: tick.title.clone(),
                lines: tick.lines.clone(),
                agent: tick.agent,
                standings: own,
                busy: busy.map(|link| connection(words, link)).collect(),
            }
        });
        let steps = steps.collect_vec();
        let notes = self.notes(0);
        let assets = &mut assets.borrow_mut();
        let walkthrough = Walkthrough {
            setting: setting(subject.protocol, subject.run),
            agents: (0..notes.len())
                .map(|a| (words.tag(a), self.name(a).cloned()))
                .collect(),
            network: assets.add(network(words, &notes, &room, None)),
            diagram: assets.add(self.diagram(true)),
            steps,
            standings: standings.into_iter().collect(),
            moments,
            focus: self.focus,
        };
        Ok((walkthrough, value))
    }

    /// Whether something can still move at the end.
    pub fn goes_on(&self) -> bool {
        !self.replay.is_over
    }
}
