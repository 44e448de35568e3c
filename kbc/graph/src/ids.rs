//! Carries bound values from one situation to another with the same local state.
//!
//! Only the order of ids counts. An id is written as the number of the agent's ids that are no
//! greater, in its high half, and in its low half its place, from 1, among the rest in that gap.

use std::iter::once;

use itertools::Itertools;
use kbc_core::Value;
use kbc_runtime::Id;

const HALF: u32 = 32;

fn ids_in(values: &[Value]) -> Vec<Id> {
    let mut ids = Vec::new();
    (values.iter()).for_each(|value| value.each_id(&mut |id| ids.push(id)));
    ids.sort_unstable();
    ids.dedup();
    ids
}

fn renamed(values: &[Value], old: &[Id], new: &[Id]) -> Vec<Value> {
    let rename = |id| new[old.partition_point(|&other| other < id)];
    values.iter().map(|value| value.map_ids(&rename)).collect()
}

/// The values, as they stand to an agent that has met the ids `met`.
pub fn relative(values: Vec<Value>, met: &[Id]) -> Vec<Value> {
    let ids = ids_in(&values);
    if ids.is_empty() {
        return values;
    }
    let mut written: Vec<Id> = Vec::new();
    for id in &ids {
        let gap = (met.partition_point(|other| other <= id) as Id) << HALF;
        written.push(match met.contains(id) {
            true => gap,
            false => gap.max(written.last().copied().unwrap_or(0)) + 1,
        });
    }
    renamed(&values, &ids, &written)
}

/// All that relative values may be where the agent has met `met`, in a network with `all` ids.
pub fn placements(values: &[Value], met: &[Id], all: &[Id]) -> Vec<Vec<Value>> {
    let ids = ids_in(values);
    let mut ways: Vec<Vec<Id>> = vec![Vec::new()];
    for id in &ids {
        let gap = (id >> HALF) as usize;
        let below = gap.checked_sub(1).map_or(0, |index| met[index]);
        if id.trailing_zeros() >= HALF {
            ways.iter_mut().for_each(|way| way.push(below));
            continue;
        }
        let above = met.get(gap).copied().unwrap_or(1 << (Id::BITS - 2));
        for way in std::mem::take(&mut ways) {
            let mut low = below.max(way.last().copied().unwrap_or(0));
            let inside = all.iter().copied().filter(|&id| low < id && id < above);
            for high in inside.sorted_unstable().chain([above]) {
                let places = once(low.midpoint(high)).chain((high < above).then_some(high));
                ways.extend(places.map(|place| [&way[..], &[place]].concat()));
                low = high;
            }
        }
    }
    ways.iter().map(|way| renamed(values, &ids, way)).collect()
}
