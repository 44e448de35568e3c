//! Each simulated run is a run of the reference engine, which has views and links of its own.

use itertools::{Itertools, iproduct};
use kbc_codegen::Interpreter;

use kbc_core::{Budget, Move, Network, Program, Value};
use kbc_front as front;
use kbc_reference::{Point, Runs};
use kbc_runtime::Simulator;
use rustc_hash::FxHashSet;

use crate::ask;
use crate::trial::{Failure, ensure, try_seeds};
use kbc_testing::{Asks, Reach};

/// Keeps all that it can read in its variables, and sends to different neighbours at each step.
/// `$key` is the id, or else the input.
const PROBE: &str = "
    message Ping(early: bool);
    var shared: Set<(Name, bool, bool, bool)> = {};
    var met: Set<(Name, $Key, bool)> = {};
    var view: (0..=999, 0..=999, bool, bool) = (0, 0, false, false);
    var chart: (0..=9999, 0..=9999, bool) = (0, 0, false);
    var step: (0..=99, bool, bool, 0..=3) = (0, false, false, 0);
    var pings: 0..=99 = 0;
    hidden ticks: 0..=99 = 0;
    observe busy = count(a in Agents: a.ticks > 1 && !a.crashed);
    environment { ticks += 1; }
    on start { for n in Nbr { send(n, Ping(true)); } }
    on Ping(early) when early || count(seen) > 1 {
        pings += 1;
        if pings == 3 { halt; }
    }
    on step {
        shared = {};
        for n in Nbr {
            shared |= {(n, has_view(n), knew_view(n), came_from(n))};
            if n in seen { met |= {(n, n.$key, old(n in seen))}; }
            if round < 4 && (came_from(n) || round % 2 == 0) && $sends || at_start {
                send(n, new_info);
            }
        }
        if round == 1 { for n in Nbr { send(n, Ping(false)); } }
        view = (count(seen), old(count(seen)), all_known, old(all_known));
        chart = (sum(d in viewed(distances): d.2), old(count(viewed(links))), known(mst) != None);
        step = (round, at_start, some_new_info, busy);
        if all_known { decide(min(seen.$key)); }
    }
";

/// Each agent's variables and decision, and whether it has halted or crashed.
type Snapshot = Vec<(Vec<Value>, Value, bool)>;

fn of_point(point: &Point) -> Snapshot {
    let agents = point.agents.iter();
    (agents.map(|a| (a.vars.clone(), a.decision.clone(), a.has_stopped()))).collect()
}

fn for_runtime(network: &Network) -> kbc_runtime::Network {
    let ids = (0..network.size()).map(|a| network.ids.get(a).copied().unwrap_or(a as u64));
    network.to_runtime(ids).unwrap()
}

/// The snapshot after this many steps, or rounds under `sync`.
fn simulated(runs: &Runs, network: &Network, seed: u64, count: u64) -> Snapshot {
    let (protocol, wired) = (Interpreter::new(runs.protocol), for_runtime(network));
    let inputs = (0..network.size()).map(|agent| network.input(agent));
    let simulator = Simulator::new(&protocol, &wired).seed(seed).inputs(inputs);
    let from_zero = runs.protocol.handler(kbc_core::Trigger::Start).is_some();
    let outcome = match runs.is_sync() {
        true => simulator.max_rounds(count - u64::from(from_zero)).run(),
        false => simulator.max_steps(count).run(),
    };
    let outcome = outcome.unwrap();
    let agents = outcome.agents().iter().map(|a| {
        let decision = a.decision().map_or(Value::Undefined, |d| d.value);
        (a.state.vars.clone(), decision, a.halted() || a.crashed())
    });
    agents.collect()
}

/// The points that one round, or one whole step or crash, leads to.
fn after_a_step(runs: &Runs, from: &FxHashSet<Point>) -> kbc_core::Result<FxHashSet<Point>> {
    let (mut pending, mut met) = (from.iter().cloned().collect_vec(), from.clone());
    let mut reached = FxHashSet::default();
    while let Some(point) = pending.pop() {
        runs.check_room(met.len() + reached.len())?;
        let is_mid_step = point.agents.iter().any(|agent| agent.is_ready());
        for transition in runs.transitions(&point)? {
            match transition.by {
                Move::Act { .. } | Move::Round { .. } => _ = reached.insert(transition.to),
                _ if is_mid_step => {}
                Move::Crash { .. } => _ = reached.insert(transition.to),
                _ if met.insert(transition.to.clone()) => pending.push(transition.to),
                _ => {}
            }
        }
    }
    Ok(reached)
}

/// Follows a simulated run on one of the largest networks, and counts the steps that show.
fn follow(program: &Program, size: usize, seed: u64, budget: &Budget) -> Result<usize, Failure> {
    let runs = Runs::new(program, program, budget)?;
    let mut networks = Vec::new();
    for size in (1..=size).rev() {
        if networks.is_empty() {
            networks = Network::all(program, size, &budget.meter())?;
        }
    }
    let network = &networks[(seed as usize * 7919) % networks.len()];
    let firsts = runs.beginnings(network)?.into_iter();
    let firsts: Vec<_> = firsts.map(|run| runs.first_point(&run)).try_collect()?;
    let mut points = FxHashSet::from_iter(firsts.into_iter().flatten());
    if points.is_empty() {
        return Err(Failure::Skipped);
    }
    let (mut last, mut changes) = (Snapshot::new(), 0);
    for count in 1..=if runs.is_sync() { 6 } else { 24 } {
        let snapshot = simulated(&runs, network, seed, count);
        let next = after_a_step(&runs, &points)?;
        // The run may have ended, or a message may have had to wait.
        points.retain(|_| snapshot == last);
        points.extend(next.into_iter().filter(|point| of_point(point) == snapshot));
        ensure(!points.is_empty(), || {
            format!("no run has the simulator's step\n{count} on {network:?}: {snapshot:?}")
        })?;
        changes += usize::from(snapshot != last);
        last = snapshot;
    }
    Ok(changes)
}

#[test]
fn the_simulator_shows_agents_what_the_reference_engine_does() {
    let kinds = [
        ("; ids: distinct", "Id", "id", "id != max(seen.id)"),
        ("; input: 0..=1", "0..=1", "input", "sum(seen.input) != 1"),
        (
            "where locally_distinct; input: 0..=2",
            "0..=2",
            "input",
            "input != max(seen.input)",
        ),
    ];
    let shapes = ["ring", "line", "star", "graph", "digraph"];
    let rules = ["links: fifo", "links: unordered", "crashes: 1"];
    let cases = iproduct!(kinds, shapes, ["async", "sync"], rules);
    let mut changes = 0;
    for (seed, ((kind, ty, key, sends), shape, timing, rule)) in (0..).zip(cases) {
        let weights = if shape.contains("graph") {
            "none"
        } else {
            "1..=2"
        };
        let context = format!("networks: {shape}(3) {kind}; timing: {timing}; {rule};");
        let probe = PROBE
            .replace("$Key", ty)
            .replace("$key", key)
            .replace("$sends", sends);
        let text = format!(
            "protocol Probe; context {{ {context} weights: {weights}; recall: clock; }} {probe}"
        );
        let program = front::load(&text, &[]).unwrap();
        for seed in [seed, seed + 1000] {
            let followed = follow(&program, 3, seed, &ask::budget());
            changes += followed.unwrap_or_else(|how| panic!("{context} seed {seed}: {how:?}"));
        }
    }
    assert!(changes > 1000, "only {changes} steps were compared");
}

#[test]
fn on_any_network_the_simulator_takes_only_steps_that_the_reference_engine_allows() {
    let tally = try_seeds(60, Reach::EverythingAnywhere, Asks::Anything, |trial| {
        let changes = follow(&trial.protocol, trial.bound.size, 1, &trial.budget(None))?;
        (0..changes).for_each(|_| trial.count("steps"));
        Ok(())
    });
    assert!(tally.of("steps") > 100);
}
