//! The ways to lay a view over a wiring.

use kbc_core::{Result, Topology};
use kbc_runtime::Name;
use smallvec::SmallVec;

use crate::view::{Agents, Embedding, MOST_AGENTS, Subgraph};

type Visit<'v> = dyn FnMut(&Embedding) -> Result<bool> + 'v;

/// Whether `visit` says yes to them all. Where `target` stands for every numbering of its ports,
/// they are ignored.
pub fn all(
    view: Subgraph,
    home: &Topology,
    owner: usize,
    target: &Topology,
    visit: &mut Visit,
) -> Result<bool> {
    if target.has_free_ports() {
        let mut order: SmallVec<[usize; MOST_AGENTS]> = smallvec::smallvec![owner];
        for done in 0..view.agents.count_ones() as usize {
            for (_, end) in view.ends(home, order[done]) {
                if !order.contains(&end.other) {
                    order.push(end.other);
                }
            }
        }
        let search = Search { view, home, target };
        return search.place(&order, 0, 0, &mut Embedding::default(), visit);
    }
    let anchors = 0..if target.rotates { 1 } else { target.size };
    for image in anchors.filter_map(|anchor| view.embed(home, owner, target, anchor)) {
        if !visit(&image)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// How many names an agent has: those that it can send to, and those that it only hears from.
pub fn ports(topology: &Topology, agent: usize) -> usize {
    let one_way = |&&link: &&usize| topology.links[link].reverse.is_none();
    topology.nbr[agent].len() + topology.incoming[agent].iter().filter(one_way).count()
}

struct Search<'a> {
    view: Subgraph,
    home: &'a Topology,
    target: &'a Topology,
}

impl Search<'_> {
    fn place(
        &self,
        rest: &[usize],
        placed: Agents,
        taken: Agents,
        image: &mut Embedding,
        visit: &mut Visit,
    ) -> Result<bool> {
        let Some((&agent, rest)) = rest.split_first() else {
            return visit(image);
        };
        for there in (0..self.target.size).filter(|there| taken >> there & 1 == 0) {
            if self.suits(agent, there, placed, image) {
                image[agent] = there as u8;
                if !self.place(rest, placed | 1 << agent, taken | 1 << there, image, visit)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn suits(&self, agent: usize, there: usize, placed: Agents, image: &Embedding) -> bool {
        let target = self.target;
        let sends = |a: usize, b| target.outgoing[a].iter().any(|&l| target.links[l].to == b);
        self.home.nbr[agent] == target.nbr[there]
            && self.view.ends(self.home, agent).all(|(name, end)| {
                let other = image[end.other] as usize;
                matches!(name, Name::Port(k) if end.sends || (k as usize) < ports(target, there))
                    && (placed >> end.other & 1 == 0
                        || (end.sends, end.receives) == (sends(there, other), sends(other, there)))
            })
    }
}
