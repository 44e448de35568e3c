//! Interning: equal things get equal numbers, in the order in which they are first met.

use std::hash::Hash;
use std::ops::Index;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

pub struct Pool<T>(IndexSet<T, FxBuildHasher>);

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Pool(IndexSet::default())
    }
}

impl<T: Hash + Eq> Pool<T> {
    pub fn intern(&mut self, item: T) -> u32 {
        self.0.insert_full(item).0 as u32
    }

    /// The item's number, and whether it is new.
    pub fn meet(&mut self, item: T) -> (u32, bool) {
        let (index, new) = self.0.insert_full(item);
        (index as u32, new)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter()
    }
}

impl<T> Index<u32> for Pool<T> {
    type Output = T;

    fn index(&self, index: u32) -> &T {
        &self.0[index as usize]
    }
}
