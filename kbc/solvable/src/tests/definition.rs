//! The fast paths against the definitions, on seeded random networks and on whole families.

use itertools::{Itertools, iproduct};
use kbc_core::{Budget, Network, Ports, Program, Value};

use super::{program, told};
use crate::literal::{are_bisimilar, is_bisimulation};
use crate::problem::{Problem, Visibility};
use crate::refine::{NEVER, Union};
use crate::{Verdict, solvable};

const BARE: Visibility = Visibility { ports: false };

fn places(networks: &[Network]) -> Vec<(&Network, usize)> {
    let each = networks
        .iter()
        .flat_map(|n| (0..n.size()).map(move |agent| (n, agent)));
    each.collect()
}

fn all(program: &Program) -> Vec<Network> {
    let (family, budget) = (&program.context.networks, Budget::default());
    let sized = |size| Network::listed(program, size, true, Ports::One, &budget.meter()).unwrap();
    (family.least..=family.most.unwrap())
        .flat_map(sized)
        .collect()
}

#[test]
fn refinement_agrees_with_the_definition() {
    let families = [
        "graph(2..) | tree(2..)",
        "digraph(2..) | ring(2..)",
        "line(2..) | biring(2..)",
    ];
    let labels = ["", "input: bool;", "weights: 1..=2;"];
    let (mut late, mut alike) = (0, 0);
    for (family, labels, seed) in iproduct!(families, labels, 0..8) {
        let program = program(&format!("{family}; {labels}"));
        let sized = |size| Network::samples(&program, size, 2, seed);
        let networks = [3, 5 + seed as usize].map(sized).concat();
        let (visible, places) = (
            Visibility {
                ports: seed % 4 == 3,
            },
            places(&networks),
        );
        let union = Union::of(visible, &networks);
        let partition = union.refine(&Budget::default()).unwrap();
        for k in 0..7 {
            let classes = partition.classes(k);
            for [a, b] in (0..places.len()).array_combinations() {
                let expected = are_bisimilar(visible, k as usize, places[a], places[b]);
                assert_eq!(
                    classes[a] == classes[b],
                    expected,
                    "{family} {labels} {seed} {k}"
                );
                alike += usize::from(expected && k == 6);
            }
        }
        late += partition
            .parted
            .iter()
            .filter(|&&k| (3..NEVER).contains(&k))
            .count();
    }
    assert!(late > 50 && alike > 50, "{late} {alike}");
}

#[test]
fn a_wrong_relation_fails_the_check() {
    let line = all(&program("line(5);")).remove(0);
    let check = |classes: [u32; 5]| is_bisimulation(BARE, [(&line, &classes), (&line, &classes)]);
    assert!(check([0, 1, 2, 3, 4]));
    assert!(!check([0, 1, 2, 2, 4]));
}

/// Each way to give the agents ids from 1 to `most` in the order that they have.
fn renamings(network: &Network, most: u64) -> Vec<Network> {
    let renamed = |ids: Vec<u64>| Network {
        ids: network
            .ids
            .iter()
            .map(|id| ids[(id >> 32) as usize - 1] << 32)
            .collect(),
        ..network.clone()
    };
    (1..=most)
        .combinations(network.ids.len())
        .map(renamed)
        .collect()
}

/// The paper's theorem, read literally, with real ids in place of their order.
#[test]
fn rounds_agree_with_the_theorem() {
    let budget = Budget::default();
    let families = [
        "ring(2..=3)",
        "digraph(2..=3)",
        "line(2..=3) | biring(3)",
        "star(3) | tree(4)",
    ];
    let contexts = [
        "input: bool; f: any(input);",
        "input: bool; f: sum(input);",
        "f: diameter;",
        "ids: distinct; f: size;",
        "ids: distinct; f: max(id);",
    ];
    for (family, context) in iproduct!(families, contexts) {
        let program = program(&format!("{family}; {context}"));
        let (problem, listed) = (
            Problem::new(&program, None, None, &budget).unwrap(),
            all(&program),
        );
        let most = problem.most.unwrap();
        let networks = listed
            .iter()
            .flat_map(|n| renamings(n, most as u64 + 1))
            .collect_vec();
        let valued = |(n, agent)| ((n, agent), problem.value(n).unwrap());
        let everyone: Vec<(_, Value)> = places(&networks).into_iter().map(valued).collect();
        let least = |of: &[((&Network, usize), Value)]| {
            (0..=2 * most).find(|&k| {
                let mut pairs = iproduct!(of, &everyone);
                pairs.all(|(a, b)| a.1 == b.1 || !are_bisimilar(problem.visible, k, a.0, b.0))
            })
        };
        let found = |net| match solvable(&program, None, net, &budget).unwrap().verdict {
            Verdict::Solvable { rounds, .. } => Some(rounds.unwrap()),
            Verdict::Unsolvable(_) => None,
            Verdict::GaveUp(_) => panic!("{family} is finite"),
        };
        assert_eq!(found(None), least(&everyone), "{family} {context}");
        for net in listed.iter().step_by(5) {
            let renamed = renamings(net, most as u64 + 1);
            let own = places(&renamed)
                .into_iter()
                .map(|(n, a)| ((n, a), problem.value(n).unwrap()));
            assert_eq!(
                found(Some(net)),
                least(&own.collect_vec()),
                "{family} {context} {net:?}"
            );
        }
    }
}

/// Whoever is bisimilar after diameter + 1 rounds is on the same network. One round less may not do.
#[test]
fn distinct_ids_need_one_round_more_than_the_diameter_at_most() {
    let mut is_tight = false;
    for (family, seed) in iproduct!(["graph(2..)", "digraph(2..)", "ring(2..)"], 0..6) {
        let program = program(&format!("{family}; ids: distinct; f: (diameter, network);"));
        let f = |network: &Network| {
            network
                .value(&program, program.context.f.as_ref().unwrap())
                .unwrap()
        };
        let networks = (2..=5)
            .flat_map(|size| Network::samples(&program, size, 12, seed))
            .collect_vec();
        for (network, other) in iproduct!(&networks, &networks).filter(|(a, b)| f(a) != f(b)) {
            let Value::Tuple(parts) = f(network) else {
                panic!("f is a pair")
            };
            let Value::Int(diameter) = parts[0] else {
                panic!("a diameter is a number")
            };
            for (a, b) in iproduct!(0..network.size(), 0..other.size()) {
                let after = |k| are_bisimilar(BARE, k, (network, a), (other, b));
                assert!(!after(diameter as usize + 1), "{network:?} {other:?}");
                is_tight |= after(diameter as usize);
            }
        }
    }
    assert!(is_tight);
    for diameter in 1..=3 {
        let context =
            format!("graph(2..=5) where diameter <= {diameter}; ids: distinct; f: network;");
        assert!(told(&context).json["rounds"].as_u64().unwrap() <= diameter + 1);
    }
}

/// No theorem promises fewer rounds than listing finds.
#[test]
fn theorems_agree_with_listing() {
    let budget = Budget::default();
    let families = [
        "ring(4)",
        "biring(2..=3)",
        "digraph(3)",
        "graph(4)",
        "graph(2..=4) where diameter <= 1",
        "star(2..=4) | complete(2..=4)",
        "tree(2..=5) | line(2..=4)",
        "digraph(2..=3) where locally_distinct",
        "ring(2..=4) | biring(2..=4) where count(input) == 2",
        "graph(2..=4) where count(input) == 1",
    ];
    let fs = [
        "size",
        "any(input)",
        "sum(input)",
        "network",
        "max(e in links: e.2)",
        "diameter",
    ];
    let mut applied = 0;
    for (family, f) in iproduct!(families, fs) {
        let program = program(&format!("{family}; input: bool; weights: 1..=2; f: {f};"));
        let problem = Problem::new(&program, None, None, &budget).unwrap();
        if let Some(theorem) = crate::theorem::best(&problem, None) {
            let Verdict::Solvable {
                rounds,
                theorem: None,
            } = solvable(&program, None, None, &budget).unwrap().verdict
            else {
                panic!("{family} {f}: {theorem:?} is wrong")
            };
            assert!(
                rounds <= theorem.rounds,
                "{family} {f}: {theorem:?}, not {rounds:?}"
            );
            applied += 1;
        }
    }
    assert!(applied > 30, "{applied}");
}
