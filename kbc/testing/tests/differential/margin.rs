//! How far the networks that agents imagine reach past the bound.

use kbc_core::{Bound, Program, Stop, margin};
use kbc_front as front;

fn asking(context: &str, fact: &str) -> Program {
    let text = format!(
        "protocol P; context {{ {context} }}
        on step {{ if exists v: K[I](({fact}) == v) {{ halt; }} for n in Nbr {{ send(n, new_info); }} }}"
    );
    front::load(&text, &[]).unwrap_or_else(|errors| panic!("{text}\n{errors:?}"))
}

#[test]
fn the_margin_is_the_least_that_can_change_each_fact() {
    let cases = [
        ("networks: graph(2..);", "max(id)", 1),
        ("networks: graph(2..);", "mst", 1),
        // Three agents of a triangle may be the middle of a line of five.
        ("networks: graph(2..);", "diameter <= 2", 2),
        ("networks: biring(2..);", "diameter", 1),
        ("networks: line(2..);", "diameter >= 7", 5),
        ("networks: tree(2..);", "diameter >= 12", 10),
        ("networks: digraph(2..);", "count(links) % 2", 1),
        // The links of a two-way network come in pairs, whatever its size.
        ("networks: graph(2..);", "count(links) % 2", 1),
        ("networks: ring(2..); input: bool;", "sum(input) >= 3", 3),
        ("networks: ring(2..) where size % 3 == 0;", "max(id)", 3),
        ("networks: ring(2..) where size % 2 == 0;", "max(id)", 2),
        ("networks: ring(3) | ring(9..);", "max(id)", 6),
        ("networks: star(2..) | complete(2..);", "size", 1),
    ];
    for (context, fact, expected) in cases {
        let program = asking(&format!("{context} ids: distinct;"), fact);
        assert_eq!(margin(&program, 3), expected, "{context} {fact}");
    }
}

/// Three agents of a triangle of ones need three more to pass five. Where the networks are too
/// many to list, the margin may be larger than it need be.
#[test]
fn a_weight_may_need_many_links() {
    let context = "networks: graph(2..); ids: distinct; weights: 1..=2;";
    let margin = margin(&asking(context, "sum(e in mst: e.2) > 5"), 3);
    assert!((3..=4).contains(&margin), "{margin}");
}

#[test]
fn an_anonymous_ring_may_be_its_double() {
    assert_eq!(margin(&asking("networks: ring(2..);", "size"), 4), 4);
    assert_eq!(margin(&asking("networks: line(2..);", "size"), 4), 1);
}

#[test]
fn the_default_bound_reaches_a_network_and_is_affordable() {
    let default = |context: &str| {
        let program = asking(&format!("{context} ids: distinct;"), "max(id)");
        Bound::choose(&program, None, None).map(|bound| bound.size)
    };
    assert_eq!(default("networks: graph(2..); timing: sync;"), Ok(3));
    assert_eq!(default("networks: tree(2..) where diameter >= 4;"), Ok(5));
    assert_eq!(default("networks: digraph(2..); weights: 1..=3;"), Ok(2));
    let Err(Stop::Fault(error)) = default("networks: graph(2..=4) where diameter > 3;") else {
        panic!("the model is empty")
    };
    assert_eq!(error.message, "no network passes the filter");
}
