//! All runs of a protocol, a layer for each round, closed into a loop once a layer comes again.

use std::cell::Cell;

use kbc_core::{
    Bound, Budget, Expr, Limit, Own, Program, Result, Stop, Trigger, Value, empty_model,
};

use super::alike::Alike;
use super::clock::{Need, Time};
use super::eval::{Frame, Watcher};
use super::knowledge::Answers;
use super::layout::{Layout, Pid, any_of, bits_for};
use super::sets::Set;
use super::space::{Cache, Space};
use super::state::{Layer, Part, Round};
use super::support::every_expr;
use super::values::{EvalError, SymVal, Try};

/// The moments from `stem` on repeat with this period.
#[derive(Clone, Copy)]
pub struct Lasso {
    pub stem: usize,
    pub period: usize,
}

impl Lasso {
    fn fold(self, moment: usize) -> usize {
        let beyond = moment.saturating_sub(self.stem);
        moment - beyond + beyond % self.period
    }
}

pub struct System<'a> {
    pub protocol: &'a Program,
    pub bound: Bound,
    pub space: Space<'a>,
    pub layout: Layout,
    pub layers: Vec<Layer>,
    /// The round after each layer. Until the loop is closed the last has none.
    pub rounds: Vec<Round>,
    /// The loop of the layers.
    closed: Option<Lasso>,
    /// The same loop, unrolled until `round` cannot tell its laps apart.
    unrolled: Cell<Option<Lasso>>,
    pub first_round: i64,
    /// Whether anything reads `round`.
    pub tells_rounds: bool,
    /// Whether anything asks what agents know.
    knows: bool,
    pub alike: Alike,
    pub answers: Answers,
    pub sums: Cache<Vec<SymVal>, SymVal>,
}

/// The largest network that these formulas, and the protocol's own tests, need.
pub fn largest(protocol: &Program, formulas: &[&Expr], bound: Bound) -> usize {
    let family = &protocol.context.networks;
    match depth(protocol, formulas) {
        0 => *bound.sizes(family).end(),
        _ if bound.size > Bound::LARGEST_SYMBOLIC => family.most.unwrap_or(bound.size),
        depth => bound.horizon(family, depth),
    }
}

fn depth(protocol: &Program, formulas: &[&Expr]) -> usize {
    let questions = (protocol.questions().into_iter()).filter(|_| !protocol.is_standard());
    let all = questions.chain(formulas.iter().copied());
    all.map(Expr::modal_depth).max().unwrap_or(0)
}

impl<'a> System<'a> {
    /// Its first layer. If the protocol has tests without guards, the system answers them itself.
    pub fn new(
        spec: &Program,
        protocol: &'a Program,
        formulas: &[&Expr],
        bound: Bound,
        budget: &'a Budget,
    ) -> Result<System<'a>> {
        let largest = largest(protocol, formulas, bound);
        let layout = Layout::new(protocol, protocol.context.networks.least..=largest, budget)?;
        let mut exprs = [spec, protocol].into_iter().flat_map(every_expr);
        let mut system = System {
            protocol,
            bound,
            space: Space::new(largest, layout.bits, budget),
            layout,
            layers: Vec::new(),
            rounds: Vec::new(),
            closed: None,
            unrolled: Cell::new(None),
            first_round: i64::from(protocol.handler(Trigger::Start).is_none()),
            tells_rounds: exprs.any(|e| e.any(&mut |e| e.is_own(Own::Round))),
            knows: depth(protocol, formulas) > 0,
            alike: Alike::new(spec, protocol),
            answers: Answers::default(),
            sums: Cache::default(),
        };
        let first = system.conclude(system.first_layer())?;
        if system.met().all(|net| first.runs[net].allowed.is_empty()) {
            return Err(empty_model(protocol, bound.size).into());
        }
        system.layers.push(first);
        Ok(system)
    }

    /// The networks on which local states are met.
    pub fn met(&self) -> impl Iterator<Item = usize> {
        let nets = 0..self.layout.nets.len();
        nets.filter(|&net| self.layout.nets[net].size() <= self.bound.size)
    }

    /// The outcome, unless the budget ran out on the way to it.
    pub fn conclude<T>(&self, outcome: Try<T>) -> Result<T> {
        self.space.check()?;
        outcome.map_err(|error| match error {
            EvalError::Stop(stop, _) => stop,
            EvalError::Unsettled(_) => Stop::GaveUp(Limit::Rounds(self.space.budget.rounds)),
        })
    }

    /// Why the runs are not followed further.
    pub fn unending(&self) -> Stop {
        Stop::GaveUp(match self.is_choosing() {
            true => Limit::Choices,
            false => Limit::Rounds(self.space.budget.rounds),
        })
    }

    /// Whether the last round left something open.
    pub fn is_choosing(&self) -> bool {
        self.closed.is_none() && matches!(&self.layers[..], [.., a, b] if a.used != b.used)
    }

    /// Any of the values, by new bits of this pid.
    pub fn open(&self, pid: Pid, values: &[Value], used: &mut [usize]) -> Try<SymVal> {
        let first = used[pid];
        used[pid] += bits_for(values.len() as u64);
        let bits = (first..used[pid]).map(|nth| Some(self.space.bit(self.layout.bit(pid, nth)?)));
        let bits: Option<Vec<Set>> = bits.collect();
        let bits = bits.ok_or(Stop::GaveUp(Limit::Choices))?;
        Ok(any_of(&self.space, values, &bits))
    }

    /// What the set says of the pid's representative, said of the pid.
    pub fn rotated(&self, set: &Set, pid: Pid) -> Set {
        let (by, size) = (self.layout.rep(pid).1, self.layout.net(pid).size());
        self.space.rotated(set, by, size)
    }

    pub fn read(&self, layer: &Layer, pid: Pid, part: Part) -> SymVal {
        match self.layout.rep(pid) {
            (_, 0) => layer.agents[pid].get(part),
            (rep, _) => (layer.agents[rep].get(part)).with_sets(|set| self.rotated(set, pid)),
        }
    }

    /// The runs of a network, as far as they have been followed.
    pub fn allowed(&self, net: usize) -> &Set {
        &self.layers[self.layers.len() - 1].runs[net].allowed
    }

    pub fn lasso(&self) -> Option<Lasso> {
        self.unrolled.get()
    }

    /// How many moments there are at which all is known, the acts included.
    pub fn moments(&self) -> usize {
        (self.lasso()).map_or(self.rounds.len(), |lasso| lasso.stem + lasso.period)
    }

    /// The last round that was followed, unless that stands for all.
    pub fn last_round(&self) -> Option<u32> {
        let after = self.first_round as u32 + self.rounds.len() as u32;
        self.closed.is_none().then_some(after.saturating_sub(1))
    }

    /// The moment that stands for this one.
    pub fn folded(&self, moment: usize) -> usize {
        self.lasso().map_or(moment, |lasso| lasso.fold(moment))
    }

    /// The number of a moment's layer.
    pub fn index(&self, moment: usize) -> usize {
        self.closed.map_or(moment, |lasso| lasso.fold(moment))
    }

    pub fn frame(&self, moment: usize) -> Frame<'_> {
        self.frame_in(&self.layers[self.index(moment)], moment)
    }

    pub fn frame_in<'s>(&'s self, layer: &'s Layer, moment: usize) -> Frame<'s> {
        let looping = self.lasso().filter(|lasso| moment >= lasso.stem);
        let (first, step) = (moment as i64, looping.map_or(0, |l| l.period as i64));
        Frame {
            system: self,
            program: self.protocol,
            layer,
            moment,
            time: Time { first, step }.plus(self.first_round),
            pid: 0,
            changes: None,
            watcher: None,
            valuation: None,
            depth: 0,
            cut: (self.closed.is_none()).then_some(self.rounds.len().saturating_sub(1)),
            assumed: None,
        }
    }

    fn follow(&self, frame: Frame) -> Try<(Round, Layer)> {
        let unwatched: Watcher = &|_, _, _, _, _| Ok(());
        let watcher = (!self.protocol.is_standard()).then_some(unwatched);
        self.round_after(Frame { watcher, ..frame })
    }

    /// Follows the runs for one more round. Says whether there may be more to follow.
    pub fn advance(&mut self) -> Result<bool> {
        let (budget, now) = (self.space.budget, self.rounds.len());
        let round = self.first_round + now as i64;
        if self.closed.is_some() || (now > 0 && round > budget.rounds.into()) {
            return Ok(false);
        }
        budget.check_time()?;
        budget.report(|| format!("round {round}: {} diagram nodes", self.space.nodes_held()));
        let (round, layer) = match self.conclude(self.follow(self.frame(now))) {
            Err(Stop::GaveUp(Limit::Choices)) if self.is_choosing() => return Ok(false),
            followed => followed?,
        };
        self.rounds.push(round);
        self.layers.push(layer);
        self.answers.forget_futures();
        for stem in (0..=now).rev() {
            if self.conclude(self.loops_to(stem))? {
                let period = now + 1 - stem;
                self.closed = Some(Lasso { stem, period });
                self.unrolled.set(self.closed);
                self.layers.pop();
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether the last layer is this one again, and each later lap will be as the first.
    fn loops_to(&self, stem: usize) -> Try<bool> {
        let last = self.layers.len() - 1;
        if self.layers[stem] != self.layers[last] || (self.knows && !self.knows_no_more(stem, last))
        {
            return Ok(false);
        }
        for moment in (stem..last).filter(|_| self.tells_rounds) {
            let frame = self.frame(moment);
            let step = (last - stem) as i64;
            let time = Time { step, ..frame.time };
            match self.follow(Frame { time, ..frame }) {
                Ok((round, to))
                    if round == self.rounds[moment] && to == self.layers[moment + 1] => {}
                Ok(_) | Err(EvalError::Unsettled(_)) => return Ok(false),
                Err(error) => return Err(error),
            }
        }
        // Round 0 is like no other.
        Ok(self.first_round + stem as i64 > 0)
    }

    /// Does `work`, unrolling the loop as often as that takes.
    pub fn settle<T>(&self, mut work: impl FnMut() -> Try<T>) -> Result<T> {
        loop {
            let outcome = work();
            let (Err(EvalError::Unsettled(need)), Some(mut lasso)) = (&outcome, self.lasso())
            else {
                return self.conclude(outcome);
            };
            let most = self.space.budget.rounds as usize;
            match *need {
                Need::Later(rounds) => lasso.stem += rounds.min(most as u64 + 1) as usize,
                Need::Longer(times) => lasso.period *= times.min(most as u64 + 1) as usize,
                Need::Never => return self.conclude(outcome),
            }
            if lasso.stem.max(lasso.period) > most {
                return self.conclude(outcome);
            }
            self.space.check()?;
            self.unrolled.set(Some(lasso));
            self.answers.forget_futures();
        }
    }
}
