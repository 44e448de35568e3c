//! A replayed run, as lines of text.

use std::ops::Range;

use itertools::Itertools;
use kbc_core::{Move, Program, Result, Run, Timing, unreplayable};
use kbc_reference as reference;
use kbc_reference::{Agent, Event, Replay};

use super::clauses::{fate, setting};
use super::words::{Words, and, capital};

/// A list of steps longer than `HEAD + TAIL` by two or more loses its middle.
const HEAD: usize = 10;
const TAIL: usize = 20;

pub struct Transcript<'a> {
    pub words: Words<'a>,
    pub replay: Replay,
    run: &'a Run,
    /// The agent that the witness is about. Its idle rounds are told too.
    focus: Option<usize>,
    /// The agent that `run` leaves ready, if that is told apart from the steps.
    left_ready: Option<usize>,
}

impl<'a> Transcript<'a> {
    /// The transcript of `run`, and then of `future`.
    pub fn new(
        program: &'a Program,
        run: &'a Run,
        future: &[Move],
        focus: Option<usize>,
    ) -> Result<Self> {
        let network = &run.network;
        if focus >= Some(network.size()) {
            return Err(unreplayable("its network has no such agent"));
        }
        Ok(Transcript {
            words: Words { program, network },
            replay: reference::replay(program, &run.then(future.to_vec()))?,
            run,
            focus,
            left_ready: None,
        })
    }

    /// The same, where `run` must be the protocol's own and leave the agent ready.
    pub fn of_ready(
        program: &'a Program,
        run: &'a Run,
        agent: usize,
        future: &[Move],
    ) -> Result<Self> {
        let transcript = Transcript::new(program, run, future, Some(agent))?;
        if transcript.replay.deviates_within(run.moves.len()) {
            return Err(unreplayable("it is not a run of the protocol"));
        }
        if !transcript.replay.after(run.moves.len()).agents[agent].is_ready() {
            return Err(unreplayable("the agent is not ready at its end"));
        }
        let left_ready = Some(agent);
        Ok(Transcript {
            left_ready,
            ..transcript
        })
    }

    pub fn setting(&self) -> Vec<String> {
        vec![setting(self.words.program, self.run)]
    }

    /// The steps that these moves complete, one to a line, under a heading.
    pub fn steps(&self, heading: &str, moves: Range<usize>) -> Vec<String> {
        let mut lines = Vec::new();
        for index in moves.clone() {
            let mut clauses = self.clauses(index, moves.start);
            if self.is_sync() {
                if clauses.is_empty() {
                    clauses.push("no agent does anything".into());
                }
                let round = self.replay.round(index);
                lines.extend(clauses.iter().map(|s| format!("  Round {round}: {s}.")));
            } else {
                lines.extend(clauses.iter().map(|s| format!("  {}.", capital(s))));
            }
        }
        if !self.is_sync() {
            let (start, end) = (self.replay.after(moves.start), self.replay.after(moves.end));
            let is_described_next = |agent| self.left_ready == Some(agent) && moves.start == 0;
            for agent in end.those(Agent::is_ready) {
                if start.agents[agent] != end.agents[agent] && !is_described_next(agent) {
                    let half = self.words.opening(agent, &end.agents[agent]);
                    let who = capital(&self.words.agent(agent));
                    lines.push(format!("  {who} {}, and has yet to act.", and(half)));
                }
            }
        }
        if lines.len() > HEAD + TAIL + 1 {
            let middle = HEAD..lines.len() - TAIL;
            lines.splice(middle.clone(), [format!("  ({} more steps)", middle.len())]);
        }
        if !lines.is_empty() {
            lines.insert(0, heading.into());
        }
        lines
    }

    /// What a ready agent is ready for, after this many moves.
    pub fn readiness(&self, moves: usize, agent: usize) -> String {
        let mut opening = self.words.opening(agent, self.replay.agent(moves, agent));
        if opening.is_empty() {
            opening.push("receives nothing".into());
        }
        let when = match self.is_sync() {
            true => format!("Now, in round {},", self.replay.round(moves)),
            false => "Now".into(),
        };
        format!("{when} {} {}.", self.words.agent(agent), and(opening))
    }

    /// The same, and what it holds.
    pub fn present(&self, moves: usize, agent: usize) -> Vec<String> {
        let holdings = self.words.holdings(self.replay.agent(moves, agent), false);
        let holdings = (!holdings.is_empty()).then(|| format!("It {}.", holdings.join("; it ")));
        let lines = [self.readiness(moves, agent)].into_iter();
        lines.chain(holdings).collect()
    }

    /// How the agents stand at the last point.
    pub fn ending(&self) -> Vec<String> {
        let last = self.replay.last();
        let each = last.agents.iter().enumerate().filter_map(|(agent, me)| {
            let mut state = self.words.holdings(me, true);
            state.splice(..0, fate(me));
            let who = capital(&self.words.agent(agent));
            (!state.is_empty()).then(|| format!("  {who} {}.", state.join("; it ")))
        });
        let mut lines = each.collect_vec();
        let heading = match (self.replay.is_over, lines.is_empty()) {
            (true, true) => "Then nothing more happens.",
            (true, false) => "Then nothing more happens. In the end:",
            (false, true) => return lines,
            (false, false) => "At that point:",
        };
        lines.insert(0, heading.into());
        lines
    }

    fn is_sync(&self) -> bool {
        self.words.program.context.timing == Timing::Sync
    }

    /// A clause for each thing that happened in a move. Becoming ready is told with the act.
    fn clauses(&self, index: usize, since: usize) -> Vec<String> {
        let (words, transition) = (self.words, &self.replay.transitions[index]);

        let clauses = transition.events.iter().filter_map(|event| match event {
            Event::Acted {
                agent,
                ready,
                act,
                lost,
            } => {
                let mut actions = self.words.actions(*agent, ready, act, lost);
                actions.extend(transition.crashes(*agent).then(|| "crashes".into()));
                let idle = self.is_sync() && actions.is_empty() && ready.inbox.is_empty();
                if actions.is_empty() {
                    actions.push("does nothing".into());
                }
                // Under `async`, the list before this one may have told the first half.
                let waited = (since..index).all(|k| self.replay.after(k).agents[*agent] == *ready);
                let opening = match waited && !self.is_sync() {
                    true => Vec::new(),
                    false => self.words.opening(*agent, ready),
                };
                let all = and(opening.into_iter().chain(actions));
                let is_listed = !idle || self.focus == Some(*agent);
                is_listed.then(|| format!("{} {all}", words.agent(*agent)))
            }
            Event::Assigned { agent, var, value } => {
                Some(format!("the {}", words.assignment(*agent, *var, value)))
            }
            Event::Lost { link, message } if matches!(transition.by, Move::Lose { .. }) => {
                let link = words.network.topology.links[*link];
                let message = words.message(message.payload.as_ref(), message.view.is_some());
                let (from, to) = (words.agent(link.from), words.agent(link.to));
                Some(format!("the link from {from} to {to} loses {message}"))
            }
            Event::Crashed { agent } if matches!(transition.by, Move::Crash { .. }) => {
                Some(format!("{} crashes", words.agent(*agent)))
            }
            _ => None,
        });
        clauses.collect()
    }
}
