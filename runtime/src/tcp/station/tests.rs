mod sim;

use sim::{PATIENCE, Simulation};

use super::{Record, Run};
use crate::tcp::Error;
use crate::tcp::tests::protocols::{Finale, Flood, Tokens};
use crate::wire::Portable;
use crate::{End, Limit, Network, Shape, Simulator};

const SHAPES: [Shape; 8] = {
    use Shape::*;
    [Ring, Biring, Line, Star, Complete, Tree, Graph, Digraph]
};

fn any_network(seed: u64) -> Network {
    let size = 2 + seed as usize / SHAPES.len() % 7;
    Network::shuffled(SHAPES[seed as usize % SHAPES.len()], size, seed).unwrap()
}

fn run_of<P: Portable>(sim: &Simulation<P>, agent: usize) -> &Run<P> {
    let outcome = sim.hosts[agent].outcome.as_ref().unwrap();
    outcome
        .as_ref()
        .unwrap_or_else(|error| panic!("n{agent}: {error}"))
}

fn error_of<P: Portable>(sim: &Simulation<P>, agent: usize) -> &Error {
    let outcome = sim.hosts[agent].outcome.as_ref().unwrap();
    outcome.as_ref().err().expect("the node fails")
}

/// Each link between two of these agents delivered all that was sent on it.
fn assert_delivered(sim: &Simulation<Tokens>, agents: &[usize], seed: u64) {
    let network = sim.network();
    for &agent in agents {
        for (&name, sent) in &run_of(sim, agent).agent().state.sent {
            let (receiver, back) = network.route(agent, name).unwrap();
            if agents.contains(&receiver) {
                let received = run_of(sim, receiver).agent().state.received.get(&back);
                assert_eq!(received, Some(sent), "seed {seed}");
            }
        }
    }
}

#[test]
fn messages_arrive_once_and_in_order_through_cuts_and_kills() {
    let (mut cuts, mut kills) = (0, 0);
    for seed in 0..400 {
        let network = any_network(seed);
        let agents: Vec<usize> = (0..network.size()).collect();
        // With one token, most nodes are idle most of the time, and must still not leave.
        let inputs = Vec::from_iter(agents.iter().map(|&a| u64::from(a == 1 || seed % 3 == 0)));
        let mut sim = Simulation::new(&Tokens::on(&network, 1, 25), &network, &inputs, seed);
        sim.faults = (0.02, 0.01);
        sim.run();
        assert_delivered(&sim, &agents, seed);
        let messages: u64 = agents.iter().map(|&a| run_of(&sim, a).messages()).sum();
        assert_eq!(messages, 25 * inputs.iter().sum::<u64>(), "seed {seed}");
        (cuts, kills) = (cuts + sim.cuts, kills + sim.kills);
    }
    assert!(cuts > 1000 && kills > 400, "{cuts} cuts, {kills} kills");
}

#[test]
fn without_faults_nobody_waits_for_a_timer() {
    for seed in 0..56 {
        let network = any_network(seed);
        let mut sim = Simulation::new(&Tokens::on(&network, 1, 9), &network, &[1; 8], seed);
        (0..network.size()).for_each(|agent| sim.start(agent));
        sim.run();
        assert!(sim.now < crate::tcp::link::HEARTBEAT, "seed {seed}");
    }
}

#[test]
fn synchronous_runs_end_exactly_as_in_the_simulator() {
    let mut ends = Vec::new();
    for seed in 0..112 {
        for finale in [
            Finale::Halt,
            Finale::Decide,
            Finale::Silence,
            Finale::Chatter,
        ] {
            let network = match seed {
                0 => Network::new(Shape::Single, [1]).unwrap(),
                _ => any_network(seed),
            };
            let inputs: Vec<u64> = network.ids().iter().map(|id| id * id).collect();
            let protocol = Flood::on(&network, finale);
            let mut sim = Simulation::new(&protocol, &network, &inputs, seed);
            sim.faults = (0.02, 0.01);
            sim.run();
            let network = sim.network();
            let expected = Simulator::new(&protocol, &network)
                .inputs(inputs)
                .run()
                .unwrap();
            let mut messages = 0;
            for (number, theirs) in expected.agents().iter().enumerate() {
                let (run, case) = (run_of(&sim, number), (seed, finale));
                let ours = run.agent();
                assert_eq!(run.end(), Some(expected.end()), "{case:?}");
                assert_eq!(ours.state, theirs.state, "{case:?}");
                assert_eq!(ours.decision(), theirs.decision(), "{case:?}");
                assert_eq!(ours.decision_round(), theirs.decision_round(), "{case:?}");
                messages += run.messages();
            }
            assert_eq!(messages, expected.messages(), "{seed} {finale:?}");
            ends.push(expected.end());
        }
    }
    assert!(
        [End::Quiet, End::Decided, End::Repeats]
            .iter()
            .all(|end| ends.contains(end))
    );
}

#[test]
fn a_run_that_never_settles_gives_up_everywhere() {
    let network = Network::shuffled(Shape::Line, 3, 0).unwrap();
    let mut protocol = Flood::on(&network, Finale::Chatter);
    protocol.0 = protocol.0.rounds_alike_after(u64::MAX);
    let mut sim = Simulation::new(&protocol, &network, &[0; 3], 0);
    sim.run();
    for agent in 0..3 {
        let error = error_of(&sim, agent).to_string();
        assert!(error.ends_with(&Limit::Rounds(1000).to_string()), "{error}");
    }
}

#[test]
fn full_windows_round_a_cycle_do_not_deadlock() {
    let network = Network::shuffled(Shape::Ring, 3, 0).unwrap();
    let mut protocol = Tokens::on(&network, 3000, 3);
    protocol.padding = 1000;
    let mut sim = Simulation::new(&protocol, &network, &[1; 3], 0);
    sim.faults = (0.001, 0.0);
    sim.run();
    assert_delivered(&sim, &[0, 1, 2], 0);
    assert_eq!(run_of(&sim, 0).messages(), 9000);
}

#[test]
fn agents_do_not_run_far_ahead_of_a_node_that_is_away() {
    let network = Network::shuffled(Shape::Line, 4, 0).unwrap();
    let mut protocol = Tokens::on(&network, 1, u64::MAX);
    protocol.bounces = true;
    let mut sim = Simulation::new(&protocol, &network, &[1, 0, 0, 0], 0);
    sim.hosts[3].is_dead = true;
    let mut most = 0;
    while !sim.is_over() {
        sim.step();
        let stations = sim.hosts.iter().filter_map(|host| host.station.as_ref());
        most = stations
            .map(|station| station.run.messages())
            .fold(most, u64::max);
        assert!(most < 5000);
    }
    assert!(most > 1000, "{most}");
}

#[test]
fn a_neighbour_that_never_comes_is_named_by_all() {
    let network = Network::shuffled(Shape::Line, 4, 0).unwrap();
    let mut sim = Simulation::new(&Tokens::on(&network, 1, 5), &network, &[1; 4], 0);
    sim.hosts[3].is_dead = true;
    sim.run();
    assert!(sim.now >= PATIENCE);
    let cause = "node `n3` at host:3 was out of reach for 60 s";
    assert_eq!(error_of(&sim, 2).to_string(), cause);
    assert_eq!(
        error_of(&sim, 0).to_string(),
        format!("node `n2` ended the run: {cause}")
    );
}

#[test]
fn a_restart_is_reported_whether_all_or_part_of_the_state_is_lost() {
    for seed in 0..100 {
        let network = Network::shuffled(Shape::Biring, 4, seed).unwrap();
        let mut sim = Simulation::new(&Tokens::on(&network, 2, 500), &network, &[1; 4], seed);
        let victim = seed as usize % 4;
        while sim.hosts[victim].journal.len() < 100 {
            sim.step();
        }
        sim.kill(victim);
        let host = &mut sim.hosts[victim];
        match seed % 8 < 4 {
            true => (host.journal, host.epoch) = (Vec::new(), 1),
            false => host.journal.truncate(10),
        }
        sim.run();
        for agent in 0..4 {
            let error = error_of(&sim, agent).to_string();
            assert!(
                error.contains(&format!("`n{victim}` has restarted")),
                "{seed}: {error}"
            );
        }
    }
}

#[test]
fn where_the_context_allows_a_crash_the_others_finish() {
    let mut noticed = 0;
    for seed in 0..300 {
        let network = any_network(seed);
        let mut protocol = Tokens::on(&network, 1, 30);
        protocol.context = protocol.context.crashes(1);
        let mut sim = Simulation::new(&protocol, &network, &[1; 8], seed);
        sim.faults = (0.02, 0.0);
        (0..sim.rng.below(600)).for_each(|_| sim.step());
        let victim = sim.rng.below(network.size());
        sim.kill(victim);
        sim.hosts[victim].is_dead = true;
        sim.run();
        let others: Vec<usize> = (0..network.size())
            .filter(|&agent| agent != victim)
            .collect();
        assert_delivered(&sim, &others, seed);
        let mut records = others.iter().flat_map(|&agent| &sim.hosts[agent].journal);
        noticed += u64::from(records.any(|record| matches!(record, Record::Crashed(_))));
    }
    assert!(noticed > 100, "{noticed}");
}

#[test]
fn one_crash_too_many_is_an_error() {
    let network = Network::shuffled(Shape::Complete, 3, 0).unwrap();
    let mut protocol = Tokens::on(&network, 1, 3);
    protocol.context = protocol.context.crashes(1);
    let mut sim = Simulation::new(&protocol, &network, &[1; 3], 0);
    (sim.hosts[1].is_dead, sim.hosts[2].is_dead) = (true, true);
    sim.run();
    assert!(matches!(error_of(&sim, 0), Error::Absent { name, .. } if name == "n2"));
}

#[test]
fn a_node_that_was_taken_for_crashed_stops_when_it_comes() {
    let network = Network::shuffled(Shape::Line, 4, 0).unwrap();
    let mut protocol = Tokens::on(&network, 1, 1 << 40);
    protocol.context = protocol.context.crashes(1);
    let mut sim = Simulation::new(&protocol, &network, &[300, 0, 0, 0], 0);
    sim.hosts[3].is_dead = true;
    while !sim.hosts[2]
        .journal
        .iter()
        .any(|record| matches!(record, Record::Crashed(_)))
    {
        sim.step();
    }
    sim.hosts[3].is_dead = false;
    sim.start(3);
    sim.run();
    let error = error_of(&sim, 3).to_string();
    assert_eq!(
        error,
        "node `n2` ended the run: it has taken `n3` for crashed"
    );
    assert_delivered(&sim, &[0, 1, 2], 0);
}
