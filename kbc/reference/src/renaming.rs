//! Order-preserving renamings of ids, which carry bound values from one situation to another.

use itertools::Itertools;
use kbc_core::Value;
use kbc_core::network::model_id;
use kbc_runtime::Id;

/// The ids in these values, in order.
pub fn ids_in<'v>(values: impl IntoIterator<Item = &'v Value>) -> Vec<Id> {
    let mut ids = Vec::new();
    for value in values {
        value.each_id(&mut |id| ids.push(id));
    }
    ids.into_iter().sorted().dedup().collect()
}

/// How far apart the ranks of ids that the agent has met are.
const GAP: Id = 1 << 32;

/// Renames each id of `met` by its rank there, and any other of `bound` by its place in its gap.
pub fn to_ranks<'i>(met: &'i [Id], bound: &'i [Id]) -> impl Fn(Id) -> Id + 'i {
    move |id| {
        let below = met.partition_point(|&other| other <= id);
        let floor = met[..below].last();
        let in_gap = |other: &&Id| floor < Some(other) && **other <= id;
        below as Id * GAP + bound.iter().filter(in_gap).count() as Id
    }
}

/// Every way to undo [`to_ranks`] where the agent has met `met` and the network has `present`.
///
/// Each result has one id for each of `ranks`. An id that the agent has not met may stand
/// anywhere in its gap: on an id that is present, or between two.
pub fn placements(ranks: &[Id], met: &[Id], present: &[Id]) -> Vec<Vec<Id>> {
    let mut placed = vec![Vec::new()];
    for &rank in ranks {
        let below = (rank / GAP) as usize;
        let floor = met[..below].last().copied().unwrap_or(0);
        let places = |earlier: &[Id]| {
            if rank % GAP == 0 {
                return vec![floor];
            }
            let floor = earlier.iter().copied().fold(floor, Id::max);
            let top = present.iter().copied().fold(floor, Id::max) + model_id(0);
            let ceiling = met.get(below).copied().unwrap_or(top);
            let inside = present.iter().filter(|&&id| floor < id && id < ceiling);
            let posts = [floor]
                .into_iter()
                .chain(inside.copied().sorted())
                .collect_vec();
            let next = posts[1..].iter().chain([&ceiling]);
            let between = posts.iter().zip(next).map(|(a, b)| a.midpoint(*b));
            between.chain(posts[1..].iter().copied()).collect()
        };
        let longer = placed.iter().flat_map(|earlier| {
            let places = places(earlier).into_iter();
            places.map(move |id| [&earlier[..], &[id]].concat())
        });
        placed = longer.collect();
    }
    placed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_that_was_met_goes_to_its_counterpart() {
        let ranks = [to_ranks(&[10, 30], &[30])(30)];
        assert_eq!(placements(&ranks, &[100, 200], &[100, 150, 200]), [[200]]);
    }

    #[test]
    fn unmet_ids_keep_their_order_and_their_gap() {
        let ranks = [20, 25].map(to_ranks(&[10, 30], &[20, 25]));
        let all = placements(&ranks, &[100, 200], &[50, 100, 150, 200]);
        let sides = all.iter().map(|ids| {
            assert!(100 < ids[0] && ids[0] < ids[1] && ids[1] < 200);
            (ids[0].cmp(&150) as i8, ids[1].cmp(&150) as i8)
        });
        let expected = [(-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1)];
        assert_eq!(sides.sorted().collect_vec(), expected);
    }
}
