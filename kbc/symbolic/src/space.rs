//! Operations on sets, within a budget.

use std::cell::{Cell, OnceCell, RefCell};
use std::hash::Hash;
use std::rc::Rc;

use biodivine_lib_bdd::{Bdd, BddNode, BddPointer, BddVariable};
use itertools::Itertools;
use kbc_core::{Budget, Limit, Result, Stop};
use rustc_hash::FxHashMap;

use super::sets::{Bit, Set};

/// For each state of the budget: the steps of one operation, and the nodes held at one time.
const STEPS_PER_STATE: u64 = 4;
const NODES_PER_STATE: u64 = 16;

type Leaf = Option<bool>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Op {
    Choose,
    Agree,
}

/// Remembers results until they hold too many nodes, and then starts again.
pub struct Cache<K, V>(RefCell<(FxHashMap<K, V>, u64)>);

impl<K, V> Default for Cache<K, V> {
    fn default() -> Self {
        Cache(RefCell::new((FxHashMap::default(), 0)))
    }
}

impl<K: Eq + Hash, V: Clone> Cache<K, V> {
    pub fn get(&self, key: &K) -> Option<V> {
        self.0.borrow().0.get(key).cloned()
    }

    pub fn set(&self, key: K, value: V, nodes: usize, budget: &Budget) {
        let (known, total) = &mut *self.0.borrow_mut();
        if *total > budget.states {
            known.clear();
            *total = 0;
        }
        *total += nodes as u64;
        known.insert(key, value);
    }
}

/// Makes sets. Once the budget is spent every operation gives the empty set at once, so whatever is
/// concluded must pass through [`Space::check`].
pub struct Space<'a> {
    pub budget: &'a Budget,
    /// The variables of one block.
    pub block: usize,
    pub all: Set,
    pub none: Set,
    held: Rc<Cell<u64>>,
    steps: Cell<u64>,
    most_steps: u64,
    spent: OnceCell<Stop>,
    results: Cache<(Op, [Set; 3]), Set>,
    rotations: Cache<(Set, usize), Set>,
}

fn both(a: Leaf, b: Leaf) -> Leaf {
    match (a, b) {
        (Some(false), _) | (_, Some(false)) => Some(false),
        _ => a.and(b),
    }
}

impl<'a> Space<'a> {
    pub const MOST_VARIABLES: usize = u16::MAX as usize - 2;

    pub fn new(agents: usize, bits: usize, budget: &'a Budget) -> Self {
        let (block, held) = (2 * bits, Rc::default());
        let variables = u16::try_from((agents + 1) * block).expect("the bits were counted");
        let leaves = [BddNode::mk_zero(variables), BddNode::mk_one(variables)];
        let of = |nodes| Set::new(&Bdd::from_nodes(nodes).expect("these are leaves"), &held);
        Space {
            budget,
            most_steps: budget.steps.unwrap_or(u64::MAX),
            block,
            all: of(&leaves),
            none: of(&leaves[..1]),
            held,
            steps: Cell::new(0),
            spent: OnceCell::new(),
            results: Cache::default(),
            rotations: Cache::default(),
        }
    }

    pub fn check(&self) -> Result<()> {
        self.spent.get().cloned().map_or(Ok(()), Err)
    }

    pub fn nodes_held(&self) -> u64 {
        self.held.get()
    }

    pub fn outgrow(&self) {
        _ = (self.spent).set(Stop::GaveUp(Limit::Diagrams(self.budget.states)));
    }

    /// Counts one step of an operation that began at `start`, and says whether it may go on.
    #[inline]
    pub fn step(&self, start: u64) -> bool {
        let steps = self.steps.get() + 1;
        self.steps.set(steps);
        if steps.is_multiple_of(1 << 12) {
            if let Err(stop) = self.budget.check_time() {
                _ = self.spent.set(stop);
            } else if steps > self.most_steps
                || steps.saturating_sub(start) / STEPS_PER_STATE > self.budget.states
            {
                self.outgrow();
            }
        }
        self.spent.get().is_none()
    }

    fn set(&self, bdd: &Bdd) -> Set {
        if self.nodes_held() / NODES_PER_STATE > self.budget.states {
            self.outgrow();
        }
        match bdd.as_bool() {
            _ if self.spent.get().is_some() => self.none.clone(),
            Some(truth) => self.constant(truth),
            None => Set::new(bdd, &self.held),
        }
    }

    pub fn constant(&self, truth: bool) -> Set {
        if truth { &self.all } else { &self.none }.clone()
    }

    pub fn bit(&self, bit: Bit) -> Set {
        let mut nodes = self.all.bdd().clone().to_nodes();
        let variable = BddVariable::from_index(bit);
        let (low, high) = (BddPointer::zero(), BddPointer::one());
        nodes.push(BddNode::mk_node(variable, low, high));
        self.set(&Bdd::from_nodes(&nodes).expect("the bit is in a block"))
    }

    pub fn not(&self, a: &Set) -> Set {
        match a.as_bool() {
            Some(truth) => self.constant(!truth),
            None => self.set(&a.bdd().not()),
        }
    }

    pub fn and(&self, a: &Set, b: &Set) -> Set {
        self.choose(a, b, &self.none)
    }

    pub fn or(&self, a: &Set, b: &Set) -> Set {
        self.choose(a, &self.all, b)
    }

    pub fn without(&self, a: &Set, b: &Set) -> Set {
        self.choose(b, &self.none, a)
    }

    pub fn union<'s>(&self, sets: impl IntoIterator<Item = &'s Set>) -> Set {
        let union = sets
            .into_iter()
            .cloned()
            .tree_reduce(|a, b| self.or(&a, &b));
        union.unwrap_or(self.none.clone())
    }

    /// `then` within `condition`, and `otherwise` outside it.
    pub fn choose(&self, condition: &Set, then: &Set, otherwise: &Set) -> Set {
        match (condition.as_bool(), then.as_bool(), otherwise.as_bool()) {
            (Some(truth), ..) => if truth { then } else { otherwise }.clone(),
            _ if then == otherwise => then.clone(),
            (_, Some(true), Some(false)) => condition.clone(),
            _ => self.apply(
                Op::Choose,
                [condition, then, otherwise],
                |c, a, b| match c {
                    Some(truth) => [b, a][usize::from(truth)],
                    None => a.filter(|_| a == b),
                },
            ),
        }
    }

    /// The part of `within` that is in both `a` and `b`, or in neither.
    pub fn agree(&self, within: &Set, a: &Set, b: &Set) -> Set {
        if a == b || within.is_empty() {
            return within.clone();
        }
        self.apply(Op::Agree, [within, a, b], |within, a, b| {
            both(within, a.zip(b).map(|(a, b)| a == b))
        })
    }

    fn apply(&self, op: Op, sets: [&Set; 3], leaf: impl Fn(Leaf, Leaf, Leaf) -> Leaf) -> Set {
        let key = (op, sets.map(Set::clone));
        if let Some(known) = self.results.get(&key) {
            return known;
        }
        let (start, [a, b, c]) = (self.steps.get(), sets.map(|set| set.bdd()));
        let leaf = |a, b, c| {
            if self.step(start) {
                leaf(a, b, c)
            } else {
                Some(false)
            }
        };
        // Two operands are quicker than three.
        let result = self.set(&match (b.as_bool(), c.as_bool()) {
            (_, c @ Some(_)) => Bdd::binary_op(a, b, |a, b| leaf(a, b, c)),
            (b @ Some(_), _) => Bdd::binary_op(a, c, |a, c| leaf(a, b, c)),
            _ => Bdd::ternary_op(a, b, c, leaf),
        });
        let nodes = a.size() + b.size() + c.size() + result.nodes();
        self.results.set(key, result.clone(), nodes, self.budget);
        result
    }

    /// The intersection, with the `forgotten` variables free to have any value.
    pub fn meet(&self, a: &Set, b: &Set, forgotten: impl Fn(Bit) -> bool) -> Set {
        if a.is_empty() || b.is_empty() {
            return self.none.clone();
        }
        let start = self.steps.get();
        let or_stop = |leaf| if self.step(start) { leaf } else { Some(false) };
        self.set(&Bdd::binary_op_nested(
            a.bdd(),
            b.bdd(),
            |variable| forgotten(variable.to_index()),
            |a, b| or_stop(both(a, b)),
            |a, b| or_stop(biodivine_lib_bdd::op_function::or(a, b)),
        ))
    }

    /// `rename` must keep the order of the set's variables.
    pub fn renamed(&self, set: &Set, rename: impl Fn(Bit) -> Bit) -> Set {
        if set.bits().all(|bit| rename(bit) == bit) {
            return set.clone();
        }
        let mut nodes = set.bdd().clone().to_nodes();
        for node in &mut nodes[2..] {
            node.var = BddVariable::from_index(rename(node.var.to_index()));
        }
        self.set(&Bdd::from_nodes(&nodes).expect("the order is kept"))
    }

    /// What the set says of each agent, said of the one `by` places further round `size` agents.
    pub fn rotated(&self, set: &Set, by: usize, size: usize) -> Set {
        let by = if set.as_bool().is_some() { 0 } else { by };
        (0..by).fold(set.clone(), |set, _| self.rotated_once(set, size))
    }

    fn rotated_once(&self, set: Set, size: usize) -> Set {
        let key = (set.clone(), size);
        if let Some(known) = self.rotations.get(&key) {
            return known;
        }
        let last = size * self.block;
        let mut moving = Vec::from_iter(set.bits().filter(|&bit| bit >= last));
        moving.sort_unstable();
        moving.dedup();
        let moved = moving.into_iter().rfold(set, |set, bit| {
            let variable = BddVariable::from_index(bit);
            let given = |truth| self.set(&set.bdd().var_restrict(variable, truth));
            self.choose(&self.bit(bit - last), &given(true), &given(false))
        });
        let rotated = self.renamed(&moved, |bit| bit + self.block);
        (self.rotations).set(key, rotated.clone(), rotated.nodes(), self.budget);
        rotated
    }
}
