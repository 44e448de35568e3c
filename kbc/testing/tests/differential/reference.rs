//! Results that are known from the paper and the literature, and one test for each definition.

use itertools::Itertools;
use kbc_core::network::shown_id;
use kbc_core::{
    Budget, Kind, Limit, Mismatch, Move, Network, Performed, Program, Result, Run, Stop, Violation,
};
use kbc_front as front;
use kbc_reference::{Model, ReferenceEngine, replay};

use crate::ask::{self, alone, up_to};

const ELECTION: &str = "protocol Election;
    context { networks: ring(2..); ids: distinct; f: max(id); }
    def told(n) = exists m: Calls(n, I, m) && B[n](At[m](cont(new_info)));
    on step {
        if some_new_info {
            if !B[I](!do(send(L, new_info)) ~> eventually(told(L) || (exists v: B[L](f == v)))) {
                send(L, new_info);
            }
        }
    }";

/// The same on a closed family, which is far less work.
pub fn small_election() -> String {
    ELECTION.replace("2..)", "2..=3)")
}

/// A protocol for [`ELECTION`] that passes its view on when `passes` holds.
pub fn election(passes: &str) -> String {
    format!(
        "protocol Standard;
        on step {{
            let top = max(seen.id);
            let larger = top != old(max(seen.id));
            if all_known {{ decide(top); }}
            if some_new_info && ({passes}) {{ send(L, new_info); }}
        }}"
    )
}

const LCR_PRIME: &str = "at_start || (if all_known { L.id != top } else { larger })";

fn budget() -> Budget {
    Budget {
        rounds: 12,
        ..ask::budget()
    }
}

pub fn load(text: &str) -> Program {
    front::load(&format!("protocol P; {text}"), &[]).unwrap()
}

pub fn verified(protocol: &Program, size: usize) -> Result<Option<Violation>> {
    ask::verify(&ReferenceEngine, &alone(protocol, up_to(size), &budget()))
}

/// The mismatch, once it is confirmed.
pub fn checked(spec: &str, protocol: &str, size: usize) -> Option<Mismatch> {
    let (spec, protocol) = front::load_pair(spec, protocol, &[]).unwrap();
    let budget = budget();
    let model = Model::new(&spec, &protocol, up_to(size), &budget).unwrap();
    let mismatch = model.first_mismatch().unwrap()?;
    model.confirm_mismatch(&mismatch).unwrap();
    Some(mismatch)
}

fn outcome(spec: &str, protocol: &str, size: usize) -> Option<(Kind, usize)> {
    checked(spec, protocol, size).map(|found| (found.kind, found.run.network.size()))
}

/// The violation of one property, once it is confirmed.
fn violation(text: &str, property: &str) -> Option<Violation> {
    let protocol = load(&format!("{text} property p: {property};"));
    let violation = verified(&protocol, 3).unwrap()?;
    ask::confirm(&alone(&protocol, up_to(3), &budget()), &violation).unwrap();
    Some(violation)
}

#[track_caller]
fn assert_properties(text: &str, hold: &[&str], fail: &[&str]) {
    for property in hold {
        assert!(violation(text, property).is_none(), "{property} fails");
    }
    for property in fail {
        assert!(violation(text, property).is_some(), "{property} holds");
    }
}

#[test]
fn lcr_prime_implements_the_election() {
    assert_eq!(outcome(ELECTION, &election(LCR_PRIME), 2), None);
}

#[test]
#[ignore = "builds every run with dropped sends on rings of up to five"]
fn lcr_prime_implements_the_election_at_bound_three() {
    assert_eq!(outcome(ELECTION, &election(LCR_PRIME), 3), None);
}

#[test]
fn its_variants_send_too_much_or_too_little() {
    for (passes, kind) in [
        ("true", Kind::Needless),
        ("at_start || larger || all_known", Kind::Needless),
        ("false", Kind::Missing),
        ("!all_known && (at_start || larger)", Kind::Missing),
    ] {
        let found = outcome(&small_election(), &election(passes), 3);
        assert_eq!(found.map(|(kind, _)| kind), Some(kind), "{passes}");
    }
}

#[test]
fn the_bound_does_not_leak_into_an_open_family() {
    let protocol = "context { networks: ring(SIZES); ids: distinct; }
        on step { if some_new_info { send(L, new_info); } }";
    let knows_all = "always(count(seen) == 3 -> K[I](size == 3))";
    assert!(violation(&protocol.replace("SIZES", "2..=3"), knows_all).is_none());
    assert!(violation(&protocol.replace("SIZES", "2.."), knows_all).is_some());
}

#[test]
fn bound_ids_are_renamed_along() {
    assert_properties(
        "context { networks: ring(3); ids: distinct; }
        on step { if at_start { send(L, new_info); } }",
        &[
            "exists v: v == id && eventually(K[L](R.id == v))",
            "exists v: v == R.id && K[I](v != id)",
            "exists v: v == L.id && always(!K[I](L.id == v))",
            "forall v: v > id -> K[I](v > id)",
        ],
        &["exists v: v == id && K[L](exists a in Agents: a.id == v)"],
    );
}

#[test]
fn muddy_children_learn_in_the_round_of_their_number() {
    let context = "context { networks: complete(3); timing: sync;
            initially: exists a in Agents: a.muddy; }
        hidden muddy: bool; observe Nbr.muddy, Nbr.decided;";
    let spec = format!(
        "protocol Muddy; {context}
        on step {{ if K[I](muddy) {{ decide(true); }} else if K[I](!muddy) {{ decide(false); }} }}"
    );
    let waiting = |rounds: usize| {
        format!(
            "protocol Counts; on step {{
                if exists n in Nbr: n.decided {{ decide(false); }}
                else if round == count(n in Nbr: n.muddy) + {rounds} {{ decide(true); }}
            }}"
        )
    };
    assert_eq!(outcome(&spec, &waiting(1), 3), None);
    assert_eq!(outcome(&spec, &waiting(2), 3), Some((Kind::Missing, 3)));
    assert_properties(
        &format!("{context} on step {{ halt; }}"),
        &[
            "C(exists a in Agents: a.muddy)",
            "D(muddy) || D(!muddy)",
            "count(a in Agents: a.muddy) == 3 -> E(count(a in Agents: a.muddy) >= 2)",
        ],
        &[
            "K[I](muddy) || K[I](!muddy)",
            "count(a in Agents: a.muddy) == 3 -> E(E(count(a in Agents: a.muddy) >= 2))",
            "count(a in Agents: a.muddy) == 3 -> C(count(a in Agents: a.muddy) >= 2)",
        ],
    );
}

#[test]
fn either_branch_of_the_setting_program_justifies_itself() {
    let spec = "protocol Setting; context { networks: single; timing: sync; recall: none; }
        hidden x: 0..=3 = 0;
        on step { choose { K[I](x != 1) => { x = 2; } K[I](x != 2) => { x = 1; } } }";
    let implements = |body: &str| {
        let protocol = format!("protocol P; on step {{ {body} }}");
        checked(spec, &protocol, 1).is_none()
    };
    assert!(implements("x = 1;") && implements("x = 2;"));
    assert!(!implements("") && !implements("choose { true => { x = 1; } true => { x = 2; } }"));
}

#[test]
fn ghost_variables_follow_the_agents_history() {
    let spec = "protocol Third; context { networks: single; timing: sync; }
        var steps: 0..=3 = 0;
        on step { steps = steps + 1; if steps == 3 { halt; } }";
    let halting = |round| format!("protocol P; on step {{ if round == {round} {{ halt; }} }}");
    assert!(checked(spec, &halting(3), 1).is_none());
    let late = checked(spec, &halting(4), 1).unwrap();
    assert_eq!(
        (late.kind, late.performed),
        (Kind::Missing, Performed::Halt)
    );
    assert_eq!(late.run.moves.len(), 2);
}

#[test]
fn a_lossy_link_lets_through_what_is_sent_for_ever() {
    let sender = |sends: &str| {
        format!(
            "context {{ networks: ring(2); timing: sync; links: lossy; recall: none; }}
            message Ping; var got: bool = false;
            on Ping {{ got = true; }} on step {{ if {sends} {{ send(L, Ping); }} }}"
        )
    };
    let never_common = "always(!C(got))";
    assert_properties(
        &sender("true"),
        &["eventually(got)", never_common],
        &["next(next(got))"],
    );
    let stuck = violation(&sender("!got"), "eventually(got)").unwrap();
    assert!(stuck.cycle.is_some_and(|cycle| !cycle.is_empty()));
}

#[test]
fn a_busy_link_does_not_starve_another_but_choose_may() {
    let rally = "context { networks: biring(2); recall: none; }
        message Ball; message Note; var noted: bool = false; var heads: bool = false;
        on start { send(L, Ball); send(R, Note); }
        on Note { noted = true; }
        on Ball { send(L, Ball); choose { true => { heads = true; } true => {} } }";
    assert_properties(
        rally,
        &[
            "eventually(noted)",
            "always(eventually(do(send(L, Ball))))",
            "always(do(heads = true) -> eventually(heads))",
        ],
        &["eventually(heads)", "always(!do(heads = true))"],
    );
}

#[test]
fn links_keep_their_order_unless_unordered() {
    let text = "context { networks: ring(2); links: LINKS; }
        message First; message Second; var first: bool = false; var second: bool = false;
        on start { send(L, First); send(L, Second); }
        on First { first = true; } on Second { second = true; }";
    let (order, arrival) = ("always(second -> first)", "eventually(first && second)");
    assert_properties(&text.replace("LINKS", "fifo"), &[order, arrival], &[]);
    assert_properties(&text.replace("LINKS", "unordered"), &[arrival], &[order]);
    assert_properties(&text.replace("LINKS", "lossy"), &[], &[order, arrival]);

    let waits = text.replace("on First", "on First when second");
    assert_properties(&waits.replace("LINKS", "fifo"), &["always(!second)"], &[]);
    assert_properties(&waits.replace("LINKS", "unordered"), &[arrival], &[]);
}

#[test]
fn with_one_crash_common_belief_takes_two_rounds() {
    let low = "C(exists a in Agents: a.input == 0)";
    assert_properties(
        "context { networks: complete(3); timing: sync; input: 0..=1; crashes: 1; }
        message Low(v: 0..=1); var low: 0..=1 = input;
        on Low(v) { low = min(low, v); }
        on step { if round == 4 { halt; } for n in Nbr { send(n, Low(low)); } }",
        &[&format!("input == 0 -> next(next(crashed || {low}))")],
        &[&format!("input == 0 -> next(crashed || {low})")],
    );
}

#[test]
fn closest_worlds_change_one_act_and_then_follow_the_protocol() {
    assert_properties(
        "context { networks: ring(2); timing: sync; }
        message Ping; var got: 0..=3 = 0;
        on Ping { got = got + 1; }
        on step { if round == 4 { halt; } if round <= 2 { send(L, Ping); } }",
        &[
            "eventually(L.got == 2)",
            "!do(send(L, Ping)) ~> (eventually(L.got == 1) && always(L.got < 2))",
            "!do(send(L, Ping)) ~> !do(send(L, Ping))",
            "do(send(L, Ping)) ~> always(L.got < 3)",
            "next(next(do(send(L, Ping)) ~> eventually(L.got == 3)))",
            "do(halt) ~> next(halted)",
            // The neighbour never sees more than one, so it cannot tell that the other was dropped.
            "!do(send(L, Ping)) ~> next(At[L](B[I](R.got == 0) && !K[I](R.round == 1)))",
        ],
        &["!do(send(L, Ping)) ~> eventually(L.got == 2)"],
    );
}

#[test]
fn the_ranking_decides_what_is_believed_after_a_surprise() {
    let text = "context { networks: ring(2); timing: sync; ranking: RANKING; }
        message Ping; var sent: bool = false; var got: bool = false;
        on Ping { got = true; }
        on step { if round == 1 { send(L, Ping); sent = true; } if round == 3 { halt; } }";
    // A missing message takes one deviation. That its sender also skipped `sent` takes two.
    let after = |what: &str| format!("(!do(send(L, Ping)) && !do(sent = true)) ~> next({what})");
    let (believes, knows) = (after("B[L](R.sent)"), after("K[L](R.sent)"));
    let counting = text.replace("RANKING", "deviations");
    assert_properties(&counting, &[&believes], &[&knows, &after("sent")]);
    assert_properties(
        &text.replace("RANKING", "characteristic"),
        &[],
        &[&believes],
    );
}

#[test]
fn verify_checks_that_all_decide_f() {
    let broken = |passes| {
        let (_, protocol) = front::load_pair(ELECTION, &election(passes), &[]).unwrap();
        verified(&protocol, 3).unwrap()
    };
    assert!(broken(LCR_PRIME).is_none());
    let mute = broken("!all_known && (at_start || larger)").unwrap();
    assert_eq!((mute.property, mute.cycle), (None, Some(Vec::new())));
    let ids = mute.run.network.ids.into_iter().map(shown_id);
    assert_eq!(ids.collect_vec(), [1, 2]);
}

#[test]
fn what_is_not_settled_is_no_verdict() {
    let stop = |text: &str| verified(&load(text), 2).unwrap_err();
    let clocked = "context { networks: single; timing: sync; } property p: always(round > 0);";
    assert_eq!(stop(clocked), Stop::GaveUp(Limit::Rounds(12)));
    let endless = "context { networks: ring(2); } message M; property p: always(true);
        on step { send(L, M); }";
    assert_eq!(stop(endless), Stop::GaveUp(Limit::Rounds(12)));
    let empty = "context { networks: ring(2); initially: x && !x; } hidden x: bool;
        property p: true;";
    assert!(matches!(stop(empty), Stop::Fault(f) if f.message.contains("empty")));
}

#[test]
fn an_impossible_move_does_not_replay() {
    let protocol = load("context { networks: ring(2); } message M; on start { send(L, M); }");
    let networks = Network::all(&protocol, 2, &budget().meter()).unwrap();
    let replays = |moves: &[Move]| {
        let run = Run {
            network: networks[0].clone(),
            initial: Vec::new(),
            moves: moves.to_vec(),
        };
        replay(&protocol, &run).is_ok()
    };
    let act = |agent, choices: &[usize], dropped: &[usize], crashes| Move::Act {
        agent,
        choices: choices.to_vec(),
        dropped: dropped.to_vec(),
        crashes,
    };
    let (from, place) = (kbc_runtime::Name::R, 0);
    let start = |agent| Move::Start { agent };
    let both = [start(0), act(0, &[], &[], false), start(1)];
    let then = |last: &[Move]| replays(&[&both, last].concat());
    let deliver = |agent| Move::Deliver { agent, from, place };
    assert!(then(&[act(1, &[], &[], false), deliver(0), deliver(1)]));
    assert!(then(&[act(1, &[], &[0], false), deliver(1)]));
    assert!(!then(&[act(1, &[], &[0], false), deliver(0)]));
    for impossible in [
        start(0),
        start(7),
        deliver(1),
        act(0, &[], &[], false),
        act(1, &[0], &[], false),
        act(1, &[], &[1], false),
        act(1, &[], &[], true),
        Move::Crash { agent: 0 },
        Move::Lose {
            agent: 1,
            from,
            place,
        },
    ] {
        assert!(!then(std::slice::from_ref(&impossible)), "{impossible:?}");
    }
}

#[test]
fn a_false_report_is_not_confirmed() {
    let (spec, protocol) = front::load_pair(&small_election(), &election("true"), &[]).unwrap();
    let budget = budget();
    let model = Model::new(&spec, &protocol, up_to(2), &budget).unwrap();
    let mut mismatch = model.first_mismatch().unwrap().unwrap();
    mismatch.kind = Kind::Missing;
    assert!(model.confirm_mismatch(&mismatch).is_err());

    let rally = "context { networks: ring(2); recall: none; } message Ball;
        on start { send(L, Ball); } on Ball { send(L, Ball); }";
    let found = violation(rally, "eventually(halted)").unwrap();
    let confirms = |property: &str, violation: &Violation| {
        let protocol = load(&format!("{rally} property p: {property};"));
        ask::confirm(&alone(&protocol, up_to(2), &budget), violation).is_ok()
    };
    assert!(!confirms("eventually(!halted)", &found));
    let cycle = Some(Vec::new());
    assert!(!confirms(
        "eventually(halted)",
        &Violation { cycle, ..found }
    ));
}
