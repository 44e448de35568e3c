//! How a run goes on: for formulas about the future, and for counterfactuals.

use std::rc::Rc;

use kbc_core::semantics::Env;
use kbc_core::{
    Action, Deviation, Expr, ExprKind, Links, Modal, Move, Result, Timing, unreplayable,
};
use kbc_reference::{Replay, Scheduler};

use super::explainer::{Explainer, Question, Site, is_about_run};
use super::report::{Part, Shown};
use super::timeline::Timeline;

pub const RUNS: &str = "How some runs go on";

/// The φ of `eventually(φ)` with `true`, and that of `always(φ)` with `false`: what to look for.
pub fn goal(formula: &Expr) -> Option<(&Expr, bool)> {
    match &formula.kind {
        ExprKind::Modal(Modal::Eventually(body)) => Some((body, true)),
        ExprKind::Not(inner)
            if let (sought, true) = goal(inner)?
                && let ExprKind::Not(body) = &sought.kind =>
        {
            Some((body, false))
        }
        _ => None,
    }
}

/// A run, and what became of a goal on it.
struct Traced {
    replay: Rc<Replay>,
    met: Option<usize>,
    remark: String,
}

impl Explainer<'_> {
    /// The run with these moves, or else going on as the protocol has it, without faults.
    fn go_on(&self, mut replay: Replay, moves: &[Move]) -> Result<Rc<Replay>> {
        for by in moves {
            if !self.runs.push(&mut replay, by)? {
                return Err(unreplayable("one of its moves is impossible"));
            }
        }
        if moves.is_empty() {
            self.runs.play(&mut replay, &mut Scheduler::new(0), None)?;
        }
        Ok(Rc::new(replay))
    }

    fn own_future(&self, site: &Site) -> Result<Rc<Replay>> {
        match site.is_main && site.moves() < site.replay.transitions.len() {
            true => Ok(site.replay.clone()),
            false => self.go_on(site.so_far(), &[]),
        }
    }

    fn refutation(&self, site: &Site, formula: &Expr, env: &Env) -> Result<Option<Vec<Move>>> {
        self.ask(Question::Value, |oracle| {
            oracle.refutation(&site.place, formula, env)
        })
    }

    /// Looks for the first point, from the site on, at which the formula's goal is met.
    fn trace(
        &self,
        site: &Site,
        replay: Rc<Replay>,
        formula: Option<&Expr>,
        env: &Env,
    ) -> Result<Traced> {
        let (mut met, mut remark) = (None, String::new());
        if let Some((body, wanted)) = formula.and_then(goal)
            && !is_about_run(body)
        {
            for moves in site.moves()..=replay.transitions.len() {
                let value = self.value(&site.along(&replay, moves), body, env)?;
                if value.is_true() == wanted {
                    met = Some(moves);
                    break;
                }
            }
            let text = self.text(body, formula);
            let verb = if wanted { "holds" } else { "fails" };
            remark = match met {
                Some(moves) if moves == site.moves() => format!("`{text}` {verb} already."),
                Some(moves) => {
                    let timeline = Timeline::of(self.words(site), &replay);
                    let when = timeline.ticks[timeline.tick_at[moves]].title.to_lowercase();
                    format!("`{text}` first {verb} at ★, {when}.")
                }
                None if replay.is_over => format!("`{text}` never {verb}: the run ends first."),
                None => format!("`{text}` {verb} nowhere in what is shown."),
            };
        }
        Ok(Traced {
            replay,
            met,
            remark,
        })
    }

    fn show(&self, site: &Site, traced: &Traced, title: &str, word: &str) -> Shown {
        let goal = traced.met.filter(|&moves| moves > site.moves());
        Shown {
            title: title.into(),
            diagram: self.diagram(site, &traced.replay, word, goal),
            remark: traced.remark.clone(),
        }
    }

    /// The goal's parts where it is met, or else at the end.
    fn at_goal(
        &self,
        site: &Site,
        traced: &Traced,
        formula: &Expr,
        env: &Env,
        thorough: bool,
    ) -> Option<Part> {
        let (body, _) = goal(formula).filter(|_| !traced.remark.is_empty())?;
        let moves = traced.met.unwrap_or(traced.replay.transitions.len());
        let there = site.along(&traced.replay, moves);
        let mut part = self.part(&there, body, env, Some(formula), thorough);
        let when = match traced.met {
            Some(moves) if moves == site.moves() => "now",
            Some(_) => "at ★",
            None => "at the end of that run",
        };
        part.notes.insert(0, when.into());
        Some(part)
    }

    /// Shows a run that defeats a formula about the run, or else one of those that bear it out.
    pub fn future(&self, site: &Site, formula: &Expr, env: &Env, part: &mut Part, thorough: bool) {
        let traced = || {
            let moves = part.is(false).then(|| self.refutation(site, formula, env));
            let (title, replay) = match moves.transpose()?.flatten() {
                Some(moves) if moves.is_empty() => ("It fails already", Rc::new(site.so_far())),
                Some(moves) => (
                    "A fair run that defeats it",
                    self.go_on(site.so_far(), &moves)?,
                ),
                None => ("One way in which the run goes on", self.own_future(site)?),
            };
            Ok((title, self.trace(site, replay, Some(formula), env)?))
        };
        if let Some((title, traced)) = self.or_leave_out(RUNS, traced()) {
            let not = if part.is(true) { "" } else { "not " };
            part.notes.push(format!("{not}on every fair run"));
            part.runs.push(self.show(site, &traced, title, "now"));
            part.parts
                .extend(self.at_goal(site, &traced, formula, env, thorough));
        }
    }

    /// Sets the run beside the closest one in which the left side holds.
    pub fn closest(
        &self,
        site: &Site,
        (formula, left, right): (&Expr, &[Deviation], &Expr),
        env: &Env,
        part: &mut Part,
        thorough: bool,
    ) -> Result<()> {
        let (runs, context) = (self.runs, &self.runs.spec.context);
        let Some(changed) = runs.suppose(site.so_far(), site.agent(), left, &mut env.to_vec())?
        else {
            part.notes
                .push("the agent cannot do that here, so there is no closest run".into());
            return Ok(());
        };
        let is_same = runs.acts_alike([site.point(), changed.last()], site.agent())?;
        let only_drops = left
            .iter()
            .all(|d| !d.does && matches!(d.action, Action::Send { .. }));
        let refutation = part.is(false).then(|| self.refutation(site, formula, env));
        let refutation = refutation.transpose()?.flatten();
        let is_telling = part.is(true) || refutation.is_some();
        let closest = match is_same && refutation.is_none() {
            true => self.own_future(site)?,
            false => self.go_on(changed, &refutation.unwrap_or_default())?,
        };

        let mut inside = site.clone();
        inside.place.supposed = true;
        // Moves tell only of dropped sends, and in a lossy round those read as losses.
        let is_lossy_round = (context.timing, context.links) == (Timing::Sync, Links::Lossy);
        let can_follow = is_same || (only_drops && !is_lossy_round);
        let mut closest = self.trace(&inside, closest, can_follow.then_some(right), env)?;
        part.parts
            .extend(self.at_goal(&inside, &closest, right, env, thorough));
        if !is_telling {
            closest.remark +=
                " This is one of the closest runs, and may not be one that defeats the formula.";
        }
        if is_same {
            let title = match only_drops {
                true => "It does not send here anyway, so the closest run is its own",
                false => "It does so anyway, so the closest run is its own",
            };
            part.runs.push(self.show(site, &closest, title, "now"));
            return Ok(());
        }
        let own = self.trace(&inside, self.own_future(site)?, Some(right), env)?;
        let title = match only_drops {
            true => "The closest run without the send",
            false => "The closest run with the change",
        };
        let both = [(own, "As the protocol has it"), (closest, title)];
        (part.runs).extend(both.map(|(run, title)| self.show(site, &run, title, "they part")));
        Ok(())
    }
}
