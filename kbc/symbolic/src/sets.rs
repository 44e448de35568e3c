//! Sets of runs, as binary decision diagrams over the bits that a run leaves open.
//!
//! Each bit has an even variable, and after it a primed one for a second run. The bits of one agent
//! form a block. Block 0 is spare, so that the blocks can be rotated.

use std::cell::Cell;
use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;

use biodivine_lib_bdd::{Bdd, BddPointer};
use rustc_hash::{FxBuildHasher, FxHashSet};

pub type Bit = usize;
/// One run: the bits that are set.
pub type Valuation = FxHashSet<Bit>;

struct Diagram {
    bdd: Bdd,
    hash: u64,
    held: Rc<Cell<u64>>,
}

impl Drop for Diagram {
    fn drop(&mut self) {
        self.held.update(|held| held - self.bdd.size() as u64);
    }
}

#[derive(Clone)]
pub struct Set(Rc<Diagram>);

impl PartialEq for Set {
    fn eq(&self, other: &Set) -> bool {
        let (a, b) = (&self.0, &other.0);
        Rc::ptr_eq(a, b) || (a.hash == b.hash && a.bdd == b.bdd)
    }
}

impl Eq for Set {}

impl Hash for Set {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash.hash(state);
    }
}

impl Set {
    /// `held` counts the nodes of all sets that exist.
    pub fn new(bdd: &Bdd, held: &Rc<Cell<u64>>) -> Set {
        held.update(|held| held + bdd.size() as u64);
        Set(Rc::new(Diagram {
            hash: FxBuildHasher.hash_one(bdd),
            // The copy has no spare capacity.
            bdd: bdd.clone(),
            held: held.clone(),
        }))
    }

    pub fn bdd(&self) -> &Bdd {
        &self.0.bdd
    }

    pub fn is_empty(&self) -> bool {
        self.0.bdd.is_false()
    }

    pub fn as_bool(&self) -> Option<bool> {
        self.0.bdd.as_bool()
    }

    pub fn nodes(&self) -> usize {
        self.0.bdd.size()
    }

    pub fn bits(&self) -> impl Iterator<Item = Bit> {
        let bdd = &self.0.bdd;
        (bdd.pointers().skip(2)).map(|node| bdd.var_of(node).to_index())
    }

    pub fn has(&self, valuation: &Valuation) -> bool {
        self.walk(|bit, _, _| valuation.contains(&bit))
    }

    /// The member that has each bit as `preferred` where the earlier bits allow that.
    pub fn pick(&self, preferred: bool) -> Option<Valuation> {
        let mut valuation = Valuation::default();
        let is_member = self.walk(|bit, low, high| {
            let is_set = low.is_zero() || (preferred && !high.is_zero());
            valuation.extend(is_set.then_some(bit));
            is_set
        });
        is_member.then_some(valuation)
    }

    fn walk(&self, mut is_set: impl FnMut(Bit, BddPointer, BddPointer) -> bool) -> bool {
        let (bdd, mut node) = (&self.0.bdd, self.0.bdd.root_pointer());
        while !node.is_terminal() {
            let (low, high) = (bdd.low_link_of(node), bdd.high_link_of(node));
            let bit = bdd.var_of(node).to_index();
            node = if is_set(bit, low, high) { high } else { low };
        }
        node.is_one()
    }
}
