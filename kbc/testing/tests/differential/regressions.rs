//! Programs at the edges of the fast engines' shortcuts, and those on which engines once differed.

use kbc_core::Task;
use kbc_graph::GraphEngine;
use kbc_history::HistoryEngine;
use kbc_testing::{Case, Reach};

use crate::ask::up_to;
use crate::check::agrees;
use crate::trial::{Tally, attempt};

/// Every engine that supports it answers `test` as the reference does, at each step.
#[track_caller]
fn assert_agreement(protocol: &str, test: &str) {
    let case = Case {
        seed: 0,
        reach: Reach::Everything,
        spec: format!("protocol Spec; {protocol} on step {{ if {test} {{}} }}"),
        protocol: format!("protocol Standard; {protocol}"),
        bound: up_to(3),
    };
    let outcome = attempt(&case, &Tally::default(), &|trial| {
        if trial.suits(&HistoryEngine, Task::Check) {
            agrees(&HistoryEngine, trial)?;
        }
        agrees(&GraphEngine, trial)
    });
    assert!(outcome.is_ok(), "{outcome:?}");
}

#[test]
fn an_assignment_that_changes_nothing_is_still_done() {
    assert_agreement(
        "context { networks: ring(2); ids: distinct; } var x: 0..=2 = 0;
        on start { x = 1; send(L, new_info); } on new_info { x = 1; }",
        "B[I](do(x = 1))",
    );
}

#[test]
fn knowledge_of_the_future_allows_for_a_drop_that_the_agent_has_not_heard_of() {
    assert_agreement(
        "context { networks: ring(2); ids: distinct; } message Ping;
        on start { send(L, Ping); } on Ping { decide(true); }",
        "B[I](!do(send(L, Ping)) ~> K[I](eventually(decided)))",
    );
}

#[test]
fn under_a_counterfactual_knowledge_of_the_future_can_be_lost() {
    assert_agreement(
        "context { networks: line(3); ids: distinct; }
        message Ping; message Pong;
        on start { if !(R in Nbr) { send(L, Ping); } }
        on Ping { if L in Nbr { send(L, Pong); } } on Pong { decide(true); }",
        "B[I](!do(send(L, Pong)) ~> eventually(K[I](eventually(At[L](At[L](decided))))))",
    );
}

#[test]
fn with_only_a_clock_an_agent_forgets_when_it_crashed() {
    assert_agreement(
        "context { networks: line(2); timing: sync; recall: clock; crashes: 1; }
        message Ping; var heard: 0..=2 = 0;
        on start { send(if L in Nbr { L } else { R }, Ping); }
        on Ping from n { if round < 3 { send(n, Ping); if R in Nbr { heard += 1; } } else { halt; } }",
        "B[I](R.crashed -> K[R](L.heard < 2))",
    );
}
