//! The macro gives the same traces as the generated file and the interpreter.
//!
//! kbc's own tests hold `src/generated.rs` and the `.trace` files to the compiler's present output.

#[path = "embedding/checker.rs"]
mod checker;
#[path = "../../kbc/testing/tests/differential/generated/driver.rs"]
mod driver;
#[path = "../../kbc/tests/released/user.rs"]
mod user;

use driver::traces;
use kbc_examples::{Census, Leader, generated};
use kbc_macros::kb_program;
use kbc_runtime::tcp::{Cluster, Member};
use kbc_runtime::{Network, Shape, Simulator};

#[test]
fn a_crate_that_was_written_for_the_first_release_still_works() {
    user::main();
}

#[test]
fn the_election_is_the_same_by_macro_and_by_file() {
    let by_macro = traces(&Leader, 8, 20);
    assert!(by_macro.contains("agent 1 decides 8"));
    assert_eq!(by_macro, traces(&generated::Leader, 8, 20));
}

#[test]
fn an_inline_program_takes_typed_inputs() {
    let ring = Network::new(Shape::Ring, [7, 9, 8]).unwrap();
    let census = Simulator::new(&Census, &ring).inputs([true, false, true]);
    assert!(census.run().unwrap().decisions().eq([Some(2); 3]));
}

#[test]
fn nodes_elect_over_a_transport_of_the_users() {
    let example = std::process::Command::new(env!("CARGO_BIN_EXE_transport")).output();
    let example = example.unwrap();
    assert!(example.status.success(), "{example:?}");
    let expected = "Node a elects 5.\nNode b elects 5.\nNode c elects 5.\n";
    assert_eq!(String::from_utf8_lossy(&example.stdout), expected);
}

#[test]
fn a_node_takes_observations_from_the_users_code_or_does_not_start() {
    kb_program!("programs/robot.kb");
    let cluster = Cluster::parse("version = 1\nnode = [{ name = 'a', address = 0 }]").unwrap();
    let blind = || Member::new(Robot, &cluster, "a", ());
    let seeing = || {
        let mut readings = [0, 2, 1, 2, 3, 4].into_iter();
        blind().observe(move |robot| robot.state.observed_sensor = readings.next())
    };
    let robot = seeing().start().unwrap().blocking_finish().unwrap().agent;
    assert_eq!((robot.halted(), robot.round()), (true, 5));

    let refusal = |member: Member<Robot>| member.start().unwrap_err().to_string();
    assert!(refusal(blind()).contains("which a network does not supply"));
    assert!(refusal(seeing().state("unused")).contains("cannot replay"));
}

#[test]
fn presets_fix_variables_and_stay_within_their_types() {
    kb_program!("tests/corpus/settle.kb");
    let single = Network::new(Shape::Single, [1]).unwrap();
    let run = |x| {
        let preset = settle::Preset { x: Some(x) };
        Simulator::new(&Settle, &single)
            .presets([preset])
            .max_rounds(1)
            .run()
    };
    assert_eq!(run(9).unwrap().agents()[0].state.last, 4);
    let error = run(10).unwrap_err().to_string();
    assert_eq!(error, "agent #0: `x` would be 10, which is outside `0..=9`");
}

macro_rules! corpus {
    ($($test:ident: $protocol:ident, $program:literal, $trace:literal;)*) => {$(
        #[test]
        fn $test() {
            kb_program!($program);
            assert_eq!(traces(&$protocol, 3, 1), include_str!($trace));
        }
    )*};
}

corpus! {
    anonymous: Anonymous, "tests/corpus/anonymous.kb", "corpus/anonymous.trace";
    atlas: Atlas, "tests/corpus/atlas.kb", "corpus/atlas.trace";
    crashing: Crashing, "tests/corpus/crashing.kb", "corpus/crashing.trace";
    faults: Faults, "tests/corpus/faults.kb", "corpus/faults.trace";
    filed: Filed, "tests/corpus/filed.kb", "corpus/filed.trace";
    flood_set: FloodSet, "tests/corpus/flood_set.kb", "corpus/flood_set.trace";
    lossy: Lossy, "tests/corpus/lossy.kb", "corpus/lossy.trace";
    names: Result, "tests/corpus/names.kb", "corpus/names.trace";
    odd: ODD, "tests/corpus/odd.kb", "corpus/odd.trace";
    settle: Settle, "tests/corpus/settle.kb", "corpus/settle.trace";
    unlike: Unlike, "tests/corpus/unlike.kb", "corpus/unlike.trace";
    values: Values, "tests/corpus/values.kb", "corpus/values.trace";
    views: Views, "tests/corpus/views.kb", "corpus/views.trace";
    waiting: Waiting, "tests/corpus/waiting.kb", "corpus/waiting.trace";
    world: Garden, "tests/corpus/world.kb", "corpus/world.trace";
}
