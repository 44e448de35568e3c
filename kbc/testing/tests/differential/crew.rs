//! A crew, whose processes are threads here, finds just what one process finds.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};

use kbc_core::{Bound, Budget, ProcessGroup, Limit, Result, Stop, Transport};

use super::trial::{Outcome, Trial, ensure, try_seeds};
use crate::history;
use crate::random::{Asks, Reach};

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
pub fn in_crew<T: Send>(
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
    let (spec, protocol) = (&trial.spec, &trial.protocol);
    let (bound, budget) = (trial.bound, trial.ample_budget());
    let work = |budget: &Budget| {
        let rulings = history::rulings(spec, protocol, bound, budget)?;
        let mismatch = history::check(spec, protocol, bound, budget)?;
        let mut told = format!("{rulings:?} {mismatch:?}");
        if protocol.context.f.is_some() {
            told += &format!("{:?}", history::undecided(protocol, bound, budget)?);
        }
        Ok((mismatch.is_some(), told))
    };
    let alone: Result<_> = work(&budget);
    if let Err(stop @ Stop::GaveUp(Limit::States(_) | Limit::Time(_))) = alone {
        return Err(stop.into());
    }
    trial.count(match alone {
        Ok((true, _)) => "fails",
        _ => "other",
    });
    let all = in_crew(3, &trial.ample_budget(), work);
    ensure(all.iter().all(|own| *own == alone), || {
        "a crew differs from one process".into()
    })
}

#[test]
fn a_crew_agrees_with_one_process() {
    let tally = try_seeds(24, Reach::History, Asks::Anything, is_as_one);
    tally.assert_balanced("fails", "other");
}

#[test]
fn a_crew_holds_a_model_that_one_process_cannot_and_runs_out_together() {
    let (spec, protocol) = kbc_front::load_pair_with(
        include_str!("../../../examples/programs/leader.kb"),
        include_str!("../../../examples/programs/lcr_prime.kb"),
        &[],
        &|_| Err(String::new()),
    )
    .unwrap();
    let bound = Bound { size: 5, margin: 1 };
    let check =
        |budget: &Budget| history::check(&spec, &protocol, bound, budget).map(|m| m.is_none());
    let within = |states| Budget {
        states,
        ..Budget::default()
    };
    let spent = |states| Err(Stop::GaveUp(Limit::States(states)));
    assert_eq!(check(&within(6_000)), spent(6_000));
    assert_eq!(in_crew(2, &within(6_000), check), [Ok(true), Ok(true)]);
    // Only the process with the larger share runs out of these.
    assert_eq!(
        in_crew(2, &within(4_200), check),
        [spent(4_200), spent(4_200)]
    );
}
