//! What `compare` calls exhaustive is what the reference engine finds on all of its runs.

use kbc_reference::{Event, Point, Runs};
use rustc_hash::FxHashMap;

use kbc_simulate::measure::{Benchmark, Sampling, Schedules, Unmeasured};

use crate::*;

/// The fewest and the most messages still to come, and whether an agent may stay undecided.
type Range = (u64, u64, bool);

fn either(a: Range, b: Range) -> Range {
    (a.0.min(b.0), a.1.max(b.1), a.2 || b.2)
}

fn sends(event: &Event) -> u64 {
    let Event::Acted { act, .. } = event else {
        return 0;
    };
    let sends = act
        .actions
        .iter()
        .filter(|performed| matches!(performed, Performed::Send(_)));
    sends.count() as u64
}

/// A point is in `known` without a range while its future is being followed.
fn onward(
    runs: &Runs,
    point: &Point,
    depth: usize,
    known: &mut FxHashMap<Point, Option<Range>>,
) -> Result<Range, Failure> {
    if let Some(range) = known.get(point) {
        return range.ok_or(Failure::Skipped);
    }
    if depth > 48 {
        return Err(Failure::Skipped);
    }
    known.insert(point.clone(), None);
    runs.check_room(known.len())?;
    let mut ranges = Vec::new();
    for transition in runs.transitions(point)? {
        let sent: u64 = transition.events.iter().map(sends).sum();
        let (least, most, undecided) = onward(runs, &transition.to, depth + 1, known)?;
        ranges.push((least + sent, most + sent, undecided));
    }
    let undecided = point.agents.iter().any(|a| a.decision == Value::Undefined);
    let range = (ranges.into_iter().reduce(either)).unwrap_or((0, 0, undecided));
    known.insert(point.clone(), Some(range));
    Ok(range)
}

fn agrees(trial: &Trial) -> Outcome {
    let (protocol, mut budget) = (&trial.protocol, trial.budget(None));
    budget.states /= 4;
    let context = &protocol.context;
    if context.timing == Timing::Sync || context.links == Links::Lossy || context.crashes > 0 {
        return Ok(());
    }
    let effort = Sampling {
        max_networks: 200,
        max_points: 4_000,
        samples: 4,
        seed: 0,
        max_steps: Some(200),
        max_rounds: None,
    };
    let runs = Runs::new(protocol, protocol, &budget)?;
    let mut bench = Benchmark::new(protocol, effort, &budget);
    for size in trial.bound.sizes(&context.networks) {
        let (mut ranges, mut known) = (Vec::new(), FxHashMap::default());
        for network in Network::all(protocol, size, &budget.meter())? {
            for run in runs.beginnings(&network)? {
                if let Some(first) = runs.first_point(&run)? {
                    ranges.push(onward(&runs, &first, 0, &mut known)?);
                }
            }
        }
        let row = bench.row(size).map_err(|trouble| match trouble {
            Unmeasured::Stop(stop) => stop.into(),
            Unmeasured::Unfinished(end) => Failure::Differs(format!("a run does not end\n{end:?}")),
        })?;
        let wanted = ranges.into_iter().reduce(either);
        let (Some(row), Some(wanted)) = (&row, wanted) else {
            let alike = row.is_some() == wanted.is_some();
            ensure(alike, || "only one of them finds a run".into())?;
            continue;
        };
        let messages = row.summary.spreads[0];
        let found = (messages.least, messages.most, row.summary.undecided);
        let fits = match row.is_exhaustive() {
            true => found == wanted,
            false => either(found, wanted) == wanted,
        };
        ensure(fits, || {
            format!("the messages differ\n{found:?}, not {wanted:?}, at size {size}")
        })?;
        trial.count(match row.schedules {
            Schedules::All => "all",
            Schedules::One => "one",
            Schedules::Sampled => "sampled",
        });
    }
    Ok(())
}

#[test]
fn the_least_and_most_messages_are_those_of_the_reference_engine() {
    let tally = try_seeds(60, Reach::HistoryAnywhere, Asks::Anything, agrees);
    assert!(tally.of("all") > 2 && tally.of("one") > 2, "{tally:?}");
    let tally = try_seeds(100, Reach::EverythingAnywhere, Asks::Anything, agrees);
    assert!(tally.of("sampled") > 0 && tally.of("all") > 0, "{tally:?}");
}
