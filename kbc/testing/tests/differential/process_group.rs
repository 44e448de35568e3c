//! A process group, whose members are threads here, finds just what one process finds.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};

use kbc_core::{Budget, Claim, Limit, Problem, ProcessGroup, Result, Stop, Transport};
use kbc_history::HistoryEngine;
use kbc_testing::{Asks, Reach};

use crate::ask::{self, up_to, within};
use crate::trial::{Outcome, Trial, ensure, try_seeds};

type Said = (String, Vec<u64>);

struct Channels {
    to: Vec<Sender<Said>>,
    from: Mutex<Vec<Receiver<Said>>>,
}

impl Transport for Channels {
    fn gather(
        &self,
        step: &str,
        words: &[u64],
        _: &dyn Fn() -> Result<()>,
    ) -> Result<Vec<Vec<u64>>> {
        for to in &self.to {
            _ = to.send((step.to_owned(), words.to_vec()));
        }
        let hear = |from: &Receiver<Said>| match from.recv() {
            Ok((theirs, words)) if theirs == step => Ok(words),
            _ => Err(Stop::GaveUp(Limit::ProcessStopped)),
        };
        self.from.lock().unwrap().iter().map(hear).collect()
    }
}

/// What each of so many processes comes to.
pub fn in_group<T: Send>(
    count: usize,
    budget: &Budget,
    work: impl Fn(&Budget) -> T + Sync,
) -> Vec<T> {
    let mut from = Vec::from_iter((0..count).map(|_| Vec::new()));
    let connect = |from: &mut Vec<_>| {
        let (sender, receiver) = channel();
        from.push(receiver);
        sender
    };
    let to = Vec::from_iter((0..count).map(|_| from.iter_mut().map(connect).collect()));
    std::thread::scope(|scope| {
        let start = |(index, (to, from))| {
            let (from, work) = (Mutex::new(from), &work);
            let link: Option<Arc<dyn Transport>> = Some(Arc::new(Channels { to, from }));
            let budget = Budget {
                group: ProcessGroup { index, count, link },
                ..budget.clone()
            };
            scope.spawn(move || work(&budget))
        };
        let threads = Vec::from_iter(to.into_iter().zip(from).enumerate().map(start));
        Vec::from_iter(threads.into_iter().map(|thread| thread.join().unwrap()))
    })
}

fn is_as_one(trial: &Trial) -> Outcome {
    let (spec, protocol, bound) = (&trial.spec, &trial.protocol, trial.bound);
    let work = |budget: &Budget| {
        let problem = Problem::new(spec, protocol, bound, budget);
        let answers = ask::answers(&HistoryEngine, &problem)?;
        let mismatch = ask::check(&HistoryEngine, &problem)?;
        let mut told = format!("{answers:?} {mismatch:?}");
        if let Some(claim) = Claim::deciding_f(protocol) {
            let problem = ask::alone(protocol, bound, budget);
            told += &format!(
                "{:?}",
                ask::judge(&HistoryEngine, &problem, &claim)?.known()?
            );
        }
        Ok((mismatch.is_some(), told))
    };
    let alone: Result<_> = work(&trial.ample_budget());
    if let Err(stop @ Stop::GaveUp(Limit::States(_) | Limit::Time(_))) = alone {
        return Err(stop.into());
    }
    trial.count(match alone {
        Ok((true, _)) => "fails",
        _ => "other",
    });
    let all = in_group(3, &trial.ample_budget(), work);
    ensure(all.iter().all(|own| *own == alone), || {
        "a group differs from one process".into()
    })
}

#[test]
fn a_group_agrees_with_one_process() {
    let tally = try_seeds(24, Reach::History, Asks::Anything, is_as_one);
    tally.assert_balanced("fails", "other");
}

#[test]
fn a_group_holds_a_model_that_one_process_cannot_and_runs_out_together() {
    let (spec, protocol) = kbc_front::load_pair(
        include_str!("../../../../examples/programs/leader.kb"),
        include_str!("../../../../examples/programs/lcr_prime.kb"),
        &[],
    )
    .unwrap();
    let check = |budget: &Budget| {
        let problem = Problem::new(&spec, &protocol, up_to(5), budget);
        ask::check(&HistoryEngine, &problem).map(|m| m.is_none())
    };
    let spent = |states| Err(Stop::GaveUp(Limit::States(states)));
    assert_eq!(check(&within(6_000)), spent(6_000));
    assert_eq!(in_group(2, &within(6_000), check), [Ok(true), Ok(true)]);
    // Only the process with the larger share runs out of these.
    assert_eq!(
        in_group(2, &within(4_200), check),
        [spent(4_200), spent(4_200)]
    );
}
