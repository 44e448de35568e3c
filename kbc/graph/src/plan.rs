//! What a model must keep track of, for the formulas that will be asked of it.

mod deviations;

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use kbc_core::{
    Bound, Budget, Expr, ExprKind, Extras, Limit, Modal, Program, Recall, Result, Stmt, StmtKind,
    Stop, Timing,
};

use self::deviations::Deviations;
use super::clock::Clock;

/// What makes a local state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Memory {
    /// No formula is about knowledge.
    Unused,
    /// What the agent can read now.
    Present,
    /// That, and the synchronous round.
    Round,
    History,
}

#[derive(Clone)]
pub struct Plan<'a> {
    /// The formulas and the deviations are this program's.
    pub spec: &'a Program,
    /// Those of its tests that are not asked. They count as their guards, or else as false.
    pub skipped: Vec<bool>,
    pub bound: Bound,
    pub sizes: RangeInclusive<usize>,
    pub memory: Memory,
    /// Whether local states tell the round, so that the graph is built a round at a time.
    pub layered: bool,
    /// Within a round, points are merged if formulas of this depth cannot tell them apart.
    /// `None` keeps all apart.
    pub merge_depth: Option<usize>,
    /// Exploring ends at a history that is longer. With 0, no history is kept.
    pub longest_history: Option<u32>,
    /// From this layer on, local states are dropped if they grow costly: most programs stop asking.
    pub needed_layers: u32,
    /// More than that, once a formula has asked about a layer without them.
    pub wanted_layers: Arc<AtomicU32>,
    pub kept: Extras,
    /// Those of `kept` that are part of a local state.
    pub shown: Extras,
    pub clock: Clock,
    /// Whether edges say what each agent did.
    pub notes_acts: bool,
    pub deviations: Deviations<'a>,
    /// Whether one of each set of initial states that are rotations of each other will do.
    pub rotates: bool,
    /// Whether only the ends of runs matter, so that moves which commute need only one order.
    pub ends_only: bool,
}

pub fn has_modal(formulas: &[&Expr], mut test: impl FnMut(&Modal) -> bool) -> bool {
    let mut matches = |e: &Expr| e.modal().is_some_and(&mut test);
    formulas.iter().any(|formula| formula.any(&mut matches))
}

impl<'a> Plan<'a> {
    /// For a model of `protocol` in which `formulas`, which are `spec`'s, will be evaluated.
    pub fn new(
        spec: &'a Program,
        protocol: &Program,
        formulas: &[&Expr],
        bound: Bound,
    ) -> Result<Plan<'a>> {
        let context = &spec.context;
        Bound::check_listable(spec, context.networks.most.unwrap_or(bound.size))?;
        let depth = formulas.iter().map(|f| f.modal_depth()).max().unwrap_or(0);
        let largest = match depth {
            0 => *bound.sizes(&context.networks).end(),
            _ => bound.horizon(&context.networks, depth),
        };
        let sync = context.timing == Timing::Sync;
        let memory = match context.recall {
            _ if depth == 0 => Memory::Unused,
            Recall::Perfect => Memory::History,
            Recall::Clock if sync => Memory::Round,
            Recall::Clock | Recall::None => Memory::Present,
        };
        let layered = sync && matches!(memory, Memory::History | Memory::Round);

        let programs = [spec, protocol];
        let mut shown = Extras::read_by(&programs);
        let mut clock = Clock::new(&programs, formulas, largest);
        if memory == Memory::Present && (context.recall == Recall::Clock || shown.round) {
            (shown.round, clock) = (true, Clock::EXACT);
        }
        let mut kept = shown;
        shown.round &= memory == Memory::Present;
        let observed = spec.observations.iter().map(|seen| &seen.value);
        (observed.chain(formulas.iter().copied())).for_each(|expr| kept.note(expr));
        for stmt in spec.environment.iter().flat_map(|e| &e.body) {
            stmt.any(&mut |stmt| kept.note_stmt(stmt));
        }
        context.initially.iter().for_each(|expr| kept.note(expr));

        let has = |test: fn(&Modal) -> bool| has_modal(formulas, test);
        let joint = has(|modal| matches!(modal, Modal::Distributed(_)));
        let counterfactual = has(|modal| matches!(modal, Modal::Counterfactual(..)));
        Ok(Plan {
            spec,
            skipped: vec![false; spec.tests.len()],
            bound,
            sizes: context.networks.least..=largest,
            memory,
            layered,
            merge_depth: match memory {
                Memory::Round => Some(1),
                _ if joint => None,
                _ if has(|modal| matches!(modal, Modal::Common(_))) => Some(usize::MAX),
                _ => Some(depth),
            },
            longest_history: None,
            // A counterfactual looks to the end of the run.
            needed_layers: if counterfactual { u32::MAX } else { 0 },
            wanted_layers: Arc::default(),
            kept,
            shown,
            clock,
            notes_acts: counterfactual || has(|modal| matches!(modal, Modal::Does(_))),
            deviations: match counterfactual {
                true => Deviations::new(spec, protocol, formulas, largest as u32),
                false => Deviations::default(),
            },
            rotates: !context.distinct_ids && !joint && programs.into_iter().all(ignores_order),
            ends_only: false,
        })
    }

    /// Has the model keep what these terms read. Layers tell the round by themselves.
    pub fn keep_for(&mut self, terms: &[Vec<Expr>]) {
        let round = self.kept.round;
        terms.iter().flatten().for_each(|term| self.kept.note(term));
        self.kept.round = round;
    }

    /// Whether local states are met on networks of this size, and not only imagined.
    pub fn meets(&self, size: usize) -> bool {
        size <= self.bound.size
    }

    /// Runs `work`, and again with more kept whenever it asked for knowledge that was dropped, or
    /// stored a late round.
    pub fn with_retries<T>(
        mut self,
        budget: &Budget,
        mut work: impl FnMut(&Plan<'a>) -> Result<T>,
    ) -> Result<T> {
        let most = u64::from(budget.rounds);
        loop {
            let result = work(&self);
            let wanted = self.wanted_layers.load(Ordering::Relaxed);
            match result {
                _ if wanted > self.needed_layers => self.needed_layers = wanted,
                Err(Stop::GaveUp(Limit::Rounds(_)))
                    if self.clock.escapes && self.clock.last < most =>
                {
                    self.clock.last = (self.clock.last * 4).max(4).min(most);
                }
                result => return result,
            }
        }
    }
}

/// Whether it makes no difference which agent is numbered first.
pub fn ignores_order(program: &Program) -> bool {
    let mut about_others = |e: &Expr| matches!(e.kind, ExprKind::At(..) | ExprKind::Agent(_));
    let reads_others = |stmt: &Stmt| matches!(&stmt.kind, StmtKind::Assign { value, .. } if value.any(&mut about_others));
    program.environment.is_none() && !program.any_stmt(reads_others)
}
