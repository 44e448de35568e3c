//! Elects a leader on a ring, and counts a vote on it.

use kbc_examples::{Census, Leader};
use kbc_runtime::{Error, Network, Shape, Simulator};

fn main() -> Result<(), Error> {
    let ring = Network::new(Shape::Ring, [3, 1, 4, 5, 2])?;

    let election = Simulator::new(&Leader, &ring).run_traced(|line| println!("{line}"))?;
    let leaders: Vec<_> = election.decisions().flatten().collect();
    println!(
        "\nThe agents elect {leaders:?} with {} messages.",
        election.messages()
    );

    let votes = [true, false, true, true, false];
    let census = Simulator::new(&Census, &ring).inputs(votes).run()?;
    let counts: Vec<_> = census.decisions().flatten().collect();
    println!("They count {counts:?} votes in favour.");
    Ok(())
}
