//! The theorem on a list of networks without ids: refine them all together.

use itertools::Itertools;
use kbc_core::{Network, Result};

use super::refine::{NEVER, Numbers, Union};
use super::survey::{Finding, Listed};
use super::witness::{Pair, Side};

/// `None` if there is no network.
pub fn compare(listed: &Listed) -> Result<Option<Finding>> {
    let problem = listed.problem;
    let (mut union, mut numbers) = (Union::of(problem.visible, []), Numbers::default());
    // Each network with the number of its first agent, and for each agent the number of its `f`.
    let (mut networks, mut values) = (Vec::new(), Vec::new());
    let mut add = |network: &Network| {
        problem.budget.check_time()?;
        networks.push((values.len(), network.clone()));
        let value = numbers.of(problem.value(network)?);
        values.extend(itertools::repeat_n(value, network.size()));
        union.add(network);
        Ok(true)
    };
    let mut is_empty = true;
    problem.focus.map(&mut add).transpose()?;
    listed.each(
        &problem.budget.meter(),
        |_| true,
        |network| {
            is_empty = false;
            add(network)
        },
    )?;
    if is_empty {
        return Ok(None);
    }
    let partition = union.refine(problem.budget)?;
    let asked = problem.focus.map_or(values.len(), Network::size);

    // The least k at which an agent has parted from all whose `f` differs is the k at which it
    // parts from the nearest of them on either side.
    let mut rounds = 0;
    let places = partition.order.windows(2).zip(&partition.parted);
    let forth = places.clone().map(|(pair, &k)| (pair[0], pair[1], k));
    let back = places.rev().map(|(pair, &k)| (pair[1], pair[0], k));
    let mut sweep = |steps: &mut dyn Iterator<Item = (u32, u32, u32)>| {
        let mut parts_at = 0;
        for (before, agent, k) in steps {
            let agrees = values[before as usize] == values[agent as usize];
            parts_at = if agrees { k.min(parts_at) } else { k };
            if (agent as usize) < asked {
                rounds = rounds.max(parts_at);
            }
        }
    };
    sweep(&mut { forth });
    sweep(&mut { back });
    if rounds != NEVER {
        return Ok(Some(Finding::Rounds(rounds as usize)));
    }

    // Networks are listed from the smallest, so the first agent to disagree with the first of its
    // class gives the smallest witness.
    let classes = partition.classes(NEVER);
    let mut firsts = vec![usize::MAX; values.len()];
    let bisimilar = classes.iter().enumerate().find_map(|(agent, &class)| {
        let first = &mut firsts[class as usize];
        *first = agent.min(*first);
        (*first < asked && values[*first] != values[agent]).then_some([*first, agent])
    });
    let sides = bisimilar.into_iter().flatten().map(|agent| {
        let (first, network) = &networks[networks.partition_point(|n| n.0 <= agent) - 1];
        Side::new(problem, network.clone(), agent - first)
    });
    let pair: Option<Pair> = sides.process_results(|sides| sides.collect_array())?;
    Ok(pair.map(|pair| Finding::Bisimilar(Box::new(pair))))
}
