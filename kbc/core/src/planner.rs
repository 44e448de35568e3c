//! Chooses the engines for a task, and passes what one leaves unknown to the next.

use itertools::Itertools;

use crate::{
    Bound, Budget, Claim, Code, Coverage, Engine, EngineKind, Limit, Mismatch, Oracle, Problem,
    Result, Run, Share, Stop, Task, Verdict, Violation, Visit, Witness,
};

/// An engine on trial gets this many steps for each state that the next would list.
const STEPS_PER_STATE: f64 = 2_000.0;

#[derive(Clone, Copy)]
pub struct Planner<'e>(pub &'e [&'e dyn Engine]);

/// An engine's turn at a task.
pub struct Turn<'e> {
    pub engine: &'e dyn Engine,
    pub budget: Budget,
    /// Whether an engine of another kind could do the whole task. This one then gets only about as
    /// long as that would take, and an answer for only some rounds does not count.
    pub is_trial: bool,
    cost: f64,
    /// The engine's place among the planner's.
    place: usize,
}

/// A verdict, and the engine that gave it.
#[derive(Clone, Debug)]
pub struct Answer<W> {
    pub verdict: Verdict<W>,
    pub engine: EngineKind,
}

impl<'e> Turn<'e> {
    /// Whether this verdict ends the task.
    pub fn settles<W>(&self, verdict: &Verdict<W>) -> bool {
        match verdict {
            Verdict::Holds(coverage) => !self.is_trial || coverage.rounds.is_none(),
            Verdict::Fails(_) => true,
            Verdict::Unknown(limit) => limit.is_final(),
        }
    }

    /// Drops the later turns that would end as this one did: engines of one kind come in the order
    /// of the states that they list.
    pub fn prune(&self, limit: Option<Limit>, later: &mut Vec<Turn<'e>>) {
        if matches!(limit, Some(Limit::States(_))) {
            later.retain(|turn| turn.engine.kind() != self.engine.kind());
        }
    }
}

impl<'e> Planner<'e> {
    /// The engines that accept the task, cheapest first. It is an error if there is none.
    pub fn plan(&self, task: Task, problem: &Problem) -> Result<Vec<Turn<'e>>> {
        let (budget, features) = (problem.budget, problem.features());
        let is_chosen = |kind| match (budget.engine, kind) {
            (None | Some(EngineKind::Explicit), EngineKind::Reference) => task == Task::Confirm,
            (chosen, _) => chosen.is_none_or(|chosen| chosen == kind),
        };
        let (mut able, mut refusal) = (Vec::new(), None);
        for (place, &engine) in self
            .0
            .iter()
            .enumerate()
            .filter(|(_, e)| is_chosen(e.kind()))
        {
            let mut lacked = features
                .iter()
                .filter(|(f, _)| !engine.accepts(*f, task, problem));
            match lacked.next().ok_or_else(|| engine.cost(task, problem)) {
                Ok((feature, span)) => refusal = Some((feature.to_string(), *span)),
                Err(Err(what)) => refusal = Some((what.into(), problem.spec.context.span)),
                Err(Ok(cost)) => able.push((cost, engine, place)),
            }
        }
        if able.is_empty() {
            let family = &problem.spec.context.networks;
            if budget.engine != Some(EngineKind::Symbolic) {
                Bound::check_listable(problem.spec, family.most.unwrap_or(problem.bound.size))?;
            }
            let (what, span) = refusal.ok_or(Stop::GaveUp(Limit::NoEngine))?;
            let kind = budget.engine.unwrap_or(EngineKind::Explicit).name();
            let error = Code::Input.error(format!("the {kind} engine does not handle {what}"));
            let help = "leave out --engine, and kbc picks one that does";
            return Err(error.label(span, "here").help(help).into());
        }
        able.sort_by(|a, b| a.0.total_cmp(&b.0));
        // Where all the beginnings of runs exceed the budget, listing them is of no use.
        let first = able[0].1.kind();
        able.retain(|(cost, engine, _)| engine.kind() == first || *cost <= budget.states as f64);
        let rival = able.iter().find(|(_, engine, _)| engine.kind() != first);
        let rival = rival.filter(|_| first == EngineKind::Symbolic);
        let turn = |&(cost, engine, place): &(f64, &'e dyn Engine, usize)| {
            let trial = rival.filter(|_| engine.kind() == first);
            let mut budget = budget.clone();
            budget.steps = trial
                .map(|(cost, _, _)| (cost * STEPS_PER_STATE) as u64)
                .or(budget.steps);
            Turn {
                engine,
                budget,
                is_trial: trial.is_some(),
                cost,
                place,
            }
        };
        Ok(able.iter().map(turn).collect())
    }

    /// The first verdict that settles the task, or else the one that says most.
    fn ask<W>(
        &self,
        task: Task,
        problem: &Problem,
        mut work: impl FnMut(&dyn Engine, &Problem) -> Result<Verdict<W>>,
    ) -> Result<Answer<W>> {
        let (mut turns, mut best) = (self.plan(task, problem)?, None::<Answer<W>>);
        while !turns.is_empty() {
            let turn = turns.remove(0);
            let budget = &turn.budget;
            let verdict =
                work(turn.engine, &Problem { budget, ..*problem }).or_else(Verdict::unknown)?;
            turn.prune(verdict.limit(), &mut turns);
            turns.retain(|_| !turn.settles(&verdict));
            // Runs that do not end are why the states ran out, so that is the limit to name.
            let is_endless = |earlier: &Answer<W>| {
                earlier.engine == turn.engine.kind()
                    && matches!(earlier.verdict.limit(), Some(Limit::Rounds(_)))
            };
            if !(best.as_ref().is_some_and(is_endless)
                && matches!(verdict.limit(), Some(Limit::States(_))))
            {
                best = Some(better(best, verdict, &turn));
            }
        }
        Ok(best.expect("a plan has a turn"))
    }

    pub fn check(&self, problem: &Problem) -> Result<Answer<Mismatch>> {
        self.ask(Task::Check, problem, |engine, problem| {
            engine.check(problem)
        })
    }

    /// The last visitor that `start` made has seen every local state.
    pub fn survey<T>(
        &self,
        problem: &Problem,
        start: impl Fn() -> T,
        visit: impl Fn(&mut T, &Visit),
    ) -> Result<(T, Coverage)> {
        let mut visitor = start();
        let answer = self.ask::<()>(Task::Survey, problem, |engine, problem| {
            visitor = start();
            let coverage = engine.survey(problem, &mut |state| visit(&mut visitor, state))?;
            Ok(Verdict::Holds(coverage))
        })?;
        Ok((visitor, answer.verdict.known()?.unwrap_or_default()))
    }

    /// What `work` makes of an oracle for the problem, in a model that has this run.
    pub fn consult<T>(
        &self,
        problem: &Problem,
        run: &Run,
        mut work: impl FnMut(&dyn Oracle) -> T,
    ) -> Result<T> {
        let answer = self.ask(Task::Explain, problem, |engine, problem| {
            let mut result = None;
            // An oracle's questions come one by one, so no trial could be cut short in time.
            let budget = &Budget {
                steps: None,
                ..problem.budget.clone()
            };
            engine.consult(&Problem { budget, ..*problem }, run, &mut |oracle| {
                result = Some(work(oracle))
            })?;
            Ok(result.map_or(Verdict::Unknown(Limit::NoEngine), Verdict::Fails))
        })?;
        answer
            .verdict
            .known()?
            .err()
            .ok_or(Stop::GaveUp(Limit::NoEngine))
    }

    /// The engine that judged the witness, and found that it shows what it claims to.
    pub fn confirm(&self, problem: &Problem, witness: Witness) -> Result<EngineKind> {
        let claim = match witness {
            Witness::Violation(violation) => Claim::all(problem.protocol)
                .into_iter()
                .find(|c| c.property == violation.property),
            Witness::Mismatch(_) => None,
        };
        let formulas = &claim.iter().map(|claim| &claim.formula).collect_vec();
        let answer = self.ask(
            Task::Confirm,
            &Problem {
                formulas,
                ..*problem
            },
            |engine, problem| engine.confirm(problem, witness).map(Verdict::Fails),
        )?;
        answer.verdict.known().map(|_| answer.engine)
    }

    /// An answer for each claim. Those that go to the same engine share its model.
    pub fn verify(&self, problem: &Problem, claims: &[Claim]) -> Result<Vec<Answer<Violation>>> {
        let plan = |claim: &Claim| {
            let formulas = &[&claim.formula];
            self.plan(
                claim.task(),
                &Problem {
                    formulas,
                    ..*problem
                },
            )
        };
        let mut plans: Vec<_> = claims.iter().map(plan).try_collect()?;
        let mut answers: Vec<Option<Answer<Violation>>> = vec![None; claims.len()];
        while let Some(next) = plans
            .iter()
            .filter_map(|plan| plan.first())
            .min_by(|a, b| a.cost.total_cmp(&b.cost))
        {
            let (engine, mut budget) = (next.engine, next.budget.clone());
            let is_next =
                |plan: &Vec<Turn>| plan.first().is_some_and(|turn| turn.place == next.place);
            let batch = plans.iter().positions(is_next).collect_vec();
            budget.concludes &= batch.len() == claims.len();
            if answers
                .iter()
                .flatten()
                .any(|answer| answer.verdict.witness().is_some())
            {
                budget = budget.share(Share::Afterthought);
            }
            let asked = batch.iter().map(|&claim| &claims[claim]).collect_vec();
            let verdicts = verify(
                engine,
                &Problem {
                    budget: &budget,
                    ..*problem
                },
                &asked,
            )?;
            for (claim, mut verdict) in batch.into_iter().zip(verdicts) {
                let (turn, later) = (plans[claim].remove(0), &mut plans[claim]);
                if let Verdict::Fails(violation) = &mut verdict
                    && !engine.finds_shortest_runs()
                {
                    shorten(violation, &claims[claim], later, problem)?;
                }
                turn.prune(verdict.limit(), later);
                later.retain(|_| !turn.settles(&verdict));
                answers[claim] = Some(better(answers[claim].take(), verdict, &turn));
            }
        }
        Ok(answers.into_iter().flatten().collect())
    }
}

fn verify(
    engine: &dyn Engine,
    problem: &Problem,
    claims: &[&Claim],
) -> Result<Vec<Verdict<Violation>>> {
    let formulas = &claims.iter().map(|claim| &claim.formula).collect_vec();
    let verdicts = engine.verify(
        &Problem {
            formulas,
            ..*problem
        },
        claims,
    );
    verdicts.or_else(|stop| Ok(vec![Verdict::unknown(stop)?; claims.len()]))
}

/// Looks briefly for a shorter run that breaks the claim.
fn shorten(
    violation: &mut Violation,
    claim: &Claim,
    later: &[Turn],
    problem: &Problem,
) -> Result<()> {
    let Some(turn) = later.iter().find(|turn| turn.engine.finds_shortest_runs()) else {
        return Ok(());
    };
    let (mut bound, budget) = (problem.bound, &turn.budget.share(Share::Afterthought));
    // A lower bound would change what agents know.
    if claim.formula.modal_depth() == 0 {
        bound.size = violation.run.network.size();
    }
    let verdicts = verify(
        turn.engine,
        &Problem {
            bound,
            budget,
            ..*problem
        },
        &[claim],
    )?;
    if let Some(other) = verdicts[0]
        .witness()
        .filter(|other| other.length() <= violation.length())
    {
        violation.clone_from(other);
    }
    Ok(())
}

/// A verdict for some rounds says more than none. Of two limits, the later one stands unless it
/// comes from an engine of another kind that was only a last resort.
fn better<W>(earlier: Option<Answer<W>>, verdict: Verdict<W>, turn: &Turn) -> Answer<W> {
    let (engine, is_unknown) = (turn.engine.kind(), verdict.limit().is_some());
    let stands = |earlier: &Answer<W>| match earlier.verdict {
        Verdict::Unknown(_) => engine == EngineKind::Symbolic && !turn.settles(&verdict),
        _ => true,
    };
    let earlier = earlier.filter(|earlier| is_unknown && stands(earlier));
    earlier.unwrap_or(Answer { verdict, engine })
}
