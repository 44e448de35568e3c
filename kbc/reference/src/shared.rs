//! Sharing, so that points which differ in one agent need not copy or hash the others.

use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Deref;
use std::rc::Rc;

use rustc_hash::FxBuildHasher;

/// An immutable value with its hash. It compares as the value does.
#[derive(Debug, PartialEq, Eq)]
pub struct Shared<T: Eq>(Rc<(u64, T)>);

impl<T: Eq + Hash> Shared<T> {
    pub fn new(value: T) -> Self {
        Shared(Rc::new((FxBuildHasher.hash_one(&value), value)))
    }

    /// Replaces the value with a changed copy.
    pub fn update(&mut self, change: impl FnOnce(&mut T))
    where
        T: Clone,
    {
        let mut copy = T::clone(self);
        change(&mut copy);
        *self = Shared::new(copy);
    }
}

impl<T: Eq> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Shared(self.0.clone())
    }
}

impl<T: Eq> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.1
    }
}

impl<T: Eq> Hash for Shared<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.0);
    }
}
