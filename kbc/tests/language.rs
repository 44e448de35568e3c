//! The programs in the language reference.

mod common;

use common::Sandbox;

#[test]
fn each_example_has_a_protocol_that_implements_it() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/language.md");
    let reference = std::fs::read_to_string(path).unwrap();
    let blocks = reference.split("```").filter_map(|b| b.strip_prefix("kb"));
    let examples = Vec::from_iter(blocks);
    assert!(!examples.is_empty());
    for example in examples {
        let sandbox = Sandbox::with(example);
        let synthesised = sandbox.json("synth p.kb -o out.kb", 0);
        assert_eq!(synthesised["verdict"], "found", "{example}");
        let checked = sandbox.json("check p.kb out.kb", 0);
        assert_eq!(checked["verdict"], "implements", "{example}");
        if example.contains("property") {
            let verified = sandbox.json("verify p.kb", 0);
            assert_eq!(verified["verdict"], "holds", "{example}");
        }
    }
}
