//! The threads that kbc works on.

use std::sync::Mutex;

use rayon::prelude::*;

/// Expressions are walked by recursion, and the front end allows them to nest deeply.
const STACK: usize = 64 << 20;

/// Runs `work` in a pool of its own, so that the caller's stack and rayon pool do not matter.
/// Without a number of threads, it takes one for each core.
#[expect(clippy::disallowed_methods, reason = "only `kbc` and tests call it")]
pub fn with_workers<T: Send>(threads: Option<usize>, work: impl FnOnce() -> T + Send) -> T {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0));
    match pool.stack_size(STACK).build() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}

/// The results of `work` for each number below `count`, in order, worked out on all threads.
pub fn in_parallel<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    // One instance of rayon's machinery serves all callers, which keeps the build short.
    fn each(count: usize, work: &(dyn Fn(usize) + Sync)) {
        (0..count).into_par_iter().for_each(work);
    }
    let slots = Vec::from_iter((0..count).map(|_| Mutex::new(None)));
    each(count, &|place| {
        let result = work(place);
        *slots[place].lock().expect("no holder panics") = Some(result);
    });
    let filled = |slot: Mutex<Option<T>>| slot.into_inner().ok().flatten().expect("it was filled");
    slots.into_iter().map(filled).collect()
}
