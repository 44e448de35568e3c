//! The reference engine confirms the case study's witnesses that `verify` and `run` find.

use itertools::Itertools;
use kbc_core::network::model_id;
use kbc_core::{Budget, Claim, Network, Program, Value};
use kbc_driver::{PLANNER, overall};
use kbc_front as front;
use kbc_reference::Runs;

use crate::ask::{self, alone, up_to};

const P2: &str = include_str!("../../../../examples/programs/election/p2.kb");
const P2_PRIME: &str = include_str!("../../../../examples/programs/election/p2_prime.kb");
const P2_OPENING: &str = include_str!("../../../../examples/programs/election/p2_opening.kb");

fn load(text: &str, name: &str, value: &str) -> Program {
    front::load(text, &[(name.to_owned(), value.to_owned())]).unwrap()
}

#[test]
fn the_violations_are_real() {
    let cases = [
        (load(P2, "FIGURE", "true"), 2),
        (load(P2_PRIME, "ENDGAME", "Prose"), 2),
        (load(P2_OPENING, "MAY_RELAY", "false"), 2),
        (load(P2_OPENING, "FIRSTS", "1"), 5),
    ];
    for (protocol, size) in cases {
        let mut budget = ask::budget();
        budget.timeout *= 10;
        let problem = alone(&protocol, up_to(size), &budget);
        let answer = overall(&PLANNER.verify(&problem, &Claim::all(&protocol)).unwrap());
        let violation = answer.verdict.witness().unwrap();
        assert_eq!(violation.run.network.size(), size);
        ask::confirm(&problem, violation).unwrap();
    }
}

#[test]
fn reading_results_at_once_leaves_one_of_eight_undecided() {
    let ids = [1, 2, 7, 3, 4, 8, 5, 6];
    let undecided = |endgame: &str| {
        let (protocol, budget) = (load(P2_PRIME, "ENDGAME", endgame), Budget::default());
        let mut ring = Network::samples(&protocol, ids.len(), 1, 0).remove(0);
        ring.ids = ids.iter().map(|id| model_id(id - 1)).collect();
        let runs = Runs::new(&protocol, &protocol, &budget).unwrap();
        let run = runs.beginnings(&ring).unwrap().remove(0);
        let mut point = runs.first_point(&run).unwrap().unwrap();
        while let Some(transition) = runs.transitions(&point).unwrap().pop() {
            point = transition.to;
        }
        let left = point.those(|agent| agent.decision == Value::Undefined);
        left.into_iter().map(|agent| ids[agent]).collect_vec()
    };
    assert_eq!(undecided("Eager"), [5]);
    assert!(undecided("Repaired").is_empty());
}
