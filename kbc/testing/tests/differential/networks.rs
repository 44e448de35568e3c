//! The listing of a family's networks, against counts that are known.

use itertools::Itertools;
use kbc_core::network::graph;
use kbc_core::{Family, Limit, Network, Ports, Program, Shape, Stop, Type};

use crate::ask::budget;
use crate::reference::load;

fn program(context: &str, shape: Shape) -> Program {
    let mut program = load(&format!("context {{ {context} }}"));
    program.context.networks = Family::of(shape, 2, None);
    program
}

fn listed(program: &Program, size: usize, ports: Ports) -> Vec<Network> {
    Network::listed(program, size, true, ports, &budget().meter()).unwrap()
}

#[test]
fn graphs_are_as_many_as_the_oeis_says() {
    for (shape, most) in [(Shape::Tree, 12), (Shape::Graph, 8), (Shape::Digraph, 5)] {
        for size in 1..=most {
            let graphs = graph::all(shape, size, &budget()).unwrap();
            assert_eq!(
                graphs.len() as u64,
                graph::count(shape, size),
                "{shape}({size})"
            );
        }
    }
}

/// With distinct ids they are the labelled graphs: A000272, A001187 and A003030.
#[test]
fn orders_of_ids_are_as_many_as_labelled_graphs() {
    let expected: [(_, &[usize]); 3] = [
        (Shape::Tree, &[1, 3, 16, 125, 1_296, 16_807]),
        (Shape::Graph, &[1, 4, 38, 728, 26_704]),
        (Shape::Digraph, &[1, 18, 1_606]),
    ];
    for (shape, counts) in expected {
        let program = program("ids: distinct;", shape);
        for (size, &count) in (2..).zip(counts) {
            assert_eq!(
                listed(&program, size, Ports::One).len(),
                count,
                "{shape}({size})"
            );
        }
    }
}

/// By Burnside's lemma, each network stands for as many ways to number its agents as it has
/// distinct images. All images together must be every labelled network, once each.
#[test]
fn each_network_is_listed_once() {
    let cases = [(Shape::Tree, 5), (Shape::Graph, 4), (Shape::Digraph, 3)];
    for ((shape, size), ports) in cases
        .into_iter()
        .cartesian_product([Ports::One, Ports::Every])
    {
        for (context, weighs) in [("", false), ("input: bool;", false), ("", true)] {
            let mut program = program(context, shape);
            program.context.weights = weighs.then_some(Type::Range(1, 2));
            let mut images = std::collections::BTreeSet::new();
            for network in listed(&program, size, ports) {
                let own = (0..size).permutations(size).map(|to| {
                    let links = network.topology.links.iter().enumerate().map(|(l, link)| {
                        let names =
                            (ports == Ports::Every).then_some((link.out_name, link.in_name));
                        (to[link.from], to[link.to], names, network.weight(l))
                    });
                    let inputs = (0..size).map(|a| (to[a], network.input(a)));
                    (links.sorted().collect_vec(), inputs.sorted().collect_vec())
                });
                assert!(own.unique().all(|image| images.insert(image)));
            }
            let labelled = listed(&self::program("ids: distinct;", shape), size, Ports::One);
            let ways = labelled.iter().map(|network| {
                let t = &network.topology;
                let only_in = |a: usize| {
                    t.incoming[a]
                        .iter()
                        .filter(|&&l| t.links[l].reverse.is_none())
                };
                let orders = |n: usize| (1..=n).product::<usize>();
                let numberings =
                    (0..size).map(|a| orders(t.nbr[a].len()) * orders(only_in(a).count()));
                let open = match (weighs, shape) {
                    (true, Shape::Digraph) => t.links.len(),
                    (true, _) => t.links.len() / 2,
                    _ => size * usize::from(!context.is_empty()),
                };
                numberings
                    .filter(|_| ports == Ports::Every)
                    .product::<usize>()
                    << open
            });
            assert_eq!(
                images.len(),
                ways.sum::<usize>(),
                "{shape} {ports:?} {context} {weighs}"
            );
        }
    }
}

#[test]
fn too_many_networks_are_not_started_on() {
    let budget = budget();
    let cases = [
        (Shape::Graph, 10, Ports::One),
        (Shape::Graph, 6, Ports::Every),
        (Shape::Tree, 64, Ports::One),
        (Shape::Digraph, 7, Ports::One),
    ];
    for (shape, size, ports) in cases {
        let listed = Network::listed(&program("", shape), size, true, ports, &budget.meter());
        assert_eq!(
            listed.err(),
            Some(Stop::GaveUp(Limit::States(budget.states)))
        );
    }
}

#[test]
fn samples_are_members_and_repeat() {
    let program = program("ids: distinct; input: 0..=3;", Shape::Digraph);
    let draw = |seed| Network::samples(&program, 9, 5, seed);
    assert_eq!(draw(1).len(), 5);
    assert!(
        draw(1)
            .iter()
            .all(|n| n.size() == 9 && n.ids.iter().all_unique())
    );
    assert_eq!(format!("{:?}", draw(1)), format!("{:?}", draw(1)));
    assert_ne!(format!("{:?}", draw(1)), format!("{:?}", draw(2)));
}
