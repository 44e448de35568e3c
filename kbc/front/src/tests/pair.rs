//! A protocol in the context of a program.

use kbc_core::Trigger;

use super::{marked, unmarked};
use crate::load_pair;

const SPEC: &str = "protocol Spec;
    const N = 3;
    context { networks: complete(N); timing: sync; }
    enum Vote { Yes, No }
    message Ack; message Cast(v: Vote);
    var scratch: bool = false; var vote: Vote; hidden secret: 0..=N;
    observe Nbr.secret;
    on start { scratch = true; }
    on step { if K[I](all(vote == Yes)) { decide(true); } }
";

#[test]
fn the_protocol_extends_the_programs_declarations() {
    let protocol = "protocol Impl;
        const M = 1;
        context { networks: tree(nonsense); }
        message Extra; message Cast(choice: Vote);
        var count: 0..=N + M = 0; var vote: Vote;
        on step { if any(Nbr.secret) { send(port(0), Ack); } }";
    let defines = [("N".into(), "4".into()), ("M".into(), "2".into())];
    let (spec, protocol) = load_pair(SPEC, protocol, &defines).unwrap();
    assert_eq!(protocol.context.networks.to_string(), "complete(4)");
    assert_eq!(protocol.messages[..2], spec.messages);
    let vars = protocol
        .vars
        .iter()
        .map(|v| (&*v.name, v.ghost, v.span.source));
    assert_eq!(
        Vec::from_iter(vars),
        [
            ("scratch", true, 0),
            ("vote", false, 1),
            ("secret", false, 0),
            ("count", false, 1)
        ]
    );
    assert_eq!(protocol.vars[3].ty.show(&[]), "0..=6");
    assert!(
        protocol.handler(Trigger::Start).is_some(),
        "round 0 is shared"
    );
}

#[test]
fn a_protocol_without_a_decide_stays_standard() {
    let spec = "protocol S; context { ids: distinct; f: max(id); } on step { decide(true); }";
    let (_, protocol) = load_pair(spec, "protocol Mute;", &[]).unwrap();
    assert!(protocol.is_standard() && protocol.handlers.is_empty());
}

#[test]
fn clashes_are_errors() {
    for (items, message) in [
        (
            "enum «Vote» { No, Yes }",
            "`Vote` has other variants in the program",
        ),
        (
            "message «Cast»(v: bool);",
            "`Cast` has other fields in the program",
        ),
        (
            "var «vote»: bool;",
            "the protocol and the program disagree on `vote`",
        ),
        (
            "var «vote»: Vote = Yes;",
            "the protocol and the program disagree on `vote`",
        ),
        (
            "var «secret»: 0..=3;",
            "the protocol and the program disagree on `secret`",
        ),
        (
            "observe «size»;",
            "the protocol observes something that the program does not",
        ),
        (
            "var vote: Vote; on step { «scratch» = true; }",
            "unknown name `scratch`",
        ),
        (
            "var vote: Vote; on step { «decide(vote);» }",
            "the program decides `bool`, and the protocol `Vote`",
        ),
    ] {
        let case = format!("protocol Impl; {items}");
        let error = load_pair(SPEC, &unmarked(&case), &[])
            .unwrap_err()
            .remove(0);
        assert_eq!((&*error.message, error.labels[0].0.source), (message, 1));
        assert_eq!(marked(&unmarked(&case), &error), case);
    }
    let error = load_pair(SPEC, "protocol Impl;", &[])
        .unwrap_err()
        .remove(0);
    assert_eq!(error.message, "the protocol has no variable `vote`");
    assert!(marked(SPEC, &error).contains("all(«vote» == Yes)"));
}
