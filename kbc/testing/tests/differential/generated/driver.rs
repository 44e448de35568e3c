//! Runs a protocol in many ways. Interpreted and generated code both go through this file.

use std::fmt::Write;

use kbc_runtime::{Error, Network, Protocol, Shape, Simulator};

const SHAPES: [Shape; 9] = [
    Shape::Ring,
    Shape::Biring,
    Shape::Line,
    Shape::Star,
    Shape::Complete,
    Shape::Single,
    Shape::Tree,
    Shape::Graph,
    Shape::Digraph,
];

/// The traces on each of the protocol's networks of up to `most` agents, under each seed.
pub fn traces(protocol: &impl Protocol, most: usize, seeds: u64) -> String {
    let mut text = String::new();
    let networks = SHAPES.map(|shape| (1..=most).map(move |size| (shape, size)));
    for (shape, size) in networks.into_iter().flatten() {
        // Runs on these are long, and each seed is another network.
        let is_general = matches!(shape, Shape::Tree | Shape::Graph | Shape::Digraph);
        for seed in 0..if is_general { seeds.min(16) } else { seeds } {
            let network = Network::shuffled(shape, size, seed).ok();
            let fits = |n: &Network| {
                protocol
                    .context()
                    .fit(n, seed)
                    .is_ok_and(|n| n.shape() == shape)
            };
            let Some(network) = network.filter(fits) else {
                continue;
            };
            _ = writeln!(text, "-- {shape}:{size}, seed {seed}");
            let simulator = Simulator::new(protocol, &network).seed(seed);
            let simulator = simulator.max_steps(2_000).max_rounds(30);
            _ = match simulator.run_traced(|line| _ = writeln!(text, "{line}")) {
                Ok(outcome) => writeln!(text, "{outcome:?}"),
                Err(Error::Fault { agent, .. }) => writeln!(text, "fault at {agent:?}"),
                Err(error) => writeln!(text, "{error}"),
            };
        }
    }
    text
}
