//! The planner, with engines that only say what they are told to.

use std::sync::Mutex;

use itertools::Itertools;
use kbc_core::{
    Claim, Engine, Feature, Limit, Planner, Problem, Result, Stop, Task, Verdict, Violation,
};

use crate::ask::{alone, budget, up_to};
use crate::reference::load;

/// The engines that were asked, by their costs, each with the properties that it got.
type Calls = Vec<(u8, Vec<usize>)>;

#[derive(Clone, Copy)]
struct Fake {
    cost: u8,
    refuses: Option<Feature>,
    /// It stops at this limit on the first property. All else holds.
    gives_up: Option<Limit>,
}

struct Logged<'c>(Fake, &'c Mutex<Calls>);

impl Engine for Logged<'_> {
    fn accepts(&self, feature: Feature, _: Task, _: &Problem) -> bool {
        self.0.refuses != Some(feature)
    }

    fn cost(&self, _: Task, _: &Problem) -> std::result::Result<f64, &'static str> {
        Ok(self.0.cost.into())
    }

    fn verify(&self, _: &Problem, claims: &[&Claim]) -> Result<Vec<Verdict<Violation>>> {
        let asked = claims
            .iter()
            .filter_map(|claim| claim.property)
            .collect_vec();
        self.1.lock().unwrap().push((self.0.cost, asked.clone()));
        let limits = asked
            .iter()
            .map(|&property| self.0.gives_up.filter(|_| property == 0));
        Ok(limits
            .map(|limit| limit.map_or(Verdict::unless(None, None), Verdict::Unknown))
            .collect())
    }
}

fn fake(cost: u8, refuses: Option<Feature>, gives_up: Option<Limit>) -> Fake {
    Fake {
        cost,
        refuses,
        gives_up,
    }
}

/// Who was asked, and the limit at which each property was left.
fn planned(fakes: &[Fake]) -> Result<(Calls, Vec<Option<Limit>>)> {
    let program = load(
        "context { networks: ring(2); crashes: 1; }
        property first: eventually(halted); property second: K[I](size == 2);",
    );
    let calls = Mutex::default();
    let logged = fakes.iter().map(|&fake| Logged(fake, &calls)).collect_vec();
    let engines = logged.iter().map(|e| e as &dyn Engine).collect_vec();
    let answers =
        Planner(&engines).verify(&alone(&program, up_to(2), &budget()), &Claim::all(&program))?;
    let limits = answers
        .iter()
        .map(|answer| answer.verdict.limit())
        .collect();
    Ok((calls.into_inner().unwrap(), limits))
}

#[test]
fn the_cheapest_engine_gets_all_claims_at_once() {
    let fakes = [3, 1, 2].map(|cost| fake(cost, None, None));
    assert_eq!(planned(&fakes), Ok((vec![(1, vec![0, 1])], vec![None; 2])));
}

#[test]
fn a_refused_feature_never_reaches_an_engine() {
    let (no_crashes, no_knowledge) = (Some(Feature::Crashes), Some(Feature::Knowledge));
    let fakes = [
        fake(1, no_crashes, None),
        fake(2, no_knowledge, None),
        fake(3, None, None),
    ];
    assert_eq!(planned(&fakes).unwrap().0, [(2, vec![0]), (3, vec![1])]);
    let Err(Stop::Fault(error)) = planned(&fakes[..1]) else {
        panic!("no engine is left")
    };
    assert_eq!(error.message, "the explicit engine does not handle crashes");
}

#[test]
fn what_is_unknown_passes_on_unless_the_next_would_fare_no_better() {
    let after = |limit| planned(&[fake(2, None, None), fake(1, None, Some(limit))]).unwrap();
    let first = (1, vec![0, 1]);
    assert_eq!(
        after(Limit::Rounds(5)),
        (vec![first.clone(), (2, vec![0])], vec![None; 2])
    );
    for limit in [Limit::States(5), Limit::ProcessStopped] {
        assert_eq!(after(limit), (vec![first.clone()], vec![Some(limit), None]));
    }
}
