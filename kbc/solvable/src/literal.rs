//! k-bisimilarity as the paper defines it. Every witness is checked against this.

use std::collections::VecDeque;

use kbc_core::Network;
use rustc_hash::FxHashMap;

use super::problem::Visibility;

/// An agent of a network.
pub type Place<'a> = (&'a Network, usize);

fn is_locally_the_same(visible: Visibility, (n, i): Place, (m, j): Place) -> bool {
    n.id(i) == m.id(j) && visible.local(n, i) == visible.local(m, j)
}

/// Whether the agents are 0-bisimilar, and some bijection between their incoming links keeps the
/// labels and pairs related senders. The relation is an equivalence, so any match will do.
fn matches(
    visible: Visibility,
    a: Place,
    b: Place,
    mut related: impl FnMut(usize, usize) -> bool,
) -> bool {
    let ((n, i), (m, j)) = (a, b);
    let mut unmatched = VecDeque::from(m.topology.incoming[j].clone());
    let mut has_match = |&here: &usize| {
        let found = unmatched.iter().position(|&there| {
            visible.label(n, here) == visible.label(m, there)
                && related(n.topology.links[here].from, m.topology.links[there].from)
        });
        found.and_then(|place| unmatched.remove(place)).is_some()
    };
    is_locally_the_same(visible, a, b)
        && n.topology.incoming[i].len() == m.topology.incoming[j].len()
        && n.topology.incoming[i].iter().all(&mut has_match)
}

/// (N, i) ~k (N′, i′).
pub fn are_bisimilar(visible: Visibility, k: usize, a: Place, b: Place) -> bool {
    type Memo = FxHashMap<(usize, usize, usize), bool>;
    fn within(visible: Visibility, k: usize, a: Place, b: Place, memo: &mut Memo) -> bool {
        if let Some(&known) = memo.get(&(k, a.1, b.1)) {
            return known;
        }
        let answer = match k.checked_sub(1) {
            None => is_locally_the_same(visible, a, b),
            Some(less) => matches(visible, a, b, |i, j| {
                within(visible, less, (a.0, i), (b.0, j), memo)
            }),
        };
        memo.insert((k, a.1, b.1), answer);
        answer
    }
    within(visible, k, a, b, &mut Memo::default())
}

/// Whether having the same class passes the definition's step. Then, by induction, agents of one
/// class are k-bisimilar for every k.
pub fn is_bisimulation(visible: Visibility, sides: [(&Network, &[u32]); 2]) -> bool {
    let mut firsts = FxHashMap::default();
    sides.into_iter().all(|(network, classes)| {
        (0..network.size()).all(|agent| {
            let (first, theirs) = *firsts
                .entry(classes[agent])
                .or_insert(((network, agent), classes));
            matches(visible, (network, agent), first, |i, j| {
                classes[i] == theirs[j]
            })
        })
    })
}
